"""python stations.py STATIONS_FOLDER OUTPUT_FOLDER [fit] hindcasts three stations, and tests the paper's conjecture.

With `fit` it first fits LE and LAE at L4, and LE at BATS, which takes about an hour and can be resumed. Without it,
the values are those in sites/. Scores are of years that no fit has seen.
"""

import logging
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import lsq_linear

import phytowalk

SITES = Path(__file__).parent / "sites"
FOLDERS = {"l4": "l4", "bats": "bats", "north-sea": "north_sea_2020"}
PMAX, ALPHA = "max_photosynthesis_per_day", "alpha_mg_c_m2_per_mg_chl_mol"
GRAZING = {
    "grazers.zooplankton.max_grazing_per_day": (0.5, 5),
    "grazers.zooplankton.half_saturation_mg_c_per_m3": (10, 240),
}
# A cell's range is its ready taxon's value within 1.5 of the errors in docs/cells.md, if the step allows that.
L4_RANGES = {
    **{f"taxa.diatom.{PMAX}": (2.1, 8.0), f"taxa.diatom.{ALPHA}": (8, 180)},
    **{f"taxa.flagellate.{PMAX}": (1.05, 5.5), f"taxa.flagellate.{ALPHA}": (5.3, 120)},
    **GRAZING,
    **{"bed.release_per_day": (0.005, 0.1), "bed.silicon_release_per_day": (0.005, 0.1)},
}
BATS_RANGES = {
    **{f"taxa.pico.{PMAX}": (1.1, 4.5), f"taxa.pico.{ALPHA}": (5, 120)},
    **{"taxa.pico.max_chlorophyll_mg_per_mg_n": (0.06, 0.23), "taxa.pico.nitrogen.half_saturation_mg_per_m3": (3, 200)},
    **GRAZING,
    **{"detritus.sinking_m_per_day": (0.3, 10), "detritus.decay_per_day": (0.02, 0.3)},
}
BATS_START = dict(zip(BATS_RANGES, (1.6, 28, 0.2, 23, 0.9, 12, 0.5, 0.06), strict=True))
FITTED_YEARS = {"time.start": "2011-01-01", "time.days": 1461}
SEEDS, RESAMPLES, STEPS = (11, 12, 13), 2000, 6
MG_PER_UM = {"nitrate": 14.007, "silicate": 28.085}
Values = dict[str, float]


class Site(NamedTuple):
    scenario: Path
    observations: Path

    def load(self, keys: dict[str, Any]) -> Any:
        return phytowalk.load_scenario(self.scenario, keys)


def lay_out(data: Path, output: Path, name: str) -> Site:
    folder = Path(shutil.copytree(data / FOLDERS[name], output / name, dirs_exist_ok=True))
    folder.chmod(0o755)
    return Site(*(Path(shutil.copy(SITES / f"{name}{ending}.toml", folder)) for ending in ("", "-observations")))


def measured() -> Values:
    return {key: phytowalk.load_scenario("station").value_of(key) for key in L4_RANGES}


def fitted(site: Site, keys: dict[str, Any], ranges: dict[str, Any], folder: Path) -> Values:
    found = phytowalk.fit(site.load(keys), site.observations, ranges, folder, max_steps=STEPS, resume=True)
    print(found, end="\n\n")
    return found.values


def folded_into_2012(site: Site) -> Site:
    """The forcing at BATS has no year, so one year of a run can meet the observations of all years up to 2012."""
    folder = site.scenario.parent / "folded"
    folder.mkdir(exist_ok=True)
    for name in ("chlorophyll.csv", "production.csv"):
        table = pd.read_csv(folder.parent / name, dtype=str).query("date < '2013'")
        table.assign(date="2012" + table["date"].str[4:]).to_csv(folder / name, index=False)
    return site._replace(observations=Path(shutil.copy(site.observations, folder)))


def fit_all(sites: dict[str, Site], output: Path) -> dict[str, Values]:
    """LE and LAE start from the same measured values, and have the same ranges, years and steps."""
    years = measured() | FITTED_YEARS
    found = {v: fitted(sites["l4"], years | {"variant": v}, L4_RANGES, output / f"fit-{v}") for v in ("le", "lae")}
    keys = BATS_START | {"time.start": "2009-01-01", "time.days": 1461}
    return found | {"bats": fitted(folded_into_2012(sites["bats"]), keys, BATS_RANGES, output / "fit-bats")}


def stored(sites: dict[str, Site]) -> dict[str, Values]:
    le, bats = (
        {key: sites[name].load({}).value_of(key) for key in keys}
        for name, keys in (("l4", L4_RANGES), ("bats", BATS_RANGES))
    )
    return {"le": le, "bats": bats, "lae": tomllib.loads((SITES / "l4-lae-values.toml").read_text())}


