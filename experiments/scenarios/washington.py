"""The keys of `washington`."""

from typing import ClassVar, Literal

from pydantic import Field

from eulerian_fields.washington.column import Diatoms
from experiments.scenarios.estuary import EstuaryInitial, Particles
from experiments.scenarios.mixing import GivenMixing
from experiments.scenarios.scenario import BaseScenario
from forcing.atmosphere.keys import Sky
from forcing.idealised.washington_water import WashingtonSeason
from lagrangian.motion.vertical_walk import Transport
from phytowalk_runtime.parameters import Parameters, needing


class WashingtonDomain(Parameters):
    """The water.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.WashingtonScenario(domain=phytowalk.WashingtonDomain(station="swa"))
    """

    bases: ClassVar = ("washington",)

    station: Literal["noa", "mwy", "swa"] = "mwy"
    """North, middle or south."""
    depth_m: float | None = Field(default=None, ge=5, le=200, examples=[50.0])
    """Where chlorophyll is held. Unset: 42, 50 or 25, by station."""
    layer_count: int | None = Field(default=None, ge=3, le=5000, examples=[50])
    """Equal layers. Unset: one to the metre."""


class WashingtonScenario(BaseScenario):
    """Sinking diatoms under observed mixing.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.WashingtonScenario() == phytowalk.load_scenario("washington")
    True
    """

    base: str = "washington"
    step_minutes: float = Field(default=30.0, ge=0.01, le=1440)
    variant: Literal["eulerian", "le"] = "eulerian"
    """eulerian solves on a grid; le carries the same biology on particles."""
    domain: WashingtonDomain = WashingtonDomain()
    """The station and its layers."""
    season: WashingtonSeason = WashingtonSeason()
    """The water through the spring."""
    weather: Sky = Sky()
    """The sunlight, and the air that cools the lake at night."""
    mixing: GivenMixing = None
    """A diffusivity in place of the observed one. A number or a table stands for the part that holds it."""
    biology: Diatoms = Diatoms()
    """Growth, sinking and grazing."""
    initial: EstuaryInitial = EstuaryInitial(chlorophyll_mg_per_m3=2.0)
    """The chlorophyll at the start."""
    ensembles: Particles = needing("particles", default=Particles(per_metre=400.0))
    """How many particles there are."""
    transport: Transport = needing("particles", default=Transport(walk="implicit"))
    """Their random walk."""
