"""Each walk must keep a uniform cloud uniform, and pass the right flux through a pycnocline."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import eigh_tridiagonal
from support import (
    FALSE_ALARM,
    INERT,
    ONE_TAXON,
    SIGMAS,
    assert_counts_match,
    model_of,
    place,
    snapshot,
    write_mixing_table,
)

import phytowalk

DEPTH_M = 40.0
NODES_M = np.linspace(0, DEPTH_M, 401)
VISSER_1997 = [0.001, 0.0136245, -0.00263245, 2.11875e-4, -8.65898e-6, 1.7623e-7, -1.40918e-9]
SMOOTH = {
    "polynomial": (NODES_M, np.polynomial.polynomial.polyval(DEPTH_M - NODES_M, VISSER_1997)),
    "coarse polynomial": (NODES_M[::10], np.polynomial.polynomial.polyval(DEPTH_M - NODES_M[::10], VISSER_1997)),
    "tanh": (NODES_M, 1e-5 + 0.005 * (1 - np.tanh((NODES_M - 20) / 4))),
    "parabola": (NODES_M, 0.002 * NODES_M * (1 - NODES_M / DEPTH_M)),
    "dip": (NODES_M, 2e-3 * (1 - 0.98 * np.exp(-(((NODES_M - 20) / 5) ** 2)))),
}
SHARP = {
    "ramp": ([0, 18, 23, 40], [1e-2, 1e-2, 1e-5, 1e-5]),
    "barrier": ([0, 19, 19, 21, 21, 40], [1e-2, 1e-2, 1e-5, 1e-5, 1e-2, 1e-2]),
    "sliver": ([0, 20.01, 20.01, 20.04, 20.04, 40], [1e-2, 1e-2, 1e-6, 1e-6, 1e-2, 1e-2]),
    "weak barrier": ([0, 19, 19.5, 20.5, 21, 40], [3e-4, 3e-4, 2e-5, 2e-5, 3e-4, 3e-4]),
}
PROFILES = SMOOTH | SHARP
WALKS = ["metropolis", "visser", "implicit"]


def column_keys(folder, profile, walk, ensembles):
    table = write_mixing_table(folder / "kz.csv", *PROFILES[profile])
    keys = {"mixing.table": table, "domain.depth_m": DEPTH_M, "transport.walk": walk}
    return INERT | ONE_TAXON | keys | {"ensembles.per_metre": ensembles / DEPTH_M}


def diffused_share(profile, released_above_m, counted_below_m, seconds):
    """The diffusion equation solved exactly in time, by the eigenvectors of a 2 cm grid."""
    cells, fine = 2000, 20
    cell_m = DEPTH_M / cells
    between_m = cell_m / 2 + (np.arange((cells - 1) * fine) + 0.5) * cell_m / fine
    rate = 1 / (1 / np.interp(between_m, *PROFILES[profile])).reshape(-1, fine).mean(axis=1) / cell_m**2
    values, vectors = eigh_tridiagonal(-(np.r_[rate, 0] + np.r_[0, rate]), rate)
    centre_m = (np.arange(cells) + 0.5) * cell_m
    start = (centre_m < released_above_m) / np.sum(centre_m < released_above_m)
    return (vectors @ (np.exp(values * seconds) * (vectors.T @ start)))[centre_m > counted_below_m].sum()


@pytest.mark.slow
@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("profile", PROFILES)
def test_uniform_stays_uniform(run, tmp_path, profile, walk):
    file = run("column", column_keys(tmp_path, profile, walk, 40_000) | {"time.days": 2})
    depth_m = snapshot(file)["depth"]
    assert depth_m.min() >= 0 and depth_m.max() < DEPTH_M
    assert_counts_match(np.histogram(depth_m, 40, (0, DEPTH_M))[0], np.ones(40))
    if walk == "implicit" or profile in SMOOTH:
        assert file.attrs["implicit_column_steps"] == (192 if walk == "implicit" else 0)


def test_without_sub_steps_the_uniformity_test_fails(run, tmp_path):
    keys = column_keys(tmp_path, "tanh", "visser", 40_000) | {"time.days": 2, "transport.uniformity_tolerance": 1}
    with pytest.raises(AssertionError):
        assert_counts_match(np.histogram(snapshot(run("column", keys))["depth"], 40, (0, DEPTH_M))[0], np.ones(40))


@pytest.mark.slow
@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("profile", ["tanh", "dip", *SHARP])
def test_flux_through_a_pycnocline_is_the_diffusion_equations(run, tmp_path, profile, walk):
    released_m, counted_m = 18.0, {"ramp": 23.0, "tanh": 30.0}.get(profile, 21.0)
    expected = diffused_share(profile, released_m, counted_m, 86400.0)
    ensembles = (SIGMAS / 0.07) ** 2 / expected  # so that noise takes at most 7 of the 10% allowed
    keys = column_keys(tmp_path, profile, walk, ensembles * DEPTH_M / released_m)
    file = run("column", keys | {"initial.seeded_depth_m": released_m, "time.days": 1})
    assert np.mean(snapshot(file)["depth"] > counted_m) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("walk", WALKS)
def test_a_point_release_spreads_as_two_k_t(walk):
    model = model_of("column", INERT | ONE_TAXON | {"mixing.constant_m2_per_s": 1e-3, "transport.walk": walk})
    place(model, depth_m=60.05)
    for _ in range(48):
        model.advance(1)
    moved_m, variance = model.population.snapshot()["depth"] - 60.05, 2 * 1e-3 * 43200
    assert abs(moved_m.mean()) < SIGMAS * np.sqrt(variance / len(moved_m))
    assert moved_m.var() == pytest.approx(variance, rel=SIGMAS * np.sqrt(2 / len(moved_m)))


def test_one_visser_step_is_uniform_within_its_reach():
    model = model_of("column", INERT | ONE_TAXON | {"mixing.constant_m2_per_s": 1e-3})
    place(model, depth_m=60.0)
    model.advance(1)
    reach_m = np.sqrt(6 * 1e-3 * 900)
    depth_m = model.population.snapshot()["depth"]
    assert stats.kstest(depth_m, stats.uniform(60 - reach_m, 2 * reach_m).cdf).pvalue > FALSE_ALARM


@pytest.mark.parametrize("walk", WALKS)
def test_swimmers_gather_in_an_exponential_layer(run, walk):
    keys = {"taxa.diatom.initial_cells_per_m3": 0, "biology.quota_dependence": False, "variant": "bo-le"}
    keys |= {"mixing.constant_m2_per_s": 2e-3, "domain.depth_m": 20, "ensembles.per_metre": 500, "time.days": 2}
    depth_m = snapshot(run("column", keys | {"transport.walk": walk, "ensembles.cap_factor": 1}))["depth"]
    edges_m = np.linspace(0, 20, 11)
    assert_counts_match(np.histogram(depth_m, edges_m)[0], -np.diff(np.exp(-edges_m * 15 / 86400 / 2e-3)))


@pytest.mark.parametrize("walk", WALKS)
def test_nothing_crosses_where_the_diffusivity_is_zero(run, tmp_path, walk):
    table = write_mixing_table(tmp_path / "kz.csv", [0, 20, 40], [1e-2, 0, 1e-2])
    keys = {"mixing.table": table, "domain.depth_m": 40, "initial.seeded_depth_m": 19, "transport.walk": walk}
    assert 19.9 < snapshot(run("column", INERT | keys | {"time.days": 1}))["depth"].max() <= 20.0


@pytest.mark.parametrize("name", ["column", "shelf"])
def test_the_built_in_scenarios_never_need_the_implicit_walk(name):
    assert phytowalk.check(name).implicit_share == 0


def test_too_many_sub_steps_hand_over_to_the_implicit_walk_and_say_so(tmp_path):
    scenario = phytowalk.load_scenario(
        "column", {"transport.max_substeps": 1, "mixing.transition_m": 2, "time.days": 1}
    )
    summary = phytowalk.run(scenario, tmp_path / "a.h5")
    assert summary.implicit_share == 1
    assert "implicit one in 100%" in str(summary)
