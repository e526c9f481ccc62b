"""Three machine instructions that numba does not emit by itself. None checks its index."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from forcing.compiled import inlined

_CACHE_LINE_BYTES = 64


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


@intrinsic
def prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    """Start to load an element into the cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args[0], arguments[0], arguments[1], ir.IntType(8))
        word = ir.IntType(32)
        declared = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, keep in every cache, data

    return types.void(array, types.int64), generate


@inlined
def prefetch_rows(array: np.ndarray, start: int, count: int) -> None:
    """Segments are too short for the processor to notice that they are being read in order."""
    for row in range(start, start + min(count, 1024), _CACHE_LINE_BYTES // array.itemsize):
        prefetch(array, row)


@intrinsic
def copy_four(_typing: Any, source: Any, _row: Any, target: Any, _target_row: Any) -> Any:
    """Copy a row of four singles from one contiguous array to another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), 4)
        here, there = (
            _address(context, builder, signature.args[i], arguments[i], builder.shl(row, row.type(2)), vector)
            for i, row in ((0, arguments[1]), (2, arguments[3]))
        )
        builder.store(builder.load(here, align=4), there, align=4)

    return types.void(source, types.int64, target, types.int64), generate


@intrinsic
def add_four(_typing: Any, sums: Any, _row: Any, _values: Any) -> Any:
    """Add four doubles to a row of a contiguous (row, 4) array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, row, values = arguments
        vector = ir.VectorType(ir.DoubleType(), 4)
        added = vector(None)
        for lane in range(4):
            added = builder.insert_element(added, builder.extract_value(values, lane), ir.IntType(32)(lane))
        address = _address(context, builder, signature.args[0], array, builder.shl(row, row.type(2)), vector)
        builder.store(builder.fadd(builder.load(address, align=8), added), address, align=8)

    return types.void(sums, types.int64, types.UniTuple(types.float64, 4)), generate
