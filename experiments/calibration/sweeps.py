"""Many runs of one scenario: a grid of values, or the points of a sensitivity analysis."""

import csv
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.calibration.executors import Executor, open_executor
from experiments.calibration.members import Member, checked_bounds, described, most_memory_bytes, validated
from experiments.calibration.sensitivity import DEFAULT_SAMPLES, INDICES, SamplingDesign, sample
from experiments.calibration.sweep_outputs import SweepOutput, read_outputs
from experiments.output.destinations import claim
from experiments.output.notes import each_note_once
from experiments.output.progress import progress_bar
from experiments.output.tables import aligned, html_rows, write_csv
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import LOG
from experiments.storage.checkpoint import remove_run
from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.processes import Failure

Row = dict[str, Any]
_FILES = ("summary.csv", "outputs.csv", "sensitivity.csv", "sensitivity.png")
_MOST_RUNS = 1_000_000
_MOST_FAILURES_SHOWN = 10


class _Entry(NamedTuple):
    """A row of the summary. Entries that are the same run share a file."""

    values: dict[str, Any]
    replicate: int
    member: Member

    @property
    def file(self) -> str:
        return f"runs/{self.member.name}.h5"


@dataclass(frozen=True)
class Sweep:
    """`rows` are those of summary.csv, and `indices` those of sensitivity.csv."""

    rows: list[Row]
    indices: list[Row]
    made: int
    kept: int  # from an earlier sweep into the folder
    files: list[Path]

    def _repr_html_(self) -> str:
        return html_rows(self.indices or self.rows, str(self).splitlines()[0])

    def __str__(self) -> str:
        text = f"{len(self.rows):,} rows: {self.made:,} runs made, and {self.kept:,} kept from before."
        if not self.indices:
            return text
        cells = [[f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row.values()] for row in self.indices]
        return f"{text}\n\n{aligned([list(self.indices[0]), *cells])}"


def _points(
    vary: Mapping[str, Iterable[Any]], method: str, samples: int | None, seed: int
) -> tuple[list[dict[str, Any]], SamplingDesign | None]:
    lists: dict[str, list[Any]] = {}
    for key, values in vary.items():
        lists[key] = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
        if not lists[key]:
            raise InputError(f"{key} needs a list of values to take.")
    if method in DEFAULT_SAMPLES:
        design = sample(method, checked_bounds(lists), samples, seed)
        return [dict(zip(lists, point, strict=True)) for point in design.points.tolist()], design
    if method != "grid":
        raise InputError(f"--method is {method!r}; it must be grid, morris or sobol.")
    if samples is not None:
        raise InputError("--samples applies only with --method morris or sobol.")
    if (count := math.prod(map(len, lists.values()))) > _MOST_RUNS:
        raise InputError(f"The grid has {count:,} points, and the most is {_MOST_RUNS:,}. Try --method morris.")
    return [dict(zip(lists, point, strict=True)) for point in itertools.product(*lists.values())], None


def _entries(base: BaseScenario, points: list[dict[str, Any]], replicates: int) -> list[_Entry]:
    if not 1 <= replicates * len(points) <= _MOST_RUNS:
        raise InputError(f"--replicates is {replicates}; it must be at least 1, and give at most {_MOST_RUNS:,} runs.")
    if replicates > 1 and "seed" in points[0]:
        raise InputError("--replicates varies the seed already. Give either it or --vary seed.")
    if replicates == 1 and not points[0]:
        raise InputError("Nothing is varied. Give --vary KEY=A,B,C or --replicates.")
    entries = [
        _Entry(values, extra + 1, validated(base, values | ({"seed": base.seed + extra} if extra else {})))
        for values in points
        for extra in range(replicates)
    ]
    if replicates > 1 and any(entry.member.scenario.is_gridded for entry in entries):
        LOG.warning("An eulerian variant draws no random numbers, so its replicates are all alike.")
    return entries


def _claim(folder: Path, entries: list[_Entry], overwrite: bool) -> None:
    """The tables may be rewritten unasked only if this sweep holds every finished run that they do."""
    summary, is_continued = folder / _FILES[0], False
    if summary.is_file() and not overwrite:
        with summary.open(newline="", encoding="utf-8", errors="replace") as file:
            rows = list(csv.DictReader(file))
        ours = {entry.file for entry in entries}
        is_continued = bool(rows) and all(row.get("file") in ours or row.get("status") == "failed" for row in rows)
        if not is_continued:
            raise InputError(
                f"{summary} is of other runs: the keys, the input files or phytowalk's version differ. Choose another"
                " folder, or pass --overwrite to replace it and run everything afresh."
            )
    inputs = {path for entry in entries for path in entry.member.scenario.input_files()}
    claim([folder / name for name in _FILES], overwrite or is_continued, inputs)
    claim([folder / entry.file for entry in entries], True, inputs)


def _run_all(members: Mapping[Path, Member], executor: Executor, progress: bool) -> dict[Path, str]:
    """Make the runs, and return why any failed. A file gets its name only once it is whole."""
    paths, threads, failures = list(members), executor.threads_each(len(members)), {}
    parts = [path.absolute().with_suffix(f".{os.getpid()}.part") for path in paths]
    tasks = [
        partial(member.run_into, part, threads) if executor.shares_disk else partial(member.run_to_bytes, threads)
        for member, part in zip(members.values(), parts, strict=True)
    ]
    with progress_bar("sweep", len(tasks), progress) as report:
        for done, (index, outcome) in enumerate(executor.outcomes(tasks), 1):
            if isinstance(outcome, Failure):
                failures[paths[index]] = outcome.reason
                remove_run(parts[index])
            else:
                if outcome is not None:
                    parts[index].write_bytes(outcome)
                parts[index].replace(paths[index])
            report(done)
    return failures


