"""The one reader of tables: columns by name, in our units, with their times and gaps."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from forcing.files.columns import (
    Match,
    TableColumn,
    are_numbered,
    as_mapped,
    depth_columns,
    firm_matches,
    recognised,
    stacked,
    usual_match,
)
from forcing.files.dates import zone
from forcing.files.headings import heading, name_and_unit, usual
from forcing.files.inputs import InMemory, Input
from forcing.files.table_layout import TableLayout, find_layout, given_layout, layout_in_memory
from forcing.files.table_numbers import CellError, missing_codes, parse_numbers, unit_in_cells
from forcing.files.table_times import TimeColumns, Times
from forcing.files.text_files import is_spreadsheet
from forcing.files.units import conversion, factor, known_units
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters
from phytowalk_runtime.unused import not_used

_RATES = ("mm/d", "W/m2")  # which loggers also give as the total since the last row


class NoHeaderError(InputError):
    """No line of a file names the columns that are wanted."""


class TableOptions(Parameters):
    """How to read one table or gridded file. Most need none of this.

    Examples
    --------
    A gauge whose flow is in cubic feet per second, under a name of its own, with dates such as 03/04/2020:

    >>> import phytowalk
    >>> options = phytowalk.TableOptions(
    ...     columns={"flow_m3_per_s": "Gauge 2"}, units={"flow_m3_per_s": "ft3/s"}, date_order="day-first"
    ... )
    >>> options.units
    {'flow_m3_per_s': 'ft3/s'}
    """

    columns: dict[str, str] = Field(default_factory=dict)
    """Our name for a column or variable, or `time`, and the file's."""
    units: dict[str, str] = Field(default_factory=dict)
    """Our name for a column, and its unit in the file."""
    header: list[str] | None = Field(default=None, min_length=2)
    """Names for the columns of a file that has no header line; a date with its time of day is one."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """Settles dates such as 03/04/2020."""
    decimal_mark: Literal[".", ","] | None = None
    """Settles numbers such as 1,200; the other mark then groups thousands."""
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14)
    """Of times that give none; unless it is 0, it overrules a zone in the header."""
    time_zone: str | None = None
    """The same by name, as in UTC or Europe/Oslo, which follows summer time."""
    missing: list[float] | None = None
    """The codes for a missing value. Unset: those such as -999 that the quantity cannot really be."""
    repeated: Literal["first", "last", "mean"] | None = None
    """Settles rows that give different values for one time."""
    sheet: str | None = None
    """Of a spreadsheet that has several."""

    @model_validator(mode="after")
    def _one_known_zone(self) -> Self:
        if self.time_zone is not None and self.utc_offset_hours:
            raise ValueError("time_zone and utc_offset_hours are both set; keep one")
        if self.time_zone is not None and zone(self.time_zone) is None:
            raise ValueError(f"the time_zone {self.time_zone!r} is not known; write it as Europe/Oslo or UTC+1")
        return self

    def clock_zone(self) -> tzinfo | None:
        if self.utc_offset_hours:
            return timezone(timedelta(hours=self.utc_offset_hours))
        return zone(self.time_zone) if self.time_zone else None


class TableFile(NamedTuple):
    """A file, and the scenario's `tables.ROLE` keys for it."""

    path: Input
    role: str = "ROLE"
    options: TableOptions = TableOptions()

    def key(self, name: str) -> str:
        return f"tables.{self.role}.{name}"

    def factor(self, name: str, unit_in_file: str, ours: str) -> float:
        """To our unit, from the one that the scenario gives, or else the file; 1 if neither gives any."""
        unit = self.options.units.get(name, unit_in_file if ours else "")
        found = factor(unit, ours) if unit else 1.0
        if found is None:
            known = f"Set {self.key('units.' + name)} to {known_units(ours)}." if ours else "It takes no other."
            raise InputError(f"{self.path}: the unit {unit!r} of {name} is not known. {known}")
        return found

    def check_as_gridded(self, names: list[str]) -> None:
        """Check the options of a gridded file, in which these names may be mapped."""
        self.require_known(names)
        self.not_used(f"{self.path.name} is netCDF", *(TableOptions.model_fields.keys() - {"columns", "units"}))

    def not_used(self, because: str, *names: str) -> None:
        not_used(because, *map(self.key, names))

    def require_known(self, names: list[str]) -> None:
        for table, keys in (("columns", self.options.columns), ("units", self.options.units)):
            if unknown := [name for name in keys if name not in names]:
                raise InputError(f"{self.key(table)} has {unknown[0]}, which is not one of {', '.join(names)}.")


