"""A taxon's constants as rows of a table. Kernels call one vector of it `p`, and read `p[BASAL]` and so on."""

import math

from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.taxa import NUTRIENT_PARAMETERS, NUTRIENTS, PARAMETERS, TAXON_PARAMETERS, Taxon
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors
from phytowalk_runtime.simd.lanes import Lanes, least

# What a cell holds for each unit of its carbon: the nutrients, and then chlorophyll.
N, SI, P, CHL = range(4)
NUTRIENT_COUNT, QUOTA_COUNT = len(NUTRIENTS), len(NUTRIENTS) + 1

# The rows that may be heritable, in the order of `PARAMETERS`. `row_for` finds those of a nutrient.
_PER_TAXON, _PER_NUTRIENT = len(TAXON_PARAMETERS), len(NUTRIENT_PARAMETERS)
PHOTOSYNTHESIS, HALF_LIGHT, BASAL, DAY_RESPIRATION, NIGHT_RESPIRATION = range(5)
ALPHA, BETA, MAX_CHLOROPHYLL, CHLOROPHYLL_DECAY, BIOSYNTHESIS = range(5, 10)
OPTIMUM, THERMAL_WIDTH, MORTALITY, FISSION, MAX_DIVISION = range(10, _PER_TAXON)
MIN_QUOTA, MAX_QUOTA, MAX_UPTAKE, HALF_SATURATION, MAX_EXCRETION, UPTAKE_EXPONENT, LEAK = range(_PER_NUTRIENT)
# The rows that follow from those: the share that dies in a step, and for each nutrient 1 / (Qmax - Qmin).
DYING, PER_QUOTA = len(PARAMETERS), len(PARAMETERS) + 1
# The rows that all of a taxon's cells share.
_SHARED = PER_QUOTA + NUTRIENT_COUNT
CURVATURE, PHOTOSYNTHESIS_SHIFT, UPTAKE_SHIFT, EXCRETION_SHIFT, DESCEND_BELOW, ASCEND_ABOVE = range(
    _SHARED, _SHARED + 6
)
REGULATED, STEP_DAYS, RESPIRATION_FACTOR, Q10_PER_CELSIUS, REFERENCE_CELSIUS = range(_SHARED + 6, _SHARED + 11)


def constants_of(taxon: Taxon, biology: Biology, step_days: float) -> list[float]:
    """With e = exp(-curvature (x - 1/2)), each of the paper's sigmoids is 1 / (1 + e times its shift)."""
    regulated, uses = biology.quota_dependence, taxon.physiology.nutrients
    shifts = [math.exp(biology.sigmoid_curvature * (midpoint - 0.5)) for midpoint in (*biology.midpoints(), 1.0)]
    return [
        *(taxon.value_of(key) or 0.0 for key in PARAMETERS),
        -math.expm1(-taxon.mortality_per_day * step_days),
        *(regulated / use.quota_range if use else 0.0 for use in uses),
        biology.sigmoid_curvature,
        *(shifts if regulated else [0.0, 1e12, math.inf]),
        taxon.motion.descend_below_relative_quota if regulated else -math.inf,
        taxon.motion.ascend_above_relative_quota,
        regulated,
        step_days,
        biology.respiration_factor(),
        math.log(biology.q10) / 10,
        biology.growth_reference_celsius,
    ]


@inlined
def row_for(nutrient: int, parameter: int) -> int:
    return _PER_TAXON + _PER_NUTRIENT * nutrient + parameter


@inlined
def derive_rows(p: Vectors, uses: tuple[bool, ...]) -> None:
    """Bring `DYING` and `PER_QUOTA` into line with the rows that ensembles have inherited."""
    loss = p[MORTALITY] * p[STEP_DAYS]
    p[DYING] = least(loss * mean_decay32(loss), 1.0)
    for nutrient in range(NUTRIENT_COUNT):
        if uses[nutrient]:
            p[PER_QUOTA + nutrient] = p[REGULATED] / (p[row_for(nutrient, MAX_QUOTA)] - p[row_for(nutrient, MIN_QUOTA)])


@inlined
def relative_quota(p: Vectors, nutrient: int, quota: Lanes) -> Lanes:
    """0 at the least quota, and 1 at the greatest."""
    return (quota - p[row_for(nutrient, MIN_QUOTA)]) * p[PER_QUOTA + nutrient]
