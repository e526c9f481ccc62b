"""Each column's depth of water between two records, as it rises, falls, dries and floods."""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Grid
from forcing.water.continuity import ponds


class Swing(NamedTuple):
    """Depth is quadratic in the share of the interval that has passed, and never less than the film."""

    first_m: np.ndarray
    last_m: np.ndarray
    dip_m: np.ndarray  # four times the most by which it lies under the straight line
    is_wet: np.ndarray  # at either end

    def of(self, columns: slice) -> "Swing":
        return Swing(*(values[columns] for values in self))

    def depth_m(self, share: float) -> np.ndarray:
        return self.first_m + share * (self.last_m - self.first_m - (1 - share) * self.dip_m)

    def rise_m(self, share: float) -> np.ndarray:
        """The rate of rise, per interval."""
        return self.last_m - self.first_m - (1 - 2 * share) * self.dip_m


def dip_m(shares: np.ndarray, depths_m: np.ndarray) -> np.ndarray:
    """That of the polynomial through the depths (record, column) of up to four records about an interval."""
    if len(shares) < 3:
        return np.zeros(depths_m.shape[1])
    weights = np.linalg.inv(np.vander(shares - 0.5, increasing=True))[2]
    return (weights[:, None] * (depths_m - depths_m[0])).sum(axis=0)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.inf)


def swing(grid: Grid, first_m: np.ndarray, wanted_m: np.ndarray, wanted_dip_m: np.ndarray, film_m: float) -> Swing:
    """As wanted, but that water which is cut off from the open boundary keeps its volume throughout."""
    is_wet = (first_m > film_m) | (wanted_m > film_m)
    is_fed = is_wet.all() and grid.geometry.is_strip.any()
    pond = np.full(grid.columns, -1) if is_fed else ponds(grid, is_wet)
    in_pond = pond >= 0

    def in_its_pond(per_m2: np.ndarray) -> np.ndarray:
        return np.bincount(pond + 1, per_m2 * grid.area_m2)[pond + 1]

    before_m, after_m = first_m - film_m, wanted_m - film_m
    if in_pond.any():
        held_m3, is_covered = in_its_pond(before_m), after_m > 0
        shifted_m = (after_m + _share(held_m3 - in_its_pond(after_m), in_its_pond(is_covered))).clip(0) * is_covered
        shifted_m = np.where(in_its_pond(shifted_m) > 0, shifted_m, before_m)
        after_m = np.where(in_pond, shifted_m * _share(held_m3, in_its_pond(shifted_m)), after_m)

    most_m = (np.sqrt(before_m) + np.sqrt(after_m)) ** 2  # a deeper dip would go under the film
    # A column floods, or dries, at no speed; else all its flow would pass through its film.
    dips_m = np.where((before_m > 0) & (after_m > 0), wanted_dip_m.clip(-most_m, most_m), most_m)
    if in_pond.any():
        excess_m3 = in_its_pond(dips_m) * in_pond
        slack_m = np.where(excess_m3 > 0, most_m, most_m - dips_m)
        dips_m = dips_m - slack_m * _share(excess_m3, in_its_pond(slack_m))
    return Swing(first_m, np.where(in_pond, film_m + after_m, wanted_m), dips_m, is_wet)
