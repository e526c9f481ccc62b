"""What an ensemble meets at its own depth: nutrients and warmth linear between layer centres, and shaded light."""

import numpy as np

from eulerian_fields.light import Bands
from eulerian_fields.pools import DIN, DIP, DRSI
from forcing.geometry.grid import Mesh
from lagrangian.cells.community import Conditions
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import exp32
from phytowalk_runtime.simd.lane_memory import aligned, entry, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, lane_numbers, most, where

# Rows of the table: values at each layer's centre and its depth; then the last four's slopes above it, and below all.
_SHADE, _SHADING, _CENTRE, _DIN, _DRSI, _WARMTH, _CELSIUS = range(7)
_SLOPE = 4
_DIP = _CELSIUS + _SLOPE + 1  # and its slope, only where there is phosphorus


def new_table(layers: int) -> np.ndarray:
    return aligned((_DIP + _SLOPE + 1, (layers // LANES + 1) * LANES), np.float32)


@inlined
def _step_from_above(table: np.ndarray, row: int, v: int) -> Lanes:
    return vectors(table, row * table.shape[1])[v] - vectors(table, row * table.shape[1] - 1)[v]


@inlined
def _find_slopes(table: np.ndarray, layers: int, first_row: int, last_row: int) -> None:
    for v in range(vectors_in(layers + 1)):
        place, per_m = lane_numbers() + v * LANES, 1.0 / _step_from_above(table, _CENTRE, v)
        for row in range(first_row, last_row + 1):
            slope = where((place > 0) & (place < layers), _step_from_above(table, row, v) * per_m, 0.0)
            vectors(table, (_SLOPE + row) * table.shape[1])[v] = slope


@inlined
def tabulate_column(
    mesh: Mesh, column: int, pools: np.ndarray, conditions: Conditions, shading_per_m: np.ndarray, table: np.ndarray
) -> None:
    """`pools` is (column, layer, pool)."""
    thickness_m, layers, shade_above = mesh.thickness_m[column], mesh.layers[column], 0.0
    own, warmth, celsius = pools[column], conditions.warmth[column], conditions.water.temperature_celsius[column]
    for k in range(layers):
        table[_DIN, k], table[_DRSI, k], table[_WARMTH, k] = own[k, DIN], own[k, DRSI], warmth[k]
        table[_CELSIUS, k], shade = celsius[k], shading_per_m[k] * thickness_m[k]
        table[_SHADE, k], table[_SHADING, k] = shade_above + shade / 2.0, shading_per_m[k]
        table[_CENTRE, k], shade_above = mesh.interface_m[k] + thickness_m[k] / 2.0, shade_above + shade
    _find_slopes(table, layers, _DIN, _CELSIUS)


@inlined
def tabulate_dip(own_pools: np.ndarray, layers: int, table: np.ndarray) -> None:
    for k in range(layers):
        table[_DIP, k] = own_pools[k, DIP]
    _find_slopes(table, layers, _DIP, _DIP)


@inlined
def suppose_nutrient(table: np.ndarray, nutrient: int, mg_per_m3: float) -> None:
    """Replace DIN, DRSi or DIP in a table of one layer."""
    table[(_DIN, _DRSI, _DIP)[nutrient], 0] = mg_per_m3


@inlined
def supposed_nutrient(table: np.ndarray, nutrient: int) -> float:
    return table[(_DIN, _DRSI, _DIP)[nutrient], 0]


@inlined
def _place(table: np.ndarray, layers: int, depth_m: Lanes, layer: Lanes) -> tuple[bool, Lanes, Lanes, Lanes]:
    is_short = layers < LANES
    below_m = depth_m - entry(table, _CENTRE, is_short, layer)
    return is_short, layer, where(below_m > 0.0, layer + 1, layer), below_m


@inlined
def _linear(table: np.ndarray, row: int, place: tuple[bool, Lanes, Lanes, Lanes]) -> Lanes:
    is_short, layer, between, below_m = place
    return entry(table, row, is_short, layer) + entry(table, _SLOPE + row, is_short, between) * below_m


@inlined
def dip_at(table: np.ndarray, layers: int, depth_m: Lanes, layer: Lanes) -> Lanes:
    return most(_linear(table, _DIP, _place(table, layers, depth_m, layer)), 0.0)


@inlined
def surroundings_at(table: np.ndarray, layers: int, bands: Bands, depth_m: Lanes, layer: Lanes) -> tuple[Lanes, ...]:
    """PAR, DIN, DRSi, the Q10 factor and the temperature."""
    place = _place(table, layers, depth_m, layer)
    is_short, below_m, par = place[0], place[3], 0.0
    if bands.red + bands.green > 0.0:
        shade = entry(table, _SHADE, is_short, layer) + entry(table, _SHADING, is_short, layer) * below_m
        par = exp32(-shade - depth_m * bands.red_per_m) * bands.red
        par += exp32(-shade - depth_m * bands.green_per_m) * bands.green
    din, drsi = most(_linear(table, _DIN, place), 0.0), most(_linear(table, _DRSI, place), 0.0)
    return par, din, drsi, _linear(table, _WARMTH, place), _linear(table, _CELSIUS, place)
