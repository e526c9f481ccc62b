"""LakeSIM's biogeochemistry against a plain version of its equations, its budgets and Carlson's table."""

import numpy as np
import pytest
from scipy import integrate

import phytowalk
from eulerian_fields.lake.reactions import SPECIES, LakeBiology, kinetics_of, react, stoichiometry, update_rates
from eulerian_fields.lake.trophic_state import carlson_indices, self_consistent_indices
from experiments.studies.study_lakesim import THESIS
from forcing.water.seawater import oxygen_saturation_g_per_m3

A, B, C, D = (0.5 / 12.011 * atoms / 106 for atoms in (106, 16, 1, 0.05))  # mol of C, N, P and Fe in a gram
N, P, FE, O2 = 14.007, 30.974, 55.845, 31.9988
NO_HEAT = {"weather.heat_flux_w_per_m2": 0, "weather.noon_shortwave_w_per_m2": 0, "initial_water.bed_celsius": 25}


def simulate(keys):
    """From the thesis's case."""
    return phytowalk.simulate(phytowalk.load_scenario("lake", THESIS | keys))


def plain_tendency(_, state, light=100.0, warmth=5.0):
    """Eqs 2.57 to 2.75, corrected, in the order that the thesis writes them."""
    phyto, zoo, det, po4, no3, nh4, fe2, fe3, o2 = state
    f, f_zoo = np.exp(0.046 * warmth), np.exp(0.08 * warmth)
    most, others = 1.1 * f * light / (light + 34) * phyto, min(po4 / (po4 + 0.0019), fe2 / (fe2 + 0.0001))
    u_nh4 = most * min(nh4 / (nh4 + 0.5), others)
    u_no3 = most * min(no3 / (no3 + 0.1) * 0.014 / (0.014 + nh4), others)
    g_phyto, g_det = 0.3 * f_zoo * zoo * np.array([phyto**2, 0.5 * det**2]) / (0.07**2 + phyto**2 + 0.5 * det**2)
    r_o2 = 0.01 * f * det * o2 / (o2 + 0.4)
    r_no3 = 0.01 * f * det * no3 / (no3 + 0.1) * 0.32 / (0.32 + o2)
    r_fe3 = 0.01 * f * det * fe3 / (fe3 + 0.1) * 0.14 / (0.14 + no3) * 0.32 / (0.32 + o2)
    r_nh4, r_fe2 = 0.1 * f * nh4 * o2, 0.1 * f * fe2 * o2 - 0.2 * fe3
    eaten, dying = g_phyto + g_det, (0.03 * f * phyto, 0.029 * f_zoo * zoo)
    freed = 0.33 * eaten + r_o2 + r_no3 + r_fe3
    return [
        u_nh4 + u_no3 - g_phyto - dying[0],
        0.25 * eaten - dying[1] - f_zoo * zoo**2,
        sum(dying) + 0.42 * eaten - g_det - r_o2 - r_no3 - r_fe3,
        C * P * (freed - u_nh4 - u_no3),
        r_nh4 - N * (0.8 * A * r_no3 + B * u_no3),
        B * N * (freed - u_nh4) - r_nh4,
        D * FE * (freed - u_nh4 - u_no3) + 4 * A * FE * r_fe3 - r_fe2,
        r_fe2 - 4 * A * FE * r_fe3,
        O2 * (A * u_nh4 + (A + 2 * B) * u_no3 - A * (0.33 * eaten + r_o2) - 2 * r_nh4 / N - r_fe2 / FE / 4),
    ]


def react_in_a_box(state, days, steps):
    biology = LakeBiology(photoreduction_per_day=0.2)
    kinetics, table, rate = kinetics_of(biology), stoichiometry(biology), np.zeros((13, 1))
    state = np.array(state, float)[:, None]
    for _ in range(steps):
        update_rates(kinetics, state, np.array([25.0]), np.array([100.0]), True, rate)
        react(table, rate, days / steps, state, np.zeros(1))
    return state[:, 0]


