"""python derive_taxa.py TRAITS_FOLDER derives the ready taxa from measured traits, and rewrites their file.

Each trait's logarithm is regressed on the logarithm of cell volume, with an offset for each group, over marine species.
Where that predicts a species that is left out no better than a constant does, every taxon takes the constant.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w

import phytowalk

TARGET = Path(__file__).resolve().parent.parent / "experiments/scenarios/ready_taxa.toml"
HEADER = """\
# Written by benchmarks/derive_taxa.py, from the traits compiled by Edwards, Klausmeier and Litchman (2015) and by
# Edwards et al. (2015), with carbon from volume by Menden-Deuer and Lessard (2000). docs/cells.md has the method.

"""
TAXA = {  # their group, and their volume in um3
    "small_diatom": ("diatom", 100),
    "large_diatom": ("diatom", 30_000),
    "dinoflagellate": ("dinoflagellate", 10_000),
    "flagellate": ("flagellate", 50),
    "picocyanobacterium": ("cyanobacterium", 1),
}
GROUPS = {
    "diatom": "diatom Bacillariophyta",
    "dinoflagellate": "dino dinoflagellate Dinoflagellata",
    "flagellate": "green chlorophyte Chlorophyta haptophyte Haptophyta cocco coccolithophore phaeocystis pelagophyte"
    " cryptophyte Cryptophyta bolidophyte",
    "cyanobacterium": "cyano cyanobacteria Cyanobacteria",
}
GROUP_OF = {name: group for group, names in GROUPS.items() for name in names.split()}
CARBON = {"diatom": (0.288, 0.811), "dinoflagellate": (0.760, 0.819)}  # pg C is a times um3 to the power b
OTHER_CARBON = 0.216, 0.939
LARGEST_PICO_UM3 = 5
SHRINKAGE = 2  # a group's offset is drawn toward 0, as if by this many typical species
WORTHWHILE = 0.9  # of a constant's error
LIGHT_HOURS, SEEDED_MG_C_PER_M3 = 12, 50
PG_PER_UMOL_N, MG_PER_MMOL_N = 14.007e6, 14.007


def carbon_pg(group: str, volume_um3: float) -> float:
    factor, power = CARBON.get(group, OTHER_CARBON)
    return factor * volume_um3**power


class Regression(NamedTuple):
    coefficients: np.ndarray
    species: int
    error: float  # RMS of log10, each species left out in turn
    constant_error: float

    def at(self, group: str, volume_um3: float) -> float:
        return float(10 ** (predictors(pd.DataFrame({"group": [group], "volume": volume_um3})) @ self.coefficients)[0])


def predictors(rows: pd.DataFrame) -> np.ndarray:
    hours = np.log10(rows.get("hours", LIGHT_HOURS) / LIGHT_HOURS) + np.zeros(len(rows))
    return np.column_stack([np.ones(len(rows)), np.log10(rows["volume"]), hours, *(rows["group"] == g for g in GROUPS)])


def regress(rows: pd.DataFrame, values: pd.Series, by_day_length: bool = False) -> Regression:
    columns = ["volume", "value", *["hours"] * by_day_length]
    rows = rows.assign(value=values).dropna(subset=["group", *columns])
    rows = rows[(rows["value"] > 0) & ((rows["group"] != "cyanobacterium") | (rows["volume"] < LARGEST_PICO_UM3))]
    means = np.exp(np.log(rows[columns]).groupby([rows["species"], rows["group"]]).mean()).reset_index()
    x, y = predictors(means), np.log10(means["value"].to_numpy())
    solver = np.linalg.solve(x.T @ x + np.diag([0, 0, 1e-9, *[SHRINKAGE] * len(GROUPS)]), x.T)
    left_out = (y - x @ solver @ y) / (1 - np.diag(x @ solver))
    constant = (y - y.mean()) * len(y) / (len(y) - 1)
    error, constant_error = (float(np.sqrt(np.mean(miss**2))) for miss in (left_out, constant))
    coefficients = solver @ y if error < WORTHWHILE * constant_error else np.eye(len(solver))[0] * y.mean()
    return Regression(coefficients, len(y), error, constant_error)


def to_20_celsius(celsius: pd.Series) -> pd.Series:
    return 2 ** ((20 - celsius) / 10)


def regressions(folder: Path) -> dict[str, Regression]:
    volumes = pd.read_csv(folder / "edwards2015_cell_volumes.csv").groupby("species")["volume"].median()
    light, food = (pd.read_csv(folder / f"edwards2015_{name}_traits.csv") for name in ("light", "nutrient"))
    light, food = (
        rows.assign(group=rows["taxon"].map(GROUP_OF), volume=rows["volume"].fillna(rows["species"].map(volumes)))
        for rows in (light.assign(hours=light["daylength"]), food[food["system"] == "marine"])
    )
    per_carbon = PG_PER_UMOL_N / food.apply(lambda row: carbon_pg(row["group"], row["volume"]), axis=1)

    def nitrogen(trait: str) -> pd.Series:
        return np.exp(np.log(food[[f"{trait}_nit", f"{trait}_amm"]]).mean(axis=1))

    warm = pd.read_csv(folder / "chen2015_thermal_traits.csv").rename(columns=lambda name: name.split(" (")[0])
    warm = warm[warm["Habitat"] == "Marine"]
    warm = warm.assign(species=warm["Species"], group=warm["Phylum"].map(GROUP_OF), volume=warm["Cell Volume"])
    return {
        "greatest growth": regress(light, light["mu_max"] * to_20_celsius(light["temperature"]), True),
        "growth's slope in dim light": regress(light, light["alpha"], True),
        "Chl:C in dim light": regress(light, light["Chl:C"]),
        "least N:C": regress(food, nitrogen("qmin") * per_carbon),
        "greatest N:C": regress(food, nitrogen("qmax") * per_carbon),
        "greatest uptake": regress(food, nitrogen("vmax") * per_carbon * to_20_celsius(food["temperature"])),
        "half-saturation": regress(food, nitrogen("k") * MG_PER_MMOL_N),
        "Chen's growth": regress(warm, warm["Maximal growth rate"] * to_20_celsius(warm["Optimal growth temperature"])),
    }


def rounded(keys: Any) -> Any:
    if isinstance(keys, dict):
        return {key: rounded(value) for key, value in keys.items()}
    return keys if isinstance(keys, str) else float(f"{keys:.3g}")


def derived(group: str, volume_um3: float, fits: dict[str, Regression]) -> dict[str, Any]:
    """What is not measured is the flask's alga's, or for moving, shading, dying and silicon, the paper's taxa's."""
    trait = {name: fit.at(group, volume_um3) for name, fit in fits.items()}
    flask: Any = phytowalk.load_scenario("culture")
    column: Any = phytowalk.load_scenario("column")
    alga, paper = flask.taxa["alga"], column.taxa["dinoflagellate" if group == "dinoflagellate" else "diatom"]
    carbon_mg, full, chl_quota = 1e-9 * carbon_pg(group, volume_um3), trait["greatest N:C"], trait["Chl:C in dim light"]
    fixed_per_growth = (
        (1 + alga.physiology.biosynthesis_mg_c_per_mg_n * full) * 24 / LIGHT_HOURS
    )  # while the lamp is on
    moves = group in ("diatom", "dinoflagellate")
    keys: dict[str, Any] = {
        "physiology": "geider",
        "initial_cells_per_m3": SEEDED_MG_C_PER_M3 / carbon_mg,
        "initial_weight_cv": alga.initial_weight_cv,
        "fission_mg_c": carbon_mg / 0.75,
        "starvation_mg_c": carbon_mg / 0.75 * alga.starvation_mg_c / alga.fission_mg_c,
        "max_photosynthesis_per_day": trait["greatest growth"] * fixed_per_growth
        + alga.physiology.basal_respiration_per_day * 24 / LIGHT_HOURS,
        "alpha_mg_c_m2_per_mg_chl_mol": trait["growth's slope in dim light"] * fixed_per_growth / 0.0864 / chl_quota,
        "chlorophyll_mg_per_mg_c": chl_quota / 2,
        "max_chlorophyll_mg_per_mg_n": chl_quota / full,
        "basal_respiration_per_day": alga.physiology.basal_respiration_per_day,
        "mortality_per_day": paper.mortality_per_day,
        "attenuation_m2_per_mg_c": paper.attenuation_m2_per_mg_c,
        "upward_m_per_day": paper.motion.upward_m_per_day * moves,
        "downward_m_per_day": paper.motion.downward_m_per_day * moves,
        "nitrogen": {
            "min_quota_mg_per_mg_c": trait["least N:C"],
            "max_quota_mg_per_mg_c": full,
            "max_uptake_per_day": trait["greatest uptake"],
            "half_saturation_mg_per_m3": trait["half-saturation"],
        },
    }
    if group == "diatom":
        keys["silicon"] = paper.physiology.silicon.model_dump(exclude_defaults=True, exclude={"max_excretion_per_day"})
    for use in (keys[name] for name in ("nitrogen", "silicon") if name in keys):  # so that a quota can stay full
        needed = use["max_quota_mg_per_mg_c"] * trait["greatest growth"] * 24 / LIGHT_HOURS
        use["max_uptake_per_day"] = max(use["max_uptake_per_day"], needed)
    return rounded(keys)


def growth_per_day(name: str) -> float:
    keys = {"taxa.alga.like": name, "taxa.alga.mortality_per_day": 0, "culture.par_umol_per_m2_per_s": 1000}
    keys |= {"initial.din_mg_per_m3": 1e9, "initial.drsi_mg_per_m3": 1e9, "time.days": 8, "output.every_hours": 24}
    carbon_mg = phytowalk.simulate(phytowalk.load_scenario("culture", keys))["totals/carbon"][:, 0]
    return float(np.log(carbon_mg[-1] / carbon_mg[-2]))


def main() -> None:
    fits = regressions(Path(sys.argv[1]))
    taxa = {name: derived(*kind, fits) for name, kind in TAXA.items()}
    TARGET.write_text(HEADER + tomli_w.dumps(taxa), encoding="utf-8")
    print("| Trait | Species | Error of log10 | A constant's |\n|---|---|---|---|")
    for name, fit in fits.items():
        print(f"| {name} | {fit.species} | {fit.error:.2f} | {fit.constant_error:.2f} |")
    print("\n| Taxon | um3 | pg C | Growth in the flask | Edwards's | Chen's |\n|---|---|---|---|---|---|")
    for name, kind in TAXA.items():
        rates = growth_per_day(name), fits["greatest growth"].at(*kind), fits["Chen's growth"].at(*kind)
        print(f"| {name} | {kind[1]:,} | {carbon_pg(*kind):.3g} | {' | '.join(f'{rate:.2f}' for rate in rates)} |")


if __name__ == "__main__":
    main()
