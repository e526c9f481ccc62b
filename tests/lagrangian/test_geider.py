"""Geider's cell, phosphorus and the flask, against their equations as scipy solves them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import expit
from support import PHOSPHORUS, snapshot

import phytowalk
from phytowalk import InputError, load_scenario, simulate

SILICON = {"min_quota_mg_per_mg_c": 0.1, "max_quota_mg_per_mg_c": 0.3, "max_uptake_per_day": 0.5}
SILICON |= {"half_saturation_mg_per_m3": 30.0, "max_excretion_per_day": 0.1}
ALIKE = {"taxa.alga.initial_weight_cv": 0, "ensembles.per_metre": 2}
THREE = {"taxa.alga.silicon": SILICON, "taxa.alga.phosphorus": PHOSPHORUS}
OPTIONS = {"taxa.alga.photoinhibition_mg_c_m2_per_mg_chl_mol": 0.5, "taxa.alga.optimum_celsius": 22}
OPTIONS |= {"culture.celsius": 14, "culture.par_umol_per_m2_per_s": 600, "culture.light_hours": 16}
OPTIONS |= {"initial.din_mg_per_m3": 700}
OPTIONS |= {"taxa.alga.nitrogen.uptake_exponent": 1, "taxa.alga.nitrogen.leak_per_day": 0.05}
POOLS = {"nitrogen": "din", "silicon": "drsi", "phosphorus": "dip"}


def uses_of(taxon):
    return {name: use for name in POOLS if (use := getattr(taxon.physiology, name))}


def rates(taxon, celsius, par, quotas, chl_quota, dissolved, night_rho):
    """Per unit carbon and day: net growth, each nutrient's gain, and chlorophyll's; and rho."""
    warm = active = 2 ** ((celsius - 20) / 10)
    if (optimum := taxon.physiology.optimum_celsius) is not None:
        active = 2 ** ((optimum - 20) / 10) * np.exp(
            -((celsius - optimum) ** 2) / 2 / taxon.physiology.thermal_width_celsius**2
        )
    relative, uptakes, gains = [], [], []
    for use, quota, there in zip(uses_of(taxon).values(), quotas, dissolved, strict=True):
        x = (quota - use.min_quota_mg_per_mg_c) / (use.max_quota_mg_per_mg_c - use.min_quota_mg_per_mg_c)
        most = active * use.max_uptake_per_day * np.maximum(there, 0) / (there + use.half_saturation_mg_per_m3)
        if taxon.makes_chlorophyll:
            gap = np.clip(1 - x, 0, 1)
            appetite, loss = gap**use.uptake_exponent * np.minimum(gap / 1e-4, 1), warm * use.leak_per_day * quota
        else:
            appetite, loss = expit(20 * (1 - x)), active * use.max_excretion_per_day * expit(20 * (x - 1))
        relative.append(x), uptakes.append(most * appetite), gains.append(most * appetite - loss)
    limit, basal = np.min(relative, axis=0), warm * taxon.physiology.basal_respiration_per_day
    if not taxon.makes_chlorophyll:
        light = par / np.hypot(par, 3**0.5 * taxon.physiology.half_saturation_umol_per_m2_per_s)
        fixed = active * taxon.physiology.max_photosynthesis_per_day * light * expit(20 * limit)
        return (1 - taxon.physiology.day_respiration_fraction) * fixed - basal, gains, 0, 0
    most = active * taxon.physiology.max_photosynthesis_per_day * np.clip(limit, 1e-12, 1)
    caught = chl_quota * par * 0.0864
    fixed = -most * np.expm1(-taxon.physiology.alpha_mg_c_m2_per_mg_chl_mol * caught / most)
    fixed *= np.exp(-taxon.physiology.photoinhibition_mg_c_m2_per_mg_chl_mol * caught / most)
    unsaturated = taxon.physiology.alpha_mg_c_m2_per_mg_chl_mol * caught
    rho = taxon.physiology.max_chlorophyll_mg_per_mg_n * fixed / unsaturated if np.all(par) else night_rho
    growth = fixed - taxon.physiology.biosynthesis_mg_c_per_mg_n * uptakes[0] - basal
    return growth, gains, rho * uptakes[0] - warm * taxon.physiology.chlorophyll_decay_per_day * chl_quota, rho


def first_state(taxon):
    return np.array([1, taxon.chlorophyll_mg_per_mg_c, *(use.initial_quota for use in uses_of(taxon).values())])


def solved_batch(scenario):
    """Carbon, chlorophyll, the cells' nutrients and the dissolved ones, at each midnight."""
    culture, taxon = scenario.domain, scenario.taxa["alga"]
    count, half_days = len(uses_of(taxon)), culture.light_hours / 48
    dissolved = [getattr(scenario.domain.initial, f"{POOLS[name]}_mg_per_m3") for name in uses_of(taxon)]
    y = np.r_[first_state(taxon) * taxon.initial_cells_per_m3 * 0.75 * taxon.fission_mg_c, dissolved]
    rho, midnights = taxon.physiology.max_chlorophyll_mg_per_mg_n, [y]

    def now(y, par):
        return rates(taxon, culture.celsius, par, y[2:-count] / y[0], y[1] / y[0], y[-count:], rho)

    def slope(_, y, par):
        growth, gains, chl, _ = now(y, par)
        return y[0] * np.r_[growth, chl, gains, np.negative(gains)]

    for _ in range(round(scenario.days)):
        for days, par in ((0.5 - half_days, 0), (2 * half_days, culture.par_umol_per_m2_per_s), (0.5 - half_days, 0)):
            y = solve_ivp(slope, (0, days), y, "LSODA", args=(par,), rtol=1e-8, atol=1e-8).y[:, -1]
            rho = now(y, par)[3]
        midnights.append(y)
    return np.array(midnights)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, OPTIONS, THREE | {"initial.dip_mg_per_m3": 60}, THREE | {"initial.drsi_mg_per_m3": 600, "variant": "lae"}],
    ids=["nitrogen", "options", "phosphorus", "silicon"],
)
def test_a_batch_converges_on_its_equations(keys):
    keys = ALIKE | keys | {"time.days": 5, "output.every_hours": 24}
    scenario = load_scenario("culture", keys)
    exact, nutrients = solved_batch(scenario), list(uses_of(scenario.taxa["alga"]))
    assert min(exact[-1, -len(nutrients) :]) < 5  # one has run out
    names = ["carbon", "chlorophyll", *nutrients, *(POOLS[name] for name in nutrients)]
    for minutes, tolerance in ((15, 1e-2), (3, 2e-3)):  # first order, since the water is held for a step
        result = simulate(load_scenario(scenario, {"time.step_minutes": minutes}), threads=1)
        found = np.array([result[f"fields/{name}"].ravel() for name in names]).T
        assert (np.abs(found - exact).max(axis=0) / exact.max(axis=0)).max() < tolerance


