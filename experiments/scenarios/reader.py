"""Reads a scenario from a name, a file or another scenario, with overrides."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

from experiments.scenarios.base_keys import base_keys, own_keys
from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.dotted import nested, parted, plain_value
from experiments.scenarios.from_keys import PartBuilder, choice_meant
from experiments.scenarios.ready_taxa import ready_taxa
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import keys_of
from experiments.scenarios.strays import strays_of
from experiments.scenarios.versions import FORMAT_VERSION, require_known_format
from forcing.files.netcdf import is_zarr
from forcing.files.text_files import PLAIN_CHARACTERS, read_text
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion
from phytowalk_runtime.parameters import Parameters

ScenarioLike = BaseScenario | str | os.PathLike[str]
_MOST_BYTES = 1e6
_QUOTES = {0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"}


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as overrides. A value is TOML, or failing that bare text."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set time.days=10.")
        overrides.pop(key, None)
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            overrides[key] = text
    return overrides


def parsed_toml(text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is. Other text may have a code fence, typographic marks or a Windows path."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    text = re.sub(r"(?m)^ *```.*", "", text.translate(PLAIN_CHARACTERS).translate(_QUOTES))
    text = re.sub(r"(?m)(= *)(True|False|TRUE|FALSE)\b", lambda found: found[1] + found[2].lower(), text)
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    return tomllib.loads(re.sub(r'"[^"\n]*"', lambda quoted: re.sub(r"\\+", r"\\\\", quoted[0]), text))


def _layer(value: Any, folder: Path, place: tuple[str, ...] = ()) -> Any:
    """Keys as they are merged: TOML has no null, so "unset" clears one; paths are absolute; and `like` is spelt out."""
    if isinstance(value, Parameters):
        return nested({key.place: key.value for key in keys_of(value)})
    if not isinstance(value, dict):
        return plain_value(".".join(place), value, folder)
    keys = {name: _layer(inner, folder, (*place, name)) for name, inner in value.items()}
    if place[:-1] != ("taxa",) or "like" not in keys:
        return keys
    if (like := choice_meant(str(keys.pop("like")), ready := ready_taxa())) not in ready:
        raise InputError(f"{'.'.join(place)}.like is {like!r}; it must be one of {', '.join(ready)}.")
    return _merged(_layer(ready[like], folder), keys)


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def _require_known_removals(usual: dict[str, Any], layers: list[dict[str, Any]]) -> None:
    """A misspelt name would otherwise leave the taxon in."""
    for table in ("taxa", "grazers", "sources"):
        known = set(usual.get(table, ()))
        for items in (layer[table] for layer in layers if isinstance(layer.get(table), dict)):
            for label in (label for label in items if items[label] is None and label not in known):
                raise InputError(f"there is no {table}.{label} to remove.{suggestion(label, known)}")
            known |= set(items)


def from_layers(layers: list[dict[str, Any]], is_typed: bool = False) -> BaseScenario:
    """From tables of keys, each of which overrules those before it and its base. No file is looked at."""
    given: dict[str, Any] = reduce(_merged, layers, {})
    base, version = choice_meant(str(given.get("base", "column")), BUILTIN), given.get("format_version")
    if base not in BUILTIN:
        raise InputError(f"base is {base!r}; it must be one of {', '.join(BUILTIN)}.")
    usual = base_keys(base, version if type(version) is int and version >= 1 else FORMAT_VERSION, given.get("weather"))
    _require_known_removals(usual, layers)
    builder = PartBuilder(reduce(_merged, [*layers, {"base": base}], usual), usual, is_typed)
    scenario = builder.part(type(BUILTIN[base].scenario))
    scenario._strays = strays_of(scenario, builder, usual)
    return scenario


def stored_scenario(text: str) -> BaseScenario:
    """As a result or a checkpoint records it."""
    return from_layers([_layer(tomllib.loads(text), Path())])


def _read(source: ScenarioLike) -> dict[str, Any]:
    if isinstance(source, BaseScenario):
        return own_keys(source)
    if isinstance(source, str) and source in BUILTIN:
        return {"base": source}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a name, a TOML file or a Scenario, and this is a {type(source).__name__}.")
    if not (path := Path(source)).is_file():
        raise InputError(
            f"{path} is neither a file nor a built-in scenario ({', '.join(BUILTIN)}).{suggestion(str(path), BUILTIN)}"
        )
    try:
        keys = parsed_toml(read_text(path, _MOST_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
    if not keys:
        raise InputError(f"{path} sets no keys. `phytowalk new column` writes a scenario to start from.")
    require_known_format(keys.get("format_version"), path)
    return keys


def _require_inputs(scenario: BaseScenario) -> None:
    for file, key in scenario.input_files().items():
        if kind := re.fullmatch(r"(Data\w+|Series) [0-9a-f]+", Path(file).name):
            raise InputError(f"{key} was a {kind[1]}, which a file only names. Give it again from Python.")
        if not (os.path.isfile(file) or is_zarr(file)):
            raise InputError(f"{key} is {file}, and there is no such file.")
    in_use = scenario.table_files()
    for role in scenario.tables.keys() - in_use:
        raise InputError(f"tables.{role} is for no table; those in use are: {', '.join(in_use) or 'none'}.")


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> BaseScenario:
    """A checked scenario from a built-in name, a TOML file or another scenario.

    Parameters
    ----------
    source : str, path or scenario
        What to start from. `list_scenarios` has the names.
    overrides : mapping, optional
        Dotted keys and their values, which docs/keys.md lists. Paths are relative to the working directory, and a key
        that takes a file also takes a DataFrame or a Dataset. "unset" clears a key, or removes a taxon.

    Returns
    -------
    Scenario, EstuaryScenario, LakeScenario or WashingtonScenario
        Whichever the base is.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.load_scenario("column", {"time.days": 10, "taxa.diatom": "unset"})
    >>> scenario.days, list(scenario.taxa)
    (10.0, ['dinoflagellate'])
    """
    is_whole = isinstance(source, BaseScenario)
    name, keys = getattr(source, "base", str(source)), None if is_whole and not overrides else _read(source)
    require_known_format((overrides or {}).get("format_version"), name)
    try:
        if keys is not None:
            in_order = sorted((overrides or {}).items(), key=lambda item: not item[0].endswith(".like"))
            layers = [keys if is_whole else _layer(keys, Path(name).parent)]
            layers += [_layer(nested({parted(key) or ("",): value}), Path()) for key, value in in_order]
            source = from_layers(layers, name not in BUILTIN)
        assert isinstance(source, BaseScenario)
        _require_inputs(source)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return source
