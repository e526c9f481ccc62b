"""Single-precision arithmetic that LLVM can vectorise; numba's own `exp` is a scalar call."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from forcing.compiled import inlined

# A bare literal would widen an expression to double precision.
ZERO, HALF, ONE, TWO = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)
LANES = 16

_LOG2_E = np.float32(1.4426950408889634)
_LN2_HIGH, _LN2_LOW = np.float32(0.693359375), np.float32(-2.12194440e-4)
_C3, _C4, _C5, _C6 = (np.float32(1 / factorial) for factorial in (6, 24, 120, 720))
_EXP_LIMIT = np.float32(45)


@intrinsic
def _float_from_bits(_typing: Any, bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.FloatType())

    return types.float32(types.int32), generate


@inlined
def exp32(x: np.float32) -> np.float32:
    """exp(x) to a relative 5e-7, with x held within +-45 so that squares and products stay normal numbers."""
    x = min(max(x, -_EXP_LIMIT), _EXP_LIMIT)
    twos = np.rint(x * _LOG2_E)
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    series = ONE + r * (ONE + r * (HALF + r * (_C3 + r * (_C4 + r * (_C5 + r * _C6)))))
    return series * _float_from_bits(np.int32((np.int32(twos) + 127) << 23))


@inlined
def whole_vectors(count: int) -> int:
    """A count rounded up to full vectors. Loops over scratch arrays run this far, to have no scalar remainder."""
    return (count + LANES - 1) // LANES * LANES
