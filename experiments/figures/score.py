"""The figure of a score: for each variable, the model and the climatology against the observations."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from experiments.analysis.scores import Score, VariableScore, transformed
from experiments.analysis.scoring.model_profiles import ModelProfiles
from experiments.analysis.weighted import spread_out
from experiments.figures.parts import COLOURS, typeset

STYLE: Any = {"text.parse_math": False, "font.size": 9, "savefig.dpi": 150, "date.converter": "concise"}
_MOST_RECORDS_DRAWN = 3000
_MOST_SAMPLES_DRAWN = 8
_USUAL = COLOURS[3]  # the climatology's
_ABOVE: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False, "fontsize": 8}


def _unit(own: VariableScore) -> str:
    return "log10 " * own.seen.asked.log + typeset(own.unit.removeprefix("log10 "))


def _dot_size(own: VariableScore) -> float:
    return float(np.clip(400 / np.sqrt(own.count), 3, 24))


def _records(own: VariableScore, model: ModelProfiles) -> tuple[np.ndarray, np.ndarray, tuple[Any, Any]]:
    """The records that span the observations, their times on the observations' scale, and that span."""
    is_dated = "time" in own.scored
    times = model.start + (model.days * 86_400).round().astype("m8[s]") if is_dated else model.days
    times = times if is_dated else times + own.seen.asked.start_day
    margin = max(np.ptp(own.times) / 50, np.timedelta64(12, "h") if is_dated else 0.02)
    span = own.times.min() - margin, own.times.max() + margin
    first, last = np.searchsorted(times, span)
    return np.arange(max(first - 1, 0), min(last + 1, len(times))), times, span


def _curve(own: VariableScore, model: ModelProfiles, records: np.ndarray, depth_m: float) -> np.ndarray:
    """As it is scored: a daily cycle that the observations average over would only hide them."""
    is_mean = own.sampling == "daily-mean"
    days = np.clip(model.days[records], model.days[0] + is_mean / 2, model.days[-1] - is_mean / 2)
    return transformed(own.seen, model.at(days, np.full(len(days), depth_m), is_mean))


def _groups(own: VariableScore, columns: list[str]) -> list[tuple[str, np.ndarray]]:
    """The pairs that share their values in these columns, with a label for each group."""
    if not columns:
        return [("", np.arange(own.count))]
    titles = own.seen.asked.keys
    kinds = np.rec.fromarrays([own.scored[name] for name in columns])
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    def label(name: str, value: Any) -> str:
        return str(value.astype("M8[m]")) if name == "time" else f"{titles.get(name, name)} {value:.4g}"

    return [(", ".join(label(name, own.scored[name][pairs[0]]) for name in columns), pairs) for pairs in groups]


def _depth_groups(own: VariableScore) -> list[tuple[str, np.ndarray]]:
    """The shallowest and the deepest of the depths that were often sampled."""
    groups, rows = own.depth_groups(), own.rows[1:]
    often = [index for index, pairs in enumerate(groups) if len(pairs) >= max(map(len, groups)) / 4]
    return [(f"{rows[index]['depths']} m", groups[index]) for index in sorted({often[0], often[-1]})]


def _series(panel: Axes, own: VariableScore) -> None:
    """Against time; or at a run's end, against the key with most values, or else depth."""
    keys = sorted(own.seen.asked.keys, key=lambda key: -len(np.unique(own.scored[key])))
    along = next((name for name in ("time", "day", *keys, "depth_m") if name in own.scored), "")
    x = own.scored.get(along, np.arange(own.count) + 1)
    others = [key for key in keys if len(set(zip(x, own.scored[key], strict=True))) > len(set(x))]  # x implies the rest
    by_depth = "depth_m" in own.scored and along in ("time", "day") and not others
    groups = _depth_groups(own) if by_depth else _groups(own, others)
    for number, (name, pairs) in enumerate(groups):
        colour, pairs = (COLOURS[1:3] + COLOURS[4:])[number % 6], pairs[np.argsort(x[pairs])]
        named = [", ".join(filter(None, [kind, name])) for kind in ("observed", "model")]
        named = [name * (number < 6), "model" * (number == len(groups) - 1)] if others else named
        panel.scatter(x[pairs], own.observed[pairs], _dot_size(own), colour, alpha=0.7, linewidths=0, label=named[0])
        if (model := own.model) and along in ("time", "day"):
            shown, times, span = _records(own, model)
            line = _curve(own, model, shown, np.nan_to_num(own.depth_m[pairs].mean()))
            panel.plot(times[shown], line, color=colour, linewidth=1, label=named[1])
            panel.set_xlim(span)
        else:
            panel.plot(x[pairs], own.modelled[pairs], "+-", color=colour, linewidth=1, label=named[1])
        if own.climatology:
            usual: Any = {"color": colour, "linewidth": 0.9, "drawstyle": "steps-mid"}
            panel.plot(x[pairs], own.climatology.values[pairs], ":", **usual, label=f"climatology, {name}".strip(", "))
    labels = {"time": "date", "depth_m": "depth (m)", "": "observation"} | own.seen.asked.keys
    panel.set(xlabel=labels.get(along, along), ylabel=_unit(own))
    panel.legend(ncols=2 if len(others) > 1 or (by_depth and len(groups) > 1) else 3, **_ABOVE)


