"""What the run loop and the commands need of any model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from experiments.setups.period import Period
from experiments.setups.variables import ResultLayout
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.memory import memory_bytes
from phytowalk_runtime.mpi.launcher import on_this_machine
from phytowalk_runtime.mpi.team import ALONE, Team
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers

Arrays = dict[str, np.ndarray]
Record = Mapping[str, Mapping[str, np.ndarray]]
LIBRARY_BYTES = 300e6
_MOST_ENSEMBLES = 1_000_000_000  # so that a row within a column is a 32-bit number


class Engine(Protocol):
    steps_at_once: int  # the most to ask of `advance`

    @property
    def evolving(self) -> StoredAs:
        """What a checkpoint keeps: see phytowalk_runtime/stored.py."""

    @property
    def conserves(self) -> bool: ...
    def advance(self, steps: int) -> int:
        """Returns the steps taken, which are fewer only if it is no longer finite."""

    def record(self) -> Record:
        """It may be read only until the next step."""

    def is_finite(self) -> bool:
        """Cheap enough for every step. If it is false, the record holds a value that is not finite."""

    def imbalance(self) -> float: ...
    def snapshot(self) -> Iterable[Arrays]:
        """The particles, in parts that may be read only until the next step."""

    def counters(self) -> dict[str, int]: ...
    def warnings(self) -> list[str]: ...


@dataclass(frozen=True)
class Size:
    """How large a run is."""

    taxa: list[str]
    ensembles: int
    memory_bytes: float
    classes: int = 0  # of a gridded variant, for each taxon in each control volume
    sources: int = 0
    horizontal_substeps: int = 0
    current_correction: float | None = None
    surface_moves: bool = False
    walk_substeps: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # for sampled times and columns
    numbers: dict[str, float] = field(default_factory=dict)


class Setup(Protocol):
    """A scenario's inputs, read and checked. It serves every variant and seed of that scenario."""

    period: Period
    layout: ResultLayout
    notes: list[str]
    nutrients: Sequence[str]  # what its engine can `add`
    scenario: Any  # with what was left for the run to fill in, but for its period

    def require_runnable(self, scenario: Any) -> None: ...
    def ensembles(self, scenario: Any) -> int: ...
    def size(self, scenario: Any) -> Size: ...
    def build(self, scenario: Any, workers: Workers) -> Engine: ...


def sampled_times_s(period: Period, is_steady: bool) -> np.ndarray:
    """Times that fall on no one phase of a tide."""
    return np.zeros(1) if is_steady else (np.arange(23) + 0.5) / 23 * period.steps * period.step_s


def require_memory(needed_bytes: float, ensembles: int, team: Team = ALONE) -> None:
    """Of this process, and the ensembles of all."""
    needed_bytes = sum(on_this_machine(team, needed_bytes))
    if ensembles > _MOST_ENSEMBLES:
        raise InputError(
            f"The run has {ensembles:,} ensembles, in about {needed_bytes / 1e9:,.0f} GB, and the most is"
            f" {_MOST_ENSEMBLES:,}. Lower ensembles.per_metre, or coarsen the grid."
        )
    if needed_bytes > (present_bytes := memory_bytes()):
        what = f"{ensembles:,} ensembles" if ensembles else "its grid"
        keys = "ensembles.per_metre" if ensembles else "any classes.weight and classes.quota"
        raise InputError(
            f"The run needs about {needed_bytes / 1e9:,.0f} GB for {what}, and this machine has"
            f" {present_bytes / 1e9:.0f} GB. Lower {keys}, coarsen the grid, or use more machines."
        )
