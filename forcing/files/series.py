"""Time series from a table, and how any forcing is placed between its records."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from forcing.files.tables import Table, TableColumn, TableFile, read_table
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share

_RUN = 64  # values that count as one item of work


def bracket(times_s: np.ndarray, time_s: float, repeats: bool) -> tuple[int, int, float]:
    """The records before and after a time, and the weight of the second.

    Repeating forcing runs on from its last record to its first in one mean interval.
    """
    last = len(times_s) - 1
    if last == 0:
        return 0, 0, 0.0
    if repeats:
        interval_s = (times_s[-1] - times_s[0]) / last
        time_s = times_s[0] + (time_s - times_s[0]) % (interval_s * (last + 1))
        if time_s > times_s[-1]:
            return last, 0, (time_s - times_s[-1]) / interval_s
    first = min(max(int(np.searchsorted(times_s, time_s)) - 1, 0), last - 1)
    return first, first + 1, min(max((time_s - times_s[first]) / (times_s[first + 1] - times_s[first]), 0.0), 1.0)


@Stage
def _add_up(runs: range, weights: np.ndarray, records: tuple[np.ndarray, ...], total: np.ndarray) -> None:
    for first in range(runs.start * _RUN, runs.stop * _RUN, 8 * _RUN):
        part = total[first : min(first + 8 * _RUN, runs.stop * _RUN)]
        part[:] = 0.0
        for index in range(len(weights)):
            weight, record = weights[index], records[index][first:]
            for place in range(len(part)):
                part[place] += weight * record[place]


def weighted_sum(records: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """Of large records, in one pass over memory."""
    total = np.empty(records[0].shape)
    flat = tuple(record.reshape(-1) for record in records)
    share(_add_up, total.size // _RUN + 1, np.array(weights, float), flat, total.reshape(-1))
    return total


def blended(first: np.ndarray, second: np.ndarray, weight: float) -> np.ndarray:
    """At a `bracket`'s weight."""
    return weighted_sum((first, second), (1.0 - weight, weight))


class Curve(NamedTuple):
    """One quantity, linear in time."""

    times_s: np.ndarray
    values: np.ndarray
    repeats: bool

    def at(self, time_s: float) -> float:
        before, after, weight = bracket(self.times_s, time_s, self.repeats)
        return (1 - weight) * self.values[before] + weight * self.values[after]

    def over(self, times_s: np.ndarray) -> np.ndarray:
        """`at`, for many times."""
        known_s, count = self.times_s, len(self.times_s)
        if not self.repeats or count == 1:
            return np.interp(times_s, known_s, self.values)
        cycle_s = (known_s[-1] - known_s[0]) * count / (count - 1)
        wrapped = np.append(known_s, known_s[0] + cycle_s), np.append(self.values, self.values[0])
        return np.interp(known_s[0] + (times_s - known_s[0]) % cycle_s, *wrapped)


def steady(value: float) -> Curve:
    return Curve(np.zeros(1), np.array([value]), False)


class Series(NamedTuple):
    """A table's rows in order of time, each time once."""

    dates: list[datetime]
    is_daily: bool  # the rows gave whole days, and stand for their noons
    columns: dict[str, np.ndarray]  # NaN in a gap
    notes: list[str]
    ignored: list[str]  # the headings that were not recognised

    def seconds(self, start: datetime) -> np.ndarray:
        return np.array([(date - start).total_seconds() for date in self.dates])

    def span(self) -> tuple[datetime, datetime]:
        margin = timedelta(hours=12 * self.is_daily)
        return self.dates[0] - margin, self.dates[-1] + margin

    def filled(self, values: np.ndarray) -> np.ndarray:
        """Linear across gaps, and constant beyond the first and last value."""
        times_s, known = self.seconds(self.dates[0]), ~np.isnan(values)
        return np.interp(times_s, times_s[known], values[known])


def one_for_each(
    table: Table, name: str, values: np.ndarray, slot: np.ndarray, shared: str = "time", rule: str | None = None
) -> np.ndarray:
    """A value for each slot, such as a time or a depth, by a rule for `repeated` rows, or else the table's."""
    rule, rows = rule or table.file.options.repeated, np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(
            f"{table.path}: the column {name} is empty, or holds only a code for a missing value. Fill it, remove it,"
            f" or set {table.file.key('missing')}."
        )
    merged = np.full(slot.max() + 1, np.nan)
    in_order = rows if rule == "last" else rows[::-1]
    merged[slot[in_order]] = values[in_order]
    if rule == "mean":
        counts = np.bincount(slot[rows], minlength=len(merged))
        return np.bincount(slot[rows], values[rows], len(merged)) / np.where(counts, counts, np.nan)
    if rule is None and (differs := merged[slot[rows]] != values[rows]).any():
        problem = f"which another row has too, with another {name}; set {table.file.key('repeated')}"
        raise table.fault(rows[np.argmax(differs)], shared, problem)
    return merged