def test_reactions_match_a_plain_version_of_the_equations():
    for state in 10 ** np.random.default_rng(1).uniform(-3, 0.5, (20, 9)):
        assert (react_in_a_box(state, 1e-5, 1) - state) / 1e-5 == pytest.approx(plain_tendency(0, state), abs=1e-9)
    start = [0.2, 0.05, 1.0, 0.05, 0.5, 0.1, 0.05, 0.1, 0.5]
    exact = integrate.solve_ivp(plain_tendency, (0, 3), start, rtol=1e-10, atol=1e-13).y[:, -1]
    coarse, fine = (np.abs(react_in_a_box(start, 3, steps) / exact - 1).max() for steps in (1440, 2880))
    assert coarse < 0.005 and coarse / fine == pytest.approx(2, rel=0.02)


def test_a_step_far_too_long_stays_positive_and_keeps_phosphorus():
    phosphorus = np.array([C * P, C * P, C * P, 1, 0, 0, 0, 0, 0])
    for state in 10 ** np.random.default_rng(2).uniform(-8, 2, (200, 9)) * (np.arange(9) != 1):
        after = react_in_a_box(state, 100.0, 1)
        assert after.min() >= 0 and after @ phosphorus == pytest.approx(state @ phosphorus, rel=1e-13)


def test_budgets_close_and_nothing_goes_negative_as_the_bottom_turns_anoxic(run, tmp_path):
    (tmp_path / "bowl.csv").write_text("depth_m,area_m2\n0,100\n12,60\n20,5\n")
    initial = {"phytoplankton": 1.0, "zooplankton": 0.1, "detritus": 30.0, "phosphate": 0.1, "nitrate": 0.3}
    keys = {f"initial.{name}_g_per_m3": value for name, value in (initial | {"ferric_iron": 2.0}).items()}
    keys |= {"domain.hypsography": tmp_path / "bowl.csv", "domain.layer_count": 40, "time.days": 40}
    keys |= {"initial_water": {"bed_celsius": 8.0, "salinity": 1.0, "bed_salinity": 3.0}, "weather.wind_m_per_s": 3}
    keys |= {"biology.detritus_sinking_m_per_day": 0.3, "biology.ferric_sinking_m_per_day": 0.1}
    keys |= {"biology.oxic_decay_per_day": 0.1, "biology.photoreduction_per_day": 0.01}
    keys |= {"loads.bed_g_per_m2_per_day": {"oxygen": -1.0, "nitrate": -0.01, "ferrous_iron": 0.01}}
    keys |= {"loads.surface_g_per_m2_per_day": {"phosphate": 0.002, "ammonium": 0.02}}
    file = run("lake", keys)
    field, volume = {name: file["fields"][name][:] for name in SPECIES}, file["fields/cell_volume"][:, 0, 0]
    assert volume.sum() == pytest.approx((12 * 80 + 8 * 32.5) / 100)
    assert min(values.min() for values in field.values()) >= 0
    assert field["oxygen"][-1, -1] < 1e-6 and field["nitrate"][-1, -1] < 1e-3 and field["oxygen"][-1, 0] > 1
    assert field["ferrous_iron"][-1, -1] > 1  # iron is reduced there

    organic = field["phytoplankton"] + field["zooplankton"] + field["detritus"]
    celsius, salinity = file["fields/temperature"][:], file["fields/salinity"][:]
    heat_j_per_m3_per_k = file["budget/heat_stock"][0] / (celsius[0] @ volume)
    assert heat_j_per_m3_per_k == pytest.approx(4.174e6, rel=1e-3)
    stocks = {
        "phosphorus": C * P * organic + field["phosphate"],
        "nitrogen": B * N * organic + field["nitrate"] + field["ammonium"],
        "iron": D * FE * organic + field["ferrous_iron"] + field["ferric_iron"],
        "heat": heat_j_per_m3_per_k * celsius,
        "salt": salinity,
    }
    for name, values in stocks.items():
        terms = [key for key in file["budget"] if key.startswith(name) and not key.endswith(("stock", "residual"))]
        stock, gained = values @ volume, sum(file["budget"][key][:] for key in terms)
        assert np.abs(gained[-1]) > 1e-3 * stock[0]
        assert np.abs(stock - stock[0] - gained).max() < 1e-10 * stock[0]
    assert file["budget/phosphorus_surface"][-1] == pytest.approx(0.08)
    assert file["budget/iron_bed"][-1] == pytest.approx(0.4)
    assert file["budget/nitrogen_denitrification"][-1] < -0.1 and file["budget/nitrogen_predation"][-1] < 0


