"""Checks and assembles LakeSIM."""

import numpy as np

from eulerian_fields.lake.model import LakeModel
from eulerian_fields.lake.reactions import PHYTO, SPECIES
from eulerian_fields.lake.species import LakeSpecies
from eulerian_fields.physics.column import PhysicalColumn
from experiments.scenarios.base_keys import usual_keys
from experiments.scenarios.dotted import looked_up
from experiments.scenarios.lake import LakeLight, LakeScenario
from experiments.setups import column_weather
from experiments.setups.lake_variables import LAKE_RECORD, PHYSICS_RECORD
from experiments.setups.particles import TwinSetup
from experiments.setups.period import choose_period, chosen_mixing
from experiments.setups.protocols import Size
from experiments.setups.variables import ESTUARY_SNAPSHOT, ResultLayout, days_since
from forcing.atmosphere.surface import Optics, SurfaceForcing
from forcing.atmosphere.surface_tables import SurfaceTables
from forcing.geometry.basin import Basin, layered_basin, read_hypsography, straight_basin
from forcing.geometry.grid import single_column
from lagrangian.twins.lake import ParticlePhytoplankton
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used
from phytowalk_runtime.workers import Workers

_THESIS_DEPTH_M = 100.0
_THESIS_PLACE = {"longitude_deg": 0.0, "latitude_deg": 45.0}
_OPTICAL_COLUMNS = {
    "attenuation_per_m": "attenuation_per_m",
    "attenuation_depth_m": "attenuation_per_m",
    "infrared_fraction": "infrared_fraction",
}


def _basin(scenario: LakeScenario) -> Basin:
    domain = scenario.domain
    if file := scenario.table_file("hypsography"):
        return layered_basin(*read_hypsography(file), domain.layer_count)
    return straight_basin(domain.depth_m or _THESIS_DEPTH_M, domain.layer_count)


def _place_deg(scenario: LakeScenario, has_tables: bool) -> tuple[float, float]:
    given = {name: value for name in _THESIS_PLACE if (value := getattr(scenario.domain, name)) is not None}
    if has_tables and len(given) < 2:
        raise InputError("With a weather table, set domain.latitude_deg and domain.longitude_deg.")
    longitude_deg, latitude_deg = (_THESIS_PLACE | given).values()
    return longitude_deg, latitude_deg


def _loses_its_iron(scenario: LakeScenario) -> bool:
    biology, loads = scenario.biology, scenario.loads.model_dump().values()
    is_restored = biology.photoreduction_per_day > 0 or any(load.get("ferrous_iron", 0) > 0 for load in loads)
    return biology.enabled and biology.iron_oxidation_m3_per_g_per_day >= 0.01 and not is_restored


class LakeSetup(TwinSetup):
    def __init__(self, scenario: LakeScenario) -> None:
        self.notes: list[str] = []
        notes, light, files = self.notes, scenario.light, column_weather.weather_files(scenario, scenario.weather)
        place_deg, basin = _place_deg(scenario, bool(files)), _basin(scenario)
        tables = SurfaceTables(files, notes, constants=scenario.weather.constants())
        period = self.period = choose_period(scenario, tables.span(), notes)
        for column, key in _OPTICAL_COLUMNS.items():
            unset = looked_up(usual_keys(scenario), ("light", key), getattr(LakeLight(), key))
            if column in tables.source and getattr(light, key) != unset:
                raise InputError(f"light.{key} is set, and {tables.source[column].path} has {column}. Keep one.")
        self.scenario = scenario.with_usual_weather()
        weather, optics = self.scenario.weather, Optics(light.attenuation_per_m, light.infrared_fraction)
        surface = SurfaceForcing(weather, column_weather.covering(tables, period), optics, period.start, place_deg)
        if weather.noon_shortwave_w_per_m2 == 0:
            not_used("there is no sunlight", "light", "weather.shortwave_factor", "domain.longitude_deg")
        surface.require_complete(notes)
        bed_m = self._seeded_m = float(basin.face_m[-1])
        mixing = chosen_mixing(scenario, scenario.mixing, bed_m, period, notes)
        if mixing is None and period.step_s > column_weather.LONGEST_ACCURATE_STEP_S:
            notes.append("In steps of over 10 min a mixed layer deepens too slowly: by a sixth in a day, at 30 min.")
        if _loses_its_iron(scenario):
            notes.append(
                "Ferrous iron oxidises within days and nothing restores it, as in the thesis, so growth will stop."
                " If iron does not limit your lake, set biology.iron_oxidation_m3_per_g_per_day = 0."
            )
        self.physics = column_weather.column_physics(
            scenario, scenario, basin, place_deg[1], surface, period.start, mixing, notes
        )

        self.nutrients = [f"{name}_g_per_m3" for name in SPECIES[3:] if scenario.biology.enabled]
        grid = single_column(bed_m, [basin.layer_m], *place_deg)
        grid.volume_m3 = basin.volume_m[None]
        taxa, record = (["phytoplankton"], LAKE_RECORD) if scenario.biology.enabled else ([], PHYSICS_RECORD)
        time_units = days_since(period.start)
        self.layout = ResultLayout("lake", grid, basin.centre_m, time_units, taxa, record, ESTUARY_SNAPSHOT)

    def require_runnable(self, scenario: LakeScenario) -> None:
        basin = self.physics.basin
        longest_minutes = column_weather.longest_step_s(basin) / 60
        self.period.require_step(longest_minutes, f"for turbulence in layers of {basin.layer_m:.3g} m")
        self.require_memory(scenario)

    def size(self, scenario: LakeScenario) -> Size:
        basin = self.physics.basin
        numbers = {"layer_m": basin.layer_m, "mean_depth_m": basin.volume_m.sum()}
        numbers |= self.physics.shores()._asdict() if basin.has_shores else {}
        return Size(self.layout.taxa, self.ensembles(scenario), self._memory_bytes(scenario), numbers=numbers)

    def build(self, scenario: LakeScenario, workers: Workers) -> LakeModel:
        column, initial = PhysicalColumn(self.physics, self.period.step_s), scenario.initial
        if not scenario.biology.enabled:
            return LakeModel(column, None)
        given = [getattr(initial, f"{name}_g_per_m3") for name in SPECIES]
        g_per_m3 = np.outer(given, np.ones_like(column.water.weight))
        g_per_m3[PHYTO] *= self.layout.grid.fraction_above(initial.seeded_depth_m or np.inf)[0]
        species = LakeSpecies(column, scenario.biology, scenario.loads, scenario.light.shading_m2_per_g, g_per_m3)
        if scenario.variant == "eulerian":
            return LakeModel(column, species)
        twin = ParticlePhytoplankton(column, species, self.layout.grid, self.ensembles(scenario), scenario.seed)
        return LakeModel(column, species, twin)
