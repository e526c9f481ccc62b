"""Moves gridded tracers with the currents, by mixing and by their own sinking."""

import math
from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import solve_column
from eulerian_fields.riders import BUNDLE, Riders, begin_bundle, carry, new_riders
from eulerian_fields.van_leer import layers_of, settle, sweep_horizontally, sweep_vertically
from forcing.environment import Environment
from forcing.geometry.grid import LAND, SOUTH, WEST, Geometry, Grid
from forcing.water.profiles import Profiles, integrate_conductance
from forcing.water.transports import Current
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, prefetch_layers, rows_of
from phytowalk_runtime.simd.lanes import where
from phytowalk_runtime.stages import Stage, Task
from phytowalk_runtime.workers import Phase, Workers

MOST_SUBSTEPS = 5000
_NEGLIGIBLE = 1e-200  # a front's tail is cut here, before it reaches slow and inexact subnormal numbers


def horizontal_substeps(environment: Environment, start_s: float, step_s: float, courant: float) -> int:
    """Sub-steps in which no cell exchanges over the `courant` share of its water, by currents or by mixing.

    Nor does a random step pass twice that share of any column's width.
    """
    if environment.flow is None:
        return 1
    grid, spread_m2 = environment.grid.whole, environment.horizontal_mixing_m2_per_s * step_s
    exchanged = max(environment.flow.flushing_per_s(start_s, start_s + step_s) * step_s, spread_m2 * grid.links_per_m2)
    needed = max(exchanged / courant, 6 * spread_m2 / (2 * courant * grid.narrowest_m) ** 2, 1)
    if not needed <= MOST_SUBSTEPS:
        raise InputError(
            f"On day {start_s / SECONDS_PER_DAY:g} the currents and horizontal mixing need {needed:,.0f} sub-steps in a"
            f" step, and the most is {MOST_SUBSTEPS:,}. Shorten time.step_minutes, lower mixing.horizontal_m2_per_s,"
            " or check the forcing's currents."
        )
    return math.ceil(needed)


class _Lines(NamedTuple):
    """Runs of columns from coast to coast along one axis. No sweep passes anything between them."""

    back: int  # the side that each begins on
    columns: np.ndarray
    first: np.ndarray  # (line + 1): its place in `columns`


def _lines(grid: Grid, back: int) -> _Lines:
    columns = np.lexsort((grid.col, grid.row) if back == WEST else (grid.row, grid.col))
    first = np.flatnonzero(grid.geometry.neighbour[columns, back] == LAND)
    return _Lines(back, columns, np.append(first, len(columns)))


class _SweepScratch(NamedTuple):
    work: np.ndarray  # (2, layer, 8)
    riders: Riders | None


@inlined
def _diffuse_along(
    geometry: Geometry,
    line: np.ndarray,
    back: int,
    current: Current,
    is_first: bool,
    field: np.ndarray,
    volume: np.ndarray,
    given: Vectors,
    riders: Riders | None,
) -> None:
    """It sets the running `volume` if it `is_first` in the sub-step, and fetches what the sweeps will need."""
    stretch, is_wet, joined = current.surface.before, current.surface.is_wet, 0
    for place in range(len(line)):
        column, ahead, soon = line[place], line[min(place + 1, len(line) - 1)], line[min(place + 3, len(line) - 1)]
        prefetch_layers(field, soon, geometry.layers[soon])
        for other in (volume, geometry.thickness_m, current.flow.east if back == WEST else current.flow.north):
            prefetch_layers(other, soon, geometry.layers[soon])
        if back == SOUTH:
            prefetch_layers(current.flow.down, soon, geometry.layers[soon])
        value, there, layers = layers_of(field, column), layers_of(field, ahead), geometry.layers[column]
        faced = min(layers, geometry.layers[ahead]) * (ahead != column)
        area_m2 = geometry.area_m2[column] * stretch[column]
        spread_m2 = current.mixing_m2_per_s * current.seconds * geometry.link[column, back + 1]
        spread_m2 *= min(stretch[column] * is_wet[column], stretch[ahead] * is_wet[ahead])
        for k in range(layers):
            thickness_m, gain, swapped_m3 = geometry.thickness_m[column, k], given[k] if k < joined else 0.0, 0.0
            if k < faced:
                swapped_m3 = spread_m2 * min(thickness_m, geometry.thickness_m[ahead, k])
                given[k] = passed = (value[k] - there[k]) * swapped_m3
                gain -= passed
            if is_first:
                volume[column, k] = thickness_m * area_m2
            value[k] += gain * (1.0 / volume[column, k])
            each_m3, cells = value[k] * 0.0 + swapped_m3, ((column, k), (ahead if k < faced else column, k))
            carry(riders, k, cells, (each_m3, -each_m3), (volume[column, k], volume[column, k]))
        joined = faced


