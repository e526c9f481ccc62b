"""The built-in year, a column's observed profiles, and a sample that stays steady."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import SIGMAS, contents, first_forcing, model_of

import phytowalk
from forcing.ocean.mixing.from_profiles import stirred_diffusivity
from forcing.ocean.mixing.k_profile import stress_pa
from lagrangian.sample.merging import absorb_least
from phytowalk import InputError, load_scenario, simulate

SITES = Path(__file__).parents[2] / "benchmarks/sites"


@pytest.mark.slow
def test_the_year_has_a_spring_bloom_and_a_summer_deep_maximum():
    result = simulate(load_scenario("station", {"ensembles.per_metre": 4, "time.step_minutes": 90}), threads=1)
    chlorophyll, din = (result[f"fields/{name}"][..., 0, 0] for name in ("chlorophyll", "din"))
    surface, summer = chlorophyll[:, :2].mean(axis=1), chlorophyll[190:240].mean(axis=0)
    assert 75 < surface.argmax() < 160 and surface.max() > 5 * surface[:45].mean()
    assert 15 < result["depth"][summer.argmax()] < 50 and summer.max() > 2 * summer[0]
    assert din[190:240, 0].mean() < 0.1 * din[0, 0] and din[-1, 0] > 0.7 * din[0, 0]
    assert np.abs(result["totals/ensembles"] / 480 - 1).max() < 0.1


@pytest.mark.slow
def test_it_resumes_to_the_same_bits(tmp_path):
    keys = {"time.start": "2001-05-01", "ensembles.per_metre": 2, "output.ensembles_every_hours": 24}
    whole = phytowalk.run(load_scenario("station", keys | {"time.days": 6}), tmp_path / "whole.h5").path
    for days in (3, 6):
        phytowalk.run(load_scenario("station", keys | {"time.days": days}), tmp_path / "parts.h5", resume=True)
    first, second = contents(whole), contents(tmp_path / "parts.h5")
    assert [name for name in first if first[name] != second[name] and name[0] != "@"] == []


@pytest.mark.slow
def test_absorbing_the_least_conserves_and_keeps_the_spread():
    key = "max_photosynthesis_per_day"
    model = model_of("culture", {f"taxa.alga.heritable.{key}.cv": 0.3, "ensembles.per_metre": 4000})
    store, random = model.population.store, np.random.default_rng(1)
    store.ensembles.cells[store.rows()] *= random.lognormal(0, 1, 4000)
    before = model.population.snapshot()
    absorb_least(store, model.environment.grid, np.array([3600]), np.uint64(1))
    after = model.population.snapshot()
    assert 3600 <= len(after["id"]) < 3700
    for name in ("carbon", "nitrogen", "chlorophyll"):
        assert after["cells"] @ after[name] == pytest.approx(before["cells"] @ before[name], rel=1e-13)
    moved = np.sort(before["cells"])[:400].sum() / before["cells"].sum()
    for name in ("carbon", key):  # joining at random would lose that share of the variance
        variances = [np.cov(rows[name], aweights=rows["cells"], bias=True) for rows in (before, after)]
        assert abs(variances[1] / variances[0] - 1) < moved / SIGMAS


def test_derived_mixing_has_its_two_limits():
    depth_m = np.arange(1, 50) * 1.0
    neutral = stirred_diffusivity(np.full(50, 1025.0), 50, 0, 1.0, 0)  # an open channel's parabola
    np.testing.assert_allclose(neutral, 0.4 * 0.05 * depth_m * (1 - depth_m / 50), rtol=0.02)
    friction, n_squared = np.sqrt(stress_pa(10.0) / 1025), 9.81 * 0.3 / 1025
    stratified = stirred_diffusivity(1025 + 0.3 * np.arange(50), 50, 10, 0, 0)  # Osborn's, under a wall layer
    osborn = 0.2 * friction**3 / (0.4 * depth_m) * (1 - depth_m / 50) / n_squared
    np.testing.assert_allclose(stratified[3:], osborn[3:], rtol=0.07)
    overturned = stirred_diffusivity(1025 - 0.01 * np.arange(50), 50, 0, 1.0, 0)
    np.testing.assert_allclose(overturned, neutral)


def casts(path, heading, rows):
    path.write_text(f"{heading},depth_m,temperature\n" + "".join(f"{t},0,{top}\n{t},120,5\n" for t, top in rows))
    return {"temperature.profiles": path, "domain.layers_m": [60.0]}


@pytest.mark.parametrize(
    ("heading", "times"),
    [("date", ["2003-01-16", "2003-07-17"]), ("month", [1, 7]), ("month", [0.5, 6.5]), ("day_of_year", [16, 198])],
)
def test_temperature_follows_dated_or_seasonal_profiles(tmp_path, heading, times):
    keys = casts(tmp_path / "casts.csv", heading, zip(times, (9, 21), strict=True))
    found = first_forcing(keys | {"time.start": "2003-04-16", "time.days": 10}, base="station")
    assert found.celsius.ravel() == pytest.approx([12.5, 7.5], abs=0.06)
    assert any("repeat each year" in note for note in found.notes) == (heading != "date")
    if heading != "date":
        later = first_forcing(keys | {"time.start": "2003-04-16", "time.days": 4000}, 24 * 3835.5, "station")
        assert later.celsius.ravel() == pytest.approx([12.5, 7.5], abs=0.1)  # in October, ten years on


def test_dated_profiles_set_the_period_and_must_cover_it(tmp_path):
    keys = casts(tmp_path / "casts.csv", "date", [("2003-01-16", 9), ("2003-02-15", 21)])
    preview = phytowalk.check(load_scenario("station", keys))
    assert "30 days from 2003-01-16" in str(preview)
    with pytest.raises(InputError, match=r"casts\.csv covers days 0 to 30"):
        phytowalk.check(load_scenario("station", keys | {"time.days": 40}))
    casts(tmp_path / "casts.csv", "date", [("2003-01-16", 9), ("2003-03-17", 21)])  # the same name and size
    phytowalk.check(load_scenario("station", keys | {"time.days": 40}))


def test_the_southern_summer_is_in_february():
    def surface_celsius(latitude_deg, start):
        return first_forcing({"domain.latitude_deg": latitude_deg, "time.start": start}, base="station").celsius.max()

    assert surface_celsius(50, "2001-08-13") == pytest.approx(17, abs=0.1) == surface_celsius(-50, "2001-02-11")
    assert surface_celsius(50, "2001-02-11") == pytest.approx(9) == surface_celsius(-50, "2001-08-13")


def site_in(folder, data, name):
    shutil.copytree(data, folder, dirs_exist_ok=True)
    return [shutil.copy(SITES / f"{name}{ending}.toml", folder) for ending in ("", "-observations")]


@pytest.fixture(scope="module")
def l4_score(shared_data, tmp_path_factory):
    return phytowalk.score(*site_in(tmp_path_factory.mktemp("l4"), shared_data / "stations/l4", "l4"), threads=1)


@pytest.mark.long
def test_l4_beats_ersem_on_silicate_and_a_constant_on_the_rest(l4_score):
    assert l4_score["silicate"].rmse / 28.085 < 1.46
    assert l4_score["nitrate"].r2 > 0 and l4_score["chlorophyll"].r2 > 0


@pytest.mark.long
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="a known miss: see docs/hindcasts.md")
def test_l4_beats_ersem_on_nitrate(l4_score):
    assert l4_score["nitrate"].rmse / 14.007 < 1.77


@pytest.mark.long
@pytest.mark.parametrize(("site", "folder"), [("bats", "bats"), ("north-sea", "north_sea_2020")])
def test_a_site_runs_beside_its_data_and_meets_its_observations(shared_data, tmp_path, site, folder):
    scenario, observations = site_in(tmp_path, shared_data / "stations" / folder, site)
    score = phytowalk.score(load_scenario(scenario, {"time.days": 120}), observations, threads=1)
    assert all(score[name].count >= 10 and abs(score[name].bias) < 1 for name in score)
