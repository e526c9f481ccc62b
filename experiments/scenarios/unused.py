"""Names the keys that a user set and a run does not use."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from experiments.scenarios.base_keys import usual_keys
from experiments.scenarios.dotted import flattened, looked_up
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import Key, Scope, keys_of, slots_of
from phytowalk_runtime.parameters import Parameters
from phytowalk_runtime.unused import Unused


def _unmet(condition: str, scopes: tuple[Scope, ...], features: dict[str, tuple[Any, str]]) -> str:
    """Why a condition of `needing` does not hold; or nothing, if it does."""
    if condition in features:
        return "" if features[condition][0] else features[condition][1]
    name, _, choices = condition.removeprefix("not ").partition("=")
    first, *rest = name.split(".")
    scope, slot = next((s, slot) for s in reversed(scopes) for slot in slots_of(s.kind) if slot.attribute == first)
    value = reduce(getattr, [first, *rest], scope.part)
    if bool(str(value) in choices.split("|") if choices else value) != condition.startswith("not "):
        return ""
    text = f"{value:g}" if type(value) is float else str(value).lower()
    text = "unset" if value in (None, {}) else "given" if slot.holds_files or isinstance(value, Parameters) else text
    return f"{'.'.join([*slot.place(scope.table, scope.top), *rest])} is {text}"


def _unneeded(scenario: BaseScenario, keys: list[Key]) -> dict[str, str]:
    features = scenario.features()
    unmet = {key.name: [_unmet(need, key.scopes[:depth], features) for need, depth in key.needs] for key in keys}
    return {name: next(filter(None, reasons)) for name, reasons in unmet.items() if any(reasons)}


def notes_on_unused_keys(scenario: BaseScenario, by_setup: Unused, variants: Sequence[str] = ()) -> list[str]:
    """Of the keys that none of the variants uses. A key that is as its base has it counts as not set."""
    usual, by_variant = usual_keys(scenario), []
    for variant in variants or [scenario.variant]:
        version = scenario.model_copy(update={"variant": variant})
        keys = [key for key in keys_of(version) if key.value != looked_up(usual, key.place, key.default)]
        names = flattened({key.name: key.value for key in keys})
        by_variant.append(by_setup.reasons_for(names) | _unneeded(version, keys))
    reasons = {name: why for name, why in by_variant[-1].items() if all(name in other for other in by_variant)}
    return by_setup.notes({".".join(place): why for place, _, why in scenario._strays} | reasons)
