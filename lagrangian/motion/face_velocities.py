"""What drifting ensembles meet in a sub-step: the speeds at the faces of cells, and the sides of columns."""

import numpy as np

from forcing.geometry.grid import LAND, SOUTH, WEST, Geometry, Grid
from forcing.water.transports import Current, Surface, Transports
from lagrangian.store.layers import layer_tops_m
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import aligned
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import Phase

PER_M, ENTERING = 0, 2  # in a table of sides; the others are the depth beyond, and how much a step widens there
CELL = 8  # singles: widths a sub-step at the west, east, south, north, upper and lower face; top and thickness in m


def _side_table(geometry: Geometry) -> np.ndarray:
    """(column, side, 4): what a random step meets at each side. Land is a column with no depth."""
    beyond, along = geometry.neighbour, np.arange(4) // 2
    own_m, their_m = geometry.width_m[:, along], geometry.width_m[beyond, along]
    entering = geometry.width_m[beyond, 1 - along] / geometry.width_m[:, 1 - along]
    deepest_m = np.where(beyond != LAND, geometry.deepest_m[beyond], -1.0)
    table = np.stack([1 / own_m, deepest_m, np.where(entering < 1, entering, 2.0), own_m / their_m], -1)
    return table.astype(np.float32)


@inlined
def _in_passing(before: float, after: float) -> float:
    """The steady volume in which paths spread as this change spreads them: the logarithmic mean."""
    gain = (after - before) / before
    return before * gain / np.log1p(gain) if gain else before


@kernel
def _follow_surface(surface: Surface, rest_m3: np.ndarray, water_m3: np.ndarray, crowding: np.ndarray) -> None:
    for column in range(len(rest_m3)):
        stretch, crowding[column] = _in_passing(surface.before[column], surface.after[column]), surface.after[column]
        for k in range(rest_m3.shape[1]):
            water_m3[column, k] = rest_m3[column, k] * stretch


@kernel
def _drain_strips(
    current: Current,
    strips: np.ndarray,
    neighbour: np.ndarray,
    rest_m3: np.ndarray,
    water_m3: np.ndarray,
    crowding: np.ndarray,
) -> None:
    """Nothing refills a strip within a sub-step. If it kept its volume, what it gave would be ever thinner."""
    east, north, _ = current.flow
    for column in strips:
        west, south, left_m3, whole_m3 = neighbour[column, WEST], neighbour[column, SOUTH], 0.0, 0.0
        for k in range(rest_m3.shape[1]):
            if rest_m3[column, k] > 0.0:
                out = east[column, k] - (east[west, k] if west != LAND else 0.0)
                out += north[column, k] - (north[south, k] if south != LAND else 0.0)
                before_m3 = rest_m3[column, k] * current.surface.before[column]
                after_m3 = before_m3 - out * current.seconds
                water_m3[column, k] = _in_passing(before_m3, after_m3)
                left_m3, whole_m3 = left_m3 + after_m3, whole_m3 + rest_m3[column, k]
        crowding[column] = left_m3 / whole_m3


@kernel
def _guard_sides(
    columns: np.ndarray,
    neighbour: np.ndarray,
    crowding: np.ndarray,
    is_wet: np.ndarray,
    at_rest: np.ndarray,
    sides: np.ndarray,
) -> None:
    """A column with less water to each metre at rest turns back some random steps. In a dry one nothing stirs."""
    for column in columns:
        for side in range(4):
            beyond, entering = max(neighbour[column, side], 0), at_rest[column, side, ENTERING]
            share = crowding[beyond] * is_wet[beyond] / crowding[column]
            sides[column, side, PER_M] = at_rest[column, side, PER_M] * is_wet[column]
            sides[column, side, ENTERING] = min(entering, 1.0) * share if share < 1.0 else entering


@Stage
def _tabulate_speeds(
    columns: range,
    flow: Transports,
    step_s: float,
    geometry: Geometry,
    tops_m: np.ndarray,
    water_m3: np.ndarray,
    cells: np.ndarray,
) -> None:
    for column in columns:
        west, south, from_above = geometry.neighbour[column, WEST], geometry.neighbour[column, SOUTH], 0.0
        from_west, from_south = flow.east[max(west, 0)], flow.north[max(south, 0)]
        for k in range(geometry.layers[column]):
            cell, scale = cells[column, k], step_s / water_m3[column, k]
            cell[0], cell[1] = from_west[k] * scale * (west != LAND), flow.east[column, k] * scale
            cell[2], cell[3] = from_south[k] * scale * (south != LAND), flow.north[column, k] * scale
            cell[4], cell[5], from_above = from_above * scale, flow.down[column, k] * scale, flow.down[column, k]
            cell[6], cell[7] = tops_m[k], geometry.thickness_m[column, k]


class FaceVelocities:
    """`cells` (column, layer, `CELL`) and `sides` are what the last current gave."""

    def __init__(self, grid: Grid, drains_strips: bool) -> None:
        self._grid, self._at_rest = grid, _side_table(grid.geometry)
        is_drained = grid.geometry.is_strip & drains_strips
        self._strips, self._crowding = np.flatnonzero(is_drained), np.ones(grid.columns)
        borders_drained = is_drained[grid.geometry.neighbour].any(axis=1)
        self._changing = np.flatnonzero(grid.surface_moves | is_drained | borders_drained)
        self._water_m3, self.sides = grid.volume_m3, self._at_rest
        if len(self._changing):
            self._water_m3, self.sides = self._water_m3.copy(), self.sides.copy()
        self.cells = aligned((*grid.volume_m3.shape, CELL), np.float32)
        self._tabulate = _tabulate_speeds(grid.geometry, layer_tops_m(grid.geometry), self._water_m3, self.cells)

    def follow(self, current: Current) -> Phase:
        """Set `sides`, and return the phase that sets `cells`."""
        neighbour, water = self._grid.geometry.neighbour, (self._grid.volume_m3, self._water_m3, self._crowding)
        if self._grid.surface_moves:
            _follow_surface(current.surface, *water)
        if len(self._strips):
            _drain_strips(current, self._strips, neighbour, *water)
        if len(self._changing):
            _guard_sides(self._changing, neighbour, self._crowding, current.surface.is_wet, self._at_rest, self.sides)
        return Phase(self._grid.columns, [self._tabulate(current.flow, current.seconds)])
