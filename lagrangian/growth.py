"""One biological step of every ensemble, and its exchange with the grid, a column at a time."""

import numpy as np

from eulerian_fields.pools import DETRITUS, DIN, DRSI, NET_DIC
from forcing.geometry.grid import Mesh
from lagrangian.cells.column_rates import (
    MOTIONS,
    Scratch,
    Segment,
    equilibrate,
    is_real,
    segment_of,
    slot_by_layer,
    take_census,
    turn_into_means,
)
from lagrangian.cells.community import Community, Conditions, averaged_in
from lagrangian.cells.daylight import sun_over
from lagrangian.cells.physiology import (
    HOLDING_HEIGHT_M,
    Batch,
    available_share,
    batch_of,
)
from lagrangian.cells.surroundings import tabulate_column, tabulate_dip
from lagrangian.diagnostics.production import GROSS, NET, ProductionSums
from lagrangian.extended.any_cell import find_changes
from lagrangian.extended.extension import Extension, Further
from lagrangian.extended.further import apply_further, average_further, bury
from lagrangian.extended.rationing import ration
from lagrangian.life_events import multiply, steer_and_starve
from lagrangian.sample.splitting import count_zones
from lagrangian.store.ensembles import Ensembles, Parents
from lagrangian.store.layers import sum_so_far, take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import prefetch_layers, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, four, lane, lane_sum, where
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows
from phytowalk_runtime.stages import Stage

_N_GAIN, _SI_GAIN, _EXCRETED = range(1, 4)  # after growth, in the sums of `_apply_changes`
_N_UPTAKE, _SI_UPTAKE, _N_EXCRETION, _SI_EXCRETION = range(4)  # in `Scratch.gross`


@inlined
def _nutrient_changes(batch: Batch, v: int) -> tuple[Lanes, ...]:
    taken = cast(batch.n_uptake[v], np.float64), cast(batch.si_uptake[v], np.float64)
    return (*taken, cast(batch.n_excretion[v], np.float64), cast(batch.si_excretion[v], np.float64))


@inlined
def _apply_changes(s: Segment, batch: Batch, survival: float, scratch: Scratch, produced_mg: np.ndarray) -> None:
    """Give the survivors all that they ask for, and add its mg to the layers' sums and to their production."""
    carbon_mg, nitrogen_mg, silicon_mg = s.masses
    slots, copies = vectors(scratch.slots, 0), vectors(scratch.copies, 0)
    slot_by_layer(s, slots)
    gross_mg = net_mg = 0.0
    for v in range(vectors_in(s.size)):
        n_in, si_in, n_out, si_out = _nutrient_changes(batch, v)
        before_mg, cells = carbon_mg[v], s.cells[v] * survival
        growth_mg = before_mg * cast(batch.growth[v], np.float64)
        n_gain_mg, si_gain_mg = before_mg * (n_in - n_out), before_mg * (si_in - si_out)
        carbon_mg[v] += growth_mg
        nitrogen_mg[v] += n_gain_mg
        silicon_mg[v] += si_gain_mg
        s.cells[v], s.daylight_fixed[v] = cells, batch.daylight_fixed[v]
        excreted_mg = cells * before_mg * (n_out + si_out)
        add_to_rows(copies, slots, v, (cells * growth_mg, cells * n_gain_mg, cells * si_gain_mg, excreted_mg))
        gross_mg += where(is_real(s, v), cells * before_mg * cast(batch.fixed[v], np.float64), 0.0)
        net_mg += where(is_real(s, v), cells * growth_mg, 0.0)
    produced_mg[GROSS] += lane_sum(gross_mg)
    produced_mg[NET] += lane_sum(net_mg)


@inlined
def _book_layers(layers: int, taxon: int, scratch: Scratch, net_mg: np.ndarray) -> None:
    """The layers' sums run on over the taxa, so this one's growth is what it has added to them."""
    for k in range(layers):
        so_far_mg = lane(sum_so_far(scratch.copies, k), 0)
        net_mg[k] += so_far_mg - (scratch.grown_mg[k] if taxon else 0.0)
        scratch.grown_mg[k] = so_far_mg


@inlined
def _ration(column: int, layers: int, e: Ensembles, pools: np.ndarray, scratch: Scratch) -> None:
    """Settle N and Si where cells may have asked for more than there is, and take back what they cannot have."""
    gross, slots, copies = scratch.gross, vectors(scratch.slots, 0), vectors(scratch.copies, 0)
    for taxon in range(e.length.shape[1]):
        s, batch = segment_of(e, column, taxon, scratch.layer), batch_of(scratch.batches, taxon)
        slot_by_layer(s, slots)
        for v in range(vectors_in(s.size)):
            mg = s.cells[v] * s.masses[0][v] / (1.0 + cast(batch.growth[v], np.float64))
            n_in, si_in, n_out, si_out = _nutrient_changes(batch, v)
            add_to_rows(copies, slots, v, (mg * n_in, mg * si_in, mg * n_out, mg * si_out))
    is_short = False
    for k in range(layers):
        rows_of(gross, 0, 4)[k] = take_sum(scratch.copies, k) * scratch.per_m3[k]
        for pool, uptake, excretion in ((DIN, _N_UPTAKE, _N_EXCRETION), (DRSI, _SI_UPTAKE, _SI_EXCRETION)):
            share = available_share(pools[k, pool], gross[k, uptake])
            pools[k, pool] += gross[k, excretion] - share * gross[k, uptake]
            gross[k, uptake], is_short = 1.0 - share, is_short or share < 1.0
    for taxon in range(e.length.shape[1] if is_short else 0):
        s, batch = segment_of(e, column, taxon, scratch.layer), batch_of(scratch.batches, taxon)
        for v in range(vectors_in(s.size)):
            slots[v] = 4 * s.layer[v]
            before_mg = s.masses[0][v] / (1.0 + cast(batch.growth[v], np.float64))
            n_refused, si_refused, _, _ = gather_rows(vectors(gross, 0), slots, v)
            s.masses[1][v] -= before_mg * n_refused * cast(batch.n_uptake[v], np.float64)
            s.masses[2][v] -= before_mg * si_refused * cast(batch.si_uptake[v], np.float64)


