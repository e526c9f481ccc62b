"""Mixing, upwelling and temperature at a Lake Washington station. The study's equations are lost; these are ours."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np
from pydantic import Field, field_validator

from forcing.atmosphere.air_water import convective_depth_m, exchange
from forcing.atmosphere.sunlight import sun_height
from forcing.atmosphere.surface import SurfaceForcing
from forcing.files.inputs import File
from forcing.files.series import Curve, Series, steady
from forcing.files.tables import TableColumn
from forcing.idealised.washington_tables import FIRST_DAY, LAST_DAY, LENGTH_M, PLACE_DEG, VISITS, Station, between
from forcing.water.profiles import ColumnMixingSeries, Profiles, single_profile
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing

SEASON_COLUMNS = {
    "attenuation_per_m": TableColumn("1/m", 0.005, 100),
    "phosphate_mg_per_l": TableColumn("mg P/l", 0, 100),
    "surface_celsius": TableColumn("degC", 4, 40),
    "deep_celsius": TableColumn("degC", 4, 40),
    "bottom_chlorophyll_mg_per_m3": TableColumn("mg/m3", 0, 1e4),
    "wedderburn_number": TableColumn(),
    "interface_depth_m": TableColumn("m", 1, 1000),
}
# Round figures for the lake in spring, on the first and last days.
_SYNTHETIC = {
    "attenuation_per_m": (0.4, 0.4),
    "phosphate_mg_per_l": (0.015, 0.005),
    "surface_celsius": (7.0, 11.0),
    "deep_celsius": (6.5, 6.5),
    "bottom_chlorophyll_mg_per_m3": (2.0, 2.0),
}
_DEEP_M = 30.0
_STEEPNESS_PER_M = 0.45  # our reading of the first shape parameter in Table 2.14
_CONVECTION_M2_PER_S = 1.0
_NODE_M, _JUMP_M, _THINNEST_M = 0.25, 1e-6, 1.0
_LARGEST_UPWELLING_WEDDERBURN = 1.8
_OUTFLOW_SHARE = 0.3  # of the depth
_HEAT_J_PER_M3_PER_K = 4.19e6


class WashingtonSeason(Parameters):
    """What the study measured and did not print. Each is a constant, a column of the table, or else synthetic.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.WashingtonScenario(season=phytowalk.WashingtonSeason(deep_celsius=7))
    """

    table: File | None = Field(default=None, examples=["season.csv"])
    """A time, and any of the names below but the last."""
    attenuation_per_m: float | None = Field(default=None, ge=0.005, le=100, examples=[0.4])
    """Of PAR. Unset: 0.4."""
    phosphate_mg_per_l: float | None = Field(default=None, ge=0, le=100, examples=[0.01])
    """As P. Unset: it falls from 0.015 to 0.005."""
    surface_celsius: float | None = Field(default=None, ge=4, le=40, examples=[9.0])
    """Unset: it rises from 7 to 11."""
    deep_celsius: float | None = Field(default=None, ge=4, le=40, examples=[6.5])
    """At 30 m and below; temperature is linear above. Unset: 6.5."""
    bottom_chlorophyll_mg_per_m3: float | None = Field(default=None, ge=0, le=1e4, examples=[2.0])
    """Held at the bottom. Unset: 2."""
    wedderburn_number: float | None = Field(default=None, examples=[1.5])
    """Positive under a south wind. It tilts the turbulent layer. Unset: the observed layer, and no upwelling."""
    interface_depth_m: float | None = Field(default=None, ge=1, le=1000, examples=[20.0])
    """The layer's depth with no tilt. Unset: that observed at MWY."""
    upwelling_m_per_day: float = needing("domain.station=swa", default=2.85, ge=0, le=20)
    """At SWA, while the Wedderburn number is between 0 and 1.8; the study's 0.0033, read as cm/s."""

    @field_validator("wedderburn_number")
    @classmethod
    def _finite_tilt(cls, value: float | None) -> float | None:
        if value == 0:
            raise ValueError("that is an endless tilt; a calm has a large number")
        return value


def season_curves(
    season: WashingtonSeason, table: Series | None, start: datetime, notes: list[str]
) -> dict[str, Curve]:
    """The Wedderburn number is interpolated as its inverse, `tilt`, which passes through 0 as the wind turns."""
    columns = dict(table.columns) if table else {}
    keys = {name: value for name in SEASON_COLUMNS if (value := getattr(season, name)) is not None}
    if both := sorted(keys.keys() & columns.keys()):
        raise InputError(f"season.{both[0]} is set, and {season.table} has that column. Keep one.")
    for given in (keys, columns):
        if "wedderburn_number" in given:
            if np.any(given["wedderburn_number"] == 0):
                raise InputError(f"{season.table}: a wedderburn_number is 0; a calm has a large number.")
            given["tilt"] = 1 / given.pop("wedderburn_number")
    curves = {name: steady(value) for name, value in keys.items()}
    if table:
        curves |= {name: Curve(table.seconds(start), table.filled(values), False) for name, values in columns.items()}
    if "interface_depth_m" in curves and "tilt" not in curves:
        raise InputError("interface_depth_m applies only with a wedderburn_number.")
    if synthetic := [name for name in _SYNTHETIC if name not in curves]:
        notes.append(f"Synthetic, not observed: {', '.join(synthetic)}. Keys or a table under season replace them.")
    return curves | {name: between((FIRST_DAY, LAST_DAY), _SYNTHETIC[name], start) for name in synthetic}


