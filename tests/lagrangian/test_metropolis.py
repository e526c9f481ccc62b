"""What Metropolis's walk claims beyond the other two, against the equation that it stands for."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from support import FALSE_ALARM, SIGMAS, assert_counts_match

from forcing.geometry.grid import single_column
from forcing.water.profiles import single_profile
from lagrangian.cells.steering import DOWN
from lagrangian.motion.binned_walks import IMPLICIT
from lagrangian.motion.piecewise_diffusivity import new_work, tabulate_pieces, thin
from lagrangian.motion.vertical_walk import BenthicFilter, Transport, VerticalWalk, Walked
from lagrangian.store.ensembles import Store, first_id
from lagrangian.store.random_numbers import Purpose, stream_key
from phytowalk_runtime.workers import Workers

DEPTH_M, STEP_S, COUNT = 40.0, 900.0, 200_000
NODES_M = np.linspace(0, DEPTH_M, 401)
SHELF = NODES_M, 1e-5 + 0.005 * (1 - np.tanh((NODES_M - 15) / 10))
PARABOLA = NODES_M, 0.002 * NODES_M * (1 - NODES_M / DEPTH_M)
DIP = NODES_M, 2e-3 * (1 - 0.9 * np.exp(-(((NODES_M - 20) / 5) ** 2)))
ZIGZAG = [-3, 4, 9, 17, 20, 31, 55], [1e-3, 8e-3, 2e-4, 5e-3, 1e-4, 2e-2, 1e-4]


class Cloud:
    def __init__(self, depth_m, down_m_per_day=0.0, stretch=None):
        grid = single_column(DEPTH_M, [DEPTH_M], 0, 0)
        self.grid = grid.under_surface(grid.geometry.bed_m, np.array([stretch])) if stretch else grid
        self.walk = VerticalWalk(self.grid, [abs(down_m_per_day)], Transport(walk="metropolis"), STEP_S, Workers(1))
        e = Store(np.array([[len(depth_m)]])).ensembles
        self.ids, self.depth_m = e.id[: len(depth_m)], e.depth_m[: len(depth_m)]
        e.length[:], e.motion[:], self.ids[:], self.depth_m[:] = len(depth_m), DOWN, np.arange(len(depth_m)), depth_m
        self._walked, self._swim_m, self._step = Walked(e), np.array([[0, down_m_per_day * STEP_S / 86400]]), 0

    def after(self, steps, mixing):
        for _ in range(steps):
            self._step += 1
            self.walk.step(
                self._walked, mixing, BenthicFilter(), self._swim_m, stream_key(1, self._step, Purpose.VERTICAL_WALK)
            )
        return self.depth_m.astype(float)


def evenly_to(depth_m):
    return (np.arange(COUNT) + 0.5) / COUNT * depth_m


def exact_shares(profile, down_m_per_s, released_above_m, seconds):
    """In layers of 2 m: exact in time, on 10 cm cells whose fluxes are exact in a steady state."""
    cells = 400
    cell_m = DEPTH_M / cells
    between_m = cell_m / 2 + (np.arange((cells - 1) * 20) + 0.5) * cell_m / 20
    kz = 1 / (1 / np.interp(between_m, *profile)).reshape(-1, 20).mean(axis=1)
    peclet = down_m_per_s * cell_m / kz + 1e-12
    down = kz / cell_m**2 * peclet / -np.expm1(-peclet)
    up = down * np.exp(-peclet)
    rates = np.diag(down, -1) + np.diag(up, 1) - np.diag(np.r_[down, 0] + np.r_[0, up])
    start = (np.arange(cells) + 0.5) * cell_m < released_above_m
    return (expm(rates * seconds) @ (start / start.sum())).reshape(20, -1).sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("profile", [ZIGZAG, ([0, 20, 40], [0, 0.02, 0])])
def test_a_uniform_cloud_stays_uniform_with_no_sub_steps_at_all(profile):
    cloud, mixing = Cloud(evenly_to(DEPTH_M)), single_profile(*profile)
    cloud.walk.prepare(mixing, BenthicFilter())
    cloud.walk._pieces.substeps[:] = 1
    depth_m = cloud.after(100, mixing)
    assert abs(np.corrcoef(depth_m, evenly_to(DEPTH_M))[0, 1]) < 0.8
    assert_counts_match(np.histogram(depth_m, 200, (0, DEPTH_M))[0], np.ones(200))


@pytest.mark.slow
@pytest.mark.parametrize("down_m_per_day", [0, -15, 3])
@pytest.mark.parametrize("profile", [SHELF, PARABOLA, DIP])
def test_every_layer_holds_what_the_equation_says_within_the_tolerance(profile, down_m_per_day):
    expected = COUNT * exact_shares(profile, down_m_per_day / 86400, 18, 48 * STEP_S)
    cloud, mixing = Cloud(evenly_to(18), down_m_per_day), single_profile(*profile)
    assert 1 <= cloud.walk.prepare(mixing, BenthicFilter()) <= 2  # where Visser's would take 8 or more
    found = np.histogram(cloud.after(48, mixing), 20, (0, DEPTH_M))[0]
    assert np.all(abs(found - expected) < Transport().flux_tolerance * expected + SIGMAS * np.sqrt(expected))


def test_one_step_in_even_mixing_is_uniform_and_unrelated_between_steps_and_between_like_ids():
    cloud, mixing = Cloud(np.full(COUNT, 20.0)), single_profile([0], [1e-3])
    cloud.ids[:] = first_id(np.arange(COUNT) // 1000) + np.arange(COUNT) % 1000
    first_m = cloud.after(1, mixing) - 20
    second_m, reach_m = cloud.after(1, mixing) - 20 - first_m, np.sqrt(6e-3 * STEP_S)
    assert stats.kstest(first_m, stats.uniform(-reach_m, 2 * reach_m).cdf).pvalue > FALSE_ALARM
    for a_m, b_m in ((first_m, second_m), (first_m[1:], first_m[:-1]), (first_m[1000:], first_m[:-1000])):
        pairs = np.histogram2d(a_m, b_m, 12, [(-reach_m, reach_m)] * 2)[0]
        assert_counts_match(pairs.ravel(), np.ones(144))


def test_a_stretched_column_mixes_and_sinks_in_true_metres():
    moved_m = 2 * (Cloud(np.full(COUNT, 20.0), 10, stretch=2.0).after(8, single_profile([0], [1e-3])) - 20)
    variance_m2 = 2e-3 * 8 * STEP_S
    assert moved_m.mean() == pytest.approx(10 * 8 * STEP_S / 86400, abs=SIGMAS * np.sqrt(variance_m2 / COUNT))
    assert moved_m.var() == pytest.approx(variance_m2, rel=SIGMAS * np.sqrt(2 / COUNT))


@pytest.mark.parametrize("tolerance", [0.005, 0.02])
def test_pieces_keep_the_diffusivity_within_the_tolerance_and_the_resistance_much_closer(tolerance):
    work, table = new_work(), np.zeros((48, 4), np.float32)
    pieces = thin(*SHELF, DEPTH_M, tolerance, work)
    tabulate_pieces(pieces, tolerance, STEP_S, work, table)
    top_m, _, speed, slope = table[:pieces].T.astype(float)
    piece = np.searchsorted(top_m, NODES_M, "right") - 1
    kz = speed[piece] ** 2 / 2 + slope[piece] * (NODES_M - top_m[piece])
    assert 5 < pieces < 30
    np.testing.assert_allclose(kz, SHELF[1], rtol=tolerance)
    assert np.sum(1 / kz) == pytest.approx(np.sum(1 / SHELF[1]), rel=tolerance / 5)


@pytest.mark.parametrize(
    "profile",
    [
        ([0, 20, 20, 40], [1e-2, 1e-2, 1e-5, 1e-5]),
        ([0, 20, 40], [1e-2, 0, 1e-2]),
        (NODES_M, 1e-3 * 30 ** np.random.default_rng(1).uniform(-1, 1, len(NODES_M))),
    ],
    ids=["a jump", "a zero", "noise"],
)
def test_a_column_that_it_cannot_take_is_handed_over_and_later_taken_back(profile):
    cloud, smooth = Cloud(evenly_to(DEPTH_M)[::20]), single_profile(*SHELF)
    for mixing, is_implicit in ((smooth, False), (single_profile(*profile), True), (smooth, False)):
        before_m = cloud.depth_m.copy()
        assert np.mean(cloud.after(1, mixing) != before_m) > 0.4
        assert (cloud.walk.prepare(mixing, BenthicFilter()) == IMPLICIT) == is_implicit
    assert cloud.walk.counters() == {"ensemble_steps": 3 * len(before_m), "column_steps": 3, "implicit_column_steps": 1}
