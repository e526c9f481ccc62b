"""A walk for any diffusivity and any step: it samples one backward-Euler diffusion step on fine bins exactly."""

import math

import numpy as np

from eulerian_fields.column_solver import in_series
from lagrangian.motion.visser import Walkers
from lagrangian.store.random_numbers import next_bits_32, unit
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import HALF, ONE, log32
from phytowalk_runtime.simd.lane_memory import Vectors, gather, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, least, rint, where
from phytowalk_runtime.simd.rows import gather_rows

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
        total = stay + down + up
        jumps[i, LEAVES_DOWN], jumps[i, LEAVES] = down / total, (down + up) / total
        jumps[i, DOWN_BARRIER], jumps[i, UP_BARRIER] = down_barrier, up_barrier
        up_barrier += _barrier(up, stay)
        up = in_series(conductance[i + 1], stay + up)
    jumps[bins, UP_BARRIER] = up_barrier
    return stay_m_per_s / (stay_m_per_s + bed_m_per_s)


@inlined
def _reflected(position: Lanes, bottom: np.float32) -> Lanes:
    """Fold a position back between 0 and `bottom`, however far outside it is."""
    return abs(position - rint(position * (HALF / bottom)) * (bottom + bottom))


@kernel
def walk_implicitly(
    jumps: np.ndarray, bins: int, spared: np.float32, count: int, w: Walkers, levels: Vectors, starts: Vectors
) -> None:
    """Swim, then jump a whole number of bins: to the first whose summed barrier is above a random level.

    All ensembles are bisected together, without branches, which is three times quicker than one at a time.
    """
    here, table = w.index, vectors(jumps, 0)  # `here` and `starts` are offsets into this flat table
    for v in range(vectors_in(count)):
        free = w.origin[v] + w.swim[v]
        inside = _reflected(free, np.float32(bins))
        w.moved[v] = where(inside == free, w.swim[v], inside - w.origin[v])
        here[v] = 4 * least(cast(inside, np.int32), bins - 1)
    for v in range(vectors_in(count)):
        leaves_down, leaves, down_barrier, up_barrier = gather_rows(table, here, v)
        choice = unit(next_bits_32(w.stream[v], 0))
        reach = cast(-log32(cast(unit(next_bits_32(w.stream[v], 1)), np.float32)), np.float64)
        levels[v] = where(choice < leaves_down, down_barrier + reach, up_barrier - reach)
        # The barrier that is searched upward is that of the next bin, since each row holds the sum above it.
        starts[v] = where(choice < leaves_down, DOWN_BARRIER, where(choice < leaves, np.int32(4 + UP_BARRIER), _STAYS))
    span = bins
    while span > 1:
        half = span // 2
        for v in range(vectors_in(count)):
            is_beyond = gather(table, starts[v] + 4 * (half - 1)) <= levels[v]
            starts[v] = where(is_beyond, starts[v] + 4 * half, starts[v])
        span -= half
    for v in range(vectors_in(count)):
        kind, began = starts[v] & 3, here[v] >> 2
        end = where(kind == _STAYS, began, (starts[v] >> 2) - cast(kind == UP_BARRIER, np.int32))
        w.moved[v] += cast(end - began, np.float32)
        w.left[v] = where(end == bins - 1, spared, ONE)
