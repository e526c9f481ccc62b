"""The block of a grid that a run uses, and the reading of variables on it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from forcing.files.netcdf import Picks, Variable
from forcing.geometry.grid import on_sphere
from forcing.geometry.sphere import in_region, span
from forcing.ocean.regrid import nearest_known
from forcing.ocean.structured.points import Map, Offset, field_axes
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.team import ALONE, Team

Indices = tuple[np.ndarray, np.ndarray]  # rows and columns


@dataclass(frozen=True)
class Window:
    """Where processes share a run, each reads a `band` of the block's rows, and answers for its `own` among those."""

    rows: np.ndarray
    cols: np.ndarray  # they count on past the seam of a global grid
    period: int = 0  # the columns round the globe, if the block crosses the seam
    team: Team = ALONE
    band: slice = field(default_factory=lambda: slice(None))
    own: slice = field(default_factory=lambda: slice(None))

    def divided(self, team: Team, first_rows: list[int], needed: range = range(0)) -> "Window":
        """Each member answers for the rows from its first to the next one's. It also reads those `needed`."""
        first, end = [*first_rows, len(self.rows)][team.rank : team.rank + 2]
        top = min(first, needed.start if needed else first, len(self.rows) - 1)
        band = slice(top, max(end, needed.stop) + 1)  # a face needs the row beyond it
        return replace(self, rows=self.rows[band], team=team, band=band, own=slice(first - top, end - top))

    def count(self, is_so: Any) -> int:
        """In the whole block, of (y, ...)."""
        return int(self.team.sum(np.count_nonzero(is_so[self.own])))

    def any(self, is_so: np.ndarray) -> bool:
        return self.team.any(is_so[self.own].any())

    def is_negative(self, values: np.ndarray) -> bool:
        """Whether their sum over the whole block is."""
        return bool(sum(self.team.gather(np.nansum(values[self.own]))) < 0)

    def joined(self, own: np.ndarray) -> np.ndarray:
        """What each member has from its own rows. Keep it to two dimensions."""
        return np.concatenate(self.team.gather(own))

    def whole(self, values: np.ndarray) -> np.ndarray:
        return self.joined(values[self.own])

    def from_nearest(self, value: np.ndarray, is_lacking: np.ndarray, is_known: np.ndarray) -> np.ndarray:
        """Values (y, x, level), with each lacking column given those of the nearest known one in the whole block."""
        is_known, is_lacking = self.whole(is_known), self.whole(is_lacking)
        nearest = nearest_known(np.arange(is_known.size).reshape(is_known.shape), is_known)
        is_source = np.isin(np.arange(is_known.size), nearest[is_lacking])
        sources = self.joined(value[self.own][is_source.reshape(is_known.shape)[self.band][self.own]])
        mended, here = value.copy(), is_lacking[self.band]
        mended[here] = sources[np.searchsorted(np.flatnonzero(is_source), nearest[self.band][here])]
        return mended

    def _wrapped(self, cols: np.ndarray) -> np.ndarray:
        return cols % self.period if self.period else cols

    def of(self, whole: np.ndarray) -> np.ndarray:
        return whole[np.ix_(self.rows, self._wrapped(self.cols))]

    def read(self, variable: Variable, at: Picks | None = None) -> np.ndarray:
        """A variable on the centres, as (y, x, level). One without levels gets a single one."""
        return self.shifted(variable, at, (0, 0))

    def _indices(self, shift: Offset) -> Indices:
        y, x = (
            np.arange(own[0] + int(np.floor(by)), own[-1] + int(np.ceil(by)) + 1)
            for own, by in zip((self.rows, self.cols), shift, strict=True)
        )
        return y, self._wrapped(x)

    def columns(self, variable: Variable, at: Picks, shift: Offset, places: Indices, levels: np.ndarray) -> np.ndarray:
        """As `shifted`, but (column, level): at these rows and columns, and with its levels in this order."""
        axes = field_axes(variable)
        if not axes.z or any(by % 1 for by in shift):
            return self.shifted(variable, at, shift)[places].take(levels, axis=1)
        y, x = (index[place] for index, place in zip(self._indices(shift), places, strict=True))
        is_inside = (x >= 0) & (x < variable.sizes[axes.x]) & (y < variable.sizes[axes.y])
        return variable.read_columns([*axes[:2], axes.z], at, np.where(is_inside, y, -1), x, levels)

    def shifted(self, variable: Variable, at: Picks | None, shift: Offset) -> np.ndarray:
        """As `read`, at the block's indices plus a shift; NaN beyond the variable's ends.

        Between its points it is linear, and land counts as 0, as on the no-slip coast of a B grid.
        """
        axes, picks, is_inside = field_axes(variable), dict(at or {}), []
        for name, index in zip(axes[:2], self._indices(shift), strict=True):
            picks[name] = inside = index.clip(0, variable.sizes[name] - 1)
            is_inside.append(index == inside)
        value = variable.read([*axes[:2], axes.z], picks) if axes.z else variable.read(axes[:2], picks)[..., None]
        if any(by % 1 for by in shift) and self.team.any(not np.isnan(value).all()):
            value = np.nan_to_num(value)
        for axis, by in enumerate(shift):
            along, within = value.swapaxes(0, axis), is_inside[axis]
            if share := by % 1:
                along, within = (1 - share) * along[:-1] + share * along[1:], within[:-1] | within[1:]
            along[~within] = np.nan
            value = along.swapaxes(0, axis)
        return value


