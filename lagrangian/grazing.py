"""Grazers eat cells out of ensembles, after the cells have grown."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.grazers import MOST_GRAZERS, Grazing, cleared_share, digest, liking
from forcing.geometry.grid import Mesh
from lagrangian.cells.column_rates import Segment, is_real, segment_of, slot_by_layer
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.layers import layers_at, new_copies, take_sum
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ONE, mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, gather, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import cast, lane, least, where
from phytowalk_runtime.simd.rows import add_to_rows
from phytowalk_runtime.stages import Stage

_NONE = np.float32(1e-30)
_MOST_EATEN = 0.999  # in a step, so that no ensemble is left with nothing


class GrazingScratch(NamedTuple):
    layer: np.ndarray  # (taxon, ensemble)
    likings: np.ndarray  # (taxon, grazer, ensemble)
    eaten_per_folding: np.ndarray  # (ensemble): cells
    slots: np.ndarray
    copies: np.ndarray
    food: np.ndarray  # (grazer, layer): mg C
    cleared: np.ndarray  # (grazer, layer)
    meals: np.ndarray  # (grazer, layer, element): mg/m3


def grazing_scratch(layers: int, most_in_segment: int, taxa: int) -> GrazingScratch:
    return GrazingScratch(
        aligned((taxa, most_in_segment), np.int32),
        aligned((taxa, MOST_GRAZERS, most_in_segment), np.float32),
        aligned((most_in_segment,), float),
        aligned((most_in_segment,), np.int32),
        new_copies(layers),
        aligned((MOST_GRAZERS, layers), float),
        aligned((MOST_GRAZERS, layers), np.float32),
        aligned((MOST_GRAZERS, layers, 4), float),
    )


@inlined
def _add_food(grazing: Grazing, s: Segment, likings: np.ndarray, layers: int, scratch: GrazingScratch) -> None:
    slots, copies = vectors(scratch.slots, 0), vectors(scratch.copies, 0)
    slot_by_layer(s, slots)
    for grazer in range(len(grazing.constants)):
        liked = vectors(likings[grazer], 0)
        for v in range(vectors_in(s.size)):
            liked[v] = liking(grazing.constants[grazer], cast(s.masses[0][v], np.float32))
            food_mg = s.cells[v] * s.masses[0][v] * cast(liked[v], np.float64)
            add_to_rows(copies, slots, v, (food_mg, food_mg, food_mg, food_mg))
        for k in range(layers):
            scratch.food[grazer, k] += lane(take_sum(scratch.copies, k), 0)


@inlined
def _eat(
    grazers: int, s: Segment, phosphorus_mg: Vectors, likings: np.ndarray, layers: int, scratch: GrazingScratch
) -> float:
    """Each grazer gets its part of what they clear together. Returns the carbon."""
    slots, copies, per_folding = (
        vectors(scratch.slots, 0),
        vectors(scratch.copies, 0),
        vectors(scratch.eaten_per_folding, 0),
    )
    slot_by_layer(s, slots)
    for v in range(vectors_in(s.size)):
        foldings = where(is_real(s, v), _NONE, ONE)
        for grazer in range(grazers):
            foldings += vectors(likings[grazer], 0)[v] * gather(vectors(scratch.cleared[grazer], 0), s.layer[v])
        per_folding[v] = s.cells[v] * cast(least(mean_decay32(foldings), _MOST_EATEN / foldings), np.float64)
    eaten_mg = 0.0
    for grazer in range(grazers):
        for v in range(vectors_in(s.size)):
            foldings = vectors(likings[grazer], 0)[v] * gather(vectors(scratch.cleared[grazer], 0), s.layer[v])
            cells = per_folding[v] * cast(foldings, np.float64)
            amounts = cells * s.masses[0][v], cells * s.masses[1][v], cells * s.masses[2][v], cells * phosphorus_mg[v]
            add_to_rows(copies, slots, v, amounts)
            s.cells[v] -= cells
        for k in range(layers):
            meal = take_sum(scratch.copies, k)
            rows_of(scratch.meals[grazer], 0, 4)[k] += meal
            eaten_mg += lane(meal, 0)
    return eaten_mg


@Stage
def graze(
    columns: range,
    warmth: np.ndarray,
    pools: np.ndarray,
    mesh: Mesh,
    tops_m: np.ndarray,
    grazing: Grazing,
    e: Ensembles,
    scratch: GrazingScratch,
) -> None:
    """Food and grazers are each control volume's. Nothing is eaten in the boundary strips."""
    grazers, has_phosphorus = grazing.make_up.shape[0], grazing.make_up.shape[1] > 3
    for column in columns:
        if mesh.is_strip[column]:
            continue
        layers, area_m2, carbon = (
            mesh.layers[column],
            mesh.area_m2[column] * mesh.stretch[column],
            grazing.carbon[column],
        )
        scratch.food[:grazers], scratch.meals[:grazers] = 0.0, 0.0
        for taxon in range(e.length.shape[1]):
            s = segment_of(e, column, taxon, scratch.layer)
            for v in range(vectors_in(s.size)):
                s.layer[v] = where(is_real(s, v), layers_at(tops_m, layers, s.depth_m[v]), 0)
            _add_food(grazing, s, scratch.likings[taxon], layers, scratch)
        for grazer in range(grazers):
            for k in range(layers):
                food_mg, warm_days = (
                    scratch.food[grazer, k] / (mesh.thickness_m[column, k] * area_m2),
                    warmth[column, k] * grazing.step_days,
                )
                scratch.cleared[grazer, k] = cleared_share(
                    grazing.constants[grazer], carbon[k, grazer], food_mg, warm_days
                )
        for taxon in range(e.length.shape[1]):
            s, start = segment_of(e, column, taxon, scratch.layer), e.start[column, taxon]
            phosphorus_mg = vectors(e.further, start) if has_phosphorus else s.masses[0]
            grazing.grazed_mg[column, taxon] += _eat(grazers, s, phosphorus_mg, scratch.likings[taxon], layers, scratch)
        for grazer in range(grazers):
            for k in range(layers):
                rows_of(scratch.meals[grazer], 0, 4)[k] /= mesh.thickness_m[column, k] * area_m2
                meal, warm_days = scratch.meals[grazer, k], warmth[column, k] * grazing.step_days
                meal[3] *= has_phosphorus
                carbon[k, grazer] = digest(
                    grazing.constants[grazer], carbon[k, grazer], meal, warm_days, pools[column, k]
                )
