"""What an ensemble meets at its own depth: nutrients and warmth linear between layer centres, and shaded light."""

import numpy as np

from eulerian_fields.chemistry import DIN, DRSI
from eulerian_fields.light import Bands
from forcing.compiled import inlined, kernel
from forcing.grid import Mesh
from lagrangian.fast_math import ZERO, exp32, whole_vectors
from lagrangian.physiology import Batch, light_saturation, nutrient_saturation, unpack_constants

# Each half layer has a row: four values at the layer's centre, their four slopes, and the centre's depth.
_DIN, _DRSI, _WARMTH, _SHADE, _SLOPE = range(5)
_CENTRE = 8
ROW_LENGTH = 9


@inlined
def _tabulate_linear(value: np.ndarray, thickness_m: np.ndarray, layers: int, place: int, table: np.ndarray) -> None:
    table[0, _SLOPE + place] = table[2 * layers - 1, _SLOPE + place] = ZERO
    for k in range(layers):
        table[2 * k, place] = table[2 * k + 1, place] = value[k]
        if k > 0:
            slope = 2.0 * (value[k] - value[k - 1]) / (thickness_m[k] + thickness_m[k - 1])
            table[2 * k - 1, _SLOPE + place] = table[2 * k, _SLOPE + place] = slope


@kernel
def tabulate_column(
    mesh: Mesh, column: int, pools: np.ndarray, warmth: np.ndarray, shading_per_m: np.ndarray, table: np.ndarray
) -> None:
    thickness_m, layers = mesh.thickness_m[column], mesh.layers[column]
    _tabulate_linear(pools[DIN, column], thickness_m, layers, _DIN, table)
    _tabulate_linear(pools[DRSI, column], thickness_m, layers, _DRSI, table)
    _tabulate_linear(warmth[column], thickness_m, layers, _WARMTH, table)
    shade_above = 0.0
    for k in range(layers):
        shade = shading_per_m[k] * thickness_m[k]
        for half in range(2 * k, 2 * k + 2):
            table[half, _SHADE], table[half, _SLOPE + _SHADE] = shade_above + shade / 2.0, shading_per_m[k]
            table[half, _CENTRE] = mesh.interface_m[k] + thickness_m[k] / 2.0
        shade_above += shade


@kernel
def gather(
    table: np.ndarray, constants: np.ndarray, bands: Bands, depth_m: np.ndarray, layer: np.ndarray, batch: Batch
) -> None:
    """Fill a batch's saturations and warmth for ensembles at these depths."""
    din, drsi, light = batch.din_saturation, batch.drsi_saturation, batch.light_saturation
    padded_depth_m = batch.growth  # free until the cells are advanced
    for i in range(len(depth_m)):
        below_m = depth_m[i] - table[2 * np.uint64(layer[i]), _CENTRE]
        row = table[np.uint32(2 * layer[i] + (below_m > ZERO))]
        din[i] = row[_DIN] + row[_SLOPE + _DIN] * below_m
        drsi[i] = row[_DRSI] + row[_SLOPE + _DRSI] * below_m
        batch.warmth[i] = row[_WARMTH] + row[_SLOPE + _WARMTH] * below_m
        light[i] = row[_SHADE] + row[_SLOPE + _SHADE] * below_m
        padded_depth_m[i] = depth_m[i]

    cell, nitrogen, silicon = unpack_constants(constants)
    red, green = np.float32(bands.red), np.float32(bands.green)
    red_per_m, green_per_m = np.float32(bands.red_per_m), np.float32(bands.green_per_m)
    for i in range(whole_vectors(len(depth_m))):
        par = red * exp32(-light[i] - red_per_m * padded_depth_m[i])
        par += green * exp32(-light[i] - green_per_m * padded_depth_m[i])
        light[i] = light_saturation(cell, par)
        din[i] = nutrient_saturation(nitrogen, max(din[i], ZERO))
        drsi[i] = nutrient_saturation(silicon, max(drsi[i], ZERO))