def test_oxygen_relaxes_to_saturation_and_detritus_settles_out_of_a_stirred_tank():
    keys = {"domain.depth_m": 10, "domain.layer_count": 5, "mixing.constant_m2_per_s": 10, "time.days": 2}
    keys |= {f"initial.{name}_g_per_m3": 0 for name in SPECIES} | {"initial.detritus_g_per_m3": 1e-6}
    result = simulate(NO_HEAT | keys | {"biology.detritus_sinking_m_per_day": 2, "biology.oxic_decay_per_day": 0})
    per_day = (0.728 * 15**0.5 - 0.317 * 15 + 0.0372 * 225) / 10
    saturated = oxygen_saturation_g_per_m3(25.0, 0.0)
    assert result["fields/oxygen"][-1] == pytest.approx(saturated * (1 - np.exp(-2 * per_day)), rel=1e-3)
    assert result["fields/detritus"][-1] == pytest.approx(1e-6 * np.exp(-0.4), rel=1e-3)


def test_rising_phytoplankton_settle_into_the_exact_exponential():
    keys = {"domain.depth_m": 5, "domain.layer_count": 10, "mixing.constant_m2_per_s": 1 / 86400, "time.days": 12}
    result = simulate(NO_HEAT | keys | {"biology.sinking_m_per_day": -4, "biology.phytoplankton_death_per_day": 0})
    profile = result["fields/phytoplankton"][-1]
    assert profile[1:5] / profile[:4] == pytest.approx(np.exp(-4 * 0.5), rel=1e-6)
    assert profile.mean() == pytest.approx(0.0026, rel=1e-12)


def test_particles_shade_the_heating():
    keys = {"domain.depth_m": 10, "mixing.constant_m2_per_s": 0, "time.days": 1, "initial_water.bed_celsius": 25}
    keys |= {"weather.heat_flux_w_per_m2": 0, "weather.noon_shortwave_w_per_m2": 100}
    warming = simulate(keys | {"initial.ferric_iron_g_per_m3": 10})["fields/temperature"][-1] - 25
    assert np.log(warming[:50] / warming[1:51]) / 0.1 == pytest.approx(0.31 + 0.026 * 10, rel=2e-3)


@pytest.mark.parametrize(("index", "secchi_m", "chlorophyll", "phosphorus"), [(40, 4, 2.6, 12), (70, 0.5, 56, 96)])
def test_carlsons_table(index, secchi_m, chlorophyll, phosphorus):
    assert list(carlson_indices(chlorophyll, phosphorus, 1.7 / secchi_m).values()) == pytest.approx(
        [index] * 3, abs=0.1
    )


def test_the_self_consistent_indices():
    shading = np.array([0.3, 0.3, 0.1, 0.1])
    indices = self_consistent_indices(shading, shading + 0.3, np.array([-1.0, 3, -1, -1]), 2.0)
    assert list(indices.values()) == pytest.approx([40, 50, 125, 4])
    assert np.isnan(self_consistent_indices(shading, shading + 0.3, -np.ones(4), 2.0)["sctsi_trophogenic"])
    first = simulate({"time.days": 1})["totals/sctsi"][0]
    assert first == pytest.approx(100 * 0.026 * 0.0026 / (0.31 + 0.026 * (2 * 0.0026 + 0.012)))


def test_a_grid_too_coarse_for_the_sinking_is_reported(caplog):
    simulate({"time.days": 3})
    assert "layer_count" not in caplog.text
    simulate({"time.days": 3, "weather.wind_m_per_s": 0})
    assert "Raise domain.layer_count" in caplog.text


@pytest.mark.slow
def test_the_built_in_lake_blooms_feeds_its_grazers_and_lives_on(caplog):
    result = phytowalk.simulate("lake")
    chlorophyll, grazers = result["totals/mean_chlorophyll"], result["fields/zooplankton"].max(axis=1)
    assert chlorophyll.max() > 10 * chlorophyll[0] and chlorophyll[-1] > chlorophyll[0]
    assert grazers.max() > 2 * grazers[0] and grazers.argmax() > chlorophyll.argmax()
    assert not caplog.text
