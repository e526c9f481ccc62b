"""Turns a column's classes into ensembles for the cell step, and sorts the ensembles back into classes after it.

A class becomes up to four ensembles at its layer's centre, which have its mean, and its spread in quota and in weight.
With its mean cell alone, all of a class would turn, divide or starve at once. In poor water that loses a third of the
production of migrating cells, and more as the step shrinks.
"""

import numpy as np

from forcing.geometry.grid import Geometry
from lagrangian.biology.life_events import hunger_of
from lagrangian.cells.community import Community
from lagrangian.cells.constants import SI, N
from lagrangian.cells.steering import UP
from lagrangian.cells.workspace import Segment, Workspace, batch_at, constants_at, extra_state_of, is_real, segment_of
from lagrangian.gridded.classes import (
    CARBON,
    CELLS,
    EXTRA_STATE,
    MEMORY,
    NITROGEN,
    QUOTA,
    SILICON,
    SQUARED_QUOTA,
    SQUARED_WEIGHT,
    Classes,
    motion_in,
)
from lagrangian.store.ensembles import Ensembles
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import flat, gather, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, four, lane, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage

_TRACE_MG_PER_M3 = 1e-30  # a class with less carbon is dropped, before it reaches slow and inexact subnormal numbers
_LEAST_VARIANCE = 1e-10  # of the relative quota, and of weight over its mean; a class with less is not split by that
_FARTHEST = 0.9  # no ensemble's variable lies further from its class's mean, as a share, so none changes its sign


@inlined
def _along_quota(own: np.ndarray, which: int, quota: float, per_deviation: float) -> Lanes:
    """A variable's sum, as its regression on the quota has it one standard deviation below and above the mean."""
    farthest = _FARTHEST * abs(own[which])
    apart = min(max((own[which + 1] - quota * own[which]) * per_deviation, -farthest), farthest)
    return own[which] + four(-1.0, 1, -1, 1) * apart


@inlined
def _list_class(
    own: np.ndarray, splits: tuple[bool, bool], water_m3: float, is_amount: np.ndarray, e: Ensembles, row: int
) -> int:
    """Write four rows, and return how many count. `splits` is whether there are classes of quota, and of weight."""
    per_cell = 1.0 / own[CELLS]
    quota = own[QUOTA] * per_cell
    variance = own[SQUARED_QUOTA] * per_cell - quota * quota
    by_quota = splits[0] and variance > _LEAST_VARIANCE
    per_deviation = 1.0 / np.sqrt(variance) if by_quota else 0.0

    # What is left of the spread in weight changes a cell's size, and none of its ratios.
    carbon = _along_quota(own, CARBON, quota, per_deviation)
    variance = 2.0 * own[SQUARED_WEIGHT] * own[CELLS] / (lane(carbon, 0) ** 2 + lane(carbon, 1) ** 2) - 1.0
    by_weight = splits[1] and variance > _LEAST_VARIANCE
    side = four(-1.0, -1, 1, 1) if by_quota else four(-1.0, 1, -1, 1)
    sized = per_cell * (1.0 + side * (min(np.sqrt(variance), _FARTHEST) if by_weight else 0.0))

    rows_of(e.cells, row, 4)[0] = own[CELLS] * water_m3 * (0.5 if by_quota else 1.0) * (0.5 if by_weight else 1.0)
    rows_of(e.daylight_fixed, row, 4)[0] = cast(_along_quota(own, MEMORY, quota, per_deviation) * per_cell, np.float32)
    rows_of(e.carbon_mg, row, 4)[0] = carbon * sized
    rows_of(e.nitrogen_mg, row, 4)[0] = _along_quota(own, NITROGEN, quota, per_deviation) * sized
    rows_of(e.silicon_mg, row, 4)[0] = _along_quota(own, SILICON, quota, per_deviation) * sized
    for variable in range(len(is_amount)):
        sums = _along_quota(own, EXTRA_STATE + 2 * variable, quota, per_deviation)
        rows_of(e.extra_state[variable], row, 4)[0] = sums * sized if is_amount[variable] else sums * per_cell
    return (1 + by_quota) * (1 + by_weight)


