"""The concentrations that a run starts from, and that its open boundary strips hold."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eulerian_fields.chemistry import default_pools
from eulerian_fields.pools import pool_names
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.spelling import keys_of
from experiments.setups.period import Period
from forcing.environment import Environment
from forcing.geometry.grid import Grid
from forcing.ocean.concentrations.reader import read_concentrations
from forcing.ocean.concentrations.request import Request
from forcing.water.boundary import BoundarySeries, Concentration, Held, total_at
from forcing.water.timeline import RunTime
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion
from phytowalk_runtime.unused import not_used

_POOL_UNITS = {
    "din": "mg N/m3",
    "drsi": "mg Si/m3",
    "detritus_c": "mg C/m3",
    "detritus_n": "mg N/m3",
    "detritus_si": "mg Si/m3",
    "dip": "mg P/m3",
    "detritus_p": "mg P/m3",
}


def _pools_by_key(scenario: Scenario) -> dict[str, str]:
    return {f"{pool}_mg_per_m3": pool for pool in pool_names(scenario.has_phosphorus) if pool in _POOL_UNITS}


def _pass_over_replaced(scenario: Scenario, given: Collection[str]) -> None:
    keys = [f"initial.{level}{name}" for name in given for level in ("", "deep_")]
    keys += [f"taxa.{name}.initial_cells_per_m3" for name in scenario.taxa if f"{name}_cells_per_m3" in given]
    keys += ["initial.nutricline_depth_m"] * all(
        key in given for key in _pools_by_key(scenario) if "detritus" not in key
    )
    not_used("initial.profiles gives that", *keys)


class InitialState(NamedTuple):
    pools_mg_per_m3: np.ndarray  # (pool, column, layer)
    cells_per_m3: np.ndarray  # (taxon, column, layer), within the seeded depth
    boundary: BoundarySeries | None  # none if the strips keep their first state


def _said_once(by_process: list[list[str]]) -> list[str]:
    """Of the notes that differ only in their numbers, one process's stands for all."""
    kinds: dict[str, str] = {}
    for note in (note for notes in by_process for note in notes):
        if all(note in notes for notes in by_process):
            kinds[note] = note
        else:
            kinds.setdefault(
                re.sub(r"\b\d[\d.,]*( to [\d.,]+)?", "", note), f"In one process's part of the map, {note}"
            )
    return list(kinds.values())


def _given(scenario: Scenario, role: str, grid: Grid, run: RunTime, notes: list[str]) -> dict[str, list[Concentration]]:
    """What `initial.profiles` gives every column, or `boundary.profiles` the strips."""
    whole, part = grid.whole, grid.part
    is_wanted = whole.geometry.is_strip if role == "boundary" else np.ones(whole.columns, bool)
    if not ((files := scenario.table_files().get(role)) and is_wanted.any()):
        return {}
    columns = np.flatnonzero(is_wanted[part.held])
    in_whole = columns + part.held.start
    if not (has_any := len(columns) > 0):  # it reads one that is another's, so that all learn the same of the files
        columns, in_whole = np.zeros(1, int), np.flatnonzero(is_wanted)[:1]
    cell_names = [f"{taxon}_cells_per_m3" for taxon in scenario.taxa]
    units = {key: _POOL_UNITS[pool] for key, pool in _pools_by_key(scenario).items()}
    units |= dict.fromkeys(cell_names, "cells/m3")
    thickness_m, seeded = (
        grid.geometry.thickness_m[columns],
        grid.fraction_above(scenario.water.initial.seeded_depth_m)[columns],
    )
    request = Request(
        units,
        {name: thickness_m * seeded if name in cell_names else thickness_m for name in units},
        grid.chart.longitude_deg[whole.row, whole.col][in_whole],
        grid.chart.latitude_deg[whole.row, whole.col][in_whole],
        whole.geometry.bed_m[in_whole],
        run,
        scenario.value_of("forcing.time_origin"),
        scenario.water.initial.first_record_only,
    )
    given = read_concentrations(files, request, own := list[str]())
    said = [theirs for theirs in part.team.gather(own if has_any else None) if theirs is not None]
    notes += [note for note in _said_once(said) if note not in notes]
    if set(given) & set(cell_names) and scenario.water.initial.seeded_depth_m < whole.geometry.bed_m.max():
        notes.append(f"Of {role}.profiles, only the cells above initial.seeded_depth_m are seeded.")
    constants = scenario.boundary.values if role == "boundary" else {}
    if kept := [name for name in units if name not in {*given, *constants}]:
        source = "the values of their keys" if role == "initial" else "their initial values"
        notes.append(f"{role}.profiles gives {', '.join(given)}. These keep {source}: {', '.join(kept)}.")
    if overruled := [name for name in given if name in constants]:
        notes.append(f"boundary.values overrules boundary.profiles for {', '.join(overruled)}.")
    return {name: parts for name, parts in given.items() if name not in constants}


