"""Every declared variable is conserved, averaged, stored and drawn, wherever the model runs."""

import h5py
import numpy as np
import pytest
from support import COARSE_SHELF, ESTUARY, PHOSPHORUS, booked_gain_mg, contents, model_of, snapshot, total_mg
from tidal_seas import Estuary, as_roms

import phytowalk
from experiments.scenarios.writer import resolved_toml
from phytowalk import InputError, RunError, load_scenario

ELEMENTS = ["carbon", "nitrogen", "silicon", "phosphorus"]
KS = "nitrogen.half_saturation_mg_per_m3"
DIATOM = {"physiology": "geider", "phosphorus": PHOSPHORUS, "nitrogen.leak_per_day": 0.02, f"heritable.{KS}.cv": 0.3}
DIATOM |= {"own_state.dye": {"initial": 2.0}, "own_state.mark": {"initial": -3.0, "kind": "property"}}
STATE = {f"taxa.diatom.{key}": value for key, value in DIATOM.items()} | {"taxa.dinoflagellate.phosphorus": PHOSPHORUS}
DIVIDING = {"division": "gated", "daughter_share": 0.42, "initial_weight_cv": 0.2, f"heritable.{KS}.mutation_cv": 0.1}
EVERYTHING = STATE | {f"taxa.diatom.{key}": value for key, value in DIVIDING.items()}
SCARCE = {"initial.din_mg_per_m3": 1, "initial.dip_mg_per_m3": 0.1, "taxa.diatom.initial_cells_per_m3": 2e10}
COLUMN = {"time.days": 3, "ensembles.per_metre": 5}
SEAS = {
    "merging": ("column", COLUMN | {"time.days": 12, "ensembles.merge": True, "ensembles.merge_tolerance": 0.5}),
    "scarce": ("column", COLUMN | SCARCE),
    "bed": ("column", ESTUARY | {"time.days": 1, "ensembles.per_metre": 20}),
    "open": ("shelf", COARSE_SHELF | {"time.days": 1.5, "sources.piako.dip_mg_per_m3": 50}),
    "growing strips": ("shelf", COARSE_SHELF | {"time.days": 1, "ensembles.strips": "growing"}),
    "tide": ("shelf", {"time.days": 0.5, "ensembles.per_metre": 1, "domain.layers_m": [5.0]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "lae", "bo-le"])
@pytest.mark.parametrize("sea", SEAS)
def test_every_element_closes_and_nothing_turns_negative(run, tmp_path, sea, variant):
    base, keys = SEAS[sea]
    if sea == "tide":
        as_roms(Estuary(1000, 12), periods=1.5, left_m=0.1).to_netcdf(tmp_path / "sea.nc")
        keys = keys | {"forcing.path": tmp_path / "sea.nc"}
    file = run(base, (STATE if variant == "bo-le" else EVERYTHING) | keys | {"variant": variant})
    for element in ELEMENTS:
        start, end = total_mg(file, element, 0), total_mg(file, element, -1)
        assert end - start == pytest.approx(booked_gain_mg(file, element), abs=1e-10 * start), element
    assert (file["budget/phosphorus_sources"][-1] > 0) == (sea == "open")
    assert all(file["fields"][name][:].min() >= 0 for name in ("din", "drsi", "dip", "detritus_p", "chlorophyll"))
    rows = snapshot(file)
    assert rows["mark"] == pytest.approx(np.where(rows["taxon"] == 0, -3, 0), rel=1e-12)
    totals = np.bincount(rows["taxon"], rows["cells"] * rows["chlorophyll"], 2)
    assert file["totals/chlorophyll"][-1] == pytest.approx(totals, rel=1e-10)
    assert totals[1] == pytest.approx(0.02 * file["totals/carbon"][-1, 1], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "lae", "bo-lae"])
