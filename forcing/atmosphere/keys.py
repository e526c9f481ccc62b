"""The scenario keys of the weather."""

from typing import Literal

from pydantic import Field, field_validator

from forcing.atmosphere.surface_tables import SURFACE_COLUMNS
from forcing.files.inputs import File, Files
from phytowalk_runtime.parameters import Parameters

_RESERVED_NAMES = ("weather", "mixing", "initial", "boundary", "bathymetry", "hypsography", "temperature", "salinity")


class Sky(Parameters):
    """The weather. A key gives a constant where no table has that column; docs/lakes.md names the columns.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.WashingtonScenario(weather=phytowalk.Sky(cloud_fraction=0.5))
    """

    table: File | None = Field(default=None, examples=["weather.csv"])
    """Weather, or fluxes, through time."""
    more_tables: dict[str, File] = Field(default_factory=dict)
    """Further files of such columns, each under a name that `tables` can use: { stress = "stress.dat" }."""
    wind_m_per_s: float | None = Field(default=None, ge=0, le=80, examples=[5.0])
    """Unset, in `lake` with no table: 5."""
    air_temperature_celsius: float | None = Field(default=None, ge=-70, le=60, examples=[25.0])
    """Unset, in `lake` with no table: 25."""
    relative_humidity_percent: float | None = Field(default=None, ge=0, le=100, examples=[70.0])
    """Unset, in `lake` with no table: 70."""
    cloud_fraction: float | None = Field(default=None, ge=0, le=1, examples=[0.5])
    """Gives long-wave and sunlight where they are not measured. Unset, in `washington` with no table: 0.75."""
    wind_height_m: float = Field(default=10.0, ge=1, le=50)
    """Of the wind, above the water."""
    air_height_m: float = Field(default=2.0, ge=1, le=50)
    """Of the air's temperature and humidity."""
    wind_factor: float = Field(default=1.0, ge=0, le=5)
    """Multiplies the wind, as when it was not measured on the water; its square multiplies a given stress."""
    shortwave_factor: float = Field(default=1.0, ge=0, le=5)
    """Multiplies the sunlight."""
    longwave_factor: float = Field(default=1.0, ge=0, le=2)
    """Multiplies the sky's long-wave, measured or estimated."""
    air_offset_kelvin: float = Field(default=0.0, ge=-20, le=20)
    """Added to the air's temperature, as when it was measured uphill. The relative humidity stays."""

    @field_validator("more_tables")
    @classmethod
    def _usable_names(cls, tables: dict[str, str]) -> dict[str, str]:
        for name in tables:
            if "." in name or name in (*_RESERVED_NAMES, "season"):
                raise ValueError(f"the name {name} has a dot, or is that of another table; choose another")
        return tables

    def constants(self) -> dict[str, float]:
        """The keys that are set and stand for a column."""
        names = [*SURFACE_COLUMNS, "noon_shortwave_w_per_m2"]
        return {name: value for name in names if (value := getattr(self, name, None)) is not None}


class SurfaceWeather(Sky):
    """The weather. A key gives a constant where no table has that column; docs/lakes.md names the columns.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(weather=phytowalk.SurfaceWeather(wind_m_per_s=8))
    """

    noon_shortwave_w_per_m2: float | None = Field(default=None, ge=0, le=1600, examples=[1000.0])
    """Into the water; it follows the sun's height. Unset, in `lake` with no table and no cloud: 1000."""
    stress_east_pa: float | None = Field(default=None, ge=-20, le=20, examples=[0.1])
    """In place of the wind's."""
    heat_flux_w_per_m2: float | None = Field(default=None, ge=-3000, le=1500, examples=[-100.0])
    """All but sunlight, into the water, in place of what the weather would give."""
    heat_fluxes: Literal["coare", "bulk", "lakesim"] = "coare"
    """coare is COARE 3.5; lakesim is Stojanovic's (2011) eqs 2.50 to 2.53; bulk adds stability and the sky to those."""
    wind_exposure: float | None = Field(default=None, ge=0, le=1, examples=[1.0])
    """The share of the wind's stress that the shores leave. Unset: by the hypsography's area, or 1 with none."""
    transfer_factor: float | None = Field(default=None, ge=0, le=3, examples=[1.0])
    """Multiplies the water's sensible and latent heat. Unset: 1, or up to 1.5 where the hypsography is under 5 km2."""
    ice: bool = True
    """Whether ice forms and snow lies on it. false holds the water at freezing, open to the wind."""


class RegionalWeather(SurfaceWeather):
    """The weather that drives a column's physics. A key gives a constant where no file has that quantity.

    Examples
    --------
    >>> import phytowalk
    >>> column = phytowalk.WeatherColumn(weather=phytowalk.RegionalWeather(path="era5.nc"))
    """

    path: Files | None = Field(default=None, examples=["era5.nc"])
    """Gridded weather, such as ERA5: one file, a list or a glob."""


class LightAndWind(Parameters):
    """The sunlight and the wind over water whose temperature is given.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(weather=phytowalk.LightAndWind(cloud_fraction=0.2)))
    """

    table: File | None = Field(default=None, examples=["weather.csv"])
    """Light or cloud, and wind, through time."""
    path: Files | None = Field(default=None, examples=["era5.nc"])
    """Gridded weather, such as ERA5: one file, a list or a glob."""
    cloud_fraction: float = Field(default=0.6, ge=0, le=1)
    """The share of the sky under cloud, where no file gives the light."""
