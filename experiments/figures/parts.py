"""What the figures share: labels, colour scales, and panels for maps, sections and depth against time."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, MaxNLocator, NullFormatter

from experiments.analysis.results import Result
from experiments.analysis.weighted import divide
from lagrangian.store.state import BUILT_IN

COLOURS = ["#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999"]
LAND, NO_VALUE = "#b8a88a", "#d4d4d4"
_GROUND = ListedColormap([NO_VALUE, LAND])
SURFACE_LAYER_M = 20.0
MOST_RECORDS = 1500  # drawn against time; more would be finer than the pixels
TRAIT_LABELS = {"weight": "cell weight (pg C)", "n_quota": "N:C (mg mg⁻¹)", "si_quota": "Si:C (mg mg⁻¹)"}
_STYLE: Any = {"font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8, "legend.frameon": False}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_COLOUR_MAPS = {"temperature": "inferno", "light": "magma", "din": "plasma", "drsi": "plasma", "dip": "plasma"}
_LOG_SPAN = 300
_Size = tuple[float, float]  # of a panel, in inches

styled = rc_context(_STYLE)


def plain(name: str) -> str:
    """A user's name for something, kept from being typeset as mathematics."""
    return name.replace("$", r"\$")


def unit_of(variable: xr.DataArray) -> str:
    return typeset(variable.attrs["units"])


class TraitAxis(NamedTuple):
    name: str
    unit: str = ""
    factor: float = 1.0
    absent: str = ""  # what to say of a taxon that lacks it

    @property
    def label(self) -> str:
        return textwrap.fill(self.name + f" ({self.unit})" * bool(self.unit), 28)

    @property
    def cv_label(self) -> str:
        return textwrap.fill(f"CV of {self.name}", 28)


def trait_axes(result: Result) -> dict[str, TraitAxis]:
    """For every trait that the result declares."""
    elements = {variable.trait.name: variable.name for variable in BUILT_IN}
    axes = {
        name: TraitAxis(
            plain(trait.meaning.replace("_", " ").replace(".", " ")),
            "" if trait.units == "1" else typeset(trait.units),
            absent=plain(f"no {elements.get(name, name)}"),
        )
        for name, trait in result.traits.items()
    }
    return axes | {"weight": TraitAxis("cell weight", "pg C", 1e9)}


def typeset(units: str) -> str:
    unit = plain(units).replace("degree_Celsius", "°C").replace("umol", "µmol")
    return "number" if unit == "1" else re.sub(r"(?<=[a-zA-Z])-?\d", lambda power: power[0].translate(_RAISED), unit)


def title_of(variable: xr.DataArray) -> str:
    return textwrap.fill(re.split("[;:]", variable.attrs["long_name"])[0], 36)


def new_figure(rows: int, columns: int, size: _Size = (3.3, 2.6), title: str = "", **shared: Any) -> tuple[Figure, Any]:
    figure = Figure((size[0] * columns + 0.3, size[1] * rows + 0.5), dpi=130, layout="compressed")
    if title:
        figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def flowed(count: int, across: int = 3, size: _Size = (3.8, 2.6)) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels in rows."""
    figure, grid = new_figure(-(-count // across), min(count, across), size)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def say_instead(panel: Axes, text: str) -> None:
    panel.text(0.5, 0.5, text, ha="center", va="center", color="grey", transform=panel.transAxes)
    panel.set_axis_off()


class Scale(NamedTuple):
    norm: Normalize
    cmap: Any


RATIO_SCALE = 0.25, 4.0


def scale_for(name: str, arrays: Iterable[np.ndarray], log: bool | None = None) -> Scale:
    """One scale for all the arrays: diverging if they take both signs, and logarithmic if they span decades."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values)]
    least, middle, most = np.percentile(values, [0.5, 50, 99.5]) if len(values) else (0.0, 0.0, 1.0)
    cmap = _COLOUR_MAPS.get(name, "viridis")
    if least < 0 < most and name != "temperature":
        return Scale(Normalize(-max(most, -least), max(most, -least)), "RdBu_r")
    log = most > 30 * middle or name in ("diffusivity", "cells", "carbon") if log is None else log
    if log and least >= 0 < most and most > 3 * least:
        return Scale(LogNorm(max(least, most / (1e5 if name == "diffusivity" else _LOG_SPAN)), most), cmap)
    margin = max(0.02 * max(abs(least), abs(most)) - (most - least), 0) / 2  # an even field stays even
    return Scale(Normalize(least - margin, (most + margin) or float(least == 0)), cmap)


def ratio_scale() -> Scale:
    return Scale(LogNorm(*RATIO_SCALE), "RdBu_r")


