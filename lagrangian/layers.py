"""The layers of a vector of ensembles, and sums by layer."""

import numpy as np

from forcing.compiled import inlined
from forcing.grid import Mesh
from forcing.lane_memory import Vectors, entry, item, rows_of
from forcing.lanes import LANES, Lanes, lane_numbers, where

# Neighbouring ensembles add to separate copies of a sum, so that none waits for the last.
COPIES = 4


def layer_tops_m(mesh: Mesh) -> np.ndarray:
    """The first single-precision depth in each layer, padded to a power of two."""
    exact_m = mesh.interface_m[:-1]
    tops_m = np.full(max(2 ** (len(exact_m) - 1).bit_length(), LANES), np.inf, np.float32)
    rounded_m = exact_m.astype(np.float32)
    tops_m[: len(exact_m)] = np.where(rounded_m < exact_m, np.nextafter(rounded_m, np.float32(np.inf)), rounded_m)
    return tops_m


@inlined
def layers_at(tops_m: np.ndarray, layers: int, depth_m: Lanes) -> Lanes:
    """As `layer_at`, by bisection, in a column of this many layers."""
    layer = lane_numbers() * 0
    if layers <= LANES:
        for span in (8, 4, 2, 1):
            layer = where(depth_m >= entry(tops_m, 0, True, layer + span), layer + span, layer)
        return layer
    span = len(tops_m) // 2
    while span:
        layer = where(depth_m >= entry(tops_m, 0, False, layer + span), layer + span, layer)
        span //= 2
    return layer


@inlined
def slots_of(group: Lanes) -> Lanes:
    return group * COPIES + (lane_numbers() & (COPIES - 1))


@inlined
def sum_by_group(
    slots: Vectors, amounts: np.ndarray, count: int, copies: np.ndarray, groups: int, sums: np.ndarray
) -> None:
    """Add each ensemble's row of four `amounts` to its group's row of `sums`. `copies` is scratch, kept at zero."""
    each, partial, total = rows_of(amounts, 0, 4), rows_of(copies, 0, 4), rows_of(sums, 0, 4)
    for i in range(count):
        partial[item(slots, i)] += each[i]
    for group in range(groups):
        first = COPIES * group
        total[group] += (partial[first] + partial[first + 1]) + (partial[first + 2] + partial[first + 3])
        for copy in range(first, first + COPIES):
            partial[copy] = 0.0


@inlined
def clear_rows(sums: np.ndarray, groups: int) -> None:
    for group in range(groups):
        rows_of(sums, 0, 4)[group] = 0.0
