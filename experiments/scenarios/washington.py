"""The keys of `washington`."""

from typing import ClassVar, Literal

from pydantic import Field

from eulerian_fields.washington.column import Diatoms
from experiments.scenarios.estuary import EstuaryInitial, Particles
from experiments.scenarios.scenario import Scenario
from forcing.atmosphere.keys import Sky
from forcing.idealised.stratification import GivenMixing
from forcing.idealised.washington_water import WashingtonSeason
from lagrangian.motion.vertical_walk import Transport
from phytowalk_runtime.parameters import Parameters


class WashingtonDomain(Parameters):
    """The water."""

    station: Literal["noa", "mwy", "swa"] = "mwy"
    """North, middle or south."""
    depth_m: float | None = Field(default=None, ge=5, le=200, examples=[50.0])
    """Where chlorophyll is held. Unset: 42, 50 or 25, by station."""
    layer_count: int | None = Field(default=None, ge=3, le=5000, examples=[50])
    """Equal layers. Unset: one to the metre."""


class WashingtonScenario(Scenario):
    """Sinking diatoms under observed mixing."""

    compared_variants: ClassVar = ("le", "eulerian")

    variant: Literal["eulerian", "le"] = "eulerian"
    """eulerian solves on a grid; le carries the same biology on particles."""
    domain: WashingtonDomain = WashingtonDomain()
    season: WashingtonSeason = WashingtonSeason()
    weather: Sky = Sky()
    mixing: GivenMixing = GivenMixing()
    biology: Diatoms = Diatoms()
    initial: EstuaryInitial = EstuaryInitial(chlorophyll_mg_per_m3=2.0)
    ensembles: Particles = Particles(per_metre=400.0)
    transport: Transport = Transport(walk="implicit")

    def table_keys(self) -> dict[str, str]:
        return super().table_keys() | self.weather.table_keys() | {"season": "season.table"}
