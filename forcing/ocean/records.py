"""Which file and index hold each field at each time."""

from functools import cache
from typing import Any

from forcing.files import gridded_series
from forcing.files.cf_axes import clock_of
from forcing.files.netcdf import Variable
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from phytowalk_runtime.errors import InputError


class Records:
    """`dates` is empty if no field has times. `helpers` place the fields' levels, and often have none."""

    def __init__(
        self, files: OceanFiles, keys: Forcing, fields: dict[str, Variable], helpers: dict[str, Variable]
    ) -> None:
        self._files, self._fields, self._keys = files, helpers | fields, keys
        self._calendar, self._dates = "", cache(self._read_dates)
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

    def at(self, name: str, date: Any) -> gridded_series.FileRecord:
        return self._records[name].get(date) or gridded_series.FileRecord(self._fields[name], {})

    def variables(self, name: str) -> list[Variable]:
        """One for each file that a field is read from."""
        return list(dict.fromkeys(record.variable for record in self._records[name].values())) or [self._fields[name]]

    def _read_dates(self, clock: Variable) -> list[Any]:
        """Fields that share a clock keep the same times, so one that is a mean speaks for all."""
        fields = clock.header.variables.values()
        are_means = any(
            gridded_series.stands_for_interval(field, False) and clock_of(field) is clock for field in fields
        )
        dates = gridded_series.record_dates(clock, self._keys.time_origin, are_means, self._files.note)
        self._calendar = self._calendar or next((date.calendar for date in dates), "")
        return gridded_series.in_calendar(clock, dates, self._calendar)

    def _gather(self, first: Variable, is_field: bool) -> dict[Any, gridded_series.FileRecord]:
        named = [variable for variable in self._files.matching([first.name]) if variable.name == first.name]
        alike = [variable for variable in named if variable is first or variable.header not in self._files.grids]
        parts = []
        for variable in alike:
            if clock := gridded_series.checked_clock(variable):
                parts.append((variable, clock, self._dates(clock)))
            elif is_field and len(alike) > 1:
                raise gridded_series.untimed_error(variable)
        return gridded_series.one_series(parts, self._files.note) if parts else {}
