"""Threads that take batches of columns from a common board, so that none waits long for another.

Helpers stay in compiled code between jobs, for waking a thread can take a tenth of a step. They never need the GIL, so
the main thread is free to do other work in Python before it joins them.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phytowalk_runtime.atomics import add_atomically, count_on_from, read_atomically
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.stages import Task, has_failed

_SMALLEST_BATCH, _MOST_TASKS, _MOST_PHASES = 4, 32, 4
COLUMNS_IN_TURN = 4  # pass through every task together, while they are in the cache
_IDLE_TURNS = 10_000  # a few milliseconds, after which a helper sleeps
# Three counts of batches, over all jobs; the task that failed, from 1; and the count at which this job began.
_POSTED, _CLAIMED, _DONE, _FAILED, _FIRST, _THREADS, _TASKS = range(7)
_BATCHES = _TASKS + _MOST_TASKS
# A batch is a range of items, a range of tasks, and the number of the job's batches that must be done before it.
_ITEM, _ITEMS_END, _TASK, _TASKS_END, _AFTER, _BATCH_WORDS = range(6)
if sys.platform == "win32":
    _YIELD = ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
else:
    _YIELD = ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value


@intrinsic
def _call(_typing: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _called: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), [])

    return types.void(types.int64), generate


class Phase(NamedTuple):
    """Tasks that each of these, or so many, items takes in order, once the phase before is done.

    The items are mostly columns.
    """

    items: int | range
    tasks: Sequence[Task]

    @property
    def numbers(self) -> range:
        return self.items if isinstance(self.items, range) else range(self.items)


@inlined
def _take_batches(board: np.ndarray, thread: int, give_way: int) -> bool:
    """Until none is left. Returns whether this thread had any. The job cannot change while one is unfinished."""
    has_worked, claimed = False, read_atomically(board, _CLAIMED)
    while claimed < read_atomically(board, _POSTED) and thread < board[_THREADS]:
        if count_on_from(board, _CLAIMED, claimed):
            batch, has_worked = board[_BATCHES + _BATCH_WORDS * (claimed - board[_FIRST]) :], True
            while read_atomically(board, _DONE) < board[_FIRST] + batch[_AFTER]:
                _call(give_way)
            for first in range(batch[_ITEM], batch[_ITEMS_END], COLUMNS_IN_TURN):
                for task in range(batch[_TASK], batch[_TASKS_END]):
                    if has_failed(board[_TASKS + task], thread, first, min(first + COLUMNS_IN_TURN, batch[_ITEMS_END])):
                        board[_FAILED] = task + 1
            add_atomically(board, _DONE, 1)
        claimed = read_atomically(board, _CLAIMED)
    return has_worked


@kernel
def _work(board: np.ndarray, thread: int, give_way: int) -> None:
    """The main thread, 0, returns once the job is done, and a helper once it has been idle for long."""
    idle = 0
    while True:
        idle = 0 if _take_batches(board, thread, give_way) else idle + 1
        if idle > _IDLE_TURNS if thread else read_atomically(board, _DONE) == board[_POSTED]:
            return
        _call(give_way)


@kernel
def _post(board: np.ndarray, job: np.ndarray, batches: np.ndarray) -> None:
    board[_FIRST], board[_FAILED] = board[_POSTED], 0
    for place in range(len(job)):
        board[_THREADS + place] = job[place]
    for place in range(len(batches)):
        board[_BATCHES + place] = batches[place]
    add_atomically(board, _POSTED, len(batches) // _BATCH_WORDS)


@kernel
def _has_failed_here(task: int, columns: int) -> bool:
    return has_failed(task, 0, 0, columns)


def _failure(task: Task) -> RuntimeError:
    return RuntimeError(f"The kernel {task.name} raised an error.")


@cache
def _batches(phases: tuple[tuple[range, int], ...], threads: int) -> np.ndarray:
    """For phases of these items, and so many tasks.

    Long batches keep the look-ahead useful, and short last ones let the threads end together.
    """
    batches: list[tuple[int, ...]] = []
    task = 0
    for items, tasks in phases:
        item, after = items.start, len(batches)
        while left := items.stop - item:
            end = item + min(max(left // (3 * threads - 2), _SMALLEST_BATCH), left)
            batches.append((item, end, task, task + tasks, after))
            item = end
        task += tasks
    return np.array(batches, np.int64).ravel()


class Workers:
    """A fixed set of threads. No result may depend on which of them takes which column."""

    def __init__(self, threads: int | None = None) -> None:
        self.count: int = threads or numba.config.NUMBA_NUM_THREADS
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1))
        self._board = np.zeros(_BATCHES + _MOST_PHASES * len(_batches(((range(2**31), 1),), self.count)), np.int64)
        self._job: tuple[Task, ...] = ()
        self._helpers: dict[int, Future[None]] = {}

    def useful_for(self, columns: int) -> int:
        return max(min(self.count, columns // _SMALLEST_BATCH), 1)

    def run(
        self,
        columns: int | range,
        *tasks: Task,
        first: Sequence[Phase] = (),
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        """Take every column through the tasks in order, after any phases that come `first`.

        The main thread begins with `meanwhile`, which must share nothing with the tasks, and start no job.
        """
        try:
            self.start(*first, Phase(columns, tasks))
            if meanwhile:
                meanwhile()
        finally:
            self.wait()

    def start(self, *phases: Phase) -> None:
        """Post a job, which is done by the next `wait` or job."""
        tasks = tuple(task for phase in phases for task in phase.tasks)
        threads = min(self.useful_for(max(len(phase.numbers) for phase in phases)), *(task.threads for task in tasks))
        board, job = self._board, np.array([threads, *(task.address() for task in tasks)])
        batches = _batches(tuple((phase.numbers, len(phase.tasks)) for phase in phases), threads)
        self.wait()
        self._job = tasks
        _post(board, job, batches)
        for thread in range(1, threads):
            if thread not in self._helpers or self._helpers[thread].done():
                self._helpers[thread] = self._pool.submit(_work, board, thread, _YIELD)

    def run_here(self, columns: int, *tasks: Task) -> None:
        """Do each task on all columns at once, now and on this thread, beside any job that has been started."""
        for task in tasks:
            if _has_failed_here(task.address(), columns):
                raise _failure(task)

    def wait(self) -> None:
        if self._job:
            _work(self._board, 0, _YIELD)
            job, self._job = self._job, ()
            if failed := self._board[_FAILED]:
                raise _failure(job[failed - 1])

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """For functions that release the GIL. A few results are made ahead, while the caller uses the last."""
        if self.count == 1 or len(items) < 2:
            yield from map(function, items)
            return
        ahead: dict[int, Future[Any]] = {}
        try:
            for place in range(len(items)):
                for coming in range(place + len(ahead), min(place + 2 * self.count, len(items))):
                    ahead[coming] = self._pool.submit(function, items[coming])
                for other in reversed(ahead):
                    if not ahead[place].done() and ahead[other].cancel():
                        ahead[other] = Future()
                        ahead[other].set_result(function(items[other]))
                yield ahead.pop(place).result()
        finally:
            for future in ahead.values():
                future.cancel()
