"""Opens a table of observations, or a file of GOTM's profiles, and finds its columns of values, depths and times."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from forcing.files.casts import CAST_DEPTH
from forcing.files.columns import as_mapped
from forcing.files.headings import heading, name_and_unit
from forcing.files.table_layout import is_gotm_profiles
from forcing.files.tables import NoHeaderError, Table, TableColumn, TableFile, TableOptions, any_layout, read_table
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion

OPTIONS_PREFIX = "tables.observations."
_DEPTH = CAST_DEPTH._replace(other_names=("depth", "depth_meter", "depth_metre"), required=False)
_DEPTHLIKE = re.compile(r"(?<!secchi_)depth|^(z|layer|pres(s|sure)?|dbar|prof(ondeur)?)(_|$)")
_BAROMETRIC = re.compile("hpa|mb", re.I)
_ELAPSED = re.compile(r"(?:(?:elapsed_)?time_|elapsed_|t_)?(day|hour|minute)s?|(?:time|t|elapsed)_(d|h|hr|min)")
_FIRM_NAMES = {
    "temperature": ("temp", "wtemp", "water_temperature", "temperature_c", "water_temperature_celsius"),
    "chlorophyll": ("chl", "chla", "chl_a", "chlorophyll_a", "chlorophyll_mg_per_m3"),
}
_USUAL_AS = {"temperature": "temperature_celsius", "diffusivity": "kz_m2_per_s"}
_MEASURED_AS = {"diffusivity": "m2/s", "salinity": "psu", "temperature": "degC", "cells": "cells/m3"}
_POSSIBLE = {"temperature": (-3.0, 45.0), "salinity": (0.0, 90.0), "diffusivity": (0.0, 90.0)}
_SIGNED = re.compile(r"net_|u_east|v_north|growth_rate|budget/")


def table_options(options: Mapping[str, Any], prefix: str = OPTIONS_PREFIX) -> TableOptions:
    """`options` are the keys of a table, nested or dotted, and bare or under tables.observations."""
    keys: dict[str, Any] = {}
    for key, value in options.items():
        name, dot, inner = key.removeprefix(OPTIONS_PREFIX).partition(".")
        if name not in TableOptions.model_fields:
            known = TableOptions.model_fields
            raise InputError(f"{key} is no option of a table; those are {', '.join(known)}.{suggestion(name, known)}")
        value = {inner: value} if dot else value
        keys[name] = keys[name] | value if isinstance(value, dict) and isinstance(keys.get(name), dict) else value
    try:
        return TableOptions.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        key = f"{prefix}{fault['loc'][0]}" if fault["loc"] else prefix[:-1]
        raise InputError(f"{key}: {fault['msg'].removeprefix('Value error, ')}.") from None


def observations_file(path: Any, options: Mapping[str, Any]) -> TableFile:
    file = TableFile(path, "observations", table_options(options))
    if isinstance(path, Path) and not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    file.require_known(["time", "depth_m", "value"])
    return with_gotm_header(file)


def with_gotm_header(file: TableFile) -> TableFile:
    """A file of GOTM's profiles has no header of its own."""
    if file.options.header or not (isinstance(file.path, Path) and is_gotm_profiles(file.path, file.options.sheet)):
        return file
    return _with_options(file, header=["time", "depth_m", "value"])


def _with_options(file: TableFile, **options: Any) -> TableFile:
    return file._replace(options=file.options.model_copy(update=options))


def observed_column(field: str, unit: str) -> TableColumn:
    least, most = _POSSIBLE.get(field, (-math.inf if _SIGNED.search(field) else 0.0, math.inf))
    names, usual_as = (heading(field), *_FIRM_NAMES.get(field, ())), _USUAL_AS.get(field, field)
    return TableColumn(_MEASURED_AS.get(field, unit), least, most, names, gaps=True, usual_as=usual_as)


