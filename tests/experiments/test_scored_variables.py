"""Ratios, totals, trait distributions, logarithms, chosen rows and keyed runs, each against plain numpy."""

import csv

import h5py
import numpy as np
import pytest
from support import PAPER_LAYERS

import phytowalk
from phytowalk import InputError

SMALL = PAPER_LAYERS | {
    "time.days": 1,
    "domain.depth_m": 4.0,
    "ensembles.per_metre": 20,
    "output.ensembles_every_hours": 6,
}
BAY = {"time.days": 2, "time.step_minutes": 60, "domain.layer_count": 5, "output.every_hours": 6}
START = "initial.chlorophyll_mg_per_m3"
N_PER_C = 14.007 / 12.011


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    """Two layers, with their centres at 1 m and 3 m, and a record and a snapshot every six hours."""
    path = tmp_path_factory.mktemp("variables") / "run.h5"
    phytowalk.run(phytowalk.load_scenario("column", SMALL), path, threads=1)
    with h5py.File(path) as file:
        yield path, file


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    """Chlorophyll is 10 at all depths, from 15 March 2000 for two days."""
    path = tmp_path_factory.mktemp("still") / "run.h5"
    phytowalk.run(phytowalk.load_scenario("cloern", BAY), path, threads=1)
    with h5py.File(path, "r+") as file:
        file["fields/chlorophyll"][:] = 10.0
    return path


def test_several_variables_have_their_own_units_and_one_misfit(column, tmp_path):
    path, file = column
    carbon, nitrogen, din = (file[f"fields/{name}"][1:3, ..., 0, 0, 0] for name in ("carbon", "nitrogen", "din"))
    rows = [(6, 1, 0.1, 2.0, 0.3), (12, 1, 0.2, 4.0, 0.5)]
    seen = write(tmp_path / "seen.csv", "hour,depth,n_to_c_mol,nox_uM,poc_ugC_per_ml", rows)
    variables = {"nitrogen/carbon": "n_to_c_mol", "din": "nox_uM", "carbon": {"column": "poc_ugC_per_ml", "weight": 2}}
    score = phytowalk.score(path, seen, tmp_path / "out", variables=variables, taxon="diatom", log=["carbon"])
    observed = np.array([0.1, 0.2]) * N_PER_C, np.array([2, 4]) * 14.007, np.log10([300, 500])
    modelled = nitrogen[:, 0] / carbon[:, 0], din, np.log10(carbon[:, 0])
    for name, ours, theirs in zip(variables, modelled, observed, strict=True):
        assert (*score[name].modelled, *score[name].observed) == pytest.approx((*ours, *theirs))
        assert score[name].r2 == pytest.approx(1 - np.sum((ours - theirs) ** 2) / np.sum((theirs - theirs.mean()) ** 2))
    shares = [np.mean((ours - theirs) ** 2) / theirs.var() for ours, theirs in zip(modelled, observed, strict=True)]
    assert score.misfit == pytest.approx(np.sqrt(np.average(shares, weights=[1, 1, 2])))
    with open(tmp_path / "out/pairs.csv") as pairs:
        assert [float(row["modelled"]) for row in csv.DictReader(pairs)] == pytest.approx(np.concatenate(modelled))
    with pytest.raises(AttributeError, match="Each variable has its own rmse"):
        _ = score.rmse


def test_a_total_of_all_taxa_may_be_observed_per_square_metre(column, tmp_path):
    path, file = column
    seen = write(tmp_path / "seen.csv", "day,stock (g m-2)", [(0.5, 2.0)])
    score = phytowalk.score(path, seen, variables={"totals/carbon": "stock"}, taxon="all")
    area_m2 = file["fields/cell_volume"][:].sum() / 4
    assert (*score.modelled, *score.observed) == pytest.approx([file["totals/carbon"][2].sum(), 2000 * area_m2])


