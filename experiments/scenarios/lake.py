"""The keys of `lake` and `entrainment`."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.lake.reactions import LakeBiology
from eulerian_fields.lake.species import Loads
from eulerian_fields.physics.turbulence import Turbulence
from experiments.scenarios.estuary import Particles
from experiments.scenarios.mixing import GivenMixing
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Output
from forcing.atmosphere.keys import SurfaceWeather
from forcing.files.inputs import File
from forcing.water.initial_water import InitialWater
from phytowalk_runtime.parameters import Parameters, needing


class LakeDomain(Parameters):
    """The water.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(domain=phytowalk.LakeDomain(depth_m=30, latitude_deg=54))
    """

    bases: ClassVar = ("lake", "entrainment")

    depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[100.0])
    """At the deepest point. Unset: the hypsography's, or 100."""
    hypsography: File | None = Field(default=None, examples=["hypsography.csv"])
    """A table of depth_m and the area_m2 at that depth. Unset: open water, with no shores."""
    layer_count: int = Field(default=100, ge=3, le=5000)
    """Equal layers."""
    latitude_deg: float | None = Field(default=None, ge=-90, le=90, examples=[45.0])
    """For the sun and Coriolis. Unset, with no weather table: 45."""
    longitude_deg: float | None = Field(default=None, ge=-180, le=360, examples=[0.0])
    """For the sun. Unset, with no weather table: 0."""

    @model_validator(mode="after")
    def _one_depth(self) -> Self:
        if self.depth_m is not None and self.hypsography is not None:
            raise ValueError('depth_m is set, but hypsography supplies the depth; set depth_m = "unset"')
        return self


class LakeLight(Parameters):
    """How the water absorbs sunlight. A weather table can give the first two through time.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(light=phytowalk.LakeLight(attenuation_per_m=1))
    """

    attenuation_per_m: float = Field(default=0.31, ge=0.005, le=100)
    """k1, by the water and what is dissolved in it."""
    infrared_fraction: float = Field(default=0.55, ge=0, le=1)
    """The share that only heats, and is absorbed with an e-folding depth of 0.6 m."""
    shading_m2_per_g: float = needing("biology.enabled", default=0.026, ge=0, le=100)
    """k2, by plankton, detritus and iron hydroxide."""


class LakeInitial(Parameters):
    """The species at the start, even through the column.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(initial=phytowalk.LakeInitial(phosphate_g_per_m3=0.03))
    """

    phytoplankton_g_per_m3: float = Field(default=0.0026, ge=0, le=1e4)
    """Ash-free dry mass, as are the next two."""
    zooplankton_g_per_m3: float = Field(default=0.01, ge=0, le=1e4)
    """With none, there never are any."""
    detritus_g_per_m3: float = Field(default=0.0026, ge=0, le=1e4)
    """Dead organic matter."""
    phosphate_g_per_m3: float = Field(default=0.012, ge=0, le=1e4)
    """As P."""
    nitrate_g_per_m3: float = Field(default=0.3, ge=0, le=1e4)
    """As N."""
    ammonium_g_per_m3: float = Field(default=0.012, ge=0, le=1e4)
    """As N."""
    ferrous_iron_g_per_m3: float = Field(default=0.012, ge=0, le=1e4)
    """As Fe."""
    ferric_iron_g_per_m3: float = Field(default=0.012, ge=0, le=1e4)
    """As Fe."""
    oxygen_g_per_m3: float = Field(default=10.0, ge=0, le=100)
    """As O2."""
    seeded_depth_m: float | None = Field(default=None, ge=0.01, examples=[10.0])
    """Phytoplankton are seeded evenly to this depth. Unset: to the bed."""


class LakeScenario(BaseScenario):
    """A column that computes its temperature and mixing, and nine species that react in it.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.LakeScenario() == phytowalk.load_scenario("lake")
    True
    """

    base: str = "lake"
    step_minutes: float = Field(default=3.0, ge=0.01, le=1440)
    output: Output = Output(every_hours=24.0)
    variant: Literal["eulerian", "le"] = "eulerian"
    """eulerian solves on a grid; le carries the phytoplankton on particles."""
    domain: LakeDomain = LakeDomain()
    """The basin and its place."""
    weather: SurfaceWeather = SurfaceWeather()
    """What drives it from above."""
    initial_water: InitialWater = InitialWater()
    """The temperature and salinity at the start."""
    turbulence: Turbulence = Turbulence()
    """The closure that computes the mixing."""
    mixing: GivenMixing = None
    """A diffusivity in place of the closure's. A number or a table stands for the part that holds it."""
    light: LakeLight = LakeLight()
    """How the water absorbs sunlight."""
    initial: LakeInitial = needing("biology.enabled", default=LakeInitial())
    """The species at the start."""
    biology: LakeBiology = LakeBiology()
    """The reactions."""
    loads: Loads = needing("biology.enabled", default=Loads())
    """Steady fluxes through the surface and the bed."""
    ensembles: Particles = needing("particles", default=Particles(per_metre=100.0))
    """How many particles there are."""

    @model_validator(mode="after")
    def _something_to_carry(self) -> Self:
        if self.variant == "le" and not self.biology.enabled:
            raise ValueError("the le variant carries phytoplankton, so it needs biology.enabled")
        return self

    @property
    def compared_variants(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("le", "eulerian") if self.biology.enabled else ("eulerian",)
