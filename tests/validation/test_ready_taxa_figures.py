"""The ready taxa's table in docs/cells.md. A flask's bulk growth does not depend on the seed."""

import pytest
from manual_figures import Page

from benchmarks.derive_taxa import TAXA, carbon_pg, growth_per_day, regressions

pytestmark = pytest.mark.long


@pytest.mark.parametrize("name", TAXA)
def test_growth_in_the_flask(name):
    with Page("docs/cells.md") as page:
        row = page.table("`like`").row(f"`{name}`")
        row.has("µm³", TAXA[name][1])
        row.has("pg C", carbon_pg(*TAXA[name]), digits=3 if TAXA[name][1] > 1000 else None)
        row.has("Growth in the flask", growth_per_day(name))


def test_the_measured_growth_and_the_regressions_errors(shared_data):
    fits = regressions(shared_data / "traits")
    with Page("docs/cells.md") as page:
        for name, kind in TAXA.items():
            rates = (fits[trait].at(*kind) for trait in ("greatest growth", "Chen's growth"))
            page.table("`like`").row(f"`{name}`").ends_with(*rates)
        passed = (10 ** fits[trait].error for trait in ("greatest growth", "growth's slope in dim light"))
        page.says("with errors of a factor of {} and {}.", *passed)
        shared = ("Chl:C in dim light", "least N:C", "greatest N:C", "half-saturation")
        factors = [10 ** fits[trait].constant_error for trait in shared]
        page.says("uncertain by a factor of {} to {}.", min(factors), max(factors))