def _period(positions: Map, row: int) -> int:
    """The columns after which a global grid starts again; 0 if it is not global. It may repeat one or two."""
    points = on_sphere(positions[0][row], positions[1][row])
    step, apart = np.linalg.norm(points[1] - points[0]), np.linalg.norm(points - points[0], axis=1)
    repeated = [count for count in (1, 2) if apart[-count] < 0.1 * step]
    return len(points) - repeated[0] if repeated else len(points) * bool(apart[-1] < 1.5 * step)


def require_three_columns(rows: int, cols: int, where: str = "") -> None:
    if min(rows, cols) < 3:
        raise InputError(f"The forcing has {cols} by {rows} columns{where}. It needs at least 3 each way.")


def choose_window(positions: Map, region: list[float] | None, notes: list[str]) -> Window:
    """The smallest block of rows and columns that holds a region: west, east, south, north."""
    longitude, latitude = positions
    if not region:
        return Window(np.arange(longitude.shape[0]), np.arange(longitude.shape[1]))
    west, east, south, north = region
    width, inside = (east - west) % 360 or 360, in_region(region, longitude, latitude)
    rows, cols = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    require_three_columns(len(rows), len(cols), f" in domain.region; it spans {span(*positions)}")
    window = Window(np.arange(rows[0], rows[-1] + 1), np.arange(cols[0], cols[-1] + 1))
    if np.diff(cols).max() > 1 and (period := _period(positions, rows[len(rows) // 2])):
        cols = np.unique(cols % period)
        after = np.argmax(np.diff(cols, append=cols[0] + period))  # the widest stretch that is left out
        first = cols[(after + 1) % len(cols)]
        window = Window(window.rows, first + np.arange((cols[after] - first) % period + 1), period)
    elif np.diff(cols).max() > longitude.shape[1] / 2:
        raise InputError(f"domain.region takes in both ends of the forcing's grid, which spans {span(*positions)}.")
    along, across = window.of((longitude - west) % 360 * np.where(inside, 1, np.nan)), window.of(latitude)
    short = np.nanmin(along), width - np.nanmax(along), np.nanmin(across) - south, north - np.nanmax(across)
    steps = [max(np.nanmax(np.abs(np.diff(p, axis=a)), initial=0) for a in (0, 1)) for p in (along, across)]
    if np.any(np.array(short) > 2 * np.repeat(steps, 2)):
        notes.append(f"domain.region reaches beyond the forcing, which spans {span(*positions)}.")
    return window
