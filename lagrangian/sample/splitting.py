"""Splits an ensemble as its cells divide, if it is over twice its neighbours' size (Broekhuizen et al. 2003).

That rule alone never replaces ensembles that starve, so a sample can also be refilled: while a taxon is short,
dividing ensembles of ordinary size split too. Nor does it help a bloom, whose ensembles are all large; for that
they can also be judged against the whole domain's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import LAND, Grid
from lagrangian.cells.heredity import Heredity
from lagrangian.sample.daughters import NO_SISTER, make_daughters
from lagrangian.sample.split_order import SplitOrder, agree_split_order
from lagrangian.store.ensembles import Ensembles, Parents, Store, segment_rows
from lagrangian.store.regroup import CELLS, ID, Outbox, put_in_slot, take_slots
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import aligned, prefetch_layers, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, four, lane, lane_numbers, lane_sum, reinterpret, where
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Phase, Workers

_IN_TURN = 64  # columns
_CELLS, _ENSEMBLES = range(2)
_SPLITS, _HELD_BACK, _FIRST_SLOT = range(3)
_ORDINARY, _CANDIDATE, _OVERSIZED = range(3)  # a parent's standing, once judged


@inlined
def _count_segment(
    e: Ensembles, column: int, taxon: int, mixed_layer_m: float, parents: Parents, zones: np.ndarray
) -> None:
    start, count = e.start[column, taxon], e.length[column, taxon]
    for pick in range(start, start + parents.length[column, taxon]):
        parents.standing[pick] = e.depth_m[start + parents.place[pick]] > np.float32(mixed_layer_m)
    cells, depth_m = vectors(e.cells, start), vectors(e.depth_m, start)
    cells_above = cells_below = below = 0.0
    for v in range(vectors_in(count)):
        is_real, is_below = lane_numbers() < count - v * LANES, depth_m[v] > mixed_layer_m
        cells_above += where(is_real & ~is_below, cells[v], 0.0)
        cells_below += where(is_real & is_below, cells[v], 0.0)
        below += where(is_real & is_below, 1.0, 0.0)
    zones[0, _CELLS], zones[0, _ENSEMBLES] = lane_sum(cells_above), count - lane_sum(below)
    zones[1, _CELLS], zones[1, _ENSEMBLES] = lane_sum(cells_below), lane_sum(below)


@Stage
def count_zones(columns: range, mixed_layer_m: np.ndarray, e: Ensembles, parents: Parents, zones: np.ndarray) -> None:
    """Fill (column, taxon, in the mixed layer or below it, 2) with the cells and ensembles, and place the parents."""
    for column in columns:
        prefetch_layers(zones, column + 4, e.length.shape[1])
        for taxon in range(e.length.shape[1]):
            _count_segment(e, column, taxon, mixed_layer_m[column], parents, zones[column, taxon])


@inlined
def _mean_sizes(block: np.ndarray, zones: np.ndarray, taxon: int) -> tuple[float, float]:
    total = four(0.0, 0, 0, 0)
    for column in block:
        total += rows_of(zones, 0, 4)[max(column, 0) * zones.shape[1] + taxon] * np.float64(column != LAND)
    above, below = lane(total, _ENSEMBLES), lane(total, 2 + _ENSEMBLES)
    return lane(total, _CELLS) / max(above, 1.0), lane(total, 2 + _CELLS) / max(below, 1.0)


@inlined
def _halve(e: Ensembles, start: int, place: int, segment: int, child: int, child_id: int, box: Outbox) -> int:
    """Put the child in the outbox, bound for its parent's column. Returns the parent's id."""
    if place >= 0:
        e.cells[start + place] /= 2.0
        put_in_slot(e, start + place, box, child)
        box.target[child] = segment
    else:
        box.doubles[~place, CELLS] /= 2.0
        rows_of(box.doubles, 0, 8)[child], box.target[child] = rows_of(box.doubles, 0, 8)[~place], box.target[~place]
        for variable in range(len(e.extra_state)):
            box.extra_state[child, variable] = box.extra_state[~place, variable]
    parent_id, box.doubles[child, ID] = reinterpret(box.doubles[child, ID], np.int64), reinterpret(child_id, np.float64)
    return parent_id


class _Quota(NamedTuple):
    oversized: float  # times the mean size
    fewest: np.ndarray  # (taxon): the count to refill to
    most: np.ndarray  # (taxon): the cap
    present: np.ndarray  # (taxon): scratch
    domain_mean: np.ndarray  # (taxon): the mean size, which counts where it is the smaller; or infinite


@Stage
def _judge(
    columns: range, blocks: np.ndarray, zones: np.ndarray, quota: _Quota, e: Ensembles, parents: Parents, box: Outbox
) -> None:
    for column in columns:
        for taxon in range(e.length.shape[1]):
            start = e.start[column, taxon]
            if parents.length[column, taxon]:
                means = _mean_sizes(blocks[column], zones, taxon)
                for pick in range(start, start + parents.length[column, taxon]):
                    place, mean = parents.place[pick], min(means[parents.standing[pick]], quota.domain_mean[taxon])
                    cells = e.cells[start + place] if place >= 0 else box.doubles[~place, CELLS]
                    parents.standing[pick] = int(cells > mean) + int(cells > quota.oversized * mean)


@Stage
def _list_candidates(
    columns: range, first_column: int, e: Ensembles, parents: Parents, listed: np.ndarray, outcome: np.ndarray
) -> None:
    """As `take_turns` wants them. `outcome` returns how many lie before the first column, and how many in all."""
    count = before = 0
    for column in columns:
        for taxon in range(e.length.shape[1]):
            for standing in parents.standing[e.start[column, taxon] :][: parents.length[column, taxon]]:
                listed[count] = 2 * taxon + (standing == _OVERSIZED)
                count += standing != _ORDINARY
        before = count if column < first_column else before
    outcome[0], outcome[1] = before, count


@Stage
def _choose(
    columns: range,
    first_column: int,
    first_id: int,
    split_order: SplitOrder,
    quota: _Quota,
    e: Ensembles,
    parents: Parents,
    box: Outbox,
    first_birth: np.ndarray,
    births: np.ndarray,
    outcome: np.ndarray,
) -> None:
    """Serial, from a random column on, so that no region is always served first. The others become ordinary.

    `outcome` returns the number of splits, whether the cap held any back, and the first of their slots.
    """
    splits, held_back, present, new_id = 0, split_order.is_held_back, quota.present, first_id
    for taxon in range(len(present)):
        present[taxon] = e.length[:, taxon].sum() + box.sent[:, taxon].sum() + split_order.elsewhere[taxon]
    for lap in range(2):
        for taxon in range(len(present)):
            present[taxon] += split_order.ahead[lap, taxon]
            new_id += split_order.ahead[lap, taxon]
        for column in range(0 if lap else first_column, first_column if lap else columns.stop):
            for taxon in range(len(present)):
                first_birth[column, taxon], start = splits, e.start[column, taxon]
                for pick in range(start, start + parents.length[column, taxon]):
                    is_oversized = parents.standing[pick] == _OVERSIZED
                    held_back |= is_oversized and present[taxon] >= quota.most[taxon]
                    limit = quota.most[taxon] if is_oversized else quota.fewest[taxon]
                    if parents.standing[pick] != _ORDINARY and present[taxon] < limit:
                        births[splits, 0], splits, new_id = new_id, splits + 1, new_id + 1
                        present[taxon] += 1
                    else:
                        parents.standing[pick] = _ORDINARY
    outcome[_SPLITS], outcome[_HELD_BACK], outcome[_FIRST_SLOT] = splits, held_back, take_slots(box, splits)


@Stage
def _split(
    columns: range,
    first_id: int,
    heredity: Heredity,
    e: Ensembles,
    parents: Parents,
    box: Outbox,
    first_birth: np.ndarray,
    births: np.ndarray,
    outcome: np.ndarray,
) -> None:
    """Those that were chosen. It empties the lists of parents. `births` is (split, 2): its id, and its parent's."""
    taxa = e.length.shape[1]
    for column in columns:
        for taxon in range(taxa):
            start, birth = e.start[column, taxon], first_birth[column, taxon]
            for pick in range(start, start + parents.length[column, taxon]):
                place, child = parents.place[pick], NO_SISTER
                if parents.standing[pick] != _ORDINARY:
                    child = outcome[_FIRST_SLOT] + birth
                    births[birth, 1] = _halve(e, start, place, column * taxa + taxon, child, births[birth, 0], box)
                    birth += 1
                if heredity.daughters_differ[taxon]:
                    make_daughters(heredity, taxon, first_id, e, box, start + place if place >= 0 else place, child)
            parents.length[column, taxon] = 0


