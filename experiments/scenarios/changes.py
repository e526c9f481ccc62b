"""What may change in mid-run, and the keys that hold after it has."""

import re

from experiments.scenarios.reader import load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import keys_of
from experiments.scenarios.timing import Change
from experiments.scenarios.writer import toml_value
from phytowalk_runtime.errors import InputError

_FIXED = {
    "it sets only the start": r"initial(_water)?\..*|.*\.(initial(_\w+)?|chlorophyll_mg_per_mg_c)|ensembles\.per_metre",
    "the whole run and its result are laid out by it": r"format_version|base|seed|variant|biology\.enabled|bed\.kind"
    r"|(time|output|checkpoint|changes|diagnostics|classes|solver|forcing)\..*|domain\.(?!boundaries).*",
    "what has grown so far was made under it": r"taxa\..*\.(physiology|silicon|phosphorus|heritable\..*|kind|units)"
    r"|grazers\..*_quota_mg_per_mg_c",
}
_NUTRIENT_HINT = " To add nutrients, use Model.add, or the `add` of a change."


def in_order(scenario: BaseScenario) -> list[tuple[str, Change]]:
    """By their steps. Those of one step keep their order."""
    return sorted(scenario.changes.items(), key=lambda item: round(item[1].day * 1440 / scenario.step_minutes))


def changed(scenario: BaseScenario, change: Change) -> BaseScenario:
    """The keys that hold after a change, without the list of changes."""
    before = scenario.replace(changes={})
    after = load_scenario(before, change.set)
    old, new = ({key.name: key.value for key in keys_of(one)} for one in (before, after))
    for name in (name for name in old | new if old.get(name, ...) != new.get(name, ...)):
        reasons = [reason for reason, pattern in _FIXED.items() if re.fullmatch(pattern, name)]
        if re.sub(r"^(taxa\.[^.]+)\.(.*)", r"\1.heritable.\2.cv", name) in old.keys() - {name}:
            reasons.append("it is heritable, and each ensemble carries its own value")
        if name == "biology.carbon_to_chlorophyll" and "biology.oxic_decay_per_day" in old:
            reasons.append("the lake's chlorophyll so far was counted by it")
        if reasons:
            hint = _NUTRIENT_HINT * name.startswith("initial.")
            raise InputError(f"{name} cannot change in mid-run, because {reasons[0]}.{hint}")
    return after


def described(change: Change) -> str:
    place = " between {:g} and {:g} m".format(*change.depth_m) if change.depth_m else ""
    parts = [f"{key} became {toml_value(value)}" for key, value in change.set.items()]
    parts += [f"{name} was raised by {amount:g}{place}" for name, amount in change.add.items()]
    return f"On day {change.day:g}, {'; '.join(parts) or 'nothing changed'}."
