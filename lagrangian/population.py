"""Phytoplankton as ensembles: the four Lagrangian variants."""

from typing import Literal

import numpy as np
from pydantic import Field

from eulerian_fields.budget import Budget
from eulerian_fields.light import Bands
from forcing.grid import Grid
from forcing.parameters import SECONDS_PER_DAY, Parameters
from forcing.profiles import Profiles
from forcing.transports import Transports
from forcing.workers import Workers
from lagrangian.averaging_error import AveragingError
from lagrangian.community import Community, Conditions
from lagrangian.diagnostics import Diagnostics
from lagrangian.drift import drift, drift_share
from lagrangian.ensembles import Store, first_id
from lagrangian.growth import GrowthShare, grow, growth_share
from lagrangian.life_histories import LifeHistories
from lagrangian.merging import merge
from lagrangian.moments import ensemble_fields
from lagrangian.random_numbers import Purpose, stream_key
from lagrangian.regroup import regroup
from lagrangian.seeding import Seeding, restock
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

    def __init__(
        self,
        grid: Grid,
        community: Community,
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
        columns = np.arange(grid.columns)
        self._holds_strips = sampling.strips == "held"
        self._everywhere = workers.share(columns)
        self._strips = columns[grid.mesh.is_strip]
        self._growing = workers.share(columns[~(grid.mesh.is_strip & self._holds_strips)])
        self._strip_shares = workers.share(self._strips)
        self._growth_shares: list[GrowthShare] = []
        self._drift_shares = [drift_share(share, layers) for share in self._everywhere]

        initial = seeding.counts()
        self.store = Store(initial)
        self._initial_count = initial.sum(axis=0)
        cap = (sampling.cap_factor * self._initial_count).astype(np.int64)
        fewest = self._initial_count * (sampling.refill and not community.biomass_only)
        self._splitter = Splitter(grid, fewest, cap, community.biomass_only, workers)
        self._merge_every = max(round(sampling.merge_every_hours * 3600 / step_s), 1)
        self._arrivals = np.zeros_like(initial)
        self._present = np.zeros((grid.columns, 2, layers), np.int64)
        self._gain_mg = np.zeros((grid.columns, 3))
        self.tallies = np.zeros((grid.columns, taxa, 2))
        self._ensemble_steps = 0
        self._restock(self._everywhere, stream_key(seed, 0, Purpose.SEEDING), first_id(0))
        self._step_days = step_s / SECONDS_PER_DAY
        self.histories = LifeHistories(grid, community, self.store, diagnostics, stream_key(seed, 0, Purpose.FOLLOWING))
        sampled = diagnostics.averaging_error_every_steps, self._growing
        self.averaging = AveragingError(grid, community, *sampled, workers) if diagnostics.averaging_error else None

    def grow(self, conditions: Conditions, pools: np.ndarray, step: int) -> None:
        if self.averaging:
            self.averaging.sample(step, self.store, conditions, pools)
        self.store.picks.length[:] = 0
        most = int(self.store.capacity.max())
        if not self._growth_shares or self._growth_shares[0].layer.shape[1] < most:
            taxa = len(self._initial_count)
            self._growth_shares = [growth_share(share, self._grid, most, taxa) for share in self._growing]
        common = (self._grid.mesh, self._community, conditions, self.store.ensembles, pools, self.tallies)
        self._workers.run(grow, self._growth_shares, *common, self.store.picks)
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
        common = (self._grid.mesh, flow, step_s, mixing_m2_per_s, key, self.store.ensembles, self.store.picks)
        self._workers.run(drift, self._drift_shares, *common)
        regroup(self.store, self._arrivals, self._workers, self._everywhere)

    def reset_strips(self, budget: Budget, substep: int) -> None:
        self._restock(self._strip_shares, stream_key(self._seed, substep, Purpose.BOUNDARY), first_id(substep))
        budget.book_boundary(self._gain_mg[self._strips].T)

    def _restock(self, shares: list[np.ndarray], key: np.uint64, new_id: int) -> None:
        given = (self._grid.mesh, self._seeding, self._community, self._holds_strips, key, new_id)
        self._workers.run(restock, shares, *given, self.store.ensembles, self._present, self._gain_mg)

    def fields(self) -> dict[str, np.ndarray]:
        return ensemble_fields(self._grid, self.store.ensembles)

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.store.describe(self._grid, *self.store.segments(), self.store.rows())

    def observe(self, days: float, bands: Bands) -> None:
        self.histories.observe(days, bands)

    def diagnostics(self) -> dict[str, dict[str, np.ndarray]]:
        return self.histories.take() | ({"averaging": self.averaging.fields()} if self.averaging else {})

    def warnings(self) -> list[str]:
        return self.histories.warnings()

    def counters(self) -> dict[str, int]:
        return {
            "ensemble_steps": self._ensemble_steps,
            "ensembles": int(self.store.ensembles.length.sum()),
            **self.walk.counters(),
            "steps_at_cap": self._splitter.steps_at_cap,
        }
