"""A taxon's keys. The two built-in taxa are Table 2 of Broekhuizen et al. (2003)."""

from collections.abc import Callable
from functools import reduce
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lagrangian.cells.physiology_keys import NUTRIENTS, Broekhuizen, BroekhuizenNutrient, Geider
from lagrangian.cells.state_keys import Heritable, OwnVariable, by_dotted_key, require_usable_name
from phytowalk_runtime.parameters import Parameters, needing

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
_LIFE = "biology.enabled"
_Rate = Literal["photosynthesis", "basal_respiration", "n_uptake", "si_uptake"]


class ThresholdDivision(Parameters):
    """A cell divides as soon as it reaches the fission weight.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(division=phytowalk.ThresholdDivision(), fission_mg_c=1e-6)
    """


class GatedDivision(Parameters):
    """Cells divide at a rate that rises with their weight, and peaks at one time of day.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(division=phytowalk.GatedDivision(division_peak_hour=4))
    """

    max_division_per_day: float = Field(default=12.0, ge=0, le=1000)
    """The rate at which heavy cells divide at the peak."""
    division_peak_hour: float = Field(default=2.0, ge=-24, le=48)
    """The hour of that peak, in local mean solar time."""
    division_gate_sharpness: float = Field(default=2.0, ge=0, le=100)
    """Half a day from the peak, the rate is exp(-2 times this) of the peak's."""
    division_size_exponent: float = Field(default=8.0, ge=0, le=100)
    """How steeply the rate rises with weight."""


