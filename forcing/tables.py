"""The reader of text tables, as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from forcing.errors import InputError


def read_text(path: Path) -> str:
    """A file's text, in the encoding that it marks; otherwise UTF-8, and failing that Windows-1252."""
    try:
        raw = path.read_bytes()
        if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            text = raw.decode("utf-32")
        elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = raw.decode("utf-16")
        elif b"\0" in raw[:2]:
            text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
        else:
            try:
                text = raw.decode("utf-8-sig")
            except UnicodeDecodeError:
                text = raw.decode("cp1252")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_time(text: str) -> datetime:
    """An ISO date or date and time, in UTC unless it gives an offset."""
    moment = datetime.fromisoformat(re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text.removesuffix(" UTC")))
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


@dataclass(frozen=True)
class Table:
    """Columns of text, by the names that the caller asked for."""

    path: Path
    header: dict[str, str]  # the name asked for -> the name found
    cells: dict[str, list[str]]
    lines: list[int]
    others: list[str]  # the names of the columns not asked for

    def fault(self, row: int, name: str, problem: str) -> InputError:
        value = self.cells[name][row]
        return InputError(f"{self.path}, line {self.lines[row]}: {self.header[name]} is {value!r}, {problem}.")

    def numbers(self, name: str, gaps: bool = False) -> np.ndarray:
        """A column of finite numbers; with `gaps`, an empty cell or NA is allowed, and gives NaN."""
        cells = [cell.replace("\N{MINUS SIGN}", "-") for cell in self.cells[name]]
        with_comma = [row for row, cell in enumerate(cells) if "," in cell]
        thousands = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
        if with_comma and (
            any("." in cell for cell in cells) or all(thousands.fullmatch(cells[row]) for row in with_comma)
        ):
            raise self.fault(with_comma[0], name, "where the comma may mark decimals or thousands; write it without")
        numbers = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                numbers[row] = float(cell.replace(",", "."))
            except ValueError:
                numbers[row] = math.nan
            if not math.isfinite(numbers[row]) and not (gaps and cell.lower() in ("", "na", "n/a", "nan")):
                raise self.fault(row, name, "which is not a number")
        return numbers

    def times(self, name: str) -> list[datetime]:
        moments = []
        for row, cell in enumerate(self.cells[name]):
            try:
                moments.append(parse_time(cell))
            except ValueError:
                raise self.fault(row, name, "which is not a date written as 2020-03-25 or 2020-03-25 14:30") from None
        return moments


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def read_table(path: Path, required: dict[str, list[str]], optional: dict[str, list[str]] | None = None) -> Table:
    """Read the columns asked for, each under any of its spellings. The header is the first line that has them all."""
    lines = read_text(path).split("\n")
    for index, line in enumerate(lines[:200]):
        for separator in ",;\t| ":
            headings = [_heading(cell) for cell in _split(line[:10_000], separator)]
            if all(set(spellings) & set(headings) for spellings in required.values()):
                is_prose = separator == " " and line.lstrip().startswith("#") and "," in line
                if not is_prose:
                    return _rows_under(path, lines, index, separator, headings, required | (optional or {}))
    wanted = ", ".join(" or ".join(spellings) for spellings in required.values())
    raise InputError(f"{path} has no header line naming these columns: {wanted}.")


def _rows_under(
    path: Path, lines: list[str], header_index: int, separator: str, headings: list[str], wanted: dict[str, list[str]]
) -> Table:
    while not headings[-1]:
        headings.pop()
    if separator == " " and not headings[0]:  # numpy writes "# a b"
        headings.pop(0)
    position = {}
    for name, spellings in wanted.items():
        found = [place for place, heading in enumerate(headings) if heading in spellings]
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns that could be {spellings[0]}. Keep one.")
        if found:
            position[name] = found[0]
    rows, line_numbers = [], []
    for number, line in enumerate(lines[header_index + 1 :], header_index + 2):
        cells = _split(line, separator)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if len(cells) <= max(position.values()) or any(cells[len(headings) :]):
            raise InputError(f"{path}, line {number}: {len(cells)} values under {len(headings)} column names.")
        rows.append(cells)
        line_numbers.append(number)
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    header = {name: headings[place] for name, place in position.items()}
    columns = {name: [row[place] for row in rows] for name, place in position.items()}
    return Table(path, header, columns, line_numbers, [name for name in headings if name not in header.values()])
