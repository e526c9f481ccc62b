"""The height of the sun, and photosynthetically active radiation (PAR) just under the surface."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from forcing.geometry.grid import on_sphere
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY

SOLAR_CONSTANT_W_PER_M2 = 1361.0
CLEAR_SKY_W_PER_M2 = SOLAR_CONSTANT_W_PER_M2 * 0.75  # with the sun overhead: what the air lets through
TRANSMITTED = 0.94  # the rest is reflected
PAR_SHARE = 0.45  # of the energy
PAR_UMOL_PER_JOULE = PAR_SHARE * 4.57  # that, times photons per joule of PAR
_EPOCH = datetime(2000, 1, 1, 12)
_SAMPLE_EVERY_S, _MOST_SAMPLES, _VALUES_AT_ONCE = 180.0, 1441, 100_000


def _height(days: float, longitude_deg: float, latitude_deg: float) -> float:
    anomaly = math.radians(357.528 + 0.9856003 * days)
    ecliptic = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly))
    obliquity = math.radians(23.439)
    declination = math.asin(math.sin(obliquity) * math.sin(ecliptic))
    right_ascension = math.atan2(math.cos(obliquity) * math.sin(ecliptic), math.cos(ecliptic))
    hour_angle = math.radians(280.46062 + 360.98564737 * days + longitude_deg) - right_ascension
    latitude = math.radians(latitude_deg)
    sine_elevation = math.sin(latitude) * math.sin(declination)
    sine_elevation += math.cos(latitude) * math.cos(declination) * math.cos(hour_angle)
    return sine_elevation / (1.00014 - 0.01671 * math.cos(anomaly)) ** 2


_compiled_height = inlined(_height)


@kernel
def _fill_heights(days: np.ndarray, longitude_deg: float, latitude_deg: float) -> None:
    for n in range(len(days)):
        days[n] = _compiled_height(days[n], longitude_deg, latitude_deg)


def sun_height(utc: datetime, longitude_deg: float, latitude_deg: float) -> float:
    """The sine of the sun's elevation, over its squared distance in astronomical units; negative at night."""
    return _height((utc - _EPOCH).total_seconds() / SECONDS_PER_DAY, longitude_deg, latitude_deg)


def sun_heights(start: datetime, times_s: np.ndarray, longitude_deg: float, latitude_deg: float) -> np.ndarray:
    """`sun_height` at many times since `start`, and 0 at night."""
    heights = np.ravel((start - _EPOCH).total_seconds() + times_s) / SECONDS_PER_DAY
    _fill_heights(heights, float(longitude_deg), float(latitude_deg))
    return heights.reshape(np.shape(times_s)).clip(0)


class Suns:
    """The sun over many places. Its height at each is the product of its direction and the place's upward vector."""

    def __init__(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> None:
        self.longitude_deg, self.latitude_deg = longitude_deg, latitude_deg
        self._up = np.ascontiguousarray(on_sphere(longitude_deg, latitude_deg).T)

    @staticmethod
    def _direction(days: float) -> tuple[float, float, float]:
        return _height(days, 0.0, 0.0), _height(days, 90.0, 0.0), _height(days, 0.0, 90.0)

    def _along(self, x: Any, y: Any, z: Any) -> np.ndarray:
        return x * self._up[0] + y * self._up[1] + z * self._up[2]  # a matrix product's bits may depend on threads

    def heights(self, utc: datetime) -> np.ndarray:
        """`sun_height` at each place."""
        return self._along(*self._direction((utc - _EPOCH).total_seconds() / SECONDS_PER_DAY))

    def mean_heights(self, utc: datetime, length_s: float) -> np.ndarray:
        """Over the time that follows `utc`, with the night as 0."""
        count = min(int(length_s / _SAMPLE_EVERY_S) + 1, _MOST_SAMPLES)
        times_s = (utc - _EPOCH).total_seconds() + (np.arange(count) + 0.5) * length_s / count
        directions = np.array([self._direction(days) for days in (times_s / SECONDS_PER_DAY).tolist()])
        parts = np.array_split(directions, min(count * self._up.shape[1] // _VALUES_AT_ONCE + 1, count))
        return np.sum([self._along(*part.T[..., None]).clip(0).sum(axis=0) for part in parts], axis=0) / count


def seconds_into_day(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


class LocalDays:
    """Days that begin at a place's own midnight, numbered from the date of `start`. Times are seconds since that."""

    def __init__(self, start: datetime, east_deg: Any) -> None:
        self._clock_s = seconds_into_day(start)
        self._lead_s = self._clock_s + east_deg / 360 * SECONDS_PER_DAY

    def of(self, times_s: Any) -> Any:
        return (times_s + self._lead_s) // SECONDS_PER_DAY

    def noon_s(self, day: Any) -> Any:
        return (day + 0.5) * SECONDS_PER_DAY - self._lead_s

    def row_s(self, day: Any) -> Any:
        """The time of a table's row for that day, which is noon in Greenwich."""
        return (day + 0.5) * SECONDS_PER_DAY - self._clock_s


def spread_by_sun(daily_mean: Any, height: Any, mean_height: Any, samples: int) -> Any:
    """Light at a sun's height. If the sun was up between the `samples` of `mean_height`, that is one sample's share."""
    return daily_mean * height / np.maximum(mean_height, height / samples).clip(1e-300)


def cloud_transmission(cloud: Any) -> Any:
    return 1 - 0.75 * cloud**3.4


def surface_par_umol_per_m2_per_s(height: float | np.ndarray, cloud: float | np.ndarray) -> float | np.ndarray:
    """Clear-sky PAR at a `sun_height`, times 1 - 0.75 cloud^3.4."""
    above = np.maximum(height, 0.0) if isinstance(height, np.ndarray) else max(height, 0.0)
    return CLEAR_SKY_W_PER_M2 * above * cloud_transmission(cloud) * TRANSMITTED * PAR_UMOL_PER_JOULE
