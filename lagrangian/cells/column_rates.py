"""From one column's ensembles to their changes in a step: the census, LAE's averaging, and the physiology."""

from typing import Any, NamedTuple

import numpy as np

from eulerian_fields.light import Bands
from forcing.geometry.grid import Mesh
from lagrangian.cells.community import Community
from lagrangian.cells.physiology import Batch, light_saturation, new_batches, nutrient_saturation, unpack_constants
from lagrangian.cells.surroundings import new_table, surroundings_at
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import layers_at, new_copies, slots_of, take_sum
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, lane, lane_numbers, where
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows

CARBON, CELLS = 0, 3
MOTIONS = 3


class Scratch(NamedTuple):
    """A thread's memory for one column."""

    layer: np.ndarray  # (taxon, ensemble)
    batches: np.ndarray
    masses: np.ndarray  # (element, ensemble), for the averaging error
    slots: np.ndarray  # (ensemble)
    copies: np.ndarray
    census: np.ndarray  # (taxon, group, 4): the cells' C, N and Si, and their number
    gross: np.ndarray  # (layer, 4), where uptake is rationed
    per_m3: np.ndarray  # (layer)
    shading_per_m: np.ndarray  # (layer), by the metre at rest
    grown_mg: np.ndarray  # (layer)
    table: np.ndarray
    extra: Any  # an extended run's `ExtraScratch`, or None


def new_scratch(layers: int, most_in_segment: int, taxa: int, extra: Any) -> Scratch:
    return Scratch(
        aligned((taxa, most_in_segment), np.int32),
        new_batches(taxa, most_in_segment),
        aligned((3, most_in_segment), float),
        aligned((most_in_segment,), np.int32),
        new_copies(layers * MOTIONS),
        aligned((taxa, layers * MOTIONS, 4), float),
        aligned((layers, 4), float),
        aligned((layers,), float),
        aligned((layers,), float),
        aligned((layers,), float),
        new_table(layers),
        extra,
    )


class Segment(NamedTuple):
    """One column's ensembles of one taxon."""

    size: int
    depth_m: Vectors
    cells: Vectors
    daylight_fixed: Vectors
    motion: Vectors
    layer: Vectors
    masses: tuple[Vectors, Vectors, Vectors]  # C, N and Si per cell


@inlined
def segment_of(e: Ensembles, column: int, taxon: int, layer: np.ndarray) -> Segment:
    start = e.start[column, taxon]
    state = (
        vectors(e.depth_m, start),
        vectors(e.cells, start),
        vectors(e.daylight_fixed, start),
        vectors(e.motion, start),
    )
    masses = vectors(e.carbon_mg, start), vectors(e.nitrogen_mg, start), vectors(e.silicon_mg, start)
    return Segment(e.length[column, taxon], *state, vectors(layer[taxon], 0), masses)


@inlined
def is_real(s: Segment, v: int) -> Lanes:
    return lane_numbers() < s.size - v * LANES


@inlined
def quotas_of(carbon_mg: Lanes, nitrogen_mg: Lanes, silicon_mg: Lanes) -> tuple[Lanes, Lanes]:
    per_mg = 1.0 / cast(carbon_mg, np.float32)
    return cast(nitrogen_mg, np.float32) * per_mg, cast(silicon_mg, np.float32) * per_mg


@inlined
def slot_by_layer(s: Segment, slots: Vectors) -> None:
    for v in range(vectors_in(s.size)):
        slots[v] = slots_of(s.layer[v], is_real(s, v))


@inlined
def group_of(s: Segment, v: int, motions: int) -> Lanes:
    return s.layer[v] * MOTIONS + cast(s.motion[v], np.int32) + 1 if motions > 1 else s.layer[v]


@inlined
def take_census(
    mesh: Mesh, tops_m: np.ndarray, community: Community, e: Ensembles, column: int, motions: int, scratch: Scratch
) -> None:
    """Find every ensemble's layer, sum them by layer and, if `motions` is 3, by motion state, and find the shading."""
    layers, slots, copies = mesh.layers[column], vectors(scratch.slots, 0), vectors(scratch.copies, 0)
    thickness_m, per_m3, shading_per_m = mesh.thickness_m[column], scratch.per_m3, scratch.shading_per_m
    area_m2 = mesh.area_m2[column] * mesh.stretch[column]
    for k in range(layers):
        per_m3[k], shading_per_m[k] = 1.0 / (thickness_m[k] * area_m2), 0.0
    for taxon in range(e.length.shape[1]):
        s, census = segment_of(e, column, taxon, scratch.layer), rows_of(scratch.census[taxon], 0, 4)
        carbon_mg, nitrogen_mg, silicon_mg = s.masses
        for v in range(vectors_in(s.size)):
            s.layer[v] = layers_at(tops_m, layers, s.depth_m[v])
            slots[v] = slots_of(group_of(s, v, motions), is_real(s, v))
        for v in range(vectors_in(s.size)):
            cells = s.cells[v]
            add_to_rows(copies, slots, v, (cells * carbon_mg[v], cells * nitrogen_mg[v], cells * silicon_mg[v], cells))
        attenuation_m2_per_mg = community.attenuation_m2_per_mg[taxon] * mesh.stretch[column]
        for k in range(layers):
            for group in range(k * motions, (k + 1) * motions):
                census[group] = sums = take_sum(scratch.copies, group)
                shading_per_m[k] += attenuation_m2_per_mg * per_m3[k] * lane(sums, CARBON)


@inlined
def turn_into_means(census: np.ndarray, layers: int) -> None:
    for group in range(layers * MOTIONS):
        rows_of(census, 0, 4)[group] /= max(census[group, CELLS], 1e-300)


@kernel
def equilibrate(
    s: Segment, means: np.ndarray, carbon: bool, nutrients: bool, masses: tuple[Vectors, ...], groups: Vectors
) -> None:
    """LAE: write to `masses` the means of each cell's control volume and motion state, or where not asked, its own."""
    for v in range(vectors_in(s.size)):
        groups[v] = 4 * where(is_real(s, v), group_of(s, v, MOTIONS), 0)
    for v in range(vectors_in(s.size)):
        carbon_mg, nitrogen_mg, silicon_mg, _ = gather_rows(vectors(means, 0), groups, v)
        masses[0][v] = carbon_mg if carbon else s.masses[0][v]
        masses[1][v] = nitrogen_mg if nutrients else s.masses[1][v]
        masses[2][v] = silicon_mg if nutrients else s.masses[2][v]


@kernel
def load_batch(
    s: Segment,
    table: np.ndarray,
    layers: int,
    row: np.ndarray,
    bands: Bands,
    batch: Batch,
) -> None:
    """Fill a batch with the state and surroundings of a segment's cells."""
    cell, nitrogen, silicon = unpack_constants(row)
    for v in range(vectors_in(s.size)):
        par, din, drsi, batch.warmth[v], _ = surroundings_at(table, layers, bands, s.depth_m[v], s.layer[v])
        batch.light_saturation[v] = light_saturation(cell, par)
        batch.din_saturation[v] = nutrient_saturation(nitrogen, din)
        batch.drsi_saturation[v] = nutrient_saturation(silicon, drsi)
        batch.n_quota[v], batch.si_quota[v] = quotas_of(s.masses[0][v], s.masses[1][v], s.masses[2][v])
        batch.daylight_fixed[v] = s.daylight_fixed[v]
