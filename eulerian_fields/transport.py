"""Moves gridded tracers with the currents, by mixing and by their own sinking or swimming."""

import math
from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import bed_velocity, solve_column
from eulerian_fields.van_leer import settle, sweep_horizontally, sweep_vertically
from forcing.compiled import kernel
from forcing.environment import Environment
from forcing.grid import EAST, LAND, NORTH, SOUTH, WEST, Grid, Mesh
from forcing.profiles import Profiles, integrate_conductance
from forcing.transports import Transports
from forcing.workers import Workers

_NEGLIGIBLE = 1e-200  # a front's tail is cut here, before it reaches slow and inexact subnormal numbers


class Tracers(NamedTuple):
    """Concentrations (tracer, column, layer), and their speeds through the water, positive down."""

    value: np.ndarray
    down_m_per_s: np.ndarray


class _Share(NamedTuple):
    tracers: np.ndarray
    work: np.ndarray  # (3, column, layer)


def horizontal_substeps(environment: Environment, start_s: float, step_s: float) -> int:
    """Sub-steps that keep every cell's turnover under a half, and a random step under half a column."""
    if environment.flow is None:
        return 1
    walk_share = 6 * environment.horizontal_mixing_m2_per_s * step_s / (environment.grid.mesh.width_m.min() / 2) ** 2
    return max(
        math.ceil(2 * environment.flow.flushing_per_s(start_s, start_s + step_s) * step_s), math.ceil(walk_share), 1
    )


@kernel
def _diffuse_horizontally(mesh: Mesh, spread_m2: float, value: np.ndarray, gain: np.ndarray) -> None:
    gain[:] = 0.0
    for column in range(len(value)):
        for side in (EAST, NORTH):
            beyond = mesh.neighbour[column, side]
            if beyond != LAND:
                for k in range(min(mesh.layers[column], mesh.layers[beyond])):
                    face_m = min(mesh.thickness_m[column, k], mesh.thickness_m[beyond, k])
                    passed = spread_m2 * mesh.link[column, side] * face_m * (value[column, k] - value[beyond, k])
                    gain[column, k] -= passed
                    gain[beyond, k] += passed
    for column in range(len(value)):
        for k in range(mesh.layers[column]):
            value[column, k] += gain[column, k] / (mesh.thickness_m[column, k] * mesh.area_m2[column])


@kernel
def _spread_and_advect(
    share: _Share, mesh: Mesh, flow: Transports, step_s: float, mixing_m2_per_s: float, reverse: bool, tracers: Tracers
) -> None:
    volume = share.work[2]
    for tracer in share.tracers:
        value = tracers.value[tracer]
        _diffuse_horizontally(mesh, mixing_m2_per_s * step_s, value, share.work[0])
        for column in range(len(value)):
            for k in range(mesh.layers[column]):
                volume[column, k] = mesh.thickness_m[column, k] * mesh.area_m2[column]
        for turn in range(3):
            direction = 2 - turn if reverse else turn
            if direction == 2:
                sweep_vertically(mesh, flow.down, step_s, value, volume, share.work[0, 0])
            else:
                back, transport = (WEST, flow.east) if direction == 0 else (SOUTH, flow.north)
                sweep_horizontally(mesh, back, transport, step_s, value, volume, share.work)
        # Flow through a strip is not balanced: keep its amount, so that resetting it books the true exchange.
        for column in range(len(value)):
            if mesh.is_strip[column]:
                for k in range(mesh.layers[column]):
                    value[column, k] *= volume[column, k] / (mesh.thickness_m[column, k] * mesh.area_m2[column])


@kernel
def _settle_and_mix(
    share: _Share, mesh: Mesh, conductance: np.ndarray, step_s: float, tracers: Tracers, eaten: np.ndarray
) -> None:
    work = share.work[0, 0]
    for tracer in share.tracers:
        for column in range(len(conductance)):
            value, thickness_m, layers = tracers.value[tracer, column], mesh.thickness_m[column], mesh.layers[column]
            settle(value, thickness_m, layers, tracers.down_m_per_s[tracer, column], step_s, work)
            for k in range(layers):
                value[k] *= thickness_m[k]
            solve_column(value, thickness_m, conductance[column], conductance[column], layers, step_s, work)
            eaten[tracer, column] = step_s * conductance[column, layers] * value[layers - 1]
            for k in range(layers):
                if abs(value[k]) < _NEGLIGIBLE:
                    value[k] = 0.0


@kernel
def _layer_conductances(
    mesh: Mesh, points_m: np.ndarray, mixing: Profiles, filtering_m_per_s: float, conductance: np.ndarray
) -> None:
    """`points_m` are each column's layer centres, and then its bed."""
    for column in range(len(conductance)):
        layers = mesh.layers[column]
        integrate_conductance(mixing, column, points_m[column, : layers + 1], conductance[column])
        conductance[column, layers] = bed_velocity(filtering_m_per_s, 0.0, conductance[column, layers])


class GridTransport:
    """Transport of one set of tracers; threads take whole tracers."""

    def __init__(self, grid: Grid, tracers: Tracers, workers: Workers, filtering_m_per_s: float = 0.0) -> None:
        self._grid, self._tracers, self._workers = grid, tracers, workers
        columns, layers = grid.volume_m3.shape
        indices = np.arange(len(tracers.value))
        self._shares = [
            _Share(share, np.zeros((3, columns, layers)))
            for share in workers.share(indices, block=1 if columns > 1 else len(indices))
        ]
        self._filtering_m_per_s, self._eaten = filtering_m_per_s, np.zeros((len(indices), columns))
        self._conductance = np.zeros((columns, layers + 2))
        self._points_m = np.pad(grid.centre_m, ((0, 0), (0, 1)))
        self._points_m[np.arange(columns), grid.mesh.layers] = grid.mesh.bed_m
        self._mixing: Profiles | None = None

    def move_horizontally(self, flow: Transports, mixing_m2_per_s: float, step_s: float, substep: int) -> None:
        """Horizontal diffusion, then advection in three directions of alternating order. Reset the strips after it."""
        common = (self._grid.mesh, flow, step_s, mixing_m2_per_s, substep % 2 == 1, self._tracers)
        self._workers.run(_spread_and_advect, self._shares, *common)

    def move_vertically(self, mixing: Profiles, step_s: float) -> np.ndarray:
        """Settle, then mix by one backward-Euler step. Returns what the bed filtered out (tracer, column), per m2."""
        mesh = self._grid.mesh
        if mixing is not self._mixing:
            _layer_conductances(mesh, self._points_m, mixing, self._filtering_m_per_s, self._conductance)
            self._mixing = mixing
        self._workers.run(_settle_and_mix, self._shares, mesh, self._conductance, step_s, self._tracers, self._eaten)
        return self._eaten
