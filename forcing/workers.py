"""Threads that take columns from a common queue, so that none waits long for another."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

import numba
import numpy as np

from forcing.compiled import inlined
from forcing.lane_memory import add_atomically

_SMALLEST_BATCH = 4


class Queue(NamedTuple):
    columns: np.ndarray
    bounds: np.ndarray  # of the batches, which shrink towards the end
    taken: np.ndarray  # one count


@inlined
def has_work(queue: Queue) -> bool:
    return queue.taken[0] < len(queue.bounds) - 1


@inlined
def next_batch(queue: Queue) -> slice:
    """Columns that no other thread has taken; none once all are."""
    last = len(queue.bounds) - 1
    batch = add_atomically(queue.taken, 1)
    return slice(queue.bounds[min(batch, last)], queue.bounds[min(batch + 1, last)])


class Workers:
    """A fixed set of threads. No result may depend on which of them takes which column."""

    def __init__(self, threads: int | None = None) -> None:
        self.count: int = threads or numba.config.NUMBA_NUM_THREADS
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1))
        self._deferred: Callable[[], None] | None = None
        self._other: Future[None] | None = None

    def useful_for(self, columns: int) -> int:
        return max(min(self.count, columns // _SMALLEST_BATCH), 1)

    def queue(self, columns: np.ndarray) -> Queue:
        bounds = [0]
        while left := len(columns) - bounds[-1]:
            bounds.append(bounds[-1] + min(max(left // (4 * self.count), _SMALLEST_BATCH), left))
        return Queue(columns, np.array(bounds), np.zeros(1, np.int64))

    def run(self, kernel: Callable[..., Any], queue: Queue, *common: Any, scratch: Sequence[Any] = ()) -> None:
        """Call `kernel(queue, *common)` on each useful thread, followed by its own `scratch` if any is given."""
        queue.taken[0] = 0
        calls = [(queue, *common, *scratch[n : n + 1]) for n in range(self.useful_for(len(queue.columns)))]
        if len(calls) == 1:
            kernel(*calls[0])
            return
        others = [self._pool.submit(kernel, *call) for call in calls[1:]]
        self._release_deferred()
        try:
            kernel(*calls[0])
        finally:
            begun = [other for other in others if not other.cancel()]
            wait(begun)
        for other in begun:
            other.result()

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """For functions that release the GIL."""
        if self.count == 1 or len(items) < 2:
            return list(map(function, items))
        others = [self._pool.submit(function, item) for item in items]
        own = {place: function(items[place]) for place in reversed(range(len(items))) if others[place].cancel()}
        return [own[place] if place in own else other.result() for place, other in enumerate(others)]

    @contextmanager
    def meanwhile(self, task: Callable[[], None], is_large: bool, after_next_run: bool = False) -> Iterator[None]:
        """Do a task that shares nothing with the body: beside it if that is worth waking a thread, or else after it.

        It is best timed to fall beside the body's serial parts, which may come only `after_next_run`.
        """
        if is_large and self.count > 1:
            self._deferred = task
            if not after_next_run:
                self._release_deferred()
        try:
            yield
        finally:
            other, self._other, self._deferred = self._other, None, None
            if other and not other.cancel():
                other.result()
        if not other or other.cancelled():
            task()

    def _release_deferred(self) -> None:
        if self._deferred:
            self._other, self._deferred = self._pool.submit(self._deferred), None
