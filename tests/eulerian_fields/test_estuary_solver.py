"""The estuary solver against McBride et al. (1993), Koseff et al. (1993) and analytic solutions."""

from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from eulerian_fields.column_solver import solve_column
from eulerian_fields.estuary.settling_solutions import brenner, mason_weaver
from experiments.studies.study_blest import BLOOM, FEBRUARY_27, settling
from forcing.atmosphere.daylight import day_of_year, fee_par_umol_per_m2_per_s, mean_sine_power, photoperiod_days
from forcing.idealised.tidal_mixing import Koseff, koseff_mixing
from forcing.water.profiles import ProfileSeries
from phytowalk import check, load_scenario, simulate

ALPHA = "biology.benthic_grazing_m_per_day"
LIFELESS = {"biology.max_photosynthesis_mg_c_per_mg_per_day": 0, "biology.grazing_per_day": 0}
KOSEFF = ["koseff-uniform", "koseff-tidal", "koseff-windy", "koseff-calm"]


def result(name, keys=None):
    return simulate(load_scenario(name, keys))


def mean(name, keys=None):
    """Every three hours, so that day d is at index 8 d."""
    return result(name, keys)["totals/mean_chlorophyll"]


def numbers(name, keys=None):
    return check(load_scenario(name, keys)).numbers


def steady(m2_per_day):
    return {"mixing.constant_m2_per_s": m2_per_day / 86400}


def test_the_column_solver_matches_a_dense_solve():
    amount, own, down, up = np.random.default_rng(1).uniform(0.1, 2, (4, 9))
    matrix = np.diag(own[:8] + 3 * (down[1:] + np.r_[0, up[1:8]])) - 3 * (np.diag(down[1:8], -1) + np.diag(up[1:8], 1))
    value = amount[:8].copy()
    solve_column(value, own, down, up, 8, 3.0, np.empty(8))
    np.testing.assert_allclose(value, np.linalg.solve(matrix, amount[:8]), rtol=1e-13)


@pytest.mark.parametrize(
    ("weight", "paper", "printed"), [(0.5, 2027.62364, 1e-5), (0, 2013.55, 0.01), (1, 2041.94, 0.01)]
)
def test_blests_growth_test(weight, paper, printed):
    np.testing.assert_allclose(settling(0, 0, 0, weight, **BLOOM)["nodes"], paper, rtol=0, atol=printed / 2)


@pytest.mark.parametrize("case", [(0, 0, 0, 0.5), (0, 5, 0, 0.5), (0.5, 0, 0, 0.5), (0.5, 0, 0, 1), (0.5, 5, 0, 0.5)])
def test_blests_mass_errors(case):
    assert settling(*case)["mass_error"] <= 3e-14


def test_blests_analytic_tests():
    open_bed, closed = settling(0.1, 0.1, 0.1), settling(0.5, 5)
    assert np.abs(open_bed["nodes"] / 500 - brenner(open_bed["depth"], 14, 10, 0.1, 0.1)).max() < 0.0013
    assert np.abs(closed["nodes"] / 500 - mason_weaver(closed["depth"], 14, 10, 0.5, 5)).max() < 0.00005
    assert settling(0.5, 0)["floors"][-1] == pytest.approx(139_000, abs=500)  # the paper says about 134,500


def test_oscillations_below_zero_are_prevented_or_else_reported(run):
    keys = LIFELESS | steady(0) | {ALPHA: 0, "time.days": 2}
    kept, free = run("cloern", keys), run("cloern", keys | {"solver.keep_positive": False})
    assert "dipped below zero" in free.attrs["notes"] and free["fields/chlorophyll"][:].min() < 0
    assert "retaken" in kept.attrs["notes"] and kept["fields/chlorophyll"][:].min() >= 0
    # Sinking at 0.5 m/d for two days empties the top metre, and moves no mass elsewhere but to the bed.
    assert kept["fields/chlorophyll"][-1][kept["depth"][:] < 4].mean() == pytest.approx(3 * 3 / 4, rel=1e-3)


