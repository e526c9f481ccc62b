"""The figures of cultures.py: every model on one culture. Filled points were fitted, and open ones held back."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

LINES = {
    "geider": {"color": "#D55E00", "label": "Geider's cell"},
    "paper": {"color": "#0072B2", "label": "the paper's cell"},
    "geider-lae": {"color": "#009E73", "label": "Geider's cell, LAE", "linestyle": "--"},
}
LABELS = {
    "carbon": "carbon (mg m⁻³)",
    "nitrogen": "nitrogen (mg m⁻³)",
    "chlorophyll": "chlorophyll (mg m⁻³)",
    "din": "dissolved N (mg m⁻³)",
    "drsi": "dissolved Si (mg m⁻³)",
    "cells": "log10 cells m⁻³",
    "sizes": "share of cells",
    "nitrogen/carbon": "N:C (mg mg⁻¹)",
    "silicon/carbon": "Si:C (mg mg⁻¹)",
    "chlorophyll/carbon": "Chl:C (mg mg⁻¹)",
    "culture.dilution_per_day": "dilution (day⁻¹)",
    "day": "day",
    "weight": "cell carbon (fg)",
}
Panel = tuple[str, str, pd.DataFrame]  # its title, the column along it, and its pairs


def _panel(axes: Axes, title: str, along: str, pairs: pd.DataFrame) -> None:
    pairs = pairs.sort_values(along, kind="stable")
    for model, style in LINES.items():
        axes.plot(along, "modelled", data=pairs[pairs["model"] == model], linewidth=1.3, **style)
    for part, seen in pairs[pairs["model"] == "geider"].groupby("part"):
        face = "k" if part == "fitted" else "w"
        axes.plot(seen[along], seen["observed"], "ko", markersize=3.5, markerfacecolor=face, label=f"observed, {part}")
    axes.set(title=title, xlabel=LABELS[along], ylabel=LABELS[pairs["variable"].iloc[0]])
    if along == "weight":  # LAE has all its cells in one class
        axes.set(xscale="log", ylim=(0, 0.25))
        axes.set_xticks([20, 40, 80, 160], ["20", "40", "80", "160"])
        axes.minorticks_off()


def _panels(name: str, pairs: pd.DataFrame) -> list[list[Panel]]:
    """In rows."""
    if name == "prochlorococcus":
        sizes = pairs[pairs["variable"] == "sizes"].assign(weight=lambda t: np.sqrt(t["lower"] * t["upper"]) * 1e12)
        panels: list[Panel] = [("from 08:00", "day", pairs[pairs["variable"] == "cells"])]
        for hour in (28, 32, 36, 38, 40, 44, 48):
            panels.append((f"day 2, {(hour + 8) % 24:02}:00", "weight", sizes[np.isclose(sizes["day"] * 24, hour)]))
        return [panels[:4], panels[4:]]
    if name == "skeletonema":
        held = pairs[pairs["part"] == "held back"]
        return [
            [(f"{par} µmol m⁻² s⁻¹", "culture.dilution_per_day", own) for par, own in rows.groupby("split", sort=False)]
            for _, rows in held.groupby("variable", sort=False)
        ]
    along, by = "day" if "day" in pairs else "culture.dilution_per_day", "split" if name == "isochrysis" else "part"
    return [
        [("", along, own) for _, own in rows.groupby("variable", sort=False)]
        for _, rows in pairs.groupby(by, sort=False)
    ]


def draw(name: str, pairs: pd.DataFrame, path: Path) -> None:
    rows = _panels(name, pairs)
    figure = Figure((max(2.9 * len(rows[0]), 9), 2.6 * len(rows) + 0.7), dpi=110, layout="constrained")
    for axes, panel in zip(
        figure.subplots(len(rows), len(rows[0])).flat, (p for row in rows for p in row), strict=True
    ):
        _panel(axes, *panel)
    keys = {label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(name.capitalize(), style="italic")
    figure.savefig(path)
