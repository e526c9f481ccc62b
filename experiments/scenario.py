"""The keys of a scenario. Tables that configure one component are declared beside it."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.light import Light
from forcing.parameters import Parameters
from forcing.shelf_flow import Currents
from forcing.sources import Source
from forcing.stratification import Mixing, Temperature
from forcing.tables import parse_time
from lagrangian.population import Sampling
from lagrangian.taxa import Biology, Taxon
from lagrangian.vertical_walk import Transport

Variant = Literal["le", "lae", "bo-le", "bo-lae", "eulerian"]
VARIANTS: tuple[str, ...] = get_args(Variant)
PATH_KEYS = ("domain.bathymetry", "forcing.path", "mixing.table")
KEYS_ONLY_FOR = {
    "column": ("domain.depth_m", "forcing"),
    "shelf": (
        "domain.bathymetry",
        "domain.column_width_m",
        "currents",
        "mixing.horizontal_m2_per_s",
        "ensembles.strips",
    ),
}

DEFAULT_START = datetime(2000, 10, 1)
DEFAULT_DAYS = {"column": 30.0, "shelf": 60.0}
DEFAULT_DEPTH_M = 120.0


class Time(Parameters):
    """The period and the step."""

    start: datetime | None = Field(default=None, examples=[DEFAULT_START])
    """In UTC. Unset: the forcing file's first record, or 1 October 2000."""
    days: float | None = Field(default=None, gt=0, le=36_600, examples=[10.0])
    """Unset: to the end of the forcing file, or 30 for a column and 60 for the shelf."""
    step_minutes: float = Field(default=15.0, ge=0.01, le=180)
    """The step of the biology; transport takes sub-steps where it must."""

    @field_validator("start", mode="before")
    @classmethod
    def _as_utc(cls, value: Any) -> Any:
        if isinstance(value, str | date):
            try:
                value = parse_time(str(value))
            except ValueError:
                raise ValueError("write a date as 2020-03-25 or 2020-03-25T14:30:00") from None
            if not 100 <= value.year <= 9000:
                raise ValueError("the year must lie between 100 and 9000")
        return value


class Output(Parameters):
    """How often to write. The first and last states are always written."""

    every_hours: float = Field(default=6.0, gt=0, le=1e9)
    """Fields, totals and budgets."""
    ensembles_every_hours: float = Field(default=120.0, gt=0, le=1e9)
    """Snapshots of every ensemble."""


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


class Scenario(Parameters):
    """Everything that decides a run."""

    base: Literal["column", "shelf"] = "column"
    """The built-in scenario that sets the geometry, and every key, taxon and source not given here."""
    seed: int = Field(default=1, ge=0, le=2**62)
    """Fixes every random number."""
    variant: Variant = "le"
    """le keeps each ensemble's state, lae averages it per control volume, bo- is biomass-only, eulerian is gridded."""
    time: Time = Time()
    output: Output = Output()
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
        if self.mixing.table is not None and self.mixing.constant_m2_per_s is not None:
            raise ValueError("mixing.table and mixing.constant_m2_per_s are both set; keep one")
        if self.forcing.path is not None and self.domain.depth_m is not None:
            raise ValueError("domain.depth_m is set, but forcing.path supplies the depth; keep one")
        return self

    def value_of(self, key: str) -> Any:
        value = self
        for part in key.split("."):
            value = getattr(value, part)
        return value

    def foreign_keys(self) -> list[str]:
        """The keys that mean nothing in this geometry."""
        return [key for base, keys in KEYS_ONLY_FOR.items() if base != self.base for key in keys]
