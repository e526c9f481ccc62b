"""Concentrations from a table of one profile, or of several through time."""

import numpy as np

from forcing.files.calendars import Calendar
from forcing.files.casts import casts, shortfall
from forcing.files.tables import Table, TableColumn, TableFile, read_table
from forcing.ocean.concentrations.request import MOST, Request
from forcing.water.boundary import Concentration
from forcing.water.timeline import Timeline, dated, since_start
from phytowalk_runtime.errors import InputError


def _concentration(table: Table, name: str, times_s: np.ndarray, request: Request) -> Concentration:
    depth_m, values = table.numbers("depth_m"), table.numbers(name)
    visits = casts(times_s, depth_m)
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
    is_timed = table.has_time and len(set(table.text("time"))) > 1
    times_s = table.seconds_since(request.run.start) if is_timed else np.zeros(len(table.lines))
    notes += [f"{file.path.name}: the column {name} is not used." for name in table.others]
    found = {name: [_concentration(table, name, times_s, request)] for name in table.names if name in wanted}
    notes += table.notes
    return found
