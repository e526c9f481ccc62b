"""Currents under a moving surface. Each column's volume is the exact time integral of its transports.

Between two records transports are linear in time, so depth is quadratic. At both ends of that interval the file's flow
gets the least depth-uniform correction that gives each column its rate of rise.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import NamedTuple, Protocol

import numpy as np

from forcing.files.series import blended, weighted_sum
from forcing.geometry.grid import EAST, NORTH, Grid
from forcing.water.continuity import Continuity
from forcing.water.transports import Faces, Surface, Transports, compass_velocity, correction_share, flushing_per_s
from forcing.water.wetting import Swing, dip_m, swing
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_INTERVALS_HELD = 3  # a step looks ahead, and a record looks back
_FLUSHING_SAMPLES = 5
_SLACK_S = 1e-3  # within which a run begins on a record
_WORTH_TELLING_M = 0.05


class TideRecords(Protocol):
    times_s: np.ndarray
    repeats: bool

    def faces(self, index: int) -> Faces: ...

    def water_m(self, index: int) -> np.ndarray:
        """Each column's depth of water, which is exactly the film where it is dry."""

    def remarks(self) -> list[str]: ...


class _Interval(NamedTuple):
    swing: Swing  # of the held columns
    is_bent: bool
    ends: list[np.ndarray]  # the transports (3, column, layer) at each
    areas_m2: list[np.ndarray]  # at each end
    flushing_per_s: list[np.ndarray]
    squares: np.ndarray


