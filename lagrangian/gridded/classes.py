"""The classes of cell in each control volume: their keys, their bounds, and what each holds."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.riders import BUNDLE
from lagrangian.cells.steering import MOTIONS, UP
from lagrangian.cells.taxa import Taxon
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.parameters import Parameters, needing
from phytowalk_runtime.simd.lane_memory import aligned

# A class holds sums over its cells in a m3, which mix and are carried as any concentration is. With x for a cell's
# least relative quota, the first four are of 1, x, x^2 and the squared weight. Each variable then has two: of itself,
# and of itself times x.
CELLS, QUOTA, SQUARED_QUOTA, SQUARED_WEIGHT = range(4)
MEMORY, CARBON, NITROGEN, SILICON, EXTRA_STATE = range(4, 14, 2)
_CYCLE_SHARE = 0.75  # of the classes of weight


class CellClasses(Parameters):
    """The classes of cell in the extended-eulerian variant, for each motion state. Its cost grows with them.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(variant="extended-eulerian", classes=phytowalk.CellClasses(weight=16))
    """

    weight: int = Field(default=8, ge=1, le=64)
    """Classes by the logarithm of weight, between starvation and fission."""
    quota: int = needing("biology.quota_dependence", default=4, ge=1, le=32)
    """Classes by the least relative quota."""


class ClassCounts(NamedTuple):
    motions: int = 1
    weights: int = 1
    quotas: int = 1

    @property
    def total(self) -> int:
        return self.motions * self.weights * self.quotas

    @property
    def most_ensembles(self) -> int:
        """That stand for them in the cell step."""
        return self.total * min(self.weights, 2) * min(self.quotas, 2)

    def row_length(self, extra_state: int) -> int:
        """The sums of one motion state, in whole bundles."""
        return -(-self.weights * self.quotas * (EXTRA_STATE + 2 * extra_state) // BUNDLE) * BUNDLE


def class_counts(variant: str, keys: CellClasses) -> ClassCounts:
    return ClassCounts(MOTIONS, keys.weight, keys.quota) if variant == "extended-eulerian" else ClassCounts()


class Classes(NamedTuple):
    """A grid's state, for kernels."""

    amounts: np.ndarray  # (column, layer, taxon, motion class, :): by weight, then by quota, then by sum
    motion: np.ndarray  # (column, layer, taxon): where there is one motion class, the state of the whole volume
    weight_edges_mg: np.ndarray  # (taxon, edge): between the classes of weight
    quota_edges: np.ndarray  # (taxon, rising or not, edge)
    sums: int  # in each class
    used: int  # of a motion class's row; the rest is padding


def cycle_classes(weights: int) -> int:
    """So many span the weights that a growing cell passes through, from a half of the fission weight to all of it.

    Being a whole number, it lets daughters keep the spacing that their mothers had.
    """
    return math.ceil(_CYCLE_SHARE * weights)


def _weight_edges_mg(taxon: Taxon, weights: int) -> np.ndarray:
    in_cycle, newborn_mg = cycle_classes(weights), taxon.fission_mg_c / 2
    wasting = np.geomspace(taxon.starvation_mg_c, newborn_mg, weights - in_cycle + 1)[:-1]
    return np.concatenate([wasting, np.geomspace(newborn_mg, taxon.fission_mg_c, in_cycle + 1)])[1:-1]


def _quota_edges(taxon: Taxon, quotas: int) -> np.ndarray:
    """Evenly through the quotas that rising cells can have, and those that the others can."""
    lowest, highest = (taxon.motion.descend_below_relative_quota, 0.0), (1.0, taxon.motion.ascend_above_relative_quota)
    return np.linspace(lowest, highest, quotas + 1, axis=1)[:, 1:-1]


def new_classes(shape: tuple[int, ...], taxa: list[Taxon], counts: ClassCounts, extra_state: int) -> Classes:
    """Empty, on a grid of this (column, layer)."""
    return Classes(
        aligned((*shape, len(taxa), counts.motions, counts.row_length(extra_state)), float),
        np.full((*shape, len(taxa)), UP),
        np.array([_weight_edges_mg(taxon, counts.weights) for taxon in taxa]),
        np.ascontiguousarray([_quota_edges(taxon, counts.quotas) for taxon in taxa], np.float32),
        EXTRA_STATE + 2 * extra_state,
        (EXTRA_STATE + 2 * extra_state) * counts.weights * counts.quotas,
    )


@inlined
def motion_in(classes: Classes, column: int, k: int, taxon: int, motion_class: int) -> np.int8:
    return np.int8(motion_class + UP) if classes.amounts.shape[3] > 1 else classes.motion[column, k, taxon]


@inlined
def sum_over_classes(classes: Classes, rows: np.ndarray, which: int) -> float:
    """Of one taxon's (motion class, :) in a control volume."""
    total = 0.0
    for row in rows:
        for place in range(which, classes.used, classes.sums):
            total += row[np.uint64(place)]
    return total
