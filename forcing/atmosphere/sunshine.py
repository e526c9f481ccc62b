"""Short-wave radiation into the water at any times: from measurements, from cloud, or from a value at noon."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from forcing.atmosphere.sunlight import (
    CLEAR_SKY_W_PER_M2,
    PAR_UMOL_PER_JOULE,
    TRANSMITTED,
    LocalDays,
    cloud_transmission,
    spread_by_sun,
    sun_heights,
)
from forcing.files.series import Curve
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_INTO_WATER = {
    "shortwave_w_per_m2": TRANSMITTED,
    "net_shortwave_w_per_m2": 1.0,
    "par_umol_per_m2_per_s": TRANSMITTED / PAR_UMOL_PER_JOULE,
    "noon_shortwave_w_per_m2": 1.0,
}
_THROUGH_A_DAY_S = (np.arange(96) - 47.5) / 96 * SECONDS_PER_DAY


class Sunshine:
    def __init__(
        self, curves: Mapping[str, Curve], is_daily: bool, start: datetime, longitude_deg: float, latitude_deg: float
    ) -> None:
        given = [name for name in _INTO_WATER if name in curves]
        if len(given) > 1:
            raise InputError(f"The weather has both {given[0]} and {given[1]}, which each set the light. Keep one.")
        if not given and "cloud_fraction" not in curves:
            raise InputError(
                "The weather has no light. Give a table shortwave_w_per_m2 (other names are mapped in"
                " tables.weather.columns), or set weather.cloud_fraction."
            )
        self.source = given[0] if given else "cloud_fraction"
        self._curve, self._is_daily, self._start = curves[self.source], is_daily, start
        self._place = (longitude_deg + 180) % 360 - 180, latitude_deg
        self._days = LocalDays(start, self._place[0])

    def heights(self, times_s: np.ndarray) -> np.ndarray:
        return sun_heights(self._start, times_s, *self._place)

    def _days_of(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The local days of these times, their noons, and which day belongs to each time."""
        days, which = np.unique(self._days.of(times_s), return_inverse=True)
        return days, self._days.noon_s(days), which.reshape(times_s.shape)

    def w_per_m2(self, times_s: np.ndarray) -> np.ndarray:
        curve = self._curve
        if self.source == "cloud_fraction":
            return CLEAR_SKY_W_PER_M2 * TRANSMITTED * cloud_transmission(curve.over(times_s)) * self.heights(times_s)
        if self.source != "noon_shortwave_w_per_m2" and not self._is_daily:
            return curve.over(times_s).clip(0) * _INTO_WATER[self.source]
        (days, noons_s, day), heights = self._days_of(times_s), self.heights(times_s)
        if self.source == "noon_shortwave_w_per_m2":
            return spread_by_sun(curve.values[0], heights, self.heights(noons_s)[day], 1)
        mean_height = self.heights(noons_s[:, None] + _THROUGH_A_DAY_S).mean(axis=1)
        means = curve.over(self._days.row_s(days)).clip(0) * _INTO_WATER[self.source]
        return spread_by_sun(means[day], heights, mean_height[day], len(_THROUGH_A_DAY_S))

    def clearness(self, times_s: np.ndarray) -> np.ndarray:
        """The day's sunlight over a clear sky's, up to 1; a half where the sun does not rise."""
        _, noons_s, day = self._days_of(times_s)
        samples_s = noons_s[:, None] + _THROUGH_A_DAY_S
        clear = CLEAR_SKY_W_PER_M2 * TRANSMITTED * self.heights(samples_s).sum(axis=1)
        return np.where(clear > 0, self.w_per_m2(samples_s).sum(axis=1) / clear.clip(1e-300), 0.5).clip(0, 1)[day]
