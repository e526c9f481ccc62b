"""The grid, period, mixing and water of a run: idealised, from GOTM, or from an ocean model."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.domains import (
    DEFAULT_DEPTH_M,
    Column,
    GotmColumn,
    Ocean,
    OpenWater,
    Sea,
    Shelf,
    WeatherColumn,
)
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.mixing import MixingFromProfiles
from experiments.setups.ocean_flow import chosen_sea_level, ocean_flow
from experiments.setups.period import Period, choose_period
from forcing.atmosphere.weather import Weather
from forcing.environment import ProfileWater, WaterSeries
from forcing.files.calendars import Calendar
from forcing.files.casts import shortfall
from forcing.files.cf_time import gap_notes
from forcing.files.inputs import inputs_of
from forcing.files.netcdf import files_kept_open
from forcing.files.series import Curve
from forcing.geometry.bathymetry import largest_sea, read_bathymetry
from forcing.geometry.division import Division, divide, work_of
from forcing.geometry.grid import Chart, Grid, on_sphere, single_column, square_chart, without_slivers
from forcing.idealised.seabed import FRAME, idealised_bed_m
from forcing.idealised.stratification import Pycnocline, idealised_temperature, seasonal_temperature
from forcing.ocean.gotm import is_gotm, read_gotm
from forcing.ocean.mixing.derived_mixing import DerivedMixing
from forcing.ocean.mixing.from_profiles import held_water, mixing_from_profiles
from forcing.ocean.opening import open_ocean
from forcing.ocean.protocol import Plan
from forcing.ocean.stream import Ocean as OceanStream
from forcing.water.initial_water import PROFILE_COLUMNS
from forcing.water.profile_tables import read_water_table
from forcing.water.profiles import MixingSeries, ProfileSeries, single_profile
from forcing.water.transports import Flow
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used

_COLUMN_PLACE_DEG = (175.5, -36.35)
_MOST_CELLS = 50_000_000
_FINEST_BUILT_IN_M = 250.0
_Span = tuple[datetime, datetime] | None
WeatherOver = Callable[[Grid, Period, Calendar], Weather]


class Physics(NamedTuple):
    grid: Grid
    period: Period
    mixing: MixingSeries | None  # none if the scenario's needs nothing of the domain
    water: WaterSeries
    warmest_celsius: float
    flow: Flow | None = None
    calendar: Calendar = Calendar()
    derives_mixing: bool = False
    ice_m: Curve | None = None


def _lifted(water: OpenWater, bed_m: float | np.ndarray) -> np.ndarray:
    deepest_m = water.max_depth_m or np.inf
    if np.max(bed_m) < deepest_m:
        not_used("the bed is nowhere that deep", "domain.max_depth_m")
    return np.minimum(bed_m, deepest_m)


def _likely_ensembles(scenario: Scenario, whole: Grid) -> np.ndarray:
    taxa = sum(bool(taxon.initial_cells_per_m3 or scenario.water.initial.profiles) for taxon in scenario.taxa.values())
    return taxa * scenario.ensembles.per_metre * np.minimum(whole.geometry.bed_m, scenario.water.initial.seeded_depth_m)


def _sea_grid(
    scenario: Scenario, domain: Sea, plan: Plan, notes: list[str], division: Division, others: int = 0
) -> Grid:
    bed_m, most = _lifted(domain, plan.bed_m), _MOST_CELLS * division.team.size
    if bed_m.size * (bed_m.max() / domain.layers_m[-1] + len(domain.layers_m)) > most:
        raise InputError(
            f"The grid has over {most:,} cells. Choose a domain.region, coarser domain.layers_m, or more processes."
        )
    bed_m = without_slivers(bed_m, domain.layers_m) if bed_m.any() else bed_m
    sea, cut_off = largest_sea(bed_m > 0, plan.shut)
    if not sea[1:-1, 1:-1].any():
        raise InputError("The grid has no water inside its edge. Widen domain.region, or lower domain.column_width_m.")
    if others + cut_off:
        notes.append(f"Only the largest sea is kept; {others + cut_off} other wet regions are taken as land.")
    is_open = domain.boundaries == "open" and (True if plan.is_open is None else plan.is_open)
    bed_m, within = bed_m * sea, None
    if division.team.size > 1:
        whole = Grid(bed_m, plan.chart, [float(bed_m.max())], is_open, plan.shut)
        ensembles = _likely_ensembles(scenario, whole) if division.ensembles is None else division.ensembles
        within = whole, divide(whole, work_of(whole, domain.layers_m, ensembles), division.team)
    return Grid(bed_m, plan.chart, domain.layers_m, is_open, plan.shut, within)


def column_grid(column: Column | WeatherColumn, usual_depth_m: float = DEFAULT_DEPTH_M) -> Grid:
    depth_m = float(_lifted(column, column.depth_m or usual_depth_m))
    return single_column(depth_m, column.layers_m, *sun_place(column, *_COLUMN_PLACE_DEG))


def _shelf_grid(scenario: Scenario, domain: Shelf, notes: list[str], division: Division) -> Grid:
    width_m, others = domain.column_width_m, 0
    if file := scenario.table_file("bathymetry"):
        bed_m, frame, others = read_bathymetry(file, width_m, domain.region, notes)
    elif width_m < _FINEST_BUILT_IN_M:
        raise InputError(f"domain.column_width_m must be at least {_FINEST_BUILT_IN_M:g} on the built-in sea bed.")
    else:
        bed_m, frame = idealised_bed_m(width_m), FRAME
    chart = square_chart(frame, width_m, bed_m.shape)
    return _sea_grid(scenario, domain, Plan(chart, bed_m, bed_m), notes, division, others)


def sun_place(water: OpenWater, longitude_deg: float, latitude_deg: float) -> tuple[float, float]:
    given = water.longitude_deg, water.latitude_deg
    return longitude_deg if given[0] is None else given[0], latitude_deg if given[1] is None else given[1]


def middle_deg(chart: Chart) -> tuple[float, float]:
    x, y, z = on_sphere(chart.longitude_deg, chart.latitude_deg).mean(axis=(0, 1))
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def _water_tables(scenario: Scenario, start: datetime, notes: list[str]) -> dict[str, ProfileSeries]:
    files = {role: file for role in PROFILE_COLUMNS if (file := scenario.table_file(role))}
    return {role: read_water_table(file, start, scenario.water.repeat, notes) for role, file in files.items()}


def _own_period(scenario: Scenario, span: _Span, notes: list[str]) -> tuple[Period, dict[str, ProfileSeries]]:
    """With the tables of temperature and salinity. Where they have dates, the period lies within them."""
    origin = scenario.start or (span[0] if span else BUILTIN[scenario.base].start)
    tables = _water_tables(scenario, origin, notes)
    for series in (series for series in tables.values() if series.has_ends):
        first, last = (origin + timedelta(seconds=time_s) for time_s in series.times_s[[0, -1]].tolist())
        span = (max(first, span[0]), min(last, span[1])) if span else (first, last)
    period = choose_period(scenario, span, notes, scenario.water.repeat)
    tables = tables if period.start == origin else _water_tables(scenario, period.start, [])
    for role, series in tables.items():
        period.require_profiles(series, scenario.table_files()[role][0].path)
    return period, tables


def idealised(
    scenario: Scenario,
    domain: Column | Shelf,
    span: _Span,
    weather_over: WeatherOver,
    notes: list[str],
    division: Division,
) -> tuple[Physics, Weather]:
    """Or with observed temperature and salinity, from which the mixing may be derived."""
    grid = column_grid(domain) if isinstance(domain, Column) else _shelf_grid(scenario, domain, notes, division)
    keys, (period, tables) = domain.mixing, _own_period(scenario, span, notes)
    weather, salinity = weather_over(grid, period, Calendar()), tables.get("salinity")
    if not (temperature := tables.get("temperature")) and domain.temperature.summer_depth_m:
        latitude_deg = sun_place(domain, *middle_deg(grid.chart))[1]
        temperature = seasonal_temperature(domain.temperature, period.start, latitude_deg)
    for role, series in tables.items():
        top_m, bottom_m = np.median([record.depth_m[0, [0, -1]] for record in series.records], axis=0)
        if short := shortfall(top_m, bottom_m, float(grid.whole.geometry.bed_m.max())):
            notes.append(f"The usual profile of {role} {short}.")
    temperature = temperature or ProfileSeries([idealised_temperature(domain.temperature, domain)])
    water = temperature, salinity or ProfileSeries([single_profile([0.0], [35.0])])
    mixing: MixingSeries | None = None
    if isinstance(keys, Pycnocline):
        mixing = ProfileSeries([keys.profiles(domain, grid.geometry.bed_m)])
    elif isinstance(keys, MixingFromProfiles):
        blowing = weather.wind_m_per_s
        wind = (lambda time_s: float(np.abs(blowing.at(time_s)).mean())) if blowing else keys.wind_m_per_s
        mixing = mixing_from_profiles(grid, *water, keys.tidal_speed_m_per_s, wind, keys.deep_m2_per_s)
    warmest = max(float(record.value.max()) for record in temperature.records)
    return Physics(
        grid, period, mixing, held_water(grid, *water), warmest, derives_mixing=isinstance(keys, MixingFromProfiles)
    ), weather


def _timed(
    scenario: Scenario, dates: list[Any], label: str, notes: list[str], is_steady: bool = False
) -> tuple[Period, Calendar, dict[Any, float]]:
    """The period within a file's records, its calendar, and the seconds from the start to each record."""
    calendar, repeats = Calendar(dates[0].calendar) if dates[0] else Calendar(), scenario.water.repeat
    try:
        start = scenario.start or (datetime(*dates[0].timetuple()[:6]) if dates[0] else BUILTIN[scenario.base].start)
    except ValueError:
        raise InputError(f"{label} begins on {dates[0]}, which no real year has. Set a later time.start.") from None
    first = calendar.date(start)
    if is_steady:
        return replace(choose_period(scenario, None, notes, repeats), start=start), calendar, {dates[0]: 0.0}
    times_s = {date: (date - first).total_seconds() for date in dates}
    period = choose_period(scenario, (start, start + timedelta(seconds=times_s[dates[-1]])), notes, repeats)
    period.require_within(times_s[dates[0]], times_s[dates[-1]], label)
    notes += gap_notes(dates, None if repeats else (first, first + timedelta(days=period.days)))
    return period, calendar, times_s


