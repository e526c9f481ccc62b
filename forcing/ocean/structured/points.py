"""Where the points of each variable lie among the centres of the columns: the A, B and C grids of Arakawa."""

import hashlib
import re
from functools import cache
from typing import NamedTuple

import numpy as np

from forcing.files.cf_axes import CENTRES, Axes, Positions, axes_of, positions_on
from forcing.files.netcdf import Header, Variable
from forcing.geometry.grid import on_sphere
from forcing.ocean.files import MixedGridsError, OceanFiles
from phytowalk_runtime.errors import InputError

Offset = tuple[float, float]  # element (j, i) lies at the centres' index (j, i) plus this
Map = tuple[np.ndarray, np.ndarray]  # longitude and latitude (y, x)

# Dimensions that are as long as the centres' but lie between them: ROMS and MOM after, MITgcm before.
_SHIFTS = {r"(xi|x)_(u|psi)|(eta|y)_(v|psi)|[xy]q|[xy]u_ocean": 0.5, r"[ij]_g|[xy]g|[xy]p1": -0.5}
_UNSHIFTED = r"(xi|x)_(rho|v)|(eta|y)_(rho|u)"
_HINTS = {"u": r"^u|u$|_c$", "v": r"^[uv]|v$|_c$"}  # of the names of their positions: ULONG, lon_u, geolon_c
_NEMO = {"u": (0.0, 0.5), "v": (0.5, 0.0)}
_SAMPLES = 40


class GridPoints(NamedTuple):
    """Two horizontal dimensions of a file, and whatever positions it gives on them."""

    header: Header
    plan: tuple[str, str]
    positions: list[Positions]

    @property
    def shape(self) -> tuple[int, int]:
        return self.header.sizes[self.plan[0]], self.header.sizes[self.plan[1]]


def field_axes(variable: Variable) -> Axes:
    axes = axes_of(variable)
    if axes is None:
        raise InputError(f"{variable} is not on a horizontal grid: its dimensions are {', '.join(variable.sizes)}.")
    if axes.extra:
        raise InputError(
            f"{variable} has {variable.sizes[axes.extra[0]]} elements along {axes.extra[0]}, which is not x, y, level"
            " or time. Cut the file to one of them."
        )
    return axes


def points_of(variable: Variable, hint: str = "") -> GridPoints:
    plan = field_axes(variable)[:2]
    return GridPoints(variable.header, plan, positions_on(variable.header, plan, variable.text("coordinates"), hint))


def measured_offset(centres: Map, own: Map) -> Offset | None:
    """From samples of both; NaN if they are not one grid, and None if too few positions are known."""
    if (ends := np.minimum(np.subtract(centres[0].shape, 1), own[0].shape)).min() < 1:
        return None
    j, i = np.ix_(*(np.unique(np.linspace(0, end - 1, _SAMPLES).round().astype(int)) for end in ends))
    here, above, beside = (on_sphere(*(p[a, b] for p in centres)) for a, b in ((j, i), (j + 1, i), (j, i + 1)))
    steps, apart = np.stack([above - here, beside - here], axis=-1), on_sphere(*(p[j, i] for p in own)) - here
    is_known = np.isfinite(steps.sum(axis=(2, 3)) + apart.sum(axis=2)) & np.any(steps != 0, axis=2).all(axis=2)
    if not is_known.any():
        return None
    steps, apart = steps[is_known], apart[is_known]
    offsets = (np.linalg.pinv(steps) @ apart[..., None])[..., 0]
    middle = np.median(offsets, axis=0)
    is_near = np.linalg.norm(apart, axis=1) < 4 * np.linalg.norm(steps, axis=1).max(axis=1)  # and not on the far side
    if np.mean(is_near & np.all(np.abs(offsets - middle) < 0.25, axis=1)) < 0.9 or np.abs(middle).max() > 2:
        return np.nan, np.nan
    halves = np.round(2 * middle) / 2  # a stretched grid's faces are not quite midway
    y, x = np.where(np.abs(middle - halves) < 0.1, halves, middle)
    return float(y), float(x)


