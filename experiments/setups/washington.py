"""Checks and assembles the Lake Washington model."""

from collections.abc import Sequence

import numpy as np

from eulerian_fields.washington.column import WashingtonColumn
from eulerian_fields.washington.model import DiatomCarrier, GriddedDiatoms, WashingtonModel
from experiments.scenarios.washington import WashingtonScenario
from experiments.setups.column_weather import covering, weather_files
from experiments.setups.lake_variables import WASHINGTON_RECORD
from experiments.setups.period import Period, choose_period, chosen_mixing
from experiments.setups.protocols import LIBRARY_BYTES, Size, require_memory, sampled_times_s
from experiments.setups.variables import ESTUARY_SNAPSHOT, ResultLayout, days_since
from forcing.atmosphere.keys import Sky
from forcing.atmosphere.surface import AIR_COLUMNS, Optics, SurfaceForcing
from forcing.atmosphere.surface_tables import LIGHT_COLUMNS, SURFACE_COLUMNS, SurfaceTables
from forcing.atmosphere.weather import WEATHER_COLUMNS
from forcing.files.series import Curve
from forcing.geometry.grid import single_column
from forcing.idealised.washington_tables import (
    ADULT_DAYS,
    ADULTS_PER_L,
    FIRST_DAY,
    LAST_DAY,
    PLACE_DEG,
    START,
    STATIONS,
    VISITS,
    between,
)
from forcing.idealised.washington_water import SEASON_COLUMNS, StationMixing, convective_depths, season_curves
from lagrangian.motion.vertical_walk import BenthicFilter
from lagrangian.store.ensembles import BYTES_PER_ENSEMBLE
from lagrangian.twins.washington import ParticleDiatoms, diatom_walk
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used
from phytowalk_runtime.workers import Workers

_SKY_COLUMNS = {name: SURFACE_COLUMNS[name] for name in (*WEATHER_COLUMNS, *LIGHT_COLUMNS, *AIR_COLUMNS)}
_SPRING_CLOUD = 0.75
_LONGEST_STEP_MINUTES = 60


def _season(scenario: WashingtonScenario, period: Period, notes: list[str]) -> dict[str, Curve]:
    file = scenario.table_file("season")
    tables = SurfaceTables([file] if file else [], notes, SEASON_COLUMNS)
    covering(tables, period)
    curves = season_curves(scenario.season, tables.tables[0][1] if file else None, period.start, notes)
    if scenario.domain.station == "mwy" and scenario.season.interface_depth_m is file is None:
        not_used("the layer does not tilt at mwy, the middle of the lake", "season.wedderburn_number")
    if "tilt" not in curves:
        not_used("there is no wedderburn_number", "season.upwelling_m_per_day")
    return {"interface_depth_m": between(VISITS, STATIONS["mwy"].layer_m, period.start)} | curves


def _surface(scenario: WashingtonScenario, period: Period, notes: list[str]) -> tuple[SurfaceForcing, bool]:
    """The weather, and whether it is to give the night's loss of heat."""
    weather = scenario.weather
    tables = SurfaceTables(weather_files(scenario, weather), notes, _SKY_COLUMNS, weather.constants())
    if not tables.tables and weather.cloud_fraction is None:
        weather = weather.replace(cloud_fraction=_SPRING_CLOUD)
        notes.append(f"Synthetic, not observed: sunlight, under a cloud fraction of {_SPRING_CLOUD}.")
    surface = SurfaceForcing(weather, covering(tables, period), Optics(1.0, 0.0), period.start, PLACE_DEG)
    has_air = bool({*tables.source, *weather.constants()} - {*LIGHT_COLUMNS, "cloud_fraction"})
    if has_air:
        surface.require_complete(notes)
    if scenario.mixing or not has_air:  # the air serves only the night's convection
        idle = [
            name
            for name in Sky.model_fields
            if name not in ("table", "more_tables", "cloud_fraction", "shortwave_factor")
        ]
        idle += ["cloud_fraction"] * (surface.sunshine.source != "cloud_fraction" and not has_air)
        not_used("the weather gives only light", *(f"weather.{name}" for name in idle))
    return surface, has_air


