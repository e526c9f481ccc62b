"""Kernels bound to their arguments, so that any thread can run them on any columns without Python.

They are called by address. Several can then take turns on the same few columns, yet each is compiled only once.
"""

import hashlib
import sys
from collections.abc import Callable, Sequence
from functools import cache
from operator import is_
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from forcing.compiled import cached
from forcing.references import passed_as, read_item

_LONG = ir.IntType(64)
_WORDS = 512  # in each row of a task's memory
_HEAD, _CHANGING, _STEADY, _SCRATCH = range(4)  # the rows; each thread has one of scratch
_ENTRY, _KERNEL = range(2)  # addresses, in the head
_ENTRY_TYPE = ir.FunctionType(ir.IntType(1), [_LONG] * 4)  # whether it failed, from a task, a thread and two columns


def _digest(kind: Any) -> int:
    return int(hashlib.sha256(str(kind).encode()).hexdigest()[:15], 16)


def _at(builder: Any, address: Any, word: int, kind: Any = _LONG) -> Any:
    return builder.inttoptr(builder.add(address, _LONG(8 * word)), kind.as_pointer())


@intrinsic
def _write(_typing: Any, _address: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _called: Any, given: Any) -> Any:
        layout = context.get_data_type(values)
        if context.get_abi_sizeof(layout) > 8 * _WORDS:
            raise TypeError(f"{values} is too large for a task")
        context.pack_value(builder, values, given[1], _at(builder, given[0], 0, layout))
        return _LONG(_digest(values))

    return types.int64(types.int64, values), generate


@intrinsic
def _new_entry(_typing: Any, rows: Any) -> Any:
    """The address of a function that reads a task's three rows, of these types, and calls its kernel."""

    def generate(context: Any, outer: Any, _called: Any, _given: Any) -> Any:
        entry = ir.Function(outer.module, _ENTRY_TYPE, outer.module.get_unique_name("entry"))
        entry.linkage, builder = "internal", ir.IRBuilder(entry.append_basic_block())
        task, thread, first, end = entry.args
        columns = context.make_helper(builder, types.range_state64_type)
        columns.start, columns.stop, columns.step = first, end, _LONG(1)
        kinds, values = [types.range_state64_type], [columns._getvalue()]
        for row, kind in zip((_CHANGING, _STEADY, _SCRATCH), rows.instance_type, strict=True):
            base = builder.add(task, builder.mul(thread, _LONG(8 * _WORDS * (row == _SCRATCH))))
            address = _at(builder, base, row * _WORDS, context.get_data_type(kind))
            kinds += map(passed_as, kind)
            values += (read_item(context, builder, kind, address, place) for place in range(len(kind)))
        function = context.call_conv.get_function_type(types.none, kinds)
        target = builder.inttoptr(builder.load(_at(builder, task, _KERNEL)), function.as_pointer())
        builder.ret(context.call_conv.call_function(builder, target, types.none, kinds, values)[0].is_error)
        return outer.ptrtoint(entry, _LONG)

    return types.int64(rows), generate


@intrinsic
def has_failed(_typing: Any, _task: Any, _thread: Any, _first: Any, _end: Any) -> Any:
    """Run the task at an address on a range of columns, and say whether its kernel raised an error."""

    def generate(_context: Any, builder: Any, _called: Any, given: Any) -> Any:
        entry = builder.load(_at(builder, given[0], _ENTRY))
        return builder.call(builder.inttoptr(entry, _ENTRY_TYPE.as_pointer()), given)

    return types.boolean(*[types.int64] * 4), generate


def _pack(address: int, values: tuple[Any, ...]) -> int:
    """Returns a digest of their types, which is many times quicker than asking numba for them."""
    return _write(address, values)


def _entry(rows: Any) -> int:
    return _new_entry(rows)


_cached_with = cache(cached)  # a module's own, so that they are dropped when its types change


class Stage:
    """Decorates a kernel of (a range of columns, *changing, *steady, its thread's scratch if any) that returns nothing.

    Calling it with the steady arguments gives a `Task`.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.name, self._module = function.__name__, function.__module__
        self.pack = _cached_with(_pack, self._module)
        self._kernel = cached(function, self._module, no_cpython_wrapper=True)
        self._addresses: dict[tuple[int, ...], tuple[int, int]] = {}

    def __call__(self, *steady: Any, scratch: Sequence[Any] = ()) -> "Task":
        return Task(self, steady, scratch)

    def addresses(self, digests: tuple[int, ...], rows: tuple[Any, ...]) -> tuple[int, int]:
        """Of the entry and of the kernel, compiled for these rows of arguments."""
        if digests not in self._addresses:
            kinds = [numba.typeof(row) for row in rows]
            if tuple(map(_digest, kinds)) != digests:
                raise TypeError(f"The arguments of {self.name} were packed as other types than {kinds}")
            signature = types.range_state64_type, *(passed_as(kind) for row in kinds for kind in row)
            self._kernel.compile(signature)
            compiled = self._kernel.overloads[signature]
            kernel = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
            self._addresses[digests] = _cached_with(_entry, self._module)(types.Tuple(kinds)), kernel
        return self._addresses[digests]


class Task:
    """Keeps its arguments alive. Call it with the changing ones, even if there are none, before `Workers.run`."""

    def __init__(self, stage: Stage, steady: tuple[Any, ...], scratch: Sequence[Any]) -> None:
        self.name, self.threads, self._stage = stage.name, len(scratch) or sys.maxsize, stage
        self._rows = [steady, *([(own,) for own in scratch] or [()])]
        self._memory = np.empty((_STEADY + len(self._rows), _WORDS), np.int64)
        self.address: int = self._memory.ctypes.data
        self._digests = [self._pack(row, values) for row, values in enumerate(self._rows, _STEADY)]
        self._changing: tuple[Any, ...] = ()
        self._changing_digest = -1

    def _pack(self, row: int, values: tuple[Any, ...]) -> int:
        return self._stage.pack(self.address + 8 * _WORDS * row, values)

    def __call__(self, *changing: Any) -> "Task":
        if (
            self._changing_digest >= 0
            and len(changing) == len(self._changing)
            and all(map(is_, changing, self._changing))
        ):
            return self
        self._changing, digest = changing, self._pack(_CHANGING, changing)
        if digest != self._changing_digest:
            self._memory[_HEAD, :2] = self._stage.addresses((digest, *self._digests[:2]), (changing, *self._rows[:2]))
            self._changing_digest = digest
        return self
