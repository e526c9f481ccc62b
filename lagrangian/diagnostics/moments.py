"""Cell-weighted statistics of the ensembles or the classes in each control volume."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Geometry, Grid, layer_at
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.state import CHLOROPHYLL, CellState
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import aligned
from phytowalk_runtime.stages import Routine, Stage, Task
from phytowalk_runtime.workers import Workers

# A control volume's sums: these three, and then the next three for each variable.
_CELLS, _COUNT, _SQUARED_CELLS = range(3)
_SUM, _MEAN, _SQUARES = range(3, 6)


class _Scratch(NamedTuple):
    ensembles: Ensembles
    sums: np.ndarray  # (layer, sum)


@inlined
def _add(total: np.ndarray, variable: int, cells: float, share: float, per_cell: float, trait: float) -> None:
    """By Welford's update, which gives identical cells exactly no spread."""
    departure = trait - total[3 * variable + _MEAN]
    total[3 * variable + _SUM] += cells * per_cell
    total[3 * variable + _MEAN] += share * departure
    total[3 * variable + _SQUARES] += cells * (1.0 - share) * departure**2


@inlined
def _sum_segment(
    geometry: Geometry, e: Ensembles, column: int, taxon: int, is_per_carbon: np.ndarray, sums: np.ndarray
) -> None:
    for k in range(len(sums)):
        for place in range(sums.shape[1]):
            sums[k, place] = 0.0
    for row in range(e.start[column, taxon], e.start[column, taxon] + e.length[column, taxon]):
        total, cells, carbon = sums[layer_at(geometry, e.depth_m[row])], e.cells[row], e.carbon_mg[row]
        total[_CELLS] += cells
        total[_COUNT] += 1.0
        total[_SQUARED_CELLS] += cells * cells
        share = cells / total[_CELLS]
        _add(total, 0, cells, share, carbon, carbon)
        _add(total, 1, cells, share, e.nitrogen_mg[row], e.nitrogen_mg[row] / carbon)
        _add(total, 2, cells, share, e.silicon_mg[row], e.silicon_mg[row] / carbon)
        for variable in range(len(e.extra_state)):
            value = e.extra_state[variable, row]
            _add(total, 3 + variable, cells, share, value, value / carbon if is_per_carbon[variable] else value)


@Stage
def _accumulate(
    columns: range, geometry: Geometry, is_per_carbon: np.ndarray, found: np.ndarray, scratch: _Scratch
) -> None:
    """Fill `found` (sum, taxon, column, layer) with what each sum leads to.

    `is_per_carbon` is of each extra variable's trait.
    """
    e, sums = scratch.ensembles, scratch.sums
    for column in columns:
        for taxon in range(e.length.shape[1]):
            _sum_segment(geometry, e, column, taxon, is_per_carbon, sums)
            for k in range(len(sums)):
                total, own = sums[k], found[:, taxon, column, k]
                cells = total[_CELLS]
                water_m3 = geometry.thickness_m[column, k] * geometry.area_m2[column] * geometry.stretch[column]
                water_m3 = water_m3 if water_m3 > 0.0 else 1.0
                own[_CELLS], own[_COUNT] = cells / water_m3, total[_COUNT]
                own[_SQUARED_CELLS] = cells**2 / max(total[_SQUARED_CELLS], 1e-300)
                for first in range(0, len(total) - _SUM, 3):
                    own[first + _SUM] = total[first + _SUM] / water_m3
                    own[first + _MEAN] = total[first + _MEAN] if cells > 0.0 else np.nan
                    own[first + _SQUARES] = np.sqrt(total[first + _SQUARES] / cells) if cells > 0.0 else np.nan


def trait_fields(
    grid: Grid, state: CellState, by_thread: Sequence[Ensembles], workers: Workers, before: Sequence[Task] = ()
) -> dict[str, np.ndarray]:
    """Concentrations, ensemble counts, and trait means and deviations, each (taxon, column, layer).

    Each thread finds a column's cells in its own ensembles, where a grid's tasks list them just `before`.
    """
    found = aligned((_SUM + 3 * len(state.variables), by_thread[0].length.shape[1], *grid.volume_m3.shape), float)
    is_per_carbon = np.array([variable.trait.is_per_carbon for variable in state.extra_state], bool)
    scratch = [_Scratch(e, aligned((grid.shape[0], len(found)), float)) for e in by_thread]
    tasks = *before, _accumulate(grid.geometry, is_per_carbon, found, scratch=scratch)
    workers.run(grid.columns, Routine("moments", tasks, np.zeros(grid.columns, bool)))
    fields = {"cells": found[_CELLS], "ensembles": found[_COUNT], "effective_ensembles": found[_SQUARED_CELLS]}
    for place, variable in enumerate(state.variables):
        if variable.is_amount:
            fields[variable.name] = found[3 * place + _SUM]
        fields[f"{variable.trait.name}_mean"] = found[3 * place + _MEAN]
        fields[f"{variable.trait.name}_sd"] = found[3 * place + _SQUARES]
    if CHLOROPHYLL in state.extra_state:
        fields[f"{CHLOROPHYLL.trait.name}_mean"] += np.reshape(state.chlorophyll_per_carbon, (-1, 1, 1))
    return fields
