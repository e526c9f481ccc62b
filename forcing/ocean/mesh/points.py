"""Reads a record on the mesh's own points: the water's depth, what is dry, and each field in its layers."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from forcing.files.cf_axes import in_metres
from forcing.files.netcdf import Variable
from forcing.ocean.mesh.elements import Elements, Matrix, averaging, nearest
from forcing.ocean.mesh.fields import BLANK, is_height, layout_of
from forcing.ocean.mesh.levels import Shares, VerticalCoordinates, shares_of
from forcing.ocean.mesh.topology import Location, Topology
from forcing.ocean.protocol import Extent
from forcing.ocean.records import Records
from forcing.ocean.regrid import filled
from forcing.ocean.roles import in_our_units
from phytowalk_runtime.errors import InputError

_FILM_M = 0.06  # where no flag says, less is dry: FVCOM leaves 5 cm
_CANNOT_DRY_M = 1.0  # a bed this far under the lowest sea level that a record has
_DEEPEST_M, _HIGHEST_M = 12_000.0, 6_000.0


class WaterDepths(NamedTuple):
    """On the points that the sea level is given on."""

    depth_m: np.ndarray  # 0 where it is dry
    is_wet: np.ndarray  # of the faces


class PointProfiles(NamedTuple):
    """A field (point, level) from the surface down. A point that is dry or has no value has no water."""

    location: Location
    value: np.ndarray
    depth_m: np.ndarray
    thickness_m: np.ndarray  # of the water that each level stands for


class MeshPoints:
    """Whatever is on edges is moved to the faces. Under a rigid lid, profiles are fitted to the depth at rest."""

    def __init__(
        self, topology: Topology, elements: Elements, vertical: VerticalCoordinates, records: Records, extent: Extent
    ) -> None:
        self._files, self._topology, self._elements, self._vertical = topology.files, topology, elements, vertical
        self._records, self._extent = records, extent
        bed = records.variables("bed")[0]
        self.location = self._topology.home(records.variables("sea_level")[0] if "sea_level" in records else bed)
        self._bed_m = self._read_bed(bed)
        self.has_bed = ~np.isnan(elements.moved(self._bed_m, self.location, "face"))
        self._bed_m = np.nan_to_num(self._bed_m)
        self.floor_m = np.minimum(self._bed_m, extent.deepest_m or np.inf)
        self.is_used = self.has_bed  # the faces whose faults matter
        self.water = lru_cache(2)(self._read_water)
        self._shares: dict[Any, Shares] = {}

    def _read_bed(self, bed: Variable) -> np.ndarray:
        value = self._topology.read(bed, self._topology.home(bed)) * in_metres(bed)
        if (is_up := is_height(self._topology, bed)) is None:
            is_up = bool(np.nanmedian(value) < 0)
            way = "up" if is_up else "down"
            self._files.note(f"{bed.name} does not say which way it points; positive {way} is taken.")
        last = self._read("bed", (self._records.dates or [None])[-1]) * in_metres(bed)
        if not np.array_equal(last, value, equal_nan=True):
            self._files.note(f"{bed.name} changes in time, and its first record is held.")
        value = np.where(value == BLANK, np.nan, -value if is_up else value)
        if np.any((value > _DEEPEST_M) | (value < -_HIGHEST_M)):
            raise InputError(
                f"{bed} gives depths of {np.nanmin(value):g} to {np.nanmax(value):g} m. Check its units and _FillValue."
            )
        return self._elements.moved(value, self._topology.home(bed), self.location)

    def _read(self, name: str, date: Any) -> np.ndarray:
        variable, at = self._records.at(name, date)
        return self._topology.read(variable, self._topology.home(variable), picks=at)

    def _on_points(self, faces: np.ndarray, location: Location) -> np.ndarray:
        """The points that belong to any of these faces."""
        return faces if location == "face" else self._elements.touching.T @ faces > 0

    def _flagged_wet(self, location: Location, date: Any) -> np.ndarray | None:
        for meaning in ("wet", "dry"):
            if (name := f"{meaning} {location}") in self._records:
                flag = self._read(name, date)
                return flag > 0.5 if meaning == "wet" else flag < 0.5
        return None

    def _sea_level_m(self, date: Any, may_be_wet: np.ndarray) -> np.ndarray:
        """A missing one is dry, unless the bed is too deep for that."""
        variable, when = self._records.at("sea_level", date).variable, f" at {date}" * bool(date)
        level_m = self._read("sea_level", date) * in_metres(variable)
        if not (is_known := ~np.isnan(level_m)).any():
            raise InputError(f"{variable} is missing everywhere{when}. Leave that record out.")
        if (is_hole := ~is_known & may_be_wet & (self._bed_m + level_m[is_known].min() > _CANNOT_DRY_M)).any():
            self._files.note(f"{variable.name} is missing in water too deep to be dry. The nearest value is used.")
            point_m = self._elements.centre_m if self.location == "face" else self._elements.vertex_m[: len(level_m)]
            level_m[is_hole] = level_m[is_known][nearest(point_m[is_known], point_m[is_hole])]
        return level_m

    def _read_water(self, date: Any) -> WaterDepths:
        elements, depth_m = self._elements, self._bed_m
        faces, nodes = (self._flagged_wet(location, date) for location in ("face", "node"))
        if faces is None and nodes is not None:
            faces = elements.touching @ ~nodes == 0
        if "sea_level" in self._records:
            may_be_wet = self._on_points(self.has_bed if faces is None else self.has_bed & faces, self.location)
            depth_m = np.nan_to_num(depth_m + self._sea_level_m(date, may_be_wet))
        is_wet = depth_m > (_FILM_M if faces is None and self.location == "node" else 0)
        if faces is not None:
            is_wet &= self._on_points(faces, self.location)
        if nodes is not None and self.location == "node":
            is_wet &= nodes
        has_water = self.has_bed & (elements.moved(1.0 * is_wet, self.location, "face") > 0)
        if np.any(is_wet & (depth_m > _DEEPEST_M)):
            raise InputError(
                f"The sea level in {self._files.label} gives {depth_m.max():g} m of water. Check its _FillValue."
            )
        return WaterDepths(depth_m * is_wet, has_water if faces is None else has_water & faces)

    def sea(self, dates: list[Any]) -> np.ndarray:
        """The faces that are under water at some of these times; under a rigid lid, also at rest.

        An edge between two nodes that never are, as along the crest of a bank, is walled off.
        """
        is_wet, has_water = np.zeros(self._elements.faces, bool), np.zeros(len(self._bed_m), bool)
        for depth_m, faces in map(self.water, dates):
            is_wet, has_water = is_wet | faces, has_water | (depth_m > _FILM_M)
        if not self._extent.surface_moves:
            has_water &= self._bed_m > 0
        if self.location == "face":
            return is_wet & has_water
        elements = self._elements
        is_dry = np.append(~has_water, np.zeros(elements.faces, bool))[elements.triangles]
        elements.wall_off(is_dry & np.roll(is_dry, -1, axis=1) & (elements.beyond >= 0))
        return is_wet & (elements.touching @ has_water > 0)

    def held_m(self, date: Any) -> np.ndarray:
        """The depth of water that a run has: to a bed that may be lifted, from a surface that may be still."""
        depth_m = self.water(date).depth_m
        moving_m = (depth_m + self.floor_m - self._bed_m) * (depth_m > 0)
        return (moving_m if self._extent.surface_moves else self.floor_m).clip(0)

    def _coordinate(self, variable: Variable, levels: str, date: Any, field: Variable) -> np.ndarray:
        """On a field's points. One that has no times is taken from the field's own file, if that has it."""
        variable, at = self._records.at(variable.name, date)
        variable = variable if at else field.header.variables.get(variable.name, variable)
        if not self._topology.location(variable):
            return variable.read([levels], at)[None]
        value = self._topology.read(variable, self._topology.home(variable), levels, at)
        if "bottom" in self._records and self._topology.home(variable) == "node" and "SCHISM" in levels:
            value[np.arange(1, value.shape[1] + 1) < self._read("bottom", date)[:, None]] = np.nan
        return self._moved_with_gaps(value, self._topology.home(variable), self._topology.home(field))

    def _moved_with_gaps(self, value: np.ndarray, source: Location, target: Location) -> np.ndarray:
        if source == target:
            return value

        def mean(known: np.ndarray) -> np.ndarray:
            return self._of_edges @ known if source == "edge" else self._elements.moved(known, source, target)

        known = mean(1.0 * ~np.isnan(value))
        return mean(np.nan_to_num(value)) / np.where(known > 0, known, np.nan)

    @cached_property
    def _of_edges(self) -> Matrix:
        return averaging(self._elements.mean_of_edges(self._topology.edges()))

    def _levels(self, variable: Variable, levels: str | None, date: Any, water_m: np.ndarray) -> Shares:
        location, coordinates = self._topology.home(variable), self._vertical.of(variable, levels) if levels else []
        if levels and variable.sizes[levels] > 1 and not coordinates:
            raise InputError(f"{variable} has other levels than in the first file. Give files with the same levels.")
        key = date, location, levels, *(coordinate.variable.name for coordinate in coordinates)
        if key not in self._shares:
            bed_m = self._elements.moved(self._bed_m, self.location, location)
            depths_m = [
                self._vertical.depths_m(c, lambda v, along: self._coordinate(v, along, date, variable), bed_m, water_m)
                for c in coordinates
            ]
            shares = shares_of(depths_m or [water_m[:, None] / 2], variable.sizes[levels] if levels else 1, water_m)
            self._shares = {known: kept for known, kept in self._shares.items() if known[0] == date} | {key: shares}
        return self._shares[key]

    def profiles(self, name: str, date: Any) -> PointProfiles:
        variable, at = self._records.at(name, date)
        source, levels, component = layout_of(self._topology, variable, name)
        location, water, when = self._topology.home(variable), self.water(date), f" at {date}" * bool(date)
        water_m = self._elements.moved(water.depth_m, self.location, location)
        is_wet = self._on_points(water.is_wet & self.is_used, location) & (water_m > 0)
        shares = self._levels(variable, levels, date, water_m)

        value = self._topology.read(variable, source, levels, at | component).reshape(self._topology.sizes[source], -1)
        if name in ("u", "v") and variable.is_zero_missing:
            value = np.nan_to_num(value)
        is_needed = shares.is_in_water & is_wet[:, None]
        value = np.where(is_needed, self._moved_with_gaps(value, source, location)[:, shares.order], np.nan)
        if is_wet.any() and np.isnan(value).all():
            raise InputError(f"{variable} is missing in all the water{when}, or its levels lie outside it.")
        if name == "temperature" and is_wet.any() and not np.any(abs(value) > 0):
            self._files.note_all_zero(variable.name, when)
        is_needed[:, 0] |= is_wet & ~is_needed.any(axis=1)
        if name == "diffusivity":  # models leave it out at the surface and the bed
            is_needed &= abs(shares.level - 0.5) < 0.499
        holes, points = int(np.isnan(value[is_needed]).sum()), int(is_needed.sum())
        self._files.note_holes(variable.name, holes, points, when, name in ("u", "v"))
        value = filled(in_our_units(self._files, name, variable, value))
        has_water = is_wet if name in ("u", "v") else ~np.isnan(value[:, 0])

        held_m = self._elements.moved(self.held_m(date), self.location, location)[:, None] * has_water[:, None]
        bed_m = self._elements.moved(self._bed_m.clip(0), self.location, location)
        whole_m = (water_m if self._extent.surface_moves else bed_m)[:, None]
        thickness_m = np.diff(np.minimum(shares.edge * whole_m, held_m))
        return PointProfiles(location, np.nan_to_num(value), shares.level * whole_m, thickness_m)
