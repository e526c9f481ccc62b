"""Lists the lanes that a mask picks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from phytowalk_runtime.simd.lane_memory import address_in
from phytowalk_runtime.simd.lanes import LANES, WORD, has_feature, repeated

_BYTE, _LONG = ir.IntType(8), ir.IntType(64)
# The places of each byte's set bits, for processors that cannot compress a vector.
_SET_BITS = b"".join(bytes(bit for bit in range(8) if byte >> bit & 1).ljust(8, b"\0") for byte in range(256))


@intrinsic
def append_places(_typing: Any, target: Any, _length: Any, _vector: Any, mask: Any) -> Any:
    """List the places, in their array, that a mask picks from one vector. They follow the first `length` elements.

    Returns the new length. It may overwrite up to a whole vector.
    """

    def generate(context: Any, builder: Any, _called: Any, given: Any) -> Any:
        view, length, vector, picked = given
        first, bits = builder.mul(builder.trunc(vector, WORD), WORD(LANES)), builder.bitcast(picked, ir.IntType(LANES))

        def store(lanes: Any, at: Any) -> None:
            places = builder.add(lanes, repeated(builder, first, lanes.type.count))
            address = address_in(context, builder, target, view, at, 1)
            builder.store(places, builder.bitcast(address, places.type.as_pointer()), align=1)

        def past(some_bits: Any) -> Any:
            return builder.add(length, builder.ctpop(builder.zext(some_bits, _LONG)))

        address_in(context, builder, target, view, builder.add(length, _LONG(LANES - 1)), 1)  # for its bounds check
        if has_feature(context, "avx512f"):
            lanes = ir.VectorType(WORD, LANES)(list(range(LANES)))
            declared = ir.FunctionType(lanes.type, [lanes.type, lanes.type, picked.type])
            compress = cgutils.get_or_insert_function(builder.module, declared, "llvm.x86.avx512.mask.compress.v16i32")
            store(builder.call(compress, [lanes, lanes, picked]), length)
            return past(bits)
        table = context.insert_const_bytes(builder.module, _SET_BITS, "set_bits")
        low, high = (builder.trunc(builder.lshr(bits, bits.type(shift)), _BYTE) for shift in (0, 8))
        for byte, at, offset in ((low, length, 0), (high, past(low), 8)):
            row = builder.gep(builder.bitcast(table, ir.VectorType(_BYTE, 8).as_pointer()), [builder.zext(byte, _LONG)])
            lanes = builder.zext(builder.load(row, align=1), ir.VectorType(WORD, 8))
            store(builder.add(lanes, lanes.type([offset] * 8)), at)
        return past(bits)

    return types.int64(target, types.int64, types.int64, mask), generate
