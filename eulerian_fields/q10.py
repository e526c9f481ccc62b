"""Rates that quicken by a constant factor in every 10 C, in each cell of a field."""

import math

import numpy as np

from phytowalk_runtime.simd.fast_math import expm1_64
from phytowalk_runtime.simd.lane_memory import flat
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share


@Stage
def _quicken(
    columns: range, celsius: np.ndarray, per_celsius: float, reference_celsius: float, decay: float, found: np.ndarray
) -> None:
    given, own = flat(celsius[columns.start : columns.stop]), flat(found[columns.start : columns.stop])
    for cell in range(len(own)):
        own[cell] = 1.0 + expm1_64(per_celsius * (given[cell] - reference_celsius))
    for cell in range(len(own) if decay >= 0.0 else 0):
        own[cell] = -expm1_64(-decay * own[cell])


def _by_cell(celsius: np.ndarray, q10: float, reference_celsius: float, decay: float) -> np.ndarray:
    given = np.ascontiguousarray(celsius, float), math.log(q10) / 10, float(reference_celsius), decay
    share(_quicken, len(celsius), *given, found := np.empty(celsius.shape))
    return found


def q10_factor(celsius: np.ndarray, q10: float, reference_celsius: float) -> np.ndarray:
    return _by_cell(celsius, q10, reference_celsius, -1.0)


def decayed_share(celsius: np.ndarray, q10: float, reference_celsius: float, decay: float) -> np.ndarray:
    """`decay` is the rate at the reference, times the time."""
    return _by_cell(celsius, q10, reference_celsius, decay)
