"""Storage: a structure of arrays, in which each column and taxon owns a segment with room to spare."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Grid
from lagrangian.store.state import CellState
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import aligned, vectors_in
from phytowalk_runtime.simd.lanes import LANES
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

EDGE = np.float32(1e-6)  # positions keep this share of a column away from its walls
_ROWS_AT_ONCE = 2**15
_SPARE_SHARE, _SPARE_SIGMAS = 0.1, 2.0  # in a segment: for its growth, and for its chance arrivals
_ANNEX_SHARE = 0.2  # of all rows, kept at the end for segments that outgrow their place


class Ensembles(NamedTuple):
    """Rows `start[column, taxon]` onward hold `length[column, taxon]` ensembles.

    Segments begin on whole vectors. The rest of a segment's last vector is junk, which kernels may compute on.
    """

    start: np.ndarray
    length: np.ndarray
    id: np.ndarray
    x: np.ndarray  # share of the way across the column, eastward
    y: np.ndarray  # and northward
    depth_m: np.ndarray  # at rest
    cells: np.ndarray
    carbon_mg: np.ndarray  # per cell
    nitrogen_mg: np.ndarray
    silicon_mg: np.ndarray
    daylight_fixed: np.ndarray
    motion: np.ndarray
    extra_state: np.ndarray  # (variable, row): see state.py


class Parents(NamedTuple):
    """The ensembles whose cells multiplied in this step. Each segment's list begins at its own `start`."""

    length: np.ndarray
    place: np.ndarray  # in the segment; or, once it has left, the complement (~) of its slot in the outbox
    standing: np.ndarray  # whether it was below the mixed layer when it multiplied; later, its claim to be split


_ROW_TYPES = [np.int64, *[np.float32] * 3, *[np.float64] * 4, np.float32, np.int8]
_STORED_ROWS = StoredAs("id x y depth_m cells carbon_mg nitrogen_mg silicon_mg daylight_fixed motion")
_ROWS_PER_ENSEMBLE = (1 + _SPARE_SHARE) * (1 + _ANNEX_SHARE)
BYTES_PER_ENSEMBLE = _ROWS_PER_ENSEMBLE * sum(np.dtype(kind).itemsize for kind in [*_ROW_TYPES, np.int32, np.int8])
BYTES_PER_EXTRA_VARIABLE = _ROWS_PER_ENSEMBLE * 8


