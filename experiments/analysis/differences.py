"""Describes how two runs' net carbon production differs, and where. Of one seed.

Nothing here is a cause: that takes runs which change one thing at a time, as the ladder's do.
"""

from collections.abc import Sequence

import numpy as np

from experiments.analysis.layering import false_transfer, layers_in_words
from experiments.analysis.ratios import ComparedRun, percent_change, two_figures
from experiments.analysis.results import Result

_MOST_OF_IT = 2 / 3
_COASTAL_M = 50.0
_MUCH_FASTER = 3.0


def _signed(mg: float) -> str:
    return f"{mg:+,.0f}" if 100 <= abs(mg) < 1e6 else f"{mg:+.3g}"


def net_production_mg(result: Result) -> np.ndarray:
    """Over the whole run, as (taxon, depth, y, x)."""
    rate = result.fields["net_carbon_production"]
    per_m3 = sum(rate[record].values * days for record, days in enumerate(np.diff(result.days), 1))
    return per_m3 * result.fields["cell_volume"].values


def _thinnest_band(shares: np.ndarray, bounds_m: np.ndarray) -> slice:
    """Of adjoining layers that hold most of the shares."""
    bands = [slice(top, end) for end in range(len(shares) + 1) for top in range(end)]
    total = np.r_[0, np.cumsum(shares)]
    enough = [band for band in bands if total[band.stop] - total[band.start] >= _MOST_OF_IT]
    return min(enough, key=lambda band: bounds_m[band.stop - 1, 1] - bounds_m[band.start, 0])


def _where(run: ComparedRun, reference: ComparedRun, difference_mg: np.ndarray, taxon: int) -> str:
    result, by_layer = reference.result, difference_mg.sum(axis=(1, 2))
    if not by_layer.any():
        return "The two runs make the same in every layer."
    shares = np.abs(by_layer) / np.abs(by_layer).sum()
    band, bed_m = _thinnest_band(shares, result.depth_bounds_m), result.fields["bed_depth"].values
    top_m, bottom_m = result.depth_bounds_m[band][[0, -1], [0, 1]]
    way = "more" if by_layer[band].sum() > 0 else "less"
    text = (
        f"Of the difference in net carbon production, counting gains and losses alike, {shares[band].sum():.0%} lies"
        f" between {top_m:g} and {bottom_m:g} m, where {run.label} makes {way}."
    )
    is_sea = (bed_m > 0) & ~result.is_strip
    is_coastal, top_m3 = is_sea & (bed_m < _COASTAL_M), result.fields["cell_volume"].values[0]
    if 0 < is_coastal.sum() < is_sea.sum():
        coastal_mg, open_mg = (difference_mg[:, part].sum() for part in (is_coastal, is_sea & ~is_coastal))
        text += (
            f" Water under {_COASTAL_M:g} m deep, about {top_m3[is_coastal].sum() / top_m3[is_sea].sum():.0%} of the"
            f" area, differs by {_signed(coastal_mg)} mg C, and the rest by {_signed(open_mg)}."
        )
    own, other = (r.result.series("net_carbon_production")[:, taxon] for r in (run, reference))
    gap = np.abs(np.interp(result.days, run.result.days, own) - other)
    return (
        f"{text} The gap reaches half of its greatest size by day {result.days[np.argmax(gap >= gap.max() / 2)]:.3g}."
    )


def _last_mean(result: Result, trait: str, taxon: int) -> float:
    cells, mean = (result.fields[name][-1, taxon].values for name in ("cells", f"{trait}_mean"))
    cells = cells * result.water_m3(-1)
    return float(np.nansum(cells * mean) / (cells.sum() or np.nan))


def _selection(run: ComparedRun, reference: ComparedRun, taxon: int) -> str:
    heritable = reference.result.scenario["taxa"][reference.result.taxa[taxon]].get("heritable", {})
    ends = [
        f"{key} ends at {_last_mean(reference.result, key, taxon):.3g} in {reference.label} and"
        f" {_last_mean(run.result, key, taxon):.3g} in {run.label}"
        for key in heritable
        if key in run.result.traits
    ]
    return f" Averaging also removes selection, which no step's rates show: the mean {'; '.join(ends)}." if ends else ""


def _amounts(run: ComparedRun, reference: ComparedRun, taxon: int) -> str:
    own, other = ({name: values[taxon] for name, values in r.measures().items()} for r in (run, reference))
    net, gross = (own[f"{kind}_carbon_production"] - other[f"{kind}_carbon_production"] for kind in ("net", "gross"))
    text = (
        f"{run.label} differs from {reference.label} by {_signed(net)} mg C of net production, which is"
        f" {_signed(gross)} of photosynthesis less {_signed(gross - net)} of respiration."
    )
    if own["mean_carbon"] > 0 < other["gross_carbon_production"]:
        stock = own["mean_carbon"] / other["mean_carbon"]
        rate = own["gross_carbon_production"] / other["gross_carbon_production"] / stock
        text += f" Its stock is {percent_change(stock)}, and photosynthesis per unit of stock {percent_change(rate)}."
    is_averaged_twin = run.averaging_minutes and not reference.averaging_minutes
    return text + (_selection(run, reference, taxon) if is_averaged_twin else "")


def differences(run: ComparedRun, reference: ComparedRun) -> list[str]:
    """A paragraph for each taxon that has cells; nothing without carbon production."""
    if not all("net_carbon_production" in r.result.fields for r in (run, reference)):
        return []
    difference_mg = net_production_mg(run.result) - net_production_mg(reference.result)
    return [
        f"{name}: {_amounts(run, reference, n)}"
        + ("" if run.result.is_flask else f" {_where(run, reference, difference_mg[n], n)}")
        for name, n in reference.result.present_taxa.items()
    ]


def setting_of(runs: Sequence[ComparedRun]) -> str:
    """The layers, step and sample, which every ratio depends on."""
    if not runs[0].has_cells:
        return ""
    result = runs[0].result
    steps = " or ".join(dict.fromkeys(f"{run.result.scenario['time']['step_minutes']:g}" for run in runs))
    samples = " or ".join(dict.fromkeys(f"{n:,}" for run in runs if (n := run.result.series("ensembles")[0].sum())))
    water = (
        "are in a flask, with" if result.is_flask else f"have {layers_in_words(np.diff(result.depth_bounds_m)[:, 0])},"
    )
    sample = f"a first sample of {samples} ensembles" if samples else "no ensembles"
    return f"The runs {water} steps of {steps} minutes, and {sample}."


def false_transfer_of(run: ComparedRun) -> str:
    """Nothing, unless the run averages, and so passes traits on much faster than a grid would."""
    if not run.averaging_minutes or len(run.result.depth_bounds_m) == 1:
        return ""
    factors = false_transfer(run.result, 60 * run.averaging_minutes)
    taxa = run.result.present_taxa.items()
    fast = [f"{two_figures(factors[n])} times for {name}" for name, n in taxa if factors[n] >= _MUCH_FASTER]
    if not fast:
        return ""
    return (
        f"Where its cells live, mixing in {run.label} passes their traits between layers faster than on a grid: about"
        f" {', and '.join(fast)}. That false transfer is an artefact of the method, and falls with thinner layers."
    )
