"""What a scenario would do, without running it."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from eulerian_fields.transport import horizontal_substeps
from experiments.assembly import initial_ensembles, memory_bytes, prepare
from experiments.scenario_reader import ScenarioLike
from forcing.workers import Workers
from lagrangian.vertical_walk import IMPLICIT, VerticalWalk

_SAMPLED_TIMES = 20


@dataclass(frozen=True)
class Preview:
    """The size of a run. Where mixing varies, the walk's figures come from 20 times spread through it."""

    start: datetime
    steps: int
    step_minutes: float
    columns: int
    wet_cells: int
    taxa: list[str]
    sources: int
    ensembles: int
    horizontal_substeps: int
    median_visser_substeps: int
    most_visser_substeps: int
    implicit_share: float
    memory_mb: float

    def __str__(self) -> str:
        walk = f"Visser sub-steps: median {self.median_visser_substeps}, most {self.most_visser_substeps}; "
        walk = f"{walk if self.most_visser_substeps else ''}implicit walk in {self.implicit_share:.1%} of column-steps"
        lines = {
            "period": f"{self.steps * self.step_minutes / 1440:g} days from {self.start:%Y-%m-%d %H:%M} UTC",
            "steps": f"{self.steps:,} of {self.step_minutes:g} min; horizontal sub-steps: {self.horizontal_substeps}",
            "grid": f"columns: {self.columns:,}; wet cells: {self.wet_cells:,}; sources: {self.sources}",
            "taxa": ", ".join(self.taxa) or "none",
            "ensembles": f"{self.ensembles:,}",
            "walk": walk if self.ensembles else "none",
            "memory": f"about {self.memory_mb:,.0f} MB",
        }
        return "\n".join(f"{label:<10} {text}" for label, text in lines.items())


def check(scenario: ScenarioLike) -> Preview:
    """Validate a scenario and its input files, and return its size, sub-steps and memory. Runs nothing."""
    scenario, setting = prepare(scenario)
    environment, grid = setting.environment, setting.environment.grid
    walk = VerticalWalk(grid, scenario.transport, setting.step_s, Workers())
    times_s = np.linspace(0, setting.steps * setting.step_s, 1 if environment.mixing.is_steady else _SAMPLED_TIMES)
    substeps = np.concatenate([walk.prepare(environment.mixing.at(time_s)) for time_s in times_s])
    visser = substeps[substeps != IMPLICIT]
    return Preview(
        start=environment.start,
        steps=setting.steps,
        step_minutes=scenario.time.step_minutes,
        columns=grid.columns,
        wet_cells=int(grid.mesh.layers.sum()),
        taxa=[name for name, taxon in scenario.taxa.items() if taxon.initial_cells_per_m3 > 0],
        sources=len(environment.loads.columns),
        ensembles=initial_ensembles(scenario, setting),
        horizontal_substeps=horizontal_substeps(environment, setting.step_s),
        median_visser_substeps=int(np.median(visser)) if len(visser) else 0,
        most_visser_substeps=int(visser.max(initial=0)),
        implicit_share=float(np.mean(substeps == IMPLICIT)),
        memory_mb=memory_bytes(scenario, setting) / 1e6,
    )
