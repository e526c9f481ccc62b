"""The reader of the manual's figures fails where it should."""

import manual_figures
import pytest
from manual_figures import Page, printed

TEXT = """\
It is **12%** too high, and
1.9e-6 at most.

| Site | RMSE | Bias |
|---|---|---|
| A lake | 1.17 (1.1 to 1.2) | -0.48 |
| | 61,000 | +0.05 |
"""


@pytest.fixture
def hold(tmp_path, monkeypatch):
    monkeypatch.setattr(manual_figures, "ROOT", tmp_path)

    def held(text, noise=0.0):
        (tmp_path / "page.md").write_text(text, encoding="utf-8")
        with Page("page.md") as page:
            page.says("It is {} too high, and {} at most", 0.1249, 1.86e-6)
            page.table("Site").row("A lake").has("RMSE", 1.1651, 1.14, None, noise=noise)
            page.table("Site").row("A lake").ends_with(-0.48)
            page.table("Site").row("A lake", below=1).has("RMSE", 61_499, digits=2)

    return held


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("12%", "13%"), ("12%", "12"), ("1.9e-6", "1.8e-6"), ("1.17", "1.16"), ("-0.48", "+0.48")],
        *[("61,000", "62,000"), ("too high", "too low"), ("A lake", "A sea"), ("Site", "Place"), (" (1.1 to 1.2)", "")],
        ("at most.", "at most. It is 12% too high, and 1.9e-6 at most."),
    ],
)
def test_a_changed_page_fails(hold, old, new):
    hold(TEXT)
    with pytest.raises(AssertionError, match=r"page\.md"):
        hold(TEXT.replace(old, new))


def test_noise_allows_three_standard_errors_of_a_difference(hold):
    hold(TEXT.replace("1.17", "1.21"), noise=0.01)
    with pytest.raises(AssertionError, match=r"1\.22 is printed"):
        hold(TEXT.replace("1.17", "1.22"), noise=0.01)


def test_a_figure_that_is_not_a_number_fails(hold):
    with pytest.raises(AssertionError, match="is printed"):
        hold(TEXT, noise=float("nan"))


def test_comparing_nothing_fails():
    with pytest.raises(AssertionError, match="no figure"), Page("README.md"):
        pass


def test_the_precision_is_that_of_the_last_digit():
    assert printed("1.20") == pytest.approx((1.2, 0.005)) and printed("0.0%") == pytest.approx((0, 0.0005))
