"""Judges a dotted key that no part of a scenario took: it is unknown, refused, noted, or at a default."""

from typing import Any

from experiments.scenarios.base_keys import base_keys
from experiments.scenarios.domains import Domain
from experiments.scenarios.dotted import Place, looked_up
from experiments.scenarios.from_keys import PartBuilder, choice_meant
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import CHOSEN_BY, Key, Stray, keys_of, possible_keys
from experiments.scenarios.versions import FORMAT_VERSION
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion


def _domain_of(key: Key) -> type[Domain] | None:
    kinds = [scope.kind for scope in key.scopes] + [key.picks or type(None)]
    return next((kind for kind in kinds if issubclass(kind, Domain)), None)


def suits(key: Key, base: str) -> bool:
    """Whether a scenario of this base could have it."""
    return base in getattr(_domain_of(key), "bases", [base])


def _fits(key: Key, place: Place) -> bool:
    """A key that holds a table of values, such as boundary.values, also fits each of those."""
    holds_values = isinstance(key.default, dict) and not key.slot.kinds
    own = place[: len(key.place)] if holds_values else place
    return len(own) == len(key.place) and all(
        ours in (theirs, "NAME") for ours, theirs in zip(key.place, own, strict=True)
    )


def _kind_of(key: Key) -> Any:
    """The innermost of the parts that hold it which was one of several kinds."""
    return next((kind for kind in (key.picks, *(scope.kind for scope in key.scopes[::-1])) if kind in CHOSEN_BY), None)


def _condition(kind: Any) -> str:
    key, choice = CHOSEN_BY[kind]
    return f'{key} = "{choice}"' if choice else key


def _unknown(place: Place, scenario: BaseScenario) -> str:
    name, general = ".".join(place), [key.name for key in possible_keys(type(scenario)) if "NAME" not in key.place]
    known = list(dict.fromkeys([key.name for key in keys_of(scenario)] + general))
    if any(other.startswith(f"{name}.") for other in known):
        return f"{name} is a table of keys, not a value; set {name}.KEY."
    likely = [other for other in known if other.rpartition(".")[2] == place[-1]]
    likely += [other for other in known if other.startswith(f"{name}_")]
    hint = f" Did you mean {likely[0]}?" if likely else suggestion(name, known)
    return f"unknown key {name}.{hint or ' `phytowalk new` writes a file that has every key.'}"


def _refusal(place: Place, owners: list[Key], base: str, built: PartBuilder) -> str:
    """Where a key does apply, if it is of another domain, or in the table of a mixing that is not named."""
    if not (ours := [key for key in owners if suits(key, base)]):
        bases = dict.fromkeys(domain.bases[0] for key in owners if (domain := _domain_of(key)))
        return "to a column or the shelf" if len(bases) > 1 else 'to the {0} scenario (base = "{0}")'.format(*bases)
    kind, chosen = _kind_of(ours[0]), built.chosen.get(("domain",))
    if place[0] not in ("mixing", "taxa"):
        return f"without {_condition(chosen)}" if chosen in CHOSEN_BY else f"with {_condition(kind)}"
    if place[0] == "taxa" or place[:-1] in built.tables_read or len(place) < 3:
        return ""
    return (
        "" if dict(built.leftovers()).get(("mixing", "profile")) == CHOSEN_BY[kind][1] else f"with {_condition(kind)}"
    )


def _rival(place: Place, owner: Key, built: PartBuilder) -> str:
    """The choice that leaves a key of another physiology, division or mixing unused."""
    top = place[:2] if place[0] == "taxa" else ()
    fork = (*top, CHOSEN_BY[_kind_of(owner)][0]) if top else ("mixing",)
    key, choice = CHOSEN_BY[built.chosen.get(fork) or built.chosen["domain",]]
    return f"{'.'.join((*top, key))} is {choice or 'given'}"


def strays_of(scenario: BaseScenario, built: PartBuilder, usual: dict[str, Any]) -> list[Stray]:
    strays = []
    for place, value in built.leftovers():
        if value == (in_base := looked_up(usual, place, ...)):
            continue
        if not (owners := [key for key in possible_keys(type(scenario)) if _fits(key, place)]):
            raise InputError(_unknown(place, scenario))
        if choices := list(dict.fromkeys(key.value for key in owners if key.picks)):
            value = choice_meant(value, choices)
            if not (owners := [key for key in owners if key.value == value]):
                raise InputError(f"{'.'.join(place)} is {value!r}; it must be {' or '.join(map(repr, choices))}.")
        defaults = [key.default for key in owners]
        if value is None or (in_base is ... and value in defaults):  # `new` writes the keys of every part
            continue
        former = [looked_up(base_keys(scenario.base, n + 1), place) for n in range(FORMAT_VERSION)]
        if (where := _refusal(place, owners, scenario.base, built)) and value not in former + defaults:
            raise InputError(
                f"{'.'.join(place if place[:-1] in built.tables_read else place[:-1])} applies only {where}."
            )
        strays.append(Stray(place, value, f"that applies only {where}" if where else _rival(place, owners[0], built)))
    return strays
