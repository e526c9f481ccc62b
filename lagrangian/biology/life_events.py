"""What follows growth in a step: cells turn, and those that are too light starve."""

import numpy as np

from eulerian_fields.pools import DETRITUS, DETRITUS_P
from forcing.geometry.grid import Geometry
from lagrangian.cells.batch import SATURATION
from lagrangian.cells.community import STARVATION, Community
from lagrangian.cells.constants import NUTRIENT_COUNT, N, P, relative_quota
from lagrangian.cells.steering import HOLDING_HEIGHT_M, seeks, turned
from lagrangian.cells.workspace import Segment, Workspace, batch_at, constants_at, is_real, segment_of
from lagrangian.store.ensembles import copy_row
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, least
from phytowalk_runtime.simd.picking import append_places
from phytowalk_runtime.stages import Stage


@inlined
def hunger_of(p: Vectors, b: Vectors, s: Segment, v: int) -> tuple[Lanes, Lanes]:
    """The cells' least relative quota, and whether they seek richer water."""
    per_mg = 1.0 / cast(s.carbon_mg[v], np.float32)
    lowest = relative_quota(p, N, cast(s.held_mg[N][v], np.float32) * per_mg)
    is_seeking = seeks(p, lowest, b[SATURATION + N])
    for nutrient in range(N + 1, NUTRIENT_COUNT):
        if s.uses[nutrient]:
            relative = relative_quota(p, nutrient, cast(s.held_mg[nutrient][v], np.float32) * per_mg)
            lowest, is_seeking = least(lowest, relative), is_seeking | seeks(p, relative, b[SATURATION + nutrient])
    return lowest, is_seeking


@inlined
def _starve(column: int, s: Segment, doomed: np.ndarray, pools: np.ndarray, w: Workspace) -> float:
    """Turn these ensembles into detritus, and return their cells. The last ones take their rows and their layers."""
    e, layer, cells = w.ensembles, w.layer[s.taxon], 0.0
    for pick in range(len(doomed) - 1, -1, -1):
        row, k, last = s.start + doomed[pick], layer[doomed[pick]], e.length[column, s.taxon] - 1
        cells_per_m3 = e.cells[row] * w.per_m3[k]
        for element, mg in enumerate((e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row])):
            pools[k, DETRITUS + element] += cells_per_m3 * mg
        if s.uses[P]:
            pools[k, DETRITUS_P] += cells_per_m3 * e.extra_state[0, row]
        cells += e.cells[row]
        e.length[column, s.taxon], layer[doomed[pick]] = last, layer[last]
        copy_row(e, s.start + last, row)
    return cells


@Stage
def turn_and_starve(
    columns: range, geometry: Geometry, community: Community, pools: np.ndarray, tallies: np.ndarray, w: Workspace
) -> None:
    """After it, the workspace's batches and slots no longer match the ensembles."""
    column = columns.start
    holding_m = geometry.bed_m[column] - HOLDING_HEIGHT_M / geometry.stretch[column]
    for taxon in range(len(w.constants)):
        s, starvation_mg, count = segment_of(community, w, column, taxon), community.starvation_mg[taxon], 0
        for v in range(vectors_in(s.size)):
            p = constants_at(community, w, s, v)
            s.motion[v] = turned(p, s.motion[v], *hunger_of(p, batch_at(w, s, v), s, v), s.depth_m[v] >= holding_m)
            is_doomed = (s.carbon_mg[v] < starvation_mg) | (s.cells[v] < community.fewest_cells)
            count = append_places(vectors(w.picks, 0), count, v, is_doomed & is_real(s, v))
        tallies[column, taxon, STARVATION] += _starve(column, s, w.picks[:count], pools[column], w)
