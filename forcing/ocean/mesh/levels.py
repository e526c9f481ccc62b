"""Where a mesh's levels lie, as shares of the way from the surface to the bed."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forcing.files.cf_axes import in_metres, is_marked, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.files.units import factor
from forcing.ocean.keys import Forcing
from forcing.ocean.mesh.topology import Location, Topology
from forcing.ocean.structured.terrain import formula_terms, terrain_of
from phytowalk_runtime.errors import InputError

_HEIGHTS = r"zcor|zcoordinates|.*flowelem_z(cc|w)|.*(layer|interface)_z|laycoord_(cc|w)|z|zc|zw"
_VERTICAL_MEANINGS = ("altitude", "depth", "height", "ocean_zlevel_coordinate")
_INTERFACES = "siglev|interface|_z?w$"
_KINDS = ("heights", "sigma over z", "stretched", "sigma", "z")  # the best first
BOTTOM_INDICES = ("node_bottom_index", "bottom_index_node")
Reading = Callable[[Variable, str], np.ndarray]  # a coordinate along its levels, as (point or 1, level)


class Coordinate(NamedTuple):
    variable: Variable
    dimension: str
    kind: str


class Shares(NamedTuple):
    """From the surface down, at each point. Levels in the bed or the air are at 1 or 0."""

    order: slice  # that turns the file's levels so
    level: np.ndarray
    edge: np.ndarray  # of the water that each level stands for
    is_in_water: np.ndarray


def _kind(topology: Topology, variable: Variable) -> str | None:
    name, meaning, is_field = variable.name.lower(), variable.standard_name, bool(topology.location(variable))
    if meaning == "ocean_sigma_z_coordinate":
        return "sigma over z"
    if meaning.startswith(("ocean_s_", "ocean_double_sigma")):
        return "stretched" if name in map(str.lower, variable.sizes) else None
    if meaning.startswith("ocean_sigma") or re.fullmatch(r"sigla?y|siglev|(.*_)?sigma(_.*)?", name):
        return "sigma"
    is_vertical = is_marked(variable, "Z", "vertical") or meaning in _VERTICAL_MEANINGS
    is_length = factor(variable.units or "m", "m") is not None and "level_number" not in meaning
    if is_length and (re.fullmatch(_HEIGHTS, name) or is_vertical or (name.startswith("dep") and not is_field)):
        return "heights" if is_field else "z"
    return None


class VerticalCoordinates:
    """The coordinates of the levels along each dimension."""

    def __init__(self, topology: Topology, keys: Forcing) -> None:
        self._files, self._topology, self._keys = topology.files, topology, keys
        found: dict[str, Coordinate] = {}
        for variable in (v for v in self._files.variables() if v.name not in found):
            along = topology.other_dimensions(variable)
            if len(along) == 1 and topology.location(variable) != "edge" and (kind := _kind(topology, variable)):
                found[variable.name] = Coordinate(variable, along[0], kind)
        self._all = sorted(found.values(), key=lambda coordinate: _KINDS.index(coordinate.kind))

    def of(self, field: Variable, levels: str) -> list[Coordinate]:
        """That of a field's levels, and then that of the interfaces between them, as far as the files have those."""
        count = field.sizes[levels]
        own = [c for c in self._all if c.dimension == levels and c.variable.sizes[levels] == count]
        between = [c for c in self._all if c.variable.sizes[c.dimension] == count + 1]
        own = own or [c for c in between if re.search(_INTERFACES, c.variable.name.lower())]
        if not own:
            return []
        location = self._topology.location(field)
        best = min(own, key=lambda c: (_KINDS.index(c.kind), self._topology.location(c.variable) != location))
        return [best] if best in between else [best, *[c for c in between if c.kind == best.kind][:1]]

    def _term(self, coordinate: Coordinate, term: str) -> np.ndarray:
        name = formula_terms(coordinate.variable).get(term, "")
        if not (found := self._files.matching([name])):
            needed = f"{term}, {name}" if name else term
            raise InputError(f"{coordinate.variable} needs its term {needed}, which no file has.")
        return np.ravel(found[0].read(list(timeless_sizes(found[0]))))

    def depths_m(self, coordinate: Coordinate, read: Reading, bed_m: np.ndarray, water_m: np.ndarray) -> np.ndarray:
        """Below the surface (point, level), in the file's order."""
        variable, bed_m, water_m = coordinate.variable, bed_m[:, None], water_m[:, None]
        surface_m, is_down = water_m - bed_m, variable.text("positive").lower() == "down"
        if coordinate.kind == "stretched":
            terrain = terrain_of(self._files, variable, coordinate.dimension, self._keys)
            if terrain is None or terrain.missing:
                raise InputError(f"{variable} lacks {', '.join(terrain.missing) if terrain else 'a known formula'}.")
            return terrain.depth_m(bed_m.clip(1)) / bed_m.clip(1) * water_m
        if coordinate.kind == "sigma over z":
            sigma, height_m, upper_m = (self._term(coordinate, term) for term in ("sigma", "zlev", "depth_c"))
            if not np.isnan(sigma).any() and "nsigma" in formula_terms(variable):
                sigma = np.where(np.arange(len(sigma)) < self._term(coordinate, "nsigma"), sigma, np.nan)
            is_sigma = abs(sigma) <= 1
            return np.where(is_sigma, abs(sigma) * (np.minimum(upper_m, bed_m) + surface_m), surface_m - height_m)
        value = read(variable, coordinate.dimension)
        if coordinate.kind == "sigma":
            if not np.nanmax(abs(value)) <= 1.001 or (value.shape[1] > 1 and not np.nanmax(np.ptp(value, axis=1))):
                raise InputError(
                    f"{variable} is called sigma, but runs from {np.nanmin(value):g} to {np.nanmax(value):g}."
                )
            is_from_bed = np.nanmin(value) >= 0 and variable.text("positive").lower() == "up"  # as old D-Flow FM counts
            return (1 - value if is_from_bed else abs(value)) * water_m
        if not variable.text("positive"):
            is_down = variable.standard_name == "depth" or variable.name.lower().startswith("dep")
        if is_down and coordinate.kind == "heights" and variable.standard_name == "depth":  # CF's is below the surface
            return value * in_metres(variable)
        return surface_m + value * in_metres(variable) * (1 if is_down else -1)


