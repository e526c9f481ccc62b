"""Calls functions in child processes, so that one that crashes or is killed takes nothing else with it.

multiprocessing's pools will not do: one death breaks the whole pool, and they import the caller's script again.
Nor will loky's: its workers outlive a parent that is killed, and cannot be started inside a Dask worker.
"""

import _thread
import contextlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from typing import Any, BinaryIO, NamedTuple

from phytowalk_runtime.errors import InputError, RunError

_CHILD = "from phytowalk_runtime.processes import serve; serve()"
_GRACE_S = 10


class Failure(NamedTuple):
    reason: str


class ProcessPool:
    """`call` may be used by many threads at once. Each gets a child of its own, which is kept for later calls."""

    def __init__(self) -> None:
        self._lock, self._is_closed = threading.Lock(), False
        self._children: list[Any] = []
        self._idle: list[Any] = []

    def _take(self) -> Any:
        with self._lock:
            if self._is_closed:
                raise RunError("The pool of processes is closed.")
            while self._idle:
                if (child := self._idle.pop()).poll() is None:
                    return child
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            command, pipe = [sys.executable, "-P", "-c", _CHILD], subprocess.PIPE
            self._children.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))
            return self._children[-1]

    def call(self, task: bytes) -> Any:
        """The result of a pickled function of no arguments, or a Failure."""
        child = self._take()
        try:
            pickle.dump(task, child.stdin)
            child.stdin.flush()
            outcome = pickle.load(child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            status = _stop(child)
            how = f"was killed by signal {-status}, perhaps for lack of memory" if status < 0 else f"exited ({status})"
            return Failure(f"Its process {how}.")
        with self._lock:
            self._idle.append(child)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for child in self._children:
            with contextlib.suppress(OSError):
                child.stdin.close()
        for child in self._children:
            _stop(child)


def _stop(child: Any) -> int:
    with contextlib.suppress(OSError):
        child.stdin.close()
    try:
        child.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        child.kill()
    child.stdout.close()
    return child.wait()


def _listen(source: BinaryIO, tasks: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the parent ends, however it ends, and the task in hand then stops too."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            tasks.put(pickle.load(source))
    tasks.put(b"")
    for _ in range(_GRACE_S // 2):  # an interrupt that lands in a finalizer is lost
        _thread.interrupt_main()
        time.sleep(1)
    os._exit(1)


def _attempt(task: bytes) -> Any:
    try:
        return pickle.loads(task)()
    except (InputError, RunError) as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def serve() -> None:
    """The life of a child."""
    source, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not mix with the results
    # As numpy and scipy load on Windows they query standard input, and would wait for ever behind the listener's read.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    logging.getLogger("phytowalk").addHandler(logging.NullHandler())  # notes travel with the results
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    try:
        with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
            threading.Thread(target=_listen, args=(source, tasks), daemon=True).start()
            while task := tasks.get():
                pickle.dump(_attempt(task), results)
                results.flush()
    except BaseException:
        sys.excepthook(*sys.exc_info())  # type: ignore[arg-type]
        os._exit(1)
    os._exit(0)  # the listener may still hold its pipe, which an orderly exit would wait for
