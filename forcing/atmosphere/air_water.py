"""What crosses the surface, given the weather: momentum, heat, vapour and oxygen. Heat is positive into the water."""

import math
from typing import Any

import numpy as np

from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY

GRAVITY_M_PER_S2 = 9.81
VON_KARMAN = 0.4
KELVIN = 273.15
STEFAN_BOLTZMANN = 5.670374e-8
EMISSIVITY = 0.97
AIR_HEAT_J_PER_KG_PER_K = 1005.0
DRY_AIR_J_PER_KG_PER_K = 287.04
_NEUTRAL_TRANSFER = 1.35e-3  # of heat and vapour, at 10 m
_GUSTS_M_PER_S = 0.5  # convection stirs the air in a calm
_MOST_STABILITY = 15.0  # |z / L|; the similarity functions were not measured beyond it
_MOST_ITERATIONS = 60


def saturated_vapour_pa(celsius: Any) -> Any:
    """Over pure water (Gill 1982)."""
    return 100.0 * 10.0 ** ((0.7859 + 0.03477 * celsius) / (1.0 + 0.00412 * celsius))


compiled_saturated_vapour_pa = inlined(saturated_vapour_pa)


def sky_longwave_w_per_m2(air_celsius: np.ndarray, vapour_pa: np.ndarray, black_share: np.ndarray) -> np.ndarray:
    """Brutsaert's (1975) clear sky, with a share of the sky radiating as a black body at the air's temperature."""
    kelvin = air_celsius + KELVIN
    clear = np.minimum(1.24 * (vapour_pa / 100 / kelvin) ** (1 / 7), 1.0)
    return (black_share + (1 - black_share) * clear) * STEFAN_BOLTZMANN * kelvin**4


@inlined
def latent_heat_j_per_kg(celsius: float) -> float:
    return 2.5008e6 - 2.3e3 * celsius


@inlined
def neutral_drag(wind_m_per_s: float) -> float:
    """At 10 m (Stojanovic 2011, eq. 3.27)."""
    return (0.81 + 0.064 * wind_m_per_s) * 1e-3


@kernel
def wind_at_ten_metres(wind_m_per_s: float, height_m: float) -> float:
    """Along the neutral logarithmic profile."""
    wind = wind_m_per_s
    for _ in range(4 if height_m != 10.0 else 0):
        wind = wind_m_per_s / (1.0 + math.sqrt(neutral_drag(wind)) / VON_KARMAN * math.log(height_m / 10.0))
    return wind


@kernel
def reaeration_m_per_s(wind_m_per_s: float) -> float:
    """Oxygen's transfer velocity (Stojanovic 2011, eq. 3.28, corrected)."""
    return (0.728 * math.sqrt(wind_m_per_s) - 0.317 * wind_m_per_s + 0.0372 * wind_m_per_s**2) / SECONDS_PER_DAY


@kernel
def stability_corrections(stability: float) -> tuple[float, float]:
    """psi for momentum and for heat at z / L: Paulson's (1970) in unstable air, and Hicks's in stable."""
    if stability < 0.0:
        x = math.sqrt(math.sqrt(1.0 - 16.0 * stability))
        half = math.log((1.0 + x * x) / 2.0)
        return 2.0 * math.log((1.0 + x) / 2.0) + half - 2.0 * math.atan(x) + math.pi / 2.0, 2.0 * half
    if stability <= 0.5:
        psi = -5.0 * stability
    elif stability <= 10.0:
        psi = 0.5 / stability**2 - 4.25 / stability - 7.0 * math.log(stability) - 0.852
    else:
        psi = math.log(stability) - 0.76 * stability - 12.093
    return psi, psi


