"""Figures of cell-weighted trait distributions. Each shows the effective number of ensembles behind it."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from experiments.analysis.results import Result
from experiments.analysis.selection import Selection
from experiments.analysis.weighted import Moments, divide, effective_size, spread_out
from experiments.figures import parts
from experiments.figures.parts import Scale, TraitAxis, plain, styled

Traits = dict[str, TraitAxis]
_MOTIONS = ["up", "holding", "down"]
_BINS = 40
_MOST_RECORDS = 400
_SIZE_LABEL = "effective ensembles"


def drawn_columns(rows: pd.DataFrame, traits: Traits) -> pd.DataFrame:
    """What the figures need of some ensembles, in the units of their axes."""
    scaled = {name: rows[name].astype(float) * axis.factor for name, axis in traits.items()}
    return pd.DataFrame({name: rows[name] for name in ("taxon", "depth", "cells", "motion")} | scaled)


def _sample_size(rows: pd.DataFrame) -> str:
    return f"{effective_size(rows['cells'].to_numpy().sum(), (rows['cells'].to_numpy() ** 2).sum()):,.0f}"


def _bins(samples: Sequence[pd.DataFrame], trait: str) -> np.ndarray | None:
    """Edges that hold every ensemble; None if there are none, or the taxon lacks this variable."""
    values = np.concatenate([rows[trait].to_numpy() for rows in samples])
    if not values.any():
        return None
    margin = 0.02 * max(np.ptp(values), 0.1 * np.abs(values).max())
    return np.linspace(values.min() - margin, values.max() + margin, _BINS + 1)


def _say_none(panel: Axes, has_cells: bool | np.bool, axis: TraitAxis) -> None:
    parts.say_instead(panel, axis.absent if has_cells else "no cells")


def _paint_shares(panel: Axes, across: np.ndarray, up: np.ndarray, shares: np.ndarray, norm: LogNorm) -> Any:
    return parts.paint(panel, across, up, np.where(shares > 0, shares, np.nan), Scale(norm, "viridis"))


def _size_scale(sizes: np.ndarray) -> Scale:
    return Scale(LogNorm(1, max(float(np.nanmax(sizes)), 10)), "plasma")


@styled
def draw_distributions(
    samples: dict[str, pd.DataFrame], taxa: list[str], traits: Traits, colours: Sequence[Any], title: str
) -> Figure:
    """Several snapshots on shared bins: the days of one run, or one day of several."""
    figure, grid = parts.new_figure(len(taxa), len(traits) + 1, (3.2, 2.6), title=title)
    for taxon, panels in zip(taxa, grid, strict=True):
        own = [rows[rows["taxon"] == taxon] for rows in samples.values()]
        shares = [100 * divide(rows["cells"].to_numpy(), rows["cells"].to_numpy().sum()) for rows in own]
        for panel, trait in zip(panels, traits, strict=False):
            if (edges := _bins(own, trait)) is None:
                _say_none(panel, len(own[-1]) > 0, traits[trait])
                continue
            for rows, share, colour in zip(own, shares, colours, strict=False):
                heights = np.histogram(rows[trait].to_numpy(), edges, weights=share)[0]
                panel.stairs(heights, edges, color=colour, linewidth=1.3)
            panel.set(title=plain(taxon), xlabel=traits[trait].label, ylabel="share of cells in the bin (%)")
        width = 0.8 / len(own)
        for place, (label, rows, share, colour) in enumerate(zip(samples, own, shares, colours, strict=False)):
            heights = np.bincount(rows["motion"].to_numpy() + 1, share, 3)
            centres = np.arange(3) + (place + 0.5) * width - 0.4
            panels[-1].bar(centres, heights, width, color=colour, label=f" {plain(label)}: {_sample_size(rows)}")
        panels[-1].set(title=plain(taxon), xlabel="motion state", ylabel="share of cells (%)", ylim=(0, 100))
        panels[-1].set_xticks(range(3), _MOTIONS)
        panels[-1].legend(title=_SIZE_LABEL, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def draw_by_depth(rows: pd.DataFrame, taxa: list[str], traits: Traits, title: str) -> Figure:
    figure, grid = parts.new_figure(len(taxa), len(traits) + 2, (2.7, 2.9), sharey=True, title=title)
    top_m, bottom_m = float(rows["depth"].min()), float(rows["depth"].max()) + 1e-3
    depths_m = np.linspace(top_m**0.5, bottom_m**0.5, 26) ** 2 if bottom_m > 200 else np.linspace(top_m, bottom_m, 26)
    image = None
    for taxon, panels in zip(taxa, grid, strict=True):
        own = rows[rows["taxon"] == taxon]
        level = np.clip(np.searchsorted(depths_m, own["depth"].to_numpy(), side="right") - 1, 0, 24)
        cells = own["cells"].to_numpy()
        total = np.bincount(level, cells, 25)
        share = 100 * cells / total[level]
        for panel, trait in zip(panels, traits, strict=False):
            if (edges := _bins([own], trait)) is None:
                _say_none(panel, len(own) > 0, traits[trait])
                continue
            shares = np.histogram2d(level, own[trait].to_numpy(), (np.arange(26), edges), weights=share)[0]
            image = _paint_shares(panel, edges, depths_m, shares, LogNorm(0.3, 100))
            panel.set(title=plain(taxon), xlabel=traits[trait].label, facecolor="white")
        left = np.zeros(25)
        for motion, (label, colour) in enumerate(zip(_MOTIONS, parts.COLOURS[1:], strict=False), -1):
            part = np.bincount(level, share * (own["motion"].to_numpy() == motion), 25)
            panels[-2].barh(depths_m[:-1], part, np.diff(depths_m), left, align="edge", color=colour, label=label)
            left = left + part
        panels[-2].set(xlabel="share of cells (%)", xlim=(0, 100))
        panels[-2].legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.98), handlelength=1, columnspacing=0.8)
        sizes = np.maximum(effective_size(total, np.bincount(level, cells**2, 25)), 0.5)
        panels[-1].stairs(sizes, depths_m, orientation="horizontal", baseline=None, color="k")
        panels[-1].set(xlabel=_SIZE_LABEL, xscale="log", xlim=(0.8, max(2 * sizes.max(), 20)))
        parts.depth_axis(panels[0], bottom_m, top_m)
    if image:
        parts.add_bar(image, grid[:, :-2], "share of that depth's cells in the bin (%)", extend="min", aspect=35)
    return figure


@styled
def draw_joint(rows: pd.DataFrame, taxa: list[str], traits: Traits, title: str) -> Figure:
    """Each pair of weight, N:C and Si:C; and each extra trait against N:C."""
    pairs = [*combinations(list(traits)[:3], 2), *(("n_quota", name) for name in list(traits)[3:])]
    figure, grid = parts.new_figure(len(taxa), len(pairs), (3.5, 2.9), title=title)
    image = None
    for taxon, panels in zip(taxa, grid, strict=True):
        own = rows[rows["taxon"] == taxon]
        for panel, pair in zip(panels, pairs, strict=True):
            across, up = (_bins([own], trait) for trait in pair)
            if across is None or up is None:
                _say_none(panel, len(own) > 0, traits[pair[up is None]])
                continue
            share = 100 * own["cells"] / own["cells"].sum()
            shares = np.histogram2d(own[pair[1]].to_numpy(), own[pair[0]].to_numpy(), (up, across), weights=share)[0]
            image = _paint_shares(panel, across, up, shares, LogNorm(0.003, 10))
            panel.set(xlabel=traits[pair[0]].label, ylabel=traits[pair[1]].label, facecolor="white")
            panel.set_title(f"{plain(taxon)}; {_sample_size(own)} {_SIZE_LABEL}")
    if image:
        parts.add_bar(image, grid, "share of cells in the bin (%)", aspect=35)
    return figure


def cv_scale(trait: str) -> Scale:
    """The ranges of Broekhuizen et al. (2003), Figure 3."""
    return Scale(Normalize(0, 0.3 if trait == "weight" else 0.5), "magma")


@styled
def draw_through_time(result: Result, chosen: Selection, title: str) -> Figure:
    """Each layer's mean and CV at every record, from the moments on the grid."""
    records, traits = spread_out(len(result.days), _MOST_RECORDS), parts.trait_axes(result)
    figure, grid = parts.new_figure(
        2 * len(chosen.taxa), len(traits) + 1, (3.5, 2.2), sharex=True, sharey=True, title=title
    )
    wet = np.flatnonzero(chosen.of_cells().any(axis=(1, 2)))

    def show(panel: Axes, values: np.ndarray, scale: Scale, name: str, label: str) -> None:
        parts.add_bar(parts.paint_history(panel, result, result.days[records], values, scale), panel, label)
        panel.set_title(name)
        panel.tick_params(labelbottom=True, labelleft=True)

    deepest = wet[0]
    for taxon, means, spreads in zip(chosen.taxa, grid[::2], grid[1::2], strict=True):
        for place, (trait, axis) in enumerate(traits.items()):
            layers = Moments(
                *np.array([chosen.moments(taxon, trait, n).pooled((1, 2)) for n in records]).swapaxes(0, 1)
            )
            if not np.nan_to_num(layers.mean).any():
                for panel in (means[place], spreads[place]):
                    _say_none(panel, layers.cells.any(), axis)
                continue
            mean = layers.mean * axis.factor
            show(means[place], mean, parts.scale_for(trait, [mean], log=False), f"{plain(taxon)}, mean", axis.label)
            show(spreads[place], layers.cv, cv_scale(trait), f"{plain(taxon)}, CV", axis.cv_label)
        volumes_m3 = [(result.water_m3(n) * chosen.of_cells()).sum(axis=(1, 2)) for n in records]
        per_m3 = divide(layers.cells, np.array(volumes_m3))
        show(means[-1], per_m3, parts.scale_for("cells", [per_m3], log=True), f"{plain(taxon)}, abundance", "cells m⁻³")
        sizes = np.where(layers.cells > 0, layers.effective_size, np.nan)
        show(spreads[-1], sizes, _size_scale(layers.effective_size), f"{plain(taxon)}, sample", _SIZE_LABEL)
        deepest = np.flatnonzero(layers.cells.any(axis=0)).max(initial=deepest)
    grid[0, 0].set_ylim(result.depth_bounds_m[deepest, 1], result.depth_bounds_m[wet[0], 0])
    return figure


