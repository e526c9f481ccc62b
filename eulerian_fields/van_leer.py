"""Advection by van Leer's (1977) scheme I, one direction at a time, of a bundle of tracers together.

Each sweep also moves the water, as in Hourdin and Armengaud (1999), so a uniform tracer stays uniform and no new
extreme appears while less than a cell's volume leaves it.
"""

import numpy as np

from eulerian_fields.riders import BUNDLE, Riders, carry
from forcing.geometry.grid import LAND, Geometry
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import Vectors, rows_of
from phytowalk_runtime.simd.lanes import Lanes, bits_of, ceil, least, most, where


@inlined
def layers_of(field: np.ndarray, column: int) -> Vectors:
    return rows_of(field, column * field.shape[1] * BUNDLE, BUNDLE)


@inlined
def _limited(before: Lanes, after: Lanes, central: Lanes) -> Lanes:
    """The change across a cell: the central estimate, cut so that neither face passes a neighbour's value."""
    rising = least(2.0 * least(before, after), central)
    falling = most(2.0 * most(before, after), central)
    return most(rising, 0.0) + least(falling, 0.0)


@inlined
def _vertical_changes(value: Vectors, thickness_m: np.ndarray, layers: int, change: Vectors) -> None:
    change[0] = change[layers - 1] = 0.0
    for k in range(1, layers - 1):
        before, after = value[k] - value[k - 1], value[k + 1] - value[k]
        reach = thickness_m[k] / (thickness_m[k] + 0.5 * (thickness_m[k - 1] + thickness_m[k + 1]))
        change[k] = _limited(before, after, (before + after) * reach)


@inlined
def _carried(moved: float, value: Lanes, change: Lanes, volume: float) -> Lanes:
    """The amount in a signed volume that leaves a cell."""
    return moved * (value + change * (0.5 * (np.copysign(1.0, moved) - moved / volume)))


@inlined
def _passing_m3(moved: float, carried: Lanes, value: Lanes) -> tuple[Lanes, Lanes]:
    """For riders: the volumes of the cells before and beyond a face that hold what is `carried` from the upstream."""
    held_m3 = where(value > 0.0, carried / value, moved)
    return held_m3 * (moved >= 0.0), held_m3 * (moved < 0.0)


@inlined
def _take_in(value: Vectors, volume: np.ndarray, k: int, amount: Lanes, water: float) -> None:
    held = value[k] * volume[k] + amount
    volume[k] += water
    value[k] = held * (1.0 / volume[k])


@kernel
def sweep_horizontally(
    geometry: Geometry,
    line: np.ndarray,
    back: int,
    transport: np.ndarray,
    step_s: float,
    field: np.ndarray,
    volume: np.ndarray,
    work: np.ndarray,
    riders: Riders | None,
) -> None:
    """Advect along a line of columns, from side `back` to the side opposite. Updates `field` and the running `volume`.

    `work` passes a column's change, and what it was given, on from the one behind.
    """
    change, given = layers_of(work, 0), layers_of(work, 1)
    for column in line:
        behind, ahead = geometry.neighbour[column, back], geometry.neighbour[column, back + 1]
        faced = 0 if ahead == LAND else min(geometry.layers[column], geometry.layers[ahead])
        beyond = geometry.neighbour[ahead, back + 1] if faced else LAND
        flanked = 0 if beyond == LAND else geometry.layers[beyond]
        joined = 0 if behind == LAND else geometry.layers[behind]
        own, there = layers_of(field, column), layers_of(field, max(ahead, 0))
        beyond = layers_of(field, max(beyond, 0))
        for k in range(geometry.layers[column]):
            own_change = amount = 0.0
            water, beyond_face, passing_m3 = 0.0, np.int64(column), _passing_m3(0.0, own[k] * 0.0, own[k])
            if k < joined:
                own_change, amount, water = change[k], given[k], transport[behind, k] * step_s
            if k < faced:
                moved, step = transport[column, k] * step_s, there[k] - own[k]
                their_change = _limited(step, beyond[k] - there[k], 0.5 * (beyond[k] - own[k])) if k < flanked else 0.0
                if moved < 0.0:
                    out = _carried(moved, there[k], their_change, volume[ahead, k])
                else:
                    out = _carried(moved, own[k], own_change, volume[column, k])
                change[k], given[k], amount, water = their_change, out, amount - out, water - moved
                beyond_face, passing_m3 = np.int64(ahead), _passing_m3(moved, out, there[k] if moved < 0.0 else own[k])
            m3 = volume[column, k], volume[column, k] + water
            carry(riders, k, ((column, k), (beyond_face, k)), passing_m3, m3)
            _take_in(own, volume[column], k, amount, water)


@kernel
def sweep_vertically(
    geometry: Geometry,
    line: np.ndarray,
    down: np.ndarray,
    step_s: float,
    field: np.ndarray,
    volume: np.ndarray,
    change: Vectors,
    riders: Riders | None,
) -> None:
    """Advect with the vertical transport. Updates `field` and the running `volume`."""
    for column in line:
        value, row_volume, layers = layers_of(field, column), volume[column], geometry.layers[column]
        _vertical_changes(value, geometry.thickness_m[column], layers, change)
        amount_in = 0.0
        water_in = 0.0
        for k in range(layers):
            moved = down[column, k] * step_s
            source = np.uint32(k + (moved < 0.0))
            amount = _carried(moved, value[source], change[source], row_volume[source])
            cells = (column, k), (column, min(k + 1, layers - 1))
            m3 = row_volume[k], row_volume[k] + (water_in - moved)
            carry(riders, 0, cells, _passing_m3(moved, amount, value[source]), m3)
            _take_in(value, row_volume, k, amount_in - amount, water_in - moved)
            amount_in, water_in = amount, moved


@inlined
def settle(value: Vectors, thickness_m: np.ndarray, layers: int, sunk_m: Lanes, change: Vectors) -> None:
    """Sink each of one column's tracers so far through the water. Nothing crosses the bed."""
    thinnest_m = np.inf
    for k in range(layers - 1):
        thinnest_m = min(thinnest_m, max(thickness_m[k], 0.01))
    left = ceil(sunk_m / (0.9 * thinnest_m))  # each tracer takes its own number of sub-steps
    substep_m = sunk_m / most(left, 1.0)
    while bits_of(left > 0.0):
        span_m, left = where(left > 0.0, substep_m, 0.0), left - 1.0
        _vertical_changes(value, thickness_m, layers, change)
        amount_in = 0.0
        for k in range(layers - 1):
            per_m, moved_m = 1.0 / thickness_m[k], least(span_m, 0.9 * thickness_m[k])
            amount = moved_m * (value[k] + 0.5 * change[k] * (1.0 - moved_m * per_m))
            value[k] += (amount_in - amount) * per_m
            amount_in = amount
        value[layers - 1] += amount_in / thickness_m[layers - 1]
