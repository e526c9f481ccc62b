"""Adds weather and sources to a run's physics, and checks that they fit together."""

from collections.abc import Collection, Mapping

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.ensemble import EnsembleScenario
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
from experiments.setups.weather_physics import from_weather
from forcing.atmosphere.sunlight import Suns
from forcing.atmosphere.weather import WEATHER_COLUMNS, Weather, weather_from
from forcing.environment import Environment
from forcing.files.calendars import Calendar
from forcing.files.series import Curve, Series, read_series
from forcing.files.tables import TableColumn, TableFile
from forcing.geometry.division import UNDIVIDED, Division
from forcing.geometry.grid import Grid
from forcing.idealised.shelf_flow import ShelfFlow
from forcing.water.sources import SOURCE_COLUMNS, Loads, Source, nearest_column
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used

_DIP = "dip_mg_per_m3"


def _series(
    file: TableFile | None, wanted: Mapping[str, TableColumn], notes: list[str], given: Collection[str] = ()
) -> Series | None:
    series = read_series(file, wanted, given) if file else None
    if file and series:
        notes += series.notes
        if series.ignored and not file.options.columns:
            notes.append(f"{file.path.name}: these columns are not used: {', '.join(series.ignored)}.")
    return series


def _require_cover(file: TableFile, series: Series, period: Period) -> None:
    first_s, last_s = ((edge - period.start).total_seconds() for edge in series.span())
    period.require_within(first_s, last_s, file.path)


def _source_curves(scenario: EnsembleScenario, name: str, period: Period, notes: list[str]) -> dict[str, Curve]:
    file = scenario.table_file(name) if scenario.sources[name].table else None
    curves = {}
    built_in = BUILTIN[scenario.base].scenario.value_of("sources").get(name)
    wanted = {key: column for key, column in SOURCE_COLUMNS.items() if key != _DIP or scenario.has_phosphorus}
    given = [k for k in wanted if getattr(scenario.sources[name], k) not in (None, getattr(built_in, k, None))]
    if file and (series := _series(file, wanted, notes, given)):
        _require_cover(file, series, period)
        times_s = series.seconds(period.start)
        curves = {key: Curve(times_s, series.filled(v), bool(period.repeats)) for key, v in series.columns.items()}
        not_used(f"{file.path.name} has that column", *(f"sources.{name}.{key}" for key in curves))
    if lacking := [k for k in wanted if k != _DIP and k not in curves and getattr(scenario.sources[name], k) is None]:
        raise InputError(f"sources.{name} needs {', '.join(lacking)}, as keys or in its table.")
    return curves


def _placed_sources(
    scenario: EnsembleScenario, grid: Grid, period: Period, notes: list[str]
) -> list[tuple[int, Source, dict[str, Curve]]]:
    placed, elsewhere, without = [], [], []
    for name, source in scenario.sources.items():
        if not source.enabled:
            continue
        is_built_in = source == BUILTIN["shelf"].scenario.value_of("sources").get(name)
        column = 0 if scenario.is_column else nearest_column(grid, source)
        if column is not None:
            placed.append((column, source, curves := _source_curves(scenario, name, period, notes)))
            without += [name] * (source.dip_mg_per_m3 is None and _DIP not in curves)
        elif is_built_in:
            elsewhere.append(name)
        else:
            raise InputError(
                f"sources.{name} at longitude {source.longitude_deg:g}, latitude {source.latitude_deg:g} is far from"
                " any water of this grid. Move it, or set its enabled to false."
            )
    if without and scenario.has_phosphorus and scenario.domain.boundaries == "open":
        notes.append(f"These sources have no {_DIP}, and so bring no phosphorus: {', '.join(without)}.")
    if elsewhere:
        notes.append(f"The built-in sources {', '.join(elsewhere)} lie outside this sea and are left out.")
    return placed


def _physics_and_weather(scenario: EnsembleScenario, notes: list[str], division: Division) -> tuple[Physics, Weather]:
    if scenario.mixing.profile == "weather":
        return from_weather(scenario, notes)
    file = scenario.table_file("weather")
    observed = _series(file, WEATHER_COLUMNS, notes)
    gridded = open_weather(scenario, LIGHT_AND_WIND, observed.columns if observed else (), notes)

    def weather_over(grid: Grid, period: Period, calendar: Calendar) -> Weather:
        weather = Weather()
        if file and observed:
            _require_cover(file, observed, period)
            weather = weather_from(file, observed, period.start, scenario.forcing.repeat)
        return (
            with_fields(weather, covering_fields(scenario, gridded, grid.whole, period), notes) if gridded else weather
        )

    if scenario.forcing.path is None:
        return idealised(scenario, common_span(observed, gridded), weather_over, notes, division)
    if scenario.base == "shelf":
        return from_ocean(scenario, weather_over, notes, division)
    physics = from_gotm(scenario, notes)
    return physics, weather_over(physics.grid, physics.period, physics.calendar)


def _own_suns(scenario: EnsembleScenario, grid: Grid, notes: list[str]) -> Suns | None:
    asked, domain = scenario.light.sun, scenario.domain
    is_real = scenario.forcing.path or domain.bathymetry or scenario.weather.path
    if scenario.base != "shelf" or asked == "shared" or not (asked or is_real):
        return None
    if not asked and (place := place_off_the_map(scenario, grid)):
        notes.append("All columns have the sun of longitude {:g}, latitude {:g}, which is off the map.".format(*place))
        return None
    latitude = ["domain.latitude_deg"] * (scenario.forcing.path is not None)  # or it sets the Ekman transport
    not_used("each column has its own sun", "domain.longitude_deg", *latitude)
    return Suns(*column_places(grid))


def build_environment(
    scenario: EnsembleScenario, notes: list[str], division: Division = UNDIVIDED
) -> tuple[Environment, Period]:
    physics, weather = _physics_and_weather(scenario, notes, division)
    grid, period, flow = physics.grid, physics.period, physics.flow
    longitude, latitude = sun_place(scenario, *middle_deg(grid.chart))

    sources = _placed_sources(scenario, grid.whole, period, notes)
    is_open = scenario.domain.boundaries == "open"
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
    if scenario.base == "shelf" and flow is None:
        rivers = [column for column, source, _ in sources if source.kind == "river"]
        flow = ShelfFlow(grid, scenario.currents, latitude, rivers, one_wind(wind))
    elif wind and not physics.derives_mixing:
        notes.append(
            f"The wind in {key_of(wind)} is not used: it drives only the idealised shelf's currents, the mixing that is"
            " derived where ocean files have none, or a column whose mixing.profile is weather or derived."
        )

    environment = Environment(
        grid=grid,
        start=period.start,
        calendar=physics.calendar,
        longitude_deg=longitude,
        latitude_deg=latitude,
        cloud_fraction=scenario.light.cloud_fraction,
        weather=weather,
        mixing=chosen_mixing(scenario, float(grid.whole.geometry.bed_m.max()), period, notes) or physics.mixing,
        water=physics.water,
        warmest_celsius=physics.warmest_celsius,
        horizontal_mixing_m2_per_s=scenario.mixing.horizontal_m2_per_s,
        flow=flow,
        loads=Loads(sources if is_open else []),
        suns=_own_suns(scenario, grid, notes),
        ice_m=physics.ice_m,
    )
    return in_a_flask(scenario, environment, period, notes) if scenario.base == "culture" else environment, period
