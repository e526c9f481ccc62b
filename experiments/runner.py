"""The run loop."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eulerian_fields.budget import ELEMENTS
from experiments.assembly import build_model, input_files, prepare, start_workers
from experiments.destinations import claim
from experiments.progress import progress_bar
from experiments.result_file import ResultWriter
from experiments.scenario import Scenario
from experiments.scenario_reader import ScenarioLike
from experiments.scenario_writer import resolved_toml
from experiments.setting import Setting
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
    budget_residual: float  # the largest of C, N and Si, relative to the stock

    def __str__(self) -> str:
        lines = [f"{self.path}: {self.variant}, {self.days:g} days in {self.seconds:.1f} s"]
        lines[0] += f"; budgets close to {self.budget_residual:.0e}"
        if self.variant != "eulerian":
            lines.append(f"{self.ensembles:,} ensembles at the end; walk: {self.walk}")
            if self.walk == "visser":
                lines[1] += f", replaced by the implicit one in {100 * self.implicit_share:.3g}% of column-steps"
        if self.steps_at_cap:
            lines.append(f"ensembles.cap_factor held back splitting in {self.steps_at_cap:,} steps")
        return "\n  ".join(lines)


def _is_due(step: int, setting: Setting, every_hours: float) -> bool:
    """True at the first and last steps, and at the step nearest each multiple of the interval."""
    intervals_per_step = setting.step_s / (every_hours * 3600)
    passed_one = int((step + 0.5) * intervals_per_step) > int((step - 0.5) * intervals_per_step)
    return passed_one or step in (0, setting.steps)


def _relative_residual(record: dict[str, dict[str, np.ndarray]]) -> float:
    """The worst element's residual, against the largest amount in its budget; NaN if anything is not finite."""
    budget, residuals = record["budget"], []
    for element in ELEMENTS:
        amounts = [abs(budget[f"{element}_{term}"]) for term in ("stock", "boundary_out", "sources")]
        if element == "carbon":  # net DIC is signed, so the stock can be far smaller than its parts
            amounts.append(record["totals"]["carbon"].sum())
        residuals.append(abs(budget[f"{element}_residual"]) / (max(amounts) or 1.0))
    return float(np.max(residuals))


def execute(scenario: Scenario, setting: Setting, path: Path, workers: Workers, progress: bool) -> RunSummary:
    """Run a prepared scenario into a path that has been claimed."""
    began, output = time.perf_counter(), scenario.output
    attributes = {"scenario": resolved_toml(scenario), "variant": scenario.variant, "notes": "\n".join(setting.notes)}
    with progress_bar(path.stem, setting.steps, progress) as report:
        model = build_model(scenario, setting, workers)
        path.unlink(missing_ok=True)
        writer = ResultWriter(path, setting.environment, list(scenario.taxa), attributes)
        status = "failed"
        try:
            for step in range(setting.steps + 1):
                if step:
                    model.step()
                    report(step)
                days = model.time_s / SECONDS_PER_DAY
                if _is_due(step, setting, output.ensembles_every_hours):
                    writer.write_snapshot(days, model.population.snapshot())
                if _is_due(step, setting, output.every_hours):
                    record = model.record()
                    writer.write_record(days, record)
                    residual = _relative_residual(record)
                    if not residual < _LARGEST_RESIDUAL:
                        raise RunError(f"Matter is not conserved at day {days:g} (by {residual:.1e}); see {path}.")
            status = "complete"
        except KeyboardInterrupt:
            status = "interrupted"
            raise
        finally:
            counters = model.population.counters()
            writer.close(status, counters)
    return RunSummary(
        path=path,
        variant=scenario.variant,
        days=days,
        seconds=time.perf_counter() - began,
        ensembles=int(record["totals"]["ensembles"].sum()),
        ensemble_steps=counters.get("ensemble_steps", 0),
        walk=scenario.transport.walk,
        implicit_share=counters.get("implicit_column_steps", 0) / counters.get("column_steps", 1),
        steps_at_cap=counters.get("steps_at_cap", 0),
        budget_residual=residual,
    )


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
    scenario, setting = prepare(scenario)
    claim([Path(path)], overwrite, input_files(scenario))
    return execute(scenario, setting, Path(path), workers, progress)
