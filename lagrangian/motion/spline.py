"""The smooth diffusivity that Visser's walk needs, and the sub-steps that keep the walk true to it.

A column is cut into equal bins, and spline piece f is centred on face f. Rows of work are (face), with two vectors to
spare, since changing mixing has all of this done again at every step.
"""

import math

import numpy as np

from forcing.water.profiles import Profiles, gentle_resistance, is_gentle, resistance_between
from lagrangian.motion.piecewise_diffusivity import WINDOW_M
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import log32
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, lane_most, lane_numbers, most, where
from phytowalk_runtime.simd.rows import FOURS, interleaved

_RESISTANCE_TOLERANCE = 0.05
_SHARPENING_PASSES = 8
_WALL_EXCESS = 0.37  # extra mass at a reflecting wall, in K' dt; from the scheme's exact stationary density
_SWIMMING_EXCESS = 0.7  # and mass misplaced there, in w dt; from the same
_GAUSS = math.sqrt(0.15)


@kernel
def face_means(mixing: Profiles, column: int, bins: int, bin_m: float, mean: np.ndarray) -> float:
    """Fill the harmonic mean of K between each two bins' centres, and extend it to the ends.

    Returns the conductance from the last centre to the bed.
    """
    node_m, kz = mixing.depth_m[min(column, len(mixing.depth_m) - 1)], mixing.value[min(column, len(mixing.value) - 1)]
    face, below, per_m = 1, 0, 1.0 / bin_m
    while face < bins:
        resistance, below = resistance_between(node_m, kz, below, (face - 0.5) * bin_m, (face + 0.5) * bin_m)
        mean[face], face = bin_m / resistance, face + 1
        # The faces that follow within the same linear piece, in vectors.
        run = (bins if below == len(node_m) else min(int(node_m[below] * per_m + 0.5), bins)) - face
        if run > 2:
            above, step = max(below - 1, 0), 0.0
            if 0 < below < len(node_m):
                step = (kz[below] - kz[above]) / (node_m[below] - node_m[above]) * bin_m
            first = kz[above] + step * (face - 0.5 - node_m[above] * per_m)
            while run and not (
                is_gentle(first, first + step) and is_gentle(first + step * (run - 1), first + step * run)
            ):
                run //= 2
            for v in range(vectors_in(run)):
                upper = first + step * cast(lane_numbers() + v * LANES, np.float64)
                vectors(mean, face)[v] = 1.0 / gentle_resistance(1.0, upper, upper + step)
            face += run
    mean[0] = max(2.0 * mean[1] - mean[2], 0.0)
    mean[bins] = max(2.0 * mean[bins - 1] - mean[bins - 2], 0.0)
    return 1.0 / resistance_between(node_m, kz, below, (bins - 0.5) * bin_m, bins * bin_m)[0]


@inlined
def _pieces(weights: np.ndarray, v: int) -> tuple[Lanes, Lanes, Lanes]:
    """K = a + b t + c t^2 at t bins below a face: a quadratic B-spline, smooth and never negative. From face 1 on."""
    above, here, below = vectors(weights, 0)[v], vectors(weights, 1)[v], vectors(weights, 2)[v]
    return (above + 6.0 * here + below) * 0.125, (below - above) * 0.5, (above + below) * 0.5 - here


@inlined
def _is_inner(v: int, bins: int) -> Lanes:
    return lane_numbers() < bins - 1 - v * LANES


@kernel
def fit_spline(target: np.ndarray, bins: int, weights: np.ndarray, draft: np.ndarray) -> bool:
    """Fit weights whose spline has the harmonic mean `target` over each piece, and so the profile's resistance.

    `target` holds K itself at the two ends. False if the profile is too sharp for any spline on these bins.
    """
    for v in range(vectors_in(bins + 1)):
        vectors(weights, 0)[v] = vectors(target, 0)[v]
    worst = 0.0
    for _ in range(_SHARPENING_PASSES):
        errors = cast(lane_numbers() * 0, np.float64)
        for v in range(vectors_in(bins - 1)):
            a, b, c = _pieces(weights, v)
            upper, lower = a + c * _GAUSS**2 - b * _GAUSS, a + c * _GAUSS**2 + b * _GAUSS
            product = 18.0 * a * upper * lower  # of Gauss's rule, over one denominator
            factor = vectors(target, 1)[v] * (8.0 * upper * lower + 5.0 * a * (upper + lower)) / product
            factor = where(_is_inner(v, bins) & (product > 0.0), factor, 1.0)
            vectors(draft, 0)[v], errors = vectors(weights, 1)[v] * factor, most(errors, abs(factor - 1.0))
        for v in range(vectors_in(bins - 1)):
            vectors(weights, 1)[v] = vectors(draft, 0)[v]
        worst = lane_most(errors)
        if worst < 0.1 * _RESISTANCE_TOLERANCE:
            break
    return worst < _RESISTANCE_TOLERANCE


