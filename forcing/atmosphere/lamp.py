"""The light of a culture: a lamp that is centred on noon, or a table."""

from dataclasses import dataclass

from forcing.atmosphere.weather import WeatherSeries
from phytowalk_runtime.parameters import SECONDS_PER_DAY


@dataclass(frozen=True)
class Lamp:
    """Times are seconds since the run's start, which is `start_s` after midnight."""

    start_s: float
    light_hours: float
    par_umol_per_m2_per_s: float
    table: WeatherSeries | None = None
    table_is_daily_mean: bool = False

    def _since_noon_s(self, time_s: float) -> float:
        return (self.start_s + time_s) % SECONDS_PER_DAY - SECONDS_PER_DAY / 2

    def height(self, time_s: float) -> float:
        """Like the sun's, it is positive by day and passes through zero at dawn and dusk."""
        if self.table and not self.table_is_daily_mean:
            return float(self.table.at(time_s))
        return round(1800 * self.light_hours - abs(self._since_noon_s(time_s)), 6)

    def par_at(self, time_s: float) -> float:
        if self.table and not self.table_is_daily_mean:
            return float(self.table.at(time_s))
        since_noon_s, half_s = round(self._since_noon_s(time_s), 6), 1800 * self.light_hours
        if not -half_s <= since_noon_s < half_s:
            return 0.0
        if self.table:
            return float(self.table.at(time_s - since_noon_s)) * 24 / self.light_hours
        return self.par_umol_per_m2_per_s
