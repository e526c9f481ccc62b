"""The keys that a user set and a run does not use.

The rules here follow from the scenario alone. What depends on a file is told to `not_used` by the code that reads it.
tests/experiments/test_unused_keys.py changes every key, and holds both to what the results show.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from experiments.scenarios.builtin import defaults_of
from experiments.scenarios.ensemble import EnsembleScenario
from experiments.scenarios.estuary import EstuaryScenario
from experiments.scenarios.lake import LakeScenario
from experiments.scenarios.scenario import Scenario
from experiments.scenarios.washington import WashingtonScenario
from lagrangian.cells.variants import VARIANTS
from phytowalk_runtime.parameters import Parameters
from phytowalk_runtime.unused import Unused, gathering_unused, not_used

_STILL = "current_m_per_s background_m2_per_day"
_STRENGTH = "mixed_layer_m2_per_s tidal_speed_m_per_s tidal_depth_m"
_STEADY_TABLES = ("bathymetry", "initial", "boundary", "temperature", "salinity")
_NO_REPEATS = ("bathymetry", "hypsography", "initial", "boundary")
_GRAZING = (
    "max_grazing_per_day grazing_half_g_per_m3 detritus_palatability growth_efficiency excreted_fraction"
    " zooplankton_death_per_day predation_m3_per_g_per_day grazing_per_kelvin"
)


def _under(table: str, names: str) -> list[str]:
    return [f"{table}.{name}" for name in names.split()]


def _all_but(scenario: Scenario, table: str, kept: str) -> list[str]:
    return [f"{table}.{name}" for name in type(scenario.value_of(table)).model_fields if name not in kept.split()]


def _is(key: str, scenario: Scenario) -> str:
    return f"{key} is {str(scenario.value_of(key)).lower()}"


def given_mixing(scenario: Any) -> str:
    """Why the model's own mixing is replaced, if it is."""
    given = [key for key in _under("mixing", "table constant_m2_per_s") if scenario.value_of(key) is not None]
    return f"{given[0]} gives the mixing" if given else ""


def _tides(scenario: Any) -> None:
    koseff = scenario.mixing.koseff
    if koseff.current_m_per_s == 0:
        not_used("mixing.koseff.current_m_per_s is 0", *_all_but(scenario, "mixing.koseff", _STILL))
    if koseff.shape in ("uniform", "parabolic"):
        names = "pycnocline_depth_m pycnocline_width_m2 stratified_days breakdown_days"
        not_used(_is("mixing.koseff.shape", scenario), *_under("mixing.koseff", names))


def _particles(scenario: Any) -> None:
    if scenario.is_gridded:
        keys = "seed", "ensembles", "transport", "diagnostics", "output.ensembles_every_hours"
        not_used(f"the {scenario.variant} variant has no particles", *keys)
    elif scenario.transport.walk == "implicit":
        names = "max_substeps uniformity_tolerance flux_tolerance"
        not_used(_is("transport.walk", scenario), *_under("transport", names))
    elif scenario.transport.walk == "visser":
        not_used(_is("transport.walk", scenario), "transport.flux_tolerance")


def _turbulence(scenario: Any) -> None:
    if not scenario.turbulence.enabled:
        not_used(_is("turbulence.enabled", scenario), *_under("turbulence", "dissipation_constant seiche_fraction"))