def test_an_amount_with_no_rate_is_conserved_through_division_drift_and_merging(run, variant):
    keys = {"taxa.diatom.mortality_per_day": 0, "taxa.diatom.starvation_mg_c": 1e-12, "domain.boundaries": "closed"}
    keys |= {"time.days": 4, "ensembles.merge": True, "ensembles.merge_tolerance": 0.5, "variant": variant}
    file = run("shelf", (STATE if variant == "bo-lae" else EVERYTHING) | COARSE_SHELF | keys)
    rows = snapshot(file)
    assert file["totals/divisions"][-1, 0] > 0.05 * file["totals/cells"][0, 0]
    assert file["totals/dye"][:, 0] == pytest.approx(file["totals/dye"][0, 0], rel=1e-10)
    assert rows["cells"] @ rows["dye"] == pytest.approx(file["totals/dye"][0, 0], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "keys"),
    [
        ("shelf", EVERYTHING | COARSE_SHELF | {"ensembles.merge": True, "diagnostics.follow_per_taxon": 2}),
        ("shelf", EVERYTHING | COARSE_SHELF | {"variant": "lae"}),
        ("culture", {"culture.dilution_per_day": 0.5, "taxa.alga.division": "gated", "output.every_hours": 24}),
    ],
)
def test_threads_and_resuming_give_the_same_bits(tmp_path, base, keys):
    keys = keys | {"output.ensembles_every_hours": 24}
    whole = phytowalk.run(load_scenario(base, keys | {"time.days": 2}), tmp_path / "whole.h5", threads=1).path
    for days in (1, 2):
        parts = phytowalk.run(
            load_scenario(base, keys | {"time.days": days}), tmp_path / "parts.h5", threads=3, resume=True
        )
    first, second = contents(whole), contents(parts.path)
    assert [name for name in first if first[name] != second[name] and name[0] != "@"] == []


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "lae", "extended-eulerian"])
def test_another_taxons_physiology_does_not_change_how_the_papers_cells_are_rationed(run, variant):
    keys = {"variant": variant, "time.days": 1, "ensembles.per_metre": 5, "initial.din_mg_per_m3": 1}
    keys |= {
        "taxa.diatom.initial_cells_per_m3": 2e10,
        "taxa.other.initial_cells_per_m3": 0,
        "taxa.other.like": "flagellate",
    }
    papers = {
        "half_saturation_umol_per_m2_per_s": 50,
        "day_respiration_fraction": 0.1,
        "night_respiration_fraction": 0.1,
    }
    papers |= {"physiology": "broekhuizen", "nitrogen": {"max_excretion_per_day": 0.1}}
    plain = run("column", keys | {f"taxa.other.{key}": value for key, value in papers.items()})
    mixed = run("column", keys | {"taxa.other.phosphorus": PHOSPHORUS, "taxa.other.own_state.dye.initial": 1})
    for name in ("din", "carbon", "nitrogen", "cells"):
        assert np.array_equal(mixed["fields"][name], plain["fields"][name]), name
    assert plain["fields/carbon"][0, 0].max() * 0.5 / 4 / 96 > 1  # the first step asks for more than there is


@pytest.mark.slow
def test_lae_gives_each_cell_its_volumes_mean_and_the_error_is_the_step_that_follows():
    keys = EVERYTHING | {"mixing.constant_m2_per_s": 0, "ensembles.per_metre": 5, "taxa.diatom.max_division_per_day": 0}
    keys |= {"taxa.diatom.downward_m_per_day": 0, "taxa.dinoflagellate.initial_cells_per_m3": 0}
    keys |= {"taxa.diatom.chlorophyll_decay_per_day": 0, "taxa.diatom.mortality_per_day": 0}
    keys |= {"initial.dip_mg_per_m3": 20, "initial.din_mg_per_m3": 50, "taxa.diatom.starvation_mg_c": 1e-9}
    le, lae = (model_of("column", keys | {"variant": variant}) for variant in ("le", "lae"))
    before, first = le.population.snapshot(), le.record()["fields"]
    le.advance(1), lae.advance(1)
    layer = np.searchsorted(le.environment.grid.geometry.interface_m, before["depth"], side="right") - 1
    for name in (KS, "dye"):
        means = np.bincount(layer, before["cells"] * before[name]) / np.bincount(layer, before["cells"])
        np.testing.assert_allclose(lae.population.snapshot()[name], means[layer], rtol=1e-12)
    averaging = le.record()["averaging"]
    for model, suffix in ((le, ""), (lae, "_at_mean")):
        fields = model.record()["fields"]
        for process, name in (("p_uptake", "phosphorus"), ("chlorophyll_synthesis", "chlorophyll")):
            gain = np.reshape(fields[name] - first[name], (-1, *first["dip"].shape))[0]
            np.testing.assert_allclose(averaging[process + suffix][0], gain, rtol=1e-5, atol=1e-12)
    assert not np.allclose(averaging["chlorophyll_synthesis"], averaging["chlorophyll_synthesis_at_mean"], rtol=1e-4)


def made_by_weight(cell):
    return 0.01 * cell.weight_mg_c - 0.5 * cell.toxin


def adapting(cell):
    return (cell.par_umol_per_m2_per_s - cell.memory) / 0.2


def by_memory(cell):
    return 0.01 * cell.memory


