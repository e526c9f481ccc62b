"""Closes horizontal transports, so that they balance in every cell."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from forcing.geometry.grid import EAST, LAND, NORTH, SOUTH, WEST, Geometry, Grid
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share


def ponds(grid: Grid, is_wet: np.ndarray) -> np.ndarray:
    """Numbers each body of water that no boundary strip feeds; -1 elsewhere. A dry column is a body of its own."""
    beyond = grid.geometry.neighbour[:, [EAST, NORTH]]
    here, axis = np.nonzero((beyond != LAND) & is_wet[:, None] & is_wet[beyond])
    joins = sparse.coo_matrix((np.ones(len(here), bool), (here, beyond[here, axis])), (grid.columns,) * 2)
    body = connected_components(joins, directed=False)[1]
    return np.where(np.isin(body, body[grid.geometry.is_strip]), -1, body)


@Stage
def _find_descent(columns: range, geometry: Geometry, flow: np.ndarray, gain: np.ndarray, excess: np.ndarray) -> None:
    """Fill the downward transports by continuity, and `excess` with what that would take up through the bed."""
    for column in columns:
        west, south, outflow = geometry.neighbour[column, WEST], geometry.neighbour[column, SOUTH], 0.0
        for k in range(flow.shape[2]):
            own = flow[0, column, k] + flow[1, column, k]
            own -= flow[0, west, k] if west != LAND else 0.0
            own -= flow[1, south, k] if south != LAND else 0.0
            outflow += own + gain[column] * geometry.thickness_m[column, k]
            flow[2, column, k] = -outflow if k < geometry.layers[column] - 1 and not geometry.is_strip[column] else 0.0
        excess[column] = outflow


@Stage
def _add_correction(
    columns: range, geometry: Geometry, ease: np.ndarray, potential: np.ndarray, flow: np.ndarray
) -> None:
    for column in columns:
        for axis, side in enumerate((EAST, NORTH)):
            beyond = geometry.neighbour[column, side]
            per_m = ease[axis, column] * (potential[column] - potential[beyond])
            for k in range(0 if beyond == LAND else geometry.layers[column]):
                flow[axis, column, k] += per_m * min(geometry.thickness_m[column, k], geometry.thickness_m[beyond, k])


class Continuity:
    """Boundary strips give or take what the interior needs.

    `ease` (column) scales how readily a column passes the correction on; where it is 0, its faces are shut. It, the
    Laplacian and potentials are of the whole map.
    """

    def __init__(self, grid: Grid, ease: np.ndarray | None = None) -> None:
        whole = grid.whole
        self._grid, self._ease = grid, np.ones(whole.columns) if ease is None else ease
        self._links = np.array([self._link(side)[grid.part.held] for side in (EAST, NORTH)])
        self._free = ~whole.geometry.is_strip
        # A pond's potential is fixed only up to a constant. Its easiest column takes the solver's round-off.
        order = np.argsort(-self._ease, kind="stable")
        pond, first = np.unique(ponds(whole, self._ease > 0)[order], return_index=True)
        self._free[order[first[pond >= 0]]] = False
        # It is positive definite, so it needs no pivots, and a symmetric ordering halves its factors.
        symmetric = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        self._solver = splu(self.laplacian_m()[self._free][:, self._free], **symmetric)

    def _link(self, side: int) -> np.ndarray:
        geometry = self._grid.whole.geometry
        return geometry.link[:, side] * np.minimum(self._ease, self._ease[geometry.neighbour[:, side]])

    def laplacian_m(self) -> sparse.csc_matrix:
        grid, whole = self._grid, self._grid.whole
        laplacian, identity = sparse.csc_matrix((whole.columns,) * 2), sparse.identity(whole.columns, format="csr")
        for side, link in zip((EAST, NORTH), self._links, strict=True):
            here = np.flatnonzero(whole.geometry.neighbour[:, side] != LAND)
            difference = identity[here] - identity[whole.geometry.neighbour[here, side]]
            passing_m = grid.part.whole(grid.face_thickness_m(side).sum(axis=1) * link)
            laplacian += difference.T @ sparse.diags(passing_m[here]) @ difference
        return laplacian.tocsc()

    def potential(self, excess: np.ndarray) -> np.ndarray:
        """Whose flow takes this excess out of each column."""
        potential = np.zeros(len(excess))
        potential[self._free] = self._solver.solve(-excess[self._free])
        return potential

    def close(self, east: np.ndarray, north: np.ndarray, gain_m2_per_s: np.ndarray | None = None) -> np.ndarray:
        """Add the least depth-uniform flow that gives each column its gain, per metre at rest, and find w.

        It returns the three `Transports` as one array.
        """
        grid, flow, excess = self._grid, np.empty((3, *east.shape)), np.empty(len(east))
        flow[0], flow[1], gain = east, north, np.zeros(len(east)) if gain_m2_per_s is None else gain_m2_per_s
        for _ in range(2):  # the second pass removes the solver's round-off
            share(_find_descent, grid.columns, grid.geometry, flow, gain, excess)
            potential = self.potential(grid.part.whole(excess))[grid.part.held]
            share(_add_correction, grid.columns, grid.geometry, self._links, potential, flow)
        share(_find_descent, grid.columns, grid.geometry, flow, gain, excess)
        return flow
