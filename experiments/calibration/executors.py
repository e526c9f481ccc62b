"""Where the many runs of a sweep or a fit are made: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from importlib import import_module
from typing import Any

import cloudpickle

from experiments.setups.assembly import LOG, start_workers
from experiments.setups.protocols import LIBRARY_BYTES
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.memory import memory_bytes
from phytowalk_runtime.processes import Failure, ProcessPool

Task = Callable[[], Any]
_CONNECTION_TIMEOUT_S = 30
_MEMORY_SHARE = 0.85  # the rest is for the system, and for the estimates' error
_WORKER_POOL = ProcessPool()  # used only inside a Dask worker, and ends with it


def import_extra(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs the sweep extra ({error}). Run: pip install 'phytowalk[sweep]'") from None


class LocalCores:
    shares_disk = True

    def __init__(self, cores: int, bytes_each: float) -> None:
        """It makes as many runs at once as the cores and the memory allow, and always one."""
        room_bytes = _MEMORY_SHARE * memory_bytes() - LIBRARY_BYTES
        self._at_once = min(max(int(room_bytes / bytes_each), 1), cores)
        if self._at_once < cores:
            LOG.warning(
                f"A run needs up to {bytes_each / 1e9:.2g} GB, so {self._at_once} at a time are made on {cores} cores."
            )
        self._cores, self._processes, self._threads = cores, ProcessPool(), ThreadPoolExecutor(self._at_once)

    def threads_each(self, tasks: int) -> int:
        return self._cores // min(max(tasks, 1), self._at_once)

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's index with its result or Failure, as it ends."""
        pickled = map(cloudpickle.dumps, tasks)
        futures = {self._threads.submit(self._processes.call, task): index for index, task in enumerate(pickled)}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._processes.close()


def _on_worker(task: bytes) -> Any:
    # In a child, a run that crashes costs the cluster no worker, and netCDF, which is not thread-safe, has one thread.
    return _WORKER_POOL.call(task)


class DaskCluster:
    """Dask hands the tasks of a worker that is lost to another."""

    shares_disk = False

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "--scheduler")
        try:
            self._dask.comm.resolve_address(address)  # a Client hangs on closing if its address is malformed
            self._client = self._dask.Client(address, timeout=_CONNECTION_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address!r} ({error}). Write tcp://HOST:PORT.") from None
        if not self._client.nthreads():
            LOG.warning(f"The scheduler at {address} has no workers yet; the runs wait for them.")

    def threads_each(self, tasks: int) -> int:
        return 1

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        pickled = map(cloudpickle.dumps, tasks)
        futures = {self._client.submit(_on_worker, task, pure=False): index for index, task in enumerate(pickled)}
        for future in self._dask.as_completed(list(futures), loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure(f"The cluster gave it up. {type(error).__name__}: {' '.join(str(error).split())}")
            index = futures.pop(future)
            future.release()
            yield index, outcome

    def close(self) -> None:
        self._client.close()


Executor = LocalCores | DaskCluster


def open_executor(scheduler: str | None, threads: int | None, bytes_each: float) -> closing[Executor]:
    """`bytes_each` is the most memory that a run needs."""
    if scheduler is not None and threads is not None:
        raise InputError("--threads applies to local runs only. On a cluster each run takes one of a worker's threads.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Write tcp://HOST:PORT, or leave it out to use this machine.")
    return closing(DaskCluster(scheduler) if scheduler else LocalCores(start_workers(threads).count, bytes_each))
