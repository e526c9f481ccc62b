"""Diffusivity from one moment's currents, density and wind: K-profiles at the surface and the bed, and mixing between.

The constants are those of Large et al. (1994) unless another source is named. docs/derived-mixing.md has the formulas.
"""

import math
from typing import Any

import numpy as np

from forcing.atmosphere.air_water import VON_KARMAN, neutral_drag
from forcing.atmosphere.surface import AIR_KG_PER_M3
from forcing.ocean.mixing.column_gradients import REFERENCE_KG_PER_M3, THINNEST, Columns, LevelScratch, gather
from forcing.water.profiles import Profiles
from phytowalk_runtime.compiled import inlined, kernel

_EARTH_RADIANS_PER_S = 7.292115e-5
_LEAST_CORIOLIS_PER_S = 1e-5  # as at 4 degrees of latitude, so that the equator's eddies too have a limit
_FEWEST_NODES = 32  # so that a few levels still give the layers their shape
_BED_ROUGHNESS_M = 1e-3  # which gives the usual drag of 0.0025 on the mean current in 8 m
_SURFACE_ROUGHNESS_M = 0.1
_CRITICAL_RICHARDSON = 0.3
_SURFACE_SHARE = 0.1  # of a boundary layer, in which similarity holds
_EKMAN = 0.7
_STABLE_SLOPE, _CONVECTIVE_SLOPE = 5.0, 98.96  # of the similarity functions
_EDDY_SHEAR = 1.6 * math.sqrt(0.2 / (_CONVECTIVE_SLOPE * _SURFACE_SHARE)) / (_CRITICAL_RICHARDSON * VON_KARMAN)
_WIND_SHEAR = 10.0  # in u*: the least across the wind's layer, as means hide it (Vogelezang and Holtslag 1996)
_MOST_BUOYANCY_LOSS_M2_PER_S3 = 5e-7  # about 1000 W/m2; thinned or interpolated files may imply far more
_MOST_SHEAR_MIXING_M2_PER_S = 5e-3
_MOST_OVERTURNING_M2_PER_S = 0.1  # as ocean models give unstable water
_MIXING_EFFICIENCY = 0.2  # Osborn (1980)
_DISSIPATION_W_PER_KG = 5e-9  # fitted; thermoclines have about 1e-9 to 1e-8
_MOST_DISSIPATION_W_PER_M2 = 2.1e12 / 3.6e14  # the whole ocean's, over its area (Munk and Wunsch 1998)
_LEAST_BACKGROUND_M2_PER_S, _MOST_BACKGROUND_M2_PER_S = 1e-6, 1e-4


@inlined
def _bed_friction(c: LevelScratch, count: int, floor_m: float) -> tuple[float, int]:
    """u* by the law of the wall, and the level that gives it: the lowest that is clear of the bed and moves."""
    k = count - 1
    while k > 0 and (floor_m - c.depth_m[k] < min(0.01 * floor_m, 0.1) or c.u[k] == c.v[k] == 0.0):
        k -= 1
    height_m = floor_m - c.depth_m[k] if count > 1 else floor_m / math.e  # a lone level is the depth's mean
    return VON_KARMAN * math.hypot(c.u[k], c.v[k]) / max(math.log1p(height_m / _BED_ROUGHNESS_M), 2.0), k


@inlined
def _convection(c: LevelScratch, count: int, floor_m: float, friction: float) -> tuple[float, float]:
    """How deep the top level's water would sink, and the loss of buoyancy (m2/s3) that keeps it so dense."""
    last_m = c.depth_m[count - 1]  # levels may end far above the bed, and say nothing of what is below
    excess, reach_m = 0.0, min(floor_m, 2.0 * last_m - c.depth_m[max(count - 2, 0)])
    for k in range(1, count):
        if c.buoyancy[k] < 0.0:
            reach_m = c.depth_m[k - 1] + c.buoyancy[k - 1] / c.n_squared[k - 1]
            break
        excess = max(excess, c.buoyancy[k])
    if excess == 0.0:
        return 0.0, 0.0
    top_m, base_m = c.depth_m[0] + _SURFACE_ROUGHNESS_M, reach_m + _SURFACE_ROUGHNESS_M
    forced = excess * VON_KARMAN * friction / math.log(base_m / top_m)
    resistance = 3.0 * (top_m ** (-1 / 3) - base_m ** (-1 / 3)) / VON_KARMAN
    free = (excess / resistance) ** 1.5 * math.sqrt(_CONVECTIVE_SLOPE * VON_KARMAN)
    return reach_m, min(max(forced, free), _MOST_BUOYANCY_LOSS_M2_PER_S3)


@inlined
def _stirring_m_per_s(friction: float, buoyancy_loss: float, within_m: float) -> float:
    if buoyancy_loss == 0.0:
        return friction
    return (friction**3 + _CONVECTIVE_SLOPE * VON_KARMAN * buoyancy_loss * within_m) ** (1 / 3)


