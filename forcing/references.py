"""Named tuples that a kernel is given by address: numba would copy seven words for each array at every call."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from forcing.lanes import WORD


class _Reference(types.Type):  # type: ignore[misc]
    """Its fields can be read, and nothing else. They must not change during the call."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_data_type().as_pointer())


def passed_as(kind: Any) -> Any:
    """The type in which a value in memory reaches a kernel."""
    is_large = isinstance(kind, types.BaseNamedTuple) and any(isinstance(field, types.Array) for field in kind)
    return _Reference(kind) if is_large else kind


def _loaded(builder: Any, address: Any) -> Any:
    """Word by word, and marked as constant, so that unused words are dropped and the rest can leave loops."""
    if not isinstance(address.type.pointee, ir.Aggregate):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = address.type.pointee(ir.Undefined)
    for place in range(len(address.type.pointee.elements)):
        value = builder.insert_value(value, _loaded(builder, builder.gep(address, [WORD(0), WORD(place)], True)), place)
    return value


def read_item(context: Any, builder: Any, kind: Any, address: Any, place: int) -> Any:
    """One item of the tuple at an address, as `passed_as` has it."""
    item = builder.gep(address, [WORD(0), WORD(place)], True)
    if isinstance(passed_as(kind[place]), _Reference):
        return item
    return context.data_model_manager[kind[place]].from_data(builder, _loaded(builder, item))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return passed_as(kind.target[kind.target.fields.index(name)]) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    return read_item(context, builder, kind.target, address, kind.target.fields.index(name))
