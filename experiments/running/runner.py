"""The run loop."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.output.destinations import claim
from experiments.output.progress import progress_bar
from experiments.output.tables import html_rows
from experiments.running.compiling import compiling_beside
from experiments.running.limits import require_disk, result_bytes
from experiments.running.marching import march
from experiments.running.recorder import Recorder
from experiments.scenarios.reader import ScenarioLike
from experiments.scenarios.scenario import Scenario
from experiments.setups.assembly import LOG, prepare, start_workers
from experiments.setups.protocols import Setup
from experiments.storage.checkpoint import has_checkpoint, sole_writer
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.interrupts import stop_requests
from phytowalk_runtime.memory import memory_bytes
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.workers import Workers

_CHECKPOINT_EVERY_S = 120.0  # by the clock, unless the scenario gives an interval in model time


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

    def _repr_html_(self) -> str:
        return html_rows([vars(self)])

    def __str__(self) -> str:
        lines = [f"{self.path}: {self.variant}, {self.days:g} days in {self.seconds:.1f} s"]
        lines[0] += (
            f"; {'budgets close to' if self.conserves else 'the scheme errs in mass by'} {self.budget_residual:.1e}"
        )
        if self.variant != "eulerian":
            lines.append(f"{self.ensembles:,} ensembles at the end; walk: {self.walk}")
            if self.walk != "implicit":
                lines[1] += f", replaced by the implicit one in {100 * self.implicit_share:.3g}% of column-steps"
        if self.steps_at_cap:
            lines.append(f"ensembles.cap_factor held back splitting in {self.steps_at_cap:,} steps")
        return "\n  ".join(lines)


def claim_runs(paths: Sequence[Path], scenario: Scenario, overwrite: bool, resume: bool) -> None:
    """Refuse, before anything is written, unless each path may take a run."""
    if overwrite and resume:
        raise InputError("--resume keeps what there is, and --overwrite discards it. Give one.")
    for path in paths:
        if has_checkpoint(path) and not (overwrite or resume):
            raise InputError(
                f"{path} is a run that has not finished. Pass --resume to go on, or --overwrite to start again."
            )
    claim(paths, overwrite or resume, scenario.input_files())


def _take_steps(
    scenario: Scenario, setup: Setup, recorder: Recorder, report: Callable[[int], None], stops: list[int]
) -> None:
    saved_at, by_clock = time.monotonic(), scenario.checkpoint.every_hours is None
    for pause in march(scenario, setup, recorder.model, recorder.step):
        recorder.write(pause)
        pause = pause._replace(record=None, arranged={})  # to free them before the next steps
        if pause.step:  # the first step may still have to compile
            report(pause.step)
        is_late = by_clock and time.monotonic() - saved_at > _CHECKPOINT_EVERY_S
        if pause.step < setup.period.steps and (pause.is_checkpoint or is_late or stops):
            is_last = bool(stops)
            recorder.save_checkpoint()
            saved_at = time.monotonic()
            if is_last:
                LOG.warning(f"{recorder.path} stopped at day {pause.days:.6g}. Add --resume to go on.")
                raise KeyboardInterrupt


def execute(
    scenario: Scenario, setup: Setup, path: Path, workers: Workers, progress: bool, overwrite: bool, resume: bool
) -> RunSummary:
    """Run a prepared scenario into a path."""
    began = time.perf_counter()
    with sole_writer(path) as checkpoint, stop_requests() as stops:
        claim_runs([path], scenario, overwrite, resume)  # another run may have come and gone since
        with (
            progress_bar(path.stem, setup.period.steps, progress) as report,  # first, for seeding compiles too
            compiling_beside(workers.count > 1 and setup.layout.grid.columns > 1 and scenario.variant != "eulerian"),
            Recorder(scenario, setup, path, checkpoint, workers, resume) as recorder,
        ):
            model = recorder.model
            _take_steps(scenario, setup, recorder, report, stops)
    for warning in model.warnings():
        LOG.warning(warning)
    if stops:
        raise KeyboardInterrupt
    counters, days = model.counters(), setup.period.steps * setup.period.step_s / SECONDS_PER_DAY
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


def records_of(
    scenario: Scenario, setup: Setup, threads: int | None, paths: Collection[str] | None = None, from_day: float = 0.0
) -> dict[str, np.ndarray]:
    """Run a prepared scenario in memory. It keeps every record; or only `paths`, which may be of ensembles too.

    Records cost a small run more than its steps do, so it takes only those that cover the time since `from_day`.
    """
    if (needed := 2 * result_bytes(scenario, setup, 0)) > memory_bytes():
        raise InputError(
            f"The records need about {needed / 1e9:,.0f} GB of memory. Raise output.every_hours, or use `run`."
        )
    model, series, rows = setup.build(scenario, start_workers(threads)), defaultdict(list), defaultdict(list)
    traits = [name for name in setup.layout.snapshot if f"ensembles/{name}" in (paths or ())]
    apart_days = max(scenario.output.every_hours, scenario.output.ensembles_every_hours * bool(traits)) / 24
    quiet = max(int((from_day - apart_days) * SECONDS_PER_DAY / setup.period.step_s) - 2, 0)
    for pause in march(scenario, setup, model, quiet=quiet):
        if quiet and not pause.step:
            continue
        for name, value in pause.arranged.items():
            if paths is None or name in paths or name == "time":
                series[name].append(value)
        if traits and pause.snapshot is not None:
            count = 0
            for part in pause.snapshot:
                count += len(part[traits[0]])
                for name in traits:
                    rows[f"ensembles/{name}"].append(np.array(part[name], setup.layout.snapshot[name].dtype))
            series["ensembles/time"].append(np.array(pause.days))
            series["ensembles/count"].append(np.array(count))
    for warning in model.warnings():
        LOG.warning(warning)
    records = {name: np.array(values) for name, values in series.items()}
    return {"depth": setup.layout.depth_m} | records | {name: np.concatenate(parts) for name, parts in rows.items()}


def simulate(scenario: ScenarioLike, *, threads: int | None = None) -> dict[str, np.ndarray]:
    """Run a small scenario in memory. Returns `time`, `depth` and every record, named by its path in a result file."""
    return records_of(*prepare(scenario), threads)


def run(
    scenario: ScenarioLike,
    path: str | os.PathLike[str],
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> RunSummary:
    """Run a scenario into an HDF5 file. `threads` defaults to every core and does not change the result.

    `resume` goes on from a stopped run's checkpoint, or extends a finished run to a greater `time.days`.
    """
    workers, file = start_workers(threads), Path(path)
    scenario, setup = prepare(scenario)
    require_disk({file: scenario}, setup, resume)
    claim_runs([file], scenario, overwrite, resume)
    return execute(scenario, setup, file, workers, progress, overwrite, resume)
