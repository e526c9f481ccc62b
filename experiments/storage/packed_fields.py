"""Compresses a record's field into the chunk that HDF5's shuffle and deflate would make, on one process or on many."""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

import numpy as np
from isal import isal_zlib as zlib

from experiments.setups.variables import ResultLayout
from forcing.geometry.grid import Grid
from phytowalk_runtime.mpi.team import LEAD
from phytowalk_runtime.workers import Workers

_HEADER, _LAST_BLOCK, _ADLER_BASE = b"\x78\x01", b"\x03\x00", 65521  # of a zlib stream: RFC 1950 and 1951


def _shuffled(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, 1).view(np.uint8).T.copy()


def _packed(record: np.ndarray) -> bytes:
    """ISA-L's deflate is four times as quick as zlib's quickest, for the same size."""
    return zlib.compress(_shuffled(record).data, 1)


def _piece(data: np.ndarray) -> tuple[bytes, int, int]:
    """Blocks that others may follow, with the checksum and the length of what they hold."""
    packer = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
    return packer.compress(data.data) + packer.flush(zlib.Z_SYNC_FLUSH), zlib.adler32(data.data), len(data)


def _stream(pieces: list[tuple[bytes, int, int]]) -> bytes:
    low, high = 1, 0
    for _, checksum, length in pieces:
        high = (high + (checksum >> 16) + length * (low - 1)) % _ADLER_BASE
        low = (low + (checksum & 0xFFFF) - 1) % _ADLER_BASE
    return b"".join([_HEADER, *(piece[0] for piece in pieces), _LAST_BLOCK, (high << 16 | low).to_bytes(4, "big")])


def _planes(values: np.ndarray, land: float, grid: Grid) -> np.ndarray:
    whole = grid.whole
    planes = np.full((len(values), whole.shape[1] * whole.shape[2]), land, values.dtype)
    planes[:, whole.row * whole.shape[2] + whole.col] = values
    return planes


def _whole_field(own: np.ndarray, land: float, grid: Grid) -> np.ndarray:
    """(..., y, x) from each process's (..., own column). For small fields."""
    values = np.concatenate(grid.part.team.gather(own), axis=-1)
    return _planes(values.reshape(-1, values.shape[-1]), land, grid).reshape(*own.shape[:-1], *grid.shape[1:])


def _packed_together(own: np.ndarray, land: float, grid: Grid, workers: Workers) -> bytes:
    """The lead's is the chunk of each process's (..., own column). Each compresses a few of its levels, whole."""
    team, levels = grid.part.team, own.reshape(-1, own.shape[-1])
    ends = len(levels) * np.arange(team.size + 1) // team.size
    outgoing = {rank: levels[first:end] for rank, (first, end) in enumerate(pairwise(ends)) if first < end}
    pieces = []
    if arrived := team.exchange(outgoing, range(team.size * (team.rank in outgoing))):
        pieces = list(workers.map(_piece, _shuffled(_planes(np.hstack(arrived), land, grid))))  # type: ignore[arg-type]
    by_rank = team.exchange({LEAD: pieces}, range(team.size * team.is_lead))
    return _stream([piece for by_byte in zip(*filter(None, by_rank), strict=True) for piece in by_byte])


def as_written(
    layout: ResultLayout,
    arranged: Mapping[str, np.ndarray],
    names: list[str],
    packed: Collection[str],
    workers: Workers,
) -> tuple[Iterator[tuple[str, bytes]], dict[str, np.ndarray]]:
    """The chunks of those that are `packed`, one at a time, and the others."""
    grid, large = layout.grid, [name for name in names if name in packed]
    land = {name: v.land for name in names if layout.is_divided(name) and (v := layout.variable(name))}
    small = {
        name: _whole_field(arranged[name], land[name], grid) if name in land else arranged[name]
        for name in names
        if name not in packed
    }
    if not grid.part.is_divided:
        return zip(large, workers.map(lambda name: _packed(arranged[name]), large), strict=True), small
    return ((name, _packed_together(arranged[name], land[name], grid, workers)) for name in large), small
