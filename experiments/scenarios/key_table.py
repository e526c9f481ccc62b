"""Every dotted key that a scenario could be given, with what its declaration says."""

import math
from typing import Any, NamedTuple

from experiments.scenarios.base_keys import usual_keys
from experiments.scenarios.dotted import Place, looked_up
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import Key, keys_of, possible_keys
from experiments.scenarios.strays import suits
from phytowalk_runtime.key_help import NO_DEFAULT, choices_of, ends_of, kinds_in, meanings, range_of

_PROFILE = "Which kind of mixing it is. mixing.table or mixing.constant_m2_per_s takes the place of any."


class Declared(NamedTuple):
    name: str
    place: Place
    attribute: str  # in Python, with its class
    kind: Any
    default: Any  # its value in this scenario
    is_cleared: bool
    example: Any
    choices: list[Any]
    least: float
    most: float
    allowed: str
    meaning: str


def declared(key: Key, value: Any, usual: Any, picks: list[Any]) -> Declared:
    """`picks` are the values that choose a kind of part, if it is such a key."""
    field, owner = key.slot.field, key.scopes[-1].kind
    kind = next((kind for kind in kinds_in(field.annotation) if kind in (int, float, bool)), None)
    choices, ends = picks or choices_of(field), ends_of(field)
    return Declared(
        name=key.name,
        place=key.place,
        attribute=f"{owner.__name__}.{key.slot.attribute}",
        kind=kind,
        default=None if value is NO_DEFAULT else value,
        is_cleared=value is None and usual not in (None, NO_DEFAULT),
        example=(field.examples or [None])[0],
        choices=choices or [True, False] * (kind is bool),
        least=ends.get("ge", ends.get("gt", -math.inf)),
        most=ends.get("le", ends.get("lt", math.inf)),
        allowed=range_of(field) or ", ".join(f"`{choice}`" for choice in choices),
        meaning=_PROFILE if key.name == "mixing.profile" else meanings(owner)[key.slot.attribute],
    )


def choices_for(key: Key, possible: list[Key]) -> list[Any]:
    alike = (other for other in possible if other.picks and other.place[-1] == key.place[-1])
    return list(dict.fromkeys(other.value for other in alike)) if key.picks else []


def declared_keys(scenario: BaseScenario) -> list[Declared]:
    """Its own keys, and those of the other domains and mixings of its base. Each table's are together."""
    usual, strays = usual_keys(scenario), {stray.place: stray.value for stray in scenario._strays}
    possible = [key for key in possible_keys(type(scenario)) if suits(key, scenario.base)]
    found = {key.place: (key, key.value) for key in keys_of(scenario)}
    for key in possible:
        if "NAME" not in key.place and not key.slot.is_named:
            found.setdefault(key.place, (key, strays.get(key.place, looked_up(usual, key.place, key.default))))
    keys = [
        declared(key, value, looked_up(usual, key.place, key.default), choices_for(key, possible))
        for key, value in found.values()
    ]
    tables = list(dict.fromkeys(key.place[:1] * (len(key.place) > 1) for key in keys))
    return sorted(keys, key=lambda key: tables.index(key.place[:1] * (len(key.place) > 1)))
