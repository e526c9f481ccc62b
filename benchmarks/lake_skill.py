"""Scores the physical column at two lakes and in FLEX 1976. Run: python lake_skill.py DATA OUT [SITE ...]

DATA holds lakes/*.csv and column/flex1976/*.dat. SITE is feeagh, langtjern or flex; their scenarios are in sites/.
"""

import math
import shutil
import sys
from pathlib import Path

import phytowalk
from experiments.analysis.scores import Score
from forcing.files.series import read_series
from forcing.files.tables import Column, TableFile, TableOptions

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


def show(label: str, scored: Score) -> None:
    errors = f"RMSE {scored.rmse:.2f} C, bias {scored.bias:+.2f} C"
    if math.isfinite(scored.climatology_rmse):
        errors += f"; climatology's {scored.climatology_rmse:.2f} C"
    print(f"{label:<32} {errors}; {scored.count:,} observations", flush=True)


def feeagh(data: Path, out: Path) -> None:
    scenario = laid_out("feeagh", data / "lakes", out)
    observed = scenario.with_name("feeagh_temperature.csv")
    early = phytowalk.load_scenario(scenario, {"time.days": 1096})
    fit = phytowalk.fit(early, observed, FITTED, out / "fit", period=FITTING, threads=1, resume=True, progress=True)
    print(fit, flush=True)
    for label, keys in (("unfitted", {}), ("fitted", fit.values)):
        result = out / f"{label}.h5"
        print(phytowalk.run(phytowalk.load_scenario(scenario, keys), result, overwrite=True))
        for period in (FITTING, TESTING) if keys else ((FITTING[0], TESTING[1]), TESTING):
            years = f"{period[0][:4]}-{period[1][:4]}"
            scored = phytowalk.score(result, observed, out / f"{label}-{years}", period=period, overwrite=True)
            show(f"Feeagh, {label}, {years}", scored)


def langtjern(data: Path, out: Path) -> None:
    scenario, result = laid_out("langtjern", data / "lakes", out), out / "unfitted.h5"
    print(phytowalk.run(scenario, result, overwrite=True))
    observed = scenario.with_name("langtjern_temperature.csv")
    show("Langtjern, unfitted", phytowalk.score(result, observed, out / "unfitted", overwrite=True))


def flex(data: Path, out: Path) -> None:
    scenario, result, surface = laid_out("flex", data / "column/flex1976", out), out / "flex.h5", out / "surface.csv"
    print(phytowalk.run(scenario, result, overwrite=True))
    file = TableFile(scenario.with_name("sst.dat"), options=TableOptions(header=["time", "celsius"]))
    sst = read_series(file, {"celsius": Column("degC")})
    rows = [f"{date},0,{celsius}" for date, celsius in zip(sst.dates, sst.columns["celsius"], strict=True)]
    surface.write_text("\n".join(["time,depth_m,temperature", *rows]))
    for label, observed in (("surface", surface), ("profiles", scenario.with_name("tprof.dat"))):
        show(f"FLEX, {label}", phytowalk.score(result, observed, out / label, field="temperature", overwrite=True))
    ensembles = Path(shutil.copy(SITES / "flex-column.toml", scenario.parent))
    print(phytowalk.compare(ensembles, out / "le-lae", threads=1, overwrite=True))


if __name__ == "__main__":
    for site in (feeagh, langtjern, flex):
        if site.__name__ in (sys.argv[3:] or [site.__name__]):
            site(Path(sys.argv[1]), Path(sys.argv[2], site.__name__))
