"""Phytoplankton as ensembles: the four Lagrangian variants."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.light import Bands
from forcing.geometry.grid import Grid
from forcing.water.transports import Current
from lagrangian.biology.averaging_error import averaging_fields, new_sums
from lagrangian.biology.cell_step import CellStep, Ecology
from lagrangian.cells.community import Conditions
from lagrangian.cells.heredity import notes_on_bounds
from lagrangian.cells.workspace import new_workspace
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.diagnostics.life_histories import LifeHistories
from lagrangian.diagnostics.moments import trait_fields
from lagrangian.diagnostics.production import Production
from lagrangian.motion.drift import drift, drift_scratch
from lagrangian.motion.face_velocities import FaceVelocities
from lagrangian.motion.vertical_walk import BenthicFilter, VerticalWalk, Walked
from lagrangian.sample.merging import absorb_least, merge
from lagrangian.sample.seeding import Seeding, restock, strip_scratch
from lagrangian.sample.splitting import Births, Splitter, count_zones, ids_of_parents
from lagrangian.stepping import Chore, Step
from lagrangian.store.ensembles import Ensembles, Store, first_id
from lagrangian.store.layers import layer_tops_m
from lagrangian.store.migration import swap_leavers
from lagrangian.store.random_numbers import Purpose, stream_key
from lagrangian.store.regroup import Outbox, book, deliver, end_round, has_room_for_next_round, new_outbox
from lagrangian.store.state import CellState
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing
from phytowalk_runtime.simd.lane_memory import give_back
from phytowalk_runtime.stages import Task
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Phase, Workers

_NO_SLOTS = np.zeros(0, np.int64)
_FEWEST_BOOKED = 256  # columns, by one thread
_WORTH_MERGING = 1.03  # times the initial ensembles; a merge costs about five steps, however few it joins


class Sampling(Parameters):
    """How many ensembles stand for the cells.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(ensembles=phytowalk.Sampling(per_metre=20))
    """

    per_metre: float = Field(default=100.0, gt=0, le=1e7)
    """Per taxon and column, per metre of the seeded layer; every seeded layer gets at least one."""
    cap_factor: float = needing("biology.enabled", default=2.0, ge=1, le=1000)
    """Splitting stops while a taxon has this many times its initial ensembles."""
    refill: bool = needing("biology.enabled", "division", default=True)
    """Replace ensembles that starve or leave by splitting ordinary ones as they divide; false is the paper's rule."""
    merge: bool = needing("biology.enabled", "plain merging", default=False)
    """Join small ensembles that are nearly alike, while a taxon has more than it began with."""
    merge_tolerance: float = needing("biology.enabled", "plain merging", "merge", default=0.05, ge=1e-6, le=1)
    """The most by which their weight, quotas and other traits may differ, as a share."""
    steady: bool = needing("biology.enabled", default=False)
    """For runs of years: while a taxon has more than it began with, its smallest ensembles join their likest."""
    merge_every_hours: float = needing("biology.enabled", "merging", default=6.0, gt=0)
    """How often ensembles are joined."""
    rebalance_lae: bool = needing("biology.enabled", "averaging", "biology.equilibrate=all", default=False)
    """Under lae and bo-lae, also split ensembles that are large for the whole domain, and merge small ones that are
    about to be averaged, however unlike."""


class _Tasks(NamedTuple):
    """The passes, bound to one layout of the store."""

    ensembles: Ensembles
    outbox: Outbox
    biology: CellStep
    count_zones: Task
    walk: Walked
    drift: Task
    split: Callable[[int, int], Births]
    book: Task
    deliver: Task
    restock: Task


