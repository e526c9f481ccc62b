"""What a key's declaration says of it: its meaning, unit, default and allowed values."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

NO_DEFAULT = inspect.Parameter.empty
_UNITS = {"celsius": "°C", "kelvin": "K", "k": "K", "deg": "degrees", "w": "W", "pa": "Pa", "l": "L", "percent": "%"}
_UNITS |= {"m2": "m²", "m3": "m³", "s2": "s²", "umol": "µmol", "c": "C", "n": "N", "chl": "Chl", "metre": "m"}
_WORD = "|".join([*_UNITS, *("m", "s", "mg", "g", "mol", "per", "day", "days", "hours", "minutes", "steps", "cells")])
_UNIT_AT_END = re.compile(rf"(?:^|_)(?!(?:c|n|k)_)((?:(?:{_WORD})(?:_|$))+)$")


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def kinds_in(annotation: Any) -> list[Any]:
    """The types that a key may have."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return [kind for one in inner[: 1 if origin is Annotated else None] for kind in kinds_in(one)]
    return [annotation]


def choices_of(field: FieldInfo) -> list[Any]:
    return [choice for kind in kinds_in(field.annotation) if get_origin(kind) is Literal for choice in get_args(kind)]


def default_of(field: FieldInfo) -> Any:
    return NO_DEFAULT if field.is_required() else field.get_default(call_default_factory=True)


def ends_of(field: FieldInfo) -> dict[str, float]:
    return {end: getattr(at, end) for at in field.metadata for end in ("ge", "gt", "le", "lt") if hasattr(at, end)}


def range_of(field: FieldInfo) -> str:
    """A round bracket excludes its end."""
    ends = ends_of(field)
    least, most = ends.get("ge", ends.get("gt", -float("inf"))), ends.get("le", ends.get("lt", float("inf")))
    return f"{'[' if 'ge' in ends else '('}{least:g}, {most:g}{']' if 'le' in ends else ')'}" * bool(ends)


def unit_of(name: str) -> str:
    """A key that holds a quantity ends in its unit."""
    found = _UNIT_AT_END.search(name)
    return " ".join(_UNITS.get(word, word) for word in found[1].split("_")) if found else ""


@cache
def meanings(part: type) -> dict[str, str]:
    """The string under each key. pydantic can find them too, but would at every start, in a tenth of its time."""
    found = {}
    for base in reversed([base for base in part.__mro__ if getattr(base, "model_fields", None)]):
        body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body  # type: ignore[attr-defined]
        for pair in pairwise(body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[key] = " ".join(text.split())
    return found


def _type_name(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return f"{{{', '.join(map(repr, get_args(kind)))}}}"
    if get_origin(kind) in (list, dict):
        return f"{kind.__name__} of {_type_name(kinds_in(get_args(kind)[-1])[0])}"
    return {"InMemory": "DataFrame or Dataset"}.get(kind.__name__, kind.__name__)


def _parameter(name: str, field: FieldInfo, meaning: str) -> str:
    kinds, default = (
        [_type_name(kind) for kind in kinds_in(field.annotation) if kind is not NoneType],
        default_of(field),
    )
    usual = "" if default is NO_DEFAULT else f", default {default!r}" if default or default == 0 else ", optional"
    facts = [f"{label}: {text}." for label, text in (("Unit", unit_of(name)), ("Range", range_of(field))) if text]
    lines = textwrap.wrap(" ".join([meaning, *facts]), 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join([f"{name} : {' or '.join(kinds)}{usual if len(usual) < 80 else ', optional'}", *lines])


def documented(part: Any) -> str:
    """A part's docstring, with a Parameters section that is written from its keys only when someone reads it."""
    summary, heading, examples = inspect.cleandoc(part.__summary__).partition("\n\nExamples\n")
    keys = [_parameter(name, field, meanings(part).get(name, "")) for name, field in part.model_fields.items()]
    return "\n".join([summary, *["", "Parameters", "----------"] * bool(keys), *keys]) + heading + examples
