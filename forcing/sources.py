"""Rivers and sewage outfalls: nutrient loads from monthly values."""

from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forcing.grid import Grid
from forcing.parameters import Parameters

Monthly = Annotated[list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=12, max_length=12)]
FARTHEST_FROM_WATER_M = 25_000.0


class Source(Parameters):
    """A point source. It adds nutrients, but no water, to the top layer of the nearest wet column."""

    enabled: bool = True
    """false leaves this source out."""
    kind: Literal["river", "sewage"] = "river"
    """A river also drives estuarine exchange."""
    longitude_deg: float = Field(ge=-180, le=360)
    """Degrees east."""
    latitude_deg: float = Field(ge=-90, le=90)
    """Degrees north."""
    flow_m3_per_s: Monthly
    """Twelve values from January, each for the middle of its month, and linear between."""
    din_mg_per_m3: Monthly
    """Flow-weighted dissolved inorganic nitrogen, by month."""
    drsi_mg_per_m3: Monthly
    """Flow-weighted dissolved reactive silicon, by month."""


def nearest_column(grid: Grid, source: Source) -> int | None:
    """The nearest wet column inside the boundary strips, if one is within reach."""
    x_m, y_m = grid.frame.to_metres(np.array(source.longitude_deg), np.array(source.latitude_deg))
    distance_m = np.hypot(grid.x_m[grid.col] - x_m, grid.y_m[grid.row] - y_m)
    distance_m[grid.mesh.is_strip] = np.inf
    return int(np.argmin(distance_m)) if distance_m.min() <= FARTHEST_FROM_WATER_M + grid.width_m else None


def _middle_of_month(months_since_year_zero: int) -> datetime:
    first, following = (
        datetime(months // 12, months % 12 + 1, 1) for months in (months_since_year_zero, months_since_year_zero + 1)
    )
    return first + (following - first) / 2


class Loads:
    """Sources placed on a grid."""

    def __init__(self, placed: list[tuple[int, Source]]) -> None:
        self.columns = np.array([column for column, _ in placed], int)
        monthly = [np.multiply(s.flow_m3_per_s, [s.din_mg_per_m3, s.drsi_mg_per_m3]) for _, s in placed]
        self._monthly_mg_per_s = np.array(monthly).reshape(len(placed), 2, 12).T

    def mg_per_s(self, moment: datetime) -> np.ndarray:
        """The loads of DIN and DRSi (2, source)."""
        month = moment.year * 12 + moment.month - 1
        month -= moment < _middle_of_month(month)
        weight = (moment - _middle_of_month(month)) / (_middle_of_month(month + 1) - _middle_of_month(month))
        return (1 - weight) * self._monthly_mg_per_s[month % 12] + weight * self._monthly_mg_per_s[(month + 1) % 12]
