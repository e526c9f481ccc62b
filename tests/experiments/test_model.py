"""Stepping a run in memory, looking at it and changing it."""

import signal
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import COARSE_SHELF, PHOSPHORUS, VARIANTS, booked_gain_mg, contents, total_mg
from tidal_seas import Estuary, as_roms

import phytowalk
from lagrangian.model import PlanktonModel
from phytowalk import InputError, Model, load_scenario

FEW = {"ensembles.per_metre": 2}
AIR = {"weather.wind_m_per_s": 4, "weather.air_temperature_celsius": 15, "weather.relative_humidity_percent": 70}
COMPUTED = FEW | AIR | {"mixing.profile": "weather", "weather.cloud_fraction": 0.5, "domain.depth_m": 40}
COMPUTED |= {"domain.latitude_deg": 50, "domain.longitude_deg": 0}
LAYERS = {"domain.layer_count": 20}
RUNS = {
    **{variant: ("column", FEW | {"variant": variant, "diagnostics.follow_per_taxon": 1}) for variant in VARIANTS},
    "computed": ("column", COMPUTED),
    "shelf": ("shelf", COARSE_SHELF | {"domain.column_width_m": 30_000}),
    "tide": ("shelf", {"forcing.path": "sea.nc", "ensembles.per_metre": 0.2, "domain.layers_m": [20.0]}),
    "station": ("station", FEW),
    "chemostat": ("culture", {"ensembles.per_metre": 50, "culture.dilution_per_day": 0.5}),
    **{
        f"{base} {variant}": (base, FEW | LAYERS | {"variant": variant})
        for base in ("manukau", "koseff-windy", "lake", "washington")
        for variant in ("eulerian", "le")
    },
}
CHANGES = {
    "le": {"taxa.diatom.nitrogen.max_quota_mg_per_mg_c": 0.3, "mixing.constant_m2_per_s": 0.01},
    "extended-eulerian": {"taxa.diatom.fission_mg_c": 8e-7, "light.cloud_fraction": 0.1},
    "computed": {"weather.wind_m_per_s": 15},
    "shelf": {"currents.wind_m_per_s": 10, "sources.piako.flow_m3_per_s": 500, "boundary.values.din_mg_per_m3": 90},
    "tide": {"mixing.horizontal_m2_per_s": 1},
    "station": {"grazers.zooplankton.max_grazing_per_day": 3, "bed.release_per_day": 0.2},
    "chemostat": {"culture.dilution_per_day": 0, "culture.celsius": 25},
    "manukau le": {"biology.benthic_grazing_m_per_day": 5},
    "koseff-windy eulerian": {"mixing.koseff.current_m_per_s": 0.1},
    "lake eulerian": {"biology.sinking_m_per_day": 3},
    "lake le": {"weather.air_temperature_celsius": 5, "biology.growth_efficiency": 0.5},
    "washington eulerian": {"season.phosphate_mg_per_l": 0.1},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scenario_of(name, **keys):
    base, own = RUNS[name]
    if name == "tide" and not Path("sea.nc").exists():
        as_roms(Estuary(1000, 12), periods=2.5, left_m=0.1).to_netcdf("sea.nc")
    return load_scenario(
        base, own | {"time.days": 1, "output.every_hours": 9, "output.ensembles_every_hours": 18} | keys
    )


@pytest.mark.parametrize("name", RUNS)
def test_any_steps_and_any_looking_give_the_file_of_run(name):
    scenario = scenario_of(name)
    model = Model(scenario.replace(days=0.5))  # it goes past its end
    for steps in (1, 0, 7, 3):
        model.advance(steps=steps)
        assert model.fields and model.totals and len(model.ensembles) >= (not scenario.is_gridded)
    model.save("early.h5")
    model.advance(days=1 - model.day)
    assert contents(model.save("stepped.h5")) == contents(phytowalk.run(scenario, "whole.h5").path)
    with phytowalk.open_result("whole.h5") as result:
        for group in ("fields", "totals", "budget"):
            for key, values in getattr(model, group).items():
                stored = getattr(result, group)[key]
                stored = stored.isel(time=-1) if "time" in stored.dims else stored
                assert values.dims == stored.dims and np.array_equal(values, stored, equal_nan=True), key
        if not scenario.is_gridded:
            pd.testing.assert_frame_equal(model.ensembles, result.ensembles())


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_acts_from_then_on_and_its_record_makes_the_run_again(name):
    model, plain = Model(scenario_of(name)), phytowalk.simulate(scenario_of(name))
    model.advance(days=0.375)
    model.set(CHANGES[name])
    model.advance(days=0.375)
    model.save("extended.h5")
    model.advance()
    with h5py.File(model.save("changed.h5")) as file:
        assert np.array_equal(file["fields/chlorophyll"][:2], plain["fields/chlorophyll"][:2])
        assert not np.array_equal(file["fields/chlorophyll"][-1], plain["fields/chlorophyll"][-1])
        assert all(f"{key} became" in file.attrs["notes"] for key in CHANGES[name])
        for element in ("nitrogen", "silicon") if name in ("le", "shelf", "tide", "chemostat") else ():
            gain_mg = total_mg(file, element, -1) - total_mg(file, element, 0)
            assert gain_mg == pytest.approx(booked_gain_mg(file, element), abs=1e-11 * total_mg(file, element, 0))
        Path("again.toml").write_text(file.attrs["scenario"])
    assert contents(phytowalk.run("again.toml", "again.h5").path) == contents("changed.h5")
    assert contents(phytowalk.run("again.toml", "extended.h5", resume=True).path) == contents("changed.h5")


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_at_the_start_is_another_scenario_and_one_undone_is_none(name):
    keys = {key: value for key, value in CHANGES[name].items() if not key.startswith(("taxa", "boundary"))}  # they seed
    scenario, model, undone = scenario_of(name), Model(scenario_of(name)), Model(scenario_of(name))
    model.set(keys)
    model.advance()
    undone.advance(days=0.5)
    undone.set(keys)
    undone.set({key: "unset" if (was := scenario.value_of(key)) is None else was for key in keys})
    undone.advance()
    assert np.array_equal(undone.fields["chlorophyll"], phytowalk.simulate(scenario)["fields/chlorophyll"][-1])
    # These two grids and the lake's turbulence begin with a rate of change under the first keys.
    rtol = 1e-3 if name in ("koseff-windy eulerian", "washington eulerian") else 0
    other = phytowalk.simulate(load_scenario(scenario, keys))["fields/chlorophyll"][-1]
    np.testing.assert_allclose(model.fields["chlorophyll"], other, rtol=rtol)


def test_mortality_that_changes_follows_two_exponentials():
    idle = dict.fromkeys(("max_photosynthesis_per_day", "basal_respiration_per_day", "nitrogen.max_uptake_per_day"), 0)
    model = Model(
        load_scenario("culture", FEW | {f"taxa.alga.{key}": 0 for key in idle} | {"taxa.alga.initial_weight_cv": 0})
    )
    first = model.totals["cells"].item()
    for rate_per_day, days in ((0.2, 1), (1.5, 0.5)):
        model.set({"taxa.alga.mortality_per_day": rate_per_day})
        model.advance(days=days)
    assert model.totals["cells"].item() / first == pytest.approx(np.exp(-0.2 - 0.75), rel=1e-5)


def test_new_weather_does_not_rewrite_the_water_that_the_old_made():
    """It equals a table whose air cools at that moment, and is far from air that was always cold."""
    times = pd.Timestamp("2000-10-01") + pd.to_timedelta([0, 2 * 86400 - 1, 2 * 86400, 3 * 86400], "s")
    pd.DataFrame({"time": times, "air_temperature_celsius": [15, 15, -5, -5]}).to_csv("air.csv", index=False)
    model = Model(scenario_of("computed", **{"time.days": 3}))
    model.advance(days=2)
    model.set({"weather.air_temperature_celsius": -5})
    model.advance()
    table, cold = (
        phytowalk.simulate(scenario_of("computed", **{"time.days": 3} | keys))["fields/temperature"][-1]
        for keys in (
            {"weather.air_temperature_celsius": "unset", "weather.table": "air.csv"},
            {"weather.air_temperature_celsius": -5},
        )
    )
    assert np.abs(model.fields["temperature"].values - table).max() < 1e-5 < 0.1 < np.abs(cold - table).max()


@pytest.mark.parametrize("name", ["le", "eulerian", "shelf", "tide"])
def test_added_nutrients_are_where_they_were_put_and_in_the_budget(name):
    model = Model(scenario_of(name, **{"taxa.diatom.phosphorus": PHOSPHORUS}))
    model.advance(days=0.25)
    before, sources_mg = model.fields, model.budget["nitrogen_sources"].item()
    model.add({"din_mg_per_m3": 50, "dip_mg_per_m3": 4}, depth_m=(0, 20) if name != "le" else (2, 4.5))
    rise, volume_m3 = model.fields["din"] - before["din"], before.get("water_volume", before["cell_volume"])
    if name == "le":
        np.testing.assert_allclose(rise.values.ravel()[:6], [0, 0, 50, 50, 25, 0], atol=1e-12)
    assert model.budget["nitrogen_sources"].item() - sources_mg == pytest.approx((rise * volume_m3).sum().item())
    model.advance()
    with h5py.File(model.save("fed.h5")) as file:
        for element in ("nitrogen", "phosphorus"):
            gain_mg = total_mg(file, element, -1) - total_mg(file, element, 0)
            assert gain_mg == pytest.approx(booked_gain_mg(file, element), abs=1e-11 * total_mg(file, element, 0))
        assert "On day 0.25, din_mg_per_m3 was raised by 50" in file.attrs["notes"]
    assert contents(phytowalk.run(model.scenario, "again.h5").path) == contents("fed.h5")


def test_a_lake_takes_phosphate():
    model = Model(scenario_of("lake le"))
    model.add({"phosphate_g_per_m3": 0.1}, depth_m=(0, 10))
    model.advance()
    assert model.budget["phosphorus_surface"].item() == pytest.approx(1.0)
    assert abs(model.budget["phosphorus_residual"].item()) < 1e-12


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda m: m.advance(days=0.3), "28.8 steps of 15 min"),
        (lambda m: m.advance(days=-1), "whole number"),
        (lambda m: m.advance(days=float("nan")), "whole number"),
        (lambda m: m.advance(days=1, steps=1), "not both"),
        (lambda m: m.set({"initial.din_mg_per_m3": 5}), "use Model.add"),
        (lambda m: m.set({"domain.depth_m": 50}), "domain.depth_m cannot change"),
        (lambda m: m.set({"time.step_minutes": 5}), "time.step_minutes cannot change"),
        (lambda m: m.set({"variant": "lae"}), "variant cannot change"),
        (lambda m: m.set({"mixing.profile": "weather"}), "cannot change"),
        (lambda m: m.set({"taxa.diatom": "unset"}), "cannot change"),
        (lambda m: m.set({"taxa.diatom.phosphorus": PHOSPHORUS}), "cannot change"),
        (lambda m: m.set({"taxa.diatom.mortality_per_day": 0.5}), "heritable"),
        (lambda m: m.set({"taxa.diatom.nitrogen.max_uptake_per_day": 50}), "too long for the rates"),
        (lambda m: m.set({"mixing.constnt_m2_per_s": 1}), "Did you mean mixing.constant_m2_per_s"),
        (lambda m: m.add({"dip_mg_per_m3": 1}), "These can: din_mg_per_m3, drsi_mg_per_m3"),
        (lambda m: m.add({"din_mg_per_m3": -1}), "greater than or equal to 0"),
        (lambda m: m.add({"din_mg_per_m3": 1}, depth_m=(200, 300)), "holds no water"),
        (lambda m: m.save("precious.h5"), "--overwrite"),
    ],
)
def test_what_is_refused_leaves_the_model_as_it_was(act, words):
    Path("precious.h5").write_text("mine")
    scenario = scenario_of("le", **{"taxa.diatom.heritable.mortality_per_day.cv": 0.1, "time.days": 0.25})
    model = Model(scenario)
    model.advance(steps=3)
    with pytest.raises(InputError, match=words):
        act(model)
    model.advance()
    assert not model.scenario.changes and Path("precious.h5").read_text() == "mine"
    assert np.array_equal(model.fields["din"], phytowalk.simulate(scenario)["fields/din"][-1])


def test_a_bad_change_in_a_file_is_refused_before_the_run(cli):
    late = "--set", "changes.storm.day=20", "--set", "changes.storm.set.domain.depth_m=5"
    status, _, err = cli("run", "column", "-o", "a.h5", *late)
    assert status == 2 and "changes.storm: domain.depth_m cannot change" in err and not list(Path().iterdir())


def test_ctrl_c_stops_between_steps_and_the_model_goes_on(monkeypatch):
    scenario, step = scenario_of("le"), PlanktonModel._step
    model = Model(scenario)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            PlanktonModel, "_step", lambda e: (e.steps_done == 5 and signal.raise_signal(signal.SIGINT), step(e))
        )
        model.advance()
    assert 0 < model.day < 1
    model.advance()
    assert contents(model.save("a.h5")) == contents(phytowalk.run(scenario, "b.h5").path)
