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
from phytowalk_runtime.simd.lanes import LANES, WORD, VectorType, halves_of, has_feature, joined

Vectors = Any  # for annotations: an array seen as a row of vectors
_LONG = ir.IntType(64)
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


def give_back(array: np.ndarray) -> None:
    """The memory of an `aligned` array whose values are no longer needed, until it is next written."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap):
        owner.madvise(mmap.MADV_DONTNEED)


class _VectorsType(types.Type):  # type: ignore[misc]
    def __init__(self, vector: VectorType, stride: int) -> None:
        self.vector, self.stride = vector, stride
        super().__init__(f"Vectors({vector.dtype}, {vector.width}, {stride})")


@register_model(_VectorsType)
class _VectorsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorsType) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.vector.dtype)), ("items", types.int64)])


def _view(array: Any, start: Any, width: int, stride: int, *given: Any) -> Any:
    if array.layout != "C":
        return None
    kind = _VectorsType(VectorType(array.dtype, width), stride)

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        first = context.cast(builder, values[1], start, types.int64)
        view = context.make_helper(builder, kind)
        view.data, view.items = builder.gep(whole.data, [first]), builder.sub(whole.nitems, first)
        return view._getvalue()

    return kind(array, start, *given), generate


@intrinsic
def vectors(_typing: Any, array: Any, start: Any) -> Any:
    """A contiguous array from element `start` on, such that `[v]` reads or writes its v-th vector."""
    return _view(array, start, LANES, 1)


@intrinsic(prefer_literal=True)
def rows_of(_typing: Any, array: Any, start: Any, width: Any) -> Any:
    """As `vectors`, with a width that is written as a constant."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    return _view(array, start, width.literal_value, width.literal_value, width)


@intrinsic
def flat(_typing: Any, array: Any) -> Any:
    """A contiguous array in one dimension. numba's own ways would allocate."""
    kind = array.copy(ndim=1)

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> Any:
        whole, view = context.make_array(array)(context, builder, values[0]), context.make_array(kind)(context, builder)
        sizes = {"shape": [whole.nitems], "strides": [whole.itemsize], "itemsize": whole.itemsize}
        context.populate_array(view, data=whole.data, meminfo=None, **sizes)
        return view._getvalue()

    return (kind(array), generate) if array.layout == "C" else None


def address_in(context: Any, builder: Any, kind: _VectorsType, view: Any, index: Any, width: int) -> Any:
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
    address = address_in(context, builder, called.args[0], values[0], values[1], called.return_type.width)
    return builder.load(address, align=1)


class _PlainStore(ir.StoreInstr):  # type: ignore[misc]
    """Else LLVM turns `a[v] = where(mask, b, a[v])` into AVX2's masked store, which AMD does ten times slower."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@lower_builtin(operator.setitem, _VectorsType, types.Integer, VectorType)
def _write(context: Any, builder: Any, called: Any, values: Any) -> Any:
    address = address_in(context, builder, called.args[0], values[0], values[1], called.args[2].width)
    store = builder.store(values[2], address, align=1)
    if called.args[2].width == LANES and not has_feature(context, "avx512f"):
        store.__class__ = _PlainStore
    return context.get_dummy_value()


def element_at(context: Any, builder: Any, kind: _VectorsType, view: Any, index: Any) -> Any:
    address = address_in(context, builder, kind, view, index, 1)
    return builder.load(builder.bitcast(address, address.type.pointee.element.as_pointer()))


@intrinsic
def item(_typing: Any, view: Any, _index: Any) -> Any:
    """One element."""
    called = view.vector.dtype(view, types.int64)
    return called, lambda context, builder, _, values: element_at(context, builder, view, *values)


def _gathered(context: Any, builder: Any, kind: _VectorsType, view: Any, indices: Any) -> Any:
    result = context.get_value_type(kind.vector)(ir.Undefined)
    for lane in map(WORD, range(LANES)):
        index = builder.zext(builder.extract_element(indices, lane), _LONG)
        result = builder.insert_element(result, element_at(context, builder, kind, view, index), lane)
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
            entries = builder.load(address_in(context, builder, table, view, _LONG(part), lanes.type.count), align=1)
            declared = ir.FunctionType(entries.type, [entries.type, lanes.type])
            return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), [entries, lanes])

        if has_feature(context, "avx512f"):
            return by_name("llvm.x86.avx512.permvar.sf.512", 0, indices)
        if has_feature(context, "avx2"):
            halves = halves_of(builder, indices)
            low, high = (
                joined(builder, [by_name("llvm.x86.avx2.permps", part, half) for half in halves]) for part in (0, 1)
            )
            return builder.select(builder.icmp_signed("<", indices, indices.type([8] * LANES)), low, high)
        return _gathered(context, builder, table, view, builder.and_(indices, indices.type([LANES - 1] * LANES)))

    return table.vector(table, index), generate


@inlined
def entry(table: np.ndarray, row: int, is_short: bool, index: Any) -> Any:
    """Elements of a row of singles; many times quicker if `is_short` says that all lie within its first vector."""
    values = vectors(table, row * table.shape[-1])
    return permute(values, index) if is_short else gather(values, index)


@intrinsic
def prefetch_address(_typing: Any, address_in: Any) -> Any:
    """Start to load a line into the cache. Any address is harmless."""

    def generate(_context: Any, builder: Any, _called: Any, values: Any) -> None:
        address = builder.inttoptr(values[0], cgutils.voidptr_t)
        declared = ir.FunctionType(ir.VoidType(), [address.type, WORD, WORD, WORD])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, WORD(0), WORD(2), WORD(1)])  # to read, into the second level, data

    return types.void(types.int64), generate


@inlined
def prefetch_layers(field: np.ndarray, column: int, layers: int) -> None:
    """The first layers of a column of a field (column, layer, ...), which may lie beyond the last."""
    first = np.int64(field.ctypes.data) + column * field.strides[0]
    for line in range(0, layers * field.strides[1] + _CACHE_LINE_BYTES // 2, _CACHE_LINE_BYTES):
        prefetch_address(first + line)


@inlined
def vectors_in(count: int) -> int:
    return (count + LANES - 1) // LANES
