"""The one reader of output on unstructured meshes: FVCOM, SCHISM, D-Flow FM and any that follows UGRID."""

import math
from typing import Any

import numpy as np

from forcing.files.cf_axes import timeless_sizes
from forcing.geometry.grid import Grid
from forcing.ocean.coverage import shortfalls
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.mesh.carrying import ColumnFlow
from forcing.ocean.mesh.columns import MeshColumns
from forcing.ocean.mesh.elements import Elements
from forcing.ocean.mesh.fields import find_flags, find_on_mesh, layout_of
from forcing.ocean.mesh.levels import BOTTOM_INDICES, Coordinate, VerticalCoordinates, describe
from forcing.ocean.mesh.outline import marked_edges, open_sides
from forcing.ocean.mesh.placing import NodePositions, PlacedMesh
from forcing.ocean.mesh.points import MeshPoints
from forcing.ocean.mesh.topology import Topology
from forcing.ocean.protocol import Extent, Inventory, Plan, Section
from forcing.ocean.records import Records
from forcing.ocean.regrid import Levels
from forcing.ocean.roles import is_compass, take_constants
from phytowalk_runtime.errors import InputError

_MOST_RECORDS_LOOKED_AT, _MOST_VALUES_LOOKED_AT = 24, 20_000_000
_SURFACES_LOOKED_AT, _FEWEST_FLOWS_LOOKED_AT = (100, 1000), 7


def _scattered(dates: list[Any], most: int) -> list[Any]:
    """By golden steps, which fall on no one phase of a tide."""
    if len(dates) <= most:
        return dates
    return [dates[index] for index in np.unique((np.arange(most) * 0.618034 % 1 * len(dates)).astype(int))]


