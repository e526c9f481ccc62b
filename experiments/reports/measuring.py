"""Runs a scenario in memory for its totals alone, and times it."""

import time
from collections.abc import Sequence

import numpy as np

from experiments.analysis.results import measure_of
from experiments.output.notes import gathered_notes
from experiments.output.progress import progress_bar
from experiments.running.marching import Simulation
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import prepare
from phytowalk_runtime.mpi.team import Team
from phytowalk_runtime.workers import Workers


def measure(
    scenario: BaseScenario, names: Sequence[str], workers: Workers, team: Team, label: str | None
) -> tuple[np.ndarray, float]:
    """The ensemble model's measures (name, taxon), and its seconds. A `label` shows its progress.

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
    values = np.array([measure_of(True, name, series, np.array(days)) for name in names])
    return values, (ended - began) * steps / (steps - first)
