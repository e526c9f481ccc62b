"""The waters that the ensemble model can run in. Each has only the keys that it can use."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.bed import Bed
from eulerian_fields.chemistry import Initial
from eulerian_fields.light import Light
from eulerian_fields.physics.turbulence import Turbulence
from experiments.scenarios.mixing import ColumnMixing, ConstantMixing, GivenMixing, ShelfMixing
from experiments.scenarios.timing import Output
from forcing.atmosphere.keys import LightAndWind, RegionalWeather
from forcing.files.inputs import File, Files
from forcing.idealised.paper_sources import PAPER_SOURCES
from forcing.idealised.shelf_flow import Currents
from forcing.idealised.stratification import MixedLayer, Pycnocline, Temperature
from forcing.ocean.keys import Forcing
from forcing.ocean.protocol import Extent
from forcing.water.initial_water import InitialWater
from forcing.water.sources import Source
from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.physiology_keys import Geider
from lagrangian.cells.taxa import DIATOM, DINOFLAGELLATE, Taxon
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.motion.vertical_walk import Transport
from lagrangian.population import Sampling
from phytowalk_runtime.parameters import Parameters, needing

PAPER_LAYERS_M = [2.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0, 100.0, 100.0, 200.0, 200.0, 200.0, 500.0, 1000.0]
_Layers = Annotated[list[Annotated[float, Field(ge=0.01, le=11_000)]], Field(min_length=1)]
_Region = Annotated[list[float], Field(min_length=4, max_length=4)]
# A flagellate of 15 pg.
_ALGA = Taxon(
    physiology=Geider(),
    initial_cells_per_m3=4e10,
    initial_weight_cv=0.2,
    fission_mg_c=20e-9,
    starvation_mg_c=2e-9,
    mortality_per_day=0.0,
    attenuation_m2_per_mg_c=0.0,
)


class Domain(Parameters):
    bases: ClassVar[tuple[str, ...]] = ("column", "station")  # the built-in scenarios that it can be the domain of
    usual: ClassVar[Mapping[str, Any]] = {"taxa": {"diatom": DIATOM, "dinoflagellate": DINOFLAGELLATE}}  # beside it


class Medium(Parameters):
    """What a flask holds at the start, beside its cells.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Flask(initial=phytowalk.Medium(din_mg_per_m3=700)))
    """

    din_mg_per_m3: float = Field(default=1400.0, ge=0, le=1e9)
    """Dissolved inorganic nitrogen."""
    drsi_mg_per_m3: float = Field(default=2800.0, ge=0, le=1e9)
    """Dissolved reactive silicon."""
    dip_mg_per_m3: float = needing("phosphorus", default=560.0, ge=0, le=1e9)
    """Dissolved inorganic phosphorus, if a taxon has a phosphorus table."""
    detritus_c_mg_per_m3: float = Field(default=0.0, ge=0, le=1e9)
    """Detrital carbon."""
    detritus_n_mg_per_m3: float = Field(default=0.0, ge=0, le=1e9)
    """Detrital nitrogen."""
    detritus_si_mg_per_m3: float = Field(default=0.0, ge=0, le=1e9)
    """Detrital silicon."""
    detritus_p_mg_per_m3: float = needing("phosphorus", default=0.0, ge=0, le=1e9)
    """Detrital phosphorus."""


class Flask(Domain):
    """A flask of 1 m3, in which every cell has the same light and water.

    Unless it is told otherwise, a scenario in a flask has 1,000 ensembles of one alga with Geider's physiology, whose
    basal respiration holds at 20 C. It takes a record every 2 hours and a snapshot every day.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Flask(celsius=15, dilution_per_day=0.5))
    >>> list(scenario.taxa)
    ['alga']
    """

    bases: ClassVar = ("culture",)
    usual: ClassVar = {
        "output": Output(every_hours=2.0, ensembles_every_hours=24.0),
        "ensembles": Sampling(per_metre=1000.0),
        "biology": Biology(respiration_reference_celsius=20.0),
        "taxa": {"alga": _ALGA},
    }

    par_umol_per_m2_per_s: float = Field(default=100.0, ge=0, le=5000)
    """What the cells get while the lamp is on."""
    light_hours: float = Field(default=12.0, ge=0, le=24)
    """The lamp is on for this long each day, centred on noon."""
    light_table: File | None = Field(default=None, examples=["light.csv"])
    """The light through time, in place of the lamp's."""
    celsius: float = Field(default=20.0, ge=-2, le=40)
    """The temperature of the bath."""
    dilution_per_day: float = Field(default=0.0, ge=0, le=20)
    """The flow through a chemostat, over its volume; 0 is a batch."""
    feed_din_mg_per_m3: float = needing("dilution_per_day", default=1400.0, ge=0, le=1e9)
    """Dissolved inorganic nitrogen in that flow."""
    feed_drsi_mg_per_m3: float = needing("dilution_per_day", default=2800.0, ge=0, le=1e9)
    """Dissolved reactive silicon in that flow."""
    feed_dip_mg_per_m3: float = needing("dilution_per_day", "phosphorus", default=560.0, ge=0, le=1e9)
    """Dissolved inorganic phosphorus in that flow, if a taxon has a phosphorus table."""
    initial: Medium = Medium()
    """The nutrients and detritus at the start."""

    def as_column(self) -> "Column":
        """One clear layer. Depth means nothing in it, so the walk may as well be short."""
        return Column(
            depth_m=1.0,
            longitude_deg=0.0,
            latitude_deg=0.0,
            mixing=ConstantMixing(m2_per_s=1e-6),
            light=Light(red_attenuation_per_m=0.0, green_attenuation_per_m=0.0),
            initial=Initial(**dict(self.initial)),
        )


