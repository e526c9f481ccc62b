"""Ice and snow that conduct heat and store none (Semtner's 1976 zero-layer model). Amounts are per m2 of the lake."""

import math
from typing import NamedTuple

import numpy as np

from forcing.atmosphere.coare import FUSION_J_PER_KG
from forcing.atmosphere.sunlight import TRANSMITTED
from phytowalk_runtime.compiled import inlined, kernel

CLEAR, WHITE, SNOW = range(3)  # from the bottom; white ice is flooded snow
ICE_KG_PER_M3, SNOW_KG_PER_M3 = 917.0, 300.0
_ICE_W_PER_M_PER_K, _SNOW_W_PER_M_PER_K = 2.22, 0.23  # the snow's is Yen's (1981) at that density
_ALBEDO, _EXTINCTION_PER_M = (0.25, 0.35, 0.7), (1.0, 3.0, 24.0)  # Simstrat's (Gaudard et al. 2019)
_HIDING_M = 0.02  # a layer this thick hides half of the albedo beneath it
_THINNEST_M = 0.02  # less ice than this lies in floes of this thickness
_FREEBOARD = 1000.0 / ICE_KG_PER_M3 - 1.0  # the snow that ice carries, over its own mass


class Ice(NamedTuple):
    kg_per_m2: np.ndarray  # (clear ice, white ice, snow)
    surface_celsius: np.ndarray  # (1)
    given_kg_per_m2: np.ndarray  # (1): what was there at the start, and the snow that has fallen since
    thickest_m: np.ndarray  # (1)


def new_ice(ice_m: float, snow_m: float) -> Ice:
    kg_per_m2 = np.array([ice_m * ICE_KG_PER_M3, 0.0, snow_m * SNOW_KG_PER_M3])
    return Ice(kg_per_m2, np.zeros(1), kg_per_m2.sum(keepdims=True), np.array([float(ice_m)]))


@inlined
def total_kg_per_m2(ice: Ice) -> float:
    return ice.kg_per_m2[CLEAR] + ice.kg_per_m2[WHITE] + ice.kg_per_m2[SNOW]


@kernel
def thickness_m(ice: Ice) -> float:
    return (ice.kg_per_m2[CLEAR] + ice.kg_per_m2[WHITE]) / ICE_KG_PER_M3


def snow_thickness_m(ice: Ice) -> float:
    return ice.kg_per_m2[SNOW] / SNOW_KG_PER_M3


@kernel
def cover(ice: Ice) -> float:
    """The share of the surface."""
    return min(thickness_m(ice) / _THINNEST_M, 1.0)


@kernel
def sunlight_shares(ice: Ice) -> tuple[float, float]:
    """What the ice takes in, and what it lets through of visible light, each over what open water takes in."""
    share, albedo, optical = cover(ice), _ALBEDO[CLEAR], 0.0
    if share == 0.0:
        return 0.0, 0.0
    for layer in range(3):
        layer_m = ice.kg_per_m2[layer] / share / (SNOW_KG_PER_M3 if layer == SNOW else ICE_KG_PER_M3)
        albedo += (_ALBEDO[layer] - albedo) * layer_m / (layer_m + _HIDING_M)
        optical += _EXTINCTION_PER_M[layer] * layer_m
    taken = share * (1.0 - albedo) / TRANSMITTED
    return taken, taken * math.exp(-optical)


@inlined
def conductance_w_per_m2_per_k(ice: Ice) -> float:
    """Through the ice and its snow, per m2 of ice."""
    snow_m = ice.kg_per_m2[SNOW] / SNOW_KG_PER_M3
    return cover(ice) / (thickness_m(ice) / _ICE_W_PER_M_PER_K + snow_m / _SNOW_W_PER_M_PER_K)


@kernel
def melt(ice: Ice, heat_j_per_m2: float, from_above: bool) -> float:
    """Returns the heat that is left when all is gone. A loss of heat freezes clear ice instead."""
    kg = heat_j_per_m2 / FUSION_J_PER_KG
    if kg <= 0.0:
        ice.kg_per_m2[CLEAR] -= kg
        return 0.0
    for turn in range(3):
        layer = SNOW - turn if from_above else turn
        melted = min(kg, ice.kg_per_m2[layer])
        ice.kg_per_m2[layer] -= melted
        kg -= melted
    return kg * FUSION_J_PER_KG


@inlined
def flood(ice: Ice) -> None:
    """Snow that is pressed below the water line becomes white ice (Fichefet and Morales Maqueda 1997)."""
    kg = ice.kg_per_m2
    sunk = max(kg[SNOW] - _FREEBOARD * (kg[CLEAR] + kg[WHITE]), 0.0) / (1.0 + _FREEBOARD)
    kg[SNOW] -= sunk
    kg[WHITE] += sunk
