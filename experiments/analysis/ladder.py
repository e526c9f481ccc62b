"""The ladder from a user's gridded model up to LE: what each rung mends, and what its runs therefore advise."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.analysis.layering import Layering
from experiments.analysis.ratios import HEADINGS, Row, half_interval, percent_change, two_figures
from experiments.analysis.weighted import divide
from lagrangian.gridded.classes import CellClasses, class_counts

MEASURES = ("net_carbon_production", "mean_carbon", "gross_carbon_production", "divisions")
NET, STOCK, _, DIVISIONS = range(len(MEASURES))
CARBON_TOLERANCE, DIVISIONS_TOLERANCE, CONVERGED = 0.03, 0.08, 0.02
# Each rung above the first, and the fault that it removes.
CAUSES = {
    "thin layers": "thick layers",
    "motion states": "one motion state for a whole volume, with no cell numbers",
    "weight classes": "one weight for each motion state",
    "quota classes": "one quota for each weight",
}
OWN_MODEL = "your model"


class Formulation(NamedTuple):
    """A variant, with its numbers of classes."""

    variant: str
    weights: int = 1
    quotas: int = 1

    @property
    def work(self) -> int:
        """For each taxon and layer, as a number of ensembles."""
        return class_counts(self.variant, CellClasses(weight=self.weights, quota=self.quotas)).most_ensembles

    def __str__(self) -> str:
        classes = f" with classes.weight = {self.weights} and classes.quota = {self.quotas}"
        return self.variant + classes * (self.variant == "extended-eulerian")


class Trial(NamedTuple):
    """A run, or for LE one for each seed."""

    model: Formulation
    layers: Layering
    values: np.ndarray  # (seed, measure, taxon)
    seconds: float  # of one run

    def ratios(self, reference: "Trial") -> np.ndarray:
        """(measure, taxon)"""
        return divide(self.values.mean(axis=0), reference.values.mean(axis=0))

    @property
    def work(self) -> int:
        return self.model.work * len(self.layers.thickness_m())

    def judged(self) -> dict[int, int]:
        """As a reference: the measure of carbon for each taxon that has cells. A net loss has no useful ratio."""
        mean = self.values.mean(axis=0)
        return {taxon: NET if mean[NET, taxon] > 0 else STOCK for taxon in np.flatnonzero(mean[STOCK] > 0).tolist()}

    def carbon_error(self, reference: "Trial") -> float:
        """The largest over the taxa."""
        ratios = self.ratios(reference)
        return max((abs(ratios[measure, taxon] - 1) for taxon, measure in reference.judged().items()), default=0.0)


class Change(NamedTuple):
    """In LE's carbon, for the taxon that a refinement moves most. `noise` is half its interval, or NaN."""

    taxon: int
    share: float
    noise: float

    @property
    def is_small(self) -> bool:
        return abs(self.share) < CONVERGED

    @property
    def is_real(self) -> bool:
        return not (self.is_small or abs(self.share) < self.noise)


def largest_change(trial: Trial, reference: Trial) -> Change:
    """Runs are paired by seed."""
    seeds, changes = min(len(trial.values), len(reference.values)), [Change(0, 0.0, np.nan)]
    for taxon, measure in reference.judged().items():
        shares = divide(trial.values[:seeds, measure, taxon], reference.values[:seeds, measure, taxon]) - 1
        changes.append(Change(taxon, float(shares.mean()), half_interval(shares)))
    return max(changes, key=lambda change: abs(change.share))


