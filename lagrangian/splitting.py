"""Splits an ensemble as its cells divide, if it is over twice its neighbours' size (Broekhuizen et al. 2003).

That rule alone never replaces ensembles that starve, so a sample can also be refilled: while a taxon is short,
dividing ensembles of ordinary size split too.
"""

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.grid import LAND, Grid
from forcing.lane_memory import vectors, vectors_in
from forcing.lanes import LANES, lane_numbers, lane_sum, where
from forcing.workers import Queue, Workers, has_work, next_batch
from lagrangian.ensembles import Ensembles, Picks, Store, copy_row

_CELLS, _ENSEMBLES = range(2)


@inlined
def count_zones(e: Ensembles, column: int, taxon: int, mixed_layer_m: float, zones: np.ndarray) -> None:
    """Fill (in the mixed layer or below it, 2) with a segment's cells and ensembles."""
    start, count = e.start[column, taxon], e.length[column, taxon]
    cells, depth_m = vectors(e.cells, start), vectors(e.depth_m, start)
    cells_above = cells_below = below = 0.0
    for v in range(vectors_in(count)):
        is_real, is_below = lane_numbers() < count - v * LANES, depth_m[v] > mixed_layer_m
        cells_above += where(is_real & ~is_below, cells[v], 0.0)
        cells_below += where(is_real & is_below, cells[v], 0.0)
        below += where(is_real & is_below, 1.0, 0.0)
    zones[0, _CELLS], zones[0, _ENSEMBLES] = lane_sum(cells_above), count - lane_sum(below)
    zones[1, _CELLS], zones[1, _ENSEMBLES] = lane_sum(cells_below), lane_sum(below)


@inlined
def _mean_size(block: np.ndarray, zones: np.ndarray, taxon: int, zone: int) -> float:
    cells = ensembles = 0.0
    for column in block:
        if column != LAND:
            cells += zones[column, taxon, zone, _CELLS]
            ensembles += zones[column, taxon, zone, _ENSEMBLES]
    return cells / max(ensembles, 1.0)


@kernel
def _keep_large(
    queue: Queue,
    blocks: np.ndarray,
    mixed_layer_m: np.ndarray,
    zones: np.ndarray,
    oversized: float,
    shortfall: np.ndarray,
    e: Ensembles,
    parents: Picks,
) -> None:
    """Shorten the list of parents to those that may split, and mark the ones that the paper's rule picks."""
    while has_work(queue):
        for column in queue.columns[next_batch(queue)]:
            for taxon in range(e.length.shape[1]):
                start, kept = e.start[column, taxon], 0
                block = blocks[column, : 9 * (parents.length[column, taxon] > 0)]
                above, below = _mean_size(block, zones, taxon, 0), _mean_size(block, zones, taxon, 1)
                least = 1.0 if shortfall[taxon] > 0 else oversized
                for pick in range(start, start + parents.length[column, taxon]):
                    row = start + parents.row[pick]
                    mean = below if e.depth_m[row] > np.float32(mixed_layer_m[column]) else above
                    parents.row[start + kept] = parents.row[pick]
                    parents.mark[start + kept] = e.cells[row] > oversized * mean
                    kept += e.cells[row] > least * mean
                parents.length[column, taxon] = kept


@kernel
def _split(
    first: int,
    room: np.ndarray,
    shortfall: np.ndarray,
    new_id: int,
    e: Ensembles,
    parents: Picks,
    parent_ids: np.ndarray,
) -> tuple[int, bool]:
    """Serial, from a random column on, so that no region is always served first.

    Returns the number of splits, and whether the cap held any back.
    """
    columns, taxa = e.length.shape
    splits, held_back = 0, False
    for turn in range(columns):
        column = (first + turn) % columns
        for taxon in range(taxa):
            start = e.start[column, taxon]
            for pick in range(start, start + parents.length[column, taxon]):
                is_oversized = parents.mark[pick] == 1
                held_back |= is_oversized and room[taxon] <= 0
                if (room[taxon] if is_oversized else shortfall[taxon]) > 0:
                    parent, child = start + parents.row[pick], start + e.length[column, taxon]
                    e.cells[parent] /= 2.0
                    copy_row(e, parent, child)
                    e.id[child], parent_ids[splits] = new_id + splits, e.id[parent]
                    splits += 1
                    e.length[column, taxon] += 1
                    room[taxon] -= 1
                    shortfall[taxon] -= 1
    return splits, held_back


class Splitter:
    """The neighbourhood is the 3 by 3 block of columns, on the ensemble's side of the mixed layer's base.

    `fewest` and `most` are each taxon's count to refill to, and its cap.
    """

    evolving = ("steps_at_cap",)

    def __init__(self, grid: Grid, fewest: np.ndarray, most: np.ndarray, biomass_only: bool, workers: Workers) -> None:
        number = np.full((grid.shape[1] + 2, grid.shape[2] + 2), LAND)
        number[grid.row + 1, grid.col + 1] = np.arange(grid.columns)
        self._blocks = np.stack([number[grid.row + j, grid.col + i] for j in range(3) for i in range(3)], axis=1)
        self.zones = np.zeros((grid.columns, len(most), 2, 2))
        self._fewest, self._most, self._workers = fewest, most, workers
        self._everywhere = workers.queue(np.arange(grid.columns))
        self._oversized = 2.0 if biomass_only else 4.0  # a parent is judged by its size before it doubled
        self.steps_at_cap = 0

    def split(self, store: Store, mixed_layer_m: np.ndarray, key: np.uint64, new_id: int) -> np.ndarray:
        """Split the parents in `store.picks` that are large enough. Returns their ids, in the order of birth."""
        if not store.picks.length.any():
            return np.zeros(0, np.int64)
        present = store.ensembles.length.sum(axis=0)
        room, shortfall = self._most - present, self._fewest - present
        limits = self._blocks, mixed_layer_m, self.zones, self._oversized, shortfall
        self._workers.run(_keep_large, self._everywhere, *limits, store.ensembles, store.picks)
        store.make_room(store.picks.length)
        first = int(key) % len(self._blocks)
        parent_ids = np.empty(store.picks.length.sum(), np.int64)
        splits, held_back = _split(first, room, shortfall, new_id, store.ensembles, store.picks, parent_ids)
        self.steps_at_cap += held_back
        return parent_ids[:splits].copy()
