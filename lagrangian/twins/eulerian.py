"""Phytoplankton as grid fields, with the ensembles' rate functions: the `eulerian` variant.

It is biomass-only. Each control volume holds one mean cell of each taxon, with one motion state.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from eulerian_fields.grazers import Grazing
from eulerian_fields.light import Bands, par_in_layers
from eulerian_fields.pools import DETRITUS, DIN, DRSI, NET_DIC, POOLS
from eulerian_fields.transport import GridTransport
from forcing.geometry.grid import Grid
from forcing.water.transports import Current
from lagrangian.cells.community import DIVISIONS, STARVATION, Community, Conditions
from lagrangian.cells.daylight import DARK_PER_DAYLIGHT, DAYS, GREEN, GREEN_PER_M, RED, RED_PER_M, REMEMBERED
from lagrangian.cells.own_rates import RateFunctions, describe_cells, new_cells, rates_of
from lagrangian.cells.physiology import (
    HOLDING_HEIGHT_M,
    UP,
    Tick,
    advance_cells,
    available_share,
    batch_of,
    light_saturation,
    new_batches,
    next_motion,
    nutrient_saturation,
    unpack_constants,
)
from lagrangian.diagnostics.production import GROSS, NET, Production
from lagrangian.stepping import Chore, Step
from lagrangian.twins.gridded_grazing import GriddedGrazing
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import item, vectors
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, least, most, where
from phytowalk_runtime.workers import Workers

_CARBON, _NITROGEN, _SILICON, _DAYLIGHT_FIXED = range(4)  # the last is carried times carbon
_TRACE_MG_PER_M3 = 1e-30  # less biomass than this has no meaningful quota, and is left to drift
_LARGEST_QUOTA = 1e6
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
LIGHT_WEIGHTS = _GAUSS_WEIGHTS / 2


@inlined
def _quotas(state: np.ndarray, v: int) -> tuple[Lanes, ...]:
    """N, Si and the last daylight's photosynthesis, per unit carbon."""
    per_carbon = 1.0 / most(vectors(state[_CARBON], 0)[v], _TRACE_MG_PER_M3)

    def quota(place: int) -> Lanes:
        return cast(least(vectors(state[place], 0)[v] * per_carbon, _LARGEST_QUOTA), np.float32)

    return quota(_NITROGEN), quota(_SILICON), quota(_DAYLIGHT_FIXED)


