"""Prints as JSON each pass's nanoseconds an ensemble-step on one thread."""

import json
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from eulerian_fields.chemistry import Chemistry
from eulerian_fields.transport import GridTransport
from experiments.assembly import prepare
from forcing.workers import Workers
from lagrangian import population

PASSES = {
    "grow": "biology and exchange",
    "_walk": "vertical walk",
    "drift": "drift, and sending leavers",
    "regroup": "delivering leavers",
    "restock": "boundary strips",
    "sample_rates": "averaging error",
    "resample": "splitting",
    **dict.fromkeys(("move_horizontally", "move_vertically", "remineralise"), "grid fields"),
}
seconds: Counter[str] = Counter()


def timed(function: Callable[..., Any], name_of: Callable[..., str]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        began = time.perf_counter()
        result = function(*arguments, **options)
        if name := PASSES.get(name_of(*arguments)):
            seconds[name] += time.perf_counter() - began
        return result

    return call


def main() -> None:
    Workers.run = timed(Workers.run, lambda _, kernel, *__: kernel.__name__)
    methods = (GridTransport, "move_horizontally"), (GridTransport, "move_vertically"), (Chemistry, "remineralise")
    for owner, name in (*methods, (population, "regroup"), (population.EnsemblePopulation, "resample")):
        setattr(owner, name, timed(getattr(owner, name), lambda *_, name=name: name))
    scenario, setup = prepare("shelf")
    model = setup.build(scenario, Workers(1))
    model.advance(192)
    seconds.clear()
    before, began = model.counters()["ensemble_steps"], time.perf_counter()
    model.advance(192)
    whole, steps = time.perf_counter() - began, model.counters()["ensemble_steps"] - before
    table = {name: seconds[name] for name in PASSES.values()}
    table |= {"Python, and the forcing": whole - seconds.total(), "the whole step": whole}

    store = model.population.store
    state = np.ones(sum(array.itemsize for array in store.ensembles[2:]) * int(store.ensembles.length.sum()), np.uint8)
    copy, began = state.copy(), time.perf_counter()
    for _ in range(192):
        copy[:] = state
    table["copying the state once"] = time.perf_counter() - began
    print(json.dumps({name: 1e9 * value / steps for name, value in table.items()}))


if __name__ == "__main__":
    main()
