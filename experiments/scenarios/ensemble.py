"""The keys of the ensemble model's scenarios. Tables that configure one component are declared beside it."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from eulerian_fields.bed import BedKeys
from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.grazers import MOST_GRAZERS, Grazer
from eulerian_fields.light import Light
from eulerian_fields.physics.turbulence import Turbulence
from experiments.scenarios.scenario import Scenario
from forcing.atmosphere.keys import RegionalWeather, SurfaceWeather
from forcing.idealised.shelf_flow import Currents
from forcing.idealised.stratification import ColumnMixing, Mixing, Temperature
from forcing.ocean.keys import Forcing
from forcing.ocean.protocol import Extent
from forcing.water.initial_water import PROFILE_COLUMNS, InitialWater
from forcing.water.sources import Source
from lagrangian.cells.taxa import Biology, Taxon
from lagrangian.cells.variants import VARIANTS
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.flask import Culture
from lagrangian.gridded.classes import ClassKeys
from lagrangian.motion.vertical_walk import Transport
from lagrangian.population import Sampling
from phytowalk_runtime.parameters import Parameters
from phytowalk_runtime.unused import used

DEFAULT_DEPTH_M = 120.0
PAPER_LAYERS_M = [2.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0, 100.0, 100.0, 200.0, 200.0, 200.0, 500.0, 1000.0]
_MOST_TAXA = 64
_OCEAN_KEYS = [f"forcing.{name}" for name in Forcing.model_fields if name not in ("path", "repeat")]
_COMPUTED_KEYS = ["initial_water", "turbulence", *(f"weather.{n}" for n in SurfaceWeather.model_fields if n != "table")]
_COMPUTED_KEYS += ["domain.hypsography"]
_PYCNOCLINE_KEYS = [
    f"mixing.{name}" for name in Mixing.model_fields if name not in (*ColumnMixing.model_fields, "horizontal_m2_per_s")
]
_WATER_TABLES = {"temperature": "temperature.profiles", "salinity": "temperature.salinity_profiles"}
_KEYS_ONLY_FOR = {
    "column": (
        "domain.depth_m",
        "mixing.profile",
        "mixing.spring_neap",
        "mixing.koseff",
        "mixing.wind_m_per_s",
        *_COMPUTED_KEYS,
    ),
    "shelf": (
        "domain.bathymetry",
        "domain.column_width_m",
        "domain.region",
        "boundary",
        "currents",
        *_OCEAN_KEYS,
        "mixing.horizontal_m2_per_s",
        "ensembles.strips",
        "light.sun",
    ),
    "culture": ("culture",),
}
_NOT_IN_A_FLASK = (
    *("domain", "forcing", "mixing", "temperature", "light", "transport", "sources", "bed", "weather.path"),
    *("biology.benthic_grazing_m_per_day", "detritus.sinking_m_per_day", "ensembles.exact_inflow"),
    *(f"initial.{name}" for name in Initial.model_fields if not name.endswith("_per_m3") or name.startswith("deep_")),
)


class Domain(Parameters):
    """The water."""

    depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[DEFAULT_DEPTH_M])
    """A column's depth. Unset: the forcing file's, or 120."""
    hypsography: str | None = Field(default=None, examples=["hypsography.csv"])
    """A lake's depth_m and area_m2, for computed mixing. The ensembles live over its deepest point."""
    max_depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[200.0])
    """Lifts a deeper bed to this depth, as for files of the upper ocean."""
    bathymetry: str | None = Field(default=None, examples=["bathymetry.nc"])
    """A table or netCDF file of elevation by longitude and latitude, in place of the built-in sea bed."""
    region: Annotated[list[float], Field(min_length=4, max_length=4)] | None = Field(
        default=None, examples=[[174.5, 176.0, -37.3, -35.8]]
    )
    """The part of the forcing or bathymetry file to use: west, east, south and north, in degrees."""
    column_width_m: float | None = Field(default=5000.0, ge=0.1, le=50_000, examples=[500.0])
    """The side of the shelf's square columns. With forcing.path it is unset by default, and then suits the mesh."""
    layers_m: list[Annotated[float, Field(ge=0.01, le=11_000)]] = Field(default=PAPER_LAYERS_M, min_length=1)
    """Layer thicknesses from the surface; the last repeats to the bed. They are every variant's control volumes."""
    boundaries: Literal["open", "closed"] = "closed"
    """closed lets nothing enter or leave, rivers included."""
    longitude_deg: float | None = Field(default=None, ge=-180, le=360, examples=[175.5])
    """Places a column, or a mesh in metres. Off a sea's map, it gives all columns that place's sun and weather."""
    latitude_deg: float | None = Field(default=None, ge=-90, le=90, examples=[-36.35])
    """Likewise, and for the Ekman transport. Unset: the forcing file's, or the middle of the map."""


