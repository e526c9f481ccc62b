"""Cloern (1991), as Koseff et al. and McBride et al. (1993) describe it. Run: python study_cloern.py FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from phytowalk import Findings, check, load_scenario, simulate

INERT_SETTLING = {
    "biology.max_photosynthesis_mg_c_per_mg_per_day": 0,
    "biology.grazing_per_day": 0,
    "biology.benthic_grazing_m_per_day": 0,
    "domain.layer_count": 100,
}


def run(keys: dict[str, Any]) -> dict[str, np.ndarray]:
    return simulate(load_scenario("cloern", keys))


def study(folder: Path) -> Findings:
    findings = Findings("cloern", folder)
    for mixing, paper in ((5, "rises"), (50, "does not rise")):
        steady = load_scenario("cloern", {"mixing.constant_m2_per_s": mixing / 86400})
        rate = check(steady).numbers["steady_growth_per_day"]
        findings.claim(f"Biomass at a steady K of {mixing} m2/d", paper, f"{rate:+.3f} /d", (rate > 0) == (mixing == 5))

    usual, nodes = run({}), run({"solver.scheme": "cloern"})
    days, mean, surface = usual["time"], usual["totals/mean_chlorophyll"], usual["fields/chlorophyll"][:, 0]
    fastest = days[np.argmax(np.gradient(np.log(mean)))]
    findings.claim("Fastest growth", "at neaps, day 7", f"day {fastest:.1f}", abs(fastest - 7) < 1.5)
    why = "One neap tide from a spring-tide start; the phase and start of Cloern's own run are not in either paper."
    peak = surface.max()
    findings.claim("Surface peak from 3 mg/m3", "20 to 40 observed", f"{peak:.1f}", 20 <= peak <= 40, why)
    schemes = ("control-volume", "cloern")
    errors = {s: run(INERT_SETTLING | {"solver.scheme": s})["totals/mean_chlorophyll"] / 3 - 1 for s in schemes}
    for scheme, paper in zip(schemes, ("none", "not zero"), strict=True):
        error = np.abs(errors[scheme]).max()
        findings.claim(f"Mass error, {scheme} scheme", paper, f"{error:.1e}", (error > 1e-10) == (scheme == "cloern"))

    figure = Figure((8, 9), layout="constrained")
    mixing_axes, section, means, mass = figure.subplots(4, sharex=True)
    mixing_axes.plot(days, usual["fields/diffusivity"][:, 0] * 86400)
    mixing_axes.set(ylabel="mixing (m² d⁻¹)", title="Cloern's spring-neap bloom")
    image = section.pcolormesh(days, usual["depth"], usual["fields/chlorophyll"].T, vmin=0)
    section.set(ylabel="depth (m)", ylim=(10, 0))
    figure.colorbar(image, label="chlorophyll (mg m⁻³)")
    for scheme, result, style in zip(schemes, (usual, nodes), ("-", "--"), strict=True):
        means.plot(days, result["totals/mean_chlorophyll"], style, label=f"{scheme} scheme")
        mass.plot(days, 100 * errors[scheme], style)
    means.set(ylabel="depth mean (mg m⁻³)")
    means.legend()
    mass.set(ylabel="mass error with\nno biology (%)", xlabel="time (days)")
    findings.figure(figure, "bloom")
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
