"""Splits an ensemble as its cells divide, if it is over twice its neighbours' size (Broekhuizen et al. 2003)."""

import numpy as np

from forcing.compiled import inlined, kernel, summing_kernel
from forcing.grid import LAND, Grid
from forcing.workers import Workers
from lagrangian.ensembles import Ensembles, Picks, Store, copy_row

_CELLS, _ENSEMBLES = range(2)


@summing_kernel
def _count_zones(columns: np.ndarray, mixed_layer_m: np.ndarray, e: Ensembles, zones: np.ndarray) -> None:
    for column in columns:
        for taxon in range(e.count.shape[1]):
            start, count = e.start[column, taxon], e.count[column, taxon]
            cells, depth_m, base_m = e.cells[start:], e.depth_m[start:], np.float32(mixed_layer_m[column])
            cells_above = cells_below = 0.0
            below = 0
            for i in range(count):
                is_below = depth_m[i] > base_m
                cells_above += 0.0 if is_below else cells[i]
                cells_below += cells[i] if is_below else 0.0
                below += is_below
            zone = zones[column, taxon]
            zone[0, _CELLS], zone[0, _ENSEMBLES] = cells_above, count - below
            zone[1, _CELLS], zone[1, _ENSEMBLES] = cells_below, below


@inlined
def _mean_size(block: np.ndarray, zones: np.ndarray, taxon: int, zone: int) -> float:
    cells = ensembles = 0.0
    for column in block:
        if column != LAND:
            cells += zones[column, taxon, zone, _CELLS]
            ensembles += zones[column, taxon, zone, _ENSEMBLES]
    return cells / max(ensembles, 1.0)


@kernel
def _keep_oversized(
    columns: np.ndarray,
    blocks: np.ndarray,
    mixed_layer_m: np.ndarray,
    zones: np.ndarray,
    factor: float,
    e: Ensembles,
    parents: Picks,
) -> None:
    for column in columns:
        for taxon in range(e.count.shape[1]):
            above = factor * _mean_size(blocks[column], zones, taxon, 0)
            below = factor * _mean_size(blocks[column], zones, taxon, 1)
            start, picked = e.start[column, taxon], 0
            for pick in range(start, start + parents.count[column, taxon]):
                row = start + parents.row[pick]
                parents.row[start + picked] = parents.row[pick]
                picked += e.cells[row] > (below if e.depth_m[row] > np.float32(mixed_layer_m[column]) else above)
            parents.count[column, taxon] = picked


@kernel
def _split(first_column: int, room: np.ndarray, new_id: int, e: Ensembles, parents: Picks) -> None:
    """Serial, from a random column onward, so that under the cap no region is always served first."""
    columns, taxa = e.count.shape
    for turn in range(columns):
        column = (first_column + turn) % columns
        for taxon in range(taxa):
            start = e.start[column, taxon]
            for pick in range(min(parents.count[column, taxon], room[taxon])):
                parent, child = start + parents.row[start + pick], start + e.count[column, taxon]
                e.cells[parent] /= 2.0
                copy_row(e, parent, child)
                e.id[child] = new_id
                new_id += 1
                e.count[column, taxon] += 1
                room[taxon] -= 1


class Splitter:
    """The neighbourhood is the 3 by 3 block of columns, on the ensemble's side of the mixed layer's base."""

    def __init__(self, grid: Grid, cap: np.ndarray, biomass_only: bool, workers: Workers) -> None:
        number = np.full((grid.shape[1] + 2, grid.shape[2] + 2), LAND)
        number[grid.row + 1, grid.col + 1] = np.arange(grid.columns)
        self._blocks = np.stack([number[grid.row + j, grid.col + i] for j in range(3) for i in range(3)], axis=1)
        self._zones = np.zeros((grid.columns, len(cap), 2, 2))
        self._cap, self._workers = cap, workers
        self._everywhere = workers.share(np.arange(grid.columns))
        self._factor = 2.0 if biomass_only else 4.0  # a parent is judged by its size before it doubled
        self.steps_at_cap = 0

    def split(self, store: Store, mixed_layer_m: np.ndarray, key: np.uint64, new_id: int) -> None:
        """Split those of the parents in `store.picks` that are large enough."""
        if not store.picks.count.any():
            return
        run, shares = self._workers.run, self._everywhere
        run(_count_zones, shares, mixed_layer_m, store.ensembles, self._zones)
        limits = self._blocks, mixed_layer_m, self._zones, self._factor
        run(_keep_oversized, shares, *limits, store.ensembles, store.picks)
        room = np.maximum(self._cap - store.ensembles.count.sum(axis=0), 0)
        self.steps_at_cap += bool((store.picks.count.sum(axis=0) > room).any())
        store.make_room(store.picks.count)
        _split(int(key) % len(self._blocks), room, new_id, store.ensembles, store.picks)
