"""A choice of taxon, depth range and region, as it applies to ensembles and to the grid."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from experiments.analysis.weighted import Moments
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion


class GriddedResult(Protocol):
    """What a choice needs of a result."""

    path: Path
    model: str
    taxa: list[str]
    present_taxa: dict[str, int]

    @property
    def fields(self) -> xr.Dataset: ...
    def water_m3(self, record: int | slice) -> np.ndarray: ...


def _numbers(name: str, given: Sequence[float] | None, parts: Sequence[str]) -> tuple[float, ...] | None:
    if given is None:
        return None
    try:
        numbers = tuple(map(float, re.split("[,:]", given) if isinstance(given, str) else given))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != len(parts) or not numbers[-2] < numbers[-1] or np.isnan(numbers).any():
        raise InputError(f"The {name} is {given}; give {','.join(parts)}, with {parts[-2]} less than {parts[-1]}.")
    return numbers


class Selection:
    def __init__(
        self,
        result: GriddedResult,
        taxon: str | None = None,
        depth_m: Sequence[float] | None = None,
        region: Sequence[float] | None = None,
        strips: bool = True,
    ) -> None:
        if taxon is not None and taxon not in result.taxa:
            raise InputError(
                f"{result.path} has no taxon {taxon} ({', '.join(result.taxa)}).{suggestion(str(taxon), result.taxa)}"
            )
        self._result, self.taxa = result, [name for name in result.present_taxa if taxon in (None, name)]
        self.depth_m = _numbers("depth range", depth_m, ("top", "bottom"))
        self.region = _numbers("region", region, ("west", "east", "south", "north"))
        if self.region and result.model != "ensemble":
            raise InputError(f"{result.path} is one-dimensional, so a region does not apply.")
        self._strip = None if strips else result.fields["boundary_strip"].values == 1

    def __str__(self) -> str:
        parts = ["{:g} to {:g} m".format(*self.depth_m) if self.depth_m else "all depths"]
        parts += ["longitude {:g} to {:g}, latitude {:g} to {:g}".format(*self.region)] if self.region else []
        return ", ".join(parts + ["without the boundary strips"] * bool(np.any(self._strip)))

    def _is_inside(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
        assert self.region
        west, east, south, north = self.region
        width = 360 if east - west >= 360 else (east - west) % 360
        return ((longitude_deg - west) % 360 <= width) & (latitude_deg >= south) & (latitude_deg <= north)

    def of_rows(self, rows: pd.DataFrame) -> np.ndarray:
        chosen = rows["taxon"].isin(self.taxa).to_numpy(copy=True) if "taxon" in rows else np.ones(len(rows), bool)
        if self.depth_m:
            chosen &= rows["depth"].astype(float).between(*self.depth_m, inclusive="left").to_numpy()
        if self.region:
            chosen &= self._is_inside(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())
        if self._strip is not None and self._strip.any():
            row, col = (
                (rows[axis].to_numpy() // (2 * self._result.fields[axis].values[0])).astype(int) for axis in "yx"
            )
            chosen &= ~self._strip[row, col]
        return chosen

    def of_cells(self) -> np.ndarray:
        """The control volumes (depth, y, x) whose centres are chosen."""
        fields = self._result.fields
        chosen = fields["cell_volume"].values > 0
        if self.depth_m:
            centre_m = fields["depth"].values[:, None, None]
            chosen &= (centre_m >= self.depth_m[0]) & (centre_m < self.depth_m[1])
        if self.region:
            chosen &= self._is_inside(fields["longitude"].values, fields["latitude"].values)
        return chosen if self._strip is None else chosen & ~self._strip

    def moments(self, taxon: str, trait: str, record: int | slice) -> Moments:
        """A trait's moments in the chosen control volumes, (..., depth, y, x); the others count as empty."""
        fields = self._result.fields
        names = "cells", f"{trait}_mean", f"{trait}_sd", "effective_ensembles"
        per_m3, *others = (fields[name][record, self._result.taxa.index(taxon)].values.astype(float) for name in names)
        return Moments(per_m3 * self._result.water_m3(record) * self.of_cells(), *others)