def test_shares_of_size_classes_match_a_histogram_from_a_file_and_from_a_scenario(column, tmp_path):
    path, _ = column
    edges_pg = np.arange(250, 700, 4)
    rows = [(hour, lower, lower + 4, 0.001) for hour in (12, 24) for lower in edges_pg[:-1]]
    seen = write(tmp_path / "sizes.csv", "hour,lower_pgC,upper_pgC,fraction", rows)
    with phytowalk.open_result(path) as result:
        tables = [result.ensembles(day, taxon="diatom") for day in (0.5, 1)]
    expected = [np.histogram(t["carbon"] * 1e9, edges_pg, weights=t["cells"] / t["cells"].sum())[0] for t in tables]
    assert np.count_nonzero(expected) > 4
    for source in (path, phytowalk.load_scenario("column", SMALL)):
        score = phytowalk.score(source, seen, field="ensembles/carbon", taxon="diatom", threads=1)
        assert score.modelled == pytest.approx(np.concatenate(expected))
    means = write(tmp_path / "means.csv", "hour,mean_pgC_per_cell", [(12, 400)])
    score = phytowalk.score(path, means, variables={"ensembles/carbon": "mean_pgC_per_cell"}, taxon="diatom")
    assert score.errors * 1e9 == pytest.approx(
        [np.average(tables[0]["carbon"] * 1e9, weights=tables[0]["cells"]) - 400]
    )


@pytest.mark.parametrize(
    ("header", "rows", "keys", "message"),
    [
        ("hour,depth,ratio", [(6, 1, 0.1)], {"variables": {"nitrogen/carbon": "ratio"}}, "gives no unit"),
        ("hour,depth,x_ugC_per_l", [(6, 1, 1)], {"variables": {"nitrogen": "x_ugC_per_l"}}, "cannot be turned"),
        ("hour,depth,x", [(6, 1, 1)], {"variables": {"nitrogen+carbon": "x"}}, "adds unlike things"),
        ("hour,depth,x", [(6, 1, 1)], {"variables": {"carbon": "x"}, "log": ["din"]}, "names no variable"),
        ("hour,depth,x", [(6, 1, 1)], {"variables": {"carbon": {"colum": "x"}}}, "Did you mean column"),
        ("hour,depth,log_x", [(6, 1, 1)], {"variables": {"carbon": "log_x"}}, "may hold logarithms"),
        ("hour,depth,x", [(6, 1, 1)], {"variables": {"carbon": "x"}, "months": [3]}, "without dates"),
        ("hour,depth,x", [(6, 1, 1)], {"variables": {"carbon": "x"}, "keys": {"seed": "x"}}, "Score the scenario"),
        ("hour,lower_pgC,upper_pgC,share", [(6, 1, 2, 60)], {"field": "ensembles/carbon"}, "holds no shares"),
    ],
)
def test_doubtful_variables_are_refused(column, tmp_path, header, rows, keys, message):
    with pytest.raises(InputError, match=message):
        phytowalk.score(column[0], write(tmp_path / "seen.csv", header, rows), taxon="diatom", **keys)


def test_a_logarithm_counts_what_it_leaves_out_unless_there_is_a_floor(still, tmp_path):
    seen = write(tmp_path / "seen.csv", "day,depth,chl", [(1, 1, 100), (1, 2, 0), (1, 3, 1)])
    score = phytowalk.score(still, seen, log=True)
    assert list(score.errors) == [-1, 1] and "1 at or below 0" in str(score)
    floored = phytowalk.score(still, seen, variables={"chlorophyll": {"log": True, "floor": 0.01}})
    assert list(floored.errors) == [-1, 3, 1]
    logged = write(tmp_path / "logged.csv", "day,depth,chl (log10 mg/l),sd", [(1, 1, -1, 0.5), (1, 1, -2, 0.1)])
    weighed = phytowalk.score(still, logged, variables={"chlorophyll": {"log": True, "error": "sd"}})
    assert weighed.misfit == pytest.approx(np.sqrt((1 / 0.5) ** 2 / 2))


def test_rows_are_chosen_by_station_month_and_any_column(still, cli, tmp_path):
    rows = [("2000-03-15", "A", "ok", 1, 7), ("2000-03-16", "A", "ok", 1, 9), ("2000-03-15", "B", "ok", 1, 1)]
    rows += [("2000-03-15", "A", "bad", 1, 1), ("2000-03-15", "A", "ok", 6, 1), ("2000-04-01", "A", "ok", 1, 1)]
    write(tmp_path / "seen.csv", "date,station,qc,depth,chl", rows)
    chosen = "--station", "A", "--months", "2,3", "--where", "qc!=bad", "--where", "depth<5"
    status, out, _ = cli("score", str(still), "seen.csv", *chosen)
    assert status == 0 and "bias +2," in out
    assert "1 without station=A, 1 without qc!=bad, 1 without depth<5, 1 outside the chosen months" in out
    assert "No row of seen.csv has 'Bad!'" in cli("score", str(still), "seen.csv", "--where", "qc!=Bad!")[2]


