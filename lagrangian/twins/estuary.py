"""The estuary models' chlorophyll carried by particles, on the main model's walks and partly absorbing bed."""

import numpy as np

from eulerian_fields.estuary.coefficients import Coefficients
from eulerian_fields.estuary.column import EstuaryColumn
from eulerian_fields.estuary.reactions import BENTHOS, PROCESSES, Reactions, sum_processes, update_rates
from lagrangian.motion.vertical_walk import BenthicFilter, Transport, VerticalWalk
from lagrangian.twins.particle_sample import ParticleSample, WalkedParticles, walk_in_substeps
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY

# A particle grows for a whole step in the light of one depth, and sinks before it is mixed.
_LONGEST_STEP_S = 150.0


def particle_walk(column: EstuaryColumn, transport: Transport, step_s: float) -> VerticalWalk:
    fastest_m_per_day = float(column.schedule.at(column.schedule.noons[1:-1]).sinking_m.max())
    return walk_in_substeps(column.grid, fastest_m_per_day, transport, step_s, _LONGEST_STEP_S)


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


class ParticleChlorophyll(WalkedParticles):
    def __init__(
        self, column: EstuaryColumn, count: int, seeded_m: float, transport: Transport, step_s: float, seed: int
    ) -> None:
        sample = ParticleSample(column.grid, count, seeded_m, column.initial_mg_per_m3 @ column.thickness_m, seed)
        super().__init__(sample, particle_walk(column, transport, step_s), step_s, len(PROCESSES))
        self._column, self._reactions = column, column.reactions()
        self._work = np.zeros((5, max(len(column.depth_m), len(PROCESSES))))

    def advance(self, steps_done: int, steps: int, step_s: float) -> np.ndarray:
        middles_s, days = self._middles_s(steps_done, steps), self._walk.step_s / SECONDS_PER_DAY
        c, growth = self._column.schedule.at(middles_s / SECONDS_PER_DAY), np.empty(len(middles_s))
        particles = self.sample.depth_m, self.sample.amount_mg, self.sample.unclaimed_mg
        for n, middle_s in enumerate(middles_s):
            self._steps_taken += 1
            growth[n] = _react(self._reactions, c, n, days, *particles, self._work, self.booked)
            bed = BenthicFilter(c.filtering_m[n] / SECONDS_PER_DAY, c.sinking_m[n] / SECONDS_PER_DAY)
            mixing = self._column.mixing.at(middle_s)
            self.booked[BENTHOS] += self._move(mixing, bed, c.sinking_m[n] * days, self._reactions.photosynthesis)
        return growth.reshape(steps, self._substeps).mean(axis=1)
