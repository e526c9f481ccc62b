"""The figures that set runs side by side."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.analysis.ratios import ComparedRun
from experiments.analysis.results import Result
from experiments.analysis.weighted import spread_out
from experiments.figures import parts
from experiments.figures.parts import COLOURS, plain, styled
from experiments.figures.run import frames


def _series_labels(runs: list[ComparedRun]) -> tuple[dict[str, str], str]:
    """The series to draw, each with its label, and which is the standing stock."""
    if not runs[0].has_cells:
        labels = {"chlorophyll_photosynthesis": "cumulative production (mg m⁻²)"}
        return labels | {"mean_chlorophyll": "depth-mean chlorophyll (mg m⁻³)"}, "mean_chlorophyll"
    per_area = " m⁻²" * parts.is_column(runs[0].result)
    labels = {
        "net_carbon_production": f"net production so far (mg C{per_area})",
        "carbon": f"standing stock (mg C{per_area})",
        "divisions": f"divisions so far (cells{per_area})",
    }
    return {
        name: text for name, text in labels.items() if all(f"totals/{name}" in run.result.variables for run in runs)
    }, "carbon"


@styled
def draw_totals(replicates: list[list[ComparedRun]], taxa: dict[str, int]) -> Figure:
    """Production, standing stock and its ratio to the reference's, through time. Further replicates are faint."""
    first, (labels, stock) = replicates[0][0], _series_labels([run for runs in replicates for run in runs])
    figure, grid = parts.new_figure(len(taxa), len(labels) + 1, (3.2, 2.7), sharex=True)
    for (name, taxon), panels in zip(taxa.items(), grid, strict=True):
        for number, runs in enumerate(replicates):
            for index, run in enumerate(runs):
                style = {"color": COLOURS[index % len(COLOURS)], "alpha": 0.3 if number else 1, "linewidth": 1.3}
                for panel, series in zip(panels, labels, strict=False):
                    if not (series == "divisions" and run.is_biomass_only):
                        panel.plot(run.result.days, run.result.series(series)[:, taxon], **style)
                panels[-1].plot(runs[0].result.days, run.ratio_series(runs[0], stock)[:, taxon], **style)
        for panel, label in zip(panels, (*labels.values(), f"stock / that of {plain(first.label)}"), strict=True):
            panel.set(title=plain(name), ylabel=label)
            panel.grid(alpha=0.25)
        for panel in panels[:-1]:
            panel.set_ylim(bottom=min(panel.dataLim.y0, 0))
    for panel in grid[-1]:
        panel.set_xlabel("time (days)")
    names = [f" {plain(run.label)}" for run in replicates[0]]
    figure.legend(grid[0, 0].lines[: len(names)], names, loc="outside upper center", ncols=7)
    return figure


def _biomass(result: Result, taxon: int, records: np.ndarray) -> np.ndarray:
    """A column's history (time, depth), or a sea's surface layer (y, x) averaged over the records."""
    field = result.fields["carbon"].isel(taxon=taxon) if result.model == "ensemble" else result.fields["chlorophyll"]
    values = frames(result, field, records)
    return values if parts.is_column(result) else values.mean(axis=0)


def _draw_flasks(reference: ComparedRun, other: ComparedRun, taxa: dict[str, int]) -> Figure:
    figure, grid = parts.new_figure(len(taxa), 3)
    for (name, taxon), panels in zip(taxa.items(), grid, strict=True):
        for panel, total in zip(panels, ("carbon", "cells", "chlorophyll"), strict=True):
            for run, colour, style in zip((reference, other), parts.COLOURS, ("-", "--"), strict=False):
                panel.plot(
                    run.result.days, run.result.series(total)[:, taxon], style, color=colour, label=plain(run.label)
                )
            unit = "m⁻³" if total == "cells" else "mg m⁻³"
            panel.set(title=plain(name), xlabel="time (days)", ylabel=f"{total} ({unit})")
        panels[0].legend()
    return figure


@styled
def draw_biomass(reference: ComparedRun, other: ComparedRun, taxa: dict[str, int]) -> Figure:
    """Two runs' biomass on one scale, and their ratio."""
    if reference.result.is_flask and other.result.is_flask:
        return _draw_flasks(reference, other, taxa)
    result, is_column = reference.result, parts.is_column(reference.result)
    records = spread_out(len(result.days), parts.MOST_RECORDS)
    records = records if is_column else records[result.days[records] >= 0.75 * result.days[-1]]
    quantity, days = "carbon" if reference.has_cells else "chlorophyll", result.days[records]
    when = f"over days {days[0]:.3g} to {days[-1]:.3g}" if len(days) > 1 else f"on day {days[0]:.3g}"
    where = "" if is_column else f", mean of the top {parts.SURFACE_LAYER_M:g} m {when}"
    figure, grid = parts.new_figure(len(taxa), 3, (3.6, 2.7 if is_column else 3.2), sharex=True, sharey=True)
    figure.suptitle(f"Phytoplankton {quantity}{where} (grey: too little in both runs for a ratio)")
    paint: Any = partial(parts.paint_history, days=days) if is_column else parts.paint_map
    deepest = 0
    for (name, taxon), panels in zip(taxa.items(), grid, strict=True):
        own, theirs = (_biomass(run.result, taxon, records) for run in (reference, other))
        scale = parts.scale_for(quantity, [own, theirs], log=True)
        is_present = np.fmax(own, theirs) > (scale.norm.vmax or 0) / 300
        ratio = np.where(is_present, np.maximum(theirs, 1e-30) / np.maximum(own, 1e-30), np.nan)
        labels, images = (reference.label, other.label, f"{other.label} / {reference.label}"), []
        scales = scale, scale, parts.ratio_scale()
        for panel, values, on, label in zip(panels, (own, theirs, ratio), scales, labels, strict=True):
            images.append(paint(panel, result, values=values, scale=on))
            panel.set_title(plain(f"{name}, {label}"))
            panel.label_outer()
        parts.add_bar(images[0], panels[:2], f"{quantity} (mg m⁻³)")
        parts.add_bar(images[2], panels[2], "ratio")
        deepest = np.flatnonzero(is_present.any(axis=0)).max(initial=deepest)
    if is_column:
        grid[0, 0].set_ylim(result.depth_bounds_m[deepest, 1], 0)
    return figure
