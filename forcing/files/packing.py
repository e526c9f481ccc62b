"""From the numbers that a file stores to the values that they mean, or NaN."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share

_LARGEST_REAL_VALUE = 1e19
_COMPILED_FOR = np.dtype(np.float32), np.dtype(np.int16)  # and doubles, which any other type is made


class Packing(NamedTuple):
    scale: float
    offset: float
    gaps: np.ndarray  # (gap, 2): a stored number that means "missing", and by how much another may differ from it


def packing_of(scale: float, offset: float, gaps: list[tuple[float, float]]) -> Packing:
    return Packing(scale, offset, np.array([gap for gap in gaps if abs(gap[0]) < _LARGEST_REAL_VALUE]).reshape(-1, 2))


def unpacked(packed: np.ndarray, packing: Packing) -> np.ndarray:
    number = packed.astype(float, order="C")
    is_missing = ~(np.abs(number) < _LARGEST_REAL_VALUE)
    for code, slack in packing.gaps:
        is_missing |= np.abs(number - code) <= slack
    if packing[:2] != (1, 0):
        number *= packing.scale
        number += packing.offset
    np.copyto(number, np.nan, where=is_missing)
    return number


@Stage
def _unpack(
    columns: range, packed: np.ndarray, packing: Packing, places: np.ndarray, levels: np.ndarray, value: np.ndarray
) -> None:
    for level in range(len(levels)):
        stored = packed[levels[level]]
        for column in columns:
            place = places[np.uint64(column)]
            number = np.float64(stored[np.uint64(max(place, 0))])
            is_known = (place >= 0) & (abs(number) < _LARGEST_REAL_VALUE)
            for gap in range(len(packing.gaps)):
                is_known &= abs(number - packing.gaps[gap, 0]) > packing.gaps[gap, 1]
            value[np.uint64(column), level] = number * packing.scale + packing.offset if is_known else np.nan


def unpacked_columns(packed: np.ndarray, packing: Packing, places: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(column, level) of a block (level, y, x), at places in its plan. A negative place gives NaN."""
    stored = np.ascontiguousarray(packed, packed.dtype if packed.dtype in _COMPILED_FOR else float)
    value = np.empty((len(places), len(levels)))
    share(_unpack, len(places), stored.reshape(len(stored), -1), packing, places, np.ascontiguousarray(levels), value)
    return value


def codes_outside(limits: tuple[np.ndarray, np.ndarray], packed: np.ndarray, packing: Packing) -> Iterator[float]:
    """Stored numbers beyond a valid range that are codes: one value, at the end of its type or far from all valid ones.

    Other values outside it are kept. Subsetting and packing leave ranges stale, and they then hide real values.
    """
    in_packed_units = packed.dtype.kind == "f" or all(limit.dtype.kind in "iu" for limit in limits if len(limit))
    value = packed if in_packed_units else unpacked(packed, packing)
    least, most = np.append(limits[0], -np.inf)[0], np.append(limits[1], np.inf)[0]

    def known(is_chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_known = ~np.isnan(unpacked(stored := packed[is_chosen], packing))
        return stored[is_known], value[is_chosen][is_known].astype(float)

    for stored, outside in map(known, (value < least, value > most)):
        if outside.size and np.ptp(outside) == 0 and (valid := known((value >= least) & (value <= most))[1]).size:
            kind = np.iinfo(packed.dtype) if packed.dtype.kind in "iu" else None
            is_at_end = kind is not None and not kind.min + 1 < int(stored[0]) < kind.max
            if is_at_end or np.abs(valid - outside[0]).min() > np.abs(valid).max() > 0:
                yield float(stored[0])
