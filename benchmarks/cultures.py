"""Fits cells to real cultures, and scores them on rows held back. Run: python cultures.py DATA OUT [CULTURE ...]

DATA holds cultures/*.csv. Each fit has a folder under OUT, and is resumed if it is there. docs/cultures.md gives the
method and the results. Each culture's values.toml is its part of culture_fits/fitted.toml, which the tests score.
"""

import itertools
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from culture_fits.cases import CULTURES, Culture, Split
from culture_fits.figures import draw

import phytowalk

# Each is a physiology and a variant.
MODELS = {"geider": ("geider", "le"), "paper": ("broekhuizen", "le"), "geider-lae": ("geider", "lae")}
MEAN = "mean of the fitted rows"
UNUSED_SEEDS = range(100, 105)
STORED = Path(__file__).parent / "culture_fits/fitted.toml"
Values = dict[str, dict[str, dict[str, float]]]  # by model and split


def flask(culture: Culture, model: str):
    physiology, variant = MODELS[model]
    keys = {"variant": variant, "taxa.alga.physiology": physiology} | culture.own_keys.get(physiology, {})
    return phytowalk.load_scenario("culture", culture.keys | keys)


def fitted_values(culture: Culture, model: str, split: Split, folder: Path) -> dict[str, float]:
    vary = culture.vary["both"] | culture.vary.get(MODELS[model][0], {})
    quick, reading = (
        phytowalk.load_scenario(flask(culture, model), culture.while_fitting),
        culture.reading | split.fitted,
    )
    fit = phytowalk.fit(quick, culture.table, vary, folder, **reading, threads=1, resume=True, progress=True)
    print(f"\n{folder}", *str(fit).split("\n\n")[:2], sep="\n", flush=True)
    return fit.values


def scored_pairs(culture: Culture, model: str, split: Split, values: dict, folder: Path) -> pd.DataFrame:
    """Of the fitted rows and of those held back, with a seed that the fit has not used."""
    pairs = []
    for part, rows, keys in (("fitted", split.fitted, {}), ("held back", split.held_back, split.keys)):
        if rows:
            run = phytowalk.load_scenario(flask(culture, model), {"seed": UNUSED_SEEDS[0]} | keys | values)
            where, reading = folder / part.replace(" ", "-"), culture.reading | rows
            score = phytowalk.score(run, culture.table, where, **reading, threads=1, overwrite=True)
            for name in score if part == "held back" else ():
                print(*(f"{model}, {name}: {note}\n" for note in score[name].notes if "steady" in note), end="")
            pairs.append(pd.read_csv(where / "pairs.csv").assign(model=model, split=split.name, part=part))
    return pd.concat(pairs, ignore_index=True)


def baseline(pairs: pd.DataFrame) -> pd.DataFrame:
    """The mean of the fitted rows; for sizes, of each class."""
    own = pairs[pairs["model"] == "geider"].copy()
    groups = [own["split"], own["variable"], own.get("lower", pd.Series(0, own.index)).fillna(0)]
    own["modelled"] = own["observed"].where(own["part"] == "fitted").groupby(groups).transform("mean")
    return own.assign(model=MEAN)


def skill(pairs: pd.DataFrame) -> pd.DataFrame:
    def of(own: pd.DataFrame) -> pd.Series:
        square = np.mean((own["modelled"] - own["observed"]) ** 2)
        return pd.Series({"RMSE": np.sqrt(square), "R2": 1 - square / (own["observed"].var(ddof=0) or np.nan)})

    return pairs.groupby(["split", "part", "variable", "model"], sort=False).apply(of).unstack("model", sort=False)


def diel_cycle(pairs: pd.DataFrame) -> pd.DataFrame:
    """Day 2 runs from 08:00, so 20:00 and 06:00 are its hours 36 and 46."""
    counts, sizes = (pairs[pairs["variable"] == name] for name in ("cells", "sizes"))
    logs = counts.pivot(index="day", columns="model", values="modelled").drop(columns=MEAN)
    logs["observed"] = counts.groupby("day")["observed"].first()
    logs = logs.set_axis((logs.index * 24).round()) * np.log(10)
    logs["day 1 again"] = logs["observed"].shift(12)
    growth, late = logs.loc[48] - logs.loc[24], sizes[sizes["part"] == "held back"]
    errors = ((late["modelled"] - late["observed"]) ** 2).groupby(late["model"]).mean()
    shares = sizes[sizes["model"] == MEAN].pivot(index="day", columns="lower", values="observed")
    errors["day 1 again"] = (shares.diff(12).iloc[13:] ** 2).mean(axis=None)
    night = (logs.loc[46] - logs.loc[36]) / growth
    return pd.DataFrame({"MSE of shares": errors, "growth per day": growth, "share of it by night": night})


