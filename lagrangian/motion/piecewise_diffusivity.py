"""A mixing profile as the Metropolis walk sees it: a few pieces in which K is linear, and the sub-steps that they need.

The walk moves in y, the integral of dz / s with s = sqrt(2 K). There every step has the same size, and within a piece
s is linear, with the slope K'. A row of the table is a piece's top, as z and as y, and its s there and its slope.
"""

import math

import numpy as np

from forcing.water.profiles import value_at
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import aligned, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, cast, lane_most, lane_numbers, lane_sum, least, most, rint, sqrt, where
from phytowalk_runtime.simd.rows import FOURS, interleaved

MOST_PIECES = 3 * LANES - 1  # one more row is the bed
TOP_M, TOP_Y = range(2)
WINDOW_M = 2.0  # errors are judged on the thinnest of the paper's layers
_FLUX_ERROR = 0.22  # in dt (K' / s)^2, and in dt s'' / s; from the moments of the steps that pass a depth
_TO_WALL = 1.5  # a piece runs out at a wall if its K would vanish no sooner than 1 / this of the way there
_FINEST_Y = 2.0**-22  # of the whole column: sums of such steps are exact in single precision
_STEPS_IN_COLUMN = 1e5  # beyond which single precision blurs a step


def new_work() -> np.ndarray:
    return aligned((6, MOST_PIECES + 1 + 2 * LANES), np.float32)


@kernel
def thin(node_m: np.ndarray, kz: np.ndarray, bed_m: float, tolerance: float, work: np.ndarray) -> int:
    """Keep the nodes, from the surface to the bed, between which K is within `tolerance` of a line.

    Fills rows of depths, of K, and of the integral of K that each line misses. Returns the number of pieces, or 0 if K
    jumps or they would be too many.
    """
    below = 0
    while below < len(node_m) and node_m[below] <= 0.0:
        below += 1
    top_m = last_m = area = 0.0
    top = last = value_at(node_m, kz, below, 0.0)
    pieces, least_slope, most_slope = 0, -math.inf, math.inf
    work[0, 0], work[1, 0] = 0.0, top
    while last_m < bed_m:
        if below < len(node_m) and node_m[below] < bed_m:
            depth_m, value, below = node_m[below], kz[below], below + 1
        else:
            depth_m, value = bed_m, value_at(node_m, kz, below, bed_m)
        if depth_m - last_m < 1e-5 * depth_m:  # too near to tell apart
            if abs(value - last) > tolerance * last:
                return 0
            if depth_m < bed_m:
                continue
        elif last_m > top_m and not least_slope * (depth_m - top_m) <= value - top <= most_slope * (depth_m - top_m):
            pieces += 1
            if pieces == MOST_PIECES:
                return 0
            work[0, pieces], work[1, pieces] = last_m, last
            work[2, pieces] = area - 0.5 * (top + last) * (last_m - top_m)
            top_m, top, area, least_slope, most_slope = last_m, last, 0.0, -math.inf, math.inf
        per_m = 1.0 / (depth_m - top_m)
        least_slope = max(least_slope, (value * (1.0 - tolerance) - top) * per_m)
        most_slope = min(most_slope, (value * (1.0 + tolerance) - top) * per_m)
        area, last_m, last = area + 0.5 * (last + value) * (depth_m - last_m), depth_m, value
    pieces += 1
    work[0, pieces], work[1, pieces], work[2, pieces] = bed_m, last, area - 0.5 * (top + last) * (bed_m - top_m)
    return pieces


