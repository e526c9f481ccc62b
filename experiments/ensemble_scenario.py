"""The keys of the ensemble model's scenarios. Tables that configure one component are declared beside it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.light import Light
from experiments.scenario import Scenario
from forcing.parameters import Parameters
from forcing.shelf_flow import Currents
from forcing.sources import Source
from forcing.stratification import Mixing, Temperature
from lagrangian.population import Sampling
from lagrangian.taxa import Biology, Taxon
from lagrangian.vertical_walk import Transport

DEFAULT_DEPTH_M = 120.0
_KEYS_ONLY_FOR = {
    "column": ("domain.depth_m", "forcing.path", "mixing.profile", "mixing.spring_neap", "mixing.koseff"),
    "shelf": (
        "domain.bathymetry",
        "domain.column_width_m",
        "currents",
        "mixing.horizontal_m2_per_s",
        "ensembles.strips",
    ),
}


class Domain(Parameters):
    """The water."""

    depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[DEFAULT_DEPTH_M])
    """A column's depth. Unset: the forcing file's, or 120."""
    bathymetry: str | None = Field(default=None, examples=["bathymetry.nc"])
    """A table or netCDF file of elevation by longitude and latitude, in place of the built-in sea bed."""
    column_width_m: float = Field(default=5000.0, ge=10, le=50_000)
    """The side of the shelf's square columns."""
    layers_m: list[Annotated[float, Field(ge=0.01, le=11_000)]] = Field(
        default=[2.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0, 100.0, 100.0, 200.0, 200.0, 200.0, 500.0, 1000.0],
        min_length=1,
    )
    """Layer thicknesses from the surface; the last repeats to the bed. LAE averages within these."""
    boundaries: Literal["open", "closed"] = "closed"
    """closed lets nothing enter or leave, rivers included."""
    longitude_deg: float | None = Field(default=None, ge=-180, le=360, examples=[175.5])
    """For the sun. Unset: the forcing file's, or the middle of the map."""
    latitude_deg: float | None = Field(default=None, ge=-90, le=90, examples=[-36.35])
    """For the sun and the Ekman transport. Unset: the forcing file's, or the middle of the map."""


class Forcing(Parameters):
    """Output of another model."""

    path: str | None = Field(default=None, examples=["gotm.nc"])
    """A GOTM netCDF file, which supplies the column's depth, place, period, temperature, salinity and mixing."""


class EnsembleScenario(Scenario):
    """Ensembles with quotas, in a column or on the shelf."""

    path_keys: ClassVar = ("domain.bathymetry", "forcing.path", "mixing.table")
    compared_variants: ClassVar = ("le", "lae")

    variant: Literal["le", "lae", "bo-le", "bo-lae", "eulerian"] = "le"
    """le keeps each ensemble's state, lae averages it per control volume, bo- is biomass-only, eulerian is gridded."""
    domain: Domain = Domain()
    forcing: Forcing = Forcing()
    mixing: Mixing = Mixing()
    temperature: Temperature = Temperature()
    currents: Currents = Currents()
    light: Light = Light()
    initial: Initial = Initial()
    ensembles: Sampling = Sampling()
    transport: Transport = Transport()
    biology: Biology = Biology()
    detritus: Detritus = Detritus()
    taxa: dict[str, Taxon] = Field(default_factory=dict)
    sources: dict[str, Source] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.forcing.path is not None and self.domain.depth_m is not None:
            raise ValueError("domain.depth_m is set, but forcing.path supplies the depth; keep one")
        return self

    def foreign_keys(self) -> dict[str, str]:
        others = {base: keys for base, keys in _KEYS_ONLY_FOR.items() if base != self.base}
        return {key: f'to the {base} scenario (base = "{base}")' for base, keys in others.items() for key in keys}

    def idle_keys(self) -> dict[str, str]:
        return self.mixing.idle_keys()
