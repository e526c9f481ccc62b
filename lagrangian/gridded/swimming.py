"""Vertical mixing and swimming of a grid's classes, and the bed's filter.

The fluxes are exponentially fitted, and centred in time as far as amounts stay positive. The step is linear, so every
class's mean cell stays among those that it was mixed from.
"""

from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import bed_velocity, fitted_upward, solve_columns
from eulerian_fields.riders import BUNDLE
from forcing.geometry.grid import Geometry
from lagrangian.cells.community import Community
from lagrangian.cells.steering import speed
from lagrangian.gridded.classes import CARBON, CELLS, Classes, motion_in, sum_over_classes
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, rows_of
from phytowalk_runtime.stages import Stage

_MOST_EXPLICIT = 0.45  # of a layer's content, through each of its faces


class SwimmingScratch(NamedTuple):
    down_m: np.ndarray  # (face): as `solve_column` has them, over a step
    up_m: np.ndarray
    passed: np.ndarray
    given: np.ndarray  # a motion class's row: what crossed the face above


def swimming_scratch(classes: Classes) -> SwimmingScratch:
    down_m, up_m, passed = (aligned((classes.amounts.shape[1] + 1,), float) for _ in range(3))
    return SwimmingScratch(down_m, up_m, passed, aligned(classes.amounts.shape[-1:], float))


@inlined
def _explicit_part(
    value: Vectors, across: tuple[int, int], thickness_m: np.ndarray, layers: int, scratch: SwimmingScratch
) -> None:
    """Turn concentrations into amounts, move them by up to half of each face's flux, and leave it the rest."""
    given, down_m, up_m = rows_of(scratch.given, 0, BUNDLE), scratch.down_m, scratch.up_m
    for k in range(layers):
        here, below, lost_m, gained_m = k * across[1], min(k + 1, layers - 1) * across[1], 0.0, 0.0
        if k < layers - 1:
            leaving = max(down_m[k + 1] / thickness_m[k], up_m[k + 1] / thickness_m[k + 1])
            share = 0.5 if leaving <= 2.0 * _MOST_EXPLICIT else _MOST_EXPLICIT / leaving
            lost_m, gained_m = share * down_m[k + 1], share * up_m[k + 1]
            down_m[k + 1], up_m[k + 1] = down_m[k + 1] - lost_m, up_m[k + 1] - gained_m
        for row in range(across[0]):
            passed = value[here + row] * lost_m - value[below + row] * gained_m
            value[here + row] = value[here + row] * thickness_m[k] - passed + (given[row] if k else 0.0)
            given[row] = passed


@Stage
def swim_and_mix(
    columns: range,
    geometry: Geometry,
    conductance: np.ndarray,
    step_s: float,
    community: Community,
    classes: Classes,
    carbon: np.ndarray,
    eaten: np.ndarray,
    scratch: SwimmingScratch,
) -> None:
    """In depths at rest. As with ensembles, the strips' cells move only sideways.

    It leaves each taxon's `carbon` in its bundles, and in `eaten` (column, taxon, :) the cells that the bed took and
    their elements.
    """
    (taxa, motions, length), down_m, up_m = classes.amounts.shape[2:], scratch.down_m, scratch.up_m
    across = length // BUNDLE, taxa * motions * length // BUNDLE
    for column in columns:
        layers, thickness_m, stretch = geometry.layers[column], geometry.thickness_m[column], geometry.stretch[column]
        amounts, faces, mixing_s = classes.amounts[column], conductance[column], step_s / (stretch * stretch)
        down_m[layers] = mixing_s * bed_velocity(community.filtering_m_per_s * stretch, 0.0, faces[layers + 1])
        filtered_m3 = down_m[layers] * geometry.area_m2[column] * stretch
        for taxon in range(0 if geometry.is_strip[column] else taxa):
            rise_m, sink_m = community.swim_m[taxon, 0] / stretch, community.swim_m[taxon, 1] / stretch
            for motion_class in range(motions):
                for k in range(layers):
                    sunk_m = speed(motion_in(classes, column, k, taxon, motion_class), rise_m, sink_m)
                    up_m[k] = fitted_upward(faces[k] * mixing_s, sunk_m)
                    if k < layers - 1:
                        down_m[k + 1] = fitted_upward(faces[k + 1] * mixing_s, -sunk_m)
                value = rows_of(amounts, (taxon * motions + motion_class) * length, BUNDLE)
                _explicit_part(value, across, thickness_m, layers, scratch)
                solve_columns(value, across, thickness_m, down_m, up_m, layers, 1.0, scratch.passed)
            for place in range(eaten.shape[2] if community.filtering_m_per_s else 0):
                which = CARBON + 2 * (place - 1) if place else CELLS
                eaten[column, taxon, place] = filtered_m3 * sum_over_classes(classes, amounts[layers - 1, taxon], which)
        for k in range(layers):
            for taxon in range(taxa):
                mg_per_m3 = sum_over_classes(classes, amounts[k, taxon], CARBON)
                carbon[taxon // BUNDLE, column, k, taxon % BUNDLE] = mg_per_m3
