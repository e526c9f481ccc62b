"""The tables of the weather that drives a column, as curves through time."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from forcing.atmosphere.sunlight import PAR_UMOL_PER_JOULE, TRANSMITTED
from forcing.atmosphere.weather import WEATHER_COLUMNS, Weather, is_daily_light, wind_vectors
from forcing.files.series import Curve, Series, open_series, series_of
from forcing.files.tables import TableColumn, TableFile
from phytowalk_runtime.errors import InputError

LIGHT_COLUMNS = ("shortwave_w_per_m2", "net_shortwave_w_per_m2", "par_umol_per_m2_per_s")
HUMIDITIES = ("relative_humidity_percent", "dew_point_celsius", "specific_humidity_kg_per_kg", "vapour_pressure_pa")
_SUN, _FLUX = (*LIGHT_COLUMNS, "noon_shortwave_w_per_m2"), ("heat_flux_w_per_m2",)
_LIGHT: dict[str, Any] = {"rivals": _SUN, "needed_without": (*_SUN, "cloud_fraction")}
_HUMIDITY: dict[str, Any] = {"rivals": HUMIDITIES, "needed_without": (*HUMIDITIES, *_FLUX)}
_WINDS = ("wind_m_per_s", "wind_east_m_per_s", "stress_east_pa")
SURFACE_COLUMNS = WEATHER_COLUMNS | {
    **{name: WEATHER_COLUMNS[name]._replace(**_LIGHT) for name in ("shortwave_w_per_m2", "par_umol_per_m2_per_s")},
    "cloud_fraction": TableColumn("fraction", 0, 1, needed_without=_SUN),
    "wind_east_m_per_s": WEATHER_COLUMNS["wind_east_m_per_s"]._replace(needed_without=_WINDS),
    "wind_m_per_s": WEATHER_COLUMNS["wind_m_per_s"]._replace(partner="", needed_without=_WINDS),
    "air_temperature_celsius": TableColumn("degC", -70, 60, needed_without=_FLUX),
    "relative_humidity_percent": TableColumn("percent", 0, 105, **_HUMIDITY),  # sensors read a little over in fog
    "dew_point_celsius": TableColumn("degC", -80, 40, **_HUMIDITY),
    "specific_humidity_kg_per_kg": TableColumn("kg/kg", 0, 0.05, **_HUMIDITY),
    "vapour_pressure_pa": TableColumn("Pa", 0, 8000, **_HUMIDITY),
    "air_pressure_pa": TableColumn("Pa", 45_000, 110_000),
    "longwave_w_per_m2": TableColumn("W/m2", 50, 600),
    "precipitation_mm_per_day": TableColumn("mm/d", 0, 5000, noise=8),  # from evaporation in a gauge, or packing
    "net_shortwave_w_per_m2": TableColumn("W/m2", 0, 1600, noise=50, **_LIGHT),
    "heat_flux_w_per_m2": TableColumn("W/m2", -3000, 1500),
    "stress_east_pa": TableColumn("Pa", -20, 20),
    "stress_north_pa": TableColumn("Pa", -20, 20),
    "slope_east": TableColumn("", -1e-3, 1e-3),
    "slope_north": TableColumn("", -1e-3, 1e-3),
    "attenuation_per_m": TableColumn("1/m", 0.005, 100),
    "attenuation_depth_m": TableColumn("m", 0.01, 200),
    "infrared_fraction": TableColumn("fraction", 0, 1),
    "infrared_depth_m": TableColumn("m", 0.01, 10),
}


class Observed(NamedTuple):
    """Several tables' columns. `toward` is the wind's vector, as east + i north."""

    curves: dict[str, Curve]
    light_is_daily: bool

    def light_and_wind(self, source: Mapping[str, TableFile]) -> Weather:
        """For water whose temperature is given. `source` is the table of each column."""
        lights = [name for name in ("par_umol_per_m2_per_s", "shortwave_w_per_m2", "cloud_fraction") if name in source]
        if len(lights) > 1:
            path = source[lights[0]].path
            raise InputError(f"{path} has both {lights[0]} and {lights[1]}, which each set the light. Keep one.")
        if par := self.curves.get("par_umol_per_m2_per_s") or self.curves.get("shortwave_w_per_m2"):
            scale = TRANSMITTED * (PAR_UMOL_PER_JOULE if "shortwave_w_per_m2" in source else 1.0)
            par = par._replace(values=par.values * scale)
        return Weather(par, self.light_is_daily, self.curves.get("cloud_fraction"), self.curves.get("toward"))


class SurfaceTables:
    def __init__(
        self,
        files: Sequence[TableFile],
        notes: list[str],
        wanted: Mapping[str, TableColumn] = SURFACE_COLUMNS,
        constants: Collection[str] = (),
    ) -> None:
        self._needs_direction = wanted is WEATHER_COLUMNS
        self.tables: list[tuple[TableFile, Series]] = []
        self.source: dict[str, TableFile] = {}
        opened = [open_series(file, wanted) for file in files]
        given = {*constants, *(name for table in opened for name in table.names if name not in table.guessed)}
        for file, table in zip(files, opened, strict=True):
            series = series_of(table, {*given, *self.source})
            notes += series.notes
            if series.ignored and not (file.options.columns or file.options.header):
                notes.append(f"{file.path.name}: these columns are not used: {', '.join(series.ignored)}.")
            for name in series.columns:
                if name in self.source:
                    raise InputError(f"{self.source[name].path} and {file.path} both have {name}. Keep one.")
                self.source[name] = file
            if np.nanmax(series.columns.get("relative_humidity_percent", 100.0)) <= 1.05:
                key = file.key("units.relative_humidity_percent")
                raise InputError(f'{file.path}: the relative humidity never passes 1%. Set {key} = "fraction".')
            self.tables.append((file, series))

    def span(self) -> tuple[datetime, datetime] | None:
        """The period that every table covers."""
        if not self.tables:
            return None
        firsts, lasts = zip(*(series.span() for _, series in self.tables), strict=True)
        if max(firsts) > min(lasts):
            raise InputError(f"{' and '.join(file.path.name for file, _ in self.tables)} have no time in common.")
        return max(firsts), min(lasts)

    def observed(self, start: datetime, repeats: bool) -> Observed:
        curves: dict[str, Curve] = {}
        is_daily = False
        for file, series in self.tables:
            times_s, columns = series.seconds(start), dict(series.columns)
            winds = {name for name in columns if name.startswith("wind_")}
            if winds - {"wind_m_per_s"} or (winds and self._needs_direction):
                vectors = wind_vectors(file, series)
                # Speed is interpolated by itself, or a turning wind would drop between records.
                columns = {"wind_m_per_s": np.abs(vectors), "toward": vectors} | columns
            curves |= {name: Curve(times_s, series.filled(values), repeats) for name, values in columns.items()}
            is_daily |= any(is_daily_light(file, series, name) for name in LIGHT_COLUMNS if name in columns)
        return Observed(curves, is_daily)