def from_gotm(scenario: Scenario, domain: GotmColumn, notes: list[str]) -> Physics:
    path, *more = inputs_of(domain.path)
    if more:
        raise InputError("For a column, forcing.path takes one GOTM file. Join them first.")
    gotm = read_gotm(path)
    period, calendar, times_s = _timed(scenario, gotm.dates, str(path), notes)
    place = sun_place(domain, gotm.longitude_deg, gotm.latitude_deg)
    grid = single_column(float(_lifted(domain, gotm.depth_m)), domain.layers_m, *place)
    mixing, *water = (
        ProfileSeries(f, list(times_s.values()), scenario.water.repeat)
        for f in (gotm.mixing, gotm.temperature, gotm.salinity)
    )
    warmest = max(float(record.value.max()) for record in gotm.temperature)
    return Physics(grid, period, mixing, ProfileWater(grid, *water), warmest, calendar=calendar)


@files_kept_open()
def from_ocean(
    scenario: Scenario, forcing: Ocean, weather_over: WeatherOver, notes: list[str], division: Division
) -> tuple[Physics, Weather]:
    reader = open_ocean(forcing)
    label = reader.files.label
    if any(map(is_gotm, reader.files.headers)):
        raise InputError(f"{label} is GOTM output, which drives the column scenario.")
    if reader.inventory.missing:
        raise InputError(f"{label} lacks {', '.join(reader.inventory.missing)}.")
    dates = reader.dates() or [None]
    if len(dates) > 1 and forcing.steady:
        raise InputError(f"forcing.steady holds a file's only record, but {label} has {len(dates)}. Unset it.")
    if len(dates) == 1 and not (forcing.steady or (forcing.repeat and dates[0])):
        raise InputError(f"{label} has only one record. Set forcing.steady = true to hold it, or give more files.")
    period, calendar, times_s = _timed(scenario, dates, label, notes, forcing.steady)
    extent = forcing.extent(reader.inventory.sea_level is not None)
    plan = reader.select(extent._replace(team=division.team))
    grid = _sea_grid(scenario, forcing, plan, notes, division)
    reader.narrow_to(grid)
    sea_level = chosen_sea_level(forcing, reader, plan, grid.whole, extent.surface_moves)
    first, last = np.searchsorted(list(times_s.values()), [1e-3, period.days * SECONDS_PER_DAY])
    reader.look_over(dates if forcing.repeat else dates[max(first - 1, 0) : last + 1])
    weather = weather_over(grid, period, calendar)
    # The default is no choice, since a stored scenario has every key.
    is_chosen = forcing.deep_m2_per_s != Ocean.model_fields["deep_m2_per_s"].default
    derived = DerivedMixing(reader, grid, forcing.deep_m2_per_s if is_chosen else None, weather)
    ocean = OceanStream(forcing, reader, times_s, grid, derived, sea_level)
    if derives_mixing := "diffusivity" not in reader.inventory.fields and not forcing.mixing:
        notes.append(derived.note())
    if "diffusivity" in reader.inventory.fields:
        not_used("the forcing has its own diffusivity", "mixing.deep_m2_per_s")
    if forcing.mixing:
        not_used("the scenario gives the mixing", "forcing.variables.diffusivity")
    # The reader overrules these where a file calls on them.
    not_used("the files' times have an origin of their own", "forcing.time_origin")
    not_used("the files' levels do not need it", "forcing.vtransform")
    not_used("the surface is a rigid lid, and the files' levels are at rest", "forcing.variables.sea_level")
    warmest = grid.part.most(ocean.water.at(0.0).temperature_celsius) + 3  # later records are not read yet
    flow = ocean_flow(ocean, reader, grid, sea_level, period, notes)
    notes += ocean.take_notes()
    return Physics(grid, period, ocean.mixing, ocean.water, warmest, flow, calendar, derives_mixing), weather
