"""Makes processes compile in turn, because numba's disk cache is not safe against two writers."""

import os
import sqlite3
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

from forcing.compiled import _cache_folder

_LONGEST_WAIT_S = 3600


class _Turns(event.Listener):
    """Holds a lock between processes for as long as numba holds its own, under which it loads, compiles and saves.

    SQLite lends the lock: it works on every system, and is freed if its holder is killed.
    """

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, _LONGEST_WAIT_S, isolation_level=None, check_same_thread=False)
        self._threads, self._depth = threading.RLock(), 0

    def on_start(self, _: Any) -> None:
        self._threads.acquire()
        if self._depth == 0:
            try:
                self._database.execute("BEGIN EXCLUSIVE")
            except BaseException:
                self._threads.release()
                raise
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._database.execute("ROLLBACK")
        self._threads.release()


@cache
def compile_in_turn() -> None:
    """From now on, wait for any other process that has called this to finish compiling; then load what it saved."""
    folder = Path(_cache_folder("forcing.compiled")).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        folder = Path(tempfile.gettempdir())
    folder = folder if os.access(folder, os.W_OK) else Path(tempfile.gettempdir())
    event.register("numba:compiler_lock", _Turns(folder / "phytowalk-compile.lock"))