class OpenWater(Domain):
    layers_m: _Layers = Field(default=[1.0])
    """Layer thicknesses from the surface; the last repeats to the bed. They are every variant's control volumes."""
    max_depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[200.0])
    """Lifts a deeper bed to this depth, as for files of the upper ocean."""
    boundaries: Literal["open", "closed"] = "closed"
    """closed lets nothing enter or leave, rivers included."""
    longitude_deg: float | None = Field(default=None, ge=-180, le=360, examples=[175.5])
    """Places a column, or a mesh in metres. Off a sea's map, it gives all columns that place's sun and weather."""
    latitude_deg: float | None = Field(default=None, ge=-90, le=90, examples=[-36.35])
    """Places it likewise, and sets the Ekman transport. Unset: the forcing file's, or the middle of the map."""
    repeat: bool = False
    """Start the files and tables again when they run out."""
    mixing: GivenMixing = None
    """A diffusivity in place of the domain's own. A number or a table stands for the part that holds it."""
    weather: LightAndWind = LightAndWind()
    """What comes from above."""
    light: Light = Light()
    """How the water attenuates light."""
    initial: Initial = Initial()
    """The nutrients, detritus and seeded layer at the start."""
    bed: Bed = Bed()
    """What happens at the bottom."""
    transport: Transport = needing("particles", default=Transport())
    """The vertical random walk."""
    sources: dict[str, Source] = Field(default_factory=dict)
    """Rivers and outfalls, by name. They flow only if the boundaries are open."""


class IdealWater(OpenWater, MixedLayer):
    temperature: Temperature = Temperature()
    """The water's temperature, and its salinity."""


class Column(IdealWater):
    """One column of 1 m2, whose temperature and mixing are idealised or come from tables.

    Examples
    --------
    >>> import phytowalk
    >>> column = phytowalk.Column(depth_m=40, latitude_deg=55, longitude_deg=5, mixing=1e-3)
    >>> phytowalk.check(phytowalk.Scenario(domain=column)).wet_cells
    40
    """

    depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[120.0])
    """The column's depth. Unset: 120."""
    mixing: ColumnMixing = Pycnocline()  # type: ignore[assignment]
    """The vertical diffusivity. A number or a table stands for the part that holds it."""


class WeatherColumn(OpenWater):
    """One column of 1 m2, whose temperature, mixing and ice are computed from the weather.

    Examples
    --------
    >>> import phytowalk
    >>> weather = phytowalk.RegionalWeather(table="weather.csv")
    >>> column = phytowalk.WeatherColumn(depth_m=40, latitude_deg=55, longitude_deg=5, weather=weather)
    """

    depth_m: float | None = Field(default=None, ge=0.1, le=11_000, examples=[120.0])
    """The column's depth. Unset: the hypsography's, or 120."""
    hypsography: File | None = Field(default=None, examples=["hypsography.csv"])
    """A lake's depth_m and area_m2, for computed mixing. The ensembles live over its deepest point."""
    weather: RegionalWeather = RegionalWeather()  # type: ignore[assignment]
    initial_water: InitialWater = InitialWater(surface_celsius=17.0, bed_celsius=13.0, salinity=35.0)
    """The temperature and salinity at the start. Unless they are given, it is sea water of 17 C over 13 C."""
    turbulence: Turbulence = Turbulence()
    """The closure that computes the mixing."""

    @model_validator(mode="after")
    def _one_depth(self) -> Self:
        if self.hypsography and (self.depth_m or self.max_depth_m):
            raise ValueError("hypsography supplies the depth; leave depth_m and max_depth_m unset")
        return self


class GotmColumn(OpenWater):
    """One column of 1 m2, whose depth, place, temperature and mixing are those of a run of GOTM.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.GotmColumn(path="gotm.nc", layers_m=[2]))
    """

    path: Files = Field(examples=["gotm.nc"])
    """GOTM's netCDF output."""


