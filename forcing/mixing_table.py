"""Vertical diffusivity from a user's table."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from forcing.errors import InputError
from forcing.parameters import SECONDS_PER_DAY
from forcing.profiles import Profiles, ProfileSeries, single_profile
from forcing.tables import Table, read_table

_JUMP_M = 1e-9
_TIMELIKE = re.compile(r"(time|date|datetime|timestamp|days?|hours?)(_|$)")


def _times_s(table: Table, start: datetime) -> np.ndarray:
    if "time" not in table.cells:
        return np.zeros(len(table.lines))
    try:
        float(table.cells["time"][0].replace(",", "."))
    except ValueError:
        return np.array([(moment - start).total_seconds() for moment in table.times("time")])
    return table.numbers("time") * SECONDS_PER_DAY


def _profile(table: Table, rows: np.ndarray, depth_m: np.ndarray, kz: np.ndarray) -> Profiles:
    """One time's rows. A depth given twice in a sorted profile is a jump."""
    if np.all(np.diff(depth_m[rows]) <= 0):
        rows = rows[::-1]
    was_sorted = np.all(np.diff(depth_m[rows]) >= 0)
    rows = rows[np.argsort(depth_m[rows], kind="stable")]
    rows = rows[np.r_[True, (np.diff(depth_m[rows]) != 0) | (np.diff(kz[rows]) != 0)]]
    repeated = np.r_[False, np.diff(depth_m[rows]) == 0]
    if repeated.any() and (not was_sorted or np.any(repeated[1:] & repeated[:-1])):
        problem = "which has several diffusivities; sort the rows to mark a jump, or add a `time` column"
        raise table.fault(rows[np.argmax(repeated)], "depth", problem)
    return single_profile(depth_m[rows] + _JUMP_M * repeated, kz[rows])


def read_mixing_table(path: Path, start: datetime) -> ProfileSeries:
    """Read depth_m, kz_m2_per_s and optionally time: ISO dates, or days since `start`."""
    table = read_table(path, {"depth": ["depth_m"], "kz": ["kz_m2_per_s"]}, {"time": ["time", "time_days", "date"]})
    if "time" not in table.cells and (timelike := [name for name in table.others if _TIMELIKE.match(name)]):
        raise InputError(f"{path} has a column {timelike[0]}. Name it `time`, with ISO dates or days since the start.")
    depth_m, kz = table.numbers("depth"), table.numbers("kz")
    if np.any(depth_m < 0):
        raise table.fault(int(np.argmax(depth_m < 0)), "depth", "but depth is positive down")
    if np.any((kz < 0) | (kz > 100)):
        raise table.fault(int(np.argmax((kz < 0) | (kz > 100))), "kz", "but a diffusivity lies between 0 and 100 m2/s")
    row_times_s = _times_s(table, start)
    order = np.argsort(row_times_s, kind="stable")
    times_s, firsts = np.unique(row_times_s[order], return_index=True)
    return ProfileSeries([_profile(table, rows, depth_m, kz) for rows in np.split(order, firsts[1:])], times_s)
