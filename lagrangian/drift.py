"""Carries ensembles with the currents, and gives them their horizontal random walk.

Within a cell each velocity component is linear between its two faces, so the flow is free of divergence everywhere and
never points through land. An ensemble that crosses a face keeps its fractional height in the layer. That preserves
volume at a step in the bed, which the sigma rule of Broekhuizen et al. (2003) does not.
"""

from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.grid import EAST, LAND, NORTH, SOUTH, WEST, Mesh, layer_at
from forcing.lane_memory import aligned, append_lanes, entry, prefetch, vectors, vectors_in
from forcing.lanes import LANES, Lanes, lane_numbers, most, where
from forcing.transports import Transports
from forcing.workers import Queue, has_work, next_batch
from lagrangian.ensembles import EDGE, Ensembles, Picks
from lagrangian.fast_math import HALF, ONE
from lagrangian.layers import layers_at
from lagrangian.random_numbers import high_half, next_bits_32, random_bits, symmetric, unit
from lagrangian.regroup import Outbox, prefetch_row, send

_MOST_CROSSINGS = 16  # more in one sub-step means circling a corner, to no effect
_BLOCK = 512


class DriftScratch(NamedTuple):
    # For each layer: a step in x is [0] + [1] x, in y [2] + [3] y, and down [4] + [5] (depth - top); top and bottom.
    steps: np.ndarray
    others: np.ndarray


