"""The keys of the estuary scenarios: BLEST, Cloern and Koseff are one equation with different coefficients."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.estuary.coefficients import EstuaryBiology, EstuaryLight
from eulerian_fields.estuary.solver import Solver
from experiments.scenarios.mixing import OR_NUMBER_OR_TABLE, ConstantMixing, MixingTable
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Output
from forcing.idealised.season import Season
from forcing.idealised.tidal_mixing import Koseff, SpringNeap, TideCycle
from lagrangian.motion.vertical_walk import Transport
from phytowalk_runtime.parameters import Parameters, needing


class EstuaryDomain(Parameters):
    """The water.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(domain=phytowalk.EstuaryDomain(depth_m=5))
    """

    bases: ClassVar = ("manukau", "cloern", *(f"koseff-{case}" for case in ("uniform", "tidal", "windy", "calm")))

    depth_m: float = Field(default=10.0, ge=0.1, le=11_000)
    """The column's depth."""
    layer_count: int = Field(default=200, ge=3, le=20_000)
    """Equal layers; Cloern's scheme has one node more."""
    latitude_deg: float = Field(default=37.6, ge=-66, le=66)
    """Sets the length of the day."""


class EstuaryInitial(Parameters):
    """The initial state.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(initial=phytowalk.EstuaryInitial(chlorophyll_mg_per_m3=3))
    """

    chlorophyll_mg_per_m3: float = Field(default=1.0, ge=0, le=1e6)
    """In the seeded layer."""
    seeded_depth_m: float | None = Field(default=None, ge=0.01, examples=[3.0])
    """Chlorophyll is seeded evenly to this depth. Unset: to the bed."""


class Particles(Parameters):
    """The sample of the le variant.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(variant="le", ensembles=phytowalk.Particles(per_metre=500))
    """

    per_metre: float = Field(default=1000.0, gt=0, le=1e7)
    """Particles per metre of the seeded layer."""


class EstuaryScenario(BaseScenario):
    """Chlorophyll in a shallow column over a benthic filter. The defaults are those of `koseff-tidal`.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.EstuaryScenario() == phytowalk.load_scenario("koseff-tidal")
    True
    """

    base: str = "koseff-tidal"
    step_minutes: float = Field(default=0.72, ge=0.01, le=1440)
    output: Output = Output(every_hours=3.0)
    variant: Literal["eulerian", "le"] = "eulerian"
    """eulerian solves on a grid; le carries the same biology on particles."""
    domain: EstuaryDomain = EstuaryDomain()
    """The water."""
    mixing: Annotated[Koseff | SpringNeap | ConstantMixing | MixingTable, OR_NUMBER_OR_TABLE] = Koseff()
    """The vertical diffusivity. A number or a table stands for the part that holds it."""
    tide: TideCycle = TideCycle()
    """What the synthetic season's range of tide follows, unless the mixing is a `SpringNeap` and has its own."""
    light: EstuaryLight = EstuaryLight()
    """The sunlight and its attenuation."""
    biology: EstuaryBiology = EstuaryBiology()
    """Growth and losses."""
    season: Season = Season()
    """What varies from day to day."""
    initial: EstuaryInitial = EstuaryInitial()
    """The chlorophyll at the start."""
    solver: Solver = needing("variant=eulerian", default=Solver())
    """The grid's scheme."""
    ensembles: Particles = needing("particles", default=Particles())
    """How many particles there are."""
    transport: Transport = needing("particles", default=Transport(bin_m=0.05))
    """Their random walk."""

    @model_validator(mode="after")
    def _one_tide(self) -> Self:
        if isinstance(self.mixing, SpringNeap) and self.tide != TideCycle():
            raise ValueError("the mixing has its own cycle of tides; leave tide out")
        return self
