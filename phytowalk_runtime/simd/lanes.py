"""Vectors of numbers for kernels: one operation acts on every lane, so no loop has to wait for a vectoriser.

A scalar in an expression takes the vector's type. Comparisons give masks, for `where`, `&`, `|` and `~`. LLVM splits
a vector into whatever registers the processor has. The functions here also take plain scalars.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, models, register_model

LANES = 16
Lanes = Any  # for annotations: a vector exists only in compiled code
WORD = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")

    def unify(self, _context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, _context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


def element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, VectorType) else types.unliteral(kind)


def shaped_like(kind: Any, dtype: Any) -> Any:
    return VectorType(dtype, kind.width) if isinstance(kind, VectorType) else dtype


def shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(WORD, len(lanes)), lanes))


def repeated(builder: Any, scalar: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, width)(ir.Undefined), scalar, WORD(0))
    return shuffled(builder, single, single, [0] * width)


def joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = list(range(2 * parts[0].type.count))
        parts = [shuffled(builder, parts[n], parts[n + 1], lanes) for n in range(0, len(parts), 2)]
    return parts[0]


def halves_of(builder: Any, vector: Any) -> list[Any]:
    return [shuffled(builder, vector, vector, list(range(first, first + LANES // 2))) for first in (0, LANES // 2)]


@lower_cast(types.Number, VectorType)
@lower_cast(types.Boolean, VectorType)
@lower_cast(types.IntegerLiteral, VectorType)
def _broadcast(context: Any, builder: Any, source: Any, target: VectorType, value: Any) -> Any:
    return repeated(builder, context.cast(builder, value, source, target.dtype), target.width)


def _common(*kinds: Any) -> Any:
    """The one vector type among these; for scalars alone, the first's."""
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    is_numeric = all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in kinds)
    return (vectors.pop() if vectors else element(kinds[0])) if is_numeric and len(vectors) <= 1 else None


def _all_as(context: Any, builder: Any, kinds: Any, values: Any, target: Any) -> list[Any]:
    return [context.cast(builder, value, kind, target) for value, kind in zip(values, kinds, strict=True)]


def _compare(builder: Any, dtype: Any, symbol: str, left: Any, right: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, left, right)
    return (builder.icmp_signed if getattr(dtype, "signed", False) else builder.icmp_unsigned)(symbol, left, right)


def _llvm(builder: Any, name: str, value: Any) -> Any:
    is_vector = isinstance(value.type, ir.VectorType)
    suffix = f"v{value.type.count}{value.type.element.intrinsic_name}" if is_vector else value.type.intrinsic_name
    declared = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.{suffix}"), [value])


def has_feature(context: Any, name: str) -> bool:
    return f"+{name}" in str(context.codegen().magic_tuple()[2]).split(",")


def _has_only_avx2(context: Any) -> bool:
    return has_feature(context, "avx2") and not has_feature(context, "avx512f")


def _as_hidden_words(builder: Any, mask: Any) -> Any:
    """AVX2 has no mask registers. If LLVM saw through these, it would pack them into bytes to combine them."""
    halves = halves_of(builder, builder.sext(mask, ir.VectorType(WORD, LANES)))
    low, high = (builder.asm(ir.FunctionType(half.type, [half.type]), "", "=x,0", [half], False) for half in halves)
    return shuffled(builder, low, high, list(range(LANES)))


_LOGIC = (operator.and_, operator.or_, operator.xor, operator.iand, operator.ior, operator.ixor)


def _define(operation: Any, operands: int, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _keywords: Any) -> Any:
            if len(kinds) == operands and isinstance(common := _common(*kinds), VectorType):
                return signature(shaped_like(common, types.boolean) if gives_mask else common, *kinds)
            return None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        common = _common(*called.args)
        values = _all_as(context, builder, called.args, values, common)
        if operation in _LOGIC and common == VectorType(types.boolean, LANES) and _has_only_avx2(context):
            wide = emit(builder, common.dtype, *(_as_hidden_words(builder, mask) for mask in values))
            return builder.icmp_signed("<", wide, wide.type(None))
        return emit(builder, common.dtype, *values)

    others = (VectorType, types.Number, types.Boolean)
    pairs = {pair for other in others for pair in ((VectorType, other), (other, VectorType))}
    for kinds in pairs if operands == 2 else [(VectorType,)]:
        lower_builtin(operation, *kinds)(lower)


