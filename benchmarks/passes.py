"""Prints as JSON each pass's nanoseconds an ensemble-step on one thread. Arguments are STEPS KEY=VALUE ...

As many steps go before, untimed.
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments.scenarios.reader import parse_settings
from experiments.setups.assembly import prepare
from phytowalk import load_scenario
from phytowalk_runtime.stages import Task
from phytowalk_runtime.workers import Phase, Workers

sys.path.insert(0, str(Path(__file__).parent.parent))  # kernels are cached by their module's full name
from benchmarks.lap_clock import lap
from benchmarks.workload import RELEASED_MIXING

FORCING = "unpacking, regridding and blending the forcing"
PASSES = {
    **dict.fromkeys(("biology", "count_zones"), "biology, exchange and the averaging error"),
    **dict.fromkeys(("walk_by_metropolis", "_walk"), "vertical walk"),
    **dict.fromkeys(("lay_pieces", "_tabulate"), "tables of mixing"),
    **dict.fromkeys(("drift", "_tabulate_speeds"), "drift, and sending leavers"),
    "book": "delivering leavers",
    "deliver": "delivering leavers",
    "restock": "boundary strips",
    **dict.fromkeys(("_judge", "_choose", "_split"), "splitting"),
    **dict.fromkeys(
        ("_supply", "_settle_and_mix", "_layer_conductances", "_spread_and_advect", "_keep_amounts", "_reset"),
        "grid fields",
    ),
    **dict.fromkeys(("_unpack", "_look_over", "_fill", "_pair", "_average", "_add_up", "_quicken"), FORCING),
    **dict.fromkeys(("_find_descent", "_add_correction", "_sum_squares", "_find_flushing"), FORCING),
    "_find_mixed_layers": FORCING,
}
cycles = np.zeros(len(PASSES) + 2, np.int64)
laps = {name: lap(cycles, place)() for place, name in enumerate([*PASSES, "between"])}


def with_laps(tasks: Sequence[Task]) -> list[Task]:
    return [laps["between"], *(each for task in tasks for each in (task, laps.get(task.name, laps["between"])))]


class TimedWorkers(Workers):
    def start(self, *phases: Phase) -> None:
        super().start(*(phase._replace(tasks=with_laps(phase.tasks)) for phase in phases))

    def run_now(self, *phases: Phase) -> None:
        super().run_now(*(phase._replace(tasks=with_laps(phase.tasks)) for phase in phases))


def main() -> None:
    scenario, setup = prepare(load_scenario("shelf", RELEASED_MIXING | parse_settings(sys.argv[2:])))
    turns = int(sys.argv[1])
    model = setup.build(scenario, TimedWorkers(1))
    model.advance(turns)
    cycles[:-1] = 0
    before, began = model.counters()["ensemble_steps"], time.perf_counter()
    model.advance(turns)
    whole, steps = time.perf_counter() - began, model.counters()["ensemble_steps"] - before
    seconds: Counter[str] = Counter()
    for place, name in enumerate(PASSES.values()):
        seconds[name] += whole * cycles[place] / cycles[:-1].sum()
    table = dict(seconds.most_common()) | {
        "Python, and reading files": whole - seconds.total(),
        "the whole step": whole,
    }

    store = model.population.store
    state = np.ones(sum(array.itemsize for array in store.ensembles[2:]) * int(store.ensembles.length.sum()), np.uint8)
    copy, began = state.copy(), time.perf_counter()
    for _ in range(turns):
        copy[:] = state
    table["copying the state once"] = time.perf_counter() - began
    print(json.dumps({name: round(1e9 * value / steps, 2) for name, value in table.items()}))


if __name__ == "__main__":
    main()
