"""What an ensemble meets at its own depth: nutrients and warmth linear between layer centres, and shaded light."""

import numpy as np

from eulerian_fields.chemistry import DIN, DRSI
from eulerian_fields.light import Bands
from forcing.compiled import inlined
from forcing.grid import Mesh
from forcing.lane_memory import aligned, entry
from forcing.lanes import LANES, Lanes, most, where
from lagrangian.community import Conditions
from lagrangian.fast_math import exp32

# Rows of the table: values at each layer's centre; their slopes above it, and below the last; the centre's depth.
_DIN, _DRSI, _WARMTH, _CELSIUS, _SLOPE = range(5)
_SHADE, _SHADING, _CENTRE = range(2 * _SLOPE, 2 * _SLOPE + 3)


def new_table(layers: int) -> np.ndarray:
    return aligned((_CENTRE + 1, (layers // LANES + 1) * LANES), np.float32)


@inlined
def tabulate_column(
    mesh: Mesh, column: int, pools: np.ndarray, conditions: Conditions, shading_per_m: np.ndarray, table: np.ndarray
) -> None:
    thickness_m, layers, shade_above = mesh.thickness_m[column], mesh.layers[column], 0.0
    above = 0.0, 0.0, 0.0, 0.0
    for k in range(layers):
        celsius = conditions.water.temperature_celsius[column, k]
        here = pools[DIN, column, k], pools[DRSI, column, k], conditions.warmth[column, k], celsius
        per_m = 2.0 / (thickness_m[k] + thickness_m[k - 1]) if k else 0.0
        for place in range(_SLOPE):
            table[place, k], table[_SLOPE + place, k] = here[place], (here[place] - above[place]) * per_m
        shade = shading_per_m[k] * thickness_m[k]
        table[_SHADE, k], table[_SHADING, k] = shade_above + shade / 2.0, shading_per_m[k]
        table[_CENTRE, k] = mesh.interface_m[k] + thickness_m[k] / 2.0
        above, shade_above = here, shade_above + shade
    for place in range(_SLOPE):
        table[_SLOPE + place, layers] = 0.0


@inlined
def surroundings_at(table: np.ndarray, layers: int, bands: Bands, depth_m: Lanes, layer: Lanes) -> tuple[Lanes, ...]:
    """PAR, DIN, DRSi, the Q10 factor and the temperature."""
    is_short = layers < LANES
    below_m = depth_m - entry(table, _CENTRE, is_short, layer)
    between = where(below_m > 0.0, layer + 1, layer)

    def linear(row: int) -> Lanes:
        return entry(table, row, is_short, layer) + entry(table, _SLOPE + row, is_short, between) * below_m

    par = 0.0
    if bands.red + bands.green > 0.0:
        shade = entry(table, _SHADE, is_short, layer) + entry(table, _SHADING, is_short, layer) * below_m
        par = exp32(-shade - depth_m * bands.red_per_m) * bands.red
        par += exp32(-shade - depth_m * bands.green_per_m) * bands.green
    return par, most(linear(_DIN), 0.0), most(linear(_DRSI), 0.0), linear(_WARMTH), linear(_CELSIUS)
