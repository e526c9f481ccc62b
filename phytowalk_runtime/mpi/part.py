"""A process's part of a row of columns: those that it owns and steps, and a halo of copies on either side."""

from typing import TypeVar

import numpy as np

from phytowalk_runtime.mpi.team import ALONE, Team

_Values = TypeVar("_Values", bound=float | np.ndarray)


def overlap(first: range, second: range) -> range:
    start = max(first.start, second.start)
    return range(start, max(min(first.stop, second.stop), start))


def within(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


class Part:
    """`owned` and `kept` are every member's columns, without and with its halo, by their numbers in the whole.

    A member's arrays have the columns that it keeps: `held` picks them from the whole, and `own` picks its own from
    those. Members that keep any of each other's columns are `peers`.
    """

    def __init__(self, team: Team, owned: list[range], kept: list[range]) -> None:
        self.team, self.owned, self._kept, self.is_divided = team, owned, kept, team.size > 1
        mine, copies = owned[team.rank], kept[team.rank]
        self.held, self.own = slice(copies.start, copies.stop), within(mine, copies)
        self.columns = range(self.own.start, self.own.stop)
        self.peers = [
            rank
            for rank in range(team.size)
            if rank != team.rank and (overlap(owned[rank], copies) or overlap(kept[rank], mine))
        ]

    def of_whole(self, values: _Values) -> _Values:
        """The held columns' values, unless there is one for all."""
        return values[self.held] if self.is_divided and np.size(values) > 1 else values  # type: ignore[index, return-value]

    def own_among(self, is_chosen: np.ndarray) -> slice:
        """Picks its own from an array that has only the chosen columns."""
        return slice(*(int(is_chosen[:end].sum()) for end in (self.own.start, self.own.stop)))

    def whole(self, values: np.ndarray, own: slice | None = None) -> np.ndarray:
        """Every member's own values (column, ...), joined."""
        return np.concatenate(self.team.gather(values[own or self.own])) if self.is_divided else values

    def total(self, values: np.ndarray, own: slice | None = None) -> np.ndarray:
        """Over all columns, added in an order that no division changes."""
        return np.ascontiguousarray(self.whole(values, own)).sum(axis=0)

    def most(self, values: np.ndarray) -> float:
        return float(np.max(self.team.gather(values[self.own].max())))

    def refresh(self, values: np.ndarray) -> None:
        """Copy the halo of values (column, ...) from its owners."""
        if not self.is_divided:
            return
        mine, copies = self.owned[self.team.rank], self._kept[self.team.rank]
        outgoing = {peer: values[within(overlap(self._kept[peer], mine), copies)] for peer in self.peers}
        for peer, arrived in zip(self.peers, self.team.exchange(outgoing, self.peers), strict=True):
            values[within(overlap(self.owned[peer], copies), copies)] = arrived


def undivided(columns: int) -> Part:
    return Part(ALONE, [range(columns)], [range(columns)])


def even_runs(work: np.ndarray, count: int) -> list[range]:
    """So many runs of columns, none empty, with about the same work."""
    middles = np.cumsum(work) - work / 2
    spare = np.searchsorted(middles, work.sum() * np.arange(count + 1) / count) - np.arange(count + 1)
    cuts = np.maximum.accumulate(spare.clip(0, len(work) - count)) + np.arange(count + 1)
    return list(map(range, cuts[:-1], cuts[1:]))