class EnsemblePopulation:
    """A step takes each column through biology, walk and drift in one pass. Its number keys the draws and new ids."""

    evolving = StoredAs(
        store="store",
        tallies="tallies",
        boundary_mg="boundary_mg",
        splitter="_splitter",
        walk="walk",
        histories="histories",
        rate_sums="_rate_sums",
        production="production",
    )

    def __init__(
        self,
        grid: Grid,
        ecology: Ecology,
        state: CellState,
        sampling: Sampling,
        exact_inflow: bool,
        seeding: Seeding,
        walk: VerticalWalk,
        diagnostics: Diagnostics,
        step_s: float,
        seed: int,
        workers: Workers,
    ) -> None:
        self._ecology, community = ecology, ecology.community
        self._grid, self._community, self._sampling, self._seeding = grid, community, sampling, seeding
        self._seed, self._workers, self.walk, self.eaten = seed, workers, walk, walk.eaten
        taxa = len(community.constants)
        self._tops_m, self._diagnostics = layer_tops_m(grid.geometry), diagnostics
        self._has_strips = bool(grid.geometry.is_strip.any())
        self._face_velocities = FaceVelocities(grid, exact_inflow)
        self._bound: _Tasks | None = None

        initial = seeding.counts()
        self.store = Store(seeding.room(grid.geometry), state)
        self._initial_count = grid.part.team.sum(initial.sum(axis=0))
        cap = (sampling.cap_factor * self._initial_count).astype(np.int64)
        fewest = self._initial_count * (sampling.refill and not community.biomass_only)
        self._rebalances = sampling.rebalance_lae and community.averages_carbon and community.averages_nutrients
        self._merges = sampling.merge or sampling.steady or self._rebalances
        self._splitter = Splitter(grid, fewest, cap, community.biomass_only, self._rebalances)
        beat = community.averages_every_steps if self._rebalances else 1
        self._merge_every = beat * max(round(sampling.merge_every_hours * 3600 / step_s / beat), 1)
        self.boundary_mg = np.zeros((grid.columns, 2, len(state.elements)))
        self.tallies = np.zeros((grid.columns, taxa, 2))
        self.production = Production(grid, taxa)
        self._waiting: list[Task] = []
        self._rate_sums = new_sums(grid, taxa * diagnostics.averaging_error, state)
        workers.run(grid.part.columns, self._restock(0, Purpose.SEEDING))
        self._step_days = step_s / SECONDS_PER_DAY
        self.histories = LifeHistories(grid, community, self.store, diagnostics, stream_key(seed, 0, Purpose.FOLLOWING))

    def _bind(self, outbox: Outbox) -> _Tasks:
        store, e, geometry, community = self.store, self.store.ensembles, self._grid.geometry, self._community
        sizes = self._grid.shape[0], store.largest_capacity
        threads = range(self._workers.useful_for(self._grid.columns))
        workspaces = [new_workspace(community, e, store.parents, *sizes) for _ in threads]
        moving = geometry, self._tops_m, self._face_velocities.cells, self._face_velocities.sides, e
        seeded = geometry, self._tops_m, self._seeding, community, e
        return _Tasks(
            e,
            outbox,
            CellStep(self._ecology, geometry, workspaces, self.tallies, self.production.sums, self._rate_sums),
            count_zones(e, store.parents, self._splitter.zones),
            Walked(e),
            drift(*moving, store.parents, outbox, scratch=[drift_scratch(store) for _ in threads]),
            self._splitter.of(store, outbox, community.heredity, self._workers),
            book(outbox),
            deliver(e, outbox),
            restock(*seeded, self.boundary_mg, scratch=[strip_scratch(*sizes) for _ in threads]),
        )

    @property
    def _tasks(self) -> _Tasks:
        if self._bound is None or self._bound.ensembles is not self.store.ensembles:
            self._bound = self._bind(new_outbox(self.store))
        return self._bound

    def growth_tasks(self, conditions: Conditions, step: int) -> list[Task]:
        every = self._diagnostics.averaging_error_every_steps
        is_sampled = self._diagnostics.averaging_error and (step - 1) % every == every // 2
        biology = self._tasks.biology.task(step, conditions, is_sampled)
        return [biology, self._tasks.count_zones(conditions.water.mixed_layer_depth_m)]

    def step(self, step: Step, at_any_time: Chore, afterwards: Chore) -> None:
        key, bed = (
            stream_key(self._seed, step.number, Purpose.VERTICAL_WALK),
            BenthicFilter(self._community.filtering_m_per_s),
        )
        self._pass(
            *(self.growth_tasks(step.conditions, step.number) if step.conditions else ()),
            *step.pool_tasks,
            *self.walk.tasks(self._tasks.walk, step.mixing, bed, self._community.swim_m, key),
            *([self._drift(step.current, False)] if step.current else ()),
            current=step.current,
            meanwhile=at_any_time,
        )
        afterwards()
        self._ecology.rates.require_sound()
        if step.current or self.store.parents.length.any():
            self._book(self._split(step.number))
            self._arrange_delivery(step.current)
        if step.conditions and self._merges and step.number % self._merge_every == 0:
            self._merge(stream_key(self._seed, step.number, Purpose.MERGING))

    def _count(self) -> np.ndarray:
        return self._grid.part.team.sum(self.store.ensembles.length.sum(axis=0))

    def _merge(self, key: np.uint64) -> None:
        self.settle()
        if self._sampling.steady:
            absorb_least(self.store, self._grid, self._initial_count, key)
        elif not self._rebalances:
            merge(self.store, self._grid, self._initial_count, self._sampling.merge_tolerance, key)
        elif np.any(self._count() > _WORTH_MERGING * self._initial_count):
            merge(self.store, self._grid, self._initial_count, None, key)

    def move_horizontally(self, current: Current, afterwards: Chore) -> None:
        self._pass(self._drift(current, True), current=current)
        afterwards()
        self._book(_NO_SLOTS)
        self._arrange_delivery(current)

    def hold(self, cells_per_m3: np.ndarray) -> None:
        self._seeding.cells_per_m3[:, self._grid.geometry.is_strip] = cells_per_m3

    def dilute(self, share: float) -> np.ndarray:
        self.settle()
        e, per_cell, elements = self.store.ensembles, self.store.per_cell(), self.store.state.elements
        stock_mg = np.zeros(len(elements))
        for start, count in zip(e.start[0].tolist(), e.length[0].tolist(), strict=True):
            rows = slice(start, start + count)
            stock_mg += [(e.cells[rows] * per_cell[element][rows]).sum() for element in elements]
            e.cells[rows] *= 1 - share
        return share * stock_mg

    def settle(self) -> None:
        if self._waiting:
            self._pass()

    def _pass(self, *tasks: Task, current: Current | None = None, meanwhile: Chore | None = None) -> None:
        """Each column first takes in its arrivals and is restocked, now that it has to be fetched anyway."""
        waiting, self._waiting = self._waiting, []
        first = [self._face_velocities.follow(current)] if current else []
        self._workers.run(self._grid.part.columns, *waiting, *tasks, first=first, meanwhile=meanwhile)

    def _drift(self, current: Current, is_alone: bool) -> Task:
        key = stream_key(self._seed, current.number, Purpose.HORIZONTAL_WALK)
        return self._tasks.drift(math.sqrt(6.0 * current.mixing_m2_per_s * current.seconds), key, is_alone)

    def _split(self, step: int) -> np.ndarray:
        tasks = self._tasks
        if len(self.histories.ids) and not self._community.biomass_only:
            self.histories.count_divisions(ids_of_parents(self.store, tasks.outbox))
        # Splits take the upper half of the step's ids, and the strips the lower.
        new_id = (first_id(step) + first_id(step + 1)) // 2
        births = tasks.split(int(stream_key(self._seed, step, Purpose.SPLITTING)), new_id)
        self.histories.note_splits(step * self._step_days, births.ids, births.parents)
        return births.slots

    def _book(self, newborn: np.ndarray) -> None:
        part, box, before, after = self._grid.part, self._tasks.outbox, newborn, _NO_SLOTS
        if part.is_divided:
            box, before, after = swap_leavers(box, part, newborn)
            if box is not self._tasks.outbox:
                self._bound = self._bind(box)
        in_turn = max(-(-len(part.columns) // self._workers.count), _FEWEST_BOOKED)
        self._workers.run_now(Phase(part.columns, [self._tasks.book(before, after)], in_turn))
        end_round(box)

    def _arrange_delivery(self, current: Current | None) -> None:
        outbox = self._tasks.outbox
        if is_outgrown := not self.store.rehouse(outbox.arrivals):
            self._bound = None  # it would keep the old arrays alive beside the new
            self.store.make_room(outbox.arrivals)
            self._bound = self._bind(outbox)
        resets = [self._restock(current.number, Purpose.BOUNDARY)] if current and self._has_strips else []
        self._waiting = [self._tasks.deliver(), *resets]
        if is_outgrown or not has_room_for_next_round(outbox, self.store):
            self.settle()
        if is_outgrown:
            self._bound = None  # for an outbox that fits

    def _restock(self, substep: int, purpose: Purpose) -> Task:
        return self._tasks.restock(
            stream_key(self._seed, substep, purpose), first_id(substep), purpose == Purpose.SEEDING
        )

    def fields(self) -> dict[str, np.ndarray]:
        if self._bound and self._grid.columns > 1 and not self._waiting:
            give_back(self._bound.outbox.doubles)  # so that a record adds nothing to the peak
        return trait_fields(
            self._grid,
            self.store.state,
            [self.store.ensembles] * self._workers.useful_for(self._grid.columns),
            self._workers,
        )

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.store.describe(self._grid, *self.store.segments(), self.store.rows())

    def snapshot_parts(self) -> Iterator[dict[str, np.ndarray]]:
        return self._grid.part.team.to_lead(self.store.parts(self._grid, self._workers))

    def observe(self, days: float, bands: Callable[[], Bands]) -> None:
        if len(self.histories.ids):
            self.settle()
            self.histories.observe(days, bands())

    def diagnostics(self) -> Mapping[str, Mapping[str, np.ndarray]]:
        if not self._diagnostics.averaging_error:
            return self.histories.take()
        every = self._diagnostics.averaging_error_every_steps
        averaging = averaging_fields(self._grid, self.store.state, self._rate_sums, every)
        return {**self.histories.take(), "averaging": averaging}

    def warnings(self) -> list[str]:
        return self.histories.warnings() + notes_on_bounds(self._community.heredity, self.store, self._grid.part.team)

    def counters(self) -> dict[str, int]:
        return {
            "ensembles": int(self._count().sum()),
            **self.walk.counters(),
            "steps_at_cap": self._splitter.steps_at_cap,
        }
