"""The Lake Washington diatoms carried by particles, on the main model's walks."""

import numpy as np

from eulerian_fields.washington.column import BED, PROCESSES, Coefficients, WashingtonColumn
from lagrangian.motion.vertical_walk import BenthicFilter, Transport, VerticalWalk
from lagrangian.store.random_numbers import Purpose, stream_key
from lagrangian.twins.particle_sample import ParticleSample, WalkedParticles, walk_in_substeps
from phytowalk_runtime.parameters import SECONDS_PER_DAY

_LONGEST_STEP_S = 450.0  # a particle grows for a whole step in the light of one layer


def diatom_walk(column: WashingtonColumn, transport: Transport, step_s: float) -> VerticalWalk:
    return walk_in_substeps(column.grid, column.diatoms.sinking_m_per_day, transport, step_s, _LONGEST_STEP_S)


class ParticleDiatoms(WalkedParticles):
    """Particles reflect at the bottom. What crosses it is taken from, or given to, those in the last layer."""

    def __init__(
        self, column: WashingtonColumn, count: int, seeded_m: float, transport: Transport, step_s: float, seed: int
    ) -> None:
        sample = ParticleSample(column.grid, count, seeded_m, column.initial_mg_per_m3.sum() * column.layer_m, seed)
        super().__init__(sample, diatom_walk(column, transport, step_s), step_s, len(PROCESSES))
        self._column = column

    def _react(self, c: Coefficients, n: int, days: float) -> None:
        """Each layer's rates and supply are steady through the step, and are integrated exactly."""
        sample, layer_m, rates = self.sample, self._column.layer_m, c.rates[n]
        layer, layers = sample.layer(sample.depth_m), len(sample.unclaimed_mg)
        amount_mg = np.bincount(layer, sample.amount_mg, layers) + sample.unclaimed_mg
        leaving, supply_mg = c.down[n, -1] / layer_m, c.up[n, -1] * c.bottom_mg_per_m3[n] * days
        exponent = rates.sum(axis=0) * days
        exponent[-1] -= leaving * days
        is_small = np.abs(exponent) < 1e-6
        mean_factor = np.where(is_small, 1 + exponent / 2, np.expm1(exponent) / np.where(is_small, 1, exponent))
        mean_mg = amount_mg * mean_factor
        mean_mg[-1] += supply_mg * (0.5 + exponent[-1] / 6 if is_small[-1] else (mean_factor[-1] - 1) / exponent[-1])
        self.booked[:BED] += days * (rates * mean_mg).sum(axis=1)
        self.booked[BED] += supply_mg - days * leaving * mean_mg[-1]

        factor = np.exp(exponent)
        sample.amount_mg *= factor[layer]
        sample.unclaimed_mg *= factor
        sample.unclaimed_mg[-1] += supply_mg * mean_factor[-1]
        self._claim_supply(np.flatnonzero(layer == layers - 1))

    def _claim_supply(self, rows: np.ndarray) -> None:
        """Share what has entered among the last layer's particles.

        It belongs evenly to the layer, so each moves anywhere in it with a chance equal to the new share of its load.
        """
        sample, geometry = self.sample, self._column.grid.geometry
        if len(rows):
            each_mg, sample.unclaimed_mg[-1] = sample.unclaimed_mg[-1] / len(rows), 0.0
            sample.amount_mg[rows] += each_mg
            random = np.random.default_rng(int(stream_key(sample.seed, self._steps_taken, Purpose.SEEDING)))
            moved = rows[random.random(len(rows)) * sample.amount_mg[rows] < each_mg]
            sample.depth_m[moved] = random.uniform(geometry.interface_m[-2], geometry.deepest_m[0], len(moved))

    def advance(self, steps_done: int, steps: int, step_s: float) -> None:
        column, sample = self._column, self.sample
        middles_s, days = self._middles_s(steps_done, steps), self._walk.step_s / SECONDS_PER_DAY
        c, sunk_m = column.over(middles_s), column.diatoms.sinking_m_per_day * days
        for n, middle_s in enumerate(middles_s):
            self._steps_taken += 1
            self._react(c, n, days)
            if c.upwelling[n, -1] > 0:
                sample.depth_m -= days * np.interp(sample.depth_m, column.grid.geometry.interface_m, c.upwelling[n])
            self._move(column.mixing.at(middle_s), BenthicFilter(), sunk_m, c.rates[n, 0])
