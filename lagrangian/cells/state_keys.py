"""The keys that add to a cell's state: heritable parameters, and a user's own variables."""

import keyword
import re
from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from phytowalk_runtime.parameters import Parameters


class Heritable(Parameters):
    """One of the taxon's parameters, which differs between ensembles and is inherited.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(heritable={"max_photosynthesis_per_day": phytowalk.Heritable(cv=0.2)})
    """

    cv: float = Field(default=0.0, ge=0, le=2)
    """Seeded values are log-normal, with the taxon's value as their mean and this coefficient of variation."""
    mutation_cv: float = Field(default=0.0, ge=0, le=1)
    """Likewise a daughter's value about her mother's."""


class OwnVariable(Parameters):
    """A variable of your own in each cell.

    Examples
    --------
    >>> import phytowalk
    >>> age = phytowalk.OwnVariable(kind="property", units="day", rate=lambda cell: 1.0)
    >>> taxon = phytowalk.Taxon(own_state={"age": age})
    """

    kind: Literal["amount", "property"] = "amount"
    """An amount, such as mg of a toxin, is shared between daughters. A property, such as an age, passes to both."""
    initial: float = Field(default=0.0, ge=-1e30, le=1e30)
    """Its value in a seeded cell of the mean weight."""
    units: str = Field(default="1", min_length=1, max_length=100)
    """For the result file and the figures."""
    rate: Callable[..., float] | str | None = None
    """A function from a cell to this variable's change in a day. It is given from Python; a file records its name."""

    @model_validator(mode="before")
    @classmethod
    def _from_rate_alone(cls, keys: Any) -> Any:
        return {"rate": keys} if callable(keys) else keys

    @model_validator(mode="after")
    def _not_negative(self) -> Self:
        if self.kind == "amount" and self.initial < 0:
            raise ValueError('an amount cannot start below 0; make its kind "property"')
        return self


def require_usable_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,59}", name) or keyword.iskeyword(name):
        raise ValueError(f"own_state has {name!r}, but a rate reads it as cell.NAME; use letters, digits and _")


def by_dotted_key(heritable: Any) -> Any:
    """`nitrogen.leak_per_day` is one key, though TOML and overrides part it at the dot."""
    if not isinstance(heritable, dict):
        return heritable
    joined: dict[str, Any] = {}
    for key, value in sorted(heritable.items(), key=lambda item: "." not in item[0]):
        is_outer = isinstance(value, dict) and value and all(isinstance(inner, dict) for inner in value.values())
        for name, keys in ({f"{key}.{n}": inner for n, inner in value.items()} if is_outer else {key: value}).items():
            before = joined.get(name)
            joined[name] = before | keys if isinstance(before, dict) and isinstance(keys, dict) else keys
    return {key: joined[key] for key in sorted(joined) if joined[key] is not None}
