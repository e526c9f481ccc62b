"""The depths of a field's levels under a surface at rest, whichever way its model lays them out."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from forcing.files.cf_axes import in_metres, is_marked, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.files.units import factor
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.records import Records
from forcing.ocean.roles import candidates, single_depth
from forcing.ocean.structured.points import Centres, field_axes
from forcing.ocean.structured.terrain import Terrain, terrain_of
from forcing.ocean.structured.window import Window
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import used

_THICKNESS_MEANINGS = ("cell_thickness", "ocean_layer_thickness")
_HEIGHT_MEANINGS = ("depth", "altitude", "height", "height_above_mean_sea_level")


class Depths(NamedTuple):
    """From the surface down. `order` puts the file's levels that way."""

    order: np.ndarray
    centre_m: np.ndarray  # (y, x, level)
    edge_m: np.ndarray | None = None  # (y, x, level + 1), of layers that are uniform within
    nominal_m: np.ndarray | None = None  # (level), if they are the same in every column


class Moving(NamedTuple):
    """Levels that each record places anew."""

    source: Variable
    gives: str  # centres, edges or thicknesses


def _depth_coordinate(files: OceanFiles, variable: Variable, z: str) -> Variable | None:
    def is_length(other: Variable) -> bool:
        if other.units:
            return factor(other.units, "m") is not None
        if other.standard_name == "depth" or re.match("g?dep", other.name, re.I):
            return True
        counts = other.read([z])  # without a unit they may be the levels' numbers, or shares of the depth
        is_numbered = np.all(np.abs(np.diff(counts)) == 1) and np.all(counts % 1 == 0)
        return not (is_numbered or other.standard_name or np.abs(counts).max() <= 1)

    for header in (variable.header, *files.headers):
        along = [v for v in header.variables.values() if z in v.sizes and timeless_sizes(v) == {z: variable.sizes[z]}]
        for other in sorted(along, key=lambda other: other.name != z):
            is_named = other.name == z or re.fullmatch(r"depth\w?|nav_lev|gdept_(1d|0)|z[lu]?", other.name, re.I)
            if (is_named or is_marked(other, "Z", "vertical")) and is_length(other):
                return other
        if z in variable.header.variables and not re.match("k|nav_lev", z):
            break  # another file's coordinate of this name need not be the same
    return None


def _as_depths(files: OceanFiles, coordinate: Variable, levels: np.ndarray) -> np.ndarray:
    """A sea's levels lie under its surface, so their sign outweighs the attribute `positive`."""
    positive = coordinate.text("positive").lower()
    if np.isnan(levels).any() or (levels.min() < 0 < levels.max() and positive not in ("up", "down")):
        raise InputError(f"{coordinate} has missing values, or both signs and no attribute `positive`.")
    if "above_sea_floor" in coordinate.standard_name:
        raise InputError(f"{coordinate} is a height above the bed. Give depths below the surface.")
    if levels.min() < 0 < levels.max():
        return levels * (1 if positive == "down" else -1)
    if (positive == "up" and levels.max() > 0) or (positive == "down" and levels.min() < 0):
        files.note(f"{coordinate.name} is positive {positive}, which would put it in the air. It is taken as depth.")
    return np.abs(levels)


def fixed_depths_m(files: OceanFiles, variable: Variable) -> np.ndarray | None:
    """In the file's order; None unless it is on fixed depths."""
    z, numbers = field_axes(variable).z, None
    coordinate = _depth_coordinate(files, variable, z) if z else single_depth(variable)
    if coordinate is None and z and (kind := re.fullmatch(r"Z([mlu])d\d+", z)):  # MITgcm's diagnostics number theirs
        coordinate = next((v for v in files.matching([f"Z{kind[1]}".removesuffix("m")]) if len(v.sizes) == 1), None)
        numbers = variable.header.variables.get("diag_levels")
    if coordinate is None:
        return None
    if not coordinate.units and not re.match("nav_lev|gdep", coordinate.name):
        files.note(f"{coordinate.name} has no unit; m is taken.")
    levels = np.ravel(coordinate.read(list(timeless_sizes(coordinate)))) * in_metres(coordinate)
    levels = levels[[round(n) - 1 for n in numbers.read() if 1 <= n <= len(levels)]] if numbers else levels
    if len(levels) != variable.sizes.get(z or "", 1) or len(set(levels)) < len(levels):
        raise InputError(f"{coordinate} does not give one depth for each level of {variable.name}.")
    return _as_depths(files, coordinate, levels)


def stated_bottoms_m(files: OceanFiles, variable: Variable) -> np.ndarray | None:
    """Where each fixed level's cell ends, from the surface down, if the file says."""
    z = field_axes(variable).z
    coordinate = _depth_coordinate(files, variable, z) if z else None
    bounds = coordinate and coordinate.header.variables.get(coordinate.text("bounds") or coordinate.text("edges"))
    if not (z and coordinate and bounds):
        return None
    ends = np.abs(bounds.read(sorted(timeless_sizes(bounds), key=lambda name: name != z)))
    ends = np.sort(ends.max(axis=1)) if ends.ndim == 2 else np.sort(ends)[1:]
    return ends * in_metres(bounds if bounds.units else coordinate) if len(ends) == variable.sizes[z] else None


