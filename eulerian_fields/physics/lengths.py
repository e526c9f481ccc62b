"""The closure's mixing lengths for one given profile, outside any run."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.physics.turbulence import Eddies, Turbulence, closure_of, update_lengths
from forcing.atmosphere.air_water import GRAVITY_M_PER_S2
from forcing.water.seawater import density_kg_per_m3
from phytowalk_runtime.errors import InputError


class MixingLengths(NamedTuple):
    """Each is on the faces of the layers, from the surface to the bed."""

    up_m: np.ndarray
    down_m: np.ndarray
    buoyancy_frequency_squared_per_s2: np.ndarray  # NaN at both ends


def mixing_lengths(
    celsius: np.ndarray, layer_m: float, energy_m2_per_s2: float, *, overshoot: bool = True
) -> MixingLengths:
    """How far an eddy of a given energy rises and sinks in fresh water (Gaspar et al. 1990).

    Parameters
    ----------
    celsius : array of float
        The temperatures at the centres of equal layers, from the top.
    layer_m : float
        The thickness of each layer.
    energy_m2_per_s2 : float
        The turbulent kinetic energy.
    overshoot : bool, default True
        As the key ``turbulence.overshoot``.

    Returns
    -------
    MixingLengths
        ``up_m``, ``down_m`` and ``buoyancy_frequency_squared_per_s2`` at each face of a layer, from the surface to the
        bed.

    Examples
    --------
    >>> import phytowalk
    >>> lengths = phytowalk.mixing_lengths([20, 20, 20, 10, 10], layer_m=1, energy_m2_per_s2=1e-6)
    >>> print(lengths.up_m[2].round(1))  # nothing stops it below the surface
    2.0
    """
    celsius = np.asarray(celsius, float)
    if not (celsius.ndim == 1 < celsius.size and np.isfinite(celsius).all() and min(layer_m, energy_m2_per_s2) > 0):
        raise InputError("Give two or more finite temperatures, and a positive layer_m and energy_m2_per_s2.")
    weight, faces = GRAVITY_M_PER_S2 * density_kg_per_m3(celsius, 0.0) / 1000, len(celsius) + 1
    eddies = Eddies(np.full(faces, float(energy_m2_per_s2)), *np.zeros((3, faces)))
    update_lengths(eddies, closure_of(Turbulence(overshoot=overshoot), 0.0), weight, float(layer_m))
    return MixingLengths(eddies.up_m, eddies.down_m, np.r_[np.nan, np.diff(weight) / layer_m, np.nan])