class Table:
    """A table's wanted columns. Ask for its `notes` once they have been read."""

    def __init__(self, file: TableFile, layout: TableLayout, wanted: Mapping[str, TableColumn]) -> None:
        self.file, self.path, self.lines, self.layout, self.wanted = file, file.path, layout.lines, layout, wanted
        self._notes = dict.fromkeys(layout.notes, "")  # each, and the column that it is about
        self._assumed_units: dict[str, str] = {}
        self.suspects: dict[str, list[float]] = {}  # values that look like codes, but could be real
        self._headings = [heading(name_and_unit(title)[0]) for title in layout.titles]
        mapped, titles = file.options.columns, layout.titles
        self._found = firm_matches(titles, wanted, mapped)
        taken = {place for match in self._found.values() for place in match.places}
        named_time = next(iter(as_mapped(titles, mapped["time"])), None) if "time" in mapped else None
        self._time = TimeColumns(layout, named_time, taken, file.options.units.get("time", ""))
        self.has_time = bool(self._time.places)
        taken |= set(self._time.places.values())
        for name in (name for name in wanted if name not in self._found):
            has_unit = [bool(unit) or name in file.options.units for unit in layout.units]
            free = [place for place in range(len(titles)) if place not in taken]
            if match := usual_match(titles, has_unit, name, wanted[name], free):
                self._found[name] = match
                taken |= set(match.places)
        self.names = [name for name in wanted if name in self._found]
        self.guessed = [name for name in self.names if self._found[name].is_guess]
        self.others = [name for place, name in enumerate(self._headings) if name and place not in taken]
        for name in self.names:
            if name not in self.guessed:
                self._place(name)

    def note(self, text: str, about: str = "") -> None:
        self._notes[text] = about

    def forget(self, name: str) -> None:
        """Drop the notes on a column that is not used after all."""
        self._notes = {text: about for text, about in self._notes.items() if about != name}
        self._assumed_units.pop(name, None)

    @property
    def notes(self) -> list[str]:
        assumed = ", ".join(f"{self.title(name)} in {unit}" for name, unit in self._assumed_units.items())
        texts = [*self._notes, *[f"where it gives no unit, this is assumed: {assumed}."] * bool(assumed)]
        return [f"{self.path.name}: {text}" for text in texts]

    def _place(self, name: str) -> int:
        if name == "time":
            return self._time.first_place
        if len(places := self._found[name].places) > 1:
            titles = ", ".join(self.layout.titles[place] for place in places)
            raise InputError(
                f"{self.path} has {len(places)} columns that could be {name}: {titles}."
                f" Keep one, or name it in {self.file.key('columns.' + name)}."
            )
        return places[0]

    def heading(self, name: str) -> str:
        return self._headings[self._time.first_place if name == "time" else self._found[name].places[0]]

    def title(self, name: str) -> str:
        return self.layout.titles[self._found[name].places[0]]

    def text(self, name: str) -> list[str]:
        if name == "time":
            return self._time.texts()
        place = self._place(name)
        return [row[place] for row in self.layout.rows]

    def where(self, row: int) -> str:
        """As a user can find it."""
        line = self.lines[row]
        return f"{self.path}, row .iloc[{line}]" if isinstance(self.path, InMemory) else f"{self.path}, line {line}"

    def fault(self, row: int, name: str, problem: str) -> InputError:
        places = self._time.places.values() if name == "time" else [self._place(name)]
        cell = " ".join(self.layout.rows[row][place] for place in places).strip()
        return InputError(f"{self.where(row)}: {self.heading(name)} is {cell!r}, {problem}.")

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            mend = f"; set {self.file.key(error.option)}" if error.option else ""
            raise self.fault(error.row, name, error.problem + mend) from None

    def unit(self, name: str) -> str:
        """As the scenario gives it, or else the file."""
        if name in self.file.options.units:
            return self.file.options.units[name]
        if name == "time":
            return self._time.unit()
        column, match, place = self.wanted[name], self._found[name], self._place(name)
        unit = self.layout.units[place] or unit_in_cells(self.text(name)) or match.unit
        if not unit and column.usual_as and (fit := usual(self.title(name), column.usual_as, column.unit, True)):
            return fit.unit
        is_part_of_name = unit and self.heading(name) == name and name.endswith(f"_per_{unit}")
        return "" if is_part_of_name and conversion(unit, column.unit) is None else unit

    def _conversion(self, name: str, column: TableColumn, values: np.ndarray) -> tuple[float, float]:
        unit = self.unit(name) if column.unit or name in self.file.options.units else ""
        if name in self.guessed and not unit:
            unit = _fitting_unit(self._found[name], column, values)
            if not self.heading(name).endswith(("celsius", "psu")):
                self._assumed_units[name] = unit or column.unit
        if not unit:
            return 1.0, 0.0
        if found := conversion(unit, column.unit):
            return found
        if column.unit in _RATES and self.has_time and (per_second := factor(f"{unit}/s", column.unit)):
            apart_s = np.diff(np.unique(self.clock.utc)) / np.timedelta64(1, "s")
            if len(apart_s) and np.mean(apart_s == (usual_s := np.median(apart_s))) > 0.5:
                self.note(f"{self.title(name)} is taken as the total over each {usual_s / 3600:.4g} h.", name)
                return per_second / usual_s, 0.0
        return self.file.factor(name, unit, column.unit), 0.0

    def _blank_codes(self, name: str, values: np.ndarray, least: float, most: float) -> None:
        codes = self.file.options.missing
        if codes is None:
            codes, self.suspects[name] = missing_codes(values, least, most)
            if codes:
                self.note(f"in {self.title(name)}, {_listed(codes)} cannot be real, and is taken as a gap.", name)
            if self.suspects[name]:
                kept = f"in {self.title(name)}, {_listed(self.suspects[name])} could be real, and is kept."
                self.note(f"{kept} If it marks a gap, set {self.file.key('missing')}.", name)
        values[np.isin(values, codes)] = math.nan

    def unchecked_numbers(self, name: str, to_ours: tuple[float, float] | None = None) -> np.ndarray:
        """`numbers`, whether or not they lie in the column's range; by the caller's factor and offset, if given."""
        column = TableColumn("days") if name == "time" else self.wanted[name]
        with self._reading(name):
            values = parse_numbers(self.text(name), self.layout.rows, self.file.options.decimal_mark, column.gaps)
        scale, offset = to_ours or self._conversion(name, column, values)
        if column.gaps:
            ends = sorted((end - offset) / scale for end in (column.least - column.noise, column.most))
            self._blank_codes(name, values, *ends)
        return values * scale + offset if offset else values * scale

    def numbers(self, name: str) -> np.ndarray:
        """A column in our unit, with NaN in its gaps if it may have any. `time` gives days."""
        column, values = self.wanted.get(name, TableColumn()), self.unchecked_numbers(name)
        if (outside := (values < column.least - column.noise) | (values > column.most)).any():
            problem = f"but it must lie between {column.least:g} and {column.most:g} {column.unit}".strip()
            hint = f"; a code for a missing value goes in {self.file.key('missing')}" if column.gaps else ""
            hint += f", and another unit in {self.file.key('units.' + name)}" if hint and column.unit else ""
            raise self.fault(int(np.argmax(outside)), name, problem + hint)
        if count := int(np.sum(values < column.least)):
            low = f"{count:,} values of {self.title(name)} are a little under {column.least:g}"
            self.note(f"{low}, and are raised to it.", name)
        return np.where(values < column.least, column.least, values)

    def is_dated(self) -> bool:
        with self._reading("time"):
            return self._time.is_dated()

    @cached_property
    def clock(self) -> Times:
        if not self.has_time:
            raise InputError(f"{self.path} has no column of dates. Name it in {self.file.key('columns.time')}.")
        options = self.file.options
        with self._reading("time"):
            times = self._time.read(options.date_order, options.decimal_mark, options.clock_zone())
        for note in self._time.notes:
            self.note(note)
        return times

    def seconds_since(self, start: datetime) -> np.ndarray:
        """Of each row, from dates or from days; 0 if it has no times."""
        if not self.has_time:
            return np.zeros(len(self.lines))
        if self.is_dated():
            return (self.clock.utc - np.datetime64(start)) / np.timedelta64(1, "s")
        return self.numbers("time") * SECONDS_PER_DAY

    def times(self) -> list[datetime]:
        """Each row's time, in UTC."""
        return self.clock.utc.tolist()


