"""Writes scenarios as TOML: bare for result files, and commented for people."""

import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from experiments.builtin import BUILTIN
from experiments.destinations import claim
from experiments.scenario import Scenario
from experiments.scenario_reader import load_scenario, suggestion
from forcing.errors import InputError
from forcing.parameters import Parameters


def resolved_toml(scenario: Scenario) -> str:
    """Every key that has a value."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _toml_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _toml_key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 110, initial_indent="# ", subsequent_indent="# ")


def _commented(table: Parameters, prefix: str, left_out: list[str]) -> Iterator[str]:
    subtables: dict[str, Parameters] = {}
    for name, field in type(table).model_fields.items():
        value, key = getattr(table, name), prefix + name
        if key in left_out:
            continue
        if isinstance(value, Parameters):
            subtables[key] = value
        elif isinstance(value, dict):
            subtables |= {f"{key}.{_toml_key(label)}": item for label, item in value.items()}
        elif value is not None:
            yield from [*_comment(field.description), f"{name} = {_toml_value(value)}"]
        elif field.examples:
            yield from [*_comment(field.description), f"# {name} = {_toml_value(field.examples[0])}"]
    for key, subtable in subtables.items():
        yield from ["", *_comment(type(subtable).__doc__), f"[{key}]"]
        yield from _commented(subtable, f"{key}.", left_out)


def new_scenario(
    name: str,
    path: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a built-in scenario as a commented file to edit, by default NAME.toml, and return its path."""
    if name not in BUILTIN:
        raise InputError(f"{name} is not a built-in scenario ({', '.join(BUILTIN)}).{suggestion(name, BUILTIN)}")
    file = Path(f"{name}.toml" if path is None else path)
    scenario = load_scenario(name, overrides)
    claim([file], overwrite)
    header = _comment(
        "A phytowalk scenario. Paths are relative to this file. Whatever you delete takes its value in `base` again:"
        " to leave out a taxon set its initial_cells_per_m3 to 0, and for a source set enabled to false."
    )
    lines = [*header, "", *_commented(scenario, "", scenario.foreign_keys())]
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return file
