"""Adds weather and sources to a run's physics, and checks that they fit together."""

from experiments.scenarios.domains import Column, Flask, GotmColumn, Ocean, OpenWater, Sea, Shelf, WeatherColumn
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.paper_sources import PAPER_SOURCES
from experiments.setups.column_weather import covering
from experiments.setups.ensemble_physics import Physics, from_gotm, from_ocean, idealised, middle_deg, sun_place
from experiments.setups.flask import in_a_flask
from experiments.setups.gridded_weather import (
    LIGHT_AND_WIND,
    column_places,
    common_span,
    covering_fields,
    key_of,
    one_wind,
    open_weather,
    place_off_the_map,
    with_fields,
)
from experiments.setups.period import Period, chosen_mixing
from experiments.setups.weather_physics import Earlier, from_weather
from forcing.atmosphere.sunlight import Suns
from forcing.atmosphere.surface_tables import SurfaceTables
from forcing.atmosphere.weather import WEATHER_COLUMNS, Weather
from forcing.environment import Environment
from forcing.files.calendars import Calendar
from forcing.files.series import Curve
from forcing.geometry.division import UNDIVIDED, Division
from forcing.geometry.grid import Grid
from forcing.idealised.shelf_flow import ShelfFlow
from forcing.water.sources import SOURCE_COLUMNS, Loads, Source, nearest_column
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used

_DIP = "dip_mg_per_m3"


def _source_curves(scenario: Scenario, name: str, period: Period, notes: list[str]) -> dict[str, Curve]:
    source, curves = scenario.water.sources[name], {}
    wanted = {key: column for key, column in SOURCE_COLUMNS.items() if key != _DIP or scenario.has_phosphorus}
    given = [key for key in wanted if getattr(source, key) not in (None, getattr(PAPER_SOURCES.get(name), key, None))]
    if source.table and (file := scenario.table_file(name)):
        curves = covering(SurfaceTables([file], notes, wanted, given), period).curves
        not_used(f"{file.path.name} has that column", *(f"sources.{name}.{key}" for key in curves))
    if lacking := [key for key in wanted if key != _DIP and key not in curves and getattr(source, key) is None]:
        raise InputError(f"sources.{name} needs {', '.join(lacking)}, as keys or in its table.")
    return curves


def _pass_over_idle(name: str, source: Source, water: OpenWater) -> None:
    if not isinstance(water, Shelf):
        not_used("only the idealised shelf has an estuarine flow", f"sources.{name}.kind")
    if water.boundaries == "closed":
        place = ["longitude_deg", "latitude_deg"] * (source.kind != "river" or not isinstance(water, Shelf))
        keys = (f"sources.{name}.{key}" for key in (*SOURCE_COLUMNS, "table", *place))
        not_used("domain.boundaries is closed, so the sources add nothing", *keys)


def _placed_sources(
    scenario: Scenario, grid: Grid, period: Period, notes: list[str]
) -> list[tuple[int, Source, dict[str, Curve]]]:
    placed, elsewhere, without = [], [], []
    for name, source in scenario.water.sources.items():
        if not source.enabled:
            not_used(f"sources.{name}.enabled is false", f"tables.{name}")
            continue
        _pass_over_idle(name, source, scenario.water)
        column = nearest_column(grid, source) if isinstance(scenario.domain, Sea) else 0
        if column is not None:
            placed.append((column, source, curves := _source_curves(scenario, name, period, notes)))
            without += [name] * (source.dip_mg_per_m3 is None and _DIP not in curves)
        elif source == PAPER_SOURCES.get(name):
            elsewhere.append(name)
        else:
            raise InputError(
                f"sources.{name} at longitude {source.longitude_deg:g}, latitude {source.latitude_deg:g} is far from"
                " any water of this grid. Move it, or set its enabled to false."
            )
    if without and scenario.has_phosphorus and scenario.water.boundaries == "open":
        notes.append(f"These sources have no {_DIP}, and so bring no phosphorus: {', '.join(without)}.")
    if elsewhere:
        notes.append(f"The built-in sources {', '.join(elsewhere)} lie outside this sea and are left out.")
    return placed


