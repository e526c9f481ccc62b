"""The one reader of output on structured grids: ROMS, CROCO, NEMO, MITgcm, MOM, POP, HYCOM and any that follows CF."""

from itertools import product
from typing import Any

import numpy as np

from forcing.files.netcdf import Variable
from forcing.geometry.grid import Grid
from forcing.ocean.coverage import shortfalls
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.protocol import Extent, Inventory, Plan, Section
from forcing.ocean.records import Records
from forcing.ocean.regrid import Levels, face_mean
from forcing.ocean.roles import TRACERS, candidates, find_fields, take_constants
from forcing.ocean.structured.bed import BedFinder
from forcing.ocean.structured.charting import read_chart
from forcing.ocean.structured.currents import Components
from forcing.ocean.structured.land import Witness, Witnesses
from forcing.ocean.structured.levels import VerticalGrid
from forcing.ocean.structured.points import field_axes, find_centres
from forcing.ocean.structured.sea_columns import SeaColumns
from forcing.ocean.structured.surface import SurfaceRecords, spread
from forcing.ocean.structured.terrain import Terrain, formula_terms
from forcing.ocean.structured.window import Window, choose_window, require_three_columns
from phytowalk_runtime.errors import InputError

_FACES = ((0.0, 0.5), (0.5, 0.0))  # towards higher x, and higher y
_MOST_RECORDS_LOOKED_AT, _MOST_VALUES_LOOKED_AT = 24, 5_000_000


