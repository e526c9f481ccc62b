"""The vertical walk's keys, and which walk takes each column: Metropolis's, else Visser's, else the implicit one."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from forcing.geometry.grid import Grid
from forcing.water.profiles import Profiles
from lagrangian.motion.binned_walks import IMPLICIT, BenthicFilter, BinnedWalks
from lagrangian.motion.metropolis import HANDED_OVER, lay_pieces, new_pieces, new_walk_scratch, walk_by_metropolis
from lagrangian.store.ensembles import Ensembles
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing
from phytowalk_runtime.stages import Task
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

__all__ = ["BenthicFilter", "Transport", "VerticalWalk", "Walked"]
_VISSER_STEPS_IN_ONE = 4  # of Metropolis's, by their cost


class Transport(Parameters):
    """The vertical random walk.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(transport=phytowalk.Transport(walk="implicit")))
    """

    walk: Literal["metropolis", "visser", "implicit"] = "visser"
    """The quickest; Visser's scheme; or one that is exact for any profile. Each passes on what it cannot do."""
    max_substeps: int = needing("not walk=implicit", default=1000, ge=1, le=100_000)
    """A column that would need more sub-steps takes the next walk for that step. One of Metropolis's counts as four."""
    flux_tolerance: float = needing("walk=metropolis", default=0.02, ge=1e-3, le=0.5)
    """metropolis: the share by which its pieces may miss the diffusivity at any depth, and its sub-steps the flux."""
    uniformity_tolerance: float = needing("not walk=implicit", default=0.01, ge=1e-5, le=1)
    """Visser's sub-steps are chosen so that inert particles depart from uniform by this share, peak to trough."""
    bin_m: float = Field(default=0.1, ge=0.001, le=100)
    """The resolution at which Visser's walk and the implicit one see the mixing; every column has at least 40 bins."""


class Walked:
    """Ensembles, and each walk bound to them once it is needed."""

    def __init__(self, ensembles: Ensembles) -> None:
        self.ensembles = ensembles
        self.metropolis: Task | None = None
        self.binned: Task | None = None


class VerticalWalk:
    """Mixing and swimming. Ensembles in the boundary strips move only sideways, as in the paper.

    `fastest_m_per_day` is each taxon's greatest speed through the water. `eaten` (column, taxon, :) is what the bed
    took in the last step: cells, and each of their `elements`.
    """

    evolving = StoredAs(column_steps="_column_steps", counts="_counts")

    def __init__(
        self,
        grid: Grid,
        fastest_m_per_day: list[float],
        transport: Transport,
        step_s: float,
        workers: Workers,
        elements: int = 3,
    ) -> None:
        self._grid, self._keys, self._step_s, self._workers = grid, transport, step_s, workers
        self._swim_m_per_s = max(fastest_m_per_day) / SECONDS_PER_DAY
        self.eaten = np.zeros((grid.columns, len(fastest_m_per_day), 1 + elements))
        self._pieces, self._threads = new_pieces(grid.columns), workers.useful_for(grid.columns)
        self._scratch = [new_walk_scratch() for _ in range(self._threads)]
        accuracy = (
            math.ceil(transport.max_substeps / _VISSER_STEPS_IN_ONE),
            transport.flux_tolerance,
            self._swim_m_per_s,
        )
        self._lay_pieces = lay_pieces(grid.geometry, step_s, *accuracy, self._pieces, scratch=self._scratch)
        self._mixing: Profiles | None = None
        self._bed: BenthicFilter | None = None
        self._has_metropolis = self._has_binned = False
        self._column_steps, self._walked_columns = 0, int(np.sum(~grid.whole.geometry.is_strip))
        self._counts = np.zeros((grid.columns, 2), np.int64)

    @cached_property
    def _binned(self) -> BinnedWalks:
        """Its tables are large and its kernels slow to compile, so it waits until a column needs it."""
        keys = self._keys
        max_substeps = IMPLICIT if keys.walk == "implicit" else keys.max_substeps
        accuracy = max_substeps, keys.uniformity_tolerance, self._swim_m_per_s
        return BinnedWalks(
            self._grid.geometry, self._pieces.substeps, keys.bin_m, self._step_s, accuracy, self._threads
        )

    def _share_out(self, mixing: Profiles, bed: BenthicFilter) -> list[Task]:
        """Give each column its walk. Returns any tabulating that the binned walks have still to do."""
        is_new, substeps = mixing is not self._mixing or bed != self._bed, self._pieces.substeps
        if bed != self._bed:
            self._has_metropolis = self._keys.walk == "metropolis" and not bed.filtering_m_per_s
            self._has_binned, self.eaten[:], substeps[:] = True, 0.0, 1 if self._has_metropolis else HANDED_OVER
        self._mixing, self._bed = mixing, bed
        if not (is_new or self._grid.surface_moves):
            return []
        if self._has_metropolis:
            self._workers.run(self._grid.part.columns, self._lay_pieces(mixing, is_new))
            self._has_binned = substeps.min() == HANDED_OVER
        return [self._binned.tabulate(mixing, bed, is_new)] if self._has_binned else []

    def prepare(self, mixing: Profiles, bed: BenthicFilter) -> np.ndarray:
        """Tabulate a profile, and return each walked column's sub-steps, or `IMPLICIT`."""
        substeps = self._pieces.substeps
        if tasks := self._share_out(mixing, bed):
            self._workers.run(self._grid.part.columns, *tasks)
        if self._has_binned:
            substeps = np.where(substeps == HANDED_OVER, self._binned.substeps, substeps)
        return self._grid.part.whole(substeps)[~self._grid.whole.geometry.is_strip]

    def tasks(
        self, walked: Walked, mixing: Profiles, bed: BenthicFilter, swim_m: np.ndarray, key: np.uint64
    ) -> list[Task]:
        """One step. `swim_m` (taxon, 2) is swum in it, upward and downward."""
        tasks, e = self._share_out(mixing, bed), walked.ensembles
        if self._has_binned:
            walked.binned = walked.binned or self._binned.of(e, self.eaten, self._counts)
            tasks.append(walked.binned(swim_m, key))
        if self._has_metropolis:
            steady = self._grid.geometry, self._step_s, self._pieces, e, self._counts
            walked.metropolis = walked.metropolis or walk_by_metropolis(*steady, scratch=self._scratch)
            tasks.append(walked.metropolis(swim_m, key))
        self._column_steps += self._walked_columns
        return tasks

    def step(
        self, walked: Walked, mixing: Profiles, bed: BenthicFilter, swim_m: np.ndarray, key: np.uint64
    ) -> np.ndarray:
        """Run `tasks`, and return `eaten`."""
        self._workers.run(len(self.eaten), *self.tasks(walked, mixing, bed, swim_m, key))
        return self.eaten

    def counters(self) -> dict[str, int]:
        part = self._grid.part
        ensemble_steps, implicit_steps = part.team.sum(self._counts[part.own].sum(axis=0)).tolist()
        return {
            "ensemble_steps": ensemble_steps,
            "column_steps": self._column_steps,
            "implicit_column_steps": implicit_steps,
        }