def _changing(given: dict[str, list[Concentration]]) -> dict[str, list[Concentration]]:
    return {name: parts for name, parts in given.items() if not all(part.timeline.is_steady for part in parts)}


def initial_state(scenario: Scenario, environment: Environment, period: Period, notes: list[str]) -> InitialState:
    grid, is_strip = environment.grid, environment.grid.geometry.is_strip
    names = pool_names(scenario.has_phosphorus)
    pools = default_pools(grid, scenario.water.initial, names)
    cells = np.array([np.full(grid.volume_m3.shape, taxon.initial_cells_per_m3) for taxon in scenario.taxa.values()])
    pool_index = {key: names.index(pool) for key, pool in _pools_by_key(scenario).items()}
    cell_index = {f"{taxon}_cells_per_m3": index for index, taxon in enumerate(scenario.taxa)}
    fields = {name: pools[index] for name, index in pool_index.items()} | dict(zip(cell_index, cells, strict=True))

    run = RunTime(period.start, environment.calendar, period.steps * period.step_s, bool(period.repeats))
    first = _given(scenario, "initial", grid, run._replace(length_s=0.0), notes)
    edge = _given(scenario, "boundary", grid, run, notes)
    for given, columns in ((first, slice(None)), (edge, is_strip)):
        for name, parts in given.items():
            fields[name][columns] = total_at(parts, 0.0)
    _pass_over_replaced(scenario, first)
    not_used("there are no gridded profiles", "initial.first_record_only")  # their reader overrules this
    for name, value in scenario.boundary.values.items():
        if name not in fields:
            raise InputError(
                f"boundary.values has {name}, which is not one of {', '.join(fields)}.{suggestion(name, fields)}"
            )
        fields[name][is_strip] = value
    if grid.whole.geometry.is_strip.any() and _changing(first).keys() - {*edge, *scenario.boundary.values}:
        notes.append(
            "The open boundary holds the start of initial.profiles. As boundary.profiles, it is followed in time."
        )
    if scenario.water.initial.nutricline_depth_m >= grid.whole.geometry.bed_m.max():
        not_used("the nutricline lies under the bed", *(f"initial.deep_{key}" for key in pool_index))
    if not grid.whole.geometry.is_strip.any():
        not_used("there is no open edge", "boundary", "tables.boundary", "ensembles.strips")
    changing = _changing(edge)
    for (name, taxon), own in zip(scenario.taxa.items(), cells, strict=True):
        if not grid.part.team.any(own.any()) and f"{name}_cells_per_m3" not in changing:
            shown = ["initial_cells_per_m3", "phosphorus", "heritable", "own_state"] + [
                "physiology"
            ] * taxon.makes_chlorophyll
            others = (
                key.name for key in keys_of(scenario) if key.place[:2] == ("taxa", name) and key.place[2] not in shown
            )
            not_used(f"there are no cells of {name}", *others)
    cells = cells * (grid.fraction_above(scenario.water.initial.seeded_depth_m) > 0)
    if not changing:
        return InitialState(pools, cells, None)
    by_index = (
        {index[name]: changing[name] for name in index if name in changing} for index in (pool_index, cell_index)
    )
    return InitialState(pools, cells, BoundarySeries(Held(pools[:, is_strip], cells[:, is_strip]), *by_index))
