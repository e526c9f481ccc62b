"""The defaults that a later format changed."""

from typing import Any

from experiments.scenarios.domains import PAPER_LAYERS_M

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
# A flask once had the keys of the column that stands for it.
_FLASK = {"domain.depth_m": 1.0, "domain.layers_m": [1.0], "domain.longitude_deg": 0.0, "domain.latitude_deg": 0.0}
_FLASK |= {"mixing.constant_m2_per_s": 1e-6, "light.red_attenuation_per_m": 0.0, "light.green_attenuation_per_m": 0.0}

# For each format, the defaults of each base that the next format changed. docs/upgrading.md lists them.
FORMER_DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {
        "shelf": _OPEN_WATER
        | _FIRST_RECORD
        | {
            "mixing.mixed_layer_m2_per_s": 1e-2,
            "ensembles.rebalance_lae": False,
            "forcing.sea_level": "rigid",
            "light.sun": "shared",
            "ensembles.exact_inflow": False,
            "transport.walk": "visser",
        },
        "column": _OPEN_WATER | _FIRST_RECORD,
        "lake": _OPEN_WATER | _THESIS_LAKE,
        "entrainment": _OPEN_WATER,
        "washington": {"biology.reference_celsius": 20.0},
    },
    2: {"column": {"domain.layers_m": PAPER_LAYERS_M}, "culture": _FLASK, "entrainment": _THESIS_LAKE},
}
