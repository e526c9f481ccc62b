"""Turns a scenario's physical keys and input files into an environment, and checks that they fit together."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from experiments.builtin import BUILTIN
from experiments.scenario import DEFAULT_DAYS, DEFAULT_DEPTH_M, DEFAULT_START, Scenario
from forcing.bathymetry import largest_sea, read_bathymetry
from forcing.environment import Environment
from forcing.errors import InputError
from forcing.gotm import GotmColumn, read_gotm
from forcing.grid import Grid, MapFrame, without_slivers
from forcing.mixing_table import read_mixing_table
from forcing.parameters import SECONDS_PER_DAY
from forcing.profiles import ProfileSeries, single_profile
from forcing.seabed import FRAME, idealised_bed_m
from forcing.shelf_flow import ShelfFlow
from forcing.sources import Loads, Source, nearest_column
from forcing.stratification import idealised_mixing, idealised_temperature

_COLUMN_PLACE_DEG = (175.5, -36.35)
_MOST_CELLS = 50_000_000
_FINEST_BUILT_IN_M = 250.0


@dataclass(frozen=True)
class Setting:
    """The same for every variant and seed. `resolved` holds the keys that were left for the run to fill in."""

    environment: Environment
    step_s: float
    steps: int
    resolved: dict[str, object]
    notes: list[str]


def _period(scenario: Scenario, gotm: GotmColumn | None, notes: list[str]) -> tuple[datetime, float, int]:
    """The start, the length in seconds that the forcing must cover, and the number of steps."""
    time, step_s = scenario.time, scenario.time.step_minutes * 60
    start = time.start or (gotm.times[0] if gotm else DEFAULT_START)
    if time.days is None and gotm:
        length_s = max((gotm.times[-1] - start).total_seconds() // step_s, 1) * step_s
    else:
        length_s = (time.days or DEFAULT_DAYS[scenario.base]) * SECONDS_PER_DAY
    steps = max(round(length_s / step_s), 1)
    if abs(steps * step_s - length_s) > 1e-3:
        notes.append(f"time.days is no whole number of steps; the run lasts {steps * step_s / SECONDS_PER_DAY:g} days.")
    return start, length_s, steps


def _require_cover(series: ProfileSeries, path: str | None, start: datetime, length_s: float) -> None:
    if not series.is_steady and (series.times_s[0] > 1e-3 or series.times_s[-1] < length_s - 1e-3):
        first, last = series.times_s[[0, -1]] / SECONDS_PER_DAY
        raise InputError(
            f"{path} covers days {first:g} to {last:g} from the start, {start:%Y-%m-%d %H:%M}, but the run lasts until"
            f" day {length_s / SECONDS_PER_DAY:g}, {start + timedelta(seconds=length_s):%Y-%m-%d %H:%M}."
            " Set time.start and time.days within it."
        )


def _shelf_grid(scenario: Scenario, notes: list[str]) -> Grid:
    domain = scenario.domain
    if domain.bathymetry is None:
        if domain.column_width_m < _FINEST_BUILT_IN_M:
            raise InputError(f"domain.column_width_m must be at least {_FINEST_BUILT_IN_M:g} on the built-in sea bed.")
        bed_m, frame = idealised_bed_m(domain.column_width_m), FRAME
    else:
        bed_m, frame, others = read_bathymetry(Path(domain.bathymetry), domain.column_width_m)
        if others:
            notes.append(f"{Path(domain.bathymetry).name}: kept the largest sea; {others} other wet regions are land.")
    if bed_m.size * (bed_m.max() / domain.layers_m[-1] + len(domain.layers_m)) > _MOST_CELLS:
        raise InputError(f"The grid has over {_MOST_CELLS:,} cells. Raise domain.layers_m or domain.column_width_m.")
    bed_m = without_slivers(bed_m, domain.layers_m)
    sea, _ = largest_sea(bed_m > 0)
    if not sea[1:-1, 1:-1].any():
        raise InputError("The grid has no water inside its edge. Lower domain.column_width_m or domain.layers_m.")
    return Grid(bed_m * sea, domain.column_width_m, domain.layers_m, frame, domain.boundaries == "open")


def _placed_sources(scenario: Scenario, grid: Grid, notes: list[str]) -> list[tuple[int, Source]]:
    placed, elsewhere = [], []
    for name, source in scenario.sources.items():
        if not source.enabled:
            continue
        column = 0 if scenario.base == "column" else nearest_column(grid, source)
        if column is not None:
            placed.append((column, source))
        elif source == BUILTIN["shelf"].sources.get(name):
            elsewhere.append(name)
        else:
            raise InputError(
                f"sources.{name} at longitude {source.longitude_deg:g}, latitude {source.latitude_deg:g} is far from"
                " any water of this grid. Move it, or set its enabled to false."
            )
    if elsewhere:
        notes.append(f"The built-in sources {', '.join(elsewhere)} lie outside this sea and are left out.")
    return placed


def _mixing(scenario: Scenario, grid: Grid, start: datetime, length_s: float, notes: list[str]) -> ProfileSeries | None:
    """The mixing that the scenario gives in place of the idealised profile or the forcing file's."""
    mixing = scenario.mixing
    if mixing.constant_m2_per_s is not None:
        return ProfileSeries([single_profile([0.0], [mixing.constant_m2_per_s])])
    if mixing.table is None:
        return None
    series = read_mixing_table(Path(mixing.table), start)
    _require_cover(series, mixing.table, start, length_s)
    reach_m = min(record.depth_m[0, -1] for record in series.records)
    if reach_m < 0.99 * grid.mesh.bed_m.max():
        notes.append(f"{Path(mixing.table).name} ends at {reach_m:g} m; its last diffusivity holds down to the bed.")
    return series


