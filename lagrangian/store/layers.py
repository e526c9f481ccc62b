"""The layers of a vector of ensembles, and sums by layer."""

import numpy as np

from forcing.geometry.grid import Geometry
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, entry, item, rows_of, vectors
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, lane_numbers, least, most, where

# Neighbouring ensembles add to separate copies of a sum, so that none waits for the last.
COPIES = 4
_GROUP = 4 * COPIES  # doubles
_MOST_COUNTED = 128  # layers


def layer_tops_m(geometry: Geometry) -> np.ndarray:
    """The first single-precision depth in each layer, padded to a power of two."""
    exact_m = geometry.interface_m[:-1]
    tops_m = np.full(max(2 ** (len(exact_m) - 1).bit_length(), LANES), np.inf, np.float32)
    rounded_m = exact_m.astype(np.float32)
    tops_m[: len(exact_m)] = np.where(rounded_m < exact_m, np.nextafter(rounded_m, np.float32(np.inf)), rounded_m)
    return tops_m


@inlined
def tops_passed(table: Vectors, first: int, stride: int, count: int, place: Lanes) -> Lanes:
    """Which of `count` intervals holds each place. For a few, counting beats bisection, which needs look-ups.

    The tops rise on, or are infinite, to a multiple of eight.
    """
    passed = lane_numbers() * 0 - 1
    for eight in range((count + 7) >> 3):
        for top in range(8):
            passed += cast(place >= item(table, first + stride * (8 * eight + top)), np.int32)
    return least(most(passed, 0), count - 1)


@inlined
def layers_at(tops_m: np.ndarray, layers: int, depth_m: Lanes) -> Lanes:
    """As `layer_at`, in a column of this many layers. Junk too is given one of them."""
    if layers <= _MOST_COUNTED:
        return tops_passed(vectors(tops_m, 0), 0, 1, layers, depth_m)
    layer = lane_numbers() * 0
    span = len(tops_m) // 2
    while span:
        layer = where(depth_m >= entry(tops_m, 0, False, layer + span), layer + span, layer)
        span //= 2
    return least(layer, layers - 1)


@inlined
def slots_of(group: Lanes, is_real: Lanes) -> Lanes:
    """Offsets into an array of copies, for `add_to_rows`. Junk goes to the first row."""
    return where(is_real, group * _GROUP + ((lane_numbers() & (COPIES - 1)) * 4 + 4), 0)


def new_copies(groups: int) -> np.ndarray:
    return aligned((1 + groups * COPIES, 4), float)


@inlined
def take_sum(copies: np.ndarray, group: int) -> Lanes:
    """A group's four sums, which it leaves at zero."""
    partial = rows_of(copies, 4 + _GROUP * group, 4)
    total = (partial[0] + partial[1]) + (partial[2] + partial[3])
    rows_of(copies, 4 + _GROUP * group, _GROUP)[0] = 0.0
    return total
