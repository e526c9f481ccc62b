"""Chooses rows of a table by what their cells hold."""

import operator
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from forcing.files.columns import as_mapped
from forcing.files.headings import heading
from forcing.files.table_numbers import CellError, is_number, parse_numbers
from forcing.files.tables import Table
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion

_PLACES = ("station", "stn", "site", "station_id", "site_id", "station_name", "location", "lake")
_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_SHOWN = 12


def conditions(where: Any) -> list[str]:
    """As texts, from one, several, or a mapping of columns to the values to keep."""
    if not isinstance(where, Mapping):
        return list(where) if isinstance(where, list | tuple) else [where]
    listed = {c: v if isinstance(v, Iterable) and not isinstance(v, str) else [v] for c, v in where.items()}
    return [f"{column}={','.join(map(str, values))}" for column, values in listed.items()]


def cells_of(table: Table, title: str) -> list[str]:
    titles = table.layout.titles
    if len(places := as_mapped(titles, title)) != 1:
        problem = "several columns named" if places else "no column"
        raise InputError(f"{table.path} has {problem} {title}; it has {', '.join(titles)}.{suggestion(title, titles)}")
    return [row[places[0]] for row in table.layout.rows]


def numbers_of(table: Table, title: str) -> np.ndarray:
    """As they are written, with NaN in the gaps."""
    cells = cells_of(table, title)
    try:
        numbers = parse_numbers(cells, table.layout.rows, table.file.options.decimal_mark, True)
    except CellError as error:
        mend = f"; set {table.file.key(error.option)}" * bool(error.option)
        place = table.where(error.row)
        raise InputError(f"{place}: {title} is {cells[error.row]!r}, {error.problem}{mend}.") from None
    return np.where(np.isin(numbers, table.file.options.missing or []), np.nan, numbers)


def place_titles(table: Table) -> list[str]:
    return [title for title in table.layout.titles if heading(title) in _PLACES]


def _equal(table: Table, title: str, value: str) -> np.ndarray:
    """A value that no row has is a slip, which under != would leave out nothing."""
    cells = cells_of(table, title)
    found = np.array([cell.casefold() == value.casefold() for cell in cells])
    if is_number(value):
        with suppress(InputError, ValueError):  # a column of names may have some that are numbers
            found |= numbers_of(table, title) == float(value)
    if not found.any():
        known = list(dict.fromkeys(cells))
        shown = ", ".join(map(repr, known[:_MOST_SHOWN])) + " and others" * (len(known) > _MOST_SHOWN)
        raise InputError(f"No row of {table.path} has {value!r} as its {title}; they have {shown}.")
    return found


def meeting(table: Table, condition: str) -> np.ndarray:
    """The rows that meet a condition such as station=L4,E1 or qc!=n or hour>24."""
    if not (parts := _CONDITION.fullmatch(condition)):
        raise InputError(f"--where {condition}: write COLUMN=A,B or COLUMN!=A, or compare with <, <=, > or >=.")
    title, sign, text = parts.groups()
    if sign not in _ORDERS:
        values = [text] if text in cells_of(table, title) else text.split(",")
        return np.any([_equal(table, title, value.strip()) for value in values], axis=0) != (sign == "!=")
    try:
        limit = float(text)
    except ValueError:
        raise InputError(f"--where {condition}: {sign} takes a number. For dates, use --from and --to.") from None
    return _ORDERS[sign](numbers_of(table, title), limit)


def chosen_rows(table: Table, where: list[str], station: str | None) -> tuple[Table, dict[str, int]]:
    """The table with only those rows, and how many others each condition left out."""
    if station is not None:
        if len(places := place_titles(table)) != 1:
            raise InputError(f"{table.path} has no one column of stations. Name it, as in --where COLUMN={station}.")
        where = [f"{places[0]}={station}", *where]
    kept, left_out = np.ones(len(table.lines), bool), {}
    for condition in dict.fromkeys(where):
        meets = meeting(table, condition)
        left_out[f"without {condition}"] = int((kept & ~meets).sum())
        kept &= meets
    if not kept.any():
        raise InputError(f"No row of {table.path} has {' and '.join(where)}.")
    rows, layout = np.flatnonzero(kept), table.layout
    layout = layout._replace(rows=[layout.rows[n] for n in rows], lines=[layout.lines[n] for n in rows])
    return Table(table.file, layout, table.wanted), left_out
