"""The result object and `traits`, against plain numpy on the file's own rows."""

import h5py
import numpy as np
import pandas as pd
import pytest
from support import COARSE_SHELF, snapshot

import phytowalk
from experiments.analysis.selection import Selection
from experiments.analysis.weighted import weighted_summary

REGION = (175.0, 176.0, -36.8, -35.9)


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    keys = COARSE_SHELF | {"time.days": 4, "output.ensembles_every_hours": 48}
    path = phytowalk.run(phytowalk.load_scenario("shelf", keys), tmp_path_factory.mktemp("shelf") / "le.h5").path
    with phytowalk.open_result(path) as result:
        yield result


def chosen_by_hand(path):
    """The N:C and the cells of day 2's diatoms between 5 and 40 m in the region."""
    with h5py.File(path) as file:
        rows, first = snapshot(file, 1), file["ensembles/count"][0]
        longitude, latitude = (file["ensembles"][name][first:][: len(rows["id"])] for name in ("longitude", "latitude"))
    own = (rows["taxon"] == 0) & (rows["depth"] >= 5) & (rows["depth"] < 40)
    own &= (longitude > REGION[0]) & (longitude < REGION[1]) & (latitude > REGION[2]) & (latitude < REGION[3])
    assert 100 < own.sum() < len(own) / 10
    return (rows["nitrogen"] / rows["carbon"])[own], rows["cells"][own]


def test_a_summary_is_that_of_every_cell_listed():
    random = np.random.default_rng(1)
    values, cells = random.random(50), random.integers(1, 40, 50)
    listed, found = np.repeat(values, cells), weighted_summary(values, cells.astype(float))
    quantiles = np.quantile(listed, [0.05, 0.5, 0.95], method="inverted_cdf")
    expected = [listed.mean(), listed.std(), listed.std() / listed.mean(), *quantiles]
    np.testing.assert_allclose([found[name] for name in ("mean", "sd", "cv", "q05", "median", "q95")], expected, 1e-13)
    assert weighted_summary(values[:3], np.array([1.0, 1.0, 2.0]))["effective_size"] == 16 / 6


def test_statistics_and_histograms_of_a_selection_match_numpy(shelf):
    quota, cells = chosen_by_hand(shelf.path)
    keys = {"day": 2, "taxon": "diatom", "depth_m": (5, 40), "region": REGION}
    found = shelf.statistics("n_quota", **keys).loc["diatom", "n_quota"]
    mean = (quota * cells).sum() / cells.sum()
    sd, size = np.sqrt(((quota - mean) ** 2 * cells).sum() / cells.sum()), cells.sum() ** 2 / (cells**2).sum()
    np.testing.assert_allclose(
        found[["mean", "sd", "effective_size", "ensembles"]], [mean, sd, size, len(cells)], 1e-12
    )
    assert abs(mean - quota.mean()) > 1e-6  # the weights matter

    for bins in (12, np.quantile(quota, [0.1, 0.5, 0.8])):
        histogram = shelf.histogram("n_quota", bins=bins, **keys)
        np.testing.assert_allclose(histogram["share"], np.histogram(quota, bins, weights=cells)[0] / cells.sum(), 1e-9)
        assert histogram["ensembles"].tolist() == np.histogram(quota, bins)[0].tolist()


def test_pooled_moments_of_the_grid_are_those_of_its_ensembles(shelf):
    keys = {"taxon": "diatom", "depth_m": (0, 20), "strips": False}
    pooled = Selection(shelf, **keys).moments("diatom", "weight", -1).pooled((0, 1, 2))
    expected = shelf.statistics("weight", **keys).iloc[0]
    np.testing.assert_allclose(pooled, expected[["cells", "mean", "sd", "effective_size"]], rtol=1e-6)
    assert len(shelf.ensembles(**keys)) < len(shelf.ensembles(**(keys | {"strips": True})))


def test_fields_are_lazy_and_carry_their_coordinates(shelf):
    assert not shelf.fields["carbon"].variable._in_memory
    stock = (shelf.fields["cells"].sel(time=2, taxon="diatom") * shelf.fields["cell_volume"]).sum()
    assert stock == pytest.approx(shelf.ensembles(2, taxon="diatom")["cells"].sum(), rel=1e-12)


@pytest.mark.slow
def test_traits_writes_a_row_for_each_snapshot_taxon_and_trait(shelf, cli):
    options = "--day", "2", "--taxon", "diatom", "--depths", "5:40", "--region", ",".join(map(str, REGION))
    status, out, _ = cli("traits", str(shelf.path), "-o", "out", *options)
    quota, cells = chosen_by_hand(shelf.path)
    table = pd.read_csv("out/traits.csv").set_index(["day", "trait"])
    assert status == 0 and len(table) == 3 * 4 and out.count(".png") == 5
    assert table.loc[(2, "n_quota"), "mean"] == pytest.approx(np.average(quota, weights=cells), rel=1e-12)
    assert "--overwrite" in cli("traits", str(shelf.path), "-o", "out")[2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--day 3", "no snapshot on day 3; the nearest are on days 0, 2, 4"),
        ("--day nan", "no snapshot"),
        ("--taxon diatoms", "Did you mean diatom?"),
        ("--depths 20:5", "top less than bottom"),
        ("--depths deep", "top,bottom"),
        ("--region 1,2,3", "west,east,south,north"),
        ("--region 1,2,3,4", "no such ensembles"),
    ],
)
def test_traits_refuses_a_choice_that_means_nothing(shelf, cli, tmp_path, options, words):
    status, _, err = cli("traits", str(shelf.path), "-o", "out", *options.split())
    assert status == 2 and words in err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("base", "words"), [("column", "holds no ensembles"), ("cloern", "have no traits")])
def test_traits_needs_ensembles(tmp_path, base, words):
    scenario = phytowalk.load_scenario(base, {"variant": "eulerian", "time.days": 0.25})
    with pytest.raises(phytowalk.InputError, match=words):
        phytowalk.traits(phytowalk.run(scenario, tmp_path / "a.h5").path)


def test_a_trait_map_has_each_columns_own_cells(shelf):
    rows = shelf.ensembles(taxon="diatom", depth_m=(0, 20))
    found = shelf.trait_map("n_quota", depth_m=(0, 20)).sel(taxon="diatom")
    row, col = np.unravel_index(np.argmax(found["effective_size"].values), found["cv"].shape)
    width_m = 2 * shelf.fields["x"].values[0]
    own = rows[(rows["x"] // width_m == col) & (rows["y"] // width_m == row)]
    assert found["mean"][row, col] == pytest.approx(np.average(own["n_quota"], weights=own["cells"]), rel=1e-6)
    with pytest.raises(phytowalk.InputError, match="no day 99"):
        shelf.trait_map("weight", 99)
