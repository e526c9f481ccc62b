"""What each dotted key of a scenario may be, for tests that try other values."""

import math
from types import SimpleNamespace

from experiments.scenarios import base_keys
from experiments.scenarios.spelling import possible_keys
from phytowalk_runtime.key_help import choices_of, ends_of, kinds_in


def declared_keys(scenario):
    """A key's `default` is its value in this scenario."""
    picking = [key for key in possible_keys(type(scenario)) if key.picks and key.suits(scenario.base)]
    for key in base_keys.declared_keys(scenario):
        field, ends = key.slot.field, ends_of(key.slot.field)
        kind = next((kind for kind in kinds_in(field.annotation) if kind in (int, float, bool)), None)
        picks = dict.fromkeys(other.value for other in picking if key.picks and other.place[-1] == key.place[-1])
        yield SimpleNamespace(
            name=key.name,
            kind=kind,
            default=key.value,
            example=(field.examples or [None])[0],
            choices=list(picks) or choices_of(field) or [True, False] * (kind is bool),
            least=ends.get("ge", ends.get("gt", -math.inf)),
            most=ends.get("le", ends.get("lt", math.inf)),
        )
