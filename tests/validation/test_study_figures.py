"""What the manual quotes from the estuary and lake studies, which run on grids and so have no noise."""

from datetime import date

import pytest
from manual_figures import Page, numbers_in

import phytowalk

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    names = "blest", "cloern", "koseff", "lakesim", "washington"
    return {name: phytowalk.reproduce(name, folder)[0].rows for name in names}


def claim(rows, words):
    [row] = [row for row in rows if words in row[0]]
    return row


def ours(rows, words):
    return numbers_in(claim(rows, words)[2])


def first(rows, *claims):
    return [ours(rows, words)[0] for words in claims]


def counts(studies, *names):
    return [count for name in names for count in (sum(row[3] for row in studies[name]), len(studies[name]))]


def test_the_claims_that_agree(studies):
    with Page("docs/validation.md") as page:
        table = page.table("`phytowalk reproduce`")
        for names in (("blest", "cloern", "koseff"), ("lakesim", "washington")):
            table.row(", ".join(f"`{name}`" for name in names)).has("Claims that agree", *counts(studies, *names))


def test_the_misses_of_blest_and_cloern(studies):
    blest = studies["blest"]
    peak = date.fromisoformat(claim(blest, "date of the peak")[2])
    sensitivities = [row[3] for row in blest if row[0].startswith(("Fig. 7", "Fig. 8", "Fig. 9", "Fig. 10"))]
    assert peak.month == 2 and all(sensitivities)
    with Page("docs/estuaries.md") as page:
        table = page.table("Claim")
        table.row("BLEST: depth-mean doubling time on 27 February").has("Ours", *ours(blest, "February, numerical"))
        page.says("end of February | {}, {} February |", *ours(blest, "Fig. 6: peak"), peak.day)
        page.says("All {} sensitivities go the paper's way", len(sensitivities))
        table.row("Cloern: surface peak").has("Ours", *ours(studies["cloern"], "Surface peak"))


def test_the_misses_of_koseff(studies):
    koseff = studies["koseff"]
    with Page("docs/estuaries.md") as page:
        for label, words in (
            ("Koseff: mean K", "Mean K"),
            ("Koseff: photoadaptation number, mixed", "Photoadaptation number, mixed"),
            ("Koseff, Figure 4: growth at α = 4 below a K of", "Fig. 4"),  # noqa: RUF001
        ):
            page.table("Claim").row(label).has("Ours", *ours(koseff, words))
        page.says("{} times at equal mean K; {} at equal peak", *first(koseff, "same mean K", "same peak K"))
        page.says("doubled, it gives {}.", *first(koseff, "mean K doubled"))
        page.says("| {} times on day 6 |", *first(koseff, "Windy over parabolic"))
        page.says("| {} m on day 6 |", *first(koseff, "Depth of the calm peak"))
        page.says("{} times when windy; {} after day 8 when calm", *first(koseff, "Windy, alpha 0", "Calm, alpha 0"))


def test_the_springs_of_san_francisco_bay(shared_data, tmp_path):
    [found] = phytowalk.reproduce("cloern", tmp_path, data=shared_data / "estuary/sfbay_profiles.csv")
    name, aim, error, *_ = claim(found.rows, "RMS error")
    springs, cruises = numbers_in(name)
    with Page("docs/estuaries.md") as page:
        page.says("of the {} usable springs", springs)
        page.says(
            "over {} cruises the correlation of log chlorophyll is {},", cruises, *ours(found.rows, "correlation")
        )
        page.says("the RMS error in log10 is {}, against {} for assuming no change", float(error), *numbers_in(aim))
        page.says("to {} of what was seen on average", *ours(found.rows, "model over observed"))


def test_lakesim(studies):
    rows, usual, as_printed = studies["lakesim"], "Gaspar's constants: ", "as printed: "
    with Page("docs/lakes.md") as page:
        table = page.table("Claim", "Source")
        page.says("phytoplankton last in winds from {} to {} m/s", *ours(rows, "Above some wind"))
        page.says("the SCTSI is at most {}.", *ours(rows, "eutrophic"))
        table.row("SCTSI at the start").has("Ours", *ours(rows, "SCTSI at the start"))
        page.says("It is {} only if k1 is left out", *numbers_in(claim(rows, "SCTSI at the start")[4]))
        table.row("SCTSI after 90 days of 15 m/s").has("Ours", *ours(rows, usual + "SCTSI"))
        page.says("With k1 left out it is {},", numbers_in(claim(rows, usual + "SCTSI")[4])[-1])
        left = first(rows, usual + "phytoplankton", as_printed + "phytoplankton")
        table.row("That wind sustains the phytoplankton").has("Ours", *left)
        depths_m = *ours(rows, usual + "the mixing zone"), *ours(rows, as_printed + "the mixing zone")[::2]
        table.row("It mixes to").has("Ours", *depths_m)
        table.row("Carlson's index at the start").has("Ours", *first(rows, "by phosphorus", "by chlorophyll"))
        table.row("Scarce nutrients change little").has("Ours", *ours(rows, "Limiting nutrients"))


def test_washington(studies):
    rows = studies["washington"]
    with Page("docs/lakes.md") as page:
        page.says("finds a mean Peclet number of {},", *ours(rows, "Mean Peclet"))
        page.says("the study's observed net growth of {} /d", *ours(rows, "Growth less grazing"))
        page.says("{} times the start, where a bloom is taken as 1.5; MWY's is {}", *first(rows, "at NOA", "at MWY"))
