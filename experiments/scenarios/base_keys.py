"""The dotted keys that a scenario starts from: its base's, as they were in its format."""

from functools import cache
from typing import Any

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.domains import PAPER_LAYERS_M
from experiments.scenarios.dotted import Place, looked_up, nested, parted
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import Key, keys_of, possible_keys
from experiments.scenarios.versions import FORMAT_VERSION
from phytowalk_runtime.key_help import NO_DEFAULT

_OPEN_WATER = {
    "weather.heat_fluxes": "bulk",
    "weather.ice": False,
    "weather.wind_exposure": 1.0,
    "weather.transfer_factor": 1.0,
    "turbulence.minimum_energy_m2_per_s2": 1e-6,
    "turbulence.seiche_fraction": 0.0,
    "turbulence.bed_conductivity_w_per_m_per_k": 0.0,
}
_THESIS_LAKE = {
    "light.infrared_fraction": 0.0,
    "initial.zooplankton_g_per_m3": 0.0,
    "initial.nitrate_g_per_m3": 0.012,
    "biology.sinking_m_per_day": 5.0,
    "biology.detritus_sinking_m_per_day": 100.0,
    "biology.oxic_decay_per_day": 0.01,
    "biology.iron_oxidation_m3_per_g_per_day": 0.1,
}
_FIRST_RECORD = {"initial.first_record_only": True}
_FIRST_SHELF = {"mixing.mixed_layer_m2_per_s": 1e-2, "ensembles.rebalance_lae": False, "transport.walk": "visser"}
_FIRST_SHELF |= {"forcing.sea_level": "rigid", "light.sun": "shared", "ensembles.exact_inflow": False}
# A flask once had the keys of the column that stands for it.
_FLASK = {"domain.depth_m": 1.0, "domain.layers_m": [1.0], "domain.longitude_deg": 0.0, "domain.latitude_deg": 0.0}
_FLASK |= {"mixing.constant_m2_per_s": 1e-6, "light.red_attenuation_per_m": 0.0, "light.green_attenuation_per_m": 0.0}

# For each format, the defaults of each base that the next format changed. docs/upgrading.md lists them.
FORMER_DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {
        "shelf": _OPEN_WATER | _FIRST_RECORD | _FIRST_SHELF,
        "column": _OPEN_WATER | _FIRST_RECORD,
        "lake": _OPEN_WATER | _THESIS_LAKE,
        "entrainment": _OPEN_WATER,
        "washington": {"biology.reference_celsius": 20.0},
    },
    2: {"column": {"domain.layers_m": PAPER_LAYERS_M}, "culture": _FLASK, "entrainment": _THESIS_LAKE},
}
NAMED_TABLES = ("taxa", "grazers", "sources")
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
    keys = _base_keys(base, format_version, True).get("weather", {}) | (weather if isinstance(weather, dict) else {})
    has_own_wind = any(keys.get(name) not in (None, {}) for name in ("table", "more_tables", "stress_east_pa"))
    return _base_keys(base, format_version, has_own_wind)


def usual_keys(scenario: BaseScenario) -> dict[str, Any]:
    weather = {key.place[1]: key.value for key in keys_of(scenario) if key.place[0] == "weather"}
    return base_keys(scenario.base, scenario.format_version, weather)


def removed(scenario: BaseScenario) -> dict[Place, None]:
    """The taxa, grazers and sources that its base has, and it has not."""
    usual, present = base_keys(scenario.base, scenario.format_version), {key.place[:2] for key in keys_of(scenario)}
    places = [(table, name) for table in NAMED_TABLES for name in usual.get(table, ())]
    return {place: None for place in places if place not in present}


def own_keys(scenario: BaseScenario) -> dict[str, Any]:
    """What a file would need to say, to be read as this scenario."""
    keys = {("base",): scenario.base} | _differing(scenario, usual_keys(scenario)) | removed(scenario)
    return nested(keys | {stray.place: stray.value for stray in scenario._strays})


def declared_keys(scenario: BaseScenario) -> list[Key]:
    """Its own keys, and those of the other domains and mixings of its base. Each `default` is the base's."""
    usual, strays = usual_keys(scenario), {stray.place: stray.value for stray in scenario._strays}
    found = {key.place: key for key in keys_of(scenario)}
    for key in possible_keys(type(scenario)):
        if "NAME" not in key.place and not key.slot.is_named and key.suits(scenario.base):
            value = strays.get(key.place, looked_up(usual, key.place, key.default))
            found.setdefault(key.place, key._replace(value=None if value is NO_DEFAULT else value))
    tables = list(dict.fromkeys(place[0] for place in found))
    keys = [key._replace(default=looked_up(usual, key.place, key.default)) for key in found.values()]
    return sorted(keys, key=lambda key: tables.index(key.place[0]))
