"""Named arrays as a stream of bytes. Each is a line of JSON and then its raw values, so reading one runs no code."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from isal import isal_zlib as zlib

from phytowalk_runtime.stored import DamagedError, Frame

_LONGEST_HEADER = 4096


class ChunkedArray(NamedTuple):
    """An array that is never whole. Both of its iterables go through it in order."""

    dtype: np.dtype
    shape: tuple[int, ...]
    checksums: Iterable[tuple[int, int]]  # as `checksum_of` gives them
    values: Iterable[np.ndarray]


def _bytes_of(array: np.ndarray) -> memoryview:
    return np.asarray(array, order="C").reshape(-1).view(np.uint8).data


def checksum_of(piece: np.ndarray) -> tuple[int, int]:
    """With its bytes."""
    return zlib.crc32(_bytes_of(piece)), piece.nbytes


def _first_checksum(name: str, dtype: np.dtype, shape: tuple[int, ...]) -> int:
    return zlib.crc32(f"{name}{dtype.str}{shape}".encode())


def _in_one_piece(values: np.ndarray) -> ChunkedArray:
    array = np.asarray(values, order="C")
    return ChunkedArray(array.dtype, array.shape, [checksum_of(array)], [array])


def write_frames(frames: Iterable[tuple[str, np.ndarray | ChunkedArray]], write: Callable[[Any], object]) -> None:
    for name, values in frames:
        dtype, shape, checksums, pieces = values if isinstance(values, ChunkedArray) else _in_one_piece(values)
        checksum = _first_checksum(name, dtype, shape)
        for following in checksums:
            checksum = zlib.crc32_combine(checksum, *following)
        write(json.dumps([name, dtype.str, shape, checksum]).encode() + b"\n")
        for piece in pieces:
            write(_bytes_of(piece))


class Stored:
    """The next frame of a file. All its values must be read before another is, and are checked when they have been."""

    def __init__(self, file: BinaryIO, end: int) -> None:
        try:
            self.name, kind, shape, self._checksum = json.loads(file.readline(_LONGEST_HEADER))
            self._dtype, self.shape = np.dtype(kind), tuple(shape)
            self._file, self._left = file, math.prod(shape)
            if self._dtype.kind not in "biufc" or self._left * self._dtype.itemsize > end - file.tell():
                raise ValueError
            np.broadcast_to(0, self.shape)  # which refuses all but a true shape
        except (ValueError, TypeError):
            raise DamagedError(f"it breaks off at byte {file.tell():,}") from None
        self._so_far = _first_checksum(self.name, self._dtype, self.shape)

    def read(self, shape: tuple[int, ...]) -> np.ndarray:
        array = np.zeros(shape, self._dtype)
        self._file.readinto(_bytes_of(array))  # type: ignore[attr-defined]
        self._so_far, self._left = zlib.crc32(_bytes_of(array), self._so_far), self._left - array.size
        if self._left == 0 and self._so_far != self._checksum:
            raise DamagedError(f"{self.name} does not match its checksum")
        return array

    def whole(self) -> np.ndarray:
        return self.read(self.shape)


def stored_frames(file: BinaryIO, end: int) -> Iterator[Stored]:
    """Those that lie before byte `end`."""
    while file.tell() < end:
        yield Stored(file, end)


def read_frames(file: BinaryIO, end: int) -> Iterator[Frame]:
    return ((frame.name, frame.whole()) for frame in stored_frames(file, end))


def as_frame(name: str, facts: dict[str, Any]) -> Frame:
    return name, np.frombuffer(json.dumps(facts).encode(), np.uint8)


def facts_of(values: np.ndarray) -> dict[str, Any]:
    return dict(json.loads(values.tobytes()))
