"""What a gridded model and LAE get wrong in a column: docs/validation.md, and the README's headline.

Each noise is the standard error of LE's or LAE's mean over three seeds, from their scatter in that setting.
"""

import numpy as np
import pandas as pd
import pytest
from manual_figures import Page, numbers_in, seed_noise

import phytowalk
from benchmarks.gridded_accuracy import POOR, jitter

pytestmark = pytest.mark.long
NET, STOCK = "net_carbon_production", "mean_carbon"
PAPERS_LAYERS = {"domain.layers_m": [2, 3, 5, 10, 20, 30, 50]}
MIMICKED = {"variant": "extended-eulerian", "classes.weight": 1, "classes.quota": 1}
ROUNDING = 0.001 / np.sqrt(12)  # the standard error of a ratio that is printed to three places
RUNGS = "your model", "thin layers", "motion states", "weight classes", "quota classes"


def by_seed(rows, measure):
    """(seed, taxon), from rows of summary.csv"""
    return rows.pivot(index="replicate", columns="taxon", values=measure).to_numpy()


def explained(folder, keys):
    """The tables of `compare --explain`, by name, and the keys."""
    scenario = phytowalk.load_scenario("column", keys | {"diagnostics.averaging_error": False})
    phytowalk.compare(scenario, folder, variants=["le", "eulerian"], replicates=3, explain=True)
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("summary", "ladder", "ladder-checks")}
    return tables | {"keys": keys}


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    return explained(tmp_path_factory.mktemp("column"), {})


@pytest.fixture(scope="module")
def baltic(tmp_path_factory, shared_data):
    keys = {"forcing.path": shared_data / "column/gotm4_baltic.nc", "domain.layers_m": [5.0]}
    return explained(tmp_path_factory.mktemp("baltic"), keys)


def test_the_headline(column):
    rows = column["summary"].query("run == 'eulerian'")
    net, stock = (by_seed(rows, f"{measure}_ratio") for measure in (NET, STOCK))
    with Page("docs/validation.md") as page:
        row = page.table("", "Layers").row("`column`, 30 days")
        row.has("Net carbon production", *net.mean(axis=0), noise=seed_noise(net))
        row.has("Mean standing stock", *stock.mean(axis=0), noise=seed_noise(stock))
    with Page("README.md") as page:
        errors = (net.mean(axis=0) - 1) * [1, -1]
        page.says("is {} too high for diatoms and {} too low for dinoflagellates", *errors, noise=seed_noise(net))


@pytest.mark.parametrize(
    ("water", "heading", "layer_m"),
    [("column", "`column`", 1), ("baltic", "`gotm4_baltic.nc`, on layers of 5 m", 5)],
    ids=["column", "baltic"],
)
def test_the_ladder(request, water, heading, layer_m):
    """Every rung is over the same LE, so only the first carries its noise. The rest are held in proportion to it."""
    tables = request.getfixturevalue(water)
    le = tables["summary"].query("run == 'le'")
    noise = seed_noise(np.log(by_seed(le, NET)))
    rungs = tables["ladder"].set_index(["measure", "rung"]).sort_index(kind="stable")
    checks = tables["ladder-checks"].query("measure == @NET").set_index("run")
    reference = checks.loc["reference"]
    thin_m = layer_m / np.ceil(layer_m / numbers_in(reference["layers"].iloc[0])[0])
    classes_noise = jitter("column", tables["keys"] | {"domain.layers_m": [float(thin_m)]})
    with Page("docs/validation.md") as page:
        table = page.table("Rung")
        first = rungs.loc[(NET, RUNGS[0]), "ratio"].to_numpy()
        table.row(RUNGS[0]).has(heading, *first, noise=noise)
        to_the_pages_le = numbers_in(table.row(RUNGS[0]).cells[heading]) / first
        for rung in RUNGS[1:]:
            own_noise = np.hypot(ROUNDING, classes_noise * rung.endswith("classes"))
            table.row(rung).has(heading, *rungs.loc[(NET, rung), "ratio"] * to_the_pages_le, noise=own_noise)
        divisions, own_noise = (
            rungs.loc[("divisions", RUNGS[-1]), "ratio"],
            seed_noise(np.log(by_seed(le, "divisions"))),
        )
        table.row("That rung's divisions").has(heading, *divisions, noise=np.hypot(own_noise, classes_noise))

        table.row("The thin layers").has(heading, thin_m)
        refined = checks.loc[["layers half as thick", "half the step", "twice the ensembles"], "ratio"]
        row = table.row("LE's largest change with half the layers, half the step or twice the sample")
        row.has(heading, abs(refined - 1).max(), noise=np.sqrt(2) * noise)
        first_seed = by_seed(le, NET)[0] / reference["value"].to_numpy()  # with three times a mean's variance
        row = table.row("LE's largest error on the scenario's own layers")
        row.has(heading, abs(first_seed - 1).max(), noise=2 * noise)

        classes = checks[checks["model"] == rungs.loc[(NET, RUNGS[-1]), "model"].iloc[0]]
        mend = classes.loc[classes["layers"].str.startswith("the scenario's"), "ratio"]
        row = table.row("The cheapest mend to 3% has the default classes, on")
        assert row.cells[heading] == "the same layers" and abs(mend - 1).max() < 0.03


def production(keys, seeds=1):
    """(seed, taxon)"""
    keys, first = keys | {"diagnostics.averaging_error": False}, phytowalk.load_scenario("column").value_of("seed")
    runs = (phytowalk.load_scenario("column", keys | {"seed": first + n}) for n in range(seeds))
    return np.array([phytowalk.simulate(scenario)[f"totals/{NET}"][-1] for scenario in runs])


@pytest.fixture(scope="module")
def le_on_layers_of_1_m():
    return production({}, 3)


@pytest.mark.parametrize(("below", "minutes"), [(0, 60), (1, 15), (2, 3.75)])
@pytest.mark.parametrize(("label", "layers"), [("The paper's layers", PAPERS_LAYERS), ("Layers of 1 m", {})])
def test_lae_depends_on_the_step_and_a_grid_does_not(le_on_layers_of_1_m, label, layers, below, minutes):
    keys, reference = layers | {"time.step_minutes": minutes}, le_on_layers_of_1_m
    runs = {
        "LE": production(keys, 3),
        "LAE": production(keys | {"variant": "lae"}, 3),
        "The grid that it mimics": production(keys | MIMICKED),
        "`eulerian`": production(keys | {"variant": "eulerian"}),
    }
    with Page("docs/validation.md") as page:
        table = page.table("Net carbon production in `column`, over LE's on layers of 1 m")
        row = table.row(f"{label}, in steps of 60 minutes", below=below)
        for heading, made in runs.items():
            ratios = made.mean(axis=0) / reference.mean(axis=0)
            noise = np.hypot(seed_noise(np.log(reference)), seed_noise(np.log(made)) if len(made) > 1 else 0)
            row.has(heading, *ratios, noise=noise * ratios)


def test_the_papers_layers_in_poor_water():
    thick, thin = production(POOR | PAPERS_LAYERS, 6)[:, 1], production(POOR, 6)[:, 1]
    ratio, noise = thick.mean() / thin.mean(), np.hypot(seed_noise(np.log(thick)), seed_noise(np.log(thin)))
    with Page("docs/model.md") as page:
        page.says("put LE's dinoflagellates' production {} too high", ratio - 1, noise=ratio * noise)