def test_cloerns_scheme_errs_in_mass_as_eq_a5_17_says():
    keys = {"solver.scheme": "cloern", ALPHA: 0, "domain.layer_count": 100, "time.step_minutes": 144}
    run = result("cloern", LIFELESS | keys | {"output.every_hours": 2.4, "initial.seeded_depth_m": 4})
    b, v, w = run["fields/chlorophyll"], 0.1, 0.5 * 0.1
    every_d = (27.5 + 22.5 * np.cos(2 * np.pi * run["time"] / 14)) * 0.1 / 0.1
    new, old, d, d_old = b[1:].T, b[:-1].T, every_d[1:], every_d[:-1]
    change = d - d_old
    error = (
        (2 * v * d + w**2) / (4 * (w + d)) * new[1]
        - (v + change * (w - 2 * v) / (4 * (w + d))) * old[0]
        + (2 * v * d_old + w * (w + change)) / (4 * (w + d)) * old[1]
        + (2 * v * (w + d) - w**2) / (4 * d) * new[-2]
        - (v + change * (w - 2 * v) / (4 * d)) * old[-1]
        + (2 * v * (w + d_old) - w * (w - change)) / (4 * d) * old[-2]
    )
    found = np.diff(np.trapezoid(b, run["depth"]))
    assert np.abs(found).max() > 1e-4
    np.testing.assert_allclose(found, error, rtol=0, atol=1e-11)
    np.testing.assert_allclose(np.diff(run["budget/chlorophyll_residual"]), error, rtol=0, atol=1e-11)


@pytest.mark.parametrize("bed", ["resistance", "extrapolated"])
@pytest.mark.parametrize("shaded_by", ["one-metre", "each-layer"])
def test_second_order_in_space_and_time(bed, shaded_by):
    keys = {"solver.bed": bed, "light.shaded_by": shaded_by, "time.days": 10, "initial.chlorophyll_mg_per_m3": 20}
    for key, levels in (("domain.layer_count", (50, 100, 200)), ("time.step_minutes", (15, 7.5, 3.75))):
        coarse, middle, fine = (mean("cloern", keys | {"domain.layer_count": 50, key: x})[-1] for x in levels)
        assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.1), key


def test_appendix_1_doubling_times_for_constant_light():
    clear = {"light.self_shading_m2_per_mg": 0}
    found = numbers("cloern", clear)
    assert found["least_doubling_days"] == pytest.approx(0.36, abs=0.005)
    assert found["surface_doubling_days"] == pytest.approx(0.37, abs=0.005)
    assert found["depth_mean_doubling_days"] == pytest.approx(3.12, abs=0.005)
    # The paper's 0.86 leaves out the light at the euphotic depth, asinh(4 e^-4.6) = 0.04 beside 2.09.
    euphotic = numbers("cloern", clear | {"domain.depth_m": 4.6 / 1.3})["depth_mean_doubling_days"]
    assert 1 / (1 / euphotic + 2 * 0.0402 / 4.6 / np.log(2)) == pytest.approx(0.86, abs=0.006)
    exact = np.log(2) / (2 * (quad(lambda z: np.tanh(4 * np.exp(-z)), 0, 13)[0] / 13 - 0.05))
    assert found["numerical_doubling_days"] == pytest.approx(exact, rel=1e-4)
    assert result("cloern", clear)["totals/doubling_time"][-1] == pytest.approx(exact, rel=1e-4)


def test_appendix_1_doubling_times_for_27_february():
    found, totals = numbers("manukau", FEBRUARY_27), result("manukau", FEBRUARY_27 | {"time.step_minutes": 5})
    # The paper carries two digits through its sums, which is worth 2%.
    for kind, paper in (("least", 0.35), ("surface", 0.37), ("depth_mean", 0.97)):
        assert found[f"{kind}_doubling_days"] == pytest.approx(paper, rel=0.02)
    assert totals["totals/surface_doubling_time"][-1] == pytest.approx(0.36, rel=0.02)
    noon, light_days = 14.4, 0.54
    column = quad(lambda t: quad(lambda z: np.tanh(noon * np.sin(np.pi * t) * np.exp(-z)), 0, 5.55)[0], 0, 1)[0]
    assert column == pytest.approx(2.7, abs=0.1)  # as read off the nomograph, which gives the paper's 0.93 days
    exact = np.log(2) / (24 * 6.52 / 34.1 * (light_days * column / 5.55 - 0.1))
    assert totals["totals/doubling_time"][-1] == pytest.approx(exact, rel=0.01)


def test_fees_irradiance_at_hobsonville():
    day, hours = day_of_year(datetime(1992, 2, 8), np.zeros(1)), np.linspace(6, 19, 27)
    paper = 2307.35 * (0.1602 + 0.7716 * np.cos(np.radians(15 * (hours - 5.75) - 101.9865)))
    found = fee_par_umol_per_m2_per_s(day, (hours - 5.75 - 815.8916 / 120) / 24, -36.8)
    np.testing.assert_allclose(found, paper, atol=0.25)
    assert photoperiod_days(day, -36.8) * 1440 == pytest.approx(815.8916, abs=1e-3)
    skinny = quad(lambda t: np.sin(np.pi * t) ** 1.3, 0, 1)[0]  # 0.585, which the paper gives as 0.59
    assert [mean_sine_power(n) for n in (1, 1.3, 3)] == pytest.approx([2 / np.pi, skinny, 4 / (3 * np.pi)])


