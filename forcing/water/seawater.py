"""Properties of fresh and salt water, and the mixed layer that density defines."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from forcing.geometry.grid import Geometry, Grid
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share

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


@Stage
def _find_mixed_layers(
    columns: range,
    geometry: Geometry,
    centre_m: np.ndarray,
    celsius: np.ndarray,
    salinity: np.ndarray,
    found_m: np.ndarray,
) -> None:
    for column in columns:
        node_m, t, s, layers, first = centre_m[column], celsius[column], salinity[column], geometry.layers[column], 0
        while first < layers and node_m[first] <= _REFERENCE_DEPTH_M:
            first += 1
        lower = min(first, layers - 1)
        upper = max(lower - 1, 0)
        part = min(max((_REFERENCE_DEPTH_M - node_m[upper]) / max(node_m[lower] - node_m[upper], 1e-9), 0.0), 1.0)
        t_there, s_there = t[upper] + part * (t[lower] - t[upper]), s[upper] + part * (s[lower] - s[upper])
        reference = compiled_density(t_there, s_there)
        step = abs(compiled_density(t_there + _STEP_CELSIUS, s_there) - reference)
        found_m[column], above_m, above = geometry.bed_m[column], _REFERENCE_DEPTH_M, 0.0
        for k in range(first, layers):
            rise = compiled_density(t[k], s[k]) - reference
            if rise > step:
                found_m[column] = above_m + (step - above) / (rise - above) * (node_m[k] - above_m)
                break
            above_m, above = node_m[k], rise


def mixed_layer_depth_m(grid: Grid, celsius: np.ndarray, salinity: np.ndarray) -> np.ndarray:
    """Where density first exceeds that at 10 m by what 0.8 C makes there (Kara et al. 2000); else the bed."""
    found_m = np.empty(grid.columns)
    water = map(np.ascontiguousarray, (celsius, salinity))
    share(_find_mixed_layers, grid.columns, grid.geometry, grid.centre_m, *water, found_m)
    return found_m
