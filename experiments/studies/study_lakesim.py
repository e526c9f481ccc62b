"""Stojanovic (2011): LakeSIM's mixing lengths, and its lakes in calm and wind. Run: python study_lakesim.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from phytowalk import Findings, load_scenario, mixing_lengths, simulate

Result = dict[str, np.ndarray]
# The thesis's case: its wind, light, nutrients and rates, and bulk fluxes over open water.
THESIS = {
    "weather": {"wind_m_per_s": 15.0, "heat_fluxes": "bulk", "ice": False},
    "light.infrared_fraction": 0.0,
    "initial": {"zooplankton_g_per_m3": 0.0, "nitrate_g_per_m3": 0.012},
    "biology": {"sinking_m_per_day": 5.0, "detritus_sinking_m_per_day": 100.0, "oxic_decay_per_day": 0.01},
    "biology.iron_oxidation_m3_per_g_per_day": 0.1,
}
# The thesis pools its nutrients and holds them in excess. Ferrous iron stays so only if it does not oxidise.
EXCESS = {
    "initial.phosphate_g_per_m3": 2.0,
    "initial.nitrate_g_per_m3": 20.0,
    "initial.ammonium_g_per_m3": 0.0,
    "initial.ferrous_iron_g_per_m3": 1.0,
    "initial.ferric_iron_g_per_m3": 0.0,
    "biology.iron_oxidation_m3_per_g_per_day": 0.0,
}
# In light winds cells cross a metre faster than it mixes, and a coarse grid would hold them up.
FINE = {"domain.layer_count": 400, "time.step_minutes": 6.0}
CALM = FINE | {"weather.wind_m_per_s": 0.0}
AS_PRINTED = {
    "turbulence.mixing_constant": 0.5,
    "turbulence.dissipation_constant": 0.1,
    "turbulence.overshoot": False,
    "weather.heat_fluxes": "lakesim",
}
WINDS_M_PER_S = (0.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 12.5, 15.0, 20.0)
SHOWN_DAYS = (0, 2, 5, 10, 20, 40, 60, 90)


def run(keys: dict[str, Any]) -> Result:
    return simulate(load_scenario("lake", THESIS | keys))


def change(result: Result) -> np.ndarray:
    """The column's phytoplankton, over that at the start."""
    return result["totals/mean_chlorophyll"] / result["totals/mean_chlorophyll"][0]


def share_of_organic(result: Result) -> np.ndarray:
    """The SCTSI if water itself did not attenuate."""
    phytoplankton = result["fields/phytoplankton"].sum(axis=1)
    return (
        100 * phytoplankton / (phytoplankton + (result["fields/detritus"] + result["fields/zooplankton"]).sum(axis=1))
    )


def judge_lengths(findings: Findings) -> None:
    layer_m, face_m = 0.25, np.linspace(0, 50, 201)
    centre_m = face_m[1:] - layer_m / 2
    celsius = 15 + 0.4 * np.abs(centre_m - 25)
    gaspar, eddies = (mixing_lengths(celsius, layer_m, 1e-6, overshoot=overshoot) for overshoot in (True, False))
    stable, unstable = (face_m > 0) & (face_m < 25), (face_m > 25) & (face_m < 50)
    buoyancy_m = np.sqrt(2e-6 / eddies.buoyancy_frequency_squared_per_s2[stable])

    figure = Figure((10, 4.5), layout="constrained")
    profile, close, whole = figure.subplots(1, 3, sharey=True)
    profile.plot(celsius, centre_m, "k")
    profile.set(xlabel="temperature (°C)", ylabel="depth (m)", ylim=(50, 0), title="Figure 3.2")
    whole.plot(gaspar.up_m, face_m, "C0--", label="up, Gaspar's integral")
    whole.plot(eddies.up_m, face_m, "C0-", label="up, the thesis's rule")
    whole.plot(eddies.down_m, face_m, "C1", label="down")
    whole.set(xlabel="length (m)")
    whole.legend(loc="upper right")
    close.plot(eddies.up_m[stable], face_m[stable], "C0", label="up and down")
    close.plot(buoyancy_m[::5], face_m[stable][::5], "k.", label="√(2e) / N")
    close.set(xlabel="length in the stable part (m)")
    close.locator_params("x", nbins=4)
    close.legend(loc="lower right")
    findings.figure(figure, "3.2-lengths")

    error = np.abs(np.r_[eddies.up_m[stable], eddies.down_m[stable]] / np.tile(buoyancy_m, 2) - 1).max()
    findings.claim("Stable lengths are the buoyancy length", "they coincide", f"to {error:.0e}", error < 1e-3)
    short_m = np.abs(np.r_[(face_m - 25 - eddies.up_m)[unstable], (50 - face_m - eddies.down_m)[unstable]]).max()
    findings.claim("Unstable lengths reach the region's ends", "an X", f"to {short_m:.2f} m", short_m <= layer_m)


