"""Scores the physical column at two lakes and in FLEX 1976. Run: python lake_skill.py DATA OUT [SITE ...]

DATA holds lakes/*.csv and column/flex1976/*.dat. SITE is feeagh, langtjern or flex; their scenarios are in sites/.
"""

import math
import shutil
import sys
from pathlib import Path
from typing import Any

import phytowalk

SITES = Path(__file__).parent / "sites"
FITTED = {
    "weather.wind_factor": (0.7, 1.3),
    "weather.longwave_factor": (0.9, 1.1),
    "weather.air_offset_kelvin": (-1.5, 1.5),
    "turbulence.seiche_fraction": (3e-4, 3e-2),
    "turbulence.minimum_energy_m2_per_s2": (1e-7, 1e-5),
}
FITTING, TESTING = ("2010-01-01", "2012-12-31"), ("2013-01-01", "2016-12-31")


def laid_out(name: str, data: Path, out: Path) -> Path:
    """Copy a site's scenario and files into one folder, and return the scenario's path."""
    shutil.copytree(data, out / "inputs", dirs_exist_ok=True, copy_function=shutil.copyfile)
    (out / "inputs").chmod(0o755)
    return Path(shutil.copy(SITES / f"{name}.toml", out / "inputs"))


def show(label: str, scored: Any) -> None:
    errors = f"RMSE {scored.rmse:.2f} C, bias {scored.bias:+.2f} C"
    if math.isfinite(scored.climatology_rmse):
        errors += f"; climatology's {scored.climatology_rmse:.2f} C"
    print(f"{label:<32} {errors}; {scored.count:,} observations", flush=True)


def feeagh_scores(data: Path, out: Path, fitted: dict[str, float]) -> dict[str, Any]:
    """Of one run, by the years that are scored. Without values it is the unfitted lake."""
    scenario, label = laid_out("feeagh", data / "lakes", out), "fitted" if fitted else "unfitted"
    observed, result, scores = scenario.with_name("feeagh_temperature.csv"), out / f"{label}.h5", {}
    print(phytowalk.run(phytowalk.load_scenario(scenario, fitted), result, overwrite=True))
    for period in (FITTING, TESTING) if fitted else ((FITTING[0], TESTING[1]), TESTING):
        years = f"{period[0][:4]}-{period[1][:4]}"
        scores[years] = phytowalk.score(result, observed, out / f"{label}-{years}", period=period, overwrite=True)
    return scores


def langtjern_score(data: Path, out: Path) -> Any:
    scenario, result = laid_out("langtjern", data / "lakes", out), out / "unfitted.h5"
    print(phytowalk.run(scenario, result, overwrite=True))
    return phytowalk.score(result, scenario.with_name("langtjern_temperature.csv"), out / "unfitted", overwrite=True)


def flex_scores(data: Path, out: Path) -> dict[str, Any]:
    scenario, result, surface = laid_out("flex", data / "column/flex1976", out), out / "flex.h5", out / "surface.csv"
    print(phytowalk.run(scenario, result, overwrite=True))
    lines = scenario.with_name("sst.dat").read_text().strip().splitlines()
    rows = [f"{day.replace('/', '-')} {time},0,{celsius}" for day, time, celsius in map(str.split, lines)]
    surface.write_text("\n".join(["time,depth_m,temperature", *rows]))
    return {
        label: phytowalk.score(result, observed, out / label, field="temperature", overwrite=True)
        for label, observed in (("surface", surface), ("profiles", scenario.with_name("tprof.dat")))
    }


def feeagh(data: Path, out: Path) -> None:
    scenario = laid_out("feeagh", data / "lakes", out)
    observed = scenario.with_name("feeagh_temperature.csv")
    early = phytowalk.load_scenario(scenario, {"time.days": 1096})
    fit = phytowalk.fit(early, observed, FITTED, out / "fit", period=FITTING, threads=1, resume=True, progress=True)
    print(fit, flush=True)
    for label, keys in (("unfitted", {}), ("fitted", fit.values)):
        for years, scored in feeagh_scores(data, out, keys).items():
            show(f"Feeagh, {label}, {years}", scored)


def langtjern(data: Path, out: Path) -> None:
    show("Langtjern, unfitted", langtjern_score(data, out))


def flex(data: Path, out: Path) -> None:
    for label, scored in flex_scores(data, out).items():
        show(f"FLEX, {label}", scored)
    ensembles = laid_out("flex-column", data / "column/flex1976", out)
    print(phytowalk.compare(ensembles, out / "le-lae", threads=1, overwrite=True))


if __name__ == "__main__":
    for site in (feeagh, langtjern, flex):
        if site.__name__ in (sys.argv[3:] or [site.__name__]):
            site(Path(sys.argv[1]), Path(sys.argv[2], site.__name__))
