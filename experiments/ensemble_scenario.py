"""The keys of the ensemble model's scenarios. Tables that configure one component are declared beside it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.light import Light
from experiments.scenario import Scenario
from forcing.ocean import Forcing
from forcing.parameters import Parameters
from forcing.shelf_flow import Currents
from forcing.sources import Source
from forcing.stratification import Mixing, Temperature
from lagrangian.diagnostics import Diagnostics
from lagrangian.population import Sampling
from lagrangian.taxa import Biology, Taxon
from lagrangian.vertical_walk import Transport

DEFAULT_DEPTH_M = 120.0
_OCEAN_KEYS = [f"forcing.{name}" for name in Forcing.model_fields if name not in ("path", "repeat")]
_KEYS_ONLY_FOR = {
    "column": ("domain.depth_m", "mixing.profile", "mixing.spring_neap", "mixing.koseff"),
    "shelf": (
        "domain.bathymetry",
        "domain.column_width_m",
        "domain.region",
        "boundary",
        "currents",
        *_OCEAN_KEYS,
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
    region: Annotated[list[float], Field(min_length=4, max_length=4)] | None = Field(
        default=None, examples=[[174.5, 176.0, -37.3, -35.8]]
    )
    """The part of the forcing or bathymetry file to use: west, east, south and north, in degrees."""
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


class Boundary(Parameters):
    """What the open boundary strips hold, where that is not the initial state."""

    profiles: str | None = Field(default=None, examples=["boundary.csv"])
    """As initial.profiles."""
    values: dict[str, Annotated[float, Field(ge=0, le=1e15)]] = Field(default_factory=dict)
    """Constants, by the same names: { din_mg_per_m3 = 5.0, diatom_cells_per_m3 = 1e7 }."""


class WeatherFile(Parameters):
    """Observed weather."""

    table: str | None = Field(default=None, examples=["weather.csv"])
    """Light or cloud, and for the idealised shelf wind, through time; docs/forcing.md names the columns."""


class EnsembleScenario(Scenario):
    """Ensembles with quotas, in a column or on the shelf."""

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
    boundary: Boundary = Boundary()
    weather: WeatherFile = WeatherFile()
    ensembles: Sampling = Sampling()
    transport: Transport = Transport()
    biology: Biology = Biology()
    detritus: Detritus = Detritus()
    diagnostics: Diagnostics = Diagnostics()
    taxa: dict[str, Taxon] = Field(default_factory=dict)
    sources: dict[str, Source] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.forcing.path is not None and self.domain.depth_m is not None:
            raise ValueError("domain.depth_m is set, but forcing.path supplies the depth; keep one")
        if self.forcing.path == []:
            raise ValueError("forcing.path is an empty list")
        return self

    def foreign_keys(self) -> dict[str, str]:
        others = {base: keys for base, keys in _KEYS_ONLY_FOR.items() if base != self.base}
        return {key: f'to the {base} scenario (base = "{base}")' for base, keys in others.items() for key in keys}

    def idle_keys(self) -> dict[str, str]:
        idle = self.mixing.idle_keys()
        if self.forcing.path is not None:
            own = "domain.bathymetry", "domain.column_width_m", "currents", "temperature"
            return idle | dict.fromkeys(own, "without forcing.path, which supplies it")
        idle |= dict.fromkeys(_OCEAN_KEYS, "with forcing.path")
        return idle | ({} if self.domain.bathymetry else {"domain.region": "with forcing.path or domain.bathymetry"})

    def table_keys(self) -> dict[str, str]:
        own = {"bathymetry": "domain.bathymetry", "weather": "weather.table"}
        own |= {"initial": "initial.profiles", "boundary": "boundary.profiles"}
        return {name: f"sources.{name}.table" for name in self.sources if "." not in name} | super().table_keys() | own

    def input_files(self) -> dict[str, str]:
        grid = {self.forcing.grid: "forcing.grid"} if self.forcing.grid else {}
        return super().input_files() | grid | {str(path): "forcing.path" for path in self.forcing.paths()}
