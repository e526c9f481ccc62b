"""The averaging error, life histories, and a user's own rate functions."""

import numpy as np
import pytest
from support import COARSE_SHELF, ONE_TAXON, PAPER_LAYERS, model_of, place, snapshot

import phytowalk
from experiments.setups.plankton_variables import PROCESSES

SMALL = {"time.days": 6, "ensembles.per_metre": 5}


def result_of(path, base, keys):
    return phytowalk.open_result(phytowalk.run(phytowalk.load_scenario(base, keys), path).path)


def test_the_averaging_error_of_two_ensembles_is_as_worked_by_hand():
    """One starved cell and three full ones, of 500 pg each, at the surface at 20 C with N:C of 0.05 and 0.22.

    Their relative quotas are 0 and 1, so photosynthesis runs at 1/2 and 1 of its limit, and uptake at 1 and 1/2.
    The mean cell's is 0.75: photosynthesis at 1, and uptake at 1 / (1 + exp(-5)).
    """
    keys = ONE_TAXON | PAPER_LAYERS | {"initial.seeded_depth_m": 2, "ensembles.per_metre": 1, "time.step_minutes": 0.01}
    model = model_of("column", keys | {"temperature.mixed_layer_celsius": 20, "temperature.deep_celsius": 20})
    state = {"carbon_mg": 5e-7, "nitrogen_mg": [0.05 * 5e-7, 0.22 * 5e-7], "silicon_mg": 0.3 * 5e-7}
    place(model, cells=[100, 300], depth_m=0, **state)
    model.advance(1)
    found = {name: amount[0, 0, 0] * 2 * 144_000 for name, amount in model.record()["averaging"].items()}  # mg a day
    par = model.environment.surface_par_umol_per_m2_per_s(0.3)
    fixing, taking = 5e-7 * 2.5 * par / np.hypot(par, 3**0.5 * 62.5), 5e-7 * 0.5 * 10 / 13
    assert found["photosynthesis"] == pytest.approx(fixing * (100 / 2 + 300), rel=1e-4)
    assert found["photosynthesis_at_mean"] == pytest.approx(fixing * 400, rel=1e-4)
    assert found["n_uptake"] == pytest.approx(taking * (100 + 300 / 2), rel=2e-4)
    assert found["n_uptake_at_mean"] == pytest.approx(taking * 400 / (1 + np.exp(-5)), rel=2e-4)
    assert found["n_excretion"] == pytest.approx(5e-7 * 0.1 * 300 / 2, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "lae", "bo-le", "bo-lae"])
def test_the_true_rates_are_the_runs_own_and_lae_has_no_error(tmp_path, variant):
    with result_of(tmp_path / "a.h5", "column", SMALL | {"variant": variant}) as result:
        table = result.averaging_error().set_index(["process", "taxon"])
        for process, total in (("division", "divisions"), ("starvation", "starvation")):
            np.testing.assert_allclose(table.loc[process, "true"], result.totals[total][-1], rtol=1e-6)
        are_equal = [result.averaging[name].equals(result.averaging[f"{name}_at_mean"]) for name in PROCESSES]
        assert all(are_equal) if variant.endswith("lae") else not any(are_equal)


def test_net_fixation_is_what_the_water_loses_and_sampling_estimates_it(tmp_path):
    keys = SMALL | {"detritus.decay_per_day": 0, "time.days": 7}
    for every, tolerance in ((1, 1e-6), (7, 0.02)):  # a week of sevenths meets each time of day once
        with result_of(
            tmp_path / f"{every}.h5", "column", keys | {"diagnostics.averaging_error_every_steps": every}
        ) as r:
            amounts = r.averaging_error().groupby("process")["true"].sum()
            lost_mg = -float((r.fields["net_dic"][-1] * r.fields["cell_volume"]).sum())
            assert amounts["photosynthesis"] - amounts["respiration"] == pytest.approx(lost_mg, rel=tolerance)


def test_diagnostics_do_not_change_a_run(run):
    keys = COARSE_SHELF | {"time.days": 1}
    watched = run("shelf", keys | {"diagnostics.follow_per_taxon": 20, "diagnostics.averaging_error_every_steps": 1})
    plain = run("shelf", keys | {"diagnostics.averaging_error": False})
    assert "averaging" not in plain and len(watched["histories/id"]) > 30 * 96
    assert all(np.array_equal(rows, snapshot(plain)[name]) for name, rows in snapshot(watched).items())


