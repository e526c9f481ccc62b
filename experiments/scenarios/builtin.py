"""The built-in scenarios."""

from datetime import datetime
from typing import Any, NamedTuple

from eulerian_fields.bed import Bed
from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.estuary.coefficients import EstuaryBiology, EstuaryLight
from eulerian_fields.estuary.solver import Solver
from eulerian_fields.grazers import Grazer
from eulerian_fields.lake.reactions import LakeBiology
from eulerian_fields.light import Light
from experiments.scenarios.domains import Column, Flask, Shelf
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.estuary import EstuaryDomain, EstuaryInitial, EstuaryScenario, Particles
from experiments.scenarios.lake import LakeDomain, LakeLight, LakeScenario
from experiments.scenarios.mixing import MixingFromProfiles
from experiments.scenarios.ready_taxa import ready_taxa
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Output
from experiments.scenarios.washington import WashingtonScenario
from forcing.atmosphere.keys import LightAndWind, SurfaceWeather
from forcing.idealised import washington_tables
from forcing.idealised.stratification import Temperature
from forcing.idealised.tidal_mixing import Koseff, SpringNeap
from forcing.water.initial_water import InitialWater
from lagrangian.cells.taxa import QuotaMotion, Taxon
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.motion.vertical_walk import Transport
from lagrangian.population import Sampling


def _grazed(like: str, **own: Any) -> Taxon:
    """Grazers take the place of half of a ready taxon's mortality."""
    taxon = ready_taxa()[like]
    return taxon.replace(initial_cells_per_m3=taxon.initial_cells_per_m3 / 10, mortality_per_day=0.05, **own)


_WINTER = {"din_mg_per_m3": 112.0, "drsi_mg_per_m3": 126.0}  # 8 and 4.5 uM
_WINTER |= {f"deep_{key}": value for key, value in _WINTER.items()}
_WINTER |= {"detritus_c_mg_per_m3": 20.0, "detritus_n_mg_per_m3": 3.0, "detritus_si_mg_per_m3": 3.0}
_STATION = Scenario(
    base="station",
    step_minutes=60.0,
    output=Output(every_hours=24.0, ensembles_every_hours=720.0),
    domain=Column(
        layers_m=[5.0],
        longitude_deg=0.0,
        latitude_deg=50.0,
        mixing=MixingFromProfiles(tidal_speed_m_per_s=0.1),
        temperature=Temperature(summer_depth_m=20.0, deep_celsius=9.0),
        weather=LightAndWind(cloud_fraction=0.8),
        light=Light(green_attenuation_per_m=0.12),
        initial=Initial.model_validate(_WINTER | {"seeded_depth_m": 11_000.0}),
        transport=Transport(walk="implicit", bin_m=0.5),
        bed=Bed(kind="sediment", initial_c_mg_per_m2=2000.0, initial_n_mg_per_m2=300.0, initial_si_mg_per_m2=600.0),
    ),
    ensembles=Sampling(per_metre=10.0, steady=True, merge_every_hours=24.0),
    detritus=Detritus(sinking_m_per_day=5.0, silicon_decay_per_day=0.02),
    diagnostics=Diagnostics(averaging_error_every_steps=5),
    taxa={
        "diatom": _grazed("small_diatom", motion=QuotaMotion(downward_m_per_day=1.0)),
        "flagellate": _grazed("flagellate"),
    },
    grazers={"zooplankton": Grazer()},
)
_MANUKAU = EstuaryScenario(
    base="manukau",
    step_minutes=15.0,  # the paper's hour loses 4% in ten days of a bloom
    output=Output(every_hours=24.0, ensembles_every_hours=720.0),
    domain=EstuaryDomain(depth_m=3.0, layer_count=100, latitude_deg=-37.0),
    # The moon was new on 8 September 1991, and spring tides follow by about two days.
    mixing=SpringNeap(days_since_spring_tide=5.75),
    light=EstuaryLight(
        daily_par_mol_per_m2=None,
        attenuation_per_m=None,
        self_shading_m2_per_mg=None,
        daily_cycle="sine",
        shaded_by="each-layer",
    ),
    biology=EstuaryBiology(
        carbon_to_chlorophyll=None,
        respiration_fraction=None,
        sinking_m_per_day=None,
        grazing_per_day=None,
        # The paper prints these two for 27 February 1992 only.
        max_photosynthesis_mg_c_per_mg_per_day=156.48,
        saturation_umol_per_m2_per_s=93.9,
        benthic_grazing_m_per_day=1.0,
        grazing_threshold_mg_per_m3=1.0,
        tidal_exchange_fraction=0.06,
    ),
    initial=EstuaryInitial(chlorophyll_mg_per_m3=2.0),
    solver=Solver(bed="extrapolated"),
    # Over a season even the 1% that Visser's walk may misplace in 3 m compounds.
    transport=Transport(walk="implicit", bin_m=0.03),
)
_CLOERN = EstuaryScenario(
    base="cloern",
    step_minutes=7.2,
    mixing=SpringNeap(neap_m2_per_day=5.0, spring_m2_per_day=50.0, period_days=14.0),
    initial=EstuaryInitial(chlorophyll_mg_per_m3=3.0),
    ensembles=Particles(per_metre=15_000.0),
)
_ENTRAINMENT = LakeScenario(
    base="entrainment",
    step_minutes=1.0,
    output=Output(every_hours=1.0),
    domain=LakeDomain(depth_m=50.0, latitude_deg=0.0),
    # u* = 0.01 m/s, and N^2 = 1e-4 /s2. Salt stratifies the water, because density is all but linear in it.
    weather=SurfaceWeather(stress_east_pa=0.1025, heat_flux_w_per_m2=0.0, noon_shortwave_w_per_m2=0.0),
    initial_water=InitialWater(surface_celsius=20.0, bed_celsius=20.0, salinity=35.0, bed_salinity=35.685),
    light=LakeLight(infrared_fraction=0.0),
    biology=LakeBiology(enabled=False),
)


