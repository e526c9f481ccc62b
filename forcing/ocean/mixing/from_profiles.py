"""A column's water and mixing from its temperature and salinity through time, the tide's stirring and the wind."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np

from forcing.atmosphere.air_water import GRAVITY_M_PER_S2, VON_KARMAN
from forcing.environment import ProfileWater, Water
from forcing.geometry.grid import Grid
from forcing.ocean.mixing.k_profile import stress_pa
from forcing.water.profiles import Profiles, ProfileSeries
from forcing.water.seawater import density_kg_per_m3
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_LEVEL_M, _LEVELS, _SAMPLES = 2.0, (10, 150), 8  # a cast is averaged over levels, which calms its noise
_MIXING_EFFICIENCY, _EKMAN, _BED_DRAG = 0.2, 0.7, 0.0025
_EARTH_RADIANS_PER_S, _LEAST_CORIOLIS_PER_S = 7.292115e-5, 1e-5
_HOLDS_IN_A_GAP = 6
_WIND_HOLD_S = 3 * 3600.0
T = TypeVar("T")


class StepwiseSeries(Generic[T]):
    """A series that keeps its middle's value through each interval, so that steps can reuse what follows from it."""

    is_steady = False

    def __init__(self, value_at: Callable[[float], T], interval_s: float) -> None:
        # Records look back one interval, and reading ahead looks on.
        self._value_at, self._interval_s = lru_cache(3)(value_at), interval_s

    def at(self, time_s: float) -> T:
        return self._value_at((math.floor(time_s / self._interval_s) + 0.5) * self._interval_s)


def hold_s(*series: ProfileSeries) -> float:
    """A day, or less where profiles come more than weekly."""
    gaps_s = [float(np.median(np.diff(one.times_s))) / _HOLDS_IN_A_GAP for one in series if not one.is_steady]
    return SECONDS_PER_DAY / math.ceil(SECONDS_PER_DAY / min([SECONDS_PER_DAY, *gaps_s]))


def held_water(grid: Grid, temperature: ProfileSeries, salinity: ProfileSeries) -> ProfileWater | StepwiseSeries[Water]:
    water = ProfileWater(grid, temperature, salinity)
    is_steady = temperature.is_steady and salinity.is_steady
    return water if is_steady else StepwiseSeries(water.at, hold_s(temperature, salinity))


def _stirred(
    away_m: np.ndarray, bed_m: float, friction_m_per_s: float, coriolis_per_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The neutral diffusivity and the dissipation at distances from a wall. Both fade over the Ekman depth."""
    fading = (1 - away_m / bed_m) * np.exp(-away_m * coriolis_per_s / max(_EKMAN * friction_m_per_s, 1e-30))
    return VON_KARMAN * friction_m_per_s * away_m * fading, friction_m_per_s**3 / (VON_KARMAN * away_m) * fading


def stirred_diffusivity(
    density: np.ndarray, bed_m: float, wind_m_per_s: float, tidal_m_per_s: float, latitude_deg: float
) -> np.ndarray:
    """Between even levels: the walls' neutral diffusivity, in series with what their energy can mix (Osborn 1980)."""
    level_m = bed_m / len(density)
    stable = (np.maximum.accumulate(density) + np.minimum.accumulate(density[::-1])[::-1]) / 2  # overturns are neutral
    n_squared = GRAVITY_M_PER_S2 * np.diff(stable) / (stable[0] * level_m)
    depth_m = level_m * np.arange(1, len(density))
    coriolis_per_s = max(abs(2 * _EARTH_RADIANS_PER_S * math.sin(math.radians(latitude_deg))), _LEAST_CORIOLIS_PER_S)
    above = _stirred(depth_m, bed_m, math.sqrt(stress_pa(wind_m_per_s) / stable[0]), coriolis_per_s)
    below = _stirred(bed_m - depth_m, bed_m, math.sqrt(_BED_DRAG) * tidal_m_per_s, coriolis_per_s)
    neutral, mixing_work = np.hypot(above[0], below[0]), _MIXING_EFFICIENCY * (above[1] + below[1]) + 1e-30
    return neutral * mixing_work / (mixing_work + neutral * n_squared)


def mixing_from_profiles(
    grid: Grid,
    temperature: ProfileSeries,
    salinity: ProfileSeries,
    tidal_m_per_s: float,
    wind_m_per_s: float | Callable[[float], float],
    background_m2_per_s: float,
) -> StepwiseSeries[Profiles]:
    """The wind may be a function of time."""
    bed_m, latitude_deg = float(grid.geometry.bed_m[0]), grid.chart.latitude_deg.item()
    levels = int(np.clip(round(bed_m / _LEVEL_M), *_LEVELS))
    samples_m = (np.arange(levels * _SAMPLES) + 0.5).reshape(levels, _SAMPLES) * bed_m / (levels * _SAMPLES)
    faces_m = bed_m / levels * np.arange(1, levels)[None]
    interval_s = min(hold_s(temperature, salinity), _WIND_HOLD_S if callable(wind_m_per_s) else math.inf)

    def at(time_s: float) -> Profiles:
        water = (series.at(time_s).at(samples_m).mean(axis=1) for series in (temperature, salinity))
        wind = wind_m_per_s(time_s) if callable(wind_m_per_s) else wind_m_per_s
        stirred = stirred_diffusivity(density_kg_per_m3(*water), bed_m, wind, tidal_m_per_s, latitude_deg)
        return Profiles(faces_m, background_m2_per_s + stirred[None])

    return StepwiseSeries(at, interval_s)