def top_down(files: OceanFiles, window: Window, variable: Variable) -> tuple[np.ndarray, np.ndarray | None]:
    """A static variable's values from the surface down, and their fixed depths if it has any."""
    value, depth_m = window.read(variable), fixed_depths_m(files, variable) if field_axes(variable).z else None
    return (value, None) if depth_m is None else (value[..., np.argsort(depth_m)], np.sort(depth_m))


def _thickness(files: OceanFiles, centres: Centres, best: list[Variable], names: list[str]) -> Variable | None:
    """NEMO gives the cells of its u, v and w points the same standard name."""
    found = [v for v in files.matching(names, _THICKNESS_MEANINGS) if not re.match("e3[uvwf]", v.name)]
    return centres.among(best + found, has_levels=True)


def cell_thickness(files: OceanFiles, centres: Centres) -> Variable | None:
    """Of cells at fixed depths: a mesh file's, which is at rest, before the output's."""
    return _thickness(files, centres, files.matching(["e3t_0"]), ["e3t", "thkcello", "dzt"])


class VerticalGrid:
    def __init__(self, files: OceanFiles, centres: Centres, keys: Forcing) -> None:
        self.files, self._centres, self._keys = files, centres, keys
        self.scheme = cache(self._scheme)
        self._stretch: tuple[np.ndarray, np.ndarray] | None = None

    def _scheme(self, variable: Variable) -> np.ndarray | Terrain | Moving | None:
        z = field_axes(variable).z
        terrain = terrain_of(self.files, variable, z, self._keys) if z else None
        if terrain and not terrain.missing:
            return terrain
        if named := self._listed(variable, variable.text("coordinates").split()):
            return named
        if terrain is None and (fixed_m := fixed_depths_m(self.files, variable)) is not None:
            return fixed_m
        return self._listed(variable, ["z_rho", "z_w", "depth", "z"]) or terrain or self._layers(variable)

    def _listed(self, variable: Variable, names: list[str]) -> Moving | None:
        z = field_axes(variable).z
        heights = [
            other
            for other in self.files.matching(names)
            if other.sizes.get(z or "") == variable.sizes.get(z or "", 0)
            and (other.standard_name in _HEIGHT_MEANINGS or re.match("z|dep", other.name) or other.text("positive"))
        ]
        found = self._centres.among(heights, has_levels=True)
        return Moving(found, "centres") if found else None

    def _layers(self, variable: Variable) -> Moving | None:
        count = variable.sizes.get(field_axes(variable).z or "", 0)
        edges = self._centres.among(self.files.matching(["e"]), has_levels=True)
        if edges and edges.sizes[field_axes(edges).z or ""] in (count, count + 1):
            return Moving(edges, "edges")
        thick = _thickness(self.files, self._centres, [], ["h", "thknss", "e3t_0"])
        if thick and thick.sizes[field_axes(thick).z or ""] in (count, count - 1):
            return Moving(thick, "thicknesses")
        return None

    def missing(self, variable: Variable) -> list[str]:
        scheme, z = self.scheme(variable), field_axes(variable).z
        if scheme is None:
            coordinate = variable.header.variables.get(z or "")
            unit = f", which is in {coordinate.units!r}" if coordinate and coordinate.units else ""
            return [f"the depths of its levels along {z}{unit} (or set forcing.grid)"]
        return scheme.missing if isinstance(scheme, Terrain) else []

    def kind(self, variable: Variable) -> str:
        scheme = self.scheme(variable)
        if isinstance(scheme, Moving):
            return f"levels placed by {scheme.source.name}"
        return {Terrain: "terrain-following levels", np.ndarray: "fixed depths"}.get(type(scheme), "unknown levels")

    def sea_level(self, beside: Variable | None = None) -> Variable | None:
        """To place levels with; or, `beside` a field, the best on that field's time axis, which may go unused."""
        given = self._keys.variables.sea_level
        found_all = candidates(self.files, "sea_level", given)
        if beside:
            found_all.sort(key=lambda other: not other.sizes.keys() - timeless_sizes(other) <= beside.sizes.keys())
        if found := self._centres.among(found_all, has_levels=False):
            if not beside:
                used("forcing.variables.sea_level")
        elif given:
            raise InputError(
                f"forcing.variables.sea_level is {given}, which is not a 2-D field on the tracers' points."
            )
        return found

    def moving_sources(self, fields: dict[str, Variable]) -> dict[str, Variable]:
        """What must be read with each record to place its levels."""
        schemes = [scheme for variable in fields.values() if isinstance(scheme := self.scheme(variable), Moving)]
        surface = any(scheme.gives != "edges" for scheme in schemes) and self.sea_level()
        return {scheme.source.name: scheme.source for scheme in schemes} | ({"sea_level": surface} if surface else {})

    def select(self, window: Window, records: Records, tracer: Variable) -> None:
        """NEMO's partial cells, and its levels that follow the bed, are not at their nominal depths."""
        self.window, self.records, self._stretch = window, records, None
        nominal_m = self.scheme(tracer)
        if not isinstance(nominal_m, np.ndarray):
            return
        stated = self._centres.among(self.files.matching(["gdept_0", "gdept"]), has_levels=True)
        if source := stated or cell_thickness(self.files, self._centres):
            true_m, own_m = top_down(self.files, window, source)
            true_m = in_metres(source) * (true_m if stated else np.cumsum(true_m, axis=2) - true_m / 2)
            own_m = np.sort(nominal_m) if own_m is None else own_m
            apart_m = np.diff(own_m, prepend=-own_m[0])
            if len(own_m) == true_m.shape[2] and (stated or own_m[0] <= apart_m[1:2].sum()):  # a sum needs the top
                shift_m = np.nan_to_num(true_m - own_m)
                if window.any(np.abs(shift_m) > 0.15 * apart_m):  # less is the tide, or where a cell's centre is put
                    self._stretch = np.r_[0, own_m], np.dstack([0 * shift_m[..., :1], shift_m])

    def depths(
        self, variable: Variable, date: Any, bed_m: np.ndarray | None, floor_m: np.ndarray | None = None
    ) -> Depths:
        """Of its levels over the columns' centres. Only levels that follow the bed need it, as a plan has it."""
        scheme, shape = self.scheme(variable), (len(self.window.rows), len(self.window.cols))
        if isinstance(scheme, np.ndarray):
            nominal_m = np.sort(scheme)
            centre_m = np.broadcast_to(nominal_m, (*shape, len(scheme)))
            if self._stretch:
                nodes_m, shift_m = self._stretch
                weights = np.array([np.interp(nominal_m, nodes_m, row) for row in np.eye(len(nodes_m))])
                centre_m = np.maximum.accumulate(centre_m + shift_m @ weights, axis=2)
            return Depths(np.argsort(scheme), centre_m, None, nominal_m)
        if isinstance(scheme, Moving):
            count = variable.sizes[field_axes(variable).z or ""]
            return self._moving(scheme, count, date, bed_m, bed_m if floor_m is None else floor_m)
        if scheme is None or scheme.missing or bed_m is None:
            raise InputError(f"{variable.header.path} lacks {', '.join(self.missing(variable)) or 'a bed'}.")
        centre_m = scheme.depth_m(np.where(bed_m > 0, bed_m, np.nan)[..., None])
        order = _downward(centre_m, self.window)
        centre_m = centre_m[..., order]
        if np.any(centre_m[..., 1:] < centre_m[..., :-1]):
            raise InputError(f"{variable}: its vertical formula makes levels cross. Check its terms and the bed.")
        return Depths(order, centre_m)

    def _moving(self, scheme: Moving, count: int, date: Any, bed_m: Any, floor_m: Any) -> Depths:
        """They are stretched with the surface, back to rest."""
        record = self.records.at(scheme.source.name, date)
        value = self.window.read(*record) * in_metres(record.variable)
        surface_m: Any = 0.0
        if "sea_level" in self.records:
            surface = self.records.at("sea_level", date)
            surface_m = np.nan_to_num(self.window.read(*surface)) * in_metres(surface.variable)
        if scheme.gives == "thicknesses":
            order = np.arange(count)
            below_m = np.cumsum(np.dstack([0 * value[..., :1], np.nan_to_num(value)]), axis=2)
            rest_m = below_m[..., -1:] - surface_m
        else:
            is_height = self.window.is_negative(value)
            below_m = surface_m - value if is_height else value
            below_m = np.fmax.accumulate(below_m[..., (order := _downward(below_m, self.window))], axis=2)
            if scheme.gives == "centres":
                share = 1 if bed_m is None else bed_m[..., None] / np.maximum(floor_m[..., None] + surface_m, 1e-3)
                return Depths(order, below_m * share)
            rest_m, below_m = below_m[..., -1:], below_m - below_m[..., :1]
            order = np.arange(count)[:: 1 if order[0] == 0 else -1]
        edge_m = below_m * rest_m / np.where(below_m[..., -1:] > 0, below_m[..., -1:], np.nan)
        if count == edge_m.shape[2]:
            return Depths(order, edge_m)
        return Depths(order, (edge_m[..., 1:] + edge_m[..., :-1]) / 2, edge_m)


def _downward(depth_m: np.ndarray, window: Window) -> np.ndarray:
    """The order of levels that starts at the surface. Levels under the bed may be missing."""
    ends_m = depth_m[..., [0, -1]] if window.any(np.isfinite(depth_m[..., 0] + depth_m[..., -1])) else depth_m
    return np.arange(depth_m.shape[2])[:: -1 if window.is_negative(np.diff(ends_m, axis=2)) else 1]