class StructuredReader:
    """It is usable once its survey has nothing missing. What a user should know gathers in `files.notes`."""

    def __init__(self, files: OceanFiles, keys: Forcing) -> None:
        self.files, self._keys = files, keys
        fields = find_fields(files, keys.variables)
        self._levels_of_sea: SurfaceRecords | None = None
        self._surface: SurfaceRecords | None = None  # the same, if it is to move
        self.inventory = Inventory(fields)
        self.inventory.missing = [self._lacking_current(name) for name in "uv" if name not in fields]
        has_currents, placing = not self.inventory.missing, dict(fields)
        self.inventory.missing += take_constants(files, keys, fields)
        if has_currents:
            self._survey_grid(placing)

    def _lacking_current(self, name: str) -> str:
        if flat := candidates(self.files, name, None):
            return f"levels for {flat[0].name}, which is on ({', '.join(flat[0].sizes)})"
        return f"{name} (a 3-D current; or set forcing.variables.{name})"

    def _survey_grid(self, placing: dict[str, Variable]) -> None:
        """A tracer that a key replaces still shows where the centres are."""
        files, fields, given = self.files, self.inventory.fields, self._keys.variables.bed
        u, levels = fields["u"], field_axes(fields["u"]).z
        beds = candidates(files, "bed", given)
        if not given and (term := formula_terms(u.header.variables.get(levels or "")).get("depth")):
            beds = files.matching([term]) + beds
        self._centres = centres = find_centres(files, placing, beds)
        require_three_columns(*centres.shape)
        self._vertical = VerticalGrid(files, centres, self._keys)
        self._bed_finder = BedFinder(files, centres, self._vertical, beds)
        if given and self._bed_finder.stated is None:
            raise InputError(f"forcing.variables.bed is {given}, which is not a 2-D field on the temperature's points.")
        missing = [need for variable in fields.values() for need in self._vertical.missing(variable)]
        is_roms = levels == "s_rho"
        if isinstance(self._vertical.scheme(u), Terrain) and self._bed_finder.stated is None:
            bed = "h (or set forcing.grid)" if is_roms else "a bed (or set forcing.grid or forcing.variables.bed)"
            missing.append(bed)
        if centres.positions is None:
            names = "lon_rho and lat_rho" if is_roms else f"longitude and latitude on {', '.join(centres.anchor.plan)}"
            missing.append(f"{names} (or set forcing.grid)")
        self.inventory.missing[:0] = dict.fromkeys(missing)
        if centres.positions and centres.positions.are_nominal:
            files.note(
                f"The positions are the nominal {' and '.join(centres.anchor.plan)}. If the grid is curved here, give"
                " the model's static file in forcing.grid."
            )
        self.inventory.sea_level = self._vertical.sea_level(beside=u)
        self.components = Components(files, centres, u, fields["v"])
        self.inventory.kind = f"{'ROMS or CROCO; ' * is_roms}{self.components.arakawa} grid; {self._vertical.kind(u)}"

    def dates(self) -> list[Any]:
        """The times of the records, which are none if the files have no times."""
        fields = self.inventory.fields
        sources = self._vertical.moving_sources(fields) if "u" in fields and "v" in fields else {}
        self._records = Records(self.files, self._keys, fields, sources)
        if level := self.inventory.sea_level:
            self._levels_of_sea = SurfaceRecords(self.files, self._centres, self._keys, level)
            if date := self._levels_of_sea.lacks(self._records.dates):
                self.files.note(f"{level.name} has no record at {date}, so the surface cannot move with it.")
                self.inventory.sea_level = None
        return self._records.dates

    def _require_one_grid(self) -> None:
        by_file = [(name, v) for name in self.inventory.fields for v in self._records.variables(name)]
        for name, variable in sorted(by_file, key=lambda pair: str(pair[1].header.path)):
            if name in ("u", "v"):
                self.components.require_alike(name, variable)
            else:
                self._centres.require_centred(variable)
            if missing := self._vertical.missing(variable):
                raise InputError(f"{variable.header.path} lacks {', '.join(missing)}.")

    def select(self, extent: Extent) -> Plan:
        """Choose the block to read from now on."""
        files, dates, region = self.files, self._records.dates or [None], extent.region
        self._require_one_grid()
        team = extent.team
        self._block = block = choose_window(self._centres.map(), region, files.notes)
        self._window = block.divided(team, [len(block.rows) * rank // team.size for rank in range(team.size)])
        self._chart, signs = read_chart(files, self._centres, block, not self.components.are_compass)
        self.components.orient(self._chart, signs)
        witnesses = self._witnesses(dates)
        self._tracer = next(iter(witnesses.values())).variable
        self._read_only(self._window)
        self._surface = self._levels_of_sea if extent.surface_moves else None
        if self._surface:
            self._surface.select(block)
        self._bed = self._bed_finder.find(self._window, witnesses, dates[0], self._surface)
        if not self._bed.depth_m.any():
            names = " and ".join(witness.variable.name for witness in witnesses.values())
            raise InputError(
                f"{files.label} has no water{' in domain.region' * bool(region)}: no column has {names}, and a depth"
                f" by {self.bed_source}."
            )
        self._lifted_m = bed_m, floor_m = np.minimum([self._bed.depth_m, self._bed.floor_m], extent.deepest_m or np.inf)
        self._note_short_levels(dates, bed_m)
        for header in files.note_unread():
            self._centres.require_related(header)
        if team.size == 1:  # else the rows are still to be divided
            row, col = np.nonzero(self._bed.depth_m > 0)
            self._read_at(row, col, slice(None))
        film_m = self._surface.film_m(floor_m, bed_m > 0) if self._surface else None
        return Plan(self._chart, bed_m, floor_m, film_m=film_m)

    def _read_only(self, window: Window) -> None:
        self._window = window
        self._vertical.select(window, self._records, self._tracer)

    def _read_at(self, row: np.ndarray, col: np.ndarray, own: slice) -> None:
        self._sea = SeaColumns(self._vertical, self._bed, self._surface, (row - self._window.band.start, col), own)

    def narrow_to(self, grid: Grid) -> None:
        if grid.part.is_divided:
            first_rows = [0, *(int(grid.whole.row[own.start]) for own in grid.part.owned[1:])]
            self._read_only(self._block.divided(grid.part.team, first_rows, range(grid.row[0], grid.row[-1] + 1)))
        self._read_at(grid.row, grid.col, grid.part.own)

    @property
    def bed_source(self) -> str:
        return self._bed_finder.source

    def _witnesses(self, dates: list[Any]) -> dict[str, Witness]:
        witnesses = Witnesses(self._records, self._window, self.components, self._are_on_same_levels)
        has_mask, has_bed = self._bed_finder.has_mask, self._bed_finder.stated is not None
        if tracers := [name for name in TRACERS if name in self.inventory.fields]:
            found = witnesses.tracers(tracers, dates[0])
            own_m, *others_m = (self._vertical.scheme(self._records.at(n, dates[0]).variable) for n in ("u", *tracers))
            end_m = max((depth_m.max() for depth_m in others_m if isinstance(depth_m, np.ndarray)), default=np.inf)
            if not has_bed and isinstance(own_m, np.ndarray) and own_m.max() > end_m:  # the currents go on deeper
                u, has_value = witnesses.currents(dates, has_mask, has_bed)[0]
                found["u"] = Witness(u, has_value | (own_m <= end_m) | (own_m == own_m.min()))
            return found
        witness, still = witnesses.currents(dates, has_mask, has_bed)
        if still:
            self.files.note(f"There is no mask or tracer, so {still} columns where nothing moves are taken as land.")
        return {"u": witness}

    def _are_on_same_levels(self, first: Variable, second: Variable) -> bool:
        one, other = self._vertical.scheme(first), self._vertical.scheme(second)
        if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
            return np.array_equal(one, other)
        return _level_count(first) == _level_count(second)

    def _note_short_levels(self, dates: list[Any], bed_m: np.ndarray) -> None:
        """In each field's first record on each set of levels that its files have."""
        window, bed_m, lacks = self._window, bed_m[self._window.band], []
        sea = np.zeros(bed_m.shape, bool)
        sea[window.own] = bed_m[window.own] > 0
        firsts: dict[tuple[str, Any], tuple[Variable, Any]] = {}
        for name, date in product(self.inventory.fields, dates):
            variable = self._records.at(name, date).variable
            scheme = self._vertical.scheme(variable)
            levels = scheme.tobytes() if isinstance(scheme, np.ndarray) else _level_count(variable)
            firsts.setdefault((name, levels), (variable, date))
        for (name, _), (variable, date) in firsts.items():
            depths, is_wet = self._bed.levels(self._vertical, name, variable, date)
            level_m = depths.centre_m if depths.edge_m is None else depths.edge_m
            is_wet = is_wet if depths.edge_m is None else np.ones(level_m.shape, bool)
            texts = shortfalls(level_m[sea], is_wet[sea], bed_m[sea], " (or set domain.max_depth_m)", window.joined)
            lacks += [(variable.name, f", from {date}," * (date != dates[0]) + f" {text}") for text in texts]
        self.files.note_alike(lacks)

    def scalar(self, name: str, date: Any) -> Levels:
        return self._sea.levels(name, date, (0, 0))

    def level_depths_m(self, date: Any) -> np.ndarray:
        """Of the currents, over the centres."""
        return self._sea.placed("u", date, None).depth_m

    def _on_face(self, name: str, date: Any, face: int) -> Levels:
        y, x = np.subtract(_FACES[face], self.components.offset(name, self._records.at(name, date).variable))
        return self._sea.levels(name, date, (y, x), face)

    def currents(self, date: Any) -> tuple[Levels, Levels]:
        """Along x on each column's upper-x face, and along y on its upper-y face."""
        centred = {name: self.scalar(name, date) for name in "uv"} if self.components.arakawa == "A" else {}
        faces = []
        for face, axis in enumerate(axis[self._window.band] for axis in (self._chart.x_axis, self._chart.y_axis)):
            if self.components.are_compass:
                east, north = (centred.get(name) or self._on_face(name, date, face) for name in "uv")
                axis = (axis if centred else face_mean(axis, 1 - face))[self._sea.places][:, None]
                levels = east._replace(value=east.value * axis.real + north.on(east.depth_m) * axis.imag)
            else:
                name, sign = self.components.along[face]
                levels = centred.get(name) or self._on_face(name, date, face)
                levels = levels if sign == 1 else levels._replace(value=levels.value * sign)
            faces.append(levels.on_faces(self._sea.following[face]) if centred else levels)
        return faces[0], faces[1]

    def sea_level_m(self, date: Any) -> np.ndarray:
        assert self._surface
        return self._surface.level_m(date)

    def sections(self, date: Any) -> tuple[Section, Section] | None:
        follows_bed = not isinstance(self._vertical.scheme(self.inventory.fields["u"]), np.ndarray)
        bed_m, floor_m = self._lifted_m
        return self._surface.sections(date, bed_m, floor_m, follows_bed) if self._surface else None

    def look_over(self, dates: list[Any]) -> None:
        """Read records now, so that their faults are known before a run: all of a small set, or else an even spread."""
        fields = self.inventory.fields
        size = self._bed.depth_m.size * sum(map(_level_count, fields.values()))
        for date in spread(dates, min(_MOST_RECORDS_LOOKED_AT, max(_MOST_VALUES_LOOKED_AT // size, 1))):
            self.currents(date)
            for name in [name for name in fields if name not in ("u", "v")]:
                self.scalar(name, date)


def _level_count(variable: Variable) -> int:
    return variable.sizes.get(field_axes(variable).z or "", 1)
