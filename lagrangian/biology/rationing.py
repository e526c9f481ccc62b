"""Cuts the uptake that cells ask for to what the water has, which includes what they release in the same step.

Every taxon is rationed by the same rule. Clipping the pools afterwards would create matter.
"""

import numpy as np

from eulerian_fields.pools import DISSOLVED as POOL_OF_ELEMENT
from forcing.geometry.grid import Geometry
from lagrangian.cells.batch import COST, EXCRETION, GROWTH, UPTAKE
from lagrangian.cells.community import Community
from lagrangian.cells.constants import CHL, HALF_SATURATION, NUTRIENT_COUNT, N, row_for
from lagrangian.cells.surroundings import DISSOLVED
from lagrangian.cells.workspace import Segment, Workspace, batch_at, segment_of
from lagrangian.store.layers import take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows
from phytowalk_runtime.stages import Stage

_ASKED, _RELEASED = range(2)  # in a workspace's sums
_SHARES = _RELEASED  # of what was asked, which take the place of that once it has been read
# What is left in the water allows for rounding uptake to single precision, and for numbers too small for that.
_AVAILABLE, _TRACE_MG_PER_M3 = 1.0 - 3e-7, 1e-20
_MOST_ITERATIONS = 100


@inlined
def _sum_exchange(column: int, layers: int, community: Community, w: Workspace) -> None:
    """What each taxon asks for and releases, in mg/m3 of each nutrient."""
    for taxon in range(len(w.constants)):
        s = segment_of(community, w, column, taxon)
        for way in (_ASKED, _RELEASED):
            row = UPTAKE if way == _ASKED else EXCRETION
            for v in range(vectors_in(s.size)):
                b, mg = batch_at(w, s, v), s.cells[v] * s.carbon_mg[v]
                n, si, p = cast(b[row], np.float64), cast(b[row + 1], np.float64), cast(b[row + 2], np.float64)
                add_to_rows(vectors(w.copies, 0), s.slots, v, (mg * n, mg * si, mg * p, mg))
            for k in range(layers):
                rows_of(w.sums[way, taxon], 0, 4)[k] = take_sum(w.copies, k) * w.per_m3[k]


@inlined
def _total(w: Workspace, way: int, k: int, nutrient: int) -> float:
    mg_per_m3 = 0.0
    for taxon in range(len(w.constants)):
        mg_per_m3 += w.sums[way, taxon, k, nutrient]
    return mg_per_m3


@inlined
def _available(pools: np.ndarray, w: Workspace, k: int, nutrient: int) -> float:
    stock = pools[k, POOL_OF_ELEMENT[1 + nutrient]] + _total(w, _RELEASED, k, nutrient)
    return max(_AVAILABLE * stock - _TRACE_MG_PER_M3, 0.0)


@inlined
def _scale_uptake(s: Segment, w: Workspace) -> None:
    """Chlorophyll and the cost of biosynthesis follow the nitrogen."""
    rows = vectors(w.picks, 0)
    for v in range(vectors_in(s.size)):
        rows[v] = 4 * s.layer[v]
    for v in range(vectors_in(s.size)):
        b, shares = batch_at(w, s, v), gather_rows(vectors(w.sums[_SHARES, s.taxon], 0), rows, v)
        for nutrient in range(NUTRIENT_COUNT):
            if s.uses[nutrient]:
                b[UPTAKE + nutrient] *= cast(shares[nutrient], np.float32)
        if s.uses[CHL]:
            share = cast(shares[N], np.float32)
            b[UPTAKE + CHL] *= share
            b[GROWTH] += (1.0 - share) * b[COST]
            b[COST] *= share


@inlined
def ration(column: int, layers: int, community: Community, pools: np.ndarray, w: Workspace) -> None:
    """One factor on every uptake of a nutrient in a control volume. `pools` is the column's own."""
    _sum_exchange(column, layers, community, w)
    for k in range(layers):
        for nutrient in range(NUTRIENT_COUNT):
            asked, available = _total(w, _ASKED, k, nutrient), _available(pools, w, k, nutrient)
            w.sums[_SHARES, :, k, nutrient] = available / asked if asked > available else 1.0
    for taxon in range(len(w.constants)):
        _scale_uptake(segment_of(community, w, column, taxon), w)


@Stage
def ration_flask(columns: range, geometry: Geometry, community: Community, pools: np.ndarray, w: Workspace) -> None:
    """Scale each taxon's uptake to that at the concentration which it leaves, and put that in the table.

    A flask's cells can take many times what is dissolved in one step. This is backward Euler, by which a chemostat
    comes to the equations' own steady state. Newton's method rises to the concentration from zero.
    """
    column, taxa = columns.start, len(w.constants)
    _sum_exchange(column, geometry.layers[column], community, w)
    for nutrient in range(NUTRIENT_COUNT):
        stock, supposed = _available(pools[column], w, 0, nutrient), max(w.table[DISSOLVED + nutrient, 0], 1e-30)
        left = 0.0
        for _ in range(_MOST_ITERATIONS):
            excess, slope = stock - left, 1.0
            for taxon in range(taxa):
                half = np.float64(community.constants[taxon, row_for(nutrient, HALF_SATURATION)]) or 1.0
                asked, per_left = w.sums[_ASKED, taxon, 0, nutrient], (supposed + half) / supposed / (left + half)
                w.sums[_SHARES, taxon, 0, nutrient] = per_left * left
                excess -= asked * per_left * left
                slope += asked * per_left * half / (left + half)
            if excess <= 1e-12 * stock:
                break
            left += excess / slope
        w.table[DISSOLVED + nutrient, 0] = left
    for taxon in range(taxa):
        _scale_uptake(segment_of(community, w, column, taxon), w)
