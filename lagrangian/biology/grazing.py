"""Grazers eat cells out of ensembles or classes, after the cells have grown."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.grazers import Grazing, cleared_share, digest, liking
from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Community
from lagrangian.cells.constants import SI, N, P
from lagrangian.cells.workspace import Segment, Workspace, is_real, segment_of
from lagrangian.store.layers import slots_of, take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ONE, mean_decay32
from phytowalk_runtime.simd.lane_memory import aligned, gather, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast, lane, least, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage

_NONE = np.float32(1e-30)
_MOST_EATEN = 0.999  # in a step, so that no ensemble is left with nothing


class GrazingScratch(NamedTuple):
    workspace: Workspace
    likings: np.ndarray  # (taxon, grazer, ensemble)
    eaten_per_folding: np.ndarray  # (ensemble): cells
    food: np.ndarray  # (grazer, layer): mg C
    cleared: np.ndarray  # (grazer, layer)
    meals: np.ndarray  # (grazer, layer, element): mg/m3


def grazing_scratch(grazing: Grazing, w: Workspace) -> GrazingScratch:
    (taxa, most_in_segment), grazers, layers = w.layer.shape, len(grazing.constants), len(w.per_m3)
    return GrazingScratch(
        w,
        aligned((taxa, grazers, most_in_segment), np.float32),
        aligned((most_in_segment,), float),
        aligned((grazers, layers), float),
        aligned((grazers, layers), np.float32),
        aligned((grazers, layers, 4), float),
    )


@inlined
def _add_food(grazing: Grazing, s: Segment, layers: int, scratch: GrazingScratch) -> None:
    copies = scratch.workspace.copies
    for v in range(vectors_in(s.size)):
        s.slots[v] = slots_of(s.layer[v], is_real(s, v))
    for grazer in range(len(grazing.constants)):
        liked = vectors(scratch.likings[s.taxon, grazer], 0)
        for v in range(vectors_in(s.size)):
            liked[v] = liking(grazing.constants[grazer], cast(s.carbon_mg[v], np.float32))
            food_mg = s.cells[v] * s.carbon_mg[v] * cast(liked[v], np.float64)
            add_to_rows(vectors(copies, 0), s.slots, v, (food_mg, food_mg, food_mg, food_mg))
        for k in range(layers):
            scratch.food[grazer, k] += lane(take_sum(copies, k), 0)


@inlined
def _eat(s: Segment, layers: int, scratch: GrazingScratch) -> float:
    """Each grazer gets its part of what they clear together. Returns the carbon."""
    copies, likings = scratch.workspace.copies, scratch.likings[s.taxon]
    per_folding = vectors(scratch.eaten_per_folding, 0)
    for v in range(vectors_in(s.size)):
        foldings = where(is_real(s, v), _NONE, ONE)
        for grazer in range(len(likings)):
            foldings += vectors(likings[grazer], 0)[v] * gather(vectors(scratch.cleared[grazer], 0), s.layer[v])
        per_folding[v] = s.cells[v] * cast(least(mean_decay32(foldings), _MOST_EATEN / foldings), np.float64)
    eaten_mg = 0.0
    for grazer in range(len(likings)):
        for v in range(vectors_in(s.size)):
            foldings = vectors(likings[grazer], 0)[v] * gather(vectors(scratch.cleared[grazer], 0), s.layer[v])
            cells = per_folding[v] * cast(foldings, np.float64)
            phosphorus_mg = cells * s.held_mg[P][v] if s.uses[P] else 0.0
            amounts = cells * s.carbon_mg[v], cells * s.held_mg[N][v], cells * s.held_mg[SI][v], phosphorus_mg
            add_to_rows(vectors(copies, 0), s.slots, v, amounts)
            s.cells[v] -= cells
        for k in range(layers):
            meal = take_sum(copies, k)
            rows_of(scratch.meals[grazer], 0, 4)[k] += meal * scratch.workspace.per_m3[k]
            eaten_mg += lane(meal, 0)
    return eaten_mg


@Stage
def graze(
    columns: range,
    warmth: np.ndarray,
    geometry: Geometry,
    community: Community,
    grazing: Grazing,
    pools: np.ndarray,
    scratch: GrazingScratch,
) -> None:
    """Food and grazers are each control volume's. Nothing is eaten in the boundary strips."""
    column, w = columns.start, scratch.workspace
    if geometry.is_strip[column]:
        return
    layers, carbon = geometry.layers[column], grazing.carbon[column]
    scratch.food[:], scratch.meals[:] = 0.0, 0.0
    for taxon in range(len(w.constants)):
        _add_food(grazing, segment_of(community, w, column, taxon), layers, scratch)
    for grazer, row in enumerate(grazing.constants):
        for k in range(layers):
            food_mg, warm_days = scratch.food[grazer, k] * w.per_m3[k], warmth[column, k] * grazing.step_days
            scratch.cleared[grazer, k] = cleared_share(row, carbon[k, grazer], food_mg, warm_days)
    for taxon in range(len(w.constants)):
        grazing.grazed_mg[column, taxon] += _eat(segment_of(community, w, column, taxon), layers, scratch)
    for grazer, row in enumerate(grazing.constants):
        for k in range(layers):
            meal, warm_days = scratch.meals[grazer, k], warmth[column, k] * grazing.step_days
            carbon[k, grazer] = digest(row, carbon[k, grazer], meal, warm_days, pools[column, k])
