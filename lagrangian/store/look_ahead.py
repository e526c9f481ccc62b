"""Fetches the columns that come next from memory while loops that need none keep the processor busy.

The processor cannot foresee ten short runs of rows, and drops what it is asked for in a burst. So their addresses are
listed, and asked for a few at a time.
"""

from typing import NamedTuple

import numpy as np

from lagrangian.store.ensembles import Ensembles
from lagrangian.store.regroup import Outbox
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import aligned, item, prefetch_address, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, cast, lane_numbers
from phytowalk_runtime.workers import COLUMNS_IN_TURN

_MOST_VECTORS = 128  # the processor does foresee a longer run
_SOME = 5
_LINE_BYTES = 64
ASKED, LISTED = range(2)


class LookAhead(NamedTuple):
    lines: np.ndarray
    counts: np.ndarray
    streams: np.ndarray  # the address of each line in a vector of ensembles, and the bytes in a row of it


def new_look_ahead() -> LookAhead:
    lines = aligned(((_MOST_VECTORS + 8) * LANES,), np.int64)
    return LookAhead(lines, aligned((2,), np.int64), aligned((2, LANES), np.int64))


@inlined
def list_column(ahead: LookAhead, e: Ensembles, column: int, table: np.ndarray, table_lines: int) -> None:
    """Begin a new list, of a column's ensembles and of up to 64 lines of a table."""
    for place in range(ahead.counts[ASKED], ahead.counts[LISTED]):
        prefetch_address(ahead.lines[np.uint32(place)])
    address, row_bytes, count = ahead.streams[0], ahead.streams[1], 0
    for place, single in enumerate((e.depth_m, e.x, e.y, e.daylight_fixed)):
        address[place], row_bytes[place] = single.ctypes.data, 4
    for place, double in enumerate((e.cells, e.carbon_mg, e.nitrogen_mg, e.silicon_mg, e.id.view(np.float64))):
        for half in range(2):
            address[4 + 2 * place + half], row_bytes[4 + 2 * place + half] = double.ctypes.data + 64 * half, 8
    address[14], row_bytes[14] = e.motion.ctypes.data, 1
    for taxon in range(e.length.shape[1]):
        # It has yet to take in its arrivals. The column that is now in hand has them.
        expected = max(e.length[column, taxon], e.length[column - COLUMNS_IN_TURN, taxon]) + LANES // 4
        line = vectors(address, 0)[0] + vectors(row_bytes, 0)[0] * e.start[column, taxon]
        for _ in range(min(vectors_in(expected), _MOST_VECTORS - count // LANES)):
            vectors(ahead.lines, count)[0], count = line, count + 15
            line += vectors(row_bytes, 0)[0] * LANES
    for v in range(vectors_in(table_lines)):
        vectors(ahead.lines, count)[v] = cast(lane_numbers() + v * LANES, np.int64) * _LINE_BYTES + table.ctypes.data
    ahead.counts[ASKED], ahead.counts[LISTED] = 0, count + table_lines


@inlined
def list_arrivals(ahead: LookAhead, box: Outbox, columns: range) -> None:
    """Begin a new list, of the slots that these columns have yet to take in."""
    listed = 0
    for column in columns:
        end, count = box.booked[column, -1], min(box.arrivals[column].sum(), _MOST_VECTORS * LANES - listed)
        for v in range(vectors_in(count)):
            slots = cast(vectors(box.order, end - count)[v], np.int64)
            vectors(ahead.lines, listed)[v] = slots * _LINE_BYTES + box.doubles.ctypes.data
        prefetch_address(np.int64(box.order.ctypes.data) + 4 * (end + 16 * LANES))
        listed += count
    ahead.counts[ASKED], ahead.counts[LISTED] = 0, listed


@inlined
def ask_for_next(ahead: LookAhead, asked: int, listed: int) -> int:
    """Takes the counts and returns the first, so that a loop can keep them in registers."""
    if asked < listed:
        prefetch_address(item(vectors(ahead.lines, 0), asked))
    return asked + 1


@inlined
def ask_for_some(ahead: LookAhead) -> None:
    """For loops with fewer turns than the walk's."""
    asked = ahead.counts[ASKED]
    if asked < ahead.counts[LISTED]:
        for place in range(_SOME):  # any beyond the list are old lines, and harmless
            prefetch_address(item(vectors(ahead.lines, asked), place))
        ahead.counts[ASKED] = asked + _SOME
