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
    depth_m = grid.mesh.bed_m.copy()
    density = density_kg_per_m3(celsius, salinity)
    for column, layers in enumerate(grid.mesh.layers):
        centre_m = grid.centre_m[column, :layers]
        at_reference = [np.interp(_REFERENCE_DEPTH_M, centre_m, f[column, :layers]) for f in (celsius, salinity)]
        reference, warmer = density_kg_per_m3(at_reference[0] + np.array([0, _STEP_CELSIUS]), at_reference[1])
        below = centre_m > _REFERENCE_DEPTH_M
        node_m = np.r_[_REFERENCE_DEPTH_M, centre_m[below]]
        excess = np.r_[reference, density[column, :layers][below]] - reference - abs(warmer - reference)
        if first := int(np.argmax(excess > 0)):
            depth_m[column] = np.interp(0.0, excess[first - 1 : first + 1], node_m[first - 1 : first + 1])
    return depth_m
