"""A walk that keeps a uniform cloud exactly uniform at any step, by Metropolis's rule.

piecewise_diffusivity.py defines y and s.
Uniform in depth means a density in y that goes as s. So a step of random length r goes down or up in the ratio of s
half-way along each, and is refused by the share by which that weight is less when seen from its end. Within one piece
the two are the same.
"""

import math
from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Geometry
from forcing.water.profiles import Profiles
from lagrangian.cells.steering import speed
from lagrangian.motion.piecewise_diffusivity import MOST_PIECES, TOP_M, TOP_Y, WINDOW_M, new_work, tabulate_pieces, thin
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import tops_passed
from lagrangian.store.look_ahead import LookAhead, ask_for_some, list_column, new_look_ahead
from lagrangian.store.random_numbers import next_bits_32, random_pair, symmetric
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, item, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, least, most, sqrt, where
from phytowalk_runtime.simd.rows import gather_rows
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import COLUMNS_IN_TURN

HANDED_OVER = -1  # in place of a number of sub-steps: the column takes a walk on fine bins
_BLOCK = 368  # ensembles walked together, few enough to stay in the first-level cache
_WALL_REACH = 0.92  # in sqrt(dt): swimming fades out within it, which cancels the first-order error at a wall
_SWUM_SHARE = 0.1  # of a window, in a sub-step


class PiecewiseDiffusivity(NamedTuple):
    table: np.ndarray  # (column, piece, 4)
    number: np.ndarray  # (column)
    substeps_per_s: np.ndarray  # (column), at rest
    substeps: np.ndarray  # (column)


class WalkScratch(NamedTuple):
    work: np.ndarray
    singles: np.ndarray
    streams: np.ndarray
    offsets: np.ndarray
    ahead: LookAhead


class _Block(NamedTuple):
    depth_m: Vectors
    swim_m: Vectors  # in half a sub-step
    length_bits: Vectors
    choice_bits: Vectors
    offsets: Vectors  # of each one's piece in the table
    top_y: Vectors  # of the piece that it leaves
    began_y: Vectors
    beyond_y: Vectors  # where it is bound, from `top_y`
    back: Vectors  # half of the step that would return it
    needed: Vectors  # the weight that the return must have
    end_y: Vectors


def new_pieces(columns: int) -> PiecewiseDiffusivity:
    table = aligned((columns, MOST_PIECES + 1, 4), np.float32)
    return PiecewiseDiffusivity(table, np.zeros(columns, np.int32), np.zeros(columns), np.ones(columns, np.int64))


def new_walk_scratch() -> WalkScratch:
    block = aligned((7, _BLOCK), np.float32), aligned((2, _BLOCK), np.uint32), aligned((_BLOCK,), np.int32)
    return WalkScratch(new_work(), *block, new_look_ahead())


@Stage
def lay_pieces(
    columns: range,
    mixing: Profiles,
    is_new: bool,
    geometry: Geometry,
    step_s: float,
    max_substeps: int,
    tolerance: float,
    swim_m_per_s: float,
    pieces: PiecewiseDiffusivity,
    scratch: WalkScratch,
) -> None:
    """A stretched column is one at rest in which time runs slower, so only new mixing needs new pieces."""
    for column in columns:
        if geometry.is_strip[column]:
            continue
        bed_m, stretch, work = geometry.bed_m[column], geometry.stretch[column], scratch.work
        if is_new:
            node_m, kz = mixing.depth_m, mixing.value
            count = thin(node_m[min(column, len(node_m) - 1)], kz[min(column, len(kz) - 1)], bed_m, tolerance, work)
            rate = tabulate_pieces(count, tolerance, step_s, work, pieces.table[column]) if count else math.inf
            pieces.number[column], pieces.substeps_per_s[column] = count, rate
        needed = np.ceil(step_s * pieces.substeps_per_s[column] / stretch**2)
        for_swimming = np.ceil(step_s * swim_m_per_s / (_SWUM_SHARE * min(WINDOW_M, 0.1 * bed_m * stretch)))
        is_taken = needed <= max_substeps and for_swimming <= max_substeps
        pieces.substeps[column] = int(max(needed, for_swimming)) if is_taken else HANDED_OVER


@inlined
def _weight(speed: Lanes, change: Lanes) -> Lanes:
    return speed + least(most(change, -speed), speed)


@inlined
def _locate(table: Vectors, b: _Block, v: int) -> None:
    top_m, b.top_y[v], at_top, slope = gather_rows(table, b.offsets, v)
    b.beyond_y[v], b.began_y[v], b.back[v] = b.depth_m[v] - top_m, at_top, slope


@inlined
def _to_y(b: _Block, v: int) -> None:
    below_m, at_top = b.beyond_y[v], b.began_y[v]
    b.needed[v] = here = sqrt(most(at_top * at_top + 2.0 * b.back[v] * below_m, 1e-30))
    b.beyond_y[v] = 2.0 * below_m / (at_top + here)


