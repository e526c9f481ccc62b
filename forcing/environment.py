"""Everything physical that a run is given, and its state at one time."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, Protocol

import numpy as np

from forcing.atmosphere import sunlight
from forcing.atmosphere.lamp import Lamp
from forcing.atmosphere.weather import Weather, WeatherSeries
from forcing.files.calendars import Calendar
from forcing.files.series import Curve
from forcing.geometry.grid import Grid
from forcing.water.profiles import MixingSeries, ProfileSeries
from forcing.water.seawater import mixed_layer_depth_m
from forcing.water.sources import Loads
from forcing.water.transports import Flow
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_SAMPLES_A_DAY = 48


class Water(NamedTuple):
    temperature_celsius: np.ndarray  # (column, layer)
    mixed_layer_depth_m: np.ndarray  # (column)


class WaterSeries(Protocol):
    def at(self, time_s: float) -> Water:
        """What has not changed comes back as the same object."""


class ProfileWater:
    """One profile of temperature and salinity for all columns."""

    def __init__(self, grid: Grid, temperature: ProfileSeries, salinity: ProfileSeries) -> None:
        self._grid, self._series = grid, (temperature, salinity)
        self._steady = self._water(0.0) if temperature.is_steady and salinity.is_steady else None

    def _water(self, time_s: float) -> Water:
        celsius, salinity = (series.at(time_s).at(self._grid.centre_m) for series in self._series)
        return Water(celsius, mixed_layer_depth_m(self._grid, celsius, salinity))

    def at(self, time_s: float) -> Water:
        return self._steady or self._water(time_s)


@dataclass(frozen=True)
class Environment:
    """Times are seconds since `start`, which is UTC."""

    grid: Grid
    start: datetime
    calendar: Calendar
    longitude_deg: float
    latitude_deg: float
    cloud_fraction: float
    weather: Weather  # over the whole map, as are the loads
    mixing: MixingSeries
    water: WaterSeries
    warmest_celsius: float
    horizontal_mixing_m2_per_s: float
    flow: Flow | None
    loads: Loads
    suns: sunlight.Suns | None = None  # of the columns, unless all have that of `longitude_deg` and `latitude_deg`
    lamp: Lamp | None = None  # in place of any sun
    ice_m: Curve | None = None  # where the mixing is computed; `weather` is already shaded by it
    _mean_heights: dict[int, Any] = field(default_factory=dict, init=False, repr=False)  # of the latest days

    def moment(self, time_s: float) -> datetime:
        return self.calendar.real(self.start, time_s)

    def solar_days_at_start(self) -> np.ndarray:
        """Each column's local mean solar time, as a share of the day."""
        longitude_deg = self.suns.longitude_deg if self.suns else np.full(self.grid.columns, self.longitude_deg)
        return sunlight.seconds_into_day(self.start) / SECONDS_PER_DAY + longitude_deg / 360

    def sun_height(self, time_s: float) -> float | np.ndarray:
        """One for all columns, or one for each."""
        if self.lamp:
            return self.lamp.height(time_s)
        if self.suns:
            return self.suns.heights(self.moment(time_s))
        return sunlight.sun_height(self.moment(time_s), self.longitude_deg, self.latitude_deg)

    def surface_par_umol_per_m2_per_s(self, time_s: float) -> float | np.ndarray:
        """One for all columns, or one for each."""
        weather = self.weather
        if self.lamp:
            return self.lamp.par_at(time_s)
        if weather.par_umol is None:
            cloud = self._held(weather.cloud_fraction, time_s) if weather.cloud_fraction else self.cloud_fraction
            return sunlight.surface_par_umol_per_m2_per_s(self.sun_height(time_s), cloud)
        if not weather.par_is_daily_mean:
            return self._held(weather.par_umol, time_s)
        return self._through_the_day(weather.par_umol, time_s)

    def _held(self, course: WeatherSeries, time_s: float) -> float | np.ndarray:
        return self.grid.part.of_whole(course.at(time_s))

    def _mean_height(self, day: int, noon_s: float) -> Any:
        if day not in self._mean_heights:
            self._mean_heights.pop(day - 3, None)
            if self.suns:
                mean = self.suns.mean_heights(self.moment(noon_s - SECONDS_PER_DAY / 2), SECONDS_PER_DAY)
            else:
                times_s = noon_s + (np.arange(_SAMPLES_A_DAY) / _SAMPLES_A_DAY - 0.5) * SECONDS_PER_DAY
                mean = np.array([self.sun_height(time_s) for time_s in times_s]).clip(0).mean()
            self._mean_heights[day] = mean
        return self._mean_heights[day]

    def _through_the_day(self, daily_mean: WeatherSeries, time_s: float) -> float | np.ndarray:
        """Each column's day begins at its own midnight. A map across the date line keeps the date of its middle."""
        middle_deg = (self.longitude_deg + 180) % 360 - 180
        apart_deg = (self.suns.longitude_deg - middle_deg + 180) % 360 - 180 if self.suns else 0.0
        middle = sunlight.LocalDays(self.start, middle_deg)
        days = sunlight.LocalDays(self.start, middle_deg + apart_deg).of(time_s)
        height, par = np.maximum(self.sun_height(time_s), 0), 0.0
        for day in range(int(np.min(days)), int(np.max(days)) + 1):
            mean, mean_height = self._held(daily_mean, middle.row_s(day)), self._mean_height(day, middle.noon_s(day))
            par += (days == day) * sunlight.spread_by_sun(mean, height, mean_height, _SAMPLES_A_DAY)
        return par