def _listed(values: list[float]) -> str:
    return " or ".join(f"{value:g}" for value in values)


def _fitting_unit(match: Match, column: TableColumn, values: np.ndarray) -> str:
    """Of the units that a name implies, the first that puts most values in range."""
    units = match.implied.split(" or ")
    known = values[np.isfinite(values)]

    def count_in_range(unit: str) -> int:
        scale, offset = conversion(unit, column.unit) or (math.nan, 0)
        return int(np.sum((known * scale + offset >= column.least) & (known * scale + offset <= column.most)))

    return max(units, key=count_in_range) if len(units) > 1 else units[0]


def _layout(file: TableFile, merit: Callable[[list[str]], int] | None) -> TableLayout | None:
    header = file.options.header
    if isinstance(file.path, InMemory):
        layout = layout_in_memory(file.path, header)
        return layout if merit is None or merit(layout.titles) else None
    if header is None:
        return find_layout(file.path, file.options.sheet, merit)
    return given_layout(file.path, file.options.sheet, header) if merit is None or merit(header) else None


def _pass_over_options(table: Table) -> None:
    file, name = table.file, table.path.name
    file.not_used(f"{name} has no such column", *(f"units.{n}" for n in table.wanted if n not in table.names))
    if isinstance(file.path, InMemory) or not is_spreadsheet(file.path):
        file.not_used(f"{name} is not a spreadsheet", "sheet")
    if not (table.has_time and table.is_dated()):
        file.not_used(f"{name} has no dates", "date_order", "utc_offset_hours", "time_zone")
    if not table.has_time or (table.is_dated() and " since " not in table.unit("time")):
        file.not_used(f"{name} has no times that are numbers", "units.time")
    if not any(column.gaps for column in table.wanted.values()):
        file.not_used(f"{name} may have no gap", "missing")