@kernel
def transfer_coefficients(
    wind: float, buoyancy: float, wind_height_m: float, air_height_m: float
) -> tuple[float, float]:
    """Drag, and the transfer of heat and vapour, iterated until the Monin-Obukhov length changes by under 0.01%.

    `buoyancy` (m/s2) is that of air at the surface against air at its measured height.
    """
    root_drag = math.sqrt(neutral_drag(wind_at_ten_metres(wind, wind_height_m)))
    log_wind = VON_KARMAN / root_drag + math.log(wind_height_m / 10.0)
    log_air = VON_KARMAN * root_drag / _NEUTRAL_TRANSFER + math.log(air_height_m / 10.0)
    stability, of_wind, of_air = 0.0, log_wind, log_air
    for _ in range(_MOST_ITERATIONS):
        before, stability = stability, -wind_height_m * buoyancy * of_wind**2 / (wind**2 * of_air)
        stability = min(max(stability, -_MOST_STABILITY), _MOST_STABILITY)
        of_wind = log_wind - stability_corrections(stability)[0]
        of_air = log_air - stability_corrections(stability * air_height_m / wind_height_m)[1]
        if abs(stability - before) <= 1e-4 * abs(stability):
            break
    return (VON_KARMAN / of_wind) ** 2, VON_KARMAN**2 / (of_wind * of_air)


@inlined
def specific_humidity(vapour_pa: float, pressure_pa: float) -> float:
    return 0.622 * vapour_pa / (pressure_pa - 0.378 * vapour_pa)


@kernel
def exchange(
    is_bulk: bool,
    water_celsius: float,
    salinity: float,
    wind: float,
    air_celsius: float,
    vapour_pa: float,
    pressure_pa: float,
    sky_w_per_m2: float,
    wind_height_m: float,
    air_height_m: float,
) -> tuple[float, float, float, float]:
    """Stress (Pa), and net long-wave, sensible and latent heat (W/m2).

    Bulk fluxes feel the air's stability and the sky. The others are Stojanovic's (2011) eqs 2.50 to 2.53.
    """
    humidity, warmth = specific_humidity(vapour_pa, pressure_pa), water_celsius - air_celsius
    at_surface_pa = min(compiled_saturated_vapour_pa(water_celsius) * (1.0 - 5.37e-4 * salinity), pressure_pa)
    moisture = specific_humidity(at_surface_pa, pressure_pa) - humidity
    air_kelvin, water_kelvin = air_celsius + KELVIN, water_celsius + KELVIN
    virtual_kelvin = air_kelvin * (1.0 + 0.6078 * humidity)
    air_kg_per_m3 = pressure_pa / (DRY_AIR_J_PER_KG_PER_K * virtual_kelvin)
    if is_bulk:
        stirring = max(wind, _GUSTS_M_PER_S)
        buoyancy = GRAVITY_M_PER_S2 * (warmth + 0.6078 * air_kelvin * moisture) / virtual_kelvin
        drag, transfer = transfer_coefficients(stirring, buoyancy, wind_height_m, air_height_m)
        longwave = EMISSIVITY * (sky_w_per_m2 - STEFAN_BOLTZMANN * water_kelvin**4)
    else:
        stirring = wind = wind_at_ten_metres(wind, wind_height_m)
        drag, transfer = neutral_drag(wind), _NEUTRAL_TRANSFER
        longwave = -4.0 * STEFAN_BOLTZMANN * water_kelvin**3 * warmth
    air_flow = air_kg_per_m3 * transfer * stirring
    sensible = -air_flow * AIR_HEAT_J_PER_KG_PER_K * warmth
    latent = -air_flow * latent_heat_j_per_kg(water_celsius) * moisture
    return air_kg_per_m3 * drag * wind**2, longwave, sensible, latent


def convective_depth_m(depth_m: np.ndarray, celsius: np.ndarray, cooling_kelvin_m: float) -> float:
    """The depth to which a loss of heat, over rho cp, evens out a profile that is linear between its nodes.

    Mixing to h at T(h) takes the integral of T - T(h) above h. The nodes start at the surface, and the water must be
    warmer than its density maximum.
    """
    if cooling_kelvin_m <= 0:
        return 0.0
    fall = -np.diff(celsius)
    taken = np.r_[0.0, np.cumsum(fall * (depth_m[1:] + depth_m[:-1]) / 2)]
    if not (taken >= cooling_kelvin_m).any():
        return float(depth_m[-1])
    k = int(np.argmax(taken >= cooling_kelvin_m)) - 1
    gradient = fall[k] / (depth_m[k + 1] - depth_m[k])
    return math.sqrt(depth_m[k] ** 2 + 2 * (cooling_kelvin_m - taken[k]) / gradient)
