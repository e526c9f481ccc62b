"""The cells of a table that is in memory, as the text that a file of it would hold."""

import math
from numbers import Real
from typing import Any

import numpy as np

from forcing.files.table_numbers import TypedNumber
from forcing.files.text_files import PLAIN_CHARACTERS
from phytowalk_runtime.errors import InputError

_MOST_ROWS = 5_000_000


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return TypedNumber(value)
    return " ".join(str(value).translate(PLAIN_CHARACTERS).split())


def _title(label: Any) -> str:
    """Under a name, a second level of labels is a depth if it is a number, and otherwise a unit."""
    name, *below = map(_cell, label if isinstance(label, tuple) else [label])
    parts = (part if isinstance(part, TypedNumber) else f"({part})" for part in below if part and "Unnamed" not in part)
    return " ".join([name, *parts])


def _flattened(dataset: Any) -> tuple[Any, dict[str, str]]:
    """A row for each element, and the variables' units."""
    import xarray

    if not dataset.sizes or math.prod(dataset.sizes.values()) > _MOST_ROWS:
        raise InputError(f"A Dataset of the shape {dict(dataset.sizes)} is no table. Select one place's series.")
    try:
        dataset = xarray.decode_cf(dataset)
        # A dimension with no coordinate only counts its elements, and those are no depths or times.
        frame = dataset.to_dataframe().rename_axis([name if name in dataset.coords else None for name in dataset.sizes])
    except ValueError as error:
        raise InputError(f"This Dataset cannot be made into a table ({error}). Give a DataFrame.") from error
    return frame, {name: str(variable.attrs.get("units", "")) for name, variable in dataset.variables.items()}


def columns_of(data: Any) -> list[tuple[str, str, list[str]]]:
    """The title, unit and cells of each column of a DataFrame or a Dataset. The index comes first."""
    frame, units = _flattened(data) if hasattr(type(data), "data_vars") else (data, {})
    labelled, columns = [], list(frame.items())
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        is_time = level.dtype.kind in "Mm" and "time" not in map(_title, frame.columns)
        is_copy = any(label == level.name and list(level) == list(column) for label, column in columns)
        if not is_copy and (level.name is not None or level.dtype.kind not in "iu"):
            labelled.append((level.name or ("time" if is_time else "index"), level))
    found = []
    for label, column in labelled + columns:
        unit = units.get(label, "")
        if column.dtype.kind == "m":
            column, unit = column / np.timedelta64(1, "D"), "days"
        cells = ["" if is_gap else _cell(value) for value, is_gap in zip(column.array, column.isna(), strict=True)]
        found.append((_title(label), unit, cells))
    return found
