"""The figure of a sensitivity analysis."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from experiments.figures.parts import COLOURS, typeset
from experiments.figures.score import STYLE


def draw_indices(
    method: str, rows: list[dict[str, Any]], shown: Mapping[str, str], units: Mapping[str, str], path: Path
) -> None:
    """A panel for each output. `shown` labels the two columns to draw."""
    outputs, keys = (list(dict.fromkeys(row[name] for row in rows)) for name in ("output", "key"))
    across = min(len(outputs), 3)
    down, places = -(-len(outputs) // across), np.arange(len(keys))
    with rc_context(STYLE):
        figure = Figure((4 + 2.8 * across, 0.8 + down * (1 + 0.35 * len(keys))), layout="constrained")
        panels = figure.subplots(down, across, sharey=True, sharex=method == "sobol", squeeze=False).ravel()
        for output, panel in zip(outputs, panels, strict=False):
            own = [row for row in rows if row["output"] == output]
            for shift, (column, label), colour in zip((-0.19, 0.19), shown.items(), COLOURS[1:], strict=False):
                widths = [row[f"{column}_ci95"] for row in own] if f"{column}_ci95" in own[0] else None
                panel.barh(places + shift, [row[column] for row in own], 0.36, xerr=widths, color=colour, label=label)
            effect = f"effect over the key's range ({typeset(units[output])})"
            panel.set(title=output, xlabel=effect if method == "morris" else "share of the variance")
            panel.set(yticks=places, yticklabels=keys, ylim=(len(keys) - 0.5, -0.5))
            panel.tick_params(labelbottom=True)
        for panel in panels[len(outputs) :]:
            panel.set_visible(False)
        title = f"{method.title()} sensitivity, with 95% intervals"
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, title=title)
        figure.savefig(path)
