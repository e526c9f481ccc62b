"""Bounded least squares for a model that is costly and a little rough, with a verdict on where it ended."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from phytowalk_runtime.errors import RunError

Errors = Callable[[list[np.ndarray]], list[np.ndarray]]
_DIFFERENCE = 0.01  # of a range: wide enough to step over a turbulence closure's kinks
_ON_BOUND = 1e-3
_NO_EFFECT = 1e-7  # over a whole range, relative to the errors at the start
_ALIKE = 0.999  # the cosine between two keys' effects
_LEFT_TO_GAIN = 0.01  # of the RMSE
_EXACT = 1e-3  # of the RMSE at the start
LOOSE_RISE = 0.05  # of the misfit
STILL_SEARCHING = "it was still searching after {} steps; raise --max-steps, and add --resume"


class Solution(NamedTuple):
    shares: np.ndarray  # of each range
    trouble: str  # why this is no minimum; empty if it is one
    bound: list[str]  # "lower", "upper" or "" for each key
    is_idle: np.ndarray
    alike: list[tuple[int, int]]
    is_loose: np.ndarray


def judged(shares: np.ndarray, slopes: np.ndarray, misfit: float, is_idle: np.ndarray, trouble: str) -> Solution:
    """A key is loose if, by the slopes, the others can make up for its moving by half its range."""
    sizes, is_loose = np.linalg.norm(slopes, axis=0), np.zeros(len(shares), bool)
    pairs = itertools.combinations(np.flatnonzero(~is_idle).tolist(), 2)
    alike = [(a, b) for a, b in pairs if abs(slopes[:, a] @ slopes[:, b]) > _ALIKE * sizes[a] * sizes[b]]
    bound = ["lower" if share < _ON_BOUND else "upper" if share > 1 - _ON_BOUND else "" for share in shares]
    for key in np.flatnonzero(~is_idle):
        rest, moved = np.arange(len(shares)) != key, slopes[:, key] * np.copysign(0.5, 0.5 - shares[key])
        room = -shares[rest], 1 - shares[rest]
        left = optimize.lsq_linear(slopes[:, rest], -moved, room).fun if rest.any() else moved
        is_loose[key] = not bound[key] and np.hypot(misfit, np.linalg.norm(left)) < (1 + LOOSE_RISE) * misfit
    return Solution(shares, trouble, bound, is_idle, alike, is_loose)


def _slopes(errors: Errors, shares: np.ndarray) -> np.ndarray:
    """Central differences, cut short at a bound. All their runs are made at once."""
    steps = _DIFFERENCE * np.eye(len(shares))
    above, below = np.clip(shares + steps, 0, 1), np.clip(shares - steps, 0, 1)
    upper, lower = np.split(np.array(errors([*above, *below])), 2)
    return (upper - lower).T / np.diag(above - below)


def solve(errors: Errors, start: np.ndarray, max_steps: int) -> Solution:
    """Minimise the sum of squared errors over the unit cube. `errors` takes many points; NaN marks a failed run."""
    scale = float(np.linalg.norm(errors([start])[0]))
    if not np.isfinite(scale):
        raise RunError("The run at the starting values failed.")
    scale = scale or 1.0

    def jacobian(shifted: np.ndarray) -> np.ndarray:
        slopes = _slopes(errors, shifted - 1)
        if not np.isfinite(slopes).all():
            raise RunError("A run beside the best values so far failed.")
        return slopes / scale

    # The cube is moved to [1, 2], because scipy sizes its first step and its tolerance by the distance from 0.
    limits = {"bounds": (1, 2), "ftol": 1e-6, "xtol": 1e-5, "max_nfev": max_steps + 1}
    found = optimize.least_squares(lambda shifted: errors([shifted - 1])[0] / scale, start + 1, jacobian, **limits)
    shares, slopes, left = found.x - 1, found.jac, np.linalg.norm(found.fun)
    # scipy also reports success when noise has shrunk its steps to nothing, so ask the slopes what is left to gain.
    promised = np.linalg.norm(optimize.lsq_linear(slopes, -found.fun, (-shares, 1 - shares)).fun)
    trouble = ""
    if found.status == 0:
        trouble = STILL_SEARCHING.format(max_steps)
    elif left - promised > max(_LEFT_TO_GAIN * left, _EXACT):
        trouble = "it stalled on a slope, as happens where the errors are rough or noisy"
    return judged(shares, slopes, float(left), np.linalg.norm(slopes, axis=0) < _NO_EFFECT, trouble)
