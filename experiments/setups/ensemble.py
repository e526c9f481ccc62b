"""Checks and assembles the ensemble model."""

import gc
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eulerian_fields.chemistry import Chemistry
from eulerian_fields.transport import horizontal_substeps
from experiments.scenarios.domains import Column, Flask, Ocean, WeatherColumn
from experiments.scenarios.ensemble import Scenario
from experiments.setups.ensemble_environment import build_environment
from experiments.setups.initial_state import initial_state
from experiments.setups.plankton_variables import plankton_logs, plankton_record, plankton_snapshot, require_free_names
from experiments.setups.protocols import LIBRARY_BYTES, Size, require_memory, sampled_times_s
from experiments.setups.variables import ResultLayout, days_since
from experiments.setups.weather_physics import Earlier
from forcing.environment import Environment
from forcing.geometry.division import Division
from forcing.geometry.grid import Grid
from forcing.water.tide import Tide
from lagrangian.biology.cell_step import Ecology
from lagrangian.biology.division import gate_of
from lagrangian.cells.community import assemble_community
from lagrangian.cells.heredity import Bounds, assemble_heredity, declare_state, share_outside
from lagrangian.cells.own_rates import RateFunctions, functions_of
from lagrangian.cells.stability import fastest_rate_per_day, heritable_bounds
from lagrangian.cells.taxa import PARAMETERS, QuotaMotion, Taxon
from lagrangian.cells.variants import VARIANTS
from lagrangian.flask import Dilution
from lagrangian.gridded.classes import ClassCounts, class_counts
from lagrangian.gridded.population import GriddedPopulation
from lagrangian.model import PlanktonModel
from lagrangian.motion.binned_walks import walk_bins
from lagrangian.motion.vertical_walk import BenthicFilter, VerticalWalk
from lagrangian.population import EnsemblePopulation
from lagrangian.sample.seeding import Seeding, plan_seeding
from lagrangian.stepping import Population
from lagrangian.store.ensembles import BYTES_PER_ENSEMBLE, BYTES_PER_EXTRA_VARIABLE
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.team import ALONE, Team
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used
from phytowalk_runtime.workers import Workers

_SPARE_BYTES, _SCRATCH_BYTES = 30, 300  # an ensemble: for the outbox and copies, and in a thread's longest column
_BYTES_PER_CELL = 2600
_BYTES_PER_BIN = 48
_IDLE_IN_A_FLASK: dict[str, Any] = {"attenuation_m2_per_mg_c": 0.0, "motion": QuotaMotion()}
_LONGEST_STEP_MINUTES = 180  # longer ones no longer resolve the day


def _taxa(scenario: Scenario) -> list[Taxon]:
    """In a flask, cells neither shade nor swim."""
    is_flask = isinstance(scenario.domain, Flask)
    return [taxon.replace(**_IDLE_IN_A_FLASK) if is_flask else taxon for taxon in scenario.taxa.values()]


def _class_counts(scenario: Scenario) -> ClassCounts:
    return class_counts(scenario.variant, scenario.classes)


def _has_exact_inflow(scenario: Scenario) -> bool:
    asked = scenario.boundary.exact_inflow
    return isinstance(scenario.domain, Ocean) if asked is None else asked


