"""The `traits` command: a table of cell-weighted statistics, and figures of the distributions."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from experiments.analysis.results import Result, open_result
from experiments.analysis.selection import Selection
from experiments.analysis.weighted import spread_out
from experiments.figures import parts
from experiments.figures import traits as figures
from experiments.output.destinations import claim
from experiments.output.tables import html_rows, write_csv
from phytowalk_runtime.errors import InputError

_MOST_DAYS = 5
_UNITS = {"weight": "mg C per cell", "n_quota": "mg N per mg C", "si_quota": "mg Si per mg C"}
_UNITS |= {"p_quota": "mg P per mg C", "chl_quota": "mg Chl per mg C"}
_MOTION = {"motion": "-1 up, 0 holding, 1 down"}


@dataclass(frozen=True)
class TraitReport:
    """`table` has a row for each snapshot, taxon and trait. Printing gives the rows of `day`."""

    table: pd.DataFrame
    day: float
    selection: str
    files: list[Path]

    def _repr_html_(self) -> str:
        return html_rows(self.table[self.table["day"] == self.day].to_dict("records"), str(self).splitlines()[0])

    def __str__(self) -> str:
        shown = self.table[self.table["day"] == self.day].drop(columns=["day", "cells"])
        text = shown.to_string(
            index=False, float_format="{:.4g}".format, formatters={"effective_size": "{:.0f}".format}
        )
        wrote = [f"\nWrote {', '.join(map(str, self.files))}"] if self.files else []
        return "\n".join([f"Cell-weighted traits on day {self.day:.6g}; {self.selection}", text, *wrote])


def _figures(result: Result, day: float, keys: dict[str, Any]) -> dict[str, Callable[[], Figure]]:
    chosen, axes = Selection(result, **keys), parts.trait_axes(result)

    def sample(when: float) -> pd.DataFrame:
        return figures.drawn_columns(result.ensembles(when, **keys), axes)

    def distributions() -> Figure:
        days = result.snapshot_days[result.snapshot_days <= day]
        days = days[min(1, len(days) - 1) :]  # at the start all cells are alike
        samples = {f"day {d:.4g}": sample(d) for d in days[spread_out(len(days), _MOST_DAYS)]}
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(samples)))[::-1]
        return figures.draw_distributions(samples, chosen.taxa, axes, list(colours), f"Traits through time; {chosen}")

    drawers = {
        "distributions": distributions,
        "by-depth": lambda: figures.draw_by_depth(sample(day), chosen.taxa, axes, f"Day {day:.4g}; {chosen}"),
        "joint": lambda: figures.draw_joint(sample(day), chosen.taxa, axes, f"Day {day:.4g}; {chosen}"),
    }
    if result.is_flask:
        del drawers["by-depth"]
        drawers["through-time"] = lambda: figures.draw_courses(result, chosen.taxa, "Means, and standard deviations")
    elif chosen.of_cells().any():
        title = f"The cells of each layer; {chosen}"
        drawers["through-time"] = lambda: figures.draw_through_time(result, chosen, title)
        if not parts.is_column(result):
            surface = Selection(
                result, keys["taxon"], chosen.depth_m or (0, parts.SURFACE_LAYER_M), chosen.region, False
            )
            record = int(np.argmin(np.abs(result.days - day)))
            drawers["cv-maps"] = lambda: figures.draw_cv_maps(
                result, surface, record, f"Day {result.days[record]:.4g}; {surface}"
            )
    return drawers


def traits(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
    *,
    taxon: str | None = None,
    day: float | None = None,
    depth_m: Sequence[float] | None = None,
    region: Sequence[float] | None = None,
    overwrite: bool = False,
) -> TraitReport:
    """Give the cell-weighted statistics of every snapshot, and draw the distributions of one.

    Open boundary strips are left out, since their cells are prescribed.

    Parameters
    ----------
    path : str or path
        A result file that has ensembles of cells.
    folder : str or path, optional
        Where to write traits.csv and the figures.
    taxon : str, optional
        By default each taxon that ever has cells.
    day : float, optional
        The day of the snapshot to print and draw. By default it is the last.
    depth_m : (top, bottom), optional
        By default all depths.
    region : (west, east, south, north), optional
        In degrees; by default the whole domain.
    overwrite : bool, default False
        Whether to replace files that exist.

    Returns
    -------
    TraitReport
        Its ``table`` has a row for each snapshot, taxon and trait. Printing it gives the rows of `day`.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
    >>> print(phytowalk.traits(phytowalk.run(scenario, "column.h5").path, depth_m=(0, 20)))
    Cell-weighted traits on day 0.25; 0 to 20 m...
    """
    keys: dict[str, Any] = {"taxon": taxon, "depth_m": depth_m, "region": region, "strips": False}
    with open_result(path) as result:
        result.require_traits()
        day, chosen = float(result.snapshot_days[result.snapshot_index(day)]), Selection(result, **keys)
        if result.ensembles(day, **keys).empty:
            raise InputError(f"{path} has no such ensembles on day {day:g} ({chosen}). Widen the choice.")
        drawers = {} if folder is None else _figures(result, day, keys)
        names = "traits.csv", *(f"traits-{name}.png" for name in drawers)
        files = [] if folder is None else [Path(folder, name) for name in names]
        claim(files, overwrite, [result.path])
        units = {name: _UNITS.get(name, trait.units) for name, trait in result.traits.items()} | _MOTION
        tables = {when: result.statistics(list(units), when, **keys) for when in result.snapshot_days}
        table = pd.concat(tables, names=["day"]).reset_index()
        table.insert(3, "unit", table["trait"].map(units))
        table.loc[table["trait"] == "motion", "cv"] = np.nan
        if files:
            write_csv(table.to_dict("records"), files[0])
        for file, draw in zip(files[1:], drawers.values(), strict=True):
            draw().savefig(file)
        return TraitReport(table, day, str(chosen), files)
