"""`compare`'s intervals and page, `plot`, and the shelf study."""

import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats
from support import COARSE_SHELF

import phytowalk
from experiments.analysis.answer import Comparison
from experiments.figures.parts import paint_map, ratio_scale

MARKUP = '=<script>alert("$x^$")</script><img src=x>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("ratios", [[0.9, 0.93, 0.88], [0.9, 1.05, 0.97], [1.001, 1.002, 1.0015, 1.0012]])
def test_the_interval_and_the_verdict_are_students(ratios):
    names = {"run": "lae", "variant": "lae", "reference": "le", "taxon": "diatom"}
    comparison = Comparison([names | {"replicate": n, "production_ratio": r} for n, r in enumerate(ratios, 1)], [])
    (estimate,), expected = comparison.estimates, stats.ttest_1samp(ratios, 1)
    np.testing.assert_allclose([estimate.low, estimate.high], expected.confidence_interval(0.95))
    assert ("that exceeds the noise" if expected.pvalue < 0.05 else "that is within the noise") in str(comparison)


@pytest.mark.slow
def test_finished_runs_are_paired_by_seed_in_any_order(tmp_path):
    paths = {}
    for variant, seed in (("eulerian", 2), ("le", 1), ("eulerian", 1), ("le", 2)):
        keys = {"variant": variant, "seed": seed, "time.days": 0.25, "ensembles.per_metre": 20}
        paths[variant, seed] = phytowalk.run(
            phytowalk.load_scenario("cloern", keys), tmp_path / f"{variant}{seed}.h5"
        ).path

    def final(*key):
        with h5py.File(paths[key]) as file:
            return file["totals/mean_chlorophyll"][-1]

    comparison = phytowalk.compare_results(list(paths.values()), tmp_path / "out")
    (found,) = (estimate for estimate in comparison.estimates if estimate.measure == "final_chlorophyll")
    assert (found.seeds, found.ratio) == (
        2,
        pytest.approx(np.mean([final("eulerian", n) / final("le", n) for n in (1, 2)])),
    )

    other = phytowalk.run(
        phytowalk.load_scenario("cloern", {"time.days": 0.25, "domain.depth_m": 9}), tmp_path / "9.h5"
    )
    with pytest.raises(
        phytowalk.InputError, match=r"differ in their grid \(200 layers to 10 m .* against 200 layers to 9 m"
    ):
        phytowalk.compare_results([paths["le", 1], other.path], tmp_path / "no")


