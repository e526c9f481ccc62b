"""Turns rows of four numbers in memory into four vectors, and back."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from phytowalk_runtime.simd.lane_memory import address_in, element_at
from phytowalk_runtime.simd.lanes import LANES, VectorType, joined, shuffled

FOURS = 4 * LANES  # the width of four vectors interleaved
_LONG = ir.IntType(64)


def _row_at(context: Any, builder: Any, called: Any, values: Any, lane: int) -> Any:
    """The address of the four that an offset names. Reading offsets singly beats any way of unpacking a vector."""
    table, offsets = called.args[:2]
    place = builder.add(builder.mul(values[2], _LONG(LANES)), _LONG(lane))
    offset = builder.zext(element_at(context, builder, offsets, values[1], place), _LONG)
    offset = builder.mul(offset, _LONG(table.stride))
    address_in(context, builder, table, values[0], builder.add(offset, _LONG(3)), 1)  # for its bounds check
    address = address_in(context, builder, table, values[0], offset, 1)
    return builder.bitcast(address, ir.VectorType(address.type.pointee.element, 4).as_pointer())


def _as_rows(builder: Any, columns: Any) -> Iterator[tuple[int, Any]]:
    """Each lane of four vectors, and its four values."""
    a, b, c, d = cgutils.unpack_tuple(builder, columns, 4)
    pairs = [[lane + LANES * side for lane in range(odd, LANES, 2) for side in (0, 1)] for odd in (0, 1)]
    halves = [(shuffled(builder, a, b, lanes), shuffled(builder, c, d, lanes)) for lanes in pairs]
    for first in (0, 1, 4, 5, 8, 9, 12, 13):
        picks = [first // 2 * 2 + n + LANES * side + m for n in (0, 2) for side in (0, 1) for m in (0, 1)]
        two = shuffled(builder, *halves[first % 2], picks)
        for n in (0, 1):
            yield first + 2 * n, shuffled(builder, two, two, list(range(4 * n, 4 * n + 4)))


@intrinsic
def add_to_rows(_typing: Any, table: Any, offsets: Any, _vector: Any, amounts: Any) -> Any:
    """The reverse of `gather_rows`: add each lane of four vectors to its row, in a fixed order."""

    def generate(context: Any, builder: Any, called: Any, values: Any) -> None:
        for lane, four in _as_rows(builder, values[3]):
            row = _row_at(context, builder, called, values, lane)
            builder.store(builder.fadd(builder.load(row, align=1), four), row, align=1)

    return types.void(table, offsets, types.int64, amounts), generate


@intrinsic
def put_rows(_typing: Any, table: Any, _stride: Any, columns: Any) -> Any:
    """Write each lane of four vectors as a row. The rows begin `stride` rows apart."""

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> None:
        for lane, four in _as_rows(builder, values[2]):
            row = address_in(context, builder, table, values[0], builder.mul(values[1], _LONG(lane)), 4)
            builder.store(four, row, align=1)

    return types.void(table, types.int64, columns), generate


@intrinsic
def gather_rows(_typing: Any, table: Any, offsets: Any, _vector: Any) -> Any:
    """Four vectors: the columns of the rows of four that begin at one vector of `offsets` into a table.

    Offsets count elements, or in a table from `rows_of` its rows.
    """

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        rows = [builder.load(_row_at(context, builder, called, values, lane), align=1) for lane in range(LANES)]
        # Transposes of 4 by 4, side by side, so that no shuffle crosses between them.
        a, b, c, d = (joined(builder, rows[n::4]) for n in range(4))

        def mixed(left: Any, right: Any, pattern: tuple[int, ...]) -> Any:
            lanes = [start + n % 4 + LANES * (n // 4) for start in range(0, LANES, 4) for n in pattern]
            return shuffled(builder, left, right, lanes)

        pairs = [(mixed(a, b, pattern), mixed(c, d, pattern)) for pattern in ((0, 4, 1, 5), (2, 6, 3, 7))]
        columns = [mixed(*pair, pattern) for pair in pairs for pattern in ((0, 1, 4, 5), (2, 3, 6, 7))]
        return context.make_tuple(builder, called.return_type, columns)

    return types.UniTuple(VectorType(table.vector.dtype, LANES), 4)(table, offsets, types.int64), generate


@intrinsic
def interleaved(_typing: Any, first: Any, _second: Any, _third: Any, _fourth: Any) -> Any:
    """Four vectors as one, in which each lane's four values lie together."""

    def generate(_context: Any, builder: Any, _called: Any, values: Any) -> Any:
        lanes = [lane + LANES * part for lane in range(LANES) for part in range(4)]
        return shuffled(builder, joined(builder, list(values[:2])), joined(builder, list(values[2:])), lanes)

    return VectorType(first.dtype, FOURS)(first, first, first, first), generate
