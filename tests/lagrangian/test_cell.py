"""The cell against scipy and against the plain numpy step."""

from itertools import pairwise

import numba
import numpy as np
import oracle
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import PAPER_LAYERS, model_of, place, snapshot

from eulerian_fields.q10 import decayed_share, q10_factor
from lagrangian.cells.steering import DOWN, HOLDING, UP
from phytowalk_runtime.simd.fast_math import exp32, log32
from phytowalk_runtime.simd.lane_memory import vectors
from phytowalk_runtime.simd.lanes import LANES
from phytowalk_runtime.workers import Workers

STILL = {
    "mixing.constant_m2_per_s": 0,
    "temperature.deep_celsius": 17,
    "initial.nutricline_depth_m": 1000,
    "detritus.decay_per_day": 0,
    "detritus.silicon_decay_per_day": 0,
    **{f"taxa.{name}.{way}_m_per_day": 0 for name in ("diatom", "dinoflagellate") for way in ("upward", "downward")},
}


def scipy_growth(taxon, reading, masses, depth_m, nutrients, environment, days):
    """C, N and Si of a cell and all its descendants, from dawn to dusk to dawn with the model's own sun."""
    sunlight = environment.surface_par_umol_per_m2_per_s
    moments = np.arange(days * 8640 + 1) / 8640
    surface = np.array([sunlight(t * 86400) for t in moments])
    crossings = np.flatnonzero(np.diff(surface > 0))
    edges = [0, *(brentq(lambda t: environment.sun_height(t * 86400), *moments[i : i + 2]) for i in crossings), days]
    fixed_mean = 0.0
    for start, end in pairwise(edges):
        is_day = sunlight((start + end) / 2 * 86400) > 0

        def change(t, y, remembered=0.0 if is_day else fixed_mean):
            par = np.interp(t, moments, surface) / 2 * (np.exp(-0.4 * depth_m) + np.exp(-0.08 * depth_m))
            growth, uptake, excretion, fixed = oracle.rates(taxon, reading, y[:3], par, nutrients, 17, remembered)
            return [growth, *(uptake - excretion), fixed]

        *masses, fixed = solve_ivp(change, (start, end), [*masses, 0], rtol=1e-9, atol=1e-18).y[:, -1]
        fixed_mean = fixed / (end - start)
    return np.array(masses)


@pytest.mark.slow
@pytest.mark.parametrize("reading", ["limits", "midway"])
@pytest.mark.parametrize("nutrients", [(10.0, 60.0), (0.3, 60.0), (10.0, 3.0)], ids=["rich", "low N", "low Si"])
def test_one_cell_grows_as_scipy_integrates_it(run, reading, nutrients):
    lone_cells = {f"taxa.{name}.initial_cells_per_m3": 2 for name in ("diatom", "dinoflagellate")}
    keys = STILL | PAPER_LAYERS | lone_cells | {"initial.seeded_depth_m": 2, "ensembles.per_metre": 0.5, "time.days": 3}
    keys |= {"initial.din_mg_per_m3": nutrients[0], "initial.drsi_mg_per_m3": nutrients[1], "biology.sigmoids": reading}
    environment = model_of("column", keys).environment
    for step_minutes, tolerance in ((15, 1e-3), (1, 3e-5)):
        file = run("column", keys | {"time.step_minutes": step_minutes})
        first, last = snapshot(file, 0), snapshot(file)
        for i, taxon in enumerate(oracle.TAXA):
            start = [first[name][i] for name in ("carbon", "nitrogen", "silicon")]
            expected = scipy_growth(taxon, reading, start, float(first["depth"][i]), nutrients, environment, 3)
            descendants = last["cells"][i] / first["cells"][i] * np.exp(taxon["death"] * 3)
            found = [last[name][i] * descendants for name in ("carbon", "nitrogen", "silicon")]
            np.testing.assert_allclose(found, expected, rtol=tolerance)
            assert descendants == pytest.approx(2 ** np.floor(np.log2(expected[0] / (oracle.FISSION_MG / 2))))


@pytest.mark.parametrize("reading", ["limits", "midway"])
@pytest.mark.parametrize("variant", ["le", "lae", "bo-le", "bo-lae"])
def test_a_step_matches_plain_numpy(variant, reading):
    keys = {"variant": variant, "biology.sigmoids": reading, "initial.seeded_depth_m": 120, "ensembles.per_metre": 9}
    model, random = model_of("column", keys | PAPER_LAYERS), np.random.default_rng(1)
    count = 120 * 9
    for taxon in range(2):
        carbon = np.full(count, 0.75 * 675e-9) if variant.startswith("bo") else random.uniform(265e-9, 680e-9, count)
        quotas = random.uniform(0.03, 0.24, count), random.uniform(0.12, 0.32, count) * (taxon == 0)
        state = {"carbon_mg": carbon, "nitrogen_mg": carbon * quotas[0], "silicon_mg": carbon * quotas[1]}
        place(model, 0, taxon, cells=random.uniform(1e6, 1e8, count), motion=random.integers(-1, 2, count), **state)
    pools = model.chemistry.pools
    pools[1:3, 0] = [[1e-3, 20, 5, 0, 1, 40, 100], [30, 1e-3, 50, 10, 0, 80, 110]]  # some layers must be rationed
    before, grid = model.population.snapshot(), model.environment.grid
    conditions = model._conditions(model._forcing(0.0))
    sun = model.environment.surface_par_umol_per_m2_per_s(450.0)
    masses, cells, expected_pools = oracle.daytime_step(
        before,
        pools[:, 0],
        grid.geometry.interface_m,
        conditions.water.temperature_celsius[0],
        sun,
        1 / 96,
        variant,
        reading,
    )

    Workers().run(1, *model.population.growth_tasks(conditions, 1))

    after = model.population.snapshot()
    order = np.argsort(after["id"])
    alive = np.flatnonzero(cells > 0)[np.argsort(before["id"][cells > 0])]
    assert np.array_equal(after["id"][order], before["id"][alive])
    assert (len(alive) < 2 * count) == (variant == "le")
    np.testing.assert_allclose(after["cells"][order], cells[alive], rtol=2e-7)
    for name, expected in zip(("carbon", "nitrogen", "silicon"), masses, strict=True):
        np.testing.assert_allclose(after[name][order], expected[alive], rtol=1e-6)
    np.testing.assert_allclose(pools[:, 0], expected_pools, rtol=2e-6, atol=2e-6)


