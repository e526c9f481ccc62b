"""Morris and Sobol sensitivity through SALib: the points to run, and the indices of their outputs."""

from typing import Any, NamedTuple

import numpy as np

from experiments.calibration.executors import import_extra
from experiments.calibration.members import Bounds
from phytowalk_runtime.errors import InputError

DEFAULT_SAMPLES = {"morris": 20, "sobol": 256}
# Our column, SALib's name for it, and its label in the figure.
INDICES = {
    "morris": {"mu_star": ("mu_star", "μ*"), "mu": ("mu", ""), "sigma": ("sigma", "standard deviation of the effects")},
    "sobol": {"first_order": ("S1", "first order"), "total": ("ST", "total")},
}
_RESAMPLES = 1000
_ROUND_OFF = 1e-6  # some totals are stored in single precision


class SamplingDesign(NamedTuple):
    method: str
    bounds: Bounds
    seed: int
    points: np.ndarray  # (point, key)

    def varies(self, values: np.ndarray) -> bool:
        return bool(np.isfinite(values).all() and np.ptp(values) > _ROUND_OFF * np.abs(values).max())

    def indices(self, values: np.ndarray) -> list[dict[str, Any]]:
        """A row for each key, given an output at every point. `_ci95` is half the width of a bootstrap interval."""
        analyze, problem = _salib("analyze", self.method).analyze, _problem(self.bounds)
        options = {"num_resamples": _RESAMPLES, "conf_level": 0.95, "seed": self.seed}
        if self.method == "morris":
            found = analyze(problem, self.points, values, **options)
        else:
            found = analyze(problem, values, calc_second_order=False, **options)
        rows: list[dict[str, Any]] = [{"key": key} for key in self.bounds]
        for ours, (theirs, _) in INDICES[self.method].items():
            for column, name in ((ours, theirs), (f"{ours}_ci95", f"{theirs}_conf")):
                for row, value in zip(rows, found.get(name, ()), strict=False):
                    row[column] = float(value)
        return rows


def _salib(step: str, method: str) -> Any:
    return import_extra(f"SALib.{step}.{method}", f"--method {method}")


def _problem(bounds: Bounds) -> dict[str, Any]:
    return {"num_vars": len(bounds), "names": list(bounds), "bounds": [list(ends) for ends in bounds.values()]}


def sample(method: str, bounds: Bounds, samples: int | None, seed: int) -> SamplingDesign:
    """Each key is uniform in its range. Morris takes samples (keys + 1) points, and Sobol samples (keys + 2)."""
    count, seed = DEFAULT_SAMPLES[method] if samples is None else samples, seed + 1  # SALib takes 0 for no seed
    if not 2 <= count <= 2**16 or (method == "sobol" and count & (count - 1)):
        raise InputError(f"--samples is {count}; it must be from 2 to 65536, and for sobol a power of two.")
    options = {"calc_second_order": False} if method == "sobol" else {}
    return SamplingDesign(
        method, bounds, seed, _salib("sample", method).sample(_problem(bounds), count, seed=seed, **options)
    )
