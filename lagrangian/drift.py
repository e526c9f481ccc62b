"""Carries ensembles with the currents, and gives them their horizontal random walk.

Within a cell each velocity component is linear between its two faces, so the flow is free of divergence everywhere and
never points through land. An ensemble that crosses a face keeps its fractional height in the layer. That preserves
volume at a step in the bed, which the sigma rule of Broekhuizen et al. (2003) does not.
"""

from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.grid import EAST, LAND, NORTH, SOUTH, WEST, Mesh, layer_at
from forcing.transports import Transports
from lagrangian.ensembles import EDGE, Ensembles, Picks
from lagrangian.fast_math import HALF, ONE, whole_vectors
from lagrangian.memory_access import copy_four, prefetch_rows
from lagrangian.random_numbers import high_half, next_bits_32, random_bits, symmetric, unit

_MOST_CROSSINGS = 16  # more in one sub-step means circling a corner, to no effect
_BLOCK = 240


class DriftShare(NamedTuple):
    columns: np.ndarray
    level: np.ndarray  # (layer, 4): a step in x is [0] + [1] x, and in y [2] + [3] y
    vertical: np.ndarray  # (layer, 4): a step down is [0] + [1] (depth - top); then the top and the bottom
    gathered: np.ndarray  # those two rows for each ensemble of a block
    is_plain: np.ndarray  # the ensemble stayed in its cell, and has been moved
    others: np.ndarray


def drift_share(columns: np.ndarray, layers: int) -> DriftShare:
    level, vertical = np.zeros((2, layers, 4), np.float32)
    gathered = np.zeros((2, 4 * _BLOCK), np.float32)
    return DriftShare(columns, level, vertical, gathered, np.zeros(_BLOCK, np.int32), np.zeros(_BLOCK, np.int32))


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
    position += reach_m * symmetric(bits) / mesh.width_m[column, axis]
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
def _tabulate_steps(mesh: Mesh, flow: Transports, column: int, step_s: float, share: DriftShare) -> None:
    for k in range(mesh.layers[column]):
        west, east, south, north, upper, lower = _face_speeds(mesh, flow, column, k, step_s)
        top_m, thickness_m = mesh.interface_m[k], mesh.thickness_m[column, k]
        level, vertical = share.level[k], share.vertical[k]
        level[0], level[1] = _linear_step(west, east)
        level[2], level[3] = _linear_step(south, north)
        at_top, vertical[1] = _linear_step(upper, lower)
        vertical[0], vertical[2], vertical[3] = (
            at_top * thickness_m,
            top_m,
            min(top_m + thickness_m, mesh.deepest_m[column]),
        )


@kernel
def _move_within_cells(
    share: DriftShare,
    mesh: Mesh,
    reach: tuple[np.float32, np.float32],
    key: np.uint64,
    e: Ensembles,
    start: int,
    count: int,
) -> int:
    """Move, in vectors, the many ensembles that meet no face. List the others, untouched, and return their number."""
    xs, ys, depths_m, ids = e.x[start:], e.y[start:], e.depth_m[start:], e.id[start:]
    level, vertical = share.gathered[0], share.gathered[1]
    for i in range(count):
        layer = layer_at(mesh, depths_m[i])
        copy_four(share.level, layer, level, i)
        copy_four(share.vertical, layer, vertical, i)
    for i in range(whole_vectors(count)):  # rows past the count are spare, and stay as they are
        x = xs[i] + (level[4 * i] + level[4 * i + 1] * xs[i])
        y = ys[i] + (level[4 * i + 2] + level[4 * i + 3] * ys[i])
        top_m, bottom_m = vertical[4 * i + 2], vertical[4 * i + 3]
        depth_m = depths_m[i] + (vertical[4 * i] + vertical[4 * i + 1] * (depths_m[i] - top_m))
        bits = random_bits(key, ids[i])
        east, north = reach[0] * symmetric(np.uint32(bits)), reach[1] * symmetric(high_half(bits))
        off_centre = max(abs(x - HALF), abs(y - HALF), abs(x + east - HALF), abs(y + north - HALF))
        is_plain = (off_centre < HALF - EDGE) & (depth_m >= top_m) & (depth_m <= bottom_m) & (i < count)
        xs[i], ys[i] = (x + east if is_plain else xs[i]), (y + north if is_plain else ys[i])
        depths_m[i], share.is_plain[i] = (depth_m if is_plain else depths_m[i]), is_plain
    others = 0
    for i in range(count):
        share.others[np.uint32(others)] = i
        others += 1 - share.is_plain[i]
    return others


@kernel
def drift(
    share: DriftShare,
    mesh: Mesh,
    flow: Transports,
    step_s: float,
    mixing_m2_per_s: float,
    key: np.uint64,
    e: Ensembles,
    leavers: Picks,
) -> None:
    """Move every ensemble by one sub-step, and list those that end in another column."""
    reach_m = np.sqrt(6.0 * mixing_m2_per_s * step_s)
    for place, home in enumerate(share.columns):
        following = share.columns[min(place + 1, len(share.columns) - 1)]
        reach = np.float32(reach_m / mesh.width_m[home, 0]), np.float32(reach_m / mesh.width_m[home, 1])
        _tabulate_steps(mesh, flow, home, step_s, share)
        for taxon in range(e.length.shape[1]):
            for single in (e.x, e.y, e.depth_m):
                prefetch_rows(single, e.start[following, taxon], e.length[following, taxon])
            prefetch_rows(e.id, e.start[following, taxon], e.length[following, taxon])
            start, leaving = e.start[home, taxon], 0
            end = start + e.length[home, taxon]
            for first in range(start, end, _BLOCK):
                for other in range(_move_within_cells(share, mesh, reach, key, e, first, min(_BLOCK, end - first))):
                    row = np.uint64(first + share.others[other])
                    column, x, y, depth_m = _through_faces(mesh, flow, step_s, home, e.x[row], e.y[row], e.depth_m[row])
                    depth = e.depth_m[row] = min(np.float32(depth_m), mesh.deepest_m[column])
                    bits = random_bits(key, e.id[row])
                    column, e.x[row] = _wander(mesh, column, 0, x, depth, reach_m, np.uint32(bits))
                    column, e.y[row] = _wander(mesh, column, 1, y, depth, reach_m, high_half(bits))
                    leavers.row[start + leaving], leavers.to_column[start + leaving] = np.int64(row) - start, column
                    leaving += column != home
            leavers.length[home, taxon] = leaving
