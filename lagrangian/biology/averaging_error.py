"""Each control volume's true rates, beside those that it would have if its cells were all its mean cell.

The mean cell is LAE's: one for each taxon and motion state. It meets each ensemble's own light and nutrients, so the
difference is due to averaging the cells alone. Uptake is what the cells ask for, before any rationing.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from forcing.geometry.grid import Geometry, Grid
from lagrangian.biology.division import Gate, division_chance, open_days
from lagrangian.cells.batch import EXCRETION, EXTRA_STATE, FIXED, GROWTH, UPTAKE
from lagrangian.cells.community import Community
from lagrangian.cells.constants import CHL, SI, N, P
from lagrangian.cells.workspace import Segment, Workspace, batch_at, constants_at, extra_state_of, segment_of
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import take_sum
from lagrangian.store.state import CellState
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.lazy import Lazy
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, most, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage

TRUE, AT_MEAN, BOTH = (0, 1), (1, 2), (0, 2)  # ranges of the sums
_PROCESSES = (
    ("photosynthesis", "respiration", "division", "starvation"),
    ("n_uptake", "si_uptake", "n_excretion", "si_excretion"),
)


def _groups(state: CellState) -> list[tuple[str, ...]]:
    """The processes that are summed together; each extra amount's gain is alone."""
    return [*_PROCESSES, *((variable.process,) for variable in state.extra_state if variable.is_amount)]


def new_sums(grid: Grid, taxa: int, state: CellState) -> np.ndarray:
    """(column, taxon, true or at the mean, group, layer, process)"""
    return np.zeros((grid.columns, taxa, 2, len(_groups(state)), grid.shape[0], 4))


@Stage
def copy_cells(columns: range, community: Community, e: Ensembles, trial: Workspace) -> None:
    """Give a trial's workspace all that the rates depend on, so that averaging it leaves the run alone."""
    for taxon in range(len(trial.constants)):
        start = e.start[columns.start, taxon]
        trial.ensembles.length[columns.start, taxon] = e.length[columns.start, taxon]
        s = segment_of(community, trial, columns.start, taxon)
        for v in range(vectors_in(s.size)):
            s.depth_m[v], s.cells[v] = vectors(e.depth_m, start)[v], vectors(e.cells, start)[v]
            s.memory[v], s.motion[v] = vectors(e.daylight_fixed, start)[v], vectors(e.motion, start)[v]
            s.carbon_mg[v] = vectors(e.carbon_mg, start)[v]
            s.held_mg[N][v], s.held_mg[SI][v] = vectors(e.nitrogen_mg, start)[v], vectors(e.silicon_mg, start)[v]
            for variable in range(len(e.extra_state)):
                extra_state_of(trial.ensembles, s.start, variable)[v] = extra_state_of(e, start, variable)[v]


@inlined
def _ensembles_mg(w: Workspace, s: Segment, v: int, row: int) -> Lanes:
    return s.cells[v] * s.carbon_mg[v] * cast(batch_at(w, s, v)[row], np.float64)


@inlined
def _book(w: Workspace, layers: int, sums: np.ndarray, which: tuple[int, int], group: int) -> None:
    for k in range(layers):
        found = take_sum(w.copies, k)
        for half in range(*which):
            rows_of(sums[half, group], 0, 4)[k] += found


@Stage
def add_changes(
    columns: range,
    taxon: int,
    which: tuple[int, int],
    gate: Gate | None,
    geometry: Geometry,
    community: Community,
    sums: np.ndarray,
    w: Workspace,
) -> None:
    """Add the changes in a taxon's batches to its sums: `TRUE`, `AT_MEAN` or `BOTH`. A gate counts expected births."""
    column, copies = columns.start, vectors(w.copies, 0)
    s, days = segment_of(community, w, column, taxon), open_days(gate, column, w.step[0])
    layers, own = geometry.layers[column], sums[column, taxon]
    for v in range(vectors_in(s.size)):
        cells, growth = s.cells[v], cast(batch_at(w, s, v)[GROWTH], np.float64)
        fixed_mg, after_mg = _ensembles_mg(w, s, v, FIXED), s.carbon_mg[v] + s.carbon_mg[v] * growth
        born = cells * division_chance(gate, constants_at(community, w, s, v), days, after_mg)
        starved = where(after_mg < community.starvation_mg[taxon], cells, 0.0)
        if community.biomass_only:
            born, starved = most(cells * growth, 0.0), most(-cells * growth, 0.0)
        add_to_rows(copies, s.slots, v, (fixed_mg, fixed_mg - _ensembles_mg(w, s, v, GROWTH), born, starved))
    _book(w, layers, own, which, 0)
    for v in range(vectors_in(s.size)):
        taken_mg = _ensembles_mg(w, s, v, UPTAKE + N), _ensembles_mg(w, s, v, UPTAKE + SI)
        lost_mg = _ensembles_mg(w, s, v, EXCRETION + N), _ensembles_mg(w, s, v, EXCRETION + SI)
        add_to_rows(copies, s.slots, v, (*taken_mg, *lost_mg))
    _book(w, layers, own, which, 1)
    group = len(_PROCESSES)
    for variable, is_amount in enumerate(community.heredity.is_amount):
        for v in range(vectors_in(s.size) if is_amount else 0):
            if variable == community.chlorophyll or (variable == 0 and community.heredity.has_phosphorus):
                gain = _ensembles_mg(w, s, v, UPTAKE + (CHL if variable == community.chlorophyll else P))
            else:
                gain = s.cells[v] * cast(batch_at(w, s, v)[EXTRA_STATE + 2 * variable + 1], np.float64)
            add_to_rows(copies, s.slots, v, (gain, gain, gain, gain))
        if is_amount:
            _book(w, layers, own, which, group)
            group += 1


def averaging_fields(grid: Grid, state: CellState, sums: np.ndarray, steps_per_sample: int) -> Mapping[str, np.ndarray]:
    """Cumulative amounts per m3 at rest, each (taxon, column, layer)."""
    per_m3 = steps_per_sample / np.where(grid.volume_m3 > 0, grid.volume_m3, np.inf)
    return Lazy(
        {
            name + suffix: partial(np.multiply, sums[:, :, at_mean, group, :, place].swapaxes(0, 1), per_m3, order="C")
            for at_mean, suffix in enumerate(("", "_at_mean"))
            for group, names in enumerate(_groups(state))
            for place, name in enumerate(names)
        }
    )
