"""Threads that each run a kernel on their own share of the work."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np


class Workers:
    """A fixed set of threads. No result may depend on how the work is shared among them."""

    def __init__(self, threads: int | None = None) -> None:
        self.count: int = threads or numba.config.NUMBA_NUM_THREADS
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1))

    def share(self, items: np.ndarray, block: int = 16) -> list[np.ndarray]:
        """Deal items out in blocks: neighbours cost alike, so dealing balances, and blocks keep cache lines apart."""
        owner = np.arange(len(items)) // block % self.count
        shares = [items[owner == worker] for worker in range(self.count)]
        return [share for share in shares if len(share)] or [items]

    def run(self, kernel: Callable[..., Any], shares: Sequence[Any], *common: Any) -> None:
        """Call `kernel(share, *common)` for every share, and wait for all."""
        if len(shares) == 1:
            kernel(shares[0], *common)
            return
        others = [self._pool.submit(kernel, share, *common) for share in shares[1:]]
        try:
            kernel(shares[0], *common)
        finally:
            wait(others)
        for other in others:
            other.result()
