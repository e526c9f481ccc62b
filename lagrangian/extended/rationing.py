"""Shares out the nutrients before the cells get them, since carbon and chlorophyll follow from the nitrogen taken.

A flask's cells can take many times what is dissolved in one step. There, uptake is that at the concentration which it
leaves (backward Euler), so that a chemostat comes to the equations' own steady state.
"""

import numpy as np

from eulerian_fields.pools import DIN, DIP, DRSI
from lagrangian.cells.column_rates import Scratch, Segment, segment_of, slot_by_layer
from lagrangian.cells.community import Community
from lagrangian.cells.physiology import batch_of
from lagrangian.cells.surroundings import suppose_nutrient, supposed_nutrient
from lagrangian.extended.any_cell import Setting, find_changes
from lagrangian.extended.extension import (
    BIOSYNTHESIS_COST,
    GAIN,
    HALF_SATURATION,
    LOSS,
    Extension,
    Further,
    P,
    change_of,
    row_for,
)
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import take_sum
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows

_POOLS = (DIN, DRSI, DIP)
_AVAILABLE = 1.0 - 1e-6  # the rest allows for rounding uptake to single precision
_MOST_ITERATIONS = 100


@kernel
def _sum_exchange(
    x: Extension, taxon: int, s: Segment, way: int, layers: int, scratch: Scratch, sums: np.ndarray
) -> None:
    """The `GAIN` or `LOSS` of each nutrient in mg/m3, into (layer, 4)."""
    slots, copies, batch = vectors(scratch.slots, 0), vectors(scratch.copies, 0), batch_of(scratch.batches, taxon)
    nitrogen, silicon = (batch.n_uptake, batch.si_uptake) if way == GAIN else (batch.n_excretion, batch.si_excretion)
    slot_by_layer(s, slots)
    for v in range(vectors_in(s.size)):
        mg = s.cells[v] * s.masses[0][v]
        p_mg = s.cells[v] * (
            cast(change_of(scratch.extra, taxon, way, x.phosphorus)[v], np.float64) if x.uses[taxon, P] else 0.0
        )
        add_to_rows(
            copies, slots, v, (mg * cast(nitrogen[v], np.float64), mg * cast(silicon[v], np.float64), p_mg, p_mg)
        )
    for k in range(layers):
        rows_of(sums, 0, 4)[k] = take_sum(scratch.copies, k) * scratch.per_m3[k]


@inlined
def _share_stock(layers: int, pools: np.ndarray, demand: np.ndarray, shares: np.ndarray) -> bool:
    """One factor on every uptake in a control volume. Returns whether any is short."""
    is_short = False
    for k in range(layers):
        for nutrient, pool in enumerate(_POOLS):
            asked, share = 0.0, 1.0
            for taxon in range(len(demand)):
                asked += demand[taxon, k, nutrient]
            if asked > _AVAILABLE * pools[k, pool] and asked > 0.0:
                share, is_short = _AVAILABLE * pools[k, pool] / asked, True
            for taxon in range(len(demand)):
                shares[taxon, k, nutrient] = share
    return is_short


@inlined
def _share_flask(
    x: Extension, nutrient: int, stock: float, table: np.ndarray, demand: np.ndarray, shares: np.ndarray
) -> None:
    """Find what is left, if each taxon's demand follows its saturation. Newton's method rises to it from zero."""
    supposed, left = max(supposed_nutrient(table, nutrient), 1e-30), 0.0
    for _ in range(_MOST_ITERATIONS):
        excess, slope = _AVAILABLE * stock - left, 1.0
        for taxon in range(len(demand)):
            half = x.parameters[taxon, row_for(nutrient, HALF_SATURATION)] if x.uses[taxon, nutrient] else 1.0
            per_left = (supposed + half) / supposed / (left + half)
            shares[taxon, 0, nutrient] = per_left * left
            excess -= demand[taxon, 0, nutrient] * per_left * left
            slope += demand[taxon, 0, nutrient] * per_left * half / (left + half)
        if excess <= 1e-12 * stock:
            break
        left += excess / slope
    suppose_nutrient(table, nutrient, left)


@kernel
def _scale_uptake(x: Extension, taxon: int, s: Segment, scratch: Scratch) -> None:
    slots, batch, extra = vectors(scratch.slots, 0), batch_of(scratch.batches, taxon), scratch.extra
    for v in range(vectors_in(s.size)):
        slots[v] = 4 * s.layer[v]
        nitrogen, silicon, phosphorus, _ = gather_rows(vectors(extra.shares[taxon], 0), slots, v)
        n_share = cast(nitrogen, np.float32)
        batch.n_uptake[v] *= n_share
        batch.si_uptake[v] *= cast(silicon, np.float32)
        if x.uses[taxon, P]:
            change_of(extra, taxon, GAIN, x.phosphorus)[v] *= cast(phosphorus, np.float32)
        if x.is_geider[taxon]:
            change_of(extra, taxon, GAIN, x.chlorophyll)[v] *= n_share
            batch.growth[v] += (1.0 - n_share) * change_of(extra, taxon, BIOSYNTHESIS_COST, 0)[v]


@kernel
def ration(
    x: Extension, community: Community, e: Ensembles, column: int, setting: Setting, pools: np.ndarray, scratch: Scratch
) -> None:
    """Scale the changes that the taxa have asked for to what the water can give."""
    taxa, layers, extra, is_short = e.length.shape[1], setting[0], scratch.extra, True
    for attempt in range(1 + x.is_flask):
        for taxon in range(taxa):
            s = segment_of(e, column, taxon, scratch.layer)
            if attempt:
                further = Further(e.further, e.start[column, taxon])
                find_changes(x, taxon, community.constants[taxon], s, further, setting, scratch)
            _sum_exchange(x, taxon, s, GAIN, layers, scratch, extra.demand[taxon])
            if x.is_flask:
                _sum_exchange(x, taxon, s, LOSS, layers, scratch, extra.shares[taxon])
        if not x.is_flask:
            is_short = _share_stock(layers, pools, extra.demand, extra.shares)
        for nutrient in range(len(_POOLS) * x.is_flask):
            stock = pools[0, _POOLS[nutrient]] + extra.shares[:, 0, nutrient].sum()
            _share_flask(x, nutrient, stock, scratch.table, extra.demand, extra.shares)
    for taxon in range(taxa if is_short else 0):
        _scale_uptake(x, taxon, segment_of(e, column, taxon, scratch.layer), scratch)