@inlined
def _propose(bed_y: np.float32, reach: np.float32, b: _Block, v: int) -> None:
    top_y, within_y, here, slope = b.top_y[v], b.beyond_y[v], b.needed[v], b.back[v]
    length = abs(symmetric(b.length_bits[v], reach))
    # One draw chooses the way, and what is left of it is uniform up to that way's weight.
    draw = symmetric(b.choice_bits[v], 1.0) * here
    is_down = draw + here < _weight(here, 0.5 * slope * length)
    step = where(is_down, length, -length)
    free = within_y + step
    beyond_y = least(free, 2.0 * (bed_y - top_y) - free)
    beyond_y = most(beyond_y, -2.0 * top_y - beyond_y)
    b.needed[v], b.back[v] = here + where(is_down, draw, -draw), where(beyond_y == free, -step, step) * 0.5
    b.top_y[v], b.began_y[v], b.beyond_y[v], b.end_y[v] = top_y, top_y + within_y, beyond_y, top_y + beyond_y


@inlined
def _freedom(from_wall: Lanes) -> Lanes:
    hindered = most(1.0 - from_wall, 0.0)
    return 1.0 - hindered * hindered


@inlined
def _arrival_m(table: Vectors, bed_y: np.float32, per_reach: np.float32, b: _Block, v: int) -> Lanes:
    """Take or refuse the step, and swim the second half."""
    top_m, top_y, at_top, slope = gather_rows(table, b.offsets, v)
    within_y = (b.top_y[v] - top_y) + b.beyond_y[v]
    there = at_top + slope * within_y
    is_taken = b.needed[v] <= _weight(there, slope * b.back[v])
    depth_m = where(is_taken, top_m + 0.5 * within_y * (at_top + there), b.depth_m[v])
    y = where(is_taken, b.end_y[v], b.began_y[v])
    return depth_m + b.swim_m[v] * (_freedom(y * per_reach) * _freedom((bed_y - y) * per_reach))


@inlined
def _substep(
    table: Vectors, pieces: int, seconds: float, deepest_m: np.float32, count: int, b: _Block, ahead: LookAhead
) -> None:
    """In short loops, which the processor can overlap."""
    bed_y, root = item(table, 4 * pieces + TOP_Y), math.sqrt(seconds)
    reach, per_reach = np.float32(math.sqrt(3.0) * root), np.float32(1.0 / (_WALL_REACH * root))
    for v in range(vectors_in(count)):
        ask_for_some(ahead)
        b.depth_m[v] = depth_m = least(most(b.depth_m[v] + b.swim_m[v], 0.0), deepest_m)
        b.offsets[v] = tops_passed(table, TOP_M, 4, pieces, depth_m) << 2
    for v in range(vectors_in(count)):
        _locate(table, b, v)
    for v in range(vectors_in(count)):
        ask_for_some(ahead)
        _to_y(b, v)
    for v in range(vectors_in(count)):
        ask_for_some(ahead)
        _propose(bed_y, reach, b, v)
    for v in range(vectors_in(count)):
        ask_for_some(ahead)
        b.offsets[v] = tops_passed(table, TOP_Y, 4, pieces, b.end_y[v]) << 2
    for v in range(vectors_in(count)):
        b.depth_m[v] = least(most(_arrival_m(table, bed_y, per_reach, b, v), 0.0), deepest_m)


@inlined
def _block_of(depth_m: Vectors, scratch: WalkScratch) -> _Block:
    singles, streams = scratch.singles, scratch.streams
    return _Block(
        depth_m,
        vectors(singles[0], 0),
        vectors(streams[0], 0),
        vectors(streams[1], 0),
        vectors(scratch.offsets, 0),
        vectors(singles[1], 0),
        vectors(singles[2], 0),
        vectors(singles[3], 0),
        vectors(singles[4], 0),
        vectors(singles[5], 0),
        vectors(singles[6], 0),
    )


@Stage
def walk_by_metropolis(
    columns: range,
    swim_m: np.ndarray,
    key: np.uint64,
    geometry: Geometry,
    step_s: float,
    pieces: PiecewiseDiffusivity,
    e: Ensembles,
    ensemble_steps: np.ndarray,
    scratch: WalkScratch,
) -> None:
    """Half of a sub-step's swimming comes before its random step, and half after."""
    for column in columns:
        substeps, stretch, table = pieces.substeps[column], geometry.stretch[column], vectors(pieces.table[column], 0)
        if substeps == HANDED_OVER:
            continue
        soon = column + COLUMNS_IN_TURN
        if soon < len(e.start):
            list_column(scratch.ahead, e, soon, pieces.table[soon], pieces.number[soon] // 4 + 1)
        seconds, share = step_s / (substeps * stretch**2), 0.5 / (substeps * stretch)
        for taxon in range(e.length.shape[1]):
            ensemble_steps[column, 0] += e.length[column, taxon]
            upward, downward = np.float32(swim_m[taxon, 0] * share), np.float32(swim_m[taxon, 1] * share)
            end = e.start[column, taxon] + e.length[column, taxon] * (not geometry.is_strip[column])
            for start in range(e.start[column, taxon], end, _BLOCK):
                count, b = min(_BLOCK, end - start), _block_of(vectors(e.depth_m, start), scratch)
                for v in range(vectors_in(count)):
                    b.length_bits[v], b.choice_bits[v] = random_pair(key, vectors(e.id, start)[v])
                    b.swim_m[v] = speed(vectors(e.motion, start)[v], upward, downward)
                for substep in range(substeps):
                    for v in range(vectors_in(count) if substep else 0):
                        b.length_bits[v] = next_bits_32(b.choice_bits[v], 2 * substep)
                        b.choice_bits[v] = next_bits_32(b.length_bits[v], 2 * substep + 1)
                    _substep(table, pieces.number[column], seconds, geometry.deepest_m[column], count, b, scratch.ahead)
