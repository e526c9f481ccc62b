"""The figures of a comparison."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib import rc_context
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from experiments.finished_run import FinishedRun
from experiments.ratios import divide

_COLOURS = ["#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "savefig.dpi": 150}
_LAND, _TOO_FEW = "#b8a88a", "#c8c8c8"
_SCALE_SPAN = 300
_SURFACE_LAYER_M = 20.0


@rc_context(_STYLE)
def draw_totals(replicates: list[list[FinishedRun]], path: Path) -> None:
    """Standing stock, production and the ratio to the reference, through time. Further replicates are faint."""
    first = replicates[0][0]
    cells_unit = "cells per m²" if first.volume_m3[0].size == 1 else "cells"
    labels = f"standing stock ({cells_unit})", f"cumulative production ({cells_unit})"
    if first.model != "ensemble":
        labels = "depth-mean chlorophyll (mg m⁻³)", "cumulative production (mg m⁻²)"
    figure = Figure((11, 0.6 + 2.7 * len(first.taxa)), layout="constrained")
    grid = figure.subplots(len(first.taxa), 3, sharex=True, squeeze=False)
    for taxon, (name, panels) in enumerate(zip(first.taxa, grid, strict=True)):
        for number, runs in enumerate(replicates):
            for index, run in enumerate(runs):
                stock = run.stock[:, taxon]
                curves = stock, run.totals["production"][:, taxon], divide(stock, runs[0].stock[:, taxon])
                for panel, curve in zip(panels, curves, strict=True):
                    colour = _COLOURS[index % len(_COLOURS)]
                    panel.plot(run.days, curve, color=colour, alpha=0.3 if number else 1, linewidth=1.3)
        for panel, label in zip(panels, (*labels, f"standing stock / that of {first.label}"), strict=True):
            panel.set(title=name, ylabel=label)
            panel.grid(alpha=0.25)
        for panel in panels[:2]:
            panel.set_ylim(bottom=0)
    for panel in grid[-1]:
        panel.set_xlabel("time (days)")
    names = [run.label for run in replicates[0]]
    figure.legend(grid[0, 0].lines[: len(names)], names, loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path)


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]


def _first_late_record(run: FinishedRun) -> int:
    return int(np.searchsorted(run.days, 0.75 * run.days[-1]))


def _biomass_view(run: FinishedRun) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Edges across and up, and biomass (taxon, up, across): a column's history, or a late map of the top 20 m."""
    with h5py.File(run.path) as file:
        bounds_m = file["depth_bounds"][:]
        if run.model != "ensemble":
            return _edges(run.days), np.r_[0, bounds_m[:, 1]], file["fields/chlorophyll"][:].T[None]
        carbon = file["fields/carbon"]
        if run.volume_m3[0].size == 1:
            return _edges(run.days), np.r_[0, bounds_m[:, 1]], carbon[:, :, :, 0, 0].transpose(1, 2, 0)
        area_m2 = divide(run.volume_m3.sum(axis=0), file["fields/bed_depth"][:])
        across_km, up_km = (np.arange(len(file[axis]) + 1) * 2 * file[axis][0] / 1000 for axis in "xy")
        counted_m = np.clip(_SURFACE_LAYER_M - bounds_m[:, :1, None], 0, run.volume_m3 / area_m2)
        late = range(_first_late_record(run), len(run.days))
        mean = divide(np.mean([(carbon[i] * counted_m).sum(axis=1) for i in late], axis=0), counted_m.sum(axis=0))
        return across_km, up_km, mean


@rc_context(_STYLE)
def draw_biomass(reference: FinishedRun, other: FinishedRun, path: Path) -> None:
    """Two runs' biomass on one scale, and their ratio."""
    across, up, first = _biomass_view(reference)
    second = _biomass_view(other)[2]
    is_column = reference.volume_m3[0].size == 1
    figure = Figure((11, 0.4 + (2.7 if is_column else 3.1) * len(reference.taxa)), layout="constrained")
    quantity = "chlorophyll" if reference.model != "ensemble" else "carbon"
    late = reference.days[_first_late_record(reference) :]
    days = f"over days {late[0]:.3g} to {late[-1]:.3g}" if len(late) > 1 else f"on day {late[0]:.3g}"
    where = "" if is_column else f", mean of the top {_SURFACE_LAYER_M:g} m {days}"
    figure.suptitle(f"Phytoplankton {quantity}{where} (grey: too little in both runs for a ratio)")
    grid = figure.subplots(len(reference.taxa), 3, sharex=True, sharey=True, squeeze=False)
    deepest_layer = 0
    for name, panels, own, theirs in zip(reference.taxa, grid, first, second, strict=True):
        most = float(np.nanpercentile([own, theirs], 99.5)) or 1.0
        least = most / _SCALE_SPAN
        for panel, run, carbon in zip(panels, (reference, other), (own, theirs), strict=False):
            image = panel.pcolormesh(across, up, np.maximum(carbon, least), norm=LogNorm(least, most), cmap="viridis")
            panel.set_title(f"{name}, {run.label}")
        figure.colorbar(image, ax=panels[:2], label=f"{quantity} (mg m⁻³)", extend="both", pad=0.02, format="%g")
        present = np.fmax(own, theirs) > least
        deepest_layer = max(deepest_layer, np.flatnonzero(present.any(axis=1)).max(initial=0))
        ratio = np.where(present, np.maximum(theirs, 1e-30) / np.maximum(own, 1e-30), np.nan)
        image = panels[2].pcolormesh(across, up, ratio, norm=LogNorm(0.25, 4), cmap="RdBu_r")
        panels[2].set(title=f"{name}, {other.label} / {reference.label}", facecolor=_TOO_FEW)
        ticks = [0.25, 0.5, 1, 2, 4]
        figure.colorbar(image, ax=panels[2], label="ratio", extend="both", ticks=ticks, format="%g").minorticks_off()
        panels[0].set_ylabel("depth (m)" if is_column else "y (km)")
        for panel in () if is_column else panels:
            panel.pcolormesh(across, up, np.where(np.isnan(own), 1.0, np.nan), cmap=ListedColormap([_LAND]))
            panel.set_aspect("equal")
    for panel in grid[-1]:
        panel.set_xlabel("time (days)" if is_column else "x (km)")
    if is_column:
        grid[0, 0].set_ylim(up[deepest_layer + 1], 0)
    figure.savefig(path)
