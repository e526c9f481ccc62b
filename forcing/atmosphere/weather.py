"""The light, cloud and wind of a run, and how a table gives them."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from forcing.files.series import Series
from forcing.files.tables import TableColumn, TableFile
from phytowalk_runtime.errors import InputError

_LIGHTS = ("shortwave_w_per_m2", "par_umol_per_m2_per_s", "cloud_fraction")
_SPEED, _PARTS = ("wind_m_per_s", "wind_from_deg"), ("wind_east_m_per_s", "wind_north_m_per_s")
# Of columns that rival each other under usual names, the first is taken.
WEATHER_COLUMNS = {
    "shortwave_w_per_m2": TableColumn("W/m2", 0, 1600, noise=50, rivals=_LIGHTS),  # sensors read below zero at night
    "par_umol_per_m2_per_s": TableColumn("umol/m2/s", 0, 3500, noise=50, rivals=_LIGHTS),
    "cloud_fraction": TableColumn("fraction", 0, 1, rivals=_LIGHTS),
    "wind_east_m_per_s": TableColumn("m/s", -80, 80, rivals=_SPEED, partner="wind_north_m_per_s"),
    "wind_north_m_per_s": TableColumn("m/s", -80, 80, rivals=_SPEED, partner="wind_east_m_per_s"),
    "wind_m_per_s": TableColumn("m/s", 0, 80, rivals=_PARTS, partner="wind_from_deg"),
    "wind_from_deg": TableColumn("degrees", 0, 360, rivals=_PARTS, partner="wind_m_per_s"),
}


class WeatherSeries(Protocol):
    def at(self, time_s: float) -> Any:
        """One value for all columns, or an array with one for each."""


@dataclass(frozen=True)
class Weather:
    """Each is None where no file gives it."""

    par_umol: WeatherSeries | None = None  # just under the surface
    par_is_daily_mean: bool = False
    cloud_fraction: WeatherSeries | None = None
    wind_m_per_s: WeatherSeries | None = None  # east + i north, where it blows to

    def wind_at(self, time_s: float) -> complex | np.ndarray | None:
        """At 10 m: one for all columns, or one for each."""
        return self.wind_m_per_s.at(time_s) if self.wind_m_per_s else None


def wind_vectors(file: TableFile, series: Series) -> np.ndarray:
    columns = series.columns
    given = {name for name in columns if name.startswith("wind_")}
    if given == {"wind_m_per_s", "wind_from_deg"}:
        wind = -1j * columns["wind_m_per_s"] * np.exp(-1j * np.radians(columns["wind_from_deg"]))
        wind[columns["wind_m_per_s"] == 0] = 0  # a calm has no direction
    elif given == {"wind_east_m_per_s", "wind_north_m_per_s"}:
        wind = columns["wind_east_m_per_s"] + 1j * columns["wind_north_m_per_s"]
    else:
        raise InputError(
            f"{file.path}: wind needs wind_m_per_s with wind_from_deg, or wind_east_m_per_s with wind_north_m_per_s."
            ' Speed alone serves `lake`, and a column with mixing.profile = "weather".'
        )
    if np.isnan(wind).all():
        raise InputError(f"{file.path}: no row has both parts of the wind.")
    return series.filled(wind)


def is_daily_light(file: TableFile, series: Series, name: str) -> bool:
    """Light given daily or less often is taken as the day's mean, and follows the sun within the day."""
    apart_s = np.diff(series.seconds(series.dates[0])[~np.isnan(series.columns[name])])
    hours = float(np.median(apart_s)) / 3600 if len(apart_s) else 24.0
    if 3 < hours < 23:
        raise InputError(f"{file.path} gives light every {hours:g} h. Give it at least every 3 h, or daily means.")
    return hours >= 23
