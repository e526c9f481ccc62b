"""Reads the weather and the initial water of any scenario that computes its own mixing."""

from datetime import datetime

import numpy as np

from eulerian_fields.physics.column import ColumnPhysics
from experiments.scenarios.domains import WeatherColumn
from experiments.scenarios.lake import LakeScenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.period import Period
from forcing.atmosphere.keys import Sky
from forcing.atmosphere.surface import SurfaceForcing
from forcing.atmosphere.surface_tables import Observed, SurfaceTables
from forcing.files.tables import TableFile
from forcing.geometry.basin import Basin
from forcing.water.initial_water import PROFILE_COLUMNS, InitialWater, read_profile
from forcing.water.profiles import ColumnMixingSeries
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used

_FRESH_SALINITY = 1.0
_LONGEST_STEP_S = 1800.0
LONGEST_ACCURATE_STEP_S = 600.0
_THINNEST_M_PER_S = 2.5e-5  # surface fluxes lag a step, and change by up to 100 W/m2 a degree


def weather_files(scenario: BaseScenario, weather: Sky) -> list[TableFile]:
    tables = scenario.table_files()
    return [file for role in ("weather", *weather.more_tables) for file in tables.get(role, ())]


def covering(tables: SurfaceTables, period: Period) -> Observed:
    """The tables' curves, if each covers the run."""
    for file, series in tables.tables:
        first_s, last_s = ((edge - period.start).total_seconds() for edge in series.span())
        period.require_within(first_s, last_s, file.path)
    return tables.observed(period.start, bool(period.repeats))


def _initial_water(
    scenario: BaseScenario, keys: InitialWater, basin: Basin, start: datetime, notes: list[str]
) -> list[np.ndarray]:
    """Temperature and salinity at the centres."""
    centre_m = basin.centre_m
    is_observed = any(key.startswith("weather.") for key in scenario.input_files().values())
    if is_observed and not keys.temperature_profiles:
        notes.append(
            f"The water starts at {keys.surface_celsius:g} C over {keys.bed_celsius:g} C, and remembers that for"
            " months. initial_water.temperature_profiles gives it an observed start."
        )
    return [
        read_profile(file, start, centre_m, notes)
        if (file := scenario.table_file(role))
        else keys.linear(role, centre_m / basin.face_m[-1])
        for role in PROFILE_COLUMNS
    ]


def column_physics(
    scenario: BaseScenario,
    parts: WeatherColumn | LakeScenario,
    basin: Basin,
    latitude_deg: float,
    surface: SurfaceForcing,
    start: datetime,
    mixing: ColumnMixingSeries | None,
    notes: list[str],
) -> ColumnPhysics:
    water, turbulence = parts.initial_water, parts.turbulence
    celsius, salinity = _initial_water(scenario, water, basin, start, notes)
    if water.snow_m > 0 == water.ice_m:
        raise InputError("initial_water.snow_m needs ice to lie on. Set initial_water.ice_m.")
    if water.ice_m > 0 and not parts.weather.ice:
        raise InputError("initial_water.ice_m is set, and weather.ice is false. Keep one.")
    if not basin.has_shores:
        keys = "turbulence.seiche_fraction", "turbulence.bed_conductivity_w_per_m_per_k"
        not_used("there is no domain.hypsography", *keys)
        is_fresh = salinity.max() < _FRESH_SALINITY
        if is_fresh and water.temperature_profiles and not (mixing or turbulence.minimum_energy_m2_per_s2):
            notes.append(
                "With no domain.hypsography this fresh water is mixed as the open sea is, which is far too much for"
                " a small lake. Two rows, for the surface and the bed, give its size."
            )
    return ColumnPhysics(basin, latitude_deg, surface, turbulence, celsius, salinity, mixing, water.ice_m, water.snow_m)


def longest_step_s(basin: Basin) -> float:
    return min(_LONGEST_STEP_S, basin.volume_m[0] / _THINNEST_M_PER_S)


def require_short_step(basin: Basin, step_s: float) -> None:
    if step_s > longest_step_s(basin):
        raise InputError(
            f"time.step_minutes is {step_s / 60:g}, too long for turbulence in layers of {basin.layer_m:.3g} m."
            f" Keep it to {longest_step_s(basin) / 60:.3g} or less."
        )
