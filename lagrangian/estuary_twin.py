"""The estuary models' chlorophyll carried by particles, on the main model's walks and partly absorbing bed.

A particle has only a depth and an amount, kept in the `cells` of an ensemble. With no traits to blur, the sample can
be redrawn freely, which it must be: amounts near the surface outgrow the rest by e^2 a day.
"""

import math

import numpy as np

from eulerian_fields.estuary_coefficients import Coefficients
from eulerian_fields.estuary_column import EstuaryColumn
from eulerian_fields.estuary_reactions import BENTHOS, PROCESSES, Reactions, sum_processes, update_rates
from forcing.compiled import kernel
from forcing.parameters import SECONDS_PER_DAY
from forcing.workers import Workers
from lagrangian.ensembles import Store, first_id
from lagrangian.physiology import DOWN
from lagrangian.random_numbers import Purpose, stream_key
from lagrangian.vertical_walk import Bed, Transport, VerticalWalk

# A particle grows for a whole step in the light of one depth, and sinks before it is mixed.
_LONGEST_STEP_S = 150.0
_REDRAW_EVERY_S = 6 * 3600.0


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
        chlorophyll[layer] += amount_mg[i] * per_m
        particles[layer] += 1.0
    for k in range(layers):
        chlorophyll[k] += unclaimed_mg[k] * per_m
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

    def __init__(
        self, column: EstuaryColumn, count: int, seeded_m: float, transport: Transport, step_s: float, seed: int
    ) -> None:
        self._column, self._reactions, self._seed = column, column.reactions(), seed
        self._step_s = _particle_step_s(step_s)
        self._walk = particle_walk(column, transport, step_s)
        self._ensembles = e = Store(np.array([[count]])).ensembles
        e.length[:], e.motion[:] = count, DOWN
        self._id, self._depth_m, self._amount_mg = e.id[:count], e.depth_m[:count], e.cells[:count]
        self._id[:] = np.arange(count)
        offsets = np.random.default_rng(int(stream_key(seed, 0, Purpose.SEEDING))).random(count)
        self._depth_m[:] = np.minimum((self._id + offsets) / count * seeded_m, column.grid.mesh.deepest_m[0])
        self._amount_mg[:] = column.initial_mg_per_m3 @ column.thickness_m / count
        self._unclaimed_mg = np.zeros(len(column.depth_m))
        self._work = np.zeros((5, max(len(column.depth_m), len(PROCESSES))))
        self.booked = np.zeros(len(PROCESSES))
        self._steps_taken = 0

    def advance(self, steps_done: int, steps: int, step_s: float) -> np.ndarray:
        substeps, days = round(step_s / self._step_s), self._step_s / SECONDS_PER_DAY
        middles_s = (steps_done * substeps + np.arange(steps * substeps) + 0.5) * self._step_s
        c, growth = self._column.schedule.at(middles_s / SECONDS_PER_DAY), np.empty(len(middles_s))
        particles = self._depth_m, self._amount_mg, self._unclaimed_mg
        for n, middle_s in enumerate(middles_s):
            step = self._steps_taken = self._steps_taken + 1
            growth[n] = _react(self._reactions, c, n, days, *particles, self._work, self.booked)
            bed = Bed(c.filtering_m[n] / SECONDS_PER_DAY, c.sinking_m[n] / SECONDS_PER_DAY)
            sunk_m, key = np.array([[0.0, c.sinking_m[n] * days]]), stream_key(self._seed, step, Purpose.VERTICAL_WALK)
            eaten = self._walk.step(self._column.mixing.at(middle_s), bed, sunk_m, key, self._ensembles)
            self.booked[BENTHOS] += eaten[0, 0, 0]
            if step % round(_REDRAW_EVERY_S / self._step_s) == 1:
                self._redraw(step)
        return growth.reshape(steps, substeps).mean(axis=1)

    def _layer(self, depth_m: np.ndarray) -> np.ndarray:
        return np.minimum((depth_m / self._column.thickness_m[0]).astype(int), len(self._unclaimed_mg) - 1)

    def _redraw(self, step: int) -> None:
        """Systematic resampling in order of depth, which is unbiased and keeps the total.

        Layers get particles by the square root of their chlorophyll, and more in full light: a bloom descends from
        the few that start there.
        """
        depth_m = np.append(self._depth_m, self._column.depth_m)
        amount_mg = np.append(self._amount_mg, self._unclaimed_mg)
        order = np.argsort(depth_m, kind="stable")
        order = order[amount_mg[order] > 0]
        if len(order):
            light = self._reactions.photosynthesis / (self._reactions.photosynthesis.max() or 1.0)
            size = (np.sqrt(self.chlorophyll()) / (0.2 + light**4))[self._layer(depth_m[order])]
            claim = np.cumsum(amount_mg[order] / size)
            offset = np.random.default_rng(int(stream_key(self._seed, step, Purpose.SPLITTING))).random()
            count = len(self._id)
            drawn = np.searchsorted(claim[:-1], (np.arange(count) + offset) / count * claim[-1])
            self._amount_mg[:] = size[drawn] * (amount_mg.sum() / size[drawn].sum())
            self._depth_m[:], self._unclaimed_mg[:] = depth_m[order[drawn]], 0.0
            self._id[:] = first_id(step) + np.arange(count)

    def chlorophyll(self) -> np.ndarray:
        amount_mg = np.bincount(self._layer(self._depth_m), self._amount_mg, len(self._unclaimed_mg))
        return (amount_mg + self._unclaimed_mg) / self._column.thickness_m

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"id": self._id.copy(), "depth": self._depth_m.copy(), "chlorophyll": self._amount_mg.copy()}

    def counters(self) -> dict[str, int]:
        return {
            "ensemble_steps": self._steps_taken * len(self._id),
            "ensembles": len(self._id),
            **self._walk.counters(),
        }
