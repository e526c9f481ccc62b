"""The cell of Geider, MacIntyre and Kana (1998), over one step and per unit carbon. docs/cells.md has the equations."""

import numpy as np

from lagrangian.extended.extension import (
    ALPHA,
    BETA,
    BIOSYNTHESIS,
    EXCRETION,
    FIRST_QUOTA,
    LEAK,
    MAX_QUOTA,
    MAX_UPTAKE,
    MIN_QUOTA,
    PHOTOSYNTHESIS,
    QUOTA,
    SATURATION,
    UPTAKE,
    UPTAKE_EXPONENT,
    N,
    quota_range,
    row_for,
)
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.simd.fast_math import ONE, exp32, log32, mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors
from phytowalk_runtime.simd.lanes import Lanes, least, most

_MOL_PER_DAY = 1e-6 * SECONDS_PER_DAY  # in a umol a second
_TINY = 1e-20


@inlined
def absorbed(p: Vectors, chl_quota: Lanes, par: Lanes, days: np.float32) -> Lanes:
    """The carbon that the chlorophyll would fix if nothing saturated."""
    return p[ALPHA] * chl_quota * par * (days * _MOL_PER_DAY)


@inlined
def geider_rates(
    p: Vectors,
    work: Vectors,
    uses: np.ndarray,
    is_inhibited: bool,
    unsaturated: Lanes,
    active_days: Lanes,
    warm_days: Lanes,
) -> Lanes:
    """Returns the carbon fixed, and leaves each nutrient's uptake and leak in `work`."""
    limit = ONE
    for nutrient in range(len(uses)):
        if uses[nutrient]:
            limit = least((work[QUOTA + nutrient] - p[row_for(nutrient, MIN_QUOTA)]) / quota_range(p, nutrient), limit)
    saturation = unsaturated / most(p[PHOTOSYNTHESIS] * limit * active_days, _TINY)
    fixed = unsaturated * mean_decay32(saturation)
    if is_inhibited:
        fixed *= exp32(-saturation * p[BETA] / p[ALPHA])
    for nutrient in range(len(uses)):
        if uses[nutrient]:
            quota, full = work[QUOTA + nutrient], p[row_for(nutrient, MAX_QUOTA)]
            exponent = p[row_for(nutrient, UPTAKE_EXPONENT)]
            # A small power is so steep at a full quota that uptake would switch on and off from step to step.
            gap = most(full - quota, least(exponent, 1.0) * fixed * full) / quota_range(p, nutrient)
            appetite = exp32(exponent * log32(least(most(gap, _TINY), 1.0)))
            greatest = p[row_for(nutrient, MAX_UPTAKE)] * active_days
            work[UPTAKE + nutrient] = greatest * work[SATURATION + nutrient] * appetite
            work[EXCRETION + nutrient] = p[row_for(nutrient, LEAK)] * warm_days * quota
    return fixed


@inlined
def fill_at_most(p: Vectors, work: Vectors, uses: np.ndarray, growth: Lanes) -> Lanes:
    """Cut each uptake to what fills its quota after this growth. Returns the growth, less what nitrogen costs."""
    for nutrient in range(len(uses)):
        if uses[nutrient]:
            full = p[row_for(nutrient, MAX_QUOTA)]
            room = (full - work[FIRST_QUOTA + nutrient]) + full * growth + work[EXCRETION + nutrient]
            if nutrient == N:
                room /= 1.0 + p[BIOSYNTHESIS] * full
            work[UPTAKE + nutrient] = least(work[UPTAKE + nutrient], most(room, 0.0))
            if nutrient == N:
                growth -= p[BIOSYNTHESIS] * work[UPTAKE + N]
    return growth