def breaks_in(hours: np.ndarray, label: Callable[[int], object]) -> str:
    """What a rising run of times lacks, in words; nothing if it is even. `label` names the time of an index."""
    apart = np.diff(hours)
    usual = np.sort(apart)[(len(apart) - 1) // 2] if len(apart) else 0.0
    if not (count := int(np.sum(apart > 1.5 * usual))):
        return ""
    return (
        f"rows are usually {usual:.4g} h apart, but some are missing in {count:,} place{'s' * (count > 1)},"
        f" with a gap of up to {apart.max():.6g} h after {label(int(apart.argmax()))}"
    )


def _note_gaps(table: Table, name: str, values: np.ndarray, hours: np.ndarray) -> None:
    if gaps := int(np.isnan(values).sum()):
        longest = np.diff(np.r_[0, hours[~np.isnan(values)], hours[-1]]).max()
        held = ", and at the table's ends the nearest value is held" * bool(np.isnan(values[[0, -1]]).any())
        table.note(f"{name} has {gaps} gaps, of up to {longest:g} h; they are bridged{held}.")


def _guessed_columns(table: Table, slot: np.ndarray, have: set[str]) -> dict[str, np.ndarray]:
    """A usual name yields to whatever the user gave, and beside a mapping supplies only what the run must have."""
    options, own = table.file.options, set(table.names) - set(table.guessed)
    mapping = "header" if options.header else "columns" if options.columns.keys() - {"time"} else None
    columns: dict[str, np.ndarray] = {}
    passed: dict[str, str | InputError] = {}

    def is_needed(name: str) -> bool:
        others = table.wanted[name].needed_without
        return others is not None and not {name, *others} & {*have, *columns}

    for name in table.guessed:
        column = table.wanted[name]
        if given := [other for other in (name, *column.rivals) if other in have or other in columns]:
            passed[name] = f"{given[0]} is given"
        elif mapping and not (is_needed(name) or column.partner in columns):
            passed[name] = f"{table.file.key(mapping)} leaves it out"
        else:
            try:
                columns[name] = one_for_each(table, name, table.numbers(name), slot)
            except InputError as error:
                passed[name] = error
    for name in list(columns):
        if (partner := table.wanted[name].partner) and partner not in (*own, *columns):
            passed[name] = f"there is no {partner}"
            del columns[name]
    for name, why in passed.items():
        if isinstance(why, InputError) and (is_needed(name) or not (own or columns)):
            raise why
        table.forget(name)
        table.note(f"{table.title(name)} is not used: {str(why).removeprefix(str(table.path)).strip(',:. ')}.")
    if columns:
        table.note(f"read {', '.join(f'{table.title(name)} as {name}' for name in columns)}.")
    return columns


def open_series(file: TableFile, wanted: Mapping[str, TableColumn]) -> Table:
    return read_table(file, {name: column._replace(required=False, gaps=True) for name, column in wanted.items()})


def series_of(table: Table, given: Collection[str] = ()) -> Series:
    """Whichever of the wanted columns are there. `given` names those that keys or other tables supply."""
    dates, first, slot = np.unique(table.clock.utc, return_index=True, return_inverse=True)
    own = [name for name in table.names if name not in table.guessed]
    columns = {name: one_for_each(table, name, table.numbers(name), slot) for name in own}
    columns |= _guessed_columns(table, slot, {*given, *own})
    hours = (dates - dates[0]) / np.timedelta64(1, "h")
    for name, values in columns.items():
        _note_gaps(table, name, values, hours)
    if breaks := breaks_in(hours, lambda index: f"{dates[index].item():%Y-%m-%d %H:%M}"):
        table.note(f"{breaks}; that is bridged.")
    if overlap := len(slot) - len(dates):
        table.note(f"{overlap:,} rows repeat the time of another; each time is taken once.")
    local = table.clock.local[first]
    is_daily = bool(np.all(local == local.astype("datetime64[D]")))
    moments = local + np.timedelta64(12, "h") if is_daily else dates
    return Series(moments.tolist(), is_daily, columns, table.notes, table.others)


def read_series(file: TableFile, wanted: Mapping[str, TableColumn], given: Collection[str] = ()) -> Series:
    return series_of(open_series(file, wanted), given)
