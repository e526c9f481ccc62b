"""What `compare` gives as a finding, what it withholds, and what it says of the causes."""

import csv
import re
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from support import PAPER_LAYERS

import phytowalk
from experiments.analysis.caveats import caveats
from experiments.analysis.ratios import ComparedRun

SMALL = {"ensembles.per_metre": 5}
DAYS = np.linspace(0, 40, 161)


def made_up(variant, divisions, days=DAYS, net_mg=1.0):
    """A run with a steady stock of one cell."""
    series = {
        "divisions": divisions,
        "cells": days * 0 + 1,
        "starvation": days,
        "net_carbon_production": days * net_mg,
    }
    result = SimpleNamespace(
        model="ensemble", days=days, totals=series, scenario={"variant": variant}, series=lambda n: series[n][:, None]
    )
    measures = {"divisions": divisions[-1:], "mean_cells": np.ones(1)}
    return type("MadeUp", (ComparedRun,), {"measures": lambda _: measures})(variant, result)


@pytest.mark.parametrize(
    ("own", "reference", "words"),
    [
        (0.6 * DAYS / 10, DAYS / 10, None),
        (DAYS / 10, DAYS / 10, None),
        (0 * DAYS, DAYS / 10, "too few: 0.00 a cell, against 4.00"),
        (DAYS / 60, DAYS / 50, "too few"),
        (np.floor(DAYS / 10.5), DAYS / 10.5, "rests on the last day"),  # the same on average, yet 21% lower at the end
        (np.floor(DAYS / 4) / 5, DAYS / 10, None),  # half, in small steps
    ],
    ids=["steady", "same", "none", "short", "staircase", "fine staircase"],
)
def test_divisions_are_a_finding_only_if_many_and_settled(own, reference, words):
    found = caveats([(made_up("lae", own), made_up("le", reference))], 0)
    assert found["divisions"].withholds == bool(words)
    assert (words or "") in found["divisions"].text


def test_no_finding_comes_from_two_records_a_net_loss_or_biomass_only_divisions():
    ends = np.array([0.0, 40.0])
    assert caveats([(made_up("lae", ends / 2, ends), made_up("le", ends, ends))], 0)["divisions"].withholds
    assert caveats([(made_up("bo-le", DAYS), made_up("le", DAYS))], 0)["divisions"].withholds
    for own, reference, is_withheld in ((-2, -1, True), (-1, 1, True), (0.5, 1, False), (9, 1, False)):
        pair = made_up("lae", DAYS, net_mg=own), made_up("le", DAYS, net_mg=reference)
        assert caveats([pair], 0)["net_carbon_production"].withholds == is_withheld


@pytest.mark.slow
def test_a_short_run_leads_with_carbon_and_withholds_its_divisions(tmp_path):
    scenario = phytowalk.load_scenario("column", SMALL | PAPER_LAYERS | {"time.days": 3})
    comparison = phytowalk.compare(scenario, tmp_path, averaging_minutes=[7.5, 60])
    text, lines = str(comparison), comparison.answer()
    assert text.startswith("diatom: net carbon production in eulerian is") and "standing stock" in lines[1]
    assert "7 layers of 2 to 30 m, steps of 15 minutes, and a first sample of 600 ensembles" in lines[5]
    assert lines[6].startswith("diatom: net carbon production in lae is") and "It is not a gridded model" in text
    assert "dinoflagellate: no finding on divisions in lae (too few" in text and "100%" not in text
    assert "lae averages every 15 minutes" in text

    def total(label, name):
        with h5py.File(tmp_path / f"{label}.h5") as file:
            return file[f"totals/{name}"][-1, 0]

    with (tmp_path / "ratios.csv").open() as file:
        rows = {(row["run"], row["measure"]): row for row in csv.DictReader(file) if row["taxon"] == "diatom"}
    for label in ("lae", "eulerian", "lae-every-60min"):
        for name in ("net_carbon_production", "gross_carbon_production", "divisions"):
            assert float(rows[label, name]["ratio"]) == total(label, name) / total("le", name)
    assert (rows["lae", "divisions"]["is_finding"], rows["lae", "divisions"]["exceeds_noise"]) == ("False", "")

    hourly = phytowalk.load_scenario(scenario, {"variant": "lae", "biology.equilibrate_every_steps": 4})
    net = "net_carbon_production"
    assert phytowalk.simulate(hourly)[f"totals/{net}"][-1, 0] == total("lae-every-60min", net)
    ratios = [total(label, net) / total("le", net) for label in ("lae-every-7.5min", "lae", "lae-every-60min")]
    assert "{:.3f} at 7.5 min, {:.3f} at 15 min, {:.3f} at 60 min".format(*ratios) in text

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Lagrangian as Eulerian" in page and "averaged every 15 minutes" in page
    said = float(re.search(r"diatom: lae differs from le by (\S+) mg C", page)[1].replace(",", ""))
    assert said == pytest.approx(total("lae", net) - total("le", net), rel=0.01)
    share, top_m, bottom_m = map(float, re.search(r"(\d+)% lies between (\d+) and (\d+) m, where lae", page).groups())
    with h5py.File(tmp_path / "le.h5") as le, h5py.File(tmp_path / "lae.h5") as lae:
        rate = lae[f"fields/{net}"][:, 0, :, 0, 0] - le[f"fields/{net}"][:, 0, :, 0, 0]
        by_layer, depth_m = np.abs(rate.sum(axis=0)) * le["fields/cell_volume"][:, 0, 0], le["depth"][:]
    assert share == pytest.approx(
        100 * by_layer[(depth_m > top_m) & (depth_m < bottom_m)].sum() / by_layer.sum(), abs=0.5
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("column --averaging-minutes 20", "multiple of the step"),
        ("column --averaging-minutes 0", "multiple of the step"),
        ("column --averaging-minutes 15", "already averages"),
        ("column --averaging-minutes often", "numbers with commas"),
        ("column --averaging-minutes 60 --variants le,bo-le", "le and lae"),
        ("cloern --averaging-minutes 60", "le and lae"),
        ("a.h5 b.h5 --averaging-minutes 60", "do not apply"),
    ],
)
def test_an_interval_that_cannot_be_run_is_refused(cli, arguments, words):
    status, _, error = cli("compare", *arguments.split())
    assert status == 2 and words in error and not list(Path().iterdir())