class BuiltIn(NamedTuple):
    scenario: BaseScenario
    summary: str
    days: float
    start: datetime = datetime(2000, 10, 1)


def _koseff(name: str, summary: str, mixing: Koseff, **parts: Any) -> BuiltIn:
    scenario = EstuaryScenario(base=f"koseff-{name}", mixing=mixing, **parts)
    return BuiltIn(scenario, f"Koseff et al. (1993): {summary}", 14, datetime(2000, 3, 15))


BUILTIN = {
    entry.scenario.base: entry
    for entry in (
        BuiltIn(
            Scenario(domain=Column()),
            "Diatom and dinoflagellate ensembles in a closed 120 m column with a weakly mixed 60 m layer",
            30,
        ),
        BuiltIn(
            Scenario(domain=Shelf()),
            "The same on an idealised north-east New Zealand shelf (Broekhuizen et al. 2003)",
            60,
        ),
        BuiltIn(
            _STATION, "A year in a temperate sea, with chlorophyll, grazers and a sediment", 365, datetime(2001, 1, 1)
        ),
        BuiltIn(
            Scenario(domain=Flask()),
            "A well-mixed batch or chemostat of one alga, with Geider's physiology",
            14,
        ),
        BuiltIn(
            _MANUKAU,
            "BLEST (McBride et al. 1993) in Manukau Harbour, September to April, in a synthetic season",
            243,
            datetime(1991, 9, 1),
        ),
        BuiltIn(
            _CLOERN,
            "Cloern's (1991) South San Francisco Bay, from one spring tide to the next",
            14,
            datetime(2000, 3, 15),
        ),
        _koseff(
            "uniform",
            "steady, uniform mixing of 100 m2/d over a weak benthic filter",
            Koseff(shape="uniform", current_m_per_s=0.0, background_m2_per_day=100.0),
            biology=EstuaryBiology(benthic_grazing_m_per_day=1.5),
            ensembles=Particles(per_metre=3000.0),
        ),
        _koseff("tidal", "parabolic mixing by both tides", Koseff()),
        _koseff("windy", "stratified for six days, and stirred by the wind", Koseff(shape="stratified")),
        _koseff(
            "calm", "stratified for six days, and calm", Koseff(shape="calm"), ensembles=Particles(per_metre=4000.0)
        ),
        BuiltIn(
            LakeScenario(),
            "LakeSIM (Stojanovic 2011): turbulence, a bloom and its grazers in a 100 m lake in summer",
            90,
            datetime(2000, 7, 1),
        ),
        BuiltIn(
            _ENTRAINMENT,
            "A steady stress deepens a mixed layer into even stratification, as in Kato and Phillips's tank",
            1,
        ),
        BuiltIn(
            WashingtonScenario(),
            "Lake Washington's 2004 diatom bloom under observed mixing, in a synthetic season",
            washington_tables.LAST_DAY - washington_tables.FIRST_DAY,
            washington_tables.START,
        ),
    )
}


def list_scenarios() -> dict[str, str]:
    """The built-in scenarios.

    Returns
    -------
    dict
        Each one's name, and a line about it.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.list_scenarios()["culture"]
    "A well-mixed batch or chemostat of one alga, with Geider's physiology; 14 days"
    """
    return {name: f"{entry.summary}; {entry.days:g} days" for name, entry in BUILTIN.items()}
