"""The cell of Broekhuizen, Oldman and Zeldis (2003). docs/model.md has the equations.

It remembers the integral of its photosynthesis since dawn, a part of which it respires by night.
"""

from forcing.geometry.grid import Geometry
from lagrangian.cells.batch import (
    ACTIVE_DAYS,
    EXCRETION,
    FIXED,
    LIGHT,
    MEMORY,
    PAR,
    QUOTA,
    RESPIRED,
    SATURATION,
    UPTAKE,
)
from lagrangian.cells.community import Community
from lagrangian.cells.constants import (
    CURVATURE,
    DAY_RESPIRATION,
    EXCRETION_SHIFT,
    HALF_LIGHT,
    MAX_EXCRETION,
    MAX_UPTAKE,
    NIGHT_RESPIRATION,
    NUTRIENT_COUNT,
    PHOTOSYNTHESIS,
    PHOTOSYNTHESIS_SHIFT,
    UPTAKE_SHIFT,
    relative_quota,
    row_for,
)
from lagrangian.cells.daylight import Tick
from lagrangian.cells.physiology import midpoint_step
from lagrangian.cells.workspace import Segment, Workspace
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ZERO, exp32
from phytowalk_runtime.simd.lane_memory import Vectors
from phytowalk_runtime.simd.lanes import Lanes, bits_of, most, sqrt
from phytowalk_runtime.stages import Stage


@inlined
def _rates(p: Vectors, b: Vectors, s: Segment, community: Community, is_first_stage: bool) -> None:
    if is_first_stage:
        saturation = ZERO
        for node in range(len(community.light_nodes) if bits_of(b[PAR] > 0.0) else 0):
            par = b[PAR + node]  # Smith's curve is a half at the half-saturation
            saturation += community.light_nodes[node, 1] * par / sqrt(par * par + 3.0 * p[HALF_LIGHT] * p[HALF_LIGHT])
        b[LIGHT] = saturation
    hungriest, days = ZERO, b[ACTIVE_DAYS]
    for nutrient in range(NUTRIENT_COUNT):
        if s.uses[nutrient]:
            hunger = exp32(p[CURVATURE] * (0.5 - relative_quota(p, nutrient, b[QUOTA + nutrient])))
            appetite, hungriest = hunger * p[UPTAKE_SHIFT], most(hunger, hungriest)
            greatest = p[row_for(nutrient, MAX_UPTAKE)] * days * b[SATURATION + nutrient]
            b[UPTAKE + nutrient] = greatest * (appetite / (1.0 + appetite))
            b[EXCRETION + nutrient] = p[row_for(nutrient, MAX_EXCRETION)] * days / (1.0 + hunger * p[EXCRETION_SHIFT])
    b[FIXED] = p[PHOTOSYNTHESIS] * b[LIGHT] * days / (1.0 + hungriest * p[PHOTOSYNTHESIS_SHIFT])


@inlined
def _growth(p: Vectors, b: Vectors, _s: Segment, scale: Lanes, fixed_since_dawn: Lanes, tick: Tick) -> Lanes:
    night = fixed_since_dawn * (p[NIGHT_RESPIRATION] * tick.dark_per_daylight)
    b[MEMORY] = fixed_since_dawn * tick.remembered + b[FIXED]
    return scale * ((1.0 - p[DAY_RESPIRATION]) * b[FIXED] - (b[RESPIRED] + night))


_find_changes = midpoint_step(NUTRIENT_COUNT, _rates, _growth)


@Stage
def broekhuizen(
    columns: range, taxon: int, own: int | None, geometry: Geometry, community: Community, w: Workspace
) -> None:
    _find_changes(columns.start, taxon, own, geometry, community, w)
