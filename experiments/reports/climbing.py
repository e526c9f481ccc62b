"""Makes the runs of `compare --explain`: LE until it has converged, the rungs, and the search for the cheapest mend."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis.ladder import CAUSES, MEASURES, OWN_MODEL, Formulation, Ladder, Trial, largest_change
from experiments.analysis.layering import THINNEST_M, Layering, first_thin_layers
from experiments.analysis.results import measure_of
from experiments.output.notes import gathered_notes
from experiments.output.progress import progress_bar
from experiments.running.marching import Simulation
from experiments.running.resuming import identity
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.reader import load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import prepare
from phytowalk_runtime.mpi.team import Team
from phytowalk_runtime.workers import Workers

_LE, _ORDINARY, _MIMICKED = Formulation("le"), Formulation("eulerian"), Formulation("extended-eulerian")
_FEWEST_SEEDS = 3  # of a column or a flask, whose one sample is small
_MOST_HALVINGS = 2
_HALVED = "layers half as thick"


def measure(scenario: BaseScenario, workers: Workers, team: Team, label: str | None) -> tuple[np.ndarray, float]:
    """Run it in memory for its MEASURES (measure, taxon), and its seconds. A `label` shows its progress.

    The first steps may compile, so they are counted at the pace of the rest.
    """
    with gathered_notes():  # the comparison that this run serves has given them
        scenario, setup = prepare(scenario, team=team)
    steps, days, totals, clock = setup.period.steps, [], [], [(0, time.perf_counter())]
    with progress_bar(label or "", steps, bool(label) and team.is_lead, in_tenths=False) as report:
        for pause in Simulation(scenario, setup, workers).pauses():
            if pause.record:
                days.append(pause.days)
                totals.append({name: np.array(value) for name, value in pause.record["totals"].items()})
            if pause.step:
                report(pause.step)
                clock[2:] = [(pause.step, time.perf_counter())]
    (first, began), (_, ended) = clock[-2:]
    series = {name: np.array([record[name] for record in totals]) for name in totals[0]}
    values = np.array([measure_of(True, name, series, np.array(days)) for name in MEASURES])
    return values, (ended - began) * steps / (steps - first)


class Climber:
    """`journal` keeps each finished run's numbers, so that a stopped ladder can be resumed."""

    def __init__(
        self,
        scenario: Scenario,
        replicates: int,
        journal: Path,
        resume: bool,
        workers: Workers,
        team: Team,
        progress: bool,
    ) -> None:
        self._scenario, self._journal = scenario, journal
        self._workers, self._team, self._progress = workers, team, progress
        self._seeds = replicates if scenario.base == "shelf" else max(replicates, _FEWEST_SEEDS)
        self._done: dict[str, Any] = team.from_lead(
            lambda: json.loads(journal.read_bytes()) if resume and journal.exists() else {}
        )

    def _run(self, keys: dict[str, Any], label: str) -> tuple[np.ndarray, float]:
        scenario = load_scenario(self._scenario, keys | {"diagnostics.averaging_error": False})
        digest = self._team.from_lead(
            lambda: hashlib.sha256(repr((identity(scenario), version("phytowalk"))).encode()).hexdigest()
        )
        if digest not in self._done:
            values, seconds = measure(scenario, self._workers, self._team, label if self._progress else None)
            self._done[digest] = values.tolist(), seconds
            if self._team.is_lead:
                (draft := self._journal.with_suffix(".new")).write_text(json.dumps(self._done), encoding="utf-8")
                draft.replace(self._journal)
        return np.array(self._done[digest][0])[:, self._places], self._done[digest][1]

    def _trial(self, model: Formulation, layers: Layering, change: str = "", **keys: Any) -> Trial:
        keys |= {"variant": model.variant, "classes": {"weight": model.weights, "quota": model.quotas}}
        keys |= {} if layers.is_own else {"domain.layers_m": layers.thickness_m()}
        label, first_seed = f"{model} on {layers}" + f", with {change}" * bool(change), self._scenario.seed
        seeds = range(first_seed, first_seed + (self._seeds if model == _LE else 1))
        runs = [self._run(keys | {"seed": seed}, label + f", seed {seed}" * (model == _LE)) for seed in seeds]
        values, seconds = zip(*runs, strict=True)
        return Trial(model, layers, np.array(values), float(np.median(seconds)))

    def _converged(self, own: Layering) -> tuple[Trial, dict[str, Trial]]:
        """LE on thin layers, and the checks on it. A flask has no layers to thin."""
        scenario, checks = self._scenario, {}
        is_flask = scenario.base == "culture"
        reference = self._trial(_LE, own if is_flask else first_thin_layers(own, scenario.base == "shelf"))
        for halvings in range(0 if is_flask else _MOST_HALVINGS + 1):
            checks[_HALVED] = thinner = self._trial(_LE, own._replace(finest_m=reference.layers.finest_m / 2))
            is_last = halvings == _MOST_HALVINGS or thinner.layers.finest_m < 2 * THINNEST_M
            if is_last or not largest_change(thinner, reference).is_real:
                break
            reference = thinner
        refinements = {
            "half the step": {"time.step_minutes": scenario.step_minutes / 2},
            "twice the ensembles": {"ensembles.per_metre": 2 * scenario.ensembles.per_metre},
        }
        checks |= {name: self._trial(_LE, reference.layers, name, **keys) for name, keys in refinements.items()}
        return reference, checks

    def _thickest_that_serves(self, on_thin: Trial, reference: Trial, tried: list[Trial]) -> Trial:
        """Layers are doubled until the model fails, so that none is chosen for errors that happen to cancel."""
        best = on_thin
        while not best.layers.is_own:
            layers = best.layers.doubled()
            trial = next((t for t in tried if (t.model, t.layers) == (best.model, layers)), None)
            if trial is None:
                tried.append(trial := self._trial(best.model, layers))
            if not trial.is_near(reference):
                break
            best = trial
        return best

    def climb(self, taxa: Mapping[str, int], own: Layering, compared: Mapping[str, np.ndarray]) -> Ladder:
        """`compared` has the values (seed, measure, taxon) of le, and of any lae, on the scenario's `own` layers."""
        self._places = list(taxa.values())
        reference, checks = self._converged(own)
        by_weight = _MIMICKED._replace(weights=self._scenario.classes.weight)
        models = _ORDINARY, _MIMICKED, by_weight, by_weight._replace(quotas=self._scenario.classes.quota)
        rungs = {OWN_MODEL: self._trial(_ORDINARY, own)}
        for name, model in zip(CAUSES, models, strict=True):
            if (model, reference.layers) != (_ORDINARY, own):
                rungs[name] = self._trial(model, reference.layers)
        tried, mimicked, mend = [*rungs.values()], None, None
        if "lae" in compared:
            tried.append(self._trial(_MIMICKED, own))
            mimicked = Trial(Formulation("lae"), own, compared["lae"], math.nan), tried[-1]
        for trial in (trial for trial in rungs.values() if trial.layers == reference.layers):
            could_be_cheaper = mend is None or trial._replace(layers=own).work < mend.work
            if could_be_cheaper and trial.is_near(reference):
                found = self._thickest_that_serves(trial, reference, tried)
                mend = found if mend is None or found.work < mend.work else mend
        own_le = Trial(_LE, own, compared["le"], math.nan)
        return Ladder(list(taxa), reference, rungs, checks, tried[len(rungs) :], mend, own_le, mimicked)
