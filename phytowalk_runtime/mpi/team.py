"""The processes that share a run. By default there is one, and nothing is sent."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

LEAD = 0  # it alone writes files, and speaks
_Value = TypeVar("_Value")


class Team:
    """All members must make the same calls in the same order. Larger teams replace `exchange` and `together`."""

    rank, size = LEAD, 1

    def exchange(self, outgoing: Mapping[int, Any], sources: Iterable[int]) -> list[Any]:
        """Send each value to the member of that rank, and return one from each of `sources`."""
        return [outgoing[source] for source in sources]

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error in any member is raised in all."""
        yield

    @property
    def is_lead(self) -> bool:
        return self.rank == LEAD

    def gather(self, value: _Value) -> list[_Value]:
        """Every member's value, by rank. What each knows doubles with every message (Bruck et al. 1997)."""
        known = [value]
        while (count := len(known)) < self.size:
            behind, ahead = (self.rank - count) % self.size, (self.rank + count) % self.size
            known += self.exchange({behind: known[: self.size - count]}, [ahead])[0]
        return known[-self.rank :] + known[: -self.rank]

    def any(self, is_so: Any) -> bool:
        return any(self.gather(bool(is_so)))

    def sum(self, count: Any) -> Any:
        """Of whole numbers only: a sum of others would depend on the size of the team."""
        return sum(self.gather(count))

    def from_lead(self, make: Callable[[], _Value]) -> _Value:
        """Only the lead makes it."""
        return self.gather(make() if self.is_lead else None)[LEAD]  # type: ignore[return-value]

    def to_lead(self, values: Iterable[_Value]) -> Iterator[_Value]:
        """The lead is given every member's values by rank, one at a time. The others are given none."""
        if not self.is_lead:
            for value in values:
                self.exchange({LEAD: [value]}, [])
            self.exchange({LEAD: []}, [])
            return
        yield from values
        for source in range(1, self.size):
            while arrived := self.exchange({}, [source])[0]:
                yield arrived.pop()


ALONE = Team()
