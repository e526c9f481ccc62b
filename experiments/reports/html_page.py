"""report.html: one page that needs no other file. Every text passes through `escape`."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from experiments.analysis.answer import Comparison
from experiments.analysis.differences import differences
from experiments.analysis.ladder import Ladder
from experiments.analysis.ratios import CONFIDENCE, Run
from experiments.output.tables import html_table, html_tag
from experiments.scenarios.writer import flattened

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
img { max-width: 100%; height: auto; }
table { border-collapse: collapse; font-size: 0.9rem; display: block; overflow-x: auto; }
th, td { padding: 0.15rem 1.2rem 0.15rem 0; text-align: left; border-bottom: 1px solid #e4e4e4; }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 0.85rem; }
.answer { background: #eef5fb; border-left: 4px solid #0072b2; padding: 0.3rem 1rem; font-size: 1.1rem; }
</style>"""
_VARIANTS = {
    "le": "Lagrangian ensembles (LE). The phytoplankton are many small groups of identical cells. Each group is carried"
    " through the water on its own path, and keeps its own carbon and nutrients, so neighbours differ, as in the sea.",
    "lae": "Lagrangian as Eulerian (LAE). The same groups, paths and biology, but the cells in each grid cell are"
    " repeatedly given their mean carbon and nutrients. It is the paper's method, and not a gridded model: every group"
    " that crosses between layers hands its traits on, so the result depends on the layers, and on how often it"
    " averages.",
    "bo-le": "LE with biomass only: a cell's weight is fixed, and growth changes the number of cells.",
    "bo-lae": "LAE with biomass only: a cell's weight is fixed, and growth changes the number of cells.",
    "eulerian": "An ordinary gridded model, with the same rates. Each grid cell holds the biomass of each taxon, with"
    " one set of quotas and one motion state. Its difference from LE is the error of such a model.",
    "extended-eulerian": "A gridded model that also counts cells, and keeps them in classes by motion state, weight"
    " and quota.",
}
_TERMS = (
    "Net carbon production is photosynthesis less respiration, summed over the run. Standing stock is the carbon in"
    " living cells, averaged over it. Divisions count cells born, which need not follow carbon. The method is that of"
    " Broekhuizen, Oldman and Zeldis (2003), whose word for divisions is production. On their shelf, the loss of"
    " divisions and of cells that they found with LAE survives on a real grid. LAE's gain in diatom carbon does not."
)
_LADDER = (
    "Each rung is a run that adds one thing to the rung below, from the scenario's own gridded model upward. The step"
    " between two rungs is that cause's share of the error. Causes interact, so their shares depend on this order."
)
_SECTIONS = {
    "totals": ("Through time", "Further replicates are drawn faintly."),
    "biomass": ("Where they differ", "The first replicate. The two runs share each colour scale."),
    "averaging-error": (
        "The mean cell's error in each rate",
        "During the reference run, each grid cell's rates were also worked out as if all its cells of one taxon"
        " and motion state were their mean cell. These errors are immediate. They leave out every feedback, and what"
        " averaging moves between depths, so they need not explain the ratios above, even in sign.",
    ),
    "traits": ("Trait distributions", "The first replicate, weighted by cells."),
}


def _budgets(runs: Iterable[Run]) -> list[list[str]]:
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


def _differences(runs: Sequence[Run]) -> list[list[str]]:
    scenarios = [flattened(run.result.scenario) for run in runs]
    keys = dict.fromkeys(key for scenario in scenarios for key in scenario)
    lines = [[key, *(str(scenario.get(key, "unset")) for scenario in scenarios)] for key in keys]
    return [["key", *(run.label for run in runs)], *(line for line in lines if len(set(line[1:])) > 1)]


def _what_was_run(runs: Sequence[Run]) -> list[str]:
    if not runs[0].has_cells:
        return []
    labels: dict[str, list[str]] = {}
    for run in runs:
        every = f" (averaged every {run.averaging_minutes:g} minutes)" if run.averaging_minutes else ""
        labels.setdefault(run.result.scenario["variant"], []).append(run.label + every)
    meanings = [f"{', '.join(names)}: {_VARIANTS[variant]}" for variant, names in labels.items()]
    return [html_tag("h2", "What was compared"), *(html_tag("p", text) for text in (*meanings, _TERMS))]


def _image(heading: str, file: Path) -> str:
    return f'<img alt="{escape(heading)}" src="data:image/png;base64,{b64encode(file.read_bytes()).decode()}">'


def _why(ladder: Ladder, figure: Path) -> list[str]:
    page = [html_tag("h2", "Why, and what would mend it"), '<div class="answer">']
    page += [
        *(html_tag("p", line) for line in ladder.advice()),
        "</div>",
        html_tag("p", _LADDER),
        _image(ladder.caption(), figure),
    ]
    page += [html_table(ladder.table()), *(html_tag("p", line) for line in (*ladder.causes(), *ladder.convergence()))]
    return page


def write_report(comparison: Comparison, runs: Sequence[Run], figures: dict[str, Path], path: Path) -> None:
    """`runs` are the first replicate's, with the reference first."""
    reference = runs[0].result
    labels = [run.label for run in runs if run.label not in comparison.at_other_intervals]
    title = f"{reference.scenario['base']}: {' against '.join(labels)}, {reference.days[-1]:.4g} days"
    page = [_HEAD, html_tag("title", title), "</head><body>", html_tag("h1", title)]
    page += ['<div class="answer">', *(html_tag("p", sentence) for sentence in comparison.answer()), "</div>"]
    if comparison.ladder:
        page += _why(comparison.ladder, figures["ladder"])
    elif runs[0].has_cells and any(run.variant == "eulerian" for run in runs):
        page.append(
            html_tag("p", "compare --explain finds the causes of a gridded model's error, and its cheapest mend.")
        )
    page += _what_was_run(runs)
    if table := comparison.table():
        page += [html_tag("h2", comparison.caption()), html_table(table)]
    if table and comparison.estimates[0].seeds > 1:
        meaning = f"A difference exceeds the noise if the {CONFIDENCE:.0%} interval (Student's t) leaves out 1."
        page.append(
            html_tag("p", f"{meaning} That noise is the sample's; it says nothing of errors in the parameters.")
        )
    found = {"biomass": [line for run in runs[1:] if run.label in labels for line in differences(run, runs[0])]}
    for name, (heading, remark) in _SECTIONS.items():
        if name in figures:
            texts = (html_tag("p", text) for text in (*found.get(name, ()), remark))
            page += [html_tag("h2", heading), *texts, _image(heading, figures[name])]
    page += [html_tag("h2", "Budgets"), html_table(_budgets(runs)), html_tag("h2", "The scenario")]
    page += [html_tag("p", "The keys in which the runs differ:"), html_table(_differences(runs))] * (len(runs) > 1)
    notes = dict.fromkeys(note for run in runs for note in str(run.result.attributes.get("notes", "")).splitlines())
    page += [html_tag("p", f"Note: {note}") for note in notes]
    summary = f"All keys of {runs[0].label} (phytowalk {reference.attributes['phytowalk_version']})"
    page += ["<details>", html_tag("summary", summary), html_tag("pre", reference.attributes["scenario"]), "</details>"]
    path.write_text("\n".join([*page, "</body></html>\n"]), encoding="utf-8")
