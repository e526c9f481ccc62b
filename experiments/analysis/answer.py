"""A comparison as its reader meets it: the table of ratios, and the answer in sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from experiments.analysis.ladder import Ladder
from experiments.analysis.ratios import CONFIDENCE, HEADINGS, Caveat, Estimate, Row, estimate, percent_change
from experiments.output.tables import aligned, html_table

_LEADING = ("net_carbon_production", "mean_carbon", "production", "mean_chlorophyll")
_ROLES = {
    "eulerian": "is an ordinary gridded model with the same biology, so that is such a model's error.",
    "extended-eulerian": "is a gridded model with cell numbers and classes of cell.",
    "lae": "is the paper's method of averaging the ensembles. It is not a gridded model.",
}
_VERDICTS = {"yes": "; that exceeds the noise", "no": "; that is within the noise"}


def _sentence(e: Estimate) -> str:
    subject = f"{HEADINGS[e.measure]} in {e.run}"
    if not e.is_finding:
        return f"{e.taxon}: no finding on {subject} ({e.caveat or f'{e.reference} has none'})."
    size = f"{percent_change(e.ratio)} than" if abs(e.ratio - 1) >= 0.0005 else "the same, to 0.1%, as"
    remarks = [f"ratio {e.value()}, {CONFIDENCE:.0%} interval {e.interval()}"] * bool(e.interval())
    remark, verb = "; ".join(remarks + [e.caveat] * bool(e.caveat)), "are" if e.measure == "divisions" else "is"
    ending = f" ({remark})" * bool(remark) + _VERDICTS.get(e.exceeds_noise, "")
    return f"{e.taxon}: {subject} {verb} {size} in {e.reference}{ending}."


@dataclass(frozen=True)
class Comparison:
    """`rows` are those of summary.csv, and `estimates` those of ratios.csv. Printing gives the answer and the table."""

    rows: list[Row]
    files: list[Path]
    caveats: Mapping[tuple[str, str], Mapping[str, Caveat]] = field(default_factory=dict)  # by run and taxon
    averaging_minutes: Mapping[str, float] = field(default_factory=dict)  # of each run that averages
    at_other_intervals: Sequence[str] = ()  # the runs that repeat lae, averaging more or less often
    setting: str = ""  # the layers, step and sample of runs that have cells
    false_transfer: Mapping[str, str] = field(default_factory=dict)  # of each run where it is far above a grid's
    ladder: Ladder | None = None

    @property
    def estimates(self) -> list[Estimate]:
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows:
            if row["run"] != row["reference"]:
                groups.setdefault((str(row["run"]), str(row["taxon"])), []).append(row)
        return [
            estimate(rows, name, self.caveats.get(key, {}).get(name, Caveat()))
            for key, rows in groups.items()
            for name in HEADINGS
            if f"{name}_ratio" in rows[0]
        ]

    def _shown(self) -> list[Estimate]:
        shown = [e for e in self.estimates if e.run not in self.at_other_intervals]
        return sorted(shown, key=lambda e: [*_ROLES, self._variant(e.run)].index(self._variant(e.run)))

    def _variant(self, run: str) -> str:
        return next(str(row["variant"]) for row in self.rows if row["run"] == run)

    def _findings(self, run: str, shown: list[Estimate]) -> list[str]:
        """Carbon first. An ordinary grid has no divisions to speak of."""
        variant, has_cells = self._variant(run), "divisions" in self.rows[0]
        groups = _LEADING, ("divisions",) * (variant != "eulerian")
        lines = [_sentence(e) for measures in groups for e in shown if e.run == run and e.measure in measures]
        if has_cells and variant in _ROLES and self._variant(shown[0].reference) == "le":
            lines.append(f"{run} {_ROLES[variant]}")
        return lines + ([self.false_transfer[run]] if run in self.false_transfer else [])

    def _dependence(self) -> list[str]:
        """On how often the cells are averaged."""
        lines = [
            f"{run} averages every {minutes:g} minutes, and its results depend on that"
            for run, minutes in self.averaging_minutes.items()
            if run not in self.at_other_intervals
        ]
        if not self.at_other_intervals:
            return [f"{line}; --averaging-minutes shows how much." for line in lines]
        runs = sorted(["lae", *self.at_other_intervals], key=self.averaging_minutes.__getitem__)
        found = {(e.run, e.taxon, e.measure): e for e in self.estimates}
        lines = [f"{line}." for line in lines]
        for run, taxon, measure in found:
            if run == "lae" and measure in _LEADING[:2] and found[run, taxon, measure].is_finding:
                ratios = [(found[other, taxon, measure], self.averaging_minutes[other]) for other in runs]
                values = ", ".join(
                    f"{e.value() if e.is_finding else 'n/a'} at {minutes:g} min" for e, minutes in ratios
                )
                lines.append(f"{taxon}: the ratio of {HEADINGS[measure]} is {values}.")
        return lines

    def answer(self) -> list[str]:
        """The finding in plain sentences. The gridded models lead, and LAE follows."""
        if not (shown := self._shown()):
            return [f"Only {self.rows[0]['reference']} was run, so there are no ratios."]
        first, *others = dict.fromkeys(e.run for e in shown)
        lines = self._findings(first, shown) + [self.setting] * bool(self.setting)
        lines += [line for run in others for line in self._findings(run, shown)]
        if "divisions" in self.rows[0] and "net_carbon_production" not in self.rows[0]:
            lines.append("A run in format 1 did not record carbon production. Run it again to compare that.")
        if shown[0].seeds == 1:
            lines.append("One seed cannot tell a difference from noise: add --replicates 3 or more.")
        return lines + self._dependence()

    def caption(self) -> str:
        seeds = max(int(row["replicate"]) for row in self.rows)
        noise = f"mean of {seeds} seeds, paired" if seeds > 1 else "one seed"
        return f"Ratios to {self.rows[0]['reference']} ({noise})"

    def table(self) -> list[list[str]]:
        """The estimates as text, under a header. A ratio that is no finding stands in brackets."""
        lines = [["run", "taxon", "measure", "ratio", f"{CONFIDENCE:.0%} interval", "exceeds noise", "caveat"]]
        for e in (shown := self._shown()):
            is_withheld = not (e.is_finding or np.isnan(e.ratio))
            numbers = [f"({e.value()})", ""] if is_withheld else [e.value(), e.interval()]
            lines.append([e.run, e.taxon, HEADINGS[e.measure], *numbers, e.exceeds_noise, e.caveat])
        if not shown:
            return []
        kept = [0, 1, 2, 3, *[4, 5] * (shown[0].seeds > 1), *[6] * any(e.caveat for e in shown)]
        return [[line[place] for place in kept] for line in lines]

    def _repr_html_(self) -> str:
        page = html_table(self.table(), *self.answer(), self.caption())
        if ladder := self.ladder:
            page += html_table(ladder.table(), ladder.caption())
            page += html_table([], *ladder.causes(), *ladder.convergence(), *ladder.advice())
        return page

    def __str__(self) -> str:
        table = self.table()
        lines = self.answer() + (["", self.caption(), aligned(table)] if table else [])
        if ladder := self.ladder:
            lines += ["", ladder.caption(), aligned(ladder.table())]
            lines += ["", *ladder.causes(), "", *ladder.convergence(), "", *ladder.advice()]
        return "\n".join(lines)
