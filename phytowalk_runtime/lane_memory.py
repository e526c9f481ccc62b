"""Moves vectors to and from arrays. Every index is checked under NUMBA_BOUNDSCHECK, as numba's own are."""

import mmap
import operator
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, models, register_model

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.lanes import LANES, WORD, VectorType, halves_of, has_feature, repeated, shuffled

Vectors = Any  # for annotations: an array seen as a row of vectors
FOURS = 4 * LANES  # the width of four vectors interleaved
_BYTE, _LONG = ir.IntType(8), ir.IntType(64)
# The places of each byte's set bits, for processors that cannot compress a vector.
_SET_BITS = b"".join(bytes(bit for bit in range(8) if byte >> bit & 1).ljust(8, b"\0") for byte in range(256))
_CACHE_LINE_BYTES, _HUGE_PAGE_BYTES, _LARGE_BYTES = 64, 2**21, 2**19


def _untouched(size: int) -> np.ndarray:
    """Zero bytes that take up memory only once used, and give it back when freed. The heap does neither."""
    if sys.platform != "linux":
        return np.zeros(size, np.uint8)
    try:
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError from error
    with suppress(OSError):  # a kernel may have no huge pages
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, np.uint8)


def aligned(shape: tuple[int, ...], dtype: Any, offset_bytes: int = 0) -> np.ndarray:
    """Zeros that begin on a cache line; if they are many, `offset_bytes` into one of the system's huge pages."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    page = _HUGE_PAGE_BYTES if size > _LARGE_BYTES else _CACHE_LINE_BYTES
    padded = size + 2 * page + offset_bytes
    memory = _untouched(padded) if size > _LARGE_BYTES else np.zeros(padded, np.uint8)
    first = -memory.ctypes.data % page + offset_bytes
    return memory[first : first + size].view(dtype).reshape(shape)


class _VectorsType(types.Type):  # type: ignore[misc]
    def __init__(self, vector: VectorType) -> None:
        self.vector = vector
        super().__init__(f"Vectors({vector.dtype}, {vector.width})")


@register_model(_VectorsType)
class _VectorsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorsType) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.vector.dtype)), ("items", types.int64)])


def _view(array: Any, start: Any, width: int, *given: Any) -> Any:
    if array.layout != "C":
        return None
    kind = _VectorsType(VectorType(array.dtype, width))

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> Any:
        whole, first = (
            context.make_array(array)(context, builder, values[0]),
            context.cast(builder, values[1], start, types.int64),
        )
        view = context.make_helper(builder, kind)
        view.data, view.items = builder.gep(whole.data, [first]), builder.sub(whole.nitems, first)
        return view._getvalue()

    return kind(array, start, *given), generate


@intrinsic
def vectors(_typing: Any, array: Any, start: Any) -> Any:
    """A contiguous array from element `start` on, such that `[v]` reads or writes its v-th vector."""
    return _view(array, start, LANES)


@intrinsic(prefer_literal=True)
def rows_of(_typing: Any, array: Any, start: Any, width: Any) -> Any:
    """As `vectors`, with a width that is written as a constant."""
    return _view(array, start, width.literal_value, width) if isinstance(width, types.IntegerLiteral) else None


def _address(context: Any, builder: Any, kind: _VectorsType, view: Any, index: Any, width: int) -> Any:
    """Of the `index`-th run of `width` elements."""
    data, items = cgutils.unpack_tuple(builder, view, 2)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.sdiv(items, _LONG(width)))
    pointee = ir.VectorType(context.get_data_type(kind.vector.dtype), width)
    return builder.bitcast(builder.gep(data, [builder.mul(index, _LONG(width))]), pointee.as_pointer())


@infer_global(operator.getitem)
class _Read(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, _keywords: Any) -> Any:
        is_ours = isinstance(kinds[0], _VectorsType) and isinstance(kinds[1], types.Integer)
        return signature(kinds[0].vector, kinds[0], types.int64) if is_ours else None


@infer_global(operator.setitem)
class _Write(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, _keywords: Any) -> Any:
        is_ours = isinstance(kinds[0], _VectorsType) and isinstance(kinds[1], types.Integer)
        return signature(types.none, kinds[0], types.int64, kinds[0].vector) if is_ours else None


@lower_builtin(operator.getitem, _VectorsType, types.Integer)
def _read(context: Any, builder: Any, called: Any, values: Any) -> Any:
    return builder.load(
        _address(context, builder, called.args[0], values[0], values[1], called.return_type.width), align=1
    )


class _PlainStore(ir.StoreInstr):  # type: ignore[misc]
    """Else LLVM turns `a[v] = where(mask, b, a[v])` into AVX2's masked store, which AMD does ten times slower."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@lower_builtin(operator.setitem, _VectorsType, types.Integer, VectorType)
