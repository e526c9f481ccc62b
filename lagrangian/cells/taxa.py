"""The biological parameters. The two built-in taxa are Table 2 of Broekhuizen et al. (2003)."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lagrangian.cells.state_keys import Heritable, OwnVariable, by_dotted_key, require_usable_name
from phytowalk_runtime.parameters import Parameters

SIGMOID_MIDPOINTS = {"limits": (0.0, 1.0), "midway": (0.5, 0.5)}
NUTRIENTS = ("nitrogen", "silicon", "phosphorus")
# The numbers that may differ between a taxon's ensembles.
TAXON_PARAMETERS = (
    "max_photosynthesis_per_day",
    "half_saturation_umol_per_m2_per_s",
    "basal_respiration_per_day",
    "day_respiration_fraction",
    "night_respiration_fraction",
    "alpha_mg_c_m2_per_mg_chl_mol",
    "photoinhibition_mg_c_m2_per_mg_chl_mol",
    "max_chlorophyll_mg_per_mg_n",
    "chlorophyll_decay_per_day",
    "biosynthesis_mg_c_per_mg_n",
    "optimum_celsius",
    "thermal_width_celsius",
    "mortality_per_day",
    "fission_mg_c",
    "max_division_per_day",
)
NUTRIENT_PARAMETERS = (
    "min_quota_mg_per_mg_c",
    "max_quota_mg_per_mg_c",
    "max_uptake_per_day",
    "half_saturation_mg_per_m3",
    "max_excretion_per_day",
    "uptake_exponent",
    "leak_per_day",
)
PARAMETERS = (*TAXON_PARAMETERS, *(f"{nutrient}.{name}" for nutrient in NUTRIENTS for name in NUTRIENT_PARAMETERS))
_KEYS_OF = {
    "broekhuizen": (
        *("half_saturation_umol_per_m2_per_s", "day_respiration_fraction", "night_respiration_fraction"),
        *(f"{nutrient}.max_excretion_per_day" for nutrient in NUTRIENTS),
    ),
    "geider": (
        *("alpha_mg_c_m2_per_mg_chl_mol", "photoinhibition_mg_c_m2_per_mg_chl_mol", "max_chlorophyll_mg_per_mg_n"),
        *("chlorophyll_decay_per_day", "biosynthesis_mg_c_per_mg_n"),
        *(f"{nutrient}.{name}" for nutrient in NUTRIENTS for name in ("uptake_exponent", "leak_per_day")),
    ),
    "gated": ("max_division_per_day", "division_peak_hour", "division_gate_sharpness", "division_size_exponent"),
}


class Biology(Parameters):
    """What all taxa share."""

    enabled: bool = True
    """false makes ensembles inert and neutrally buoyant, with no splitting or merging, and the fields passive."""
    sigmoids: Literal["limits", "midway"] = "limits"
    """Where quotas regulate photosynthesis and uptake: at their limits (0 and 1), or both midway (0.5)."""
    photosynthesis_midpoint: float | None = Field(default=None, ge=0, le=1, examples=[0.0])
    """The relative quota at which photosynthesis is halved, in place of that reading's."""
    uptake_midpoint: float | None = Field(default=None, ge=0, le=1, examples=[1.0])
    """The relative quota at which uptake is halved, in place of that reading's."""
    sigmoid_curvature: float = Field(default=20.0, ge=1, le=60)
    """The steepness of those sigmoids, and of excretion's."""
    quota_dependence: bool = True
    """false frees photosynthesis, uptake and motion from the quotas, and stops excretion."""
    equilibrate: Literal["all", "carbon", "nutrients"] = "all"
    """What the lae and bo-lae variants average: the cell's whole state, its carbon alone, or its N, Si and P alone."""
    equilibrate_every_steps: int = Field(default=1, ge=1, le=10_000)
    """LAE's results depend on how often it averages. Double this as you halve the step, to test the step alone."""
    benthic_grazing_m_per_day: float = Field(default=0.0, ge=0, le=1000)
    """The m3 of water that a m2 of bed clears of cells in a day. They join the bottom cell's detritus."""
    q10: float = Field(default=2.0, ge=1, le=10)
    """The factor by which physiological rates quicken in 10 C."""
    growth_reference_celsius: float = Field(default=20.0, ge=-2, le=40)
    """The temperature at which the maximum rates of photosynthesis, uptake and excretion hold."""
    respiration_reference_celsius: float = Field(default=15.0, ge=-2, le=40)
    """The temperature at which basal respiration holds."""

    def respiration_factor(self) -> float:
        """Basal respiration at the growth reference temperature, over that at its own."""
        return float(self.q10 ** ((self.growth_reference_celsius - self.respiration_reference_celsius) / 10))

    def midpoints(self) -> tuple[float, float]:
        photosynthesis, uptake = SIGMOID_MIDPOINTS[self.sigmoids]
        return (
            photosynthesis if self.photosynthesis_midpoint is None else self.photosynthesis_midpoint,
            uptake if self.uptake_midpoint is None else self.uptake_midpoint,
        )


