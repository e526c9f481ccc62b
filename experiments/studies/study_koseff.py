"""Koseff et al. (1993): Figures 1 to 7. Run: python study_koseff.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.optimize import brentq

from phytowalk import Findings, check, load_scenario, simulate

ALPHA, SINKING = "biology.benthic_grazing_m_per_day", "biology.sinking_m_per_day"
COARSE = {"domain.layer_count": 100, "time.step_minutes": 3.6}  # for the searches of Figure 4
CASES = {
    "(b) parabolic": "koseff-tidal",
    "(c) stratified, windy": "koseff-windy",
    "(d) stratified, calm": "koseff-calm",
}


def mean_biomass(name: str, keys: dict[str, Any]) -> np.ndarray:
    """Every three hours, so that day d is at index 8 d."""
    return simulate(load_scenario(name, keys))["totals/mean_chlorophyll"]


def steady(mixing: float, keys: dict[str, float]) -> dict[str, float]:
    return check(load_scenario("koseff-uniform", {"mixing.koseff.background_m2_per_day": mixing, **keys})).numbers


def boundary_axes(figure: Figure, title: str) -> Any:
    axes = figure.subplots()
    axes.set(xlabel="grazing number α'", ylabel="mixing number K'", title=title, xscale="log", yscale="log")  # noqa: RUF001
    axes.set(xlim=(0.1, 40), ylim=(0.05, 100))
    return axes


def uniform_mixing(findings: Findings, growth: float) -> None:
    """Figures 2 and 3. With steady mixing the boundary is where the leading eigenvalue is zero."""
    mixings = np.geomspace(0.7, 1400, 60)
    figures = Figure((6, 5), layout="constrained"), Figure((6, 5), layout="constrained")
    one = boundary_axes(figures[0], "Figure 2: the bloom boundary, uniform mixing")
    all_speeds = boundary_axes(figures[1], "Figure 3: growth lies left of each curve")
    for sinking in (0.5, 1, 1.5, 2, 3):
        critical = np.array([steady(k, {SINKING: sinking})["critical_benthic_grazing_m_per_day"] for k in mixings])
        curve = np.clip(np.nan_to_num(critical), 1e-3, 1e3) / (growth * 10), mixings / (growth * 100)
        all_speeds.plot(*curve, label=f"sinking {sinking} m/d, number {sinking / (growth * 10):.2f}")
        if sinking == 0.5:
            one.fill_betweenx(curve[1], 0.1, curve[0], alpha=0.3, label="growth")
    for mixing, alpha, grows in ((100, 1.5, True), (100, 2, False), (500, 1, True), (20, 30, False)):
        biomass = mean_biomass("koseff-uniform", {"mixing.koseff.background_m2_per_day": mixing, ALPHA: alpha})
        rate, paper = np.log(biomass[-1] / biomass[-9]), "grows" if grows else "decays"
        findings.claim(f"Uniform K {mixing}, alpha {alpha}", paper, f"{rate:+.3f} /d", (rate > 0) == grows)
        one.plot(alpha / (growth * 10), mixing / (growth * 100), "ko" if grows else "kx")
        one.annotate(f"paper: {paper}", (alpha / (growth * 10), mixing / (growth * 100)), (-5 if grows else 5, 5),
                     textcoords="offset points", ha="right" if grows or alpha > 10 else "left")  # fmt: skip
    best = max(steady(k, {SINKING: 3, ALPHA: 8})["steady_growth_per_day"] for k in mixings)
    findings.claim("Sinking 3 m/d, alpha 8, any K", "decays", f"at best {best:+.3f} /d", best < 0)
    for number, figure in enumerate(figures, 2):
        figure.axes[0].legend(loc="lower left" if number == 2 else "upper right", fontsize=8)
        findings.figure(figure, str(number))


def tidal_boundary(findings: Findings, growth: float, usual_mixing: float) -> None:
    """Figure 4. K is the mean at mid-depth; a bloom is more biomass after a spring-neap cycle than before."""

    def gain(log_mixing: float, alpha: float) -> float:
        current = 0.5 * np.exp(log_mixing) / usual_mixing
        biomass = mean_biomass("koseff-tidal", COARSE | {"mixing.koseff.current_m_per_s": current, ALPHA: alpha})
        return np.log(biomass[-1])

    alphas = np.array([1.6, 2, 3, 4, 6, 8, 15, 40])
    thresholds = np.exp([brentq(gain, np.log(10), np.log(3000), (alpha,), xtol=0.01) for alpha in alphas])
    reason = (
        "With K of 300 the column mixes in hours and eq. 26 applies: alpha of 4 is three times what growth can bear."
        " The paper's own Figure 2 agrees with that; its K here may be scaled otherwise than it says."
    )
    findings.value("Fig. 4: growth at alpha 4 below K of", 300, thresholds[alphas == 4][0], 0.2, reason)
    figure = Figure((6, 5), layout="constrained")
    axes = boundary_axes(figure, "Figure 4: parabolic mixing, both tides")
    axes.plot(alphas / (growth * 10), thresholds / (growth * 100), label="boundary; growth lies below")
    for marker, label, points in (("o", "grows", [22]), ("s", "oscillates", [30, 37]), ("x", "decays", [44])):
        axes.plot([3.0] * len(points), points, f"k{marker}", markersize=4, label=f"paper: {label}")
    axes.plot(6, 2, "k*", label="Cloern (1991)")
    axes.legend(loc="lower left")
    findings.figure(figure, "4")


def semidiurnal_tide(findings: Findings) -> None:
    tide = {"mixing.spring_neap.semidiurnal": True}
    readings = {"same mean K": 1.0, "same peak K": 2 / np.pi, "mean K doubled": 2.0}
    peak = mean_biomass("cloern", {}).max()
    reason = (
        "Mixing that takes days to cross the column responds to the tide's mean. Only a larger mean reduces growth."
    )
    for reading, factor in readings.items():
        scaled = {f"mixing.spring_neap.{name}_m2_per_day": k * factor for name, k in (("neap", 5), ("spring", 50))}
        ratio = mean_biomass("cloern", tide | scaled)[24:].max() / peak
        findings.claim(
            f"M2 tide in Cloern's model, {reading}", "far less bloom", f"{ratio:.2f} times", ratio < 0.5, reason
        )


def stratification(findings: Findings) -> None:
    """Figures 1 and 5 to 7."""
    runs = {label: simulate(load_scenario(name, {"output.every_hours": 0.6})) for label, name in CASES.items()}
    days, depth = runs["(b) parabolic"]["time"], runs["(b) parabolic"]["depth"]
    shapes, means = Figure((9, 3.5), layout="constrained"), Figure((6, 4.5), layout="constrained")
    panels, axes = shapes.subplots(1, 4, sharex=True, sharey=True), means.subplots()
    profiles = {label: run["fields/diffusivity"][5] * 86400 for label, run in runs.items()}
    uniform = {"(a) uniform": np.full(len(depth), profiles["(b) parabolic"].mean())}
    for panel, (label, kz) in zip(panels, (uniform | profiles).items(), strict=True):
        panel.plot(kz, depth)
        panel.set(title=label, xlabel="K (m² d⁻¹)", ylim=(10, 0))
    panels[0].set_ylabel("depth (m)")
    shapes.suptitle("Figure 1: the mixing shapes, at the first peak of the current")
    findings.figure(shapes, "1")
    for label, run in runs.items():
        axes.semilogy(days, run["totals/mean_chlorophyll"], label=label)
    axes.set(title="Figure 5", xlabel="time (days)", ylabel="depth-mean chlorophyll (mg m⁻³)")
    axes.legend()
    findings.figure(means, "5")

    ungrazed = {}
    for number, label in ((6, "(c) stratified, windy"), (7, "(d) stratified, calm")):
        ungrazed[label] = simulate(load_scenario(CASES[label], {"output.every_hours": 0.6, ALPHA: 0}))
        figure = Figure((8, 7), layout="constrained")
        views = [("(a) K (m² d⁻¹)", runs[label]["fields/diffusivity"] * 86400, LogNorm(0.1, 2500))]
        for name, run in (("(b) alpha 8", runs[label]), ("(c) alpha 0", ungrazed[label])):
            views.append((f"{name}: chlorophyll (mg m⁻³)", run["fields/chlorophyll"], LogNorm(0.01, 100)))
        for panel, (title, values, scale) in zip(figure.subplots(3, sharex=True), views, strict=True):
            figure.colorbar(panel.pcolormesh(days, depth, values.T, norm=scale), extend="both")
            panel.set(title=title, ylabel="depth (m)", ylim=(10, 0))
        panel.set_xlabel("time (days)")
        figure.suptitle(f"Figure {number}: {label[4:]}")
        findings.figure(figure, str(number))

    six, eight = np.searchsorted(days, [5.999, 7.999])
    tidal, windy, calm = (run["totals/mean_chlorophyll"] for run in runs.values())
    findings.claim("Parabolic, alpha 8", "fast decay", f"{tidal[six]:.3f} on day 6", tidal[six] < 0.1)
    findings.claim("Stratified, windy", "no bloom", f"{windy[six]:.2f} on day 6", windy.max() <= 1)
    reason = "K dips to K0 within millimetres of the pycnocline; a grid that samples K beside the dip misses it."
    findings.value("Windy over parabolic, day 6", 1, windy[six] / tidal[six], 0.2, reason)
    collapses = calm[six] > 5 and calm[-1] < 0.1 * calm[six]
    findings.claim("Stratified, calm", "bloom, collapse", f"{calm[six]:.1f}, then {calm[-1]:.2f}", collapses)
    peak_m = depth[np.argmax(runs["(d) stratified, calm"]["fields/chlorophyll"][six])]
    reason = (
        "The paper gives no day. Ours sinks to 1.1 m, then rises as the bloom shades itself; unshaded it is near 1.3."
    )
    findings.value("Depth of the calm peak on day 6, m", 1.25, peak_m, 0.1, reason)
    reason = "The paper's own eq. 26 gives growth at the mean net rate when alpha is 0; only self-shading stops it."
    windy, calm = (run["totals/mean_chlorophyll"] for run in ungrazed.values())
    findings.claim("Windy, alpha 0, by day 14", "little increase", f"{windy[-1]:.1f} times", windy[-1] < 2, reason)
    gain = calm[-1] / calm[eight]
    findings.claim("Calm, alpha 0, day 14 over day 8", "no increase", f"{gain:.2f} times", gain < 1.05, reason)


def study(folder: Path) -> Findings:
    findings, numbers = Findings("koseff", folder), check("koseff-tidal").numbers
    growth = numbers["mean_net_growth_per_day"]
    findings.value("Sinking number at 0.5 m/d", 0.37, numbers["sinking_number"], 0.02)
    findings.value("Grazing number at alpha 8", 6, numbers["grazing_number"], 0.02)
    findings.value("Peak K, m2/d", 2510, numbers["peak_mixing_m2_per_day"], 0.01)
    reason = "530 follows from averaging the tide with 1 / pi at mid-depth; the mean of |sin| is 2 / pi."
    findings.value("Mean K, m2/d", 530, numbers["mean_mixing_m2_per_day"], 0.05, reason)
    for case, paper, ours in (
        ("mixed", 0.6, steady(1728, {})),
        ("upper layer", 0.003, steady(1, {"domain.depth_m": 3})),
    ):
        reason = "The paper's own K, L and gamma give 0.5."
        findings.value(f"Photoadaptation number, {case}", paper, ours["photoadaptation_number"], 0.1, reason)
    uniform_mixing(findings, growth)
    tidal_boundary(findings, growth, numbers["mid_depth_mixing_m2_per_day"])
    semidiurnal_tide(findings)
    stratification(findings)
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