@inlined
def _pay_grid(column: int, layers: int, e: Ensembles, pools: np.ndarray, is_rationed: bool, scratch: Scratch) -> None:
    """`pools` is the column's own (layer, pool), here and in the other helpers."""
    net, is_ample = rows_of(scratch.gross, 0, 4), True
    for k in range(layers):
        net[k] = gains = take_sum(scratch.copies, k) * scratch.per_m3[k]
        for pool, gain in ((DIN, lane(gains, _N_GAIN)), (DRSI, lane(gains, _SI_GAIN))):
            is_ample &= is_rationed or gain + lane(gains, _EXCRETED) <= (1.0 - 1e-12) * pools[k, pool]
    for k in range(layers):
        rows_of(pools[k], NET_DIC, 4)[0] -= where(four(1, is_ample, is_ample, 0) > 0, net[k], 0.0)
    if not is_ample:
        _ration(column, layers, e, pools, scratch)


@inlined
def _bury(census: np.ndarray, layers: int, motions: int, share: float, pools: np.ndarray, per_m3: np.ndarray) -> None:
    for k in range(layers):
        for group in range(k * motions, (k + 1) * motions):
            rows_of(pools[k], DETRITUS, 4)[0] += rows_of(census, 0, 4)[group] * (
                four(share, share, share, 0) * per_m3[k]
            )


@Stage
def grow(
    columns: range,
    step: int,
    conditions: Conditions,
    pools: np.ndarray,
    mesh: Mesh,
    tops_m: np.ndarray,
    community: Community,
    extension: Extension | None,
    e: Ensembles,
    tallies: np.ndarray,
    produced: ProductionSums,
    parents: Parents,
    zones: np.ndarray,
    scratch: Scratch,
) -> None:
    """Averaging (LAE), mortality, physiology, exchange, then the step's events.

    `tallies` is (column, taxon, 2). `parents` returns the ensembles whose cells multiplied, and `zones` what splitting
    needs to judge them.
    """
    taxa, averages = e.length.shape[1], averaged_in(community, step)
    motions, heredity = MOTIONS if averages[0] or averages[1] else 1, community.heredity
    for column in columns:
        layers, is_held = mesh.layers[column], community.holds_strips and mesh.is_strip[column]
        prefetch_layers(pools, column + 2, layers)
        for field in (conditions.warmth, conditions.water.temperature_celsius, mesh.thickness_m):
            prefetch_layers(field, column + 2, layers)
        for sums in (produced.recent_net_mg, produced.total_mg, tallies):
            prefetch_layers(sums, column + 2, taxa)
        prefetch_layers(zones, column + 2, taxa)
        stretch, own_pools = mesh.stretch[column], pools[column]
        if not is_held:
            setting = layers, *sun_over(conditions.suns, column, stretch), stretch
            take_census(mesh, tops_m, community, e, column, motions, scratch)
            tabulate_column(mesh, column, pools, conditions, scratch.shading_per_m, scratch.table)
            if extension is not None and heredity.has_phosphorus:
                tabulate_dip(own_pools, layers, scratch.table)
            for taxon in range(taxa):
                s, further = segment_of(e, column, taxon, scratch.layer), Further(e.further, e.start[column, taxon])
                census = scratch.census[taxon]
                if extension is None:
                    _bury(census, layers, motions, 1.0 - community.survival[taxon], own_pools, scratch.per_m3)
                if motions > 1:
                    turn_into_means(census, layers)
                    equilibrate(s, census, *averages, s.masses, vectors(scratch.slots, 0))
                if extension is not None:
                    if motions > 1:
                        average_further(extension, s, averages, further, further, layers, scratch)
                    bury(extension, taxon, s, further, layers, own_pools, scratch)
                find_changes(extension, taxon, community.constants[taxon], s, further, setting, scratch)
            if extension is not None:
                ration(extension, community, e, column, setting, own_pools, scratch)
                for taxon in range(taxa):
                    s, further = segment_of(e, column, taxon, scratch.layer), Further(e.further, e.start[column, taxon])
                    apply_further(extension, taxon, heredity.is_amount, s, further, layers, own_pools, scratch)
            for taxon in range(taxa):
                s, batch = segment_of(e, column, taxon, scratch.layer), batch_of(scratch.batches, taxon)
                survival = community.survival[taxon] if extension is None else 1.0
                _apply_changes(s, batch, survival, scratch, produced.total_mg[column, taxon])
                _book_layers(layers, taxon, scratch, produced.recent_net_mg[column, taxon])
            _pay_grid(column, layers, e, own_pools, extension is not None, scratch)

        for taxon in range(taxa):
            count = 0
            if not is_held:
                holding_m, tally = mesh.bed_m[column] - HOLDING_HEIGHT_M / stretch, tallies[column, taxon]
                steer_and_starve(extension, community, e, column, taxon, holding_m, own_pools, tally, scratch)
                count = multiply(extension, community, e, column, taxon, step, tally, parents.place, scratch)
            parents.length[column, taxon] = count
            count_zones(e, column, taxon, conditions.water.mixed_layer_depth_m[column], parents, zones[column, taxon])
