"""Fits the files of `weather.path` to a run: where they are taken, and what they add to its tables and keys."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from experiments.scenarios.domains import OpenWater
from experiments.setups.ensemble_physics import middle_deg, sun_place
from experiments.setups.period import Period
from forcing.atmosphere.gridded.places import Places
from forcing.atmosphere.gridded.reader import EAST_WIND, LIGHTS, NORTH_WIND, SHORTWAVES, WeatherFiles, read_headers
from forcing.atmosphere.gridded.weather_series import Daylight, Field, Wind
from forcing.atmosphere.sunlight import PAR_UMOL_PER_JOULE
from forcing.atmosphere.surface_tables import HUMIDITIES, LIGHT_COLUMNS, SurfaceTables
from forcing.atmosphere.weather import Weather, WeatherSeries
from forcing.files.inputs import inputs_of
from forcing.files.netcdf import files_kept_open
from forcing.files.series import Curve
from forcing.geometry.grid import EARTH_RADIUS_M, Grid, on_sphere
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used

# Groups of rival quantities, each with the columns and keys that are used in its place.
Groups = Mapping[Sequence[str], Collection[str]]
_WINDS: Groups = {(part,): ("wind_m_per_s", EAST_WIND, "stress_east_pa") for part in (EAST_WIND, NORTH_WIND)}
_HUMIDITIES = ("dew_point_celsius", "specific_humidity_kg_per_kg", "relative_humidity_percent")
_ALONE = (
    "air_temperature_celsius",
    "air_pressure_pa",
    "longwave_w_per_m2",
    "cloud_fraction",
    "precipitation_mm_per_day",
)
LIGHT_AND_WIND: Groups = {LIGHTS: (*LIGHT_COLUMNS, "cloud_fraction"), **_WINDS}
SURFACE: Groups = {
    SHORTWAVES: (*LIGHT_COLUMNS, "noon_shortwave_w_per_m2"),
    **_WINDS,
    _HUMIDITIES: HUMIDITIES,
    **{(name,): (name,) for name in _ALONE},
}
_LIGHT_EVERY_S = 600.0


def open_weather(water: OpenWater, groups: Groups, given: Collection[str], notes: list[str]) -> WeatherFiles | None:
    """For whichever groups the tables and keys, which have the quantities in `given`, leave open."""
    if not (paths := inputs_of(water.weather.path)):
        return None
    wanted = [group for group, rivals in groups.items() if not set(rivals) & set(given)]
    files = WeatherFiles(read_headers(paths), wanted, notes)
    if not files.quantities and len(wanted) == len(groups):
        raise InputError(
            f"{paths[0]} has no short-wave, cloud or wind through time. They are known by CF's standard names, and by"
            " names such as ssrd, ssr, tcc, u10 and v10."
        )
    if not files.quantities:
        not_used("it has nothing that the weather's tables and keys do not give", "weather.path")
        return None
    if instead := [name for name in given if any(name in rivals for rivals in groups.values())]:
        notes.append(
            f"These come from the weather's tables or keys, and not from weather.path: {', '.join(sorted(instead))}."
        )
    return files


def common_span(*sources: SurfaceTables | WeatherFiles | None) -> tuple[datetime, datetime] | None:
    if not (spans := [span for source in sources if source and (span := source.span())]):
        return None
    first, last = max(span[0] for span in spans), min(span[1] for span in spans)
    if first > last:
        raise InputError("weather.table and weather.path have no time in common.")
    return first, last


def column_places(grid: Grid) -> Places:
    return grid.chart.longitude_deg[grid.row, grid.col], grid.chart.latitude_deg[grid.row, grid.col]


def place_off_the_map(water: OpenWater, grid: Grid) -> tuple[float, float] | None:
    """Where `domain.longitude_deg` and `domain.latitude_deg` put the sun, unless that is over the map."""
    if water.longitude_deg is water.latitude_deg is None:
        return None
    chart, place = grid.chart, sun_place(water, *middle_deg(grid.chart))
    apart = on_sphere(chart.longitude_deg, chart.latitude_deg) - on_sphere(*map(np.array, place))
    return None if np.any(np.linalg.norm(apart, axis=2) * EARTH_RADIUS_M <= np.hypot(chart.dx_m, chart.dy_m)) else place


def covering_fields(water: OpenWater, files: WeatherFiles, grid: Grid, period: Period) -> dict[str, Field]:
    """Over each column, or where the sun was put. Each must cover the run."""
    place = place_off_the_map(water, grid) if getattr(water, "sun", None) != "own" else None
    places = (np.array(place[:1]), np.array(place[1:])) if place else column_places(grid)
    fields = files.fields(places, period.start, bool(period.repeats))
    for field in fields.values():
        period.require_within(field.starts_s[0], field.ends_s[-1], f"{field.quantity.first.name} in {files.label}")
    return fields


def with_fields(weather: Weather, fields: Mapping[str, Field], notes: list[str]) -> Weather:
    if light := next((fields[name] for name in SHORTWAVES if name in fields), None):
        weather = replace(weather, par_umol=Daylight(light, PAR_UMOL_PER_JOULE, notes))
    if EAST_WIND in fields:
        weather = replace(weather, wind_m_per_s=Wind(fields[EAST_WIND], fields[NORTH_WIND]))
    weather = replace(weather, cloud_fraction=fields.get("cloud_fraction", weather.cloud_fraction))
    if not (weather.par_umol or weather.cloud_fraction):
        notes.append("weather.path has no short-wave and no cloud, so the light is that of light.cloud_fraction.")
    return weather


def key_of(course: WeatherSeries) -> str:
    return "weather.table" if isinstance(course, Curve) else "weather.path"


def one_wind(wind: WeatherSeries | None) -> Curve | None:
    """For the idealised currents, which know only one."""
    assert isinstance(wind, Wind | Curve | None)
    return wind.mean_curve() if isinstance(wind, Wind) else wind


@files_kept_open()
def surface_curves(fields: Mapping[str, Field], period: Period, notes: list[str]) -> dict[str, Curve]:
    """At one place, as the tables of a computed column would give them."""
    curves = {
        name: field.mean_curve() for name, field in fields.items() if name not in (*SHORTWAVES, EAST_WIND, NORTH_WIND)
    }
    if EAST_WIND in fields:
        wind = Wind(fields[EAST_WIND], fields[NORTH_WIND]).mean_curve()
        curves |= {"wind_m_per_s": wind._replace(values=np.abs(wind.values)), "toward": wind}
    if light := next((fields[name] for name in SHORTWAVES if name in fields), None):
        # A day more at each end, since cloud may be estimated from a whole day's light.
        ends_s = -SECONDS_PER_DAY + _LIGHT_EVERY_S / 2, period.steps * period.step_s + SECONDS_PER_DAY
        daylight, times_s = Daylight(light, 1.0, notes), np.arange(*ends_s, _LIGHT_EVERY_S)
        curves["net_shortwave_w_per_m2"] = Curve(times_s, np.array([daylight.at(t) for t in times_s]), False)
    return curves
