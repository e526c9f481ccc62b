"""Which variables of gridded files give each concentration, and when their records are."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from forcing.files.cf_axes import axes_of, clock_of, is_marked, timeless_sizes
from forcing.files.cf_time import is_dated, read_times
from forcing.files.gridded_series import checked_clock, one_series, record_dates, stands_for_interval
from forcing.files.netcdf import Header, Variable
from forcing.files.units import factor
from forcing.files.usual_names import gridded_names
from forcing.ocean.roles import has_levels
from forcing.water.timeline import RunTime, Timeline, climatology, dated, months_of
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY

# Each pool is the first of these sums whose first term the files have.
_SUMS = {
    "din_mg_per_m3": (("nitrate", "nitrite", "ammonium"), ("nitrate and nitrite", "ammonium"), ("inorganic nitrogen",)),
    "drsi_mg_per_m3": (("silicate",),),
    "dip_mg_per_m3": (("phosphate",),),
}
_MONTH = "month"  # the dimension that xarray's means by month have
Parts = dict[str, list[Variable]]  # by what each is, one variable from each file


def lone_depths(variable: Variable) -> Variable | None:
    """The depths of a profile that has no horizontal dimensions."""
    sizes = [name for name in timeless_sizes(variable) if name != _MONTH]
    own = variable.header.variables.get(sizes[0]) if len(sizes) == 1 else None
    is_vertical = own and (is_marked(own, "Z", "vertical") or re.match("z|dep", own.name, re.I))
    return own if is_vertical and own is not variable else None


def _fields(headers: Sequence[Header]) -> list[Variable]:
    return [v for header in headers for v in header.variables.values() if lone_depths(v) or has_levels(v)]


def _usual(kind: str, fields: list[Variable]) -> list[Variable]:
    names = gridded_names(kind, {variable.name: variable.standard_name for variable in fields})
    if len(names) > 1:
        raise InputError(
            f"{fields[0].header.path}: {' and '.join(names)} could each be {kind}. Name one in tables.initial.columns"
            " or tables.boundary.columns."
        )
    return [variable for variable in fields if variable.name in names]


def usual_nutrients(headers: Sequence[Header], wanted: Collection[str] = tuple(_SUMS)) -> dict[str, Parts]:
    """By their standard names or usual names."""
    fields, found = _fields(headers), {}
    for name in (name for name in _SUMS if name in wanted):
        if kinds := next((kinds for kinds in _SUMS[name] if _usual(kinds[0], fields)), None):
            found[name] = {kind: variables for kind in kinds if (variables := _usual(kind, fields))}
    return found


def named_fields(headers: Sequence[Header], names: Mapping[str, str]) -> dict[str, Parts]:
    """Those that the files have under these names, in any case."""
    fields = _fields(headers)
    found = {ours: [v for v in fields if v.name.lower() == theirs.lower()] for ours, theirs in names.items()}
    return {ours: {"": variables} for ours, variables in found.items() if variables}


class ConcentrationRecord(NamedTuple):
    variable: Variable
    at: dict[str, int]  # the index along its time dimension, if it has one
    date: Any = None
    month: float | None = None  # since the year began, in a climatology


def _months_in_year(clock: Variable) -> np.ndarray | None:
    """If it is the clock of a climatology: the World Ocean Atlas's, ROMS's, or one that CF marks."""
    counts, cycle = np.ravel(clock.read()), clock.numbers("cycle_length")
    is_marked_so = "climatology" in clock.attributes
    if (since := re.match(r"months?( since +\d+-(\d+))?", clock.units)) and (is_marked_so or np.ptp(counts) < 12):
        first = int(since[2]) - 1 if since[2] else -1 * (counts.min() == 1)
        return (counts + first + 0.5 * np.all(counts % 1 == 0) * (len(counts) > 1)) % 12
    if len(cycle) and 360 <= cycle[0] * (factor(clock.units.split(" since")[0], "s") or 0) / SECONDS_PER_DAY <= 366:
        return counts / cycle[0] * 12 % 12
    if not is_marked_so:
        return None
    months = np.array([months_of(date) for date in read_times(clock)]) % 12
    return months + 0.5 * np.all(months % 1 == 0)


def _clock(variable: Variable) -> Variable | None:
    """ROMS's climatologies give each variable a clock of its own name, which only its cycle marks."""
    along = filter(None, map(variable.header.variables.get, variable.sizes))
    cycled = next((axis for axis in along if "cycle_length" in axis.attributes), None)
    return clock_of(variable) or cycled or checked_clock(variable)


def _undated_records(
    variable: Variable, clock: Variable | None, origin: datetime | None, notes: list[str]
) -> list[ConcentrationRecord] | None:
    """Those of a climatology, or the one record that has no time. None if they have dates."""
    beside = variable.header.variables
    if clock is None and _MONTH in variable.sizes and _MONTH in beside:
        months = beside[_MONTH].read() - 0.5
        return [ConcentrationRecord(variable, {_MONTH: n}, month=month) for n, month in enumerate(months)]
    if clock is None:
        return [ConcentrationRecord(variable, {})]
    places = [dict.fromkeys(clock.sizes, n) for n in range(max(clock.sizes.values(), default=1))]
    if (in_year := _months_in_year(clock)) is not None:
        return [ConcentrationRecord(variable, at, month=month) for at, month in zip(places, in_year, strict=True)]
    if is_dated(clock) or (origin and clock.units):
        return None
    said = f"{variable.name} has times that give no date, so only the first of its {len(places)} records is used."
    notes += [said] * (len(places) > 1)
    return [ConcentrationRecord(variable, at) for at in places[:1]]


def records_of(
    variables: Sequence[Variable], notes: list[str], origin: datetime | None = None
) -> list[ConcentrationRecord]:
    """In order of time."""
    records, parts = [], []
    for variable in variables:
        clock = _clock(variable)
        if (undated := _undated_records(variable, clock, origin, notes)) is not None:
            records += undated
        elif clock:
            if clock.units.startswith("month"):  # records are placed by their months, whatever the calendar
                clock = replace(clock, attributes=clock.attributes | {"calendar": "360_day"})
            dates = record_dates(clock, origin, stands_for_interval(variable, True), notes.append)
            parts.append((variable, clock, dates))
    if parts and not records:
        return [ConcentrationRecord(*record, date) for date, record in one_series(parts, notes.append).items()]
    months = np.array([record.month for record in records], float)
    order = np.argsort(months)
    apart = np.diff(months[order])
    is_mixed = len(variables) > 1 and np.any(np.abs(apart % 1 - 0.5) < 0.1)  # a year's mean lies between two months
    if parts or not records or is_mixed or not np.all(apart > 0):
        raise InputError(
            f"{variables[0].header.path} and the files beside it do not make one series of {variables[0].name}. Give"
            " dated records, or one climatology: the months, the seasons or the year, and no mixture."
        )
    return [records[index] for index in order]


def timeline_of(records: Sequence[ConcentrationRecord], run: RunTime) -> tuple[Timeline, list[str]]:
    if records[0].date:
        return dated([record.date for record in records], run)
    if records[0].month is None:
        return Timeline(), []
    return climatology(np.array([record.month for record in records]), run)


def without_time(variable: Variable, at: Mapping[str, int]) -> Variable:
    """As the readers of grids must see it, where only this module can tell its time from a level."""
    axes = axes_of(variable)
    if not (axes and set(at) & {axes.z, *axes.extra}):
        return variable
    return replace(variable, sizes={name: size for name, size in variable.sizes.items() if name not in at})
