"""Has a second process compile the kernels of a first run on a map, from the last one back, until the two meet."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from experiments.scenarios.reader import load_scenario
from experiments.setups.assembly import prepare
from lagrangian.motion.drift import drift
from phytowalk_runtime.stages import Task
from phytowalk_runtime.workers import Phase, Workers


class _Listing(Workers):
    """Notes the tasks that it is given, and runs none."""

    def __init__(self) -> None:
        super().__init__(1)
        self.tasks: list[Task] = []

    def start(self, *phases: Phase) -> None:
        self.tasks += [task for phase in phases for task in phase.tasks]

    run_now = start


@contextmanager
def compiling_beside(is_wanted: bool) -> Iterator[None]:
    """They share only the cache, so whatever the other has not done, this process does when it needs it."""
    if not is_wanted or drift.was_ever_compiled():
        yield
        return
    command, quiet = [sys.executable, "-m", __name__], subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "PYTHONSAFEPATH": "1"}
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as other:
        try:
            yield
        finally:
            other.kill()


def compile_backwards() -> None:
    scenario, setup = prepare(load_scenario("shelf", {"ensembles.per_metre": 0.01}))
    setup.build(scenario, workers := _Listing()).advance(1)
    for task in reversed(workers.tasks):
        task.address()


if __name__ == "__main__":
    compile_backwards()
