"""What the coupled model and a population hand each other in a step."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from eulerian_fields.budget import Budget
from eulerian_fields.light import Bands
from forcing.profiles import Profiles
from forcing.transports import Transports
from lagrangian.community import Conditions

Arrays = dict[str, np.ndarray]
Chore = Callable[[], None]


class Current(NamedTuple):
    """One horizontal sub-step."""

    flow: Transports
    mixing_m2_per_s: float
    seconds: float
    number: int  # from 1, through the whole run


class Step(NamedTuple):
    number: int  # from 1
    conditions: Conditions | None  # none without biology
    mixing: Profiles
    current: Current | None  # the first sub-step's


class Chores(NamedTuple):
    """The model's own work in a step. A population does each in this order, beside its threads' work if it has any."""

    at_any_time: Chore
    feed_pools: Chore  # once biology and the bed's filtering are done
    move_pools: Chore


class Population(Protocol):
    """Phytoplankton, as ensembles or as grid fields."""

    tallies: np.ndarray  # (..., taxon, production and starvation), cumulative cells
    eaten: np.ndarray  # (column, taxon, 4): what the bed filtered out in this step; cells, and their C, N and Si

    def step(self, step: Step, pools: np.ndarray, budget: Budget, chores: Chores) -> None:
        """Biology, vertical transport, and the first `move_horizontally`. `pools` is (column, layer, 8)."""

    def move_horizontally(self, current: Current, budget: Budget, meanwhile: Chore | None = None) -> None:
        """And reset the boundary strips."""

    def fields(self) -> Arrays: ...
    def snapshot_parts(self) -> Iterable[Arrays]: ...
    def observe(self, days: float, bands: Callable[[], Bands]) -> None: ...
    def diagnostics(self) -> dict[str, Arrays]: ...
    def warnings(self) -> list[str]: ...
    def counters(self) -> dict[str, int]: ...
