"""First-order deaths, which become detritus."""

import numpy as np

from eulerian_fields.pools import DETRITUS, DETRITUS_P
from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Community
from lagrangian.cells.constants import DYING, SI, N, P
from lagrangian.cells.workspace import Workspace, constants_at, segment_of
from lagrangian.store.layers import take_sum
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast, four, lane
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage


@Stage
def die(columns: range, geometry: Geometry, community: Community, pools: np.ndarray, w: Workspace) -> None:
    """Where all of a taxon's cells die alike and hold only what the census counts, it already has their sums."""
    column, own = columns.start, pools[columns.start]
    for taxon in range(len(w.constants)):
        s, usual_share = segment_of(community, w, column, taxon), np.float64(community.constants[taxon, DYING])
        if not (s.is_varied or s.uses[P]):
            for v in range(vectors_in(s.size)):
                s.cells[v] -= s.cells[v] * usual_share
            for k in range(geometry.layers[column]):
                dying = four(1.0, 1, 1, 0) * usual_share
                rows_of(own[k], DETRITUS, 4)[0] += rows_of(w.census[taxon], 0, 4)[k] * dying
            continue
        for v in range(vectors_in(s.size)):
            dead = s.cells[v] * cast(constants_at(community, w, s, v)[DYING], np.float64)
            s.cells[v] -= dead
            phosphorus_mg = dead * s.held_mg[P][v] if s.uses[P] else 0.0
            amounts = dead * s.carbon_mg[v], dead * s.held_mg[N][v], dead * s.held_mg[SI][v], phosphorus_mg
            add_to_rows(vectors(w.copies, 0), s.slots, v, amounts)
        for k in range(geometry.layers[column]):
            mg_per_m3 = take_sum(w.copies, k) * w.per_m3[k]
            rows_of(own[k], DETRITUS, 4)[0] += mg_per_m3 * four(1.0, 1, 1, 0)
            own[k, DETRITUS_P] += lane(mg_per_m3, 3)
