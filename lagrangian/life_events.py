"""What follows growth in a step: cells turn, starve and divide."""

import numpy as np

from eulerian_fields.pools import DETRITUS, DETRITUS_P
from lagrangian.cells.column_rates import (
    Scratch,
    Segment,
    is_real,
    quotas_of,
    segment_of,
)
from lagrangian.cells.community import DIVISIONS, STARVATION, Community
from lagrangian.cells.heredity import Heredity
from lagrangian.cells.physiology import (
    Batch,
    batch_of,
    next_motion,
    unpack_constants,
)
from lagrangian.extended.any_cell import is_plain, steer
from lagrangian.extended.division import list_mothers
from lagrangian.extended.extension import Extension, Further, variable_of
from lagrangian.store.ensembles import Ensembles, copy_row
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import Vectors, item, vectors, vectors_in
from phytowalk_runtime.simd.lanes import lane_sum, most, where
from phytowalk_runtime.simd.picking import append_places


@kernel
def _steer(
    s: Segment, row: np.ndarray, turns: bool, holding_m: float, starvation_mg: float, batch: Batch, doomed: np.ndarray
) -> int:
    """Set each motion state if it `turns`, and list the ensembles that are too light or down to less than one cell."""
    constants, count = unpack_constants(row), 0
    for v in range(vectors_in(s.size)):
        if turns:
            quotas = quotas_of(s.masses[0][v], s.masses[1][v], s.masses[2][v])
            s.motion[v] = next_motion(constants, s.motion[v], quotas, batch, v, s.depth_m[v] >= holding_m)
        is_doomed = ((s.masses[0][v] < starvation_mg) | (s.cells[v] < 1.0)) & is_real(s, v)
        count = append_places(vectors(doomed, 0), count, v, is_doomed)
    return count


@inlined
def _starve(
    column: int,
    taxon: int,
    e: Ensembles,
    heredity: Heredity,
    doomed: np.ndarray,
    s: Segment,
    pools: np.ndarray,
    per_m3: np.ndarray,
) -> float:
    """Turn these ensembles into detritus, and return their cells."""
    start, cells = e.start[column, taxon], 0.0
    for place in range(len(doomed) - 1, -1, -1):
        row, k = start + doomed[place], item(s.layer, doomed[place])
        cells_per_m3 = e.cells[row] * per_m3[k]
        for element, mg in enumerate((e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row])):
            pools[k, DETRITUS + element] += cells_per_m3 * mg
        if heredity.has_phosphorus:
            pools[k, DETRITUS_P] += cells_per_m3 * e.further[0, row]
        cells += e.cells[row]
        e.length[column, taxon] -= 1
        copy_row(e, start + e.length[column, taxon], row)
    return cells


@inlined
def _list_heavy(s: Segment, fission_mg: float, places: Vectors) -> int:
    count = 0
    for v in range(vectors_in(s.size)):
        is_ready = (s.masses[0][v] >= fission_mg) & is_real(s, v)
        count = append_places(places, count, v, is_ready)
    return count


@inlined
def _divide(e: Ensembles, start: int, count: int, heredity: Heredity, tally: np.ndarray, parents: np.ndarray) -> None:
    for place in range(start, start + count):
        row = np.uint64(start + parents[place])
        tally[DIVISIONS] += e.cells[row]
        e.cells[row] *= 2.0
        for per_cell in (e.carbon_mg, e.nitrogen_mg, e.silicon_mg):
            per_cell[row] /= 2.0
        for variable in range(len(e.further)):
            e.further[variable, row] /= 2.0 if heredity.is_amount[variable] else 1.0


@kernel
def _turn_growth_into_cells(
    s: Segment, further: Further, is_amount: np.ndarray, weight_mg: float, tally: np.ndarray, parents: np.ndarray
) -> int:
    """Biomass-only, eq. 1 of the paper: the weight is fixed, and net growth changes the number of cells."""
    carbon_mg, nitrogen_mg, silicon_mg = s.masses
    count = 0
    for v in range(vectors_in(s.size)):
        born = where(is_real(s, v), s.cells[v] * (carbon_mg[v] - weight_mg) / weight_mg, 0.0)
        tally[DIVISIONS] += lane_sum(most(born, 0.0))
        tally[STARVATION] += lane_sum(most(-born, 0.0))
        count = append_places(vectors(parents, 0), count, v, born > 0.0)
        shrink = weight_mg / carbon_mg[v]
        s.cells[v] /= shrink
        nitrogen_mg[v] *= shrink
        silicon_mg[v] *= shrink
        carbon_mg[v] = weight_mg
        for variable in range(len(is_amount)):
            if is_amount[variable]:
                variable_of(further, variable)[v] *= shrink
    return count


@inlined
def steer_and_starve(
    extension: Extension | None,
    community: Community,
    e: Ensembles,
    column: int,
    taxon: int,
    holding_m: float,
    pools: np.ndarray,
    tally: np.ndarray,
    scratch: Scratch,
) -> None:
    """`pools` is the column's own, and `tally` the segment's."""
    s, batch, row = (
        segment_of(e, column, taxon, scratch.layer),
        batch_of(scratch.batches, taxon),
        community.constants[taxon],
    )
    if extension is not None and not is_plain(extension, taxon):
        steer(extension, taxon, row, s, Further(e.further, e.start[column, taxon]), holding_m, batch, scratch.extra)
    starvation_mg = 0.0 if community.biomass_only else community.starvation_mg[taxon]
    doomed = _steer(s, row, is_plain(extension, taxon), holding_m, starvation_mg, batch, scratch.slots)
    tally[STARVATION] += _starve(column, taxon, e, community.heredity, scratch.slots[:doomed], s, pools, scratch.per_m3)


@inlined
def multiply(
    extension: Extension | None,
    community: Community,
    e: Ensembles,
    column: int,
    taxon: int,
    step: int,
    tally: np.ndarray,
    parents: np.ndarray,
    scratch: Scratch,
) -> int:
    """Returns the number of parents that it lists."""
    s, start, heredity = segment_of(e, column, taxon, scratch.layer), e.start[column, taxon], community.heredity
    further, places = Further(e.further, start), vectors(parents, start)
    if community.biomass_only:
        weight_mg = community.initial_cell_mg[taxon, 0]
        return _turn_growth_into_cells(s, further, heredity.is_amount, weight_mg, tally, parents[start:])
    if extension is not None and extension.has_own_division[taxon]:
        ids = vectors(e.id, start)
        count = list_mothers(extension, community, taxon, (column, step), s, ids, further, places, scratch.extra)
    else:
        count = _list_heavy(s, community.fission_mg[taxon], places)
    _divide(e, start, count, heredity, tally, parents)
    return count