def ids_of_parents(store: Store, box: Outbox) -> np.ndarray:
    start, count = store.ensembles.start, store.parents.length
    place = store.parents.place[segment_rows(start, count)]
    rows = np.repeat(start.ravel(), count.ravel()) + place
    return np.concatenate([store.ensembles.id[rows[place >= 0]], box.doubles[~place[place < 0], ID].view(np.int64)])


class Births(NamedTuple):
    """In their order."""

    slots: np.ndarray  # in the outbox, and still to be booked
    ids: np.ndarray
    parents: np.ndarray


class Splitter:
    """The neighbourhood is the 3 by 3 block of columns, on the ensemble's side of the mixed layer's base.

    `fewest` and `most` are each taxon's count to refill to, and its cap.
    """

    evolving = StoredAs("steps_at_cap")

    def __init__(
        self, grid: Grid, fewest: np.ndarray, most: np.ndarray, biomass_only: bool, is_domain_wide: bool
    ) -> None:
        number = np.full((grid.shape[1] + 2, grid.shape[2] + 2), LAND, np.int32)
        number[grid.row + 1, grid.col + 1] = np.arange(grid.columns)
        self._blocks = np.stack([number[grid.row + j, grid.col + i] for j in range(3) for i in range(3)], axis=1)
        self._grid, self._is_domain_wide, self.zones = grid, is_domain_wide, np.zeros((grid.columns, len(most), 2, 2))
        # A parent is judged by its size before it doubled.
        self._quota = _Quota(2.0 if biomass_only else 4.0, fewest, most, 0 * most, np.full(len(most), np.inf))
        self._alone = SplitOrder(0 * most, np.zeros((2, len(most)), most.dtype), False)
        self.steps_at_cap, self._outcome = 0, np.zeros(3, np.int64)

    def of(self, store: Store, box: Outbox, heredity: Heredity, workers: Workers) -> Callable[[int, int], Births]:
        """Takes a random number and the first new id. Call it before the leavers are booked."""
        grid, part, e, quota = self._grid, self._grid.part, store.ensembles, self._quota
        births, columns = aligned((len(e.id), 2), np.int64), grid.columns
        given = e, store.parents, box, np.zeros(e.length.shape, np.int32), births, self._outcome
        judging = Phase(columns, [_judge(self._blocks, self.zones, quota, e, store.parents, box)()], _IN_TURN)
        listing = _list_candidates(e, store.parents, listed := aligned((len(e.id),), np.int64), self._outcome)
        choosing, splitting = _choose(quota, *given), _split(heredity, *given)

        def split(random: int, first_id: int) -> Births:
            first_column = min(max(random % grid.whole.columns - part.held.start, 0), grid.columns)
            split_order = self._alone
            if self._is_domain_wide:
                cells, ensembles = part.total(self.zones.sum(axis=2)).T
                quota.domain_mean[:] = cells / np.maximum(ensembles, 1.0)
            if part.is_divided:
                part.refresh(self.zones)
                workers.run_now(judging, Phase(columns, [listing(first_column)], columns))
                before, count, _ = self._outcome
                laps, own = [listed[before:count], listed[:before]], (e.length + box.sent).sum(axis=0)
                split_order = agree_split_order(part.team, laps, own, quota.fewest, quota.most)
            workers.run_now(
                *[judging] * (not part.is_divided),
                Phase(columns, [choosing(first_column, first_id, split_order)], columns),
                Phase(columns, [splitting(first_id)], _IN_TURN),
            )
            splits, is_held_back, slot = self._outcome.tolist()
            self.steps_at_cap += is_held_back
            return Births(np.arange(slot, slot + splits), *births[:splits].T.copy())

        return split
