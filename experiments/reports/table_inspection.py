"""Says how a table is understood: its times, columns, gaps, overlaps and profiles."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis.scoring.observed_tables import observed_column, table_options, with_gotm_header
from experiments.reports.descriptions import Lines, value_range
from forcing.atmosphere.surface_tables import SURFACE_COLUMNS
from forcing.files.casts import casts
from forcing.files.columns import TableColumn, are_numbered, depth_columns, stacked
from forcing.files.series import breaks_in
from forcing.files.tables import Table, TableFile, any_layout
from forcing.water.initial_water import PROFILE_COLUMNS
from forcing.water.profile_tables import MIXING_COLUMNS
from forcing.water.sources import SOURCE_COLUMNS
from phytowalk_runtime.errors import InputError

_BY_DEPTH = MIXING_COLUMNS | dict(PROFILE_COLUMNS.values()) | {"area_m2": TableColumn("m2", 0)}
_BY_DEPTH |= {"chlorophyll": observed_column("chlorophyll", "mg m-3")}


def _recognised(file: TableFile) -> Table:
    """A table with depths is of the water. In another, a bare `temp` could be the air's too."""
    layout = any_layout(file)
    groups = depth_columns(layout.titles, _BY_DEPTH, file.options.columns)
    if any(len(group) > 1 and not are_numbered(layout.titles, group) for group in groups.values()):
        layout = stacked(layout, groups)
    has_depth = "depth_m" in Table(file, layout, {"depth_m": _BY_DEPTH["depth_m"]}).names
    wanted = _BY_DEPTH if has_depth else SURFACE_COLUMNS | SOURCE_COLUMNS | _BY_DEPTH
    return Table(file, layout, {name: column._replace(gaps=True) for name, column in wanted.items()})


def _column(table: Table, name: str) -> str:
    """In the file's own unit, less whatever looks like a code."""
    try:
        values = table.numbers(name)
    except InputError as error:
        return f"not numbers ({str(error).removeprefix(f'{table.path}, ')})"
    gaps, suspects = f"{int(np.isnan(values).sum()):,} gaps", table.suspects.get(name, [])
    if count := int(np.isin(values, suspects).sum()):
        gaps += f", and {count:,} of {' or '.join(f'{code:g}' for code in suspects)}, which may be a code"
    return f"{value_range(values[~np.isin(values, suspects)], table.unit(name))}; {gaps}"


def _ours(table: Table, name: str) -> str:
    try:
        values, unit = table.numbers(name), table.wanted[name].unit
    except InputError as error:
        return f"would be {name}, but: {str(error).removeprefix(str(table.path)).strip(',:. ')}"
    span = value_range(values, unit)
    return f"{span}; {int(np.isnan(values).sum()):,} gaps" + f"; read as {name}" * (table.heading(name) != name)


def _profiles(table: Table, times_s: np.ndarray) -> tuple[Lines, np.ndarray]:
    """What the profiles span, and the first row of each."""
    depth_m = table.unchecked_numbers("depth_m")
    values = [table.text(name) for name in table.names if name != "depth_m"]
    is_filled = [not values or any(cells[row][-1:].isdigit() for cells in values) for row in range(len(depth_m))]
    known = np.flatnonzero(~np.isnan(depth_m) & is_filled)
    if not len(known):
        return [], np.zeros(1, int)
    profiles = [known[rows] for rows in casts(times_s[known], depth_m[known])]
    ends_m = np.array([depth_m[rows].max() for rows in profiles])
    lines = [("profiles", f"{len(profiles):,}, of up to {max(map(len, profiles)):,} rows, down to {ends_m.max():g} m")]
    if short := int(np.sum(ends_m < 0.9 * ends_m.max())):
        lines.append(
            ("note", f"{short:,} of the profiles stop short of that; the shortest ends at {ends_m.min():g} m.")
        )
    if twice := sum(len(rows) - len(np.unique(depth_m[rows])) for rows in profiles):
        lines.append(("note", f"{twice:,} rows repeat a depth of their profile."))
    return lines, np.array([rows[0] for rows in profiles])


def _times(table: Table) -> Lines:
    is_dated, lines = table.has_time and table.is_dated(), Lines()
    if is_dated:
        times_s = (table.clock.utc - table.clock.utc.min()) / np.timedelta64(1, "s")
        times = np.unique(table.clock.utc.astype("datetime64[s]"))
        hours = np.diff(times) / np.timedelta64(1, "h")
        spacing = f"; usually {np.median(hours):.4g} h apart, at most {hours.max():.4g}" if len(hours) else ""
        lines.append(("period", f"{times[0].item()} to {times[-1].item()}; {len(times):,} times{spacing}"))
    else:
        times_s = table.numbers("time") * 86400 if table.has_time else np.zeros(len(table.lines))
    if "depth_m" in table.names:
        profiles, firsts = _profiles(table, times_s)
        lines += profiles
    else:
        firsts = np.unique(times_s, return_index=True)[1]
        if table.has_time and (twice := len(times_s) - len(firsts)):
            lines.append(("note", f"{twice:,} rows repeat the time of another; where they differ, set `repeated`."))
    if breaks := breaks_in(times_s[firsts] / 3600, lambda index: table.text("time")[firsts[index]]):
        lines.append(("note", f"{breaks}."))
    return lines


def describe_table(path: Path, overrides: Mapping[str, Any]) -> Lines:
    """`overrides` has bare table options, among keys that are for other files."""
    keys = {key: value for key, value in overrides.items() if "." not in key or key.startswith(("columns.", "units."))}
    table = _recognised(with_gotm_header(TableFile(path, options=table_options(keys, "--set "))))
    lines = [("kind", f"a table of {len(set(table.lines)):,} rows")]
    try:
        lines += _times(table)
    except InputError as error:
        if table.has_time and table.is_dated():
            raise
        lines.append(("note", str(error)))
    lines += [(table.heading(name), _ours(table, name)) for name in table.names]
    others = {name: TableColumn(gaps=True) for name in table.others if table.others.count(name) == 1}
    rest = Table(table.file, table.layout, others)
    lines += [(name, _column(rest, name)) for name in rest.names]
    return lines + [("note", note.removeprefix(f"{path.name}: ")) for note in table.notes]
