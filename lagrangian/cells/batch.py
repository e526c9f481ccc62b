"""The rows in which a vector of cells works out its step. Kernels call them `b`, and read `b[FIXED]` and so on.

They are in single precision. Changes are over the whole step, and per unit of the carbon that a cell began it with.
"""

import numpy as np

from lagrangian.cells.constants import NUTRIENT_COUNT, QUOTA_COUNT
from phytowalk_runtime.simd.lane_memory import aligned
from phytowalk_runtime.simd.lanes import LANES

MOST_LIGHT_NODES = 4

# What the step gives. `GROWTH` is net of respiration, and `COST` the part of that which taking up nitrogen has used.
FIXED, GROWTH, COST, MEMORY = range(4)
UPTAKE = 4  # this and the next three begin a row for each of N, Si, P and chlorophyll
EXCRETION = UPTAKE + QUOTA_COUNT
FIRST_QUOTA = EXCRETION + QUOTA_COUNT
QUOTA = FIRST_QUOTA + QUOTA_COUNT  # in the present stage of the step
SATURATION = QUOTA + QUOTA_COUNT  # S / (S + Ks) of each nutrient
PAR = SATURATION + NUTRIENT_COUNT  # at each light node
# The step's days times the Q10 factor, and times the factor on photosynthesis and uptake; the carbon now, over the
# first; basal respiration; and a physiology's own measure of the light.
WARM_DAYS, ACTIVE_DAYS, GROWN, RESPIRED, LIGHT = range(PAR + MOST_LIGHT_NODES, PAR + MOST_LIGHT_NODES + 5)
# Only for a user's functions. Then each extra variable has a row for its value, and one for its change per cell.
CELSIUS, DIN_MG, DRSI_MG, DEPTH_M, WEIGHT_MG, EXTRA_STATE = range(LIGHT + 1, LIGHT + 7)


def batch_rows(extra_state: int) -> int:
    """An odd number, so that one row of successive vectors does not crowd one set of the cache."""
    return (EXTRA_STATE + 2 * extra_state) | 1


def new_batches(taxa: int, cells: int, extra_state: int) -> np.ndarray:
    """(taxon, vector, row, lane). The rows of what a taxon does not use stay at zero."""
    return aligned((taxa, cells // LANES + 1, batch_rows(extra_state), LANES), np.float32)
