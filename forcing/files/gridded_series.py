"""A gridded variable through time, however its records are split over files."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from forcing.files.cf_axes import clock_of, timed_sizes, timeless_sizes
from forcing.files.cf_time import is_dated, read_times
from forcing.files.netcdf import Variable
from phytowalk_runtime.errors import InputError

Note = Callable[[str], None]


class FileRecord(NamedTuple):
    """One time of a variable. Each file keeps its own units, packing, levels and order of axes."""

    variable: Variable
    at: dict[str, int]  # the index along its time dimension, if it has one


def untimed_error(variable: Variable) -> InputError:
    return InputError(f"{variable} has no variable that gives the times of its records.")


def checked_clock(variable: Variable) -> Variable | None:
    """None only if the variable has a single record."""
    untimed = variable.sizes.keys() - timeless_sizes(variable) - timed_sizes(variable).keys()
    if any(variable.sizes[name] > 1 for name in untimed):
        raise untimed_error(variable)
    return clock_of(variable)


def stands_for_interval(variable: Variable, if_unstated: bool) -> bool:
    """Whether each record is a mean or a sum over time, and not the value at an instant."""
    method = re.search(r"time\w*: (\w+)", variable.text("cell_methods"))
    return method[1] != "point" if method else if_unstated


def read_bounds(clock: Variable, dates: list[Any], note: Note) -> list[list[Any]] | None:
    """When the interval of each of a clock's dates begins and ends, if the file says."""
    bounds = clock.header.variables.get(clock.text("bounds"))
    if bounds is None or not is_dated(clock) or list(bounds.sizes.values()) != [*clock.sizes.values(), 2]:
        return None
    inherited = {name: clock.attributes[name] for name in ("units", "calendar") if name in clock.attributes}
    with suppress(InputError, TypeError):  # the second is for dates of two calendars
        ends = read_times(replace(bounds, attributes=inherited | bounds.attributes))
        pairs = [sorted(pair) for pair in zip(ends[::2], ends[1::2], strict=True)]
        if all(first <= date <= last for date, (first, last) in zip(dates, pairs, strict=True)):
            return pairs
    note(f"The times in {clock.name} do not lie within their bounds in {bounds.name}, so those bounds are not used.")
    return None


def record_dates(clock: Variable, origin: datetime | None, are_intervals: bool, note: Note) -> list[Any]:
    """An interval's date is its middle: CESM stamps a mean with its end, and Copernicus with its start."""
    dates = read_times(clock, origin)
    for index, (first, last) in enumerate((are_intervals and read_bounds(clock, dates, note)) or ()):
        # In whole seconds towards the middle, so that noon stays the middle of a day that ends at 23:59:59.
        dates[index] += timedelta(seconds=int((first + (last - first) / 2 - dates[index]).total_seconds()))
    return dates


def in_calendar(clock: Variable, dates: list[Any], calendar: str) -> list[Any]:
    """In that of the other files. The two Gregorian calendars count the same days."""
    if not dates or (own := dates[0].calendar) == calendar:
        return dates
    if {own, calendar} != {"standard", "proleptic_gregorian"}:
        raise InputError(f"{clock} is in the {own} calendar, and other files in the {calendar}.")
    return [date.change_calendar(calendar) for date in dates]


def _as_written(date: Any) -> tuple[int, ...]:
    """Unlike dates themselves, these can be compared between calendars."""
    return date.year, date.month, date.day, date.hour, date.minute, date.second


def one_series(parts: Sequence[tuple[Variable, Variable, list[Any]]], note: Note) -> dict[Any, FileRecord]:
    """The records of each file's variable, clock and dates, in order of time.

    Of two files that have the same time, the one that starts later is the newer forecast or restart. Of two that start
    together, the first that was listed is used.
    """
    records: dict[tuple[int, ...], tuple[Any, FileRecord]] = {}
    spans, last_first = [], parts[::-1]
    for variable, clock, dates in sorted(last_first, key=lambda part: min(map(_as_written, part[2]), default=())):
        name = variable.header.path.name
        for index, date in enumerate(dates):
            records[_as_written(date)] = date, FileRecord(variable, dict.fromkeys(clock.sizes, index))
        if not dates:
            note(f"{name} has no records.")
            continue
        if len(set(dates)) < len(dates):
            note(f"{name} has the same time twice; the later record is used.")
        spans.append((name, min(dates), max(dates)))
    if not records:
        raise InputError(f"{parts[0][0]} has no records in time.")
    if overlaps := [(a[0], *b[:2]) for a, b in pairwise(spans) if _as_written(b[1]) <= _as_written(a[2])]:
        (old, new, date), more = overlaps[0], f", as do {len(overlaps) - 1} more pairs" * (len(overlaps) > 1)
        note(
            f"{old} and {new} overlap from {date}{more}."
            f" Where both have a time, {new} is used{', and so on' * bool(more)}."
        )
    return dict(records[key] for key in sorted(records))