@pytest.mark.parametrize("cycle", ["constant", "sine", "fee"])
def test_every_daily_cycle_delivers_the_days_light(cycle):
    keys = {"light.daily_cycle": cycle, "time.days": 1, "output.every_hours": 0.12}
    par = result("cloern", keys)["totals/surface_par"][:-1]
    assert par.mean() * 86400 / 1e6 == pytest.approx(40, rel=1e-3)
    assert par[100] == par.max() and (par[0] == 0) == (cycle != "constant")


def test_a_stirred_column_follows_eqs_7_to_9_as_scipy_integrates_them():
    keys = {"light.daily_cycle": "constant", "light.daily_par_mol_per_m2": 10, "light.attenuation_per_m": 2}
    keys |= {"season.diatom_share": 1, "season.large_cell_share": 0, "time.days": 20, "time.step_minutes": 5}
    run = result("manukau", keys | steady(1e6) | {"initial.chlorophyll_mg_per_m3": 0.5})

    def flows(_, state):
        b, most = state[0], 156.48 / 34
        lit = quad(lambda z: np.tanh(10e6 / 86400 / 93.9 * np.exp(-(2 + 0.02 * b) * z)), 0, 3)[0]
        eaten = 7.6 * (1 - np.exp(-0.01 * (b - 1) * 34))
        grazed = -np.log((b * 34 - eaten) / (b * 34)) * (b - 1) if b > 1 else 0
        gain, losses = most * lit * b, [3 * most * 0.1 * b, 3 * grazed, 3 * 0.06 / 0.53 * (b - 2), 1 * b]
        return [(gain - sum(losses)) / 3, gain, *losses]

    expected = solve_ivp(flows, (0, 20), [0.5, 0, 0, 0, 0, 0], rtol=1e-8, atol=1e-10).y[:, -1]
    names = "photosynthesis", "respiration", "zooplankton", "flushing", "benthos"
    found = [run["totals/mean_chlorophyll"][-1], *(run[f"budget/chlorophyll_{name}"][-1] for name in names)]
    assert expected[0] > 1.5
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_koseffs_numbers():
    found = numbers("koseff-tidal")
    assert found["mean_net_growth_per_day"] == pytest.approx(0.1351, abs=1e-4)
    assert (found["sinking_number"], found["grazing_number"]) == pytest.approx((0.37, 5.92), abs=0.005)
    assert found["peak_mixing_m2_per_day"] == pytest.approx(2510, abs=5)
    assert found["mean_mixing_m2_per_day"] == pytest.approx(710, abs=1)  # the paper's 530 is half the next
    assert found["mid_depth_mixing_m2_per_day"] / 2 == pytest.approx(530, abs=5)
    assert numbers("koseff-uniform")["mixing_number"] == pytest.approx(7.4, abs=0.05)
    upper_layer = numbers("koseff-uniform", steady(1) | {"domain.depth_m": 3})
    assert upper_layer["photoadaptation_number"] == pytest.approx(0.003, abs=0.0005)


@pytest.mark.parametrize(
    ("mixing", "alpha", "rate"), [(100, 1.5, 0.019), (100, 2, -0.019), (500, 1, 0.038), (20, 30, -0.002)]
)
def test_koseffs_uniform_cases(mixing, alpha, rate):
    keys = steady(mixing) | {ALPHA: alpha}
    biomass = mean("koseff-uniform", keys)
    assert np.log(biomass[-1] / biomass[-9]) == pytest.approx(rate, abs=0.0005)
    unshaded = keys | {"light.self_shading_m2_per_mg": 0, "time.step_minutes": 3.6}
    biomass = mean("koseff-uniform", unshaded)
    eigenvalue = numbers("koseff-uniform", unshaded)["steady_growth_per_day"]
    assert np.log(biomass[-1] / biomass[-9]) == pytest.approx(eigenvalue, abs=1e-5)


def test_the_bloom_boundary_matches_the_analytic_one_for_uniform_growth():
    """With growth g everywhere and no sinking, a bloom needs alpha < sqrt(g K) tan(H sqrt(g / K))."""
    keys = BLOOM | {"biology.grazing_per_day": 0, "biology.sinking_m_per_day": 0}
    found = [numbers("cloern", keys | steady(k))["critical_benthic_grazing_m_per_day"] for k in (4, 10, 1000)]
    assert found == pytest.approx([np.inf, np.tan(1), 10 * np.tan(0.1)], rel=1e-4)