def add_bar(image: Any, panels: Any, label: str, **options: Any) -> None:
    is_ratio = (image.norm.vmin, image.norm.vmax) == RATIO_SCALE
    ticks = {"ticks": [0.25, 0.5, 1, 2, 4], "format": "%g"} if is_ratio else {}
    bar = image.figure.colorbar(image, ax=panels, label=label, **({"extend": "both", "pad": 0.02} | ticks | options))
    if is_ratio:
        bar.minorticks_off()
    elif isinstance(image.norm, LogNorm):
        is_wide = image.norm.vmax > 20 * image.norm.vmin  # type: ignore[operator]
        bar.ax.yaxis.set_minor_formatter(NullFormatter() if is_wide else LogFormatterSciNotation())


def paint(panel: Axes, across: np.ndarray, up: np.ndarray, values: np.ndarray, scale: Scale) -> Any:
    panel.set_facecolor(NO_VALUE)
    return panel.pcolormesh(across, up, on_scale(values, scale), norm=scale.norm, cmap=scale.cmap)


def on_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Zero is the least on a logarithmic scale, not a gap."""
    return np.maximum(values, 1e-30) if isinstance(scale.norm, LogNorm) else values


def edges_of(centres: np.ndarray) -> np.ndarray:
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]


def is_column(result: Result) -> bool:
    return result.fields.sizes["y"] == result.fields.sizes["x"] == 1


def depth_axis(panel: Axes, deepest_m: float, shallowest_m: float = 0.0) -> None:
    """Depth downward; over a deep sea on a square-root scale, to leave room for the lit layer."""
    if deepest_m > 200:
        panel.set_yscale("function", functions=(lambda m: np.sqrt(np.maximum(m, 0)), np.square))
        panel.set_yticks([0, 10, 50, 100, 200, 500, 1000, 2000, 5000])
    panel.set(ylim=(deepest_m, shallowest_m), ylabel="depth (m)")


def paint_history(panel: Axes, result: Result, days: np.ndarray, values: np.ndarray, scale: Scale) -> Any:
    """`values` is (time, depth)."""
    image = paint(panel, edges_of(days), result.interfaces_m, values.T, scale)
    depth_axis(panel, result.interfaces_m[-1])
    panel.set_xlabel("time (days)")
    return image


def _corners(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _inside(is_strip: np.ndarray) -> slice:
    """The corners along the first axis, less those of an end that is a strip."""
    return slice(int(is_strip[0, 1:-1].any()), len(is_strip) + 1 - int(is_strip[-1, 1:-1].any()))


def paint_map(panel: Axes, result: Result, values: np.ndarray, scale: Scale) -> Any:
    """The open boundary strips are left out, since they hold prescribed values."""
    longitude, latitude = result.fields["longitude"].values, result.fields["latitude"].values
    middle = longitude.flat[longitude.size // 2]
    corners = _corners((longitude - middle + 180) % 360 - 180 + middle), _corners(latitude)
    is_land, is_strip = result.fields["bed_depth"].values == 0, result.is_strip
    panel.pcolormesh(*corners, np.where(is_strip, np.nan, is_land), cmap=_GROUND, vmin=0, vmax=1)
    image = paint(panel, *corners, np.where(is_land | is_strip, np.nan, values), scale)
    east, north = (degrees[_inside(is_strip), _inside(is_strip.T)] for degrees in corners)
    panel.set(xlim=(east.min(), east.max()), ylim=(north.min(), north.max()))
    panel.set(facecolor="white", xlabel="longitude (°E)", ylabel="latitude (°N)")
    panel.set_aspect(1 / np.cos(np.radians(latitude.mean())))
    panel.xaxis.set_major_locator(MaxNLocator(3))
    panel.yaxis.set_major_locator(MaxNLocator(4))
    panel.ticklabel_format(useOffset=False)
    return image


def section_column(result: Result) -> int:
    """The line along y that crosses the most water, away from the open edges."""
    return int(np.argmax(((result.fields["bed_depth"].values > 0) & ~result.is_strip).sum(axis=0)))


def paint_section(panel: Axes, result: Result, values: np.ndarray, scale: Scale) -> Any:
    """`values` is (depth, y, x)."""
    column, y_m = section_column(result), result.fields["y"].values
    bed_m, edges_km = result.fields["bed_depth"].values[:, column], np.arange(len(y_m) + 1) * 2 * y_m[0] / 1000
    image = paint(panel, edges_km, result.interfaces_m, values[..., column], scale)
    panel.stairs(bed_m, edges_km, baseline=bed_m.max(), fill=True, color=LAND)
    depth_axis(panel, bed_m.max())
    panel.set_xlabel("y (km)")
    return image


def surface_mean(result: Result, values: np.ndarray) -> np.ndarray:
    """The mean of (..., depth, y, x) over the top 20 m, or down to the bed; NaN on land and in the strips."""
    top_m, bottom_m = result.depth_bounds_m.T[..., None, None]
    reach_m = np.minimum(result.fields["bed_depth"].values, SURFACE_LAYER_M)
    counted_m = np.maximum(np.minimum(bottom_m, reach_m) - top_m, 0) * ~result.is_strip
    return divide(np.where(counted_m > 0, values * counted_m, 0).sum(axis=-3), counted_m.sum(axis=0))
