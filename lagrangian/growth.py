"""One biological step of every ensemble, and its exchange with the grid, a column at a time."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.chemistry import DETRITUS, DIN, DRSI, NET_DIC
from forcing.compiled import inlined, kernel
from forcing.grid import Grid, Mesh, layer_at
from lagrangian.community import PRODUCTION, STARVATION, Community, Conditions
from lagrangian.ensembles import Ensembles, Picks, drop_empty
from lagrangian.memory_access import add_four, prefetch_rows
from lagrangian.physiology import (
    HOLDING_HEIGHT_M,
    Batch,
    advance_cells,
    available_share,
    batch_of,
    new_batches,
    next_motion,
    unpack_constants,
)
from lagrangian.surroundings import ROW_LENGTH, gather, tabulate_column

_CELLS, _CARBON, _NITROGEN, _SILICON = range(4)
_N_UPTAKE, _SI_UPTAKE, _N_EXCRETION, _SI_EXCRETION = range(4)
_MOTIONS = 3


class GrowthShare(NamedTuple):
    """A thread's columns and scratch."""

    columns: np.ndarray
    layer: np.ndarray  # (taxon, ensemble)
    batches: np.ndarray  # (taxon, Batch field, ensemble)
    census: np.ndarray  # (layer and motion, 4): cells, and their C, N and Si
    shading_per_m: np.ndarray  # (layer)
    table: np.ndarray
    exchange: np.ndarray  # (layer, 4): uptake and excretion, mg
    growth_mg: np.ndarray  # (layer)
    allowed: np.ndarray  # (layer, 2): the factors on uptake


def growth_share(columns: np.ndarray, grid: Grid, most_in_segment: int, taxa: int) -> GrowthShare:
    layers = grid.shape[0]
    batches = new_batches(taxa, most_in_segment)
    return GrowthShare(
        columns,
        np.zeros((taxa, most_in_segment), np.uint32),
        batches,
        np.zeros((layers * _MOTIONS, 4)),
        np.zeros(layers),
        np.zeros((2 * layers, ROW_LENGTH), np.float32),
        np.zeros((layers, 4)),
        np.zeros(layers),
        np.zeros((layers, 2)),
    )


class Segment(NamedTuple):
    """Views of one column's ensembles of one taxon, and of their scratch."""

    depth_m: np.ndarray
    cells: np.ndarray
    carbon_mg: np.ndarray
    nitrogen_mg: np.ndarray
    silicon_mg: np.ndarray
    daylight_fixed: np.ndarray
    motion: np.ndarray
    layer: np.ndarray


@inlined
def _segment(e: Ensembles, column: int, taxon: int, share: GrowthShare) -> tuple[Segment, Batch]:
    start = e.start[column, taxon]
    end = start + e.length[column, taxon]
    segment = Segment(
        e.depth_m[start:end],
        e.cells[start:end],
        e.carbon_mg[start:end],
        e.nitrogen_mg[start:end],
        e.silicon_mg[start:end],
        e.daylight_fixed[start:end],
        e.motion[start:end],
        share.layer[taxon],
    )
    return segment, batch_of(share.batches[taxon])


@inlined
def _prefetch(e: Ensembles, column: int, taxon: int) -> None:
    start, count = e.start[column, taxon], e.length[column, taxon]
    for double in (e.cells, e.carbon_mg, e.nitrogen_mg, e.silicon_mg):
        prefetch_rows(double, start, count)
    for single in (e.depth_m, e.daylight_fixed):
        prefetch_rows(single, start, count)


@kernel
def _take_census(mesh: Mesh, s: Segment, census: np.ndarray) -> None:
    census[:] = 0.0
    for i in range(len(s.cells)):
        layer = s.layer[i] = layer_at(mesh, s.depth_m[i])
        cells = s.cells[i]
        amounts = cells, cells * s.carbon_mg[i], cells * s.nitrogen_mg[i], cells * s.silicon_mg[i]
        add_four(census, layer * _MOTIONS + s.motion[i] + 1, amounts)


@kernel
def _equilibrate(s: Segment, census: np.ndarray, carbon: bool, nutrients: bool) -> None:
    """LAE: give every cell the mean masses of its control volume and motion state. Turns the census into means."""
    for group in range(len(census)):
        if census[group, _CELLS] > 0.0:
            for element in (_CARBON, _NITROGEN, _SILICON):
                census[group, element] /= census[group, _CELLS]
    for i in range(len(s.cells)):
        mean = census[np.uint32(s.layer[i] * _MOTIONS + s.motion[i] + 1)]
        if carbon:
            s.carbon_mg[i] = mean[_CARBON]
        if nutrients:
            s.nitrogen_mg[i], s.silicon_mg[i] = mean[_NITROGEN], mean[_SILICON]


