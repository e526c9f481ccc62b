"""Runs a scenario to its end: into a file, or into arrays."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from experiments.output.destinations import claim
from experiments.output.progress import progress_bar
from experiments.output.tables import html_rows
from experiments.running.balancing import Balancer
from experiments.running.compiling import compiling_beside
from experiments.running.limits import require_disk, result_bytes
from experiments.running.marching import Simulation
from experiments.running.recorder import Recorder
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import LOG, can_be_divided, prepare, start_workers
from experiments.setups.ensemble import EnsembleSetup
from experiments.setups.protocols import Setup
from experiments.storage.checkpoint import Checkpoint, has_checkpoint, sole_writer
from experiments.storage.followers import NoFile
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.interrupts import stop_requests
from phytowalk_runtime.memory import memory_bytes
from phytowalk_runtime.mpi.launcher import join
from phytowalk_runtime.mpi.team import ALONE, Team
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.workers import Workers

_Outcome = TypeVar("_Outcome")
_CHECKPOINT_EVERY_S = 120.0  # by the clock, unless the scenario gives an interval in model time
_CHECKPOINTS_APART = 10  # and no less than so many times what the last one took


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
        if self.walk:
            lines.append(f"{self.ensembles:,} ensembles at the end; walk: {self.walk}")
            if self.walk != "implicit":
                lines[1] += f", replaced by the implicit one in {100 * self.implicit_share:.3g}% of column-steps"
        if self.steps_at_cap:
            lines.append(f"ensembles.cap_factor held back splitting in {self.steps_at_cap:,} steps")
        return "\n  ".join(lines)


def claim_runs(paths: Sequence[Path], scenario: BaseScenario, overwrite: bool, resume: bool) -> None:
    """Refuse, before anything is written, unless each path may take a run."""
    if overwrite and resume:
        raise InputError("--resume keeps what there is, and --overwrite discards it. Give one.")
    for path in paths:
        if has_checkpoint(path) and not (overwrite or resume):
            raise InputError(
                f"{path} is a run that has not finished. Pass --resume to go on, or --overwrite to start again."
            )
    claim(paths, overwrite or resume, scenario.input_files())


def by_lead_alone(team: Team, run: Callable[[], _Outcome]) -> _Outcome:
    """The others wait. They outlast a signal to stop, or the launcher would kill the lead before its checkpoint."""
    with nullcontext() if team.is_lead else stop_requests():
        return team.from_lead(run)


def _take_steps(recorder: Recorder, report: Callable[[int], None], stops: list[int]) -> None:
    simulation, balancer = recorder.simulation, None
    scenario, team, steps = simulation.scenario, simulation.setup.layout.grid.part.team, simulation.setup.period.steps
    due_at, by_clock = time.monotonic() + _CHECKPOINT_EVERY_S, scenario.checkpoint.every_hours is None
    if team.size > 1 and isinstance(simulation.setup, EnsembleSetup) and not scenario.is_gridded:
        balancer = Balancer(scenario.value_of("domain.layers_m"), simulation.step, simulation.setup.seconds_to_prepare)
    for pause in simulation.pauses():
        recorder.write(pause)
        pause = pause._replace(record=None, arranged={}, snapshot=None)  # to free them before the next steps
        if pause.step:  # the first step may still have to compile
            report(pause.step)
        if pause.step == steps:
            continue
        is_late, is_last = map(any, zip(*team.gather((by_clock and time.monotonic() > due_at, stops)), strict=True))
        if pause.is_checkpoint or is_late or is_last:
            began = time.monotonic()
            recorder.save_checkpoint()
            due_at = time.monotonic() + max(_CHECKPOINT_EVERY_S, _CHECKPOINTS_APART * (time.monotonic() - began))
        if is_last:
            LOG.warning(f"{recorder.path} stopped at day {pause.days:.6g}. Add --resume to go on.")
            raise KeyboardInterrupt
        if balancer:
            balancer.divide_if_due(simulation)


def execute(
    scenario: BaseScenario, setup: Setup, path: Path, workers: Workers, progress: bool, overwrite: bool, resume: bool
) -> RunSummary:
    """Run a prepared scenario into a path."""
    began, team = time.perf_counter(), setup.layout.grid.part.team
    is_map = setup.layout.grid.columns > 1 and not scenario.is_gridded
    files: AbstractContextManager[Checkpoint | NoFile] = sole_writer(path) if team.is_lead else nullcontext(NoFile())
    with files as checkpoint, stop_requests() as stops:
        team.from_lead(lambda: claim_runs([path], scenario, overwrite, resume))  # another may have come and gone since
        with (
            progress_bar(path.stem, setup.period.steps, progress and team.is_lead) as report,  # seeding compiles too
            compiling_beside(is_map and workers.count > 1 and team.size == 1),
            Recorder(
                scenario, partial(Simulation, scenario, setup, workers), path, checkpoint, team, resume
            ) as recorder,
        ):
            _take_steps(recorder, report, stops)
    model = recorder.simulation.engine
    for warning in model.warnings():
        LOG.warning(warning)
    if team.any(stops):
        raise KeyboardInterrupt
    counters, days = model.counters(), setup.period.steps * setup.period.step_s / SECONDS_PER_DAY
    return RunSummary(
        path=path,
        variant=scenario.variant,
        days=days,
        seconds=time.perf_counter() - began,
        ensembles=counters.get("ensembles", 0),
        ensemble_steps=counters.get("ensemble_steps", 0),
        walk="" if scenario.is_gridded else scenario.value_of("transport.walk") or "",
        implicit_share=counters.get("implicit_column_steps", 0) / counters.get("column_steps", 1),
        steps_at_cap=counters.get("steps_at_cap", 0),
        budget_residual=model.imbalance(),
        conserves=model.conserves,
    )


def records_of(
    scenario: BaseScenario,
    setup: Setup,
    threads: int | None,
    paths: Collection[str] | None = None,
    from_day: float = 0.0,
) -> dict[str, np.ndarray]:
    """Run a prepared scenario in memory. It keeps every record; or only `paths`, which may be of ensembles too.

    Records cost a small run more than its steps do, so it takes only those that cover the time since `from_day`.
    """
    if (needed := 2 * result_bytes(scenario, setup, 0)) > memory_bytes():
        raise InputError(
            f"The records need about {needed / 1e9:,.0f} GB of memory. Raise output.every_hours, or use `run`."
        )
    simulation, series, rows = Simulation(scenario, setup, start_workers(threads)), defaultdict(list), defaultdict(list)
    traits = [name for name in setup.layout.snapshot if f"ensembles/{name}" in (paths or ())]
    apart_days = max(scenario.output.every_hours, scenario.output.ensembles_every_hours * bool(traits)) / 24
    quiet = max(int((from_day - apart_days) * SECONDS_PER_DAY / setup.period.step_s) - 2, 0)
    for pause in simulation.pauses(quiet=quiet):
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
    for warning in simulation.engine.warnings():
        LOG.warning(warning)
    records = {name: np.array(values) for name, values in series.items()}
    return {"depth": setup.layout.depth_m} | records | {name: np.concatenate(parts) for name, parts in rows.items()}


def simulate(scenario: ScenarioLike, *, threads: int | None = None) -> dict[str, np.ndarray]:
    """Run a small scenario in memory.

    Parameters
    ----------
    scenario : scenario, str or path
        A scenario, the name of a built-in one, or a TOML file.
    threads : int, optional
        How many to use; by default every core. It does not change the result.

    Returns
    -------
    dict of ndarray
        ``time`` in days, ``depth``, and every record, named by its path in a result file.

    Examples
    --------
    >>> import phytowalk
    >>> series = phytowalk.simulate(phytowalk.Scenario(days=1))
    >>> series["totals/carbon"].shape  # five times, and two taxa
    (5, 2)
    """
    return records_of(*prepare(scenario), threads)


def run(
    scenario: ScenarioLike,
    path: str | os.PathLike[str],
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    mpi: bool = False,
) -> RunSummary:
    """Run a scenario into an HDF5 file.

    Parameters
    ----------
    scenario : scenario, str or path
        A scenario, the name of a built-in one, or a TOML file.
    path : str or path
        The result file.
    threads : int, optional
        How many to use; by default every core. It does not change the result.
    resume : bool
        Go on from a stopped run's checkpoint, or extend a finished run to a greater ``time.days``.
    overwrite : bool
        Whether a file that exists may be replaced.
    progress : bool
        Show a progress bar.
    mpi : bool
        All the processes of an MPI launcher make this call, and share the one run.

    Returns
    -------
    RunSummary
        The file's ``path``, the ``days`` and ``seconds`` that were run, and the worst ``budget_residual``.

    Examples
    --------
    >>> import phytowalk
    >>> summary = phytowalk.run(phytowalk.Scenario(days=1), "day.h5")
    >>> summary.budget_residual < 1e-12
    True
    """
    team, file = join() if mpi else ALONE, Path(path)

    def run_among(members: Team) -> RunSummary:
        workers, (ready, setup) = start_workers(threads, members), prepare(scenario, team=members)
        require_disk({file: ready}, setup, resume)
        members.from_lead(lambda: claim_runs([file], ready, overwrite, resume))
        return execute(ready, setup, file, workers, progress, overwrite, resume)

    with team.together():
        scenario = load_scenario(scenario)
        return run_among(team) if can_be_divided(scenario, team) else by_lead_alone(team, lambda: run_among(ALONE))
