"""A cell's motion state: when it turns, and how fast it then moves."""

import numpy as np

from lagrangian.cells.constants import ASCEND_ABOVE, DESCEND_BELOW
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ZERO
from phytowalk_runtime.simd.lane_memory import Vectors
from phytowalk_runtime.simd.lanes import Lanes, where

UP, HOLDING, DOWN = np.int8(-1), np.int8(0), np.int8(1)
MOTIONS = 3
HOLDING_HEIGHT_M = 1.0
_HOLDING_SATURATION = np.float32(0.9)


@inlined
def seeks(p: Vectors, relative_quota: Lanes, saturation: Lanes) -> Lanes:
    """Whether a cell lacks a nutrient that richer water would give it faster."""
    return (relative_quota <= p[ASCEND_ABOVE]) & (saturation <= _HOLDING_SATURATION)


@inlined
def turned(p: Vectors, motion: Lanes, least_relative: Lanes, is_seeking: Lanes, near_bed: Lanes) -> Lanes:
    """Rise until a quota runs low; then sink until all are full, but hold at the bed or where uptake is saturated."""
    rises = where(motion == UP, least_relative >= p[DESCEND_BELOW], ~(least_relative <= p[ASCEND_ABOVE]))
    return where(rises, UP, where(is_seeking & ~near_bed, DOWN, HOLDING))


@inlined
def speed(motion: Lanes, upward: float, downward: float) -> Lanes:
    """The speed through the water, positive down."""
    return where(motion == UP, -upward, where(motion == DOWN, downward, ZERO))
