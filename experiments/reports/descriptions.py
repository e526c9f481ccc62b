"""The lines in which `inspect` describes a file: each is a label and a text."""

from collections.abc import Iterable
from typing import Any

import numpy as np

Lines = list[tuple[str, str]]


def value_range(values: Any, unit: str = "") -> str:
    known = np.asarray(values)[np.isfinite(values)]
    return f"{known.min():.6g} to {known.max():.6g} {unit}".strip() if known.size else "no values"


def noted(notes: Iterable[str]) -> Lines:
    return [("note", note) for note in notes]
