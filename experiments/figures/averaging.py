"""Where, when and through which process averaging the cells would go wrong."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from experiments.analysis.results import Result
from experiments.analysis.weighted import divide
from experiments.figures import parts
from experiments.figures.parts import COLOURS, plain, styled

_MOST_TIMES = 31
_COLOURS = [*COLOURS, "saddlebrown", "darkolivegreen", "indigo", "crimson"]
_NAMES = {
    "n_uptake": "N uptake",
    "si_uptake": "Si uptake",
    "n_excretion": "N excretion",
    "si_excretion": "Si excretion",
    "p_uptake": "P uptake",
}


def _error_per_m3(result: Result, process: str, taxon: int, record: int) -> np.ndarray:
    true, at_mean = (result.averaging[name][record, taxon].values for name in (process, f"{process}_at_mean"))
    return at_mean.astype(float) - true


def _draw_where(panel: Axes, result: Result, taxon: int, records: np.ndarray) -> None:
    """The error in photosynthesis, as a rate: a column's through time, or a sea's over the whole run."""
    if parts.is_column(result):
        errors = np.array([_error_per_m3(result, "photosynthesis", taxon, record).ravel() for record in records])
        rate, unit = np.diff(errors, axis=0) / np.diff(result.days[records])[:, None], "mg C m⁻³ d⁻¹"
    else:
        volume_m3, bed_m = result.fields["cell_volume"].values, result.fields["bed_depth"].values
        error_mg = (_error_per_m3(result, "photosynthesis", taxon, -1) * volume_m3).sum(axis=0)
        rate, unit = divide(error_mg * bed_m, volume_m3.sum(axis=0)) / result.days[-1], "mg C m⁻² d⁻¹"
    most = float(np.nanpercentile(np.abs(rate), 99)) or 1.0
    scale = parts.Scale(Normalize(-most, most), parts.ratio_scale().cmap)
    if parts.is_column(result):
        image = parts.paint(panel, result.days[records], result.interfaces_m, rate.T, scale)
        parts.depth_axis(panel, result.interfaces_m[-1])
        panel.set_xlabel("time (days)")
    else:
        image = parts.paint_map(panel, result, rate, scale)
    parts.add_bar(image, panel, f"error ({unit})")
    panel.set_title("where, for photosynthesis")


@styled
def draw_averaging(result: Result) -> Figure:
    table, volume_m3 = result.averaging_error(), result.fields["cell_volume"].values
    # Whole days apart where the records allow, so that the cycle of light does not hide the trend.
    days = np.linspace(0, result.days[-1], min(max(round(result.days[-1]), 1) + 1, _MOST_TIMES))
    records = np.unique(np.abs(result.days[:, None] - days).argmin(axis=0))
    figure, grid = parts.new_figure(len(result.present_taxa), 4, (3.4, 2.9))
    for (name, taxon), (bars, when, deep, where) in zip(result.present_taxa.items(), grid, strict=True):
        own = table[table["taxon"] == name].set_index("process")
        for colour, (process, row) in zip(cycle(_COLOURS), own.iterrows()):
            if row["true"] == 0:
                continue
            label, percent = _NAMES.get(process, plain(process.replace("_", " "))), 100 * row["error"]
            bar = bars.barh(label, percent, color=colour)
            bars.bar_label(bar, [f" {percent:+.2g} " if abs(percent) < 10 else f" {percent:+.0f} "])
            by_layer = [(_error_per_m3(result, process, taxon, n) * volume_m3).sum(axis=(1, 2)) for n in records]
            shares = 100 / row["true"] * np.array(by_layer)
            when.plot(result.days[records], shares.sum(axis=1), color=colour)
            deep.stairs(shares[-1], result.interfaces_m, orientation="horizontal", baseline=None, color=colour)
        for axes, axis in ((bars, "x"), (when, "y"), (deep, "x")):
            getattr(axes, f"set_{axis}scale")("symlog", linthresh=1)
            getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")
            axes.grid(alpha=0.25, axis=axis)
        bars.set(xlim=(-3000, max(3000, 3000 * own["error"].fillna(0).max())), xticks=[-100, -1, 0, 1, 100])
        bars.invert_yaxis()
        bars.set(title=f"{plain(name)}: which process", xlabel="error over the run (%)")
        when.set(title="when", xlabel="time (days)", ylabel="error so far (% of the run's total)")
        deep.set(title="how deep", xlabel="each layer's error (% of the run's total)")
        parts.depth_axis(deep, result.interfaces_m[-1])
        if result.is_flask:
            deep.remove()
            where.remove()
        else:
            _draw_where(where, result, taxon, records)
    figure.suptitle("Rates at each control volume's mean cell, less the true ones")
    return figure
