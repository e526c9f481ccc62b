"""The stretch of time that each record of gridded weather stands for, which few files state."""

import re
from typing import NamedTuple

import numpy as np

from forcing.atmosphere.gridded.places import AtPlaces, has_values, positions_of
from forcing.atmosphere.gridded.quantities import FLUXES, WeatherQuantity
from forcing.atmosphere.sunlight import SOLAR_CONSTANT_W_PER_M2, Suns, sun_heights
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY

HOUR_S = 3600.0
DAILY_S = 23 * HOUR_S
_ECMWF_MEANS = r"avg_\w+|ms(dw|n)[sl]wrf|mtpr"
_RESTARTS = {np.inf: "the first record", SECONDS_PER_DAY: "00 UTC", SECONDS_PER_DAY / 2: "00 and 12 UTC"}
_TWILIGHT_JOULES = 30 * HOUR_S  # a square metre may get this much with the sun under the horizon
_PROBED = 72


class Accumulation(NamedTuple):
    """How totals were summed: over a fixed time before each stamp, or else from restarts that lie this far apart."""

    length_s: float = HOUR_S
    restart_s: float | None = None


class Intervals(NamedTuple):
    """Of no length, for values at instants."""

    starts_s: np.ndarray
    ends_s: np.ndarray
    said: str
    is_running: np.ndarray | None = None  # whether a total includes that of the record before


def _since_restart(stamps_s: np.ndarray, restart_s: float) -> Intervals:
    """A stamp at a restart closes the sum before it. A sum that never restarts says nothing in its first record."""
    restarts_s = np.full(len(stamps_s), -np.inf) if np.isinf(restart_s) else (stamps_s - 1) // restart_s * restart_s
    before_s = np.append(stamps_s[0] if np.isinf(restart_s) else -np.inf, stamps_s[:-1])
    said = f"running totals since {_RESTARTS[restart_s]}"
    return Intervals(np.maximum(before_s, restarts_s), stamps_s, said, before_s > restarts_s)


def accumulation_of(light: WeatherQuantity) -> Accumulation:
    """ERA5's hour, unless the sun at one point cannot have given that much, and another reading fits it."""
    longitude, latitude, _ = positions_of(light.first)
    known = np.flatnonzero(has_values(light.first, longitude.shape))
    point = known[np.argmin(np.abs(latitude.flat[known]))]  # where a polar night is least likely
    place = np.array([longitude.flat[point]]), np.array([latitude.flat[point]])
    first_s = light.stamps_s[0]
    highest = np.argmax(sun_heights(light.moment(first_s), light.stamps_s - first_s, place[0][0], place[1][0]))
    indices = np.arange(len(light.stamps_s))[max(highest - _PROBED // 2, 0) :][:_PROBED]
    values, suns, stamps_s = AtPlaces(light, place, []), Suns(*place), light.stamps_s[indices]
    joules = np.array([values[index][0] for index in indices])

    def most_joules(starts_s: np.ndarray) -> np.ndarray:
        lengths_s = stamps_s - starts_s
        heights = [suns.mean_heights(light.moment(s), n)[0] for s, n in zip(starts_s, lengths_s, strict=True)]
        return SOLAR_CONSTANT_W_PER_M2 * lengths_s * heights

    def fits(amounts: np.ndarray, starts_s: np.ndarray) -> bool:
        most = most_joules(starts_s)
        is_dark_at_night = np.all(most > 0) or np.median(amounts[most == 0]) < _TWILIGHT_JOULES / 30
        is_possible = (amounts <= 1.2 * most + _TWILIGHT_JOULES) & (amounts >= -1e-3 * joules.max())
        return bool(is_dark_at_night and is_possible.all())

    usual = Accumulation(min(light.spacing_s, HOUR_S))
    if fits(joules, stamps_s - usual.length_s):
        return usual
    for restart_s in _RESTARTS:
        starts_s, _, _, is_running = _since_restart(stamps_s, restart_s)
        gained = joules - np.append(joules[0], joules[:-1]) * is_running
        if np.any(gained * is_running > 0) and fits(gained, starts_s):
            return Accumulation(restart_s=restart_s)
    in_an_hour = most_joules(stamps_s - usual.length_s)
    is_lit_at_night = np.any(joules[in_an_hour == 0] > _TWILIGHT_JOULES)
    if (is_lit_at_night or joules.sum() > 0.9 * in_an_hour.sum()) and fits(joules, stamps_s - light.spacing_s):
        return Accumulation(light.spacing_s)
    return usual


def _stated(quantity: WeatherQuantity) -> Intervals | None:
    stated = (quantity.bounds[record.variable] for record in quantity.records)
    bounds = [own[quantity.place(index)] for index, own in enumerate(stated) if own]
    if len(bounds) < len(quantity.records):
        return None
    starts_s, ends_s = np.transpose([[quantity.seconds(date) for date in pair] for pair in bounds])
    if np.any(starts_s[1:] < ends_s[:-1]):
        raise InputError(f"{quantity.first}: the bounds of its times overlap. Give each record its own interval.")
    said = f"{'totals' if quantity.is_total else 'means'} over the bounds of its times"
    return Intervals(starts_s, ends_s, said) if np.all(ends_s > starts_s) else None


def _whole_days(quantity: WeatherQuantity) -> Intervals:
    """The day or the month that holds each stamp."""
    starts_s = quantity.stamps_s // SECONDS_PER_DAY * SECONDS_PER_DAY
    if quantity.spacing_s < 27 * SECONDS_PER_DAY:
        return Intervals(starts_s, starts_s + SECONDS_PER_DAY, "means of the days in UTC")
    dates = quantity.dates
    starts_s -= SECONDS_PER_DAY * np.array([date.day - 1 for date in dates])
    return Intervals(starts_s, starts_s + SECONDS_PER_DAY * np.array([d.daysinmonth for d in dates]), "monthly means")


def intervals_of(quantity: WeatherQuantity, light: WeatherQuantity | None) -> Intervals:
    """Only sunlight shows how totals were summed, so the other totals follow `light`."""
    stamps_s, variable, spacing_s = quantity.stamps_s, quantity.first, quantity.spacing_s
    if stated := _stated(quantity):
        return stated
    if quantity.is_total:
        if spacing_s >= DAILY_S:
            raise InputError(
                f"{variable} is a total in {variable.units}, given daily or less often, and nothing says over how long."
                f" Give records at least every 6 h, or means in {quantity.column.unit}."
            )
        length_s, restart_s = accumulation_of(light) if light and light.is_total else Accumulation()
        if restart_s:
            return _since_restart(stamps_s, restart_s)
        return Intervals(stamps_s - length_s, stamps_s, f"totals over the {length_s / HOUR_S:g} h before each time")
    if quantity.name in FLUXES and spacing_s >= DAILY_S:
        return _whole_days(quantity)
    if re.fullmatch(_ECMWF_MEANS, variable.name):
        return Intervals(stamps_s - min(spacing_s, HOUR_S), stamps_s, "means over the hour before each time")
    if quantity.name in FLUXES and "time: mean" in variable.text("cell_methods"):
        half_s = np.diff(stamps_s).min() / 2
        return Intervals(stamps_s - half_s, stamps_s + half_s, "means centred on each time")
    return Intervals(stamps_s, stamps_s, "")
