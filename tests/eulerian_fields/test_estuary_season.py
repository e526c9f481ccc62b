"""Daily tables, the estuary result file, and the studies."""

import csv

import numpy as np
import pytest
import xarray as xr

import phytowalk
from phytowalk import InputError, load_scenario, simulate


def with_table(folder, text, name="manukau", keys=None):
    (folder / "daily.csv").write_text(text)
    return load_scenario(name, {"season.table": folder / "daily.csv", "output.every_hours": 12, **(keys or {})})


def test_a_daily_table_sets_the_period_and_feeds_eq_6(run, tmp_path):
    rows = ["date,wind_knots,tide_range_m,solar_mj_per_m2,windiness"]
    rows += ["1992-02-03,20,3,10,x", "1992-02-01,10,2,20.1,x", "1992-02-02,10,,0,x"]
    file = run(with_table(tmp_path, "\n".join(rows), keys={"light.daily_cycle": "constant"}), {})
    assert (file["time"].attrs["units"], file["time"][-1]) == ("days since 1992-02-01 00:00:00", 3)
    windy = 0.4 * 3 + 1.62 * (400 + 100 + 0.1 * (8000 + 1000)) / 2000 - 0.08
    np.testing.assert_allclose(file["totals/attenuation"][1::2], [1.044, 1.244, windy], rtol=1e-6)
    np.testing.assert_allclose(
        file["totals/surface_par"][1::2], np.array([20.1, 0, 10]) * 2.1 * 11.574 * 0.95, rtol=1e-5
    )
    for words in (
        "tide_range_m has 1 gaps",
        "windiness is not used",
        "Synthetic, not observed: diatom_share, large_cell",
    ):
        assert words in file.attrs["notes"]


def test_a_column_of_constants_equals_the_key(tmp_path):
    text = "date,sinking_m_per_day,benthic_grazing_m_per_day\n2000-03-15,1,3\n2000-03-28,1,3\n"
    keys = {"biology.sinking_m_per_day": 1, "biology.benthic_grazing_m_per_day": 3, "output.every_hours": 12}
    from_table, from_keys = simulate(with_table(tmp_path, text, "cloern")), simulate(load_scenario("cloern", keys))
    assert np.array_equal(from_table["fields/chlorophyll"], from_keys["fields/chlorophyll"])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("date,wind_knots\n1992-02-01,-5\n", {}, "line 2: wind_knots is '-5'"),
        ("date,wind_knots\n1992-02-01,1\n1992-02-01,2\n", {}, "another row has too"),
        ("date,wind\n1992-02-01,1\n", {}, "none of these columns"),
        ("date,wind_knots\n1992-02-01,\n", {}, "is empty"),
        ("date,wind_knots,wind_m_per_s\n1992-02-01,1,1\n", {}, "Keep one"),
        ("date,wind_knots\n1992-02-01,1\n", {"time.days": 2}, "covers days 0 to 1"),
        ("date,sinking_m_per_day\n1992-02-01,1\n", {"biology.sinking_m_per_day": 2}, "Keep one"),
    ],
)
def test_a_bad_daily_table_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        phytowalk.check(with_table(tmp_path, text, keys=keys))


def test_an_input_that_feeds_nothing_is_noted(run, tmp_path):
    file = run(with_table(tmp_path, "date,wind_knots\n2000-03-15,30\n", "cloern", {"season.diatom_share": 1}), {})
    assert "Not used" in file.attrs["notes"] and "diatom_share, wind_knots" in file.attrs["notes"]


def test_a_cleared_key_survives_in_the_stored_scenario(run, tmp_path):
    first = run("cloern", {"biology.grazing_per_day": "unset", "time.days": 1})
    (tmp_path / "again.toml").write_text(first.attrs["scenario"])
    assert load_scenario(tmp_path / "again.toml").biology.grazing_per_day is None


@pytest.mark.slow
def test_the_synthetic_season_has_the_papers_mean_attenuation_and_says_what_it_is(run):
    file = run("manukau", {})
    assert file["totals/attenuation"][:].mean() == pytest.approx(1.85, abs=0.02)
    assert "Synthetic" in file.attrs["notes"]


@pytest.mark.long
def test_compare_shows_particles_beside_the_grid(tmp_path):
    comparison = phytowalk.compare(load_scenario("cloern", {"time.days": 1, "ensembles.per_metre": 500}), tmp_path)
    with xr.open_datatree(tmp_path / "le.h5") as particles, xr.open_datatree(tmp_path / "eulerian.h5") as grid:
        assert grid["fields/chlorophyll"].dims == ("time", "depth")
        ratio = grid["fields/chlorophyll"][-1].mean() / particles["fields/chlorophyll"][-1].mean()
        assert particles["ensembles/chlorophyll"][-5000:].sum() == pytest.approx(
            particles["budget/chlorophyll_stock"][-1]
        )
    assert comparison.rows[1]["final_chlorophyll_ratio"] == pytest.approx(float(ratio))


def verdicts(folder, name):
    with open(folder / f"{name}-findings.csv") as file:
        rows = list(csv.DictReader(file))
    assert all(row["remark"] for row in rows if row["agrees"] == "no")
    return {row["claim"]: row["agrees"] == "yes" for row in rows}


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "figures", "expected"),
    [
        (
            "blest",
            "A4.1 A4.2 A4.3 6 7 8 9 10",
            lambda claim: claim.startswith(("Fig. 7", "Fig. 8", "Fig. 9", "Fig. 10")) or None,
        ),
        ("cloern", "bloom", lambda claim: claim.startswith(("Biomass", "Mass error")) or None),
        ("koseff", "1 2 3 4 5 6 7", lambda claim: {"Peak K": True, "Mean K": False, "Fig. 4": False}.get(claim[:6])),
    ],
    ids=["blest", "cloern", "koseff"],
)
def test_a_study_draws_its_figures_and_gives_a_reason_for_each_miss(tmp_path, name, figures, expected):
    phytowalk.reproduce(name, tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {f"{name}-{figure}.png" for figure in figures.split()}
    judged = {claim: agrees for claim, agrees in verdicts(tmp_path, name).items() if expected(claim) is not None}
    assert len(judged) >= 3 and judged == {claim: expected(claim) for claim in judged}
    with pytest.raises(InputError, match="--overwrite"):
        phytowalk.reproduce(name, tmp_path)


@pytest.mark.long
def test_the_cloern_study_scores_the_observed_springs(tmp_path, shared_data):
    phytowalk.reproduce("cloern", tmp_path, data=shared_data / "estuary" / "sfbay_profiles.csv")
    assert (tmp_path / "cloern-springs.png").exists()
    assert sum("springs" in claim for claim in verdicts(tmp_path, "cloern")) == 3
