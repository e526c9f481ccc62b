"""The coupled model: a population, the nutrients and detritus around it, and the order of a step."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from eulerian_fields.budget import budget_entries
from eulerian_fields.chemistry import Chemistry, Supply
from eulerian_fields.light import Bands, Light, par_in_layers, split_into_bands
from eulerian_fields.q10 import q10_factor
from eulerian_fields.transport import horizontal_substeps
from forcing.environment import Environment, Water
from forcing.water.boundary import BoundarySeries
from forcing.water.profiles import Profiles
from forcing.water.tide import Tide
from forcing.water.transports import Current, Surface, Transports, rigid_lid
from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.community import DIVISIONS, STARVATION, Community, Conditions
from lagrangian.cells.daylight import DayClock
from lagrangian.stepping import Arrays, Chore, Population, Step
from lagrangian.store.state import CellState
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

# A run can be stopped about five times a second.
_ENSEMBLE_STEPS_AT_ONCE, _ENSEMBLES_LIKE_A_CELL, _MOST_STEPS_AT_ONCE = 10**7, 4, 16


class _Forcing(NamedTuple):
    """What one step meets, read during the step before."""

    sun: tuple[float | np.ndarray, float | np.ndarray]  # its height at the start and at the end
    bands: Bands
    water: Water | None
    warmth: np.ndarray
    mixing: Profiles
    supply: Supply
    substeps: int
    passage: tuple[Transports, Surface] | None  # in the first sub-step


class PlanktonModel:
    """Conserves every element, apart from what its budget books. `dilute` is a chemostat's flow."""

    conserves = True
    evolving = StoredAs(
        steps_done="steps_done",
        substeps_done="_substeps_done",
        clock="_clock",
        filtered_cells="_filtered_cells",
        imbalance="_imbalance",
        chemistry="chemistry",
        population="population",
        flow="_flow",
        stretch="_stretch",
        initial_mg="_initial_mg",
    )

    def __init__(
        self,
        environment: Environment,
        boundary: BoundarySeries | None,
        chemistry: Chemistry,
        population: Population,
        community: Community,
        state: CellState,
        biology: Biology,
        light: Light,
        step_s: float,
        steps: int,
        courant: float,
        workers: Workers,
        dilute: Chore | None = None,
    ) -> None:
        self._state, self._dilute, self._courant = state, dilute, courant
        self.environment, self.chemistry, self.population = environment, chemistry, population
        self._community, self._biology, self._light = community, biology, light
        self.step_s, self._steps, self.steps_done = step_s, steps, 0
        self._substeps_done, self._flow = 0, environment.flow
        self._tide = self._flow if isinstance(self._flow, Tide) else None
        self._stretch = environment.grid.geometry.stretch if self._tide else None
        self._workers, self._boundary, self._lid = workers, boundary, rigid_lid(environment.grid)
        sun_and_light = environment.sun_height(0.0), environment.surface_par_umol_per_m2_per_s(0.0)
        self._clock = DayClock(np.broadcast_shapes(*map(np.shape, sun_and_light)))
        self._water: Water | None = None
        self._warmth = np.empty(0)
        self._upcoming: _Forcing | None = None
        self._steady_diffusivity: np.ndarray | None = None
        self._filtered_cells = np.zeros(len(community.constants))
        self._imbalance = 0.0
        self.snapshot = population.snapshot_parts
        self._initial_mg = self._stock_mg(population.fields())
        population.observe(0.0, self._bands)
        grid = environment.grid
        cells = grid.whole.columns * grid.shape[0]
        work = (population.counters().get("ensembles", 0) + _ENSEMBLES_LIKE_A_CELL * cells) // grid.part.team.size + 1
        self.steps_at_once = min(max(_ENSEMBLE_STEPS_AT_ONCE // work, 1), _MOST_STEPS_AT_ONCE)

    @property
    def time_s(self) -> float:
        return self.steps_done * self.step_s

    def advance(self, steps: int) -> int:
        """It stops early after a step that leaves anything not finite."""
        first = self.steps_done
        with self._workers.sharing():
            while self.steps_done < first + steps and (self.steps_done == first or self.is_finite()):
                self._step()
        self.population.settle()
        self._workers.wait()
        return self.steps_done - first

    def _step(self) -> None:
        """Biology, then vertical and horizontal transport, each with the forcing of the middle of the step."""
        if self._dilute:
            self._dilute()
        forcing, self._upcoming = self._upcoming or self._forcing(self.steps_done), None
        current = self._current(forcing.passage, forcing.substeps) if forcing.passage else None
        pool_tasks = self.chemistry.column_tasks(forcing.supply, forcing.mixing)
        step = Step(self.steps_done + 1, self._conditions(forcing), forcing.mixing, current, pool_tasks)
        chores = partial(self._book_and_read_ahead, forcing.supply), partial(self._finish_pools, current)
        self.population.step(step, *chores)
        for index in range(1, forcing.substeps):
            current = self._current(self._passage(self.steps_done, index, forcing.substeps), forcing.substeps)
            self.population.move_horizontally(current, partial(self._move_pools, current))
        self.steps_done = step.number
        if self._tide:
            self._tide.pass_on_to(self.time_s)
        self.population.observe(self.time_s / SECONDS_PER_DAY, self._bands)

    def add(self, nutrient: str, mg_per_m3: np.ndarray) -> None:
        """To each (column, layer), between steps."""
        pool, grid = self.chemistry.names.index(nutrient.removesuffix("_mg_per_m3")), self.environment.grid
        self.chemistry.pools[pool] += mg_per_m3 * (grid.volume_m3 > 0)
        self.chemistry.sources_mg[self.chemistry.dissolved.index(pool)] += grid.total(mg_per_m3[None])[0]

    def _passage(self, step: int, index: int, substeps: int) -> tuple[Transports, Surface]:
        """The water's motion in a sub-step."""
        assert self._flow
        if self._tide is None:
            return self._flow.at(step * self.step_s + (index + 0.5) * self.step_s / substeps), self._lid
        start_s, end_s = ((step + edge / substeps) * self.step_s for edge in (index, index + 1))
        return self._tide.during(start_s, end_s, self.step_s / substeps)

    def _forcing(self, step: int) -> _Forcing:
        start_s = step * self.step_s
        environment, middle_s = self.environment, start_s + self.step_s / 2
        substeps = horizontal_substeps(environment, start_s, self.step_s, self._courant)
        water = self._water_at(middle_s) if self._biology.enabled else None
        return _Forcing(
            (environment.sun_height(start_s), environment.sun_height(start_s + self.step_s)),
            split_into_bands(self._light, environment.surface_par_umol_per_m2_per_s(middle_s)),
            water,
            self._warmth,
            environment.mixing.at(middle_s),
            self.chemistry.supply(water.temperature_celsius if water else None, middle_s),
            substeps,
            self._passage(step, 0, substeps) if self._flow else None,
        )

    def _conditions(self, forcing: _Forcing) -> Conditions | None:
        if forcing.water is None:
            return None
        return Conditions(self._clock.tick(*forcing.sun, forcing.bands, self.step_s), forcing.water, forcing.warmth)

    def _current(self, passage: tuple[Transports, Surface], substeps: int) -> Current:
        self._substeps_done += 1
        mixing_m2_per_s = self.environment.horizontal_mixing_m2_per_s
        return Current(*passage, mixing_m2_per_s, self.step_s / substeps, self._substeps_done)

    def _book_and_read_ahead(self, supply: Supply) -> None:
        self.chemistry.book(supply)
        if self.steps_done + 1 < self._steps:
            self._upcoming = self._forcing(self.steps_done + 1)

    def _finish_pools(self, current: Current | None) -> None:
        if self._community.filtering_m_per_s:
            self._filtered_cells += self.environment.grid.part.total(self.population.eaten[..., 0])
            self.chemistry.deposit_on_bed(self.population.eaten[..., 1:].sum(axis=1).T)
        if self._boundary:
            held = self._boundary.at(self.time_s + self.step_s)
            self.chemistry.hold(held.pools_mg_per_m3)
            self.population.hold(held.cells_per_m3)
        if current:
            self._move_pools(current)

    def _move_pools(self, current: Current) -> None:
        if self._stretch is not None:
            self._stretch[:] = current.surface.after
        self._workers.start(*self.chemistry.horizontal_phases(current))

    def _bands(self) -> Bands:
        return split_into_bands(self._light, self.environment.surface_par_umol_per_m2_per_s(self.time_s))

    def _water_at(self, time_s: float) -> Water:
        water = self.environment.water.at(time_s)
        if water is not self._water:
            law = self._biology.q10, self._biology.growth_reference_celsius
            self._water, self._warmth = water, q10_factor(water.temperature_celsius, *law)
        return water

    def _diffusivity(self) -> np.ndarray:
        if (found := self._steady_diffusivity) is None:
            found = self.environment.mixing.at(self.time_s).at(self.environment.grid.centre_m)
        self._steady_diffusivity = found if self.environment.mixing.is_steady else None
        return found

    def _stock_mg(self, plankton: Arrays) -> np.ndarray:
        living_mg = [self.environment.grid.total(plankton[element]).sum() for element in self._state.elements]
        return self.chemistry.stock_mg() + living_mg

    def record(self) -> dict[str, Mapping[str, np.ndarray]]:
        """The present `fields` (..., column, layer), `totals` (taxon) and `budget`, and the diagnostics."""
        environment, grid, plankton = self.environment, self.environment.grid, self.population.fields()
        shading_per_m = (self._community.attenuation_m2_per_mg[:, None, None] * plankton["carbon"]).sum(axis=0)
        flow = environment.flow
        velocity = flow.velocity_m_per_s(self.time_s) if flow else np.zeros(grid.volume_m3.shape, complex)
        physics = {
            "u_east": velocity.real,
            "v_north": velocity.imag,
            "temperature": environment.water.at(self.time_s).temperature_celsius,
            "diffusivity": self._diffusivity(),
            "light": par_in_layers(grid, self._bands(), shading_per_m, 0.5),
        }
        if grid.floor_m is not None:
            level_m = grid.geometry.bed_m * grid.geometry.stretch - grid.floor_m[grid.part.held]
            physics |= {"sea_level": level_m, "water_volume": grid.water_m3}
        tallies, production = grid.part.total(self.population.tallies), self.population.production
        fixed = np.reshape(self._state.chlorophyll_per_carbon, (-1, 1, 1)) * plankton["carbon"]
        chlorophyll = plankton.get("chlorophyll", 0.0) + fixed
        totals = {
            **{v.name: grid.total(plankton[v.name]) for v in self._state.extra_state if v.is_amount},
            "chlorophyll": grid.total(chlorophyll),
            "cells": grid.total(plankton["cells"]),
            "carbon": grid.total(plankton["carbon"]),
            "ensembles": grid.part.total(plankton["ensembles"].sum(axis=2).T),
            "divisions": tallies[:, DIVISIONS],
            "starvation": tallies[:, STARVATION],
            "benthic_grazing": self._filtered_cells.copy(),
            **production.totals(),
        }
        if environment.ice_m:
            totals["ice_thickness"] = np.array(environment.ice_m.at(self.time_s))
        if grazing := self.chemistry.grazing:
            totals["grazing"] = grid.part.total(grazing.grazed_mg)
        ledger_mg = self.chemistry.ledger_mg() + grid.part.total(self.population.boundary_mg)
        budget = budget_entries(self._stock_mg(plankton), self._initial_mg, self.chemistry.sources_mg, ledger_mg)
        residuals = []
        for element in self._state.elements:
            amounts = [abs(budget[f"{element}_{term}"]) for term in ("stock", "boundary_out", "sources")]
            if element == "carbon":  # net DIC is signed, so the stock can be far smaller than its parts
                amounts.append(totals["carbon"].sum())
            residuals.append(abs(budget[f"{element}_residual"]) / (max(amounts) or 1.0))
        self._imbalance = float(np.max(residuals))
        fields = self.chemistry.fields() | physics | plankton
        fields["chlorophyll"] = chlorophyll.sum(axis=0)
        fields["net_carbon_production"] = production.take_rate_mg_per_m3_per_day(self.time_s / SECONDS_PER_DAY)
        return {"fields": fields, "totals": totals, "budget": budget, **self.population.diagnostics()}

    def is_finite(self) -> bool:
        """Whatever goes wrong in the cells reaches the pools in the same step."""
        return self.chemistry.transport.is_finite()

    def imbalance(self) -> float:
        """The last record's worst residual, against the largest amount in its budget; NaN if anything is not finite."""
        return self._imbalance

    def counters(self) -> dict[str, int]:
        return {**self.population.counters(), "horizontal_substeps": self._substeps_done}

    def warnings(self) -> list[str]:
        return self.population.warnings() + (self.environment.flow.remarks() if self.environment.flow else [])
