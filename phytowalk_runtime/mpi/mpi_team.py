"""The team of an MPI launcher's processes. No other module knows of MPI.

It sends only from one process to another, and never blocks in MPI. A process that waits can then hear a signal or
another's failure, and leaves its core to any that has work.
"""

import logging
import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.mpi.team import Team

_DATA, _STOPPED = range(2)  # tags
_EAGER_S, _NAP_S = 0.005, 0.0002
_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


class _AnotherFailed(BaseException):
    pass


def _wait(poll: Callable[[], bool]) -> None:
    began = time.monotonic()
    while not poll():
        time.sleep(_NAP_S) if time.monotonic() - began > _EAGER_S else _give_way()


def _portable(error: BaseException, rank: int) -> BaseException | None:
    if isinstance(error, _AnotherFailed):
        return None
    if isinstance(error, KeyboardInterrupt):
        return KeyboardInterrupt()
    if isinstance(error, InputError | RunError):
        return (InputError if isinstance(error, InputError) else RunError)(str(error))
    if isinstance(error, MemoryError):
        return RunError(f"Process {rank} ran out of memory.")
    said = error if isinstance(error, OSError) else "".join(traceback.format_exception(error)).rstrip()
    return RunError(f"Process {rank} failed: {said}")


class MpiTeam(Team):
    """It counts what it has sent."""

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD.Dup()  # so that it never meets a script's own messages
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        self._sending: list[Any] = []
        self.messages_sent = self.bytes_sent = 0

    def _send(self, value: Any, rank: int, tag: int) -> None:
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._sending.append((self._world.Isend(data, rank, tag), data))
        self.messages_sent, self.bytes_sent = self.messages_sent + 1, self.bytes_sent + len(data)

    def _next_from(self, sources: Iterable[int]) -> MPI.Status:
        """Of the first message to come from any of them, which is left to be received."""
        status = MPI.Status()
        _wait(lambda: any(self._world.Iprobe(source, MPI.ANY_TAG, status) for source in sources))
        return status

    def _receive(self, status: MPI.Status) -> memoryview:
        self._world.Recv(data := np.empty(status.Get_count(), np.uint8), status.Get_source(), status.Get_tag())
        return data.data

    def _value_from(self, source: int) -> Any:
        """A failure is heard only in place of a value, so each process gets as far whatever the timing."""
        if (status := self._next_from([source])).Get_tag() == _STOPPED:
            raise _AnotherFailed
        return pickle.loads(self._receive(status))

    def _finish_sending(self) -> None:
        _wait(lambda: MPI.Request.Testall([request for request, _ in self._sending]))
        self._sending = []

    def exchange(self, outgoing: Mapping[int, Any], sources: Iterable[int]) -> list[Any]:
        for rank, value in outgoing.items():
            if rank != self.rank:
                self._send(value, rank, _DATA)
        arrived = [outgoing[source] if source == self.rank else self._value_from(source) for source in sources]
        self._finish_sending()
        return arrived

    def _first_error(self, own: BaseException | None) -> BaseException | None:
        """Each tells all the others that it has stopped, and discards what they send before they do."""
        errors = {self.rank: own}
        for rank in set(range(self.size)) - {self.rank}:
            self._send(own, rank, _STOPPED)
        while running := set(range(self.size)) - errors.keys():
            data = self._receive(status := self._next_from(running))
            if status.Get_tag() == _STOPPED:
                errors[status.Get_source()] = pickle.loads(data)
        self._finish_sending()
        return next(filter(None, map(errors.get, range(self.size))))

    @contextmanager
    def together(self) -> Iterator[None]:
        log, is_heard = logging.getLogger("phytowalk"), lambda _: self.is_lead
        log.addFilter(is_heard)
        try:
            yield
            self.gather(None)  # none leaves while another can still fail
        except BaseException as error:
            raise self._first_error(_portable(error, self.rank)) or error from None
        finally:
            log.removeFilter(is_heard)
