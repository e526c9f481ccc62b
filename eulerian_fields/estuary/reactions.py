"""The estuary models' biology, shared by the grid and its particle twin (McBride et al. 1993, eqs 3 to 9).

dB/dt = (Pmax / theta) (tanh(I / Ik) - r) B - G (B - threshold) - (xi / tide) (B - sea), with B in mg chlorophyll/m3.
"""

import math
from typing import NamedTuple

import numpy as np

from eulerian_fields.estuary.coefficients import Coefficients
from phytowalk_runtime.compiled import inlined, kernel

# Flows of chlorophyll, in mg/m2: one gain, then the losses.
PROCESSES = ("photosynthesis", "respiration", "zooplankton", "flushing", "benthos")
BENTHOS = PROCESSES.index("benthos")


class Reactions(NamedTuple):
    """A column's nodes, and their rates at one time."""

    depth_m: np.ndarray
    thickness_m: np.ndarray
    shaded_at_one_metre: bool
    threshold_mg_per_m3: float
    ingestion_mg_c: float
    photosynthesis: np.ndarray  # per day
    grazing: np.ndarray  # per day
    net: np.ndarray  # dB/dt = net B + supply
    supply: np.ndarray


@inlined
def _tanh(x: float) -> float:
    """For x >= 0, to 1e-12, and several times quicker than the library's."""
    if x < 0.03:
        return x * (1.0 - x * x * (1.0 / 3.0 - x * x * (2.0 / 15.0 - x * x * 17.0 / 315.0)))
    return 1.0 - 2.0 / (math.exp(2.0 * min(x, 20.0)) + 1.0)


@inlined
def _at_one_metre(depth_m: np.ndarray, value: np.ndarray) -> float:
    below = 1
    while below < len(depth_m) - 1 and depth_m[below] < 1.0:
        below += 1
    weight = min(max((1.0 - depth_m[below - 1]) / (depth_m[below] - depth_m[below - 1]), 0.0), 1.0)
    return value[below - 1] + weight * (value[below] - value[below - 1])


@kernel
def update_rates(r: Reactions, c: Coefficients, n: int, chlorophyll: np.ndarray) -> float:
    """Set the rates at time n, given the chlorophyll that shades and is grazed. Returns the depth-mean growth rate."""
    shading_above = max(_at_one_metre(r.depth_m, chlorophyll) if r.shaded_at_one_metre else chlorophyll[0], 0.0)
    light_ratio = c.par_umol[n] / c.saturation_umol[n]
    above_m = fixed = optical_step = 0.0
    passed = 1.0
    for k in range(len(chlorophyll)):
        shading = shading_above if r.shaded_at_one_metre else max(chlorophyll[k], 0.0)
        per_m = c.attenuation_per_m[n] + c.self_shading[n] * (shading + shading_above) / 2
        optical = (r.depth_m[k] - above_m) * per_m
        if abs(optical - optical_step) > 1e-13:
            optical_step, passed = optical, math.exp(-optical)
        light_ratio = light_ratio * passed if light_ratio > 1e-100 else 0.0
        above_m, shading_above = r.depth_m[k], shading
        r.photosynthesis[k] = c.max_growth[n] * _tanh(light_ratio)
        fixed += r.photosynthesis[k] * r.thickness_m[k]

        excess = chlorophyll[k] - r.threshold_mg_per_m3
        grazing = c.grazing[n]
        if excess <= 0.0 and (r.threshold_mg_per_m3 > 0.0 or math.isnan(grazing)):
            grazing = 0.0
        elif math.isnan(grazing):
            eaten_mg_c = -r.ingestion_mg_c * math.expm1(-0.01 * excess * c.carbon_to_chlorophyll[n])
            grazing = -math.log1p(-eaten_mg_c / (chlorophyll[k] * c.carbon_to_chlorophyll[n]))
        r.grazing[k] = grazing
        r.net[k] = r.photosynthesis[k] - c.respiration[n] - grazing - c.flushing[n]
        r.supply[k] = grazing * r.threshold_mg_per_m3 + c.flushing[n] * c.sea_mg_per_m3[n]
    return fixed / (r.depth_m[0] + r.depth_m[-1]) - c.respiration[n]  # the nodes lie evenly about mid-depth


@kernel
def sum_processes(r: Reactions, c: Coefficients, n: int, chlorophyll: np.ndarray, flows: np.ndarray) -> None:
    """Fill the column's flows per day, for all processes but the benthos."""
    stock = fixed = grazed = water_m = 0.0
    for k in range(len(chlorophyll)):
        stock += chlorophyll[k] * r.thickness_m[k]
        fixed += r.photosynthesis[k] * chlorophyll[k] * r.thickness_m[k]
        grazed += r.grazing[k] * (chlorophyll[k] - r.threshold_mg_per_m3) * r.thickness_m[k]
        water_m += r.thickness_m[k]
    flows[0], flows[1], flows[2] = fixed, c.respiration[n] * stock, grazed
    flows[3] = c.flushing[n] * (stock - c.sea_mg_per_m3[n] * water_m)
