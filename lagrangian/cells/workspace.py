"""A thread's memory for the column in hand, and the view of one taxon's cells that the step's kernels share."""

from typing import NamedTuple

import numpy as np

from lagrangian.cells.batch import new_batches
from lagrangian.cells.community import Community
from lagrangian.cells.constants import CHL, SI, P, derive_rows
from lagrangian.cells.daylight import SUN_SIZE
from lagrangian.cells.steering import MOTIONS
from lagrangian.cells.surroundings import new_table
from lagrangian.store.ensembles import Ensembles, Parents
from lagrangian.store.layers import new_copies
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, vectors
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, lane_numbers


class Workspace(NamedTuple):
    """Kernels call it `w`. Its `ensembles` are the run's own, or a grid's classes listed as if they were."""

    ensembles: Ensembles
    parents: Parents
    step: np.ndarray  # (1): its number
    sun: np.ndarray  # (1, :): see daylight.py
    table: np.ndarray  # see surroundings.py
    constants: np.ndarray  # (taxon, row, lane), of which only the heritable are ever rewritten
    batches: np.ndarray  # see batch.py
    layer: np.ndarray  # (taxon, ensemble)
    slots: np.ndarray  # (taxon, ensemble): where in `copies` each adds to its layer's sums
    picks: np.ndarray  # (ensemble): any kernel's whole numbers
    copies: np.ndarray  # see layers.py
    census: np.ndarray  # (taxon, layer, 4): C, N, Si and cells in a m3
    means: np.ndarray  # (taxon, layer and motion state, 4): C, N and Si per cell
    sums: np.ndarray  # (2, taxon, layer, 4)
    per_m3: np.ndarray  # (layer)
    shading_per_m: np.ndarray  # (layer), by the metre at rest


def new_workspace(community: Community, e: Ensembles, parents: Parents, layers: int, most_in_segment: int) -> Workspace:
    taxa = len(community.constants)
    constants = aligned((*community.constants.shape, LANES), np.float32)
    constants[:] = community.constants[..., None]
    return Workspace(
        ensembles=e,
        parents=parents,
        step=aligned((1,), np.int64),
        sun=aligned((1, SUN_SIZE), float),
        table=new_table(layers),
        constants=constants,
        batches=new_batches(taxa, most_in_segment, len(e.extra_state)),
        layer=aligned((taxa, most_in_segment), np.int32),
        slots=aligned((taxa, most_in_segment), np.int32),
        picks=aligned((most_in_segment,), np.int32),
        copies=new_copies(layers * MOTIONS),
        census=aligned((taxa, layers, 4), float),
        means=aligned((taxa, layers * MOTIONS, 4), float),
        sums=aligned((2, taxa, layers, 4), float),
        per_m3=aligned((layers,), float),
        shading_per_m=aligned((layers,), float),
    )


class Segment(NamedTuple):
    """One column's ensembles of one taxon. Kernels call it `s`."""

    taxon: int
    start: int
    size: int
    uses: tuple[bool, bool, bool, bool]
    is_varied: bool
    depth_m: Vectors
    cells: Vectors
    memory: Vectors  # of the last daylight: see each physiology
    motion: Vectors
    layer: Vectors
    slots: Vectors
    carbon_mg: Vectors
    held_mg: tuple[Vectors, Vectors, Vectors, Vectors]  # N, Si, P and chlorophyll per cell; junk if the run has none


@inlined
def extra_state_of(e: Ensembles, start: int, variable: int) -> Vectors:
    return vectors(e.extra_state, variable * e.extra_state.shape[1] + start)


@inlined
def segment_of(community: Community, w: Workspace, column: int, taxon: int) -> Segment:
    e, uses = w.ensembles, community.uses[taxon]
    start = e.start[column, taxon]
    held_mg = (
        vectors(e.nitrogen_mg, start),
        vectors(e.silicon_mg, start),
        extra_state_of(e, start, 0),
        extra_state_of(e, start, community.chlorophyll),
    )
    return Segment(
        taxon,
        start,
        e.length[column, taxon],
        (True, uses[SI], uses[P], uses[CHL]),
        community.is_varied[taxon],
        vectors(e.depth_m, start),
        vectors(e.cells, start),
        vectors(e.daylight_fixed, start),
        vectors(e.motion, start),
        vectors(w.layer[taxon], 0),
        vectors(w.slots[taxon], 0),
        vectors(e.carbon_mg, start),
        held_mg,
    )


@inlined
def is_real(s: Segment, v: int) -> Lanes:
    return lane_numbers() < s.size - v * LANES


@inlined
def batch_at(w: Workspace, s: Segment, v: int) -> Vectors:
    return vectors(w.batches[s.taxon, v], 0)


@inlined
def constants_at(community: Community, w: Workspace, s: Segment, v: int) -> Vectors:
    """Those of one vector of cells, with whatever they have inherited."""
    p = vectors(w.constants[s.taxon], 0)
    if s.is_varied:
        for variable, row in enumerate(community.constant_of[s.taxon]):
            if row >= 0:
                p[row] = cast(extra_state_of(w.ensembles, s.start, variable)[v], np.float32)
        derive_rows(p, s.uses)
    return p