def _summary(
    entries: list[_Entry], folder: Path, failures: Mapping[Path, str]
) -> tuple[list[Row], dict[str, SweepOutput]]:
    """A row for each entry, and an example of each output."""
    found: dict[str, dict[str, SweepOutput]] = {}
    for file in dict.fromkeys(entry.file for entry in entries if folder / entry.file not in failures):
        found[file], notes = read_outputs(folder / file)
        for note in notes:
            LOG.warning(note)
    outputs, rows = {name: output for own in found.values() for name, output in own.items() if output.is_shown}, []
    for number, entry in enumerate(entries, 1):
        own, error = found.get(entry.file, {}), failures.get(folder / entry.file)
        row: Row = {"run": number, **entry.values, "replicate": entry.replicate, "seed": entry.member.scenario.seed}
        row["status"] = "complete" if error is None else "failed"
        row |= {name: own[name].value if name in own else None for name in outputs}
        rows.append(row | {"file": entry.file if error is None else None, "error": error})
    return rows, outputs


def _indices(design: SamplingDesign, rows: list[Row], outputs: Iterable[str]) -> list[Row]:
    """Replicates are averaged first."""
    by_point = {name: np.array([row[name] for row in rows], float).reshape(len(design.points), -1) for name in outputs}
    means = {name: values.mean(axis=1) for name, values in by_point.items()}
    if skipped := [name for name, values in means.items() if not design.varies(values)]:
        LOG.warning(f"No indices for outputs that never vary, or that some run lacks: {', '.join(skipped)}.")
    return [{"output": name} | row for name in means if name not in skipped for row in design.indices(means[name])]


def _failure_report(entries: Sequence[_Entry], rows: Sequence[Row], summary: Path) -> str:
    lines = [
        f"run {row['run']} ({described(entry.values | {'seed': row['seed']})}): {row['error']}"
        for entry, row in zip(entries, rows, strict=True)
        if row["status"] == "failed"
    ]
    head = f"{len(lines):,} of {len(rows):,} runs failed. {summary} lists all; the same sweep again retries only these."
    return "\n  ".join([head, *lines[:_MOST_FAILURES_SHOWN]])


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    folder: str | os.PathLike[str],
    *,
    method: str = "grid",
    samples: int | None = None,
    replicates: int = 1,
    scheduler: str | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run a scenario many times: at every combination of some values, or for a sensitivity analysis.

    Parameters
    ----------
    scenario : Scenario, path or str
        A scenario, its TOML file, or the name of a built-in one.
    vary : mapping
        Each key with its values; or, for morris and sobol, with its range as (low, high).
    folder : str or path
        Where the runs and the tables are written. Runs that are already finished there are kept.
    method : {"grid", "morris", "sobol"}, default "grid"
        Every combination, or one of the two sensitivity analyses.
    samples : int, optional
        The size of a sensitivity analysis. By default it is 20 for morris and 256 for sobol.
    replicates : int, default 1
        The seeds to run at each point.
    scheduler : str, optional
        The address of a Dask cluster, such as ``"tcp://HOST:8786"``. By default the runs are made on this machine.
    threads : int, optional
        The cores to use; by default all. Results do not depend on it.
    overwrite : bool, default False
        Whether to replace the tables, and make every run afresh.
    progress : bool, default False
        Whether to show progress on standard error.

    Returns
    -------
    Sweep
        Its ``rows`` are those of summary.csv, and its ``indices`` those of sensitivity.csv.

    Raises
    ------
    RunError
        If any run fails. The others are still made, and summary.csv is written first.

    Examples
    --------
    >>> import phytowalk
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> print(phytowalk.sweep(bay, {"biology.sinking_m_per_day": [0, 1]}, "sweep", threads=1))
    2 rows: 2 runs made, and 0 kept from before.
    """
    base, home = load_scenario(scenario), Path(folder)
    summary, legend, table, figure = files = [home / name for name in _FILES]
    with each_note_once():
        points, design = _points(vary, method, samples, base.seed)
        entries = _entries(base, points, replicates)
        members = {home / entry.file: entry.member for entry in entries}
        with open_executor(scheduler, threads, most_memory_bytes(members.values())) as executor:
            _claim(home, entries, overwrite)
            for path in members if overwrite else ():  # all at once, lest an interruption leave old among new
                path.unlink(missing_ok=True)
            due = {path: member for path, member in members.items() if not member.is_finished_in(path)}
            failures = _run_all(due, executor, progress) if due else {}
        rows, outputs = _summary(entries, home, failures)
        for stale in files[1:]:
            stale.unlink(missing_ok=True)
        write_csv(rows, summary)
        if outputs:
            write_csv([{"column": n, "unit": o.unit, "meaning": o.meaning} for n, o in outputs.items()], legend)
        if failures:
            raise RunError(_failure_report(entries, rows, summary))
        indices = _indices(design, rows, outputs) if design else []
    if indices:
        from experiments.figures.sensitivity import draw_indices

        write_csv(indices, table)
        shown = {column: label for column, (_, label) in INDICES[method].items() if label}
        draw_indices(method, indices, shown, {name: output.unit for name, output in outputs.items()}, figure)
    return Sweep(rows, indices, len(due), len(members) - len(due), [path for path in files if path.exists()])
