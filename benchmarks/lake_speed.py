"""Times the thesis's 90-day run, a year of physics and the Lake Washington run, once compiled."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial

import phytowalk

YEAR = {"biology.enabled": False, "time.days": 365, "time.step_minutes": 10.0, "weather.wind_m_per_s": 5.0}
RUNS = {
    "lake: 90 days by 3 min": ("lake", {}),
    "physics: a year by 10 min": ("lake", YEAR),
    "the same, mixed to the bed": ("lake", YEAR | {"weather.wind_m_per_s": 15.0, "domain.depth_m": 30.0}),
    "physics: a year by 3 min": ("lake", YEAR | {"time.step_minutes": 3.0}),
    "washington": ("washington", {}),
}


def median_seconds(work: Callable[[], object]) -> float:
    """Processor time, which other work on the machine disturbs less than the clock's."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return statistics.median(seconds)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for label, (name, keys) in RUNS.items():
            scenario = phytowalk.load_scenario(name, keys)
            phytowalk.simulate(phytowalk.load_scenario(scenario, {"time.days": 1}))  # compiles
            in_memory = median_seconds(partial(phytowalk.simulate, scenario))
            written = median_seconds(partial(phytowalk.run, scenario, f"{folder}/run.h5", overwrite=True))
            print(f"{label:<28} {in_memory:.2f} s; {written:.2f} s with its file", flush=True)


if __name__ == "__main__":
    main()
