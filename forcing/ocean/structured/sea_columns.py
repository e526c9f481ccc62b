"""Reads a structured grid's records in the columns of the sea alone, and checks what they hold."""

from typing import Any, NamedTuple

import numpy as np

from forcing.files.netcdf import Variable
from forcing.ocean.regrid import Levels, face_mean, kept_once
from forcing.ocean.roles import in_our_units
from forcing.ocean.structured.bed import Bed
from forcing.ocean.structured.levels import Moving, VerticalGrid
from forcing.ocean.structured.points import Offset
from forcing.ocean.structured.surface import SurfaceRecords
from forcing.ocean.structured.window import Indices
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share

_HOLES, _NEEDED, _LEAST, _MOST = range(4)  # in a column's tally


class PlacedLevels(NamedTuple):
    """A field's levels in each column, or on one of its faces."""

    order: np.ndarray
    depth_m: np.ndarray
    edge_m: np.ndarray | None
    is_wet: np.ndarray


@Stage
def _look_over(
    columns: range, value: np.ndarray, is_wet: np.ndarray, is_covered: np.ndarray, inner: bool, tally: np.ndarray
) -> None:
    """Make land NaN, for it may decode to a number. With `inner`, no value is needed at the surface or the bed."""
    for column in columns:
        own, wet, levels = value[column], is_wet[column], value.shape[1]
        holes, needed, least, most = 0, 0, np.inf, -np.inf
        for level in range(levels):
            own[level] = number = own[level] if wet[level] else np.nan
            is_needed = wet[level] & (not inner or (0 < level < levels - 1 and wet[level + 1]))
            holes, needed = holes + (is_needed & np.isnan(number)), needed + is_needed
            least, most = number if number < least else least, number if number > most else most
        tally[_HOLES, column], tally[_NEEDED, column] = holes * is_covered[column], needed * is_covered[column]
        tally[_LEAST, column], tally[_MOST, column] = least, most


class SeaColumns:
    """`places` are their rows in the window's band, and their columns. This process answers for its `own`.

    `following` is, across x and across y, the next of them; or itself, if there is none.
    """

    def __init__(
        self, vertical: VerticalGrid, bed: Bed, surface: SurfaceRecords | None, places: Indices, own: slice
    ) -> None:
        self._files, self._records, self._window = vertical.files, vertical.records, vertical.window
        self._vertical, self._bed, self._surface, self.places, self._own = vertical, bed, surface, places, own
        self._is_sea = bed.depth_m[self._window.band] > 0
        (row, col), count = places, len(places[0])
        number = np.pad(self._on_map(np.arange(count), -1), (0, 1), constant_values=-1)
        self.following = [np.where(n < 0, np.arange(count), n) for n in (number[row, col + 1], number[row + 1, col])]
        self._still: dict[tuple[str, int | None], tuple[Variable, PlacedLevels]] = {}

    def _on_map(self, values: np.ndarray, land: Any) -> np.ndarray:
        mapped = np.full((*self._is_sea.shape, *values.shape[1:]), land, values.dtype)
        mapped[self.places] = values
        return mapped

    def placed(self, name: str, date: Any, face: int | None) -> PlacedLevels:
        """On the centres, or on the faces across x (0) or y (1). Levels that do not move are kept for each file."""
        variable = self._records.at(name, date).variable
        kept_for, found = self._still.get((name, face), (None, None))
        if found and kept_for is variable:
            return found
        (order, depth_m, edge_m, _), is_wet = self._bed.levels(self._vertical, name, variable, date)
        if face is not None:
            # A layer that has vanished on one side still flows on the other.
            is_wet = face_mean(1.0 * is_wet, 1 - face) > (0.9 if edge_m is None else 0)
            is_wet &= face_mean(1.0 * self._is_sea, 1 - face)[..., None] == 1
            depth_m, edge_m = face_mean(depth_m, 1 - face), None if edge_m is None else face_mean(edge_m, 1 - face)
        depth_m, is_wet = (np.ascontiguousarray(values[self.places]) for values in (depth_m, is_wet))
        found = PlacedLevels(order, depth_m, None if edge_m is None else edge_m[self.places], is_wet)
        if not isinstance(self._vertical.scheme(variable), Moving):
            found = found._replace(depth_m=kept_once(depth_m, (other.depth_m for _, other in self._still.values())))
            self._still[name, face] = variable, found
        return found

    def _is_covered(self, date: Any, face: int | None) -> np.ndarray:
        """Where a value is needed."""
        is_covered = self._is_sea
        if self._surface:
            is_covered = is_covered & ~self._surface.may_be_dry(date, self._bed.floor_m)[self._window.band]
        if face is not None:
            is_covered = is_covered & np.roll(is_covered, -1, 1 - face)
            is_covered.swapaxes(0, 1 - face)[-1] = False
        return is_covered[self.places]

    def _any(self, is_so: np.ndarray) -> bool:
        return self._window.team.any(is_so[self._own].any())

    def levels(self, name: str, date: Any, shift: Offset, face: int | None = None) -> Levels:
        (variable, at), placed, window = self._records.at(name, date), self.placed(name, date, face), self._window
        value, is_current = window.columns(variable, at, shift, self.places, placed.order), name in ("u", "v")
        if is_current and variable.is_zero_missing:
            value = np.nan_to_num(value)
        is_covered, tally, when = self._is_covered(date, face), np.empty((4, len(value))), f" at {date}" * bool(date)

        def look_over() -> list[int]:
            # Models leave the diffusivity out at the surface and the bed.
            share(_look_over, len(value), value, placed.is_wet, is_covered, name == "diffusivity", tally)
            return window.team.sum(tally[:_LEAST, self._own].sum(axis=1).astype(int)).tolist()

        holes, points = look_over()
        if holes == points > 0:
            raise InputError(f"{variable} is missing in all the water{when}. Leave that record out.")
        if not is_current and self._any(is_empty := tally[_LEAST] > tally[_MOST]):
            if self._any(is_empty & is_covered) or not self._any(~is_empty):
                raise InputError(f"{variable} is missing in whole columns of water{when}.")
            gaps = self._on_map(is_empty, False), self._on_map(~is_empty, False)
            value = window.from_nearest(self._on_map(value, np.nan), *gaps)[self.places]  # for films
            holes, points = look_over()
        if name == "temperature" and not self._any((tally[_LEAST] < 0) | (tally[_MOST] > 0)):
            self._files.note_all_zero(variable.name, when)
        self._files.note_holes(variable.name, holes, points, when, is_current)
        extremes = tally[_LEAST].min(initial=np.inf), tally[_MOST].max(initial=-np.inf)
        return Levels(placed.depth_m, in_our_units(self._files, name, variable, value, extremes), placed.edge_m)
