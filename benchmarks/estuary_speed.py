"""Times the 14-day Koseff runs at the paper's resolution, and the whole study, beside a plain scipy solver."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solve_banded

import phytowalk


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def bare_solves() -> None:
    """The 28,000 tridiagonal solves of such a run, and nothing else."""
    bands, value = np.tile([[-1.0], [3.0], [-1.0]], 200), np.ones(200)
    for _ in range(28_000):
        solve_banded((1, 1), bands, value, check_finite=False)


def main() -> None:
    phytowalk.check("koseff-uniform")
    phytowalk.simulate("koseff-calm")  # compiles
    yardstick = statistics.median(seconds(bare_solves) for _ in range(5))
    print(f"{'scipy, solves alone':<22} {yardstick:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("koseff-uniform", "koseff-tidal", "koseff-windy", "koseff-calm"):
            in_memory = statistics.median(seconds(partial(phytowalk.simulate, name)) for _ in range(5))
            write = partial(phytowalk.run, name, f"{folder}/run.h5", overwrite=True)
            written = statistics.median(seconds(write) for _ in range(5))
            print(
                f"{name:<22} {in_memory:.2f} s ({in_memory / yardstick:.2f} times that); {written:.2f} s with its file"
            )
        study = seconds(partial(phytowalk.reproduce, "koseff", folder))
    print(f"{'the koseff study':<22} {study:.1f} s ({study / yardstick:.0f} times that)")


if __name__ == "__main__":
    main()
