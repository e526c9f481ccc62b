"""Writes scenarios as TOML: bare for result files, and commented for people."""

import hashlib
import inspect
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from experiments.output.destinations import claim
from experiments.scenarios.base_keys import base_keys, removed
from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.dotted import UNSET, Place, looked_up, nested
from experiments.scenarios.key_table import Declared, declared_keys
from experiments.scenarios.reader import load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import keys_of
from forcing.files.inputs import InMemory
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion


def _signature(function: Any) -> str:
    """A function's name, and a digest that changes with its code and the numbers that it uses."""
    function = getattr(function, "py_func", function)
    code, used = function.__code__, inspect.getclosurevars(function)
    numbers = {name: v for name, v in {**used.globals, **used.nonlocals}.items() if isinstance(v, int | float | tuple)}
    constants = [constant for constant in code.co_consts if not inspect.iscode(constant)]
    digest = hashlib.sha256(repr((code.co_code, constants, code.co_names, sorted(numbers.items()))).encode())
    return f"{function.__name__} {digest.hexdigest()[:8]}"


def _as_text(value: Any) -> Any:
    """TOML holds no null, code or data, so it has words for them."""
    if isinstance(value, dict):
        return {name: _as_text(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_as_text, value))
    if isinstance(value, InMemory):
        return value.name
    return UNSET if value is None else _signature(value) if callable(value) else value


def resolved_toml(scenario: BaseScenario) -> str:
    """Every key that has a value, or has had its base's cleared."""
    usual = base_keys(scenario.base, scenario.format_version)
    values = {
        key.place: key.value
        for key in keys_of(scenario)
        if key.value is not None or looked_up(usual, key.place, key.default) is not None
    }
    return tomli_w.dumps(
        _as_text(nested(values | removed(scenario) | {stray.place: stray.value for stray in scenario._strays}))
    )


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml_key((name,))} = {toml_value(item)}' for name, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"v": _as_text(value)}).removeprefix("v = ").strip()


def _toml_key(place: Place) -> str:
    return ".".join(tomli_w.dumps({name: 0}).removesuffix(" = 0\n") for name in place)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="# ")


def _lines(key: Declared) -> list[str]:
    name = _toml_key(key.place[-1:])
    if key.default is not None or key.is_cleared:
        return [*_comment(key.meaning), f"{name} = {toml_value(key.default)}"]
    return [*_comment(key.meaning), f"# {name} = {toml_value(key.example)}"] if key.example is not None else []


def new_scenario(
    name: str,
    path: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a built-in scenario as a commented file to edit.

    Parameters
    ----------
    name : str
        One of `list_scenarios`.
    path : str or path, optional
        The file to write; by default NAME.toml.
    overrides : mapping, optional
        Dotted keys and their values, as for `load_scenario`.
    overwrite : bool
        Whether a file that exists may be replaced.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import phytowalk
    >>> file = phytowalk.new_scenario("culture", overrides={"time.days": 3})
    >>> phytowalk.load_scenario(file).days
    3.0
    """
    if name not in BUILTIN:
        raise InputError(f"{name} is not a built-in scenario ({', '.join(BUILTIN)}).{suggestion(name, BUILTIN)}")
    file, scenario = Path(f"{name}.toml" if path is None else path), load_scenario(name, overrides)
    claim([file], overwrite)
    tables: dict[Place, list[str]] = {(): []}
    for key in declared_keys(scenario):
        tables.setdefault(key.place[:-1], []).extend(_lines(key))
    for *table, label in removed(scenario):
        tables.setdefault(tuple(table), []).append(f'{_toml_key((label,))} = "{UNSET}"')
    lines = _comment(
        "A phytowalk scenario. Paths are relative to this file. Whatever you delete takes its value in `base` again."
        ' To clear a key, write "unset". To remove a taxon, replace its tables by [taxa] and NAME = "unset".'
    )
    for place, own in tables.items():
        lines += ["", *[f"[{_toml_key(place)}]"] * bool(place), *own] * bool(own)
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return file