@Stage
def _spread_and_advect(
    numbers: range,
    current: Current,
    geometry: Geometry,
    lines: _Lines,
    bundles: np.ndarray,
    volumes: np.ndarray,
    scratch: _SweepScratch,
) -> None:
    """Odd sub-steps advect along z, y and x, and even ones in reverse. Lines along y take z with them."""
    work, riders = scratch.work, scratch.riders
    flow, step_s, is_along_y = current.flow, current.seconds, lines.back == SOUTH
    is_first, transport = is_along_y == (current.number % 2 == 1), flow.north if is_along_y else flow.east
    for number in numbers:
        line = lines.columns[lines.first[number] : lines.first[number + 1]]
        for bundle in range(len(bundles)):
            field, volume = bundles[bundle], volumes[bundle]
            begin_bundle(riders, bundle)
            _diffuse_along(geometry, line, lines.back, current, is_first, field, volume, layers_of(work, 0), riders)
            if is_along_y and is_first:
                sweep_vertically(geometry, line, flow.down, step_s, field, volume, layers_of(work, 0), riders)
            sweep_horizontally(geometry, line, lines.back, transport, step_s, field, volume, work, riders)
            if is_along_y and not is_first:
                sweep_vertically(geometry, line, flow.down, step_s, field, volume, layers_of(work, 0), riders)


@Stage
def _keep_amounts(
    places: range, stretch: np.ndarray, geometry: Geometry, strips: np.ndarray, bundles: np.ndarray, volumes: np.ndarray
) -> None:
    """Flow through a strip is not balanced. With its amount kept, resetting it books the true exchange."""
    for column in strips[places.start : places.stop]:
        for bundle in range(len(bundles)):
            for k in range(geometry.layers[column]):
                water_m3 = geometry.thickness_m[column, k] * geometry.area_m2[column] * stretch[column]
                layers_of(bundles[bundle], column)[k] *= volumes[bundle, column, k] / water_m3


@Stage
def _settle_and_mix(
    columns: range,
    geometry: Geometry,
    conductance: np.ndarray,
    step_s: float,
    bundles: np.ndarray,
    down_m_per_s: np.ndarray,
    at_bed: np.ndarray,
    work: np.ndarray,
) -> None:
    """In depths at rest, where speeds go as 1 / stretch and diffusivities as its square."""
    for bundle in range(len(bundles)):
        field = bundles[bundle]
        for column in columns:
            stretch, own = geometry.stretch[column], conductance[column]
            value, thickness_m, layers = layers_of(field, column), geometry.thickness_m[column], geometry.layers[column]
            prefetch_layers(conductance, column + 2, layers)
            sunk_m = rows_of(down_m_per_s, 0, BUNDLE)[bundle] * (step_s / stretch)
            settle(value, thickness_m, layers, sunk_m, layers_of(work, 0))
            for k in range(layers):
                value[k] *= thickness_m[k]
            solve_column(value, thickness_m, own, own, layers, step_s / (stretch * stretch), work[1, :, 0])
            layers_of(at_bed, column)[bundle] = value[layers - 1]
            for k in range(layers):
                value[k] = where(abs(value[k]) < _NEGLIGIBLE, 0.0, value[k])


