"""The lake's phytoplankton carried by particles. The other eight species stay on the grid, and react with them.

The main model's walks know only upright sides, so this one has its own: it samples the implicit step of mixing between
layers of any volume, and sinks each particle by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import in_series
from eulerian_fields.lake.reactions import PHYTO
from eulerian_fields.lake.species import SETTLED, LakeSpecies, Pools, step_species
from eulerian_fields.physics.column import PhysicalColumn, State
from forcing.atmosphere.surface import Surface
from forcing.geometry.basin import Basin
from forcing.geometry.grid import Grid
from lagrangian.store.random_numbers import Purpose, high_half, random_bits, stream_key, unit
from lagrangian.twins.particle_sample import REDRAW_EVERY_S, ParticleSample
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.stored import StoredAs

_INSIDE = 1.0 - 1e-4  # of a layer; depths have single precision


class Walk(NamedTuple):
    """Each is (layer). The first four are chances within one step."""

    leaves_down: np.ndarray
    leaves: np.ndarray
    passes_down: np.ndarray  # for one that comes from above
    passes_up: np.ndarray
    sunk: np.ndarray  # layers in a step
    kept: np.ndarray  # the share of a load that does not land on the bed in a step
    growth: np.ndarray  # the factor of this step's reactions
    carried_mg: np.ndarray


@kernel
def _tabulate(walk: Walk, b: Basin, conductance: np.ndarray, step_s: float) -> None:
    """A particle divides as a current would, between staying and the conductance of all that lies beyond each face."""
    layers, below, above = len(b.volume_m), 0.0, 0.0
    for k in range(layers - 1, -1, -1):
        stay = b.volume_m[k] / step_s
        walk.leaves_down[k], walk.passes_down[k] = below, below / (below + stay)
        below = in_series(conductance[k], stay + below)
    for k in range(layers):
        stay, below = b.volume_m[k] / step_s, walk.leaves_down[k]
        walk.leaves_down[k], walk.leaves[k] = below / (stay + below + above), (below + above) / (stay + below + above)
        walk.passes_up[k] = above / (above + stay)
        above = in_series(conductance[k + 1], stay + above)


@inlined
def _mixed(walk: Walk, k: int, draw: float) -> int:
    """The layer in which a particle ends."""
    if draw < walk.leaves_down[k]:
        chance = walk.leaves_down[k]
        while draw < chance:
            k += 1
            chance *= walk.passes_down[k]
    elif draw < walk.leaves[k]:
        draw, chance = draw - walk.leaves_down[k], walk.leaves[k] - walk.leaves_down[k]
        while draw < chance:
            k -= 1
            chance *= walk.passes_up[k]
    return k


@inlined
def _sunk(walk: Walk, k: int, within: float) -> tuple[int, float]:
    """Its layer, and its place in that from 0 to 1. Mixing keeps that place, so the end layers wrap round."""
    within += walk.sunk[k]
    while within >= 1.0 and k < len(walk.sunk) - 1:
        within, k = (within - 1.0) * walk.sunk[k + 1] / walk.sunk[k], k + 1
    while within < 0.0 and k > 0:
        within, k = 1.0 + within * walk.sunk[k - 1] / walk.sunk[k], k - 1
    return k, min(within - math.floor(within), _INSIDE)


@kernel
def _advance(
    s: State,
    f: Surface,
    given_m_per_s: np.ndarray,
    p: Pools,
    steps_done: int,
    walk: Walk,
    depth_m: np.ndarray,
    amount_mg: np.ndarray,
    mg_per_g: float,
    key: np.uint64,
) -> None:
    b, count, g_per_m3 = s.basin, len(depth_m), p.g_per_m3[PHYTO]
    layers, per_m = len(g_per_m3), 1.0 / b.layer_m
    for n in range(len(f.wind_m_per_s)):
        for k in range(layers):
            walk.growth[k], walk.carried_mg[k] = g_per_m3[k], 0.0
        step_species(s, f, given_m_per_s, p, steps_done, n, False)
        for k in range(layers):
            walk.growth[k] = g_per_m3[k] / walk.growth[k] if walk.growth[k] > 0.0 else 1.0
        _tabulate(walk, b, s.water.conductance, s.constants.step_s)
        settled_mg = 0.0
        for i in range(count):
            k = min(int(depth_m[i] * per_m), layers - 1)
            grown_mg = amount_mg[i] * walk.growth[k]
            k, within = _sunk(walk, k, depth_m[i] * per_m - k)
            k = _mixed(walk, k, unit(high_half(random_bits(key, (steps_done + n) * count + i))))
            depth_m[i], amount_mg[i] = (k + within) * b.layer_m, walk.kept[k] * grown_mg
            walk.carried_mg[min(int(depth_m[i] * per_m), layers - 1)] += amount_mg[i]
            settled_mg += grown_mg - amount_mg[i]
        p.crossed_g_per_m2[SETTLED, PHYTO] -= settled_mg / mg_per_g
        for k in range(layers):
            g_per_m3[k] = walk.carried_mg[k] / (mg_per_g * b.volume_m[k])


class ParticlePhytoplankton:
    """Steps a lake's species, and keeps their phytoplankton equal to what its particles carry."""

    evolving = StoredAs("sample")

    def __init__(self, column: PhysicalColumn, species: LakeSpecies, grid: Grid, count: int, seed: int) -> None:
        self._column, self._species, self._basin = column, species, column.given.basin
        self._key = stream_key(seed, 0, Purpose.VERTICAL_WALK)
        self._redraw_steps = round(REDRAW_EVERY_S / column.step_s)
        basin, g_per_m3 = self._basin, species.pools.g_per_m3[PHYTO]
        self._walk = Walk(*np.zeros((len(Walk._fields), len(g_per_m3))))
        sunk_m = species.pools.sinking_m_per_s[PHYTO] * column.step_s
        way_out = np.append(basin.area[1:-1], basin.volume_m[-1] / basin.layer_m) if sunk_m > 0 else basin.area[:-1]
        self._walk.sunk[:] = sunk_m * way_out / basin.volume_m
        self._walk.kept[:] = np.exp(-max(sunk_m, 0.0) * basin.bed_area / basin.volume_m)

        sample = self.sample = ParticleSample(grid, count, float(basin.face_m[-1]), 0.0, seed)
        layer, amount_mg = self._layers(), g_per_m3 * basin.volume_m * species.chlorophyll_mg_per_g
        particles = np.bincount(layer, minlength=len(g_per_m3))
        sample.amount_mg[:], sample.unclaimed_mg[:] = amount_mg[layer] / particles[layer], amount_mg * (particles == 0)
        if sample.unclaimed_mg.any():
            self._redraw()

    def _layers(self) -> np.ndarray:
        """Rounded as the kernel rounds them, or the budget would not close."""
        layer = (self.sample.depth_m.astype(float) * (1.0 / self._basin.layer_m)).astype(int)
        return np.minimum(layer, len(self._basin.volume_m) - 1)

    def _redraw(self) -> None:
        volume_m, species = self._basin.volume_m, self._species
        self.sample.redraw(self._column.steps_done, self._column.water.light_w_per_m2)
        amount_mg = np.bincount(self._layers(), self.sample.amount_mg, len(volume_m))
        species.pools.g_per_m3[PHYTO] = amount_mg / (species.chlorophyll_mg_per_g * volume_m)

    def advance(self, steps: int) -> None:
        column, species, sample, end = self._column, self._species, self.sample, self._column.steps_done + steps
        particles = self._walk, sample.depth_m, sample.amount_mg, species.chlorophyll_mg_per_g, self._key
        while (done := column.steps_done) < end:
            forcing = column.next_forcing(min(end - done, self._redraw_steps - done % self._redraw_steps))
            _advance(column.state, *forcing, species.pools, done, *particles)
            if column.steps_done % self._redraw_steps == 0:
                self._redraw()

    def snapshot(self) -> list[dict[str, np.ndarray]]:
        return self.sample.snapshot()

    def counters(self) -> dict[str, int]:
        return {"ensembles": len(self.sample.id)}
