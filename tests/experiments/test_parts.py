"""A scenario of typed parts, and its spelling as dotted keys."""

import inspect
import pickle
import pydoc
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import contents

import phytowalk
from experiments.output.notes import gathered_notes
from experiments.scenarios.spelling import keys_of, possible_keys
from experiments.scenarios.writer import resolved_toml
from phytowalk import Column, Flask, Geider, InputError, Scenario, Shelf, Taxon, load_scenario

MODELS = Scenario, phytowalk.EstuaryScenario, phytowalk.LakeScenario, phytowalk.WashingtonScenario
KZ = "depth_m,kz_m2_per_s\n0,0.01\n200,0.001\n"
ALIKE = {
    "column": (lambda: Scenario(), "column", {}),
    "flask": (lambda: Scenario(domain=Flask(celsius=15), days=3), "culture", {"culture.celsius": 15, "time.days": 3}),
    "part of a part": (
        lambda: Scenario(
            domain=Shelf(transport=phytowalk.Transport(bin_m=2)), ensembles=phytowalk.Sampling(per_metre=1)
        ),
        "shelf",
        {"transport.bin_m": 2, "ensembles.per_metre": 1},
    ),
    "a class's default that is not the domain's": (
        lambda: Scenario(domain=Shelf(), ensembles=phytowalk.Sampling(cap_factor=2)),
        "shelf",
        {"ensembles.cap_factor": 2},
    ),
    "table": (lambda: Scenario(domain=Column(mixing=Path("kz.csv"))), "column", {"mixing.table": "kz.csv"}),
    "tides": (
        lambda: Scenario(
            domain=Column(mixing=phytowalk.Koseff(shape="calm"), bed=phytowalk.Bed(benthic_grazing_m_per_day=2))
        ),
        "column",
        {"mixing.profile": "koseff", "mixing.koseff.shape": "calm", "biology.benthic_grazing_m_per_day": 2},
    ),
    "fresh water": (
        lambda: Scenario(domain=phytowalk.WeatherColumn(initial_water=phytowalk.InitialWater(salinity=0), mixing=0.01)),
        "column",
        {"mixing.profile": "weather", "initial_water.salinity": 0, "mixing.constant_m2_per_s": 0.01},
    ),
    "own taxa": (
        lambda: Scenario(
            taxa={"mine": phytowalk.ready_taxa()["flagellate"].replace(division=phytowalk.GatedDivision())}
        ),
        "column",
        {"taxa.mine.like": "flagellate", "taxa.mine.division": "gated"}
        | {"taxa.diatom": "unset", "taxa.dinoflagellate": "unset"},
    ),
    "no rivers": (
        lambda: Scenario(domain=Shelf(sources={})),
        "shelf",
        {f"sources.{name}": "unset" for name in Shelf().sources},
    ),
    "lake": (lambda: phytowalk.LakeScenario(mixing=1e-4), "lake", {"mixing.constant_m2_per_s": 1e-4}),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kz.csv").write_text(KZ)


def notes_of(scenario):
    with gathered_notes() as notes:
        phytowalk.check(scenario)
    return notes


@pytest.mark.parametrize("case", ALIKE)
def test_parts_dotted_keys_and_files_spell_one_scenario(case):
    make, base, keys = ALIKE[case]
    scenario = make()
    Path("stored.toml").write_text(resolved_toml(scenario))
    assert scenario == load_scenario(base, keys) == load_scenario("stored.toml")
    assert scenario == load_scenario(scenario, {"seed": 1}) == pickle.loads(pickle.dumps(scenario))
    assert scenario == load_scenario(phytowalk.new_scenario(base, overrides=keys))
    assert load_scenario(scenario) is scenario


def test_a_part_has_only_its_own_keys():
    for make, foreign in (
        (Flask, "depth_m"),
        (Column, "currents"),
        (Column, "turbulence"),
        (Shelf, "depth_m"),
        (Geider, "day_respiration_fraction"),
        (phytowalk.Broekhuizen, "alpha_mg_c_m2_per_mg_chl_mol"),
        (phytowalk.Koseff, "deep_m2_per_s"),
    ):
        with pytest.raises(InputError, match=f"unknown key {foreign}"):
            make(**{foreign: 1})
    assert not {"currents", "culture", "forcing", "turbulence"} & {key.place[0] for key in keys_of(Scenario())} - {
        "forcing"
    }


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Column(depth_m=-1), "depth_m is -1; it must be greater than or equal to 0.1"),
        (lambda: Column(dept_m=10), "Did you mean depth_m?"),
        (lambda: Column(depth_m=True), "true or false"),
        (lambda: Shelf(mixing=phytowalk.Koseff()), "must be a Pycnocline or a ConstantMixing"),
        (lambda: Taxon(physiology="geider"), "must be a Broekhuizen or a Geider"),
        (lambda: phytowalk.Ocean(), "Ocean needs path"),
        (lambda: Scenario(taxa={}), "at least 1"),
        (lambda: Scenario(start=2020), "valid datetime"),
        (lambda: Scenario(base="shelf", domain=Column()), "cannot be a Column"),
        (lambda: phytowalk.LakeScenario(base="column"), "base"),
        (lambda: Column().replace(depth_m=0), "greater than or equal"),
        (lambda: phytowalk.check(Scenario(domain=Column(mixing="none.csv"))), "no such file"),
        (lambda: load_scenario("column", {"taxa.diatoms": "unset"}), "no taxa.diatoms to remove. Did you mean diatom?"),
        (lambda: load_scenario("culture", {"taxa.alga": "unset"}), "at least 1"),
        (lambda: load_scenario("station", {"taxa.diatom.physiology": "broekhuizen"}), "needs nitrogen.max_excretion"),
        (lambda: load_scenario("column", {"mixing.table": "kz.csv", "mixing.constant_m2_per_s": 1}), "keep one"),
        (lambda: load_scenario("column", {"mixing.profile": "tides"}), "it must be 'pycnocline' or"),
    ],
)
def test_a_bad_part_gets_one_line(make, words):
    with pytest.raises(InputError) as refusal:
        make()
    assert words in str(refusal.value) and "\n" not in str(refusal.value)


