"""Gives the cells the changes in their batches, and takes exactly that from the water."""

import numpy as np

from eulerian_fields.pools import DIN, DIP, DRSI, NET_DIC
from forcing.geometry.grid import Geometry
from lagrangian.biology.rationing import ration
from lagrangian.cells.batch import EXCRETION, EXTRA_STATE, FIXED, GROWTH, MEMORY, UPTAKE
from lagrangian.cells.community import Community
from lagrangian.cells.constants import QUOTA_COUNT, SI, N, P
from lagrangian.cells.workspace import Segment, Workspace, batch_at, extra_state_of, is_real, segment_of
from lagrangian.diagnostics.production import GROSS, NET, ProductionSums
from lagrangian.store.layers import take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, four, lane, lane_sum, least, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage


@inlined
def _gain(b: Vectors, held: int) -> Lanes:
    return cast(b[UPTAKE + held] - b[EXCRETION + held], np.float64)


@inlined
def _sum_gains(s: Segment, layers: int, w: Workspace) -> None:
    """The mg of C, N, Si and P that the taxon would gain in each layer."""
    for v in range(vectors_in(s.size)):
        b, mg = batch_at(w, s, v), s.cells[v] * s.carbon_mg[v]
        si, p = mg * _gain(b, SI) if s.uses[SI] else 0.0, mg * _gain(b, P) if s.uses[P] else 0.0
        add_to_rows(vectors(w.copies, 0), s.slots, v, (mg * cast(b[GROWTH], np.float64), mg * _gain(b, N), si, p))
    for k in range(layers):
        rows_of(w.sums[0, s.taxon], 0, 4)[k] = take_sum(w.copies, k)


@inlined
def _taken_mg_per_m3(w: Workspace, k: int) -> Lanes:
    taken_mg = four(0.0, 0, 0, 0)
    for taxon in range(len(w.constants)):
        taken_mg += rows_of(w.sums[0, taxon], 0, 4)[k]
    return taken_mg * w.per_m3[k]


@inlined
def _is_short(layers: int, pools: np.ndarray, w: Workspace) -> bool:
    is_short = False
    for k in range(layers):
        taken = _taken_mg_per_m3(w, k) * (1.0 + 1e-12)
        nitrogen, silicon, phosphorus = lane(taken, 1), lane(taken, 2), lane(taken, 3)
        is_short |= (nitrogen > pools[k, DIN]) | (silicon > pools[k, DRSI]) | (phosphorus > pools[k, DIP])
    return is_short


@inlined
def _change_cells(s: Segment, w: Workspace) -> float:
    """Returns the carbon that they fixed."""
    fixed_mg = 0.0
    for v in range(vectors_in(s.size)):
        b, carbon_mg = batch_at(w, s, v), s.carbon_mg[v]
        s.carbon_mg[v], s.memory[v] = carbon_mg + carbon_mg * cast(b[GROWTH], np.float64), b[MEMORY]
        for held in range(QUOTA_COUNT):
            if s.uses[held]:
                s.held_mg[held][v] += carbon_mg * _gain(b, held)
        fixed_mg += where(is_real(s, v), s.cells[v] * carbon_mg * cast(b[FIXED], np.float64), 0.0)
    return lane_sum(fixed_mg)


@Stage
def exchange(
    columns: range, geometry: Geometry, community: Community, pools: np.ndarray, produced: ProductionSums, w: Workspace
) -> None:
    column, taxa = columns.start, len(w.constants)
    layers, own = geometry.layers[column], pools[column]
    for is_rationed in (False, True):
        for taxon in range(taxa):
            _sum_gains(segment_of(community, w, column, taxon), layers, w)
        if is_rationed or not _is_short(layers, own, w):
            break
        ration(column, layers, community, own, w)
    for k in range(layers):
        taken = _taken_mg_per_m3(w, k)
        rows_of(own[k], NET_DIC, 4)[0] -= taken * four(1.0, 1, 1, 0)
        own[k, DIP] -= lane(taken, 3)
    for taxon in range(taxa):
        net_mg = 0.0
        for k in range(layers):
            produced.recent_net_mg[column, taxon, k] += w.sums[0, taxon, k, 0]
            net_mg += w.sums[0, taxon, k, 0]
        produced.total_mg[column, taxon, NET] += net_mg
        produced.total_mg[column, taxon, GROSS] += _change_cells(segment_of(community, w, column, taxon), w)


@Stage
def change_own_state(columns: range, community: Community, faults: np.ndarray, w: Workspace) -> None:
    """A user's variables take nothing from the water. `faults` is that of `RateFunctions`."""
    for taxon in range(len(w.constants)):
        s = segment_of(community, w, columns.start, taxon)
        for variable in range(len(w.ensembles.extra_state)):
            values, overdrawn = extra_state_of(w.ensembles, s.start, variable), 0.0
            for v in range(vectors_in(s.size) if community.has_rate[taxon, variable] else 0):
                values[v] += cast(batch_at(w, s, v)[EXTRA_STATE + 2 * variable + 1], np.float64)
                overdrawn = least(where(is_real(s, v), values[v], 0.0), overdrawn)
            if community.heredity.is_amount[variable] and lane_sum(overdrawn) < 0.0:
                faults[taxon, EXTRA_STATE + 2 * variable] = lane_sum(overdrawn)
