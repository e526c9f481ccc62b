"""Advection by van Leer's (1977) scheme I, one direction at a time, of a bundle of tracers together.

Each sweep also moves the water, as in Hourdin and Armengaud (1999), so a uniform tracer stays uniform and no new
extreme appears while less than a cell's volume leaves it.
"""

import numpy as np

from forcing.geometry.grid import LAND, Mesh
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import Vectors, rows_of
from phytowalk_runtime.simd.lanes import Lanes, bits_of, ceil, least, most, where

BUNDLE = 8  # tracers; a field of bundles is (column, layer, 8)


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
def _take_in(value: Vectors, volume: np.ndarray, k: int, amount: Lanes, water: float) -> None:
    held = value[k] * volume[k] + amount
    volume[k] += water
    value[k] = held * (1.0 / volume[k])


@kernel
def sweep_horizontally(
    mesh: Mesh,
    line: np.ndarray,
    back: int,
    transport: np.ndarray,
    step_s: float,
    field: np.ndarray,
    volume: np.ndarray,
    work: np.ndarray,
) -> None:
    """Advect along a line of columns, from side `back` to the side opposite. Updates `field` and the running `volume`.

    `work` passes a column's change, and what it was given, on from the one behind.
    """
    change, given = layers_of(work, 0), layers_of(work, 1)
    for column in line:
        behind, ahead = mesh.neighbour[column, back], mesh.neighbour[column, back + 1]
        faced = 0 if ahead == LAND else min(mesh.layers[column], mesh.layers[ahead])
        beyond = mesh.neighbour[ahead, back + 1] if faced else LAND
        flanked = 0 if beyond == LAND else mesh.layers[beyond]
        joined = 0 if behind == LAND else mesh.layers[behind]
        own, there, further = (
            layers_of(field, column),
            layers_of(field, max(ahead, 0)),
            layers_of(field, max(beyond, 0)),
        )
        for k in range(mesh.layers[column]):
            own_change = amount = 0.0
            water = 0.0
            if k < joined:
                own_change, amount, water = change[k], given[k], transport[behind, k] * step_s
            if k < faced:
                moved, step = transport[column, k] * step_s, there[k] - own[k]
                their_change = (
                    _limited(step, further[k] - there[k], 0.5 * (further[k] - own[k])) if k < flanked else 0.0
                )
                if moved < 0.0:
                    out = _carried(moved, there[k], their_change, volume[ahead, k])
                else:
                    out = _carried(moved, own[k], own_change, volume[column, k])
                change[k], given[k], amount, water = their_change, out, amount - out, water - moved
            _take_in(own, volume[column], k, amount, water)


@kernel
def sweep_vertically(
    mesh: Mesh,
    line: np.ndarray,
    down: np.ndarray,
    step_s: float,
    field: np.ndarray,
    volume: np.ndarray,
    change: Vectors,
) -> None:
    """Advect with the vertical transport. Updates `field` and the running `volume`."""
    for column in line:
        value, row_volume, layers = layers_of(field, column), volume[column], mesh.layers[column]
        _vertical_changes(value, mesh.thickness_m[column], layers, change)
        amount_in = 0.0
        water_in = 0.0
        for k in range(layers):
            moved = down[column, k] * step_s
            source = np.uint32(k + (moved < 0.0))
            amount = _carried(moved, value[source], change[source], row_volume[source])
            _take_in(value, row_volume, k, amount_in - amount, water_in - moved)
            amount_in, water_in = amount, moved


@inlined
def settle(
    value: Vectors, thickness_m: np.ndarray, layers: int, down_m_per_s: Vectors, step_s: float, change: Vectors
) -> None:
    """Move one column's tracers through the water at each cell's own speed. Nothing crosses the surface or the bed."""
    courant = most(-down_m_per_s[layers - 1], 0.0) * (step_s / max(thickness_m[layers - 1], 0.01))
    for k in range(layers - 1):
        courant = most(courant, abs(down_m_per_s[k]) * (step_s / max(thickness_m[k], 0.01)))
    left = ceil(courant * (1 / 0.9))  # each tracer takes its own number of sub-steps
    substep_s = step_s / most(left, 1.0)
    while bits_of(left > 0.0):
        span_s, left = where(left > 0.0, substep_s, 0.0), left - 1.0
        _vertical_changes(value, thickness_m, layers, change)
        amount_in = 0.0
        per_m = 1.0 / thickness_m[0]
        for k in range(layers - 1):
            next_per_m = 1.0 / thickness_m[k + 1]
            sunk_m = least(most(down_m_per_s[k], 0.0) * span_s, 0.9 * thickness_m[k])
            risen_m = least(most(-down_m_per_s[k + 1], 0.0) * span_s, 0.9 * thickness_m[k + 1])
            amount = sunk_m * (value[k] + 0.5 * change[k] * (1.0 - sunk_m * per_m))
            amount -= risen_m * (value[k + 1] - 0.5 * change[k + 1] * (1.0 - risen_m * next_per_m))
            value[k] += (amount_in - amount) * per_m
            amount_in, per_m = amount, next_per_m
        value[layers - 1] += amount_in * per_m
