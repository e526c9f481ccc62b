"""Underwater light in two bands, shaded by the phytoplankton (Broekhuizen et al. 2003)."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from forcing.geometry.grid import Grid
from phytowalk_runtime.parameters import Parameters, needing


class Light(Parameters):
    """How the water itself attenuates sunlight.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(light=phytowalk.Light(green_attenuation_per_m=0.2)))
    """

    red_fraction: float = Field(default=0.5, ge=0, le=1)
    """The share of surface PAR that is red; the rest is green."""
    red_attenuation_per_m: float = needing("red_fraction", default=0.4, ge=0, le=100)
    """Background attenuation of red light."""
    green_attenuation_per_m: float = Field(default=0.08, ge=0, le=100)
    """Background attenuation of green light."""


class Bands(NamedTuple):
    """Red and green PAR at the surface (umol/m2/s), and their background attenuation.

    Outside kernels, PAR may differ between columns, as (column, 1).
    """

    red: Any
    green: Any
    red_per_m: float
    green_per_m: float


def split_into_bands(light: Light, surface_par: float | np.ndarray) -> Bands:
    surface_par = surface_par[:, None] if isinstance(surface_par, np.ndarray) else surface_par
    red = surface_par * light.red_fraction
    return Bands(red, surface_par - red, light.red_attenuation_per_m, light.green_attenuation_per_m)


def par_in_layers(grid: Grid, bands: Bands, shading_per_m: np.ndarray, fraction: float) -> np.ndarray:
    """PAR (column, layer) at a fraction of the way down each layer; within a layer each band decays exponentially."""
    stretch = grid.geometry.stretch[:, None]
    thickness_m = grid.geometry.thickness_m * stretch
    depth_m = grid.geometry.interface_m[:-1] * stretch + fraction * thickness_m
    shade = shading_per_m * thickness_m
    unshaded = bands.red * np.exp(-bands.red_per_m * depth_m) + bands.green * np.exp(-bands.green_per_m * depth_m)
    return unshaded * np.exp((1 - fraction) * shade - np.cumsum(shade, axis=1))
