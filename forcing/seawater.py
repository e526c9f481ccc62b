"""Density, and the mixed layer that it defines."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from forcing.grid import Grid

_REFERENCE_DEPTH_M = 10.0
_STEP_CELSIUS = 0.8


def density_kg_per_m3(celsius: np.ndarray, salinity: np.ndarray) -> np.ndarray:
    """The UNESCO (1981) equation of state at the surface."""
    salinity = np.maximum(salinity, 0.0)
    return (
        polyval(celsius, [999.842594, 6.793952e-2, -9.095290e-3, 1.001685e-4, -1.120083e-6, 6.536332e-9])
        + salinity * polyval(celsius, [8.24493e-1, -4.0899e-3, 7.6438e-5, -8.2467e-7, 5.3875e-9])
        + salinity**1.5 * polyval(celsius, [-5.72466e-3, 1.0227e-4, -1.6546e-6])
        + 4.8314e-4 * salinity**2
    )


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