def read_table(file: TableFile, wanted: Mapping[str, TableColumn]) -> Table:
    """The header is the line that has every required or mapped column, and the most that are wanted."""
    file.require_known([*wanted, "time"])
    mapped = file.options.columns
    needed = [name for name, column in wanted.items() if column.required or name in mapped]

    def merit(titles: list[str]) -> int:
        if groups := depth_columns(titles, wanted, mapped):
            titles = [*titles, "depth_m", *groups]
        found = recognised(titles, wanted, mapped)
        has_time = "time" not in mapped or as_mapped(titles, mapped["time"])
        return len(found) if has_time and found.issuperset(needed) else 0

    layout = _layout(file, merit)
    if layout and (groups := depth_columns(layout.titles, wanted, mapped)):
        if numbered := [group for group in groups.values() if are_numbered(layout.titles, group)]:
            raise InputError(
                f"{file.path}: the number in {layout.titles[min(numbered[0])]} may be a depth, or count the sensors."
                " End each heading with its depth, as in temp_0.5m."
            )
        layout = stacked(layout, groups)
    table = Table(file, layout, wanted) if layout else None
    if table is None or not table.names or not set(needed) <= set(table.names):
        listed = [mapped.get(name, name) for name in (*needed, *["time"] * ("time" in mapped))]
        lack = f"no header line naming these columns: {', '.join(listed)}"
        advice = f"A file with no header line is given one in {file.key('header')}."
        if isinstance(file.path, InMemory):
            advice = f"Its columns are {', '.join(any_layout(file).titles)}."
        raise NoHeaderError(
            f"{file.path} has {lack if listed else 'none of these columns: ' + ', '.join(wanted)}."
            f" Other names are mapped in {file.key('columns')}. {advice}"
        )
    _pass_over_options(table)
    return table


def any_layout(file: TableFile) -> TableLayout:
    """Of a table whose columns are not known beforehand."""
    layout = _layout(file, None)
    if layout is None:
        raise InputError(f"{file.path} is neither netCDF nor a table with a header line above its numbers.")
    return layout