@pytest.mark.parametrize(("which", "averaged"), [("carbon", {"carbon"}), ("nutrients", {"nitrogen", "silicon"})])
def test_partial_equilibration_averages_only_its_own_masses(which, averaged):
    keys = {"variant": "lae", "biology.equilibrate": which, "initial.seeded_depth_m": 2, "time.step_minutes": 0.01}
    model = model_of("column", keys | PAPER_LAYERS)
    carbon = np.linspace(400e-9, 600e-9, 200)
    place(model, carbon_mg=carbon, nitrogen_mg=0.15 * carbon, silicon_mg=0.2 * carbon)
    model.advance(1)
    rows = model.population.snapshot()
    spread = {name: np.std(rows[name][:200]) / np.mean(rows[name][:200]) for name in ("carbon", "nitrogen", "silicon")}
    assert {name for name, cv in spread.items() if cv < 1e-3} == averaged
    assert all(cv > 0.1 for name, cv in spread.items() if name not in averaged)


@pytest.mark.parametrize(
    ("before", "relative_quota", "din", "depth_m", "after"),
    [
        (UP, 0.3, 1, 10, UP),
        (UP, 0.2, 1, 10, DOWN),
        (DOWN, 0.7, 1, 10, DOWN),
        (DOWN, 0.8, 1, 10, UP),
        (DOWN, 0.5, 26, 10, DOWN),
        (DOWN, 0.5, 28, 10, HOLDING),
        (DOWN, 0.5, 1, 119.5, HOLDING),
        (HOLDING, 0.5, 1, 10, DOWN),
        (HOLDING, 0.8, 28, 119.5, UP),
    ],
)
def test_motion_follows_the_papers_rules(before, relative_quota, din, depth_m, after):
    keys = {"initial.din_mg_per_m3": din, "initial.deep_din_mg_per_m3": din, "mixing.constant_m2_per_s": 0}
    model = model_of("column", keys | {"time.step_minutes": 1, "ensembles.per_metre": 1})
    place(model, 0, 1, motion=before, depth_m=depth_m, nitrogen_mg=506.25e-9 * (0.05 + 0.1 * relative_quota))
    model.advance(1)
    rows = model.population.snapshot()
    own = rows["taxon"] == 1
    assert set(rows["motion"][own]) == {after}
    np.testing.assert_allclose(rows["depth"][own] - depth_m, int(after) * 15 / 1440, atol=2e-5)


def test_a_diatom_short_of_silicon_alone_sinks_five_metres_a_day():
    model = model_of("column", {"initial.drsi_mg_per_m3": 0, "mixing.constant_m2_per_s": 0, "ensembles.per_metre": 1})
    place(model, depth_m=10, silicon_mg=506.25e-9 * 0.15)
    for _ in range(24):
        model.advance(1)
    rows = model.population.snapshot()
    np.testing.assert_allclose(rows["depth"][rows["taxon"] == 0], 10 + 5 / 4, atol=1e-4)


@numba.njit
def exp_and_log(x, exponential, logarithm):
    for v in range(len(x) // LANES):
        vectors(exponential, 0)[v] = exp32(vectors(x, 0)[v])
        vectors(logarithm, 0)[v] = log32(vectors(exponential, 0)[v])


def test_the_q10_laws_are_numpys_to_round_off_and_keep_a_nan():
    celsius = np.append(np.linspace(-3, 45, 99_999), np.nan).reshape(-1, 10)
    for q10 in (1, 2, 10):
        exact = np.exp(np.log(q10) / 10 * (celsius - 20))
        np.testing.assert_allclose(q10_factor(celsius, q10, 20), exact, rtol=1e-13)
        for decay in (0.0, 1e-9, 0.3, 1e4):
            np.testing.assert_allclose(decayed_share(celsius, q10, 20, decay), -np.expm1(-decay * exact), rtol=1e-13)


def test_exp32_and_log32_are_within_their_stated_error():
    x = np.linspace(-45, 45, 2_000_000, dtype=np.float32)
    exponential, logarithm = np.zeros((2, len(x)), np.float32)
    exp_and_log(x, exponential, logarithm)
    np.testing.assert_allclose(exponential, np.exp(x.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(logarithm, np.log(exponential.astype(float)), rtol=5e-7)
