"""Finds each quantity of the weather among gridded files, with its records in order of time."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from forcing.atmosphere.surface_tables import SURFACE_COLUMNS
from forcing.files.calendars import Calendar
from forcing.files.cf_axes import axes_of, clock_of, timeless_sizes
from forcing.files.cf_time import is_dated, read_times
from forcing.files.gridded_series import in_calendar, one_series, read_bounds, stands_for_interval
from forcing.files.netcdf import Header, Variable
from forcing.files.units import conversion, factor, known_units
from forcing.files.usual_names import gridded_names
from phytowalk_runtime.errors import InputError

FLUXES = ("shortwave_w_per_m2", "net_shortwave_w_per_m2", "longwave_w_per_m2", "precipitation_mm_per_day")
VERSIONS = "expver"  # ERA5's final and provisional values, of which each time has one
_EPOCH = datetime(2000, 1, 1)


def _is_aloft(variable: Variable) -> bool:
    """On levels of the atmosphere, or in the sea."""
    around = [*variable.sizes, *variable.text("coordinates").split()]
    return any(re.match("p?lev|pressure|isobaric|depth", name, re.I) for name in around)


def variables_of(name: str, headers: Sequence[Header]) -> list[Variable]:
    """One from each file that has the quantity."""
    timed = [v for h in headers for v in h.variables.values() if v.sizes and clock_of(v) and not _is_aloft(v)]
    found = gridded_names(name, {variable.name: variable.standard_name for variable in timed})
    if len(found) > 1:
        raise InputError(f"In weather.path, {' and '.join(found)} could each be {name}. Keep one, or name it {name}.")
    return [variable for variable in timed if variable.name in found]


class WeatherQuantity:
    """One variable through all its files. Times are seconds since 2000 began, in the files' calendar."""

    def __init__(self, name: str, variables: Sequence[Variable], notes: list[str]) -> None:
        self.name, self.first, self.column = name, variables[0], SURFACE_COLUMNS[name]
        self.is_total, self.notes = self._is_total(self.first), notes
        if any(self._is_total(variable) != self.is_total for variable in variables):
            raise InputError(f"The files of weather.path differ in the kind of {self.first.name}.")

        def note(text: str) -> None:
            notes.extend({f"weather.path: {text}"} - {*notes})

        parts, calendar = [], ""
        self.bounds: dict[Variable, list[list[Any]] | None] = {}
        for variable in variables:
            dates = read_times(clock := self._clock(variable))
            is_interval = stands_for_interval(variable, name in FLUXES)
            self.bounds[variable] = read_bounds(clock, dates, note) if is_interval else None
            calendar = calendar or next((date.calendar for date in dates), "")
            parts.append((variable, clock, in_calendar(clock, dates, calendar)))
        series = one_series(parts, note)
        if len(series) < 2:
            raise InputError(f"{self.first} has fewer than two records. Give weather for the whole run.")
        self.dates, self.records = list(series), list(series.values())
        self.calendar = Calendar(calendar.replace("standard", Calendar().name))
        self.stamps_s = np.array([self.seconds(date) for date in self.dates])
        self.spacing_s = float(np.median(np.diff(self.stamps_s)))

    def place(self, index: int) -> int:
        """Of a record, along the time dimension of its file."""
        return max(self.records[index].at.values(), default=0)

    def _clock(self, variable: Variable) -> Variable:
        clock, axes = clock_of(variable), axes_of(variable)
        assert clock
        for name, size in timeless_sizes(variable).items():
            if size > 1 and name != VERSIONS and name not in (axes or ())[:2]:
                raise InputError(
                    f"{variable} has {size} elements along {name}, which is not longitude, latitude or time."
                    " Cut the file to one of them."
                )
        if not is_dated(clock):
            raise InputError(f"{clock} has the units {clock.units!r}. Give it some such as 'hours since 2001-02-27'.")
        return clock

    def _is_total(self, variable: Variable) -> bool:
        """Whether it is an amount, as J/m2 is, and not a rate."""
        ours = self.column.unit
        if conversion(variable.units or "1" * (ours == "fraction"), ours):
            return False
        if self.name in FLUXES and variable.units and factor(f"{variable.units}/s", ours):
            return True
        raise InputError(f"{variable} has the units {variable.units!r}. Set that attribute to {known_units(ours)}.")

    def in_our_unit(self, variable: Variable, values: np.ndarray) -> np.ndarray:
        """For a total, that times seconds."""
        if self.name in FLUXES:
            values = np.where(np.abs(values) < variable.packing_step, 0, values)  # packing moves 0 a little
        found = conversion(f"{variable.units}/s" if self.is_total else variable.units or "1", self.column.unit)
        assert found
        return values * found[0] + found[1]

    @staticmethod
    def seconds(date: Any) -> float:
        return (date - Calendar(date.calendar).date(_EPOCH)).total_seconds()

    def moment(self, time_s: float) -> datetime:
        return self.calendar.real(_EPOCH, float(time_s))
