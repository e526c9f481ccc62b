"""Everything that drives a column from above, at any times. What is neither given nor derivable is an error."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from forcing.atmosphere.air_water import saturated_vapour_pa, sky_longwave_w_per_m2
from forcing.atmosphere.keys import Sky
from forcing.atmosphere.sunshine import Sunshine
from forcing.atmosphere.surface_tables import HUMIDITIES, Observed
from forcing.files.series import steady
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used

INFRARED_DEPTH_M = 0.6
AIR_KG_PER_M3 = 1.22
_TYPICAL_DRAG = 1.3e-3
_STANDARD_PRESSURE_PA = 101_325.0
_BLACK_SHARE_OF_CLOUD = 0.84  # Unsworth and Monteith (1975)
_VAPOUR_TO_AIR = 0.622  # their molar masses
AIR_COLUMNS = ("air_temperature_celsius", *HUMIDITIES, "air_pressure_pa", "longwave_w_per_m2")


class Optics(NamedTuple):
    """How water absorbs sunlight, where no table says: a share near the surface, and the rest more slowly."""

    attenuation_per_m: float
    infrared_fraction: float
    infrared_depth_m: float = INFRARED_DEPTH_M


class Surface(NamedTuple):
    """Each is (time). A flux is NaN where it is to be computed."""

    wind_m_per_s: np.ndarray
    toward: np.ndarray  # a unit vector, east + i north
    stress_pa: np.ndarray
    heat_flux_w_per_m2: np.ndarray
    shortwave_w_per_m2: np.ndarray  # into the water
    air_celsius: np.ndarray
    vapour_pa: np.ndarray
    pressure_pa: np.ndarray
    sky_w_per_m2: np.ndarray
    rain_m_per_s: np.ndarray
    slope: np.ndarray  # of the surface, east + i north
    attenuation_per_m: np.ndarray
    infrared_fraction: np.ndarray
    infrared_depth_m: np.ndarray


class SurfaceForcing:
    def __init__(
        self, keys: Sky, observed: Observed, optics: Optics, start: datetime, place_deg: tuple[float, float]
    ) -> None:
        self.keys, self._optics = keys, optics
        self._curves = curves = dict(observed.curves)
        for name, value in keys.constants().items():
            if name in curves:
                raise InputError(f"weather.{name} is set, and a weather table has that column. Keep one.")
            curves[name] = steady(value)
        for alternatives in (HUMIDITIES[:2], ("attenuation_per_m", "attenuation_depth_m")):
            if all(name in curves for name in alternatives):
                raise InputError(f"The weather has both {' and '.join(alternatives)}. Keep one.")
        for east, north in (("stress_east_pa", "stress_north_pa"), ("slope_east", "slope_north")):
            if (east in observed.curves) != (north in observed.curves):
                raise InputError(f"The weather has only one of {east} and {north}. Give both.")
        self.sunshine = Sunshine(curves, observed.light_is_daily, start, *place_deg)
        self.is_bulk = getattr(keys, "heat_fluxes", "bulk") != "lakesim"
        self.can_snow = "precipitation_mm_per_day" in curves and "heat_flux_w_per_m2" not in curves

    def require_complete(self, notes: list[str]) -> None:
        """Refuse weather that cannot give stress and heat, and say what is estimated or passed over."""
        curves = self._curves
        needs: list[tuple[str, ...]] = [("wind_m_per_s", "stress_east_pa")]
        is_computed = "heat_flux_w_per_m2" not in curves
        if is_computed:
            needs += [("air_temperature_celsius",), HUMIDITIES]
        if lacking := [names[0] for names in needs if not any(name in curves for name in names)]:
            raise InputError(
                f"The weather lacks {', '.join(lacking)}. Map a table's own names in tables.weather.columns,"
                f" or give a constant in weather.{lacking[0]}."
            )
        if self.keys.longwave_factor != 1 and not (is_computed and self.is_bulk):
            raise InputError("weather.longwave_factor applies only where bulk heat fluxes are computed.")
        self._pass_over_keys(is_computed)
        is_measured = self.sunshine.source != "noon_shortwave_w_per_m2"
        if is_computed and self.is_bulk and is_measured and not {"longwave_w_per_m2", "cloud_fraction"} & set(curves):
            notes.append("The weather has no long-wave and no cloud, so cloud is estimated from each day's sunlight.")

    def _not_used(self, because: str, keys: Sequence[str], columns: Sequence[str] = ()) -> None:
        in_tables = [name for name in columns if name in self._curves and name not in self.keys.constants()]
        not_used(because, *(f"weather.{name}" for name in keys), columns=in_tables)

    def _pass_over_keys(self, is_computed: bool) -> None:
        if not is_computed:
            keys = [*AIR_COLUMNS, "air_height_m", "air_offset_kelvin", "heat_fluxes", "transfer_factor"]
            self._not_used("heat_flux_w_per_m2 is given", keys, AIR_COLUMNS)
        elif humidities := [name for name in HUMIDITIES if name in self._curves]:
            not_used(f"{humidities[0]} is given", columns=humidities[1:])
        if "stress_east_pa" in self._curves:
            self._not_used("the stress is given", ["wind_exposure"])
        if not is_computed and "stress_east_pa" in self._curves:
            keys = ["wind_height_m", "wind_m_per_s"]
            self._not_used("the stress and the heat flux are given", keys, ["wind_m_per_s"])
        if is_computed and not self.is_bulk:
            self._not_used("weather.heat_fluxes is lakesim", ["air_height_m"], ["longwave_w_per_m2"])
        sets_sky = is_computed and self.is_bulk and "longwave_w_per_m2" not in self._curves
        if self.sunshine.source != "cloud_fraction" and not sets_sky:
            cloud = ["cloud_fraction"]
            self._not_used("neither the sunlight nor the long-wave is estimated", cloud, cloud)

    def _sky(self, times_s: np.ndarray, air_celsius: np.ndarray, vapour_pa: np.ndarray) -> np.ndarray:
        curves = self._curves
        if "longwave_w_per_m2" in curves:
            return curves["longwave_w_per_m2"].over(times_s)
        if "cloud_fraction" in curves:
            black = _BLACK_SHARE_OF_CLOUD * curves["cloud_fraction"].over(times_s)
        else:
            black = 1 - self.sunshine.clearness(times_s)  # Crawford and Duchon (1999)
        return sky_longwave_w_per_m2(air_celsius, vapour_pa, black)

    def shortwave_w_per_m2(self, times_s: np.ndarray) -> np.ndarray:
        return self.keys.shortwave_factor * self.sunshine.w_per_m2(times_s)

    def attenuation_per_m(self, times_s: np.ndarray) -> np.ndarray:
        if "attenuation_depth_m" in self._curves:
            return 1 / self._curves["attenuation_depth_m"].over(times_s)
        return self._curves.get("attenuation_per_m", steady(self._optics.attenuation_per_m)).over(times_s)

    def over(self, times_s: np.ndarray) -> Surface:
        curves, factor = self._curves, self.keys.wind_factor

        def value(name: str, otherwise: float = np.nan) -> np.ndarray:
            return curves[name].over(times_s) if name in curves else np.full(len(times_s), otherwise)

        wind, vector, stress = factor * value("wind_m_per_s"), value("toward", 1.0), np.full(len(times_s), np.nan)
        if "stress_east_pa" in curves:
            vector = factor**2 * (value("stress_east_pa") + 1j * value("stress_north_pa", 0.0))
            stress = np.hypot(vector.real, vector.imag)
            wind = wind if "wind_m_per_s" in curves else np.sqrt(stress / (AIR_KG_PER_M3 * _TYPICAL_DRAG))
        air = value("air_temperature_celsius")
        pressure = value("air_pressure_pa", _STANDARD_PRESSURE_PA)
        humidity = next((name for name in HUMIDITIES if name in curves), None)
        if humidity == "dew_point_celsius":
            vapour = saturated_vapour_pa(np.minimum(value(humidity), air))
        elif humidity == "specific_humidity_kg_per_kg":
            vapour = value(humidity) * pressure / (_VAPOUR_TO_AIR + (1 - _VAPOUR_TO_AIR) * value(humidity))
            vapour = np.minimum(vapour, saturated_vapour_pa(air))
        elif humidity == "vapour_pressure_pa":
            vapour = np.minimum(value(humidity), saturated_vapour_pa(air))
        else:
            vapour = saturated_vapour_pa(air) * value("relative_humidity_percent").clip(0, 100) / 100
        if offset := self.keys.air_offset_kelvin:
            air, vapour = air + offset, vapour * saturated_vapour_pa(air + offset) / saturated_vapour_pa(air)
        sky = value("longwave_w_per_m2") if "heat_flux_w_per_m2" in curves else self._sky(times_s, air, vapour)
        return Surface(
            wind,
            np.exp(1j * np.angle(vector)),
            stress,
            value("heat_flux_w_per_m2"),
            self.shortwave_w_per_m2(times_s),
            air,
            vapour,
            pressure,
            self.keys.longwave_factor * sky,
            value("precipitation_mm_per_day", 0.0) / (1000 * SECONDS_PER_DAY),
            value("slope_east", 0.0) + 1j * value("slope_north", 0.0),
            self.attenuation_per_m(times_s),
            value("infrared_fraction", self._optics.infrared_fraction),
            value("infrared_depth_m", self._optics.infrared_depth_m),
        )
