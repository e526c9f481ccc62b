"""Results must not hang on the step, the sample or the threads."""

import numpy as np
import pytest
from scipy import stats
from support import COARSE_SHELF, FALSE_ALARM, PAPER_LAYERS, POOR, VARIANTS, contents, snapshot

SEEDS = range(1, 7)
HALF_STEP = {"time.step_minutes": 7.5, "biology.equilibrate_every_steps": 2}  # LAE still averages every 15 minutes


def productions(run, base, keys):
    """Net carbon production, the mean stock of carbon, and divisions, as (seed, measure, taxon)."""
    quiet = {"output.every_hours": 48, "output.ensembles_every_hours": 1e4, "diagnostics.averaging_error": False}
    totals = [run(base, quiet | keys | {"seed": seed})["totals"] for seed in SEEDS]
    return np.array([(t["net_carbon_production"][-1], t["carbon"][:].mean(axis=0), t["divisions"][-1]) for t in totals])


def noise_of_difference(first, second):
    error = np.sqrt((first.var(axis=0, ddof=1) + second.var(axis=0, ddof=1)) / len(SEEDS))
    return stats.t.isf(0.01 / 2, 2 * len(SEEDS) - 2) * error


def is_converged(usual, refined):
    allowed = np.maximum(0.02 * usual.mean(axis=0), noise_of_difference(usual, refined))
    return np.all(np.abs(refined.mean(axis=0) - usual.mean(axis=0)) <= allowed)


@pytest.mark.long
@pytest.mark.parametrize("water", [{}, POOR], ids=["rich", "poor"])
@pytest.mark.parametrize("variant", ["le", "lae", "bo-le"])
def test_carbon_and_divisions_are_converged_in_step_ensembles_and_layers(run, variant, water):
    """LAE averages within its layers, so they are part of its definition."""
    keys = water | {"variant": variant, "time.days": 12}
    usual = productions(run, "column", keys)
    for refinement in (HALF_STEP, {"ensembles.per_metre": 200}, *[{"domain.layers_m": [0.5]}] * (variant != "lae")):
        assert is_converged(usual, productions(run, "column", keys | refinement)), refinement
    if water:
        assert not is_converged(usual, productions(run, "column", keys | PAPER_LAYERS))


@pytest.mark.long
def test_on_thick_layers_lae_depends_on_how_often_it_averages_and_not_otherwise_on_the_step(run):
    def carbon(change):
        keys = PAPER_LAYERS | {
            "variant": "lae",
            "time.days": 15,
            "output.every_hours": 1e4,
            "output.ensembles_every_hours": 1e4,
        }
        return np.mean([run("column", keys | change | {"seed": seed})["totals/carbon"][-1, 0] for seed in SEEDS[:2]])

    usual = carbon({})
    assert carbon(HALF_STEP) == pytest.approx(usual, rel=0.02)
    assert carbon({"time.step_minutes": 7.5}) > 1.05 * usual


@pytest.mark.long
def test_without_quota_dependence_bo_le_converges_to_the_eulerian_twin(run):
    keys = {"biology.quota_dependence": False, "time.days": 4, "domain.depth_m": 80, "output.every_hours": 24}
    gaps = []
    for layer_m, per_metre in ((16, 20), (4, 200), (1, 2000)):
        level = keys | {"domain.layers_m": [layer_m], "ensembles.per_metre": per_metre}
        particles, grid = (run("column", level | {"variant": variant}) for variant in ("bo-le", "eulerian"))
        totals = [particles[f"totals/{name}"][-1] / grid[f"totals/{name}"][-1] - 1 for name in ("carbon", "divisions")]
        own, theirs = (file["fields/carbon"][-1].reshape(2, 5, -1).mean(axis=2) for file in (particles, grid))
        gaps.append([np.abs(totals).max(), (np.abs(own - theirs).sum(axis=1) / theirs.sum(axis=1)).max()])
    assert np.all(np.diff(gaps, axis=0) < 0)
    assert np.all(np.array(gaps[-1]) < 0.02)


@pytest.mark.long
def test_merging_keeps_production_and_trait_variance_within_replicate_noise(run):
    def measures(merge):
        rows_of_measures = []
        for seed in SEEDS:
            keys = PAPER_LAYERS | {"ensembles.merge": merge, "seed": seed, "time.days": 20, "output.every_hours": 1e4}
            file = run("column", keys | {"ensembles.per_metre": 40, "ensembles.cap_factor": 100})
            rows = snapshot(file)
            traits = rows["carbon"], rows["nitrogen"] / rows["carbon"]
            variances = [np.cov(t, aweights=rows["cells"] * (rows["taxon"] == k)) for t in traits for k in (0, 1)]
            rows_of_measures.append([len(rows["id"]), *file["totals/divisions"][-1], *variances])
        return np.array(rows_of_measures)

    plain, merged = measures(False), measures(True)
    difference = merged.mean(axis=0) - plain.mean(axis=0)
    error = np.sqrt((plain.var(axis=0, ddof=1) + merged.var(axis=0, ddof=1)) / len(SEEDS))
    noise = stats.t.isf(FALSE_ALARM * 10, 2 * len(SEEDS) - 2) * error
    assert difference[0] < -noise[0]  # it did merge
    assert np.all(np.abs(difference[1:]) < noise[1:])


@pytest.mark.long
def test_rebalancing_holds_laes_count_and_leaves_its_production(run):
    def measures(rebalance):
        keys = {"domain.column_width_m": 25_000, "ensembles.per_metre": 2, "variant": "lae", "time.days": 12}
        keys |= {"output.every_hours": 1e4, "output.ensembles_every_hours": 1e4, "diagnostics.averaging_error": False}
        for seed in SEEDS:
            file = run("shelf", keys | {"ensembles.rebalance_lae": rebalance, "seed": seed}, threads=1)
            yield file["totals/ensembles"][-1].sum(), *file["totals/net_carbon_production"][-1]

    plain, rebalanced = (np.array(list(measures(rebalance))) for rebalance in (False, True))
    difference, noise = rebalanced.mean(axis=0) - plain.mean(axis=0), noise_of_difference(plain, rebalanced)
    assert difference[0] < -noise[0]
    assert np.all(np.abs(difference[1:]) < noise[1:])


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_one_seed_gives_identical_bits_on_any_number_of_threads(run, variant):
    keys = COARSE_SHELF | {"variant": variant, "time.days": 4, "ensembles.merge": True, "ensembles.cap_factor": 1.01}
    keys |= {"classes.weight": 2, "classes.quota": 2}
    one = contents(run("shelf", keys, threads=1).filename)
    for threads in (2, 3):
        assert contents(run("shelf", keys, threads=threads).filename) == one


@pytest.mark.slow
def test_output_does_not_disturb_a_run_but_the_seed_does(run):
    keys = COARSE_SHELF | {"time.days": 1}
    changes = {}, {"output.every_hours": 1, "output.ensembles_every_hours": 5}, {"seed": 2}
    usual, watched, reseeded = (snapshot(run("shelf", keys | change))["carbon"] for change in changes)
    assert np.array_equal(usual, watched)
    assert not np.array_equal(usual, reseeded)


def test_le_and_lae_meet_the_same_turbulence(run):
    le, lae = (snapshot(run("column", {"variant": variant, "time.days": 0.25})) for variant in ("le", "lae"))
    assert np.array_equal(le["depth"], lae["depth"])
    assert not np.array_equal(le["carbon"], lae["carbon"])
