"""Finds the header, units and rows of a table, whatever stands above them."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from forcing.files.dates import is_date
from forcing.files.in_memory.frames import columns_of
from forcing.files.inputs import InMemory, Input
from forcing.files.table_numbers import GAP_WORDS, is_number
from forcing.files.text_files import read_lines, split
from phytowalk_runtime.errors import InputError

_PROCESSING = re.compile(r"|Smp|Avg|Tot|Min|Max|Std|WVc|TMn|TMx|SMM|Med")  # a Campbell logger's fourth line
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
_TIME = re.compile(r"date|time", re.I)
_RDB_FORMAT = re.compile(r"\d+[sdn]")
_GOTM_BLOCK = re.compile(r"\s*(\d{4}[-/]\d\d[-/]\d\d\s+\d\d:\d\d:\d\d)\s+(\d+)\s+[12]\s*")
_SHEET_ERROR = re.compile(r"\s*#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?)")
_LONGEST_PREAMBLE = 500


class TableLayout(NamedTuple):
    titles: list[str]  # as written
    units: list[str]  # from a row of their own
    rows: list[list[str]]
    lines: list[int]
    preamble: str = ""
    notes: tuple[str, ...] = ()


def _has_data(cells: list[str]) -> bool:
    return any((is_number(cell) or is_date(cell)) for cell in cells)


def _cells(line: str, separator: str) -> list[str]:
    """Of a line that may be a comment."""
    is_comment = line.lstrip().startswith(("#", "%"))
    return split(line.lstrip().lstrip("#%") if is_comment else line, separator)


def _titles(line: str, separator: str) -> list[str]:
    """Between spaces, a unit in brackets stays with the name before it."""
    if separator == " ":
        line = re.sub(r" *([(\[][^()\[\]]*[)\]])", lambda unit: unit[1].replace(" ", "\N{NO-BREAK SPACE}"), line)
    return [cell.replace("\N{NO-BREAK SPACE}", " ") for cell in _trimmed(_cells(line, separator))]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _row(line: str, separator: str, width: int) -> list[str]:
    cells = split(line, separator)
    if separator == " " and len(cells) > width:  # a date and its time of day
        cells = split(re.sub(r"(\d[-/.]\d+)\s+(\d\d?:\d\d)", r"\1T\2", line), separator)
    return cells


def _is_skipped(line: str) -> bool:
    is_comment = line.lstrip().startswith(("#", "%", "```")) and not _SHEET_ERROR.match(line)
    return is_comment or not line.strip(' \t,;|"-=:')


def _fits(lines: list[str], index: int, separator: str) -> bool:
    """Whether the first data under a line has as many cells as that line has names."""
    width = len(_titles(lines[index], separator))
    below = (_row(line, separator, width) for line in islice(lines, index + 1, index + 20) if not _is_skipped(line))
    first = next((cells for cells in below if _has_data(cells)), [])
    return len(_trimmed(first)) <= width <= len(first)


def _is_units(cells: list[str], width: int) -> bool:
    words = [cell for cell in cells if cell not in ("", "1", "-")]
    is_gaps = all(word.lower() in GAP_WORDS for word in words)
    return len(_trimmed(cells)) <= width <= len(cells) and not is_gaps and not _has_data(words)


def _guess_header(lines: list[str], separators: str) -> tuple[int, str] | None:
    """With no names to look for: the topmost line of names in the block just above the first data."""
    for separator in separators:
        best = None
        for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
            cells = _titles(line, separator)
            is_over_depths = len(cells) > 2 and _TIME.match(cells[0]) and all(map(is_number, cells[1:]))
            is_names = len(cells) > 1 and all(cells[1:]) and (is_over_depths or not _has_data(cells))
            if is_names and _fits(lines, index, separator):
                best = best if best is not None and index - best <= 2 else index
            elif best is not None and not _is_skipped(line) and _has_data(cells):
                return best, separator
    return None


def _seek_header(lines: list[str], separators: str, merit: Callable[[list[str]], int]) -> tuple[int, str] | None:
    """A title or a comment may name columns too, so a line that is neither, and names the most, comes first.

    A line such as `,flow` has an untitled column, as pandas writes its index. It is not one name over `2020-03-01,5`.
    """
    found: list[tuple[bool, bool, int, int, bool, int]] = []
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        for rank, separator in enumerate(separators):
            if count := merit(titles := _titles(line, separator)):
                fits = _fits(lines, index, separator)
                if fits or separator != " " or not re.search("[\t;,]", line):  # else it is a word within a name
                    found.append((not fits, line.lstrip().startswith("#"), -count, index, titles[0] != "", rank))
        if found and min(found)[:2] == (False, False) and index > min(found)[3] + 20:
            break
    return (min(found)[3], separators[min(found)[-1]]) if found else None


def _units_below(lines: list[str], index: int, separator: str, width: int) -> tuple[list[str], int]:
    """The units in up to three lines under the header, and the index of the first line after those."""
    units, first, is_commented = [""] * width, index + 1, lines[index].lstrip().startswith("#")
    below = ((n, line) for n, line in enumerate(islice(lines, first, None), first) if line.strip())
    for count, (n, line) in enumerate(islice(below, 3)):
        cells = _cells(line, separator)
        if (is_commented or not _is_skipped(line)) and _is_units(cells, width):
            is_format = all(_RDB_FORMAT.fullmatch(cell) or (count and _PROCESSING.fullmatch(cell)) for cell in cells)
            if not is_format:
                units = [cell.strip("-") or unit for cell, unit in zip(cells, units, strict=False)]
            first = n + 1
        elif not _is_skipped(line):
            break
    return units, first


def find_layout(path: Path, sheet: str | None, merit: Callable[[list[str]], int] | None) -> TableLayout | None:
    """`merit` counts the wanted columns in a line that will do as the header; without it the header is guessed."""
    lines, separators = read_lines(path, sheet)
    found = _seek_header(lines, separators, merit) if merit else _guess_header(lines, separators)
    if found is None:
        return None
    index, separator = found
    titles = _titles(lines[index], separator)
    units, first = _units_below(lines, index, separator, len(titles))
    header_again = set(lines[max(index - 1, 0) : first])  # where a logger's downloads were joined
    rows, numbers, notes = [], [], []
    for number, line in enumerate(lines[first:], first + 1):
        if _is_skipped(line) or line in header_again:
            continue
        cells = _row(line, separator, len(titles))
        if _SUMMARY.fullmatch(cells[0]) and all(map(_is_skipped, islice(lines, number, None))):
            notes.append(f"line {number}, {cells[0]!r}, is left out.")
            continue
        if any(cells[len(titles) :]) or (len(cells) < len(titles) and separator != "\t"):
            raise InputError(f"{path}, line {number}: {len(cells)} values under {len(titles)} column names.")
        rows.append(cells + [""] * (len(titles) - len(cells)))
        numbers.append(number)
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    return TableLayout(titles, units, rows, numbers, "\n".join(lines[:index]), tuple(notes))


def layout_in_memory(table: InMemory, names: list[str] | None) -> TableLayout:
    """Its `lines` are positions, as for `iloc`. `names` take the place of its own."""
    columns = columns_of(table.data)
    titles, units = [title for title, _, _ in columns], [unit for _, unit, _ in columns]
    rows = {n: list(row) for n, row in enumerate(zip(*(cells for *_, cells in columns), strict=True)) if any(row)}
    if 0 in rows and _is_units(rows[0], len(titles)):  # pandas leaves a file's row of units among the data
        units = [cell.strip("-") or unit for cell, unit in zip(rows.pop(0), units, strict=True)]
    if not rows:
        raise InputError(f"{table} has no rows.")
    if names and len(names) != len(titles):
        raise InputError(f"{table} has the columns {', '.join(titles)}, but its header has {len(names)} names.")
    return TableLayout(names or titles, units, list(rows.values()), list(rows))


def _gotm_rows(path: Path, lines: list[tuple[int, str]]) -> list[tuple[int, list[str]]]:
    """GOTM's profiles: a line of time, count and direction, then that many of height and values. Height is negated."""
    rows, first = [], 0
    while first < len(lines):
        number, line = lines[first]
        if not (block := _GOTM_BLOCK.fullmatch(line)):
            raise InputError(f"{path}, line {number}: a profile should begin here, with its time, count and direction.")
        levels = lines[first + 1 : first + 1 + int(block[2])]
        if len(levels) < int(block[2]) or any(_GOTM_BLOCK.fullmatch(text) for _, text in levels):
            raise InputError(f"{path}, line {number}: fewer than {block[2]} levels follow.")
        for number, text in levels:
            height, *values = text.split()
            depth = height[1:] if height.startswith("-") else f"-{height.removeprefix('+')}"
            rows.append((number, [" ".join(block[1].split()), depth, *values]))
        first += 1 + len(levels)
    return rows