def steady_state(scenario, limiting):
    """The quota, Chl:C and concentration at which growth under steady light equals dilution."""
    culture, taxon = scenario.domain, scenario.taxa["alga"]
    flow, uses = culture.dilution_per_day, uses_of(taxon)
    feed = np.array([getattr(culture, f"feed_{POOLS[name]}_mg_per_m3") for name in uses])

    def slope(_, y):
        around = culture.celsius, culture.par_umol_per_m2_per_s
        growth, gains, chl, _ = rates(taxon, *around, y[2 : 2 + len(uses)] / y[0], y[1] / y[0], y[-len(uses) :], 0)
        return y[0] * np.r_[growth, chl, gains, np.negative(gains)] + flow * (np.r_[0, 0, 0 * feed, feed] - y)

    y = solve_ivp(slope, (0, 200), np.r_[1000 * first_state(taxon), feed], "Radau", rtol=1e-7, atol=1e-9).y[:, -1]
    place = list(uses).index(limiting)
    return {"carbon": y[0], limiting: y[2 + place], POOLS[limiting]: y[2 + len(uses) + place]} | (
        {"chlorophyll": y[1]} if taxon.makes_chlorophyll else {}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "limiting"),
    [
        ({"culture.dilution_per_day": 0.4, "taxa.alga.nitrogen.leak_per_day": 0.025}, "nitrogen"),
        ({"culture.dilution_per_day": 1.0, "culture.par_umol_per_m2_per_s": 1200, "variant": "lae"}, "nitrogen"),
        (THREE | {"culture.dilution_per_day": 0.6, "culture.feed_dip_mg_per_m3": 30}, "phosphorus"),
        ({"culture.dilution_per_day": 0.8, "taxa.alga.physiology": "broekhuizen", "variant": "bo-le"}, "nitrogen"),
    ],
)
def test_a_chemostat_comes_to_the_equations_steady_state(keys, limiting):
    days = round(12 / keys["culture.dilution_per_day"])
    keys |= {"culture.light_hours": 24, "time.days": days, "output.every_hours": 240}
    scenario = load_scenario("culture", ALIKE | keys)
    result, exact = simulate(scenario, threads=1), steady_state(scenario, limiting)
    assert exact[POOLS[limiting]] < 0.05 * exact[limiting]
    assert {name: result[f"fields/{name}"][-1].item() for name in exact} == pytest.approx(exact, rel=2e-3)
    stock, fed, lost = (result[f"budget/{limiting}_{term}"] for term in ("stock", "boundary_in", "boundary_out"))
    assert stock[-1] - stock[0] == pytest.approx(fed[-1] - lost[-1], abs=1e-10 * fed[-1])