def test_fast_sinking_and_cloerns_two_mixing_rates():
    for mixing in np.geomspace(0.5, 1e4, 15):
        assert numbers("cloern", steady(mixing) | {"biology.sinking_m_per_day": 3})["steady_growth_per_day"] < 0
    assert [numbers("cloern", steady(k))["steady_growth_per_day"] > 0 for k in (5, 50)] == [True, False]


def test_koseffs_tidal_cases_with_blests_bed():
    """These values come from an independent solver that extrapolates to the bed, on the paper's grid and finer."""
    bed = {"solver.bed": "extrapolated"}
    assert 0.0325 < mean("koseff-tidal", bed)[48] < 0.039
    assert mean("koseff-windy", bed | {"domain.layer_count": 1600, "time.days": 6})[48] == pytest.approx(0.19, abs=0.01)
    calm = result("koseff-calm", bed)
    assert calm["totals/mean_chlorophyll"][[48, -1]] == pytest.approx([16.3, 0.26], rel=0.04)
    assert calm["depth"][calm["fields/chlorophyll"][48].argmax()] == pytest.approx(0.93, abs=0.025)


@pytest.mark.long
def test_the_extrapolated_bed_creeps_towards_the_resistance_one_as_the_grid_is_refined():
    keys = {"time.days": 1, "time.step_minutes": 0.18}
    converged = mean("koseff-tidal", keys)[-1]
    levels = [keys | {"solver.bed": "extrapolated", "domain.layer_count": n} for n in (200, 2000, 20_000)]
    gaps = np.array([1 - mean("koseff-tidal", level)[-1] / converged for level in levels])
    assert gaps[0] > 0.03 and np.all(np.diff(gaps) < 0) and 0 < gaps[-1] < gaps[0] / 5


@pytest.mark.slow
@pytest.mark.parametrize("name", KOSEFF)
def test_each_koseff_case_has_converged(name):
    usual = mean(name)
    for finer in ({"domain.layer_count": 400}, {"time.step_minutes": 0.36}):
        np.testing.assert_allclose(mean(name, finer), usual, rtol=0.02)


def test_the_claims_of_koseff_that_do_not_reproduce():
    def gain(current):
        return np.log(
            mean("koseff-tidal", {"mixing.koseff.current_m_per_s": current, ALPHA: 4, "time.step_minutes": 3.6})[-1]
        )

    assert brentq(gain, 0.01, 0.3, rtol=0.01) / 0.5 * 1065 == pytest.approx(70, rel=0.15)  # the paper says 300
    assert mean("cloern", {"mixing.spring_neap.semidiurnal": True}).max() > 0.95 * mean("cloern").max()
    ungrazed = mean("koseff-calm", {ALPHA: 0})
    assert ungrazed[-1] > 1.2 * ungrazed[64]


@pytest.mark.parametrize("shape", ["stratified", "calm"])
def test_koseffs_mixing_keeps_the_resistance_of_its_formula(shape):
    mixing, points_m = koseff_mixing(Koseff(shape=shape), 10.0), np.array([0.5, 2.975, 3.025, 9.975, 10])

    def kz(z, days):
        current = 0.5 * abs(np.sin(4 * np.pi * days)) * (1 + 0.5 * np.sin(2 * np.pi * days / 14))
        factor = (1 - np.exp(-4 * (z - 3) ** 2)) * (z > 3 or shape == "stratified")
        factor += (1 - factor) * np.clip(days - 6, 0, 1)
        return 0.4 * 10 * 0.0015**0.5 * current * z / 10 * (1 - z / 10) * factor + 0.1 / 86400

    for days in (3.1, 6.4, 9.1):
        found = mixing.conductances(np.array([days * 86400]), points_m)[0, 1:-1]
        edges = pairwise(points_m)
        exact = [
            1 / quad(lambda z, t=days: 1 / kz(z, t), a, b, points=[np.clip(3, a, b)], limit=500)[0] for a, b in edges
        ]
        np.testing.assert_allclose(found, exact, rtol=0.015)
        general = ProfileSeries([mixing.at(days * 86400)]).conductances(np.zeros(1), points_m)[0, 1:-1]
        np.testing.assert_allclose(found, general, rtol=1e-9)


def test_output_times_do_not_change_the_result():
    assert mean("cloern")[-1] == mean("cloern", {"output.every_hours": 100})[-1]
