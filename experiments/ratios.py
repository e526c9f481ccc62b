"""The numbers of a comparison: each run's totals, and their ratios to the reference run's."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.finished_run import FinishedRun

Row = dict[str, str | int | float]
_HEADINGS = {
    "production_ratio": "production",
    "starvation_ratio": "starvation",
    "mean_cells_ratio": "mean cells",
    "lowest_cells_ratio": "lowest cells",
    "mean_carbon_ratio": "mean carbon",
}


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where there is nothing to compare with."""
    return top / np.where(bottom > 0, bottom, np.nan)


def _measures(run: FinishedRun) -> dict[str, np.ndarray]:
    means = {name: np.trapezoid(run.totals[name], run.days, axis=0) / run.days[-1] for name in ("cells", "carbon")}
    return {
        "production": run.totals["production"][-1],
        "starvation": run.totals["starvation"][-1],
        "final_cells": run.totals["cells"][-1],
        "mean_cells": means["cells"],
        "mean_carbon": means["carbon"],
    }


def ratio_rows(run: FinishedRun, reference: FinishedRun, replicate: int) -> list[Row]:
    """A row for each taxon. Amounts are in cells, and carbon in mg."""
    own, other = _measures(run), _measures(reference)
    columns = own | {f"{name}_ratio": divide(own[name], other[name]) for name in own}
    columns["lowest_cells_ratio"] = np.fmin.reduce(divide(run.totals["cells"], reference.totals["cells"]))
    names: Row = {"run": run.label, "variant": run.variant, "replicate": replicate, "seed": run.seed}
    return [
        names | {"taxon": taxon, "reference": reference.label} | {name: float(v[i]) for name, v in columns.items()}
        for i, taxon in enumerate(run.taxa)
    ]


def write_summary(rows: list[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        for row in rows:
            # A spreadsheet would take such a name for a formula.
            writer.writerow(f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@")) else v for v in row.values())


def _spread(values: list[float]) -> str:
    if np.isnan(values).any():
        return "n/a"
    error = f" +- {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}" if len(values) > 1 else ""
    return f"{np.mean(values):.3f}{error}"


@dataclass(frozen=True)
class Comparison:
    """`rows` are those of summary.csv. Printing gives the table of ratios."""

    rows: list[Row]
    files: list[Path]

    def __str__(self) -> str:
        reference, replicates = self.rows[0]["reference"], len({row["replicate"] for row in self.rows})
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows:
            if row["run"] != reference:
                groups.setdefault((str(row["run"]), str(row["taxon"])), []).append(row)
        if not groups:
            return f"Only {reference} was run, so there are no ratios."
        table = [["run", "taxon", *_HEADINGS.values()]]
        for names, rows in groups.items():
            table.append([*names, *(_spread([float(row[key]) for row in rows]) for key in _HEADINGS)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        noise = f"mean +- standard error of {replicates} seeds" if replicates > 1 else "one seed"
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]
        return "\n".join([f"Ratios to {reference} ({noise})", *lines])
