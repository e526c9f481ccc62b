"""Rivers and sewage outfalls: nutrient loads from monthly values or a table."""

from calendar import monthrange
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from forcing.files.inputs import File
from forcing.files.series import Curve
from forcing.files.tables import TableColumn
from forcing.geometry.grid import EARTH_RADIUS_M, Grid, on_sphere
from phytowalk_runtime.parameters import Parameters, needing

Monthly = Annotated[list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=12, max_length=12)]
SOURCE_COLUMNS = {
    "flow_m3_per_s": TableColumn("m3/s", 0, 1e6, needed_without=()),
    "din_mg_per_m3": TableColumn("mg N/m3", 0, 1e9),
    "drsi_mg_per_m3": TableColumn("mg Si/m3", 0, 1e9),
    "dip_mg_per_m3": TableColumn("mg P/m3", 0, 1e9),
}
FARTHEST_FROM_WATER_M = 25_000.0


class Source(Parameters):
    """A point source. It adds nutrients, but no water, to the top layer of the nearest wet column.

    Examples
    --------
    >>> import phytowalk
    >>> river = phytowalk.Source(longitude_deg=175.5, latitude_deg=-37.19, table="river.csv")
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Shelf(sources={"piako": river}))
    """

    switch = "enabled"

    enabled: bool = True
    """false leaves this source out."""
    kind: Literal["river", "sewage"] = "river"
    """A river also drives estuarine exchange."""
    longitude_deg: float = Field(ge=-180, le=360)
    """Degrees east."""
    latitude_deg: float = Field(ge=-90, le=90)
    """Degrees north."""
    flow_m3_per_s: Monthly | None = None
    """One value, or twelve from January, each for the middle of its month and linear between."""
    din_mg_per_m3: Monthly | None = None
    """Flow-weighted dissolved inorganic nitrogen, likewise."""
    drsi_mg_per_m3: Monthly | None = None
    """Flow-weighted dissolved reactive silicon, likewise."""
    dip_mg_per_m3: Monthly | None = needing("phosphorus", default=None)
    """Flow-weighted dissolved inorganic phosphorus, likewise, if a taxon has a phosphorus table. Unset: none."""
    table: File | None = None
    """A table of any of those through time, in place of their monthly values."""

    @field_validator(*SOURCE_COLUMNS, mode="before")
    @classmethod
    def _all_year(cls, value: Any) -> Any:
        return [value] * 12 if isinstance(value, int | float) else value


def nearest_column(grid: Grid, source: Source) -> int | None:
    """The nearest wet column inside the boundary strips, if one is within reach."""
    centres = on_sphere(grid.chart.longitude_deg, grid.chart.latitude_deg)[grid.row, grid.col]
    place = on_sphere(np.array(source.longitude_deg), np.array(source.latitude_deg))
    distance_m = np.where(grid.geometry.is_strip, np.inf, EARTH_RADIUS_M * np.linalg.norm(centres - place, axis=1))
    return int(np.argmin(distance_m)) if distance_m.min() <= FARTHEST_FROM_WATER_M + grid.spacing_m.max() else None


def _middle_of_month(months_since_year_zero: int) -> datetime:
    year, month = divmod(months_since_year_zero, 12)
    return datetime(year, month + 1, 1) + timedelta(days=monthrange(year, month + 1)[1] / 2)


class Loads:
    """Sources placed on a grid, each with the curves of its table."""

    def __init__(self, placed: list[tuple[int, Source, dict[str, Curve]]]) -> None:
        self.columns = np.array([column for column, _, _ in placed], int)
        monthly = [[getattr(source, name) or [0.0] * 12 for name in SOURCE_COLUMNS] for _, source, _ in placed]
        self._monthly = np.array(monthly).reshape(len(placed), len(SOURCE_COLUMNS), 12).T
        self._curves = [
            (list(SOURCE_COLUMNS).index(name), number, curve)
            for number, (_, _, curves) in enumerate(placed)
            for name, curve in curves.items()
        ]

    def mg_per_s(self, moment: datetime, time_s: float) -> np.ndarray:
        """The loads of DIN, DRSi and DIP (3, source)."""
        month = moment.year * 12 + moment.month - 1
        month -= moment < _middle_of_month(month)
        weight = (moment - _middle_of_month(month)) / (_middle_of_month(month + 1) - _middle_of_month(month))
        before, after = self._monthly[month % 12].copy(), self._monthly[(month + 1) % 12].copy()
        for quantity, number, curve in self._curves:
            before[quantity, number] = after[quantity, number] = curve.at(time_s)
        return (1 - weight) * before[0] * before[1:] + weight * after[0] * after[1:]
