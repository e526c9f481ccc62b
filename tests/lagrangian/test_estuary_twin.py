"""Particles against the grid, and the partly absorbing bed against its analytic solution."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import ESTUARY, ONE_TAXON, SIGMAS, snapshot

from phytowalk import load_scenario, simulate


def gap(name, keys):
    particles, grid = (simulate(load_scenario(name, keys | {"variant": variant})) for variant in ("le", "eulerian"))
    return particles["totals/mean_chlorophyll"] / grid["totals/mean_chlorophyll"] - 1


@pytest.mark.long
@pytest.mark.parametrize("name", ["koseff-calm", "cloern", "koseff-uniform"])
def test_the_twin_stays_within_3_percent_of_the_grid(name):
    assert np.abs(gap(name, {})).max() < 0.03


@pytest.mark.long
@pytest.mark.parametrize("name", ["cloern", "koseff-uniform", "koseff-calm"])
def test_the_gap_shrinks_with_more_particles(name):
    def typical_gap(per_metre):
        keys = {"ensembles.per_metre": per_metre, "time.days": 2, "time.step_minutes": 2.4}
        return np.sqrt(np.mean([gap(name, keys | {"seed": seed}) ** 2 for seed in range(6)]))

    assert typical_gap(2000) < typical_gap(20) / 3  # sampling noise alone would fall tenfold


def test_the_twin_carries_blests_exchange_and_threshold_grazing():
    assert np.abs(gap("manukau", {"time.start": "1992-01-20", "time.days": 10})).max() < 0.03


def left_by_a_filter(kz_m2_per_day, alpha, days):
    """The share left of a uniform start in 10 m: a sum of cos(x z / H), with x tan x = alpha H / K."""
    biot = alpha * 10 / kz_m2_per_day
    x = np.array([brentq(lambda x: x * np.tan(x) - biot, m * np.pi, (m + 0.5) * np.pi - 1e-9) for m in range(200)])
    return np.sum(2 * biot**2 / (x**2 * (x**2 + biot**2 + biot)) * np.exp(-kz_m2_per_day * x**2 * days / 100))


@pytest.mark.slow
@pytest.mark.parametrize("walk", ["visser", "implicit"])
@pytest.mark.parametrize(("kz", "alpha"), [(100, 1.5), (50, 8), (5, 30)])
def test_both_walks_lose_to_the_bed_what_the_diffusion_equation_does(run, walk, kz, alpha):
    keys = {"biology.max_photosynthesis_mg_c_per_mg_per_day": 0, "biology.grazing_per_day": 0, "variant": "le"}
    keys |= {"biology.sinking_m_per_day": 0, "biology.benthic_grazing_m_per_day": alpha, "time.days": 2}
    file = run(
        "cloern", keys | {"mixing.constant_m2_per_s": kz / 86400, "transport.walk": walk, "ensembles.per_metre": 4000}
    )
    assert (file.attrs["implicit_column_steps"] == 0) == (walk == "visser")
    left = left_by_a_filter(kz, alpha, 2)
    assert file["totals/mean_chlorophyll"][-1] / 3 == pytest.approx(
        left, abs=SIGMAS * np.sqrt(left * (1 - left) / 40_000)
    )


@pytest.mark.parametrize("variant", ["le", "eulerian"])
def test_the_quota_column_has_the_same_filter(run, variant):
    idle = {f"taxa.diatom.{name}_per_day": 0 for name in ("max_photosynthesis", "basal_respiration", "mortality")}
    keys = {"mixing.constant_m2_per_s": 50 / 86400, "time.days": 2, "ensembles.per_metre": 4000, "variant": variant}
    totals = run("column", ESTUARY | ONE_TAXON | idle | keys | {"biology.quota_dependence": False})["totals"]
    left = left_by_a_filter(50, 8, 2)
    assert totals["cells"][-1, 0] / 3e9 == pytest.approx(left, abs=SIGMAS * np.sqrt(left * (1 - left) / 40_000))
    assert totals["cells"][-1, 0] + totals["benthic_grazing"][-1, 0] == pytest.approx(3e9, rel=1e-12)


def test_the_quota_column_takes_the_estuary_models_mixing(run):
    keys = {"time.days": 0.5, "output.every_hours": 3, "ensembles.per_metre": 10}
    for profile, name in (("koseff", "koseff-tidal"), ("spring-neap", "manukau")):
        both = keys | {"mixing.profile": profile, "domain.depth_m": 10}
        column = run("column", both | {"domain.layers_m": [0.5]})
        phase = {"mixing.spring_neap.days_since_spring_tide": 0} if name == "manukau" else {}
        estuary = run(name, both | phase | {"domain.layer_count": 20})
        np.testing.assert_allclose(column["fields/diffusivity"][:, :, 0, 0], estuary["fields/diffusivity"], rtol=1e-6)
        assert snapshot(column)["depth"].max() < 10
