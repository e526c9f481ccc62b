"""The figure of `compare --explain`."""

import numpy as np
from matplotlib.figure import Figure

from experiments.analysis.ladder import CARBON_TOLERANCE, DIVISIONS, DIVISIONS_TOLERANCE, MEASURES, Ladder
from experiments.analysis.ratios import HEADINGS, two_figures
from experiments.figures import parts
from experiments.figures.parts import COLOURS, plain, styled

_MARKERS = "osD^v"


@styled
def draw_ladder(ladder: Ladder) -> Figure:
    """Each rung's carbon and divisions over LE's, with the bands that count as near enough, and its cost."""
    figure, grid = parts.new_figure(1, 3, (3.5, 2.9), ladder.caption(), sharey=True)
    (carbon, divisions, cost), heights = grid[0], np.arange(len(ladder.rungs))
    ratios = np.array([trial.ratios(ladder.reference) for trial in ladder.rungs.values()])
    ratios[[trial.model.variant == "eulerian" for trial in ladder.rungs.values()], DIVISIONS] = np.nan
    judged = ladder.reference.judged()
    for taxon, measure in judged.items():
        style = {"color": COLOURS[(taxon + 1) % len(COLOURS)], "marker": _MARKERS[taxon % len(_MARKERS)]}
        carbon.plot(ratios[:, measure, taxon], heights, label=f" {plain(ladder.taxa[taxon])}", **style)
        divisions.plot(ratios[:, DIVISIONS, taxon], heights, **style)
    measures = "\nor ".join(HEADINGS[MEASURES[measure]] for measure in sorted(set(judged.values())))
    for panel, tolerance, name in ((carbon, CARBON_TOLERANCE, measures), (divisions, DIVISIONS_TOLERANCE, "divisions")):
        panel.axvspan(1 - tolerance, 1 + tolerance, color="0.9", zorder=0)
        panel.axvline(1, color="black", linewidth=0.8, zorder=1)
        panel.set(xlabel=f"{name} / LE's", title=f"grey: within {tolerance:.0%} of LE")
    seconds = [trial.seconds for trial in ladder.rungs.values()]
    cost.bar_label(cost.barh(heights, seconds, 0.5, color=COLOURS[-1]), [f" {two_figures(own)}" for own in seconds])
    cost.axvline(ladder.reference.seconds, color="black", linewidth=0.8)
    cost.set(xlabel="seconds for a run", title="line: LE", xlim=(0, 1.2 * max(*seconds, ladder.reference.seconds)))
    carbon.set_yticks(heights, [f"{'+ ' * bool(height)}{name}" for height, name in enumerate(ladder.rungs)])
    if judged:
        figure.legend(loc="outside lower center", ncols=6)
    return figure
