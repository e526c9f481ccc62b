"""Figures 2 to 5 of Broekhuizen, Oldman and Zeldis (2003), on the paper's colour ranges."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from experiments.analysis.results import Result
from experiments.analysis.selection import Selection
from experiments.analysis.weighted import divide
from experiments.figures import parts
from experiments.figures.parts import Scale, styled
from experiments.figures.traits import cv_scale
from phytowalk_runtime.errors import InputError

_DAYS = (7, 15, 30, 45, 60)
_TAXA = ("diatom", "dinoflagellate")
_TRAITS = {"weight": "cell weight", "n_quota": "N:C", "si_quota": "Si:C"}
_Column = tuple[str, str, Scale, Callable[[int], np.ndarray]]  # title, label, scale, and the map of a record


@styled
def _atlas(result: Result, title: str, columns: list[_Column]) -> Figure:
    records = np.unique(np.abs(result.days[:, None] - _DAYS).argmin(axis=0))
    figure, grid = parts.new_figure(len(records), len(columns), (2.3, 2.3), title, sharex=True, sharey=True)
    for panels, (name, label, scale, map_of) in zip(grid.T, columns, strict=True):
        for panel, record in zip(panels, records, strict=True):
            image = parts.paint_map(panel, result, map_of(record), scale)
            panel.set_title(f"{name}, day {result.days[record]:.3g}")
            panel.label_outer()
        parts.add_bar(image, panels, label, location="bottom", aspect=14, shrink=0.9)
    return figure


def _surface(result: Result, name: str, taxon: str | None, record: int) -> np.ndarray:
    field = result.fields[name][record]
    return parts.surface_mean(result, (field.sel(taxon=taxon) if taxon else field).values)


@styled
def _series(runs: dict[str, Result], taxa: list[str]) -> Figure:
    labels = {"divisions": "cumulative divisions", "starvation": "cumulative starvation", "cells": "standing stock"}
    figure, grid = parts.new_figure(3, len(taxa), (4.2, 2.5), sharex=True)
    for (total, label), panels in zip(labels.items(), grid, strict=True):
        for taxon, panel in zip(taxa, panels, strict=True):
            for colour, result in zip(parts.COLOURS, runs.values(), strict=False):
                panel.plot(result.days, result.series(total)[:, result.taxa.index(taxon)], color=colour)
            panel.set(title=taxon, ylabel=f"{label} (cells)", ylim=(0, None))
            panel.grid(alpha=0.25)
    for panel in grid[-1]:
        panel.set_xlabel("time (days)")
    figure.legend(grid[0, 0].lines, list(runs), loc="outside upper center", ncols=len(runs))
    return figure


def shelf_figures(runs: dict[str, Result]) -> Iterator[tuple[str, Figure]]:
    """Draw Figures 2 to 5 of Broekhuizen, Oldman and Zeldis (2003).

    Parameters
    ----------
    runs : dict
        Open results of a sea, by variant. It needs ``le`` and ``lae``.

    Returns
    -------
    iterator of (str, matplotlib.figure.Figure)
        Each figure with its name. It is drawn when it is asked for.

    Examples
    --------
    >>> import phytowalk
    >>> keys, runs = {"time.days": 0.25, "domain.column_width_m": 40_000, "ensembles.per_metre": 0.02}, {}
    >>> for variant in ("le", "lae"):
    ...     scenario = phytowalk.load_scenario("shelf", keys | {"variant": variant})
    ...     runs[variant] = phytowalk.open_result(phytowalk.run(scenario, f"{variant}.h5").path)
    >>> name, figure = next(phytowalk.shelf_figures(runs))
    >>> name
    'figure-2'
    >>> for result in runs.values():
    ...     result.close()
    """
    le, lae = runs["le"], runs["lae"]
    if not (taxa := [taxon for taxon in _TAXA if taxon in le.present_taxa]):
        raise InputError(f"The figures are of the taxa {' and '.join(_TAXA)}, and {le.path} has cells of neither.")
    nutrients, cells = Scale(LogNorm(1e-2, 1e2), "plasma"), Scale(LogNorm(1e6, 10**9.5), "viridis")
    columns: list[_Column] = [
        ("DIN", "mg N m⁻³", nutrients, partial(_surface, le, "din", None)),
        ("DRSi", "mg Si m⁻³", nutrients, partial(_surface, le, "drsi", None)),
        *((taxon, "cells m⁻³", cells, partial(_surface, le, "cells", taxon)) for taxon in taxa),
    ]
    yield "figure-2", _atlas(le, "LE: means of the top 20 m", columns)

    top = Selection(le, depth_m=(0, parts.SURFACE_LAYER_M))

    def cv(taxon: str, trait: str, record: int) -> np.ndarray:
        return top.moments(taxon, trait, record).pooled(0).cv

    columns = [
        (taxon, f"CV of {label}", cv_scale(trait), partial(cv, taxon, trait))
        for taxon in taxa
        for trait, label in _TRAITS.items()
        if (taxon, trait) != ("dinoflagellate", "si_quota")
    ]
    yield "figure-3", _atlas(le, "LE: variation among the cells of the top 20 m (grey: no cells)", columns)

    def ratio(name: str, taxon: str, record: int) -> np.ndarray:
        return divide(_surface(lae, name, taxon, record), _surface(le, name, taxon, record))

    panels = [(name, taxon) for name in ("cells", "carbon") for taxon in taxa]
    columns = [(taxon, f"ratio of {name}", parts.ratio_scale(), partial(ratio, name, taxon)) for name, taxon in panels]
    yield "figure-4", _atlas(le, "LAE / LE in the top 20 m (grey: no cells in LE)", columns)
    yield "figure-5", _series(runs, taxa)
