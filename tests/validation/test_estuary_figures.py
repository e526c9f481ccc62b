"""The errors of the grid and of the particle twin, in docs/estuaries.md."""

import numpy as np
import pytest
from manual_figures import Page

import phytowalk

pytestmark = pytest.mark.long


def final_mean(base, keys):
    return phytowalk.simulate(phytowalk.load_scenario(base, keys))["totals/mean_chlorophyll"][-1]


def test_the_extrapolated_bed():
    ends = [
        final_mean("koseff-calm", {"solver.bed": "extrapolated", "domain.layer_count": n}) for n in (200, 400, 1600)
    ]
    with Page("docs/estuaries.md") as page:
        page.says("then ends at {}, {} and {} mg/m³ on 200, 400 and 1600 layers", *ends)
        page.says("against a converged {}.", final_mean("koseff-calm", {}))


def test_the_twins_sampling_noise():
    """The deviation of n seeds has an error of 1 / sqrt(2 (n - 1))."""
    ends = [final_mean("cloern", {"variant": "le", "ensembles.per_metre": 1000, "seed": seed}) for seed in range(32)]
    scatter = np.std(np.log(ends), ddof=1)
    with Page("docs/estuaries.md") as page:
        page.says("is about {} for 10,000 particles", scatter, noise=scatter / np.sqrt(2 * (len(ends) - 1)))
