"""Each control volume's true rates, beside those that it would have if its cells were all its mean cell.

The mean cell is LAE's: one for each taxon and motion state. It meets each ensemble's own light and nutrients, so the
difference is due to averaging the cells alone. Uptake is what the cells ask for, before any rationing.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from forcing.geometry.grid import Grid, Mesh
from lagrangian.cells.column_rates import (
    MOTIONS,
    Scratch,
    Segment,
    equilibrate,
    segment_of,
    slot_by_layer,
    take_census,
    turn_into_means,
)
from lagrangian.cells.community import Community, Conditions, averaged_in
from lagrangian.cells.daylight import sun_over
from lagrangian.cells.physiology import Batch, batch_of
from lagrangian.cells.surroundings import tabulate_column, tabulate_dip
from lagrangian.extended.any_cell import find_changes
from lagrangian.extended.division import division_chance, open_days
from lagrangian.extended.extension import GAIN, Extension, Further, change_of, parameters_at
from lagrangian.extended.further import average_further, dying_share
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import add_sums
from lagrangian.store.state import CellState
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.lazy import Lazy
from phytowalk_runtime.simd.lane_memory import vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast, most, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage

_PROCESSES = (
    ("photosynthesis", "respiration", "division", "starvation"),
    ("n_uptake", "si_uptake", "n_excretion", "si_excretion"),
)


def _groups(state: CellState) -> list[tuple[str, ...]]:
    """The processes that are summed together; each further amount's gain is alone."""
    return [*_PROCESSES, *((variable.process,) for variable in state.further if variable.is_amount)]


def new_sums(grid: Grid, taxa: int, state: CellState) -> np.ndarray:
    """(column, taxon, true or at the mean, group, layer, process)"""
    return np.zeros((grid.columns, taxa, 2, len(_groups(state)), grid.shape[0], 4))


@kernel
def _add_changes(
    s: Segment,
    survival: float,
    fission_mg: float,
    batch: Batch,
    community: Community,
    taxon: int,
    layers: int,
    scratch: Scratch,
    sums: np.ndarray,
) -> None:
    slots, copies, carbon_mg = vectors(scratch.slots, 0), vectors(scratch.copies, 0), s.masses[0]
    slot_by_layer(s, slots)
    for v in range(vectors_in(s.size)):
        cells = s.cells[v] * survival
        fixed, growth = cast(batch.fixed[v], np.float64), cast(batch.growth[v], np.float64)
        mg, after_mg = cells * carbon_mg[v], carbon_mg[v] + carbon_mg[v] * growth
        born = where(after_mg >= fission_mg, cells, 0.0)
        starved = where(after_mg < community.starvation_mg[taxon], cells, 0.0)
        if community.biomass_only:
            born, starved = most(cells * growth, 0.0), most(-cells * growth, 0.0)
        add_to_rows(copies, slots, v, (mg * fixed, mg * (fixed - growth), born, starved))
    add_sums(scratch.copies, layers, sums[0])
    for v in range(vectors_in(s.size)):
        mg = s.cells[v] * survival * carbon_mg[v]
        n_in, si_in = mg * cast(batch.n_uptake[v], np.float64), mg * cast(batch.si_uptake[v], np.float64)
        n_out, si_out = mg * cast(batch.n_excretion[v], np.float64), mg * cast(batch.si_excretion[v], np.float64)
        add_to_rows(copies, slots, v, (n_in, si_in, n_out, si_out))
    add_sums(scratch.copies, layers, sums[1])


@kernel
def _add_extended_changes(
    x: Extension,
    community: Community,
    taxon: int,
    days: float,
    s: Segment,
    further: Further,
    layers: int,
    scratch: Scratch,
    sums: np.ndarray,
) -> None:
    """Gated division counts the births that are expected. `days` is how long its gate is open."""
    slots, copies, extra = vectors(scratch.slots, 0), vectors(scratch.copies, 0), scratch.extra
    survivors, batch, group = vectors(extra.survivors, 0), batch_of(scratch.batches, taxon), len(_PROCESSES)
    for v in range(vectors_in(s.size)):
        survivors[v] = s.cells[v] * (1.0 - dying_share(x, taxon, further, v, extra))
    living = Segment(s.size, s.depth_m, survivors, s.daylight_fixed, s.motion, s.layer, s.masses)
    fission_mg = np.inf if x.has_own_division[taxon] else community.fission_mg[taxon]
    _add_changes(living, 1.0, fission_mg, batch, community, taxon, layers, scratch, sums)
    if x.has_own_division[taxon]:
        for v in range(vectors_in(s.size)):
            p, after_mg = (
                parameters_at(x, taxon, further, v, extra),
                s.masses[0][v] * (1.0 + cast(batch.growth[v], np.float64)),
            )
            born, none = survivors[v] * division_chance(x, community, taxon, p, days, after_mg), survivors[v] * 0.0
            add_to_rows(copies, slots, v, (none, none, born, none))
        add_sums(scratch.copies, layers, sums[0])
    for variable in range(len(further.values)):
        if community.heredity.is_amount[variable]:
            for v in range(vectors_in(s.size)):
                gain = survivors[v] * cast(change_of(extra, taxon, GAIN, variable)[v], np.float64)
                add_to_rows(copies, slots, v, (gain, gain, gain, gain))
            add_sums(scratch.copies, layers, sums[group])
            group += 1


@Stage
def sample_rates(
    columns: range,
    step: int,
    conditions: Conditions,
    pools: np.ndarray,
    mesh: Mesh,
    tops_m: np.ndarray,
    community: Community,
    extension: Extension | None,
    e: Ensembles,
    sums: np.ndarray,
    scratch: Scratch,
) -> None:
    """Add the coming step's changes to `sums`, and alter nothing else."""
    masses = vectors(scratch.masses[0], 0), vectors(scratch.masses[1], 0), vectors(scratch.masses[2], 0)
    for column in columns:
        if community.holds_strips and mesh.is_strip[column]:
            continue
        layers, stretch = mesh.layers[column], mesh.stretch[column]
        setting = layers, *sun_over(conditions.suns, column, stretch), stretch
        take_census(mesh, tops_m, community, e, column, MOTIONS, scratch)
        tabulate_column(mesh, column, pools, conditions, scratch.shading_per_m, scratch.table)
        if extension is not None and community.heredity.has_phosphorus:
            tabulate_dip(pools[column], layers, scratch.table)
        for taxon in range(e.length.shape[1]):
            s, own = segment_of(e, column, taxon, scratch.layer), Further(e.further, e.start[column, taxon])
            tried, further = Segment(s.size, s.depth_m, s.cells, s.daylight_fixed, s.motion, s.layer, masses), own
            turn_into_means(scratch.census[taxon], layers)
            for at_mean in range(2):
                averages, total = (
                    (True, True) if at_mean else averaged_in(community, step),
                    sums[column, taxon, at_mean],
                )
                equilibrate(s, scratch.census[taxon], *averages, masses, vectors(scratch.slots, 0))
                if extension is not None:
                    further = Further(scratch.extra.further, 0)
                    average_further(extension, s, averages, own, further, layers, scratch)
                find_changes(extension, taxon, community.constants[taxon], tried, further, setting, scratch)
                if extension is None:
                    rules, batch = (
                        (community.survival[taxon], community.fission_mg[taxon]),
                        batch_of(scratch.batches, taxon),
                    )
                    _add_changes(tried, *rules, batch, community, taxon, layers, scratch, total)
                else:
                    days = open_days(extension, taxon, column, step)
                    _add_extended_changes(extension, community, taxon, days, tried, further, layers, scratch, total)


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