class Nutrient(Parameters):
    """How a taxon uses one nutrient."""

    min_quota_mg_per_mg_c: float = Field(ge=0, le=10)
    """The ratio to carbon at which the relative quota is 0."""
    max_quota_mg_per_mg_c: float = Field(gt=0, le=10)
    """The ratio at which it is 1."""
    max_uptake_per_day: float = Field(ge=0, le=100)
    """mg per mg C."""
    half_saturation_mg_per_m3: float = Field(ge=1e-6, le=1e6)
    """The concentration at which uptake is half of that."""
    max_excretion_per_day: float | None = Field(default=None, ge=0, le=100, examples=[0.1])
    """broekhuizen: mg per mg C."""
    uptake_exponent: float = Field(default=0.05, ge=0, le=10)
    """geider: uptake falls as (1 - the relative quota) to this power."""
    leak_per_day: float = Field(default=0.0, ge=0, le=100)
    """geider: the share of the cell's content that returns to the water."""
    initial_quota_mg_per_mg_c: float | None = Field(default=None, gt=0, le=10, examples=[0.15])
    """Of seeded cells. Unset: midway between the limits."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_quota_mg_per_mg_c >= self.max_quota_mg_per_mg_c:
            raise ValueError("min_quota_mg_per_mg_c must be below max_quota_mg_per_mg_c")
        return self

    @property
    def quota_range(self) -> float:
        return self.max_quota_mg_per_mg_c - self.min_quota_mg_per_mg_c

    @property
    def initial_quota(self) -> float:
        return self.initial_quota_mg_per_mg_c or self.min_quota_mg_per_mg_c + self.quota_range / 2


class Taxon(Parameters):
    """One kind of phytoplankton."""

    physiology: Literal["broekhuizen", "geider"] = "broekhuizen"
    """The paper's cell, or that of Geider et al. (1998), which makes its own chlorophyll."""
    division: Literal["threshold", "gated"] = "threshold"
    """At the fission weight; or at a rate that rises with weight, and peaks at one time of day."""
    initial_cells_per_m3: float = Field(default=3e8, ge=0, le=1e15)
    """In the seeded layer, at the start and in the boundary strips; 0 leaves the taxon out."""
    initial_weight_mg_c: float | None = Field(default=None, ge=1e-16, le=1, examples=[500e-9])
    """The mean weight of seeded cells. Unset: three quarters of the fission weight."""
    initial_weight_cv: float = Field(default=0.0, ge=0, le=1)
    """Their weights are log-normal, with this coefficient of variation."""
    chlorophyll_mg_per_mg_c: float = Field(default=0.02, gt=0, le=0.2)
    """broekhuizen: the fixed ratio by which chlorophyll is reported. geider: the ratio of seeded cells."""
    fission_mg_c: float = Field(default=675e-9, ge=1e-15, le=1)
    """A cell divides at this weight; or if gated, at half the greatest rate."""
    starvation_mg_c: float = Field(default=270e-9, gt=0)
    """It dies below this weight."""
    max_photosynthesis_per_day: float = Field(ge=0, le=100)
    """mg C per mg C."""
    half_saturation_umol_per_m2_per_s: float | None = Field(default=None, ge=1e-3, le=1e5, examples=[60.0])
    """broekhuizen: the PAR at which photosynthesis is half of that."""
    basal_respiration_per_day: float = Field(ge=0, le=100)
    """mg C per mg C."""
    day_respiration_fraction: float | None = Field(default=None, ge=0, le=1, examples=[0.13])
    """broekhuizen: the share of photosynthesis that is respired at once."""
    night_respiration_fraction: float | None = Field(default=None, ge=0, le=1, examples=[0.065])
    """broekhuizen: night respiration, as a share of the cell's mean photosynthesis in the last daylight."""
    alpha_mg_c_m2_per_mg_chl_mol: float = Field(default=10.0, ge=1e-3, le=1000)
    """geider: carbon fixed in dim light, per mg of chlorophyll and mol of photons on a m2."""
    photoinhibition_mg_c_m2_per_mg_chl_mol: float = Field(default=0.0, ge=0, le=1000)
    """geider: the beta of Platt et al. (1980), by which bright light lowers photosynthesis."""
    max_chlorophyll_mg_per_mg_n: float = Field(default=0.3, gt=0, le=2)
    """geider: chlorophyll made for each mg of nitrogen taken up, in dim light."""
    chlorophyll_decay_per_day: float = Field(default=0.025, ge=0, le=100)
    """geider: the share of chlorophyll that is broken down."""
    biosynthesis_mg_c_per_mg_n: float = Field(default=2.0, ge=0, le=20)
    """geider: carbon respired for each mg of nitrogen taken up."""
    optimum_celsius: float | None = Field(default=None, ge=-2, le=45, examples=[20.0])
    """Where photosynthesis and uptake peak. Unset: they rise by biology.q10 at any temperature."""
    thermal_width_celsius: float = Field(default=7.0, ge=0.1, le=30)
    """The standard deviation of their bell about that optimum."""
    max_division_per_day: float = Field(default=12.0, ge=0, le=1000)
    """gated: the rate at which heavy cells divide at the peak."""
    division_peak_hour: float = Field(default=2.0, ge=-24, le=48)
    """gated: in local mean solar time."""
    division_gate_sharpness: float = Field(default=2.0, ge=0, le=100)
    """gated: half a day from the peak, the rate is exp(-2 times this) of the peak's."""
    division_size_exponent: float = Field(default=8.0, ge=0, le=100)
    """gated: how steeply the rate rises with weight."""
    daughter_share: float = Field(default=0.5, ge=0.05, le=0.5)
    """The smaller daughter's share of her mother."""
    mortality_per_day: float = Field(ge=0, le=100)
    """First-order loss of cells to detritus."""
    attenuation_m2_per_mg_c: float = Field(ge=0, le=10)
    """Shading of both light bands."""
    upward_m_per_day: float = Field(ge=0, le=1000)
    """Speed when replete; 0 is neutral buoyancy."""
    downward_m_per_day: float = Field(ge=0, le=1000)
    """Speed when short of a nutrient."""
    descend_below_relative_quota: float = Field(default=0.25, ge=0, le=1)
    """A cell turns downward when any relative quota is below this."""
    ascend_above_relative_quota: float = Field(default=0.75, ge=0, le=1)
    """And upward again when all are above this."""
    own_rates: dict[
        Literal["photosynthesis", "basal_respiration", "n_uptake", "si_uptake"], Callable[..., float] | str
    ] = Field(default_factory=dict)
    """Functions that replace these rates. They are given from Python; a file only records their names."""
    own_state: dict[str, OwnVariable] = Field(default_factory=dict)
    heritable: dict[str, Heritable] = Field(default_factory=dict)
    nitrogen: Nutrient
    silicon: Nutrient | None = None
    phosphorus: Nutrient | None = None

    _by_dotted_key = field_validator("heritable", mode="before")(by_dotted_key)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed = [key for key in _KEYS_OF["broekhuizen"] if key not in self.idle_keys()]
        if missing := [key for key in needed if self.value_of(key) is None]:
            raise ValueError(f"the broekhuizen physiology needs {', '.join(missing)}")
        if self.starvation_mg_c >= self.fission_mg_c * self.daughter_share:
            share = "half" if self.daughter_share == 0.5 else "daughter_share"
            raise ValueError(f"starvation_mg_c must be below {share} of fission_mg_c, or dividing would kill")
        if self.initial_cell_mg()[0] <= self.starvation_mg_c:
            raise ValueError("initial_weight_mg_c must be above starvation_mg_c")
        if self.descend_below_relative_quota > self.ascend_above_relative_quota:
            raise ValueError("descend_below_relative_quota must not exceed ascend_above_relative_quota")
        if "si_uptake" in self.own_rates and self.silicon is None:
            raise ValueError("own_rates.si_uptake needs the taxon's silicon table")
        for name in self.own_state:
            require_usable_name(name)
        for key in self.heritable:
            self._require_heritable(key)
        return self

    def _require_heritable(self, key: str) -> None:
        idle = self.idle_keys()
        if key not in PARAMETERS:
            usable = [other for other in PARAMETERS if other not in idle and self.value_of(other)]
            raise ValueError(f"{key} cannot be heritable; these can: {', '.join(usable)}")
        if key in idle:
            raise ValueError(f"{key} is heritable but not used, because {idle[key]}")
        if (self.value_of(key) or 0) <= 0:
            raise ValueError(f"{key} is heritable, and so log-normal; give it a value above 0")
        if ".min_quota" in key and key.replace(".min_", ".max_") in self.heritable:
            raise ValueError(f"{key} and the greatest quota are both heritable, and could cross; keep one")

    def value_of(self, key: str) -> Any:
        """By a key such as `nitrogen.leak_per_day`; None if there is no such nutrient."""
        table, _, name = key.rpartition(".")
        return getattr(getattr(self, table) if table else self, name, None)

    def idle_keys(self) -> dict[str, str]:
        """The keys that this kind of cell has no use for, and why."""
        other = "geider" if self.physiology == "broekhuizen" else "broekhuizen"
        idle = dict.fromkeys(_KEYS_OF[other], f"the physiology is {self.physiology}")
        if self.division != "gated":
            idle |= dict.fromkeys(_KEYS_OF["gated"], "division is not gated")
        if self.optimum_celsius is None:
            idle["thermal_width_celsius"] = "there is no optimum_celsius"
        for nutrient in (name for name in NUTRIENTS if getattr(self, name) is None):
            idle |= {f"{nutrient}.{name}": f"there is no {nutrient} table" for name in NUTRIENT_PARAMETERS}
        return idle

    def extra_state_keys(self) -> list[str]:
        """The keys by which it gives the run extra variables."""
        given = [name for name in ("phosphorus", "heritable", "own_state") if getattr(self, name)]
        return given + ["physiology"] * (self.physiology == "geider")

    def division_keys(self) -> list[str]:
        """The keys that need cells which really divide."""
        given = {
            "division": self.division == "gated",
            "daughter_share": self.daughter_share != 0.5,
            "heritable.fission_mg_c": "fission_mg_c" in self.heritable,
            **{f"heritable.{key}.mutation_cv": how.mutation_cv for key, how in self.heritable.items()},
        }
        return [key for key, is_given in given.items() if is_given]

    def initial_cell_mg(self) -> tuple[float, float, float]:
        """C, N and Si of the mean seeded cell."""
        carbon = self.initial_weight_mg_c or 0.75 * self.fission_mg_c
        nitrogen, silicon = (carbon * use.initial_quota if use else 0.0 for use in (self.nitrogen, self.silicon))
        return carbon, nitrogen, silicon