class QuotaMotion(Parameters):
    """A cell rises or floats while it is replete, and sinks or swims down while it is short of a nutrient.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(motion=phytowalk.QuotaMotion(upward_m_per_day=10, downward_m_per_day=10))
    """

    upward_m_per_day: float = Field(default=0.0, ge=0, le=1000)
    """Speed when replete; 0 is neutral buoyancy."""
    downward_m_per_day: float = needing("biology.quota_dependence", default=0.0, ge=0, le=1000)
    """Speed when short of a nutrient."""
    descend_below_relative_quota: float = needing("biology.quota_dependence", default=0.25, ge=0, le=1)
    """A cell turns downward when any relative quota is below this."""
    ascend_above_relative_quota: float = needing("biology.quota_dependence", default=0.75, ge=0, le=1)
    """And upward again when all are above this."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.descend_below_relative_quota > self.ascend_above_relative_quota:
            raise ValueError("descend_below_relative_quota must not exceed ascend_above_relative_quota")
        return self


def _with(part: Any, path: list[Any], value: float) -> Any:
    first, *rest = path
    return part.replace(**{first: _with(getattr(part, first), rest, value) if rest else value})


class Taxon(Parameters):
    """One kind of phytoplankton. By default it is the paper's diatom, but needs no silicon and does not sink.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(physiology=phytowalk.Geider(), mortality_per_day=0.05)
    >>> phytowalk.check(phytowalk.Scenario(taxa={"alga": taxon})).taxa
    ['alga']
    """

    physiology: Broekhuizen | Geider = Broekhuizen()
    """The paper's cell, or that of Geider et al. (1998), which makes its own chlorophyll."""
    division: ThresholdDivision | GatedDivision = needing(_LIFE, default=ThresholdDivision())
    """At the fission weight; or at a rate that rises with weight, and peaks at one time of day."""
    motion: QuotaMotion = needing(_LIFE, "depth", default=QuotaMotion())
    """How its cells move through the water."""
    initial_cells_per_m3: float = Field(default=3e8, ge=0, le=1e15)
    """In the seeded layer, at the start and in the boundary strips."""
    initial_weight_mg_c: float | None = Field(default=None, ge=1e-16, le=1, examples=[500e-9])
    """The mean weight of seeded cells. Unset: three quarters of the fission weight."""
    initial_weight_cv: float = needing("division", default=0.0, ge=0, le=1)
    """Their weights are log-normal, with this coefficient of variation."""
    chlorophyll_mg_per_mg_c: float = Field(default=0.02, gt=0, le=0.2)
    """The ratio of seeded cells. Geider's cells then change it, and the paper's keep it."""
    fission_mg_c: float = Field(default=675e-9, ge=1e-15, le=1)
    """A cell divides at this weight; or if gated, at half the greatest rate."""
    starvation_mg_c: float = needing(_LIFE, "division", default=270e-9, gt=0)
    """It dies below this weight."""
    daughter_share: float = needing(_LIFE, default=0.5, ge=0.05, le=0.5)
    """The smaller daughter's share of her mother."""
    mortality_per_day: float = needing(_LIFE, default=0.1, ge=0, le=100)
    """First-order loss of cells to detritus."""
    attenuation_m2_per_mg_c: float = needing("depth", default=0.0004, ge=0, le=10)
    """Shading of both light bands."""
    own_rates: dict[_Rate, Callable[..., float] | str] = needing(_LIFE, default_factory=dict)
    """Functions that replace these rates. They are given from Python; a file only records their names."""
    own_state: dict[str, OwnVariable] = Field(default_factory=dict)
    """Variables of your own in each cell, by name."""
    heritable: dict[str, Heritable] = Field(default_factory=dict)
    """The parameters that differ between ensembles, by keys such as nitrogen.max_uptake_per_day."""

    _by_dotted_key = field_validator("heritable", mode="before")(by_dotted_key)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.starvation_mg_c >= self.fission_mg_c * self.daughter_share:
            share = "half" if self.daughter_share == 0.5 else "daughter_share"
            raise ValueError(f"starvation_mg_c must be below {share} of fission_mg_c, or dividing would kill")
        if self.initial_cell_mg()[0] <= self.starvation_mg_c:
            raise ValueError("initial_weight_mg_c must be above starvation_mg_c")
        if "si_uptake" in self.own_rates and self.physiology.silicon is None:
            raise ValueError("own_rates.si_uptake needs the taxon's silicon table")
        for name in self.own_state:
            require_usable_name(name)
        for key in self.heritable:
            self._require_heritable(key)
        return self

    def _require_heritable(self, key: str) -> None:
        usable = [other for other in PARAMETERS if self.value_of(other) is not None or other == "optimum_celsius"]
        if self.physiology.optimum_celsius is None:
            usable.remove("thermal_width_celsius")
        if key not in usable:
            kind = type(self.physiology).__name__.lower()
            why = f", since this taxon does not use it (the physiology is {kind})" * (key in PARAMETERS)
            raise ValueError(f"{key} cannot be heritable{why}; these can: {', '.join(filter(self.value_of, usable))}")
        if (self.value_of(key) or 0) <= 0:
            raise ValueError(f"{key} is heritable, and so log-normal; give it a value above 0")
        if ".min_quota" in key and key.replace(".min_", ".max_") in self.heritable:
            raise ValueError(f"{key} and the greatest quota are both heritable, and could cross; keep one")

    @property
    def makes_chlorophyll(self) -> bool:
        return isinstance(self.physiology, Geider)

    def _holder(self, name: str) -> str | None:
        return next((part for part in ("physiology", "division") if hasattr(getattr(self, part), name)), None)

    def value_of(self, key: str) -> Any:
        """The value of a parameter that can be heritable, whichever part holds it.

        Parameters
        ----------
        key : str
            As it is spelt under ``taxa.NAME``. The value is None if this kind of cell has no such parameter.

        Examples
        --------
        >>> import phytowalk
        >>> phytowalk.Taxon(mortality_per_day=0.03).value_of("mortality_per_day")
        0.03
        """
        holder = self._holder(key.partition(".")[0])
        return reduce(lambda part, name: getattr(part, name, None), key.split("."), getattr(self, holder or "", self))

    def with_value(self, key: str, value: float) -> Self:
        """Another value for one of `PARAMETERS`, and none of them heritable."""
        holder = self._holder(key.partition(".")[0])
        plain = self.replace(heritable={}, initial_weight_mg_c=self.initial_cell_mg()[0])
        return _with(plain, [holder] * bool(holder) + key.split("."), value)

    def division_keys(self) -> list[str]:
        """The keys that need cells which really divide."""
        given = {
            "division": isinstance(self.division, GatedDivision),
            "daughter_share": self.daughter_share != 0.5,
            "heritable.fission_mg_c": "fission_mg_c" in self.heritable,
            **{f"heritable.{key}.mutation_cv": how.mutation_cv for key, how in self.heritable.items()},
        }
        return [key for key, is_given in given.items() if is_given]

    def initial_cell_mg(self) -> tuple[float, float, float]:
        """C, N and Si of the mean seeded cell."""
        carbon = self.initial_weight_mg_c or 0.75 * self.fission_mg_c
        nitrogen, silicon = (carbon * use.initial_quota if use else 0.0 for use in self.physiology.nutrients[:2])
        return carbon, nitrogen, silicon


DIATOM = Taxon(
    physiology=Broekhuizen(
        silicon=BroekhuizenNutrient(
            min_quota_mg_per_mg_c=0.14,
            max_quota_mg_per_mg_c=0.30,
            max_uptake_per_day=0.4,
            half_saturation_mg_per_m3=30.0,
        )
    ),
    motion=QuotaMotion(downward_m_per_day=5.0),
)
DINOFLAGELLATE = Taxon(
    physiology=Broekhuizen(
        max_photosynthesis_per_day=1.2,
        half_saturation_umol_per_m2_per_s=40.0,
        basal_respiration_per_day=0.13,
        day_respiration_fraction=0.2,
        night_respiration_fraction=0.2,
        nitrogen=Broekhuizen().nitrogen.replace(max_quota_mg_per_mg_c=0.15, max_uptake_per_day=0.3),
    ),
    motion=QuotaMotion(upward_m_per_day=15.0, downward_m_per_day=15.0),
    mortality_per_day=0.02,
    attenuation_m2_per_mg_c=0.0002,
)
