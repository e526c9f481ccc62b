"""Sorts a table's rows into profiles, whether each has one time or a time at every depth."""

from itertools import pairwise

import numpy as np

from forcing.files.columns import TableColumn

# A pressure sensor in the air reads a little under 0, and GOTM's profiles may end with a level at 12 km.
CAST_DEPTH = TableColumn("m", 0, 12_000, gaps=True, noise=0.5)
_LONGEST_PAUSE_S = 3600.0
_WHOLE = 0.8  # the share of the depths' range that a profile must span
_SHORT = 0.1  # the share of the column that it may miss at either end without a note


def _passes(groups: list[np.ndarray], depth_m: np.ndarray) -> list[np.ndarray]:
    """The profiles among the times of one visit. A probe's next one begins when it turns back from a whole pass."""
    ranges = np.array([(depth_m[rows].min(), depth_m[rows].max()) for rows in groups])
    span_m = np.ptp(ranges)
    if np.ptp(ranges, axis=1).max() >= _WHOLE * span_m:
        return groups
    firsts, (top, bottom) = [0], ranges[0]
    end_m = bottom
    for index, (shallowest, deepest) in enumerate(ranges):
        has_turned = max(abs(shallowest - end_m), abs(deepest - end_m)) > _SHORT * span_m
        is_onward = shallowest < top if end_m == top else deepest > bottom
        if bottom - top >= _WHOLE * span_m and has_turned and not is_onward:
            firsts.append(index)
            top, bottom, end_m = shallowest, deepest, deepest
        elif shallowest < top or deepest > bottom:
            end_m = deepest if deepest > bottom else shallowest
            top, bottom = min(top, shallowest), max(bottom, deepest)
    if bottom - top < _WHOLE * span_m and len(firsts) > 1:
        firsts.pop()
    return [np.concatenate(groups[first:end]) for first, end in pairwise([*firsts, len(groups)])]


def casts(times_s: np.ndarray, depth_m: np.ndarray) -> list[np.ndarray]:
    """The rows of each profile, in order of time."""
    order = np.argsort(times_s, kind="stable")
    distinct_s, firsts = np.unique(times_s[order], return_index=True)
    groups = np.split(order, firsts[1:])
    visits = [0, *(np.flatnonzero(np.diff(distinct_s) > _LONGEST_PAUSE_S) + 1), len(groups)]
    return [rows for first, end in pairwise(visits) for rows in _passes(groups[first:end], depth_m)]


def shortfall(top_m: float, bottom_m: float, bed_m: float) -> str:
    """In words, how a profile fails to span a column; nothing if it does."""
    if top_m == bottom_m:
        return f"has only one depth, {top_m:g} m; its value holds from the surface to the bed"
    ends = [f"starts at {top_m:g} m, and that value holds up to the surface"] * bool(top_m > max(_SHORT * bed_m, 1))
    ends += [f"ends at {bottom_m:g} m, and that value holds down to the bed"] * bool(bottom_m < (1 - _SHORT) * bed_m)
    return "; it ".join(ends)