def _write(context: Any, builder: Any, called: Any, values: Any) -> Any:
    address = _address(context, builder, called.args[0], values[0], values[1], called.args[2].width)
    store = builder.store(values[2], address, align=1)
    if called.args[2].width == LANES and not has_feature(context, "avx512f"):
        store.__class__ = _PlainStore
    return context.get_dummy_value()


def _element(context: Any, builder: Any, kind: _VectorsType, view: Any, index: Any) -> Any:
    address = _address(context, builder, kind, view, index, 1)
    return builder.load(builder.bitcast(address, address.type.pointee.element.as_pointer()))


@intrinsic
def item(_typing: Any, view: Any, _index: Any) -> Any:
    """One element."""
    return view.vector.dtype(view, types.int64), lambda context, builder, _, values: _element(
        context, builder, view, *values
    )


def _gathered(context: Any, builder: Any, kind: _VectorsType, view: Any, indices: Any) -> Any:
    result = context.get_value_type(kind.vector)(ir.Undefined)
    for lane in map(WORD, range(LANES)):
        index = builder.zext(builder.extract_element(indices, lane), _LONG)
        result = builder.insert_element(result, _element(context, builder, kind, view, index), lane)
    return result


@intrinsic
def gather(_typing: Any, table: Any, index: Any) -> Any:
    """The elements at a vector of indices."""
    return table.vector(table, index), lambda context, builder, _, values: _gathered(context, builder, table, *values)


@intrinsic
def permute(_typing: Any, table: Any, index: Any) -> Any:
    """As `gather`, from the first 16 of a table of singles. x86 does that in registers, if asked by name."""

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> Any:
        view, indices = values

        def by_name(name: str, part: int, lanes: Any) -> Any:
            entries = builder.load(_address(context, builder, table, view, _LONG(part), lanes.type.count), align=1)
            declared = ir.FunctionType(entries.type, [entries.type, lanes.type])
            return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), [entries, lanes])

        if has_feature(context, "avx512f"):
            return by_name("llvm.x86.avx512.permvar.sf.512", 0, indices)
        if has_feature(context, "avx2"):
            halves = halves_of(builder, indices)
            low, high = (
                _joined(builder, [by_name("llvm.x86.avx2.permps", part, half) for half in halves]) for part in (0, 1)
            )
            return builder.select(builder.icmp_signed("<", indices, indices.type([8] * LANES)), low, high)
        return _gathered(context, builder, table, view, builder.and_(indices, indices.type([LANES - 1] * LANES)))

    return table.vector(table, index), generate


@inlined
def entry(table: np.ndarray, row: int, is_short: bool, index: Any) -> Any:
    """Elements of a row of singles; many times quicker if `is_short` says that all lie within its first vector."""
    values = vectors(table, row * table.shape[-1])
    return permute(values, index) if is_short else gather(values, index)


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = list(range(2 * parts[0].type.count))
        parts = [shuffled(builder, parts[n], parts[n + 1], lanes) for n in range(0, len(parts), 2)]
    return parts[0]


