"""Arguments laid out as words of memory: written in Python, and read by kernels with no need of it.

A number is one word. An array is its address, its size, its shape and its strides. A tuple is its items in order.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import pack_array
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

_LONG = ir.IntType(64)


def address_of(array: np.ndarray) -> int:
    """numpy's C interface puts it first after the object's header. Asking numpy takes ten times as long."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


def flatten(values: tuple[Any, ...], words: list[Any], form: list[Any]) -> None:
    """Append the words, and all that decides their types; asking numba for those is many times slower."""
    form += type(values), len(values)
    for value in values:
        if isinstance(value, np.ndarray):
            words += address_of(value), value.size, *value.shape, *value.strides
            form += value.dtype, value.ndim, value.flags.num
        elif isinstance(value, tuple):
            flatten(value, words, form)
        else:
            words.append(0 if value is None else bool(value) if isinstance(value, np.bool) else value)
            form.append(type(value))


def struct_codes(kind: Any) -> str:
    """A letter of the `struct` module for each word."""
    if isinstance(kind, types.Array):
        return "Q" + "q" * (1 + 2 * kind.ndim)
    if isinstance(kind, types.BaseTuple):
        return "".join(map(struct_codes, kind))
    return "d" if isinstance(kind, types.Float) else "Q" if kind == types.uint64 else "q"


class _Reference(types.Type):  # type: ignore[misc]
    """A named tuple that stays where it is, since numba would copy seven words for each array at every call.

    Its fields can be read, and nothing else.
    """

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _LONG.as_pointer())


def passed_as(kind: Any) -> Any:
    """The type in which a packed value reaches a kernel."""
    is_large = isinstance(kind, types.BaseNamedTuple) and any(isinstance(field, types.Array) for field in kind)
    return _Reference(kind) if is_large else kind


def _word(builder: Any, words: Any, place: int, kind: Any = _LONG) -> Any:
    """Marked as constant, so that reading it can leave a loop."""
    value = builder.load(builder.bitcast(builder.gep(words, [_LONG(place)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _read(context: Any, builder: Any, kind: Any, words: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        array.data, array.nitems = _word(builder, words, 0, array.data.type), _word(builder, words, 1)
        for name, first in (("shape", 2), ("strides", 2 + kind.ndim)):
            by_axis = [_word(builder, words, first + n) for n in range(kind.ndim)]
            setattr(array, name, pack_array(builder, by_axis, _LONG))
        array.itemsize = _LONG(itemsize)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        items = [_read(context, builder, item, _item_words(builder, kind, words, n)) for n, item in enumerate(kind)]
        return context.make_tuple(builder, kind, items)
    if kind == types.none:
        return context.get_dummy_value()
    stored = types.float64 if isinstance(kind, types.Float) else types.int64
    return context.cast(builder, _word(builder, words, 0, context.get_value_type(stored)), stored, kind)


def _item_words(builder: Any, kind: Any, words: Any, place: int) -> Any:
    return builder.gep(words, [_LONG(sum(len(struct_codes(item)) for item in list(kind)[:place]))])


def read_item(context: Any, builder: Any, kind: Any, words: Any, place: int) -> Any:
    """One item of a packed tuple, as `passed_as` has it."""
    own = _item_words(builder, kind, words, place)
    return own if isinstance(passed_as(kind[place]), _Reference) else _read(context, builder, kind[place], own)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return passed_as(kind.target[kind.target.fields.index(name)]) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, words: Any, name: str) -> Any:
    return read_item(context, builder, kind.target, words, kind.target.fields.index(name))
