"""Says when a map should be divided afresh among processes, because the ensembles have moved or multiplied."""

import time

import numpy as np

from experiments.running.marching import Simulation
from forcing.geometry.division import work_of
from lagrangian.model import PlanktonModel
from lagrangian.population import EnsemblePopulation
from phytowalk_runtime.mpi.part import even_runs

_EVERY_STEPS = 16
_LEAST_GAIN = 0.1  # of a step's time


class Balancer:
    """It waits until the processes have lost as much time as a division costs. No result depends on when that is."""

    def __init__(self, layers_m: list[float], step: int, cost_s: float) -> None:
        self._layers_m, self._cost_s = layers_m, cost_s
        self._step, self._looked_at, self._lost_s = step, time.monotonic(), 0.0

    def divide_if_due(self, simulation: Simulation) -> None:
        if (
            simulation.step >= self._step + _EVERY_STEPS
            and (ensembles := self._ensembles_if_due(simulation)) is not None
        ):
            simulation.divide_afresh(ensembles)
            self.__init__(self._layers_m, simulation.step, time.monotonic() - self._looked_at)  # type: ignore[misc]

    def _ensembles_if_due(self, simulation: Simulation) -> np.ndarray | None:
        """In each column of the whole map."""
        model, grid, step = simulation.engine, simulation.setup.layout.grid, simulation.step
        assert isinstance(model, PlanktonModel) and isinstance(model.population, EnsemblePopulation)
        part, now = grid.part, time.monotonic()
        ensembles = part.whole(model.population.store.ensembles.length.sum(axis=1))
        work = work_of(grid.whole, self._layers_m, ensembles)
        present, best = (
            max(work[run.start : run.stop].sum() for run in runs)
            for runs in (part.owned, even_runs(work, part.team.size))
        )
        gain = 1 - best / present
        self._lost_s = self._lost_s + gain * (now - self._looked_at) if gain > _LEAST_GAIN else 0.0
        self._step, self._looked_at = step, now
        return ensembles if part.team.from_lead(lambda: self._lost_s > self._cost_s) else None
