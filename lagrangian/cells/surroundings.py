"""What a cell meets at its own depth: nutrients and warmth linear between layer centres, and shaded light."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.light import Bands
from eulerian_fields.pools import DIN, DIP, DRSI
from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Conditions
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import exp32
from phytowalk_runtime.simd.lane_memory import aligned, entry, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, lane_numbers, most, where

# Rows of a column's table, by layer. From `WARMTH` on, each has a slope above its centre, so many rows further on.
_SHADE, _SHADING, _CENTRE, _THICKNESS, WARMTH, TEMPERATURE, DISSOLVED = range(7)  # then DRSi and DIP
_SLOPE = 5


class Place(NamedTuple):
    """Where a vector of cells lies in a table."""

    is_short: bool  # whether the table's rows fit in one vector
    depth_m: Lanes
    layer: Lanes
    between: Lanes  # the layer whose centre is next below
    below_m: Lanes  # the cells' own layer's centre


def new_table(layers: int) -> np.ndarray:
    return aligned((WARMTH + 2 * _SLOPE, (layers // LANES + 1) * LANES), np.float32)


@inlined
def _step_from_above(table: np.ndarray, row: int, v: int) -> Lanes:
    return vectors(table, row * table.shape[1])[v] - vectors(table, row * table.shape[1] - 1)[v]


@inlined
def tabulate_water(
    geometry: Geometry, column: int, pools: np.ndarray, conditions: Conditions, table: np.ndarray
) -> None:
    """`pools` is (column, layer, pool)."""
    thickness_m, layers = geometry.thickness_m[column], geometry.layers[column]
    own, warmth, celsius = pools[column], conditions.warmth[column], conditions.water.temperature_celsius[column]
    for k in range(layers):
        table[DISSOLVED, k], table[DISSOLVED + 1, k], table[DISSOLVED + 2, k] = own[k, DIN], own[k, DRSI], own[k, DIP]
        table[WARMTH, k], table[TEMPERATURE, k] = warmth[k], celsius[k]
        table[_CENTRE, k], table[_THICKNESS, k] = geometry.interface_m[k] + thickness_m[k] / 2.0, thickness_m[k]
    for v in range(vectors_in(layers + 1)):
        place, per_m = lane_numbers() + v * LANES, 1.0 / _step_from_above(table, _CENTRE, v)
        for row in range(WARMTH, WARMTH + _SLOPE):
            slope = where((place > 0) & (place < layers), _step_from_above(table, row, v) * per_m, 0.0)
            vectors(table, (_SLOPE + row) * table.shape[1])[v] = slope


@inlined
def tabulate_shade(thickness_m: np.ndarray, layers: int, shading_per_m: np.ndarray, table: np.ndarray) -> None:
    shade_above = 0.0
    for k in range(layers):
        shade = shading_per_m[k] * thickness_m[k]
        table[_SHADE, k], table[_SHADING, k] = shade_above + shade / 2.0, shading_per_m[k]
        shade_above += shade


@inlined
def place_in(table: np.ndarray, layers: int, depth_m: Lanes, layer: Lanes) -> Place:
    is_short = layers < LANES
    below_m = depth_m - entry(table, _CENTRE, is_short, layer)
    return Place(is_short, depth_m, layer, where(below_m > 0.0, layer + 1, layer), below_m)


@inlined
def value_at(table: np.ndarray, row: int, place: Place) -> Lanes:
    slope = entry(table, _SLOPE + row, place.is_short, place.between)
    return entry(table, row, place.is_short, place.layer) + slope * place.below_m


@inlined
def dissolved_at(table: np.ndarray, nutrient: int, place: Place) -> Lanes:
    return most(value_at(table, DISSOLVED + nutrient, place), 0.0)


@inlined
def par_at(table: np.ndarray, bands: Bands, place: Place, lower: np.float32) -> Lanes:
    """At a depth that is `lower` than the cells' own, by that share of their layer's thickness."""
    par, depth_m, below_m = place.depth_m * 0.0, place.depth_m, place.below_m
    if bands.red + bands.green > 0.0:
        if lower != 0.0:
            lower_m = lower * entry(table, _THICKNESS, place.is_short, place.layer)
            depth_m, below_m = depth_m + lower_m, below_m + lower_m
        shade = entry(table, _SHADE, place.is_short, place.layer)
        shade += entry(table, _SHADING, place.is_short, place.layer) * below_m
        par = exp32(-shade - depth_m * bands.red_per_m) * bands.red
        par += exp32(-shade - depth_m * bands.green_per_m) * bands.green
    return par
