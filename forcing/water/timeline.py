"""Places the records of a file of concentrations in a run's time, whether or not their dates cover it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from forcing.files.calendars import Calendar
from forcing.files.series import bracket, breaks_in
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import used

_MONTH_S = 365.25 / 12 * SECONDS_PER_DAY
_SLACK_MONTHS = 0.25  # by which records may miss being whole years


class RunTime(NamedTuple):
    start: datetime
    calendar: Calendar
    length_s: float
    repeats: bool


class Timeline(NamedTuple):
    """Linear between its times, which are seconds since the start, and constant beyond them unless it repeats."""

    times_s: np.ndarray = np.zeros(1)
    records: np.ndarray = np.zeros(1, int)  # which one belongs to each time
    repeats: bool = False

    @property
    def is_steady(self) -> bool:
        return len(self.times_s) == 1

    def bracket(self, time_s: float) -> tuple[int, int, float]:
        before, after, weight = bracket(self.times_s, time_s, self.repeats)
        return int(self.records[before]), int(self.records[after]), weight


def months_of(date: Any) -> float:
    """Since the year 0, which means the same day in every calendar."""
    into_day = (date.hour * 3600 + date.minute * 60 + date.second) / SECONDS_PER_DAY
    return 12 * date.year + date.month - 1 + (date.day - 1 + into_day) / date.daysinmonth


def _seconds(months: Sequence[float] | np.ndarray, run: RunTime) -> np.ndarray:
    import cftime

    start = run.calendar.date(run.start)
    firsts = [
        cftime.datetime(int(m // 12), int(m % 12) + 1, 1, calendar=start.calendar, has_year_zero=start.has_year_zero)
        for m in np.maximum(months, 12 * (not start.has_year_zero))
    ]
    into_s = np.mod(months, 1) * [first.daysinmonth for first in firsts] * SECONDS_PER_DAY
    return np.round([(first - start).total_seconds() for first in firsts] + into_s)


def _each_year(months: np.ndarray, run: RunTime, years: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """These months again every so many years, from before the run until after it, and which record each is."""
    first = months_of(run.calendar.date(run.start))
    cycles = (np.array([first, first + 1.02 * run.length_s / _MONTH_S]) - months[0]) // (12 * years)
    shifts = 12 * years * np.arange(cycles[0] - 1, cycles[1] + 2)
    return (shifts[:, None] + months).ravel(), np.tile(np.arange(len(months)), len(shifts))


def _timeline(months: np.ndarray, records: np.ndarray, run: RunTime) -> Timeline:
    times_s, first = np.unique(_seconds(months, run), return_index=True)
    return Timeline(times_s, records[first])


def climatology(months: np.ndarray, run: RunTime) -> tuple[Timeline, list[str]]:
    """Of records at rising months since the year began."""
    if len(months) == 1:
        return Timeline(), ["is a climatology of one record, which is held"]
    gap = np.diff(months, append=months[0] + 12).max()
    said = f"is a climatology of {len(months)} records, which come round each year"
    said += f"; a gap of {gap:.2g} months is bridged" * bool(gap > 1.5 * np.median(np.diff(months)))
    return _timeline(*_each_year(months, run), run), [said]


def _label(time_s: float, run: RunTime) -> str:
    return (run.calendar.date(run.start) + timedelta(seconds=float(time_s))).strftime("%Y-%m-%d %H:%M")


def _breaks(times_s: np.ndarray, run: RunTime) -> list[str]:
    breaks = breaks_in(times_s / 3600, lambda index: _label(times_s[index], run))
    return [f"is uneven: {breaks.replace('rows', 'records')}; that is bridged"] * bool(breaks)


def _shortfall(times_s: np.ndarray, run: RunTime, remedy: str) -> list[str]:
    if times_s[0] <= 0 and times_s[-1] >= run.length_s:
        return []
    start = _label(0, run)
    asked = f"the run, {start} to {_label(run.length_s, run)}" if run.length_s else f"the start, {start}"
    return [f"runs from {_label(times_s[0], run)} to {_label(times_s[-1], run)}, and does not cover {asked}; {remedy}"]


def since_start(times_s: np.ndarray, run: RunTime) -> tuple[Timeline, list[str]]:
    """Of records at rising seconds since the start."""
    if len(times_s) == 1:
        return Timeline(), [f"has one record, of {_label(times_s[0], run)}, which is held"]
    if run.repeats:
        used("forcing.repeat")
    said = [] if run.repeats else _shortfall(times_s, run, "outside its times, the nearest record is held")
    return Timeline(times_s, np.arange(len(times_s)), run.repeats), _breaks(times_s, run) + said


def dated(dates: Sequence[Any], run: RunTime) -> tuple[Timeline, list[str]]:
    """Of records at rising cftime dates. Those that span a year keep their seasons outside their own years."""
    months = np.array([months_of(date) for date in dates])
    times_s = _seconds(months, run)
    span = np.ptp(months) + np.median(np.diff(months)) if len(months) > 1 else 0.0
    years = int((np.ptp(months) + 1e-6) // 12) + 1
    if run.repeats and abs(span - 12 * years) < _SLACK_MONTHS:
        used("forcing.repeat")
        return _timeline(*_each_year(months, run, years), run), _breaks(times_s, run)
    early, late = np.flatnonzero(months < months[0] + 12), np.flatnonzero(months > months[-1] - 12)
    if run.repeats or span < 12 - _SLACK_MONTHS or min(len(early), len(late)) < 2:
        return since_start(times_s, run)
    (before, of_early), (after, of_late) = _each_year(months[early], run), _each_year(months[late], run)
    is_before, is_after = before < months[0] - 1e-6, after > months[-1] + 1e-6
    records = np.concatenate([np.arange(len(months)), early[of_early[is_before]], late[of_late[is_after]]])
    said = _shortfall(times_s, run, "outside its times, it gives the same time of year in its nearest year")
    months = np.concatenate([months, before[is_before], after[is_after]])
    return _timeline(months, records, run), _breaks(times_s, run) + said
