"""The numbers of a comparison: each run's totals, their ratios to the reference run's, and the noise in those."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from experiments.analysis.results import Result
from experiments.analysis.weighted import divide
from lagrangian.cells.variants import VARIANTS
from phytowalk_runtime.errors import InputError

Row = dict[str, str | int | float]
CONFIDENCE = 0.95
HEADINGS = {
    "net_carbon_production": "net carbon production",
    "mean_carbon": "mean standing stock (carbon)",
    "gross_carbon_production": "gross carbon production",
    "divisions": "divisions",
    "production": "production",  # of chlorophyll, in the models that have no cells
    "starvation": "starvation",
    "benthos": "benthic loss",
    "mean_cells": "mean cells",
    "final_cells": "final cells",
    "mean_chlorophyll": "mean chlorophyll",
    "final_chlorophyll": "final chlorophyll",
    "lowest_cells": "cells, lowest ratio",
    "highest_cells": "cells, highest ratio",
    "lowest_chlorophyll": "chlorophyll, lowest ratio",
    "highest_chlorophyll": "chlorophyll, highest ratio",
}


def percent_change(ratio: float) -> str:
    """Such as "49% higher"."""
    percent = 100 * abs(ratio - 1)
    return f"{percent:.{0 if percent >= 10 else 1}f}% {'lower' if ratio < 1 else 'higher'}"


def two_figures(number: float) -> str:
    """Such as "0.52" or "1,200"."""
    return f"{float(f'{number:.2g}'):,g}"


class ComparedRun(NamedTuple):
    """A result under the name that a comparison gives it. Its series are (time, taxon)."""

    label: str
    result: Result

    @property
    def has_cells(self) -> bool:
        return self.result.model == "ensemble"

    @property
    def variant(self) -> str:
        return str(self.result.scenario["variant"])

    @property
    def is_biomass_only(self) -> bool:
        return not VARIANTS[self.variant].divides

    @property
    def averaging_minutes(self) -> float | None:
        """How often its cells are averaged, if they are."""
        keys = self.result.scenario
        if not VARIANTS[self.variant].averages:
            return None
        return keys["time"]["step_minutes"] * keys["biology"].get("equilibrate_every_steps", 1)

    def ratio_series(self, reference: "ComparedRun", name: str) -> np.ndarray:
        """At the reference's records, which another step may shift a little."""
        own = [np.interp(reference.result.days, self.result.days, taxon) for taxon in self.result.series(name).T]
        return divide(np.transpose(own), reference.result.series(name))

    def measures(self) -> dict[str, np.ndarray]:
        """Along the whole taxon axis, since another run may have cells where this one has none."""
        table = self.result.measures().reindex(self.result.taxa, fill_value=0.0)
        return {name: values.to_numpy() for name, values in table.items()}


def compared_taxa(runs: Iterable[ComparedRun]) -> dict[str, int]:
    """Those that are present in any of the runs."""
    present = {item for run in runs for item in run.result.present_taxa.items()}
    if not present:
        raise InputError("No taxon ever has cells in these runs, so there is nothing to compare.")
    return dict(sorted(present, key=lambda item: item[1]))


def ratio_rows(
    run: ComparedRun, reference: ComparedRun, replicate: int, measures: Sequence[str], taxa: Mapping[str, int]
) -> list[Row]:
    """A row for each taxon. Amounts are in the units of the result file's totals."""
    own, other = ({name: found[name] for name in measures} for found in (run.measures(), reference.measures()))
    columns = own | {f"{name}_ratio": divide(own[name], other[name]) for name in own}
    stock, series = ("cells", "cells") if run.has_cells else ("chlorophyll", "mean_chlorophyll")
    through_time = run.ratio_series(reference, series)
    columns[f"lowest_{stock}_ratio"] = np.fmin.reduce(through_time)
    columns[f"highest_{stock}_ratio"] = np.fmax.reduce(through_time)
    scenario = run.result.scenario
    names: Row = {"run": run.label, "variant": scenario["variant"], "replicate": replicate, "seed": scenario["seed"]}
    return [
        names | {"taxon": taxon, "reference": reference.label} | {name: float(v[i]) for name, v in columns.items()}
        for taxon, i in taxa.items()
    ]


class Estimate(NamedTuple):
    """The mean of a ratio over seeds, each against its own reference run, and Student's interval for that mean."""

    run: str
    reference: str
    taxon: str
    measure: str
    seeds: int
    ratio: float
    low: float
    high: float
    exceeds_noise: str  # yes, no, unknown, or empty where the question has no meaning
    caveat: str  # what its reader must know
    is_finding: bool  # false where the caveat leaves nothing to say

    def interval(self) -> str:
        return "" if np.isnan(self.low) else f"{self.low:.3f} to {self.high:.3f}"

    def value(self) -> str:
        return "n/a" if np.isnan(self.ratio) else f"{self.ratio:.3f}"


class Caveat(NamedTuple):
    text: str = ""
    withholds: bool = False


def half_interval(values: np.ndarray) -> float:
    """Half the width of Student's interval for their mean; NaN for one value."""
    if len(values) < 2:
        return np.nan
    return float(stats.t.isf((1 - CONFIDENCE) / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))


def estimate(rows: list[Row], measure: str, caveat: Caveat) -> Estimate:
    ratios = np.array([row[f"{measure}_ratio"] for row in rows], float)
    mean, half = float(ratios.mean()), half_interval(ratios)
    verdict = "unknown" if np.isnan(half) else "yes" if abs(mean - 1) > half else "no"
    is_finding = not (np.isnan(mean) or caveat.withholds)
    if not is_finding or measure.startswith(("lowest", "highest")):  # noise alone moves an extreme away from 1
        verdict = ""
    run, reference, taxon = (str(rows[0][key]) for key in ("run", "reference", "taxon"))
    interval = mean, mean - half, mean + half
    return Estimate(run, reference, taxon, measure, len(ratios), *interval, verdict, caveat.text, is_finding)
