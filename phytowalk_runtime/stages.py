"""Kernels bound to their arguments, so that any thread can run them on any columns without Python.

They are called by address. Several can then take turns on the same few columns, yet each is compiled only once.
"""

import sys
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from operator import is_
from struct import Struct
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from phytowalk_runtime.compiled import cached, is_in_cache
from phytowalk_runtime.packing import address_of, flatten, passed_as, read_item, struct_codes

_LONG = ir.IntType(64)
_WORDS = 512  # in each row of a task's memory
_HEAD, _CHANGING, _STEADY, _SCRATCH = range(4)  # the rows; each thread has one of scratch
_ENTRY, _KERNEL = range(2)  # addresses, in the head
_ENTRY_TYPE = ir.FunctionType(ir.IntType(1), [_LONG] * 4)  # whether it failed, from a task, a thread and two columns
_NOTHING = types.Tuple(())
_FORMS: dict[tuple[Hashable, ...], tuple[Any, Struct]] = {}  # the type and the layout of each form of row


def _word_at(builder: Any, address: Any, word: Any) -> Any:
    return builder.gep(builder.inttoptr(address, _LONG.as_pointer()), [word])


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
        own_rows = _LONG(_CHANGING), _LONG(_STEADY), builder.add(thread, _LONG(_SCRATCH))
        for row, kind in zip(own_rows, rows.instance_type, strict=True):
            words = _word_at(builder, task, builder.mul(row, _LONG(_WORDS)))
            kinds += map(passed_as, kind)
            values += (read_item(context, builder, kind, words, place) for place in range(len(kind)))
        function = context.call_conv.get_function_type(types.none, kinds)
        target = builder.inttoptr(builder.load(_word_at(builder, task, _LONG(_KERNEL))), function.as_pointer())
        builder.ret(context.call_conv.call_function(builder, target, types.none, kinds, values)[0].is_error)
        return outer.ptrtoint(entry, _LONG)

    return types.int64(rows), generate


@intrinsic
def has_failed(_typing: Any, _task: Any, _thread: Any, _first: Any, _end: Any) -> Any:
    """Run the task at an address on a range of columns, and say whether its kernel raised an error."""

    def generate(_context: Any, builder: Any, _called: Any, given: Any) -> Any:
        entry = builder.load(_word_at(builder, given[0], _LONG(_ENTRY)))
        return builder.call(builder.inttoptr(entry, _ENTRY_TYPE.as_pointer()), given)

    return types.boolean(*[types.int64] * 4), generate


def _entry(rows: Any) -> int:
    return _new_entry(rows)


_cached_with = cache(cached)  # a module's own, so that it is dropped when the module's types change


def _pack(values: tuple[Any, ...], row: np.ndarray) -> Any:
    """Returns their type."""
    words: list[Any] = []
    form: list[Any] = []
    flatten(values, words, form)
    if (known := _FORMS.get(key := tuple(form))) is None:
        kind = numba.typeof(values)
        known = _FORMS[key] = kind, Struct("=" + struct_codes(kind))
    known[1].pack_into(row.data, 0, *words)
    return known[0]


class Stage:
    """Decorates a kernel of (a range of columns, *changing, *steady, its thread's scratch if any) that returns nothing.

    Calling it with the steady arguments gives a `Task`.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.name, self._module = function.__name__, function.__module__
        self._kernel = cached(function, self._module, no_cpython_wrapper=True)
        self._known: dict[tuple[int, ...], tuple[int, int]] = {}

    def __call__(self, *steady: Any, scratch: Sequence[Any] = ()) -> "Task":
        return Task(self, steady, scratch)

    def was_ever_compiled(self) -> bool:
        """For any types, by this source on this machine."""
        return is_in_cache(self._module, self.name)

    def addresses(self, rows: tuple[Any, ...]) -> tuple[int, int]:
        """Of the entry and of the kernel, compiled for rows of these types."""
        key = tuple(map(id, rows))  # `_FORMS` keeps the types alive, and hashing them takes a millisecond
        if key not in self._known:
            signature = types.range_state64_type, *(passed_as(kind) for row in rows for kind in row)
            self._kernel.compile(signature)
            compiled = self._kernel.overloads[signature]
            kernel = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
            self._known[key] = _cached_with(_entry, self._module)(types.Tuple(rows)), kernel
        return self._known[key]


class Task:
    """Keeps its arguments alive. Call it with the changing ones, even if none, before a job and never during one."""

    def __init__(self, stage: Stage, steady: tuple[Any, ...], scratch: Sequence[Any]) -> None:
        self.name, self.threads, self._stage = stage.name, len(scratch) or sys.maxsize, stage
        self._rows = [steady, *([(own,) for own in scratch] or [()])]
        self._memory = np.empty((_STEADY + len(self._rows), _WORDS), np.int64)
        self._address = address_of(self._memory)
        kinds = [_pack(row, self._memory[n]) if row else _NOTHING for n, row in enumerate(self._rows, _STEADY)]
        self._kinds = kinds[:2]  # every thread's scratch has the same type
        self._changing: tuple[Any, ...] = ()
        self._changing_kind = self._compiled_kind = None

    def __call__(self, *changing: Any) -> "Task":
        is_same = len(changing) == len(self._changing) and all(map(is_, changing, self._changing))
        if self._changing_kind is None or not is_same:
            self._changing, self._changing_kind = changing, _pack(changing, self._memory[_CHANGING])
        return self

    def address(self) -> int:
        """By which to run it. Its kernel is compiled first, if need be."""
        if self._compiled_kind is not self._changing_kind:
            self._memory[_HEAD, :2] = self._stage.addresses((self._changing_kind, *self._kinds))
            self._compiled_kind = self._changing_kind
        return self._address


@Stage
def _in_turn(columns: range, addresses: np.ndarray, is_skipped: np.ndarray, thread: int) -> None:
    for column in columns:
        for address in addresses[: 0 if is_skipped[column] else len(addresses)]:
            if has_failed(address, thread, column, column + 1):
                raise RuntimeError


class Routine(Task):
    """Tasks that each column takes alone, from first to last, so that they can hand things on in a thread's scratch.

    Each is compiled by itself, and only if some routine has it.
    """

    def __init__(self, name: str, tasks: Sequence[Task], is_skipped: np.ndarray) -> None:
        self._tasks, self._addresses = tasks, np.zeros(len(tasks), np.int64)
        super().__init__(_in_turn, (self._addresses, is_skipped), range(min(task.threads for task in tasks)))
        self.name = name
        for task in (self, *tasks):
            if task._changing_kind is None:
                task()

    def address(self) -> int:
        self._addresses[:] = [task.address() for task in self._tasks]
        return super().address()
