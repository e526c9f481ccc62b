"""Statistics of ensembles, each weighted by its cells."""

from typing import NamedTuple

import numpy as np

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where there is nothing to compare with."""
    return top / np.where(bottom > 0, bottom, np.nan)


def spread_out(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def effective_size(cells: np.ndarray, squared_cells: np.ndarray) -> np.ndarray:
    """Kish's count, from the sums of the sizes and of their squares: as many equal ensembles would be as noisy."""
    return cells**2 / np.where(squared_cells > 0, squared_cells, np.inf)


def weighted_summary(values: np.ndarray, cells: np.ndarray) -> dict[str, float]:
    """The statistics of all the cells, as if each had been listed."""
    effective = float(effective_size(cells.sum(), (cells**2).sum()))
    sample = {"cells": cells.sum(), "ensembles": len(cells), "effective_size": effective}
    if not len(cells):
        return dict.fromkeys(["mean", "sd", "cv", *_QUANTILES], np.nan) | sample
    mean = values[0] + np.average(values - values[0], weights=cells)  # so that identical cells have no spread at all
    sd = np.sqrt(np.average((values - mean) ** 2, weights=cells))
    quantiles = np.quantile(values, list(_QUANTILES.values()), weights=cells, method="inverted_cdf")
    moments = {"mean": mean, "sd": sd, "cv": sd / mean if mean > 0 else np.nan}
    return moments | dict(zip(_QUANTILES, quantiles, strict=True)) | sample


class Moments(NamedTuple):
    """A trait in each of many control volumes. Its mean and SD are NaN where there are no cells."""

    cells: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    effective_size: np.ndarray

    @property
    def cv(self) -> np.ndarray:
        return divide(self.sd, self.mean)

    def pooled(self, axis: int | tuple[int, ...]) -> "Moments":
        """The moments of the cells of several control volumes taken together."""
        cells, mean, sd = self.cells, np.nan_to_num(self.mean), np.nan_to_num(self.sd)
        total = cells.sum(axis)
        pooled = divide((cells * mean).sum(axis), total)
        variance = divide((cells * (sd**2 + (mean - np.expand_dims(pooled, axis)) ** 2)).sum(axis), total)
        squared_cells = effective_size(cells, self.effective_size).sum(axis)  # Kish's formula is its own inverse
        return Moments(total, pooled, np.sqrt(variance), effective_size(total, squared_cells))
