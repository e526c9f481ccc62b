"""Vertical profiles, linear between their nodes and in time, and the conductance of a mixing profile."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np

from forcing.files.series import bracket
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY

DAYS_PER_YEAR = 365.2425


class Profiles(NamedTuple):
    """Nodes (profile, node) at rising depths: one profile for each column, or one for all. End values extend."""

    depth_m: np.ndarray
    value: np.ndarray

    def at(self, depth_m: np.ndarray) -> np.ndarray:
        """The values at depths (column, layer)."""
        if len(self.value) == 1:
            return np.interp(depth_m, self.depth_m[0], self.value[0])
        found = np.empty(depth_m.shape)
        _interpolate(*(np.ascontiguousarray(array, float) for array in (*self, depth_m)), found)
        return found


@inlined
def value_at(node_m: np.ndarray, value: np.ndarray, below: int, depth_m: float) -> float:
    """Of one profile, given the first node below the depth."""
    if below == 0 or below == len(node_m):
        return value[max(below - 1, 0)]
    slope = (value[below] - value[below - 1]) / (node_m[below] - node_m[below - 1])
    return value[below - 1] + slope * (depth_m - node_m[below - 1])


@kernel
def _interpolate(node_m: np.ndarray, value: np.ndarray, depth_m: np.ndarray, found: np.ndarray) -> None:
    for column in range(len(found)):
        below = 0
        for k in range(found.shape[1]):
            below = below if k and depth_m[column, k] >= depth_m[column, k - 1] else 0
            while below < node_m.shape[1] and node_m[column, below] <= depth_m[column, k]:
                below += 1
            found[column, k] = value_at(node_m[column], value[column], below, depth_m[column, k])


def single_profile(depth_m: Sequence[float] | np.ndarray, value: Sequence[float] | np.ndarray) -> Profiles:
    return Profiles(np.array([depth_m], float), np.array([value], float))


class MixingSeries(Protocol):
    """Vertical diffusivity (m2/s) through a run. What is steady comes back as the same object every time."""

    is_steady: bool

    def at(self, time_s: float) -> Profiles: ...


class ColumnMixingSeries(MixingSeries, Protocol):
    def conductances(self, times_s: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
        """`integrate_conductance` for one column (time, face), with a single row if steady."""
        conductance = np.empty((1 if self.is_steady else len(times_s), len(centre_m) + 1))
        for time_s, row in zip(times_s, conductance, strict=False):
            integrate_conductance(self.at(time_s), 0, centre_m, row)
        return conductance


class ProfileSeries(ColumnMixingSeries):
    """Profiles at times since the start of the run. A series of one is steady."""

    def __init__(
        self, records: Sequence[Profiles], times_s: Sequence[float] | np.ndarray = (0.0,), repeats: bool = False
    ) -> None:
        self.records, self._repeats = records, repeats
        self.times_s = np.asarray(times_s, float)
        self.is_steady = len(records) == 1
        self.has_ends = not self.is_steady

    def at(self, time_s: float) -> Profiles:
        if self.is_steady:
            return self.records[0]
        first, second, weight = bracket(self.times_s, time_s, self._repeats)
        before, after = self.records[first], self.records[second]
        if before.depth_m.shape == after.depth_m.shape and (before.depth_m == after.depth_m).all():
            return Profiles(before.depth_m, (1 - weight) * before.value + weight * after.value)
        depth_m = np.union1d(before.depth_m, after.depth_m)[None]
        return Profiles(depth_m, (1 - weight) * before.at(depth_m) + weight * after.at(depth_m))


class YearlySeries(ProfileSeries):
    """Profiles at times since 1 January, which come round each year."""

    def __init__(self, records: Sequence[Profiles], season_s: np.ndarray, start: datetime) -> None:
        self._year_s = DAYS_PER_YEAR * SECONDS_PER_DAY
        self._start_s = (start - datetime(start.year, 1, 1)).total_seconds()
        kept = season_s < season_s[0] + self._year_s
        records, season_s = [record for record, is_kept in zip(records, kept, strict=True) if is_kept], season_s[kept]
        super().__init__([*records, records[0]], np.append(season_s, season_s[0] + self._year_s))
        self.has_ends = False

    def at(self, time_s: float) -> Profiles:
        return super().at(self.times_s[0] + (self._start_s + time_s - self.times_s[0]) % self._year_s)


@inlined
def is_gentle(upper: float, lower: float) -> bool:
    return abs(upper - lower) < 0.1 * (upper + lower)


@inlined
def gentle_resistance(length_m: float, upper: float, lower: float) -> float:
    """`linear_resistance` by the logarithm's series, which vectorises; good to 1e-11 where `is_gentle`."""
    inverse = 1.0 / (upper + lower)
    half_gap = (upper - lower) * inverse
    squared = half_gap * half_gap
    return (
        2.0 * length_m * inverse * (1.0 + squared * (1 / 3 + squared * (1 / 5 + squared * (1 / 7 + squared * (1 / 9)))))
    )


@inlined
def linear_resistance(length_m: float, upper: float, lower: float) -> float:
    """The integral of dz / K where K is linear."""
    if is_gentle(upper, lower):
        return gentle_resistance(length_m, upper, lower)
    return length_m * math.log(lower / upper) / (lower - upper) if min(upper, lower) > 0.0 else math.inf


@inlined
def resistance_between(
    node_m: np.ndarray, kz: np.ndarray, below: int, top_m: float, bottom_m: float
) -> tuple[float, int]:
    """The integral of dz / K. `below` is a node no deeper than the first below `top_m`; it is returned moved on."""
    resistance = 0.0
    while top_m < bottom_m:
        while below < len(node_m) and node_m[below] <= top_m:
            below += 1
        end_m = bottom_m if below == len(node_m) else min(node_m[below], bottom_m)
        if below == 0 or below == len(node_m):
            upper = lower = kz[max(below - 1, 0)]
        else:
            per_m = 1.0 / (node_m[below] - node_m[below - 1])
            start, end = (top_m - node_m[below - 1]) * per_m, 1.0 - (node_m[below] - end_m) * per_m
            upper = kz[below - 1] * (1.0 - start) + kz[below] * start
            lower = kz[below - 1] * (1.0 - end) + kz[below] * end
        resistance, top_m = resistance + linear_resistance(end_m - top_m, upper, lower), end_m
    return resistance, below


@kernel
def integrate_conductance(mixing: Profiles, column: int, centre_m: np.ndarray, conductance: np.ndarray) -> None:
    """Fill the faces around rising centres with 1 / (integral of dz / K between centres), in m/s; 0 at both ends.

    The integral is exact, so a barrier thinner than the spacing still resists in full.
    """
    node_m, kz = mixing.depth_m[min(column, len(mixing.depth_m) - 1)], mixing.value[min(column, len(mixing.value) - 1)]
    below = np.int64(0)
    for face in range(1, len(centre_m)):
        resistance, below = resistance_between(node_m, kz, below, centre_m[face - 1], centre_m[face])
        conductance[face] = 1.0 / resistance
    conductance[0] = conductance[len(centre_m)] = 0.0
