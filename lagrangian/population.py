"""Phytoplankton as ensembles: the four Lagrangian variants."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from eulerian_fields.budget import Budget
from eulerian_fields.light import Bands
from forcing.grid import NORTH, Grid
from forcing.parameters import SECONDS_PER_DAY, Parameters
from forcing.profiles import Profiles
from forcing.transports import Transports
from forcing.workers import Queue, Workers
from lagrangian.averaging_error import averaging_fields, new_sums, sample_rates
from lagrangian.column_rates import Scratch, new_scratch
from lagrangian.community import Community, Conditions
from lagrangian.diagnostics import Diagnostics
from lagrangian.drift import drift, drift_scratch
from lagrangian.ensembles import Store, first_id
from lagrangian.growth import grow
from lagrangian.layers import layer_tops_m
from lagrangian.life_histories import LifeHistories
from lagrangian.merging import merge
from lagrangian.moments import ensemble_fields
from lagrangian.own_rates import RateFunctions
from lagrangian.random_numbers import Purpose, stream_key
from lagrangian.regroup import new_outbox, outbox_rows, regroup
from lagrangian.seeding import Seeding, StripScratch, restock, strip_scratch
from lagrangian.splitting import Splitter
from lagrangian.vertical_walk import Bed, VerticalWalk


class Sampling(Parameters):
    """How many ensembles stand for the cells."""

    per_metre: float = Field(default=100.0, gt=0, le=1e7)
    """Per taxon and column, per metre of the seeded layer; every seeded layer gets at least one."""
    cap_factor: float = Field(default=2.0, ge=1, le=1000)
    """Splitting stops while a taxon has this many times its initial ensembles."""
    refill: bool = True
    """Replace ensembles that starve or leave by splitting ordinary ones as they divide; false is the paper's rule."""
    merge: bool = False
    """Join small ensembles that are nearly alike, while a taxon has more than it began with."""
    merge_tolerance: float = Field(default=0.05, ge=1e-6, le=1)
    """The most by which their weight, N:C and Si:C may differ, as a share."""
    merge_every_hours: float = Field(default=6.0, gt=0)
    """How often."""
    strips: Literal["held", "growing"] = "held"
    """Whether cells in open boundary strips are held at the initial state, or grow until replaced, as in the paper."""


