"""Shares a mesh's water out among the squares of a grid, so that no column joins what land parts.

The water in a square falls into pools, which are not joined within it. One pool may be the square's column. A small
pool, or one across a spit, goes to a column beside it that it does join.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from forcing.ocean.mesh.clipping import Overlaps
from forcing.ocean.mesh.elements import Matrix, matrix

LEAST_SHARE = 0.35  # of a square, for a pool to be a column; a smaller one is one only to keep a channel open
_NARROWEST = 0.02  # of a square's side, for a channel to be kept open
_MOST_STEPS = 3
_Route = list[tuple[int, float]]  # faces, and the signed share of the water that goes through each


class Crossings(NamedTuple):
    """The stretches of grid line where water passes from one column to another."""

    piece: np.ndarray  # on the lower side
    axis: np.ndarray  # 0 where the line is crossed along x, and 1 along y
    to_faces: Matrix  # (face, crossing), signed. Faces are each square's upper-x one, then each one's upper-y.


def _finder(pieces: Overlaps, squares: int, triangle: np.ndarray, square: np.ndarray) -> np.ndarray:
    """The pieces that these triangles have in these squares; -1 where there is none."""
    keys, wanted = pieces.triangle * squares + pieces.square, triangle * squares + square
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def _largest(group: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The index of the largest in each group."""
    order = np.lexsort((-size, group))
    return order[np.diff(group[order], prepend=-1) > 0]


def _pools(pieces: Overlaps, beyond: np.ndarray, squares: int) -> np.ndarray:
    piece, side = np.nonzero((pieces.side_share > 0) & (beyond[pieces.triangle] >= 0))
    other = _finder(pieces, squares, beyond[pieces.triangle[piece], side], pieces.square[piece])
    joined = matrix(1.0, piece[other >= 0], other[other >= 0], (len(pieces.area),) * 2)
    return connected_components(joined, directed=False)[1]


class _Sharing:
    def __init__(self, square: np.ndarray, area: np.ndarray, links: Matrix, shape: tuple[int, int]) -> None:
        """For each pool its square and area; `links` (pool, pool) is the length of grid line between two."""
        self._square, self._area, self._cols, self._squares = square, area, shape[1], shape[0] * shape[1]
        both_ways = (links + links.T).tocoo()
        self._here, self._there, self._length = both_ways.row, both_ways.col, both_ways.data
        self._is_column = np.zeros(len(area), bool)
        self._promote(np.flatnonzero(area >= LEAST_SHARE))
        while True:
            self.owner = self._owners()
            if not self._promote(self._stranded()):
                break

    def _promote(self, pools: np.ndarray) -> bool:
        """Make columns of those whose squares have none."""
        pools = pools[~np.isin(self._square[pools], self._square[self._is_column])]
        self._is_column[pools[_largest(self._square[pools], self._area[pools])]] = True
        return len(pools) > 0

    def _owners(self) -> np.ndarray:
        """The square of each pool's column, or -1. It is the pool's own or one of the eight around."""
        owner = np.where(self._is_column, self._square, -1)
        for _ in range(2):
            link = np.flatnonzero((owner[self._here] < 0) & (owner[self._there] >= 0))
            own, other = self._square[self._here[link]], owner[self._there[link]]
            apart = np.subtract(np.divmod(own, self._cols), np.divmod(other, self._cols))
            link = link[abs(apart).max(axis=0, initial=0) <= 1]
            link = link[_largest(self._here[link], self._length[link])]
            owner[self._here[link]] = owner[self._there[link]]
        return owner

    def face_between(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """-1 unless the squares are side by side."""
        apart, lower = abs(target - source), np.minimum(source, target)
        face = np.select([apart == 1, apart == self._cols], [lower, self._squares + lower], -1)
        return np.where(lower >= 0, face, -1)

    def _stranded(self) -> np.ndarray:
        """The pools whose water has no way to the next. On the way, it finds the `routes` that there are."""
        source, target = self.owner[self._here], self.owner[self._there]
        face = self.face_between(source, target)
        self._is_open = np.zeros(2 * self._squares, bool)
        self._is_open[face[face >= 0]] = True
        far = np.flatnonzero((face < 0) & (source != target) & (source >= 0) & (target >= 0))
        pairs = list(zip(source[far].tolist(), target[far].tolist(), strict=True))
        self.routes = {pair: self._route(*pair) for pair in set(pairs)}
        is_stuck = source < 0
        is_stuck[far] = [not self.routes[pair] for pair in pairs]
        return np.unique(self._here[is_stuck & (self._length >= _NARROWEST)])

    def _route(self, source: int, target: int) -> _Route:
        """Evenly over the shortest ways through open faces, between columns that are not side by side."""
        ways: list[tuple[int, _Route]] = [(source, [])]
        moves = (1, 0, 1), (-1, -1, -1), (self._cols, self._squares, 1), (-self._cols, self._squares - self._cols, -1)
        for _ in range(_MOST_STEPS):
            steps = [(at + by, way, at + face, sign) for at, way in ways for by, face, sign in moves]
            ways = [(to, [*way, (face, sign)]) for to, way, face, sign in steps if self._is_open[face]]
            if arrived := [way for at, way in ways if at == target]:
                shares: dict[int, float] = defaultdict(float)
                for face, sign in (step for way in arrived for step in way):
                    shares[face] += sign / len(arrived)
                return list(shares.items())
        return []


def share_out(pieces: Overlaps, beyond: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, Crossings]:
    """The square of each piece's column, or -1 if it has none; and the crossings. The grid's rim must be empty."""
    squares, pool = shape[0] * shape[1], _pools(pieces, beyond, shape[0] * shape[1])
    piece, axis = np.nonzero(pieces.upper_length > 0)
    upper = _finder(pieces, squares, pieces.triangle[piece], pieces.square[piece] + np.where(axis, shape[1], 1))
    piece, axis, upper = piece[upper >= 0], axis[upper >= 0], upper[upper >= 0]
    square = np.zeros(pool.max() + 1, np.int64)
    square[pool] = pieces.square
    links = matrix(pieces.upper_length[piece, axis], pool[piece], pool[upper], (len(square),) * 2)
    sharing = _Sharing(square, np.bincount(pool, pieces.area), links, shape)

    owner = sharing.owner[pool]
    is_crossing = (owner[piece] != owner[upper]) & (owner[piece] >= 0) & (owner[upper] >= 0)
    piece, axis, source, target = (a[is_crossing] for a in (piece, axis, owner[piece], owner[upper]))
    face = sharing.face_between(source, target)
    near = np.flatnonzero(face >= 0)
    steps = [(by, at, share) for at in np.flatnonzero(face < 0) for by, share in sharing.routes[source[at], target[at]]]
    by, at, share = np.array(steps).reshape(-1, 3).T
    size = 2 * squares, len(piece)
    direct = matrix(1.0 * np.sign(target - source)[near], face[near], near, size)
    return owner, Crossings(piece, axis, direct + matrix(share, by.astype(np.int64), at.astype(np.int64), size))
