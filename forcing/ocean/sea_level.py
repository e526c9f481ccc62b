"""Each column's depth of water in a file's records."""

from functools import lru_cache
from typing import Any

import numpy as np

from forcing.geometry.grid import Grid
from forcing.ocean.protocol import OceanReader
from forcing.ocean.regrid import nearest_known
from phytowalk_runtime.errors import InputError

USUAL_FILM_M = 0.05
_CANNOT_DRY_M = 1.0  # a bed this far under the lowest sea level that a record has
_RECORDS_HELD = 6


class SeaLevel:
    def __init__(self, reader: OceanReader, grid: Grid, floor_m: np.ndarray, film_m: float) -> None:
        self._reader, self._grid, self.floor_m, self.film_m = reader, grid, floor_m, film_m
        self.water_m = lru_cache(_RECORDS_HELD)(self._read)

    def _read(self, date: Any) -> np.ndarray:
        """At least the film, and exactly that where a column is dry."""
        grid, variable, when = self._grid, self._reader.inventory.sea_level, f" at {date}" * bool(date)
        level_m = self._reader.sea_level_m(date)[grid.row, grid.col]
        is_known = np.isfinite(level_m)
        if np.all(self.floor_m[is_known] + level_m[is_known] <= self.film_m):
            raise InputError(
                f"{variable} leaves no water{when}: it is missing, or lies under the bed. Check its units and its"
                ' datum, or set forcing.sea_level = "rigid".'
            )
        is_hole = ~is_known & (self.floor_m + level_m[is_known].min() > _CANNOT_DRY_M)
        if is_hole.any():
            beside_m = nearest_known(grid.to_plan(level_m, np.nan), grid.to_plan(is_known, False))
            level_m = np.where(is_hole, beside_m[grid.row, grid.col], level_m)
            said = f"The sea level is missing in {is_hole.sum()} columns{when} that are too deep to be dry."
            self._reader.files.note(f"{said} The nearest is used.", kind="holes in the sea level")
        return np.fmax(self.floor_m + level_m, self.film_m)