@inlined
def _thickness_m(
    c: LevelScratch, first: int, end: int, wall_m: float, floor_m: float, stirring: float, least_shear_m_per_s: float
) -> float:
    """From a wall to where the bulk Richardson number is critical; beyond the other wall, if it nowhere is."""
    way = 1 if end > first else -1
    near, b, u, v = first, c.buoyancy[first], c.u[first], c.v[first]  # the mean beside the wall, out to level `near`
    largest = 0.0
    for k in range(first + way, end, way):
        back = k - way
        back_m, level_m = abs(c.depth_m[back] - wall_m), abs(c.depth_m[k] - wall_m)
        while abs(c.depth_m[near + way] - wall_m) < _SURFACE_SHARE * level_m:
            near += way
            added = 1.0 - abs((c.depth_m[near - way] - wall_m) / (c.depth_m[near] - wall_m))
            b, u, v = b + added * (c.buoyancy[near] - b), u + added * (c.u[near] - u), v + added * (c.v[near] - v)
        eddies = _EDDY_SHEAR * stirring * math.sqrt(max(c.n_squared[min(k, back)], 0.0))
        share = 1.0
        for halving in range(1, 14):  # the number is far from linear between coarse levels
            away_m = back_m + share * (level_m - back_m)
            lift = way * (b - c.buoyancy[back] - share * (c.buoyancy[k] - c.buoyancy[back])) * away_m
            du, dv = c.u[back] + share * (c.u[k] - c.u[back]) - u, c.v[back] + share * (c.v[k] - c.v[back]) - v
            richardson = lift / (max(du**2 + dv**2, least_shear_m_per_s**2) + eddies * away_m + 1e-12)
            if share == 1.0 and richardson < _CRITICAL_RICHARDSON:
                break
            share += 0.5**halving * (1.0 if richardson < _CRITICAL_RICHARDSON else -1.0)
        if share < 1.0:
            return back_m + share * (level_m - back_m)
        largest = max(largest, richardson)
    return floor_m * _CRITICAL_RICHARDSON / largest if largest > 0.0 else math.inf


@inlined
def _boundary_layer(
    away_m: float, thickness_m: float, floor_m: float, turning_m: float, stirring: float, n_squared: float
) -> float:
    """The cubic of Large et al., which becomes the parabola of open channels as the layer outgrows the depth.

    Rotation holds it to the peak of a layer `turning_m` thick.
    """
    if away_m >= thickness_m or stirring == 0.0:
        return 0.0
    stress_share = 1.0 - away_m / min(thickness_m, floor_m)
    neutral = VON_KARMAN * stirring * min(away_m * stress_share * (1.0 - away_m / thickness_m), 4 / 27 * turning_m)
    # phi = 1 + 5 z / L, where L is from the local stress and the flux K N^2, is a quadratic in phi.
    stability = max(n_squared, 0.0) * (neutral / (stirring**2 * stress_share)) ** 2
    return 2.0 * neutral / (1.0 + math.sqrt(1.0 + 4.0 * _STABLE_SLOPE * stability))


@inlined
def _shear_mixing(wall_m: float, stress_m2_per_s2: float, n_squared: float, shear_squared: float) -> float:
    """After Pacanowski and Philander (1981), with eddies that fit between the walls and carry at most their stress."""
    if shear_squared == 0.0:
        return 0.0
    shear = math.sqrt(shear_squared)
    neutral = min(_MOST_SHEAR_MIXING_M2_PER_S, wall_m**2 * shear, stress_m2_per_s2 / shear)
    return neutral / (1.0 + 5.0 * max(n_squared, 0.0) / shear_squared) ** 3


@inlined
def _overturning(c: LevelScratch, count: int, k: int, depth_m: float) -> float:
    """Free convection under level k, in eddies no larger than the unstable patch, so that noise mixes little."""
    top, bottom = k, k + 1
    while top > 0 and c.n_squared[top - 1] < 0.0:
        top -= 1
    while bottom < count - 1 and c.n_squared[bottom] < 0.0:
        bottom += 1
    above_m, below_m = depth_m - c.depth_m[top], c.depth_m[bottom] - depth_m
    length_m = VON_KARMAN * above_m * below_m / (above_m + below_m)
    return min(length_m**2 * math.sqrt(-_CONVECTIVE_SLOPE * c.n_squared[k]), _MOST_OVERTURNING_M2_PER_S)


@inlined
def _wave_mixing(wall_m: float, floor_m: float, n_squared: float) -> float:
    """Osborn's (1980) relation, for the internal waves that no file resolves."""
    dissipation = min(_DISSIPATION_W_PER_KG, _MOST_DISSIPATION_W_PER_M2 / (REFERENCE_KG_PER_M3 * floor_m))
    most = _MOST_BACKGROUND_M2_PER_S
    if dissipation * wall_m**4 < most**3:  # no eddy is larger than the wall allows
        most = (dissipation * wall_m**4) ** (1 / 3)
    return max(min(_MIXING_EFFICIENCY * dissipation / max(n_squared, 1e-20), most), _LEAST_BACKGROUND_M2_PER_S)