@styled
def draw_courses(result: Result, taxa: list[str], title: str) -> Figure:
    """Of a single volume, such as a flask: each trait's mean through time, within one standard deviation."""
    traits = parts.trait_axes(result)
    figure, grid = parts.new_figure(len(taxa), len(traits), title=title)
    for taxon, panels in zip(taxa, grid, strict=True):
        for panel, (trait, axis) in zip(panels, traits.items(), strict=True):
            mean, sd = (
                result.fields[f"{trait}_{moment}"].sel(taxon=taxon).values.ravel() * axis.factor
                for moment in ("mean", "sd")
            )
            if not np.nan_to_num(mean).any():
                _say_none(panel, np.isfinite(mean).any(), axis)
                continue
            panel.fill_between(result.days, mean - sd, mean + sd, color=parts.COLOURS[6], alpha=0.5, linewidth=0)
            panel.plot(result.days, mean, color=parts.COLOURS[0], linewidth=1)
            panel.set(title=plain(taxon), xlabel="time (days)", ylabel=axis.label)
    return figure


@styled
def draw_cv_maps(result: Result, chosen: Selection, record: int, title: str) -> Figure:
    traits = parts.trait_axes(result)
    figure, grid = parts.new_figure(len(chosen.taxa), len(traits) + 1, (3.5, 3.1), title=title)
    for taxon, panels in zip(chosen.taxa, grid, strict=True):
        for panel, (trait, axis) in zip(panels, traits.items(), strict=False):
            columns = chosen.moments(taxon, trait, record).pooled(0)
            if not np.nan_to_num(columns.mean).any():
                _say_none(panel, columns.cells.any(), axis)
                continue
            image = parts.paint_map(panel, result, columns.cv, cv_scale(trait))
            parts.add_bar(image, panel, axis.cv_label, extend="max")
            panel.set_title(plain(taxon))
        sizes = np.where(columns.cells > 0, columns.effective_size, np.nan)
        parts.add_bar(
            parts.paint_map(panels[-1], result, sizes, _size_scale(columns.effective_size)), panels[-1], _SIZE_LABEL
        )
        panels[-1].set_title(plain(taxon))
    return figure
