"""Fits to observations made from known values, and the verdicts on fits that should not be trusted."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import optimize

import phytowalk
from experiments.calibration.least_squares import solve
from experiments.calibration.noisy_search import solve_noisy
from phytowalk import InputError

TINY = {"time.days": 4, "time.step_minutes": 30, "domain.layer_count": 10, "output.every_hours": 6}
TRUTH = {"biology.benthic_grazing_m_per_day": 2.5, "light.attenuation_per_m": 0.9}
GRAZING, ATTENUATION = TRUTH
SETTINGS = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    truth = phytowalk.simulate(phytowalk.load_scenario("cloern", TINY | TRUTH))
    rows = [
        f"{datetime(2000, 3, 15) + timedelta(days=day)},{depth_m},{value}"
        for day, profile in zip(truth["time"], truth["fields/chlorophyll"], strict=True)
        for depth_m, value in zip(truth["depth"][::3], profile[::3], strict=True)
    ]
    path = tmp_path_factory.mktemp("fit") / "seen.csv"
    path.write_text("\n".join(["time,depth,Fluorescence", *rows]))
    return path


READING = {"field": "chlorophyll", "options": {"columns.value": "Fluorescence"}}


@pytest.mark.slow
def test_known_values_are_recovered_and_the_fitted_scenario_reruns(observed, tmp_path):
    vary = {GRAZING: (0.1, 20), ATTENUATION: (0.5, 3)}  # the first is searched by its logarithm
    fit = phytowalk.fit(phytowalk.load_scenario("cloern", TINY), observed, vary, tmp_path, threads=1, **READING)
    assert fit.converged and not fit.warnings
    assert fit.values == pytest.approx(TRUTH, rel=1e-4)
    assert [row["start"] for row in fit.rows] == pytest.approx([8, 1.3])
    assert fit.unfitted.rmse > 1 and all(path.stat().st_size for path in fit.files)
    phytowalk.run(tmp_path / "fitted.toml", tmp_path / "again.h5")
    assert phytowalk.score(tmp_path / "again.h5", observed, **READING).rmse == fit.score.rmse < 1e-3


@pytest.mark.slow
def test_the_command_tells_of_a_bound_and_of_stopping_early(cli, observed):
    reading = "--field", "chlorophyll", "--set", "tables.observations.columns.value=Fluorescence"
    command = "fit", "cloern", str(observed), *SETTINGS, *reading, "--threads", "1", "--set", f"{ATTENUATION}=0.9"
    status, out, _ = cli(*command, "--vary", f"{GRAZING}=4:12", "-o", "bound")
    assert status == 0 and f"{GRAZING} ended on its lower bound" in out
    with open("bound/fit.csv") as file:
        [row] = csv.DictReader(file)
    assert (float(row["fitted"]), row["on_bound"]) == (pytest.approx(4, abs=0.01), "lower")
    status, out, _ = cli(*command, "--vary", f"{GRAZING}=0:12", "--max-steps", "1", "-o", "early")
    assert status == 1 and "did not converge" in out


@pytest.mark.parametrize(
    ("vary", "keys", "message"),
    [
        ({GRAZING: (-1, 5)}, {}, f"With {GRAZING}=-1"),
        ({"domain.layer_count": (5, 20)}, {}, "integer"),
        ({}, {}, "at least one key"),
        ({GRAZING: (1, 5)}, {"period": ("2001-01-01", None)}, "Nothing in"),
    ],
)
def test_bad_input_stops_a_fit_before_any_run(observed, tmp_path, vary, keys, message):
    with pytest.raises(InputError, match=message):
        phytowalk.fit("cloern", observed, vary, tmp_path / "out", **READING, **keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_fit_cannot_gain_by_leaving_observations_out(observed, tmp_path):
    scenario = phytowalk.load_scenario("cloern", TINY)
    with pytest.raises(InputError, match="other observations fall inside"):
        phytowalk.fit(scenario, observed, {"domain.depth_m": (3, 9)}, tmp_path, threads=1, **READING)


@pytest.mark.long
def test_keyed_runs_and_two_variables_are_fitted_and_a_broken_fit_is_resumed(tmp_path):
    rows, scenario = (
        ["murk,day,mean (ug/l),grazed (mg m-2)"],
        phytowalk.load_scenario("cloern", TINY | {"time.days": 1}),
    )
    for murk in (0.5, 2.0):
        truth = phytowalk.simulate(phytowalk.load_scenario(scenario, TRUTH | {ATTENUATION: murk}))
        series = zip(truth["time"], truth["totals/mean_chlorophyll"], truth["budget/chlorophyll_benthos"], strict=True)
        rows += [",".join(map(str, (murk, *row))) for row in series]
    (seen := tmp_path / "seen.csv").write_text("\n".join(rows))
    variables = {"mean_chlorophyll": "mean", "budget/chlorophyll_benthos": "grazed"}
    arguments = scenario, seen, {GRAZING: (0, 12)}, tmp_path / "fit"
    keys = {"variables": variables, "keys": {ATTENUATION: "murk"}, "threads": 1}
    whole = phytowalk.fit(*arguments, **keys)
    assert whole.converged and whole.values[GRAZING] == pytest.approx(TRUTH[GRAZING], rel=1e-4)
    journal = tmp_path / "fit/trials.bin"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    with pytest.raises(InputError, match="--resume"):
        phytowalk.fit(*arguments, **keys)
    with pytest.raises(InputError, match="is of another fit"):
        phytowalk.fit(*arguments, **keys, period=(0.5, None), resume=True)
    resumed = phytowalk.fit(*arguments, **keys, resume=True)
    assert (resumed.values, resumed.runs) == (whole.values, whole.runs) and whole.runs / 4 < resumed.kept < whole.runs


@pytest.mark.long
def test_a_particle_run_is_fitted_to_within_its_noise(observed, tmp_path):
    """The observations are of the grid model, and the particles only sample it."""
    keys = TINY | {"variant": "le", "ensembles.per_metre": 200, "transport.walk": "implicit", GRAZING: 2.5}
    scenario = phytowalk.load_scenario("cloern", keys | {"time.days": 2, ATTENUATION: 2.5})
    fit = phytowalk.fit(scenario, observed, {ATTENUATION: (0.5, 3)}, tmp_path, threads=1, replicates=2, **READING)
    [row] = fit.rows
    assert fit.converged and 0 < row["seed_sd"] < 0.02 and len(set(fit.other_seeds)) == 4
    assert row["fitted"] == pytest.approx(TRUTH[ATTENUATION], abs=5.8 * row["seed_sd"])  # Student's 99%, for 4 seeds


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_search_reaches_the_answer_where_narrow_differences_see_only_noise(seed):
    """Every run draws new noise, and the third key does nothing."""
    days, truth, noise = np.linspace(0, 4, 40), np.array([0.8, 0.2]), np.random.default_rng(seed)

    def errors(point):
        return point[0] * np.exp(-point[1] * days) - truth[0] * np.exp(-truth[1] * days) + noise.normal(0, 0.02, 40)

    solution, found = solve_noisy(lambda points: [errors(point) for point, _ in points], np.array([0.2, 0.8, 0.5]), 30)
    slopes = np.exp(-truth[1] * days)[:, None] * np.c_[np.ones(40), -truth[0] * days]
    deviations = 0.02 * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    assert not solution.trouble and list(solution.is_idle) == [False, False, True]
    assert np.all(np.abs(solution.shares[:2] - truth) < 4 * deviations)
    assert found.size == pytest.approx(0.02 * np.sqrt(40), rel=4 / np.sqrt(2 * 3 * 40))


def solved(function, keys):
    return solve(lambda points: [function(point) for point in points], np.full(keys, 0.5), 30)


def test_noisy_data_give_the_ordinary_least_squares_answer():
    days = np.linspace(0, 4, 40)
    seen = 0.7 * np.exp(-0.3 * days) + np.random.default_rng(1).normal(0, 0.05, len(days))
    expected = optimize.curve_fit(lambda t, a, b: a * np.exp(-b * t), days, seen)[0]
    solution = solved(lambda p: p[0] * np.exp(-p[1] * days) - seen, 2)
    assert solution.shares == pytest.approx(expected, rel=1e-3)
    assert not (solution.trouble or solution.alike or any(solution.bound) or solution.is_idle.any())


def test_keys_that_the_data_cannot_settle_are_named():
    solution = solved(lambda p: (p[0] * p[1] - 0.3) * np.arange(1, 5), 3)
    assert solution.alike == [(0, 1)] and list(solution.is_idle) == [False, False, True]


def test_a_key_is_loose_if_half_its_range_matters_little_beside_what_is_unexplained():
    """Half the range adds 0.5 and 0.25 in quadrature to a misfit of 1, which raises it by 12% and 3%."""
    assert list(solved(lambda p: np.array([1, p[0] - 0.4, 0.5 * (p[1] - 0.4)]), 2).is_loose) == [False, True]


def test_a_search_caught_in_a_pit_on_a_slope_has_not_converged():
    assert "stalled" in solved(lambda p: np.array([1 + p[0] - 0.9 * (p[0] == 0.5)]), 1).trouble
