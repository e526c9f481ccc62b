"""Columns over a mesh, and the sparse matrices that carry its volumes and transports to them.

A column at the shore has the area, the middle and the proportions of the water that it holds. So volumes, tidal
prisms and the time that water takes to pass are the mesh's own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from forcing.geometry.bathymetry import largest_sea
from forcing.geometry.grid import Chart
from forcing.ocean.mesh.clipping import cut
from forcing.ocean.mesh.elements import Elements, Matrix, averaging, matrix, nearest
from forcing.ocean.mesh.mesh_to_columns import LEAST_SHARE, share_out
from forcing.ocean.mesh.placing import Plane
from forcing.ocean.mesh.topology import Location
from phytowalk_runtime.errors import InputError

_FEWEST_USUAL, _MOST_USUAL, _MOST_USUAL_PER_ELEMENT = 400, 20_000, 4
_MOST_USUAL_SQUARES, _MOST_SQUARES = 300_000, 4_000_000
_SHORES_LOOKED_AT = 12
_MARGIN = 1 + 1j + 1e-5 * (2**0.5 + 3**0.5 * 1j)  # an empty rim, and a hair more so that no node lies on a line


class ToFaces(NamedTuple):
    """Each gives (face, level): every column's upper-x face, and then every one's upper-y."""

    section: Matrix  # from thicknesses to areas
    along_x: Matrix  # from `expanded` transports in m2/s to m3/s
    along_y: Matrix


def _bounds_m(elements: Elements, is_used: np.ndarray) -> tuple[complex, complex]:
    """The lower corner and the size of what holds some faces."""
    corner_m = elements.vertex_m[elements.triangles[is_used[elements.face]]]
    return complex(corner_m.real.min(), corner_m.imag.min()), complex(np.ptp(corner_m.real), np.ptp(corner_m.imag))


def _usual_width_m(area_m2: np.ndarray, size_m: complex) -> float:
    """That of a square as large as the median element, unless that makes too few columns or too many."""
    most = np.clip(_MOST_USUAL_PER_ELEMENT * len(area_m2), _FEWEST_USUAL, _MOST_USUAL)
    square_m2 = np.clip(np.median(area_m2), area_m2.sum() / most, area_m2.sum() / _FEWEST_USUAL)
    return float(f"{np.sqrt(max(square_m2, size_m.real * size_m.imag / _MOST_USUAL_SQUARES)):.2g}")


class MeshColumns:
    """Those of the largest sea, numbered row by row."""

    def __init__(self, elements: Elements, is_used: np.ndarray, plane: Plane, width_m: float | None) -> None:
        self._elements, self._is_used, self._plane = elements, is_used, plane
        corner_m, size_m = _bounds_m(elements, is_used)
        self.width_m = width_m = width_m or _usual_width_m(elements.area_m2[is_used], size_m)
        self._origin_m, far = corner_m - _MARGIN * width_m, size_m / width_m + _MARGIN
        self.shape = int(far.imag) + 2, int(far.real) + 2
        if (squares := self.shape[0] * self.shape[1]) > _MOST_SQUARES:
            raise InputError(
                f"Columns of {width_m:g} m would make a grid of {self.shape[1]} by {self.shape[0]}, and it may have"
                f" {_MOST_SQUARES:,} in all. Raise domain.column_width_m, or choose a domain.region."
            )
        corners = (elements.vertex_m[elements.triangles] - self._origin_m) / width_m
        triangles = np.flatnonzero(is_used[elements.face] & (elements.triangle_m2 > 0))
        self._pieces = pieces = cut(corners, triangles, self.shape[1])
        owner, crossings = share_out(pieces, elements.beyond, self.shape)

        is_passed = (np.diff(crossings.to_faces.indptr) > 0).reshape(2, *self.shape)
        self.is_wet = largest_sea(np.isin(np.arange(squares), owner).reshape(self.shape), ~is_passed)[0]
        self.squares = np.flatnonzero(self.is_wet)
        is_beside = np.stack([self.is_wet & np.roll(self.is_wet, -1, axis) for axis in (1, 0)])
        self.shut, self.is_passed = is_beside & ~is_passed, is_beside & is_passed
        number = np.full(squares + 1, -1)  # the last stands for no square
        number[self.squares] = np.arange(len(self.squares))
        self._column = number[owner]

        self._piece_m = self._origin_m + pieces.centre * width_m
        self._piece_m2 = pieces.area * (width_m * plane.shrinking(self._piece_m)) ** 2
        held = np.flatnonzero(self._column >= 0)
        self._summing = matrix(self._piece_m2[held], self._column[held], held, (len(self.squares), len(owner)))
        self.water_m2, self.mesh_m2 = self._summing.sum(axis=1), float(self._piece_m2.sum())
        self.integral, self.to_faces = cache(self._integral), cache(self._to_faces)

        self._crossed, self._axis = pieces.triangle[crossings.piece], crossings.axis
        self._crossing_m = self._origin_m + pieces.upper_middle[crossings.piece, self._axis] * width_m
        length_m = pieces.upper_length[crossings.piece, self._axis] * width_m * plane.shrinking(self._crossing_m)
        faces = np.concatenate([self.squares, squares + self.squares])
        self._lengths_m = sparse.csr_array(crossings.to_faces[faces] @ sparse.diags_array(length_m))
        self.chart, self.middle_m = self._charted()

    def _charted(self) -> tuple[Chart, np.ndarray]:
        pieces, plane = self._pieces, self._plane
        middle = self._summing @ pieces.centre / self.water_m2
        offset = pieces.centre - middle[self._column]
        spread = self._summing @ (pieces.spread + offset.real**2 + 1j * offset.imag**2)
        row, col = np.indices(self.shape) + 0.5
        middle_m = self._origin_m + self.width_m * self.to_map(middle, col + 1j * row)
        side_m = self.width_m * plane.shrinking(middle_m)
        # Narrower sides than these would set the horizontal step.
        share = np.maximum(self.water_m2 / side_m[self.is_wet] ** 2, LEAST_SHARE**2)
        along_x = np.sqrt(share * np.sqrt(spread.real.clip(1e-30) / spread.imag.clip(1e-30)))
        along_x = along_x.clip(LEAST_SHARE, share / LEAST_SHARE)
        dx_m, dy_m = (side_m * self.to_map(along, 1.0) for along in (along_x, share / along_x))
        size_m = self.width_m * (along_x + 1j * share / along_x)
        middle_m[self.is_wet] = self._clear_of_spits(middle_m[self.is_wet], size_m)
        x_axis = plane.east(middle_m).conj()
        return Chart(*plane.to_degrees(middle_m), dx_m, dy_m, x_axis, 1j * x_axis), middle_m[self.is_wet]

    def _clear_of_spits(self, middle_m: np.ndarray, size_m: np.ndarray) -> np.ndarray:
        """A rectangle overhangs a slanting shore. Where there is water close behind that, it is drawn back."""
        elements, pieces = self._elements, self._pieces
        is_shore = (elements.beyond < 0) | ~self._is_used[elements.face[elements.beyond]]
        piece, side = np.nonzero(pieces.side_share * is_shore[pieces.triangle] * (self._column >= 0)[:, None])
        start_m, end_m = (elements.vertex_m[elements.triangles[pieces.triangle[piece], (side + k) % 3]] for k in (0, 1))
        column, outward = self._column[piece], (end_m - start_m) / abs(end_m - start_m) / 1j
        at_m = self._piece_m[piece] + outward * ((start_m - self._piece_m[piece]) / outward).real
        near = nearest(at_m, at_m + outward * self.width_m / 3, [*range(1, min(_SHORES_LOOKED_AT, len(at_m)) + 1)])
        ahead = ((at_m[near] - at_m[:, None]) / outward[:, None]).real / self.width_m
        is_spit = (((outward[near] / outward[:, None]).real < -0.5) & (ahead > -1e-6) & (ahead < 0.5)).any(axis=1)
        length_m = pieces.side_share[piece, side] * abs(end_m - start_m) * is_spit
        mean = averaging(matrix(length_m, column, np.arange(len(piece)), (len(middle_m), len(piece))))
        room_m, outward = mean @ ((at_m - middle_m[column]) / outward).real, mean @ outward
        overhang_m = (abs(outward.real) * size_m.real + abs(outward.imag) * size_m.imag) / 2 - room_m
        return middle_m - outward * overhang_m.clip(0) * (abs(outward) > 0.9)  # unless the shore bends, as at a tip

    def to_map(self, value: np.ndarray, land: float | np.ndarray = np.nan) -> np.ndarray:
        """From (column, ...) to (y, x, ...)."""
        mapped = np.full((*self.shape, *value.shape[1:]), land, value.dtype)
        mapped[self.is_wet] = value
        return mapped

    def _integral(self, location: Location) -> Matrix:
        """From a field to its integral over each column's water, in m2."""
        return self._summing @ self._elements.bounded(location, self._pieces.triangle, self._piece_m)

    def whole(self, value: np.ndarray, location: Location) -> float:
        """A field's integral over the mesh, with the water that no column holds."""
        return float(self._piece_m2 @ (self._elements.bounded(location, self._pieces.triangle, self._piece_m) @ value))

    def along(self, sides: np.ndarray) -> np.ndarray:
        """Which columns (y, x) hold some of these sides (triangle, side)."""
        is_on = (self._pieces.side_share * sides[self._pieces.triangle]).any(axis=1)
        return self.to_map(np.isin(np.arange(len(self.squares)), self._column[is_on]), False)

    def _to_faces(self, location: Location) -> ToFaces:
        where = location, self._crossed, self._crossing_m
        linear = self._elements.linear(*where)
        x, y = (self._lengths_m @ sparse.diags_array(1.0 * (self._axis == axis)) @ linear for axis in (0, 1))
        return ToFaces(abs(self._lengths_m) @ self._elements.bounded(*where), x, y)