def test_another_domain_brings_its_own_defaults():
    assert Scenario(days=3).replace(domain=Shelf()) == load_scenario("shelf", {"time.days": 3})


def test_a_key_of_another_part_is_named_kept_and_used_once_that_part_is_chosen():
    keys = {
        "mixing.constant_m2_per_s": 1e-3,
        "mixing.deep_m2_per_s": 3e-5,
        "taxa.diatom.chlorophyll_decay_per_day": 0.1,
    }
    scenario = load_scenario("column", keys)
    Path("stored.toml").write_text(resolved_toml(scenario))
    for source in (scenario, scenario.replace(days=1), "stored.toml"):
        assert sorted(notes_of(source)) == [
            "Not used, because mixing.constant_m2_per_s is given: mixing.deep_m2_per_s.",
            "Not used, because taxa.diatom.physiology is broekhuizen: taxa.diatom.chlorophyll_decay_per_day.",
        ]
        switched = load_scenario(source, {"mixing.constant_m2_per_s": "unset", "taxa.diatom.physiology": "geider"})
        assert switched.domain.mixing.deep_m2_per_s == 3e-5
        assert switched.taxa["diatom"].physiology.chlorophyll_decay_per_day == 0.1
        assert switched.taxa["diatom"].physiology.max_photosynthesis_per_day == 2.5


def test_a_removed_taxon_is_not_in_the_result_nor_in_a_rerun_of_it():
    keys = {"taxa.diatom": "unset", "time.days": 0.5, "ensembles.per_metre": 2}
    with phytowalk.open_result(phytowalk.run(load_scenario("column", keys), "a.h5").path) as result:
        assert result.taxa == ["dinoflagellate"] and result.totals["carbon"].shape[1] == 1
        Path("again.toml").write_text(result.attributes["scenario"])
    assert tomllib.loads(Path("again.toml").read_text())["taxa"]["diatom"] == "unset"
    assert contents(phytowalk.run("again.toml", "b.h5").path) == contents("a.h5")
    assert len(phytowalk.compare(load_scenario("column", keys), "both").answer()) > 0


def test_format_1_is_only_keys_that_the_loader_sets():
    old = load_scenario("lake", {"format_version": 1, "time.days": 1})
    assert old.weather.wind_m_per_s == 15
    assert load_scenario(old, {"weather.stress_east_pa": 0.1}).weather.wind_m_per_s is None
    assert load_scenario("shelf", {"format_version": 1}).domain.initial.first_record_only
    series = [phytowalk.simulate(one)["fields/temperature"] for one in (old, old.replace(format_version=3))]
    assert np.array_equal(*series)


@pytest.mark.parametrize("model", MODELS)
def test_every_part_is_exported_and_help_and_completion_show_each_key(model):
    parts = {scope.kind for key in possible_keys(model) for scope in key.scopes}
    parts |= {key.picks for key in possible_keys(model) if key.picks}
    for part in parts:
        assert getattr(phytowalk, part.__name__) is part
        shown = " ".join(pydoc.render_doc(part, renderer=pydoc.plaintext).split())
        assert list(inspect.signature(part).parameters) == list(part.model_fields)
        assert all(f"| {name} : " in shown for name in part.model_fields)
        assert set(dir(part)) - {"replace", "value_of"} == set(part.model_fields) and "pydantic_" not in shown


def test_help_gives_units_meanings_and_ranges():
    assert {"depth_m", "mixing", "replace"} <= set(dir(Column()))
    text = " ".join((Column.__doc__ + Geider.__doc__ + Flask.__doc__).split())
    assert "depth_m : float, optional The column's depth. Unset: 120. Unit: m. Range: [0.1, 11000]." in text
    for unit in ("mg C m² per mg Chl mol", "°C", "µmol per m² per s", "per day", "hours", "degrees", "mg per m³"):
        assert f"Unit: {unit}." in text