@pytest.mark.slow
def test_a_replete_culture_grows_at_the_balanced_rate():
    keys = {"culture.light_hours": 24, "initial.din_mg_per_m3": 1e9, "time.days": 8, "output.every_hours": 24}
    carbon = simulate(load_scenario("culture", ALIKE | keys), threads=1)["totals/carbon"][:, 0]

    def excess(mu):  # at a full quota of 0.2, with the flask's defaults
        fixed = mu + 0.025 + 2 * 0.2 * mu
        chl_quota = np.sqrt(0.3 * fixed * 0.2 * mu / (10 * 8.64 * (mu + 0.025)))
        return 3 * -np.expm1(-10 * chl_quota * 8.64 / 3) - fixed

    assert np.log(carbon[-1] / carbon[-2]) == pytest.approx(brentq(excess, 0.1, 3), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("physiology", ["geider", "broekhuizen"])
def test_cells_in_a_column_meet_the_light_and_phosphate_of_their_own_depth(run, tmp_path, physiology):
    (tmp_path / "light.csv").write_text("time,par_umol_per_m2_per_s\n2000-10-01 00:00,500\n2000-10-01 03:00,500\n")
    (tmp_path / "start.csv").write_text("depth_m,dip_mg_per_m3\n0,0\n40,8\n")
    keys = {"weather.table": tmp_path / "light.csv", "forcing.repeat": True, "initial.profiles": tmp_path / "start.csv"}
    keys |= {"time.days": 1, "time.step_minutes": 5, "domain.depth_m": 40, "domain.layers_m": [4.0]}
    keys |= {"mixing.constant_m2_per_s": 0, "ensembles.per_metre": 0.25, "detritus.decay_per_day": 0}
    keys |= {"temperature.deep_celsius": 17, "biology.respiration_reference_celsius": 20}
    own = {"physiology": physiology, "phosphorus": PHOSPHORUS, "initial_cells_per_m3": 10, "fission_mg_c": 1e-5}
    own |= {"initial_weight_mg_c": 5e-7, "downward_m_per_day": 0, "night_respiration_fraction": 0}
    keys |= {f"taxa.diatom.{key}": value for key, value in own.items()}
    keys |= {"taxa.dinoflagellate.initial_cells_per_m3": 0}
    rows, taxon = snapshot(run("column", keys)), load_scenario("column", keys).taxa["diatom"]
    depth_m = rows["depth"].astype(float)
    par = 0.94 * 250 * (np.exp(-0.4 * depth_m) + np.exp(-0.08 * depth_m))
    dissolved = [10, 60, np.clip(depth_m, 2, 38) / 5]

    def slope(_, y):
        y = y.reshape(-1, 5).T
        growth, gains, chl, _ = rates(taxon, 17, par, y[2:] / y[0], y[1] / y[0], dissolved, 0)
        return (y[0] * np.array([growth, chl + 0 * growth, *gains])).T.ravel()

    first = np.tile(first_state(taxon), len(par))
    exact = (
        5e-7
        * solve_ivp(slope, (0, 1), first, "LSODA", rtol=1e-6, atol=1e-9, lband=4, uband=4).y[:, -1].reshape(-1, 5).T
    )
    exact[1] = exact[1] if physiology == "geider" else 0.02 * exact[0]
    found = [rows[name] for name in ("carbon", "chlorophyll", "nitrogen", "silicon", "phosphorus")]
    np.testing.assert_allclose(found, exact, rtol=1e-3)


def lamp_table(path, rows):
    path.write_text("time,par_umol_per_m2_per_s\n" + "".join(f"{when},{par}\n" for when, par in rows))
    return path


@pytest.mark.slow
def test_a_table_gives_a_flask_the_light_that_a_lamp_would(tmp_path):
    def light_and_carbon(keys):
        result = simulate(load_scenario("culture", ALIKE | keys | {"time.days": 1, "time.start": "2000-10-01"}))
        return np.r_[result["fields/light"].ravel(), result["totals/carbon"].ravel()]

    lamp = light_and_carbon({"culture.par_umol_per_m2_per_s": 80, "culture.light_hours": 16})
    assert lamp[:13].tolist() == [0, 0, *[80] * 8, 0, 0, 0]
    daily = lamp_table(tmp_path / "daily.csv", [("2000-10-01", 80 * 16 / 24), ("2000-10-02", 80 * 16 / 24)])
    np.testing.assert_allclose(light_and_carbon({"weather.table": daily, "culture.light_hours": 16}), lamp, rtol=1e-6)
    hourly = lamp_table(tmp_path / "hourly.csv", [(f"2000-10-0{1 + h // 24} {h % 24}:00", 80) for h in range(25)])
    steady = light_and_carbon({"culture.par_umol_per_m2_per_s": 80, "culture.light_hours": 24})
    np.testing.assert_allclose(light_and_carbon({"weather.table": hourly}), steady, rtol=1e-6)


def test_a_flask_refuses_what_it_has_not_and_notes_a_lamp_between_steps(caplog):
    for key, value in {"domain.depth_m": 2, "mixing.constant_m2_per_s": 1, "initial.deep_din_mg_per_m3": 1}.items():
        with pytest.raises(InputError, match="applies only"):
            load_scenario("culture", {key: value})
    with pytest.raises(InputError, match="only to the culture scenario"):
        load_scenario("column", {"culture.celsius": 10})
    phytowalk.check(load_scenario("culture", {"culture.light_hours": 14}))
    assert "lamp" not in caplog.text
    phytowalk.check(load_scenario("culture", {"culture.light_hours": 13.3}))
    assert "switches within a step" in caplog.text


@pytest.mark.slow
def test_a_taxon_starts_from_a_ready_one_and_what_is_set_beside_it_wins(tmp_path):
    ready = phytowalk.ready_taxa()
    (tmp_path / "mine.toml").write_text('[taxa.diatom]\nlike = "flagellate"\nmortality_per_day = 0.3\n')
    taxon = load_scenario(tmp_path / "mine.toml").taxa["diatom"]
    assert taxon == ready["flagellate"].replace(mortality_per_day=0.3) and taxon.physiology.silicon is None
    assert (
        load_scenario("column", {"taxa.diatom.mortality_per_day": 0.3, "taxa.diatom.like": "flagellate"}).taxa["diatom"]
        == taxon
    )
    with pytest.raises(InputError, match="one of small_diatom"):
        load_scenario("column", {"taxa.mine.like": "diatom"})
    keys = {f"taxa.{name}.like": name for name in ready} | {"taxa.alga.initial_cells_per_m3": 0, "time.days": 5}
    carbon = simulate(load_scenario("culture", keys), threads=1)["totals/carbon"][:, 1:]
    assert carbon[0] == pytest.approx(50, rel=0.03) and (carbon[-1] > carbon[0]).all()
    assert [list(ready)[place(carbon[-1])] for place in (np.argmin, np.argmax)] == ["dinoflagellate", "small_diatom"]
