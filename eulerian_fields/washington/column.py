"""The Lake Washington diatom equation, rebuilt from the study's prose, and its coefficients at any times.

dC/dt + d/dz ((sinking - upwelling) C - K dC/dz) = (growth - grazing - outflow) C
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.column_solver import fitted_upward
from forcing.atmosphere.sunlight import PAR_UMOL_PER_JOULE
from forcing.atmosphere.surface import SurfaceForcing
from forcing.files.series import Curve
from forcing.geometry.grid import Grid
from forcing.idealised.washington_water import StationMixing, water_celsius
from forcing.water.profiles import ColumnMixingSeries
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters

# Gains of chlorophyll, in mg/m2. The first three act within layers.
PROCESSES = ("photosynthesis", "zooplankton", "upwelling", "bed")
BED = PROCESSES.index("bed")


class Diatoms(Parameters):
    """Aulacoseira subarctica, living and dead. There is no respiration.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.WashingtonScenario(biology=phytowalk.Diatoms(sinking_m_per_day=1.2))
    """

    max_growth_per_day: float = Field(default=1.38, ge=0, le=10)
    """At the reference temperature, in the best light and with ample phosphate."""
    optimum_umol_per_m2_per_s: float = Field(default=200.0, gt=0, le=5000)
    """The PAR at which Steele's curve peaks. Not in the study."""
    temperature_coefficient: float = Field(default=1.066, ge=1, le=1.15)
    """Growth is this to the power T less the reference. Not in the study."""
    reference_celsius: float = Field(default=15.0, ge=0, le=40)
    """The study's is lost. This is the one calibrated value: it gives the observed net growth of 0.07 /d."""
    phosphate_half_mg_per_l: float = Field(default=0.012, gt=0)
    """Half-saturation."""
    filtering_l_per_day: float = Field(default=0.001, ge=0, le=0.1)
    """By each adult copepod."""
    sinking_m_per_day: float = Field(default=0.8, ge=0, le=20)
    """Through the water."""


class Coefficients(NamedTuple):
    """In metres and days."""

    rates: np.ndarray  # (time, process, layer): the gains within layers, per unit of chlorophyll
    upwelling: np.ndarray  # (time, face)
    down: np.ndarray  # (time, face), as `solve_column` takes them
    up: np.ndarray
    bottom_mg_per_m3: np.ndarray  # (time)


@kernel
def _fit_faces(conductance: np.ndarray, sinking: np.ndarray, down: np.ndarray, up: np.ndarray) -> None:
    for n in range(len(sinking)):
        for face in range(1, sinking.shape[1]):
            mixing = SECONDS_PER_DAY * conductance[min(n, len(conductance) - 1), face]
            up[n, face] = fitted_upward(mixing, sinking[n, face])
            down[n, face] = max(up[n, face] + sinking[n, face], 0.0)


@dataclass(frozen=True)
class WashingtonColumn:
    grid: Grid
    diatoms: Diatoms
    season: Mapping[str, Curve]
    adults_per_l: Curve
    upwelling_m_per_day: float
    surface: SurfaceForcing
    station: StationMixing
    mixing: ColumnMixingSeries  # the station's, unless the scenario gives another
    initial_mg_per_m3: np.ndarray

    @property
    def layer_m(self) -> float:
        return float(self.grid.geometry.thickness_m[0, 0])

    def growth_per_day(self, times_s: np.ndarray) -> np.ndarray:
        """(time, layer). Steele's (I / Is) exp(1 - I / Is) is averaged exactly over each layer."""
        diatoms, season = self.diatoms, self.season
        per_m, phosphate = (season[name].over(times_s)[:, None] for name in ("attenuation_per_m", "phosphate_mg_per_l"))
        at_surface = PAR_UMOL_PER_JOULE * self.surface.shortwave_w_per_m2(times_s) / diatoms.optimum_umol_per_m2_per_s
        relative = at_surface[:, None] * np.exp(-per_m * self.grid.geometry.interface_m)
        light = np.e * np.diff(np.expm1(-relative)) / (per_m * self.layer_m)
        celsius = water_celsius(season, times_s, self.grid.centre_m[0])
        warmth = diatoms.temperature_coefficient ** (celsius - diatoms.reference_celsius)
        return diatoms.max_growth_per_day * light * warmth * phosphate / (phosphate + diatoms.phosphate_half_mg_per_l)

    def grazing_per_day(self, times_s: np.ndarray) -> np.ndarray:
        return self.diatoms.filtering_l_per_day * self.adults_per_l.over(times_s)[:, None]

    def over(self, times_s: np.ndarray) -> Coefficients:
        face_m = self.grid.geometry.interface_m
        upwelling = self.upwelling_m_per_day * self.station.upwelling_share(times_s, face_m)
        gains = self.growth_per_day(times_s), -self.grazing_per_day(times_s), -np.diff(upwelling) / self.layer_m
        conductance = self.mixing.conductances(times_s, np.append(self.grid.centre_m[0], face_m[-1]))
        down, up = np.zeros((2, *upwelling.shape))
        _fit_faces(conductance, self.diatoms.sinking_m_per_day - upwelling, down, up)
        bottom = self.season["bottom_chlorophyll_mg_per_m3"].over(times_s)
        return Coefficients(np.stack(np.broadcast_arrays(*gains), axis=1), upwelling, down, up, bottom)
