"""A walk for any diffusivity and any step: it samples one backward-Euler diffusion step on fine bins exactly."""

import math

import numpy as np

from eulerian_fields.column_solver import in_series
from forcing.compiled import inlined, kernel
from lagrangian.fast_math import ONE
from lagrangian.random_numbers import next_bits_32, unit
from lagrangian.visser import reflected

LEAVES_DOWN, LEAVES, DOWN_BARRIER, UP_BARRIER = range(4)
_STAYS = LEAVES  # any other column, whose search is discarded
_SEALED = 50.0  # far more than the 23 that minus the log of a 32-bit draw can reach


@inlined
def _barrier(onward: float, stay: float) -> float:
    """Minus the log of the chance of passing through a bin."""
    return min(math.log1p(stay / onward), _SEALED)


@kernel
def tabulate_jumps(conductance: np.ndarray, bins: int, stay_m_per_s: float, jumps: np.ndarray) -> float:
    """Fill (bin, 4): the chances of leaving downward and at all, and the barriers summed from the surface.

    `stay_m_per_s` is bin / dt. Two sweeps give the conductance of all that lies beyond each face. The last conductance
    is a filtering bed's: it draws more into the bottom bin, and the share of those that it leaves is returned.
    """
    bed_m_per_s = conductance[bins]
    beyond = 0.0
    for i in range(bins - 1, -1, -1):
        jumps[i, LEAVES_DOWN] = beyond
        beyond = in_series(conductance[i], stay_m_per_s + (bed_m_per_s if i == bins - 1 else beyond))
    up = down_barrier = up_barrier = 0.0
    for i in range(bins):
        down, stay = jumps[i, LEAVES_DOWN], stay_m_per_s + (bed_m_per_s if i == bins - 1 else 0.0)
        down_barrier += _barrier(down, stay)
        up_barrier += _barrier(up, stay)
        total = stay + down + up
        jumps[i, LEAVES_DOWN], jumps[i, LEAVES] = down / total, (down + up) / total
        jumps[i, DOWN_BARRIER], jumps[i, UP_BARRIER] = down_barrier, up_barrier
        up = in_series(conductance[i + 1], stay + up)
    return stay_m_per_s / (stay_m_per_s + bed_m_per_s)


@kernel
def walk_implicitly(
    jumps: np.ndarray,
    bins: int,
    spared: np.float32,
    count: int,
    streams: np.ndarray,
    work: np.ndarray,
    level: np.ndarray,
) -> None:
    """Swim, then jump a whole number of bins. Rows of `work` are as in `walk_visser`; the rest is scratch.

    A jump ends in the first bin whose summed barrier is above a random level. All ensembles are bisected together,
    without branches, which is three times quicker than one at a time.
    """
    origin, swim, moved, left = work[0], work[1], work[2], work[3]
    stream, here, target, barrier = streams[0], streams[1], streams[2], streams[3]
    for i in range(count):
        free = origin[i] + swim[i]
        inside = reflected(free, np.float32(bins))
        moved[i], here[i] = swim[i] if inside == free else inside - origin[i], min(np.int32(inside), bins - 1)
        level[i], target[i] = unit(next_bits_32(stream[i], 1)), 0
    for i in range(count):
        choice, reach, row = unit(next_bits_32(stream[i], 0)), -math.log(level[i]), jumps[here[i]]
        is_down, is_up = choice < row[LEAVES_DOWN], choice < row[LEAVES]
        downward, upward = row[DOWN_BARRIER] + reach, jumps[np.uint32(max(here[i], 1) - 1), UP_BARRIER] - reach
        level[i] = downward if is_down else upward
        barrier[i] = DOWN_BARRIER if is_down else UP_BARRIER if is_up else _STAYS
    span = bins
    while span > 1:
        half = span // 2
        for i in range(count):
            target[i] += half * (jumps[np.uint32(target[i] + half - 1), barrier[i]] <= level[i])
        span -= half
    for i in range(count):
        end = here[i] if barrier[i] == _STAYS else target[i]
        moved[i] += np.float32(np.int32(end) - np.int32(here[i]))
        left[i] = spared if end == bins - 1 else ONE