class Tide:
    """Cut-off water makes an interval depend on the one before, so each run takes its own by `restarted`.

    Intervals are numbered by their first record, and on through every repeat. Depths and swings are of the whole map.
    """

    def __init__(self, grid: Grid, floor_m: np.ndarray, records: TideRecords, film_m: float) -> None:
        self._grid, self.floor_m, self._records, self.film_m = grid, floor_m, records, film_m
        self._times_s = times_s = records.times_s
        self._repeats = records.repeats or len(times_s) == 1
        mean_s = np.ptp(times_s) / (len(times_s) - 1) if len(times_s) > 1 else SECONDS_PER_DAY
        self._cycle_s = mean_s * len(times_s)
        self._at_ease: Continuity | None = None
        self.correction: float | None = None
        self._begin(self._holding(_SLACK_S), None, np.zeros(3))

    def _begin(self, number: int, depth_m: np.ndarray | None, tally: np.ndarray) -> None:
        self._oldest, self._oldest_m = number, self._wanted_m(number) if depth_m is None else depth_m
        self._tally = tally  # of the intervals passed: the two `squares`, and the largest departure in level
        self._swings: dict[int, Swing] = {}
        self._tallies: dict[int, np.ndarray] = {}
        self._interval = lru_cache(_INTERVALS_HELD)(self._tallied)

    def restarted(self) -> "Tide":
        fresh = Tide(self._grid, self.floor_m, self._records, self.film_m)
        fresh._at_ease, fresh.correction = self._at_ease, self.correction
        return fresh

    def saved(self) -> Iterator[tuple[str, np.ndarray]]:
        yield from (("interval", np.array(self._oldest)), ("depth_m", self._oldest_m), ("tally", self._tally))

    def restore(self, saved: Callable[[str], np.ndarray]) -> None:
        self._begin(int(saved("interval")), saved("depth_m").copy(), saved("tally").copy())
        self._interval(self._oldest)  # it is not in that tally yet, and may never be asked for again

    def _start_s(self, number: int) -> float:
        cycle, index = divmod(number, len(self._times_s))
        return float(self._times_s[index] + cycle * self._cycle_s)

    def _holding(self, time_s: float) -> int:
        count = len(self._times_s)
        cycle = int((time_s - self._times_s[0]) // self._cycle_s) if self._repeats else 0
        index = int(np.searchsorted(self._times_s + cycle * self._cycle_s, time_s)) - 1
        return cycle * count + index if self._repeats else min(max(index, 0), count - 2)

    def _number_at(self, time_s: float) -> int:
        """At a record, the interval that it ends: a run reads no flow beyond its own time."""
        return max(self._holding(time_s), self._oldest)

    def _share(self, number: int, time_s: float) -> float:
        start_s = self._start_s(number)
        return min(max((time_s - start_s) / (self._start_s(number + 1) - start_s), 0.0), 1.0)

    def _wanted_m(self, number: int) -> np.ndarray:
        return self._records.water_m(number % len(self._times_s))

    def _swing_from(self, number: int, first_m: np.ndarray) -> Swing:
        times_s, index = self._times_s, number % len(self._times_s)
        near = np.arange(len(times_s))[max(min(index - 1, len(times_s) - 4), 0) :][:4]
        wanted_dip_m = np.zeros(len(first_m))
        if index + 1 < len(times_s):  # else it runs on to the first record, along no curve of the files'
            shares = (times_s[near] - times_s[index]) / (times_s[index + 1] - times_s[index])
            wanted_dip_m = dip_m(shares, np.array([self._records.water_m(n) for n in near]))
        return swing(self._grid.whole, first_m, self._wanted_m(number + 1), wanted_dip_m, self.film_m)

    def _swing(self, number: int) -> Swing:
        for n in range(self._oldest + len(self._swings), number + 1):
            self._swings[n] = self._swing_from(n, self._swings[n - 1].last_m if n > self._oldest else self._oldest_m)
            self._tallies[n] = np.array([0, 0, np.abs(self._swings[n].last_m - self._wanted_m(n + 1)).max()])
        return self._swings[number]

    def _continuity(self, of: Swing) -> Continuity:
        """The correction shuns columns that run low, where a little of it would be a fast current."""
        ease = np.minimum(2 * np.minimum(of.first_m, of.last_m) / self._grid.whole.geometry.bed_m, 1) * of.is_wet
        if ease.min() < 1:
            return Continuity(self._grid, ease)
        self._at_ease = self._at_ease or Continuity(self._grid)
        return self._at_ease

    def _between(self, is_wet: np.ndarray) -> np.ndarray:
        """The east and north faces (2, column, 1) that have water on both sides."""
        return (is_wet & is_wet[self._grid.geometry.neighbour[:, [EAST, NORTH]].T])[..., None]

    def _closed(self, number: int, whole: Swing, faces_of: Callable[[int], Faces]) -> _Interval:
        grid, continuity, of = self._grid, self._continuity(whole), whole.of(self._grid.part.held)
        per_m_s = 1 / (grid.geometry.bed_m * (self._start_s(number + 1) - self._start_s(number)))
        ends, areas_m2, squares = [], [], np.zeros(2)
        for end, depth_m in enumerate((whole.first_m, whole.last_m)):
            faces = faces_of((number + end) % len(self._times_s))
            if depth_m.min() <= self.film_m:
                flow = faces.flow_m3_per_s * self._between(depth_m[grid.part.held] > self.film_m)
                faces = Faces(flow, faces.area_m2 * self._between(of.is_wet))
            east, north = faces.flow_m3_per_s
            ends.append(continuity.close(east, north, grid.area_m2 * of.rise_m(end) * per_m_s))
            areas_m2.append(faces.area_m2)
            squares += grid.part.total(faces.squares(ends[-1]))
        flushing = [flushing_per_s(grid, transports).max(axis=1) for transports in ends]
        is_bent = whole.dip_m.max() > self.film_m
        return _Interval(of, is_bent, ends, areas_m2, flushing, squares)

    def _tallied(self, number: int) -> _Interval:
        interval = self._closed(number, self._swing(number), self._records.faces)
        self._tallies[number][:2] = interval.squares
        return interval

    def _parts(self, start_s: float, end_s: float) -> Iterator[tuple[int, float, float]]:
        """Each interval between two times, and from what share of it to what."""
        for number in range(self._number_at(start_s), self._number_at(end_s) + 1):
            if (first := self._share(number, start_s)) < (last := self._share(number, end_s)):
                yield number, first, last

    def pass_on_to(self, time_s: float) -> None:
        """Nothing earlier will be asked for."""
        while self._oldest < self._number_at(time_s):
            self._oldest_m, passed = self._swing(self._oldest).last_m, self._tallies.pop(self._oldest)
            self._tally = np.r_[self._tally[:2] + passed[:2], max(self._tally[2], passed[2])]
            del self._swings[self._oldest]
            self._oldest += 1

    def stretch(self, time_s: float) -> np.ndarray:
        number = self._number_at(time_s)
        held = self._swing(number).of(self._grid.part.held)
        return held.depth_m(self._share(number, time_s)) / self._grid.geometry.bed_m

    def at(self, time_s: float) -> Transports:
        first, last = self._interval(number := self._number_at(time_s)).ends
        return Transports(*blended(first, last, self._share(number, time_s)))

    def during(self, start_s: float, end_s: float, seconds: float) -> tuple[Transports, Surface]:
        """The transports that move, in `seconds`, just the water that passes between two times."""
        flows, is_wet = [], np.zeros(self._grid.columns, bool)
        for number, first, last in self._parts(start_s, end_s):
            interval, middle = self._interval(number), (first + last) / 2
            weight = (last - first) * (self._start_s(number + 1) - self._start_s(number)) / seconds
            flows.append(weighted_sum(interval.ends, (weight * (1 - middle), weight * middle)))
            is_wet = is_wet | interval.swing.is_wet
        flow = reduce(np.add, flows) if flows else np.zeros((3, *self._grid.volume_m3.shape))
        return Transports(*flow), Surface(self.stretch(start_s), self.stretch(end_s), is_wet.astype(float))

    def velocity_m_per_s(self, time_s: float) -> np.ndarray:
        share = self._share(number := self._number_at(time_s), time_s)
        first_m2, last_m2 = self._interval(number).areas_m2
        return compass_velocity(self._grid, self.at(time_s), (1 - share) * first_m2 + share * last_m2)

    def flushing_per_s(self, start_s: float, end_s: float) -> float:
        most = np.zeros(self._grid.columns)
        for number, first, last in self._parts(start_s, end_s):
            interval = self._interval(number)
            early, late = interval.flushing_per_s
            for share in np.linspace(first, last, _FLUSHING_SAMPLES) if interval.is_bent else (first, last):
                at_rest = (1 - share) * early + share * late
                most = np.maximum(most, at_rest * self._grid.geometry.bed_m / interval.swing.depth_m(share))
        return self._grid.part.most(most)

    def sample(self, times_s: np.ndarray, faces_of: Callable[[int], Faces]) -> None:
        """Set `correction` from the intervals at these times, each begun at the files' own level."""
        numbers = sorted({self._number_at(time_s) for time_s in times_s})
        squares = [self._closed(n, self._swing_from(n, self._wanted_m(n)), faces_of).squares for n in numbers]
        self.correction = correction_share(np.sum(squares, axis=0))

    def remarks(self) -> list[str]:
        tallies = np.array([self._tally, *self._tallies.values()])
        share, departure_m = correction_share(tallies[:, :2].sum(axis=0)), tallies[:, 2].max()
        remarks = [f"Meeting the files' sea level changed the currents by {share:.0%} (RMS)."]
        if departure_m > _WORTH_TELLING_M:
            remarks.append(
                "Water that is cut off from the open boundary keeps its volume, so its level strayed from the files'"
                f" by up to {departure_m:.2f} m."
            )
        return remarks + self._records.remarks()