@kernel
def longest_substep_s(
    weights: np.ndarray,
    bins: int,
    bin_m: float,
    tolerance: float,
    swim_m_per_s: float,
    bias: np.ndarray,
    change: np.ndarray,
) -> float:
    """The step at which the walk's stationary density varies by `tolerance`, and which resolves K.

    To first order that density is 1 + dt (0.4 K'' - 0.8 integral of K'' d ln K), plus an excess at each wall.
    """
    most_curved = largest = cast(lane_numbers() * 0, np.float64)
    for v in range(vectors_in(bins - 1)):
        a, b, c = _pieces(weights, v)
        curvature, is_inner = c * (2.0 / bin_m**2), _is_inner(v, bins)
        upper, lower = cast(a - b * 0.5 + c * 0.25, np.float32), cast(a + b * 0.5 + c * 0.25, np.float32)
        own = where((upper > 1e-30) & (lower > 1e-30), curvature * cast(log32(lower / upper), np.float64), 0.0)
        vectors(bias, 1)[v], vectors(change, 1)[v] = 0.4 * (curvature - own), 0.8 * own
        most_curved = most(most_curved, where(is_inner, abs(curvature), 0.0))
        largest = most(largest, where(is_inner, a, 0.0))
    bias[0] = total = integral = 0.0
    for face in range(1, bins):  # into a running sum, to average over windows
        i = np.uint32(face)
        total, integral = total + (bias[i] - integral), integral + change[i]
        bias[i] = total
    window = max(1, min(round(WINDOW_M / bin_m), bins // 10))
    per_slope = _WALL_EXCESS / bin_m**2
    at_surface = bias[window] + per_slope * (weights[1] - weights[0])
    at_bed = bias[bins - 1] - bias[bins - 1 - window] + per_slope * (weights[bins - 1] - weights[bins])
    zero = cast(lane_numbers() * 0, np.float64)
    highest, less_lowest = zero + max(at_surface, at_bed), zero - min(at_surface, at_bed)
    for v in range(vectors_in(bins - window)):
        is_real = lane_numbers() < bins - window - v * LANES
        summed = where(is_real, vectors(bias, window)[v] - vectors(bias, 0)[v], at_bed)
        highest, less_lowest = most(highest, summed), most(less_lowest, -summed)
    uniform_s = tolerance * window / abs(lane_most(highest) + lane_most(less_lowest))
    swims_true_s = tolerance * window * bin_m / (_SWIMMING_EXCESS * swim_m_per_s)
    crosses_half_s = (bins * bin_m / 2.0) ** 2 / (6.0 * lane_most(largest))
    return min(uniform_s, 0.25 / lane_most(most_curved), crosses_half_s, swims_true_s)


@kernel
def tabulate_spline(weights: np.ndarray, bins: int, scale: float, spline: np.ndarray) -> None:
    """Store each piece times dt / bin^2, and linear ones at the ends. It writes up to a vector of rows too many."""
    for v in range(vectors_in(bins - 1)):
        a, b, c = _pieces(weights, v)
        level, sloping, curved = cast(a * scale, np.float32), cast(b * scale, np.float32), cast(c * scale, np.float32)
        rows_of(spline, 4, FOURS)[v] = interleaved(level, sloping, curved, curved)
    for face, slope in ((0, weights[1] - weights[0]), (bins, weights[bins] - weights[bins - 1])):
        spline[face, 0], spline[face, 1], spline[face, 2] = weights[face] * scale, slope * scale, 0.0