def draw_profiles(findings: Findings, calm: Result, windy: Result) -> None:
    figure = Figure((13, 4.8), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    shown = (calm, SHOWN_DAYS, "Figure 5.1: calm"), (windy, (90,), "Figure 5.3: 15 m/s")
    for axes, (result, days, title) in zip(panels, (*shown, (windy, SHOWN_DAYS, "Figure 5.4: 15 m/s")), strict=True):
        for day in days:
            profile, colour = result["fields/phytoplankton"][day], colormaps["viridis"](np.sqrt(day / 100))
            axes.plot(profile / profile.max(), result["depth"], color=colour, label=f"day {day}: {profile.max():.1e}")
        axes.set(xlabel="phytoplankton over its peak", xlim=(-0.03, 1.03), ylim=(100, 0), title=title)
        axes.legend(title="peak (g m⁻³)", fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
    panels[0].set(ylabel="depth (m)")
    findings.figure(figure, "5.1-5.3-5.4-profiles")


def draw_indices(findings: Findings, results: dict[str, Result]) -> None:
    figure = Figure((11, 4.5), layout="constrained")
    defined, organic = figure.subplots(1, 2)
    for label, result in results.items():
        defined.semilogy(result["time"], result["totals/sctsi"], label=label)
        organic.plot(result["time"], share_of_organic(result))
    for axes in (defined, organic):
        axes.plot([0, 90], [50, 91], "k*", markersize=10, label="the thesis, in wind")
    defined.set(xlabel="time (days)", ylabel="SCTSI", ylim=(1e-8, 300), title="Figures 5.2, 5.5 and 5.6, by eq. 4.2")
    organic.set(xlabel="time (days)", ylim=(0, 102), title="The same with k1 left out")
    defined.legend()
    findings.figure(figure, "5.2-5.5-5.6-sctsi")


def wind_scan(findings: Findings) -> None:
    results = [run(EXCESS | (FINE if wind < 5 else {}) | {"weather.wind_m_per_s": wind}) for wind in WINDS_M_PER_S]
    final = np.array([change(result)[-1] for result in results])
    lasting = np.array(WINDS_M_PER_S)[final > 1]
    ours = f"from {lasting.min():g} to {lasting.max():g} m/s" if len(lasting) else "none does"
    findings.claim("Above some wind the phytoplankton last", "proposed", ours, final[0] < 1 and len(lasting) > 0)
    highest = max(result["totals/sctsi"][-1] for result in results)
    why = "The water's own attenuation, over 100 m, outweighs any bloom that the light allows."
    findings.claim("Some wind makes the lake eutrophic", "SCTSI over 75", f"at most {highest:.0f}", highest > 75, why)

    figure = Figure((7, 8), layout="constrained")
    growth, index, depth = figure.subplots(3, sharex=True)
    growth.semilogy(WINDS_M_PER_S, final, "o-")
    index.plot(WINDS_M_PER_S, [result["totals/sctsi"][-1] for result in results], "o-")
    depth.plot(WINDS_M_PER_S, [result["totals/mixing_depth"][-30:].mean() for result in results], "o-")
    growth.axhline(1, color="grey", linewidth=0.8)
    growth.set(ylabel="phytoplankton on day 90,\nover the start", title="The wind scan, with nutrients in excess")
    index.set(ylabel="SCTSI on day 90")
    depth.set(ylabel="mixing depth at midnight,\ndays 61 to 90 (m)", xlabel="wind (m s⁻¹)")
    depth.invert_yaxis()
    findings.figure(figure, "wind-scan")


def study(folder: Path) -> Findings:
    findings = Findings("lakesim", folder)
    judge_lengths(findings)
    calm, convecting = run(EXCESS | CALM | {"turbulence.enabled": False}), run(EXCESS | CALM)
    windy, printed, limited = run(EXCESS), run(EXCESS | AS_PRINTED), run({})

    why = f"With k1 left out it is {share_of_organic(limited)[0]:.0f}."
    findings.value("SCTSI at the start", 50, limited["totals/sctsi"][0], 0.05, why)
    findings.value("Carlson's index at the start, by phosphorus", 40, limited["totals/tsi_phosphorus"][0], 0.05)
    why = "The thesis takes Carlson's 2.6 mg/m3 of chlorophyll for dry mass, of which chlorophyll is a hundredth."
    findings.value("Carlson's index at the start, by chlorophyll", 40, limited["totals/tsi_chlorophyll"][0], 0.05, why)

    peak = calm["fields/phytoplankton"].max() / calm["fields/phytoplankton"][0, 0]
    findings.claim("Calm: phytoplankton first increase", "they do", f"{peak:.1f} times, locally", peak > 1)
    findings.claim("Calm: they then sink out", "by day 60", f"{change(calm)[60]:.1e} left", change(calm)[60] < 0.01)
    left = change(convecting)[90]
    findings.claim("Sunlight alone does not sustain them", "it does not", f"{left:.1e} left on day 90", left < 0.01)
    for label, result in (("Gaspar's constants", windy), ("as printed", printed)):
        depth_m, left, index = result["totals/mixing_depth"], change(result)[90], result["totals/sctsi"][90]
        findings.claim(
            f"Wind, {label}: the mixing zone",
            "40 to 55 m",
            f"{depth_m[2]:.0f} m on day 2, {depth_m[90]:.0f} on day 90",
            40 <= depth_m[90] <= 55,
            "Two degrees of stratification do not hold against 90 days of a 15 m/s wind.",
        )
        why = "Over a layer so deep, the mean light gives less growth than sinking and death take."
        findings.claim(f"Wind, {label}: phytoplankton persist", "they do", f"{left:.1e} left", left > 1, why)
        why = (
            "91 needs 120 g/m3 of phytoplankton through the whole column, in the dark. With k1 left out, which also"
            f" gives the thesis's start of 50, it is {share_of_organic(result)[90]:.0f}, however few there are."
        )
        findings.value(f"Wind, {label}: SCTSI on day 90", 91, index, 0.05, why)
    ratio = change(limited)[90] / change(windy)[90]
    why = "All five nutrients are needed at once; 12 mg/m3 of nitrogen is far below half-saturation, and iron oxidises."
    findings.claim("Limiting nutrients change little", "virtually no change", f"{ratio:.1e} times", ratio > 0.5, why)

    draw_profiles(findings, calm, windy)
    draw_indices(
        findings, {"calm": calm, "15 m/s": windy, "15 m/s, as printed": printed, "15 m/s, scarce nutrients": limited}
    )
    wind_scan(findings)
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
