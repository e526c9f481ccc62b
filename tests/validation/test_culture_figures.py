"""The cultures of docs/cultures.md, with the fitted values that benchmarks/culture_fits/fitted.toml records.

A flask's bulk has no noise, so it is held to the printed precision. Prochlorococcus's counts and sizes have the
scatter of five seeds.
"""

import importlib

import pandas as pd
import pytest
from manual_figures import ROOT, Page

pytestmark = pytest.mark.long
MEAN = "mean of the fitted rows"
COLUMNS = {"Geider's cell": "geider", "The paper's": "paper", "The mean of the fitted rows": MEAN}


@pytest.fixture
def cultures(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("cultures")


@pytest.fixture
def pairs_of(cultures, shared_data, tmp_path):
    def pairs(name):
        return cultures.all_pairs(name, cultures.laid_out(name, shared_data, tmp_path), cultures.stored(name), tmp_path)

    return pairs


def test_prochlorococcus(cultures, pairs_of, shared_data, tmp_path):
    name = "prochlorococcus"
    culture, models = cultures.laid_out(name, shared_data, tmp_path), list(cultures.MODELS)
    others = [cultures.in_other_seeds(culture, model, cultures.stored(name), tmp_path) for model in models]
    found = cultures.diel_cycle(pd.concat([pairs_of(name), *others], ignore_index=True))
    geider, paper, lae = (found[found.index.str.split(",").str[0] == model].to_numpy() for model in models)
    with Page("docs/cultures.md") as page:
        table = page.table("On day 2")
        (least, most), noise = (geider.min(axis=0), geider.max(axis=0)), geider.std(axis=0, ddof=1)
        made = least[0], most[0], geider[:, 1].mean(), least[2], most[2]
        table.row("Geider's cell, in five seeds").ends_with(*made, noise=noise[[0, 0, 1, 2, 2]])
        for label, seeds in (("the paper's cell", paper), ("Geider's cell under LAE, fitted anew", lae)):
            table.row(label).ends_with(*seeds.mean(axis=0), noise=seeds.std(axis=0, ddof=1))
        for label, row in (("observed", "observed"), ("day 1's mean shape", MEAN), ("day 1 again", "day 1 again")):
            table.row(label).ends_with(*found.loc[row].dropna())


def test_isochrysis(cultures, pairs_of):
    pairs = pairs_of("isochrysis")
    skill = cultures.skill(pairs)
    variables = {"Carbon": "carbon", "Nitrogen": "nitrogen", "Chlorophyll": "chlorophyll", "Ammonium": "din"}
    with Page("docs/cultures.md") as page:
        table = page.table("", "Carbon")
        for below, model in enumerate(("geider", "paper")):
            row = table.row("R², fitted to all days: Geider's cell", below=below)
            for heading, variable in variables.items():
                row.has(heading, skill["R2", model]["all", "fitted", variable])
        for below, model in enumerate(("geider", "paper", "last fitted value")):
            row = table.row("RMSE in mg/m³ after day 15, fitted up to it: Geider's cell", below=below)
            for heading, variable in variables.items():
                has_rmse(row, heading, skill["RMSE", model]["after day 15", "held back", variable])
        late = pairs.query("model == 'geider' and part == 'held back' and variable == 'carbon'")
        last = late.loc[late["day"].idxmax()]
        page.says("the final carbon is {} too low", 1 - last["modelled"] / last["observed"])


def has_rmse(row, heading, rmse):
    row.has(heading, rmse, digits=3 if rmse >= 1000 else None)


@pytest.mark.parametrize(
    ("name", "label", "variables"),
    [
        (
            "chaetoceros",
            "*Chaetoceros* with bacteria, from its axenic batch (Vonnahme et al. 2021)",
            ["carbon", "nitrogen", "chlorophyll", "din", "drsi"],
        ),
        (
            "thalassiosira",
            "*Thalassiosira* short of P, from chemostats short of N (Claquin et al. 2002)",
            ["nitrogen/carbon", "silicon/carbon"],
        ),
    ],
    ids=["chaetoceros", "thalassiosira"],
)
def test_predictions_of_other_conditions(cultures, pairs_of, name, label, variables):
    rmse = cultures.held_back_skill(pairs_of(name))["RMSE"].droplevel(["split", "part"])
    with Page("docs/cultures.md") as page:
        for below, variable in enumerate(variables):
            row = page.table("RMSE on the rows held back").row(label, below=below)
            for heading, model in COLUMNS.items():
                has_rmse(row, heading, rmse.loc[variable, model])
    assert rmse["geider-lae"].to_numpy() == pytest.approx(rmse["geider"].to_numpy(), rel=1e-3), "in bulk, LAE equals LE"