@inlined
def _place_nodes(c: LevelScratch, count: int, bed_m: float, node_m: np.ndarray) -> None:
    """Share them evenly among the gaps between the surface, the levels and the bed, so that no barrier is missed."""
    first = 1 if c.rest_m[0] <= THINNEST * bed_m else 0
    end = count if count > 1 else first
    while end > first and c.rest_m[end - 1] >= (1.0 - THINNEST) * bed_m:
        end -= 1
    gaps = end - first + 1
    for gap in range(gaps):
        top_m = c.rest_m[first + gap - 1] if gap else 0.0
        bottom_m = c.rest_m[first + gap] if gap < gaps - 1 else bed_m
        start, stop = gap * len(node_m) // gaps, (gap + 1) * len(node_m) // gaps
        for node in range(start, stop):
            node_m[node] = top_m + (bottom_m - top_m) * (node - start + 0.5) / (stop - start)


@kernel
def _fill(water: Columns, chosen_m2_per_s: float, c: LevelScratch, found: Profiles) -> None:
    for column in range(len(water.bed_m)):
        count, stretch = gather(water, column, c), water.stretch[column]
        floor_m, wind = water.floor_m[column] * stretch, math.sqrt(water.stress_pa[column] / REFERENCE_KG_PER_M3)
        coriolis_per_s = 2.0 * _EARTH_RADIANS_PER_S * math.sin(math.radians(water.latitude_deg[column]))
        ekman_s = _EKMAN / max(abs(coriolis_per_s), _LEAST_CORIOLIS_PER_S)
        tide, lowest = _bed_friction(c, count, floor_m)
        sinking_m, loss = _convection(c, count, floor_m, wind)
        stirring = _stirring_m_per_s(wind, loss, _SURFACE_SHARE * sinking_m)
        surface_m = _thickness_m(c, 0, count, 0.0, floor_m, stirring, _WIND_SHEAR * wind)
        bottom_m = _thickness_m(c, lowest, -1, floor_m, floor_m, tide, 0.0)
        _place_nodes(c, count, water.bed_m[column], found.depth_m[column])
        k = 0
        for node in range(found.value.shape[1]):
            depth_m = found.depth_m[column, node] * stretch
            while k < count - 2 and c.depth_m[k + 1] < depth_m:
                k += 1
            n_squared = c.n_squared[k] if c.depth_m[0] < depth_m < c.depth_m[count - 1] else 0.0
            here = stirring if depth_m > _SURFACE_SHARE * sinking_m else _stirring_m_per_s(wind, loss, depth_m)
            above = _boundary_layer(depth_m, surface_m, floor_m, max(ekman_s * wind, sinking_m), here, n_squared)
            below = _boundary_layer(floor_m - depth_m, bottom_m, floor_m, ekman_s * tide, tide, n_squared)
            layers = math.sqrt(above**2 + below**2)  # their stresses add, and K goes as the root of the stress
            wall_m = VON_KARMAN * depth_m * (1.0 - depth_m / floor_m)
            waves = _wave_mixing(wall_m, floor_m, c.n_squared[k]) if math.isnan(chosen_m2_per_s) else chosen_m2_per_s
            stress = wind**2 + (tide**2 - wind**2) * depth_m / floor_m
            sheared = _shear_mixing(wall_m, stress, c.n_squared[k], c.shear_squared[k])
            unstable = _overturning(c, count, k, depth_m) if n_squared < 0.0 else 0.0
            found.value[column, node] = max(layers, sheared, unstable) + waves


def stress_pa(wind_m_per_s: Any) -> np.ndarray:
    """Of a wind at 10 m."""
    return AIR_KG_PER_M3 * neutral_drag.py_func(wind_m_per_s) * np.square(wind_m_per_s)  # type: ignore[attr-defined]


def diffusivity(water: Columns, background_m2_per_s: float | None = None) -> Profiles:
    """True m2/s, at depths at rest that follow from the levels and the bed alone. A background replaces the waves'."""
    columns, levels = water.depth_m.shape
    depth_m, velocity, celsius, salinity, *by_column = water
    water = Columns(
        np.array(depth_m, float, order="C"),
        np.array(velocity, complex, order="C"),
        *(np.array(np.broadcast_to(field, (columns, levels)), float, order="C") for field in (celsius, salinity)),
        *(np.array(np.broadcast_to(value, columns), float) for value in by_column),
    )
    found = Profiles(*np.empty((2, columns, max(levels + 1, _FEWEST_NODES))))
    background = math.nan if background_m2_per_s is None else float(background_m2_per_s)
    _fill(water, background, LevelScratch(*np.empty((len(LevelScratch._fields), levels))), found)
    return found
