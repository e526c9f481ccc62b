"""Reads the figures that a page of the manual prints, and compares them with those that were made again.

    with Page("docs/lakes.md") as page:
        page.says("Its surface is {} °C too warm", bias)
        page.table("Site").row("Langtjern, unfitted").has("RMSE, °C", rmse)

A figure agrees if it is within half a unit of its last printed digit. A share is compared with a printed percentage.
For a stochastic figure, `noise` is the standard error of one making of it. The page's and the test's are two makings,
so they may differ by a further three standard errors of their difference.
"""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
NUMBER = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?"
STANDARD_ERRORS = 3 * math.sqrt(2)


class Printed(NamedTuple):
    value: float
    half_unit: float


def printed(text, digits=None):
    """`digits` says how many are significant, for a number such as 61,000 whose last zeros are not."""
    number = Decimal(text.replace(",", "").removesuffix("%"))
    place = number.adjusted() + 1 - digits if digits else number.as_tuple().exponent
    scale = 0.01 if text.endswith("%") else 1
    return Printed(scale * float(number), scale * 10.0**place / 2)


def numbers_in(text):
    return [printed(number).value for number in re.findall(NUMBER, text)]


def seed_noise(makings):
    """The standard error of a mean over seeds, which are along the first axis.

    A few seeds say little of one figure's scatter, so the variance is pooled over all the figures that are given.
    """
    return math.sqrt(np.var(makings, axis=0, ddof=1).mean() / len(makings))


def _only(found, what):
    assert len(found) == 1, f"{what} is there {len(found)} times, and must be there once"
    return found[0]


class Page:
    """Leaving the `with` fails the test, and lists every figure that does not agree."""

    def __init__(self, name):
        self.name, self._text = name, (ROOT / name).read_text(encoding="utf-8").replace("**", "")
        self._count, self._faults = 0, []

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        if kind is None:
            assert self._count, f"no figure of {self.name} was compared"
            assert not self._faults, "\n".join([f"{self.name} is not what the code gives:", *self._faults])

    def compare(self, where, texts, values, noise=0.0, digits=None):
        """A value of None passes over a number that is no measurement."""
        assert len(texts) == len(values), f"{self.name}, {where}: it has {texts}, but {len(values)} figures were made"
        for text, value, error in zip(texts, values, np.broadcast_to(noise, len(values)), strict=True):
            if value is not None:
                number = printed(text, digits)
                allowed = number.half_unit * (1 + 1e-9) + STANDARD_ERRORS * error
                line = f"{where}: {text} is printed, {value:.6g} is made, and they may differ by {allowed:.2g}"
                print(f"{self.name}, {line}")
                self._count += 1
                if not abs(value - number.value) <= allowed:
                    self._faults.append(line)

    def _numbers_in(self, phrase):
        pattern = f"({NUMBER})".join(re.escape(words) for words in phrase.split("{}"))
        return _only(list(re.finditer(pattern, " ".join(self._text.split()))), f'{self.name}: "{phrase}"').groups()

    def read(self, phrase):
        """The numbers at each {} of a phrase."""
        return [printed(text).value for text in self._numbers_in(phrase)]

    def says(self, phrase, *values, **precision):
        """The phrase is there, with these figures at its {}. It may run over the ends of lines."""
        self.compare(f'"{phrase}"', self._numbers_in(phrase), values, **precision)

    def table(self, *headings):
        """The table whose first columns have these headings."""
        tables = [
            [[cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()]
            for block in re.findall(r"(?:^\|.*\n?)+", self._text, re.MULTILINE)
        ]
        found = [lines for lines in tables if tuple(lines[0][: len(headings)]) == headings]
        header, _, *rows = _only(found, f"{self.name}: a table headed {headings}")
        return Table(self, header, rows)


class Table(NamedTuple):
    page: Page
    header: list[str]
    rows: list[list[str]]

    def row(self, *labels, below=0):
        """The row whose first cells are these, or one that is some way below it."""
        found = [place for place, cells in enumerate(self.rows) if tuple(cells[: len(labels)]) == labels]
        cells = self.rows[_only(found, f"{self.page.name}: the row {labels}") + below]
        label = " | ".join(labels) + f" + {below}" * bool(below)
        return Row(self.page, label, dict(zip(self.header, cells, strict=True)))


class Row(NamedTuple):
    page: Page
    label: str
    cells: dict[str, str]

    def has(self, heading, *values, **precision):
        """The numbers in that column's cell are these, in order."""
        self.page.compare(f"{self.label} | {heading}", re.findall(NUMBER, self.cells[heading]), values, **precision)

    def ends_with(self, *values, **precision):
        """The numbers in the row's last cells are these, in order."""
        texts = re.findall(NUMBER, " | ".join(self.cells.values()))
        self.page.compare(self.label, texts[-len(values) :], values, **precision)
