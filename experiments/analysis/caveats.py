"""Why a ratio may not mean what it seems to: too few events, a staircase, or a total that changes sign."""

from collections.abc import Sequence

import numpy as np

from experiments.analysis.ratios import Caveat, ComparedRun
from experiments.analysis.weighted import divide

Pairs = Sequence[tuple[ComparedRun, ComparedRun]]  # a run and its reference, for each seed
_FEWEST_GENERATIONS = 0.5, 1.0  # in the run, and in its reference
_FEWEST_RECORDS = 4
_UNSEEN_SWING = 0.02
_LARGEST_NET_RATIO = 3.0  # beyond which the reference is likely a small remainder of gains less losses


def _generations(run: ComparedRun, taxon: int) -> float:
    """Divisions for each cell of the mean stock."""
    measures = run.measures()
    return float(np.nan_to_num(divide(measures["divisions"], measures["mean_cells"])[taxon]))


def _last_day(pairs: Pairs, taxon: int, series: str) -> Caveat:
    """The ratio is followed through the last generation: at least a quarter of the run, and at most half."""
    reference = pairs[0][1]
    days = reference.result.days
    span_days = days[-1] / np.clip(_generations(reference, taxon), 2, 4)
    late = np.mean([run.ratio_series(other, series)[:, taxon] for run, other in pairs], axis=0)
    late = late[(days >= days[-1] - span_days - 1e-9) & np.isfinite(late)]
    if len(late) < _FEWEST_RECORDS:
        return Caveat("too few records to tell if it rests on the last day", True)
    text = f"{late.min():.2f} to {late.max():.2f} in the last {span_days:.3g} days"
    if (swing := np.ptp(late)) <= _UNSEEN_SWING:
        return Caveat()
    return Caveat(f"rests on the last day: {text}", True) if swing > abs(late[-1] - 1) / 2 else Caveat(f"was {text}")


def _divisions(pairs: Pairs, taxon: int) -> Caveat:
    own, other = generations = np.mean([[_generations(run, taxon) for run in pair] for pair in pairs], axis=0)
    if np.any(generations < _FEWEST_GENERATIONS):
        return Caveat(f"too few: {own:.2f} a cell, against {other:.2f}", True)
    return _last_day(pairs, taxon, "divisions")


def _net_production(pairs: Pairs, taxon: int) -> Caveat:
    amounts_mg = [[run.result.series("net_carbon_production")[-1, taxon] for run in pair] for pair in pairs]
    if all(0 < own < _LARGEST_NET_RATIO * other for own, other in amounts_mg):
        return Caveat()
    own, other = np.mean(amounts_mg, axis=0)
    return Caveat(f"{own:.3g} mg C, against {other:.3g}", bool(np.min(amounts_mg) <= 0))


def caveats(pairs: Pairs, taxon: int) -> dict[str, Caveat]:
    """By measure. LAE's cells divide and starve all at once, so its counts of them are staircases."""
    if not pairs[0][0].has_cells:
        return {}
    if any(run.is_biomass_only for run in pairs[0]):
        found = dict.fromkeys(("divisions", "starvation"), Caveat("biomass-only cells neither divide nor starve", True))
    else:
        found = {"divisions": _divisions(pairs, taxon), "starvation": _last_day(pairs, taxon, "starvation")}
    if all("net_carbon_production" in run.result.totals for pair in pairs for run in pair):
        found["net_carbon_production"] = _net_production(pairs, taxon)
    return found | {"final_cells": _last_day(pairs, taxon, "cells")}