@kernel
def _load(s: Segment, survival: float, batch: Batch) -> None:
    for i in range(len(s.cells)):
        s.cells[i] *= survival
        carbon_mg = np.float32(s.carbon_mg[i])
        batch.n_quota[i] = np.float32(s.nitrogen_mg[i]) / carbon_mg
        batch.si_quota[i] = np.float32(s.silicon_mg[i]) / carbon_mg
        batch.daylight_fixed[i] = s.daylight_fixed[i]


@kernel
def _sum_exchange(s: Segment, batch: Batch, exchange: np.ndarray, growth_mg: np.ndarray) -> None:
    for i in range(len(s.cells)):
        layer, biomass_mg = s.layer[i], s.cells[i] * s.carbon_mg[i]
        taken = biomass_mg * batch.n_uptake[i], biomass_mg * batch.si_uptake[i]
        excreted = biomass_mg * batch.n_excretion[i], biomass_mg * batch.si_excretion[i]
        add_four(exchange, layer, taken + excreted)
        growth_mg[layer] += biomass_mg * batch.growth[i]


@kernel
def _pay_grid(mesh: Mesh, column: int, scratch: GrowthShare, pools: np.ndarray) -> bool:
    """Settle the column's exchange with the dissolved pools. True if any uptake had to be scaled down."""
    exchange, allowed, rationed = scratch.exchange, scratch.allowed, False
    for k in range(mesh.layers[column]):
        volume_m3 = mesh.thickness_m[column, k] * mesh.area_m2[column]
        pools[NET_DIC, column, k] -= scratch.growth_mg[k] / volume_m3
        for pool, uptake, excretion in ((DIN, _N_UPTAKE, _N_EXCRETION), (DRSI, _SI_UPTAKE, _SI_EXCRETION)):
            share = allowed[k, uptake] = available_share(pools[pool, column, k] * volume_m3, exchange[k, uptake])
            pools[pool, column, k] += (exchange[k, excretion] - share * exchange[k, uptake]) / volume_m3
            rationed |= share < 1.0
    return rationed


@kernel
def _update_masses(s: Segment, batch: Batch, allowed: np.ndarray, rationed: bool) -> None:
    if rationed:
        for i in range(len(s.cells)):
            share = allowed[s.layer[i]]
            s.nitrogen_mg[i] += s.carbon_mg[i] * (share[_N_UPTAKE] * batch.n_uptake[i] - batch.n_excretion[i])
            s.silicon_mg[i] += s.carbon_mg[i] * (share[_SI_UPTAKE] * batch.si_uptake[i] - batch.si_excretion[i])
    else:
        for i in range(len(s.cells)):
            s.nitrogen_mg[i] += s.carbon_mg[i] * (np.float64(batch.n_uptake[i]) - batch.n_excretion[i])
            s.silicon_mg[i] += s.carbon_mg[i] * (np.float64(batch.si_uptake[i]) - batch.si_excretion[i])
    for i in range(len(s.cells)):
        s.carbon_mg[i] += s.carbon_mg[i] * batch.growth[i]
        s.daylight_fixed[i] = batch.daylight_fixed[i]
        carbon_mg = np.float32(s.carbon_mg[i])
        batch.n_quota[i] = np.float32(s.nitrogen_mg[i]) / carbon_mg
        batch.si_quota[i] = np.float32(s.silicon_mg[i]) / carbon_mg


@kernel
def _steer(s: Segment, row: np.ndarray, bed_m: float, batch: Batch) -> None:
    constants, near_bed_m = unpack_constants(row), np.float32(bed_m - HOLDING_HEIGHT_M)
    for i in range(len(s.cells)):
        s.motion[i] = next_motion(constants, s.motion[i], batch, i, s.depth_m[i] >= near_bed_m)


@kernel
def _divide(s: Segment, fission_mg: float, tally: np.ndarray, parent_rows: np.ndarray) -> int:
    ready = parents = 0
    for i in range(len(s.cells)):
        ready += s.carbon_mg[i] >= fission_mg
    for i in range(len(s.cells) if ready else 0):
        if s.carbon_mg[i] >= fission_mg:
            tally[PRODUCTION] += s.cells[i]
            s.cells[i] *= 2.0
            s.carbon_mg[i] /= 2.0
            s.nitrogen_mg[i] /= 2.0
            s.silicon_mg[i] /= 2.0
            parent_rows[parents] = i
            parents += 1
    return parents


