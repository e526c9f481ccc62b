"""What was measured, and where it is written: the keys of each variable of a score or a fit."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from experiments.analysis.scoring.filters import conditions
from experiments.scenarios.reader import parsed_toml, suggestion
from experiments.scenarios.writer import flattened
from forcing.files.text_files import read_text
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import Parameters

Variables = Mapping[str, str | Mapping[str, Any]] | Sequence[str]
Where = str | Sequence[str] | Mapping[str, Any]
SAMPLINGS = ("daily-mean", "noon", "instant", "end", "last-day")


class Measurement(Parameters):
    """One variable. docs/scoring.md explains the keys."""

    table: str
    field: str | None = None
    taxon: str | None = None
    column: str | None = None
    unit: str | None = None
    factor: float | None = Field(default=None, gt=0)
    classes: list[str] | None = Field(default=None, min_length=2, max_length=2)
    class_unit: str | None = None
    log: bool = False
    floor: float | None = Field(default=None, gt=0)
    error: float | str | None = None
    weight: float = Field(default=1.0, gt=0)
    sampling: str | None = None
    start_day: float = 0.0
    keys: dict[str, str] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)
    where: list[str] = Field(default_factory=list)
    station: str | None = None
    months: list[int] | None = Field(default=None, min_length=1)
    depths_m: list[float] | None = Field(default=None, min_length=2, max_length=2)
    period: list[Any] | None = Field(default=None, min_length=2, max_length=2)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.sampling not in (None, *SAMPLINGS):
            raise ValueError(f"--sampling is {self.sampling!r}; it must be one of {', '.join(SAMPLINGS)}")
        if isinstance(self.error, float) and self.error <= 0:
            raise ValueError("error must be above 0, or the name of a column")
        if self.floor and not self.log:
            raise ValueError("floor applies only with log")
        if not set(self.months or []) <= set(range(1, 13)):
            raise ValueError("months are numbered from 1 to 12")
        if self.depths_m and not 0 <= self.depths_m[0] <= self.depths_m[1]:
            raise ValueError(
                "the depths {:g} to {:g} m must be positive down, the shallower first".format(*self.depths_m)
            )
        return self


def _plain(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """In the forms that a Measurement takes, and without those that are unset."""
    plain = {}
    for key, value in keys.items():
        value = value.tolist() if hasattr(value, "tolist") else value
        value = list(value) if isinstance(value, tuple | range) else value
        if value is None or (key == "period" and value == [None, None]):
            continue
        if key == "table" and isinstance(value, str | os.PathLike):
            value = str(folder / Path(value).expanduser())
        elif key in ("keys", "options") and isinstance(value, Mapping):
            value = flattened(dict(value))
        elif key == "station":
            value = str(value)
        plain[key] = conditions(value) if key == "where" else value
    return plain


def _overlaid(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """A later layer wins, but conditions and tables of keys add up."""
    keys: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        if key == "where":
            value = keys.get(key, []) + value
        elif isinstance(value, dict) and isinstance(keys.get(key), dict):
            value = keys[key] | value
        keys[key] = value
    return keys


def _by_name(variables: Any, folder: Path) -> dict[str, dict[str, Any]]:
    if isinstance(variables, str | list | tuple):
        variables = {name: {} for name in ([variables] if isinstance(variables, str) else variables)}
    if not (isinstance(variables, Mapping) and all(isinstance(own, str | Mapping) for own in variables.values())):
        raise InputError('Give each of the variables a column, as in {"din": "nox_uM"}, or a table of keys.')
    return {name: _plain({"column": own} if isinstance(own, str) else own, folder) for name, own in variables.items()}


def _validated(name: str, keys: dict[str, Any]) -> Measurement:
    try:
        return Measurement.model_validate(keys)
    except ValidationError as error:
        fault, known = error.errors()[0], Measurement.model_fields
        key, problem = str(next(iter(fault["loc"]), "")), fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            raise InputError(f"{key} is no key of a variable: {', '.join(known)}.{suggestion(key, known)}") from None
        raise InputError(": ".join(filter(None, [name, key, problem])) + ".") from None


def measurements(
    observations: Path, variables: Variables | None, log: bool | Sequence[str], **shared: Any
) -> dict[str, Measurement]:
    """By name, which is empty for the one variable of a table that is given alone. `shared` keys are for them all."""
    filed: dict[str, Any] = {"table": observations.name}
    if observations.suffix.lower() == ".toml":
        try:
            filed = parsed_toml(read_text(observations))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{observations} is not valid TOML: {error}.") from None
        if not filed.get("variables"):
            raise InputError(f"{observations} has no [variables.NAME] table, so it describes no observations.")
    in_file, given = _by_name(filed.pop("variables", {}), observations.parent), _by_name(variables or {}, Path())
    names, shared = list(in_file | given), _plain(shared, Path())
    if names and "field" in shared:
        raise InputError("--field is for one variable. With several, each has its own.")
    logged = [] if isinstance(log, bool) else [log] if isinstance(log, str) else list(log)
    if unknown := [name for name in logged if name not in (*names, shared.get("field"), "all")]:
        raise InputError(f"--log {unknown[0]} names no variable; give one of {', '.join([*names, 'all'])}.")
    found = {}
    for name in names or [""]:
        own = _overlaid(in_file.get(name, {}), given.get(name, {}))
        # A choice of rows that was passed over could score a fit on the very rows that it was fitted to.
        for key in {"period", "months", "depths_m", "station"} & set(own) & set(shared):
            raise InputError(f"{key} is given both for {name} and for all variables. Keep one.")
        asked = {"log": True} if log is True or {name or shared.get("field"), "all"} & set(logged) else {}
        layers = {"field": name or None}, _plain(filed, observations.parent), shared, own, asked
        found[name] = _validated(name, _overlaid(*layers))
    return found
