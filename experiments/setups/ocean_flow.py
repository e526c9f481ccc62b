"""Chooses the flow of a run on ocean files, and says how far that departs from the files' own currents."""

import numpy as np

from experiments.scenarios.domains import Ocean
from experiments.setups.period import Period
from forcing.geometry.grid import Grid
from forcing.ocean.protocol import OceanReader, Plan
from forcing.ocean.rigid_flow import RigidFlow
from forcing.ocean.sea_level import USUAL_FILM_M, SeaLevel
from forcing.ocean.stream import Ocean as OceanStream
from forcing.water.tide import Tide
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used, used

_LARGE_CORRECTION = 0.1
_MOST_SAMPLES, _CELLS_SAMPLED = 12, 400_000
_TIDE_HOURS, _COARSE_HOURS = 12.42, 1.5
_FAR_FROM_REST = 2.0


def chosen_sea_level(forcing: Ocean, reader: OceanReader, plan: Plan, grid: Grid, moves: bool) -> SeaLevel | None:
    if moves:
        used("forcing.variables.sea_level")
        floor_m = np.minimum(plan.floor_m[grid.row, grid.col], forcing.max_depth_m or np.inf)
        return SeaLevel(reader, grid, floor_m, forcing.film_m or plan.film_m or USUAL_FILM_M)
    if forcing.sea_level == "file":
        raise InputError(
            f'forcing.sea_level is "file", but {reader.files.label} has no sea level at the times of its currents.'
            " Add the file that has it, or name it in forcing.variables.sea_level."
        )
    not_used("the surface does not move", "forcing.film_m")
    if reader.inventory.sea_level is None:
        not_used("the files have no sea level", "forcing.sea_level")
    elif forcing.sea_level is None:
        not_used("closed boundaries keep a rigid lid", "forcing.variables.sea_level")
    return None


def _notes_on_tide(tide: Tide, ocean: OceanStream, grid: Grid) -> list[str]:
    notes, stretch = [], grid.part.whole(tide.stretch(0.0))
    if (hours := np.median(np.diff(ocean.times_s)) / 3600 if len(ocean.times_s) > 1 else 0) > _COARSE_HOURS:
        half_angle = np.pi * hours / _TIDE_HOURS
        loss = f"about {1 - half_angle / np.tan(half_angle):.0%} of its excursion" if hours < 6 else "all of it"
        notes.append(f"Records {hours:.3g} h apart do not resolve a tide: a semidiurnal one loses {loss}.")
    if (usual := np.median(stretch[grid.whole.geometry.bed_m * stretch > tide.film_m * 1.001])) > _FAR_FROM_REST:
        notes.append(
            f"The surface stands far above the files' datum, so layers are about {usual:.0f} times as thick as"
            " domain.layers_m. Make those thinner to match."
        )
    return notes


def _large_correction(share: float, moves: bool, has_sea_level: bool) -> str:
    text = f"The currents need a correction of {share:.0%} (RMS), over a tenth: paths will not be the files' own."
    if moves:
        return f"{text} Their flow does not fit their sea level; records may be too sparse, averaged or regridded."
    mend = 'Set forcing.sea_level = "file".' if has_sea_level else "The files give no sea level at the currents' times."
    return f"{text} A rigid lid removes the flow that fills and empties a column. {mend}"


def ocean_flow(
    ocean: OceanStream, reader: OceanReader, grid: Grid, sea_level: SeaLevel | None, period: Period, notes: list[str]
) -> Tide | RigidFlow:
    flow = Tide(grid, sea_level.floor_m, ocean, sea_level.film_m) if sea_level else RigidFlow(grid, ocean)
    count = min(max(_CELLS_SAMPLED // (grid.whole.columns * grid.shape[0]), 2), _MOST_SAMPLES)
    # Golden steps fall on no one phase of a tide.
    flow.sample((np.arange(count) * 0.618034 % 1) * period.steps * period.step_s + 1, ocean.faces_alone)
    if isinstance(flow, Tide):
        notes += _notes_on_tide(flow, ocean, grid)
    if flow.correction and flow.correction > _LARGE_CORRECTION:
        notes.append(_large_correction(flow.correction, sea_level is not None, reader.inventory.sea_level is not None))
    return flow
