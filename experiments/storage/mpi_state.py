"""Turns the state that each process has into the frames of one whole model, and back. No process holds a whole one."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from experiments.storage.frames import ChunkedArray, DamagedError, Frame, Stored, checksum_of
from forcing.geometry.grid import Grid
from phytowalk_runtime.mpi.part import overlap, within
from phytowalk_runtime.mpi.team import LEAD, Team

_LENGTH, _ROWS, _STRIPS = "population/store/length", "population/store/", "chemistry/boundary_mg"
_SAME_IN_ALL = "run", "filtered_cells", "initial_mg", "chemistry/sources_mg", "flow/", "population/histories/"
_AXES = {"chemistry/pools": 1}  # along which the columns lie, if not the first
_PIECE_BYTES = 2**20


class _Share(NamedTuple):
    """How an array is divided: by columns, by strips or by ensembles."""

    axis: int
    held: int
    own: slice
    by_rank: list[range]  # in the whole


def _is_divided(name: str, shape: tuple[int, ...]) -> bool:
    return bool(shape) and not name.startswith(_SAME_IN_ALL)


def _share(name: str, grid: Grid, ensembles: int) -> _Share:
    part, held, own = grid.part, grid.columns, grid.part.own
    if name == _STRIPS:
        held, own = int(grid.geometry.is_strip.sum()), part.own_among(grid.geometry.is_strip)
    elif name.startswith(_ROWS) and name != _LENGTH:
        held, own = ensembles, slice(0, ensembles)
    ends = np.cumsum([0, *part.team.gather(own.stop - own.start)])
    return _Share(_AXES.get(name, 0), held, own, [range(*pair) for pair in pairwise(ends)])


def _own_parts(frames: Iterable[Frame], grid: Grid) -> Iterator[tuple[str, np.ndarray, _Share | None]]:
    ensembles = 0
    for name, values in frames:
        if not _is_divided(name, values.shape):
            yield name, values, None
            continue
        ensembles = int(values.sum()) if name == _LENGTH else ensembles
        share = _share(name, grid, ensembles)
        assert values.shape[share.axis] == share.held, f"{name} is not by column, so belongs in _SAME_IN_ALL"
        yield name, values[(slice(None),) * share.axis + (share.own,)], share


def _resized(shape: tuple[int, ...], axis: int, length: int) -> tuple[int, ...]:
    return *shape[:axis], int(length), *shape[axis + 1 :]


def _in_order(own: np.ndarray, axis: int, team: Team, sent: Callable[[np.ndarray], Any]) -> Iterator[Any]:
    """The lead is given what is `sent` of each piece of the whole."""
    for index in np.ndindex(own.shape[:axis]):
        yield from team.to_lead(map(sent, np.array_split(own[index], own[index].nbytes // _PIECE_BYTES + 1)))


def joined(frames: Iterable[Frame], grid: Grid) -> Iterator[Frame | tuple[str, ChunkedArray]]:
    """Every process must write them, and only the lead's have any values."""
    if not grid.part.is_divided:
        yield from frames
        return
    for name, own, share in _own_parts(frames, grid):
        if share is None:
            yield name, own
        else:
            shape = _resized(own.shape, share.axis, share.by_rank[-1].stop)
            in_order = partial(_in_order, own, share.axis, grid.part.team)
            yield name, ChunkedArray(own.dtype, shape, in_order(checksum_of), in_order(np.asarray))


def _held(name: str, shape: tuple[int, ...], share: _Share, own: np.ndarray, grid: Grid) -> np.ndarray:
    if (held := _resized(shape, share.axis, share.held)) == own.shape:
        values = own
    else:
        values = np.zeros(held, own.dtype)
        values[(slice(None),) * share.axis + (share.own,)] = own
    if not name.startswith((_ROWS, _STRIPS)):
        grid.part.refresh(values.swapaxes(0, share.axis))
    return values


def _dealt(sources: Iterable[tuple[str, tuple[int, ...], Callable]], grid: Grid) -> Iterator[Frame]:
    """Each source gives a process its own part by a `_Share`, or else the whole."""
    ensembles = 0
    for name, shape, fetch in sources:
        if not _is_divided(name, shape):
            yield name, fetch(None)
            continue
        share = _share(name, grid, ensembles)
        if shape[share.axis] != share.by_rank[-1].stop:
            raise DamagedError(f"its {name} is of another size")
        values = _held(name, shape, share, fetch(share), grid)
        ensembles = int(values.sum()) if name == _LENGTH else ensembles
        yield name, values


def _read_out(stored: Stored | None, shape: tuple[int, ...], team: Team, share: _Share | None) -> np.ndarray:
    if share is None:
        return team.from_lead(lambda: stored.whole())  # type: ignore[union-attr]
    rest, own = shape[share.axis + 1 :], []
    for _ in range(math.prod(shape[: share.axis])):
        if stored is None:
            own += team.exchange({}, [LEAD])
            continue
        own.append(stored.read((len(share.by_rank[LEAD]), *rest)))
        for rank in range(1, team.size):
            team.exchange({rank: stored.read((len(share.by_rank[rank]), *rest))}, [])
    return np.stack(own) if share.axis else own[0]


def dealt_out(frames: Iterator[Stored], grid: Grid) -> Iterator[Frame]:
    """Each process's part of the frames that the lead reads."""
    if not grid.part.is_divided:
        return ((frame.name, frame.whole()) for frame in frames)
    team = grid.part.team

    def sources() -> Iterator[tuple[str, tuple[int, ...], Callable]]:
        while True:
            stored = next(frames, None) if team.is_lead else None
            if (header := team.gather((stored.name, stored.shape) if stored else None)[LEAD]) is None:
                return
            yield header[0], header[1], partial(_read_out, stored, header[1], team)

    return _dealt(sources(), grid)


def _moved(own: np.ndarray, old: _Share | None, team: Team, new: _Share | None) -> np.ndarray:
    if old is None or new is None:
        return own
    had, wanted, along = old.by_rank[team.rank], new.by_rank[team.rank], own.swapaxes(0, old.axis)
    shared = {rank: overlap(had, theirs) for rank, theirs in enumerate(new.by_rank)}
    outgoing = {rank: along[within(common, had)] for rank, common in shared.items() if common}
    arrived = team.exchange(outgoing, [rank for rank, theirs in enumerate(old.by_rank) if overlap(wanted, theirs)])
    return np.concatenate([along[:0], *arrived]).swapaxes(0, old.axis)


class InTransit:
    """A copy of each process's own state, which outlives its model, for a map that is divided afresh."""

    def __init__(self, frames: Iterable[Frame], grid: Grid) -> None:
        self._parts = [(name, own.copy(), share) for name, own, share in _own_parts(frames, grid)]

    def _sources(self, team: Team) -> Iterator[tuple[str, tuple[int, ...], Callable]]:
        while self._parts:
            name, own, old = self._parts.pop(0)
            shape = _resized(own.shape, old.axis, old.by_rank[-1].stop) if old else own.shape
            yield name, shape, partial(_moved, own, old, team)

    def dealt_out(self, grid: Grid) -> Iterator[Frame]:
        return _dealt(self._sources(grid.part.team), grid)