def build_setting(scenario: Scenario) -> Setting:
    domain = scenario.domain
    notes: list[str] = []
    gotm = read_gotm(Path(scenario.forcing.path)) if scenario.forcing.path else None
    start, length_s, steps = _period(scenario, gotm, notes)
    resolved: dict[str, object] = {"time.start": start, "time.days": length_s / SECONDS_PER_DAY}

    if scenario.base == "shelf":
        grid = _shelf_grid(scenario, notes)
        longitude, latitude = map(float, grid.frame.to_degrees(grid.x_m.mean(), grid.y_m.mean()))
    else:
        longitude, latitude = (gotm.longitude_deg, gotm.latitude_deg) if gotm else _COLUMN_PLACE_DEG
    longitude = longitude if domain.longitude_deg is None else domain.longitude_deg
    latitude = latitude if domain.latitude_deg is None else domain.latitude_deg
    if scenario.base == "column":
        depth_m = gotm.depth_m if gotm else domain.depth_m or DEFAULT_DEPTH_M
        resolved["domain.depth_m"] = None if gotm else depth_m
        grid = Grid(np.array([[depth_m]]), 1.0, domain.layers_m, MapFrame(longitude, latitude, latitude))

    mixing = _mixing(scenario, grid, start, length_s, notes)
    if gotm:
        times_s = [(moment - start).total_seconds() for moment in gotm.times]
        temperature, salinity = ProfileSeries(gotm.temperature, times_s), ProfileSeries(gotm.salinity, times_s)
        _require_cover(temperature, scenario.forcing.path, start, length_s)
        mixing = mixing or ProfileSeries(gotm.mixing, times_s)
        base = BUILTIN[scenario.base]
        if scenario.temperature != base.temperature:
            notes.append("forcing.path supplies the temperature; the keys under `temperature` are not used.")
    else:
        temperature = ProfileSeries([idealised_temperature(scenario.temperature, scenario.mixing)])
        salinity = ProfileSeries([single_profile([0.0], [35.0])])
        mixing = mixing or ProfileSeries([idealised_mixing(scenario.mixing, grid.mesh.bed_m)])

    sources = _placed_sources(scenario, grid, notes)
    is_open = domain.boundaries == "open"
    if is_open and not sources and not grid.mesh.is_strip.any():
        notes.append("domain.boundaries is open, but with no source and no open edge nothing enters or leaves.")
    if not is_open and sources and scenario.sources != BUILTIN[scenario.base].sources:
        notes.append("domain.boundaries is closed, so the sources add nothing.")
    rivers = [column for column, source in sources if source.kind == "river"]
    environment = Environment(
        grid=grid,
        start=start,
        longitude_deg=longitude,
        latitude_deg=latitude,
        cloud_fraction=scenario.light.cloud_fraction,
        mixing=mixing,
        temperature=temperature,
        salinity=salinity,
        horizontal_mixing_m2_per_s=scenario.mixing.horizontal_m2_per_s,
        flow=ShelfFlow(grid, scenario.currents, latitude, rivers) if scenario.base == "shelf" else None,
        loads=Loads(sources if is_open else []),
    )
    return Setting(environment, scenario.time.step_minutes * 60, steps, resolved, notes)
