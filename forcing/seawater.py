"""Properties of fresh and salt water, and the mixed layer that density defines."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from forcing.compiled import inlined, kernel
from forcing.grid import Grid

OXYGEN_MG_PER_ML = 31.9988 / 22.3916
_REFERENCE_DEPTH_M = 10.0
_STEP_CELSIUS = 0.8


def density_kg_per_m3(celsius: Any, salinity: Any) -> Any:
    """The UNESCO (1981) equation of state at the surface, for numbers or arrays."""
    t, s = celsius, np.maximum(salinity, 0.0)
    pure = 6.793952e-2 + t * (-9.095290e-3 + t * (1.001685e-4 + t * (-1.120083e-6 + t * 6.536332e-9)))
    linear = 8.24493e-1 + t * (-4.0899e-3 + t * (7.6438e-5 + t * (-8.2467e-7 + t * 5.3875e-9)))
    curved = np.sqrt(s) * (-5.72466e-3 + t * (1.0227e-4 - t * 1.6546e-6)) + 4.8314e-4 * s
    return 999.842594 + t * pure + s * (linear + curved)


compiled_density = inlined(density_kg_per_m3)


def specific_heat_j_per_kg_per_k(celsius: float, salinity: float) -> float:
    """At the surface (UNESCO 1983)."""
    return float(
        polyval(celsius, [4217.4, -3.720283, 0.1412855, -2.654387e-3, 2.093236e-5])
        + salinity * polyval(celsius, [-7.643575, 0.1072763, -1.38385e-3])
        + salinity**1.5 * polyval(celsius, [0.1770383, -4.07718e-3, 5.148e-5])
    )


@inlined
def freezing_celsius(salinity: float) -> float:
    """At the surface (UNESCO 1983)."""
    return salinity * (-0.0575 + 1.710523e-3 * math.sqrt(max(salinity, 0.0)) - 2.154996e-4 * salinity)


@kernel
def oxygen_saturation_g_per_m3(celsius: float, salinity: float) -> float:
    """Under one atmosphere of moist air (Garcia and Gordon 1992, their fit to Benson and Krause's data)."""
    t = math.log((298.15 - celsius) / (273.15 + celsius))
    fresh = 2.00907 + t * (3.22014 + t * (4.05010 + t * (4.94457 + t * (-0.256847 + t * 3.88767))))
    salted = -6.24523e-3 + t * (-7.37614e-3 + t * (-1.03410e-2 - t * 8.17083e-3)) - 4.88682e-7 * salinity
    return OXYGEN_MG_PER_ML * math.exp(fresh + salinity * salted)


def mixed_layer_depth_m(grid: Grid, celsius: np.ndarray, salinity: np.ndarray) -> np.ndarray:
    """Where density first exceeds that at 10 m by what 0.8 C makes there (Kara et al. 2000); else the bed."""
    centre_m, columns, last = grid.centre_m, np.arange(grid.columns), grid.mesh.layers - 1
    is_below = (centre_m > _REFERENCE_DEPTH_M) & (grid.volume_m3 > 0)
    lower = np.where(is_below.any(axis=1), np.argmax(is_below, axis=1), last)
    upper = np.maximum(lower - 1, 0)
    share = (_REFERENCE_DEPTH_M - centre_m[columns, upper]) / np.maximum(
        centre_m[columns, lower] - centre_m[columns, upper], 1e-9
    )
    at_reference = [
        f[columns, upper] + share.clip(0, 1) * (f[columns, lower] - f[columns, upper]) for f in (celsius, salinity)
    ]
    reference = density_kg_per_m3(*at_reference)
    step = np.abs(density_kg_per_m3(at_reference[0] + _STEP_CELSIUS, at_reference[1]) - reference)

    # Nodes at and above the reference depth stand for it, and one is added for a column whose first is below.
    rise = np.pad(np.where(is_below, density_kg_per_m3(celsius, salinity) - reference[:, None], 0), ((0, 0), (1, 0)))
    node_m = np.maximum(np.pad(centre_m, ((0, 0), (1, 0))), _REFERENCE_DEPTH_M)
    first = np.argmax(rise > step[:, None], axis=1)
    before, after = (columns, first - 1), (columns, first)
    share = (step - rise[before]) / np.where(first > 0, rise[after] - rise[before], 1)
    return np.where(first > 0, node_m[before] + share * (node_m[after] - node_m[before]), grid.mesh.bed_m)
