"""Gridded weather at a run's places and times. Each course is a pure function of the time."""

from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np

from forcing.atmosphere.gridded.intervals import HOUR_S, Intervals
from forcing.atmosphere.gridded.places import AtPlaces, Places
from forcing.atmosphere.gridded.quantities import WeatherQuantity
from forcing.atmosphere.sunlight import SOLAR_CONSTANT_W_PER_M2, TRANSMITTED, Suns
from forcing.files.netcdf import files_kept_open
from forcing.files.series import Curve, bracket
from phytowalk_runtime.errors import InputError

_USUAL_CLEARNESS = 0.4  # of a day so short that it falls between two records
_LONGEST_BLIND_S = 6 * HOUR_S
_LOOKED_OVER = 48


def _plain(values: np.ndarray) -> Any:
    return values.item() if len(values) == 1 else values


class Field:
    """One quantity, linear in time between the middles of its records. Times are seconds since `start`."""

    def __init__(
        self, quantity: WeatherQuantity, intervals: Intervals, places: Places, start: datetime, repeats: bool
    ) -> None:
        self.quantity, self.places, self.repeats = quantity, places, repeats
        self._values, self._is_running = AtPlaces(quantity, places, quantity.notes), intervals.is_running
        self._start_s = quantity.seconds(quantity.calendar.date(start))
        # A sum that never restarts gives nothing until its second record.
        self._skipped = int(quantity.is_total and intervals.starts_s[0] == intervals.ends_s[0])
        self.starts_s, self.ends_s = (times_s[self._skipped :] - self._start_s for times_s in intervals[:2])
        self.times_s = (self.starts_s + self.ends_s) / 2
        self.cycle_s = np.ptp(quantity.stamps_s) * len(self.times_s) / (len(quantity.stamps_s) - 1)
        self.at(0.0)  # so that a file of another place is refused before the run

    def moment(self, time_s: float) -> datetime:
        return self.quantity.moment(self._start_s + time_s)

    def record(self, index: int) -> np.ndarray:
        """Its mean over a record's interval, at each place."""
        quantity, column, own = self.quantity, self.quantity.column, index + self._skipped
        values = self._values[own]
        if self._is_running is not None and self._is_running[own]:
            values = values - self._values[own - 1]
        if quantity.is_total:
            values = values / (self.ends_s[index] - self.starts_s[index])
        slack = 1e-3 * (column.most - column.least)
        if values.min() < column.least - column.noise - slack or values.max() > column.most + slack:
            variable, date = quantity.records[own].variable, quantity.dates[own]
            raise InputError(
                f"{variable} comes to {values.min():.4g} to {values.max():.4g} {column.unit} at {date}, but it must lie"
                f" between {column.least:g} and {column.most:g}. Check its units, its sign and its fill value."
            )
        return values.clip(column.least, column.most)

    def at(self, time_s: float) -> Any:
        before, after, weight = bracket(self.times_s, time_s, self.repeats)
        return _plain((1 - weight) * self.record(before) + weight * self.record(after))

    @files_kept_open()
    def mean_curve(self) -> Curve:
        """The mean of the places in every record."""
        return Curve(self.times_s, np.array([self.record(n).mean() for n in range(len(self.times_s))]), self.repeats)


class Wind:
    """East + i north, where it blows to."""

    def __init__(self, east: Field, north: Field) -> None:
        self._east, self._north = east, north

    def at(self, time_s: float) -> Any:
        return self._east.at(time_s) + 1j * self._north.at(time_s)

    def mean_curve(self) -> Curve:
        east, north = self._east.mean_curve(), self._north.mean_curve()
        return east._replace(values=east.values + 1j * north.over(east.times_s))


class Daylight:
    """Short-wave into the water, times `scale`. It follows each place's sun, and keeps each interval's energy.

    In an interval of mean flux F and mean sun height H it is F h(t) / H. Between intervals, F and H are each linear.
    What is more than the sun could give, as in twilight, is spread evenly over its interval.
    """

    def __init__(self, field: Field, scale: float, notes: list[str]) -> None:
        self._field, self._suns, variable = field, Suns(*field.places), field.quantity.first
        self._scale = scale * (1.0 if field.quantity.name.startswith("net_") else TRANSMITTED)
        self._parts = lru_cache(3)(self._split)
        blind_s = field.starts_s[1:] - field.ends_s[:-1]
        if len(blind_s) and np.median(blind_s) > _LONGEST_BLIND_S:
            raise InputError(
                f"{variable} gives light every {field.quantity.spacing_s / HOUR_S:g} h."
                " Give it at least every 6 h, or daily means."
            )
        first = self._bracket(self._in_files(0.0))[0]
        with files_kept_open():
            beam, height, even = np.sum([self._parts(n) for n in range(len(field.times_s))[first:][:_LOOKED_OVER]], 0)
        if even.sum() > 0.05 * beam.sum() + len(even) * 10:
            notes.append(
                f"{variable.name} has more light than the sun can give at those times and places; it is used as it is."
                " Check its units, and that its times are in UTC."
            )
        elif field.quantity.is_total and 0 < beam.sum() < 0.05 * SOLAR_CONSTANT_W_PER_M2 * height.sum():
            notes.append(f"{variable.name} is under 5% of the light above the air. Check what it is a total of.")

    def _split(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flux that follows the sun, the sun's mean height, and the rest of the flux."""
        field, start_s = self._field, self._field.starts_s[index]
        flux = field.record(index)
        height = self._suns.mean_heights(field.moment(start_s), field.ends_s[index] - start_s)
        beam = np.minimum(flux, SOLAR_CONSTANT_W_PER_M2 * height)
        return beam, height, flux - beam

    def _in_files(self, time_s: float) -> float:
        field = self._field
        return field.starts_s[0] + (time_s - field.starts_s[0]) % field.cycle_s if field.repeats else time_s

    def _bracket(self, time_s: float) -> tuple[int, int, float]:
        field, last = self._field, len(self._field.times_s) - 1
        after = int(np.searchsorted(field.ends_s, time_s))
        if after > last and field.repeats:
            return last, 0, (time_s - field.ends_s[last]) / (field.starts_s[0] + field.cycle_s - field.ends_s[last])
        if after == 0 or after > last or time_s >= field.starts_s[after]:
            return min(after, last), min(after, last), 0.0
        return after - 1, after, (time_s - field.ends_s[after - 1]) / (field.starts_s[after] - field.ends_s[after - 1])

    def at(self, time_s: float) -> Any:
        time_s = self._in_files(time_s)
        before, after, weight = self._bracket(time_s)
        beam, height, even = self._parts(before)
        if after != before:
            later = self._parts(after)
            beam, height = (1 - weight) * beam + weight * later[0], (1 - weight) * height + weight * later[1]
            even = even ** (1 - weight) * later[2] ** weight  # so that one record's twilight does not light the night
        unseen = _USUAL_CLEARNESS * SOLAR_CONSTANT_W_PER_M2 * (0 < weight < 1)
        overhead = np.where(height > 0, beam / np.maximum(height, 1e-300), unseen)
        return _plain(self._scale * (overhead * self._suns.heights(self._field.moment(time_s)).clip(0) + even))
