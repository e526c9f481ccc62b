"""Hands the ensembles that are bound for another process's columns over to it, from outbox to outbox."""

from typing import NamedTuple

import numpy as np

from lagrangian.store.regroup import ID, Listed, Outbox, spare_slots
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.spread.part import Part


class _Parcel(NamedTuple):
    doubles: np.ndarray
    further: np.ndarray
    column: np.ndarray  # in the whole map
    taxon: np.ndarray
    is_newborn: np.ndarray


@kernel
def _list_emigrants(
    first: np.ndarray, sent: np.ndarray, link: np.ndarray, own: tuple[int, int], found: np.ndarray
) -> int:
    count = 0
    for column in range(own[0], own[1]):
        for taxon in range(sent.shape[1]):
            for slot in range(first[column, taxon], first[column, taxon] + sent[column, taxon]):
                if not own[0] <= link[slot] < own[1]:
                    found[count, 0], found[count, 1] = slot, taxon
                    count += 1
    return count


def _parcels(box: Outbox, part: Part, newborn: Listed) -> dict[int, _Parcel]:
    found = np.empty((box.sent.sum(), 2), np.int64)
    count = _list_emigrants(box.first, box.sent, box.link, (part.own.start, part.own.stop), found)
    slot, taxon = np.concatenate([newborn, found[:count]]).T
    column, parcels = box.link[slot] + part.held.start, {}
    for peer in part.peers:
        theirs = np.flatnonzero((column >= part.owned[peer].start) & (column < part.owned[peer].stop))
        rows = box.doubles[slot[theirs]], box.further[slot[theirs]]
        parcels[peer] = _Parcel(*rows, column[theirs], taxon[theirs], theirs < len(newborn))
    return parcels


def swap_leavers(box: Outbox, part: Part, newborn: Listed) -> tuple[Outbox, Listed, Listed]:
    """Returns the outbox, which may be a larger one, and what to book before and after its own leavers.

    That is the order of one process: the newborn by their ids, and then the leavers by the columns that they left.
    """
    parcels = part.team.exchange(_parcels(box, part, newborn), part.peers)
    if not parcels:
        return box, newborn, newborn[:0]
    arrived = _Parcel(*map(np.concatenate, zip(*parcels, strict=True)))
    box, slots = spare_slots(box, len(arrived.taxon))
    box.doubles[slots], box.further[slots] = arrived.doubles, arrived.further
    box.link[slots] = arrived.column - part.held.start
    listed = np.column_stack([slots, arrived.taxon])
    is_from_before = np.repeat(np.less(part.peers, part.team.rank), [len(parcel.taxon) for parcel in parcels])
    newborn = np.concatenate([newborn, listed[arrived.is_newborn]])
    newborn = newborn[np.argsort(box.doubles[newborn[:, 0], ID].view(np.int64))]
    before, after = (listed[~arrived.is_newborn & side] for side in (is_from_before, ~is_from_before))
    return box, np.concatenate([newborn, before]), after
