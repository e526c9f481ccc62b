"""The one tridiagonal solver, for vertical advection, diffusion and reaction.

The flux down through face f, which lies above cell f, is down[f] c[f - 1] - up[f] c[f]. The last face is the bed.
"""

import math

import numpy as np

from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lane_memory import Vectors


@inlined
def in_series(first: float, second: float) -> float:
    """Two conductances, one after the other. The second must be positive."""
    return first * second / (first + second)


@inlined
def bed_velocity(filtering: float, sinking: float, conductance: float) -> float:
    """The flux into a filtering bed, per unit of concentration a little way above it; any one unit of speed.

    The bed takes `filtering` times its own concentration. Between the two heights, across `conductance`, the flux
    by sinking and mixing is constant.
    """
    if filtering == 0.0:
        return 0.0
    if sinking <= 1e-9 * conductance:
        return in_series(conductance, filtering)
    supplied = -math.expm1(-sinking / conductance)
    return 1.0 / ((1.0 - supplied) / filtering + supplied / sinking)


@inlined
def fitted_upward(conductance: float, sinking: float) -> float:
    """A face's `up` with Fiadeiro and Veronis's (1977) weights; its `down` is this plus the sinking.

    It is central where mixing rules and upwind where sinking does, and exact for a constant flux.
    """
    if abs(sinking) <= 1e-9 * conductance:
        return conductance - sinking / 2.0
    if abs(sinking) >= 40.0 * conductance:
        return max(-sinking, 0.0)
    return sinking / math.expm1(sinking / conductance)


@inlined
def solve_columns(
    value: Vectors,
    across: tuple[int, int],
    own: np.ndarray,
    down: np.ndarray,
    up: np.ndarray,
    cells: int,
    span: float,
    passed: np.ndarray,
) -> None:
    """As `solve_column`, for several quantities at once. `across` is how many, and how far apart their cells lie.

    This is Thomas's algorithm arranged without a subtraction: however strong the mixing, the total is kept to
    round-off, and positive coefficients give a positive result.
    """
    (width, stride), capacity_above = across, 0.0
    for k in range(cells):
        capacity = own[k] + capacity_above
        inverse, from_above = 1.0 / (capacity + span * down[k + 1]), span * down[k]
        for place in range(k * stride, k * stride + width):
            value[place] = (value[place] + from_above * value[place - stride] if k else value[place]) * inverse
        passed[k] = span * up[k + 1] * inverse
        capacity_above = capacity * passed[k]
    for k in range(cells - 2, -1, -1):
        for place in range(k * stride, k * stride + width):
            value[place] += passed[k] * value[place + stride]


@kernel
def solve_column(
    value: Vectors, own: np.ndarray, down: np.ndarray, up: np.ndarray, cells: int, span: float, passed: np.ndarray
) -> None:
    """Solve own c + span (flux out - flux in) = amount. `value` holds the amounts on entry, and c on return."""
    solve_columns(value, (1, 1), own, down, up, cells, span, passed)
