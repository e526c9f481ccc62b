"""The coupled model: a population, the nutrients and detritus around it, and the order of a step."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Protocol

import numpy as np

from eulerian_fields.budget import ELEMENTS, Budget
from eulerian_fields.chemistry import POOLS, Chemistry
from eulerian_fields.light import Bands, Light, par_in_layers, split_into_bands
from eulerian_fields.transport import horizontal_substeps
from forcing.environment import Environment, Water
from forcing.parameters import SECONDS_PER_DAY
from forcing.profiles import Profiles
from forcing.transports import Transports, compass_velocity
from forcing.workers import Workers
from lagrangian.community import PRODUCTION, STARVATION, Community, Conditions
from lagrangian.physiology import DayClock
from lagrangian.taxa import Biology

Arrays = dict[str, np.ndarray]
_COLUMNS_WORTH_A_THREAD = 100


class Population(Protocol):
    """Phytoplankton, as ensembles or as grid fields."""

    tallies: np.ndarray  # (..., taxon, production and starvation), cumulative cells

    def grow(self, conditions: Conditions, pools: np.ndarray, step: int) -> None: ...
    def resample(self, mixed_layer_m: np.ndarray, step: int) -> None: ...
    def move_vertically(self, mixing: Profiles, step: int) -> np.ndarray:
        """Returns what the bed filtered out (column, taxon, 4): cells, and their C, N and Si."""

    def move_horizontally(self, flow: Transports, mixing_m2_per_s: float, step_s: float, substep: int) -> None: ...
    def reset_strips(self, budget: Budget, substep: int) -> None: ...
    def fields(self) -> Arrays: ...
    def snapshot_parts(self) -> Iterable[Arrays]: ...
    def observe(self, days: float, bands: Callable[[], Bands]) -> None: ...
    def diagnostics(self) -> dict[str, Arrays]: ...
    def warnings(self) -> list[str]: ...
    def counters(self) -> dict[str, int]: ...


class PlanktonModel:
    """Conserves carbon, nitrogen and silicon, apart from what its budget books."""

    conserves = True
    steps_at_once = 1
    evolving = (
        "steps_done",
        "_substeps_done",
        "_clock",
        "_budget",
        "_filtered_cells",
        "_imbalance",
        "chemistry",
        "population",
        "_flow",
    )

    def __init__(
        self,
        environment: Environment,
        chemistry: Chemistry,
        population: Population,
        community: Community,
        biology: Biology,
        light: Light,
        step_s: float,
        steps: int,
        workers: Workers,
    ) -> None:
        self._meanwhile = partial(workers.meanwhile, is_large=environment.grid.columns >= _COLUMNS_WORTH_A_THREAD)
        self.environment, self.chemistry, self.population = environment, chemistry, population
        self._community, self._biology, self._light = community, biology, light
        self.step_s, self._steps, self.steps_done = step_s, steps, 0
        self._substeps_done, self._flow = 0, environment.flow
        self._has_strips = bool(environment.grid.mesh.is_strip.any())
        self._clock = DayClock()
        self._water: Water | None = None
        self._warmth = np.empty(0)
        self._last_diffusivity: tuple[Profiles, np.ndarray] | None = None
        self._budget = Budget()
        self._filtered_cells = np.zeros(len(community.survival))
        self._imbalance = 0.0
        self.snapshot = population.snapshot_parts
        self._initial_mg = self._stock_mg(population.fields())
        population.observe(0.0, self._bands)

    @property
    def time_s(self) -> float:
        return self.steps_done * self.step_s

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self.step()

    def step(self) -> None:
        """Biology, then vertical and horizontal transport, each with the forcing of the middle of the step."""
        environment, population = self.environment, self.population
        start_s, step = self.time_s, self.steps_done + 1
        middle_s = start_s + self.step_s / 2
        conditions = self._conditions(middle_s) if self._biology.enabled else None
        if conditions:
            population.grow(conditions, self.chemistry.pools, step)
        mixing, flows = environment.mixing.at(middle_s), self._flows(start_s)
        ready: list[tuple[Transports, float]] = []

        def mix_chemistry() -> None:
            if conditions:
                self.chemistry.remineralise(conditions.water.temperature_celsius, self.step_s)
            self.chemistry.add_sources(middle_s, self.step_s, self._budget)
            self.chemistry.transport.move_vertically(mixing, self.step_s)
            ready.extend(islice(flows, 1))
            if conditions and environment.grid.columns > 1 and step < self._steps:
                self._water_at(middle_s + self.step_s)  # now, since reading it would keep the threads waiting

        with self._meanwhile(mix_chemistry):
            if conditions:
                population.resample(conditions.water.mixed_layer_depth_m, step)
            eaten = population.move_vertically(mixing, step)
        if self._community.filtering_m_per_s:
            self._filtered_cells += eaten[..., 0].sum(axis=0)
            self.chemistry.deposit_on_bed(eaten[..., 1:].sum(axis=1).T)
        for flow, substep_s in chain(ready, flows):
            self._move_horizontally(flow, substep_s)
        self.steps_done = step
        population.observe(self.time_s / SECONDS_PER_DAY, self._bands)

    def _flows(self, start_s: float) -> Iterator[tuple[Transports, float]]:
        """The flow in the middle of each horizontal sub-step, and the sub-step's length."""
        if flow := self.environment.flow:
            substeps = horizontal_substeps(self.environment, start_s, self.step_s)
            for index in range(substeps):
                yield flow.at(start_s + (index + 0.5) * self.step_s / substeps), self.step_s / substeps

    def _move_horizontally(self, flow: Transports, substep_s: float) -> None:
        substep = self._substeps_done = self._substeps_done + 1
        given, strips = (flow, self.environment.horizontal_mixing_m2_per_s, substep_s, substep), Budget()

        def move_chemistry() -> None:
            self.chemistry.transport.move_horizontally(*given)
            if self._has_strips:
                strips.book_boundary(self.chemistry.reset_strips())

        with self._meanwhile(move_chemistry, after_next_run=True):
            self.population.move_horizontally(*given)
            if self._has_strips:
                self.population.reset_strips(self._budget, substep)
        self._budget.boundary_in += strips.boundary_in  # only now, so that the order of the sum is fixed
        self._budget.boundary_out += strips.boundary_out

    def _bands(self) -> Bands:
        return split_into_bands(self._light, self.environment.surface_par_umol_per_m2_per_s(self.time_s))

    def _water_at(self, time_s: float) -> Water:
        water = self.environment.water.at(time_s)
        if water is not self._water:
            above_reference = water.temperature_celsius - self._biology.growth_reference_celsius
            self._water, self._warmth = water, np.exp(np.log(self._biology.q10) / 10 * above_reference)
        return water

    def _conditions(self, time_s: float) -> Conditions:
        water = self._water_at(time_s)
        par = self.environment.surface_par_umol_per_m2_per_s(time_s)
        before, after = (self.environment.sun_height(time_s + half * self.step_s) for half in (-0.5, 0.5))
        tick = self._clock.tick(before, after, self.step_s)
        return Conditions(tick, split_into_bands(self._light, par), water, self._warmth)

    def _diffusivity(self) -> np.ndarray:
        mixing = self.environment.mixing.at(self.time_s)
        if self._last_diffusivity is None or self._last_diffusivity[0] is not mixing:
            self._last_diffusivity = mixing, mixing.at(self.environment.grid.centre_m)
        return self._last_diffusivity[1]

    def _domain_total(self, per_m3: np.ndarray) -> np.ndarray:
        return (per_m3 * self.environment.grid.volume_m3).sum(axis=(-2, -1))

    def _stock_mg(self, plankton: Arrays) -> np.ndarray:
        return self.chemistry.stock_mg() + [self._domain_total(plankton[element]).sum() for element in ELEMENTS]

    def record(self) -> dict[str, Arrays]:
        """The present `fields` (..., column, layer), `totals` (taxon) and `budget`, and the diagnostics."""
        environment, grid, plankton = self.environment, self.environment.grid, self.population.fields()
        shading_per_m = (self._community.attenuation_m2_per_mg[:, None, None] * plankton["carbon"]).sum(axis=0)
        flow = environment.flow
        velocity = compass_velocity(grid, flow.at(self.time_s)) if flow else np.zeros(grid.volume_m3.shape, complex)
        physics = {
            "u_east": velocity.real,
            "v_north": velocity.imag,
            "temperature": environment.water.at(self.time_s).temperature_celsius,
            "diffusivity": self._diffusivity(),
            "light": par_in_layers(grid, self._bands(), shading_per_m, 0.5),
        }
        tallies = self.population.tallies.sum(axis=0)
        totals = {
            "cells": self._domain_total(plankton["cells"]),
            "carbon": self._domain_total(plankton["carbon"]),
            "ensembles": plankton["ensembles"].sum(axis=(1, 2)),
            "production": tallies[:, PRODUCTION],
            "starvation": tallies[:, STARVATION],
            "benthic_grazing": self._filtered_cells.copy(),
        }
        budget = self._budget.entries(self._stock_mg(plankton), self._initial_mg)
        residuals = []
        for element in ELEMENTS:
            amounts = [abs(budget[f"{element}_{term}"]) for term in ("stock", "boundary_out", "sources")]
            if element == "carbon":  # net DIC is signed, so the stock can be far smaller than its parts
                amounts.append(totals["carbon"].sum())
            residuals.append(abs(budget[f"{element}_residual"]) / (max(amounts) or 1.0))
        self._imbalance = float(np.max(residuals))
        fields = dict(zip(POOLS, self.chemistry.pools, strict=True)) | physics | plankton
        return {"fields": fields, "totals": totals, "budget": budget} | self.population.diagnostics()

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
