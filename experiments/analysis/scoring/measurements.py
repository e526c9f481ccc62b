"""What was measured, and where it is written: the keys of each variable of a score or a fit."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import Field, InstanceOf, ValidationError, model_validator

from experiments.analysis.scoring.filters import conditions
from experiments.scenarios.dotted import flattened
from experiments.scenarios.reader import parsed_toml
from forcing.files.inputs import InMemory, Input, inputs_of, located
from forcing.files.text_files import read_text
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion
from phytowalk_runtime.parameters import Parameters

SAMPLINGS = ("daily-mean", "noon", "instant", "end", "last-day")


@dataclass(frozen=True, eq=False)
class Observations:
    """What a run is scored against: a table, and how to read it and to choose its rows.

    `score` and `fit` both take it. docs/scoring.md explains each option at length.

    Parameters
    ----------
    table : path, pandas.DataFrame, xarray.Dataset, or list of these
        A table, a GOTM profile file, or a TOML file that describes several variables. The rows of a list of tables
        are scored together.
    field : str, optional
        What of the model to score, such as ``"temperature"``. By default it is the one that the table names.
    variables : mapping or sequence of str, optional
        Several of the model's variables, each with its column or its own keys, as in
        ``{"din": "nox_uM", "nitrogen/carbon": "n_to_c_mol"}``.
    log : bool or sequence of str, default False
        Whether to compare log10 of the values, or the variables for which to do so.
    taxon : str, optional
        For what is held by taxon: a name, or ``"all"`` for their sum.
    period : (first, last), optional
        The dates to keep, with both ends; or days, if the table has no dates. Either may be None.
    depths_m : (top, bottom), optional
        The depths to keep, with both ends.
    months : sequence of int, optional
        The months to keep, from 1 to 12.
    station : str, optional
        The one value to keep of a column named station, site or the like.
    where : str, sequence of str, or mapping, optional
        Conditions on any columns, such as ``["qc!=bad", "par<100"]`` or ``{"flask": ["A", "B"]}``.
    keys : mapping, optional
        Scenario keys, each with a column. A run is made for each set of those columns' values.
    start_day : float, optional
        The day of an undated table on which the run starts.
    sampling : {"daily-mean", "noon", "instant", "end", "last-day"}, optional
        What of the run an observation meets. By default it follows from the table's times.
    options : mapping, optional
        How to read the table, as in ``{"columns.value": "Temp", "units.value": "F"}``.

    Examples
    --------
    >>> import phytowalk
    >>> with open("bottles.csv", "w") as file:
    ...     print("day,depth,chl", "0.25,1,3.4", "0.5,1,3.9", "0.5,9,2.1", sep="\\n", file=file)
    >>> surface = phytowalk.Observations("bottles.csv", depths_m=(0, 2), log=True)
    >>> phytowalk.score(phytowalk.load_scenario("cloern", {"time.days": 0.5}), surface).count
    2
    """

    table: Any
    _: KW_ONLY
    field: str | None = None
    variables: Mapping[str, str | Mapping[str, Any]] | Sequence[str] | None = None
    log: bool | Sequence[str] = False
    taxon: str | None = None
    period: tuple[str | date | float | None, str | date | float | None] | None = None
    depths_m: tuple[float, float] | None = None
    months: Sequence[int] | None = None
    station: str | None = None
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    keys: Mapping[str, str] | None = None
    start_day: float | None = None
    sampling: str | None = None
    options: Mapping[str, Any] | None = None


class Measurement(Parameters):
    """One variable. docs/scoring.md explains the keys."""

    table: str | InstanceOf[InMemory] | list[str | InstanceOf[InMemory]]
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

    @property
    def table_names(self) -> str:
        return ", ".join(map(str, inputs_of(self.table)))

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if not self.table:
            raise ValueError("the list of tables is empty")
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
    value: Any
    for key, value in keys.items():
        value = value.tolist() if hasattr(value, "tolist") else value
        value = list(value) if isinstance(value, tuple | range) else value
        if value is None or (key == "period" and value == [None, None]):
            continue
        if key == "table":
            is_path = isinstance(value, str | os.PathLike)
            value = str(folder / Path(value).expanduser()) if is_path else located(value, folder)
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


def measurements(observations: Any, options: Mapping[str, Any]) -> tuple[dict[str, Measurement], list[Input]]:
    """Each variable by its name, which is empty for the one of a table that is given alone; and all that is read.

    `observations` are an `Observations`, whose own options the `options` replace; or only its table.
    """
    whole = observations if isinstance(observations, Observations) else Observations(observations)
    shared = dict(vars(replace(whole, **options)))
    table, variables, log = map(shared.pop, ("table", "variables", "log"))
    filed, folder, inputs = {"table": table}, Path(), list[Input]()
    if isinstance(table, str | os.PathLike) and (path := Path(table)).suffix.lower() == ".toml":
        try:
            filed, folder, inputs = parsed_toml(read_text(path)), path.parent, [path]
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}.") from None
        if not filed.get("variables"):
            raise InputError(f"{path} has no [variables.NAME] table, so it describes no observations.")
    in_file, given = _by_name(filed.pop("variables", {}), folder), _by_name(variables or {}, Path())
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
        layers = {"field": name or None}, _plain(filed, folder), shared, own, asked
        found[name] = _validated(name, _overlaid(*layers))
    return found, inputs + [table for own in found.values() for table in inputs_of(own.table)]
