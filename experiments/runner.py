"""The run loop."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from experiments.assembly import LOG, prepare, start_workers
from experiments.destinations import claim
from experiments.progress import progress_bar
from experiments.protocols import Arrays, Model, Record, Setup
from experiments.result_file import ResultWriter
from experiments.scenario import Scenario
from experiments.scenario_reader import ScenarioLike
from experiments.scenario_writer import resolved_toml
from forcing.errors import RunError
from forcing.parameters import SECONDS_PER_DAY
from forcing.workers import Workers

_LARGEST_RESIDUAL = 1e-8  # far above round-off, and far below any real leak


@dataclass(frozen=True)
class RunSummary:
    path: Path
    variant: str
    days: float
    seconds: float
    ensembles: int  # at the end
    ensemble_steps: int
    walk: str
    implicit_share: float  # of column-steps
    steps_at_cap: int
    budget_residual: float  # the worst, relative to the largest amount in its budget
    conserves: bool

    def __str__(self) -> str:
        lines = [f"{self.path}: {self.variant}, {self.days:g} days in {self.seconds:.1f} s"]
        lines[0] += (
            f"; {'budgets close to' if self.conserves else 'the scheme errs in mass by'} {self.budget_residual:.1e}"
        )
        if self.variant != "eulerian":
            lines.append(f"{self.ensembles:,} ensembles at the end; walk: {self.walk}")
            if self.walk == "visser":
                lines[1] += f", replaced by the implicit one in {100 * self.implicit_share:.3g}% of column-steps"
        if self.steps_at_cap:
            lines.append(f"ensembles.cap_factor held back splitting in {self.steps_at_cap:,} steps")
        return "\n  ".join(lines)


def _due_steps(steps: int, step_s: float, every_hours: float) -> set[int]:
    """The first and last steps, and the one nearest each multiple of the interval."""
    apart = max(every_hours * 3600 / step_s, 1.0)
    return {steps, *np.floor(np.arange(0, steps, apart) + 0.5).astype(int).tolist()}


def _march(
    scenario: Scenario, setup: Setup, model: Model, report: Callable[[int], None]
) -> Iterator[tuple[float, Record | None, Iterable[Arrays] | None]]:
    """Step a model to its end, yielding the day, and the record and the snapshot if they are due."""
    period, output, done = setup.period, scenario.output, 0
    records = _due_steps(period.steps, period.step_s, output.every_hours)
    snapshots = _due_steps(period.steps, period.step_s, output.ensembles_every_hours)
    for due in sorted(records | snapshots):
        while done < due:
            steps = min(due - done, model.steps_at_once)
            model.advance(steps)
            done += steps
            report(done)
        days = done * period.step_s / SECONDS_PER_DAY
        snapshot = model.snapshot() if due in snapshots else None
        yield days, model.record() if due in records else None, [snapshot] if isinstance(snapshot, dict) else snapshot
        if not model.imbalance() < (_LARGEST_RESIDUAL if model.conserves else np.inf):
            raise RunError(f"Matter is not conserved at day {days:g} (by {model.imbalance():.1e}), so the run stopped.")
    for warning in model.warnings():
        LOG.warning(warning)


def execute(scenario: Scenario, setup: Setup, path: Path, workers: Workers, progress: bool) -> RunSummary:
    """Run a prepared scenario into a path that has been claimed."""
    began = time.perf_counter()
    with progress_bar(path.stem, setup.period.steps, progress) as report:
        model = setup.build(scenario, workers)
        march = _march(scenario, setup, model, report)
        first = next(march)
        layout = setup.layout.narrowed(first[1] or {})
        path.unlink(missing_ok=True)
        writer = ResultWriter(path, layout, {"scenario": resolved_toml(scenario), "variant": scenario.variant})
        status = "failed"
        try:
            for days, record, snapshot in chain([first], march):
                if snapshot is not None:
                    writer.write_snapshot(days, snapshot)
                if record is not None:
                    writer.write_record(days, record)
            status = "complete"
        except KeyboardInterrupt:
            status = "interrupted"
            raise
        finally:
            counters = model.counters()
            writer.close(status, {**counters, "notes": "\n".join(setup.notes + model.warnings())})
    return RunSummary(
        path=path,
        variant=scenario.variant,
        days=days,
        seconds=time.perf_counter() - began,
        ensembles=counters.get("ensembles", 0),
        ensemble_steps=counters.get("ensemble_steps", 0),
        walk="" if scenario.variant == "eulerian" else scenario.value_of("transport.walk"),
        implicit_share=counters.get("implicit_column_steps", 0) / counters.get("column_steps", 1),
        steps_at_cap=counters.get("steps_at_cap", 0),
        budget_residual=model.imbalance(),
        conserves=model.conserves,
    )


def simulate(scenario: ScenarioLike, *, threads: int | None = None) -> dict[str, np.ndarray]:
    """Run a small scenario in memory. Returns `time`, `depth` and every record, named by its path in a result file."""
    scenario, setup = prepare(scenario)
    layout, series = setup.layout, defaultdict(list)
    for days, record, _ in _march(scenario, setup, setup.build(scenario, start_workers(threads)), lambda _: None):
        if record is not None:
            for name, value in layout.narrowed(record).arranged(days, record).items():
                series[name].append(value)
    return {"depth": layout.depth_m, **{name: np.array(values) for name, values in series.items()}}


def run(
    scenario: ScenarioLike,
    path: str | os.PathLike[str],
    *,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> RunSummary:
    """Run a scenario into an HDF5 file. `threads` defaults to every core and does not change the result."""
    workers = start_workers(threads)
    scenario, setup = prepare(scenario)
    claim([Path(path)], overwrite, scenario.input_files())
    return execute(scenario, setup, Path(path), workers, progress)
