"""How the variables of a result file are declared, and those of the estuary models."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Grid
from phytowalk_runtime.lazy import Lazy

RENAMED_TOTALS = {"production": "divisions"}  # today's names for those of formats 1 and 2


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    long_name: str
    dtype: str = "f8"
    land: float = 0.0  # amounts are 0 where there is no water, so that they sum with the volume
    since_format: int = 1


class ResultLayout(NamedTuple):
    """What a model's result file holds."""

    model: str
    grid: Grid
    depth_m: np.ndarray
    time_units: str
    taxa: list[str]
    record: dict[str, dict[str, Variable]]
    snapshot: dict[str, Variable]
    calendar: str = "proleptic_gregorian"
    logs: Mapping[str, Mapping[str, Variable]] = {}  # tables that a record lengthens by any number of rows

    def narrowed(self, record: Mapping[str, object]) -> "ResultLayout":
        """Without the groups that this variant does not record."""
        return self._replace(
            record={group: variables for group, variables in self.record.items() if group in record},
            logs={group: variables for group, variables in self.logs.items() if group in record},
        )

    def in_format(self, version: int) -> "ResultLayout":
        """Without the variables that came later, and with those that have since been renamed."""

        def older(variables: Mapping[str, Variable]) -> dict[str, Variable]:
            return {name: variable for name, variable in variables.items() if variable.since_format <= version}

        record = {group: older(variables) for group, variables in self.record.items()}
        logs = {group: older(variables) for group, variables in self.logs.items()}
        totals = self.record["totals"]
        record["totals"] |= {old: totals[new] for old, new in RENAMED_TOTALS.items() if new in totals and version < 3}
        return self._replace(record=record, snapshot=older(self.snapshot), logs=logs)

    def _arranged(self, variable: Variable, values: Mapping[str, np.ndarray], name: str) -> np.ndarray:
        value = np.array(values[RENAMED_TOTALS.get(name, name)], variable.dtype)
        if "x" not in variable.dimensions:
            return value
        grid, land, has_layers = self.grid, value.dtype.type(variable.land), "depth" in variable.dimensions
        if not grid.part.is_divided:
            return grid.to_map(value, land) if has_layers else grid.to_plan(value, land)
        if not has_layers:
            return value[grid.part.own]
        return np.where(grid.volume_m3[grid.part.own] > 0, value[..., grid.part.own, :], land).swapaxes(-1, -2)

    def variable(self, path: str) -> Variable | None:
        group, _, name = path.partition("/")
        return self.record.get(group, {}).get(name)

    def is_divided(self, path: str) -> bool:
        """Whether each process arranges only its own columns of it, as one axis in place of y and x."""
        return self.grid.part.is_divided and "x" in getattr(self.variable(path), "dimensions", ())

    def arranged(self, days: float, record: Mapping[str, Mapping[str, np.ndarray]]) -> Mapping[str, np.ndarray]:
        """Copies of a model's record in the file's shapes and types, by path, to be taken before its next step.

        `time` comes last.
        """
        makers: dict[str, Callable[[], np.ndarray]] = {
            f"{group}/{name}": partial(self._arranged, variable, record[group], name)
            for group, variables in self.record.items()
            for name, variable in variables.items()
        }
        return Lazy(makers | {"time": partial(np.array, days)})


def days_since(start: datetime) -> str:
    return f"days since {start.isoformat(' ')}"


ROW = ("row",)
ROW_DEPTH = Variable(ROW, "m", "depth, positive down", "f4")


def diagnostic(dimensions: tuple[str, ...], units: str, long_name: str) -> Variable:
    return Variable(dimensions, units, long_name, "f4", float("nan"))


_PROFILE, _TIME = ("time", "depth"), ("time",)
_CHLOROPHYLL_TERMS = {
    "stock": "chlorophyll in the column",
    "photosynthesis": "cumulative chlorophyll made",
    "respiration": "cumulative chlorophyll lost to respiration",
    "zooplankton": "cumulative chlorophyll grazed by zooplankton",
    "flushing": "cumulative chlorophyll lost to the sea, net",
    "benthos": "cumulative chlorophyll filtered out by the bed",
    "residual": "change in the stock less the booked gain and losses; under Cloern's scheme, its mass error",
}

ESTUARY_RECORD = {
    "fields": {
        "chlorophyll": Variable(_PROFILE, "mg m-3", "chlorophyll a"),
        "diffusivity": diagnostic(_PROFILE, "m2 s-1", "vertical diffusivity"),
    },
    "totals": {
        "mean_chlorophyll": Variable(_TIME, "mg m-3", "depth-mean chlorophyll a"),
        "growth_rate": diagnostic(_TIME, "day-1", "photosynthesis less respiration: mean over depth and the last day"),
        "doubling_time": diagnostic(_TIME, "day", "ln 2 over that rate"),
        "surface_doubling_time": diagnostic(_TIME, "day", "the same just under the surface"),
        "surface_par": diagnostic(_TIME, "umol m-2 s-1", "instantaneous PAR just under the surface"),
        "attenuation": diagnostic(_TIME, "m-1", "attenuation of PAR by all but phytoplankton"),
    },
    "budget": {f"chlorophyll_{term}": Variable(_TIME, "mg m-2", text) for term, text in _CHLOROPHYLL_TERMS.items()},
}

ESTUARY_SNAPSHOT = {
    "id": Variable(ROW, "1", "identifier, kept until the sample is next redrawn", "i8"),
    "depth": ROW_DEPTH,
    "chlorophyll": Variable(ROW, "mg m-2", "chlorophyll that the particle carries"),
}
