"""A walk for any diffusivity and any step: it samples one backward-Euler diffusion step on fine bins exactly."""

import math

import numpy as np

from eulerian_fields.column_solver import in_series
from forcing.compiled import inlined, kernel
from lagrangian.random_numbers import next_bits_32, unit
from lagrangian.visser import reflected

LEAVES_DOWN, LEAVES, DOWN_BARRIER, UP_BARRIER = range(4)
_SEALED = 50.0  # far more than the 23 that minus the log of a 32-bit draw can reach


@inlined
def _barrier(onward: float, stay: float) -> float:
    """Minus the log of the chance of passing through a bin."""
    return min(math.log1p(stay / onward), _SEALED)


@kernel
def tabulate_jumps(conductance: np.ndarray, bins: int, stay_m_per_s: float, jumps: np.ndarray) -> None:
    """Fill (bin, 4): the chances of leaving downward and at all, and the barriers summed from the surface.

    `stay_m_per_s` is bin / dt. Two sweeps give the conductance of all that lies beyond each face.
    """
    beyond = 0.0
    for i in range(bins - 1, -1, -1):
        jumps[i, LEAVES_DOWN] = beyond
        beyond = in_series(conductance[i], stay_m_per_s + beyond)
    up = down_barrier = up_barrier = 0.0
    for i in range(bins):
        down = jumps[i, LEAVES_DOWN]
        down_barrier += _barrier(down, stay_m_per_s)
        up_barrier += _barrier(up, stay_m_per_s)
        total = stay_m_per_s + down + up
        jumps[i, LEAVES_DOWN], jumps[i, LEAVES] = down / total, (down + up) / total
        jumps[i, DOWN_BARRIER], jumps[i, UP_BARRIER] = down_barrier, up_barrier
        up = in_series(conductance[i + 1], stay_m_per_s + up)


@inlined
def _first_above(rising: np.ndarray, low: int, high: int, level: float) -> int:
    """The first index in [low, high] whose value is above a level; `high` if none is."""
    while low < high:
        middle = (low + high) // 2
        above = rising[middle] > level
        low, high = (low if above else middle + 1), (middle if above else high)
    return low


@kernel
def walk_implicitly(jumps: np.ndarray, bins: int, count: int, streams: np.ndarray, work: np.ndarray) -> None:
    """Swim, then jump a whole number of bins. Rows of `work` are as in `walk_visser`."""
    origin, swim, moved = work[0], work[1], work[2]
    for i in range(count):
        free = origin[i] + swim[i]
        inside = reflected(free, np.float32(bins))
        here = target = min(int(inside), bins - 1)
        choice = unit(next_bits_32(streams[i], 0))
        if choice < jumps[here, LEAVES]:
            reach = -math.log(unit(next_bits_32(streams[i], 1)))
            if choice < jumps[here, LEAVES_DOWN]:
                target = _first_above(jumps[:, DOWN_BARRIER], here + 1, bins - 1, jumps[here, DOWN_BARRIER] + reach)
            else:
                target = _first_above(jumps[:, UP_BARRIER], 0, here - 1, jumps[here - 1, UP_BARRIER] - reach)
        moved[i] = (swim[i] if inside == free else inside - origin[i]) + (target - here)
