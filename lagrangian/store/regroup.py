"""Moves the ensembles that changed column into their new segments, by way of an outbox, and leaves the rest alone."""

from typing import NamedTuple

import numpy as np

from lagrangian.store.ensembles import Ensembles, Parents, Store, copy_row
from phytowalk_runtime.atomics import add_atomically
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.lane_memory import aligned, prefetch_address
from phytowalk_runtime.lanes import reinterpret
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import COLUMNS_IN_TURN

ID, CELLS, CARBON, _NITROGEN, _SILICON = range(5)
_X, _Y, _DEPTH, _DAYLIGHT_FIXED, _MOTION = range(10, 15)
_NO_PICK = -1
_SLOTS_TAKEN = 1024  # by a thread at once, if it needs under a quarter of them
_USED, _ROUND, _LAST_USED = range(3)  # in `Outbox.counts`
_END, _FREE = 0, 2  # in `Sender.span`
Listed = np.ndarray  # (ensemble, 2): its slot and its taxon


class Outbox(NamedTuple):
    """A slot is one cache line, seen both as `doubles` and as `singles`. Only the slots in use take up memory.

    Rounds take slots from alternate ends, so that one can be delivered while the next is sent.
    """

    doubles: np.ndarray
    singles: np.ndarray
    further: np.ndarray  # (slot, variable)
    link: np.ndarray  # (slot): the column that it is bound for; once booked, the slot booked there before it
    counts: np.ndarray  # of the slots taken in this round, of the rounds, and of the slots taken in the last
    first: np.ndarray  # (column, taxon): its leavers lie together from this slot on
    sent: np.ndarray  # (column, taxon)
    last_booked: np.ndarray  # (column, taxon)
    arrivals: np.ndarray  # (column, taxon)


class Sender(NamedTuple):
    """A thread's own."""

    leavers: np.ndarray  # rows of their places in the segment, rising, and of their new columns
    pick_at: np.ndarray  # each place's place in the list of parents
    span: np.ndarray  # the end of the slots that it has taken, in which round, and the first that is free


def new_sender(most_in_segment: int) -> Sender:
    return Sender(
        np.zeros((2, most_in_segment), np.int32), np.full(most_in_segment, _NO_PICK, np.int32), aligned((3,), np.int64)
    )


def new_outbox(store: Store, threads: int) -> Outbox:
    """With slots for all to leave and to split, for those taken in vain, and for a usual round beside that."""
    slots = 17 * len(store.ensembles.id) // 6 + threads * _SLOTS_TAKEN
    doubles, counts = aligned((slots, 8), float), (np.zeros_like(store.capacity) for _ in range(4))
    views = doubles, doubles.view(np.float32), aligned((slots, len(store.state.further)), float)
    return Outbox(*views, aligned((slots,), np.int32), aligned((3,), np.int64), *counts)


