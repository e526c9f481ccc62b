"""The tridiagonal solver of vertical diffusion."""

import numpy as np

from forcing.compiled import inlined, kernel


@inlined
def in_series(first: float, second: float) -> float:
    """Two conductances, one after the other. The second must be positive."""
    return first * second / (first + second)


@kernel
def diffuse_implicitly(
    value: np.ndarray, thickness_m: np.ndarray, layers: int, conductance: np.ndarray, step_s: float, passed: np.ndarray
) -> None:
    """One backward-Euler step of h dc/dt = the sum over faces of g (c beyond - c), with g in m/s at the faces.

    This is Thomas's algorithm arranged without a subtraction: however strong the mixing, the total is kept to
    round-off and nothing turns negative.
    """
    capacity_above_m = amount_above = 0.0
    for k in range(layers):
        capacity_m, link_m = thickness_m[k] + capacity_above_m, conductance[k + 1] * step_s
        inverse = 1.0 / (capacity_m + link_m)
        amount = value[k] * thickness_m[k] + amount_above
        value[k], passed[k] = amount * inverse, link_m * inverse
        capacity_above_m, amount_above = capacity_m * passed[k], amount * passed[k]
    for k in range(layers - 2, -1, -1):
        value[k] += passed[k] * value[k + 1]
