"""The keys of the two physiologies, and of their nutrients."""

from typing import Self

from pydantic import Field, model_validator

from phytowalk_runtime.parameters import Parameters, needing

NUTRIENTS = ("nitrogen", "silicon", "phosphorus")
_LIFE = "biology.enabled"


class Nutrient(Parameters):
    min_quota_mg_per_mg_c: float = Field(ge=0, le=10)
    """The ratio to carbon at which the relative quota is 0."""
    max_quota_mg_per_mg_c: float = Field(gt=0, le=10)
    """The ratio at which it is 1."""
    max_uptake_per_day: float = needing(_LIFE, ge=0, le=100)
    """The fastest uptake, in mg per mg C."""
    half_saturation_mg_per_m3: float = needing(_LIFE, ge=1e-6, le=1e6)
    """The concentration at which uptake is half of that."""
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


class BroekhuizenNutrient(Nutrient):
    """How the paper's cell uses one nutrient.

    Examples
    --------
    >>> import phytowalk
    >>> phosphorus = phytowalk.BroekhuizenNutrient(
    ...     min_quota_mg_per_mg_c=0.004, max_quota_mg_per_mg_c=0.03, max_uptake_per_day=0.06,
    ...     half_saturation_mg_per_m3=3,
    ... )
    >>> taxon = phytowalk.Taxon(physiology=phytowalk.Broekhuizen(phosphorus=phosphorus))
    """

    max_excretion_per_day: float = needing(_LIFE, "biology.quota_dependence", default=0.1, ge=0, le=100)
    """The fastest excretion, in mg per mg C."""


class GeiderNutrient(Nutrient):
    """How Geider's cell uses one nutrient.

    Examples
    --------
    >>> import phytowalk
    >>> phosphorus = phytowalk.GeiderNutrient(
    ...     min_quota_mg_per_mg_c=0.004, max_quota_mg_per_mg_c=0.03, max_uptake_per_day=0.06,
    ...     half_saturation_mg_per_m3=3,
    ... )
    >>> taxon = phytowalk.Taxon(physiology=phytowalk.Geider(phosphorus=phosphorus))
    """

    uptake_exponent: float = needing(_LIFE, default=0.05, ge=0, le=10)
    """Uptake falls as (1 - the relative quota) to this power."""
    leak_per_day: float = needing(_LIFE, default=0.0, ge=0, le=100)
    """The share of the cell's content that returns to the water."""


class Physiology(Parameters):
    max_photosynthesis_per_day: float = needing(_LIFE, default=2.5, ge=0, le=100)
    """The fastest photosynthesis, in mg C per mg C."""
    basal_respiration_per_day: float = needing(_LIFE, default=0.025, ge=0, le=100)
    """Respiration at rest, in mg C per mg C."""
    optimum_celsius: float | None = needing(_LIFE, default=None, ge=-2, le=45, examples=[20.0])
    """Where photosynthesis and uptake peak. Unset: they rise by biology.q10 at any temperature."""
    thermal_width_celsius: float = needing(_LIFE, "optimum_celsius", default=7.0, ge=0.1, le=30)
    """The standard deviation of their bell about that optimum."""
    nitrogen: Nutrient
    """How it uses nitrogen."""
    silicon: Nutrient | None = None
    """How it uses silicon. Unset: it needs none."""
    phosphorus: Nutrient | None = None
    """How it uses phosphorus. Unset: it needs none."""

    @property
    def nutrients(self) -> tuple[Nutrient | None, ...]:
        return self.nitrogen, self.silicon, self.phosphorus


class Broekhuizen(Physiology):
    """The cell of Broekhuizen et al. (2003), whose quotas regulate its rates. The defaults are their diatom's.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(physiology=phytowalk.Broekhuizen(max_photosynthesis_per_day=1.8))
    """

    half_saturation_umol_per_m2_per_s: float = needing(_LIFE, default=62.5, ge=1e-3, le=1e5)
    """The PAR at which photosynthesis is half of the fastest."""
    day_respiration_fraction: float = needing(_LIFE, default=0.13, ge=0, le=1)
    """The share of photosynthesis that is respired at once."""
    night_respiration_fraction: float = needing(_LIFE, default=0.065, ge=0, le=1)
    """Night respiration, as a share of the cell's mean photosynthesis in the last daylight."""
    nitrogen: BroekhuizenNutrient = BroekhuizenNutrient(
        min_quota_mg_per_mg_c=0.05, max_quota_mg_per_mg_c=0.22, max_uptake_per_day=0.5, half_saturation_mg_per_m3=3.0
    )
    silicon: BroekhuizenNutrient | None = None
    phosphorus: BroekhuizenNutrient | None = None


class Geider(Physiology):
    """The cell of Geider et al. (1998), which makes chlorophyll to suit its light.

    The defaults are round values of the size that they found.

    Examples
    --------
    >>> import phytowalk
    >>> taxon = phytowalk.Taxon(physiology=phytowalk.Geider(optimum_celsius=22))
    """

    max_photosynthesis_per_day: float = needing(_LIFE, default=3.0, ge=0, le=100)
    alpha_mg_c_m2_per_mg_chl_mol: float = needing(_LIFE, default=10.0, ge=1e-3, le=1000)
    """Carbon fixed in dim light, per mg of chlorophyll and mol of photons on a m2."""
    photoinhibition_mg_c_m2_per_mg_chl_mol: float = needing(_LIFE, default=0.0, ge=0, le=1000)
    """The beta of Platt et al. (1980), by which bright light lowers photosynthesis."""
    max_chlorophyll_mg_per_mg_n: float = needing(_LIFE, default=0.3, gt=0, le=2)
    """Chlorophyll made for each mg of nitrogen taken up, in dim light."""
    chlorophyll_decay_per_day: float = needing(_LIFE, default=0.025, ge=0, le=100)
    """The share of chlorophyll that is broken down."""
    biosynthesis_mg_c_per_mg_n: float = needing(_LIFE, default=2.0, ge=0, le=20)
    """Carbon respired for each mg of nitrogen taken up."""
    nitrogen: GeiderNutrient = GeiderNutrient(
        min_quota_mg_per_mg_c=0.04, max_quota_mg_per_mg_c=0.2, max_uptake_per_day=0.6, half_saturation_mg_per_m3=14.0
    )
    silicon: GeiderNutrient | None = None
    phosphorus: GeiderNutrient | None = None
