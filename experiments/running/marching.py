"""The one loop. `Model`, `run`, `simulate` and a resumed run all take their steps here."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from experiments.running.faults import require_finite
from experiments.scenarios.changes import described, in_order
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Change
from experiments.scenarios.versions import FORMAT_VERSION
from experiments.setups.assembly import set_up_change
from experiments.setups.ensemble import EnsembleSetup
from experiments.setups.protocols import Arrays, Engine, Record, Setup
from experiments.setups.weather_physics import Earlier
from experiments.storage.former_state import state_after
from experiments.storage.mpi_state import InTransit
from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import DamagedError, Frame, restore_state, saved_state
from phytowalk_runtime.workers import Workers

_LARGEST_RESIDUAL = 1e-8  # far above round-off, and far below any real leak


class Pause(NamedTuple):
    """A moment between steps, with whatever is due at it."""

    step: int
    days: float
    record: Record | None
    arranged: Mapping[str, np.ndarray]  # the record in the file's shapes
    snapshot: Iterable[Arrays] | None
    is_checkpoint: bool


def _next_due(step_s: float, every_hours: float | None, after: int) -> float:
    """The first step past `after` that is the nearest to a multiple of the interval."""
    if after < 0 or every_hours is None:
        return 0 if after < 0 else math.inf
    apart = max(every_hours * 3600 / step_s, 1.0)
    multiples = (math.floor(n * apart + 0.5) for n in range(int(after / apart), int(after / apart) + 3))
    return next(step for step in multiples if step > after)


class Simulation:
    """A prepared scenario and its engine, at a `step` whose records have been taken; -1 is before the first.

    A change of keys builds another engine, and hands it the state. A resumed run says how many it has `changes_made`.
    """

    def __init__(self, scenario: BaseScenario, setup: Setup, workers: Workers, changes_made: int = 0) -> None:
        self.scenario, self.setup, self.workers, self.step = scenario, setup, workers, -1
        self.first_notes, self.format, self.changes_made = list(setup.notes), FORMAT_VERSION, changes_made
        self.in_force, self._earlier = scenario, None
        for _, change in in_order(scenario)[:changes_made]:
            if change.set:
                self.in_force, self.setup, self._earlier = self._set_up(change)
        self.engine: Engine = self.setup.build(self.in_force, workers)

    @property
    def days(self) -> float:
        return max(self.step, 0) * self.setup.period.step_s / SECONDS_PER_DAY

    def notes(self) -> list[str]:
        made = [described(change) for _, change in in_order(self.scenario)[: self.changes_made]]
        return self.first_notes + made + self.engine.warnings()

    def state(self) -> Iterator[Frame]:
        return saved_state(self.engine, state_after(self.format))

    def restore(self, frames: Iterator[Frame]) -> None:
        restore_state(self.engine, frames, state_after(self.format))

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """A record starts the next one's sums afresh, so one that is taken out of turn must leave no trace."""
        state = [(name, values.copy()) for name, values in self.state()]
        try:
            yield
        finally:
            self.restore(iter(state))

    def _step_of(self, change: Change) -> int:
        return round(change.day * SECONDS_PER_DAY / self.setup.period.step_s)

    def _set_up(self, change: Change, days: float | None = None) -> tuple[BaseScenario, Setup, Any]:
        earlier, state_at = self._earlier, getattr(self.setup, "state_at", None)
        if change.set and state_at:
            earlier = Earlier(self._step_of(change) * self.setup.period.step_s, state_at)
        keys = self.in_force.replace(days=days) if days else self.in_force
        return *set_up_change(keys, change, self.setup.layout.grid.part.team, earlier), earlier

    def rebuild(self, change: Change, days: float | None = None) -> None:
        """For other keys, or a longer run. If they are refused, nothing has changed."""
        in_force, setup, earlier = self._set_up(change, days)
        engine, grid = setup.build(in_force, self.workers), self.setup.layout.grid
        state = InTransit(self.state(), grid).dealt_out(setup.layout.grid) if grid.part.is_divided else self.state()
        try:
            restore_state(engine, state, state_after(self.format))
            if next(state, None):
                raise DamagedError
        except DamagedError:
            raise InputError(f"{', '.join(change.set)} would change what the model holds. Start a new one.") from None
        self.in_force, self.setup, self._earlier, self.engine = in_force, setup, earlier, engine

    def make(self, change: Change) -> None:
        if change.set:
            self.rebuild(change)
        grid, (top_m, bottom_m) = self.setup.layout.grid, change.depth_m or (0.0, np.inf)
        for nutrient, amount in change.add.items():
            self.engine.add(nutrient, amount * (grid.fraction_above(bottom_m) - grid.fraction_above(top_m)))  # type: ignore[attr-defined]
        self.changes_made += 1

    def make_due(self) -> float:
        """Make the scenario's changes up to this step, and return the step of the next."""
        for _, change in in_order(self.scenario)[self.changes_made :]:
            if (step := self._step_of(change)) > self.step:
                return step
            self.make(change)
        return math.inf

    def divide_afresh(self, ensembles: np.ndarray) -> None:
        """The old engine is freed before the new part of the map is read."""
        setup = self.setup
        assert isinstance(setup, EnsembleSetup)
        state = InTransit(self.state(), setup.layout.grid)
        del self.engine
        setup.divide_afresh(ensembles)
        self.engine = self.setup.build(self.in_force, self.workers)
        self.restore(state.dealt_out(setup.layout.grid))

    def pause(self, has_record: bool, has_snapshot: bool, is_checkpoint: bool = False) -> Pause:
        """The present moment. It may be read only until the next step."""
        record = self.engine.record() if has_record else None
        arranged: Mapping[str, np.ndarray] = {}
        if record:
            layout = self.setup.layout.narrowed(record)
            require_finite(layout, self.days, record, arranged := layout.arranged(self.days, record))
        return Pause(
            self.step, self.days, record, arranged, self.engine.snapshot() if has_snapshot else None, is_checkpoint
        )

    def pauses(self, until: int | None = None, quiet: int = 0) -> Iterator[Pause]:
        """Step to the end, which has a record and a snapshot; or only `until` a step.

        After the start, nothing falls due in the first `quiet` steps.
        """
        step_s, output = self.setup.period.step_s, self.scenario.output
        intervals = output.every_hours, output.ensembles_every_hours, self.scenario.checkpoint.every_hours
        last = self.setup.period.steps if until is None else until
        while (done := self.step) < last:
            due = [_next_due(step_s, hours, done if done < 0 else max(done, quiet)) for hours in intervals]
            step = int(min(*due, last, self.make_due(), done + self.engine.steps_at_once))
            self.step = step = step and done + self.engine.advance(step - done)
            is_end = until is None and step == last
            has_record = is_end or step == due[0] or not self.engine.is_finite()
            yield self.pause(has_record, is_end or step == due[1], 0 < step == due[2] and not is_end)
            if has_record and not (error := self.engine.imbalance()) < (
                _LARGEST_RESIDUAL if self.engine.conserves else np.inf
            ):
                raise RunError(f"Matter is not conserved at day {self.days:g} (by {error:.1e}), so the run stopped.")
