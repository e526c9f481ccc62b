"""Locks between processes. The system frees one whose holder is killed."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock


@cache
def _say_once_that_there_are_no_locks() -> None:
    logging.getLogger("phytowalk").warning(
        "This file system has no locks, so let only one run at a time compile, or write to any one file."
    )


@contextmanager
def held(path: Path, wait: bool) -> Iterator[None]:
    """Unless it may `wait`, it raises filelock's Timeout where another holds the lock."""
    # A marker file in place of a lock would outlive a job that was killed on another node, and bar its resumption.
    lock = FileLock(path, blocking=wait, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):  # as Lustre and NFS may answer
            raise
        _say_once_that_there_are_no_locks()
    try:
        yield
    finally:
        lock.release()