def _ensemble_water(s: EnsembleScenario) -> None:
    layers, strength = _under("mixing", "mixed_layer_depth_m transition_m"), _under("mixing", _STRENGTH)
    if s.forcing.path is not None:
        own = *layers, *strength, *_under("mixing", "profile koseff spring_neap")
        if s.mixing.profile != "pycnocline" and not given_mixing(s):
            not_used(_is("mixing.profile", s), *layers, *strength, "mixing.deep_m2_per_s")
        else:
            not_used(given_mixing(s) or "forcing.path gives the mixing", *own)
        # The reader overrules these where a file calls on them.
        not_used("the files' times have an origin of their own", "forcing.time_origin")
        not_used("the files' levels do not need it", "forcing.vtransform")
        not_used("the surface is a rigid lid, and the files' levels are at rest", "forcing.variables.sea_level")
        if given_mixing(s):
            not_used(given_mixing(s), "forcing.variables.diffusivity")
        if s.is_column:
            not_used("forcing.path gives the mixing", "mixing.deep_m2_per_s")
    if replaced := given_mixing(s):
        not_used(replaced, *strength, *_under("mixing", "deep_m2_per_s koseff spring_neap"))
        not_used(replaced, *(_all_but(s, "turbulence", "") if s.mixing.profile == "weather" else ["mixing.profile"]))
    elif s.mixing.profile == "derived":
        not_used(_is("mixing.profile", s), *_under("mixing", "mixed_layer_m2_per_s tidal_depth_m"))
    elif s.mixing.profile != "pycnocline":
        not_used(_is("mixing.profile", s), *strength, "mixing.deep_m2_per_s")
    if s.mixing.profile != "derived" or replaced:
        not_used(replaced or _is("mixing.profile", s), "mixing.wind_m_per_s")
    if s.temperature.profiles:
        not_used(
            "temperature.profiles gives that", *_under("temperature", "summer_depth_m mixed_layer_celsius deep_celsius")
        )
    if (s.temperature.profiles or s.temperature.summer_depth_m) and (replaced or s.mixing.profile != "pycnocline"):
        not_used("neither the mixing nor the temperature has that layer", *layers)
    if s.mixing.tidal_speed_m_per_s == 0:
        not_used("mixing.tidal_speed_m_per_s is 0", "mixing.tidal_depth_m")
    has_records = (
        s.temperature.profiles
        or s.temperature.salinity_profiles
        or s.weather.path
        or (s.forcing.path and not s.forcing.steady)
    )
    if not any(s.table_file(role) for role in s.table_keys() if role not in _STEADY_TABLES) and not has_records:
        not_used("no file runs through time", "forcing.repeat")
    _tides(s)
    _turbulence(s)


def _sources(s: EnsembleScenario) -> None:
    is_open = s.domain.boundaries == "open"
    for name, source in s.sources.items():
        table = f"sources.{name}"
        if not source.enabled:
            not_used(f"{table}.enabled is false", *_all_but(s, table, "enabled"), f"tables.{name}")
        if not is_open:
            loads = _under(table, "flow_m3_per_s din_mg_per_m3 drsi_mg_per_m3 dip_mg_per_m3 table")
            drives_flow = source.kind == "river" and s.base == "shelf" and s.forcing.path is None
            loads += _under(table, "longitude_deg latitude_deg") * (not drives_flow)
            not_used("domain.boundaries is closed, so the sources add nothing", *loads)
        if s.is_column or s.forcing.path is not None:
            not_used("only the idealised shelf has an estuarine flow", f"{table}.kind")
    if s.currents.wind_m_per_s == 0 and s.weather.table is s.weather.path is None:
        not_used("currents.wind_m_per_s is 0", *_under("currents", "wind_change_days ekman_depth_m"))
    if not any(source.enabled and source.kind == "river" for source in s.sources.values()):
        not_used("there is no river", "currents.estuarine_m_per_s")