def has_room_for_next_round(box: Outbox, store: Store) -> bool:
    return bool(box.counts[_LAST_USED] <= len(store.ensembles.id) // 2)


@inlined
def take_slots(box: Outbox, count: int) -> int:
    used = add_atomically(box.counts, _USED, count)
    return len(box.link) - used - count if box.counts[_ROUND] % 2 else used


def spare_slots(box: Outbox, count: int) -> tuple[Outbox, np.ndarray]:
    """For arrivals from other processes, once all threads have sent. If it has too few, a larger outbox has them."""
    used, size = int(box.counts[_USED]), len(box.link)
    box.counts[_USED] += count
    if used + count <= size:
        return box, np.arange(count) + (size - used - count if box.counts[_ROUND] % 2 else used)
    doubles = aligned((size + count, 8), float)
    doubles[:size] = box.doubles
    further, link = np.pad(box.further, ((0, count), (0, 0))), np.pad(box.link, (0, count))
    return Outbox(doubles, doubles.view(np.float32), further, link, *box[4:]), size + np.arange(count)


@inlined
def _own_slots(box: Outbox, count: int, span: np.ndarray) -> int:
    """From a run that is the thread's own, so that it can fetch the next ones ahead."""
    if count > _SLOTS_TAKEN // 4:
        return take_slots(box, count)
    if span[_ROUND] != box.counts[_ROUND] or span[_FREE] + count > span[_END]:
        span[_FREE], span[_ROUND] = take_slots(box, _SLOTS_TAKEN), box.counts[_ROUND]
        span[_END] = span[_FREE] + _SLOTS_TAKEN
    span[_FREE] += count
    return span[_FREE] - count


@inlined
def _prefetch_slot(box: Outbox, slot: int) -> None:
    prefetch_address(np.int64(box.doubles.ctypes.data) + 64 * slot)


@inlined
def put_in_slot(e: Ensembles, row: int, box: Outbox, slot: int) -> None:
    i, doubles, singles = np.uint64(row), box.doubles[np.uint64(slot)], box.singles[np.uint64(slot)]
    doubles[ID], doubles[CELLS] = reinterpret(e.id[i], np.float64), e.cells[i]
    doubles[CARBON], doubles[_NITROGEN], doubles[_SILICON] = e.carbon_mg[i], e.nitrogen_mg[i], e.silicon_mg[i]
    singles[_X], singles[_Y], singles[_DEPTH] = e.x[i], e.y[i], e.depth_m[i]
    singles[_DAYLIGHT_FIXED], singles[_MOTION] = e.daylight_fixed[i], reinterpret(np.int32(e.motion[i]), np.float32)
    for variable in range(len(e.further)):
        box.further[slot, variable] = e.further[variable, i]


@inlined
def _take_from_slot(box: Outbox, slot: int, e: Ensembles, row: int) -> None:
    i, doubles, singles = np.uint64(row), box.doubles[np.uint64(slot)], box.singles[np.uint64(slot)]
    e.id[i], e.cells[i] = reinterpret(doubles[ID], np.int64), doubles[CELLS]
    e.carbon_mg[i], e.nitrogen_mg[i], e.silicon_mg[i] = doubles[CARBON], doubles[_NITROGEN], doubles[_SILICON]
    e.x[i], e.y[i], e.depth_m[i] = singles[_X], singles[_Y], singles[_DEPTH]
    e.daylight_fixed[i], e.motion[i] = singles[_DAYLIGHT_FIXED], reinterpret(singles[_MOTION], np.int32)
    for variable in range(len(e.further)):
        e.further[variable, i] = box.further[slot, variable]


@inlined
def send(e: Ensembles, column: int, taxon: int, count: int, parents: Parents, box: Outbox, sender: Sender) -> None:
    """Move a segment's leavers to the outbox, and tell its list of parents where those that moved now are."""
    start, length, slot = e.start[column, taxon], e.length[column, taxon], _own_slots(box, count, sender.span)
    leavers = sender.leavers
    box.first[column, taxon], box.sent[column, taxon], e.length[column, taxon] = slot, count, length - count
    listed, pick_at = parents.place[start : start + parents.length[column, taxon]], sender.pick_at
    for pick in range(len(listed)):
        pick_at[np.uint32(listed[pick])] = pick
    for leaver in range(count - 1, -1, -1):
        gap, length = np.uint32(leavers[0, np.uint32(leaver)]), length - 1
        _prefetch_slot(box, slot + leaver + 32)
        put_in_slot(e, start + gap, box, slot + leaver)
        box.link[np.uint64(slot + leaver)] = leavers[1, np.uint32(leaver)]
        copy_row(e, start + length, start + gap)
        leaving, filling = pick_at[gap], pick_at[np.uint32(length)]
        if filling != _NO_PICK or leaving != _NO_PICK:
            pick_at[gap] = filling
            pick_at[length] = _NO_PICK
            if filling != _NO_PICK:
                listed[filling] = gap
            if leaving != _NO_PICK:
                listed[leaving] = ~(slot + leaver)
    for pick in range(len(listed)):
        pick_at[np.uint32(max(listed[pick], 0))] = _NO_PICK


@inlined
def _book_slot(link: np.ndarray, last_booked: np.ndarray, arrivals: np.ndarray, slot: int, taxon: int) -> None:
    target = np.uint32(link[np.uint64(slot)])
    link[np.uint64(slot)], last_booked[target, taxon] = last_booked[target, taxon], slot
    arrivals[target, taxon] += 1


@kernel
def _book_listed(link: np.ndarray, last_booked: np.ndarray, arrivals: np.ndarray, listed: Listed) -> None:
    for place in range(len(listed)):
        _book_slot(link, last_booked, arrivals, listed[place, 0], listed[place, 1])


def book(box: Outbox, listed: Listed) -> None:
    if len(listed):
        _book_listed(box.link, box.last_booked, box.arrivals, np.ascontiguousarray(listed))


@Stage
def book_leavers(columns: range, box: Outbox) -> None:
    """Serial, so that the order within a segment never depends on the threads."""
    for column in columns:
        for taxon in range(box.sent.shape[1]):
            for slot in range(box.first[column, taxon], box.first[column, taxon] + box.sent[column, taxon]):
                _book_slot(box.link, box.last_booked, box.arrivals, slot, taxon)
            box.sent[column, taxon] = 0
    box.counts[_LAST_USED], box.counts[_USED], box.counts[_ROUND] = box.counts[_USED], 0, box.counts[_ROUND] + 1


@Stage
def deliver(columns: range, e: Ensembles, box: Outbox) -> None:
    """Each segment takes what is booked for it, for which it must have room."""
    for column in columns:
        soon, later = (
            min(column + COLUMNS_IN_TURN, len(e.start) - 1),
            min(column + 2 * COLUMNS_IN_TURN, len(e.start) - 1),
        )
        for taxon in range(e.length.shape[1]):
            for line in range(-2, 1):  # the links that the last of its senders left
                prefetch_address(np.int64(box.link.ctypes.data) + 4 * box.last_booked[later, taxon] + 64 * line)
            slot = box.last_booked[soon, taxon]
            for _ in range(min(box.arrivals[soon, taxon], 32)):
                _prefetch_slot(box, slot)
                slot = box.link[np.uint64(slot)]
            end, slot = e.start[column, taxon] + e.length[column, taxon], box.last_booked[column, taxon]
            for row in range(end, end + box.arrivals[column, taxon]):
                _take_from_slot(box, slot, e, row)
                slot = box.link[np.uint64(slot)]
            e.length[column, taxon] += box.arrivals[column, taxon]
            box.arrivals[column, taxon] = 0
