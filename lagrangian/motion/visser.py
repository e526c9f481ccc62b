"""Visser's (1997) random walk, and its partly absorbing bed. Depths here are in the bins of spline.py."""

import math
from typing import NamedTuple

import numpy as np

from lagrangian.store.look_ahead import ASKED, LISTED, LookAhead, ask_for_next
from lagrangian.store.random_numbers import next_bits_32, symmetric
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import ONE
from phytowalk_runtime.simd.lane_memory import Vectors, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, least, most, rint, sqrt, where
from phytowalk_runtime.simd.rows import gather_rows

_BED_OFFSET = 0.059  # a filter acts as if this many reaches above the bed; from the scheme's exact stationary density
_ROOT_SIX = math.sqrt(6)


@inlined
def longest_filtering_substep_s(kz: float, slope_m_per_s: float, filtering_m_per_s: float) -> float:
    """For `spared_by_bed` to hold, a touch must take at most a fifth, and K change under 2% in a step's reach."""
    if filtering_m_per_s == 0.0:
        return math.inf
    return kz / 6.0 * min((0.3 / filtering_m_per_s) ** 2, (0.02 / slope_m_per_s) ** 2)


@inlined
def spared_by_bed(kz: float, filtering_m_per_s: float, substep_s: float) -> float:
    """The share left at each touch of a filtering bed.

    Steps of reach L bring c L / (4 dt) to the bed, plus half the net flux; this share makes that flux alpha c.
    """
    if filtering_m_per_s == 0.0:
        return 1.0
    reach_m = math.sqrt(6.0 * kz * substep_s)
    half = 2.0 * substep_s / reach_m / (1.0 / filtering_m_per_s + _BED_OFFSET * reach_m / kz)
    return (1.0 - half) / (1.0 + half)


class Walkers(NamedTuple):
    """A block of ensembles on their way, in bins."""

    origin: Vectors
    swim: Vectors  # in one sub-step
    moved: Vectors  # summed apart from the origin, to keep its precision
    left: Vectors  # the share of the cells that the bed has not taken
    stream: Vectors  # of random numbers
    index: Vectors  # scratch, as are the rest
    below_face: Vectors
    variance: Vectors


@inlined
def _locate(w: Walkers, v: int, moved: Lanes, bottom: np.float32) -> None:
    origin = w.origin[v]
    face = least(rint(origin + moved), bottom)
    w.index[v], w.below_face[v] = cast(face, np.int32) << 2, (origin - face) + moved


@kernel
def walk_visser(
    spline: np.ndarray, bins: int, substeps: int, spared: np.float32, count: int, w: Walkers, ahead: LookAhead
) -> None:
    """z += (w + K'(z)) dt + R sqrt(6 K(z + K'(z) dt / 2) dt), with R uniform on [-1, 1], reflecting at both ends.

    The bed takes all but `spared` at each touch. K at the offset point comes from the piece that holds z. No sub-step
    is as long as the column, so one reflection is enough. Each is three short loops, which the processor can overlap.
    """
    bottom, pieces = np.float32(bins), vectors(spline, 0)
    asked, listed = ahead.counts[ASKED], ahead.counts[LISTED]
    for v in range(vectors_in(count)):
        _locate(w, v, w.moved[v], bottom)
    for substep in range(substeps):
        for v in range(vectors_in(count)):
            asked = ask_for_next(ahead, asked, listed)
            a, b, c, _ = gather_rows(pieces, w.index, v)
            gradient = b + (c + c) * w.below_face[v]
            t = w.below_face[v] + 0.5 * gradient
            w.variance[v], w.below_face[v] = a + t * (b + t * c), w.swim[v] + gradient
        for v in range(vectors_in(count)):
            asked = ask_for_next(ahead, asked, listed)
            noise = symmetric(next_bits_32(w.stream[v], substep), _ROOT_SIX)
            free = w.moved[v] + (w.below_face[v] + sqrt(most(w.variance[v], 0.0)) * noise)
            to_bed = bottom - w.origin[v]
            if spared < ONE:
                w.left[v] *= where(free > to_bed, spared, ONE)
            moved = least(free, 2.0 * to_bed - free)
            w.moved[v] = moved = most(moved, -2.0 * w.origin[v] - moved)
        for v in range(vectors_in(count) if substep < substeps - 1 else 0):
            asked = ask_for_next(ahead, asked, listed)
            _locate(w, v, w.moved[v], bottom)
    ahead.counts[ASKED] = asked
