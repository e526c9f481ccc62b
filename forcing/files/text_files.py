"""Text and spreadsheet files, as rows of text."""

import csv
import json
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from phytowalk_runtime.errors import InputError

SEPARATORS = "\t;|, "
_MOST_TABLE_BYTES = 250e6
_LONGEST_CELL_LINES = 50
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Full-width forms, the typographic minus and no-break spaces.
PLAIN_CHARACTERS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x2212: 0x2D}
PLAIN_CHARACTERS |= dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000, 0xFEFF), 0x20)


def _require_size(path: Path, size_bytes: int, most_bytes: float) -> None:
    if size_bytes > most_bytes:
        raise InputError(
            f"{path} has {size_bytes / 1e6:,.0f} MB, and the most for a file of its kind is {most_bytes / 1e6:g} MB."
            " Check that it is the right file, or cut it to what the run needs."
        )


def read_text(path: Path, most_bytes: float = _MOST_TABLE_BYTES) -> str:
    """A file's text, in the encoding that it marks; otherwise UTF-8, with any other bytes as Windows-1252."""
    try:
        _require_size(path, path.stat().st_size, most_bytes)
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw), "surrogateescape").translate(_AS_WINDOWS_1252)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text and (not text.strip("\0") or re.search(r"[\x01-\x08]", text)):  # loggers pad with NUL
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\0", " ").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def split(line: str, separator: str) -> list[str]:
    line = line[:100_000].strip() if separator == " " else line[:100_000]
    if separator != " " and '"' not in line:  # which is several times faster
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))]


def _lines_in_row(lines: list[str]) -> int:
    """How many the first row runs over. A ditto mark or a stray quote must not swallow the rows under it."""
    for mark in SEPARATORS.strip(" "):
        unpadded = (re.sub('" +', '"', line) for line in lines)
        reader = csv.reader(unpadded, delimiter=mark, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            if next(reader) and reader.line_num > 1:
                is_next_row = lines[1][:1].isdigit() and lines[1].count(mark) == lines[0].count(mark) > 0
                return 1 if is_next_row else reader.line_num
    return 1


def _with_cells_joined(lines: list[str]) -> list[str]:
    """A quoted cell that runs over several lines joins the first of them. The rest stay, empty, to keep the count."""
    for first, line in enumerate(lines):
        if line.count('"') % 2:
            end = first + _lines_in_row(lines[first : first + _LONGEST_CELL_LINES])
            lines[first:end] = [" ".join(lines[first:end]), *[""] * (end - first - 1)]
    return lines


def _has_numbers(page: Any) -> bool:
    rows = page.iter_rows(min_row=2, max_row=min(page.max_row, 600), values_only=True)
    return any(re.fullmatch(r"[-+]?\d[\d.,eE+-]*", str(cell)) for row in rows for cell in row)


def is_spreadsheet(path: Path) -> bool:
    return zipfile.is_zipfile(path)


def read_lines(path: Path, sheet: str | None) -> tuple[list[str], str]:
    """A file's lines, and the separators that they may use. A spreadsheet's rows come joined by tabs."""
    if not is_spreadsheet(path):
        text = read_text(path)
        lines = (text if text.isascii() else text.translate(PLAIN_CHARACTERS)).split("\n")
        return _with_cells_joined(lines) if '"' in text else lines, SEPARATORS
    import openpyxl

    try:
        with path.open("rb") as file:
            _require_size(path, sum(part.file_size for part in zipfile.ZipFile(file).infolist()), _MOST_TABLE_BYTES)
            book = openpyxl.load_workbook(file, data_only=True)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, SyntaxError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as an xlsx spreadsheet ({error}).") from error
    pages = {page.title: page for page in book.worksheets if page.max_row > 1}
    filled = [title for title, page in pages.items() if len(pages) == 1 or _has_numbers(page)]
    if sheet not in book.sheetnames and (sheet is not None or len(filled) != 1):
        raise InputError(f"{path} has the sheets {', '.join(book.sheetnames)}. Name one in this table's `sheet` key.")
    rows = book[sheet or filled[0]].iter_rows(values_only=True)
    texts = (["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows)
    return ["\t".join(cells).translate(PLAIN_CHARACTERS).replace('"', "'") for cells in texts], "\t"
