"""Steps any model from record to record, and stops it if its numbers go wrong."""

import math
from collections.abc import Generator, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from experiments.scenarios.scenario import Scenario
from experiments.setups.period import Period
from experiments.setups.protocols import Arrays, Engine, Record, Setup
from experiments.setups.variables import ResultLayout
from phytowalk_runtime.errors import RunError
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_LARGEST_RESIDUAL = 1e-8  # far above round-off, and far below any real leak


class Pause(NamedTuple):
    """A moment between steps, with whatever is due at it."""

    step: int
    days: float
    record: Record | None
    arranged: Mapping[str, np.ndarray]  # the record in the file's shapes
    snapshot: Iterable[Arrays] | None
    is_checkpoint: bool


def _next_due(period: Period, every_hours: float | None, after: int) -> int:
    """The first step past `after` that is the nearest to a multiple of the interval, or else the last."""
    apart = max((every_hours or math.inf) * 3600 / period.step_s, 1.0)
    if apart > period.steps:
        return 0 if after < 0 else period.steps
    multiples = (math.floor(n * apart + 0.5) for n in range(int(after / apart), int(after / apart) + 3))
    return min(next(step for step in multiples if step > after), period.steps)


def _place(layout: ResultLayout, dimensions: tuple[str, ...], index: tuple[int, ...]) -> str:
    if "x" in dimensions and layout.grid.part.is_divided:
        column = layout.grid.part.own.start + index[-1]
        index = *index[:-1], layout.grid.row[column], layout.grid.col[column]
    at = dict(zip(dimensions[1:], index, strict=True))
    parts = [f"of {layout.taxa[at['taxon']]}"] if "taxon" in at else []
    parts += [f"at {layout.depth_m[at['depth']]:.4g} m"] if "depth" in at else []
    if "x" in at and layout.grid.whole.columns > 1:
        longitude, latitude = (degrees[at["y"], at["x"]] for degrees in layout.grid.chart[:2])
        parts.append(f"in column x {at['x']}, y {at['y']} (longitude {longitude:.3f}, latitude {latitude:.3f})")
    return "".join(f" {part}" for part in parts)


def _may_be_bad(value: np.ndarray, dtype: str) -> bool:
    """Much quicker than arranging it, which also hides what lies under the bed."""
    return not np.isfinite(np.array([np.min(value, initial=0), np.max(value, initial=0)]).astype(dtype)).all()


def _require_finite(layout: ResultLayout, days: float, record: Record, arranged: Mapping[str, np.ndarray]) -> None:
    """The field with the fewest bad values is named, since that is nearest to where they began."""
    own = {
        f"{group}/{name}": (
            int(is_bad.sum()),
            _place(layout, variable.dimensions, tuple(np.argwhere(is_bad)[0])),
        )
        for group, variables in layout.record.items()
        for name, variable in variables.items()
        if variable.land == 0
        and _may_be_bad(record[group][name], variable.dtype)
        and (is_bad := ~np.isfinite(arranged[f"{group}/{name}"])).any()
    }
    faults: dict[str, tuple[int, str]] = {}
    for path, (count, place) in (fault for theirs in layout.grid.part.team.gather(own) for fault in theirs.items()):
        before, place = faults.get(path, (0, place))
        faults[path] = before * layout.is_divided(path) + count, place
    if faults:
        path = min(faults, key=lambda path: (not path.startswith("fields/"), faults[path][0]))
        count, place = faults[path]
        others = f", and in {count - 1:,} other places," * int(count > 1)
        raise RunError(f"{path} is not finite{place}{others} on day {days:.6g}, so the run stopped.")


def march(
    scenario: Scenario, setup: Setup, model: Engine, done: int = -1, quiet: int = 0
) -> Generator[Pause, None, None]:
    """Go on from a step whose records have been taken; by default, from before the first.

    After the start, nothing falls due in the first `quiet` steps.
    """
    period, output = setup.period, scenario.output
    intervals = output.every_hours, output.ensembles_every_hours, scenario.checkpoint.every_hours
    while done < period.steps:
        due = [_next_due(period, hours, done if done < 0 else max(done, quiet)) for hours in intervals]
        step = min(*due, done + model.steps_at_once)
        if step:
            step = done + model.advance(step - done)
        done, days = step, step * period.step_s / SECONDS_PER_DAY
        record = model.record() if step == due[0] or not model.is_finite() else None
        arranged: Mapping[str, np.ndarray] = {}
        if record:
            layout = setup.layout.narrowed(record)
            arranged = layout.arranged(days, record)
            _require_finite(layout, days, record, arranged)
        snapshot = model.snapshot() if step == due[1] else None
        yield Pause(step, days, record, arranged, snapshot, step == due[2] and 0 < step < period.steps)
        if record and not model.imbalance() < (_LARGEST_RESIDUAL if model.conserves else np.inf):
            raise RunError(f"Matter is not conserved at day {days:g} (by {model.imbalance():.1e}), so the run stopped.")
        record, arranged = None, {}  # or their memory would be held through the next steps
