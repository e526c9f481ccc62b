"""The base of every part of a scenario. One declaration of a key drives validation, help(), `new` and the reference."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic._internal._model_construction import ModelMetaclass

from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import default_of, documented, kinds_in, suggestion

SECONDS_PER_DAY = 86400.0


def needing(*conditions: str, **field: Any) -> Any:
    """A `Field` that a run uses only under some conditions. If it is set and one fails, the user gets a note.

    A condition names something that a scenario `lacks`, or a key of this part or of one around it: "merge" holds if
    that key is set and not 0 or false, "walk=visser|implicit" if it has such a value, and "not ..." otherwise.
    """
    return Field(json_schema_extra={"needs": list(conditions)}, **field)


def explained(error: ValidationError, names: Mapping[str, str], table: str) -> str:
    """One fault in words. `names` are the user's own for the keys of the `table`."""
    faults = error.errors()
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    first, *rest = map(str, fault["loc"] or [""])
    key = ".".join([names.get(first, first), *(part for part in rest if part != "str" and "[" not in part)])
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key}.{suggestion(key, names.values())}"
    if fault["type"] == "missing":
        return f"{table} needs {', '.join(str(f['loc'][-1]) for f in faults if f['type'] == 'missing')}."
    if kinds := [f["ctx"]["class_name"] for f in faults if f["type"] == "model_type" and f["loc"][0] == first]:
        return f"{names.get(first, first)} must be a {' or a '.join(kinds)}, or its table of keys."
    problem = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if isinstance(fault["input"], dict) or not first:
        return f"{key or table}: {problem}.".removeprefix(": ")
    return f"{key} is {fault['input']!r}; {problem[0].lower()}{problem[1:]}."


class _ShowsItsKeys(ModelMetaclass):
    """help() and tab completion show a part's keys, and none of pydantic's hundred names."""

    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any) -> type:
        texts = {"__summary__": namespace.get("__doc__", ""), "__doc__": property(lambda part: type(part).__doc__)}
        return super().__new__(cls, name, bases, namespace | texts, **options)

    @property
    def __doc__(cls) -> str:  # type: ignore[override]
        return documented(cls)

    def __dir__(cls) -> list[str]:
        return [*cls.model_fields, *(name for name in ("replace", "value_of") if hasattr(cls, name))]  # type: ignore[attr-defined]


class Parameters(BaseModel, metaclass=_ShowsItsKeys):
    """A frozen table of keys, each documented by the string under it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    switch: ClassVar[str] = ""  # the key that all its others need

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            kind = type(self)
            raise InputError(explained(error, {name: name for name in kind.model_fields}, kind.__name__)) from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # so a part within a part keeps its faults

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__signature__ = inspect.Signature(
            [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default_of(field))
                for name, field in cls.model_fields.items()
            ]
        )

    @classmethod
    def _usual(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults that depend on other keys."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, given: Any) -> Any:
        """What is left out of a part is as it would have been had the whole part been left out."""
        if not isinstance(given, dict):
            return given
        keys = (usual := cls._usual(given)) | given
        for name, part in given.items():
            if isinstance(part, Parameters) and name in cls.model_fields:
                default = usual.get(name, cls.model_fields[name].default)
                if type(default) is type(part) and default.model_fields_set - part.model_fields_set:
                    keys[name] = default.replace(**part._given())
        return keys

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and bool not in kinds_in(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("it cannot be true or false")
        return value

    def _given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}

    def replace(self, **keys: Any) -> Self:
        """A copy with other values for some keys.

        Parameters
        ----------
        **keys
            The new values, which are checked as the first were.

        Examples
        --------
        >>> import phytowalk
        >>> phytowalk.Column(depth_m=40).replace(latitude_deg=55)
        Column(latitude_deg=55.0, depth_m=40.0)
        """
        return self._replaced(keys)

    def _replaced(self, keys: dict[str, Any]) -> Self:
        return type(self)(**self._given() | keys)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in self if value != default_of(type(self).model_fields[name]))

    def __str__(self) -> str:
        return repr(self)

    def __dir__(self) -> list[str]:
        return dir(type(self))
