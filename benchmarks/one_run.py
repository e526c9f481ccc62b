"""python one_run.py THREADS KEY=VALUE ... times a shelf run from its seeding to its closed file, and prints JSON.

On one thread, `shared` is the share of that time which threads could divide, and `behind` the share which the main
thread does alone while they work.
"""

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
from workload import RELEASED_MIXING, forget_memory_so_far, memory_bytes

import experiments
from experiments.scenarios.reader import parse_settings
from lagrangian.model import PlanktonModel
from phytowalk_runtime.workers import Phase, Workers

SERIAL = ("_choose",)  # kernels that take every column at once
seconds: Counter[str] = Counter()


def timed(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def with_clock(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = function(*arguments)
        seconds[kind] += time.perf_counter() - began
        return result

    return with_clock


def clock_the_threads() -> None:
    run, run_now, map_all = Workers.run, Workers.run_now, Workers.map

    def alone(chore: Callable[[], None]) -> None:
        shared_before = seconds["shared"]
        timed("behind", chore)()
        seconds["behind"] -= seconds["shared"] - shared_before

    def timed_run(*arguments: Any, meanwhile: Callable[[], None] | None = None, **others: Any) -> None:
        run(*arguments, meanwhile=meanwhile and partial(alone, meanwhile), **others)

    def timed_run_now(workers: Workers, *phases: Phase) -> None:
        for phase in phases:
            timed("serial" if phase.tasks[0].name in SERIAL else "shared", run_now)(workers, phase)

    def timed_map(workers: Workers, function: Callable[[Any], Any], items: Sequence[Any]) -> Any:
        return map_all(workers, timed("shared", function), items)

    Workers.run, Workers.run_now, Workers.map = timed_run, timed_run_now, timed_map
    Workers._finish = timed("shared", Workers._finish)


def main() -> None:
    scenario = experiments.load_scenario("shelf", RELEASED_MIXING | parse_settings(sys.argv[2:]))
    small = {"time.days": 0.125, "ensembles.per_metre": 0.01, "diagnostics.averaging_error_every_steps": 3}
    experiments.simulate(experiments.load_scenario(scenario, small), threads=1)  # loads the kernels
    forget_memory_so_far()
    PlanktonModel.advance = timed("stepping", PlanktonModel.advance)
    if sys.argv[1] == "1":
        clock_the_threads()
    with tempfile.TemporaryDirectory() as folder:
        run = experiments.run(scenario, Path(folder, "run.h5"), threads=int(sys.argv[1]))
        with h5py.File(run.path) as file:
            substeps = file.attrs["horizontal_substeps"] / (run.days * 1440 / scenario.value_of("time.step_minutes"))
            is_wet, seeded = file["fields/cell_volume"][:] > 0, file["ensembles/count"][0]
    found = {
        "rate": run.ensemble_steps / run.seconds,
        "seconds": run.seconds,
        "stepping_ns": 1e9 * seconds["stepping"] / run.ensemble_steps,
        "shared": seconds["shared"] / run.seconds,
        "behind": seconds["behind"] / run.seconds,
        "ensembles": int(seeded),
        "wet_cells": int(is_wet.sum()),
        "land_cells": int((~is_wet[0]).sum() * len(is_wet)),
        "peak_bytes": memory_bytes("VmHWM"),
        "substeps": substeps,
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
