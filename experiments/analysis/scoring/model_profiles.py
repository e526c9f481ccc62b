"""A run's variables by time and depth, from a result file or from memory."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from experiments.analysis.stored_run import GROUPS, StoredRun, require_finished
from experiments.setups.variables import ResultLayout, Variable
from phytowalk_runtime.errors import InputError

_ROUND_OFF_DAYS = 1e-9


def _between(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """At either end the other may be NaN."""
    return np.select([share == 0, share >= 1], [first, second], (1 - share) * first + share * second)


class ModelProfiles(NamedTuple):
    label: str
    unit: str
    start: np.datetime64
    days: np.ndarray
    depth_m: np.ndarray
    bed_m: float
    values: np.ndarray  # (time, depth)
    are_means: bool = False  # each over the time since the record before

    def at(self, days: np.ndarray, depth_m: np.ndarray, daily_mean: bool) -> np.ndarray:
        """Linear between records and nodes. The top and bottom layers' values hold to the surface and the bed.

        A daily mean is the exact integral of that line over the 24 hours around each time.
        """
        place = np.interp(depth_m, self.depth_m, np.arange(len(self.depth_m)))
        upper = place.astype(int)
        lower, share = np.minimum(upper + 1, len(self.depth_m) - 1), place - upper
        steps = np.diff(self.days)

        def of(table: np.ndarray, record: np.ndarray) -> np.ndarray:
            return _between(table[record, upper], table[record, lower], share)

        def line(when: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            before = np.clip(np.searchsorted(self.days, when - _ROUND_OFF_DAYS) - 1, 0, len(steps) - 1)
            since = when - self.days[before]
            weight = np.ones(len(since)) if self.are_means else since / steps[before]
            return _between(of(self.values, before), of(self.values, before + 1), weight), before, since

        if not daily_mean:
            return line(days)[0]
        areas, earlier = np.zeros_like(self.values), self.values[1:] if self.are_means else self.values[:-1]
        np.cumsum(steps[:, None] * (self.values[1:] + earlier) / 2, axis=0, out=areas[1:])

        def area(when: np.ndarray) -> np.ndarray:
            value, before, since = line(when)
            return of(areas, before) + since * (of(earlier, before) + value) / 2

        return area(days + 0.5) - area(days - 0.5)


class ScoredRun(NamedTuple):
    """What a result file and a run in memory have in common."""

    name: str
    time_units: str
    depth_m: np.ndarray
    volume_m3: np.ndarray  # (depth, y, x)
    interfaces_m: np.ndarray
    bed_m: float
    taxa: Sequence[str]
    variables: dict[str, Variable]  # those that change in time, by path in the result file
    records: Mapping[str, Any]  # likewise

    @property
    def start(self) -> np.datetime64:
        return np.datetime64(self.time_units.removeprefix("days since "), "s")

    @property
    def is_wet(self) -> np.ndarray:
        return self.volume_m3[:, 0, 0] > 0

    @property
    def extent(self) -> str:
        days = float(self.records["time"][-1])
        end = self.start + np.timedelta64(round(days * 86_400), "s")
        return f"The run covers {self.start} to {end}, which is {days:.6g} days, down to {self.bed_m:g} m."

    def require_one_column(self) -> None:
        if (columns := self.volume_m3[0].size) > 1:
            raise InputError(
                f"{self.name} has {columns:,} columns. Only a run of one column can be scored by depth; of others, the"
                " totals and the ensembles can."
            )


def _changing(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    needs = {"fields": {"time", "depth"}, "ensembles": {"row"}}
    return {p: v for p, v in variables.items() if needs.get(p.partition("/")[0], {"time"}) <= set(v.dimensions)}


def run_in_memory(name: str, layout: ResultLayout, records: Mapping[str, np.ndarray]) -> ScoredRun:
    """`records` are what `simulate` returns."""
    grid, groups = layout.grid, layout.record | {"ensembles": layout.snapshot}
    variables = {f"{group}/{name}": v for group in GROUPS for name, v in groups.get(group, {}).items()}
    place = (
        layout.depth_m,
        grid.to_map(grid.volume_m3, 0.0),
        grid.geometry.interface_m,
        float(grid.geometry.bed_m.max()),
    )
    return ScoredRun(name, layout.time_units, *place, layout.taxa, _changing(variables), records)


def _declared(stored: h5py.Dataset) -> Variable:
    axes = tuple(scale.name.rpartition("/")[2] for axis in stored.dims for scale in axis.values())
    return Variable(axes, str(stored.attrs.get("units", "")), str(stored.attrs.get("long_name", "")))


def run_in_file(run: StoredRun) -> ScoredRun:
    require_finished(run)
    records, variables = run.variables, _changing({path: _declared(stored) for path, stored in run.variables.items()})
    place = run.depth_m, records["fields/cell_volume"][:], run.interfaces_m, float(records["fields/bed_depth"][:].max())
    return ScoredRun(str(run.path), run.time_units, *place, run.taxa, variables, records | {"time": run.days})
