"""A column's cells as numbers, and which of those are codes for a missing value."""

import math
import re
from contextlib import suppress

import numpy as np

GAP_WORDS = {"", "-", "--", "---", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "m", "mm", "missing"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?")
_PLAIN = re.compile(r"[-+.0-9eE]*")
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern}) ?(?P<unit>(?![eEdD][-+]?\d)[^\d\s.,+-].*)")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # as accountants write it
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'](?=\d{3})")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CODE = re.compile(r"-?(9{2,}(\.9+)?|[67]999|3276[78]|[\d.]+e\+[23]\d)|-9(\.9+)?")


class CellError(Exception):
    """What is wrong with a row's cell, and the option of a table that would settle it."""

    def __init__(self, row: int, problem: str, option: str = "") -> None:
        self.row, self.problem, self.option = row, problem, option


class TypedNumber(str):
    """A cell that was a number in memory. No decimal mark applies to it, and it says nothing of the text's."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def unit_in_cells(cells: list[str]) -> str:
    """The unit that is typed beside every number, if one is."""
    typed = (_WITH_UNIT.fullmatch(cell) for cell in cells if cell.lower() not in GAP_WORDS)
    unit = first["unit"] if (first := next(typed, None)) else ""
    return unit if unit and all(found and found["unit"] == unit for found in typed) else ""


def _has_commas(rows: list[list[str]]) -> bool:
    return "," in "".join(map("".join, rows))


def _decimal_mark(cells: list[str], rows: list[list[str]]) -> str:
    """A mark is the decimal one if any number in the table has it where it could not group thousands."""
    if not (_has_commas(rows) and any("," in cell or _GROUPED["."].fullmatch(cell) for cell in cells)):
        return "."
    numbers = [cell for row in (cells, *rows) for cell in row if is_number(cell) and type(cell) is str]
    telling = [cell for cell in numbers if not any(grouped.fullmatch(cell) for grouped in _GROUPED.values())]
    marks = {mark for cell in telling if cell.count(mark := max(".,", key=cell.rfind)) == 1}
    doubtful = [row for row, cell in enumerate(cells) if "," in cell]
    if len(marks) == 1 or not doubtful:
        return marks.pop() if len(marks) == 1 else "."
    raise CellError(doubtful[0], "where the comma may mark decimals or thousands", "decimal_mark")


def parse_numbers(cells: list[str], rows: list[list[str]], decimal: str | None, gaps: bool) -> np.ndarray:
    """NaN in a gap, if there may be any. The table's `rows` show the decimal mark, if that is not given."""
    if decimal != "," and _PLAIN.fullmatch("".join(cells)) and (decimal or not _has_commas(rows)):
        with suppress(ValueError):
            if np.isfinite(values := np.array(cells, float)).all():
                return values
    unit = unit_in_cells(cells)
    cells = [cell if is_number(cell) else _bare(cell, unit) for cell in cells]
    decimal = decimal or _decimal_mark(cells, rows)
    grouping, values = ",."[decimal == ","], np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        if gaps and cell.lower() in GAP_WORDS:
            continue
        whole, _, fraction = cell.partition(decimal)
        is_grouped_well = grouping not in cell or (_GROUPED[grouping].fullmatch(whole) and grouping not in fraction)
        if isinstance(cell, TypedNumber):
            values[row] = float(cell)
        elif is_number(cell) and decimal not in fraction and is_grouped_well:
            values[row] = float(cell.replace(grouping, "").replace(decimal, ".").lower().replace("d", "e"))
        if not math.isfinite(values[row]):
            raise CellError(row, "which is not a number")
    return values


def _bare(cell: str, unit: str) -> str:
    cell = _SPACED_THOUSANDS.sub("", cell if cell.lower() in GAP_WORDS else cell.removesuffix(unit).rstrip())
    return f"-{negative[1] or negative[2]}" if (negative := _NEGATIVE.fullmatch(cell)) else cell


def missing_codes(values: np.ndarray, least: float, most: float) -> tuple[list[float], list[float]]:
    """The values that look like codes and cannot be real; and those that could be, but stand far from the rest.

    Where nature sets no upper limit, 999 cannot be real at a hundred times the rest, nor 9999 at ten times.
    """
    distinct = np.unique(values[np.isfinite(values)])
    round_enough = distinct[np.abs(distinct) >= 9]
    likely = [float(value) for value in round_enough if _CODE.fullmatch(f"{value:.12g}")]
    rest = np.abs(distinct[~np.isin(distinct, likely)])
    largest = rest.max() if len(rest) else math.inf
    codes = [
        code
        for code in likely
        if not least <= code <= most
        or code <= -999
        or (most >= 1e6 and code >= 999 and code > largest * (100 if code < 1000 else 10))
    ]
    return codes, [value for value in likely if value not in codes and abs(value) > max(2 * largest, 98)]
