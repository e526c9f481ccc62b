"""Concentrations from a table of one profile, or of several through time."""

import numpy as np

from forcing.files.calendars import Calendar
from forcing.files.casts import casts, shortfall
from forcing.files.tables import Table, TableColumn, TableFile, read_table
from forcing.ocean.concentrations.request import MOST, Request
from forcing.water.boundary import Concentration
from forcing.water.timeline import Timeline, dated, since_start
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY


def _times_s(table: Table, request: Request) -> np.ndarray:
    """Since the start, from dates or from days."""
    if not table.has_time or len(set(table.text("time"))) == 1:
        return np.zeros(len(table.lines))
    if table.is_dated():
        return (table.clock.utc - np.datetime64(request.run.start)) / np.timedelta64(1, "s")
    return table.numbers("time") * SECONDS_PER_DAY


def _concentration(table: Table, name: str, visits: list[np.ndarray], request: Request) -> Concentration:
    depth_m, values, times_s = table.numbers("depth_m"), table.numbers(name), _times_s(table, request)
    profiles = [known for rows in visits if len(known := np.sort(rows[~np.isnan(values[rows])]))]
    if not profiles:
        raise InputError(f"{table.path}: the column {name} is empty. Fill it or remove it.")
    if gaps := int(np.isnan(values).sum()):
        table.note(f"{name} has {gaps} gaps; they are bridged.")
    top_m, bottom_m = np.array([(depth_m[rows].min(), depth_m[rows].max()) for rows in profiles]).T
    for worst in dict.fromkeys([top_m.argmax(), bottom_m.argmin()]):
        if short := shortfall(top_m[worst], bottom_m[worst], float(request.bed_m.max())):
            table.note(f"{'a profile of ' * (len(profiles) > 1)}{name} {short}.")
    timeline, firsts = Timeline(), [rows[times_s[rows].argmin()] for rows in profiles]
    if len(visits) > 1:
        if table.is_dated():
            timeline, said = dated([Calendar().date(table.clock.utc[row].item()) for row in firsts], request.run)
        else:
            timeline, said = since_start(times_s[firsts], request.run)
        for text in said:
            table.note(f"{name} {text}.")

    def read(index: int) -> np.ndarray:
        rows = profiles[index][np.argsort(depth_m[profiles[index]], kind="stable")]
        return request.in_layers(name, depth_m[rows], values[rows])

    return Concentration(timeline, read)


def from_table(file: TableFile, request: Request, notes: list[str]) -> dict[str, list[Concentration]]:
    wanted = {name: TableColumn(unit, 0, MOST, required=False, gaps=True) for name, unit in request.units.items()}
    table = read_table(file, {"depth_m": TableColumn("m", 0, 11_000)} | wanted)
    visits = casts(_times_s(table, request), table.numbers("depth_m"))
    notes += [f"{file.path.name}: the column {name} is not used." for name in table.others]
    found = {name: [_concentration(table, name, visits, request)] for name in table.names if name in wanted}
    notes += table.notes
    return found