def _cells(s: EnsembleScenario) -> None:
    biology, taxa = s.biology, [f"taxa.{name}" for name in s.taxa]

    def of_taxa(names: str) -> list[str]:
        return [key for taxon in taxa for key in _under(taxon, names)]

    def of_nutrients(names: str) -> list[str]:
        return [key for nutrient in of_taxa("nitrogen silicon phosphorus") for key in _under(nutrient, names)]

    if not biology.enabled:
        kept = "initial_cells_per_m3 initial_weight_mg_c initial_weight_cv chlorophyll_mg_per_mg_c fission_mg_c"
        kept += " attenuation_m2_per_mg_c nitrogen silicon phosphorus physiology heritable own_state"
        not_used(
            _is("biology.enabled", s),
            *_all_but(s, "biology", "enabled"),
            *(key for taxon in taxa for key in _all_but(s, taxon, kept)),
            *of_nutrients(
                "max_uptake_per_day half_saturation_mg_per_m3 max_excretion_per_day uptake_exponent leak_per_day"
            ),
            *_under("ensembles", "cap_factor refill merge steady rebalance_lae merge_tolerance merge_every_hours"),
            *_under("diagnostics", "averaging_error_every_steps"),
            *("detritus", "bed.release_per_day", "bed.silicon_release_per_day", "bed.q10"),
            *(
                key
                for name in s.grazers
                for key in _all_but(s, f"grazers.{name}", "initial_mg_c_per_m3 n_quota_mg_per_mg_c")
            ),
        )
    if s.variant != "extended-eulerian" or not biology.enabled:
        not_used(
            _is("biology.enabled", s) if s.variant == "extended-eulerian" else "only extended-eulerian has classes",
            "classes",
        )
    if not VARIANTS[s.variant].averages:
        averaging = *_under("biology", "equilibrate equilibrate_every_steps"), "ensembles.rebalance_lae"
        not_used("only the lae and bo-lae variants average", *averaging)
    if not VARIANTS[s.variant].divides:
        not_used("biomass-only cells neither divide nor starve", *of_taxa("starvation_mg_c"), "ensembles.refill")
        not_used("biomass-only cells all have one weight", *of_taxa("initial_weight_cv"))
    sigmoids = _under("biology", "sigmoids photosynthesis_midpoint uptake_midpoint sigmoid_curvature")
    if all(taxon.physiology == "geider" for taxon in s.taxa.values()):
        not_used("Geider's physiology has no sigmoids", *sigmoids)
    for name, taxon in s.taxa.items():
        for key, reason in taxon.idle_keys().items():
            not_used(reason, f"taxa.{name}.{key}")
    if not s.has_phosphorus:
        pools = _under("initial", "dip_mg_per_m3 deep_dip_mg_per_m3 detritus_p_mg_per_m3")
        loads = [f"sources.{name}.dip_mg_per_m3" for name in s.sources]
        not_used("no taxon has a phosphorus table", *pools, *loads, "culture.feed_dip_mg_per_m3")
    if s.base == "culture":
        moving = "upward_m_per_day downward_m_per_day descend_below_relative_quota ascend_above_relative_quota"
        not_used("cells in a flask neither shade nor swim", *of_taxa(f"attenuation_m2_per_mg_c {moving}"))
    if s.culture.dilution_per_day == 0:
        not_used("culture.dilution_per_day is 0", *(f"culture.feed_{n}_mg_per_m3" for n in ("din", "drsi", "dip")))
    if not biology.quota_dependence:
        motion = of_taxa("descend_below_relative_quota ascend_above_relative_quota downward_m_per_day")
        not_used(_is("biology.quota_dependence", s), *sigmoids, *motion, *of_nutrients("max_excretion_per_day"))
        not_used(_is("biology.quota_dependence", s), "classes.quota")
    if None not in (biology.photosynthesis_midpoint, biology.uptake_midpoint):
        not_used("both midpoints are set", "biology.sigmoids")
    if biology.q10 == 1:
        not_used("biology.q10 is 1", *_under("biology", "growth_reference_celsius respiration_reference_celsius"))
    if biology.equilibrate != "all":
        not_used(_is("biology.equilibrate", s), "ensembles.rebalance_lae")
    if s.ensembles.steady:
        not_used(_is("ensembles.steady", s), *_under("ensembles", "merge merge_tolerance"))
    elif s.ensembles.rebalance_lae and biology.equilibrate == "all" and VARIANTS[s.variant].averages:
        not_used(_is("ensembles.rebalance_lae", s), *_under("ensembles", "merge merge_tolerance"))
    elif not s.ensembles.merge:
        not_used(_is("ensembles.merge", s), *_under("ensembles", "merge_tolerance merge_every_hours"))
    if not s.diagnostics.averaging_error:
        not_used(_is("diagnostics.averaging_error", s), "diagnostics.averaging_error_every_steps")
    if s.light.red_fraction == 0:
        not_used("light.red_fraction is 0", "light.red_attenuation_per_m")


def _grazers_and_bed(s: EnsembleScenario) -> None:
    for name, grazer in s.grazers.items():
        table = f"grazers.{name}"
        if not grazer.initial_mg_c_per_m3:
            not_used(f"there is none of {name}", *_all_but(s, table, "initial_mg_c_per_m3"))
        if grazer.preferred_weight_mg_c is None:
            not_used("there is no preferred_weight_mg_c", f"{table}.preference_width")
        if not s.has_phosphorus:
            not_used("no taxon has a phosphorus table", f"{table}.p_quota_mg_per_mg_c")
    if s.bed.kind != "sediment":
        not_used(_is("bed.kind", s), *_all_but(s, "bed", "kind"))
    if not s.has_phosphorus:
        not_used("no taxon has a phosphorus table", "bed.initial_p_mg_per_m2")


