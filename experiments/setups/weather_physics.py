"""Temperature, mixing and light for `column`, computed from the weather before the ensembles run."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eulerian_fields.light import Light
from eulerian_fields.physics.column import PhysicalColumn
from experiments.scenarios.domains import DEFAULT_DEPTH_M, WeatherColumn
from experiments.scenarios.ensemble import Scenario
from experiments.setups.column_weather import column_physics, covering, longest_step_s, weather_files
from experiments.setups.ensemble_physics import Physics, column_grid
from experiments.setups.gridded_weather import SURFACE, common_span, covering_fields, open_weather, surface_curves
from experiments.setups.period import choose_period, chosen_mixing
from experiments.setups.protocols import LIBRARY_BYTES, require_memory
from forcing.atmosphere.sunlight import PAR_SHARE, PAR_UMOL_PER_JOULE
from forcing.atmosphere.surface import INFRARED_DEPTH_M, Optics, SurfaceForcing
from forcing.atmosphere.surface_tables import SurfaceTables
from forcing.atmosphere.weather import Weather
from forcing.environment import ProfileWater
from forcing.files.series import Curve
from forcing.geometry.basin import Basin, layered_basin, read_hypsography, straight_basin
from forcing.geometry.grid import Grid
from forcing.water.profiles import Profiles, ProfileSeries
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.stored import restore_state, saved_state

_LAYER_COUNTS = (40, 300)  # layers are 1 m thick where that gives a count between these
_STEP_S = 180.0
_RECORD_EVERY_S = 1800.0


class Earlier(NamedTuple):
    """What a set-up for changed keys goes on from."""

    time_s: float
    state_at: Callable[[float], Any]


class ComputedWater(ProfileWater):
    state_at: Callable[[float], Any]  # of the physical column, from which a change of weather goes on


def _optics(light: Light) -> Optics:
    """Green light is the band that goes deep; red light is taken with the infrared, at their mean depth."""
    infrared, red = 1 - PAR_SHARE, PAR_SHARE * light.red_fraction
    depth_m = (infrared * INFRARED_DEPTH_M + red / max(light.red_attenuation_per_m, 0.005)) / (infrared + red)
    return Optics(max(light.green_attenuation_per_m, 0.005), infrared + red, depth_m)


def _grid_and_basin(scenario: Scenario, domain: WeatherColumn, notes: list[str]) -> tuple[Grid, Basin]:
    file = scenario.table_file("hypsography")
    hypsography = read_hypsography(file) if file else None
    grid = column_grid(domain, hypsography[0][-1] if hypsography else DEFAULT_DEPTH_M)
    bed_m = float(grid.geometry.bed_m[0])
    layers = int(np.clip(round(bed_m), *_LAYER_COUNTS))
    if hypsography is None:
        return grid, straight_basin(bed_m, layers)
    notes.append(
        "The hypsography shapes the temperature, mixing and ice. The plankton and their totals are those of an upright"
        " column over the deepest point."
    )
    water = domain.initial_water
    if water.salinity == WeatherColumn().initial_water.salinity and not water.salinity_profiles:
        notes.append(f"This lake has a salinity of {water.salinity:g}. If it is fresh, set initial_water.salinity = 0.")
    return grid, layered_basin(*hypsography, layers)


def from_weather(
    scenario: Scenario, domain: WeatherColumn, notes: list[str], earlier: Earlier | None
) -> tuple[Physics, Weather]:
    """The plankton do not shade the heating, so every variant and seed meets the same water."""
    files, (grid, basin) = weather_files(scenario, domain.weather), _grid_and_basin(scenario, domain, notes)
    if not (files or domain.weather.path or domain.weather.constants()):
        raise InputError('mixing.profile = "weather" needs weather.table or weather.path.')
    tables, bed_m = SurfaceTables(files, notes, constants=domain.weather.constants()), float(grid.geometry.bed_m[0])
    gridded = open_weather(domain, SURFACE, {*tables.source, *domain.weather.constants()}, notes)
    period = choose_period(scenario, common_span(tables, gridded), notes, domain.repeat)
    longitude_deg, latitude_deg = grid.chart.longitude_deg.item(), grid.chart.latitude_deg.item()
    if None in (domain.longitude_deg, domain.latitude_deg):
        notes.append(
            f"The sun and Coriolis are those of longitude {longitude_deg:g}, latitude {latitude_deg:g}."
            " Set domain.longitude_deg and domain.latitude_deg to where the weather was observed."
        )
    observed = covering(tables, period)
    if gridded:
        observed.curves.update(surface_curves(covering_fields(domain, gridded, grid, period), period, notes))
    sky = domain.weather, observed, _optics(domain.light)
    surface = SurfaceForcing(*sky, period.start, (longitude_deg, latitude_deg))
    surface.require_complete(notes)
    given = chosen_mixing(scenario, domain.mixing, bed_m, period, [])
    physics = column_physics(scenario, domain, basin, latitude_deg, surface, period.start, given, notes)
    steps = math.ceil(_RECORD_EVERY_S / min(_STEP_S, longest_step_s(basin)))
    first = int(earlier.time_s // _RECORD_EVERY_S) if earlier else 0
    first_state = earlier.state_at(first * _RECORD_EVERY_S) if earlier else None

    def begun() -> PhysicalColumn:
        column = PhysicalColumn(physics, _RECORD_EVERY_S / steps)
        if first_state:
            restore_state(column, iter(first_state))
        return column

    def state_at(time_s: float) -> list[tuple[str, np.ndarray]]:
        column = begun()
        for _ in range(first, round(time_s / _RECORD_EVERY_S)):
            column.advance(steps)
        return list(saved_state(column))

    column = begun()
    times_s = (
        np.arange(first, max(math.ceil(period.steps * period.step_s / _RECORD_EVERY_S), first + 1) + 1)
        * _RECORD_EVERY_S
    )
    require_memory(LIBRARY_BYTES + 24.0 * len(times_s) * len(basin.area), 0)
    depths_m = basin.face_m[None], basin.centre_m[None], basin.centre_m[None]
    records: tuple[list[Profiles], ...] = [], [], []
    light_share, ice_m = np.empty((2, len(times_s)))
    for n in range(len(times_s)):
        if n:
            column.advance(steps)
        light_share[n], ice_m[n] = column.light_share(), column.ice_m()
        values = column.diffusivity_m2_per_s(), column.water.celsius.copy(), column.water.salinity.copy()
        for kept, depth_m, value in zip(records, depths_m, values, strict=True):
            kept.append(Profiles(depth_m, value[None]))
    notes += column.warnings()
    mixing, *water = (ProfileSeries(kept, times_s) for kept in records)

    half_steps_s = np.arange(2 * period.steps + 1) * period.step_s / 2
    sunlight = surface.shortwave_w_per_m2(half_steps_s) * np.interp(half_steps_s, times_s, light_share)
    par_umol = Curve(half_steps_s, PAR_UMOL_PER_JOULE * sunlight, False)
    warmest = float(column.water.warmest_celsius[0])
    ice = Curve(times_s, ice_m, False)
    computed = ComputedWater(grid, *water)
    computed.state_at = state_at
    return Physics(grid, period, mixing, computed, warmest, ice_m=ice), Weather(par_umol)
