"""The outbox, through which ensembles pass from one segment to another: sending, booking and delivery."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrangian.store.ensembles import Ensembles, Store
from lagrangian.store.random_numbers import high_half
from phytowalk_runtime.atomics import add_atomically, count_on_from, read_atomically
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import aligned, flat, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast, lane_numbers, reinterpret, where
from phytowalk_runtime.simd.rows import gather_rows, put_rows
from phytowalk_runtime.stages import Stage

CELLS, CARBON, ID = 0, 1, 6  # among a slot's doubles; nitrogen and silicon follow carbon
_PLACE, _IDENTITY = 8, 12  # among its singles: x, y, depth and daylight_fixed; and the id's halves and motion
_USED, _ROUND, _LAST_USED, _ORDERED, _REACH = range(5)  # in `Outbox.counts`


class Outbox(NamedTuple):
    """A slot is one cache line, seen both as `doubles` and as `singles`. Only the slots in use take up memory.

    Rounds take slots from alternate ends, so that one can be delivered while the next is sent.
    """

    doubles: np.ndarray
    singles: np.ndarray
    extra_state: np.ndarray  # (slot, variable)
    target: np.ndarray  # (slot): the segment that it is bound for, as column * taxa + taxon
    order: np.ndarray  # the slots, by their targets, after a vector that delivery may read and ignore
    counts: np.ndarray  # slots taken in this round; rounds; slots taken in the last; slots ordered; the furthest move
    first: np.ndarray  # (column, taxon): those that it sent lie together from this slot on
    sent: np.ndarray  # (column, taxon)
    booked: np.ndarray  # (column, taxon): its arrivals end here in `order`
    arrivals: np.ndarray  # (column, taxon)


def _with_slots(slots: int, variables: int, counts: Sequence[np.ndarray]) -> Outbox:
    doubles, extra_state = aligned((slots, 8), float), aligned((slots, variables), float)
    target, order = aligned((slots,), np.int32), aligned((slots + 2 * LANES,), np.int32)
    return Outbox(doubles, doubles.view(np.float32), extra_state, target, order, *counts)


def new_outbox(store: Store) -> Outbox:
    """With slots for all to leave and to split, and for a usual round beside that."""
    counts = [aligned((5,), np.int64), *(np.zeros(store.capacity.shape, np.int32) for _ in range(4))]
    return _with_slots(5 * len(store.ensembles.id) // 2, len(store.state.extra_state), counts)


def end_round(box: Outbox) -> None:
    """Once all is booked."""
    used, rounds = box.counts[:_LAST_USED].tolist()
    box.counts[:_REACH] = 0, rounds + 1, used, 0


def has_room_for_next_round(box: Outbox, store: Store) -> bool:
    return bool(box.counts[_LAST_USED] <= len(store.ensembles.id) // 2)


@inlined
def take_slots(box: Outbox, count: int) -> int:
    used = add_atomically(box.counts, _USED, count)
    return len(box.target) - used - count if box.counts[_ROUND] % 2 else used


def spare_slots(box: Outbox, count: int) -> tuple[Outbox, np.ndarray]:
    """For arrivals from other processes, once all threads have sent. If it has too few, a larger outbox has them."""
    used, size = int(box.counts[_USED]), len(box.target)
    box.counts[_USED] += count
    if used + count <= size:
        return box, np.arange(count) + (size - used - count if box.counts[_ROUND] % 2 else used)
    larger = _with_slots(size + count, box.extra_state.shape[1], box[5:])
    larger.doubles[:size], larger.extra_state[:size], larger.target[:size] = box.doubles, box.extra_state, box.target
    return larger, size + np.arange(count)


@inlined
def note_reach(box: Outbox, columns: int) -> None:
    """Some may be bound for a column whose number differs by this much from that of their own."""
    while read_atomically(box.counts, _REACH) < columns:
        count_on_from(box.counts, _REACH, read_atomically(box.counts, _REACH))


@inlined
def put_in_slot(e: Ensembles, row: int, box: Outbox, slot: int) -> None:
    doubles, singles = box.doubles[slot], box.singles[slot]
    for place, double in enumerate((e.cells, e.carbon_mg, e.nitrogen_mg, e.silicon_mg)):
        doubles[CELLS + place] = double[row]
    for place, single in enumerate((e.x, e.y, e.depth_m, e.daylight_fixed)):
        singles[_PLACE + place] = single[row]
    doubles[ID], singles[_IDENTITY + 2] = reinterpret(e.id[row], np.float64), e.motion[row]
    for variable in range(len(e.extra_state)):
        box.extra_state[slot, variable] = e.extra_state[variable, row]


@inlined
def put_in_slots(e: Ensembles, row: int, box: Outbox, slot: int) -> None:
    """A whole vector."""
    cells, carbon_mg = vectors(e.cells, row)[0], vectors(e.carbon_mg, row)[0]
    amounts = cells, carbon_mg, vectors(e.nitrogen_mg, row)[0], vectors(e.silicon_mg, row)[0]
    put_rows(vectors(box.doubles, 8 * slot), 2, amounts)
    place = vectors(e.x, row)[0], vectors(e.y, row)[0], vectors(e.depth_m, row)[0], vectors(e.daylight_fixed, row)[0]
    put_rows(vectors(box.singles, 16 * slot + _PLACE), 4, place)
    ids, motion = vectors(e.id, row)[0], cast(vectors(e.motion, row)[0], np.float32)
    low, high = reinterpret(cast(ids, np.uint32), np.float32), reinterpret(high_half(ids), np.float32)
    put_rows(vectors(box.singles, 16 * slot + _IDENTITY), 4, (low, high, motion, motion))
    for variable in range(len(e.extra_state)):
        for n in range(LANES):
            box.extra_state[slot + n, variable] = e.extra_state[variable, row + n]


@inlined
def _book_run(slots: range | np.ndarray, box: Outbox, own: range, counts: np.ndarray, is_listing: bool) -> None:
    for slot in slots:
        place = np.uint32(box.target[np.uint64(slot)] - own.start)
        if place < len(counts):
            if is_listing:
                box.order[np.uint32(counts[place])] = slot
            counts[place] += 1


@inlined
def _book_all(columns: range, before: np.ndarray, after: np.ndarray, box: Outbox, is_listing: bool) -> None:
    taxa, reach, counted = box.sent.shape[1], box.counts[_REACH], box.booked if is_listing else box.arrivals
    own = range(columns.start * taxa, columns.stop * taxa)
    counts = flat(counted)[own.start : own.stop]
    _book_run(before, box, own, counts, is_listing)
    first = end = 0
    for column in range(max(columns.start - reach, 0), min(columns.stop + reach, len(box.sent))):
        for taxon in range(taxa):
            if box.first[column, taxon] != end:  # long runs, since the end of each costs as much as several slots
                _book_run(range(first, end), box, own, counts, is_listing)
                first = end = box.first[column, taxon]
            end += box.sent[column, taxon]
    _book_run(range(first, end), box, own, counts, is_listing)
    _book_run(after, box, own, counts, is_listing)


@Stage
def book(columns: range, before: np.ndarray, after: np.ndarray, box: Outbox) -> None:
    """List these columns' arrivals in an order that never depends on the threads.

    First come the slots `before`, then what was sent, by the columns that it left, and then the slots `after`.
    """
    _book_all(columns, before, after, box, False)
    end = LANES + add_atomically(box.counts, _ORDERED, box.arrivals[columns.start : columns.stop].sum())
    for column in columns:
        for taxon in range(box.sent.shape[1]):
            box.booked[column, taxon], end = end, end + box.arrivals[column, taxon]
    _book_all(columns, before, after, box, True)


@inlined
def _fill(array: np.ndarray, row: int, is_new: Lanes, values: Lanes) -> None:
    vectors(array, row)[0] = where(is_new, values, vectors(array, row)[0])


@inlined
def _take_from_slots(box: Outbox, first: int, e: Ensembles, row: int, is_new: Lanes) -> None:
    """Into a whole vector of rows, from the slots that `order` has from `first` on."""
    slots = vectors(box.order, first)
    cells, carbon_mg, nitrogen_mg, silicon_mg = gather_rows(rows_of(box.doubles, 0, 8), slots, 0)
    _fill(e.cells, row, is_new, cells)
    _fill(e.carbon_mg, row, is_new, carbon_mg)
    _fill(e.nitrogen_mg, row, is_new, nitrogen_mg)
    _fill(e.silicon_mg, row, is_new, silicon_mg)
    x, y, depth_m, daylight_fixed = gather_rows(rows_of(box.singles, _PLACE, 16), slots, 0)
    _fill(e.x, row, is_new, x)
    _fill(e.y, row, is_new, y)
    _fill(e.depth_m, row, is_new, depth_m)
    _fill(e.daylight_fixed, row, is_new, daylight_fixed)
    low, high, motion, _ = gather_rows(rows_of(box.singles, _IDENTITY, 16), slots, 0)
    ids = cast(reinterpret(high, np.uint32), np.int64) << 32 | cast(reinterpret(low, np.uint32), np.int64)
    _fill(e.id, row, is_new, ids)
    _fill(e.motion, row, is_new, cast(cast(motion, np.int32), np.int8))


@Stage
def deliver(columns: range, e: Ensembles, box: Outbox) -> None:
    """Each segment takes what is booked for it, for which it must have room."""
    for column in columns:
        for taxon in range(e.length.shape[1]):
            start, length, count = e.start[column, taxon], e.length[column, taxon], box.arrivals[column, taxon]
            shift = box.booked[column, taxon] - count - length  # from a place in the segment to one in `order`
            for v in range(length // LANES, vectors_in(length + count) if count else 0):
                is_new = lane_numbers() >= length - v * LANES
                _take_from_slots(box, shift + v * LANES, e, start + v * LANES, is_new)
            for variable in range(len(e.extra_state)):
                for place in range(length, length + count):
                    e.extra_state[variable, start + place] = box.extra_state[box.order[shift + place], variable]
            e.length[column, taxon], box.arrivals[column, taxon], box.sent[column, taxon] = length + count, 0, 0