class Boundary(Parameters):
    """What the open boundary strips hold, where that is not the initial state.

    Examples
    --------
    >>> import phytowalk
    >>> boundary = phytowalk.Boundary(values={"din_mg_per_m3": 5})
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Shelf(boundary=boundary))
    """

    profiles: Files | None = Field(default=None, examples=["boundary.csv"])
    """As initial.profiles, and followed in time."""
    values: dict[str, Annotated[float, Field(ge=0, le=1e15)]] = Field(default_factory=dict)
    """Constants, by the same names: { din_mg_per_m3 = 5.0, diatom_cells_per_m3 = 1e7 }."""
    strips: Literal["held", "growing"] = needing("particles", default="held")
    """Whether cells in open boundary strips are held at the initial state, or grow until replaced, as in the paper."""
    exact_inflow: bool | None = needing("particles", default=None, examples=[True])
    """Whether strips give their full concentration all through a sub-step. Unset: true with ocean files."""


class Sea(OpenWater):
    bases: ClassVar = ("shelf",)
    usual: ClassVar = {
        **Domain.usual,
        "output": Output(every_hours=24.0, ensembles_every_hours=360.0),
        "ensembles": Sampling(per_metre=3.0, cap_factor=1.25, rebalance_lae=True),
        "diagnostics": Diagnostics(averaging_error_every_steps=19),
    }

    layers_m: _Layers = Field(default=PAPER_LAYERS_M)
    boundaries: Literal["open", "closed"] = "open"
    transport: Transport = needing("particles", default=Transport(walk="metropolis", bin_m=1.0, max_substeps=100))
    region: _Region | None = Field(default=None, examples=[[174.5, 176.0, -37.3, -35.8]])
    """The part of the forcing or bathymetry file to use: west, east, south and north, in degrees."""
    horizontal_m2_per_s: float = Field(default=10.0, ge=0, le=10_000)
    """Horizontal diffusivity."""
    sun: Literal["own", "shared"] | None = Field(default=None, examples=["shared"])
    """Whether each column has its own sun, or all have that of the map's middle. Unset: own, on a map from files."""
    boundary: Boundary = Boundary()
    """What the open edge holds."""

    @model_validator(mode="after")
    def _has_a_bed(self) -> Self:
        if self.bed.kind == "open":
            raise ValueError('only a column can have bed.kind = "open"')
        return self


class Shelf(Sea, IdealWater):
    """A map of square columns with idealised currents: north-east New Zealand, or a sea bed of your own.

    Unless it is told otherwise, a scenario on a map has 3 ensembles a metre, which may grow by a quarter and which LAE
    rebalances. It takes a record every day, a snapshot every 15 days, and the averaging error every 19 steps.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Shelf(column_width_m=20_000))
    >>> scenario.ensembles.per_metre
    3.0
    """

    bathymetry: File | None = Field(default=None, examples=["bathymetry.nc"])
    """A table or netCDF file of elevation by longitude and latitude, in place of the built-in sea bed."""
    column_width_m: float = Field(default=5000.0, ge=0.1, le=50_000)
    """The side of the square columns."""
    currents: Currents = Currents()
    """The idealised flow."""
    mixing: ShelfMixing = Pycnocline()  # type: ignore[assignment]
    """The vertical diffusivity. A number or a table stands for the part that holds it."""
    sources: dict[str, Source] = Field(default_factory=PAPER_SOURCES.copy)
    """Rivers and outfalls, by name. Unless they are given, they are the paper's six."""

    @model_validator(mode="after")
    def _region_of_a_file(self) -> Self:
        if self.region and not self.bathymetry:
            raise ValueError("region applies only with forcing.path or domain.bathymetry")
        return self


class Ocean(Sea, Forcing):
    """A map whose bed, currents, temperature and mixing are those of an ocean model's output.

    A scenario on it has the same defaults as one on a `Shelf`.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Ocean(path="roms_*.nc", max_depth_m=200))
    """

    path: Files = Field(examples=["ocean.nc"])
    column_width_m: float | None = Field(default=None, ge=0.1, le=50_000, examples=[500.0])
    """The side of the square columns that are laid over a mesh. Unset: one that suits the mesh."""
    deep_m2_per_s: float = needing("not mixing", default=1e-5, ge=0, le=100)
    """What is added to the mixing that is derived where the files have none. At this default, it suits the water."""

    def extent(self, has_sea_level: bool) -> Extent:
        """What is asked of the files' domain."""
        moves = has_sea_level and (self.boundaries == "open" if self.sea_level is None else self.sea_level == "file")
        place_deg = self.longitude_deg, self.latitude_deg
        return Extent(self.region, self.max_depth_m, self.column_width_m, place_deg, moves)


AnyDomain = Column | WeatherColumn | GotmColumn | Shelf | Ocean | Flask
