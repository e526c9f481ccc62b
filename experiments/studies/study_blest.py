"""BLEST (McBride et al. 1993): Figures A4.1 to A4.3 and 6 to 10. Run: python study_blest.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phytowalk import Findings, check, load_scenario, settling_profile, simulate

SYNTHETIC = "The 1991-92 weather, Pmax and Ik were not printed, so the season here is synthetic."
HOURLY = {"time.step_minutes": 60.0}  # as in the paper
APPENDIX_4 = {
    "domain.layer_count": 100,
    "time.step_minutes": 144,
    "output.every_hours": 336,
    "solver.bed": "extrapolated",
    "initial.chlorophyll_mg_per_m3": 500,
    "biology.max_photosynthesis_mg_c_per_mg_per_day": 0,
    "biology.grazing_per_day": 0,
}
# Growth at 0.1 /d at every depth.
BLOOM = {"biology.max_photosynthesis_mg_c_per_mg_per_day": 5, "biology.respiration_fraction": 0}
BLOOM |= {"biology.saturation_umol_per_m2_per_s": 1, "light.attenuation_per_m": 0, "light.self_shading_m2_per_mg": 0}
FEBRUARY_27 = {"time.start": "1992-02-27", "time.days": 1, "light.daily_par_mol_per_m2": 20.1 * 2.1 * 0.95}
FEBRUARY_27 |= {"light.attenuation_per_m": 1.85, "light.self_shading_m2_per_mg": 0, "light.sine_exponent": 1}
FEBRUARY_27 |= {"biology.carbon_to_chlorophyll": 34.1, "biology.respiration_fraction": 0.1}


def settling(sinking: float, mixing: float, filtering: float = 0, weight: float = 0.5, **more: Any) -> dict[str, Any]:
    keys = {"biology.sinking_m_per_day": sinking, "biology.benthic_grazing_m_per_day": filtering}
    keys |= {"mixing.constant_m2_per_s": mixing / 86400, "solver.time_weight": weight, "solver.keep_positive": False}
    result = simulate(load_scenario("cloern", APPENDIX_4 | keys | more))
    profile, mean = result["fields/chlorophyll"][-1], result["totals/mean_chlorophyll"]
    floors = np.append((profile[1:] + profile[:-1]) / 2, 1.5 * profile[-1] - 0.5 * profile[-2])  # eqs A3.4, A3.8
    return {"depth": result["depth"], "nodes": profile, "floors": floors, "mass_error": abs(mean[-1] / mean[0] - 1)}


def accuracy(findings: Findings) -> None:
    for weight, paper in ((0.5, 2027.62364), (0, 2013.55), (1, 2041.94)):
        grown = settling(0, 0, 0, weight, **BLOOM)["nodes"][0]
        findings.value(f"Growth test, time weight {weight}", paper, grown, 3e-6)
    figures = {
        "A4.1": {
            "(a) stagnant": settling(0, 0),
            "(b) diffusion": settling(0, 5),
            "(c) advection, weight 0.5": settling(0.5, 0),
            "(c) advection, weight 1": settling(0.5, 0, weight=1),
            "(d) both": settling(0.5, 5),
        },
        "A4.2": {"weight 0.5": settling(0.5, 0, 0.5), "weight 1": settling(0.5, 0, 0.5, weight=1)},
        "A4.3": {"BLEST": settling(0.1, 0.1, 0.1)},
    }
    closed, depth = figures["A4.1"], figures["A4.3"]["BLEST"]["depth"]
    exact = {
        "A4.1": settling_profile(depth, 14, bed_m=10, sinking_m_per_day=0.5, mixing_m2_per_day=5),
        "A4.2": depth > 7,
        "A4.3": settling_profile(depth, 14, bed_m=10, sinking_m_per_day=0.1, mixing_m2_per_day=0.1, open_bed=True),
    }
    for number, runs in figures.items():
        figure = Figure((6, 5), layout="constrained")
        axes = figure.subplots()
        for label, run in runs.items():
            axes.plot(run["floors"], depth + 0.05, label=label, linewidth=0.4 if label.startswith("(c)") else 1.5)
        axes.plot(500 * exact[number][::3], depth[::3], "ko", markersize=3, fillstyle="none", label="analytic")
        axes.set(xlabel="chlorophyll on day 14 (mg m⁻³)", ylabel="depth (m)", ylim=(10, 0), title=f"Figure {number}")
        axes.set_xlim(-200, 1500 if number == "A4.1" else 700)
        axes.legend()
        findings.figure(figure, number)
    worst = max(run["mass_error"] for run in closed.values())
    findings.claim("Mass error, Table A4.1", "round-off, 3e-14", f"{worst:.1e}", worst < 1e-13)
    findings.value("Pure advection, at the bed", 134_500, closed["(c) advection, weight 0.5"]["floors"][-1], 0.05)
    solved = {"Brenner": (figures["A4.3"]["BLEST"], "A4.3"), "Mason-Weaver": (closed["(d) both"], "A4.1")}
    for name, (run, number) in solved.items():
        error = np.abs(run["nodes"] / 500 - exact[number]).max()
        findings.claim(f"Against {name}", "at most 0.13%", f"{error:.3%}", error <= 0.0013)


def doubling_times(findings: Findings) -> None:
    clear = {"light.self_shading_m2_per_mg": 0}
    cases = {
        "Cloern": (check(load_scenario("cloern", clear)), {"least": 0.36, "surface": 0.37, "depth_mean": 3.12}),
        "27 February": (
            check(load_scenario("manukau", FEBRUARY_27)),
            {"least": 0.35, "surface": 0.37, "depth_mean": 0.97, "numerical": 0.93},
        ),
    }
    rounding = "The paper reads 2.7 off a nomograph where quadrature gives 2.8, and rounds as it goes."
    for case, (preview, papers) in cases.items():
        for kind, paper in papers.items():
            ours = preview.numbers[f"{kind}_doubling_days"]
            findings.value(f"Doubling days, {case}, {kind.replace('_', ' ')}", paper, ours, 0.03, rounding)


def mixing(factor: float) -> dict[str, float]:
    return {"mixing.spring_neap.neap_m2_per_day": 86.4 * factor, "mixing.spring_neap.spring_m2_per_day": 259.2 * factor}


def cell_sizes(name: str, small: float, large: float) -> dict[str, float]:
    return {f"season.small_{name}": small, f"season.large_{name}": large}


# Each panel's cases: a label, the change, and whether the paper finds more biomass (1), less (-1) or much the same (0).
SENSITIVITIES: dict[str, dict[str, list[tuple[str, dict[str, float], int]]]] = {
    "6": {"": []},
    "7": {
        "A depth": [("2 m", {"domain.depth_m": 2}, 1), ("5 m", {"domain.depth_m": 5}, -1)],
        "B tidal exchange": [(f"{x}", {"biology.tidal_exchange_fraction": x}, way)
                             for x, way in ((0.02, 1), (0.3, -1))],
        "C mixing": [("a tenth", mixing(0.1), -1), ("fivefold", mixing(5), 0)],
    },
    "8": {"attenuation": [(f"{k} /m", {"light.attenuation_per_m": k}, 1) for k in (0.1, 0.5)]},
    "9": {
        "A settling": [("a tenth", cell_sizes("sinking_m_per_day", 0.05, 0.5), 1),
                       ("fourfold", cell_sizes("sinking_m_per_day", 2, 20), -1)],
        "B diatom respiration": [(f"{r}", {"season.diatom_respiration_fraction": r}, way)
                                 for r, way in ((0.05, 1), (0.15, -1))],
        "C self-shading": [("halved", cell_sizes("self_shading_m2_per_mg", 0.01, 0.005), 1),
                           ("doubled", cell_sizes("self_shading_m2_per_mg", 0.04, 0.02), -1)],
        "D benthic filtering": [(f"{a} m/d", {"biology.benthic_grazing_m_per_day": a}, way)
                                for a, way in ((0, 1), (1.7, -1))],
        "E zooplankton": [(f"{g} /d", {"biology.grazing_per_day": g}, way) for g, way in ((0, 0), (0.1, -1))],
    },
    "10": {"assemblage": [("small diatoms", {"season.diatom_share": 1, "season.large_cell_share": 0}, 1),
                          ("dinoflagellates", {"season.diatom_share": 0}, -1)]},
}  # fmt: skip


def season(findings: Findings) -> None:
    usual = simulate(load_scenario("manukau", HOURLY))
    dates, surface = np.datetime64("1991-09-01") + usual["time"].astype(int), usual["fields/chlorophyll"][:, 0]
    for number, panels in SENSITIVITIES.items():
        figure = Figure((8, 1 + 2.2 * len(panels)), layout="constrained")
        figure.suptitle(f"Figure {number}: surface chlorophyll in a synthetic Manukau season")
        for axes, (panel, cases) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True):
            axes.plot(dates, surface, "k", linewidth=2, label="Table 2")
            for label, change, way in cases:
                changed = simulate(load_scenario("manukau", HOURLY | change))["fields/chlorophyll"][:, 0]
                axes.plot(dates, changed, linewidth=1, label=label)
                ratio = changed.mean() / surface.mean()
                agrees = abs(ratio - 1) < 0.2 if way == 0 else np.sign(ratio - 1) == way
                paper = ("little change", "more", "less")[way]
                findings.claim(f"Fig. {number} {panel}: {label}", paper, f"{ratio:.2f} times", agrees, SYNTHETIC)
            axes.set(title=panel, ylabel="chlorophyll (mg m⁻³)")
            axes.legend(loc="upper left")
        findings.figure(figure, number)

    peak, spring = np.argmax(surface), surface[dates < np.datetime64("1992-01-01")].max()
    findings.claim("Fig. 6: September to December", "under 3 mg/m3", f"at most {spring:.1f}", spring < 3, SYNTHETIC)
    findings.value("Fig. 6: peak, mg/m3", 60, surface[peak], 0.2, SYNTHETIC)
    is_on_time = abs(dates[peak] - np.datetime64("1992-02-28")) <= 10
    findings.claim("Fig. 6: date of the peak", "end of February", str(dates[peak]), is_on_time, SYNTHETIC)
    first, last = np.searchsorted(dates, np.array(["1992-02-01", "1992-04-01"], "datetime64[D]"))
    findings.value("February-March growth, /d", 0.39, usual["totals/growth_rate"][first:last].mean(), 0.2, SYNTHETIC)
    papers = {"respiration": 52, "benthos": 37, "flushing": 10, "zooplankton": 1}
    losses = {name: np.diff(usual[f"budget/chlorophyll_{name}"][[first, last]])[0] for name in papers}
    for name, percent in papers.items():
        share = 100 * losses[name] / sum(losses.values())
        findings.claim(f"Share of losses: {name}", f"{percent}%", f"{share:.0f}%", abs(share - percent) <= 5, SYNTHETIC)


def study(folder: Path) -> Findings:
    findings = Findings("blest", folder)
    for part in (accuracy, doubling_times, season):
        part(findings)
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