@pytest.mark.slow
def test_a_life_is_traced_back_through_its_parents(tmp_path):
    keys = SMALL | {"time.days": 12, "initial.seeded_depth_m": 30, "output.ensembles_every_hours": 24}
    with result_of(tmp_path / "a.h5", "column", keys) as first:
        line = max(map(first.ancestry, first.ensembles()["id"]), key=len)
    assert len(line) >= 3 and line[-1] < 300
    with result_of(tmp_path / "b.h5", "column", keys | {"diagnostics.follow_ids": [*line, 999]}) as result:
        life = result.history(line[0])
        assert "such as 999, never appeared" in result.attributes["notes"]
        np.testing.assert_allclose(life["time"], np.arange(12 * 96 + 1) / 96)
        assert list(dict.fromkeys(life["id"])) == line[::-1]
        halved = life["weight"].to_numpy()[1:] < 0.6 * life["weight"].to_numpy()[:-1]
        assert np.array_equal(np.diff(life["divisions"]), halved) and halved[np.diff(life["id"]) != 0].all()
        for day in range(13):
            rows, then = result.ensembles(day), life.iloc[96 * day]
            own = rows.set_index("id").loc[then["id"]]
            assert all(own[name] == then[name] for name in ("depth", "cells", "n_quota", "motion"))

        shading = (rows["cells"] * rows["carbon"] * np.where(rows["taxon"] == "diatom", 4e-4, 2e-4)).to_numpy()
        edges_m, depth_m = np.r_[0, result.depth_bounds_m[:, 1]], float(then["depth"])
        shade = np.interp(
            depth_m, edges_m, np.r_[0, np.cumsum(np.histogram(rows["depth"], edges_m, weights=shading)[0])]
        )
        sun = model_of("column", keys).environment.surface_par_umol_per_m2_per_s(12 * 86400)
        assert then["light"] == pytest.approx(
            sun / 2 * (np.exp(-0.4 * depth_m) + np.exp(-0.08 * depth_m)) * np.exp(-shade), 1e-6
        )


def diatom_photosynthesis(cell):
    par, least = cell.par_umol_per_m2_per_s, min((cell.n_quota - 0.05) / 0.17, (cell.si_quota - 0.14) / 0.16)
    return 2.5 * 2 ** ((cell.celsius - 20) / 10) * par / np.sqrt(par**2 + 3 * 62.5**2) / (1 + np.exp(-20 * least))


def diatom_silicon_uptake(cell):
    appetite = 1 / (1 + np.exp(20 * ((cell.si_quota - 0.14) / 0.16 - 1)))
    return 0.4 * 2 ** ((cell.celsius - 20) / 10) * cell.drsi_mg_per_m3 / (cell.drsi_mg_per_m3 + 30) * appetite


@pytest.mark.long
@pytest.mark.parametrize("variant", ["le", "eulerian", "extended-eulerian"])
def test_own_functions_that_restate_the_built_in_rates_give_the_built_in_run(run, variant):
    keys = {"variant": variant, "time.days": 1, "ensembles.per_metre": 5, "temperature.deep_celsius": 17}
    own = {"own_rates": {"photosynthesis": diatom_photosynthesis, "si_uptake": diatom_silicon_uptake}}
    idle = {"max_photosynthesis_per_day": 0, "silicon": {"max_uptake_per_day": 0}}
    usual, restated = run("column", keys), run("column", keys | {"taxa.diatom": own | idle})
    for name in ("carbon", "silicon"):
        np.testing.assert_allclose(restated["fields"][name][-1], usual["fields"][name][-1], rtol=1e-4, atol=1e-9)
    assert 'photosynthesis = "diatom_photosynthesis ' in restated.attrs["scenario"]


def test_a_bad_rate_function_is_named(tmp_path):
    def attempt(function):
        phytowalk.simulate(phytowalk.load_scenario("column", SMALL | {"taxa.diatom.own_rates.n_uptake": function}))

    with pytest.raises(phytowalk.InputError, match="A file never holds code"):
        attempt("os.system")
    with pytest.raises(phytowalk.InputError, match=r"own_rates.n_uptake must be a function .*n_quota.*nitrate"):
        attempt(lambda cell: cell.nitrate)
    with pytest.raises(phytowalk.RunError, match=r"own_rates.n_uptake gave -1 per day"):
        attempt(lambda cell: -1.0 if cell.depth_m > 50 else 0.1)
