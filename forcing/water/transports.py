"""Currents in their one internal form: volume transports through cell faces, which balance in every cell."""

from typing import NamedTuple, Protocol

import numpy as np

from forcing.geometry.grid import EAST, LAND, NORTH, SOUTH, WEST, Geometry, Grid
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share


class Transports(NamedTuple):
    """m3/s (column, layer) out through each cell's east, north and lower face."""

    east: np.ndarray
    north: np.ndarray
    down: np.ndarray


class Faces(NamedTuple):
    """A file's own flow through each cell's east and north faces, (2, column, layer)."""

    flow_m3_per_s: np.ndarray
    area_m2: np.ndarray

    def squares(self, closed: np.ndarray) -> np.ndarray:
        """Of the current that closing added, and of the file's own: each column's sums (column, 2) over its faces."""
        share(_sum_squares, closed.shape[1], *self, closed, squares := np.empty((closed.shape[1], 2)))
        return squares


@Stage
def _sum_squares(columns: range, own: np.ndarray, area_m2: np.ndarray, closed: np.ndarray, squares: np.ndarray) -> None:
    for column in columns:
        added = whole = 0.0
        for axis in range(2):
            for k in range(own.shape[2]):
                if area_m2[axis, column, k] > 0.0:
                    per_m2, flow = 1.0 / area_m2[axis, column, k], own[axis, column, k]
                    added, whole = added + (closed[axis, column, k] - flow) ** 2 * per_m2, whole + flow**2 * per_m2
        squares[column, 0], squares[column, 1] = added, whole


def correction_share(squares: np.ndarray) -> float:
    """The RMS of what was added, over that of the file's current; all of it, if the file has none."""
    added, own = squares
    return float(np.sqrt(added / own)) if own else float(added > 0)


class Surface(NamedTuple):
    """Each column's stretch through a sub-step."""

    before: np.ndarray
    after: np.ndarray
    is_wet: np.ndarray  # 1, or 0 where its faces are shut


def rigid_lid(grid: Grid) -> Surface:
    return Surface(*[np.ones(grid.columns)] * 3)


class Current(NamedTuple):
    """One horizontal sub-step."""

    flow: Transports
    surface: Surface
    mixing_m2_per_s: float
    seconds: float
    number: int  # from 1, through the whole run


class Flow(Protocol):
    correction: float | None  # the `correction_share` of a sample of a file's records

    def at(self, time_s: float) -> Transports: ...

    def velocity_m_per_s(self, time_s: float) -> np.ndarray:
        """Its `compass_velocity`."""

    def flushing_per_s(self, start_s: float, end_s: float) -> float:
        """Between two times, a bound on the share of any cell's water that leaves it, or enters, in a second."""

    def remarks(self) -> list[str]:
        """What a user should know of the records read so far."""


@Stage
def _find_flushing(columns: range, geometry: Geometry, flow: np.ndarray, rate: np.ndarray) -> None:
    east, north, down = flow[0], flow[1], flow[2]
    for column in columns:
        west, south, rate[column] = geometry.neighbour[column, WEST], geometry.neighbour[column, SOUTH], 0.0
        for k in range(geometry.layers[column]):
            behind = east[west, k] * (west != LAND), north[south, k] * (south != LAND), down[column, k - 1] * (k > 0)
            passing = net = 0.0
            for axis, ahead in enumerate((east[column, k], north[column, k], down[column, k])):
                passing, net = passing + abs(ahead) + abs(behind[axis]), net + ahead - behind[axis]
            rate[column, k] = 0.5 * (passing + abs(net)) / (geometry.thickness_m[column, k] * geometry.area_m2[column])


def flushing_per_s(grid: Grid, transports: np.ndarray) -> np.ndarray:
    """The share of each cell's volume at rest that leaves it in a second, or that enters if that is more."""
    share(_find_flushing, grid.columns, grid.geometry, transports, rate := np.empty(grid.volume_m3.shape))
    return rate


def face_areas_m2(grid: Grid) -> np.ndarray:
    """Of each cell's east and north faces at rest, (2, column, layer)."""
    return np.array([grid.face_thickness_m(side) * grid.face_width_m(side)[:, None] for side in (EAST, NORTH)])


def compass_velocity(grid: Grid, transports: Transports, areas_m2: np.ndarray) -> np.ndarray:
    """m/s at each cell's centre, as east + i north: the mean over the faces that are open."""
    velocity = np.zeros(grid.volume_m3.shape, complex)
    for back, transport, area_m2, axis in (
        (WEST, transports.east, areas_m2[0], grid.chart.x_axis),
        (SOUTH, transports.north, areas_m2[1], grid.chart.y_axis),
    ):
        speed = grid.centred(transport / np.where(area_m2 > 0, area_m2, 1), back, area_m2 > 0)
        velocity += speed * axis[grid.row, grid.col, None]
    return velocity