class Boundary(Parameters):
    """What the open boundary strips hold, where that is not the initial state."""

    profiles: str | list[str] | None = Field(default=None, examples=["boundary.csv"])
    """As initial.profiles, and followed in time."""
    values: dict[str, Annotated[float, Field(ge=0, le=1e15)]] = Field(default_factory=dict)
    """Constants, by the same names: { din_mg_per_m3 = 5.0, diatom_cells_per_m3 = 1e7 }."""


class EnsembleScenario(Scenario):
    """Ensembles with quotas, in a flask, in a column or on the shelf."""

    compared_variants: ClassVar = ("le", "eulerian", "lae")

    variant: Literal["le", "lae", "bo-le", "bo-lae", "eulerian", "extended-eulerian"] = "le"
    """le keeps each ensemble's state, lae averages it per control volume, and bo- is biomass-only. eulerian is an
    ordinary gridded model, and extended-eulerian a grid with cell numbers and classes of cell."""
    culture: Culture = Culture()
    domain: Domain = Domain()
    forcing: Forcing = Forcing()
    mixing: Mixing = Mixing()
    temperature: Temperature = Temperature()
    currents: Currents = Currents()
    light: Light = Light()
    initial: Initial = Initial()
    boundary: Boundary = Boundary()
    weather: RegionalWeather = RegionalWeather()
    initial_water: InitialWater = InitialWater(surface_celsius=17.0, bed_celsius=13.0, salinity=35.0)
    turbulence: Turbulence = Turbulence()
    ensembles: Sampling = Sampling()
    classes: ClassKeys = ClassKeys()
    transport: Transport = Transport()
    biology: Biology = Biology()
    detritus: Detritus = Detritus()
    bed: BedKeys = BedKeys()
    diagnostics: Diagnostics = Diagnostics()
    taxa: dict[str, Taxon] = Field(default_factory=dict)
    grazers: dict[str, Grazer] = Field(default_factory=dict)
    sources: dict[str, Source] = Field(default_factory=dict)

    @field_validator("taxa", mode="before")
    @classmethod
    def _not_too_many(cls, taxa: Any) -> Any:
        if isinstance(taxa, dict) and len(taxa) > _MOST_TAXA:
            raise ValueError(f"there are {len(taxa)}, and may be at most {_MOST_TAXA}")
        return taxa

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.forcing.path is not None and self.domain.depth_m is not None:
            raise ValueError("domain.depth_m is set, but forcing.path supplies the depth; keep one")
        if self.forcing.path is not None and self.mixing.profile in ("weather", "derived"):
            raise ValueError(
                f'mixing.profile is "{self.mixing.profile}", but forcing.path supplies the mixing; keep one'
            )
        if len(self.grazers) > MOST_GRAZERS or not all(re.fullmatch(r"[\w-]+", name) for name in self.grazers):
            raise ValueError(f"there may be up to {MOST_GRAZERS} grazers, with names of letters, digits, - and _")
        if self.bed.kind == "open" and not self.is_column:
            raise ValueError('only a column can have bed.kind = "open"')
        if self.domain.hypsography and (self.domain.depth_m or self.domain.max_depth_m):
            raise ValueError("domain.hypsography supplies the depth; leave domain.depth_m and max_depth_m unset")
        if shared := set(self.sources) & {*self.weather.more_tables, *PROFILE_COLUMNS}:
            raise ValueError(f"the source {shared.pop()} has the name of a table; choose another")
        if self.forcing.path == []:
            raise ValueError("forcing.path is an empty list")
        for name, taxon in self.taxa.items():
            if taxon.physiology == "geider" and not self.biology.quota_dependence:
                raise ValueError(f"taxa.{name}.physiology is geider, which needs biology.quota_dependence")
        if reason := self.why_refused(self.variant):
            raise ValueError(reason)
        return self

    def why_refused(self, variant: str) -> str:
        rules = VARIANTS[variant]
        for name, taxon in self.taxa.items():
            if not rules.divides and (keys := taxon.division_keys()):
                why = f"cells do not divide in the {variant} variant"
            elif rules.is_gridded and (keys := [f"heritable.{key}" for key in taxon.heritable]):
                why = f"the {variant} variant has one value of each parameter"
            elif rules.is_gridded and (keys := taxon.division_keys()):
                why = f"a class of the {variant} variant divides whole and evenly, at the fission weight"
            else:
                continue
            return f"{why}, so it cannot take taxa.{name}.{keys[0]}; le and lae can"
        return ""

    @property
    def is_column(self) -> bool:
        return self.base in ("column", "station")

    @property
    def present_grazers(self) -> dict[str, Grazer]:
        return {name: grazer for name, grazer in self.grazers.items() if grazer.initial_mg_c_per_m3}

    @property
    def has_phosphorus(self) -> bool:
        return any(taxon.phosphorus for taxon in self.taxa.values())

    def extent(self, has_sea_level: bool) -> Extent:
        """What is asked of ocean files' domain."""
        domain, asked = self.domain, self.forcing.sea_level
        moves = has_sea_level and (domain.boundaries == "open" if asked is None else asked == "file")
        if domain.column_width_m is None:  # it differs from the base's, but not by the user's doing
            used("domain.column_width_m")
        place_deg = domain.longitude_deg, domain.latitude_deg
        return Extent(domain.region, domain.max_depth_m, domain.column_width_m, place_deg, moves)

    def foreign_keys(self) -> dict[str, str]:
        others = {
            base: keys for base, keys in _KEYS_ONLY_FOR.items() if base != ("column" if self.is_column else self.base)
        }
        foreign = {key: f'to the {base} scenario (base = "{base}")' for base, keys in others.items() for key in keys}
        return foreign | dict.fromkeys(_NOT_IN_A_FLASK if self.base == "culture" else (), "to a column or the shelf")

    def idle_keys(self) -> dict[str, str]:
        idle = self.mixing.idle_keys()
        if self.mixing.profile == "weather":
            idealised = *_PYCNOCLINE_KEYS, "temperature", "light.cloud_fraction"
            idle |= dict.fromkeys(idealised, 'without mixing.profile = "weather"') | self.initial_water.idle_keys()
        else:
            idle |= dict.fromkeys(_COMPUTED_KEYS, 'with mixing.profile = "weather"')
        if self.forcing.path is not None:
            own = "domain.bathymetry", "currents", "temperature"
            return idle | dict.fromkeys(own, "without forcing.path, which supplies it")
        idle |= dict.fromkeys(_OCEAN_KEYS, "with forcing.path")
        return idle | ({} if self.domain.bathymetry else {"domain.region": "with forcing.path or domain.bathymetry"})

    def table_keys(self) -> dict[str, str]:
        own = {"bathymetry": "domain.bathymetry"} | self.weather.table_keys()
        if self.mixing.profile == "weather":
            own |= self.initial_water.table_keys() | {"hypsography": "domain.hypsography"}
        else:
            own |= _WATER_TABLES
        own |= {"initial": "initial.profiles", "boundary": "boundary.profiles"}
        return {name: f"sources.{name}.table" for name in self.sources if "." not in name} | super().table_keys() | own

    def input_files(self) -> dict[str, str]:
        grid = {str(path): "forcing.grid" for path in self.forcing.grid_paths()}
        weather = {str(path): "weather.path" for path in self.weather.paths()}
        return super().input_files() | weather | grid | {str(path): "forcing.path" for path in self.forcing.paths()}
