"""Phytoplankton as grid fields, with the ensembles' rate functions: the `eulerian` variant.

It is biomass-only. Each control volume holds one mean cell of each taxon, with one motion state.
"""

import numpy as np

from eulerian_fields.budget import Budget
from eulerian_fields.chemistry import DETRITUS, DIN, DRSI, NET_DIC
from eulerian_fields.light import Bands, par_in_layers
from eulerian_fields.transport import GridTransport, Tracers
from forcing.compiled import kernel
from forcing.grid import Grid
from forcing.profiles import Profiles
from forcing.transports import Transports
from forcing.workers import Workers
from lagrangian.community import PRODUCTION, STARVATION, Community, Conditions
from lagrangian.physiology import (
    HOLDING_HEIGHT_M,
    UP,
    Batch,
    Tick,
    advance_cells,
    available_share,
    batch_of,
    light_saturation,
    new_batches,
    next_motion,
    nutrient_saturation,
    speed,
    unpack_constants,
)

_CARBON, _NITROGEN, _SILICON, _DAYLIGHT_FIXED = range(4)  # the last is carried times carbon
_TRACE_MG_PER_M3 = 1e-30  # less biomass than this has no meaningful quota, and is left to drift
_LARGEST_QUOTA = 1e6
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


@kernel
def _load_quotas(state: np.ndarray, batch: Batch) -> None:
    for i in range(state.shape[1]):
        per_carbon = 1.0 / max(state[_CARBON, i], _TRACE_MG_PER_M3)
        batch.n_quota[i] = min(state[_NITROGEN, i] * per_carbon, _LARGEST_QUOTA)
        batch.si_quota[i] = min(state[_SILICON, i] * per_carbon, _LARGEST_QUOTA)
        batch.daylight_fixed[i] = min(state[_DAYLIGHT_FIXED, i] * per_carbon, _LARGEST_QUOTA)


@kernel
def _react(
    community: Community,
    tick: Tick,
    par: np.ndarray,
    warmth: np.ndarray,
    state: np.ndarray,
    pools: np.ndarray,
    batches: np.ndarray,
) -> None:
    """One step in each wet control volume i; `state` is (taxon, 4, i), `pools` (pool, i) and `par` (Gauss node, i)."""
    taxa, count = len(state), state.shape[2]
    for taxon in range(taxa):
        batch, survival = batch_of(batches[taxon]), community.survival[taxon]
        cell, nitrogen, silicon = unpack_constants(community.constants[taxon])
        _load_quotas(state[taxon], batch)
        for i in range(count):
            for element in range(3):
                pools[DETRITUS + element, i] += (1.0 - survival) * state[taxon, element, i]
                state[taxon, element, i] *= survival
            mean = 0.0
            for node in range(len(par)):
                mean += 0.5 * _GAUSS_WEIGHTS[node] * light_saturation(cell, np.float32(par[node, i]))
            batch.light_saturation[i], batch.warmth[i] = mean, warmth[i]
            batch.din_saturation[i] = nutrient_saturation(nitrogen, np.float32(pools[DIN, i]))
            batch.drsi_saturation[i] = nutrient_saturation(silicon, np.float32(pools[DRSI, i]))
        advance_cells(community.constants[taxon], tick, batch, count)

    for i in range(count):
        n_demand = si_demand = 0.0
        for taxon in range(taxa):
            batch = batch_of(batches[taxon])
            n_demand += state[taxon, _CARBON, i] * batch.n_uptake[i]
            si_demand += state[taxon, _CARBON, i] * batch.si_uptake[i]
        n_share, si_share = available_share(pools[DIN, i], n_demand), available_share(pools[DRSI, i], si_demand)
        for taxon in range(taxa):
            batch, carbon = batch_of(batches[taxon]), state[taxon, _CARBON, i]
            if carbon < _TRACE_MG_PER_M3:
                batch.growth[i] = 0.0
                continue
            n_gain = carbon * (n_share * batch.n_uptake[i] - batch.n_excretion[i])
            si_gain = carbon * (si_share * batch.si_uptake[i] - batch.si_excretion[i])
            for element, gain in ((NET_DIC, carbon * batch.growth[i]), (DIN, n_gain), (DRSI, si_gain)):
                state[taxon, element, i] += gain
                pools[element, i] -= gain
            state[taxon, _DAYLIGHT_FIXED, i] = state[taxon, _CARBON, i] * batch.daylight_fixed[i]


@kernel
def _steer(
    community: Community,
    state: np.ndarray,
    near_bed: np.ndarray,
    batches: np.ndarray,
    motion: np.ndarray,
    down_m: np.ndarray,
) -> None:
    for taxon in range(len(state)):
        batch, constants = batch_of(batches[taxon]), unpack_constants(community.constants[taxon])
        _load_quotas(state[taxon], batch)
        for i in range(len(near_bed)):
            is_empty = state[taxon, _CARBON, i] < _TRACE_MG_PER_M3
            motion[taxon, i] = UP if is_empty else next_motion(constants, motion[taxon, i], batch, i, near_bed[i])
            down_m[taxon, i] = speed(motion[taxon, i], community.swim_m[taxon, 0], community.swim_m[taxon, 1])


