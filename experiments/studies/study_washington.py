"""Lake Washington's 2004 spring bloom, rebuilt from a study's tables. Run: python study_washington.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phytowalk import WASHINGTON_SURVEY, Findings, load_scenario, simulate

Result = dict[str, np.ndarray]
STATIONS, FIRST_DAY, VISITS = WASHINGTON_SURVEY
UNCALIBRATED = {"biology.reference_celsius": 20.0}
LOST = "The light, phosphate, temperature and bottom values are lost, and ours are round figures, not fitted."


def run(station: str, keys: dict[str, Any]) -> Result:
    return simulate(load_scenario("washington", {"domain.station": station} | keys))


def bloom(result: Result) -> np.ndarray:
    """The turbulent layer's chlorophyll, over that at the start."""
    return result["totals/layer_chlorophyll"] / result["totals/layer_chlorophyll"][0]


def draw_stations(findings: Findings, usual: dict[str, Result], slower: dict[str, Result]) -> None:
    figure = Figure((12, 8), layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    most = max(result["fields/chlorophyll"].max() for result in usual.values())
    for (mixing, section, mean), (station, result) in zip(panels.T, usual.items(), strict=True):
        days, depth_m = FIRST_DAY + result["time"], result["depth"]
        by_day = np.log10(result["fields/diffusivity"][::4].T)
        mixing_image = mixing.pcolormesh(days[::4], depth_m, by_day, vmin=-6, vmax=-2, cmap="cividis")
        image = section.pcolormesh(days, depth_m, result["fields/chlorophyll"].T, vmin=0, vmax=most)
        for axes in (mixing, section):
            axes.plot(days, result["totals/layer_depth"], "w", linewidth=1)
            axes.set(ylim=(50, 0))
        mixing.set(title=station.upper())
        mean.plot(days, result["totals/layer_chlorophyll"], label="calibrated")
        mean.plot(days, slower[station]["totals/layer_chlorophyll"], label="with a reference of 20 °C")
        mean.set(xlabel="day of 2004")
    for axes, label in zip(panels[:, 0], ("depth (m)", "depth (m)", "in the turbulent layer (mg m⁻³)"), strict=True):
        axes.set(ylabel=label)
    panels[2, 0].legend()
    figure.colorbar(mixing_image, ax=panels[0], label="log10 of K at noon (m² s⁻¹)")
    figure.colorbar(image, ax=panels[1], label="chlorophyll (mg m⁻³)")
    findings.figure(figure, "stations")


def at_visits(result: Result, name: str) -> np.ndarray:
    return np.interp(VISITS, FIRST_DAY + result["time"], result[f"totals/{name}"])


def draw_numbers(findings: Findings, usual: dict[str, Result], grid: Result, twin: Result) -> None:
    figure = Figure((11, 4.5), layout="constrained")
    numbers, twins = figure.subplots(1, 2)
    for station, result in usual.items():
        peclet, growth = at_visits(result, "peclet_number"), at_visits(result, "growth_number")
        numbers.semilogx(peclet, growth, "o", label=station.upper())
    numbers.axvline(1, color="grey", linewidth=0.8)
    numbers.axhline(1, color="grey", linewidth=0.8)
    numbers.set(xlabel="Peclet number", ylabel="growth number", title="The turbulent layer on the days of sampling")
    for result, label in ((grid, "grid"), (twin, "particles")):
        twins.plot(FIRST_DAY + result["time"], result["totals/layer_chlorophyll"], label=label)
    twins.set(xlabel="day of 2004", ylabel="in the turbulent layer (mg m⁻³)", title="MWY")
    numbers.legend()
    twins.legend()
    findings.figure(figure, "numbers")


def study(folder: Path) -> Findings:
    findings = Findings("washington", folder)
    usual, slower = ({name: run(name, keys) for name in STATIONS} for keys in ({}, UNCALIBRATED))
    peclet = np.concatenate([at_visits(result, "peclet_number") for result in usual.values()])
    mean = np.exp(np.log(peclet).mean())
    findings.claim("Mean Peclet number", "under 1", f"{mean:.2f}", mean < 1)
    findings.claim("Largest Peclet number", "generally under 10", f"{peclet.max():.1f}", peclet.max() < 10)

    growth = np.mean([result["totals/growth_rate"].mean() for result in usual.values()])
    findings.value("Growth less grazing in the layer, per day (calibrated to this)", 0.07, growth, 0.2)
    for station in ("noa", "mwy"):
        peak, last = bloom(usual[station]).max(), bloom(usual[station])[-1]
        why = f"A bloom here is a rise by half. Sinking and mixing take most of the growth. {LOST}"
        ours = f"{peak:.2f} times the start, then {last:.2f}"
        findings.claim(f"The bloom at {station.upper()}", "rises and falls", ours, peak > 1.5 and last < peak, why)
    slow = bloom(run("mwy", {"biology.max_growth_per_day": 0.56})).max()
    findings.claim("At 0.56 /d", "no growth", f"{slow:.2f} times the start", slow < 1.5)

    tilted = {"season.wedderburn_number": 1.0}
    diluted, still = (bloom(run("swa", tilted | keys)).max() for keys in ({}, {"season.upwelling_m_per_day": 0.0}))
    ours = f"a peak of {diluted:.2f}, not {still:.2f}"
    findings.claim("Upwelling at SWA, at W = 1", "dilutes", ours, diluted < still)

    draw_stations(findings, usual, slower)
    draw_numbers(findings, usual, usual["mwy"], run("mwy", {"variant": "le"}))
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
