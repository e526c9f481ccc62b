"""`compare` against a real grid, and `compare --explain`."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from support import PAPER_LAYERS

import phytowalk
from experiments.analysis.ladder import Formulation, Ladder, Trial
from experiments.analysis.layering import Layering
from experiments.reports import climbing
from phytowalk import load_scenario, simulate

SMALL = {"time.days": 8, "domain.depth_m": 40, "domain.layers_m": [10.0], "ensembles.per_metre": 20}
SMALL |= {"mixing.mixed_layer_depth_m": 25, "mixing.tidal_speed_m_per_s": 0, "classes.weight": 4, "classes.quota": 2}
OWN, THIN = Layering((0, 10, 20), 20), Layering((0, 10, 20), 20, 1.0)


def production(scenario, **keys):
    return simulate(load_scenario(scenario, keys))["totals/net_carbon_production"][-1]


@pytest.mark.long
def test_each_rung_is_the_run_that_it_names_and_a_finished_ladder_is_not_run_again(tmp_path, monkeypatch):
    scenario = load_scenario("column", SMALL)
    comparison = phytowalk.compare(scenario, tmp_path, explain=True)
    with (tmp_path / "ladder.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["measure"] == "net_carbon_production"]
    thin = {"domain.layers_m": comparison.ladder.reference.layers.thickness_m()}
    assert thin["domain.layers_m"].sum() == pytest.approx(40) and thin["domain.layers_m"][0] < 1
    le = np.mean([production(scenario, seed=seed, **thin) for seed in (1, 2, 3)], axis=0)
    extended = [
        {"classes": {"weight": w, "quota": q}, "variant": "extended-eulerian"} for w, q in ((1, 1), (4, 1), (4, 2))
    ]
    rungs = [{"variant": "eulerian"}, *(thin | keys for keys in ({"variant": "eulerian"}, *extended))]
    expected = [production(scenario, **keys) / le for keys in rungs]
    assert [float(row["ratio"]) for row in rows] == pytest.approx(np.ravel(expected), rel=1e-12)
    assert all(float(row["seconds"]) > 0 for row in rows) and len({row["rung"] for row in rows}) == 5

    text, page = str(comparison), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.endswith(comparison.ladder.advice()[-1]) and "layers half as thick" in text
    shares = re.search(r"diatom: .* in this LE\. In percentage points, largest first, that is (.*)", text)[1]
    assert sum(map(float, re.findall(r"[+-]\d+\.\d", shares))) == pytest.approx(100 * (expected[0][0] - 1), abs=0.3)
    assert "what would mend it" in page and (tmp_path / "ladder.png").stat().st_size > 10_000

    monkeypatch.setattr(climbing, "measure", None)
    assert str(phytowalk.compare(scenario, tmp_path, explain=True, resume=True)) == text


def test_thin_layers_keep_the_scenarios_faces_and_grow_below_the_cells():
    own = Layering((0, 2, 5, 10, 20, 40, 70, 120, 1000), 30)
    assert own.thickness_m().tolist() == [2, 3, 5, 10, 20, 30, 50, 880]
    thickness_m = own._replace(finest_m=1.5).thickness_m()
    faces_m = np.cumsum(thickness_m)
    assert all(np.isclose(faces_m, face_m).any() for face_m in own.interfaces_m[1:])
    assert np.all(thickness_m <= 1.5001 * np.maximum(faces_m / 30, 1) ** 2) and len(thickness_m) <= 2 * 30 / 1.5 + 8


class MadeUp(climbing.Climber):
    """Its runs' errors are given, as functions of the layers' thickness."""

    def __init__(self, le_error, errors):
        self._scenario, self._le_error, self._errors = load_scenario("column"), le_error, errors

    def _trial(self, model, layers, change="", **keys):
        layer_m = min(layers.finest_m, 10)
        error = self._le_error(layer_m, change) if model.variant == "le" else self._errors(model, layer_m)
        return Trial(model, layers, np.full((1, 4, 1), 1.0 + error), model.work / layer_m)


def advice_for(errors, le_error=lambda layer_m, change: 0.0):
    ladder = MadeUp(le_error, errors).climb({"alga": 0}, OWN, {"le": np.ones((1, 4, 1))})
    return ladder, " ".join(ladder.convergence() + ladder.advice())


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        (lambda model, layer_m: 0.01, "needs no mend"),
        (lambda model, layer_m: 0.02 * layer_m, "is eulerian on layers of at most 1.2 m"),
        (
            lambda model, layer_m: 0.1 * (model.weights == 1),
            "weight = 8 and classes.quota = 1 on the scenario's 2 layers",
        ),
        (lambda model, layer_m: 0.1 * (model.quotas == 1 and layer_m < 10), "only because its errors cancel"),
        (lambda model, layer_m: 0.05, "No rung comes within 3%"),
    ],
    ids=["none", "layers", "classes", "cancelling", "hopeless"],
)
def test_the_advice_is_the_cheapest_run_that_is_near_enough(errors, words):
    assert words in advice_for(errors)[1]


def test_layers_are_halved_until_le_converges_and_what_has_not_is_named():
    ladder, text = advice_for(
        lambda *_: 0.0, lambda layer_m, change: 0.2 * layer_m + 0.05 * (change == "half the step")
    )
    assert ladder.reference.layers.finest_m == 0.15
    assert "LE has not converged" in text and "Run it with half the step." in text


def test_a_change_within_the_noise_is_not_called_real_and_a_net_loss_is_judged_by_its_stock():
    def le(net):
        return Trial(Formulation("le"), THIN, np.array([[[n, -1], [1, 2], [1, 1], [1, 1]] for n in net], float), 1.0)

    rungs = {"your model": le([1, 1, 1])}
    ladder = Ladder(["a", "b"], le([1, 1, 1]), rungs, {"x": le([0.95, 1.05, 1.1])}, [], None, le([1]), None)
    assert "too noisy to tell" in ladder.convergence()[0]
    assert ladder.table()[0][1:5] == ["a production", "a divisions", "b stock", "b divisions"]


@pytest.mark.long
def test_false_transfer_is_stated_where_it_is_fast_and_is_that_of_the_formula(tmp_path):
    keys = {"time.days": 0.5, "ensembles.per_metre": 2, "mixing.constant_m2_per_s": 1e-3}
    thick, thin = (
        "\n".join(
            phytowalk.compare(load_scenario("column", keys | {"domain.layers_m": [m]}), tmp_path / str(m)).answer()
        )
        for m in (20.0, 1.0)
    )
    assert f"about {20 / np.sqrt(np.pi * 1e-3 * 900):.0f} times for diatom" in thick and "false transfer" not in thin
    assert "6 layers of 20 m, steps of 15 minutes, and a first sample of 240 ensembles" in thick


@pytest.mark.slow
def test_cells_that_no_grid_can_hold_are_compared_without_one(tmp_path, caplog):
    scenario = load_scenario("column", PAPER_LAYERS | {"time.days": 0.25, "taxa.diatom.division": "gated"})
    assert {row["run"] for row in phytowalk.compare(scenario, tmp_path).rows} == {"le", "lae"}
    assert "eulerian is left out" in caplog.text and "taxa.diatom.division" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cloern", "cells with quotas"),
        ("column --set taxa.diatom.division=gated", "cannot take taxa.diatom.division"),
        ("column --set biology.enabled=false", "nothing to explain"),
        ("column --variants eulerian,lae", "needs le"),
        ("a.h5 b.h5", "do not apply"),
    ],
)
def test_what_cannot_be_explained_is_refused_before_anything_runs(cli, arguments, words):
    status, _, error = cli("compare", "--explain", *arguments.split())
    assert status == 2 and words in error and not list(Path().iterdir())
