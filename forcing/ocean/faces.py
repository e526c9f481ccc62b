"""From a file's currents to the flow through our level faces."""

from functools import cached_property

import numpy as np

from forcing.geometry.grid import EAST, NORTH, Grid
from forcing.ocean.protocol import Section
from forcing.ocean.regrid import Levels
from forcing.water.transports import Faces, face_areas_m2

_LEAST_OPEN_M = 1e-3  # a face that the file has dry must still pass what its columns need


class FaceMaker:
    """Our faces end at the shallower bed. What a file passes below that sill climbs it, and so crosses low down."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._areas_m2 = grid, face_areas_m2(grid)
        self._thickness_m = np.array([grid.face_thickness_m(side) for side in (EAST, NORTH)])
        self._height_m = self._thickness_m.sum(axis=2, keepdims=True)

    @cached_property
    def _shares(self) -> np.ndarray:
        return self._thickness_m / np.where(self._height_m > 0, self._height_m, np.inf)

    @cached_property
    def _low_down(self) -> np.ndarray:
        """As the climb grows with depth."""
        return np.diff(np.cumsum(self._shares, axis=2) ** 2, prepend=0)

    def of(self, currents: list[Levels], sections: tuple[Section, Section] | None) -> Faces:
        if sections is None:
            flow = np.empty(self._areas_m2.shape)
            for axis, current in enumerate(currents):
                np.multiply(current.means(self._thickness_m[axis], 0.0), self._areas_m2[axis], out=flow[axis])
            return Faces(flow, self._areas_m2)
        grid, (flow, areas_m2) = self._grid, np.empty((2, *self._areas_m2.shape))
        for axis, side in enumerate((EAST, NORTH)):
            height_m = self._height_m[axis]
            rest_m, now_m = (np.nan_to_num(part[grid.row, grid.col, None]) for part in sections[axis])
            rest_m = np.where(rest_m > 0, rest_m, height_m)
            shared_m, below_m = self._shares[axis] * np.minimum(rest_m, height_m), (rest_m - height_m).clip(0)
            speed = currents[axis].means(np.hstack([shared_m, below_m]), 0.0)
            climbing_m = below_m * self._low_down[axis]
            scale_m = grid.face_width_m(side)[:, None] * now_m.clip(_LEAST_OPEN_M) / np.where(rest_m > 0, rest_m, 1)
            flow[axis] = (speed[:, :-1] * shared_m + speed[:, -1:] * climbing_m) * scale_m
            areas_m2[axis] = (shared_m + climbing_m) * scale_m
        return Faces(flow, areas_m2)
