"""Carbon production: gross is photosynthesis, and net is that less respiration."""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Grid
from phytowalk_runtime.stored import StoredAs

GROSS, NET = range(2)


class ProductionSums(NamedTuple):
    """What a population adds to at each step."""

    total_mg: np.ndarray  # (column, taxon, gross or net), since the start
    recent_net_mg: np.ndarray  # (column, taxon, layer), since the last record


class Production:
    evolving = StoredAs("sums recorded_days", sums=StoredAs("total_mg recent_net_mg", within="sums"))

    def __init__(self, grid: Grid, taxa: int) -> None:
        self.sums = ProductionSums(np.zeros((grid.columns, taxa, 2)), np.zeros((grid.columns, taxa, grid.shape[0])))
        self._grid, self._recorded_days = grid, 0.0

    def totals(self) -> dict[str, np.ndarray]:
        total_mg = self._grid.part.total(self.sums.total_mg)
        return {"gross_carbon_production": total_mg[:, GROSS], "net_carbon_production": total_mg[:, NET]}

    def take_rate_mg_per_m3_per_day(self, days: float) -> np.ndarray:
        """Net, per m3 at rest (taxon, column, layer): the mean since it was last taken, and 0 at the start."""
        m3_days = self._grid.volume_m3 * (days - self._recorded_days)
        rate = self.sums.recent_net_mg.swapaxes(0, 1) / np.where(m3_days > 0, m3_days, np.inf)
        self.sums.recent_net_mg[:], self._recorded_days = 0.0, days
        return rate
