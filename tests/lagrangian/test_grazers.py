"""Grazers and the bed, against their equations and the budgets."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import COARSE_SHELF, PHOSPHORUS, VARIANTS, booked_gain_mg, contents, model_of, total_mg

import phytowalk
from phytowalk import InputError, load_scenario, simulate

pytestmark = pytest.mark.slow
GRAZERS = {
    "grazers.small": {
        "preferred_weight_mg_c": 1e-8,
        "preference_width": 3,
        "holling_type": 2,
        "n_quota_mg_per_mg_c": 0.25,
    },
    "grazers.large": {"initial_mg_c_per_m3": 20, "preferred_weight_mg_c": 1e-6},
}
SEDIMENT = {"bed.kind": "sediment", "bed.initial_n_mg_per_m2": 100}
WITH_PHOSPHORUS = {f"taxa.{name}.phosphorus": PHOSPHORUS for name in ("diatom", "dinoflagellate")}


def whole_mg(file, scenario, element, index):
    """With the grazers and the sediment, from the result alone."""
    fields, volume_m3 = file["fields"], file["fields/cell_volume"][:]
    mg = total_mg(file, element, index)
    for name, grazer in scenario.grazers.items():
        ratio = {"carbon": 1, "nitrogen": grazer.n_quota_mg_per_mg_c, "phosphorus": grazer.p_quota_mg_per_mg_c}
        mg += ratio.get(element, 0) * (fields[f"grazer_{name}"][index] * volume_m3).sum()
    if scenario.domain.bed.kind == "sediment":
        area_m2 = volume_m3.sum(axis=0) / np.maximum(fields["bed_depth"][:], 1e-9)
        mg += (fields[f"sediment_{element}"][index] * area_m2).sum()
    return mg


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("base", "keys"),
    [
        ("column", SEDIMENT | {"time.days": 5, "ensembles.per_metre": 3}),
        ("column", {"bed.kind": "open", "time.days": 3, "ensembles.per_metre": 3}),
        ("shelf", SEDIMENT | COARSE_SHELF | {"time.days": 1}),
    ],
    ids=["sediment", "open", "shelf"],
)
def test_budgets_close_with_grazers_and_a_bed(run, variant, base, keys):
    keys = keys | GRAZERS | {"variant": variant, "classes.weight": 3, "classes.quota": 2} | WITH_PHOSPHORUS
    file, scenario = run(base, keys), load_scenario(base, keys)
    for element in ("carbon", "nitrogen", "silicon", "phosphorus"):
        start, end = (whole_mg(file, scenario, element, index) for index in (0, -1))
        assert end - start == pytest.approx(booked_gain_mg(file, element), abs=1e-10 * start), element
    assert file["totals/grazing"][-1].min() > 0.02 * file["totals/carbon"][0].min()
    assert all(
        values[:].min() >= 0
        for name, values in file["fields"].items()
        if name.startswith(("graz", "sed", "din", "dip"))
    )


def solved_grazing(scenario, days):
    """Cells that do nothing, at 20 C: each taxon's carbon, each grazer's, DIN, and detrital N and Si."""
    taxa, grazers = list(scenario.taxa.values()), list(scenario.grazers.values())
    weight, nitrogen, silicon = np.array([taxon.initial_cell_mg() for taxon in taxa]).T

    def slope(_, y):
        food, change = y[:2], np.zeros(7)
        for place, g in enumerate(grazers, 2):
            liked = food * np.exp(-(np.log(weight / g.preferred_weight_mg_c) ** 2) / 2 / g.preference_width**2)
            power, half = g.holling_type - 1, g.half_saturation_mg_c_per_m3
            eaten = (
                y[place]
                * g.max_grazing_per_day
                * liked.sum() ** (power - 1)
                / (liked.sum() ** power + half**power)
                * liked
            )
            eaten_n, quota = eaten @ (nitrogen / weight), g.n_quota_mg_per_mg_c
            growth = min(g.growth_efficiency * eaten.sum(), (1 - g.egested_share) * eaten_n / quota)
            lost, preyed = g.loss_per_day * y[place], g.predation_m3_per_mg_c_per_day * y[place] ** 2
            change[:2] -= eaten
            change[place] = growth - lost - preyed
            change[4:] += (
                (1 - g.egested_share) * eaten_n - quota * (growth - lost),
                g.egested_share * eaten_n + quota * preyed,
                eaten @ (silicon / weight),
            )
        return change

    first = [
        *(weight * [taxon.initial_cells_per_m3 for taxon in taxa]),
        *(g.initial_mg_c_per_m3 for g in grazers),
        10,
        0,
        0,
    ]
    return solve_ivp(slope, (0, days), first, rtol=1e-9, atol=1e-9).y[:, -1]


@pytest.mark.parametrize("variant", ["le", "bo-lae", "eulerian", "extended-eulerian"])
def test_grazing_converges_on_its_equations(variant):
    idle = dict.fromkeys(("max_photosynthesis_per_day", "basal_respiration_per_day", "mortality_per_day"), 0)
    idle |= {f"nitrogen.max_{name}_per_day": 0 for name in ("uptake", "excretion")}
    keys = {f"taxa.{name}.{key}": value for name in ("diatom", "dinoflagellate") for key, value in idle.items()}
    keys |= {f"taxa.diatom.silicon.max_{name}_per_day": 0 for name in ("uptake", "excretion")}
    small = {"fission_mg_c": 2e-8, "starvation_mg_c": 1e-9, "initial_cells_per_m3": 1e10}
    keys |= {f"taxa.dinoflagellate.{key}": value for key, value in small.items()} | GRAZERS
    keys |= {"domain.depth_m": 10, "domain.layers_m": [10.0], "temperature.mixed_layer_celsius": 20, "variant": variant}
    keys |= {f"initial.detritus_{name}_mg_per_m3": 0 for name in ("n", "si")} | {"temperature.deep_celsius": 20}
    keys |= {"detritus.decay_per_day": 0, "detritus.silicon_decay_per_day": 0, "time.days": 3, "ensembles.per_metre": 2}
    exact = solved_grazing(load_scenario("column", keys), 3)
    assert exact[0] < 100 and exact[2] > 6
    for minutes, tolerance in ((15, 1e-2), (1.5, 1e-3)):  # first order
        result = simulate(load_scenario("column", keys | {"time.step_minutes": minutes}), threads=1)
        names = "carbon", "grazer_small", "grazer_large", "din", "detritus_n", "detritus_si"
        found = np.concatenate([result[f"fields/{name}"][-1].ravel() for name in names])
        np.testing.assert_allclose(found, exact, rtol=tolerance)


def test_a_grazer_picks_cells_by_their_own_weight():
    keys = {"grazers.picky": {"preferred_weight_mg_c": 1e-8, "preference_width": 0.5, "initial_mg_c_per_m3": 500}}
    model = model_of("culture", keys | {"taxa.alga.fission_mg_c": 1e-7, "taxa.alga.initial_weight_mg_c": 15e-9})
    before = model.population.snapshot()
    model.advance(1)
    after = model.population.snapshot()
    liked = np.exp(-2 * np.log(after["carbon"] / 1e-8) ** 2)
    food = before["cells"] * after["carbon"] @ liked
    np.testing.assert_allclose(
        np.log(before["cells"] / after["cells"]), 1.5 * 500 * food / (food**2 + 3600) / 96 * liked, rtol=1e-4
    )


STILL = {f"taxa.{name}.initial_cells_per_m3": 0 for name in ("diatom", "dinoflagellate")}
STILL |= {"detritus.decay_per_day": 0, "time.days": 20, "output.every_hours": 48, "variant": "eulerian"}


def test_a_sediment_takes_detritus_and_returns_it_dissolved():
    keys = STILL | SEDIMENT | {"domain.depth_m": 10, "domain.layers_m": [10.0], "bed.release_per_day": 0.1}
    result = simulate(
        load_scenario("column", keys | {"temperature.mixed_layer_celsius": 10, "temperature.deep_celsius": 10})
    )
    days, sinking, release = result["time"], 3 / 10, 0.1 / 2
    settled = 2050 * sinking / (sinking - release) * (np.exp(-release * days) - np.exp(-sinking * days))
    sediment = settled + 100 * np.exp(-release * days)
    np.testing.assert_allclose(result["fields/sediment_nitrogen"].ravel(), sediment, rtol=2e-3)
    np.testing.assert_allclose(
        result["fields/din"].ravel(), (2250 - sediment) / 10 - 205 * np.exp(-sinking * days), rtol=5e-3
    )


def test_an_open_bottom_lets_detritus_out_and_nutrients_diffuse_in():
    keys = STILL | {"bed.kind": "open", "domain.depth_m": 20.25, "domain.layers_m": [0.5] * 39 + [0.75]}
    keys |= {"initial.nutricline_depth_m": 19.5, "mixing.constant_m2_per_s": 1e-4}
    keys |= {"time.step_minutes": 5, "time.days": 12}  # the bottom cell is drawn down within a step
    result = simulate(load_scenario("column", keys))
    depth_m, modes = result["depth"][:-1, None], (2 * np.arange(50) + 1) * np.pi / 2 / 19.875
    lacking = 2 / 19.875 * np.sin(modes * 19.5) / modes * np.cos(modes * depth_m) * np.exp(-8.64 * modes**2 * 12)
    np.testing.assert_allclose(result["fields/din"][-1].ravel()[:-1], 100 - 90 * lacking.sum(axis=1), rtol=5e-3)
    # Detritus, by central differences on 5 cm: nothing crosses the surface, and only sinking crosses the bottom.
    down, up = (np.full(404, 8.64 / 0.05**2 + side * 3 / 0.1) for side in (1, -1))
    rates = np.diag(down, -1) + np.diag(up, 1) - np.diag(np.r_[down, 3 / 0.05] + np.r_[0, up])
    left = np.interp(result["depth"], (np.arange(405) + 0.5) * 0.05, expm(12 * rates) @ np.full(405, 205.0))
    np.testing.assert_allclose(result["fields/detritus_n"][-1].ravel(), left, rtol=0.03)  # a step sinks 2% of a layer


def test_threads_and_resuming_give_the_same_bits(tmp_path):
    keys = COARSE_SHELF | GRAZERS | SEDIMENT | {"ensembles.steady": True, "output.ensembles_every_hours": 24}
    whole = phytowalk.run(load_scenario("shelf", keys | {"time.days": 2}), tmp_path / "whole.h5", threads=1).path
    for days in (1, 2):
        phytowalk.run(load_scenario("shelf", keys | {"time.days": days}), tmp_path / "parts.h5", threads=3, resume=True)
    first, second = contents(whole), contents(tmp_path / "parts.h5")
    assert [name for name in first if first[name] != second[name] and name[0] != "@"] == []


def test_what_cannot_be_is_refused():
    for base, keys, message in (
        ("shelf", {"bed.kind": "open"}, "only a column"),
        ("column", {"grazers.a.growth_efficiency": 0.8}, "must not sum to over 1"),
        ("column", {f"grazers.{name}.holling_type": 2 for name in "abcde"}, "5 grazers, and may be at most 4"),
    ):
        with pytest.raises(InputError, match=message):
            load_scenario(base, keys)
