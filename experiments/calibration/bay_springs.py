"""Scores the `cloern` scenario against observed springs in South San Francisco Bay. Nothing is fitted."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.findings import Findings
from experiments.running.runner import simulate
from experiments.scenarios.reader import load_scenario
from forcing.files.tables import TableColumn, TableFile, TableOptions, read_table
from phytowalk_runtime.errors import InputError

_STATIONS = (24, 32)  # the South Bay channel, where the bed is near the model's 10 m
_SURFACE_M = 2.0
_SELF_SHADING_M2_PER_MG = 0.016
_NEW_MOON = datetime(2000, 1, 6, 18, 14)
_FORTNIGHT_DAYS = 29.530589 / 2
_TIDE_AGE_DAYS = 1.0  # assumed: how long spring tides follow the new and full moons


class Spring(NamedTuple):
    """The cruises of one March and April."""

    dates: list[datetime]
    surface_mg_per_m3: np.ndarray
    attenuation_per_m: np.ndarray  # by all but phytoplankton
    is_measured: bool  # by a light meter; otherwise from suspended matter


def read_springs(path: Path) -> list[Spring]:
    """Read USGS profiles: date, stn, depth, chl, ext and spm.

    Few years have extinction, so the others take it from a straight line through suspended matter.
    """
    names = ("stn", "depth", "chl", "ext", "spm")
    codeless = TableOptions(missing=[])
    table = read_table(TableFile(path, options=codeless), dict.fromkeys(names, TableColumn(gaps=True)))
    dates = pd.DatetimeIndex([moment.replace(hour=0, minute=0) for moment in table.times()])
    station, depth_m, chlorophyll, extinction, solids = map(table.numbers, names)
    is_top = (station >= _STATIONS[0]) & (station <= _STATIONS[1]) & (depth_m <= _SURFACE_M)
    measured = extinction - _SELF_SHADING_M2_PER_MG * chlorophyll
    both = is_top & np.isfinite(measured + solids)
    if both.sum() < 10:
        raise InputError(f"{path} has under 10 surface rows at stations 24 to 32 with chl, ext and spm.")
    estimated = np.polyval(np.polyfit(solids[both], measured[both], 1), solids)

    rows = pd.DataFrame({"surface": chlorophyll, "by_meter": measured, "by_solids": estimated}, dates)
    cruises = rows[is_top & dates.month.isin([3, 4])].groupby(level=0).mean().dropna(subset="surface")
    springs = []
    for _, year in cruises.groupby(cruises.index.year):
        attenuation = year["by_meter"].fillna(year["by_solids"]).to_numpy().clip(0)
        if len(year) >= 3 and np.isfinite(attenuation).any():
            days, is_measured = list(year.index.to_pydatetime()), bool(year["by_meter"].notna().any())
            springs.append(Spring(days, year["surface"].to_numpy(), attenuation, is_measured))
    if not springs:
        raise InputError(f"{path} has no March and April with three cruises.")
    return springs


def _hindcast(spring: Spring) -> tuple[np.ndarray, np.ndarray]:
    """Days since the first cruise, whose chlorophyll starts the run, and the modelled mean of the top 2 m."""
    start = spring.dates[0]
    rows = [f"{date:%Y-%m-%d},{k}" for date, k in zip(spring.dates, spring.attenuation_per_m, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "light.csv").write_text("\n".join(["date,attenuation_per_m", *rows]))
        keys = {
            "season.table": Path(folder, "light.csv"),
            "initial.chlorophyll_mg_per_m3": spring.surface_mg_per_m3[0],
            "mixing.spring_neap.period_days": _FORTNIGHT_DAYS,
            "mixing.spring_neap.days_since_spring_tide": (start - _NEW_MOON) / timedelta(days=1) - _TIDE_AGE_DAYS,
        }
        result = simulate(load_scenario("cloern", keys))
    return result["time"], result["fields/chlorophyll"][:, result["depth"] < _SURFACE_M].mean(axis=1)


def score_springs(springs: list[Spring], findings: Findings) -> None:
    rows = -(-len(springs) // 4)
    figure = Figure((12, 1 + 1.9 * rows), layout="constrained")
    panels, scored = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel(), []
    for spring, panel in zip(springs, panels, strict=False):
        days, modelled = _hindcast(spring)
        cruise_days = np.array([(date - spring.dates[0]).days + 0.5 for date in spring.dates])
        from_march_days = (spring.dates[0] - datetime(spring.dates[0].year, 3, 1)).days
        panel.semilogy(from_march_days + days, modelled, label="model")
        panel.semilogy(from_march_days + cruise_days, spring.surface_mg_per_m3, "ko", markersize=4, label="observed")
        panel.set(title=f"{spring.dates[0].year}{'' if spring.is_measured else '*'}", ylim=(0.1, 300))
        for day, seen in zip(cruise_days[1:], spring.surface_mg_per_m3[1:], strict=True):
            scored.append((seen, np.interp(day, days, modelled), spring.surface_mg_per_m3[0]))
    for panel in panels[len(springs) :]:
        panel.set_visible(False)
    panels[0].legend(loc="lower left")
    figure.suptitle("South San Francisco Bay (US Geological Survey); * extinction estimated from suspended matter")
    figure.supxlabel("days since 1 March")
    figure.supylabel("chlorophyll in the top 2 m (mg m⁻³)")
    findings.figure(figure, "springs")

    seen, modelled, first = np.log10(np.maximum(scored, 1e-3)).T
    error, unchanged = (np.sqrt(np.mean((guess - seen) ** 2)) for guess in (modelled, first))
    correlation = np.corrcoef(seen, modelled)[0, 1]
    reason = "The scenario has fixed light, grazing and mixing range, and no stratification, river flow or shoals."
    name = f"{len(springs)} springs, {len(seen)} cruises"
    aim = f"aim: under {unchanged:.2f} (no change)"
    findings.claim(f"{name}: RMS error in log10", aim, f"{error:.2f}", error < unchanged, reason)
    findings.claim(f"{name}: correlation of logs", "aim: above 0.5", f"{correlation:.2f}", correlation > 0.5, reason)
    bias = 10 ** np.mean(modelled - seen)
    findings.claim(f"{name}: model over observed", "aim: 0.5 to 2", f"{bias:.2g}", 0.5 < bias < 2, reason)
