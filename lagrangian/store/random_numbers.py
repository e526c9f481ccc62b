"""Counter-based random numbers: a hash of seed, step, purpose and ensemble id.

Nothing depends on the order of drawing, so results are the same on any number of threads, and an ensemble meets the
same turbulence in every variant.
"""

import hashlib
import math
from enum import IntEnum

import numpy as np

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lanes import Lanes, cast

_U64 = np.uint64
_GOLDEN_64, _MIX_A, _MIX_B = _U64(0x9E3779B97F4A7C15), _U64(0xBF58476D1CE4E5B9), _U64(0x94D049BB133111EB)


class Purpose(IntEnum):
    SEEDING = 0
    VERTICAL_WALK = 1
    HORIZONTAL_WALK = 2
    BOUNDARY = 3
    SPLITTING = 4
    MERGING = 5
    FOLLOWING = 6
    HEREDITY = 7
    DIVISION = 8


def stream_key(seed: int, step: int, purpose: Purpose) -> np.uint64:
    digest = hashlib.blake2b(b"%d %d %d" % (seed, step, purpose), digest_size=8).digest()
    return _U64(int.from_bytes(digest, "little"))


@inlined
def random_bits(key: np.uint64, counter: Lanes) -> Lanes:
    """64 bits, by the SplitMix64 generator. This and those below take a vector or a scalar."""
    bits = key + cast(counter, np.uint64) * _GOLDEN_64
    bits = (bits ^ (bits >> _U64(30))) * _MIX_A
    bits = (bits ^ (bits >> _U64(27))) * _MIX_B
    return bits ^ (bits >> _U64(31))


@inlined
def high_half(bits: Lanes) -> Lanes:
    return cast(bits >> _U64(32), np.uint32)


@inlined
def next_bits_32(stream: Lanes, draw: int) -> Lanes:
    """Further 32-bit draws from one stream, cheap enough for every sub-step.

    It is MurmurHash3's finaliser without the last shift, which alters only bits too low to move an ensemble.
    """
    bits = cast(stream + np.uint32(draw * 0x9E3779B9), np.uint32)
    bits = cast((bits ^ (bits >> np.uint32(16))) * np.uint32(0x85EBCA6B), np.uint32)
    return cast((bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE35), np.uint32)


@inlined
def random_pair(key: np.uint64, ids: Lanes) -> tuple[Lanes, Lanes]:
    """Two 32-bit draws for a vector of ids, in 32-bit arithmetic: AVX2 takes four times as long over `random_bits`."""
    low = (cast(ids, np.uint32) + np.uint32(key)) * np.uint32(0x9E3779B1)
    high = (high_half(ids) * np.uint32(0x7FEB352D)) ^ np.uint32(key >> _U64(32))
    first = next_bits_32((low ^ (low >> np.uint32(15))) + high, 0)
    return first, next_bits_32(first, 1)


@inlined
def symmetric(bits: Lanes, reach: float) -> Lanes:
    """Uniform on [-reach, reach], from the lowest 32 bits."""
    return cast(cast(bits, np.int32), np.float32) * (reach * 2.0**-31)


@inlined
def unit(bits: Lanes) -> Lanes:
    """Uniform on (0, 1), ends excluded."""
    return (cast(bits, np.float64) + 0.5) * 2.0**-32


@inlined
def log_normal(bits: np.uint64, sigma: float) -> float:
    """A scalar whose mean is 1, by Box and Muller's method."""
    normal = math.sqrt(-2.0 * math.log(unit(high_half(bits)))) * math.cos(2.0 * math.pi * unit(np.uint32(bits)))
    return math.exp(sigma * (normal - sigma / 2.0))
