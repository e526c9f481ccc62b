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
    "benthos_ratio": "benthic loss",
    "mean_chlorophyll_ratio": "mean chlorophyll",
    "final_chlorophyll_ratio": "final",
    "lowest_chlorophyll_ratio": "lowest",
    "highest_chlorophyll_ratio": "highest",
}


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where there is nothing to compare with."""
    return top / np.where(bottom > 0, bottom, np.nan)


def _measures(run: FinishedRun) -> dict[str, np.ndarray]:
    def mean(series: np.ndarray) -> np.ndarray:
        return np.trapezoid(series, run.days, axis=0) / run.days[-1]

    if run.model != "ensemble":
        stocks = {"final_chlorophyll": run.stock[-1], "mean_chlorophyll": mean(run.stock)}
        return {name: run.totals[name][-1] for name in ("production", "benthos") if name in run.totals} | stocks
    stocks = {"final_cells": run.stock[-1], "mean_cells": mean(run.stock), "mean_carbon": mean(run.totals["carbon"])}
    return {name: run.totals[name][-1] for name in ("production", "starvation")} | stocks


def ratio_rows(run: FinishedRun, reference: FinishedRun, replicate: int) -> list[Row]:
    """A row for each taxon. Amounts are in the units of the result file's totals."""
    own, other = _measures(run), _measures(reference)
    columns = own | {f"{name}_ratio": divide(own[name], other[name]) for name in own}
    stock, through_time = "cells" if run.model == "ensemble" else "chlorophyll", divide(run.stock, reference.stock)
    columns |= {
        f"lowest_{stock}_ratio": np.fmin.reduce(through_time),
        f"highest_{stock}_ratio": np.fmax.reduce(through_time),
    }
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
        headings = {key: heading for key, heading in _HEADINGS.items() if key in self.rows[0]}
        table = [["run", "taxon", *headings.values()]]
        for names, rows in groups.items():
            table.append([*names, *(_spread([float(row[key]) for row in rows]) for key in headings)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        noise = f"mean +- standard error of {replicates} seeds" if replicates > 1 else "one seed"
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]
        return "\n".join([f"Ratios to {reference} ({noise})", *lines])