def pairs(site: Site, keys: dict[str, Any], seeds: tuple[int, ...] = SEEDS, **options: Any) -> dict[str, pd.DataFrame]:
    """For each variable: the observations, their climatology, and a column for each seed's run. Nutrients are in uM."""
    tables: dict[str, pd.DataFrame] = {}
    for seed in seeds:
        for one in phytowalk.score(
            site.load(keys | {"seed": seed}), site.observations, threads=1, **options
        ).variables.values():
            own = pd.DataFrame(one.pairs).set_index(["time", "depth_m"]) / MG_PER_UM.get(one.name, 1)
            tables.setdefault(one.name, own[["observed", "climatology"]].copy())[seed] = own["modelled"].to_numpy()
    return tables


def squared_errors(table: pd.DataFrame, columns: list[Any] | None = None) -> pd.Series:
    """By default the model's, as the mean over seeds of each run's own."""
    columns = columns or [name for name in table if name in SEEDS]
    return (table[columns].sub(table["observed"], axis=0) ** 2).mean(axis=1, skipna=False)


def resampled_rmse(squares: pd.Series) -> np.ndarray:
    """Whole seasons are drawn, since errors last for weeks. Runs at the same times get the same draws."""
    seasons = squares.groupby(squares.index.get_level_values("time").to_period("Q"))
    drawn = np.random.default_rng(0).integers(seasons.ngroups, size=(RESAMPLES, seasons.ngroups))
    return np.sqrt(seasons.sum().to_numpy()[drawn].sum(axis=1) / seasons.count().to_numpy()[drawn].sum(axis=1))


def interval(value: float, draws: np.ndarray) -> tuple[float, ...]:
    return value, *np.percentile(draws, [2.5, 97.5])


def in_words(interval: tuple[float, ...], form: str = ".2f") -> str:
    return "{:{f}} ({:{f}} to {:{f}})".format(*interval, f=form)


def rmse(squares: pd.Series) -> float:
    return float(np.sqrt(squares.mean()))


def ersem_rmse(site: Site, name: str, table: pd.DataFrame) -> float:
    model = pd.read_csv(site.scenario.parent / "MODEL_ersem_surface_2024.csv", index_col="date", parse_dates=True)
    days = table.index.get_level_values("time").normalize()
    values = model["nox_uM" if name == "nitrate" else "silicate_uM"].reindex(days).to_numpy()
    return float(np.sqrt(np.nanmean((values - table["observed"].to_numpy()) ** 2)))


def rmse_interval(table: pd.DataFrame) -> tuple[float, ...]:
    return interval(rmse(squared_errors(table)), resampled_rmse(squared_errors(table)))


def gap_interval(le: pd.DataFrame, lae: pd.DataFrame) -> tuple[float, ...]:
    own, other = squared_errors(le), squared_errors(lae)
    return interval(rmse(other) - rmse(own), resampled_rmse(other) - resampled_rmse(own))


def baselines(table: pd.DataFrame) -> tuple[float, float]:
    """The RMSE of climatology, and of a constant."""
    return rmse(squared_errors(table, ["climatology"])), table["observed"].std(ddof=0)


def seed_scatter(table: pd.DataFrame) -> float:
    return float(np.sqrt(table[list(SEEDS)].var(axis=1).mean()))


def print_skill(label: str, site: Site, le: dict[str, pd.DataFrame], lae: dict[str, pd.DataFrame] | None) -> None:
    for name, table in le.items():
        cells = [in_words(rmse_interval(table)), "", ""]
        if lae:
            cells[1:] = in_words(rmse_interval(lae[name])), in_words(gap_interval(table, lae[name]), "+.2f")
        cells += [f"{value:.2f}" for value in (*baselines(table), seed_scatter(table))]
        ersem = f"{ersem_rmse(site, name, table):.2f}" if label.endswith("2010") and name in MG_PER_UM else ""
        print(f"| {label}, {name} | {' | '.join(cells)} | {ersem} |")


