"""Visser's (1997) random walk, the smooth diffusivity that it needs, and the sub-steps that keep it true.

Depths here are in bins: a column is cut into equal ones, and spline piece f is centred on face f.
"""

import math
from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.lane_memory import Vectors, gather_rows, rows_of, vectors_in
from forcing.lanes import Lanes, cast, least, most, rint, sqrt, where
from lagrangian.fast_math import HALF, ONE
from lagrangian.random_numbers import next_bits_32, symmetric

_RESISTANCE_TOLERANCE = 0.05
_SHARPENING_PASSES = 4
_WINDOW_M = 2.0  # uniformity is judged on the thinnest of the paper's layers
_WALL_EXCESS = 0.37  # extra mass at a reflecting wall, in K' dt; from the scheme's exact stationary density
_SWIMMING_EXCESS = 0.7  # and mass misplaced there, in w dt; from the same
_BED_OFFSET = 0.059  # a filter acts as if this many reaches above the bed; from the same
_GAUSS = math.sqrt(0.15)
_ROOT_SIX = math.sqrt(6)


@inlined
def _piece(weights: np.ndarray, face: int, bins: int) -> tuple[float, float, float]:
    """K = a + b t + c t^2 at t bins below a face: a quadratic B-spline, which is smooth and never negative."""
    if face == 0:
        return weights[0], weights[1] - weights[0], 0.0
    if face == bins:
        return weights[bins], weights[bins] - weights[bins - 1], 0.0
    above, here, below = weights[face - 1], weights[face], weights[face + 1]
    return (above + 6.0 * here + below) / 8.0, (below - above) / 2.0, (above + below) / 2.0 - here


@inlined
def _harmonic_mean(a: float, b: float, c: float) -> float:
    if a == 0.0:
        return 0.0
    outer = a + c * _GAUSS**2
    return 18.0 / (8.0 / a + 5.0 / (outer + b * _GAUSS) + 5.0 / (outer - b * _GAUSS))


@kernel
def fit_spline(target: np.ndarray, bins: int, weights: np.ndarray) -> bool:
    """Fit weights whose spline has the harmonic mean `target` over each piece, and so the profile's resistance.

    `target` holds K itself at the two ends. False if the profile is too sharp for any spline on these bins.
    """
    for face in range(bins + 1):
        weights[face] = target[face]
    worst = 0.0
    for _ in range(_SHARPENING_PASSES):
        worst = 0.0
        for face in range(1, bins):
            mean = _harmonic_mean(*_piece(weights, face, bins))
            if mean > 0.0:
                weights[face] *= target[face] / mean
                worst = max(worst, abs(target[face] / mean - 1.0))
        if worst < 0.1 * _RESISTANCE_TOLERANCE:
            break
    return worst < _RESISTANCE_TOLERANCE


@kernel
def longest_substep_s(
    weights: np.ndarray, bins: int, bin_m: float, tolerance: float, swim_m_per_s: float, bias: np.ndarray
) -> float:
    """The step at which the walk's stationary density varies by `tolerance`, and which resolves K.

    To first order that density is 1 + dt (0.4 K'' - 0.8 integral of K'' d ln K), plus an excess at each wall.
    """
    integral = most_curved = largest = 0.0
    bias[0] = 0.0  # a running sum, to average over windows
    for face in range(1, bins):
        a, b, c = _piece(weights, face, bins)
        curvature = 2.0 * c / bin_m**2
        upper, lower = a - b / 2.0 + c / 4.0, a + b / 2.0 + c / 4.0
        change = curvature * math.log(lower / upper) if min(upper, lower) > 0.0 else 0.0
        bias[face] = bias[face - 1] + 0.4 * curvature - 0.8 * (integral + change / 2.0)
        integral += change
        most_curved, largest = max(most_curved, abs(curvature)), max(largest, a)
    window = max(1, min(round(_WINDOW_M / bin_m), bins // 10))
    per_slope = _WALL_EXCESS / (window * bin_m**2)
    at_surface = bias[window] / window + per_slope * (weights[1] - weights[0])
    at_bed = (bias[bins - 1] - bias[bins - 1 - window]) / window + per_slope * (weights[bins - 1] - weights[bins])
    lowest, highest = min(at_surface, at_bed), max(at_surface, at_bed)
    for face in range(window, bins):
        mean = (bias[face] - bias[face - window]) / window
        lowest, highest = min(lowest, mean), max(highest, mean)
    swims_true_s = tolerance * window * bin_m / (_SWIMMING_EXCESS * swim_m_per_s)
    crosses_half_s = (bins * bin_m / 2.0) ** 2 / (6.0 * largest)
    return min(tolerance / (highest - lowest), 0.25 / most_curved, crosses_half_s, swims_true_s)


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


@kernel
def tabulate_spline(weights: np.ndarray, bins: int, scale: float, spline: np.ndarray) -> None:
    """Store each piece times dt / bin^2."""
    for face in range(bins + 1):
        a, b, c = _piece(weights, face, bins)
        spline[face, 0], spline[face, 1], spline[face, 2] = a * scale, b * scale, c * scale


class Walkers(NamedTuple):
    """A block of ensembles on their way, in bins."""

    origin: Vectors
    swim: Vectors  # in one sub-step
    moved: Vectors  # summed apart from the origin, to keep its precision
    left: Vectors  # the share of the cells that the bed has not taken
    stream: Vectors  # of random numbers
    index: Vectors  # scratch


@inlined
def reflected(position: Lanes, bottom: np.float32) -> Lanes:
    """Fold a position back between 0 and `bottom`, however far outside it is."""
    return abs(position - rint(position * (HALF / bottom)) * (bottom + bottom))


@kernel
def walk_visser(spline: np.ndarray, bins: int, substeps: int, spared: np.float32, count: int, w: Walkers) -> None:
    """z += (w + K'(z)) dt + R sqrt(6 K(z + K'(z) dt / 2) dt), with R uniform on [-1, 1], reflecting at both ends.

    The bed takes all but `spared` at each touch. K at the offset point comes from the piece that holds z.
    """
    bottom, pieces, face = np.float32(bins), rows_of(spline, 0, 4), w.index
    for v in range(vectors_in(count)):
        face[v] = cast(least(rint(w.origin[v]), bottom), np.int32)
    for substep in range(substeps):
        for v in range(vectors_in(count)):
            a, b, c, _ = gather_rows(pieces, face, v)
            origin, moved = w.origin[v], w.moved[v]
            t = (origin - cast(face[v], np.float32)) + moved
            gradient = b + (c + c) * t
            t += 0.5 * gradient
            spread = sqrt(most(a + t * (b + t * c), 0.0))
            total = moved + (w.swim[v] + gradient + spread * symmetric(next_bits_32(w.stream[v], substep), _ROOT_SIX))
            free = origin + total
            inside = reflected(free, bottom)
            if spared < ONE:
                w.left[v] *= where(free > bottom, spared, ONE)
            w.moved[v] = where(inside == free, total, inside - origin)
            face[v] = cast(least(rint(inside), bottom), np.int32)
