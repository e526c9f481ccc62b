"""Divides a map among processes, each a run of columns with about the same work."""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import Grid, layer_interfaces_m
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.part import Part, even_runs
from phytowalk_runtime.mpi.team import ALONE, Team

HALO_ROWS = 3  # a sub-step of the fields reaches so far: one for mixing, and two for advection
_COLUMN_WORK, _CELL_WORK, _STRIP_WORK = 50.0, 8.0, 0.5  # as ensembles that are not in a strip


class Division(NamedTuple):
    team: Team = ALONE
    ensembles: np.ndarray | None = None  # in each column of the whole map; none before they are seeded


UNDIVIDED = Division()


def work_of(whole: Grid, layers_m: list[float], ensembles: np.ndarray) -> np.ndarray:
    geometry = whole.geometry
    cells = np.searchsorted(layer_interfaces_m(layers_m, float(geometry.bed_m.max())), geometry.bed_m)
    return _COLUMN_WORK + _CELL_WORK * cells + ensembles * np.where(geometry.is_strip, _STRIP_WORK, 1.0)


def divide(whole: Grid, work: np.ndarray, team: Team) -> Part:
    if team.size > whole.columns:
        raise InputError(f"The grid has {whole.columns} columns of water, too few for {team.size} processes.")
    owned = even_runs(work, team.size)
    rows = [(whole.row[own[0]] - HALO_ROWS, whole.row[own[-1]] + HALO_ROWS + 1) for own in owned]
    return Part(team, owned, [range(*np.searchsorted(whole.row, ends)) for ends in rows])
