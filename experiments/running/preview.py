"""What a scenario would do, without running it."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from experiments.scenarios.reader import ScenarioLike
from experiments.setups.assembly import prepare
from lagrangian.motion.binned_walks import IMPLICIT


@dataclass(frozen=True)
class Preview:
    """The size of a run. Where mixing varies, the walk's figures come from times spread through it."""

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
    numbers: dict[str, float]  # an estuary's doubling times, dimensionless numbers and bloom boundary
    current_correction: float | None = None  # to ocean files' currents, as a share of their RMS
    surface_moves: bool = False
    classes: int = 0  # of a gridded variant, for each taxon in each wet cell

    def _currents(self) -> dict[str, str]:
        if self.current_correction is None:
            return {}
        why = "to meet the files' sea level, which moves the surface" if self.surface_moves else "under a rigid lid"
        return {"currents": f"corrected by {self.current_correction:.1%} (RMS) {why}"}

    def _classes(self) -> dict[str, str]:
        in_all = self.classes * len(self.taxa) * self.wet_cells
        text = f"{self.classes:,} for each taxon in each wet cell; {in_all:,} in all, each as costly as 3 ensembles"
        return {"classes": text} if self.classes > 1 else {}

    def __str__(self) -> str:
        walk = f"sub-steps: median {self.median_visser_substeps}, most {self.most_visser_substeps}; "
        walk = f"{walk if self.most_visser_substeps else ''}implicit walk in {self.implicit_share:.1%} of column-steps"
        horizontal = f"; horizontal sub-steps: {self.horizontal_substeps}" if self.horizontal_substeps else ""
        lines = {
            "period": f"{self.steps * self.step_minutes / 1440:g} days from {self.start:%Y-%m-%d %H:%M}",
            "steps": f"{self.steps:,} of {self.step_minutes:g} min{horizontal}",
            "grid": f"columns: {self.columns:,}; wet cells: {self.wet_cells:,}; sources: {self.sources}",
            **self._currents(),
            "taxa": ", ".join(self.taxa) or "none",
            "ensembles": f"{self.ensembles:,}",
            **self._classes(),
            "walk": walk if self.ensembles else "none, so no sub-steps",
            "memory": f"about {self.memory_mb:,.0f} MB",
        }
        numbers = [f"  {name:<35} {'none' if np.isnan(x) else f'{x:.4g}'}" for name, x in self.numbers.items()]
        return "\n".join([*(f"{label:<10} {text}" for label, text in lines.items()), *numbers])


def check(scenario: ScenarioLike) -> Preview:
    """Validate a scenario and its input files. Nothing is run.

    Parameters
    ----------
    scenario : scenario, str or path
        A scenario, the name of a built-in one, or a TOML file.

    Returns
    -------
    Preview
        Its size, sub-steps and memory, which print as a table.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.check("column").ensembles
    12000
    """
    scenario, setup = prepare(scenario)
    size, grid = setup.size(scenario), setup.layout.grid
    visser = size.walk_substeps[size.walk_substeps != IMPLICIT]
    return Preview(
        start=setup.period.start,
        steps=setup.period.steps,
        step_minutes=scenario.step_minutes,
        columns=grid.whole.columns,
        wet_cells=grid.wet_cells,
        taxa=size.taxa,
        sources=size.sources,
        ensembles=size.ensembles,
        horizontal_substeps=size.horizontal_substeps,
        median_visser_substeps=int(np.median(visser)) if len(visser) else 0,
        most_visser_substeps=int(visser.max(initial=0)),
        implicit_share=int(np.sum(size.walk_substeps == IMPLICIT)) / max(len(size.walk_substeps), 1),
        memory_mb=size.memory_bytes / 1e6,
        numbers=size.numbers,
        current_correction=size.current_correction,
        surface_moves=size.surface_moves,
        classes=size.classes,
    )
