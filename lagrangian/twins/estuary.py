"""The estuary models' chlorophyll carried by particles, on the main model's walks and partly absorbing bed."""

import math

import numpy as np

from eulerian_fields.estuary.coefficients import Coefficients
from eulerian_fields.estuary.column import EstuaryColumn
from eulerian_fields.estuary.reactions import BENTHOS, PROCESSES, Reactions, sum_processes, update_rates
from lagrangian.motion.vertical_walk import BenthicFilter, Transport, VerticalWalk, Walked
from lagrangian.store.random_numbers import Purpose, stream_key
from lagrangian.twins.particle_sample import REDRAW_EVERY_S, ParticleSample
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

# A particle grows for a whole step in the light of one depth, and sinks before it is mixed.
_LONGEST_STEP_S = 150.0


def _particle_step_s(step_s: float) -> float:
    return step_s / math.ceil(step_s / _LONGEST_STEP_S)


def particle_walk(column: EstuaryColumn, transport: Transport, step_s: float) -> VerticalWalk:
    fastest_m_per_day = float(column.schedule.at(column.schedule.noons[1:-1]).sinking_m.max())
    return VerticalWalk(column.grid, [fastest_m_per_day], transport, _particle_step_s(step_s), Workers(1))


@kernel
def _react(
    r: Reactions,
    c: Coefficients,
    n: int,
    days: float,
    depth_m: np.ndarray,
    amount_mg: np.ndarray,
    unclaimed_mg: np.ndarray,
    work: np.ndarray,
    booked: np.ndarray,
) -> float:
    """Grow each particle at its layer's rate. A layer's supply is shared among its particles, or waits for some."""
    chlorophyll, particles, factor, added_mg, flows = work[0], work[1], work[2], work[3], work[4]
    layers, per_m = len(unclaimed_mg), 1.0 / r.thickness_m[0]
    work[:2] = 0.0
    for i in range(len(depth_m)):
        layer = np.uint32(min(int(depth_m[i] * per_m), layers - 1))
        chlorophyll[layer] += amount_mg[i]
        particles[layer] += 1.0
    for k in range(layers):
        chlorophyll[k] = (chlorophyll[k] + unclaimed_mg[k]) / r.thickness_m[k]
    growth = update_rates(r, c, n, chlorophyll[:layers])
    for k in range(layers):
        half = r.net[k] * days / 2.0
        factor[k], supplied = (1.0 + half) / (1.0 - half), r.supply[k] * days / (1.0 - half)
        chlorophyll[k] = (chlorophyll[k] * (1.0 + factor[k]) + supplied) / 2.0
        unclaimed_mg[k] = unclaimed_mg[k] * factor[k] + supplied * r.thickness_m[k]
        if particles[k] > 0.0:
            added_mg[k], unclaimed_mg[k] = unclaimed_mg[k] / particles[k], 0.0
    for i in range(len(depth_m)):
        layer = np.uint32(min(int(depth_m[i] * per_m), layers - 1))
        amount_mg[i] = amount_mg[i] * factor[layer] + added_mg[layer]
    sum_processes(r, c, n, chlorophyll[:layers], flows)
    for process in range(BENTHOS):
        booked[process] += days * flows[process]
    return growth


class ParticleChlorophyll:
    conserves = True
    evolving = StoredAs(sample="sample", booked="booked", steps_taken="_steps_taken", walk="_walk")

    def __init__(
        self, column: EstuaryColumn, count: int, seeded_m: float, transport: Transport, step_s: float, seed: int
    ) -> None:
        self._column, self._reactions, self._seed = column, column.reactions(), seed
        self._step_s = _particle_step_s(step_s)
        self._walk = particle_walk(column, transport, step_s)
        self.sample = ParticleSample(column.grid, count, seeded_m, column.initial_mg_per_m3 @ column.thickness_m, seed)
        self._walked = Walked(self.sample.ensembles)
        self.chlorophyll, self.snapshot = self.sample.chlorophyll, self.sample.snapshot
        self._work = np.zeros((5, max(len(column.depth_m), len(PROCESSES))))
        self.booked = np.zeros(len(PROCESSES))
        self._steps_taken = 0

    def advance(self, steps_done: int, steps: int, step_s: float) -> np.ndarray:
        substeps, days = round(step_s / self._step_s), self._step_s / SECONDS_PER_DAY
        middles_s = (steps_done * substeps + np.arange(steps * substeps) + 0.5) * self._step_s
        c, growth = self._column.schedule.at(middles_s / SECONDS_PER_DAY), np.empty(len(middles_s))
        particles = self.sample.depth_m, self.sample.amount_mg, self.sample.unclaimed_mg
        for n, middle_s in enumerate(middles_s):
            step = self._steps_taken = self._steps_taken + 1
            growth[n] = _react(self._reactions, c, n, days, *particles, self._work, self.booked)
            bed = BenthicFilter(c.filtering_m[n] / SECONDS_PER_DAY, c.sinking_m[n] / SECONDS_PER_DAY)
            sunk_m, key = np.array([[0.0, c.sinking_m[n] * days]]), stream_key(self._seed, step, Purpose.VERTICAL_WALK)
            eaten = self._walk.step(self._walked, self._column.mixing.at(middle_s), bed, sunk_m, key)
            self.booked[BENTHOS] += eaten[0, 0, 0]
            if step % round(REDRAW_EVERY_S / self._step_s) == 1:
                self.sample.redraw(step, self._reactions.photosynthesis)
        return growth.reshape(steps, substeps).mean(axis=1)

    def counters(self) -> dict[str, int]:
        return {"ensembles": len(self.sample.id)} | self._walk.counters()
