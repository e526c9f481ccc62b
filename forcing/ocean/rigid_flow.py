"""A file's currents under a rigid lid. Every record is closed, so any blend of two is too."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forcing.files.series import blended
from forcing.geometry.grid import Grid
from forcing.ocean.stream import Ocean
from forcing.water.continuity import Continuity
from forcing.water.transports import Faces, Transports, compass_velocity, correction_share, flushing_per_s
from phytowalk_runtime.stored import StoredAs


class _Closed(NamedTuple):
    transports: np.ndarray
    areas_m2: np.ndarray
    flushing_per_s: float


class RigidFlow:
    evolving = StoredAs(largest_correction="_largest_correction", has_negative_diffusivity="_has_negative_diffusivity")

    def __init__(self, grid: Grid, ocean: Ocean) -> None:
        self._grid, self._ocean, self._continuity = grid, ocean, Continuity(grid)
        self._record = lru_cache(3)(self._closed)
        self._largest_correction = 0.0
        self.correction: float | None = None

    @property
    def _has_negative_diffusivity(self) -> bool:
        """Checkpoints keep it here."""
        return self._ocean.has_negative_diffusivity

    @_has_negative_diffusivity.setter
    def _has_negative_diffusivity(self, has_any: bool) -> None:
        self._ocean.has_negative_diffusivity = has_any

    def _closed(self, index: int) -> _Closed:
        faces, part = self._ocean.faces(index), self._grid.part
        closed = self._continuity.close(*faces.flow_m3_per_s)
        self._largest_correction = max(self._largest_correction, correction_share(part.total(faces.squares(closed))))
        return _Closed(closed, faces.area_m2, part.most(flushing_per_s(self._grid, closed)))

    def at(self, time_s: float) -> Transports:
        before, after, weight = self._ocean.bracket(time_s)
        return Transports(*blended(self._record(before).transports, self._record(after).transports, weight))

    def velocity_m_per_s(self, time_s: float) -> np.ndarray:
        return compass_velocity(self._grid, self.at(time_s), self._record(self._ocean.bracket(time_s)[0]).areas_m2)

    def flushing_per_s(self, start_s: float, end_s: float) -> float:
        shortest_s = np.diff(self._ocean.times_s).min(initial=end_s - start_s)
        times_s = np.linspace(start_s, end_s, int(np.ceil((end_s - start_s) / shortest_s)) + 1)
        indices = dict.fromkeys(index for time_s in times_s for index in self._ocean.bracket(time_s)[:2])
        return max(self._record(index).flushing_per_s for index in indices)

    def sample(self, times_s: np.ndarray, faces_of: Callable[[int], Faces]) -> None:
        """Set `correction` from the records about these times."""
        indices = sorted({index for time_s in times_s for index in self._ocean.bracket(time_s)[:2]})
        squares = [faces.squares(self._continuity.close(*faces.flow_m3_per_s)) for faces in map(faces_of, indices)]
        self.correction = correction_share(self._grid.part.total(np.sum(squares, axis=0)))

    def remarks(self) -> list[str]:
        changed = f"Making the currents non-divergent changed them by up to {self._largest_correction:.0%} (RMS)."
        return [changed, *self._ocean.remarks()]
