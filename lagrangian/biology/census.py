"""Sums the cells of each control volume, and from that finds their shade and gives LAE its mean cells."""

import numpy as np

from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Community
from lagrangian.cells.constants import SI, N
from lagrangian.cells.steering import MOTIONS
from lagrangian.cells.surroundings import tabulate_shade
from lagrangian.cells.workspace import Segment, Workspace, extra_state_of, is_real, segment_of
from lagrangian.store.layers import slots_of, take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, four, lane, where
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows
from phytowalk_runtime.stages import Stage


@inlined
def _group_of(s: Segment, v: int) -> Lanes:
    return s.layer[v] * MOTIONS + cast(s.motion[v], np.int32) + 1


@inlined
def _slots_by_group(s: Segment, w: Workspace) -> Vectors:
    slots = vectors(w.picks, 0)
    for v in range(vectors_in(s.size)):
        slots[v] = slots_of(_group_of(s, v), is_real(s, v))
    return slots


@Stage
def take_census(columns: range, motions: int, geometry: Geometry, community: Community, w: Workspace) -> None:
    """By layer; and if `motions` is 3, also by motion state, for `average`."""
    column = columns.start
    for taxon in range(len(w.constants)):
        s, means = segment_of(community, w, column, taxon), rows_of(w.means[taxon], 0, 4)
        slots = _slots_by_group(s, w) if motions > 1 else s.slots
        for v in range(vectors_in(s.size)):
            cells = s.cells[v]
            amounts = cells * s.carbon_mg[v], cells * s.held_mg[N][v], cells * s.held_mg[SI][v], cells
            add_to_rows(vectors(w.copies, 0), slots, v, amounts)
        attenuation_m2_per_mg = community.attenuation_m2_per_mg[taxon] * geometry.stretch[column]
        for k in range(geometry.layers[column]):
            in_layer = four(0.0, 0, 0, 0)
            for group in range(k * motions, (k + 1) * motions):
                means[group] = sums = take_sum(w.copies, group)
                in_layer += sums
            rows_of(w.census[taxon], 0, 4)[k] = in_layer = in_layer * w.per_m3[k]
            w.shading_per_m[k] = attenuation_m2_per_mg * lane(in_layer, 0) + (w.shading_per_m[k] if taxon else 0.0)
        for group in range(geometry.layers[column] * motions if motions > 1 else 0):
            means[group] /= max(lane(means[group], 3), 1e-300)
    tabulate_shade(geometry.thickness_m[column], geometry.layers[column], w.shading_per_m, w.table)


@inlined
def _rows_by_group(s: Segment, w: Workspace) -> Vectors:
    rows = vectors(w.picks, 0)
    for v in range(vectors_in(s.size)):
        rows[v] = 4 * where(is_real(s, v), _group_of(s, v), 0)
    return rows


@Stage
def average(columns: range, carbon: bool, nutrients: bool, community: Community, w: Workspace) -> None:
    """Give each cell the mean carbon, or N and Si, of its control volume, taxon and motion state."""
    for taxon in range(len(w.constants)):
        s = segment_of(community, w, columns.start, taxon)
        rows = _rows_by_group(s, w)
        for v in range(vectors_in(s.size)):
            carbon_mg, nitrogen_mg, silicon_mg, _ = gather_rows(vectors(w.means[taxon], 0), rows, v)
            if carbon:
                s.carbon_mg[v] = carbon_mg
            if nutrients:
                s.held_mg[N][v], s.held_mg[SI][v] = nitrogen_mg, silicon_mg


@Stage
def average_extra_state(columns: range, count: int, geometry: Geometry, community: Community, w: Workspace) -> None:
    """As `average`, for the first so many extra variables. It overwrites the census's means."""
    for taxon in range(len(w.constants)):
        s, means = segment_of(community, w, columns.start, taxon), w.means[taxon]
        for variable in range(count):
            values, slots = extra_state_of(w.ensembles, s.start, variable), _slots_by_group(s, w)
            for v in range(vectors_in(s.size)):
                cells = s.cells[v]
                add_to_rows(vectors(w.copies, 0), slots, v, (cells * values[v], cells, cells, cells))
            for group in range(geometry.layers[columns.start] * MOTIONS):
                sums = take_sum(w.copies, group)
                means[group, 0] = lane(sums, 0) / max(lane(sums, 1), 1e-300)
            rows = _rows_by_group(s, w)
            for v in range(vectors_in(s.size)):
                values[v] = gather_rows(vectors(means, 0), rows, v)[0]