def _row_at(context: Any, builder: Any, called: Any, values: Any, lane: int) -> Any:
    """The address of the four that an offset names. Reading offsets singly beats any way of unpacking a vector."""
    table, offsets = called.args[:2]
    place = builder.add(builder.mul(values[2], _LONG(LANES)), _LONG(lane))
    offset = builder.zext(_element(context, builder, offsets, values[1], place), _LONG)
    _address(context, builder, table, values[0], builder.add(offset, _LONG(3)), 1)  # for its bounds check
    address = _address(context, builder, table, values[0], offset, 1)
    return builder.bitcast(address, ir.VectorType(address.type.pointee.element, 4).as_pointer())


@intrinsic
def add_to_rows(_typing: Any, table: Any, offsets: Any, _vector: Any, amounts: Any) -> Any:
    """The reverse of `gather_rows`: add each lane of four vectors to its row, in a fixed order."""

    def generate(context: Any, builder: Any, called: Any, values: Any) -> None:
        a, b, c, d = cgutils.unpack_tuple(builder, values[3], 4)
        pairs = [[lane + LANES * side for lane in range(odd, LANES, 2) for side in (0, 1)] for odd in (0, 1)]
        halves = [(shuffled(builder, a, b, lanes), shuffled(builder, c, d, lanes)) for lanes in pairs]
        for first in (0, 1, 4, 5, 8, 9, 12, 13):
            picks = [first // 2 * 2 + n + LANES * side + m for n in (0, 2) for side in (0, 1) for m in (0, 1)]
            two = shuffled(builder, *halves[first % 2], picks)
            for n in (0, 1):
                row = _row_at(context, builder, called, values, first + 2 * n)
                four = shuffled(builder, two, two, list(range(4 * n, 4 * n + 4)))
                builder.store(builder.fadd(builder.load(row, align=1), four), row, align=1)

    return types.void(table, offsets, types.int64, amounts), generate


@intrinsic
def gather_rows(_typing: Any, table: Any, offsets: Any, _vector: Any) -> Any:
    """Four vectors: the columns of the rows of four that begin at one vector of `offsets` into a table."""

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        rows = [builder.load(_row_at(context, builder, called, values, lane), align=1) for lane in range(LANES)]
        # Transposes of 4 by 4, side by side, so that no shuffle crosses between them.
        a, b, c, d = (_joined(builder, rows[n::4]) for n in range(4))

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
        return shuffled(builder, _joined(builder, list(values[:2])), _joined(builder, list(values[2:])), lanes)

    return VectorType(first.dtype, FOURS)(first, first, first, first), generate


@intrinsic
def prefetch_address(_typing: Any, _address: Any) -> Any:
    """Start to load a line into the cache. Any address is harmless."""

    def generate(_context: Any, builder: Any, _called: Any, values: Any) -> None:
        address = builder.inttoptr(values[0], cgutils.voidptr_t)
        declared = ir.FunctionType(ir.VoidType(), [address.type, WORD, WORD, WORD])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, WORD(0), WORD(3), WORD(1)])  # to read, keep in every cache, data

    return types.void(types.int64), generate


@inlined
def prefetch_layers(field: np.ndarray, column: int, layers: int) -> None:
    """The first layers of a column of a field (column, layer, ...), which may lie beyond the last."""
    first = np.int64(field.ctypes.data) + column * field.strides[0]
    for line in range(0, layers * field.strides[1] + _CACHE_LINE_BYTES // 2, _CACHE_LINE_BYTES):
        prefetch_address(first + line)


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
            address = _address(context, builder, target, view, at, 1)
            builder.store(places, builder.bitcast(address, places.type.as_pointer()), align=1)

        def past(some_bits: Any) -> Any:
            return builder.add(length, builder.ctpop(builder.zext(some_bits, _LONG)))

        _address(context, builder, target, view, builder.add(length, _LONG(LANES - 1)), 1)  # for its bounds check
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


@inlined
def vectors_in(count: int) -> int:
    return (count + LANES - 1) // LANES