def room_for_one_column(columns: int, taxa: int, most_in_segment: int, extra_state: int) -> tuple[Ensembles, Parents]:
    """Arrays in which every column has the same rows, for ensembles that last only while their column is in hand."""
    each = (most_in_segment // LANES + 1) * LANES
    start, rows = np.tile(np.arange(taxa) * each, (columns, 1)), taxa * each
    arrays = *(aligned((rows,), kind) for kind in _ROW_TYPES), aligned((extra_state, rows), float)
    parents = Parents(np.zeros_like(start), aligned((rows,), np.int32), aligned((rows,), np.int8))
    return Ensembles(start, np.zeros_like(start), *arrays), parents


def first_id(step: int) -> int:
    """Ids born in a step count up from here, so that one variant's births do not renumber another's."""
    return step << 32


@inlined
def copy_fixed(e: Ensembles, source: int, target: int) -> None:
    """All of a row but its extra variables."""
    i, j = np.uint64(source), np.uint64(target)
    e.id[j], e.x[j], e.y[j], e.depth_m[j] = e.id[i], e.x[i], e.y[i], e.depth_m[i]
    e.cells[j], e.carbon_mg[j] = e.cells[i], e.carbon_mg[i]
    e.nitrogen_mg[j], e.silicon_mg[j] = e.nitrogen_mg[i], e.silicon_mg[i]
    e.daylight_fixed[j], e.motion[j] = e.daylight_fixed[i], e.motion[i]


@inlined
def copy_row(e: Ensembles, source: int, target: int) -> None:
    copy_fixed(e, source, target)
    for variable in range(len(e.extra_state)):
        e.extra_state[variable, target] = e.extra_state[variable, source]


@kernel
def drop_empty(e: Ensembles) -> None:
    """Remove the ensembles that have no cells."""
    for column in range(e.length.shape[0]):
        for taxon in range(e.length.shape[1]):
            start = e.start[column, taxon]
            for row in range(start + e.length[column, taxon] - 1, start - 1, -1):
                if e.cells[row] == 0.0:
                    e.length[column, taxon] -= 1
                    copy_row(e, start + e.length[column, taxon], row)


def segment_rows(start: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The first `count` rows of every segment, in order."""
    counts = count.ravel()
    return np.repeat(start.ravel() - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


@kernel
def _move_segments(
    old: np.ndarray, new: np.ndarray, size: int, old_start: np.ndarray, start: np.ndarray, count: np.ndarray
) -> None:
    """Copy whole vectors of an array whose items have `size` bytes, seen as words of 8."""
    for segment in range(len(start)):
        source, target = old[old_start[segment] * size // 8 :], new[start[segment] * size // 8 :]
        for word in range(vectors_in(count[segment]) * LANES * size // 8):
            target[word] = source[word]


@kernel
def _close_up(spread: np.ndarray, closed: np.ndarray, size: int, start: np.ndarray, count: np.ndarray) -> None:
    """As `spread[segment_rows(start, count)]`, with no list of rows. Both are bytes, `size` to an item."""
    for segment in range(len(start)):
        source = spread[start[segment] * size :]
        for byte in range(count[segment] * size):
            closed[byte] = source[byte]
        closed = closed[count[segment] * size :]


@inlined
def _capacity(needed: int) -> int:
    return (int(needed * (1 + _SPARE_SHARE) + _SPARE_SIGMAS * np.sqrt(needed)) // LANES + 1) * LANES


@kernel
def _find_capacities(needed: np.ndarray, capacity: np.ndarray) -> None:
    for segment in range(len(needed)):
        capacity[segment] = _capacity(needed[segment])


@kernel
def _rehouse(e: Ensembles, extra: np.ndarray, capacity: np.ndarray, largest: int, free: int) -> int:
    """Move the segments that would overflow to the rows from `free` on. Returns the next free row, or 0 if none fit."""
    for column in range(len(extra)):
        for taxon in range(extra.shape[1]):
            needed = e.length[column, taxon] + extra[column, taxon]
            if needed > capacity[column, taxon]:
                rows = _capacity(needed)
                if rows > min(largest, len(e.id) - LANES - free):
                    return 0
                for place in range(e.length[column, taxon]):
                    copy_row(e, e.start[column, taxon] + place, free + place)
                e.start[column, taxon], capacity[column, taxon], free = free, rows, free + rows
    return free


class Store:
    """Owns the arrays. A segment that would overflow moves to an annex. Once that is full all are laid out afresh."""

    def __init__(self, needed: np.ndarray, state: CellState | None = None) -> None:
        """Every segment (column, taxon) always has room for this many."""
        self.state = state or CellState()
        self._hold_nothing(np.zeros_like(needed))
        self._least, self.largest_capacity, self._free_row = needed, 0, 0
        self._lay_out(needed)

    def _hold_nothing(self, length: np.ndarray) -> None:
        arrays = [*(np.zeros(0, kind) for kind in _ROW_TYPES), np.zeros((len(self.state.extra_state), 0))]
        self.ensembles = Ensembles(np.zeros_like(length), length, *arrays)
        self.parents = Parents(np.zeros_like(length), np.zeros(0, np.int32), np.zeros(0, np.int8))

    def rows(self) -> np.ndarray:
        return segment_rows(self.ensembles.start, self.ensembles.length)

    def per_cell(self) -> dict[str, np.ndarray]:
        """The array of each of the state's variables."""
        e, names = self.ensembles, [variable.name for variable in self.state.variables]
        return dict(zip(names, (e.carbon_mg, e.nitrogen_mg, e.silicon_mg, *e.extra_state), strict=True))

    def segments(self) -> tuple[np.ndarray, np.ndarray]:
        """The column and the taxon of each of `rows()`."""
        count = self.ensembles.length
        return np.divmod(np.repeat(np.arange(count.size, dtype=np.int32), count.ravel()), count.shape[1])

    def parts(self, grid: Grid, workers: Workers) -> Iterator[dict[str, np.ndarray]]:
        """Every ensemble as `describe` has them, a few at a time."""
        count = self.ensembles.length.ravel()
        ends = np.cumsum(count)
        shift = self.ensembles.start.ravel() - ends + count

        def part(first: int) -> dict[str, np.ndarray]:
            rank = np.arange(first, min(first + _ROWS_AT_ONCE, ends[-1]))
            segment = np.searchsorted(ends, rank, side="right")
            return self.describe(grid, *np.divmod(segment, self.ensembles.length.shape[1]), rank + shift[segment])

        return workers.map(part, range(0, max(ends[-1], 1), _ROWS_AT_ONCE))

    def describe(self, grid: Grid, column: np.ndarray, taxon: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Ensembles as a result file has them."""
        e = self.ensembles
        x, y = e.x[rows], e.y[rows]
        longitude, latitude = grid.position_deg(column, x, y)
        state = {name: values[rows] for name, values in self.per_cell().items()}
        fixed_mg = np.take(self.state.chlorophyll_per_carbon, taxon) * state["carbon"]
        return {
            "id": e.id[rows],
            "taxon": taxon,
            "x": (grid.col[column] + x) * grid.spacing_m[0],
            "y": (grid.row[column] + y) * grid.spacing_m[1],
            "longitude": longitude,
            "latitude": latitude,
            "depth": e.depth_m[rows] * grid.geometry.stretch[column].astype(np.float32),
            "cells": e.cells[rows],
            **state,
            "chlorophyll": state.get("chlorophyll", 0.0) + fixed_mg,
            "motion": e.motion[rows],
        }

    def _arrays(self) -> dict[str, np.ndarray]:
        e = self.ensembles
        fixed = {name: getattr(e, held) for name, held in _STORED_ROWS.attributes(e)}
        return fixed | {f"further/{v.name}": row for v, row in zip(self.state.extra_state, e.extra_state, strict=True)}

    def saved(self) -> Iterator[tuple[str, np.ndarray]]:
        yield "length", self.ensembles.length
        start, count = self.ensembles.start.ravel(), self.ensembles.length.ravel()
        for name, values in self._arrays().items():
            closed = np.empty(count.sum(), values.dtype)
            _close_up(values.view(np.uint8), closed.view(np.uint8), values.itemsize, start, count)
            yield name, closed

    def restore(self, saved: Callable[[str], np.ndarray]) -> None:
        length, self.ensembles.length[:] = saved("length"), 0
        self.make_room(length)
        self.ensembles.length[:] = length
        rows = self.rows()
        for name, values in self._arrays().items():
            values[rows] = saved(name)

    def rehouse(self, extra: np.ndarray) -> bool:
        """Find every segment room for `extra` more in these arrays, if there is any. `parents` must be empty."""
        free = _rehouse(self.ensembles, extra, self.capacity, self.largest_capacity - LANES, self._free_row)
        self._free_row = free or len(self.ensembles.id)
        return free > 0

    def make_room(self, extra: np.ndarray) -> None:
        """It may replace the arrays, and forget `parents`."""
        if not self.rehouse(extra):
            self._lay_out(np.maximum(self.ensembles.length + extra, self._least))

    def _lay_out(self, needed: np.ndarray) -> None:
        self.capacity = np.empty(needed.shape, np.int64)
        _find_capacities(needed.ravel(), self.capacity.ravel())
        self._free_row = int(self.capacity.sum())
        # These are a vector longer than any segment's, for loops to overrun into.
        rows, self.largest_capacity = (
            (int(size * (1 + _ANNEX_SHARE)) // LANES + 4) * LANES for size in (self._free_row, self.capacity.max())
        )
        old_start, start = self.ensembles.start, np.cumsum(self.capacity).reshape(needed.shape) - self.capacity
        length, arrays = self.ensembles.length, list(self.ensembles[2:])
        self._hold_nothing(length)  # so that each old array is freed as soon as it has been copied
        places = [array.ravel() for array in (old_start, start, length)]
        for place, kind in enumerate(_ROW_TYPES):
            # Staggered, so that the same row of each does not compete for one set of the cache.
            old, arrays[place] = arrays[place], aligned((rows,), kind, 320 * place)
            _move_segments(old.view(np.uint64), arrays[place].view(np.uint64), old.itemsize, *places)
        old, arrays[-1] = arrays[-1], aligned((len(self.state.extra_state), rows), float, 320 * len(_ROW_TYPES))
        for before, after in zip(old, arrays[-1], strict=True):
            _move_segments(before.view(np.uint64), after.view(np.uint64), before.itemsize, *places)
        self.ensembles = Ensembles(start, length, *arrays)
        self.parents = Parents(self.parents.length, aligned((rows,), np.int32), aligned((rows,), np.int8))
