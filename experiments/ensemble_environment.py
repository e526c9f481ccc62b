"""Turns a scenario's physical keys and input files into an environment, and checks that they fit together."""

from pathlib import Path

import numpy as np

from experiments.builtin import BUILTIN
from experiments.ensemble_scenario import DEFAULT_DEPTH_M, EnsembleScenario
from experiments.period import Period, choose_period, chosen_mixing
from forcing.bathymetry import largest_sea, read_bathymetry
from forcing.environment import Environment
from forcing.errors import InputError
from forcing.gotm import read_gotm
from forcing.grid import Grid, MapFrame, without_slivers
from forcing.profiles import ProfileSeries, single_profile
from forcing.seabed import FRAME, idealised_bed_m
from forcing.shelf_flow import ShelfFlow
from forcing.sources import Loads, Source, nearest_column
from forcing.stratification import Temperature, idealised_mixing, idealised_temperature

_COLUMN_PLACE_DEG = (175.5, -36.35)
_MOST_CELLS = 50_000_000
_FINEST_BUILT_IN_M = 250.0


def _shelf_grid(scenario: EnsembleScenario, notes: list[str]) -> Grid:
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


def _placed_sources(scenario: EnsembleScenario, grid: Grid, notes: list[str]) -> list[tuple[int, Source]]:
    placed, elsewhere = [], []
    for name, source in scenario.sources.items():
        if not source.enabled:
            continue
        column = 0 if scenario.base == "column" else nearest_column(grid, source)
        if column is not None:
            placed.append((column, source))
        elif source == BUILTIN["shelf"].scenario.value_of("sources").get(name):
            elsewhere.append(name)
        else:
            raise InputError(
                f"sources.{name} at longitude {source.longitude_deg:g}, latitude {source.latitude_deg:g} is far from"
                " any water of this grid. Move it, or set its enabled to false."
            )
    if elsewhere:
        notes.append(f"The built-in sources {', '.join(elsewhere)} lie outside this sea and are left out.")
    return placed


def build_environment(scenario: EnsembleScenario, notes: list[str]) -> tuple[Environment, Period]:
    domain = scenario.domain
    gotm = read_gotm(Path(scenario.forcing.path)) if scenario.forcing.path else None
    period = choose_period(scenario, (gotm.times[0], gotm.times[-1]) if gotm else None, notes)

    if scenario.base == "shelf":
        grid = _shelf_grid(scenario, notes)
        longitude, latitude = map(float, grid.frame.to_degrees(grid.x_m.mean(), grid.y_m.mean()))
    else:
        longitude, latitude = (gotm.longitude_deg, gotm.latitude_deg) if gotm else _COLUMN_PLACE_DEG
    longitude = longitude if domain.longitude_deg is None else domain.longitude_deg
    latitude = latitude if domain.latitude_deg is None else domain.latitude_deg
    if scenario.base == "column":
        depth_m = gotm.depth_m if gotm else domain.depth_m or DEFAULT_DEPTH_M
        grid = Grid(np.array([[depth_m]]), 1.0, domain.layers_m, MapFrame(longitude, latitude, latitude))

    mixing = chosen_mixing(scenario.mixing, float(grid.mesh.bed_m.max()), period, notes)
    if gotm:
        times_s = [(moment - period.start).total_seconds() for moment in gotm.times]
        temperature, salinity = ProfileSeries(gotm.temperature, times_s), ProfileSeries(gotm.salinity, times_s)
        period.require_within(times_s[0], times_s[-1], scenario.forcing.path)
        mixing = mixing or ProfileSeries(gotm.mixing, times_s)
        if scenario.temperature != Temperature():
            notes.append("forcing.path supplies the temperature; the keys under `temperature` are not used.")
    else:
        temperature = ProfileSeries([idealised_temperature(scenario.temperature, scenario.mixing)])
        salinity = ProfileSeries([single_profile([0.0], [35.0])])
        mixing = mixing or ProfileSeries([idealised_mixing(scenario.mixing, grid.mesh.bed_m)])

    sources = _placed_sources(scenario, grid, notes)
    is_open = domain.boundaries == "open"
    if is_open and not sources and not grid.mesh.is_strip.any():
        notes.append("domain.boundaries is open, but with no source and no open edge nothing enters or leaves.")
    if not is_open and sources and scenario.sources != BUILTIN[scenario.base].scenario.value_of("sources"):
        notes.append("domain.boundaries is closed, so the sources add nothing.")
    rivers = [column for column, source in sources if source.kind == "river"]
    environment = Environment(
        grid=grid,
        start=period.start,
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
    return environment, period
