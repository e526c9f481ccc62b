"""The lake's particle twin against its grid, and against an even spread."""

import numpy as np
import pytest
from scipy import stats
from support import FALSE_ALARM, assert_counts_match, model_of

import phytowalk


@pytest.fixture
def bowl(tmp_path):
    (tmp_path / "bowl.csv").write_text("depth_m,area_m2\n0,3e6\n4,1e6\n12,1e5\n")
    return {"domain.hypsography": tmp_path / "bowl.csv"}


def test_mixing_spreads_particles_by_volume(bowl):
    keys = {"variant": "le", "mixing.constant_m2_per_s": 0.02, "biology.sinking_m_per_day": 0}
    model = model_of("lake", bowl | keys | {"domain.layer_count": 12, "ensembles.per_metre": 2000})
    model.advance(100)  # nine times the time to mix, and before the first redraw
    counts = np.bincount(model.snapshot()[0]["depth"].astype(int))
    assert_counts_match(counts, np.interp(np.arange(12) + 0.5, [0, 4, 12], [30, 10, 1]))


@pytest.mark.long
@pytest.mark.parametrize("sinking_m_per_day", [1.0, -1.0])
def test_the_twin_agrees_with_the_grid_and_keeps_its_books(bowl, sinking_m_per_day):
    keys = bowl | {"time.days": 5, "time.step_minutes": 6, "domain.layer_count": 60, "initial.seeded_depth_m": 6}
    keys |= {"biology.sinking_m_per_day": sinking_m_per_day, "initial.phytoplankton_g_per_m3": 0.2}
    runs = [{}] + [{"variant": "le", "seed": seed, "ensembles.per_metre": 400} for seed in range(10)]
    grid, *twins = (phytowalk.simulate(phytowalk.load_scenario("lake", keys | more)) for more in runs)

    def measures(result):
        plankton, phosphate = result["fields/phytoplankton"][-1], result["fields/phosphate"][-1]
        return [plankton[:20].mean(), plankton[20:].mean(), phosphate.mean(), result["budget/phosphorus_settling"][-1]]

    sample, expected = np.array([measures(twin) for twin in twins]), np.array(measures(grid))
    noise = stats.t.isf(FALSE_ALARM / 2, 9) * stats.sem(sample)
    assert np.all(np.abs(sample.mean(axis=0) - expected) < noise) and np.all(noise < 0.1 * np.abs(expected))
    for twin in twins:
        assert np.abs(twin["budget/phosphorus_residual"]).max() < 1e-12 * twin["budget/phosphorus_stock"][0]