class WashingtonSetup:
    nutrients: Sequence[str] = ()

    def __init__(self, scenario: WashingtonScenario) -> None:
        self.notes: list[str] = []
        self.scenario = scenario
        notes, domain, station = self.notes, scenario.domain, STATIONS[scenario.domain.station]
        period = self.period = choose_period(scenario, None, notes)
        start, first_s = period.start, (START - period.start).total_seconds()
        period.require_within(first_s, first_s + (LAST_DAY - FIRST_DAY) * SECONDS_PER_DAY, "The study's record")
        bed_m = domain.depth_m or station.depth_m
        grid = single_column(bed_m, [bed_m / (domain.layer_count or round(bed_m))], *PLACE_DEG)
        season, (surface, has_air) = _season(scenario, period, notes), _surface(scenario, period, notes)
        if has_air:
            convective_m = convective_depths(surface, season, period.steps * period.step_s, bed_m)
        else:
            convective_m = between(VISITS, station.convective_m, start)
        own = StationMixing(station, bed_m, season, convective_m, start)
        self._seeded_m = min(scenario.initial.seeded_depth_m or np.inf, bed_m)
        self.column = WashingtonColumn(
            grid=grid,
            diatoms=scenario.biology,
            season=season,
            adults_per_l=between(ADULT_DAYS, ADULTS_PER_L, start),
            upwelling_m_per_day=scenario.season.upwelling_m_per_day,
            surface=surface,
            station=own,
            mixing=chosen_mixing(scenario, scenario.mixing, bed_m, period, notes) or own,
            initial_mg_per_m3=scenario.initial.chlorophyll_mg_per_m3 * grid.fraction_above(self._seeded_m)[0],
        )
        variables = WASHINGTON_RECORD, ESTUARY_SNAPSHOT
        self.layout = ResultLayout(
            "washington", grid, grid.centre_m[0], days_since(start), ["phytoplankton"], *variables
        )

    def _particles(self, scenario: WashingtonScenario) -> tuple[int, float]:
        """Their number, and the run's memory in bytes."""
        count = max(round(scenario.ensembles.per_metre * self._seeded_m), 1) if scenario.variant == "le" else 0
        return count, LIBRARY_BYTES + 2 * BYTES_PER_ENSEMBLE * count

    def require_runnable(self, scenario: WashingtonScenario) -> None:
        count, memory_bytes = self._particles(scenario)
        require_memory(memory_bytes, count)
        fastest = self.column.growth_per_day(np.arange(0, self.period.days, 1 / 24) * SECONDS_PER_DAY).max()
        longest_minutes = min(_LONGEST_STEP_MINUTES, 0.5 * 1440 / max(fastest, 1e-9))
        if scenario.step_minutes > longest_minutes:
            raise InputError(
                f"time.step_minutes is {scenario.step_minutes:g}, too long for growth through the day."
                f" Keep it to {longest_minutes:.3g} or less."
            )

    def ensembles(self, scenario: WashingtonScenario) -> int:
        return self._particles(scenario)[0]

    def size(self, scenario: WashingtonScenario) -> Size:
        mixing, substeps = self.column.mixing, np.zeros(0, int)
        if scenario.variant == "le":
            walk = diatom_walk(self.column, scenario.transport, self.period.step_s)
            times_s = sampled_times_s(self.period, mixing.is_steady)
            substeps = np.concatenate([walk.prepare(mixing.at(time_s), BenthicFilter()) for time_s in times_s])
        return Size(self.layout.taxa, *self._particles(scenario), walk_substeps=substeps)

    def build(self, scenario: WashingtonScenario, workers: Workers) -> WashingtonModel:
        carrier: DiatomCarrier = GriddedDiatoms(self.column)
        if scenario.variant == "le":
            sample = self._particles(scenario)[0], self._seeded_m, scenario.transport
            carrier = ParticleDiatoms(self.column, *sample, self.period.step_s, scenario.seed)
        return WashingtonModel(self.column, carrier, self.period.step_s)