def _ensemble(scenario: EnsembleScenario) -> None:
    _particles(scenario)
    _ensemble_water(scenario)
    _sources(scenario)
    _cells(scenario)
    _grazers_and_bed(scenario)


def _estuary(s: EstuaryScenario) -> None:
    _particles(s)
    if s.variant == "le":
        not_used("the le variant has no grid to solve on", "solver")
    elif s.solver.scheme == "cloern":
        not_used(_is("solver.scheme", s), *_under("solver", "bed keep_positive"))
    if replaced := given_mixing(s):
        strength = _under("mixing.spring_neap", "neap_m2_per_day spring_m2_per_day semidiurnal")
        not_used(replaced, "mixing.profile", "mixing.koseff", *strength)
    _tides(s)
    if s.light.daily_cycle != "sine":
        not_used(_is("light.daily_cycle", s), "light.sine_exponent")
    if not s.biology.enabled:
        not_used(_is("biology.enabled", s), *_all_but(s, "biology", "enabled"))
        not_used(_is("biology.enabled", s), *_under("light", "self_shading_m2_per_mg shaded_by"), "solver.bed")
        not_used(_is("biology.enabled", s), *_all_but(s, "season", "table"))
    if s.biology.tidal_exchange_fraction == 0 and s.season.table is None:
        not_used("biology.tidal_exchange_fraction is 0", "biology.sea_chlorophyll_mg_per_m3")


def _lake(scenario: LakeScenario) -> None:
    _turbulence(scenario)
    if scenario.weather.noon_shortwave_w_per_m2 == 0:
        not_used("there is no sunlight", "light", "weather.shortwave_factor", "domain.longitude_deg")
    if scenario.initial.zooplankton_g_per_m3 == 0:
        not_used("initial.zooplankton_g_per_m3 is 0", *_under("biology", _GRAZING))
    if scenario.variant == "eulerian":
        not_used("the eulerian variant has no particles", "seed", "ensembles", "output.ensembles_every_hours")


def _washington(s: WashingtonScenario) -> None:
    _particles(s)
    if replaced := given_mixing(s):  # the air serves only the night's convection
        not_used(replaced, *_all_but(s, "weather", "table more_tables cloud_fraction shortwave_factor"))
    if s.domain.station != "swa":
        not_used("only the station swa has upwelling", "season.upwelling_m_per_day")
    if s.domain.station == "mwy" and s.season.interface_depth_m is s.season.table is None:
        not_used("the layer does not tilt at mwy, the middle of the lake", "season.wedderburn_number")


_RULES: dict[type, Callable[[Any], None]] = {
    EnsembleScenario: _ensemble,
    EstuaryScenario: _estuary,
    LakeScenario: _lake,
    WashingtonScenario: _washington,
}


def _changed(table: Any, usual: Any, prefix: str = "") -> Iterable[str]:
    """The keys that differ from the base's; in a taxon, source or table of the user's own, from the default."""
    for name, value in dict(table).items():
        if isinstance(usual, Mapping | Parameters):
            before = dict(usual).get(name)
        else:
            before = type(table).model_fields[name].get_default(call_default_factory=True)
        if value == before:
            continue
        if isinstance(value, Parameters | dict) and value:
            yield from _changed(value, before or ({} if isinstance(value, dict) else None), f"{prefix}{name}.")
        else:
            yield prefix + name


def notes_on_unused_keys(scenario: Scenario, by_files: Unused, variants: Sequence[str] = ()) -> list[str]:
    """Notes on the keys that none of the variants uses. A key that is as its base has it counts as not set."""
    base = defaults_of(scenario.base, scenario.format_version)
    keys, reasons = [key for key in _changed(scenario, base) if key not in by_files.needed], {}
    for variant in variants or [scenario.variant]:
        with gathering_unused() as by_rules:
            _RULES[type(scenario)](scenario.model_copy(update={"variant": variant}))
            for key, when in scenario.idle_keys().items():  # the reader lets a former default pass
                not_used(f"that applies only {when}", key)
            not_used("no row of that table may come twice", *(f"tables.{role}.repeated" for role in _NO_REPEATS))
        either = by_files.reasons_for(keys) | by_rules.reasons_for(keys)
        reasons = {key: either[key] for key in keys if key in either}
        keys = list(reasons)
    return by_files.notes(reasons)