@pytest.mark.slow
def test_odd_names_stay_text_in_a_page_that_needs_no_other_file(tmp_path):
    third = phytowalk.load_scenario("shelf").taxa["dinoflagellate"]
    keys = COARSE_SHELF | {"time.days": 0.5, "taxa": {MARKUP: third}, "diagnostics.follow_per_taxon": 1}
    paths = [tmp_path / "@le<b>.h5", tmp_path / "=<i>$^$.h5"]
    for path, variant in zip(paths, ("le", "eulerian"), strict=True):
        phytowalk.run(phytowalk.load_scenario("shelf", keys | {"variant": variant}), path)
    comparison = phytowalk.compare_results(paths, tmp_path)
    assert comparison.rows[2]["final_cells"] == pytest.approx(comparison.rows[1]["final_cells"], rel=0.01)
    for name in ("summary.csv", "ratios.csv"):
        with (tmp_path / name).open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {f"'{MARKUP}", "'=<i>$^$", "'@le<b>"} <= cells and not any(cell.startswith(("=", "@")) for cell in cells)
    page = Page(tmp_path / "report.html")
    assert f"{MARKUP}: mean standing stock (carbon) in =<i>$^$" in page.text and not {"script", "i", "b"} & {
        tag for tag, _ in page.tags
    }
    links = [value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")]
    assert len(links) == 4 and all(link.startswith("data:image/png") for link in links)
    order = "production in", "Through time", "Where they differ", "Trait distributions", "Budgets", "The scenario"
    assert re.search(".*".join(order), page.text, re.DOTALL)

    drawn = {path.stem for path in phytowalk.plot(paths[0], tmp_path / "plots")}
    assert drawn == {"series", "budgets", "maps", "sections", "averaging-error", "lives"}


def test_a_map_leaves_out_the_boundary_strips(tmp_path):
    scenario = phytowalk.load_scenario("shelf", COARSE_SHELF | {"time.days": 0.25})
    with phytowalk.open_result(phytowalk.run(scenario, tmp_path / "a.h5").path) as result:
        is_strip, is_wet = result.fields["boundary_strip"].values == 1, result.fields["bed_depth"].values > 0
        image = paint_map(panel := Figure().subplots(), result, 1.0 * is_strip, ratio_scale())
        assert np.array_equal(~image.get_array().mask, is_wet & ~is_strip) and is_strip.any()
        (west, east), (south, north) = panel.get_xlim(), panel.get_ylim()
        longitude, latitude = result.fields["longitude"].values, result.fields["latitude"].values
        is_framed = (longitude > west) & (longitude < east) & (latitude > south) & (latitude < north)
        assert is_framed[is_wet & ~is_strip].all() and not is_framed[is_strip].any()


@pytest.mark.slow
def test_plot_draws_a_column_and_a_frame_for_each_record(cli):
    cli("run", "koseff-calm", "--set", "time.days=0.5", "-o", "calm.h5")
    status, out, _ = cli("plot", "calm.h5", "--gif")
    assert (status, [Path(line).stem for line in out.split()]) == (0, ["series", "budgets", "profiles", "animation"])
    with Image.open("calm/animation.gif") as film:
        assert film.n_frames == 5
    assert "no phytoplankton to compare" in cli("compare", "entrainment", "-o", "no")[2]
    assert cli("plot", "calm.h5")[0] == cli("plot", "calm/series.png", "-o", "no")[0] == 2


@pytest.mark.long
def test_the_shelf_study_reports_its_runs_ratios_and_keeps_the_runs(tmp_path):
    keys = {"domain.column_width_m": 25_000, "time.days": 0.5}
    (findings,) = phytowalk.reproduce("shelf", tmp_path, overrides=keys)
    with h5py.File(tmp_path / "shelf-runs/limits-lae.h5") as lae, h5py.File(tmp_path / "shelf-runs/limits-le.h5") as le:
        expected = lae["totals/divisions"][-1, 0] / le["totals/divisions"][-1, 0]
    assert {row[0]: row[2] for row in findings.rows}["limits: LAE / LE production, diatoms"] == f"{expected:.3f}"
    assert len(list(tmp_path.glob("shelf-figure-*.png"))) == 4 and len(list(tmp_path.glob("shelf-runs/*"))) == 16


@pytest.mark.slow
def test_results_and_comparisons_are_tables_in_a_notebook(tmp_path):
    scenario = phytowalk.load_scenario("column", {"time.days": 2, "ensembles.per_metre": 2})
    paths = [tmp_path / "le.h5", tmp_path / "<b>.h5"]
    for path, variant in zip(paths, ("le", "lae"), strict=True):
        summary = phytowalk.run(phytowalk.load_scenario(scenario, {"variant": variant}), path)
    with h5py.File(paths[0]) as le, h5py.File(paths[1]) as lae:
        cells, ratio = lae["totals/cells"][-1, 0], lae["totals/cells"][-1, 0] / le["totals/cells"][-1, 0]
    with phytowalk.open_result(paths[1]) as result:
        pages = {f"{cells:.4g}": result._repr_html_()}
    pages |= {"complete": result._repr_html_(), "lae": summary._repr_html_()}
    pages[f"{ratio:.3f}"] = phytowalk.compare_results(paths, tmp_path)._repr_html_()
    pages["n_quota"] = phytowalk.traits(paths[0])._repr_html_()
    for cell, html in pages.items():
        assert "<table>" in html and f"<td>{cell}</td>" in html and "<b>" not in html
