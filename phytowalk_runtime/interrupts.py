"""Turns Ctrl-C, SIGTERM and Windows's Ctrl-Break into a request that the run loop honours between steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from phytowalk_runtime.mpi.launcher import launched_count

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """The signals received so far. A second one stops the run at once.

    Under a launcher a second SIGTERM does not, for it passes on one that a scheduler has already sent to all.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) > 1 and not (number == signal.SIGTERM and launched_count() > 1):
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _STOPS if is_main and signal.getsignal(n) not in (None, signal.SIG_IGN)]
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
