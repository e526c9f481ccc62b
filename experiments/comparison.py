"""Runs variants side by side, or takes finished runs, and reports how they differ."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from experiments.assembly import prepare, start_workers
from experiments.destinations import claim
from experiments.finished_run import FinishedRun, read_run
from experiments.ratios import Comparison, ratio_rows, write_summary
from experiments.runner import execute
from experiments.scenario_reader import ScenarioLike, load_scenario, suggestion
from forcing.errors import InputError

_REPORTS = ("summary.csv", "totals.png", "biomass.png")


def _report(replicates: list[list[FinishedRun]], folder: Path) -> Comparison:
    """Each replicate's reference is its first le run, or failing that its first run."""
    from experiments.figures import draw_biomass, draw_totals

    replicates = [sorted(runs, key=lambda run: run.variant != "le") for runs in replicates]
    rows = [row for n, runs in enumerate(replicates, 1) for run in runs for row in ratio_rows(run, runs[0], n)]
    files = [folder / name for name in _REPORTS]
    write_summary(rows, files[0])
    draw_totals(replicates, files[1])
    first, *others = replicates[0]
    draw_biomass(first, min(others or [first], key=lambda run: run.variant != "lae"), files[2])
    return Comparison(rows, files)


def compare(
    scenario: ScenarioLike,
    folder: str | os.PathLike[str],
    *,
    variants: Sequence[str] | None = None,
    replicates: int = 1,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run each variant into `folder`, and write summary.csv and figures. Replicate n adds n - 1 to the seed.

    The variants default to le and lae, or for an estuary model to le and eulerian.
    """
    scenario = load_scenario(scenario)
    offered = get_args(type(scenario).model_fields["variant"].annotation)
    if variants is None:
        variants = scenario.compared_variants
    elif isinstance(variants, str):
        variants = [variant.strip() for variant in variants.split(",")]
    for variant in variants or [""]:
        if variant not in offered:
            raise InputError(
                f"--variants: {variant!r} is not one of {', '.join(offered)}.{suggestion(variant.lower(), offered)}"
            )
    if len(set(variants)) < len(variants):
        raise InputError("--variants names one variant twice. Use --replicates to repeat runs.")
    if not 1 <= replicates <= 10_000:
        raise InputError(f"--replicates is {replicates}; it must be between 1 and 10000.")
    workers, folder = start_workers(threads), Path(folder)
    scenario, setup = prepare(load_scenario(scenario, {"variant": variants[0]}))
    plan = [
        {
            folder / (f"{variant}-{n + 1}.h5" if n else f"{variant}.h5"): load_scenario(
                scenario, {"variant": variant, "seed": scenario.seed + n}
            )
            for variant in variants
        }
        for n in range(replicates)
    ]
    for member in plan[0].values():
        setup.require_runnable(member)
    results = [path for members in plan for path in members]
    claim([*results, *(folder / name for name in _REPORTS)], overwrite, scenario.input_files())

    for members in plan:
        for path, member in members.items():
            summary = execute(member, setup, path, workers, progress)
            if progress:
                print(summary, flush=True)
    return _report([[read_run(path, member.variant) for path, member in members.items()] for members in plan], folder)


def compare_results(
    paths: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str], *, overwrite: bool = False
) -> Comparison:
    """Write summary.csv and figures for finished runs of one grid and period."""
    files = [Path(path) for path in paths]
    if len({os.path.abspath(file) for file in files}) < max(len(files), 2):
        raise InputError("Comparing finished runs takes two or more different result files.")
    stems_differ = len({file.stem for file in files}) == len(files)
    runs = [read_run(file, file.stem if stems_differ else str(file)) for file in files]
    for run in runs[1:]:
        if difference := run.mismatch(runs[0]):
            raise InputError(f"{runs[0].path} and {run.path} differ in their {difference}, so cannot be compared.")
    claim([Path(folder) / name for name in _REPORTS], overwrite, files)
    return _report([runs], Path(folder))
