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
from lagrangian.fast_math import HALF, ONE, ZERO
from lagrangian.random_numbers import high_half, random_bits, symmetric

_MOST_CROSSINGS = 16  # more in one sub-step means circling a corner, to no effect


class DriftShare(NamedTuple):
    columns: np.ndarray
    motion: np.ndarray  # (layer, 6): per direction, the step's displacement at the lower face and its gradient


@inlined
def _face_speeds(mesh: Mesh, flow: Transports, column: int, k: int, step_s: float) -> tuple[float, ...]:
    """Cell widths per step at the west, east, south, north, upper and lower faces."""
    scale = step_s / (mesh.thickness_m[column, k] * mesh.width_m**2)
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
def _steps_to_face(position: float, reached: float, low: float, high: float) -> float:
    here = low + (high - low) * position
    if reached > 1.0 and high > 0.0:
        return 2.0 * (1.0 - position) / (here + high)
    if reached < 0.0 and low < 0.0:
        return -2.0 * position / (here + low)
    return np.inf


@inlined
def _through_faces(
    mesh: Mesh, flow: Transports, step_s: float, column: int, k: int, x: float, y: float, z: float
) -> tuple[int, float, float, float]:
    """Follow a path that leaves its cell, restarting at each face. z is a share of the layer, and returns in metres."""
    left = 1.0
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
def _wander(mesh: Mesh, column: int, back: int, position: np.float32, depth_m: np.float32) -> tuple[int, np.float32]:
    """Settle a level random step: enter the next column if there is water at this depth, else reflect."""
    if abs(position - HALF) > HALF:
        wall = ONE if position > ONE else ZERO
        beyond = mesh.neighbour[column, back + (position > ONE)]
        if beyond != LAND and depth_m <= mesh.deepest_m[beyond]:
            column, position = beyond, position + ONE - wall - wall
        else:
            position = wall + wall - position
    return column, min(max(position, EDGE), ONE - EDGE)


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
    reach = np.float32(np.sqrt(6.0 * mixing_m2_per_s * step_s) / mesh.width_m)
    motion = share.motion
    for home in share.columns:
        for k in range(mesh.layers[home]):
            speeds = _face_speeds(mesh, flow, home, k, step_s)
            for axis in range(3):
                low, high = speeds[2 * axis], speeds[2 * axis + 1]
                second_order = 1.0 + 0.5 * (high - low)
                motion[k, 2 * axis], motion[k, 2 * axis + 1] = low * second_order, (high - low) * second_order
        for taxon in range(e.count.shape[1]):
            start, leaving = e.start[home, taxon], 0
            for offset in range(e.count[home, taxon]):
                row = np.uint64(start + offset)
                layer = layer_at(mesh, e.depth_m[row])
                top_m, thickness_m = mesh.interface_m[layer], mesh.thickness_m[home, layer]
                x0, y0, below_top_m = np.float64(e.x[row]), np.float64(e.y[row]), e.depth_m[row] - top_m
                x = x0 + motion[layer, 0] + motion[layer, 1] * x0
                y = y0 + motion[layer, 2] + motion[layer, 3] * y0
                z_m = below_top_m + motion[layer, 4] * thickness_m + motion[layer, 5] * below_top_m
                column, depth_m = np.int64(home), top_m + z_m
                if min(x, y, z_m, 1.0 - x, 1.0 - y, thickness_m - z_m) < 0.0:
                    z0 = below_top_m / thickness_m
                    column, x, y, depth_m = _through_faces(mesh, flow, step_s, column, np.int64(layer), x0, y0, z0)
                depth = e.depth_m[row] = min(np.float32(depth_m), mesh.deepest_m[column])

                bits = random_bits(key, e.id[row])
                east, north = reach * symmetric(np.uint32(bits)), reach * symmetric(high_half(bits))
                column, e.x[row] = _wander(mesh, column, WEST, np.float32(x) + east, depth)
                column, e.y[row] = _wander(mesh, column, SOUTH, np.float32(y) + north, depth)
                leavers.row[start + leaving], leavers.to_column[start + leaving] = offset, column
                leaving += column != home
            leavers.count[home, taxon] = leaving