def _classes(figure: SubFigure, own: VariableScore) -> None:
    """The distributions of a few samples, evenly chosen."""
    groups = _groups(own, [name for name in (*own.seen.asked.keys, "time", "day", "depth_m") if name in own.scored])
    chosen = spread_out(len(groups), _MOST_SAMPLES_DRAWN)
    grid = figure.subplots(-(-len(chosen) // 4), min(len(chosen), 4), sharex=True, sharey=True, squeeze=False)
    lower, upper = own.scored["lower"], own.scored["upper"]
    is_logarithmic = lower.min() > 0 and np.ptp(np.log(upper / lower)) < 0.1 * np.log(upper / lower).mean()
    for panel, index in zip(grid.flat, chosen, strict=False):
        name, pairs = groups[index]
        pairs = pairs[np.argsort(lower[pairs])]
        middles = (lower[pairs] + upper[pairs]) / 2
        panel.scatter(middles, own.observed[pairs], 8, "k", linewidths=0, label="observed")
        panel.plot(middles, own.modelled[pairs], color=COLOURS[1], linewidth=1, label="model")
        panel.set_title(name, fontsize=8)
        if is_logarithmic:
            panel.set_xscale("log")
            panel.set_xticks(ticks := np.geomspace(lower.min(), upper.max(), 7)[1::2], [f"{t:.3g}" for t in ticks])
            panel.minorticks_off()
        panel.tick_params(labelsize=7)
    for spare in grid.flat[len(chosen) :]:
        spare.remove()
    grid[0, 0].legend(frameon=False, fontsize=7)
    figure.supxlabel(f"{own.seen.quantity.label} ({typeset(own.seen.quantity.unit.text)})", fontsize=9)
    figure.supylabel(f"{_unit(own)} of cells", fontsize=9)


def _pairs(panel: Axes, own: VariableScore) -> None:
    both, dots = np.r_[own.observed, own.modelled], {"alpha": 0.4, "linewidths": 0}
    if own.climatology:
        panel.scatter(own.observed, own.climatology.values, _dot_size(own), _USUAL, label="climatology", **dots)  # type: ignore[arg-type]
    panel.scatter(own.observed, own.modelled, _dot_size(own), "k", label="model", **dots)  # type: ignore[arg-type]
    panel.plot(*[[both.min(), both.max()]] * 2, color="0.6", linewidth=0.8)
    panel.set(xlabel=f"observed ({_unit(own)})", ylabel="predicted" if own.climatology else "model")
    panel.locator_params(nbins=5)
    if own.climatology:
        panel.legend(ncols=2, **_ABOVE)


def _profiles(figure: SubFigure, own: VariableScore, model: ModelProfiles) -> None:
    """Model and observations by time and depth on one scale, and the errors by depth."""
    (shown, times, span), both = _records(own, model), np.r_[own.observed, own.modelled]
    drawn = shown[:: -(-len(shown) // _MOST_RECORDS_DRAWN)]
    colours: Any = {"norm": Normalize(both.min(), both.max()), "cmap": "viridis"}
    panels = figure.subplot_mosaic("me;oe;sp", width_ratios=(2.6, 1))
    edges_m = np.r_[0, (model.depth_m[1:] + model.depth_m[:-1]) / 2, model.bed_m]
    edges = np.r_[times[drawn[0]], times[drawn[:-1]] + np.diff(times[drawn]) / 2, times[drawn[-1]]]
    values = [_curve(own, model, drawn, depth_m) for depth_m in model.depth_m]
    geometry = panels["m"].pcolormesh(edges, edges_m, values, rasterized=True, **colours)
    panels["o"].scatter(own.times, own.depth_m, _dot_size(own), own.observed, marker="s", linewidths=0, **colours)
    for key, title in (("m", "model"), ("o", "observed")):
        panels[key].set(title=title, ylabel="depth (m)", xlim=span, ylim=(model.bed_m, 0))
    figure.colorbar(geometry, ax=[panels["m"], panels["o"]], label=_unit(own), pad=0.01, extend="both")
    rows, errors = own.rows[1:], panels["e"]
    lines = {"bias": ("s--", "0.45", "bias"), "rmse": ("o-", "k", "RMSE")}
    lines |= {"climatology_rmse": ("o:", _USUAL, "climatology's RMSE")} if own.climatology else {}
    errors.axvline(0, color="0.6", linewidth=0.8)
    for name, (style, colour, label) in lines.items():
        sizes, depths_m = np.array([[row[name], row["mean_depth_m"]] for row in rows], float).T
        errors.plot(sizes, depths_m, style, color=colour, markersize=3, label=label)
    errors.set(xlabel=f"model less observed ({_unit(own)})", ylabel="depth (m)", ylim=(model.bed_m, 0))
    errors.legend()
    _series(panels["s"], own)
    _pairs(panels["p"], own)


def _profiled(own: VariableScore) -> ModelProfiles | None:
    is_timed = "time" in own.scored or "day" in own.scored
    return own.model if is_timed and own.seen.quantity.is_by_depth and len(own.depth_groups()) > 1 else None


@rc_context(STYLE)
def draw_score(score: Score, path: Path) -> None:
    variables = list(score.variables.values())
    heights = [8 if _profiled(own) else 3.8 if "lower" in own.scored else 2.9 for own in variables]
    figure = Figure((11, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(variables), height_ratios=heights, squeeze=False)
    for part, own in zip(parts.flat, variables, strict=True):
        if model := _profiled(own):
            _profiles(part, own, model)
        elif "lower" in own.scored:
            classes, pairs = part.subfigures(1, 2, width_ratios=(2.6, 1))
            _classes(classes, own)
            _pairs(pairs.subplots(), own)
        else:
            series, pairs = part.subplots(1, 2, width_ratios=(2.6, 1))
            _series(series, own)
            _pairs(pairs, own)
        usual = f"; climatology's {own.climatology_rmse:.3g}" if own.climatology else ""
        numbers = f"bias {own.bias:+.3g}, RMSE {own.rmse:.3g} {_unit(own)}{usual}"
        part.suptitle(f"{own.label}: {own.count:,} observations, {numbers}")
    figure.savefig(path)
