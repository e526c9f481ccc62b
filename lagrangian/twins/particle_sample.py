"""Chlorophyll carried by particles in a column of equal layers.

A particle has only a depth and an amount, kept in the `cells` of an ensemble. With no traits to blur, the sample can
be redrawn freely, which it must be: amounts near the surface outgrow the rest by up to e^2 a day.
"""

import math

import numpy as np

from eulerian_fields.chlorophyll_model import ChlorophyllCarrier
from forcing.geometry.grid import Grid
from forcing.water.profiles import Profiles
from lagrangian.cells.steering import DOWN
from lagrangian.motion.vertical_walk import BenthicFilter, Transport, VerticalWalk, Walked
from lagrangian.store.ensembles import Store, first_id
from lagrangian.store.random_numbers import Purpose, stream_key
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

REDRAW_EVERY_S = 6 * 3600.0


class ParticleSample:
    """`unclaimed_mg` (layer) is chlorophyll that came to a layer with no particle, and waits for one."""

    evolving = StoredAs("id depth_m amount_mg unclaimed_mg")

    def __init__(self, grid: Grid, count: int, seeded_m: float, total_mg: float, seed: int) -> None:
        self._grid, self.seed = grid, seed
        self.ensembles = e = Store(np.array([[count]])).ensembles
        e.length[:], e.motion[:] = count, DOWN
        self.id, self.depth_m, self.amount_mg = e.id[:count], e.depth_m[:count], e.cells[:count]
        self.id[:] = np.arange(count)
        offsets = np.random.default_rng(int(stream_key(seed, 0, Purpose.SEEDING))).random(count)
        self.depth_m[:] = np.minimum((self.id + offsets) / count * seeded_m, grid.geometry.deepest_m[0])
        self.amount_mg[:] = total_mg / count
        self.unclaimed_mg = np.zeros(grid.shape[0])

    def layer(self, depth_m: np.ndarray) -> np.ndarray:
        return np.minimum((depth_m / self._grid.geometry.thickness_m[0, 0]).astype(int), len(self.unclaimed_mg) - 1)

    def redraw(self, step: int, photosynthesis: np.ndarray) -> None:
        """Systematic resampling in order of depth, which is unbiased and keeps the total.

        Layers get particles by the square root of their chlorophyll, and more in full light: a bloom descends from
        the few that start there.
        """
        depth_m = np.append(self.depth_m, self._grid.centre_m[0])
        amount_mg = np.append(self.amount_mg, self.unclaimed_mg)
        order = np.argsort(depth_m, kind="stable")
        order = order[amount_mg[order] > 0]
        if len(order):
            light = photosynthesis / (photosynthesis.max() or 1.0)
            size = (np.sqrt(self.chlorophyll()) / (0.2 + light**4))[self.layer(depth_m[order])]
            claim = np.cumsum(amount_mg[order] / size)
            offset = np.random.default_rng(int(stream_key(self.seed, step, Purpose.SPLITTING))).random()
            count = len(self.id)
            drawn = np.searchsorted(claim[:-1], (np.arange(count) + offset) / count * claim[-1])
            self.amount_mg[:] = size[drawn] * (amount_mg.sum() / size[drawn].sum())
            self.depth_m[:], self.unclaimed_mg[:] = depth_m[order[drawn]], 0.0
            self.id[:] = first_id(step) + np.arange(count)

    def chlorophyll(self) -> np.ndarray:
        amount_mg = np.bincount(self.layer(self.depth_m), self.amount_mg, len(self.unclaimed_mg))
        return (amount_mg + self.unclaimed_mg) / self._grid.geometry.thickness_m[0]

    def snapshot(self) -> list[dict[str, np.ndarray]]:
        return [{"id": self.id.copy(), "depth": self.depth_m.copy(), "chlorophyll": self.amount_mg.copy()}]


def walk_in_substeps(
    grid: Grid, sinking_m_per_day: float, transport: Transport, step_s: float, longest_s: float
) -> VerticalWalk:
    """Its own step is the longest that divides the model's, up to `longest_s`."""
    return VerticalWalk(grid, [sinking_m_per_day], transport, step_s / math.ceil(step_s / longest_s), Workers(1))


class WalkedParticles(ChlorophyllCarrier):
    """A sample on the main model's walks. It takes several of its walk's steps in each of the model's."""

    evolving = StoredAs("sample booked steps_taken walk")

    def __init__(self, sample: ParticleSample, walk: VerticalWalk, step_s: float, processes: int) -> None:
        self.sample, self._walk, self._walked = sample, walk, Walked(sample.ensembles)
        self._substeps, self._steps_taken = round(step_s / walk.step_s), 0
        self.booked = np.zeros(processes)

    def _middles_s(self, steps_done: int, steps: int) -> np.ndarray:
        """Of its own steps, within these of the model's."""
        return (steps_done * self._substeps + np.arange(steps * self._substeps) + 0.5) * self._walk.step_s

    def _move(self, mixing: Profiles, bed: BenthicFilter, sunk_m: float, photosynthesis: np.ndarray) -> float:
        """Walk, and redraw the sample if that is due. Returns the chlorophyll that the bed took."""
        key = stream_key(self.sample.seed, self._steps_taken, Purpose.VERTICAL_WALK)
        eaten = self._walk.step(self._walked, mixing, bed, np.array([[0.0, sunk_m]]), key)
        if self._steps_taken % round(REDRAW_EVERY_S / self._walk.step_s) == 1:
            self.sample.redraw(self._steps_taken, photosynthesis)
        return eaten[0, 0, 0]

    def chlorophyll(self) -> np.ndarray:
        return self.sample.chlorophyll()

    def snapshot(self) -> list[dict[str, np.ndarray]]:
        return self.sample.snapshot()

    def counters(self) -> dict[str, int]:
        return {"ensembles": len(self.sample.id)} | self._walk.counters()