@kernel
def _find_changes(
    community: Community,
    addresses: np.ndarray | None,
    tick: Tick,
    own_suns: np.ndarray,
    par: np.ndarray,
    water: np.ndarray,
    state: np.ndarray,
    pools: np.ndarray,
    batches: np.ndarray,
    own_cells: np.ndarray,
) -> None:
    """For each control volume i: `state` is (taxon, 4, i), `pools` (pool, i), `par` (Gauss node, i), and `water` the
    Q10 factor, temperature and depth (3, i).

    Volumes share a `tick`, so where each has its own sun, `own_suns` (2, i) scales its last daylight instead: by what
    is respired of it, and what is remembered.
    """
    for taxon in range(len(state)):
        batch, row = batch_of(batches, taxon), community.constants[taxon]
        cell, nitrogen, silicon = unpack_constants(row)
        for v in range(state.shape[2] // LANES):
            batch.n_quota[v], batch.si_quota[v], batch.daylight_fixed[v] = _quotas(state[taxon], v)
            if own_suns.size:
                batch.daylight_fixed[v] *= vectors(own_suns[0], 0)[v]
            din, drsi = cast(vectors(pools[DIN], 0)[v], np.float32), cast(vectors(pools[DRSI], 0)[v], np.float32)
            batch.din_saturation[v], batch.drsi_saturation[v] = (
                nutrient_saturation(nitrogen, din),
                nutrient_saturation(silicon, drsi),
            )
            batch.light_saturation[v], batch.warmth[v] = 0.0, vectors(water[0], 0)[v]
            for node in range(len(par)):
                batch.light_saturation[v] += light_saturation(cell, vectors(par[node], 0)[v]) * LIGHT_WEIGHTS[node]
            if addresses is not None:
                is_alive = vectors(state[taxon, _CARBON], 0)[v] >= _TRACE_MG_PER_M3
                weight_mg = where(is_alive, np.float32(community.initial_cell_mg[taxon, 0]), 0.0)
                for node in range(len(par)):
                    around = vectors(par[node], 0)[v], vectors(water[1], 0)[v], din, drsi, vectors(water[2], 0)[v]
                    describe_cells(own_cells, v, node, around, weight_mg)
        advance_cells(row, tick, batch, state.shape[2], rates_of(addresses, own_cells, taxon))
        for v in range(own_suns.shape[1] // LANES):
            batch.daylight_fixed[v] += _quotas(state[taxon], v)[2] * vectors(own_suns[1], 0)[v]


@kernel
def _exchange(
    community: Community, state: np.ndarray, pools: np.ndarray, batches: np.ndarray, produced: np.ndarray
) -> None:
    """Mortality, and then the survivors' changes, rationed where they must be. `produced` is (taxon, 2, i)."""
    for i in range(state.shape[2]):
        n_demand = si_demand = 0.0
        for taxon in range(len(state)):
            batch, survival = batch_of(batches, taxon), community.survival[taxon]
            for element in range(3):
                pools[DETRITUS + element, i] += (1.0 - survival) * state[taxon, element, i]
                state[taxon, element, i] *= survival
            n_demand += state[taxon, _CARBON, i] * item(batch.n_uptake, i)
            si_demand += state[taxon, _CARBON, i] * item(batch.si_uptake, i)
        n_share, si_share = available_share(pools[DIN, i], n_demand), available_share(pools[DRSI, i], si_demand)
        for taxon in range(len(state)):
            batch, carbon = batch_of(batches, taxon), state[taxon, _CARBON, i]
            if carbon < _TRACE_MG_PER_M3:
                continue
            produced[taxon, GROSS, i], produced[taxon, NET, i] = (
                carbon * item(batch.fixed, i),
                carbon * item(batch.growth, i),
            )
            n_gain = carbon * (n_share * item(batch.n_uptake, i) - item(batch.n_excretion, i))
            si_gain = carbon * (si_share * item(batch.si_uptake, i) - item(batch.si_excretion, i))
            for element, gain in ((NET_DIC, carbon * item(batch.growth, i)), (DIN, n_gain), (DRSI, si_gain)):
                state[taxon, element, i] += gain
                pools[element, i] -= gain
            state[taxon, _DAYLIGHT_FIXED, i] = state[taxon, _CARBON, i] * item(batch.daylight_fixed, i)


@kernel
def _steer(
    community: Community, state: np.ndarray, height_m: np.ndarray, batches: np.ndarray, motions: np.ndarray
) -> None:
    for taxon in range(len(state)):
        batch, constants = batch_of(batches, taxon), unpack_constants(community.constants[taxon])
        motion = vectors(motions[taxon], 0)
        for v in range(state.shape[2] // LANES):
            n_quota, si_quota, _ = _quotas(state[taxon], v)
            chosen = next_motion(
                constants, motion[v], (n_quota, si_quota), batch, v, vectors(height_m, 0)[v] <= HOLDING_HEIGHT_M
            )
            motion[v] = where(vectors(state[taxon, _CARBON], 0)[v] < _TRACE_MG_PER_M3, UP, chosen)


class GriddedPopulation:
    evolving = ("_state", "_motion", "tallies", "boundary_mg", "production")

    def __init__(
        self,
        grid: Grid,
        community: Community,
        rates: RateFunctions,
        grazing: Grazing | None,
        cells_per_m3: np.ndarray,
        seeded_share: np.ndarray,
        step_s: float,
        workers: Workers,
    ) -> None:
        self._grid, self._community, self._rates, self._step_s = grid, community, rates, step_s
        self._grazing = grazing and GriddedGrazing(grid, grazing, community.initial_cell_mg[:, 0])
        taxa, shape = len(community.survival), grid.volume_m3.shape
        self._state = np.zeros((taxa, 4, *shape))
        self._state[:, :3] = (cells_per_m3 * seeded_share)[:, None] * community.initial_cell_mg[..., None, None]
        self._workers, self._transport = (
            workers,
            GridTransport(grid, 4 * taxa, step_s, workers, community.filtering_m_per_s, swim=True),
        )
        self._strips = np.flatnonzero(grid.mesh.is_strip)
        self._boundary, self._seeded_share = self._state[:, :, self._strips], seeded_share[self._strips]

        living = np.flatnonzero((grid.volume_m3 > 0) & ~grid.mesh.is_strip[:, None])
        self._living = np.divmod(np.pad(living, (0, -len(living) % LANES), "edge"), shape[1])  # to whole vectors
        self._height_m = self._pick(grid.mesh.bed_m[:, None] - grid.centre_m)
        self._volume_m3, self._wet = self._pick(grid.volume_m3), np.divmod(living, shape[1])
        self._volume_m3[len(living) :] = 0
        self.production = Production(grid, taxa)
        self._batches = new_batches(taxa, len(self._height_m))
        self._own_cells = new_cells(len(self._height_m) * (rates.addresses is not None))
        self._motion = np.full((taxa, len(self._height_m)), UP)
        self.boundary_mg = np.zeros((1, 2, 3))
        self.tallies, self.eaten = np.zeros((1, taxa, 2)), np.zeros((grid.columns, taxa, 4))

    def _pick(self, field: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(field[..., *self._living])

    def _ticks(self, suns: np.ndarray) -> tuple[Tick, np.ndarray]:
        if len(suns) == 1:
            return Tick(*suns[0, :RED].astype(np.float32)), np.zeros((2, 0), np.float32)
        own = np.ascontiguousarray(suns[self._living[0]].T[[DARK_PER_DAYLIGHT, REMEMBERED]], np.float32)
        return Tick(*np.array([suns[0, DAYS], 0, 1], np.float32)), own

    def _grow(self, conditions: Conditions, pools: np.ndarray) -> None:
        community, grid = self._community, self._grid
        shading_per_m = (community.attenuation_m2_per_mg[:, None, None] * self._state[:, _CARBON]).sum(axis=0)
        # A thick layer's mean light response is far from the response at its centre.
        suns, stretch = conditions.suns, grid.mesh.stretch[self._living[0]]
        bands = Bands(suns[:, RED, None], suns[:, GREEN, None], suns[0, RED_PER_M], suns[0, GREEN_PER_M])
        par = [par_in_layers(grid, bands, shading_per_m, (1 + node) / 2) for node in _GAUSS_NODES]
        water = [conditions.warmth, conditions.water.temperature_celsius, grid.centre_m * grid.mesh.stretch[:, None]]
        around = (self._pick(np.array(fields, np.float32)) for fields in (par, water))
        state, wet_pools = self._pick(self._state), self._pick(pools)
        survivors = state[:, _CARBON] * community.survival[:, None]
        _find_changes(
            community,
            self._rates.addresses,
            *self._ticks(suns),
            *around,
            state,
            wet_pools,
            self._batches,
            self._own_cells,
        )
        self._rates.require_sound()
        produced, sums = np.zeros((len(state), 2, len(self._volume_m3))), self.production.sums
        _exchange(community, state, wet_pools, self._batches, produced)
        volume_m3 = self._volume_m3 * stretch
        produced *= volume_m3
        sums.total_mg[0] += produced.sum(axis=2)
        sums.recent_net_mg[self._wet[0], :, self._wet[1]] += produced[:, NET, : len(self._wet[0])].T
        self._state[..., *self._living], pools[:, *self._living] = state, wet_pools

        born = (state[:, _CARBON] - survivors) * (volume_m3 / community.initial_cell_mg[:, :1])
        self.tallies[0, :, DIVISIONS] += np.maximum(born, 0).sum(axis=1)
        self.tallies[0, :, STARVATION] -= np.minimum(born, 0).sum(axis=1)
        _steer(community, state, self._height_m * stretch, self._batches, self._motion)
        for taxon, (motion, (up_m, down_m)) in enumerate(zip(self._motion, community.swim_m, strict=True)):
            speed_m_per_s = motion * np.where(motion == UP, up_m, down_m) / self._step_s
            self._lanes(self._transport.down_m_per_s, taxon)[:, *self._living] = speed_m_per_s

    @staticmethod
    def _lanes(bundles: np.ndarray, taxon: int) -> np.ndarray:
        """A view (4, column, layer) of a taxon's half of a bundle."""
        return np.moveaxis(bundles[taxon // 2], -1, 0)[taxon % 2 * 4 :][:4]

    @contextmanager
    def _in_bundles(self) -> Iterator[GridTransport]:
        views = [self._lanes(self._transport.bundles, taxon) for taxon in range(len(self._state))]
        for view, state in zip(views, self._state, strict=True):
            view[:] = state
        yield self._transport
        for view, state in zip(views, self._state, strict=True):
            state[:] = view

    def step(self, step: Step, pools: np.ndarray, at_any_time: Chore, afterwards: Chore) -> None:
        if step.conditions:
            self._grow(step.conditions, np.moveaxis(pools, -1, 0)[: len(POOLS)])
            if self._grazing:
                self._grazing(step.conditions.warmth, self._state, pools)
        with self._in_bundles() as transport:
            tasks = *transport.vertical_tasks(step.mixing), *step.pool_tasks
            self._workers.run(self._grid.columns, *tasks, meanwhile=at_any_time)
        eaten_mg = transport.eaten * self._grid.area_m2[:, None, None]
        self.eaten[..., 1:] = eaten_mg.reshape(self._grid.columns, -1, 4)[:, : len(self._state), :3]
        self.eaten[..., 0] = self.eaten[..., 1] / self._community.initial_cell_mg[:, 0]
        if step.current:
            self.move_horizontally(step.current, afterwards)
        else:
            afterwards()

    def move_horizontally(self, current: Current, afterwards: Chore) -> None:
        afterwards()
        with self._in_bundles() as transport:
            self._workers.start(*transport.horizontal_phases(current))
            self._workers.wait()
        gain = (self._boundary - self._state[:, :, self._strips])[:, :3].sum(axis=0)
        gain_mg = (gain * self._grid.water_m3[self._strips]).reshape(3, -1)
        self.boundary_mg[0] += np.maximum(gain_mg, 0).sum(axis=1), np.maximum(-gain_mg, 0).sum(axis=1)
        self._state[:, :, self._strips] = self._boundary

    def hold(self, cells_per_m3: np.ndarray) -> None:
        cell_mg = self._community.initial_cell_mg[..., None, None]
        self._boundary[:, :3] = (cells_per_m3 * self._seeded_share)[:, None] * cell_mg

    def settle(self) -> None:
        """A grid leaves nothing for later."""

    def fields(self) -> dict[str, np.ndarray]:
        carbon, nitrogen, silicon = self._state[:, :3].swapaxes(0, 1).copy()
        weight_mg = self._community.initial_cell_mg[:, 0, None, None]
        living = np.where(carbon >= _TRACE_MG_PER_M3, carbon, np.nan)
        fields = {"cells": carbon / weight_mg, "carbon": carbon, "nitrogen": nitrogen, "silicon": silicon}
        fields["ensembles"] = fields["effective_ensembles"] = np.zeros_like(carbon)
        for trait, amount in (("weight", carbon * weight_mg), ("n_quota", nitrogen), ("si_quota", silicon)):
            fields[f"{trait}_mean"], fields[f"{trait}_sd"] = amount / living, 0 * living
        return fields

    def snapshot_parts(self) -> list[dict[str, np.ndarray]]:
        return []

    def observe(self, days: float, bands: Callable[[], Bands]) -> None:
        """A grid has no lives to follow."""

    def diagnostics(self) -> dict[str, dict[str, np.ndarray]]:
        return {}

    def warnings(self) -> list[str]:
        return []

    def counters(self) -> dict[str, int]:
        return {}
