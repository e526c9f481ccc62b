"""Moves a queue of ensembles through the faces of cells, with the current and then by their random walk.

Within a cell each velocity component is linear between its two faces, so the flow keeps volume everywhere and
never points through land. An ensemble that crosses a face keeps its fractional height in the layer. That preserves
volume at a step in the bed, which the sigma rule of Broekhuizen et al. (2003) does not.
"""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Geometry
from lagrangian.motion.face_velocities import CELL
from lagrangian.store.ensembles import EDGE, Ensembles
from lagrangian.store.random_numbers import next_bits_32, random_pair, symmetric
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import ONE, ZERO
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, gather, prefetch_address, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, bits_of, cast, least, most, where
from phytowalk_runtime.simd.rows import gather_rows

_MOST_CROSSINGS = 16  # more in one sub-step means circling a corner, to no effect


class Queue(NamedTuple):
    e: Ensembles  # its rows are the queue's places
    place: np.ndarray  # that each had in its segment
    taxon: np.ndarray
    column: np.ndarray
    cell: np.ndarray  # the offset into the table of cells
    z: np.ndarray  # share of the way down the cell; meanwhile `depth_m` has only what that has lost to rounding
    left: np.ndarray  # share of the sub-step
    side: np.ndarray  # an offset into the table of sides
    y_bits: np.ndarray