def _instruction(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, *values: Any) -> Any:
        return getattr(builder, on_floats if isinstance(dtype, types.Float) else on_integers)(*values)

    return emit


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", "no_integer_division"),
    "and_": ("and_", "and_"),
    "or_": ("or_", "or_"),
    "xor": ("xor", "xor"),
    "lshift": ("shl", "shl"),
    "rshift": ("lshr", "lshr"),
}.items():
    for _operation in (getattr(operator, _name), getattr(operator, "i" + _name.rstrip("_"))):
        _define(_operation, 2, _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, lambda b, dtype, *pair, s=_symbol: _compare(b, dtype, s, *pair), True)
_define(operator.neg, 1, _instruction("fneg", "neg"))
_define(operator.invert, 1, _instruction("not_", "not_"))
_define(abs, 1, lambda builder, _dtype, value: _llvm(builder, "fabs", value))


def _of_floats(name: str) -> Any:
    def typed(_typing: Any, value: Any) -> Any:
        return value(value), lambda _context, builder, _called, values: _llvm(builder, name, values[0])

    return intrinsic(typed)


def _extreme(symbol: str) -> Any:
    def typed(_typing: Any, first: Any, second: Any) -> Any:
        common = _common(first, second)

        def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
            left, right = _all_as(context, builder, called.args, values, common)
            return builder.select(_compare(builder, element(common), symbol, left, right), left, right)

        return common(first, second), generate

    return intrinsic(typed)


sqrt, rint, ceil = map(_of_floats, ("sqrt", "rint", "ceil"))
least, most = _extreme("<"), _extreme(">")  # the second, where the first is NaN


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    common = shaped_like(mask, element(_common(chosen, otherwise)))

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.select(values[0], *_all_as(context, builder, called.args[1:], values[1:], common))

    return common(mask, chosen, otherwise), generate


@intrinsic
def cast(_typing: Any, value: Any, to: Any) -> Any:
    """Convert to a numpy type, as `astype` does."""
    source, target = element(value), to.instance_type

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        is_signed = getattr(source, "signed", False)
        if isinstance(source, types.Float) != isinstance(target, types.Float):
            name = "fptosi" if isinstance(source, types.Float) else "sitofp" if is_signed else "uitofp"
        elif (growth := target.bitwidth - getattr(source, "bitwidth", 1)) == 0:
            return values[0]
        elif isinstance(source, types.Float):
            name = "fpext" if growth > 0 else "fptrunc"
        else:
            name = "trunc" if growth < 0 else "sext" if is_signed else "zext"
        return getattr(builder, name)(values[0], context.get_value_type(called.return_type))

    return shaped_like(value, target)(value, to), generate


@intrinsic
def reinterpret(_typing: Any, value: Any, to: Any) -> Any:
    """The same bits, as another numpy type of that size."""

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(called.return_type))

    return shaped_like(value, to.instance_type)(value, to), generate


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(WORD, LANES), list(range(LANES)))
    return VectorType(types.int32, LANES)(), lambda *_: numbers


@intrinsic
def bits_of(_typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in its lowest bit; 0 if no lane is set."""

    def generate(_context: Any, builder: Any, _called: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), generate


def _by_halves(combine: Callable[..., Any]) -> Any:
    """Reduces a vector to one number, in the same order on every processor."""

    def generate(_context: Any, builder: Any, called: Any, values: Any) -> Any:
        total = values[0]
        while half := total.type.count // 2:
            halves = (shuffled(builder, total, total, list(range(n, n + half))) for n in (0, half))
            total = combine(builder, called.return_type, *halves)
        return builder.extract_element(total, WORD(0))

    def typed(_typing: Any, value: Any) -> Any:
        return element(value)(value), generate

    return intrinsic(typed)


lane_sum = _by_halves(_instruction("fadd", "add"))
lane_most = _by_halves(lambda builder, dtype, *pair: builder.select(_compare(builder, dtype, ">", *pair), *pair))


@intrinsic
def four(_typing: Any, first: Any, _second: Any, _third: Any, _fourth: Any) -> Any:
    """A short vector, of the first's type."""
    kind = VectorType(element(first), 4)

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> Any:
        result = context.get_value_type(kind)(ir.Undefined)
        for place, value in enumerate(values):
            result = builder.insert_element(result, value, WORD(place))
        return result

    return kind(*[kind.dtype] * 4), generate


@intrinsic
def lane(_typing: Any, value: Any, _place: Any) -> Any:
    return element(value)(value, types.int64), lambda _context, builder, _, values: builder.extract_element(*values)
