"""Judges a dotted key that no part of a scenario took: it is unknown, refused, noted, or at a default."""

from typing import Any

from experiments.scenarios.base_keys import base_keys
from experiments.scenarios.domains import Domain
from experiments.scenarios.dotted import Place, looked_up
from experiments.scenarios.from_keys import PartBuilder, choice_meant
from experiments.scenarios.scenario import Scenario
from experiments.scenarios.spelling import CHOSEN_BY, Key, Kind, Stray, keys_of, possible_keys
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


def _condition(kind: Kind) -> str:
    key, choice = CHOSEN_BY[kind]
    return f'{key} = "{choice}"' if choice else key


def _unknown(place: Place, scenario: Scenario) -> str:
    name, general = ".".join(place), [key.name for key in possible_keys(type(scenario)) if "NAME" not in key.place]
    known = list(dict.fromkeys([key.name for key in keys_of(scenario)] + general))
    if any(other.startswith(f"{name}.") for other in known):
        return f"{name} is a table of keys, not a value; set {name}.KEY."
    likely = [other for other in known if other.rpartition(".")[2] == place[-1]]
    likely += [other for other in known if other.startswith(f"{name}_")]
    hint = f" Did you mean {likely[0]}?" if likely else suggestion(name, known)
    return f"unknown key {name}.{hint or ' `phytowalk new` writes a file that has every key.'}"


def _reason(place: Place, owners: list[Key], scenario: Scenario, built: PartBuilder) -> str:
    """Why it is not used. One of another domain, or in the table of a mixing that is not named, is refused."""
    is_in_use = place[:-1] in built.tables_read
    name, domain = ".".join(place if is_in_use else place[:-1]), built.chosen.get(("domain",), Domain)
    if not (ours := [key for key in owners if suits(key, scenario.base)]):
        bases = dict.fromkeys(other.bases[0] for key in owners if (other := _domain_of(key)))
        where = "a column or the shelf" if len(bases) > 1 else 'the {0} scenario (base = "{0}")'.format(*bases)
        raise InputError(f"{name} applies only to {where}.")
    kinds = [ours[0].picks, *(scope.kind for scope in reversed(ours[0].scopes))]
    kind = next((kind for kind in kinds if kind in CHOSEN_BY), None)
    if place[0] == "taxa" and kind:
        key, choice = CHOSEN_BY[built.chosen[*place[:2], CHOSEN_BY[kind][0]]]
        return f"taxa.{place[1]}.{key} is {choice}"
    if place[0] != "mixing" and domain in CHOSEN_BY:
        raise InputError(f"{name} applies only without {_condition(domain)}.")
    is_unnamed = kind and not is_in_use and dict(built.leftovers()).get(("mixing", "profile")) != CHOSEN_BY[kind][1]
    if kind and (place[0] != "mixing" or (is_unnamed and len(place) > 2)):
        raise InputError(f"{name} applies only with {_condition(kind)}.")
    key, choice = CHOSEN_BY[built.chosen.get(("mixing",), domain)]
    return f"{key} is {choice or 'given'}"


def strays_of(scenario: Scenario, built: PartBuilder, usual: dict[str, Any]) -> list[Stray]:
    strays = []
    for place, value in built.leftovers():
        if value == looked_up(usual, place, ...):
            continue
        if not (owners := [key for key in possible_keys(type(scenario)) if _fits(key, place)]):
            raise InputError(_unknown(place, scenario))
        if choices := list(dict.fromkeys(key.value for key in owners if key.picks)):
            value = choice_meant(value, choices)
            if not (owners := [key for key in owners if key.value == value]):
                raise InputError(f"{'.'.join(place)} is {value!r}; it must be {' or '.join(map(repr, choices))}.")
        # An older `new` wrote every key of every part, at the defaults of its own format.
        former = [looked_up(base_keys(scenario.base, n + 1), place) for n in range(FORMAT_VERSION)]
        if value in [None, *former, *(key.default for key in owners)]:
            strays += [Stray(place, value, "")] * (looked_up(usual, place) is not None)
        else:
            strays.append(Stray(place, value, _reason(place, owners, scenario, built)))
    return strays