def _data_lines(every: list[str]) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(every, 1) if not _is_skipped(line) and line.lstrip()[0] != "!"]


def _begins_a_profile(lines: list[tuple[int, str]]) -> bool:
    return len(lines) > 1 and bool(_GOTM_BLOCK.fullmatch(lines[0][1])) and is_number(lines[1][1].split()[0])


def is_gotm_profiles(path: Input, sheet: str | None) -> bool:
    return isinstance(path, Path) and _begins_a_profile(_data_lines(read_lines(path, sheet)[0][:_LONGEST_PREAMBLE]))


def given_layout(path: Path, sheet: str | None, names: list[str]) -> TableLayout:
    """A table with no header line, or a file of GOTM's profiles as rows of time, depth and values."""
    every, separators = read_lines(path, sheet)
    lines = _data_lines(every)
    if not lines:
        raise InputError(f"{path} has no rows.")
    if _begins_a_profile(lines):
        rows = _gotm_rows(path, lines)
    else:
        fitting = [mark for mark in separators if len(_trimmed(_row(lines[0][1], mark, 0))) == len(names)]
        separator = fitting[0] if fitting else next((mark for mark in separators if mark in lines[0][1]), " ")
        if separator == " " or (separator == "\t" and not fitting):  # any run of white space
            separator, lines = " ", [(number, " ".join(line.split())) for number, line in lines]
        rows = [(number, _row(line, separator, 0)) for number, line in lines]
    for number, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise InputError(f"{path}, line {number}: {len(cells)} values under the {len(names)} names of its header.")
    return TableLayout(names, [""] * len(names), [cells[: len(names)] for _, cells in rows], [n for n, _ in rows])