def water_celsius(season: Mapping[str, Curve], times_s: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """(time, depth)."""
    surface, deep = (season[name].over(times_s)[:, None] for name in ("surface_celsius", "deep_celsius"))
    return surface + (deep - surface) * np.minimum(depth_m / _DEEP_M, 1)


def convective_depths(surface: SurfaceForcing, season: Mapping[str, Curve], end_s: float, bed_m: float) -> Curve:
    """At each midnight, the depth that the night's loss of heat would mix (the study's section 2.3.6)."""
    step_s, node_m = 900.0, np.unique([0.0, min(_DEEP_M, bed_m), bed_m])
    times_s = np.arange(-SECONDS_PER_DAY / 2, end_s + SECONDS_PER_DAY / 2, step_s)
    dark = np.flatnonzero(surface.sunshine.heights(times_s) <= 0)
    nights = np.split(times_s[dark], np.flatnonzero(np.diff(dark) > 1) + 1)
    depths_m = []
    for night_s in nights:
        f, celsius = surface.over(night_s), water_celsius(season, night_s[:1], node_m)[0]
        heights_m = surface.keys.wind_height_m, surface.keys.air_height_m
        airs = zip(f.wind_m_per_s, f.air_celsius, f.vapour_pa, f.pressure_pa, f.sky_w_per_m2, strict=True)
        lost_j = -step_s * sum(sum(exchange(True, celsius[0], 0.0, *air, *heights_m)[1:]) for air in airs)
        depths_m.append(convective_depth_m(node_m, celsius, lost_j / _HEAT_J_PER_M3_PER_K))
    edges_s = np.ravel([(night_s[0] - step_s, night_s[-1] + step_s) for night_s in nights])
    return Curve(edges_s, np.repeat(depths_m, 2), False)


class StationMixing(ColumnMixingSeries):
    """K falls along a logistic curve across the turbulent layer's base. At night the top of the column overturns."""

    is_steady = False

    def __init__(
        self, station: Station, bed_m: float, season: Mapping[str, Curve], convective_m: Curve, start: datetime
    ) -> None:
        self._station, self._bed_m, self._season, self._start = station, bed_m, season, start
        self.convective_m = convective_m
        self._mean, self._observed_m = (between(VISITS, v, start) for v in (station.mixing_m2_per_s, station.layer_m))
        self._node_m = np.linspace(0, bed_m, math.ceil(bed_m / _NODE_M) + 1)

    def layer_m(self, times_s: np.ndarray) -> np.ndarray:
        """As observed, or h1 (1 + x / (L W))."""
        season = self._season
        if "tilt" not in season:
            return self._observed_m.over(times_s).clip(None, self._bed_m)
        tilted = 1 + self._station.downwind_m / LENGTH_M * season["tilt"].over(times_s)
        return (season["interface_depth_m"].over(times_s) * tilted).clip(_THINNEST_M, self._bed_m)

    def upwelling_share(self, times_s: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
        """(time, depth), of the full speed. Water rises from the bottom, and leaves sideways in the top 30%."""
        tilt = self._season.get("tilt", steady(0.0)).over(times_s)
        is_on = self._station.upwells & (tilt > 1 / _LARGEST_UPWELLING_WEDDERBURN)
        return np.outer(is_on, np.minimum(depth_m / (_OUTFLOW_SHARE * self._bed_m), 1))

    def by_day(self, time_s: float) -> Profiles:
        layer_m, bottom = float(self.layer_m(np.array(time_s))), self._station.bottom_fraction
        scaled = _STEEPNESS_PER_M * layer_m
        at_surface = (1 + math.tanh(scaled / 2)) / 2
        falling = (1 - np.tanh(_STEEPNESS_PER_M * (self._node_m - layer_m) / 2)) / 2 / at_surface
        layer_mean = (1 - (math.log(2) - math.log1p(math.exp(-scaled))) / scaled) / at_surface
        surface_m2_per_s = self._mean.at(time_s) / (bottom + (1 - bottom) * layer_mean)
        return single_profile(self._node_m, surface_m2_per_s * (bottom + (1 - bottom) * falling))

    def at(self, time_s: float) -> Profiles:
        day, night_m = self.by_day(time_s), self.convective_m.at(time_s)
        if night_m <= 0 or sun_height(self._start + timedelta(seconds=float(time_s)), *PLACE_DEG) > 0:
            return day
        below_m = np.r_[night_m + _JUMP_M, self._node_m[self._node_m > night_m + _JUMP_M]]
        return single_profile(np.r_[night_m, below_m], np.r_[_CONVECTION_M2_PER_S, day.at(below_m)])