@inlined
def _restore_means(pieces: int, work: np.ndarray) -> None:
    """Lines cut corners, always on the same side. Scale each node by what its two pieces miss, and turn K into s."""
    thickness_m, missed_m = work[3], work[4]
    thickness_m[0] = missed_m[0] = 0.0
    for v in range(vectors_in(pieces + 1)):
        is_real = lane_numbers() < pieces - v * LANES
        mean = 0.5 * (vectors(work[1], 0)[v] + vectors(work[1], 1)[v])
        vectors(thickness_m, 1)[v] = where(is_real, vectors(work[0], 1)[v] - vectors(work[0], 0)[v], 0.0)
        vectors(missed_m, 1)[v] = where(is_real & (mean > 0.0), vectors(work[2], 1)[v] / mean, 0.0)
    for v in range(vectors_in(pieces + 1)):
        both_m = vectors(thickness_m, 0)[v] + vectors(thickness_m, 1)[v]
        factor = 1.0 + (vectors(missed_m, 0)[v] + vectors(missed_m, 1)[v]) / both_m
        vectors(work[1], 0)[v] = sqrt(most(2.0 * vectors(work[1], 0)[v] * factor, 0.0))  # a wall's 0 may round below


@kernel
def tabulate_pieces(pieces: int, tolerance: float, step_s: float, work: np.ndarray, table: np.ndarray) -> float:
    """From what `thin` left in `work`. Returns the sub-steps a second that keep fluxes within `tolerance`.

    That is infinite or NaN if K is 0 anywhere but at a wall.
    """
    _restore_means(pieces, work)
    speed, thickness_m, length, slope, top_y = work[1], work[3], work[2], work[4], work[5]
    whole = 0.0
    length[0] = slope[0] = top_y[0] = 0.0
    for v in range(vectors_in(pieces + 1)):
        own = 2.0 * vectors(thickness_m, 1)[v] / (vectors(speed, 0)[v] + vectors(speed, 1)[v])
        vectors(length, 1)[v] = own = where(lane_numbers() < pieces - v * LANES, own, 0.0)
        whole += lane_sum(own)
    if not whole < _STEPS_IN_COLUMN * math.sqrt(step_s):
        return math.inf
    quantum = np.float32(_FINEST_Y * 2.0 ** math.ceil(math.log2(whole)))
    for piece in range(pieces):
        top_y[piece + 1] = top_y[piece] + most(rint(length[piece + 1] / quantum), 1.0) * quantum
    bed_y, rate = top_y[pieces], cast(lane_numbers() * 0, np.float32)
    window_m = min(WINDOW_M, 0.1 * work[0, pieces])
    for v in range(vectors_in(pieces + 1)):
        upper, lower = vectors(speed, 0)[v], vectors(speed, 1)[v]
        top, bottom = vectors(top_y, 0)[v], vectors(top_y, 1)[v]
        scale = vectors(length, 1)[v] / (bottom - top)  # so that the rounded piece is still as thick
        vectors(slope, 1)[v] = own = (lower - upper) * scale / (bottom - top)
        is_row = lane_numbers() <= pieces - v * LANES
        tops = where(is_row, vectors(work[0], 0)[v], np.inf), where(is_row, top, np.inf)
        rows_of(table, 0, FOURS)[v] = interleaved(tops[0], tops[1], upper * scale, own)
        lowest, to_wall = least(upper, lower), where(own > 0.0, top, bed_y - bottom)
        steep = (own / lowest) * (own / lowest) * (_FLUX_ERROR / tolerance)
        # No flux passes a wall. There it is enough that the drift of a sub-step stays within half a window.
        steep = where(abs(own) * to_wall <= _TO_WALL * lowest, least(steep, abs(own) * (2.0 / window_m)), steep)
        rate = most(where(lane_numbers() < pieces - v * LANES, steep, 0.0), rate)
    for v in range(vectors_in(pieces - 1)):
        around = 0.5 * (vectors(length, 1)[v] + vectors(length, 2)[v]) * vectors(speed, 1)[v]
        bent = abs(vectors(slope, 2)[v] - vectors(slope, 1)[v]) / around * (_FLUX_ERROR / tolerance)
        rate = most(where(lane_numbers() < pieces - 1 - v * LANES, bent, 0.0), rate)
    return max(lane_most(rate), 4.0 / bed_y**2)  # so that a step meets one wall at most
