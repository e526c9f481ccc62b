"""Which file and index hold each field at each time."""

from itertools import pairwise
from typing import Any, NamedTuple

from forcing.files.cf_axes import clock_of, timeless_sizes
from forcing.files.cf_time import read_times
from forcing.files.netcdf import Variable
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from phytowalk_runtime.errors import InputError


class OceanRecord(NamedTuple):
    """One time of a field. Each file keeps its own units, packing, levels and order of axes."""

    variable: Variable
    at: dict[str, int]  # the index along its time dimension, if it has one


class Records:
    """`dates` is empty if no field has times. `helpers` place the fields' levels, and often have none."""

    def __init__(
        self, files: OceanFiles, keys: Forcing, fields: dict[str, Variable], helpers: dict[str, Variable]
    ) -> None:
        self._files, self._fields, self._keys = files, helpers | fields, keys
        self._times: dict[Variable, list[Any]] = {}
        self._calendar: str | None = None
        self._records = {name: self._gather(first, name in fields) for name, first in self._fields.items()}
        self.dates = sorted({date for records in self._records.values() for date in records})
        for name, records in self._records.items():
            if self.dates and not records and name in fields:
                files.note(f"{fields[name].name} has no times, so it is held steady.")
            if records and (absent := [date for date in self.dates if date not in records]):
                raise InputError(
                    f"{files.label}: {self._fields[name].name} has no record at {absent[0]}, though other fields do."
                    " Give every field at the same times."
                )

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def at(self, name: str, date: Any) -> OceanRecord:
        return self._records[name].get(date) or OceanRecord(self._fields[name], {})

    def variables(self, name: str) -> list[Variable]:
        """One for each file that a field is read from."""
        return list(dict.fromkeys(record.variable for record in self._records[name].values())) or [self._fields[name]]

    def _dates(self, clock: Variable) -> list[Any]:
        if clock not in self._times:
            dates = read_times(clock, self._keys.time_origin)
            if dates and (calendar := dates[0].calendar) != (self._calendar or calendar):
                if {calendar, self._calendar} != {"standard", "proleptic_gregorian"}:
                    raise InputError(f"{clock} is in the {calendar} calendar, and other files in the {self._calendar}.")
                dates = [date.change_calendar(self._calendar) for date in dates]
            self._calendar = dates[0].calendar if dates else self._calendar
            self._times[clock] = dates
        return self._times[clock]

    def _gather(self, first: Variable, is_field: bool) -> dict[Any, OceanRecord]:
        """Of two files that have the same time, the one that starts later is the newer forecast or restart."""
        alike = [
            variable
            for variable in self._files.matching([first.name])
            if variable is first or (variable.name == first.name and variable.header not in self._files.grids)
        ]
        parts = []
        for variable in alike:
            clock = clock_of(variable)
            untimed = variable.sizes.keys() - timeless_sizes(variable).keys() - (clock.sizes.keys() if clock else set())
            if any(variable.sizes[name] > 1 for name in untimed) or (is_field and clock is None and len(alike) > 1):
                raise InputError(f"{variable} has no variable that gives the times of its records.")
            if clock and (dates := self._dates(clock)):
                parts.append((variable, list(clock.sizes), dates))
            elif clock:
                self._files.note(f"{variable.header.path.name} has no records.")
        if clock and not parts:
            raise InputError(f"{self._files.label} has no records in time.")
        parts.reverse()  # so that in a tie the first that was listed wins
        parts.sort(key=lambda part: min(part[2]))
        records: dict[Any, OceanRecord] = {}
        for variable, dimensions, dates in parts:
            records |= {
                date: OceanRecord(variable, dict.fromkeys(dimensions, index)) for index, date in enumerate(dates)
            }
            if len(set(dates)) < len(dates):
                self._files.note(f"{variable.header.path.name} has the same time twice; the later record is used.")
        overlaps = [(old[0], new[0], min(new[2])) for old, new in pairwise(parts) if min(new[2]) <= max(old[2])]
        if overlaps:
            (old, new, date), more = overlaps[0], f", as do {len(overlaps) - 1} more pairs" * (len(overlaps) > 1)
            self._files.note(
                f"{old.header.path.name} and {new.header.path.name} overlap from {date}{more}."
                f" Where both have a time, {new.header.path.name} is used{', and so on' * bool(more)}."
            )
        return records
