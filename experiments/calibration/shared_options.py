"""Lets several functions take the same keywords, which are declared and documented once."""

import re
from collections.abc import Callable
from inspect import Parameter, getdoc, signature
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def with_keywords_of(source: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Show the keyword-only parameters of `source` in place of a function's `**` parameter, for help() and typer.

    Their entries in the docstring of `source` replace `{keywords}` in the function's.
    """
    shared = [p for p in signature(source).parameters.values() if p.kind == Parameter.KEYWORD_ONLY]
    entries = re.search(rf"^{shared[0].name} : .*?(?=\n\n)", getdoc(source) or "", re.M | re.S)

    def decorate(function: Any) -> Any:
        *own, _ = signature(function).parameters.values()
        place = sum(p.kind != Parameter.KEYWORD_ONLY for p in own)
        function.__signature__ = signature(function).replace(parameters=[*own[:place], *shared, *own[place:]])
        function.__annotations__ |= {p.name: p.annotation for p in shared}
        function.__doc__ = (getdoc(function) or "").replace("{keywords}", entries[0] if entries else "")
        return function

    return decorate
