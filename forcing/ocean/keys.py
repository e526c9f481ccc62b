"""The scenario keys that name another model's output, and say what its files cannot."""

from datetime import datetime
from typing import Literal

from pydantic import Field, field_validator

from forcing.files.dates import as_utc
from forcing.files.inputs import Files, Input, inputs_of
from phytowalk_runtime.parameters import Parameters


class Variables(Parameters):
    """The ocean files' names for their variables, where their metadata does not say.

    Examples
    --------
    >>> import phytowalk
    >>> ocean = phytowalk.Ocean(path="ocean.nc", variables=phytowalk.Variables(u="uo", v="vo"))
    """

    u: str | None = Field(default=None, examples=["uo"])
    """The current towards the east, or along the grid's x axis."""
    v: str | None = Field(default=None, examples=["vo"])
    """The current towards the north, or along the grid's y axis."""
    temperature: str | None = Field(default=None, examples=["thetao"])
    """The water's temperature."""
    salinity: str | None = Field(default=None, examples=["so"])
    """The salinity."""
    diffusivity: str | None = Field(default=None, examples=["avt"])
    """The vertical diffusivity of tracers."""
    sea_level: str | None = Field(default=None, examples=["zos"])
    """The height of the surface."""
    bed: str | None = Field(default=None, examples=["deptho"])
    """The depth or the elevation of the sea bed."""


class Forcing(Parameters):
    """Output of another model."""

    path: Files | None = Field(default=None, examples=["ocean.nc"])
    """An ocean model's netCDF or Zarr: one, a list or a glob."""
    repeat: bool = False
    """Start the files and tables again when they run out."""
    steady: bool = False
    """Hold the ocean files' only record for the whole run."""
    grid: Files | None = Field(default=None, examples=["grid.nc"])
    """Separate grid, mesh or static files: one, a list or a glob."""
    temperature_celsius: float | None = Field(default=None, ge=-2, le=40, examples=[15.0])
    """One temperature, for ocean files that have none."""
    salinity: float | None = Field(default=None, ge=0, le=50, examples=[35.0])
    """One salinity, for ocean files that have none."""
    time_origin: datetime | None = Field(strict=True, default=None, examples=[datetime(2000, 1, 1)])
    """What the files' times count from, if their units do not say."""
    vtransform: int | None = Field(default=None, ge=1, le=2, examples=[2])
    """ROMS's vertical transform, if the files do not say."""
    sea_level: Literal["file", "rigid"] | None = Field(default=None, examples=["rigid"])
    """Whether the surface moves with the files' sea level. Unset: file, if they have one and boundaries are open."""
    film_m: float | None = Field(default=None, ge=0.001, le=1, examples=[0.05])
    """The water that a column keeps when it dries. Unset: what the files' model keeps, or else 0.05."""
    crs: str | None = Field(default=None, examples=["EPSG:2193"])
    """The projection of a mesh in metres. Without one, domain.longitude_deg and latitude_deg place its middle."""
    variables: Variables = Variables()
    """The files' names for their variables."""

    _as_utc = field_validator("time_origin", mode="before")(as_utc)

    def paths(self) -> list[Input]:
        return inputs_of(self.path)

    def grid_paths(self) -> list[Input]:
        return inputs_of(self.grid)