def test_climatology_is_the_mean_of_that_month_and_depth_in_the_years_not_scored(still, tmp_path):
    rows = [("2000-03-15", 1, 12), ("2000-03-16", 5, 20), ("1998-03-02", 1, 4), ("1999-03-30", 1, 8)]
    rows += [("1999-03-30", 5, 16), ("1999-04-01", 1, 99), ("2000-03-28", 1, 99)]
    score = phytowalk.score(still, write(tmp_path / "seen.csv", "date,depth,chl", rows), tmp_path / "out")
    assert score.climatology_rmse == pytest.approx(np.sqrt(((12 - 6) ** 2 + (20 - 16) ** 2) / 2))
    assert "the years that are not scored (2, in 1998 to 1999)" in str(score)


def test_each_row_meets_the_run_that_its_columns_ask_for(cli, tmp_path):
    rows = [(1.0, 0.5, 3), (2.0, 1.5, 4), (1.0, 0.5, 5), (1.0, 1.5, 6)]
    write(tmp_path / "flasks.csv", "inoculum,murk,mean_ug_l", rows)
    (tmp_path / "flasks.toml").write_text(
        f'table = "flasks.csv"\nkeys = {{ {START} = "inoculum", light.attenuation_per_m = "murk" }}\n'
        '[variables.mean]\nfield = "mean_chlorophyll"\ncolumn = "mean_ug_l"\n'
    )
    settings = [word for key, value in BAY.items() for word in ("--set", f"{key}={value}")]
    status, out, _ = cli("score", "cloern", "flasks.toml", *settings, "-o", "out")
    assert status == 0 and "of 3 runs" in out and "It is not steady" in out
    runs = [phytowalk.load_scenario("cloern", BAY | {START: a, "light.attenuation_per_m": b}) for a, b, _ in rows]
    with open("out/pairs.csv") as pairs:
        found = [float(row["modelled"]) for row in csv.DictReader(pairs)]
    assert found == [phytowalk.simulate(run)["totals/mean_chlorophyll"][-1] for run in runs]


@pytest.mark.parametrize("sampling", ["end", "last-day"])
def test_runs_that_take_only_their_last_records_score_as_whole_ones_do(tmp_path, sampling):
    scenario = phytowalk.load_scenario("column", SMALL | {"time.days": 4, "output.every_hours": 5})
    seen = write(tmp_path / "seen.csv", "seed,depth,made,weight_pg", [(1, 1, 9, 400), (2, 1, 8, 500)])
    keys = {"variables": {"net_carbon_production": "made", "ensembles/carbon": "weight_pg"}, "taxon": "diatom"}
    keyed = phytowalk.score(scenario, seen, keys={"seed": "seed"}, sampling=sampling, threads=1, **keys)
    whole = phytowalk.score(scenario, seen, sampling=sampling, threads=1, **keys)
    for name in whole:
        assert keyed[name].modelled[0] == pytest.approx(whole[name].modelled[0], rel=1e-12)
        assert keyed[name].modelled[1] != whole[name].modelled[1]


@pytest.mark.slow
def test_a_key_that_the_rows_bring_into_use_is_not_called_unused(tmp_path, caplog):
    keys = {"time.days": 1, "ensembles.per_metre": 4, "culture.feed_din_mg_per_m3": 500}
    scenario, reading = phytowalk.load_scenario("culture", keys), {"keys": {"culture.dilution_per_day": "rate"}}
    seen = write(tmp_path / "seen.csv", "rate,din", [(0.2, 400), (0.5, 450), (0, 300)])
    vary = {"initial.din_mg_per_m3": (100, 900)}
    phytowalk.fit(scenario, seen, vary, tmp_path / "fit", field="din", **reading, max_steps=1, threads=1)
    [note] = [n for n in phytowalk.score(scenario, seen, field="din", **reading)["din"].notes if "Not used" in n]
    assert note.startswith("In 1 of 3 runs") and "Not used" not in caplog.text