@kernel
def _turn_growth_into_cells(s: Segment, weight_mg: float, tally: np.ndarray, parent_rows: np.ndarray) -> int:
    """Biomass-only, eq. 1 of the paper: the weight is fixed, and net growth changes the number of cells."""
    born_mg = lost_mg = 0.0
    parents = 0
    for i in range(len(s.cells)):
        growth_mg = s.cells[i] * (s.carbon_mg[i] - weight_mg)
        born_mg, lost_mg = born_mg + max(growth_mg, 0.0), lost_mg - min(growth_mg, 0.0)
        parent_rows[parents] = i
        parents += growth_mg > 0.0
    tally[PRODUCTION] += born_mg / weight_mg
    tally[STARVATION] += lost_mg / weight_mg
    for i in range(len(s.cells)):
        shrink = weight_mg / s.carbon_mg[i]
        s.cells[i] /= shrink
        s.nitrogen_mg[i] *= shrink
        s.silicon_mg[i] *= shrink
        s.carbon_mg[i] = weight_mg
    return parents


@kernel
def _starve(s: Segment, starvation_mg: float, mesh: Mesh, column: int, pools: np.ndarray, tally: np.ndarray) -> bool:
    """Empty the ensembles that are too light, or down to less than one cell, into detritus. True if there were any."""
    doomed = 0
    for i in range(len(s.cells)):
        doomed += (s.carbon_mg[i] < starvation_mg) | (s.cells[i] < 1.0)
    for i in range(len(s.cells) if doomed else 0):
        if s.carbon_mg[i] < starvation_mg or s.cells[i] < 1.0:
            cells_per_m3 = s.cells[i] / (mesh.thickness_m[column, s.layer[i]] * mesh.area_m2[column])
            for element, mg in enumerate((s.carbon_mg[i], s.nitrogen_mg[i], s.silicon_mg[i])):
                pools[DETRITUS + element, column, s.layer[i]] += cells_per_m3 * mg
            tally[STARVATION] += s.cells[i]
            s.cells[i] = 0.0
    return doomed > 0


@kernel
def grow(
    share: GrowthShare,
    mesh: Mesh,
    community: Community,
    conditions: Conditions,
    e: Ensembles,
    pools: np.ndarray,
    tallies: np.ndarray,
    parents: Picks,
) -> None:
    """Averaging (LAE), mortality, physiology, exchange, then the step's events.

    `tallies` is (column, taxon, 2). `parents` returns the ensembles whose cells multiplied.
    """
    taxa = e.length.shape[1]
    for place, column in enumerate(share.columns):
        following = share.columns[min(place + 1, len(share.columns) - 1)]
        layers = mesh.layers[column]
        census = share.census[: layers * _MOTIONS]
        share.shading_per_m[:layers] = 0.0
        for taxon in range(taxa):
            s, _ = _segment(e, column, taxon, share)
            _take_census(mesh, s, census)
            for group in range(len(census)):
                k = group // _MOTIONS
                if census[group, _CELLS] > 0.0:
                    per_m3 = 1.0 / (mesh.thickness_m[column, k] * mesh.area_m2[column])
                    share.shading_per_m[k] += community.attenuation_m2_per_mg[taxon] * census[group, _CARBON] * per_m3
                    for element in range(3):
                        dead_mg = (1.0 - community.survival[taxon]) * census[group, _CARBON + element]
                        pools[DETRITUS + element, column, k] += dead_mg * per_m3
            if community.averages_carbon or community.averages_nutrients:
                _equilibrate(s, census, community.averages_carbon, community.averages_nutrients)

        tabulate_column(mesh, column, pools, conditions.warmth, share.shading_per_m, share.table)
        share.exchange[:layers] = 0.0
        share.growth_mg[:layers] = 0.0
        for taxon in range(taxa):
            s, batch = _segment(e, column, taxon, share)
            _load(s, community.survival[taxon], batch)
            gather(share.table, community.constants[taxon], conditions.bands, s.depth_m, s.layer, batch)
            _prefetch(e, following, taxon)
            advance_cells(community.constants[taxon], conditions.tick, batch, len(s.cells))
            _sum_exchange(s, batch, share.exchange, share.growth_mg)
        rationed = _pay_grid(mesh, column, share, pools)

        for taxon in range(taxa):
            s, batch = _segment(e, column, taxon, share)
            tally = tallies[column, taxon]
            _update_masses(s, batch, share.allowed, rationed)
            _steer(s, community.constants[taxon], mesh.bed_m[column], batch)
            starvation_mg = 0.0 if community.biomass_only else community.starvation_mg[taxon]
            if _starve(s, starvation_mg, mesh, column, pools, tally):
                drop_empty(e, column, taxon)
                s, _ = _segment(e, column, taxon, share)
            parent_rows = parents.row[e.start[column, taxon] :]
            if community.biomass_only:
                weight_mg = community.initial_cell_mg[taxon, 0]
                parents.length[column, taxon] = _turn_growth_into_cells(s, weight_mg, tally, parent_rows)
            else:
                parents.length[column, taxon] = _divide(s, community.fission_mg[taxon], tally, parent_rows)
