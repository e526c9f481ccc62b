"""The skill of derived mixing, in docs/derived-mixing.md and docs/stations.md. None of it has random numbers."""

import pytest
from manual_figures import Page

from benchmarks import mixing_skill, profile_mixing
from benchmarks.mixing_skill import CONSTANT_M2_PER_S, TOP_M, skill

pytestmark = pytest.mark.long
ROWS = {  # in the estimate's table, and in the constant's
    "NorFjords": ("NorFjords (ROMS)", "NorFjords"),
    "NorKyst": ("NorKyst (ROMS, z levels)", "NorKyst"),
    "SCHISM": ("SCHISM, at its nodes", "SCHISM"),
    "Baltic": ("GOTM, Baltic",) * 2,
    "Mediterranean": ("GOTM, Mediterranean",) * 2,
}


@pytest.mark.parametrize("case", ROWS)
def test_the_estimate_and_a_constant_against_a_models_own(shared_data, case):
    earlier, later = mixing_skill.halves(shared_data, case)
    pairs = earlier + later
    with Page("docs/derived-mixing.md") as page:
        (median, *rest), top = skill(pairs), skill(pairs, TOP_M)
        medians = skill(earlier).median_ratio, skill(later).median_ratio, mixing_skill.median_by_thickness(pairs)
        row = page.table("Model", "Wind").row(ROWS[case][0])
        row.ends_with(median, *medians, *rest, top.median_ratio, top.rms_log10)

        whole, top = skill(pairs, constant=CONSTANT_M2_PER_S), skill(pairs, TOP_M, CONSTANT_M2_PER_S)
        page.table("Model", "Median ratio").row(ROWS[case][1]).ends_with(*whole, top.median_ratio, top.rms_log10)


def test_norkyst_without_its_wind(shared_data):
    cases = (mixing_skill.halves(shared_data, case) for case in ("NorKyst", "NorKyst, wind hidden"))
    with Page("docs/derived-mixing.md") as page:
        medians = (skill(earlier + later, TOP_M).median_ratio for earlier, later in cases)
        page.says("the median in its top 20 m falls from {} to {}.", *medians)


def test_mixing_from_the_profiles_of_flex(shared_data):
    computed, estimates = profile_mixing.computed_and_estimates(shared_data / "column/flex1976")
    with Page("docs/stations.md") as page:
        for name, estimate in estimates.items():
            page.table("From", "Median ratio").row(name).ends_with(*profile_mixing.skill(estimate, computed))