def _physics_and_weather(
    scenario: Scenario, notes: list[str], division: Division, earlier: Earlier | None
) -> tuple[Physics, Weather]:
    if isinstance(water := scenario.water, WeatherColumn):
        return from_weather(scenario, water, notes, earlier)
    tables = SurfaceTables(scenario.table_files().get("weather", []), notes, WEATHER_COLUMNS)
    gridded = open_weather(water, LIGHT_AND_WIND, tables.source, notes)

    def weather_over(grid: Grid, period: Period, calendar: Calendar) -> Weather:
        weather = covering(tables, period).light_and_wind(tables.source)
        return with_fields(weather, covering_fields(water, gridded, grid.whole, period), notes) if gridded else weather

    if isinstance(water, Ocean):
        return from_ocean(scenario, water, weather_over, notes, division)
    if isinstance(water, GotmColumn):
        physics = from_gotm(scenario, water, notes)
        return physics, weather_over(physics.grid, physics.period, physics.calendar)
    assert isinstance(water, Column | Shelf)
    return idealised(scenario, water, common_span(tables, gridded), weather_over, notes, division)


def _own_suns(sea: Sea, grid: Grid, notes: list[str]) -> Suns | None:
    is_real = not isinstance(sea, Shelf) or sea.bathymetry or sea.weather.path
    if sea.sun == "shared" or not (sea.sun or is_real):
        return None
    if not sea.sun and (place := place_off_the_map(sea, grid)):
        notes.append("All columns have the sun of longitude {:g}, latitude {:g}, which is off the map.".format(*place))
        return None
    latitude = ["domain.latitude_deg"] * isinstance(sea, Ocean)  # or it sets the Ekman transport
    not_used("each column has its own sun", "domain.longitude_deg", *latitude)
    return Suns(*column_places(grid))


def build_environment(
    scenario: Scenario, notes: list[str], division: Division = UNDIVIDED, earlier: Earlier | None = None
) -> tuple[Environment, Period]:
    physics, weather = _physics_and_weather(scenario, notes, division, earlier)
    water, grid, period, flow = scenario.water, physics.grid, physics.period, physics.flow
    longitude, latitude = sun_place(water, *middle_deg(grid.chart))
    not_used("no file runs through time", "forcing.repeat")  # any that does overrules this

    sources = _placed_sources(scenario, grid.whole, period, notes)
    is_open = water.boundaries == "open"
    if is_open and not sources and not grid.whole.geometry.is_strip.any():
        not_used("with no source and no open edge nothing enters or leaves", "domain.boundaries")
    if light := weather.par_umol or weather.cloud_fraction:
        not_used(f"{key_of(light)} gives the light", "light.cloud_fraction")
    if wind := weather.wind_m_per_s:
        not_used(
            f"{key_of(wind)} gives the wind",
            "currents.wind_m_per_s",
            "currents.wind_change_days",
            "mixing.wind_m_per_s",
        )
    if isinstance(water, Shelf):
        rivers = [column for column, source, _ in sources if source.kind == "river"]
        flow = ShelfFlow(grid, water.currents, latitude, rivers, one_wind(wind))
        if not rivers:
            not_used("there is no river", "currents.estuarine_m_per_s")
        if not (wind or water.currents.wind_m_per_s):
            not_used("there is no wind", "currents.wind_change_days", "currents.ekman_depth_m")
    elif wind and not physics.derives_mixing:
        notes.append(
            f"The wind in {key_of(wind)} is not used: it drives only the idealised shelf's currents, the mixing that is"
            " derived where ocean files have none, or a column whose mixing.profile is weather or derived."
        )

    mixing = (
        chosen_mixing(scenario, water.mixing, float(grid.whole.geometry.bed_m.max()), period, notes) or physics.mixing
    )
    assert mixing
    environment = Environment(
        grid=grid,
        start=period.start,
        calendar=physics.calendar,
        longitude_deg=longitude,
        latitude_deg=latitude,
        cloud_fraction=water.weather.cloud_fraction or 0.0,
        weather=weather,
        mixing=mixing,
        water=physics.water,
        warmest_celsius=physics.warmest_celsius,
        horizontal_mixing_m2_per_s=water.horizontal_m2_per_s if isinstance(water, Sea) else 0.0,
        flow=flow,
        loads=Loads(sources if is_open else []),
        suns=_own_suns(water, grid, notes) if isinstance(water, Sea) else None,
        ice_m=physics.ice_m,
    )
    if isinstance(scenario.domain, Flask):
        environment = in_a_flask(scenario.domain, environment, period, notes)
    return environment, period
