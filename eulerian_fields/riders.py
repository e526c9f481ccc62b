"""Amounts that go wherever a tracer goes, as the cells of each class go with their taxon's carbon.

Van Leer's limiter is not linear, so amounts that were each advected by it could come to any ratio. Riders instead
cross each face in the same shares as their tracer, and their ratios stay within those that they had.
"""

from typing import NamedTuple

import numpy as np

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import aligned, rows_of
from phytowalk_runtime.simd.lanes import Lanes, lane

BUNDLE = 8  # tracers; a field of bundles is (column, layer, 8)
Cell = tuple[int, int]  # a column and a layer


class Riders(NamedTuple):
    """One thread's view of them."""

    amounts: np.ndarray  # (column, layer, tracer, rider) per m3, with a multiple of 8 riders
    given: np.ndarray  # (slot, tracer, rider): what crossed the face behind; 0 between sweeps
    first: np.ndarray  # (1): the first tracer of the bundle that is being swept


def new_riders(amounts: np.ndarray) -> Riders:
    return Riders(amounts, aligned(amounts.shape[1:], float), aligned((1,), np.int64))


@inlined
def begin_bundle(riders: Riders | None, bundle: int) -> None:
    if riders is not None:
        riders.first[0] = BUNDLE * bundle


@inlined
def carry(
    riders: Riders | None, slot: int, cells: tuple[Cell, Cell], passing_m3: tuple[Lanes, Lanes], m3: tuple[float, float]
) -> None:
    """The first of two cells takes in what the face behind it gave, and passes on through the face between them.

    What passes is each cell's concentrations, times its `passing_m3` for their tracer. `m3` is the first cell's
    volume before and after.
    """
    if riders is None:
        return
    amounts, first, per_m3 = riders.amounts, riders.first[0], 1.0 / m3[1]
    for tracer in range(first, min(first + BUNDLE, amounts.shape[2])):
        own = rows_of(amounts[cells[0][0], cells[0][1], tracer], 0, BUNDLE)
        there = rows_of(amounts[cells[1][0], cells[1][1], tracer], 0, BUNDLE)
        given = rows_of(riders.given[slot, tracer], 0, BUNDLE)
        own_m3, their_m3 = lane(passing_m3[0], tracer - first), lane(passing_m3[1], tracer - first)
        for row in range(amounts.shape[3] // BUNDLE):
            passed = own[row] * own_m3 + there[row] * their_m3
            own[row], given[row] = (own[row] * m3[0] + (given[row] - passed)) * per_m3, passed
