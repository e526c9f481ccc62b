"""Photosynthetically active radiation (PAR) just under the surface."""

import math
from datetime import datetime

from forcing.parameters import SECONDS_PER_DAY

_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_CLEAR_SKY_TRANSMISSION = 0.75
TRANSMITTED = 0.94  # the rest is reflected
PAR_UMOL_PER_JOULE = 0.45 * 4.57  # PAR's share of the energy, times photons per joule of PAR
_EPOCH = datetime(2000, 1, 1, 12)


def sun_height(utc: datetime, longitude_deg: float, latitude_deg: float) -> float:
    """The sine of the sun's elevation, over its squared distance in astronomical units; negative at night."""
    days = (utc - _EPOCH).total_seconds() / SECONDS_PER_DAY
    anomaly = math.radians(357.528 + 0.9856003 * days)
    ecliptic = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly))
    obliquity = math.radians(23.439)
    declination = math.asin(math.sin(obliquity) * math.sin(ecliptic))
    right_ascension = math.atan2(math.cos(obliquity) * math.sin(ecliptic), math.cos(ecliptic))
    hour_angle = math.radians(280.46062 + 360.98564737 * days + longitude_deg) - right_ascension
    latitude = math.radians(latitude_deg)
    sine_elevation = math.sin(latitude) * math.sin(declination)
    sine_elevation += math.cos(latitude) * math.cos(declination) * math.cos(hour_angle)
    return sine_elevation / (1.00014 - 0.01671 * math.cos(anomaly)) ** 2


def surface_par_umol_per_m2_per_s(height: float, cloud: float) -> float:
    """Clear-sky PAR at a `sun_height`, times 1 - 0.75 cloud^3.4."""
    clear_w_per_m2 = _SOLAR_CONSTANT_W_PER_M2 * _CLEAR_SKY_TRANSMISSION * max(height, 0.0)
    return clear_w_per_m2 * (1 - 0.75 * cloud**3.4) * TRANSMITTED * PAR_UMOL_PER_JOULE