class GriddedPopulation:
    def __init__(
        self, grid: Grid, community: Community, cells_per_m3: np.ndarray, step_s: float, workers: Workers
    ) -> None:
        self._grid, self._community, self._step_s = grid, community, step_s
        taxa, shape = len(community.survival), grid.volume_m3.shape
        self._state = np.zeros((taxa, 4, *shape))
        self._state[:, :3] = cells_per_m3[:, None] * community.initial_cell_mg[..., None, None]
        self._down_m_per_s = np.zeros_like(self._state)
        tracers = Tracers(self._state.reshape(-1, *shape), self._down_m_per_s.reshape(-1, *shape))
        self._transport = GridTransport(grid, tracers, workers, community.filtering_m_per_s)
        self._strips = np.flatnonzero(grid.mesh.is_strip)
        self._boundary = self._state[:, :, self._strips]

        self._living = np.flatnonzero((grid.volume_m3 > 0) & ~grid.mesh.is_strip[:, None])
        self._near_bed = self._pick(grid.mesh.bed_m[:, None] - grid.centre_m <= HOLDING_HEIGHT_M)
        self._cells_per_mg_per_m3 = self._pick(grid.volume_m3) / community.initial_cell_mg[:, :1]
        self._batches = new_batches(taxa, len(self._living))
        self._motion = np.full((taxa, len(self._living)), UP)
        self.tallies = np.zeros((1, taxa, 2))

    def _pick(self, field: np.ndarray) -> np.ndarray:
        return np.take(field.reshape(*field.shape[:-2], -1), self._living, axis=-1)

    def _put(self, field: np.ndarray, picked: np.ndarray) -> None:
        field.reshape(*field.shape[:-2], -1)[..., self._living] = picked

    def grow(self, conditions: Conditions, pools: np.ndarray, step: int) -> None:
        community = self._community
        shading_per_m = (community.attenuation_m2_per_mg[:, None, None] * self._state[:, _CARBON]).sum(axis=0)
        # A thick layer's mean light response is far from the response at its centre.
        par = [par_in_layers(self._grid, conditions.bands, shading_per_m, (1 + node) / 2) for node in _GAUSS_NODES]
        state, wet_pools, warmth = self._pick(self._state), self._pick(pools), self._pick(conditions.warmth)
        survivors = state[:, _CARBON] * community.survival[:, None]
        _react(community, conditions.tick, self._pick(np.array(par)), warmth, state, wet_pools, self._batches)
        self._put(self._state, state)
        self._put(pools, wet_pools)

        new_cells = (state[:, _CARBON] - survivors) * self._cells_per_mg_per_m3
        self.tallies[0, :, PRODUCTION] += np.maximum(new_cells, 0).sum(axis=1)
        self.tallies[0, :, STARVATION] -= np.minimum(new_cells, 0).sum(axis=1)
        down_m = np.empty(self._motion.shape)
        _steer(community, state, self._near_bed, self._batches, self._motion, down_m)
        self._put(self._down_m_per_s, down_m[:, None] / self._step_s)

    def resample(self, mixed_layer_m: np.ndarray, step: int) -> None:
        """A grid has no sample to keep even."""

    def move_vertically(self, mixing: Profiles, step: int) -> np.ndarray:
        eaten_mg = self._transport.move_vertically(mixing, self._step_s) * self._grid.area_m2
        eaten_mg = eaten_mg.T.reshape(self._grid.columns, -1, 4)[..., :3]
        return np.concatenate([eaten_mg[..., :1] / self._community.initial_cell_mg[:, :1], eaten_mg], axis=2)

    def move_horizontally(self, flow: Transports, mixing_m2_per_s: float, step_s: float, substep: int) -> None:
        self._transport.move_horizontally(flow, mixing_m2_per_s, step_s, substep)

    def reset_strips(self, budget: Budget, substep: int) -> None:
        gain = (self._boundary - self._state[:, :, self._strips])[:, :3].sum(axis=0)
        budget.book_boundary(gain * self._grid.volume_m3[self._strips])
        self._state[:, :, self._strips] = self._boundary

    def fields(self) -> dict[str, np.ndarray]:
        carbon, nitrogen, silicon = self._state[:, :3].swapaxes(0, 1).copy()
        weight_mg = self._community.initial_cell_mg[:, 0, None, None]
        living = np.where(carbon >= _TRACE_MG_PER_M3, carbon, np.nan)
        fields = {"cells": carbon / weight_mg, "carbon": carbon, "nitrogen": nitrogen, "silicon": silicon}
        fields["ensembles"] = fields["effective_ensembles"] = np.zeros_like(carbon)
        for trait, amount in (("weight", carbon * weight_mg), ("n_quota", nitrogen), ("si_quota", silicon)):
            fields[f"{trait}_mean"], fields[f"{trait}_sd"] = amount / living, 0 * living
        return fields

    def snapshot(self) -> dict[str, np.ndarray]:
        return {}

    def observe(self, days: float, bands: Bands) -> None:
        """A grid has no lives to follow."""

    def diagnostics(self) -> dict[str, dict[str, np.ndarray]]:
        return {}

    def warnings(self) -> list[str]:
        return []

    def counters(self) -> dict[str, int]:
        return {}