@Stage
def _layer_conductances(
    columns: range, mixing: Profiles, geometry: Geometry, points_m: np.ndarray, conductance: np.ndarray
) -> None:
    """`points_m` are each column's layer centres, and then its bed, whose conductance is kept one place on."""
    for column in columns:
        layers = geometry.layers[column]
        integrate_conductance(mixing, column, points_m[column, : layers + 1], conductance[column])
        conductance[column, layers], conductance[column, layers + 1] = 0.0, conductance[column, layers]


class GridTransport:
    """Transport of `bundles` (bundle, column, layer, 8) of concentrations, which sink at `down_m_per_s` (bundle, 8).

    `riders` (column, layer, tracer, :) go with the tracers in the currents and in horizontal mixing. `volumes` is the
    water that the sweeps have left in each cell. `conductance` is that of each face, and after them that of the water
    between the last centre and the bed.
    """

    def __init__(
        self, grid: Grid, tracers: int, step_s: float, workers: Workers, riders: np.ndarray | None = None
    ) -> None:
        bundles, (columns, layers) = -(-tracers // BUNDLE), grid.volume_m3.shape
        self.bundles = aligned((bundles, columns, layers, BUNDLE), float)
        self.down_m_per_s = aligned((bundles, BUNDLE), float)
        work = [aligned((2, layers, BUNDLE), float) for _ in range(workers.useful_for(columns))]
        scratch = [_SweepScratch(own, None if riders is None else new_riders(riders)) for own in work]
        self.volumes, self._strips = np.zeros((bundles, columns, layers)), np.flatnonzero(grid.geometry.is_strip)
        self._sweeps: list[tuple[int, Task]] = []  # with their numbers of lines
        for lines in (_lines(grid, WEST), _lines(grid, SOUTH)):
            sweep = _spread_and_advect(grid.geometry, lines, self.bundles, self.volumes, scratch=scratch)
            self._sweeps.append((len(lines.first) - 1, sweep))
        self._keep_amounts = _keep_amounts(grid.geometry, self._strips, self.bundles, self.volumes)
        self._at_bed = np.zeros((columns, len(self.bundles), BUNDLE))
        self.conductance, points_m = np.zeros((columns, layers + 2)), np.pad(grid.centre_m, ((0, 0), (0, 1)))
        points_m[np.arange(columns), grid.geometry.layers] = grid.geometry.bed_m
        self._tabulate = _layer_conductances(grid.geometry, points_m, self.conductance)
        self._settle_and_mix = _settle_and_mix(
            grid.geometry, self.conductance, step_s, self.bundles, self.down_m_per_s, self._at_bed, scratch=work
        )
        self._mixing: Profiles | None = None
        self._part, self._riders = grid.part, riders

    def horizontal_phases(self, current: Current, *resets: Task) -> list[Phase]:
        """Diffusion and advection, and then `resets`, whose items are the strips. It fetches the halo first."""
        self._part.refresh(self.bundles.swapaxes(0, 1))
        if self._riders is not None:
            self._part.refresh(self._riders)
        sweeps = [Phase(lines, [task(current)]) for lines, task in self._sweeps[:: -1 if current.number % 2 else 1]]
        return [*sweeps, Phase(len(self._strips), [self._keep_amounts(current.surface.after), *resets])]

    def is_finite(self) -> bool:
        """At the last vertical step, whose solution carries any NaN down to the bed."""
        return not self._part.team.any(not np.isfinite(self._at_bed.sum()))

    def conductance_tasks(self, mixing: Profiles) -> list[Task]:
        """Whatever `conductance` needs, to be that of this mixing."""
        tasks = [] if mixing is self._mixing else [self._tabulate(mixing)]
        self._mixing = mixing
        return tasks

    def vertical_tasks(self, mixing: Profiles) -> list[Task]:
        """Settle, then mix by one backward-Euler step."""
        return [*self.conductance_tasks(mixing), self._settle_and_mix()]
