"""Currents in their one internal form: volume transports through cell faces, which balance in every cell."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from forcing.geometry.grid import EAST, LAND, NORTH, SOUTH, WEST, Grid
from phytowalk_runtime.compiled import kernel


class Transports(NamedTuple):
    """m3/s (column, layer) out through each cell's east, north and lower face."""

    east: np.ndarray
    north: np.ndarray
    down: np.ndarray


class Faces(NamedTuple):
    """A file's own flow through each cell's east and north faces, (2, column, layer)."""

    flow_m3_per_s: np.ndarray
    area_m2: np.ndarray

    def squares(self, closed: Transports) -> np.ndarray:
        """Of the current that closing added, and of the file's own: each column's sums (column, 2) over its faces."""
        per_m2 = 1 / np.where(self.area_m2 > 0, self.area_m2, np.inf)
        added = np.array(closed[:2]) - self.flow_m3_per_s
        return np.column_stack([(flow * flow * per_m2).sum(axis=2).sum(axis=0) for flow in (added, self.flow_m3_per_s)])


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


def ponds(grid: Grid, is_wet: np.ndarray) -> np.ndarray:
    """Numbers each body of water that no boundary strip feeds; -1 elsewhere. A dry column is a body of its own."""
    beyond = grid.mesh.neighbour[:, [EAST, NORTH]]
    here, axis = np.nonzero((beyond != LAND) & is_wet[:, None] & is_wet[beyond])
    joins = sparse.coo_matrix((np.ones(len(here), bool), (here, beyond[here, axis])), (grid.columns,) * 2)
    body = connected_components(joins, directed=False)[1]
    return np.where(np.isin(body, body[grid.mesh.is_strip]), -1, body)


class Continuity:
    """Closes horizontal transports. Boundary strips give or take what the interior needs.

    `ease` (column) scales how readily a column passes the correction on; where it is 0, its faces are shut. It, the
    Laplacian and potentials are of the whole map.
    """

    def __init__(self, grid: Grid, ease: np.ndarray | None = None) -> None:
        whole, held = grid.whole, grid.part.held
        self._grid, ease = grid, np.ones(whole.columns) if ease is None else ease
        self.face_m = {side: grid.face_thickness_m(side) for side in (EAST, NORTH)}
        self._ease_m = {
            side: face_m
            * (whole.mesh.link[:, side] * np.minimum(ease, ease[whole.mesh.neighbour[:, side]]))[held, None]
            for side, face_m in self.face_m.items()
        }
        laplacian = sparse.csc_matrix((whole.columns, whole.columns))
        for side, face_m in self._ease_m.items():
            here = np.flatnonzero(whole.mesh.neighbour[:, side] != LAND)
            identity = sparse.identity(whole.columns, format="csr")
            difference = identity[here] - identity[whole.mesh.neighbour[here, side]]
            laplacian += difference.T @ sparse.diags(grid.part.whole(face_m.sum(axis=1))[here]) @ difference
        self.laplacian_m = laplacian.tocsc()
        self._free = ~whole.mesh.is_strip
        # A pond's potential is fixed only up to a constant. Its easiest column takes the solver's round-off.
        order = np.argsort(-ease, kind="stable")
        pond, first = np.unique(ponds(whole, ease > 0)[order], return_index=True)
        self._free[order[first[pond >= 0]]] = False
        # It is positive definite, so it needs no pivots, and a symmetric ordering halves its factors.
        symmetric = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        self._solver = splu(self.laplacian_m[self._free][:, self._free], **symmetric)

    def drop(self, potential: np.ndarray, side: int) -> np.ndarray:
        """How much a potential (column) falls across each held column's face on one side."""
        held = self._grid.part.held
        return potential[held] - potential[self._grid.whole.mesh.neighbour[held, side]]

    def _outflow(self, east: np.ndarray, north: np.ndarray, gain: np.ndarray | None) -> np.ndarray:
        outflow = east + north
        for side, transport in ((WEST, east), (SOUTH, north)):
            beyond = self._grid.mesh.neighbour[:, side]
            outflow -= transport[beyond] * (beyond != LAND)[:, None]
        return outflow if gain is None else outflow + gain

    def close(self, east: np.ndarray, north: np.ndarray, gain_m3_per_s: np.ndarray | None = None) -> Transports:
        """Add the least depth-uniform flow that gives every cell its gain in volume, and take w from continuity."""
        mesh = self._grid.mesh
        for _ in range(2):  # the second pass removes the solver's round-off
            excess = self._grid.part.whole(self._outflow(east, north, gain_m3_per_s).sum(axis=1))
            potential = np.zeros(len(excess))
            potential[self._free] = self._solver.solve(-excess[self._free])
            east = east + self._ease_m[EAST] * self.drop(potential, EAST)[:, None]
            north = north + self._ease_m[NORTH] * self.drop(potential, NORTH)[:, None]
        down = -np.cumsum(self._outflow(east, north, gain_m3_per_s), axis=1)
        has_cell_below = np.arange(down.shape[1]) < mesh.layers[:, None] - 1
        return Transports(east, north, down * (has_cell_below & ~mesh.is_strip[:, None]))


@kernel
def _find_flushing(
    neighbour: np.ndarray,
    volume_m3: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    down: np.ndarray,
    rate: np.ndarray,
) -> None:
    for column in range(len(rate)):
        west, south = neighbour[column, WEST], neighbour[column, SOUTH]
        for k in range(rate.shape[1]):
            behind = east[west, k] * (west != LAND), north[south, k] * (south != LAND), down[column, k - 1] * (k > 0)
            passing = net = 0.0
            for axis, ahead in enumerate((east[column, k], north[column, k], down[column, k])):
                passing, net = passing + abs(ahead) + abs(behind[axis]), net + ahead - behind[axis]
            rate[column, k] = 0.5 * (passing + abs(net)) / volume_m3[column, k] if volume_m3[column, k] > 0.0 else 0.0


def flushing_per_s(grid: Grid, transports: Transports) -> np.ndarray:
    """The share of each cell's volume at rest that leaves it in a second, or that enters if that is more."""
    rate = np.empty(grid.volume_m3.shape)
    _find_flushing(grid.mesh.neighbour, grid.volume_m3, *transports, rate)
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
