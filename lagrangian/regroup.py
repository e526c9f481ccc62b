"""Moves the ensembles that changed column into their new segments, by way of an outbox, and leaves the rest alone."""

from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.lane_memory import add_atomically, prefetch, rows_of
from forcing.lanes import reinterpret
from forcing.workers import Queue, Workers, has_work, next_batch
from lagrangian.ensembles import Ensembles, Picks, Store, copy_row

_MOTION, _TO_COLUMN, _TO_ROW = range(3)
_ROWS_RESERVED = 512  # by a thread at once


class Outbox(NamedTuple):
    """Each segment's leavers lie together from row `first[column, taxon]`. Only the rows in use take up memory."""

    first: np.ndarray
    reserved: np.ndarray  # one count
    doubles: np.ndarray
    singles: np.ndarray
    integers: np.ndarray


def outbox_rows(store: Store, threads: int) -> int:
    """Enough for every ensemble to leave, with the most waste at the ends of reservations."""
    return 2 * len(store.ensembles.id) + threads * _ROWS_RESERVED


def new_outbox(store: Store, rows: int) -> Outbox:
    arrays = np.empty((rows, 5)), np.empty((rows, 4), np.float32), np.empty((rows, 3), np.int32)
    return Outbox(np.zeros_like(store.capacity), np.zeros(1, np.int64), *arrays)


@inlined
def prefetch_row(e: Ensembles, row: int) -> None:
    """All that drifting does not read anyway."""
    for double in (e.cells, e.carbon_mg, e.nitrogen_mg, e.silicon_mg):
        prefetch(rows_of(double, row, 1), 0)
    prefetch(rows_of(e.daylight_fixed, row, 1), 0)
    prefetch(rows_of(e.motion, row, 1), 0)


@inlined
def send(e: Ensembles, leavers: Picks, column: int, taxon: int, box: Outbox, room: tuple[int, int]) -> tuple[int, int]:
    """Move a segment's leavers, listed in rising order, to the outbox. `room` is this thread's span of free rows."""
    start, count, (free, limit) = e.start[column, taxon], leavers.length[column, taxon], room
    if count > limit - free:
        free = add_atomically(box.reserved, max(count, _ROWS_RESERVED))
        limit = free + max(count, _ROWS_RESERVED)
    end = start + e.length[column, taxon]
    for pick in range(count - 1, -1, -1):
        row, slot = np.uint64(start + leavers.row[np.uint64(start + pick)]), np.uint64(free + pick)
        doubles, singles, integers = box.doubles[slot], box.singles[slot], box.integers[slot]
        doubles[0], doubles[1] = reinterpret(e.id[row], np.float64), e.cells[row]
        doubles[2], doubles[3], doubles[4] = e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row]
        singles[0], singles[1], singles[2], singles[3] = e.x[row], e.y[row], e.depth_m[row], e.daylight_fixed[row]
        integers[_MOTION], integers[_TO_COLUMN] = e.motion[row], leavers.mark[np.uint64(start + pick)]
        end -= 1
        copy_row(e, end, row)
    e.length[column, taxon], box.first[column, taxon] = end - start, free
    return free + count, limit


@kernel
def _book_rows(length: np.ndarray, leaving: np.ndarray, box: Outbox, arrivals: np.ndarray) -> None:
    """Serial, so that the order within a segment never depends on the threads."""
    arrivals[:] = 0
    for column in range(len(arrivals)):
        for taxon in range(arrivals.shape[1]):
            for slot in range(box.first[column, taxon], box.first[column, taxon] + leaving[column, taxon]):
                integers = box.integers[np.uint64(slot)]
                target = np.uint64(integers[_TO_COLUMN])
                integers[_TO_ROW] = length[target, taxon] + arrivals[target, taxon]
                arrivals[target, taxon] += 1


@kernel
def _deliver(queue: Queue, north: np.ndarray, e: Ensembles, leaving: np.ndarray, box: Outbox) -> None:
    while has_work(queue):
        for column in queue.columns[next_batch(queue)]:
            untouched = max(north[min(column + 2, len(north) - 1)], column)  # the next to receive its first arrival
            for taxon in range(e.length.shape[1]):
                end = e.start[untouched, taxon] + e.length[untouched, taxon]
                for spare in (end, end + 8):
                    prefetch_row(e, spare)
                    prefetch(rows_of(e.id, spare, 1), 0)
                    for single in (e.x, e.y, e.depth_m):
                        prefetch(rows_of(single, spare, 1), 0)
                for slot in range(box.first[column, taxon], box.first[column, taxon] + leaving[column, taxon]):
                    doubles, singles = box.doubles[np.uint64(slot)], box.singles[np.uint64(slot)]
                    integers = box.integers[np.uint64(slot)]
                    row = np.uint64(e.start[np.uint64(integers[_TO_COLUMN]), taxon] + integers[_TO_ROW])
                    e.id[row], e.cells[row] = reinterpret(doubles[0], np.int64), doubles[1]
                    e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row] = doubles[2], doubles[3], doubles[4]
                    e.x[row], e.y[row], e.depth_m[row] = singles[0], singles[1], singles[2]
                    e.daylight_fixed[row], e.motion[row] = singles[3], integers[_MOTION]


def regroup(store: Store, box: Outbox, north: np.ndarray, workers: Workers, everywhere: Queue) -> None:
    """Deliver all that was sent, and empty the outbox."""
    arrivals = np.empty_like(store.capacity)
    _book_rows(store.ensembles.length, store.picks.length, box, arrivals)
    leaving = store.picks.length.copy()
    store.picks.length[:] = box.reserved[0] = 0
    store.make_room(arrivals)
    workers.run(_deliver, everywhere, north, store.ensembles, leaving, box)
    store.ensembles.length[:] += arrivals
