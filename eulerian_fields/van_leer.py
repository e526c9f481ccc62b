"""Advection by van Leer's (1977) scheme I, one direction at a time.

Each sweep also moves the water, as in Hourdin and Armengaud (1999), so a uniform tracer stays uniform and no new
extreme appears while less than a cell's volume leaves it.
"""

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.grid import LAND, Mesh


@inlined
def _limited(before: float, after: float, central: float) -> float:
    """The change across a cell: the central estimate, cut so that neither face passes a neighbour's value."""
    rising = min(min(2.0 * before, 2.0 * after), central)
    falling = max(max(2.0 * before, 2.0 * after), central)
    return max(rising, 0.0) + min(falling, 0.0)


@inlined
def _vertical_changes(value: np.ndarray, thickness_m: np.ndarray, layers: int, change: np.ndarray) -> None:
    change[0] = change[layers - 1] = 0.0
    for k in range(1, layers - 1):
        before, after = value[k] - value[k - 1], value[k + 1] - value[k]
        reach = thickness_m[k] / (thickness_m[k] + 0.5 * (thickness_m[k - 1] + thickness_m[k + 1]))
        change[k] = _limited(before, after, (before + after) * reach)


@inlined
def _carried(moved: float, value: float, change: float, volume: float) -> float:
    """The amount in a signed volume that leaves a cell."""
    return moved * (value + 0.5 * change * (np.copysign(1.0, moved) - moved / volume))


@inlined
def _take_in(value: np.ndarray, volume: np.ndarray, k: int, amount: float, water: float) -> None:
    held = value[k] * volume[k] + amount
    volume[k] += water
    value[k] = held / volume[k]


@kernel
def sweep_horizontally(
    mesh: Mesh, back: int, transport: np.ndarray, step_s: float, value: np.ndarray, volume: np.ndarray, work: np.ndarray
) -> None:
    """Advect from side `back` to the side opposite. Updates `value` and the running `volume`."""
    change, carried = work[0], work[1]
    for column in range(len(value)):
        behind, ahead = mesh.neighbour[column, back], mesh.neighbour[column, back + 1]
        flanked = 0 if behind == LAND or ahead == LAND else min(mesh.layers[behind], mesh.layers[ahead])
        for k in range(mesh.layers[column]):
            before, after = value[column, k] - value[behind, k], value[ahead, k] - value[column, k]
            change[column, k] = _limited(before, after, 0.5 * (before + after)) if k < flanked else 0.0
    for column in range(len(value)):
        ahead = mesh.neighbour[column, back + 1]
        for k in range(mesh.layers[column]):
            moved = transport[column, k] * step_s
            source = np.uint32(ahead if moved < 0.0 else column)
            carried[column, k] = _carried(moved, value[source, k], change[source, k], volume[source, k])
    for column in range(len(value)):
        behind = mesh.neighbour[column, back]
        joined = 0 if behind == LAND else mesh.layers[behind]
        row_value, row_volume = value[column], volume[column]
        for k in range(mesh.layers[column]):
            amount, water = -carried[column, k], -transport[column, k]
            if k < joined:
                amount, water = amount + carried[behind, k], water + transport[behind, k]
            _take_in(row_value, row_volume, k, amount, water * step_s)


@kernel
def sweep_vertically(
    mesh: Mesh, down: np.ndarray, step_s: float, value: np.ndarray, volume: np.ndarray, change: np.ndarray
) -> None:
    """Advect with the vertical transport. Updates `value` and the running `volume`."""
    for column in range(len(value)):
        row_value, row_volume, layers = value[column], volume[column], mesh.layers[column]
        _vertical_changes(row_value, mesh.thickness_m[column], layers, change)
        amount_in = water_in = 0.0
        for k in range(layers):
            moved = down[column, k] * step_s
            source = np.uint32(k + (moved < 0.0))
            amount = _carried(moved, row_value[source], change[source], row_volume[source])
            _take_in(row_value, row_volume, k, amount_in - amount, water_in - moved)
            amount_in, water_in = amount, moved


@kernel
def settle(
    value: np.ndarray, thickness_m: np.ndarray, layers: int, down_m_per_s: np.ndarray, step_s: float, change: np.ndarray
) -> None:
    """Move one column's tracer through the water at each cell's own speed. Nothing crosses the surface or the bed."""
    courant = 0.0
    for k in range(layers):
        if k < layers - 1 or down_m_per_s[k] < 0.0:
            courant = max(courant, abs(down_m_per_s[k]) * step_s / max(thickness_m[k], 0.01))
    substeps = int(np.ceil(courant / 0.9))
    for _ in range(substeps):
        _vertical_changes(value, thickness_m, layers, change)
        amount_in = 0.0
        for k in range(layers):
            amount = 0.0
            if k < layers - 1:
                sunk_m = min(max(down_m_per_s[k], 0.0) * step_s / substeps, 0.9 * thickness_m[k])
                risen_m = min(max(-down_m_per_s[k + 1], 0.0) * step_s / substeps, 0.9 * thickness_m[k + 1])
                amount = _carried(sunk_m, value[k], change[k], thickness_m[k])
                amount += _carried(-risen_m, value[k + 1], change[k + 1], thickness_m[k + 1])
            value[k] += (amount_in - amount) / thickness_m[k]
            amount_in = amount
