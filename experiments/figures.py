"""The figures of a comparison."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib import rc_context
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from experiments.finished_run import FinishedRun
from experiments.ratios import divide

_COLOURS = ["#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "savefig.dpi": 150}
_LAND = "#b8a88a"
_SURFACE_LAYER_M = 20.0


@rc_context(_STYLE)
def draw_totals(replicates: list[list[FinishedRun]], path: Path) -> None:
    """Standing stock, production and the ratio to the reference, through time. Further replicates are faint."""
    first = replicates[0][0]
    per_area = " per m²" if first.volume_m3[0].size == 1 else " in the domain"
    figure = Figure((11, 0.6 + 2.7 * len(first.taxa)), layout="constrained")
    grid = figure.subplots(len(first.taxa), 3, sharex=True, squeeze=False)
    for taxon, (name, panels) in enumerate(zip(first.taxa, grid, strict=True)):
        for number, runs in enumerate(replicates):
            for index, run in enumerate(runs):
                cells = run.totals["cells"][:, taxon]
                curves = cells, run.totals["production"][:, taxon], divide(cells, runs[0].totals["cells"][:, taxon])
                for panel, curve in zip(panels, curves, strict=True):
                    colour = _COLOURS[index % len(_COLOURS)]
                    panel.plot(run.days, curve, color=colour, alpha=0.3 if number else 1, linewidth=1.3)
        titles = "standing stock", "cumulative production", f"standing stock relative to {first.label}"
        for panel, title, unit in zip(panels, titles, (f"cells{per_area}", f"cells{per_area}", "ratio"), strict=True):
            panel.set(title=f"{name}: {title}", ylabel=unit)
            panel.set_ylim(bottom=0)
            panel.grid(alpha=0.25)
    for panel in grid[-1]:
        panel.set_xlabel("time (days)")
    labels = [run.label for run in replicates[0]]
    figure.legend(grid[0, 0].lines[: len(labels)], labels, loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path)


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]


def _carbon_view(run: FinishedRun) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Edges across and up, and carbon (taxon, up, across): a column's history, or the last map of the top 20 m."""
    with h5py.File(run.path) as file:
        bounds_m, carbon = file["depth_bounds"][:], file["fields/carbon"]
        if run.volume_m3[0].size == 1:
            return _edges(run.days), np.r_[0, bounds_m[:, 1]], carbon[:, :, :, 0, 0].transpose(1, 2, 0)
        width_m = 2 * file["x"][0]
        counted_m = np.clip(_SURFACE_LAYER_M - bounds_m[:, :1, None], 0, run.volume_m3 / width_m**2)
        mean = divide((carbon[-1] * counted_m).sum(axis=1), counted_m.sum(axis=0))
        return np.arange(mean.shape[2] + 1) * width_m / 1000, np.arange(mean.shape[1] + 1) * width_m / 1000, mean


@rc_context(_STYLE)
def draw_biomass(reference: FinishedRun, other: FinishedRun, path: Path) -> None:
    """Two runs' carbon on one scale, and their ratio."""
    across, up, first = _carbon_view(reference)
    second = _carbon_view(other)[2]
    is_column = reference.volume_m3[0].size == 1
    figure = Figure((11, 0.4 + (2.7 if is_column else 3.1) * len(reference.taxa)), layout="constrained")
    where = "" if is_column else f" in the top {_SURFACE_LAYER_M:g} m on day {reference.days[-1]:g}"
    figure.suptitle(f"Phytoplankton carbon{where}")
    grid = figure.subplots(len(reference.taxa), 3, sharex=True, sharey=True, squeeze=False)
    for name, panels, own, theirs in zip(reference.taxa, grid, first, second, strict=True):
        scale = Normalize(0, np.nanpercentile([own, theirs], 99.5) or 1.0)
        for panel, run, carbon in zip(panels, (reference, other), (own, theirs), strict=False):
            image = panel.pcolormesh(across, up, carbon, norm=scale, cmap="viridis")
            panel.set_title(f"{name}, {run.label}")
        figure.colorbar(image, ax=panels[:2], label="carbon (mg m⁻³)", extend="max", pad=0.02)
        # Where both runs are nearly empty the ratio is noise, and is left blank.
        faint = 0.005 * (scale.vmax or 1.0)
        ratio = np.where(np.fmax(own, theirs) < faint, 1.0, np.maximum(theirs, 1e-30) / np.maximum(own, 1e-30))
        image = panels[2].pcolormesh(across, up, ratio, norm=LogNorm(0.25, 4), cmap="RdBu_r")
        panels[2].set_title(f"{name}, {other.label} / {reference.label}")
        bar = figure.colorbar(
            image, ax=panels[2], label="ratio", extend="both", ticks=[0.25, 0.5, 1, 2, 4], format="%g"
        )
        bar.minorticks_off()
        panels[0].set_ylabel("depth (m)" if is_column else "north (km)")
        for panel in panels:
            panel.set(facecolor=_LAND, aspect="auto" if is_column else "equal")
    for panel in grid[-1]:
        panel.set_xlabel("time (days)" if is_column else "east (km)")
    if is_column:
        occupied = np.flatnonzero(np.fmax(first, second).max(axis=(0, 2)) > 0.005 * max(first.max(), second.max()))
        grid[0, 0].set_ylim(up[occupied[-1] + 1 if len(occupied) else -1], 0)
    figure.savefig(path)