class EnsembleSetup:
    def __init__(
        self,
        scenario: Scenario,
        team: Team = ALONE,
        earlier: Earlier | None = None,
        ensembles: np.ndarray | None = None,
    ) -> None:
        """It has only this process's part of a map, which is divided by the `ensembles` in each column."""
        began, self.scenario = time.monotonic(), scenario
        self.notes: list[str] = []
        require_free_names((name for taxon in scenario.taxa.values() for name in taxon.own_state), PARAMETERS)
        self._state = declare_state(scenario.taxa)
        self.environment, self.period = build_environment(scenario, self.notes, Division(team, ensembles), earlier)
        self.state_at = getattr(self.environment.water, "state_at", None)
        self.nutrients: Sequence[str] = [
            f"{name}_mg_per_m3" for name in ("din", "drsi", "dip")[: len(self._state.elements) - 1]
        ]
        grid = self._grid = self._begun().grid
        state = initial_state(scenario, self.environment, self.period, self.notes)
        self._pools, self._cells_per_m3, self._boundary = state
        if not grid.whole.geometry.is_strip.any():
            not_used("there is no open edge", "ensembles.exact_inflow")
        if isinstance(domain := scenario.domain, Column | WeatherColumn) and not scenario.table_file("hypsography"):
            self.scenario = scenario.replace(domain=domain.replace(depth_m=float(grid.geometry.bed_m[0])))
        depth_m = (grid.geometry.interface_m[1:] + grid.geometry.interface_m[:-1]) / 2
        time_units, taxa = days_since(self.period.start), list(scenario.taxa)
        self.layout = ResultLayout(
            "ensemble",
            grid,
            depth_m,
            time_units,
            taxa,
            plankton_record(
                self._state,
                grid.surface_moves,
                self.environment.ice_m is not None,
                list(scenario.present_grazers),
                scenario.water.bed.kind == "sediment",
            ),
            plankton_snapshot(self._state),
            self.environment.calendar.name,
            plankton_logs(self._state),
        )
        self.notes += self._notes_on_clipping(scenario)
        lacking = [
            name
            for name, taxon in scenario.taxa.items()
            if taxon.initial_cells_per_m3 and not taxon.physiology.phosphorus
        ]
        if scenario.present_grazers and scenario.has_phosphorus and lacking:
            self.notes.append(f"Grazers need phosphorus to grow, and these taxa hold none: {', '.join(lacking)}.")
        self.seconds_to_prepare = time.monotonic() - began

    def divide_afresh(self, ensembles: np.ndarray) -> None:
        """It keeps its notes. The old part is freed before the new one is read."""
        scenario, team, notes = self.scenario, self._grid.part.team, self.notes
        vars(self).clear()
        gc.collect()
        self.__init__(scenario, team, None, ensembles)  # type: ignore[misc]
        self.notes = notes

    def _bounds(self, scenario: Scenario) -> Bounds:
        limits = scenario.biology, self.environment.warmest_celsius, self.period.step_s / SECONDS_PER_DAY
        return [{key: heritable_bounds(t, key, *limits) for key in t.heritable} for t in scenario.taxa.values()]

    def _notes_on_clipping(self, scenario: Scenario) -> Iterator[str]:
        for (name, taxon), bounds in zip(scenario.taxa.items(), self._bounds(scenario), strict=True):
            for key, (least, most) in bounds.items():
                if (share := share_outside(taxon.value_of(key), taxon.heritable[key].cv, least, most)) > 1e-3:
                    yield (
                        f"The step and the other keys hold taxa.{name}.{key} between {least:.3g} and {most:.3g}. That"
                        f" clips {share:.1%} of its seeded values."
                    )

    def _begun(self) -> Environment:
        """For one run, which moves a surface of its own."""
        if not isinstance(self.environment.flow, Tide):
            return self.environment
        tide = self.environment.flow.restarted()
        grid = self.environment.grid.under_surface(tide.floor_m, tide.stretch(0.0))
        return replace(self.environment, grid=grid, flow=tide)

    def _seeding(self, scenario: Scenario) -> Seeding:
        return plan_seeding(
            self._grid, scenario.ensembles.per_metre, scenario.water.initial.seeded_depth_m, self._cells_per_m3
        )

    def _walk(self, scenario: Scenario, grid: Grid, workers: Workers) -> VerticalWalk:
        speeds = [
            max(t.motion.upward_m_per_day, t.motion.downward_m_per_day) * scenario.biology.enabled
            for t in _taxa(scenario)
        ]
        return VerticalWalk(
            grid, speeds, scenario.water.transport, self.period.step_s, workers, len(self._state.elements)
        )

    def _courant(self, scenario: Scenario) -> float:
        """Strips that do not drain fall short of cells in proportion to the sub-step, so it is halved for them."""
        has_stocked_strips = not scenario.is_gridded and self._grid.whole.geometry.is_strip.any()
        return 0.25 if has_stocked_strips and not _has_exact_inflow(scenario) else 0.5

    def _first_substeps(self, scenario: Scenario) -> int:
        return horizontal_substeps(self.environment, 0.0, self.period.step_s, self._courant(scenario))

    def ensembles(self, scenario: Scenario) -> int:
        return self._grid.part.team.sum(self._own_ensembles(scenario))

    def _own_ensembles(self, scenario: Scenario) -> int:
        return 0 if scenario.is_gridded else int(self._seeding(scenario).counts().sum())

    def class_bytes(self, scenario: Scenario) -> int:
        """Of a gridded variant's state, in each cell of the grid."""
        counts = _class_counts(scenario)
        return (
            scenario.is_gridded
            * 8
            * len(scenario.taxa)
            * counts.motions
            * counts.row_length(len(self._state.extra_state))
        )

    def _memory_bytes(self, scenario: Scenario) -> float:
        """An estimate of the peak, which comes while the ensembles are laid out afresh or written."""
        grid = self._grid
        most = self._own_ensembles(scenario) * scenario.ensembles.cap_factor**scenario.biology.enabled
        scratch = _SCRATCH_BYTES + (8 + 8 * len(scenario.taxa)) * len(self._state.extra_state)
        each = BYTES_PER_ENSEMBLE + BYTES_PER_EXTRA_VARIABLE * len(self._state.extra_state) + _SPARE_BYTES
        each += scratch * min(os.cpu_count() or 1, grid.columns) / grid.columns
        bins = float(
            walk_bins(grid.geometry.bed_m, scenario.water.transport.bin_m).sum()
        )  # should every column need them
        listed = scenario.is_gridded * len(scenario.taxa) * _class_counts(scenario).most_ensembles * grid.shape[0]
        classes = listed * scratch * min(os.cpu_count() or 1, grid.columns) + grid.volume_m3.size * self.class_bytes(
            scenario
        )
        return LIBRARY_BYTES + most * each + grid.volume_m3.size * _BYTES_PER_CELL + bins * _BYTES_PER_BIN + classes

    def require_runnable(self, scenario: Scenario) -> None:
        """Refuse a run that cannot fit in memory, or whose step is too long for its rates."""
        require_memory(self._memory_bytes(scenario), self.ensembles(scenario), self._grid.part.team)
        self._first_substeps(scenario)
        for name, taxon in scenario.taxa.items():
            for within, (function, *_) in functions_of(taxon, self._state).items():
                if not hasattr(getattr(function, "py_func", function), "__code__"):
                    key = f"taxa.{name}.{within}"
                    raise InputError(
                        f"{key} is {function!r}, and must be a function. A file never holds code: from Python, give"
                        f' it as load_scenario(FILE, {{"{key}": function}}).'
                    )
        warmest = self.environment.warmest_celsius
        for (name, taxon), cells_per_m3 in (
            zip(scenario.taxa.items(), self._cells_per_m3, strict=True) if scenario.biology.enabled else ()
        ):
            rate_per_day = fastest_rate_per_day(taxon, scenario.biology, warmest)
            longest_minutes = min(2 * 1440 / (rate_per_day or 1e-9), _LONGEST_STEP_MINUTES)
            most_per_m3 = self._grid.part.most(cells_per_m3)
            if scenario.step_minutes > longest_minutes and (most_per_m3 or self._boundary):
                raise InputError(
                    f"time.step_minutes is {scenario.step_minutes:g}, too long for the rates of taxa.{name} at"
                    f" {warmest:.0f} C. Keep it under {longest_minutes:.3g}."
                )
            size = most_per_m3 * self._grid.whole.area_m2.max() / scenario.ensembles.per_metre
            if not scenario.is_gridded and 0 < size < 1:
                raise InputError(
                    f"An ensemble of taxa.{name} would hold {size:.2g} cells, and one of less than 1 is extinct."
                    " Raise its initial_cells_per_m3, or lower ensembles.per_metre."
                )

    def size(self, scenario: Scenario) -> Size:
        environment, walk = self.environment, self._walk(scenario, self._grid, Workers())
        bed = BenthicFilter(scenario.biology.enabled * scenario.water.bed.benthic_grazing_m_per_day / SECONDS_PER_DAY)
        times_s = sampled_times_s(self.period, environment.mixing.is_steady)
        times_s = times_s if self._grid.columns == 1 else times_s[::8]
        return Size(
            taxa=[name for name, cells in zip(scenario.taxa, self._cells_per_m3, strict=True) if cells.any()],
            ensembles=self.ensembles(scenario),
            memory_bytes=self._memory_bytes(scenario),
            classes=scenario.is_gridded * _class_counts(scenario).total,
            sources=len(environment.loads.columns),
            horizontal_substeps=self._first_substeps(scenario) if environment.flow else 0,
            current_correction=environment.flow.correction if environment.flow else None,
            surface_moves=self._grid.surface_moves,
            walk_substeps=np.concatenate([walk.prepare(environment.mixing.at(time_s), bed) for time_s in times_s]),
        )

    def build(self, scenario: Scenario, workers: Workers) -> PlanktonModel:
        environment = self._begun()
        grid, step_s, biology = environment.grid, self.period.step_s, scenario.biology
        taxa, state, step_days = _taxa(scenario), self._state, step_s / SECONDS_PER_DAY
        heredity = assemble_heredity(
            taxa, state, self._bounds(scenario), not VARIANTS[scenario.variant].divides, scenario.seed
        )
        holds_strips = scenario.boundary.strips == "held"
        edges = holds_strips, scenario.water.bed.benthic_grazing_m_per_day
        community = assemble_community(taxa, state, biology, scenario.variant, step_s, *edges, heredity)
        detritus = scenario.detritus if biology.enabled else scenario.detritus.replace(sinking_m_per_day=0)
        around = detritus, scenario.water.bed, scenario.present_grazers
        chemistry = Chemistry(environment, self._pools, *around, len(taxa), step_s, workers)
        ecology = Ecology(
            community=community,
            physiologies=[type(taxon.physiology) for taxon in taxa],
            gates=[gate_of(taxon, environment.solar_days_at_start(), step_days, scenario.seed) for taxon in taxa],
            rates=RateFunctions(scenario.taxa, state, community.light_nodes[:, 1].astype(float), step_days),
            pools=chemistry.transport.bundles[0],
            grazing=chemistry.grazing,
            is_flask=isinstance(scenario.domain, Flask),
        )
        population: Population
        if scenario.is_gridded:
            cells = (
                _class_counts(scenario),
                self._cells_per_m3,
                grid.fraction_above(scenario.water.initial.seeded_depth_m),
            )
            population = GriddedPopulation(grid, ecology, state, taxa, *cells, step_s, workers)
        else:
            sampling = scenario.ensembles, _has_exact_inflow(scenario)
            sample = *sampling, self._seeding(scenario), self._walk(scenario, grid, workers), scenario.diagnostics
            population = EnsemblePopulation(grid, ecology, state, *sample, step_s, scenario.seed, workers)
        dilute = None
        if isinstance(flask := scenario.domain, Flask) and flask.dilution_per_day:
            feed_mg = [flask.feed_din_mg_per_m3, flask.feed_drsi_mg_per_m3, flask.feed_dip_mg_per_m3]
            dilute = Dilution(flask.dilution_per_day * step_days, feed_mg, chemistry, population)
        return PlanktonModel(
            environment,
            self._boundary,
            chemistry,
            population,
            community,
            state,
            biology,
            scenario.water.light,
            step_s,
            self.period.steps,
            self._courant(scenario),
            workers,
            dilute,
        )