class Centres:
    """The points of temperature and of the bed, which become the model's columns."""

    def __init__(self, files: OceanFiles, anchor: GridPoints) -> None:
        self._files, self.anchor, self.shape = files, anchor, anchor.shape
        self._map, self._offset_between = cache(Positions.read), cache(self._measure)
        self._by_content: dict[tuple[Positions, tuple[int, ...], bytes], Offset | None] = {}
        self._known = list(anchor.positions)
        for header in files.grids if self._known else files.headers:
            self._known += self._positions_in(header)
            if self._known and not files.grids:
                break
        if not any(not positions.are_axes for positions in self._known) or self._holes(self._known[0]):
            self._known += [p for header in files.headers for p in self._positions_in(header, only_centres=True)]
        # Fields of positions are true where axes may be nominal, and a grid file's are the more precise.
        self._known.sort(key=lambda p: (self._holes(p), p.are_axes, p.longitude.header not in files.grids))
        self.positions = next(iter(self._known), None)
        if self.positions:
            files.used.add(self.positions.longitude.header)

    def _holes(self, positions: Positions) -> int:
        return int(np.isnan(self._map(positions)[0]).sum())

    def map(self) -> Map:
        assert self.positions
        return self._map(self.positions)

    def _positions_in(self, header: Header, only_centres: bool = False) -> list[Positions]:
        if header is self.anchor.header:
            return []
        named = [v for v in header.variables.values() if v.name.lower() in CENTRES["latitude"]]
        for variable in named or ([] if only_centres else header.variables.values()):
            if len(variable.sizes) > 1 and self._has_shape(variable) and (points := points_of(variable)).positions:
                if self._known:
                    self._require_centred(points, variable)
                return points.positions
        return []

    def _has_shape(self, variable: Variable) -> bool:
        axes = axes_of(variable)
        if axes is None or axes.extra or (variable.sizes[axes.y], variable.sizes[axes.x]) != self.shape:
            return False
        return axes[:2] == self.anchor.plan or not set(self.anchor.plan) <= variable.header.sizes.keys()

    def _mismatch(self, variable: Variable, why: str) -> MixedGridsError:
        return MixedGridsError(
            f"{variable} is on a different grid from {self.anchor.header.path}: {why}. Give files that were cut alike."
        )

    def _measure(self, ours: Positions, theirs: Positions) -> Offset | None:
        """Each file of a series repeats the same positions, which are measured once."""
        own = theirs.read()
        stored = np.concatenate([own[0][0], own[1][:, 0]]) if theirs.are_axes else np.array(own)
        content = ours, own[0].shape, hashlib.sha256(stored.tobytes()).digest()
        if content not in self._by_content:
            self._by_content[content] = measured_offset(self._map(ours), own)
        return self._by_content[content]

    def _measured(self, points: GridPoints) -> Offset | None:
        """Fields against fields or axes against axes, where there is the choice."""
        pairs = [(ours, theirs) for theirs in points.positions for ours in self._known]
        for ours, theirs in sorted(pairs, key=lambda pair: pair[0].are_axes != pair[1].are_axes):
            if ours == theirs:
                return 0.0, 0.0
            are_comparable = ours.are_axes == theirs.are_axes or not (ours.are_nominal or theirs.are_nominal)
            if are_comparable and (offset := self._offset_between(ours, theirs)):
                return offset
        return None

    def _require_centred(self, points: GridPoints, variable: Variable) -> None:
        if points.shape != self.shape:
            raise self._mismatch(variable, "it has {} by {} points, not {} by {}".format(*points.shape, *self.shape))
        if self._measured(points) not in (None, (0, 0)):
            raise self._mismatch(variable, "its longitudes and latitudes differ")

    def require_centred(self, variable: Variable) -> None:
        self._require_centred(points_of(variable), variable)
        self._files.used.add(variable.header)

    def among(self, variables: list[Variable], has_levels: bool) -> Variable | None:
        """The first that lies on the centres, with or without levels."""
        for variable in variables:
            if self._has_shape(variable) and (field_axes(variable).z is not None) == has_levels:
                if np.abs(self._measured(points_of(variable)) or 0).max() == 0.5:
                    continue  # it belongs to the currents' points
                self.require_centred(variable)
                return variable
        return None

    def require_related(self, header: Header) -> None:
        """Refuse a file of another grid, even if nothing would be read from it."""
        planar = [v for v in header.variables.values() if (axes := axes_of(v)) and not axes.extra]
        near = [v for v in planar if np.abs(np.subtract(points_of(v).shape, self.shape)).max() <= 1][:1]
        if planar and not near:
            self._require_centred(points_of(planar[-1]), planar[-1])
        if near and np.isnan(self._measured(points_of(near[0])) or 0).any():
            raise self._mismatch(near[0], "its longitudes and latitudes differ")

    def offset(self, name: str, variable: Variable, is_compass: bool) -> Offset:
        """Of the current `name`: by its positions, or else by its dimensions."""
        self._files.used.add(variable.header)
        points = points_of(variable, "" if is_compass else _HINTS[name])
        if np.abs(np.subtract(points.shape, self.shape)).max() > 2:
            self._require_centred(points, variable)
        is_nemo = field_axes(variable).z == f"depth{name}"
        if is_nemo and points.header is self.anchor.header and self.anchor.plan == points.plan:
            own = [positions for positions in points.positions if positions not in self._known]
            points = points._replace(positions=own)  # merging NEMO's files keeps only one nav_lon
        measured = self._measured(points)
        if measured and not np.isnan(measured).any():
            return measured
        if measured and (points.header is not self.anchor.header or points.plan == self.anchor.plan):
            raise self._mismatch(variable, "its longitudes and latitudes differ")
        if measured:
            self._files.note(f"The positions of {variable.name} do not fit the grid, so its dimensions place it.")
        if points.shape == self.shape and not is_compass and (is_nemo or self._files.matching([f"glam{name}"])):
            return _NEMO[name]
        return self._shift(variable, points, 0), self._shift(variable, points, 1)

    def _shift(self, variable: Variable, points: GridPoints, axis: int) -> float:
        dimension, longer = points.plan[axis], points.shape[axis] - self.shape[axis]
        if abs(longer) == 1:
            return -0.5 * longer
        if longer == 0:
            if dimension == self.anchor.plan[axis] or re.fullmatch(_UNSHIFTED, dimension):
                return 0.0
            coordinate = variable.header.variables.get(dimension)
            if coordinate and len(stated := coordinate.numbers("c_grid_axis_shift")):
                return float(stated[0])
            for pattern, shift in _SHIFTS.items():
                if re.fullmatch(pattern, dimension, re.I):
                    return shift
        raise InputError(
            f"{variable} is on {dimension}, and nothing says where that lies beside {self.anchor.plan[axis]}."
            " Add the longitudes and latitudes of its points to the file."
        )


def find_centres(files: OceanFiles, fields: dict[str, Variable], beds: list[Variable]) -> Centres:
    """Those of a tracer; else of what a model keeps on them; else what the currents alone allow."""
    u, v = points_of(fields["u"]), points_of(fields["v"])
    tracers = [fields[name] for name in ("temperature", "salinity") if name in fields]
    for variable in [*tracers, *files.matching(CENTRES["latitude"]), *beds]:
        if variable in tracers or ((axes := axes_of(variable)) and not axes.z and not axes.extra):
            points = points_of(variable)
            if variable in tracers or np.abs(np.subtract(points.shape, u.shape)).max() <= 1:
                return Centres(files, points)
    if u.header is v.header and u.plan[0] != v.plan[0] and u.plan[1] != v.plan[1]:
        plan = u.plan[0], v.plan[1]
        return Centres(files, GridPoints(u.header, plan, positions_on(u.header, plan)))
    return Centres(files, u)
