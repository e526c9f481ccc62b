"""A structured grid's sea level, its dry columns, and the height of its faces."""

from functools import lru_cache
from typing import Any

import numpy as np

from forcing.files.cf_axes import in_metres
from forcing.files.netcdf import Variable
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.protocol import Section
from forcing.ocean.records import Records
from forcing.ocean.regrid import face_mean
from forcing.ocean.structured.points import Centres
from forcing.ocean.structured.window import Window

_MAY_BE_DRY_M = 0.5  # models leave up to this much in a dry column, and may write no values for it
_RECORDS_HELD, _RECORDS_LOOKED_AT = 6, 8


def spread(dates: list[Any], most: int) -> list[Any]:
    return [dates[round(index)] for index in np.linspace(0, len(dates) - 1, min(most, len(dates)))]


class SurfaceRecords:
    """Sea level may be written more often than the other fields, so it keeps its own times."""

    def __init__(self, files: OceanFiles, centres: Centres, keys: Forcing, level: Variable) -> None:
        self._levels = Records(files, keys, {}, {"level": level})
        mask = centres.among(files.matching(["wetdry_mask_rho"]), has_levels=False)
        self._masks = Records(files, keys, {}, {"mask": mask}) if mask else None
        self.level_m = lru_cache(_RECORDS_HELD)(self._read)

    def lacks(self, dates: list[Any]) -> Any:
        """The first of these dates at which there is no sea level, if any."""
        own = set(self._levels.dates)
        return next((date for date in dates if date not in own), None) if own else None

    def select(self, window: Window) -> None:
        self._window = window
        self.level_m.cache_clear()

    def _written_m(self, date: Any) -> np.ndarray:
        record = self._levels.at("level", date)
        return self._window.read(*record)[..., 0] * in_metres(record.variable)

    def _is_masked(self, date: Any) -> np.ndarray | bool:
        if self._masks is None or not (record := self._masks.at("mask", date)).at:
            return False
        return self._window.read(*record)[..., 0] < 0.5

    def _read(self, date: Any) -> np.ndarray:
        """NaN where the files mark a column as dry."""
        return np.where(self._is_masked(date), np.nan, self._written_m(date))

    def may_be_dry(self, date: Any, floor_m: np.ndarray) -> np.ndarray:
        return ~(floor_m + self.level_m(date) > _MAY_BE_DRY_M)

    def film_m(self, floor_m: np.ndarray, is_sea: np.ndarray) -> float | None:
        """What the model leaves in the columns that it marks as dry."""
        dates = spread(self._levels.dates, _RECORDS_LOOKED_AT) if self._masks else []
        depths_m = np.concatenate([[], *((floor_m + self._written_m(d))[self._is_masked(d) & is_sea] for d in dates)])
        depths_m = depths_m[(depths_m > 0.001) & (depths_m < 1)]
        return round(float(np.median(depths_m)), 3) if len(depths_m) else None

    def sections(self, date: Any, bed_m: np.ndarray, floor_m: np.ndarray, follows_bed: bool) -> tuple[Section, Section]:
        """Levels that follow the bed pass through a face as deep as the mean of its columns; fixed ones, the lesser."""
        level_m = np.maximum(self.level_m(date), -floor_m)

        def lesser(value: np.ndarray, axis: int) -> np.ndarray:
            return np.minimum(value, np.roll(value, -1, axis))

        between = face_mean if follows_bed else lesser
        x, y = (Section(between(bed_m, axis), between(floor_m, axis) + face_mean(level_m, axis)) for axis in (1, 0))
        return x, y