def observed_field(file: TableFile, fields: Mapping[str, str]) -> str:
    """The one of a model's fields, given with their units, that the table's column names point to."""
    named = []
    if "value" not in file.options.columns:
        wanted = {name: observed_column(name, unit)._replace(required=False) for name, unit in fields.items()}
        depth = {name: text for name, text in file.options.columns.items() if name == "depth_m"}
        bare = _with_options(file, columns=depth, units={})
        try:
            table = read_table(bare, wanted | {"depth_m": _DEPTH})
            named = [name for name in table.names if name in fields]
            named = [name for name in named if name not in table.guessed] or named
        except NoHeaderError:
            any_layout(bare)  # a fault of the table as a whole comes first
    if len(named) != 1:
        raise InputError(f"Say with --field what to score against {file.path}: one of {', '.join(named or fields)}.")
    return named[0]


def with_column(file: TableFile, name: str, title: str) -> TableFile:
    return _with_options(file, columns=file.options.columns | {name: title})


def open_table(file: TableFile, value: TableColumn) -> Table:
    """Failing a column of a name that `value` knows, it takes the only one that begins with such a name."""
    wanted = {"depth_m": _DEPTH, "value": value}
    with suppress(NoHeaderError):
        return read_table(file, wanted)
    titles, mapped = any_layout(file).titles, file.options.columns
    for title in mapped.values():
        if not as_mapped(titles, title):
            raise InputError(
                f"{file.path} has no column {title}; it has {', '.join(titles)}.{suggestion(title, titles)}"
            )
    likely = [title for title in titles if heading(title).startswith(tuple(f"{name}_" for name in value.other_names))]
    if len(likely) != 1 or "value" in mapped:
        raise InputError(
            f"{file.path} has no one column of {value.other_names[0]} among {', '.join(likely or titles)}. Name it, as"
            f" in --variable {value.other_names[0]}=COLUMN, or in {file.key('columns.value')}. A file with no header"
            f" line is given one in {file.key('header')}."
        )
    table = read_table(with_column(file, "value", likely[0]), wanted)
    table.note(f"its {likely[0]} is taken as {value.other_names[0]}.")
    return table


def depths_m(table: Table, times: np.ndarray | None) -> np.ndarray | None:
    """None if it has no depth, unless it looks like profiles, as when its `times` repeat."""
    if "depth_m" in table.names:
        return table.numbers("depth_m")
    written = zip(table.layout.titles, table.layout.units, strict=True)
    barometers = [heading(name_and_unit(title)[0]) for title, unit in written if _BAROMETRIC.search(f"{title} {unit}")]
    likely = [name for name in table.others if _DEPTHLIKE.search(name) and name not in barometers]
    if not likely and times is not None and len(np.unique(times)) <= len(table.lines) / 2:
        likely = table.others
    if likely:
        raise InputError(
            f"{table.path} has no depth_m, but has {', '.join(likely)}. Name the depth in"
            f" {table.file.key('columns.depth_m')}, or for a series at the surface add a depth_m of 0."
        )
    return None


def with_elapsed_time(table: Table) -> Table:
    """In a table with no dates, a column such as `day` or `hours` counts from the start."""
    likely = [title for title in table.layout.titles if _ELAPSED.fullmatch(heading(name_and_unit(title)[0]))]
    if table.has_time or len(likely) != 1 or {"year", "month"} & set(table.others):
        return table
    return Table(with_column(table.file, "time", likely[0]), table.layout, table.wanted)


def elapsed_days(table: Table) -> np.ndarray:
    named = _ELAPSED.fullmatch(table.heading("time"))
    unit = table.unit("time") or (named and (named[1] or named[2]))
    if not unit:
        raise InputError(
            f"{table.path}: its {table.heading('time')} is a number with no unit. Set {table.file.key('units.time')}"
            " to days or hours, which count from the run's start, or to one such as 'days since 2020-01-01'."
        )
    return table.unchecked_numbers("time", (table.file.factor("time", unit, "days"), 0.0))
