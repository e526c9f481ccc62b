"""Threads that take batches of columns from a common board, so that none waits long for another.

Helpers stay in compiled code between jobs, for waking a thread can take a tenth of a step. They never need the GIL, so
the main thread is free to do other work in Python before it joins them. From there it can post an urgent job, for
which they break off.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phytowalk_runtime.atomics import add_atomically, count_on_from, read_atomically
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.stages import Stage, Task, has_failed

_MOST_TASKS, _MOST_PHASES = 32, 4
COLUMNS_IN_TURN = 4  # pass through every task together, while they are in the cache
_SHARED_IN_TURN = 64
_IDLE_TURNS = 10_000  # a few milliseconds, after which a helper sleeps
_USUAL, _URGENT = range(2)  # the boards
# Three counts of batches, over all jobs; the task that failed, from 1; and the count at which this job began.
_POSTED, _CLAIMED, _DONE, _FAILED, _FIRST, _THREADS, _TASKS = range(7)
_BATCHES = _TASKS + _MOST_TASKS
# A batch is a range of items and its step, a range of tasks, and how many of the job's batches must be done before it.
_ITEM, _ITEMS_END, _IN_TURN, _TASK, _TASKS_END, _AFTER, _BATCH_WORDS = range(7)
_SHARING: ContextVar["Workers | None"] = ContextVar("sharing", default=None)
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
    in_turn: int = COLUMNS_IN_TURN

    @property
    def numbers(self) -> range:
        return self.items if isinstance(self.items, range) else range(self.items)


def _taker(which: int, between: Callable[..., bool]) -> Callable[..., bool]:
    @inlined
    def take_batches(boards: np.ndarray, thread: int, give_way: int) -> bool:
        """Until none is left. Returns whether this thread had any. The job cannot change while one is unfinished."""
        board = boards[which]
        has_worked, claimed = between(boards, thread, give_way), read_atomically(board, _CLAIMED)
        while claimed < read_atomically(board, _POSTED) and thread < board[_THREADS]:
            if count_on_from(board, _CLAIMED, claimed):
                batch, has_worked = board[_BATCHES + _BATCH_WORDS * (claimed - board[_FIRST]) :], True
                while read_atomically(board, _DONE) < board[_FIRST] + batch[_AFTER]:
                    _call(give_way)
                for first in range(batch[_ITEM], batch[_ITEMS_END], batch[_IN_TURN]):
                    end = min(first + batch[_IN_TURN], batch[_ITEMS_END])
                    for task in range(batch[_TASK], batch[_TASKS_END]):
                        if has_failed(board[_TASKS + task], thread, first, end):
                            board[_FAILED] = task + 1
                    between(boards, thread, give_way)
                add_atomically(board, _DONE, 1)
            claimed = read_atomically(board, _CLAIMED)
        return has_worked

    return take_batches


@inlined
def _nothing(_boards: np.ndarray, _thread: int, _give_way: int) -> bool:
    return False


_take_urgent = _taker(_URGENT, _nothing)
_take_any = _taker(_USUAL, _take_urgent)


@kernel
def _work(boards: np.ndarray, which: int, thread: int, give_way: int) -> None:
    """The main thread, 0, returns once the job on one board is done, and a helper once it has been idle for long."""
    idle, board = 0, boards[which]
    while True:
        has_worked = _take_urgent(boards, thread, give_way) if which else _take_any(boards, thread, give_way)
        idle = 0 if has_worked else idle + 1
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
def _has_failed_here(task: int, first: int, end: int) -> bool:
    return has_failed(task, 0, first, end)


def _failure(task: Task) -> RuntimeError:
    return RuntimeError(f"The kernel {task.name} raised an error.")


def _run_here(phases: Sequence[Phase]) -> None:
    for phase in phases:
        for task in phase.tasks:
            if _has_failed_here(task.address(), phase.numbers.start, phase.numbers.stop):
                raise _failure(task)


@lru_cache(256)
def _batches(phases: tuple[tuple[range, int, int], ...], threads: int) -> np.ndarray:
    """For phases of these items, so many in turn, and so many tasks.

    Long batches keep the look-ahead useful, and short last ones let the threads end together.
    """
    batches: list[tuple[int, ...]] = []
    task = 0
    for items, in_turn, tasks in phases:
        item, after = items.start, len(batches)
        while left := items.stop - item:
            end = item + min(max(-(-left // in_turn) // (3 * threads - 2), 1) * in_turn, left)
            batches.append((item, end, in_turn, task, task + tasks, after))
            item = end
        task += tasks
    return np.array(batches, np.int64).ravel()


class Workers:
    """A fixed set of threads. No result may depend on which of them takes which column."""

    def __init__(self, threads: int | None = None) -> None:
        self.count: int = threads or numba.config.NUMBA_NUM_THREADS
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1))
        most_words = _MOST_PHASES * len(_batches(((range(2**31), 1, 1),), self.count))
        self._boards = np.zeros((2, _BATCHES + most_words), np.int64)
        self._jobs: list[tuple[Task, ...]] = [(), ()]
        self._helpers: dict[int, Future[None]] = {}

    def useful_for(self, columns: int) -> int:
        return max(min(self.count, columns // COLUMNS_IN_TURN), 1)

    def run(
        self,
        columns: int | range,
        *tasks: Task,
        first: Sequence[Phase] = (),
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        """Take every column through the tasks in order, after any phases that come `first`.

        The main thread begins with `meanwhile`, which must share nothing with the tasks, and `start` no job.
        """
        try:
            self.start(*first, Phase(columns, tasks))
            if meanwhile:
                meanwhile()
        finally:
            self.wait()

    def start(self, *phases: Phase) -> None:
        """Post a job, which is done by the next `wait` or job."""
        self._post(_USUAL, phases)

    def wait(self) -> None:
        self._finish(_USUAL)

    def run_now(self, *phases: Phase) -> None:
        """Ahead of any job that has been started, with which it must share nothing."""
        if self.count == 1 or all(len(phase.numbers) <= phase.in_turn for phase in phases):
            _run_here(phases)
        else:
            self._post(_URGENT, phases)
            self._finish(_URGENT)

    @contextmanager
    def sharing(self) -> Iterator[None]:
        """Within it, these threads help with whatever this one would `share`."""
        token = _SHARING.set(self)
        try:
            yield
        finally:
            _SHARING.reset(token)

    def _post(self, which: int, phases: Sequence[Phase]) -> None:
        tasks = tuple(task for phase in phases for task in phase.tasks)
        threads = min(self.useful_for(max(len(phase.numbers) for phase in phases)), *(task.threads for task in tasks))
        job = np.array([threads, *(task.address() for task in tasks)])
        batches = _batches(tuple((phase.numbers, phase.in_turn, len(phase.tasks)) for phase in phases), threads)
        assert len(tasks) <= _MOST_TASKS and _BATCHES + len(batches) <= self._boards.shape[1]
        self._finish(which)
        self._jobs[which] = tasks
        _post(self._boards[which], job, batches)
        for thread in range(1, threads):
            if thread not in self._helpers or self._helpers[thread].done():
                self._helpers[thread] = self._pool.submit(_work, self._boards, _USUAL, thread, _YIELD)

    def _finish(self, which: int) -> None:
        if job := self._jobs[which]:
            _work(self._boards, which, 0, _YIELD)
            self._jobs[which] = ()
            if failed := self._boards[which, _FAILED]:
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


def share(stage: Stage, items: int, *arguments: Any) -> None:
    """Run a stage on so many items now, with the help of any workers that are `sharing`."""
    phase, workers = Phase(items, [stage()(*arguments)], _SHARED_IN_TURN), _SHARING.get()
    if workers:
        workers.run_now(phase)
    else:
        _run_here([phase])
