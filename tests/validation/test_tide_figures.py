"""The paths of docs/tides.md. Only the places where the ensembles start are random."""

import pytest
from manual_figures import Page

from benchmarks import tides

pytestmark = pytest.mark.long


def test_the_sloping_bay(tmp_path):
    with Page("docs/tides.md") as page:
        page.says("| {} off; nine in ten under {} |", *tides.bay_errors(tmp_path))


def test_thackers_basin(tmp_path):
    errors = [tides.thacker_paths(tmp_path, sea)[2] for sea in tides.BASINS]
    with Page("docs/tides.md") as page:
        page.says("a mean of {}, {} and {} with columns of 1,000, 500 and 250 m", *errors)
