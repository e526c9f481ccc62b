"""Tables of dotted keys, as TOML and overrides give them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from forcing.files.inputs import located

Place = tuple[str, ...]  # a dotted key, parted; the name of a taxon may itself hold a dot
UNSET = "unset"  # TOML has no null
_FILE_KEY = re.compile(r"(?!tables|taxa).*\.(path|grid|table|bathymetry|hypsography|\w*profiles|more_tables\..+)")


def plain_value(key: str, value: Any, folder: Path = Path()) -> Any:
    """A dotted key's value as TOML could hold it, with its files located."""
    if isinstance(value, str) and value == UNSET:
        return None
    if _FILE_KEY.fullmatch(key):
        return located(value, folder)
    return np.asarray(value).tolist() if isinstance(value, tuple | np.generic | np.ndarray) else value


def flattened(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in keys.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def parted(key: str) -> Place:
    return tuple(key.split(".")) if key else ()


def nested(values: dict[Place, Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for (*outer, last), value in values.items():
        table = tables
        for name in outer:
            table = table.setdefault(name, {})
        table[last] = value
    return tables


def looked_up(tables: Any, place: Place, otherwise: Any = None) -> Any:
    for name in place:
        if not isinstance(tables, dict) or name not in tables:
            return otherwise
        tables = tables[name]
    return tables
