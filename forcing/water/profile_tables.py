"""Profiles through time from a user's table: of diffusivity, temperature or salinity."""

import hashlib
import re
from datetime import datetime

import numpy as np

from forcing.files.casts import CAST_DEPTH, casts
from forcing.files.inputs import InMemory
from forcing.files.series import breaks_in, one_for_each
from forcing.files.tables import Table, TableColumn, TableFile, read_table
from forcing.water.initial_water import PROFILE_COLUMNS
from forcing.water.profiles import DAYS_PER_YEAR, Profiles, ProfileSeries, YearlySeries, single_profile
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import Unused, gathering_unused, not_used

MIXING_COLUMNS = {"depth_m": TableColumn("m"), "kz_m2_per_s": TableColumn("m2/s", 0, 100)}
_SEASON_COLUMNS = {
    "day_of_year": TableColumn("", 0, 367, required=False),
    "month": TableColumn("", 0, 12, required=False),
}
_RECENT: dict[tuple[object, ...], tuple[ProfileSeries, list[str], Unused]] = {}
_MOST_KEPT = 4
_JUMP_M = 1e-9
_TIMELIKE = re.compile(r"(time|date|datetime|timestamp|days?|hours?)(_|$)")


def _season_s(table: Table) -> np.ndarray | None:
    """Since 1 January, where a table gives a year that repeats. A whole day or month stands for its middle."""
    if table.has_time or not (name := next((name for name in _SEASON_COLUMNS if name in table.names), None)):
        return None
    values = table.numbers(name)
    is_counted = np.all(values == np.rint(values)) and values.min() >= 1
    elapsed = values - 0.5 if is_counted else values - (name == "day_of_year" and values.min() >= 1)
    table.note(f"it has a {name} and no year, so is taken to repeat each year.")
    return elapsed * SECONDS_PER_DAY * (DAYS_PER_YEAR / 12 if name == "month" else 1)


def _profile(
    table: Table, name: str, rows: np.ndarray, depth_m: np.ndarray, values: np.ndarray, rule: str | None
) -> Profiles:
    """One profile's rows. A depth given twice in a sorted profile is a jump; otherwise the `rule` settles it."""
    written = rows
    if np.all(np.diff(depth_m[rows]) <= 0):
        rows = rows[::-1]
    was_sorted = np.all(np.diff(depth_m[rows]) >= 0)
    rows = rows[np.argsort(depth_m[rows], kind="stable")]
    rows = rows[np.r_[True, (np.diff(depth_m[rows]) != 0) | (np.diff(values[rows]) != 0)]]
    repeated = np.r_[False, np.diff(depth_m[rows]) == 0]
    if not repeated.any() or (was_sorted and not np.any(repeated[1:] & repeated[:-1])):
        return single_profile(depth_m[rows] + _JUMP_M * repeated, values[rows])
    if rule is None:
        mends = f"sort the rows to mark a jump, add a `time` column, or set {table.file.key('repeated')}"
        several = "diffusivities" if name in MIXING_COLUMNS else "values"
        raise table.fault(rows[np.argmax(repeated)], "depth_m", f"which has several {several}; {mends}")
    levels_m, level = np.unique(depth_m[written], return_inverse=True)
    return single_profile(levels_m, one_for_each(table, name, values[written], level, "depth_m", rule))


def _series(table: Table, name: str, start: datetime, repeats: bool, notes: list[str]) -> ProfileSeries:
    file, season_s = table.file, _season_s(table)
    if not table.has_time and season_s is None and (timelike := [n for n in table.others if _TIMELIKE.match(n)]):
        raise InputError(
            f"{file.path} has a column {timelike[0]}. If that is the time, say so in {file.key('columns.time')}."
        )
    depth_m, values = table.numbers("depth_m"), table.numbers(name)
    if np.any(depth_m < 0):
        raise table.fault(int(np.argmax(depth_m < 0)), "depth_m", "but depth is positive down")
    known = np.flatnonzero(~np.isnan(values + depth_m))
    if not len(known):
        raise InputError(f"{file.path}: the column {name} is empty.")
    if len(known) < len(values):
        table.note(f"{name} has {len(values) - len(known)} gaps; they are bridged.")
    row_times_s = table.seconds_since(start) if season_s is None else season_s
    profiles = [known[rows] for rows in casts(row_times_s[known], depth_m[known])]
    firsts_s, lasts_s = np.array([row_times_s[rows[[0, -1]]] for rows in profiles]).T
    if np.any(firsts_s < lasts_s):
        table.note(f"rows that follow each other through the depths are taken as casts, {len(profiles):,} in all.")
    times_s = (firsts_s + lasts_s) / 2
    times_s[0], times_s[-1] = firsts_s[0], lasts_s[-1]  # so that the casts cover the time that they took
    whole = "run" if season_s is None else "year"
    if breaks := breaks_in(times_s / 3600, lambda index: f"day {times_s[index] / SECONDS_PER_DAY:g} of the {whole}"):
        table.note(f"{breaks}; that is bridged.")
    rules = [file.options.repeated or ("mean" if took_s else None) for took_s in lasts_s - firsts_s]
    records = [_profile(table, name, rows, depth_m, values, rule) for rows, rule in zip(profiles, rules, strict=True)]
    notes += [note for note in table.notes if note not in notes]
    return ProfileSeries(records, times_s, repeats) if season_s is None else YearlySeries(records, times_s, start)


def _open(file: TableFile, wanted: dict[str, TableColumn]) -> Table:
    table = read_table(file, wanted) if file.options.columns.keys().isdisjoint(_SEASON_COLUMNS) else None
    is_seasonal = table is None or (not table.has_time and set(table.others) & {*_SEASON_COLUMNS})
    return read_table(file, wanted | _SEASON_COLUMNS) if table is None or is_seasonal else table


def read_mixing_table(
    file: TableFile, start: datetime, repeats: bool = False, notes: list[str] | None = None
) -> ProfileSeries:
    """Read depth_m, kz_m2_per_s and optionally time: dates, days since `start`, or a day_of_year or month."""
    # A line across a gap could wipe out a pycnocline, so gaps are taken only from a user who has named their codes.
    kz_column = MIXING_COLUMNS["kz_m2_per_s"]._replace(gaps=file.options.missing is not None)
    table = _open(file, MIXING_COLUMNS | {"kz_m2_per_s": kz_column})
    return _series(table, "kz_m2_per_s", start, repeats, [] if notes is None else notes)


def read_water_table(file: TableFile, start: datetime, repeats: bool, notes: list[str]) -> ProfileSeries:
    """Likewise temperature or salinity, whichever is the file's role.

    Years of casts take seconds to read, and a fit asks for them in every run, so the last few tables are kept.
    """
    digest = None if isinstance(file.path, InMemory) else hashlib.sha256(file.path.read_bytes()).digest()
    if (key := (str(file.path), digest, file.role, file.options.model_dump_json(), start, repeats)) not in _RECENT:
        (name, column), own_notes = PROFILE_COLUMNS[file.role], list[str]()
        with gathering_unused() as unused:
            series = _series(_open(file, {"depth_m": CAST_DEPTH, name: column}), name, start, repeats, own_notes)
        _RECENT[key] = series, own_notes, unused
    series, own_notes, unused = _RECENT[key]
    for old in list(_RECENT)[:-_MOST_KEPT]:
        del _RECENT[old]
    for name, reason in unused.keys.items():
        not_used(reason, name)
    notes += [note for note in own_notes if note not in notes]
    return series
