"""Idealised mixing and temperature: a mixed layer over a pycnocline, with tidal stirring in the shallows."""

from datetime import datetime

import numpy as np
from pydantic import Field

from forcing.files.inputs import File
from forcing.water.profiles import DAYS_PER_YEAR, Profiles, YearlySeries, single_profile
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing

_VON_KARMAN = 0.4
_BED_DRAG = 0.0025
_STRATIFIED_DAYS = (90, 225, 350)  # of the northern year: when the thermocline forms, is strongest, and is gone
_NODES = np.linspace(0.0, 1.0, 401)


class MixedLayer(Parameters):
    mixed_layer_depth_m: float = needing("mixed layer", default=60.0, gt=0, le=11_000)
    """The base of the idealised mixed layer."""
    transition_m: float = needing("mixed layer", default=10.0, ge=0.1, le=1000)
    """The tanh scale over which mixing falls above that depth, and temperature below it."""


class Pycnocline(Parameters):
    """Mixing that is strong in the domain's mixed layer and weak below it, with tidal stirring in the shallows.

    Examples
    --------
    >>> import phytowalk
    >>> column = phytowalk.Column(mixed_layer_depth_m=20, mixing=phytowalk.Pycnocline(deep_m2_per_s=2e-5))
    """

    mixed_layer_m2_per_s: float = Field(default=1e-3, ge=0, le=100)
    """Vertical diffusivity in the mixed layer."""
    deep_m2_per_s: float = Field(default=1e-5, ge=0, le=100)
    """Vertical diffusivity below the mixed layer."""
    tidal_speed_m_per_s: float = Field(default=0.25, ge=0, le=5)
    """The tide-averaged current that stirs the shallowest water."""
    tidal_depth_m: float = needing("tidal_speed_m_per_s", default=25.0, gt=0)
    """That current falls off with the depth of the bed H as exp(-(H / this)^2)."""

    def profiles(self, layer: MixedLayer, bed_m: np.ndarray) -> Profiles:
        """A tanh step in each column, plus the depth mean of tidal mixing, 0.4 u* H / 6 with u* = sqrt(Cd) U."""
        bed = bed_m[:, None]
        depth_m = np.minimum(bed, _varying_depth_m(layer)) * _NODES
        mixed = _step_down(depth_m, layer.mixed_layer_depth_m - layer.transition_m, layer.transition_m)
        shear_m_per_s = np.sqrt(_BED_DRAG) * self.tidal_speed_m_per_s * np.exp(-((bed / self.tidal_depth_m) ** 2))
        tidal = _VON_KARMAN * shear_m_per_s * bed / 6
        return Profiles(depth_m, self.mixed_layer_m2_per_s * mixed + self.deep_m2_per_s * (1 - mixed) + tidal)


class Temperature(Parameters):
    """The water's temperature: observed, or idealised.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(temperature=phytowalk.Temperature(deep_celsius=8)))
    """

    profiles: File | None = Field(default=None, examples=["temperature.csv"])
    """A table of depth_m and temperature_celsius, by date, or by month or day_of_year."""
    salinity_profiles: File | None = Field(default=None, examples=["salinity.csv"])
    """The same for salinity; it may be the same file. Unset: 35."""
    summer_depth_m: float | None = needing("not profiles", default=None, gt=0, le=11_000, examples=[20.0])
    """Makes the idealised water seasonal: at deep_celsius in winter, and in late summer warm to this depth."""
    mixed_layer_celsius: float = needing("not profiles", default=17.0, ge=-2, le=40)
    """In the mixed layer."""
    deep_celsius: float = needing("not profiles", default=13.0, ge=-2, le=40)
    """Below the thermocline."""


def _step_down(depth_m: np.ndarray, middle_m: float | np.ndarray, scale_m: float) -> np.ndarray:
    return 0.5 * (1 - np.tanh((depth_m - middle_m) / scale_m))


def _varying_depth_m(layer: MixedLayer) -> float:
    return layer.mixed_layer_depth_m + 10 * layer.transition_m


def idealised_temperature(temperature: Temperature, layer: MixedLayer) -> Profiles:
    depth_m = _varying_depth_m(layer) * _NODES
    mixed = _step_down(depth_m, layer.mixed_layer_depth_m + layer.transition_m, layer.transition_m)
    return single_profile(depth_m, temperature.mixed_layer_celsius * mixed + temperature.deep_celsius * (1 - mixed))


def seasonal_temperature(temperature: Temperature, start: datetime, latitude_deg: float) -> YearlySeries:
    """A warm layer grows through spring and summer. In autumn it cools, and deepens to four times its summer depth."""
    assert temperature.summer_depth_m
    days = np.arange(0, DAYS_PER_YEAR, 7.0)
    northern = (days + DAYS_PER_YEAR / 2 * (latitude_deg < 0)) % DAYS_PER_YEAR
    phase, depth_m = np.interp(northern, _STRATIFIED_DAYS, [0, 1, 2]), 6 * temperature.summer_depth_m * _NODES[::2]
    warming = (temperature.mixed_layer_celsius - temperature.deep_celsius) * np.sin(np.pi / 2 * phase) ** 2
    bases_m = temperature.summer_depth_m * (1 + 3 * np.maximum(phase - 1, 0) ** 2)
    warm_shares = _step_down(depth_m, bases_m[:, None], temperature.summer_depth_m / 4)
    celsius = temperature.deep_celsius + warming[:, None] * warm_shares
    return YearlySeries([single_profile(depth_m, week) for week in celsius], days * SECONDS_PER_DAY, start)
