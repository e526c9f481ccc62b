"""The built-in scenarios."""

from datetime import datetime
from typing import Any, NamedTuple

from experiments.scenarios.builtin_culture import CULTURE
from experiments.scenarios.builtin_lakes import ENTRAINMENT, LAKE, LAKE_SUMMARY, WASHINGTON
from experiments.scenarios.builtin_station import STATION
from experiments.scenarios.ensemble import Domain, EnsembleScenario
from experiments.scenarios.estuary import EstuaryScenario
from experiments.scenarios.former_defaults import FORMER_DEFAULTS
from experiments.scenarios.scenario import Output, Scenario
from experiments.scenarios.versions import FORMAT_VERSION
from forcing.idealised import washington_tables
from forcing.water.sources import Source
from lagrangian.cells.taxa import DIATOM, DINOFLAGELLATE
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.motion.vertical_walk import Transport
from lagrangian.population import Sampling

# The paper does not print its loads. These are round figures of a plausible size, highest in the southern winter.
_FLOW_BY_MONTH = [0.6, 0.6, 0.6, 0.7, 0.9, 1.4, 1.7, 1.6, 1.3, 1.1, 0.8, 0.7]
_DIN_BY_MONTH = [0.7, 0.7, 0.7, 0.8, 1.0, 1.3, 1.4, 1.4, 1.2, 1.1, 0.9, 0.8]


def _river(longitude_deg: float, latitude_deg: float, flow_m3_per_s: float, din_mg_per_m3: float) -> Source:
    return Source(
        longitude_deg=longitude_deg,
        latitude_deg=latitude_deg,
        flow_m3_per_s=[round(flow_m3_per_s * share, 1) for share in _FLOW_BY_MONTH],
        din_mg_per_m3=[round(din_mg_per_m3 * share, 1) for share in _DIN_BY_MONTH],
        drsi_mg_per_m3=[8000.0] * 12,
    )


def _sewage(longitude_deg: float, latitude_deg: float, flow_m3_per_s: float) -> Source:
    return Source(
        kind="sewage",
        longitude_deg=longitude_deg,
        latitude_deg=latitude_deg,
        flow_m3_per_s=[flow_m3_per_s] * 12,
        din_mg_per_m3=[15_000.0] * 12,
        drsi_mg_per_m3=[5000.0] * 12,
    )


_TAXA = {"diatom": DIATOM, "dinoflagellate": DINOFLAGELLATE}

_SHELF = EnsembleScenario(
    base="shelf",
    output=Output(every_hours=24.0, ensembles_every_hours=360.0),
    domain=Domain(boundaries="open"),
    ensembles=Sampling(per_metre=3.0, cap_factor=1.25, rebalance_lae=True),
    transport=Transport(walk="metropolis", bin_m=1.0, max_substeps=100),
    diagnostics=Diagnostics(averaging_error_every_steps=19),
    taxa=_TAXA,
    sources={
        "piako": _river(175.50, -37.19, 20.0, 1500.0),
        "waihou": _river(175.55, -37.16, 60.0, 1000.0),
        "kauaeranga": _river(175.55, -37.15, 6.0, 100.0),
        "orewa": _sewage(174.71, -36.59, 0.05),
        "army_bay": _sewage(174.82, -36.59, 0.05),
        "north_shore": _sewage(174.78, -36.74, 0.6),
    },
)

_MANUKAU = {
    "time": {"step_minutes": 15.0},  # the paper's hour loses 4% in ten days of a bloom
    "output": {"every_hours": 24.0, "ensembles_every_hours": 720.0},
    "domain": {"depth_m": 3.0, "layer_count": 100, "latitude_deg": -37.0},
    # The moon was new on 8 September 1991, and spring tides follow by about two days.
    "mixing": {"profile": "spring-neap", "spring_neap": {"days_since_spring_tide": 5.75}},
    "light": {
        **dict.fromkeys(("daily_par_mol_per_m2", "attenuation_per_m", "self_shading_m2_per_mg")),
        "daily_cycle": "sine",
        "shaded_by": "each-layer",
    },
    "biology": {
        **dict.fromkeys(("carbon_to_chlorophyll", "respiration_fraction", "sinking_m_per_day", "grazing_per_day")),
        # The paper prints these two for 27 February 1992 only.
        "max_photosynthesis_mg_c_per_mg_per_day": 156.48,
        "saturation_umol_per_m2_per_s": 93.9,
        "benthic_grazing_m_per_day": 1.0,
        "grazing_threshold_mg_per_m3": 1.0,
        "tidal_exchange_fraction": 0.06,
    },
    "initial": {"chlorophyll_mg_per_m3": 2.0},
    "solver": {"bed": "extrapolated"},
    # Over a season even the 1% that Visser's walk may misplace in 3 m compounds.
    "transport": {"walk": "implicit", "bin_m": 0.03},
}
_CLOERN = {
    "time": {"step_minutes": 7.2},
    "output": {"every_hours": 3.0},
    "mixing": {
        "profile": "spring-neap",
        "spring_neap": {"neap_m2_per_day": 5.0, "spring_m2_per_day": 50.0, "period_days": 14.0},
    },
    "initial": {"chlorophyll_mg_per_m3": 3.0},
    "ensembles": {"per_metre": 15_000.0},
}