class MeshReader:
    """It is usable once its survey has nothing missing. What a user should know gathers in `files.notes`."""

    def __init__(self, files: OceanFiles, keys: Forcing) -> None:
        self.files, self._keys = files, keys
        self.topology = topology = Topology(files)
        self.positions, self._vertical = NodePositions(topology, keys.crs), VerticalCoordinates(topology, keys)
        fields = find_on_mesh(topology, keys.variables)
        self.bed = fields.pop("bed", None)
        sea_level, kind = fields.pop("sea_level", None), f"{topology.model}, on an unstructured mesh"
        lacking = [name for name in "uv" if name not in fields]
        missing = [f"{name} (a component of the current; or set forcing.variables.{name})" for name in lacking]
        if self.bed is None:
            missing.append("a bed (or set forcing.grid or forcing.variables.bed)")
        missing += take_constants(files, keys, fields)
        self._coordinates: dict[str, list[Coordinate]] = {}
        for name, variable in fields.items():
            location, levels, _ = layout_of(topology, variable, name)
            self._coordinates[name] = found = self._vertical.of(variable, levels) if levels else []
            if levels and variable.sizes[levels] > 1 and not found:
                hint = " (SCHISM's zcor, or its zCoordinates files)" * (topology.model == "SCHISM")
                if (need := f"the depths of its levels along {levels}{hint}") not in missing:
                    missing.insert(0, need)
            if name == "u" and not lacking and (found or not levels):
                kind += f"; {describe(found, location, variable.sizes.get(levels or ''))}"
        self.inventory = Inventory(fields, kind, missing, sea_level)

    @property
    def bed_source(self) -> str:
        return self.bed.name if self.bed else "nothing"

    @property
    def components(self) -> str:
        return "along the mesh's x and y" if self._are_along else "east and north"

    def dates(self) -> list[Any]:
        helpers = {c.variable.name: c.variable for found in self._coordinates.values() for c in found}
        helpers |= find_flags(self.topology)
        bottom = next(iter(self.files.matching(BOTTOM_INDICES)), None)
        named = {"bed": self.bed, "sea_level": self.inventory.sea_level, "bottom": bottom}
        helpers |= {name: variable for name, variable in named.items() if variable}
        self._records = Records(self.files, self._keys, self.inventory.fields, helpers)
        for name in (*helpers, *self.inventory.fields):
            self.files.used |= {variable.header for variable in self._records.variables(name)}
        return self._records.dates

    def select(self, extent: Extent) -> Plan:
        """Lay the columns that are read from now on."""
        files, dates = self.files, self._records.dates or [None]
        placed = self.positions.place(extent.place_deg, extent.region)
        self._elements = elements = Elements(placed.node_m, self.topology.corners())
        if (dams := marked_edges(self.topology, "internal_closed")) is not None:
            elements.wall_off(np.isin(elements.key, elements.key_of(*dams.T)))
        self._points = MeshPoints(self.topology, elements, self._vertical, self._records, extent)
        is_inside = elements.touching @ placed.is_inside > 0
        looked_at = _scattered(dates, np.clip(_MOST_VALUES_LOOKED_AT // elements.faces, *_SURFACES_LOOKED_AT))
        is_sea = self._points.sea(looked_at) & (elements.area_m2 > 0)
        self._points.is_used = is_used = is_sea & is_inside
        if not is_used.any():
            raise InputError(
                f"{files.label} has no water{' in domain.region' * bool(extent.region)}: its bed is nowhere under"
                f" {'its sea level' if extent.surface_moves else 'the datum, as a rigid lid needs'}."
            )
        if land := int(np.sum(is_inside & ~is_sea)):
            when = f"in all the {len(looked_at)} records looked at" if len(looked_at) < len(dates) else "throughout"
            rigid = " or above the datum" * (not extent.surface_moves)
            files.note(f"{land} of the mesh's {is_inside.sum()} elements are dry {when}{rigid}, and are taken as land.")
        columns = MeshColumns(elements, is_used, placed.plane, extent.column_width_m)
        self._carrier = carrier = ColumnFlow(elements, self._points, columns, self._turning(placed), extent)
        self._places = np.nonzero(carrier.rest_m > 0)
        files.note(carrier.losses(dates[0]))
        flows = map(carrier.depth_summed, self._affordable(dates, _FEWEST_FLOWS_LOOKED_AT))
        location = self.topology.home(self.inventory.fields["u"])
        sides, source = open_sides(self.topology, elements, is_sea, is_used, location, flows)
        if (is_open := columns.along(sides)).sum() == columns.is_wet.sum():
            raise InputError("Every column lies on the mesh's open boundary. Lower domain.column_width_m.")
        found = f"The open boundary has {is_open.sum()} columns" if is_open.any() else "The mesh has no open boundary"
        files.note(f"{found}: {source}.")
        self._note_levels(dates[0])
        files.note_unread()
        return Plan(columns.chart, carrier.rest_m, carrier.floor_m, columns.shut, is_open)

    def _turning(self, placed: PlacedMesh) -> np.ndarray:
        """At the currents' points, the direction on the plane of their first component."""
        u, x_axis, east = self.inventory.fields["u"], placed.x_axis, placed.plane.east(placed.node_m)
        has_degrees, system = self.positions.degrees is not None, str(u.header.attributes.get("CoordinateSystem", ""))
        # FVCOM and old D-Flow FM call a current eastward even when they work in a projection's x and y.
        is_along = not is_compass(u) or self.topology.model == "D-Flow FM"
        if self.topology.model == "FVCOM":
            is_along = not has_degrees or system.lower() == "cartesian"
        self._are_along = is_along and x_axis is not None
        if x_axis is not None and (most_deg := np.degrees(abs(np.angle(x_axis / east))[placed.is_inside].max())) > 0.5:
            self.files.note(
                f"The currents are taken to point {self.components}. The mesh's x is up to {most_deg:.1f} degrees"
                " from east."
            )
        turn = x_axis if x_axis is not None and is_along else east
        turn = self._elements.moved(turn, "node", self.topology.home(u))
        return turn / np.maximum(abs(turn), 1e-9)

    def _affordable(self, dates: list[Any], least: int) -> list[Any]:
        fields = self.inventory.fields.values()
        values = sum(math.prod(timeless_sizes(variable).values()) for variable in fields)
        return _scattered(dates, np.clip(_MOST_VALUES_LOOKED_AT // values, least, _MOST_RECORDS_LOOKED_AT))

    def _note_levels(self, date: Any) -> None:
        lacks = []
        for name, variable in self.inventory.fields.items():
            texts = ["no levels, so one value holds from the surface to the bed"]
            if self._coordinates[name]:
                _, _, level_m, thickness_m = self._points.profiles(name, date)
                level_m, water_m = (own[thickness_m.any(axis=1)] for own in (level_m, thickness_m.sum(axis=1)))
                texts = shortfalls(level_m, np.ones(level_m.shape, bool), water_m) if len(level_m) else []
            lacks += [(variable.name, f" {text}".replace("columns", "places")) for text in texts]
        self.files.note_alike(lacks)

    def _in_columns(self, on_map: Levels) -> Levels:
        return Levels(on_map.depth_m[self._places], on_map.value[self._places])

    def scalar(self, name: str, date: Any) -> Levels:
        return self._in_columns(self._carrier.scalar(name, date))

    def currents(self, date: Any) -> tuple[Levels, Levels]:
        along_x, along_y = map(self._in_columns, self._carrier.flow(date).currents)
        return along_x, along_y

    def sections(self, date: Any) -> tuple[Section, Section]:
        return self._carrier.flow(date).sections

    def level_depths_m(self, date: Any) -> np.ndarray:
        return self._carrier.flow(date).level_depths_m[self._places]

    def sea_level_m(self, date: Any) -> np.ndarray:
        return self._carrier.sea_level_m(date)

    def narrow_to(self, grid: Grid) -> None:
        """A mesh's points are in no order on the map, so every process reads whole records."""
        self._places = grid.row, grid.col

    def look_over(self, dates: list[Any]) -> None:
        for date in self._affordable(dates, 1):
            for name in self.inventory.fields:
                self._points.profiles(name, date)