def distance_moved(site: Site, variant: str, values: Values) -> tuple[float, np.ndarray]:
    """The RMS factor between the cells' fitted and measured rates; and in linearised refits to resampled seasons."""

    def scaled_errors(keys: Values) -> pd.Series:
        tables = pairs(site, keys | FITTED_YEARS | {"variant": variant}, SEEDS[:1]).values()
        return pd.concat([(t[SEEDS[0]] - t["observed"]) / t["observed"].std() / len(t) ** 0.5 for t in tables])

    errors, slopes = scaled_errors(values), []
    for key, (low, high) in L4_RANGES.items():
        ends = np.clip(values[key] * np.array([0.8, 1.25]), low, high)
        below, above = (scaled_errors(values | {key: end}).to_numpy() for end in ends)
        slopes.append((above - below) / np.log(ends[1] / ends[0]))
    logs, start = (np.log([own[key] for key in L4_RANGES]) for own in (values, measured()))
    bounds, is_cells = np.log(list(L4_RANGES.values())).T - logs, [key.startswith("taxa") for key in L4_RANGES]
    season, random = pd.factorize(errors.index.get_level_values("time").to_period("Q"))[0], np.random.default_rng(0)

    def refit(counts: np.ndarray) -> np.ndarray:
        weights = np.sqrt(counts[season])
        return lsq_linear(np.transpose(slopes) * weights[:, None], -errors.to_numpy() * weights, bounds).x

    def distance(shift: np.ndarray | float) -> float:
        return float(np.exp(np.sqrt(np.mean((np.clip(shift, *bounds) + logs - start)[is_cells] ** 2))))

    seasons = season.max() + 1
    draws = random.multinomial(seasons, np.full(seasons, 1 / seasons), RESAMPLES // 4)
    centre = refit(np.ones(seasons))
    return distance(0.0), np.array([distance(refit(counts) - centre) for counts in draws])


def draw(scored: dict[str, tuple[dict[str, pd.DataFrame], ...]], path: Path) -> None:
    """Against time at the surface, and against depth where there are profiles."""
    rows = [(label, name, runs) for label, runs in scored.items() for name in runs[0]]
    figure = Figure((11, 2.3 * ((len(rows) + 1) // 2)), dpi=110, layout="constrained")
    panels = figure.subplots((len(rows) + 1) // 2, 2).ravel()
    for panel, (label, name, runs) in zip(panels, rows, strict=False):
        table, unit = runs[0][name].reset_index(), "µM" if name in MG_PER_UM else "log10"
        axis = "depth_m" if table["depth_m"].max() > 10 else "time"
        panel.plot(table[axis], table["observed"], ".", color="#999999", markersize=3, label="observed")
        for run, variant, colour in zip(runs, ("LE", "LAE"), ("k", "#D55E00"), strict=False):
            own = run[name].reset_index() if run else table[:0]
            line = own.groupby(own[axis].round(-1) if axis == "depth_m" else own[axis])[SEEDS[0]].mean()
            panel.plot(line.index, line, color=colour, linewidth=0.9, label=variant)
        panel.set(title=f"{label}: {name}", ylabel=unit, xlabel="depth (m)" * (axis == "depth_m"))
        panel.tick_params(labelsize=7)
    for spare in panels[len(rows) :]:
        spare.remove()
    panels[0].legend(ncols=3, fontsize=8, frameon=False)
    figure.savefig(path)


def hindcasts(sites: dict[str, Site], values: dict[str, Values]) -> dict[str, tuple[dict[str, pd.DataFrame], ...]]:
    """The pairs of LE and of LAE, for each site and period."""
    twins = [values[variant] | {"variant": variant} for variant in ("le", "lae")]
    later = {"time.start": "2015-01-01", "time.days": 1826}
    return {
        "L4 2007 to 2010": tuple(pairs(sites["l4"], keys) for keys in twins),
        "L4 2015 to 2019": tuple(pairs(sites["l4"], keys | later) for keys in twins),
        "North Sea": tuple(pairs(sites["north-sea"], keys) for keys in twins),
        "BATS 2013 to 2017": (pairs(sites["bats"], values["bats"], period=("2013-01-01", "2017-12-31")), {}),
    }


def main() -> None:
    logging.disable(logging.WARNING)
    data, output = map(Path, sys.argv[1:3])
    sites = {name: lay_out(data, output, name) for name in FOLDERS}
    values = fit_all(sites, output) if sys.argv[3:] == ["fit"] else stored(sites)
    scored = hindcasts(sites, values)
    print("| RMSE | LE | LAE | LAE less LE | Climatology | A constant | Seed noise | ERSEM |\n" + "|---" * 8 + "|")
    for label, (le, lae) in scored.items():
        print_skill(label, sites["l4"], le, lae)
    print("\n| Fitted at L4 | Start | LE | LAE |\n|---|---|---|---|")
    for key, start in measured().items():
        print(f"| {key} | {start:.3g} | {values['le'][key]:.3g} | {values['lae'][key]:.3g} |")
    for variant in ("le", "lae"):
        moved = in_words(interval(*distance_moved(sites["l4"], variant, values[variant])))
        print(f"{variant} moved the cells' rates by a factor of {moved}.")
    draw({label: runs for label, runs in scored.items() if "2015" not in label}, output / "stations.png")


if __name__ == "__main__":
    main()
