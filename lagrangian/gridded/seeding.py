"""The classes of a grid's first cells, which its open boundary strips are reset to."""

import math

import numpy as np

from eulerian_fields.budget import book_exchange
from eulerian_fields.riders import BUNDLE
from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Community
from lagrangian.cells.taxa import Taxon
from lagrangian.gridded.classes import CARBON, Classes, cycle_classes, sum_over_classes
from phytowalk_runtime.stages import Stage

_REACH_SIGMAS = 5


def _cohorts(sigma: float, weights: int) -> tuple[np.ndarray, np.ndarray]:
    """Log-normal weights about a mean of 1, and the share of the cells at each.

    They are a class's width apart, so that cells which grow alike never come to share a class.
    """
    if sigma == 0:
        return np.ones(1), np.ones(1)
    width = math.log(2) / cycle_classes(weights)
    reach = int(_REACH_SIGMAS * sigma / width)
    logarithm = width * np.arange(-reach, reach + 1)
    share = np.exp(-0.5 * (logarithm / sigma) ** 2)
    share /= share.sum()
    return np.exp(logarithm) / (share @ np.exp(logarithm)), share


def seeded_classes(taxa: list[Taxon], community: Community, classes: Classes) -> np.ndarray:
    """What one seeded cell adds to the classes, (taxon, motion class, :). All are rising."""
    seeded, heredity = np.zeros(classes.amounts.shape[2:]), community.heredity
    for number, (taxon, edges_mg) in enumerate(zip(taxa, classes.weight_edges_mg, strict=True)):
        uses = list(filter(None, taxon.physiology.nutrients))
        lowest = min((use.initial_quota - use.min_quota_mg_per_mg_c) / use.quota_range for use in uses)
        quota_class = np.searchsorted(classes.quota_edges[number, 0], np.float32(lowest), "right")
        for size, share in zip(*_cohorts(heredity.weight_sigma[number], len(edges_mg) + 1), strict=True):
            cell_mg = size * community.initial_cell_mg[number]
            variables = np.r_[0.0, cell_mg, heredity.seeded[number] * np.where(heredity.is_amount, size, 1.0)]
            sums = np.r_[1.0, lowest, lowest**2, cell_mg[0] ** 2, np.outer(variables, [1.0, lowest]).ravel()]
            place = np.searchsorted(edges_mg, cell_mg[0], "right") * (classes.quota_edges.shape[2] + 1) + quota_class
            seeded[number, 0, place * classes.sums :][: classes.sums] += share * sums
    return seeded


@Stage
def reset_strips(
    places: range,
    stretch: np.ndarray,
    geometry: Geometry,
    strips: np.ndarray,
    cells_per_m3: np.ndarray,
    seeded: np.ndarray,
    classes: Classes,
    swept_m3: np.ndarray,
    carbon: np.ndarray,
    ledger_mg: np.ndarray,
) -> None:
    """Flow through a strip is not balanced, so what it holds is its concentrations times the water `swept_m3` there.

    `cells_per_m3` is (taxon, strip, layer), `carbon` the taxa's bundles, and `ledger_mg` (column, in or out, element).
    """
    for place in places:
        column = strips[place]
        for k in range(geometry.layers[column]):
            water_m3 = geometry.thickness_m[column, k] * geometry.area_m2[column] * stretch[column]
            for taxon in range(len(seeded)):
                own, cells = classes.amounts[column, k, taxon], cells_per_m3[taxon, place, k]
                for element in range(ledger_mg.shape[2]):
                    had = sum_over_classes(classes, own, CARBON + 2 * element)
                    wanted = cells * sum_over_classes(classes, seeded[taxon], CARBON + 2 * element)
                    book_exchange(ledger_mg[column], element, wanted * water_m3 - had * swept_m3[column, k])
                    if element == 0:
                        carbon[taxon // BUNDLE, column, k, taxon % BUNDLE] = wanted
                for motion_class in range(len(own)):
                    for at in range(own.shape[1]):
                        own[motion_class, at] = cells * seeded[taxon, motion_class, at]