DIATOM = Taxon(
    max_photosynthesis_per_day=2.5,
    half_saturation_umol_per_m2_per_s=62.5,
    basal_respiration_per_day=0.025,
    day_respiration_fraction=0.13,
    night_respiration_fraction=0.065,
    mortality_per_day=0.1,
    attenuation_m2_per_mg_c=0.0004,
    upward_m_per_day=0.0,
    downward_m_per_day=5.0,
    nitrogen=Nutrient(
        min_quota_mg_per_mg_c=0.05,
        max_quota_mg_per_mg_c=0.22,
        max_uptake_per_day=0.5,
        half_saturation_mg_per_m3=3.0,
        max_excretion_per_day=0.1,
    ),
    silicon=Nutrient(
        min_quota_mg_per_mg_c=0.14,
        max_quota_mg_per_mg_c=0.30,
        max_uptake_per_day=0.4,
        half_saturation_mg_per_m3=30.0,
        max_excretion_per_day=0.1,
    ),
)
DINOFLAGELLATE = Taxon(
    max_photosynthesis_per_day=1.2,
    half_saturation_umol_per_m2_per_s=40.0,
    basal_respiration_per_day=0.13,
    day_respiration_fraction=0.2,
    night_respiration_fraction=0.2,
    mortality_per_day=0.02,
    attenuation_m2_per_mg_c=0.0002,
    upward_m_per_day=15.0,
    downward_m_per_day=15.0,
    nitrogen=Nutrient(
        min_quota_mg_per_mg_c=0.05,
        max_quota_mg_per_mg_c=0.15,
        max_uptake_per_day=0.3,
        half_saturation_mg_per_m3=3.0,
        max_excretion_per_day=0.1,
    ),
)