@Stage
def list_classes(columns: range, geometry: Geometry, community: Community, classes: Classes, w: Workspace) -> None:
    column, e, is_amount = columns.start, w.ensembles, community.heredity.is_amount
    splits = classes.quota_edges.shape[2] > 0, classes.weight_edges_mg.shape[1] > 0
    for taxon in range(e.length.shape[1]):
        row = e.start[column, taxon]
        for k in range(geometry.layers[column]):
            water_m3 = geometry.thickness_m[column, k] * geometry.area_m2[column] * geometry.stretch[column]
            centre_m = geometry.interface_m[k] + geometry.thickness_m[column, k] / 2.0
            for motion_class, amounts in enumerate(classes.amounts[column, k, taxon]):
                motion = motion_in(classes, column, k, taxon, motion_class)
                for first in range(0, classes.used, classes.sums):
                    if not amounts[first + CARBON] < _TRACE_MG_PER_M3:
                        rows_of(e.depth_m, row, 4)[0], rows_of(e.motion, row, 4)[0] = centre_m, motion
                        row += _list_class(amounts[first:], splits, water_m3, is_amount, e, row)
        e.length[column, taxon] = row - e.start[column, taxon]


@inlined
def _class_of(classes: Classes, s: Segment, v: int, quota: Lanes) -> Lanes:
    """Where the sums of each ensemble's class begin, in its column's."""
    (taxa, motions, length), edges = classes.amounts.shape[2:], classes.quota_edges[s.taxon]
    place, is_rising = s.layer[v] * 0, s.motion[v] == UP
    for edge_mg in classes.weight_edges_mg[s.taxon]:
        place += cast(s.carbon_mg[v] >= edge_mg, np.int32)
    place *= edges.shape[1] + 1
    for edge in range(edges.shape[1]):
        place += cast(quota >= where(is_rising, edges[0, edge], edges[1, edge]), np.int32)
    row = (s.layer[v] * taxa + s.taxon) * motions + (cast(s.motion[v] - UP, np.int32) if motions > 1 else 0)
    return row * length + place * classes.sums


@Stage
def sort_into_classes(columns: range, geometry: Geometry, community: Community, classes: Classes, w: Workspace) -> None:
    """Each ensemble goes whole to the class of the state that it now has. In an empty volume, cells will rise."""
    column, places = columns.start, vectors(w.picks, 0)
    amounts, motion = flat(classes.amounts[column]), classes.motion[column]
    for place in range(geometry.layers[column] * classes.amounts[0, 0].size):
        amounts[np.uint64(place)] = 0.0
    for taxon in range(len(w.constants)):
        s = segment_of(community, w, column, taxon)
        for v in range(vectors_in(s.size)):
            quota = hunger_of(constants_at(community, w, s, v), batch_at(w, s, v), s, v)[0]
            real = is_real(s, v)
            places[v], x = where(real, _class_of(classes, s, v, quota), 0), where(real, cast(quota, np.float64), 0.0)
            cells = where(real, s.cells[v] * gather(vectors(w.per_m3, 0), s.layer[v]), 0.0)
            weight_mg, none = where(real, s.carbon_mg[v], 0.0), x * 0.0
            memory, carbon = where(real, cells * cast(s.memory[v], np.float64), 0.0), cells * weight_mg
            nitrogen, silicon = where(real, cells * s.held_mg[N][v], 0.0), where(real, cells * s.held_mg[SI][v], 0.0)
            add_to_rows(vectors(amounts, CELLS), places, v, (cells, cells * x, cells * x * x, carbon * weight_mg))
            add_to_rows(vectors(amounts, MEMORY), places, v, (memory, memory * x, carbon, carbon * x))
            add_to_rows(vectors(amounts, NITROGEN), places, v, (nitrogen, nitrogen * x, silicon, silicon * x))
            for variable in range(len(w.ensembles.extra_state)):
                own = where(real, cells * extra_state_of(w.ensembles, s.start, variable)[v], 0.0)
                add_to_rows(vectors(amounts, SILICON + 2 * variable), places, v, (none, none, own, own * x))
        if classes.amounts.shape[3] == 1:
            motion[:, taxon] = UP
            for pick in range(s.size):
                motion[w.layer[taxon, pick], taxon] = w.ensembles.motion[s.start + pick]
