"""Refuses a run that this machine cannot hold. docs/long-runs.md lists the fixed limits."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.ensemble import EnsembleSetup
from experiments.setups.protocols import Setup
from phytowalk_runtime.errors import InputError

_STATE_BYTES_PER_ENSEMBLE = 57


def result_bytes(scenario: BaseScenario, setup: Setup, ensembles: int) -> float:
    """An estimate. Land is taken to compress to nothing, and water not at all."""
    layout, period, output = setup.layout, setup.period, scenario.output
    sizes = {"taxon": len(layout.taxa), "depth": layout.grid.wet_cells}

    def count(every_hours: float) -> float:
        return 2 + min(period.days * 24 / every_hours, period.steps)

    variables = [variable for group in layout.record.values() for variable in group.values()]
    record = sum(
        np.dtype(v.dtype).itemsize * np.prod([sizes.get(d, 1) for d in v.dimensions], dtype=float) for v in variables
    )
    row = sum(np.dtype(variable.dtype).itemsize for variable in layout.snapshot.values())
    followed = 0
    if layout.logs and ensembles:
        ids, per_taxon = map(scenario.value_of, ("diagnostics.follow_ids", "diagnostics.follow_per_taxon"))
        followed = min(len(ids) + per_taxon * len(layout.taxa), ensembles)
    rows = ensembles * count(output.ensembles_every_hours) + followed * period.steps
    state = _STATE_BYTES_PER_ENSEMBLE * ensembles
    if isinstance(setup, EnsembleSetup) and isinstance(scenario, Scenario):
        state += setup.class_bytes(scenario) * layout.grid.whole.columns * layout.grid.shape[0]
    return float(record * count(output.every_hours) + row * rows + state)


def require_disk(runs: Mapping[Path, BaseScenario], setup: Setup, resume: bool) -> None:
    """For runs into one folder. The checkpoint of the one in hand holds as much again."""
    sizes = [result_bytes(scenario, setup, setup.ensembles(scenario)) for scenario in runs.values()]
    if not setup.layout.grid.part.team.is_lead:
        return
    present = sum(path.stat().st_size for path in runs if os.path.isfile(path)) * (2 if resume else 1)
    folder = next(parent for parent in Path(os.path.abspath(next(iter(runs)))).parents if os.path.isdir(parent))
    needed, free = sum(sizes) + max(sizes) - present, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"The results and their checkpoint need about {needed / 1e9:,.3g} GB, and {folder} has {free / 1e9:,.3g} GB"
            " free. Raise output.every_hours and output.ensembles_every_hours, or write to another disk."
        )