def regression(pairs: pd.DataFrame) -> pd.DataFrame:
    """A second baseline for Skeletonema: a plane in the growth rate and the logarithm of the light."""
    own = pairs[pairs["model"] == "geider"].copy()
    for _, rows in own.groupby(["split", "variable"]):
        terms = np.c_[
            np.ones(len(rows)), rows["culture.dilution_per_day"], np.log(rows["culture.par_umol_per_m2_per_s"])
        ]
        fitted = (rows["part"] == "fitted").to_numpy()
        own.loc[rows.index, "modelled"] = terms @ np.linalg.lstsq(terms[fitted], rows["observed"][fitted])[0]
    return own.assign(model="regression")


def persistence(pairs: pd.DataFrame) -> pd.DataFrame:
    """A second baseline for Isochrysis: the last fitted value."""
    own = pairs[pairs["model"] == "geider"].copy()
    own["modelled"] = own["observed"].where(own["part"] == "fitted").groupby([own["split"], own["variable"]]).ffill()
    return own[own["part"] == "held back"].assign(model="last fitted value")


def laid_out(name: str, data: Path, out: Path) -> Culture:
    (out / "inputs").mkdir(parents=True, exist_ok=True)
    return CULTURES[name](data / "cultures", out / "inputs")


def folder_of(model: str, split: Split, out: Path) -> Path:
    return out / model / split.name.replace(" ", "-")


def fit_all(culture: Culture, out: Path) -> Values:
    """In bulk LAE is the same model as LE, as its scores show, so it is fitted only where there are sizes."""
    models = [model for model in MODELS if model != "geider-lae" or "sizes" in culture.reading["variables"]]
    return {
        model: {s.name: fitted_values(culture, model, s, folder_of(model, s, out)) for s in culture.splits}
        for model in models
    }


def stored(name: str) -> Values:
    return tomllib.loads(STORED.read_text(encoding="utf-8"))[name]


def all_pairs(name: str, culture: Culture, values: Values, out: Path) -> pd.DataFrame:
    """Of each model, and of the baselines."""
    parts = [
        scored_pairs(culture, model, s, values.get(model, values["geider"])[s.name], folder_of(model, s, out))
        for model, s in itertools.product(MODELS, culture.splits)
    ]
    pairs = pd.concat(parts, ignore_index=True)
    second = {"skeletonema": [regression], "isochrysis": [persistence]}.get(name, [])
    return pd.concat([pairs, *(guess(pairs) for guess in (baseline, *second))], ignore_index=True)


def in_other_seeds(culture: Culture, model: str, values: Values, out: Path) -> pd.DataFrame:
    [split] = culture.splits
    runs = {seed: values[model][split.name] | {"seed": seed} for seed in UNUSED_SEEDS[1:]}
    return pd.concat(
        scored_pairs(culture, model, split, keys, out / "seeds").assign(model=f"{model}, seed {seed}")
        for seed, keys in runs.items()
    )


def held_back_skill(pairs: pd.DataFrame) -> pd.DataFrame:
    """Of all splits together."""
    return skill(pairs[pairs["part"] == "held back"].assign(split="all"))


def benchmark(name: str, data: Path, out: Path) -> None:
    culture = laid_out(name, data, out)
    values = fit_all(culture, out)
    (out / "values.toml").write_text(tomli_w.dumps({name: values}), encoding="utf-8")
    pairs = all_pairs(name, culture, values, out)
    draw(name, pairs[pairs["model"].isin(MODELS)], out.with_suffix(".png"))
    pairs.to_csv(out / "pairs.csv", index=False)
    tables = [pd.DataFrame({(m, s): own for m in values for s, own in values[m].items()}), skill(pairs)]
    if name == "skeletonema":
        tables.append(held_back_skill(pairs))
    if name == "prochlorococcus":
        tables.append(diel_cycle(pd.concat([pairs, in_other_seeds(culture, "geider", values, out)], ignore_index=True)))
    print(f"\n{name}", *(table.to_string(float_format="{:.3g}".format) for table in tables), sep="\n\n", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(CULTURES):
        sys.exit(f"{__doc__}\nThe cultures are {', '.join(CULTURES)}.")
    for chosen in sys.argv[3:] or CULTURES:
        benchmark(chosen, Path(sys.argv[1]), Path(sys.argv[2], chosen))
