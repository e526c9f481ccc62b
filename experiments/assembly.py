"""Puts a model together from a scenario, once it is known to be runnable."""

import logging
import os

from eulerian_fields.chemistry import Chemistry
from experiments.scenario import PATH_KEYS, Scenario
from experiments.scenario_reader import ScenarioLike, load_scenario
from experiments.setting import Setting, build_setting
from forcing.errors import InputError
from forcing.parameters import SECONDS_PER_DAY
from forcing.workers import Workers
from lagrangian.community import assemble_community
from lagrangian.ensembles import BYTES_PER_ENSEMBLE
from lagrangian.eulerian_twin import GriddedPopulation
from lagrangian.model import PlanktonModel, Population
from lagrangian.physiology import fastest_rate_per_day
from lagrangian.population import EnsemblePopulation
from lagrangian.seeding import plan_seeding
from lagrangian.vertical_walk import VerticalWalk, walk_bins

LOG = logging.getLogger("phytowalk")
_LIBRARY_BYTES = 250e6
_BYTES_PER_CELL = 900
_BYTES_PER_BIN = 48


def initial_ensembles(scenario: Scenario, setting: Setting) -> int:
    if scenario.variant == "eulerian":
        return 0
    seeding = plan_seeding(setting.environment.grid, scenario.ensembles.per_metre, scenario.initial.seeded_depth_m)
    return seeding.slots * sum(taxon.initial_cells_per_m3 > 0 for taxon in scenario.taxa.values())


def memory_bytes(scenario: Scenario, setting: Setting) -> float:
    """An estimate of the peak, which comes while the ensembles are laid out afresh or written."""
    grid = setting.environment.grid
    most_ensembles = initial_ensembles(scenario, setting) * (scenario.ensembles.cap_factor**scenario.biology.enabled)
    per_ensemble = 2 * BYTES_PER_ENSEMBLE + (70 if grid.columns == 1 else 0)  # a lone column's scratch is as long
    bins = walk_bins(grid.mesh.bed_m, scenario.transport.bin_m).sum()
    cells = grid.volume_m3.size
    return _LIBRARY_BYTES + most_ensembles * per_ensemble + cells * _BYTES_PER_CELL + float(bins) * _BYTES_PER_BIN


def require_runnable(scenario: Scenario, setting: Setting) -> None:
    """Refuse a run that cannot fit in memory, or whose step is too long for its rates."""
    if hasattr(os, "sysconf"):
        needed, present = memory_bytes(scenario, setting), os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if needed > present:
            raise InputError(
                f"The run needs about {needed / 1e9:,.0f} GB for {initial_ensembles(scenario, setting):,} ensembles,"
                f" and this machine has {present / 1e9:.0f} GB. Lower ensembles.per_metre, or coarsen the grid."
            )
    environment = setting.environment
    warmest = max(float(record.value.max()) for record in environment.temperature.records)
    for name, taxon in scenario.taxa.items() if scenario.biology.enabled else ():
        rate_per_day = fastest_rate_per_day(taxon, scenario.biology, warmest)
        if rate_per_day * setting.step_s / SECONDS_PER_DAY > 2:
            raise InputError(
                f"time.step_minutes is {scenario.time.step_minutes:g}, too long for the rates of taxa.{name} at"
                f" {warmest:.0f} C. Keep it under {2 * 1440 / rate_per_day:.3g}."
            )
        size = taxon.initial_cells_per_m3 * environment.grid.area_m2 / scenario.ensembles.per_metre
        if scenario.variant != "eulerian" and 0 < size < 1:
            raise InputError(
                f"An ensemble of taxa.{name} would hold {size:.2g} cells, and one of less than 1 is extinct."
                " Raise its initial_cells_per_m3, or lower ensembles.per_metre."
            )


def prepare(source: ScenarioLike) -> tuple[Scenario, Setting]:
    """Validate a scenario and its input files. The scenario returned has its period and depth filled in."""
    scenario = load_scenario(source)
    setting = build_setting(scenario)
    require_runnable(scenario, setting)
    for note in setting.notes:
        LOG.warning(note)
    return load_scenario(scenario, setting.resolved), setting


def input_files(scenario: Scenario) -> list[str]:
    return [path for key in PATH_KEYS if (path := scenario.value_of(key))]


def start_workers(threads: int | None) -> Workers:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}; it must be between 1 and 1024.")
    return Workers(threads)


def build_model(scenario: Scenario, setting: Setting, workers: Workers) -> PlanktonModel:
    environment, step_s, biology = setting.environment, setting.step_s, scenario.biology
    grid, seeded_depth_m = environment.grid, scenario.initial.seeded_depth_m
    community = assemble_community(list(scenario.taxa.values()), biology, scenario.variant, step_s)
    population: Population
    if scenario.variant == "eulerian":
        population = GriddedPopulation(grid, community, seeded_depth_m, step_s, workers)
    else:
        seeding = plan_seeding(grid, scenario.ensembles.per_metre, seeded_depth_m)
        walk = VerticalWalk(grid, scenario.transport, step_s, workers)
        population = EnsemblePopulation(
            grid, community, scenario.ensembles, seeding, walk, step_s, scenario.seed, workers
        )
    detritus = scenario.detritus if biology.enabled else scenario.detritus.model_copy(update={"sinking_m_per_day": 0})
    chemistry = Chemistry(environment, scenario.initial, detritus, workers)
    return PlanktonModel(environment, chemistry, population, community, biology, scenario.light, step_s)