def in_order(share: np.ndarray) -> np.ndarray:
    """Rising. A level with no position is put at the surface if it comes before all the others, or else the bed."""
    is_above = ~np.logical_or.accumulate(~np.isnan(share), axis=1)
    return np.maximum.accumulate(np.where(is_above, 0, np.nan_to_num(share, nan=1)), axis=1)


def _downwards(share: np.ndarray) -> slice:
    return slice(None, None, -1 if np.nansum(np.sign(np.diff(share))) < 0 else 1)


def _edges_around(level: np.ndarray) -> np.ndarray:
    """Those of the layers that these are the middles of, where such layers fill the water. Or else halfway between."""
    sign = (-1) ** np.arange(level.shape[1])
    stacked = np.pad(2 * sign * np.cumsum(sign * level, axis=1), ((0, 0), (1, 0)))
    do_fill = (abs(stacked[:, -1] - 1) < 1e-3) & (np.diff(stacked).min(axis=1) > 1e-3)
    return np.where(do_fill[:, None], stacked, np.pad((level[:, 1:] + level[:, :-1]) / 2, ((0, 0), (1, 1))))


def shares_of(depths_m: list[np.ndarray], count: int, water_m: np.ndarray) -> Shares:
    """From the depths (point, level) of `count` levels, or of their interfaces, or both."""
    given = {d.shape[1]: d / np.where(water_m > 0, water_m, np.nan)[:, None] for d in depths_m}
    order = _downwards(next(iter(given.values())))
    if count + 1 in given:
        edge = in_order(given[count + 1][:, _downwards(given[count + 1])].clip(0, 1))
        level, is_in_water = (edge[:, 1:] + edge[:, :-1]) / 2, np.diff(edge) > 0
    else:
        own = given[count][:, order]
        level, is_in_water = in_order(own.clip(0, 1)), abs(own - 0.5) < 0.52
        edge = _edges_around(level)
    edge[:, 0], edge[:, -1] = 0, 1
    return Shares(order, level, edge, is_in_water)


def describe(coordinates: list[Coordinate], location: Location, count: int | None) -> str:
    if not coordinates:
        return f"depth means on the {location}s"
    kind = {"heights": "levels at given heights", "z": "z levels"}.get(coordinates[0].kind)
    return f"{count} {kind or coordinates[0].kind + ' levels'} on the {location}s"
