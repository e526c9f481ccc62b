"""The temperature and salinity with which a computed column starts."""

from datetime import datetime, timedelta

import numpy as np
from pydantic import Field

from forcing.files.casts import CAST_DEPTH, casts, shortfall
from forcing.files.inputs import File
from forcing.files.series import one_for_each
from forcing.files.tables import Table, TableColumn, TableFile, read_table
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import Parameters, needing

PROFILE_COLUMNS = {
    "temperature": ("temperature_celsius", TableColumn("degC", -3, 45, gaps=True)),
    "salinity": ("salinity", TableColumn("psu", 0, 50, gaps=True)),
}
_FRESH, _STALE = timedelta(days=1), timedelta(days=31)


class InitialWater(Parameters):
    """The water at the start, at rest: from profiles, or linear from the surface to the bed.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(initial_water=phytowalk.InitialWater(bed_celsius=6))
    """

    temperature_profiles: File | None = Field(default=None, examples=["temperature.csv"])
    """A table of depth_m and temperature_celsius. If it has times, the profile nearest the start is taken."""
    salinity_profiles: File | None = Field(default=None, examples=["salinity.csv"])
    """The same for salinity; it may be the same file."""
    surface_celsius: float = needing("not temperature_profiles", default=25.0, ge=-2, le=40)
    """At the surface."""
    bed_celsius: float = needing("not temperature_profiles", default=23.0, ge=-2, le=40)
    """At the bed."""
    salinity: float = needing("not salinity_profiles", default=0.0, ge=0, le=50)
    """Practical salinity at the surface."""
    bed_salinity: float | None = needing("not salinity_profiles", default=None, ge=0, le=50, examples=[0.0])
    """Unset: as at the surface."""
    ice_m: float = Field(default=0.0, ge=0, le=10)
    """The thickness of the ice, for a start in winter."""
    snow_m: float = Field(default=0.0, ge=0, le=5)
    """On that ice."""

    def linear(self, role: str, share_of_depth: np.ndarray) -> np.ndarray:
        bed_salinity = self.salinity if self.bed_salinity is None else self.bed_salinity
        ends = (self.surface_celsius, self.bed_celsius) if role == "temperature" else (self.salinity, bed_salinity)
        return np.interp(share_of_depth, [0, 1], ends)


def _nearest_cast(table: Table, rows: np.ndarray, depth_m: np.ndarray, start: datetime) -> np.ndarray:
    times_s = (table.clock.utc[rows] - np.datetime64(start)) / np.timedelta64(1, "s")
    cast = min(casts(times_s, depth_m[rows]), key=lambda own: np.abs(times_s[own]).min())
    away = timedelta(seconds=min(times_s[cast], key=abs))
    said = f"the profile nearest the start, {start:%Y-%m-%d}, is of {start + away:%Y-%m-%d}"
    if abs(away) > _STALE:
        raise InputError(f"{table.path}: {said}. Set time.start within a month of a profile.")
    if abs(away) > _FRESH:
        table.note(f"{said}.")
    if took_s := np.ptp(times_s[cast]):
        table.note(f"{len(cast):,} rows over {took_s / 60:.3g} min are taken as one cast.")
    return rows[cast]


def read_profile(file: TableFile, start: datetime, depth_m: np.ndarray, notes: list[str]) -> np.ndarray:
    """The profile nearest `start` at these depths: linear between its own, and constant beyond them."""
    name, column = PROFILE_COLUMNS[file.role]
    table = read_table(file, {"depth_m": CAST_DEPTH, name: column})
    known_m, values = table.numbers("depth_m"), table.numbers(name)
    is_gap, rule = np.isnan(values + known_m), file.options.repeated
    rows = np.flatnonzero(~is_gap)
    if not len(rows):
        raise InputError(f"{file.path}: the column {name} is empty.")
    if table.has_time:
        rows = _nearest_cast(table, rows, known_m, start)
        times = table.clock.utc
        is_gap &= (times >= times[rows].min()) & (times <= times[rows].max())
        rule = rule or ("mean" if np.ptp(times[rows]) else None)  # a probe may linger, or pass a depth twice
    levels_m, level = np.unique(known_m[rows], return_inverse=True)
    slot, own = np.zeros(len(values), int), np.full(len(values), np.nan)
    slot[rows], own[rows] = level, values[rows]
    profile = one_for_each(table, name, own, slot, "depth_m", rule)
    if is_gap.any():
        table.note(f"the first profile of {name} has {is_gap.sum()} gaps; they are bridged.")
    if short := shortfall(levels_m[0], levels_m[-1], depth_m[-1]):
        table.note(f"the first profile {short}.")
    notes += [note for note in table.notes if note not in notes]
    return np.interp(depth_m, levels_m, profile)
