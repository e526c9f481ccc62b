"""Moves gridded tracers with the currents, by mixing and by their own sinking or swimming."""

import math

import numpy as np

from eulerian_fields.column_solver import bed_velocity, solve_column
from eulerian_fields.van_leer import BUNDLE, layers_of, settle, sweep_horizontally, sweep_vertically
from forcing.compiled import kernel
from forcing.environment import Environment
from forcing.errors import InputError
from forcing.grid import LAND, NORTH, SOUTH, WEST, Grid, Mesh
from forcing.lane_memory import aligned
from forcing.lanes import where
from forcing.parameters import SECONDS_PER_DAY
from forcing.profiles import Profiles, integrate_conductance
from forcing.transports import Transports

MOST_SUBSTEPS = 5000
_NEGLIGIBLE = 1e-200  # a front's tail is cut here, before it reaches slow and inexact subnormal numbers


def new_bundles(grid: Grid, tracers: int) -> np.ndarray:
    """Zeros (bundle, column, layer, 8), with room for this many tracers."""
    return aligned((-(-tracers // BUNDLE), *grid.volume_m3.shape, BUNDLE), float)


def horizontal_substeps(environment: Environment, start_s: float, step_s: float) -> int:
    """Sub-steps that keep every cell's turnover under a half, and a random step under half a column."""
    if environment.flow is None:
        return 1
    walk_share = 6 * environment.horizontal_mixing_m2_per_s * step_s / (environment.grid.mesh.width_m.min() / 2) ** 2
    needed = max(2 * environment.flow.flushing_per_s(start_s, start_s + step_s) * step_s, walk_share, 1)
    if not needed <= MOST_SUBSTEPS:
        raise InputError(
            f"On day {start_s / SECONDS_PER_DAY:g} the currents and horizontal mixing need {needed:,.0f} sub-steps in a"
            f" step, and the most is {MOST_SUBSTEPS:,}. Shorten time.step_minutes, or check the forcing's currents."
        )
    return math.ceil(needed)


@kernel
def _diffuse_horizontally(
    mesh: Mesh, spread_m2: float, field: np.ndarray, volume: np.ndarray, work: np.ndarray
) -> None:
    """Also sets `volume`. `work` passes to later columns what they were given through their west and south faces."""
    for column in range(len(field)):
        value, layers = layers_of(field, column), mesh.layers[column]
        west, east = mesh.neighbour[column, WEST], mesh.neighbour[column, WEST + 1]
        south, north = mesh.neighbour[column, SOUTH], mesh.neighbour[column, NORTH]
        west_given, south_given = layers_of(work[0], column % work.shape[1]), layers_of(work[1], column % work.shape[1])
        for k in range(layers):
            thickness_m, gain = mesh.thickness_m[column, k], 0.0
            for behind, given in ((west, west_given), (south, south_given)):
                if behind != LAND and k < mesh.layers[behind]:
                    gain += given[k]
            for axis, beyond in enumerate((east, north)):
                if beyond != LAND and k < mesh.layers[beyond]:
                    ease_m3 = (
                        spread_m2 * mesh.link[column, 2 * axis + 1] * min(thickness_m, mesh.thickness_m[beyond, k])
                    )
                    passed = (value[k] - layers_of(field, beyond)[k]) * ease_m3
                    layers_of(work[axis], beyond % work.shape[1])[k], gain = passed, gain - passed
            volume[column, k] = thickness_m * mesh.area_m2[column]
            value[k] += gain * (1.0 / volume[column, k])


@kernel
def _spread_and_advect(
    mesh: Mesh,
    flow: Transports,
    step_s: float,
    mixing_m2_per_s: float,
    reverse: bool,
    bundles: np.ndarray,
    volume: np.ndarray,
    work: np.ndarray,
) -> None:
    for bundle in range(len(bundles)):
        field = bundles[bundle]
        _diffuse_horizontally(mesh, mixing_m2_per_s * step_s, field, volume, work)
        for turn in range(3):
            direction = 2 - turn if reverse else turn
            if direction == 2:
                sweep_vertically(mesh, flow.down, step_s, field, volume, layers_of(work[0], 0))
            else:
                back, transport = (WEST, flow.east) if direction == 0 else (SOUTH, flow.north)
                sweep_horizontally(mesh, back, transport, step_s, field, volume, work)
        # Flow through a strip is not balanced: keep its amount, so that resetting it books the true exchange.
        for column in range(len(field)):
            for k in range(mesh.layers[column] if mesh.is_strip[column] else 0):
                layers_of(field, column)[k] *= volume[column, k] / (mesh.thickness_m[column, k] * mesh.area_m2[column])


@kernel
def _settle_and_mix(
    mesh: Mesh,
    conductance: np.ndarray,
    step_s: float,
    bundles: np.ndarray,
    down_m_per_s: np.ndarray,
    work: np.ndarray,
    eaten: np.ndarray,
) -> None:
    for bundle in range(len(bundles)):
        field = bundles[bundle]
        for column in range(len(conductance)):
            value, thickness_m, layers = layers_of(field, column), mesh.thickness_m[column], mesh.layers[column]
            settle(value, thickness_m, layers, layers_of(down_m_per_s[bundle], column), step_s, layers_of(work[0], 0))
            for k in range(layers):
                value[k] *= thickness_m[k]
            solve_column(value, thickness_m, conductance[column], conductance[column], layers, step_s, work[1, 0, :, 0])
            layers_of(eaten, column)[bundle] = value[layers - 1] * (step_s * conductance[column, layers])
            for k in range(layers):
                value[k] = where(abs(value[k]) < _NEGLIGIBLE, 0.0, value[k])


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
    """Transport of `bundles` of concentrations, which sink through the water at `down_m_per_s`."""

    def __init__(self, grid: Grid, tracers: int, filtering_m_per_s: float = 0.0) -> None:
        self._grid, self._filtering_m_per_s = grid, filtering_m_per_s
        self.bundles, self.down_m_per_s = new_bundles(grid, tracers), new_bundles(grid, tracers)
        columns, layers = grid.volume_m3.shape
        # A column passes values on only to the next and to its northern neighbour, so a short ring holds them.
        reach = int(np.max(grid.mesh.neighbour[:, NORTH] - np.arange(columns), initial=1))
        self._volume_m3, self._work = np.zeros((columns, layers)), aligned((2, reach + 1, layers, BUNDLE), float)
        self._eaten = np.zeros((columns, len(self.bundles), BUNDLE))
        self._conductance = np.zeros((columns, layers + 2))
        self._points_m = np.pad(grid.centre_m, ((0, 0), (0, 1)))
        self._points_m[np.arange(columns), grid.mesh.layers] = grid.mesh.bed_m
        self._mixing: Profiles | None = None

    def move_horizontally(self, flow: Transports, mixing_m2_per_s: float, step_s: float, substep: int) -> None:
        """Horizontal diffusion, then advection in three directions of alternating order. Reset the strips after it."""
        scratch = self._volume_m3, self._work
        _spread_and_advect(self._grid.mesh, flow, step_s, mixing_m2_per_s, substep % 2 == 1, self.bundles, *scratch)

    def is_finite(self) -> bool:
        """At the last vertical step, whose solution carries any NaN down to the bed."""
        return bool(np.isfinite(self._eaten.sum()))

    def tabulate_mixing(self, mixing: Profiles) -> None:
        if mixing is not self._mixing:
            _layer_conductances(self._grid.mesh, self._points_m, mixing, self._filtering_m_per_s, self._conductance)
            self._mixing = mixing

    def move_vertically(self, mixing: Profiles, step_s: float) -> np.ndarray:
        """Settle, then mix by one backward-Euler step. Returns what the bed filtered out (column, tracer), per m2."""
        mesh = self._grid.mesh
        self.tabulate_mixing(mixing)
        _settle_and_mix(mesh, self._conductance, step_s, self.bundles, self.down_m_per_s, self._work, self._eaten)
        return self._eaten.reshape(len(self._eaten), -1)