@pytest.mark.slow
def test_own_variables_follow_their_equations_and_reach_the_traits(tmp_path):
    own = {"own_state.toxin": {"rate": made_by_weight, "units": "mg"}, "own_rates.photosynthesis": by_memory}
    own |= {"own_state.memory": {"rate": adapting, "kind": "property"}, "biosynthesis_mg_c_per_mg_n": 0}
    keys = {f"taxa.alga.{key}": value for key, value in own.items()} | {"culture.light_hours": 24, "time.days": 2}
    path = phytowalk.run(load_scenario("culture", keys), tmp_path / "own.h5").path
    days = np.linspace(0, 2, 20_001)
    memory = 100 * -np.expm1(-days / 0.2)
    carbon = np.exp(days - 0.002 * memory - 0.025 * days)
    toxin = np.trapezoid(0.01 * carbon * np.exp(-0.5 * (2 - days)), days)
    with phytowalk.open_result(path) as result:
        first = result.series("carbon")[0, 0]
        found = [result.series("carbon")[-1, 0] / first, result.series("toxin")[-1, 0] / first]
        assert found == pytest.approx([carbon[-1], toxin], rel=2e-4)
        assert result.statistics().loc[("alga", "memory"), "mean"] == pytest.approx(memory[-1], rel=1e-5)
        made = result.averaging_error().set_index("process").loc["toxin_change", "true"]
        assert made / first == pytest.approx(toxin, rel=2e-4)
    report = phytowalk.traits(path, tmp_path / "traits")
    assert dict(zip(report.table["trait"], report.table["unit"], strict=True))["toxin"] == "mg"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "message"), [(lambda cell: -1.0, "took an amount below zero"), (lambda cell: 1 / cell.toxin, "be finite")]
)
def test_an_unsound_rate_stops_the_run_by_name(rate, message):
    with pytest.raises(RunError, match=f"taxa.alga.own_state.toxin.rate .*{message}"):
        phytowalk.simulate(load_scenario("culture", {"taxa.alga.own_state.toxin": rate, "time.days": 0.1}))


@pytest.mark.long
def test_traits_plot_and_compare_draw_every_variable(tmp_path):
    keys = EVERYTHING | {"time.days": 0.5, "ensembles.per_metre": 3, "diagnostics.follow_per_taxon": 1}
    phytowalk.compare(load_scenario("column", keys), tmp_path)
    assert f"{KS} ends at" in (tmp_path / "report.html").read_text()
    phytowalk.plot(tmp_path / "le.h5", tmp_path / "plots")
    table = phytowalk.traits(tmp_path / "le.h5", tmp_path / "traits").table
    assert set(table["trait"]) == {"weight", "n_quota", "si_quota", "p_quota", "chl_quota", KS, "dye", "mark", "motion"}
    with h5py.File(tmp_path / "le.h5") as file:
        rows = snapshot(file)
    for taxon, name in enumerate(("diatom", "dinoflagellate")):
        own = rows["taxon"] == taxon
        mean = table.set_index(["day", "taxon", "trait"]).loc[(0.5, name, "chl_quota"), "mean"]
        assert mean == pytest.approx(
            np.average((rows["chlorophyll"] / rows["carbon"])[own], weights=rows["cells"][own])
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variant": "bo-le", "taxa.diatom.division": "gated"}, "cannot take taxa.diatom.division"),
        ({"variant": "bo-lae", f"taxa.diatom.heritable.{KS}.mutation_cv": 0.1}, "cannot take .*mutation_cv"),
        ({"taxa.diatom.physiology": "geider", "biology.quota_dependence": False}, "needs biology.quota_dependence"),
        ({"taxa.diatom.heritable.upward_m_per_day.cv": 0.1}, "cannot be heritable; these can: max_photo"),
        ({"taxa.diatom.heritable.max_chlorophyll_mg_per_mg_n.cv": 0.1}, "the physiology is broekhuizen"),
        ({"taxa.diatom.heritable.optimum_celsius.cv": 0.1}, "give it a value above 0"),
        ({"taxa.diatom.heritable.mortality_per_day.sd": 0.1}, "unknown key taxa.diatom.heritable.mortality_per_day.sd"),
        ({"taxa.diatom.own_state.depth.initial": 1}, "a name that results already use"),
        ({"taxa.diatom.own_state.my toxin.initial": 1}, "letters, digits"),
        ({"taxa.diatom.own_state.toxin.rate": "made 1a2b"}, "must be a function"),
        ({"taxa.diatom.own_state.a.units": "mg", "taxa.dinoflagellate.own_state.a.units": "g"}, "differs between taxa"),
        ({"taxa.diatom.daughter_share": 0.3}, "or dividing would kill"),
        ({"taxa.diatom.nitrogen.max_excretion_per_day": "unset"}, "needs nitrogen.max_excretion_per_day"),
    ],
)
def test_what_cannot_be_run_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        phytowalk.check(load_scenario("column", keys))


def test_a_scenario_with_every_addition_survives_being_written(tmp_path):
    scenario = load_scenario("column", EVERYTHING)
    (tmp_path / "stored.toml").write_text(resolved_toml(scenario))
    phytowalk.new_scenario("column", tmp_path / "new.toml", overrides=EVERYTHING)
    assert load_scenario(tmp_path / "stored.toml") == load_scenario(tmp_path / "new.toml") == scenario
    changed = load_scenario(tmp_path / "stored.toml", {f"taxa.diatom.heritable.{KS}.cv": 0.5})
    assert dict(changed.value_of(f"taxa.diatom.heritable.{KS}")) == {"cv": 0.5, "mutation_cv": 0.1}