def new_queue(like: Ensembles, most_queued: int) -> Queue:
    rows = (most_queued // LANES + 3) * LANES
    e = Ensembles(*like[:2], *(aligned((*array.shape[:-1], rows), array.dtype) for array in like[2:]))
    return Queue(e, *(aligned((rows,), kind) for kind in (*[np.int32] * 4, *[np.float32] * 2, np.int32, np.uint32)))


@inlined
def stretched(strain: Lanes) -> Lanes:
    """(exp(strain) - 1) / strain by its series, which is good to 5e-4 at the most that a sub-step allows."""
    return 1.0 + strain * (0.5 + strain * (1 / 6 + strain * (1 / 24)))


@inlined
def carried_by(low: Lanes, high: Lanes, place: Lanes, steps: Lanes) -> Lanes:
    """How far the exact path goes in a velocity that is linear (Pollock 1988)."""
    return steps * (low + (high - low) * place) * stretched((high - low) * steps)


@inlined
def _time_to_face(low: Lanes, high: Lanes, place: Lanes, left: Lanes) -> tuple[Lanes, Lanes]:
    """Infinite if it reaches none in the time left. Also whether that is the high one."""
    end = place + carried_by(low, high, place, left)
    is_forward = end > 1.0
    outward = where(is_forward, high, where(end < 0.0, -low, ZERO))
    speed = low + (high - low) * place
    speed = where(is_forward, speed, -speed)
    inverse = 1.0 / (outward + speed)
    squared = (outward - speed) * inverse * ((outward - speed) * inverse)  # for the series of the logarithmic mean
    steps = where(is_forward, 1.0 - place, place) * inverse * (2.0 + squared * (2 / 3 + squared * 0.4))
    return where(outward > 0.0, steps, np.float32(np.inf)), is_forward


@inlined
def _restarted(low: Lanes, high: Lanes, place: Lanes, steps: Lanes, crosses: Lanes, is_forward: Lanes) -> Lanes:
    moved = least(most(place + carried_by(low, high, place, steps), 0.0), 1.0)
    return where(crosses, where(is_forward, ZERO, ONE), moved)


@inlined
def _to_next_face(q: Queue, v: int, cells: np.ndarray, neighbours: Vectors) -> None:
    """Or to the end of the sub-step."""
    xs, ys, zs, lefts = vectors(q.e.x, 0), vectors(q.e.y, 0), vectors(q.z, 0), vectors(q.left, 0)
    columns, offsets = vectors(q.column, 0), vectors(q.cell, 0)
    west, east, south, north = gather_rows(vectors(cells, 0), offsets, v)
    upper, lower, _, _ = gather_rows(vectors(cells, 4), offsets, v)
    to_x, goes_east = _time_to_face(west, east, xs[v], lefts[v])
    to_y, goes_north = _time_to_face(south, north, ys[v], lefts[v])
    to_z, goes_down = _time_to_face(upper, lower, zs[v], lefts[v])
    first = least(least(to_x, to_y), to_z)
    steps, bound = least(first, lefts[v]), least(first, 1e30)
    in_x, in_y = to_x <= bound, where(to_x <= bound, np.inf, to_y) <= bound
    in_z = where(least(to_x, to_y) <= bound, np.inf, to_z) <= bound
    xs[v] = _restarted(west, east, xs[v], steps, in_x, goes_east)
    ys[v] = _restarted(south, north, ys[v], steps, in_y, goes_north)
    zs[v], lefts[v] = _restarted(upper, lower, zs[v], steps, in_z, goes_down), lefts[v] - steps
    side = where(in_x, cast(goes_east, np.int32), 2 + cast(goes_north, np.int32))
    column = where(least(to_x, to_y) <= bound, cast(gather(neighbours, 4 * columns[v] + side), np.int32), columns[v])
    layers_on = (column - columns[v]) * cells.shape[1] + where(in_z, 2 * cast(goes_down, np.int32) - 1, 0)
    columns[v], offsets[v] = column, offsets[v] + CELL * layers_on


@inlined
def _wander(q: Queue, v: int, axis: int, bits: Lanes, reach_m: float, sides: Vectors, neighbours: Vectors) -> None:
    """A level random step along an axis: enter the next column if there is water at this depth, else reflect.

    A narrower column turns back a share of those who would enter, which keeps them uniform where the chart stretches.
    """
    places, columns, step_m = vectors(q.e.y if axis else q.e.x, 0), vectors(q.column, 0), symmetric(bits, reach_m)
    side = 4 * columns[v] + 2 * axis + cast(step_m > 0.0, np.int32)
    vectors(q.side, 0)[v] = side << 2
    per_m, deepest_m, entering, widening = gather_rows(sides, vectors(q.side, 0), v)
    place, wall = places[v] + step_m * per_m, where(step_m > 0.0, ONE, ZERO)
    is_past, past = abs(place - 0.5) > 0.5, place - wall
    chance = where(is_past, where(vectors(q.e.depth_m, 0)[v] <= deepest_m, entering, 0.0), 0.0)
    enters = symmetric(next_bits_32(bits, 2), 0.5) + 0.5 < chance
    place = where(enters, 1.0 - wall + past * widening, where(is_past, wall - past, place))
    places[v] = least(most(place, EDGE), ONE - EDGE)
    columns[v] = where(enters, cast(gather(neighbours, side), np.int32), columns[v])


@kernel
def move_queue(
    q: Queue,
    count: int,
    geometry: Geometry,
    cells: np.ndarray,
    sides: np.ndarray,
    reach_m: float,
    key: np.uint64,
    bound: int,
) -> None:
    """A whole sub-step, restarting at each face. It updates `column`, `x`, `y` and `depth_m`.

    Meanwhile it fetches a line for each from the address `bound` on.
    """
    depths_m, zs, lefts, offsets = vectors(q.e.depth_m, 0), vectors(q.z, 0), vectors(q.left, 0), vectors(q.cell, 0)
    neighbours = vectors(geometry.neighbour, 0)
    for v in range(vectors_in(count)):
        lefts[v] = 1.0
    vectors(q.left, count)[0], vectors(q.e.x, count)[0], vectors(q.e.y, count)[0] = 0.0, 0.5, 0.5
    vectors(q.cell, count)[0] = vectors(q.column, count)[0] = 0
    for v in range(vectors_in(count)):
        _, _, top_m, thickness_m = gather_rows(vectors(cells, 4), offsets, v)
        zs[v] = z = least(most((depths_m[v] - top_m) / thickness_m, 0.0), 1.0)
        depths_m[v] -= top_m + z * thickness_m
    for crossing in range(_MOST_CROSSINGS):
        is_done = True
        for v in range(vectors_in(count)):
            for line in range(LANES // 2 if crossing < 2 else 0):
                prefetch_address(bound + 64 * (LANES * v + LANES // 2 * crossing + line))
            if bits_of(lefts[v] > 0.0):
                _to_next_face(q, v, cells, neighbours)
                is_done = False
        if is_done:
            break
    for v in range(vectors_in(count)):
        _, _, top_m, thickness_m = gather_rows(vectors(cells, 4), offsets, v)
        deepest_m = gather(vectors(geometry.deepest_m, 0), vectors(q.column, 0)[v])
        depths_m[v] = least(most(depths_m[v] + (top_m + zs[v] * thickness_m), 0.0), deepest_m)
        x_bits, vectors(q.y_bits, 0)[v] = random_pair(key, vectors(q.e.id, 0)[v])
        _wander(q, v, 0, x_bits, reach_m, vectors(sides, 0), neighbours)
    for v in range(vectors_in(count)):
        _wander(q, v, 1, vectors(q.y_bits, 0)[v], reach_m, vectors(sides, 0), neighbours)
