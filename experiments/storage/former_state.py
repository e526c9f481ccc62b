"""Brings the state that an earlier release saved into the shape that today's model has."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np

from experiments.scenarios.scenario import BaseScenario
from experiments.storage.frames import DamagedError, Frame, Stored, stored_frames, write_frames
from forcing.geometry.grid import Grid
from lagrangian.cells.steering import UP
from lagrangian.gridded.classes import CARBON, CELLS, EXTRA_STATE, MEMORY, ClassCounts

# Up to format 2 the lake stored these parameters, which the scenario gives.
_RETIRED = [f"species/pools/{name}" for name in ("table", "sinking_m_per_s", "load_g_per_m2_per_s")]
_SINCE_FORMAT = {"population/production": 2, "initial_mg": 3}
_SINCE_FORMAT |= dict.fromkeys(("column/ice", "column/seiche", "column/sediment"), 2)


def state_after(version: int) -> list[str]:
    """What later formats added. A run that began before then goes on without."""
    return [name for name, since in _SINCE_FORMAT.items() if since > version]


def _gridded_population(state: np.ndarray, frames: Iterator[Stored], scenario: Any, grid: Grid) -> list[Frame]:
    """Up to format 2, `eulerian` kept (taxon, C N Si and its memory times C, column, layer), and one row of tallies."""
    by_volume, whole = state.transpose(2, 3, 0, 1), grid.whole.geometry
    weight_mg = [taxon.initial_cell_mg()[0] for taxon in scenario.taxa.values()]
    is_living = (grid.geometry.interface_m[:-1] < whole.bed_m[:, None]) & ~whole.is_strip[:, None]
    if by_volume.shape != (*is_living.shape, len(weight_mg), 4):
        raise DamagedError("its population/state is of another size")
    amounts = np.zeros((*by_volume.shape[:3], 1, ClassCounts().row_length(0)))
    amounts[..., 0, CARBON:EXTRA_STATE:2] = by_volume[..., :3]
    amounts[..., 0, CELLS], amounts[..., 0, MEMORY] = by_volume[..., 0] / weight_mg, by_volume[..., 3] / weight_mg
    motion = np.full(by_volume.shape[:3], UP)
    motion[is_living] = next(frames).whole().T[: is_living.sum()]
    found: list[Frame] = [("population/amounts", amounts), ("population/motion", motion)]
    for name in ("population/tallies", "population/boundary_mg"):
        found.append((name, np.pad(next(frames).whole(), ((0, len(amounts) - 1), (0, 0), (0, 0)))))
    return found


def in_todays_shape(frames: Iterator[Stored], scenario: BaseScenario, grid: Grid) -> Iterator[Stored]:
    for frame in frames:
        if frame.name in _RETIRED:
            frame.whole()
        elif frame.name == "population/state" and scenario.is_gridded:
            write_frames(_gridded_population(frame.whole(), frames, scenario, grid), (rewritten := BytesIO()).write)
            rewritten.seek(0)
            yield from stored_frames(rewritten, len(rewritten.getbuffer()))
        else:
            yield frame
