"""A run's layers: how they are said, how they are made thinner, and how fast LAE passes traits across them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.analysis.results import Result
from experiments.analysis.weighted import spread_out

_MOST_OF_THE_CARBON = 0.95
_LAYERS_IN_A_COLUMN, _LAYERS_ON_A_MAP = 60, 30  # at first, in the water that holds that carbon
THINNEST_M = 0.02
_MOST_RECORDS = 30


def layers_in_words(thickness_m: np.ndarray) -> str:
    """Such as "7 layers of 2 to 50 m". The last is left out of the range, since the bed may cut it short."""
    whole_m = thickness_m[:-1] if len(thickness_m) > 1 else thickness_m
    span = " to ".join(dict.fromkeys(f"{m:.3g}" for m in (whole_m.min(), whole_m.max())))
    return f"{len(thickness_m)} layer{'s' * (len(thickness_m) > 1)} of {span} m"


def _carbon_mg(result: Result, record: int) -> np.ndarray:
    """(taxon, depth, y, x), but for the strips, whose cells are prescribed."""
    return result.fields["carbon"][record].values * result.water_m3(record) * ~result.is_strip


class Layering(NamedTuple):
    """A scenario's own layers, each cut into parts no thicker than `finest_m` down to `inhabited_m`.

    Below that the limit grows with the square of the depth, so no sea needs over twice as many layers again.
    """

    interfaces_m: tuple[float, ...]
    inhabited_m: float
    finest_m: float = math.inf  # which leaves them whole

    @property
    def is_own(self) -> bool:
        return self.finest_m == math.inf

    def thickest_inhabited_m(self) -> float:
        return max(below - above for above, below in pairwise(self.interfaces_m) if above < self.inhabited_m)

    def thickness_m(self) -> np.ndarray:
        depth_m, reach_m = np.array(self.interfaces_m), self.inhabited_m
        stretched_m = np.where(depth_m <= reach_m, depth_m, reach_m * (2 - reach_m / np.maximum(depth_m, reach_m)))
        cuts_m = np.concatenate(
            [
                np.linspace(above, below, max(math.ceil((below - above) / self.finest_m - 1e-6), 1), endpoint=False)
                for above, below in pairwise(stretched_m)
            ]
        )
        tops_m = np.where(cuts_m <= reach_m, cuts_m, reach_m / (2 - cuts_m / reach_m))
        return np.diff([*tops_m.round(4), depth_m[-1]]).round(9)

    def __str__(self) -> str:
        if self.is_own:
            return f"the scenario's {layers_in_words(self.thickness_m())}"
        reach = f" in the top {self.inhabited_m:g} m" * (self.inhabited_m < self.interfaces_m[-1])
        return f"layers of at most {self.finest_m:g} m{reach}"


def layering_of(result: Result) -> Layering:
    """Its own layers, and the depth above which every taxon has nearly all of its carbon through the run."""
    interfaces_m, records = result.interfaces_m, spread_out(len(result.days), _MOST_RECORDS)
    by_layer = sum(_carbon_mg(result, record).sum(axis=(2, 3)) for record in records)
    above = [np.r_[0, np.cumsum(own)] / own.sum() for own in np.asarray(by_layer) if own.any()]
    reach_m = max((np.interp(_MOST_OF_THE_CARBON, share, interfaces_m) for share in above), default=interfaces_m[-1])
    return Layering(tuple(interfaces_m.tolist()), float(f"{reach_m:.2g}"))


def first_thin_layers(own: Layering, is_map: bool) -> Layering:
    """A first guess at layers on which LE has converged. They are always thinner than the scenario's."""
    usual_m = float(f"{own.inhabited_m / (_LAYERS_ON_A_MAP if is_map else _LAYERS_IN_A_COLUMN):.1g}")
    return own._replace(finest_m=max(min(usual_m, round(own.thickest_inhabited_m() / 2, 3)), 2 * THINNEST_M))


def false_transfer(lae: Result, averaging_s: float) -> np.ndarray:
    """For each taxon, how many times faster than a grid LAE passes traits between layers: the median over its carbon.

    A grid passes them at K / h. Averaging every dt passes them with each ensemble that is seen to have crossed, at
    about sqrt(K / (pi dt)).
    """
    factors, weights = [], []
    for record in spread_out(len(lae.days), _MOST_RECORDS):
        top_m3 = lae.fields["cell_volume"].values[0]
        top_m = np.minimum(lae.depth_bounds_m[0, 1], lae.fields["bed_depth"].values)
        is_mixed = (diffusivity := lae.fields["diffusivity"][record].values) > 0
        thickness_m = lae.water_m3(record) * top_m / np.where(top_m3 > 0, top_m3, 1)
        factors.append(thickness_m[is_mixed] / np.sqrt(np.pi * averaging_s * diffusivity[is_mixed].astype(float)))
        weights.append(_carbon_mg(lae, record)[:, is_mixed])
    factor = np.concatenate(factors)
    return np.array(
        [
            np.quantile(factor, 0.5, weights=own, method="inverted_cdf") if own.any() else np.nan
            for own in np.concatenate(weights, axis=1).clip(0)
        ]
    )