def drift_scratch(layers: int) -> DriftScratch:
    return DriftScratch(aligned((8, (layers // LANES + 1) * LANES), np.float32), aligned((_BLOCK + LANES,), np.int32))


@inlined
def _face_speeds(mesh: Mesh, flow: Transports, column: int, k: int, step_s: float) -> tuple[float, ...]:
    """Cell widths per step at the west, east, south, north, upper and lower faces."""
    scale = step_s / (mesh.thickness_m[column, k] * mesh.area_m2[column])
    west, south = mesh.neighbour[column, WEST], mesh.neighbour[column, SOUTH]
    return (
        scale * flow.east[west, k] if west != LAND else 0.0,
        scale * flow.east[column, k],
        scale * flow.north[south, k] if south != LAND else 0.0,
        scale * flow.north[column, k],
        scale * flow.down[column, k - 1] if k > 0 else 0.0,
        scale * flow.down[column, k],
    )


@inlined
def _advanced(position: float, low: float, high: float, steps: float) -> float:
    """One midpoint (RK2) step in a velocity that is linear from `low` at 0 to `high` at 1."""
    gradient = high - low
    return position + steps * (low + gradient * position) * (1.0 + 0.5 * steps * gradient)


@inlined
def _linear_step(low: float, high: float) -> tuple[float, float]:
    """A whole step of `_advanced`, as its displacement at 0 and the gradient of that."""
    second_order = 1.0 + 0.5 * (high - low)
    return low * second_order, (high - low) * second_order


@inlined
def _steps_to_face(position: float, reached: float, low: float, high: float) -> float:
    here = low + (high - low) * position
    if reached > 1.0 and high > 0.0:
        return 2.0 * (1.0 - position) / (here + high)
    if reached < 0.0 and low < 0.0:
        return -2.0 * position / (here + low)
    return np.inf


@inlined
def _through_faces(
    mesh: Mesh, flow: Transports, step_s: float, column: int, x: float, y: float, depth_m: float
) -> tuple[int, float, float, float]:
    """Follow a path that may leave its cell, restarting at each face. Returns the column, x, y and depth reached."""
    k = np.int64(layer_at(mesh, depth_m))
    z, left = (depth_m - mesh.interface_m[k]) / mesh.thickness_m[column, k], 1.0
    for _ in range(_MOST_CROSSINGS):
        west, east, south, north, upper, lower = _face_speeds(mesh, flow, column, k, step_s)
        x_end, y_end = _advanced(x, west, east, left), _advanced(y, south, north, left)
        z_end = _advanced(z, upper, lower, left)
        to_x, to_y = _steps_to_face(x, x_end, west, east), _steps_to_face(y, y_end, south, north)
        to_z = _steps_to_face(z, z_end, upper, lower)
        first = min(to_x, to_y, to_z)
        steps = min(first, left)
        x = min(max(_advanced(x, west, east, steps), 0.0), 1.0)
        y = min(max(_advanced(y, south, north, steps), 0.0), 1.0)
        z = min(max(_advanced(z, upper, lower, steps), 0.0), 1.0)
        left -= steps
        if first == np.inf:
            break
        if first == to_x:
            column, x = (mesh.neighbour[column, EAST], 0.0) if x_end > 1.0 else (mesh.neighbour[column, WEST], 1.0)
        elif first == to_y:
            column, y = (mesh.neighbour[column, NORTH], 0.0) if y_end > 1.0 else (mesh.neighbour[column, SOUTH], 1.0)
        else:
            k, z = (k + 1, 0.0) if z_end > 1.0 else (k - 1, 1.0)
    return column, x, y, mesh.interface_m[k] + z * mesh.thickness_m[column, k]


@inlined
def _wander(
    mesh: Mesh, column: int, axis: int, position: float, depth_m: np.float32, reach_m: float, bits: np.uint32
) -> tuple[int, np.float32]:
    """A level random step along an axis: enter the next column if there is water at this depth, else reflect.

    A narrower column turns back a share of those who would enter, which keeps them uniform where the chart stretches.
    """
    position += symmetric(bits, reach_m) / mesh.width_m[column, axis]
    if abs(position - 0.5) > 0.5:
        wall = 1.0 if position > 1.0 else 0.0
        beyond, past = mesh.neighbour[column, 2 * axis + (position > 1.0)], position - wall
        is_open = beyond != LAND and depth_m <= mesh.deepest_m[beyond]
        if is_open and unit(next_bits_32(bits, 1)) * mesh.width_m[column, 1 - axis] < mesh.width_m[beyond, 1 - axis]:
            column, position = (
                int(beyond),
                1.0 - wall + past * mesh.width_m[column, axis] / mesh.width_m[beyond, axis],
            )
        else:
            position = wall - past
    return column, min(max(np.float32(position), EDGE), ONE - EDGE)


@inlined
def _tabulate_steps(mesh: Mesh, flow: Transports, column: int, step_s: float, steps: np.ndarray) -> None:
    for k in range(mesh.layers[column]):
        west, east, south, north, upper, lower = _face_speeds(mesh, flow, column, k, step_s)
        top_m, thickness_m = mesh.interface_m[k], mesh.thickness_m[column, k]
        steps[0, k], steps[1, k] = _linear_step(west, east)
        steps[2, k], steps[3, k] = _linear_step(south, north)
        at_top, steps[5, k] = _linear_step(upper, lower)
        steps[4, k], steps[6, k], steps[7, k] = (
            at_top * thickness_m,
            top_m,
            min(top_m + thickness_m, mesh.deepest_m[column]),
        )


@inlined
def _move_within_cells(
    scratch: DriftScratch,
    tops_m: np.ndarray,
    layers: int,
    reach: tuple[float, float],
    key: np.uint64,
    e: Ensembles,
    rows: tuple[int, int, int],
) -> int:
    """Move the many ensembles that meet no face. `rows` are the first, their number, and how far on to prefetch.

    Returns the number of others. Each is listed as twice its place, plus 1 if the current has yet to move it too.
    """
    first, count, ahead = rows
    xs, ys, depths_m, ids = vectors(e.x, first), vectors(e.y, first), vectors(e.depth_m, first), vectors(e.id, first)
    others, table, is_short = 0, scratch.steps, layers <= LANES
    for v in range(vectors_in(count)):
        for single in (xs, ys, depths_m):
            prefetch(single, v + ahead)
        prefetch(ids, v + ahead)
        place = lane_numbers() + v * LANES
        layer = where(place < count, layers_at(tops_m, layers, depths_m[v]), 0)
        x = xs[v] + (entry(table, 0, is_short, layer) + entry(table, 1, is_short, layer) * xs[v])
        y = ys[v] + (entry(table, 2, is_short, layer) + entry(table, 3, is_short, layer) * ys[v])
        top_m, bottom_m = entry(table, 6, is_short, layer), entry(table, 7, is_short, layer)
        down_m = entry(table, 4, is_short, layer) + entry(table, 5, is_short, layer) * (depths_m[v] - top_m)
        depth_m = depths_m[v] + down_m
        is_carried = _is_inside(x, y) & (depth_m >= top_m) & (depth_m <= bottom_m)
        bits = random_bits(key, ids[v])
        east, north = x + symmetric(bits, reach[0]), y + symmetric(high_half(bits), reach[1])
        is_done = is_carried & _is_inside(east, north)
        xs[v], ys[v] = (
            where(is_done, east, where(is_carried, x, xs[v])),
            where(is_done, north, where(is_carried, y, ys[v])),
        )
        depths_m[v] = where(is_carried, depth_m, depths_m[v])
        listed = where(is_carried, place * 2, place * 2 + 1)
        others = append_lanes(vectors(scratch.others, 0), others, listed, ~is_done & (place < count))
    return others


@inlined
def _is_inside(x: Lanes, y: Lanes) -> Lanes:
    return most(abs(x - 0.5), abs(y - 0.5)) < HALF - EDGE


@kernel
def drift(
    queue: Queue,
    mesh: Mesh,
    tops_m: np.ndarray,
    flow: Transports,
    step_s: float,
    mixing_m2_per_s: float,
    key: np.uint64,
    e: Ensembles,
    leavers: Picks,
    outbox: Outbox,
    scratch: DriftScratch,
) -> None:
    """Move every ensemble by one sub-step, and send those that end in another column to the outbox."""
    reach_m, taxa, room = np.sqrt(6.0 * mixing_m2_per_s * step_s), e.length.shape[1], (0, 0)
    while has_work(queue):
        columns = queue.columns[next_batch(queue)]
        for place in range(len(columns) + 1):
            for taxon in range(taxa if place < len(columns) else 0):
                home, leaving = columns[place], 0
                if taxon == 0:
                    _tabulate_steps(mesh, flow, home, step_s, scratch.steps)
                reach = reach_m / mesh.width_m[home, 0], reach_m / mesh.width_m[home, 1]
                start, end = e.start[home, taxon], e.start[home, taxon] + e.length[home, taxon]
                ahead = (e.start[min(home + 1, len(e.start) - 1), taxon] - start) // LANES
                for first in range(start, end, _BLOCK):
                    rows = first, min(_BLOCK, end - first), ahead
                    for other in scratch.others[
                        : _move_within_cells(scratch, tops_m, mesh.layers[home], reach, key, e, rows)
                    ]:
                        row = np.uint64(first + other // 2)
                        prefetch_row(e, row)
                        column, x, y = home, np.float64(e.x[row]), np.float64(e.y[row])
                        if other % 2:
                            column, x, y, depth_m = _through_faces(mesh, flow, step_s, home, x, y, e.depth_m[row])
                            e.depth_m[row] = min(np.float32(depth_m), mesh.deepest_m[column])
                        bits = random_bits(key, e.id[row])
                        column, e.x[row] = _wander(mesh, column, 0, x, e.depth_m[row], reach_m, np.uint32(bits))
                        column, e.y[row] = _wander(mesh, column, 1, y, e.depth_m[row], reach_m, high_half(bits))
                        leavers.row[start + leaving], leavers.mark[start + leaving] = np.int64(row) - start, column
                        leaving += column != home
                leavers.length[home, taxon] = leaving
                for last in range(end - leaving, end + 7, 8):  # which will fill the gaps
                    prefetch_row(e, last)
            for taxon in range(taxa if place else 0):  # a column late, when its rows have reached the cache
                room = send(e, leavers, columns[place - 1], taxon, outbox, room)
