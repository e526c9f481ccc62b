"""What the open boundary strips hold, where that changes in time."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forcing.water.timeline import Timeline

_RECORDS_KEPT = 3


class Held(NamedTuple):
    """Strips are in the order of their columns."""

    pools_mg_per_m3: np.ndarray  # (pool, strip, layer)
    cells_per_m3: np.ndarray  # (taxon, strip, layer), within the seeded depth


class Concentration:
    """One variable of a file through a run, as (column, layer). Its records are read as they are needed."""

    def __init__(self, timeline: Timeline, read: Callable[[int], np.ndarray]) -> None:
        self.timeline, self._record = timeline, lru_cache(_RECORDS_KEPT)(read)

    def at(self, time_s: float) -> np.ndarray:
        before, after, weight = self.timeline.bracket(time_s)
        if weight in (0, 1):
            return self._record(after if weight else before)
        return (1 - weight) * self._record(before) + weight * self._record(after)


def total_at(parts: Sequence[Concentration], time_s: float) -> np.ndarray:
    return sum((part.at(time_s) for part in parts[1:]), parts[0].at(time_s))


class BoundarySeries:
    """The strips' first state, but for the pools and taxa, by index, that are the sums of these concentrations."""

    def __init__(
        self, first: Held, pools: dict[int, list[Concentration]], cells: dict[int, list[Concentration]]
    ) -> None:
        self._first, self._changing = first, (pools, cells)

    def at(self, time_s: float) -> Held:
        held = Held(*(first.copy() for first in self._first))
        for fields, changing in zip(held, self._changing, strict=True):
            for index, parts in changing.items():
                fields[index] = total_at(parts, time_s)
        return held
