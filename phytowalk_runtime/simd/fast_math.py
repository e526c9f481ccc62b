"""The exponential and the logarithm, for vectors; numba's own are scalar calls."""

import numpy as np

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lanes import Lanes, cast, least, most, reinterpret, where

# A bare literal would widen a scalar expression to double precision.
ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)

_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.12194440e-4
_ROUNDER = 1.5 * 2**23  # adding it leaves a whole number in the lowest bits
_EXP_LIMIT = 45.0
_ROOT_HALF_BITS = 0x3F3504F3


@inlined
def exp32(x: Lanes) -> Lanes:
    """exp(x) to a relative 5e-7, with x held within +-45 so that squares and products stay normal numbers."""
    x = least(most(x, -_EXP_LIMIT), _EXP_LIMIT)
    rounded = x * _LOG2_E + _ROUNDER
    twos = rounded - _ROUNDER
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    series = 1.0 + r * (0.9999997 + r * (0.4999915 + r * (0.16667636 + r * (0.04189793 + r * 0.008290315))))
    return reinterpret(reinterpret(series, np.int32) + (reinterpret(rounded, np.int32) << 23), np.float32)


@inlined
def expm1_64(x: Lanes) -> Lanes:
    """exp(x) - 1 in double precision, to a relative 1e-15, with x held within +-700."""
    x = least(700.0, most(-700.0, x))  # in this order a NaN stays one
    rounded = x * _LOG2_E + 1.5 * 2**52
    twos = rounded - 1.5 * 2**52
    r, series = x - twos * 0.6931471803691238 - twos * 1.9082149292705877e-10, 1.0
    for order in range(13, 1, -1):
        series = 1.0 + series * (r * (1.0 / order))
    power = reinterpret((reinterpret(rounded, np.int64) + 1023) << 52, np.float64)
    return power * r * series + (power - 1.0)


@inlined
def log32(x: Lanes) -> Lanes:
    """ln(x) to a relative 5e-7, for x between 1e-37 and 1e37."""
    shifted = reinterpret(x, np.int32) + (0x3F800000 - _ROOT_HALF_BITS)
    twos = cast((shifted >> 23) - 127, np.float32)
    mantissa = reinterpret((shifted & 0x7FFFFF) + _ROOT_HALF_BITS, np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    squared = s * s
    return twos * (1 / _LOG2_E) + s * (2.0 + squared * (2 / 3 + squared * (2 / 5 + squared * (2 / 7))))


@inlined
def mean_decay32(x: Lanes) -> Lanes:
    """(1 - exp(-x)) / x for x >= 0, to a relative 3e-6. Near 0 the difference would lose its digits."""
    series = 1.0 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120))))
    return where(x < 0.25, series, (1.0 - exp32(-x)) / x)
