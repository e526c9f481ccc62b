"""The figures of docs/lakes.md. The physical column has no random numbers, so it is held to the printed precision."""

import numpy as np
import pandas as pd
import pytest
from manual_figures import Page, seed_noise

import phytowalk
from benchmarks import lake_skill
from experiments.studies import study_lakesim

pytestmark = pytest.mark.long
SCORES = "Site", "Scored on"


def simulate(base, keys):
    return phytowalk.simulate(phytowalk.load_scenario(base, keys))


@pytest.fixture(scope="module")
def langtjern(shared_data, tmp_path_factory):
    return lake_skill.langtjern_score(shared_data, tmp_path_factory.mktemp("langtjern"))


@pytest.fixture(scope="module")
def feeagh(shared_data, tmp_path_factory):
    return lake_skill.feeagh_scores(shared_data, tmp_path_factory.mktemp("feeagh"), {})["2010-2016"]


def test_the_unfitted_lakes(langtjern, feeagh):
    with Page("docs/lakes.md") as page:
        for site, score in (("Langtjern, unfitted", langtjern), ("Lough Feeagh, unfitted", feeagh)):
            page.table(*SCORES).row(site).ends_with(score.rmse, score.bias, score.climatology_rmse)


def test_the_readme_on_the_unfitted_lakes(langtjern, feeagh):
    with Page("README.md") as page:
        page.says("[{} and {} °C off]", langtjern.rmse, feeagh.rmse)


def test_langtjern_under_its_ice_and_at_its_surface(langtjern):
    pairs = pd.DataFrame(langtjern.pairs)
    winter = pairs[pairs["time"].dt.month <= 3].groupby("depth_m")[["modelled", "observed"]].mean().loc[[0.5, 8]]
    top = pairs[pairs["depth_m"] == pairs["depth_m"].min()]
    with Page("docs/lakes.md") as page:
        page.says("the model has {} °C at 0.5 m and {} °C at 8 m; the lake has {} and {}.", *winter.to_numpy().T.flat)
        page.says("Its surface is {} °C too warm over the year", (top["modelled"] - top["observed"]).mean())


def test_feeagh_with_the_fitted_values_that_the_page_gives(shared_data, tmp_path):
    with Page("docs/lakes.md") as page:
        values = page.read("`weather.wind_factor` and `weather.longwave_factor` end on their bounds of {} and {},")
        values += page.read("The air is {} K warmer, the seiche fraction is {} and the least energy {} m²/s²")
        scores = lake_skill.feeagh_scores(shared_data, tmp_path, dict(zip(lake_skill.FITTED, values, strict=True)))
        for below, score in enumerate(scores.values()):
            row = page.table(*SCORES).row("Lough Feeagh, fitted", below=below)
            row.ends_with(score.rmse, score.bias, score.climatology_rmse)
        pairs = pd.concat(pd.DataFrame(score.pairs) for score in scores.values())
        deep = pairs[pairs["depth_m"] == pairs["depth_m"].max()]
        page.says("ends it up to {} °C too warm", (deep["modelled"] - deep["observed"]).max())


def test_flex(shared_data, tmp_path):
    with Page("docs/lakes.md") as page:
        for below, score in enumerate(lake_skill.flex_scores(shared_data, tmp_path).values()):
            page.table(*SCORES).row("FLEX 1976, North Sea, unfitted", below=below).ends_with(score.rmse, score.bias)


def test_entrainment_at_each_step():
    steps = [{}, *({"time.step_minutes": minutes} for minutes in (0.1, 10, 30))]
    usual, *others = (simulate("entrainment", keys)["totals/pycnocline_depth"][24] for keys in steps)
    with Page("docs/lakes.md") as page:
        page.says("reaches {} m in a day, against the {} m of", usual, 1.047 * 0.01 * np.sqrt(86400 / 0.01))
        page.says("it reaches {} m in steps of 6 s, {} m at 10 min and {} m at 30 min", *others)


def test_thick_layers_hold_up_sinking_cells_in_the_studys_calm():
    calm = study_lakesim.EXCESS | study_lakesim.CALM
    thick, thin = (
        study_lakesim.run(calm | {"domain.layer_count": n})["totals/mean_chlorophyll"][90] for n in (100, 800)
    )
    with Page("docs/lakes.md") as page:
        page.says("1 m layers leave {} times the phytoplankton on day 90", thick / thin, digits=2)


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [({}, "follows SWA's bloom within {},"), ({"season.wedderburn_number": 1}, "upwelled water up to {} high")],
    ids=["bloom", "upwelling"],
)
def test_the_washington_twin_at_swa(keys, phrase):
    """The greatest gap in the turbulent layer's chlorophyll. Its noise is its scatter over three seeds."""
    runs = [{}, *({"variant": "le", "seed": seed} for seed in range(3))]
    grid, *twins = (
        simulate("washington", keys | {"domain.station": "swa"} | run)["totals/layer_chlorophyll"] for run in runs
    )
    gaps = abs(np.array(twins) / grid - 1).max(axis=1)
    with Page("docs/lakes.md") as page:
        page.says(phrase, gaps.mean(), noise=seed_noise(gaps))
