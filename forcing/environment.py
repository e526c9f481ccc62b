"""Everything physical that a run is given, and its state at one time."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forcing.grid import Grid
from forcing.profiles import MixingSeries, Profiles, ProfileSeries
from forcing.seawater import mixed_layer_depth_m
from forcing.shelf_flow import ShelfFlow
from forcing.sources import Loads
from forcing.sunlight import sun_height, surface_par_umol_per_m2_per_s


class Water(NamedTuple):
    temperature_celsius: np.ndarray  # (column, layer)
    mixed_layer_depth_m: np.ndarray  # (column)


@dataclass(frozen=True)
class Environment:
    """Times are seconds since `start`, which is UTC. What is steady comes back as the same object every time."""

    grid: Grid
    start: datetime
    longitude_deg: float
    latitude_deg: float
    cloud_fraction: float
    mixing: MixingSeries
    temperature: ProfileSeries
    salinity: ProfileSeries
    horizontal_mixing_m2_per_s: float
    flow: ShelfFlow | None
    loads: Loads

    def moment(self, time_s: float) -> datetime:
        return self.start + timedelta(seconds=time_s)

    def sun_height(self, time_s: float) -> float:
        return sun_height(self.moment(time_s), self.longitude_deg, self.latitude_deg)

    def surface_par_umol_per_m2_per_s(self, time_s: float) -> float:
        return surface_par_umol_per_m2_per_s(self.sun_height(time_s), self.cloud_fraction)

    def water(self, time_s: float) -> Water:
        if self.temperature.is_steady and self.salinity.is_steady:
            return self._steady_water
        return self._water(self.temperature.at(time_s), self.salinity.at(time_s))

    @cached_property
    def _steady_water(self) -> Water:
        return self._water(self.temperature.at(0.0), self.salinity.at(0.0))

    def _water(self, temperature: Profiles, salinity: Profiles) -> Water:
        celsius = temperature.at(self.grid.centre_m)
        return Water(celsius, mixed_layer_depth_m(self.grid, celsius, salinity.at(self.grid.centre_m)))