@dataclass(frozen=True)
class Ladder:
    """Every ratio is to `reference`, which is LE on thin layers.

    `checks` are LE under the refinement that names each. `others` are the gridded runs beside the rungs, from which
    `mend` is the cheapest that is near enough. `mimicked` is LAE, and the grid that it stands for.
    """

    taxa: list[str]
    reference: Trial
    rungs: Mapping[str, Trial]
    checks: Mapping[str, Trial]
    others: list[Trial]
    mend: Trial | None
    own_le: Trial
    mimicked: tuple[Trial, Trial] | None

    def _rows(self, column: str, trials: Mapping[str, Trial]) -> list[Row]:
        return [
            {
                column: name,
                "taxon": taxon,
                "measure": measure,
                "ratio": float(trial.ratios(self.reference)[place, number]),
                "seconds": round(trial.seconds, 4),
                "model": str(trial.model),
                "layers": str(trial.layers),
                "value": float(trial.values[:, place, number].mean()),
                "caveat": "cells gained, not divisions" * (place == DIVISIONS and trial.model.variant == "eulerian"),
            }
            for name, trial in trials.items()
            for number, taxon in enumerate(self.taxa)
            for place, measure in enumerate(MEASURES)
        ]

    def rows(self) -> list[Row]:
        """Those of ladder.csv."""
        return self._rows("rung", self.rungs)

    def other_rows(self) -> list[Row]:
        """Those of ladder-checks.csv."""
        trials = {"reference": self.reference, **self.checks}
        return self._rows("run", trials | {f"trial {number}": trial for number, trial in enumerate(self.others, 1)})

    def caption(self) -> str:
        where = f" on {self.reference.layers}" * (not self.reference.layers.is_own)
        seeds = len(self.reference.values)
        return f"The ladder: ratios to LE{where} ({f'mean of {seeds} seeds' if seeds > 1 else 'one seed'})"

    def table(self) -> list[list[str]]:
        """A pair is a taxon's carbon and its divisions."""
        judged = self.reference.judged()
        lines = [["rung", *(f"{self.taxa[t]} {name}" for t, m in judged.items() for name in (_short(m), "divisions"))]]
        for name, trial in self.rungs.items():
            ratios = trial.ratios(self.reference)
            ratios[DIVISIONS] *= np.nan if trial.model.variant == "eulerian" else 1
            found = [ratios[place, taxon] for taxon, measure in judged.items() for place in (measure, DIVISIONS)]
            lines.append([name, *("n/a" if np.isnan(ratio) else f"{ratio:.3f}" for ratio in found)])
        seconds = ["seconds", *(two_figures(trial.seconds) for trial in self.rungs.values())]
        return [[*line, cost] for line, cost in zip(lines, seconds, strict=True)]

    def causes(self) -> list[str]:
        """The step between two rungs is that cause's share. Causes interact, so shares depend on this order."""
        lines = []
        for taxon, measure in self.reference.judged().items():
            ratios = {name: trial.ratios(self.reference)[measure, taxon] for name, trial in self.rungs.items()}
            points = {CAUSES[name]: 100 * (lower - ratio) for (_, lower), (name, ratio) in pairwise(ratios.items())}
            shares = "; ".join(
                f"{points[cause]:+z.1f} from {cause}" for cause in sorted(points, key=lambda c: -abs(points[c]))
            )
            lines.append(
                f"{self.taxa[taxon]}: {HEADINGS[MEASURES[measure]]} in eulerian is {percent_change(ratios[OWN_MODEL])}"
                f" than in this LE. In percentage points, largest first, that is {shares}; and"
                f" {100 * ([*ratios.values()][-1] - 1):+z.1f} that the classes leave."
            )
        return lines + self._on_lae()

    def _on_lae(self) -> list[str]:
        if not (self.mimicked and (judged := self.own_le.judged())):
            return []
        lae, grid = self.mimicked
        carbon = ", ".join(f"{self.taxa[t]} {lae.ratios(grid)[m, t] - 1:+z.1%}" for t, m in judged.items())
        on_grid, in_lae = (trial.ratios(self.own_le)[DIVISIONS] for trial in (grid, lae))
        divisions = [f"{self.taxa[t]} {on_grid[t]:.2f} ({in_lae[t]:.2f})" for t in judged if np.isfinite(on_grid[t])]
        lines = [
            "LAE means to mimic a grid with a mean cell for each motion state. Its false transfer is its difference in"
            f" carbon from that grid, on the same layers: {carbon}.",
            "The paper's finding was that such a grid has too few divisions. Here they are these shares of LE's, with"
            f" LAE's in brackets: {', '.join(divisions)}.",
        ]
        return lines[: 1 + bool(divisions)]

    def convergence(self) -> list[str]:
        changes = {name: largest_change(trial, self.reference) for name, trial in self.checks.items()}
        found = "; ".join(f"{name}, {self._in_words(change)}" for name, change in changes.items())
        if unsettled := [name for name, change in changes.items() if change.is_real]:
            verdict = (
                f"LE has not converged, so the ladder is uncertain by as much. Run it with {' and '.join(unsettled)}"
            )
        elif all(change.is_small for change in changes.values()):
            verdict = f"LE has converged to within {CONVERGED:.0%}"
        else:
            verdict = "LE is too noisy to tell whether it has converged. Raise ensembles.per_metre or --replicates"
        lines = [f"{verdict}. The largest change in its carbon is: {found}."]
        if not self.reference.layers.is_own:
            own = largest_change(self.own_le, self.reference)
            ending = ", so LE itself needs the thinner ones" * own.is_real
            lines.append(f"On {self.own_le.layers} it differs by {self._in_words(own)}{ending}.")
        return lines

    def _in_words(self, change: Change) -> str:
        noise = "" if np.isnan(change.noise) else f", noise {change.noise:.1%}"
        return f"{change.share:+z.1%} ({self.taxa[change.taxon]}{noise})"

    def _offer(self, trial: Trial) -> str:
        where = f" on {trial.layers}" * ("thin layers" in self.rungs)
        return f"{trial.model}{where}"

    def _cost(self, trial: Trial) -> str:
        times = trial.seconds / self.rungs[OWN_MODEL].seconds
        return f"{two_figures(trial.seconds)} s a run, {two_figures(times)} times your model's"

    def _divisions_error(self, trial: Trial) -> float:
        """The largest over the taxa whose cells divide in LE."""
        mean, ratios = self.reference.values.mean(axis=0), trial.ratios(self.reference)
        errors = [abs(ratios[DIVISIONS, taxon] - 1) for taxon in self.reference.judged() if mean[DIVISIONS, taxon] > 0]
        return np.inf if errors and trial.model.variant == "eulerian" else max(errors, default=0.0)

    def advice(self) -> list[str]:
        if not self.reference.judged():
            return ["No taxon has any cells at the records, so there is nothing to mend."]
        own, near = self.rungs[OWN_MODEL], f"within {CARBON_TOLERANCE:.0%} of LE's carbon"
        error = {name: trial.carbon_error(self.reference) for name, trial in self.rungs.items()}
        if self.mend is own:
            lines = [f"Your model, {self._offer(own)}, is {near} ({error[OWN_MODEL]:.1%}), so that needs no mend."]
        else:
            lines = [f"Your model, {self._offer(own)}, is up to {error[OWN_MODEL]:.1%} from LE's carbon."]
            if error[OWN_MODEL] <= CARBON_TOLERANCE:
                lines[0] += " It is that near only because its errors cancel."
            if error.get("thin layers", 0) > CARBON_TOLERANCE:
                lines[0] += f" Thinner layers alone leave {error['thin layers']:.1%}."
            if self.mend:
                lines.append(
                    f"The cheapest mend found that brings it {near} is {self._offer(self.mend)}. That is"
                    f" {self.mend.carbon_error(self.reference):.1%} off, and takes {self._cost(self.mend)}."
                )
            else:
                lines.append(
                    f"No rung comes {near}: the last is {[*error.values()][-1]:.1%} off. Raise classes.weight and"
                    f" classes.quota, or use le, which takes {self._cost(self.reference)}."
                )
        return lines + self._for_divisions()

    def _for_divisions(self) -> list[str]:
        if not self.mend or self._divisions_error(self.mend) <= DIVISIONS_TOLERANCE:
            return []
        for trial in sorted([*self.rungs.values(), *self.others], key=lambda trial: trial.work):
            if (error := self._divisions_error(trial)) <= DIVISIONS_TOLERANCE and self._is_near(trial):
                offer = f"{self._offer(trial)} has them within {error:.1%}"
                return [f"If you also need cell divisions, {offer}, and takes {self._cost(trial)}."]
        return [f"If you also need cell divisions, use le: no run here has them within {DIVISIONS_TOLERANCE:.0%}."]

    def _is_near(self, trial: Trial) -> bool:
        return trial.carbon_error(self.reference) <= CARBON_TOLERANCE


def _short(measure: int) -> str:
    return "production" if measure == NET else "stock"
