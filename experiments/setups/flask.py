"""The water and light of a culture."""

from dataclasses import replace

from experiments.scenarios.domains import Flask
from experiments.setups.period import Period
from forcing.atmosphere.lamp import Lamp
from forcing.atmosphere.sunlight import TRANSMITTED
from forcing.atmosphere.weather import Weather
from forcing.environment import Environment, ProfileWater
from forcing.files.series import Curve
from forcing.water.profiles import ProfileSeries, single_profile
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used


def _lamp(culture: Flask, weather: Weather, start_s: float, period: Period, notes: list[str]) -> Lamp:
    lamp = Lamp(start_s, culture.light_hours, culture.par_umol_per_m2_per_s)
    if culture.light_table is not None:
        if not isinstance(weather.par_umol, Curve):
            raise InputError("For a culture, weather.table must have par_umol_per_m2_per_s or shortwave_w_per_m2.")
        unreflected = weather.par_umol._replace(values=weather.par_umol.values / TRANSMITTED)
        lamp = replace(lamp, table=unreflected, table_is_daily_mean=weather.par_is_daily_mean)
        not_used("weather.table gives the light", "culture.par_umol_per_m2_per_s")
        if not weather.par_is_daily_mean:
            not_used("weather.table gives the light", "culture.light_hours")
            return lamp
    switches_s = [SECONDS_PER_DAY / 2 + side * 1800 * culture.light_hours - start_s for side in (-1, 1)]
    misses_s = [(s + period.step_s / 2) % period.step_s - period.step_s / 2 for s in (*switches_s, SECONDS_PER_DAY)]
    if 0 < culture.light_hours < 24 and max(map(abs, misses_s)) > 1e-3:
        notes.append("The lamp switches within a step, and is taken to do so at its nearer end.")
    return lamp


def in_a_flask(culture: Flask, environment: Environment, period: Period, notes: list[str]) -> Environment:
    celsius, start_s = culture.celsius, float(environment.solar_days_at_start()[0]) * SECONDS_PER_DAY
    bath = (ProfileSeries([single_profile([0.0], [value])]) for value in (celsius, 35.0))
    lamp = _lamp(culture, environment.weather, round(start_s, 6), period, notes)
    return replace(environment, water=ProfileWater(environment.grid, *bath), warmest_celsius=celsius, lamp=lamp)
