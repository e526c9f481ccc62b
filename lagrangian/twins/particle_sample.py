"""Chlorophyll carried by particles in a column of equal layers.

A particle has only a depth and an amount, kept in the `cells` of an ensemble. With no traits to blur, the sample can
be redrawn freely, which it must be: amounts near the surface outgrow the rest by up to e^2 a day.
"""

import numpy as np

from forcing.geometry.grid import Grid
from lagrangian.cells.steering import DOWN
from lagrangian.store.ensembles import Store, first_id
from lagrangian.store.random_numbers import Purpose, stream_key
from phytowalk_runtime.stored import StoredAs

REDRAW_EVERY_S = 6 * 3600.0


class ParticleSample:
    """`unclaimed_mg` (layer) is chlorophyll that came to a layer with no particle, and waits for one."""

    evolving = StoredAs(id="id", depth_m="depth_m", amount_mg="amount_mg", unclaimed_mg="unclaimed_mg")

    def __init__(self, grid: Grid, count: int, seeded_m: float, total_mg: float, seed: int) -> None:
        self._grid, self._seed = grid, seed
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
            offset = np.random.default_rng(int(stream_key(self._seed, step, Purpose.SPLITTING))).random()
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
