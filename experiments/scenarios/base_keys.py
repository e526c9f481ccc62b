"""The dotted keys that a scenario starts from: its base's, as they were in its format."""

from functools import cache
from typing import Any

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.dotted import Place, looked_up, nested, parted
from experiments.scenarios.former_defaults import FORMER_DEFAULTS
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import keys_of
from experiments.scenarios.versions import FORMAT_VERSION

_NAMED = [("taxa",), ("grazers",), ("sources",)]
# The flask's alga has Geider's physiology. These let a file switch it to the paper's.
_ALGA = {"half_saturation_umol_per_m2_per_s": 100.0, "day_respiration_fraction": 0.13}
_ALGA |= {"night_respiration_fraction": 0.065, "nitrogen.max_excretion_per_day": 0.1}
_IN_RESERVE = {"culture": {f"taxa.alga.{key}": value for key, value in _ALGA.items()}}


def _differing(scenario: BaseScenario, usual: dict[str, Any]) -> dict[Place, Any]:
    """The keys that differ from these or from their defaults, and all those of each taxon and the like."""
    return {
        key.place: key.value
        for key in keys_of(scenario)
        if key.picks or key.scopes[-1].top or key.value != looked_up(usual, key.place, key.default)
    }


@cache
def _base_keys(base: str, format_version: int, has_own_wind: bool) -> dict[str, Any]:
    keys, more = _differing(BUILTIN[base].scenario, {}), {"base": base, **_IN_RESERVE.get(base, {})}
    for version in reversed(range(format_version, FORMAT_VERSION)):
        more |= FORMER_DEFAULTS[version].get(base, {})
    if format_version == 1 and base in ("lake", "entrainment") and not has_own_wind:
        more["weather.wind_m_per_s"] = 15.0
    return nested(keys | {parted(key): value for key, value in more.items()})


def base_keys(base: str, format_version: int, weather: Any = None) -> dict[str, Any]:
    """`weather` is the table of keys that the scenario gives. What is returned must not be changed."""
    has_own_wind = any(
        looked_up(weather, (name,)) not in (None, {}) for name in ("table", "more_tables", "stress_east_pa")
    )
    return _base_keys(base, format_version, has_own_wind)


def usual_keys(scenario: BaseScenario) -> dict[str, Any]:
    weather = {key.place[1]: key.value for key in keys_of(scenario) if key.place[0] == "weather"}
    return base_keys(scenario.base, scenario.format_version, weather)


def removed(scenario: BaseScenario) -> dict[Place, None]:
    """The taxa, grazers and sources that its base has, and it has not."""
    usual, present = base_keys(scenario.base, scenario.format_version), {key.place[:2] for key in keys_of(scenario)}
    return dict.fromkeys(
        place for table in _NAMED for label in usual.get(table[0], ()) if (place := (*table, label)) not in present
    )


def own_keys(scenario: BaseScenario) -> dict[str, Any]:
    """What a file would need to say, to be read as this scenario."""
    keys = {("base",): scenario.base} | _differing(scenario, usual_keys(scenario)) | removed(scenario)
    return nested(keys | {stray.place: stray.value for stray in scenario._strays})