class BuiltIn(NamedTuple):
    scenario: Scenario
    summary: str
    days: float
    start: datetime = datetime(2000, 10, 1)


def _estuary(base: str, keys: dict[str, Any]) -> EstuaryScenario:
    return EstuaryScenario.model_validate({"base": base, **keys})


def _koseff(name: str, summary: str, mixing: dict[str, Any], **keys: Any) -> BuiltIn:
    keys |= {"time": {"step_minutes": 0.72}, "output": {"every_hours": 3.0}, "mixing": {"koseff": mixing}}
    return BuiltIn(_estuary(f"koseff-{name}", keys), f"Koseff et al. (1993): {summary}", 14, datetime(2000, 3, 15))


BUILTIN = {
    entry.scenario.base: entry
    for entry in (
        BuiltIn(
            EnsembleScenario(base="column", domain=Domain(layers_m=[1.0]), taxa=_TAXA),
            "Diatom and dinoflagellate ensembles in a closed 120 m column with a weakly mixed 60 m layer",
            30,
        ),
        BuiltIn(_SHELF, "The same on an idealised north-east New Zealand shelf (Broekhuizen et al. 2003)", 60),
        BuiltIn(
            STATION, "A year in a temperate sea, with chlorophyll, grazers and a sediment", 365, datetime(2001, 1, 1)
        ),
        BuiltIn(CULTURE, "A well-mixed batch or chemostat of one alga, with Geider's physiology", 14),
        BuiltIn(
            _estuary("manukau", _MANUKAU),
            "BLEST (McBride et al. 1993) in Manukau Harbour, September to April, in a synthetic season",
            243,
            datetime(1991, 9, 1),
        ),
        BuiltIn(
            _estuary("cloern", _CLOERN),
            "Cloern's (1991) South San Francisco Bay, from one spring tide to the next",
            14,
            datetime(2000, 3, 15),
        ),
        _koseff(
            "uniform",
            "steady, uniform mixing of 100 m2/d over a weak benthic filter",
            {"shape": "uniform", "current_m_per_s": 0.0, "background_m2_per_day": 100.0},
            biology={"benthic_grazing_m_per_day": 1.5},
            ensembles={"per_metre": 3000.0},
        ),
        _koseff("tidal", "parabolic mixing by both tides", {"shape": "parabolic"}),
        _koseff("windy", "stratified for six days, and stirred by the wind", {"shape": "stratified"}),
        _koseff("calm", "stratified for six days, and calm", {"shape": "calm"}, ensembles={"per_metre": 4000.0}),
        BuiltIn(
            LAKE,
            LAKE_SUMMARY,
            90,
            datetime(2000, 7, 1),
        ),
        BuiltIn(
            ENTRAINMENT,
            "A steady stress deepens a mixed layer into even stratification, as in Kato and Phillips's tank",
            1,
        ),
        BuiltIn(
            WASHINGTON,
            "Lake Washington's 2004 diatom bloom under observed mixing, in a synthetic season",
            washington_tables.LAST_DAY - washington_tables.FIRST_DAY,
            washington_tables.START,
        ),
    )
}


def _with_value(table: Any, key: str, value: Any) -> Any:
    first, dot, rest = key.partition(".")
    return table.model_copy(update={first: _with_value(getattr(table, first), rest, value) if dot else value})


def defaults_of(base: str, format_version: int) -> Scenario:
    """A built-in scenario as it was in a format."""
    scenario = BUILTIN[base].scenario
    for version in reversed(range(format_version, FORMAT_VERSION)):
        for key, value in FORMER_DEFAULTS[version].get(base, {}).items():
            scenario = _with_value(scenario, key, value)
    return scenario


def list_scenarios() -> dict[str, str]:
    """The names of the built-in scenarios, each with a line about it."""
    return {name: f"{entry.summary}; {entry.days:g} days" for name, entry in BUILTIN.items()}
