"""report.html: one page that needs no other file. Its words are in output/templates/report.html."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from experiments.analysis.answer import Comparison
from experiments.analysis.differences import differences
from experiments.analysis.ratios import CONFIDENCE, ComparedRun
from experiments.output.tables import rendered
from experiments.scenarios.dotted import flattened


def _budgets(runs: Iterable[ComparedRun]) -> list[list[str]]:
    lines = [["run", "budget", "unit", "first stock", "last stock", "cumulative flows", "worst residual"]]
    for run in runs:
        budget = run.result.budget
        for kind in (str(name).removesuffix("_stock") for name in budget.data_vars if str(name).endswith("_stock")):
            terms = {
                str(n).removeprefix(f"{kind}_"): v.values for n, v in budget.items() if str(n).startswith(f"{kind}_")
            }
            stock, residual = terms.pop("stock"), np.abs(terms.pop("residual")).max()
            flows = ", ".join(f"{name.replace('_', ' ')} {v[-1]:.4g}" for name, v in terms.items() if v[-1]) or "none"
            unit = budget[f"{kind}_stock"].attrs["units"]
            lines.append([run.label, kind, unit, f"{stock[0]:.6g}", f"{stock[-1]:.6g}", flows, f"{residual:.1e}"])
    return lines


def _differing_keys(runs: Sequence[ComparedRun]) -> list[list[str]]:
    scenarios = [flattened(run.result.scenario) for run in runs]
    keys = dict.fromkeys(key for scenario in scenarios for key in scenario)
    lines = [[key, *(str(scenario.get(key, "unset")) for scenario in scenarios)] for key in keys]
    return [["key", *(run.label for run in runs)], *(line for line in lines if len(set(line[1:])) > 1)]


def write_report(comparison: Comparison, runs: Sequence[ComparedRun], figures: dict[str, Path], path: Path) -> None:
    """`runs` are the first replicate's, with the reference first."""
    reference, labels_by_variant = runs[0].result, dict[str, list[str]]()
    labels = [run.label for run in runs if run.label not in comparison.at_other_intervals]
    for run in runs if runs[0].has_cells else ():
        every = f" (averaged every {run.averaging_minutes:g} minutes)" if run.averaging_minutes else ""
        labels_by_variant.setdefault(run.variant, []).append(run.label + every)
    page = rendered(
        "report.html",
        title=f"{reference.scenario['base']}: {' against '.join(labels)}, {reference.days[-1]:.4g} days",
        comparison=comparison,
        ladder=comparison.ladder,
        runs=runs,
        labels_by_variant=labels_by_variant,
        confidence=f"{CONFIDENCE:.0%}",
        images={name: b64encode(file.read_bytes()).decode() for name, file in figures.items()},
        differences=[line for run in runs[1:] if run.label in labels for line in differences(run, runs[0])],
        budgets=_budgets(runs),
        differing_keys=_differing_keys(runs),
    )
    path.write_text(page, encoding="utf-8")
