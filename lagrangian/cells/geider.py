"""The cell of Geider, MacIntyre and Kana (1998). docs/cells.md has the equations.

It remembers the share of the light that it wasted before dusk, which sets the chlorophyll that it makes by night.
"""

from forcing.geometry.grid import Geometry
from lagrangian.cells.batch import (
    ACTIVE_DAYS,
    COST,
    EXCRETION,
    FIRST_QUOTA,
    FIXED,
    LIGHT,
    MEMORY,
    PAR,
    QUOTA,
    RESPIRED,
    SATURATION,
    UPTAKE,
    WARM_DAYS,
)
from lagrangian.cells.community import Community
from lagrangian.cells.constants import (
    ALPHA,
    BETA,
    BIOSYNTHESIS,
    CHL,
    CHLOROPHYLL_DECAY,
    LEAK,
    MAX_CHLOROPHYLL,
    MAX_QUOTA,
    MAX_UPTAKE,
    NUTRIENT_COUNT,
    PER_QUOTA,
    PHOTOSYNTHESIS,
    QUOTA_COUNT,
    STEP_DAYS,
    UPTAKE_EXPONENT,
    N,
    relative_quota,
    row_for,
)
from lagrangian.cells.daylight import Tick
from lagrangian.cells.physiology import midpoint_step
from lagrangian.cells.workspace import Segment, Workspace
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.simd.fast_math import ONE, ZERO, exp32, log32, mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors
from phytowalk_runtime.simd.lanes import Lanes, least, most, where
from phytowalk_runtime.stages import Stage

_MOL_PER_DAY = 1e-6 * SECONDS_PER_DAY  # in a umol a second
_TINY = 1e-20


@inlined
def _fix_carbon(p: Vectors, b: Vectors, s: Segment, community: Community) -> None:
    """`LIGHT` is the carbon that would be fixed if nothing saturated, such that `FIXED` over it is the share used."""
    limit, fixed, used = ONE, ZERO, ZERO
    for nutrient in range(NUTRIENT_COUNT):
        if s.uses[nutrient]:
            limit = least(relative_quota(p, nutrient, b[QUOTA + nutrient]), limit)
    per_greatest = 1.0 / most(p[PHOTOSYNTHESIS] * limit * b[ACTIVE_DAYS], _TINY)
    for node in range(len(community.light_nodes)):
        unsaturated = p[ALPHA] * b[QUOTA + CHL] * b[PAR + node] * (p[STEP_DAYS] * _MOL_PER_DAY)
        share = mean_decay32(unsaturated * per_greatest)
        if community.is_inhibited[s.taxon]:
            share *= exp32(-unsaturated * per_greatest * p[BETA] / p[ALPHA])
        share = community.light_nodes[node, 1] * most(share, _TINY)
        fixed, used = fixed + unsaturated * share, used + share
    b[FIXED], b[LIGHT] = fixed, fixed / used


@inlined
def _rates(p: Vectors, b: Vectors, s: Segment, community: Community, _is_first_stage: bool) -> None:
    _fix_carbon(p, b, s, community)
    for nutrient in range(NUTRIENT_COUNT):
        if s.uses[nutrient]:
            quota, full = b[QUOTA + nutrient], p[row_for(nutrient, MAX_QUOTA)]
            exponent = p[row_for(nutrient, UPTAKE_EXPONENT)]
            # A small power is so steep at a full quota that uptake would switch on and off from step to step.
            gap = most(full - quota, least(exponent, 1.0) * b[FIXED] * full) * p[PER_QUOTA + nutrient]
            appetite = exp32(exponent * log32(least(most(gap, _TINY), 1.0)))
            greatest = p[row_for(nutrient, MAX_UPTAKE)] * b[ACTIVE_DAYS]
            b[UPTAKE + nutrient] = greatest * b[SATURATION + nutrient] * appetite
            b[EXCRETION + nutrient] = p[row_for(nutrient, LEAK)] * b[WARM_DAYS] * quota


@inlined
def _fill_at_most(p: Vectors, b: Vectors, s: Segment, growth: Lanes) -> Lanes:
    """Cut each uptake to what fills its quota after this growth. Returns the growth, less what nitrogen costs."""
    for nutrient in range(NUTRIENT_COUNT):
        if s.uses[nutrient]:
            full = p[row_for(nutrient, MAX_QUOTA)]
            room = (full - b[FIRST_QUOTA + nutrient]) + full * growth + b[EXCRETION + nutrient]
            if nutrient == N:
                room /= 1.0 + p[BIOSYNTHESIS] * full
            b[UPTAKE + nutrient] = least(b[UPTAKE + nutrient], most(room, 0.0))
            if nutrient == N:
                b[COST] = p[BIOSYNTHESIS] * b[UPTAKE + N]
                growth -= b[COST]
    return growth


@inlined
def _growth(p: Vectors, b: Vectors, s: Segment, scale: Lanes, wasted_at_dusk: Lanes, _tick: Tick) -> Lanes:
    growth = _fill_at_most(p, b, s, scale * (b[FIXED] - b[RESPIRED]))
    b[MEMORY] = wasted = where(b[LIGHT] > 0.0, most(1.0 - b[FIXED] / b[LIGHT], 0.0), wasted_at_dusk)
    b[UPTAKE + CHL] = p[MAX_CHLOROPHYLL] * (1.0 - wasted) * b[UPTAKE + N]
    b[EXCRETION + CHL] = least(scale * p[CHLOROPHYLL_DECAY] * b[WARM_DAYS] * b[QUOTA + CHL], 0.5 * b[FIRST_QUOTA + CHL])
    return growth


_find_changes = midpoint_step(QUOTA_COUNT, _rates, _growth)


@Stage
def geider(columns: range, taxon: int, own: int | None, geometry: Geometry, community: Community, w: Workspace) -> None:
    _find_changes(columns.start, taxon, own, geometry, community, w)