class EnsemblePopulation:
    """Each method is one pass over the ensembles; `step` numbers the random draws and the new ids."""

    evolving = ("store", "tallies", "_ensemble_steps", "_splitter", "walk", "histories", "_rate_sums")

    def __init__(
        self,
        grid: Grid,
        community: Community,
        rates: RateFunctions,
        sampling: Sampling,
        seeding: Seeding,
        walk: VerticalWalk,
        diagnostics: Diagnostics,
        step_s: float,
        seed: int,
        workers: Workers,
    ) -> None:
        self._grid, self._community, self._sampling, self._seeding = grid, community, sampling, seeding
        self._seed, self._workers, self.walk = seed, workers, walk
        taxa, layers = len(community.survival), grid.shape[0]
        self._tops_m, self._diagnostics, self._rates = layer_tops_m(grid.mesh), diagnostics, rates
        self._everywhere = workers.queue(np.arange(grid.columns))
        self._strips = workers.queue(np.flatnonzero(grid.mesh.is_strip))
        self._threads = workers.useful_for(grid.columns)
        self._drift_scratch = [drift_scratch(layers) for _ in range(self._threads)]
        self._scratch: list[Scratch] = []
        self._strip_scratch: list[StripScratch] = []

        initial = seeding.counts()
        self.store = Store(initial)
        self._outbox = new_outbox(self.store, 0)
        self._initial_count = initial.sum(axis=0)
        cap = (sampling.cap_factor * self._initial_count).astype(np.int64)
        fewest = self._initial_count * (sampling.refill and not community.biomass_only)
        self._splitter = Splitter(grid, fewest, cap, community.biomass_only, workers)
        self._merge_every = max(round(sampling.merge_every_hours * 3600 / step_s), 1)
        self._gain_mg = np.zeros((grid.columns, 3))
        self.tallies = np.zeros((grid.columns, taxa, 2))
        self._ensemble_steps = 0
        self._restock(self._everywhere, stream_key(seed, 0, Purpose.SEEDING), first_id(0))
        self._step_days = step_s / SECONDS_PER_DAY
        self.histories = LifeHistories(grid, community, self.store, diagnostics, stream_key(seed, 0, Purpose.FOLLOWING))
        self._rate_sums = new_sums(grid, taxa * diagnostics.averaging_error)

    def _fit_scratch(self) -> None:
        if not self._scratch or self._scratch[0].layer.shape[1] < self.store.largest_capacity:
            sizes, taxa = (self._grid.shape[0], self.store.largest_capacity), len(self._initial_count)
            self._scratch = [new_scratch(*sizes, taxa, self._rates.addresses is not None) for _ in range(self._threads)]
            self._strip_scratch = [strip_scratch(*sizes) for _ in range(self._threads)]

    def grow(self, conditions: Conditions, pools: np.ndarray, step: int) -> None:
        self._fit_scratch()
        given = self._grid.mesh, self._tops_m, self._community, self._rates.addresses, conditions
        common, every = (
            (self._everywhere, *given, self.store.ensembles, pools),
            self._diagnostics.averaging_error_every_steps,
        )
        if self._diagnostics.averaging_error and (step - 1) % every == every // 2:
            self._workers.run(sample_rates, *common, self._rate_sums, scratch=self._scratch)
        self._workers.run(grow, *common, self.tallies, self.store.picks, self._splitter.zones, scratch=self._scratch)
        self._rates.require_sound()
        if len(self.histories.ids) and not self._community.biomass_only:
            self.histories.count_divisions(self.store.picked_ids())

    def resample(self, mixed_layer_m: np.ndarray, step: int) -> None:
        # Splits take the upper half of the step's ids, and the strips the lower.
        new_id = (first_id(step) + first_id(step + 1)) // 2
        parents = self._splitter.split(
            self.store, mixed_layer_m, stream_key(self._seed, step, Purpose.SPLITTING), new_id
        )
        if len(parents):
            self.histories.note_splits(step * self._step_days, new_id + np.arange(len(parents)), parents)
        if self._sampling.merge and step % self._merge_every == 0:
            key = stream_key(self._seed, step, Purpose.MERGING)
            merge(self.store, self._grid, self._initial_count, self._sampling.merge_tolerance, key)

    def move_vertically(self, mixing: Profiles, step: int) -> np.ndarray:
        key, bed = stream_key(self._seed, step, Purpose.VERTICAL_WALK), Bed(self._community.filtering_m_per_s)
        self._ensemble_steps += int(self.store.ensembles.length.sum())
        return self.walk.step(mixing, bed, self._community.swim_m, key, self.store.ensembles)

    def move_horizontally(self, flow: Transports, mixing_m2_per_s: float, step_s: float, substep: int) -> None:
        key = stream_key(self._seed, substep, Purpose.HORIZONTAL_WALK)
        if len(self._outbox.doubles) < (rows := outbox_rows(self.store, self._threads)):
            self._outbox = new_outbox(self.store, rows + rows // 8)
        common = (
            self._grid.mesh,
            self._tops_m,
            flow,
            step_s,
            mixing_m2_per_s,
            key,
            self.store.ensembles,
            self.store.picks,
        )
        self._workers.run(drift, self._everywhere, *common, self._outbox, scratch=self._drift_scratch)
        del common  # it would keep the old arrays alive, should they be laid out afresh
        regroup(self.store, self._outbox, self._grid.mesh.neighbour[:, NORTH], self._workers, self._everywhere)

    def reset_strips(self, budget: Budget, substep: int) -> None:
        self._restock(self._strips, stream_key(self._seed, substep, Purpose.BOUNDARY), first_id(substep))
        budget.book_boundary(self._gain_mg[self._strips.columns].T)

    def _restock(self, queue: Queue, key: np.uint64, new_id: int) -> None:
        self._fit_scratch()
        given = self._grid.mesh, self._tops_m, self._seeding, self._community, key, new_id
        self._workers.run(restock, queue, *given, self.store.ensembles, self._gain_mg, scratch=self._strip_scratch)

    def fields(self) -> dict[str, np.ndarray]:
        return ensemble_fields(self._grid, self.store.ensembles, self._workers, self._everywhere)

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.store.describe(self._grid, *self.store.segments(), self.store.rows())

    def snapshot_parts(self) -> Iterator[dict[str, np.ndarray]]:
        return self.store.parts(self._grid)

    def observe(self, days: float, bands: Callable[[], Bands]) -> None:
        if len(self.histories.ids):
            self.histories.observe(days, bands())

    def diagnostics(self) -> dict[str, dict[str, np.ndarray]]:
        if not self._diagnostics.averaging_error:
            return self.histories.take()
        averaging = averaging_fields(self._grid, self._rate_sums, self._diagnostics.averaging_error_every_steps)
        return self.histories.take() | {"averaging": averaging}

    def warnings(self) -> list[str]:
        return self.histories.warnings()

    def counters(self) -> dict[str, int]:
        return {
            "ensemble_steps": self._ensemble_steps,
            "ensembles": int(self.store.ensembles.length.sum()),
            **self.walk.counters(),
            "steps_at_cap": self._splitter.steps_at_cap,
        }
