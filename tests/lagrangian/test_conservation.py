"""Matter is conserved or booked, and nothing turns negative."""

import shutil

import numpy as np
import pytest
from support import COARSE_SHELF, ESTUARY, VARIANTS, snapshot, total_mg

import phytowalk
from lagrangian.model import PlanktonModel

ELEMENTS = ["carbon", "nitrogen", "silicon"]
STARVED = {
    **{f"initial.{name}_mg_per_m3": 0 for name in ("deep_din", "deep_drsi", "detritus_n", "detritus_si")},
    "initial.din_mg_per_m3": 2,
    "initial.drsi_mg_per_m3": 2,
    "taxa.diatom.initial_cells_per_m3": 1e10,
    "taxa.diatom.silicon.half_saturation_mg_per_m3": 0.1,
    "output.every_hours": 2,
}


def assert_non_negative(file):
    for name in ("din", "drsi", "detritus_c", "detritus_n", "detritus_si", "cells", *ELEMENTS):
        assert file["fields"][name][:].min() >= 0, name
    for name in ("cells", *ELEMENTS):
        assert file["ensembles"][name][:].min(initial=0) >= 0, name


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("base", "keys"),
    [
        ("column", {"time.days": 20, "ensembles.per_metre": 10, "output.every_hours": 48}),
        ("column", {"time.days": 10, "ensembles.per_metre": 10, "ensembles.merge": True, "output.every_hours": 48}),
        ("column", {"time.days": 2, "ensembles.per_metre": 5, "mixing.constant_m2_per_s": 50, "domain.layers_m": [1]}),
        ("shelf", COARSE_SHELF | {"time.days": 5, "domain.boundaries": "closed"}),
        ("column", ESTUARY | {"time.days": 2, "ensembles.per_metre": 20}),
    ],
    ids=["column", "merging", "convecting", "shelf", "estuary"],
)
def test_a_closed_domain_keeps_its_matter(run, variant, base, keys):
    file = run(base, keys | {"variant": variant})
    for element in ELEMENTS:
        assert total_mg(file, element, -1) == pytest.approx(total_mg(file, element, 0), rel=1e-10)
    assert file["totals/divisions"][-1].sum() > 0 or keys["time.days"] == 2
    assert_non_negative(file)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("strips", ["held", "growing"])
def test_an_open_domain_books_what_it_exchanges(run, variant, strips):
    file = run("shelf", COARSE_SHELF | {"time.days": 3, "variant": variant, "ensembles.strips": strips})
    for element in ELEMENTS:
        sources, gained, lost = (
            file[f"budget/{element}_{term}"][-1] for term in ("sources", "boundary_in", "boundary_out")
        )
        start, end = total_mg(file, element, 0), total_mg(file, element, -1)
        assert abs(end - start - (sources + gained - lost)) < 1e-10 * start
        assert abs(end - start) > 1e-6 * start
        assert file[f"budget/{element}_stock"][-1] == pytest.approx(end, rel=1e-12)
        assert (sources > 0) == (element != "carbon")
    assert_non_negative(file)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("base", "keys"), [("column", {}), ("shelf", COARSE_SHELF | {"domain.boundaries": "closed"})])
def test_nutrients_can_run_out(run, variant, base, keys):
    file = run(base, keys | STARVED | {"time.days": 1, "variant": variant})
    wet = file["fields/cell_volume"][0] > 0
    assert file["fields/drsi"][:, 0][:, wet].min() < 1e-3
    assert_non_negative(file)
    for element in ELEMENTS:
        assert total_mg(file, element, -1) == pytest.approx(total_mg(file, element, 0), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_cells_change_by_births_less_starvation_when_nothing_else_kills(run, variant):
    immortal = {f"taxa.{name}.mortality_per_day": 0 for name in ("diatom", "dinoflagellate")}
    totals = run("column", immortal | {"variant": variant, "time.days": 10, "ensembles.per_metre": 10})["totals"]
    np.testing.assert_allclose(
        totals["cells"][0] + totals["divisions"][:] - totals["starvation"][:], totals["cells"], 1e-11
    )


def test_in_polar_night_every_ensemble_starves_into_detritus(run):
    file = run("column", {"domain.latitude_deg": 89, "time.start": "2001-12-01", "ensembles.per_metre": 1})
    assert len(snapshot(file)["id"]) == 0
    assert total_mg(file, "nitrogen", -1) == pytest.approx(total_mg(file, "nitrogen", 0), rel=1e-10)
    # Basal respiration at 17 C takes a dinoflagellate from 0.75 to 0.4 of its fission weight in this many days.
    starved = file["totals/starvation"][:, 1] > 0
    assert file["time"][np.argmax(starved)] == pytest.approx(np.log(0.75 / 0.4) / (0.13 * 2**0.2), abs=0.25)


def test_detritus_decays_sinks_and_stays_in_the_bottom_cell(run):
    empty = {f"taxa.{name}.initial_cells_per_m3": 0 for name in ("diatom", "dinoflagellate")}
    keys = {"mixing.constant_m2_per_s": 0, "temperature.deep_celsius": 17, "domain.layers_m": [1], "time.days": 10}
    fields = run("column", empty | keys)["fields"]
    nitrogen, silicon = fields["detritus_n"][-1].ravel(), fields["detritus_si"][-1].ravel()
    left = 205 * np.exp(-0.05 * 10)
    assert silicon.mean() == pytest.approx(334 * np.exp(-0.0006 * 2**-0.3 * 10), rel=1e-12)
    np.testing.assert_allclose(nitrogen[40:110], left, rtol=1e-9)
    assert nitrogen[:60].sum() == pytest.approx(left * (60 - 30), rel=1e-9)
    assert nitrogen[-1] == pytest.approx(left * (1 + 30), rel=1e-6)


def test_a_source_adds_its_monthly_load(run):
    source = {"longitude_deg": 0, "latitude_deg": 0, "din_mg_per_m3": [2] * 12, "drsi_mg_per_m3": [0] * 12}
    source["flow_m3_per_s"] = [3e-5, *[0] * 10, 1e-5]
    keys = {"sources.pipe": source, "domain.boundaries": "open", "variant": "eulerian", "output.every_hours": 1000}
    file = run("column", keys | {"time.start": "2001-12-16T12:00", "time.days": 31})  # mid-December to mid-January
    added = total_mg(file, "nitrogen", -1) - total_mg(file, "nitrogen", 0)
    assert added == pytest.approx(2 * 2e-5 * 31 * 86400, rel=1e-8)


def test_a_leak_stops_the_run_and_marks_the_file(tmp_path, monkeypatch):
    step = PlanktonModel._step

    def leaky_step(model):
        step(model)
        model.chemistry.pools[1] *= 0.9999

    monkeypatch.setattr(PlanktonModel, "_step", leaky_step)
    with pytest.raises(phytowalk.RunError, match="not conserved"):
        phytowalk.run("column", tmp_path / "a.h5")
    with pytest.raises(phytowalk.InputError, match="status is failed"):
        phytowalk.compare_results([tmp_path / "a.h5", shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5")], tmp_path)
