"""What the coupled model and a population hand each other in a step."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from eulerian_fields.light import Bands
from forcing.water.profiles import Profiles
from forcing.water.transports import Current
from lagrangian.cells.community import Conditions
from lagrangian.diagnostics.production import Production
from phytowalk_runtime.stages import Task

Arrays = dict[str, np.ndarray]
Chore = Callable[[], None]


class Step(NamedTuple):
    number: int  # from 1
    conditions: Conditions | None  # none without biology
    mixing: Profiles
    current: Current | None  # the first sub-step's
    pool_tasks: list[Task]  # for each column, once the cells have had their turn at its pools


class Population(Protocol):
    """Phytoplankton, as ensembles or as grid fields."""

    tallies: np.ndarray  # (..., taxon, divisions and starvation), cumulative cells
    production: Production
    boundary_mg: np.ndarray  # (..., in or out, element), cumulative
    eaten: np.ndarray  # (column, taxon, :): what the bed filtered out in this step; cells, and each of their elements

    def step(self, step: Step, at_any_time: Chore, afterwards: Chore) -> None:
        """Biology, vertical transport, and the first `move_horizontally`.

        It does the model's chores too: one beside its threads' work, and one as soon as pools and `eaten` are ready.
        That one moves the surface on, so the strips are reset after it.
        """

    def move_horizontally(self, current: Current, afterwards: Chore) -> None:
        """And reset the boundary strips."""

    def hold(self, cells_per_m3: np.ndarray) -> None:
        """What the strips are reset to from now on, (taxon, strip, layer) within the seeded depth."""

    def dilute(self, share: float) -> np.ndarray:
        """Take a share of a flask's cells away, and return the mg of each element in them."""

    def settle(self) -> None:
        """Finish what moving left for the next step, so that the population can be read."""

    def fields(self) -> Arrays: ...
    def snapshot_parts(self) -> Iterable[Arrays]: ...
    def observe(self, days: float, bands: Callable[[], Bands]) -> None: ...
    def diagnostics(self) -> Mapping[str, Mapping[str, np.ndarray]]: ...
    def warnings(self) -> list[str]: ...
    def counters(self) -> dict[str, int]: ...
