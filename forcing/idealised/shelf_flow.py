"""The idealised shelf circulation: tide, Ekman transport with its return flow, and estuarine exchange."""

import math

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.sparse.linalg import spsolve

from forcing.files.series import Curve, weighted_sum
from forcing.geometry.grid import EAST, LAND, NORTH, Grid
from forcing.water.continuity import Continuity
from forcing.water.transports import Transports, compass_velocity, face_areas_m2, flushing_per_s
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters
from phytowalk_runtime.stored import StoredAs

TIDAL_PERIOD_S = 12.42 * 3600
_EARTH_ROTATION_PER_S = 7.2921e-5
_FRICTION_PER_S = 1e-5  # keeps the Ekman transport finite at the equator
_STRESS_PER_WIND_SQUARED = 1.22 * 1.3e-3 / 1025  # air density times drag coefficient, over water density
_SOUTH_EAST = (1 - 1j) / math.sqrt(2)
_TIDE_DEPTH_M = 50.0
_TIDE_ELLIPTICITY = 0.4
_ESTUARY_LENGTH_M = 40_000.0


class Currents(Parameters):
    """The shelf's idealised flow.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Shelf(currents=phytowalk.Currents(tide_m_per_s=0.4)))
    """

    tide_m_per_s: float = Field(default=0.2, ge=0, le=5)
    """Amplitude of the M2 current in water up to 50 m deep, before the coast deflects it."""
    wind_m_per_s: float = Field(default=5.0, ge=0, le=50)
    """Speed of the wind, which blows from the north-west or the south-east; weather.table can replace it."""
    wind_change_days: float = Field(default=40.0, ge=0)
    """Until this day four tidal cycles of north-west wind alternate with two of south-east; then two with four."""
    ekman_depth_m: float = Field(default=10.0, ge=1, le=500)
    """The e-folding depth of the wind-driven flow."""
    estuarine_m_per_s: float = Field(default=0.03, ge=0, le=2)
    """The fastest seaward surface flow off the river mouths."""


def north_westerly_share(time_s: float, change_days: float) -> float:
    """1 while the wind is from the north-west, -1 while from the south-east (Broekhuizen et al. 2003)."""
    change_s = change_days * SECONDS_PER_DAY
    if time_s < change_s:
        return 1.0 if time_s / TIDAL_PERIOD_S % 6 < 4 else -1.0
    return -1.0 if (time_s - change_s) / TIDAL_PERIOD_S % 6 < 4 else 1.0


class ShelfFlow:
    """A weighted sum of fixed patterns, each free of divergence, so that the sum is too."""

    evolving = StoredAs()

    def __init__(
        self, grid: Grid, currents: Currents, latitude_deg: float, river_columns: list[int], wind: Curve | None
    ) -> None:
        self._grid, self._currents, self._wind = grid, currents, wind
        self._continuity = Continuity(grid)
        major_m_per_s, minor_m_per_s = currents.tide_m_per_s, _TIDE_ELLIPTICITY * currents.tide_m_per_s
        patterns = [self._tide(0.0, major_m_per_s), self._tide(minor_m_per_s, 0.0), self._estuarine(river_columns)]
        # Ekman patterns are for the strongest wind, so that no weight exceeds 1.
        self._strongest_m_per_s = currents.wind_m_per_s if wind is None else float(np.abs(wind.values).max()) or 1.0
        patterns += [self._ekman(latitude_deg, towards) for towards in ([_SOUTH_EAST] if wind is None else [1, 1j])]
        self._patterns = patterns
        self._flushing_per_s = grid.part.most(np.sum([flushing_per_s(grid, pattern) for pattern in patterns], axis=0))
        self.correction: float | None = None

    def velocity_m_per_s(self, time_s: float) -> np.ndarray:
        return compass_velocity(self._grid, self.at(time_s), face_areas_m2(self._grid))

    def flushing_per_s(self, start_s: float, end_s: float) -> float:
        return self._flushing_per_s

    def remarks(self) -> list[str]:
        return []

    def at(self, time_s: float) -> Transports:
        phase = 2 * math.pi * time_s / TIDAL_PERIOD_S
        if self._wind is None:
            stress = [north_westerly_share(time_s, self._currents.wind_change_days)]
        else:
            wind = self._wind.at(time_s) / self._strongest_m_per_s
            stress = [abs(wind) * wind.real, abs(wind) * wind.imag]
        return Transports(*weighted_sum(self._patterns, [math.cos(phase), math.sin(phase), 1.0, *stress]))

    def _face_edges_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Depths (2, column, ...) of the interfaces on the east and north faces, and of their beds (1 at a wall)."""
        thickness_m = [self._grid.face_thickness_m(side) for side in (EAST, NORTH)]
        edges_m = np.cumsum(np.pad(thickness_m, ((0, 0), (0, 0), (1, 0))), axis=2)
        return edges_m, np.where(edges_m[..., -1:] > 0, edges_m[..., -1:], 1.0)

    def _close(self, per_width: np.ndarray) -> np.ndarray:
        return self._continuity.close(*per_width * self._grid.spacing_m[0])

    def _tide(self, east_m_per_s: float, north_m_per_s: float) -> np.ndarray:
        edges_m, bed_m = self._face_edges_m()
        m_per_s = np.reshape([east_m_per_s, north_m_per_s], (2, 1, 1))
        return self._close(m_per_s * np.diff(edges_m) * np.minimum(_TIDE_DEPTH_M / bed_m, 1))

    def _ekman(self, latitude_deg: float, towards: complex) -> np.ndarray:
        """Stress / (r + i f) near the surface, returning evenly over the whole depth."""
        coriolis_per_s = 2 * _EARTH_ROTATION_PER_S * math.sin(math.radians(latitude_deg))
        stress = _STRESS_PER_WIND_SQUARED * self._strongest_m_per_s**2 * towards
        transport_m2_per_s = stress / (_FRICTION_PER_S + 1j * coriolis_per_s)
        components = np.reshape([transport_m2_per_s.real, transport_m2_per_s.imag], (2, 1, 1))
        edges_m, bed_m = self._face_edges_m()
        above = -np.expm1(-edges_m / self._currents.ekman_depth_m)
        return self._close(components * np.diff(above - above[..., -1:] * edges_m / bed_m))

    def _estuarine(self, river_columns: list[int]) -> np.ndarray:
        """Seaward above and landward below, down the gradient of a plume that spreads from the river mouths."""
        geometry = self._grid.whole.geometry
        mouths = np.bincount(np.array(river_columns, int), minlength=len(geometry.bed_m)).astype(float)
        spreading = (_ESTUARY_LENGTH_M / self._grid.spacing_m[0]) ** 2 * self._continuity.laplacian_m()
        plume = spsolve((sparse.diags(geometry.bed_m) + spreading).tocsc(), mouths)
        held, beyond = plume[self._grid.part.held], self._grid.geometry.neighbour[:, [EAST, NORTH]].T
        drops = (held - held[beyond]) * (beyond != LAND)
        steepest = self._grid.part.most(np.abs(drops).max(axis=0)) or 1.0
        edges_m, bed_m = self._face_edges_m()
        surface_m_per_s = self._currents.estuarine_m_per_s * drops[..., None] / steepest
        return self._close(surface_m_per_s * bed_m / np.pi * np.diff(np.sin(np.pi * edges_m / bed_m)))
