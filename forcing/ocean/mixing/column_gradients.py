"""One column at a time: its distinct wet levels in true metres, and the shear and stratification between them."""

import math
from typing import NamedTuple

import numpy as np

from forcing.water.seawater import compiled_density
from phytowalk_runtime.compiled import inlined

REFERENCE_KG_PER_M3 = 1025.0
THINNEST = 1e-5  # of the depth: levels any closer are one, as where a layer has vanished
_GRAVITY_M_PER_S2 = 9.81
_BAR_PER_M = REFERENCE_KG_PER_M3 * _GRAVITY_M_PER_S2 / 1e5


class Columns(NamedTuple):
    """Water at one moment, as (column, level) from the surface down, or as (column)."""

    depth_m: np.ndarray  # at rest; levels under `floor_m` are passed over
    velocity: np.ndarray  # complex, m/s
    celsius: np.ndarray  # potential
    salinity: np.ndarray
    bed_m: np.ndarray  # at rest: how deep the diffusivity is wanted
    floor_m: np.ndarray  # at rest: the true bed, which is deeper where a run lifts its own
    stretch: np.ndarray  # true distances over those at rest
    stress_pa: np.ndarray  # of the wind
    latitude_deg: np.ndarray


class LevelScratch(NamedTuple):
    """Room for one column, by level. A gradient lies between a level and the next."""

    rest_m: np.ndarray
    depth_m: np.ndarray
    u: np.ndarray
    v: np.ndarray
    buoyancy: np.ndarray  # m/s2, over that of the top level
    n_squared: np.ndarray
    shear_squared: np.ndarray


@inlined
def density_at_depth(celsius: float, salinity: float, depth_m: float) -> float:
    """In kg/m3, from potential temperature, with the bulk modulus of Jackett and McDougall (1995)."""
    t, s, bar = celsius, max(salinity, 0.0), _BAR_PER_M * depth_m
    root = math.sqrt(s)
    modulus = 1.965933e4 + t * (1.444304e2 + t * (-1.706103 + t * (9.648704e-3 - t * 4.190253e-5)))
    modulus += s * (5.284855e1 + t * (-3.101089e-1 + t * (6.283263e-3 - t * 5.084188e-5)))
    modulus += s * root * (3.886640e-1 + t * (9.085835e-3 - t * 4.619924e-4))
    linear = 3.186519 + t * (2.212276e-2 + t * (-2.984642e-4 + t * 1.956415e-6))
    linear += s * (6.704388e-3 + t * (-1.847318e-4 + t * 2.059331e-7) + 1.480266e-4 * root)
    square = 2.102898e-4 + t * (-1.202016e-5 + t * 1.394680e-7)
    square += s * (-2.040237e-6 + t * (6.128773e-8 + t * 6.207323e-10))
    return compiled_density(t, s) / (1.0 - bar / (modulus + bar * (linear + bar * square)))


@inlined
def gather(water: Columns, column: int, c: LevelScratch) -> int:
    """Fill `c`, and return how many levels it has."""
    count, last, floor_m = 0, 0, water.floor_m[column]
    t, s = water.celsius[column], water.salinity[column]
    c.buoyancy[0] = c.n_squared[0] = c.shear_squared[0] = 0.0
    for k in range(len(t)):
        rest_m = water.depth_m[column, k]
        if count and not c.rest_m[count - 1] + THINNEST * floor_m < rest_m <= floor_m:
            continue
        c.rest_m[count] = min(max(rest_m, 0.0), floor_m)
        c.depth_m[count] = c.rest_m[count] * water.stretch[column]
        c.u[count], c.v[count] = water.velocity[column, k].real, water.velocity[column, k].imag
        if count:
            up = count - 1
            apart_m, between_m = c.depth_m[count] - c.depth_m[up], (c.depth_m[count] + c.depth_m[up]) / 2.0
            # At the surface's pressure, much stable deep water would seem to overturn.
            denser = density_at_depth(t[k], s[k], between_m) - density_at_depth(t[last], s[last], between_m)
            is_alike = abs(denser) < 1e-9  # rounding must not start convection
            step = 0.0 if is_alike else _GRAVITY_M_PER_S2 / REFERENCE_KG_PER_M3 * denser
            c.buoyancy[count], c.n_squared[up] = c.buoyancy[up] - step, step / apart_m
            c.shear_squared[up] = ((c.u[count] - c.u[up]) ** 2 + (c.v[count] - c.v[up]) ** 2) / apart_m**2
        count, last = count + 1, k
    return count
