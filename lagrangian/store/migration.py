"""Hands the ensembles that are bound for another process's columns over to it, from outbox to outbox."""

from typing import NamedTuple

import numpy as np

from lagrangian.store.regroup import ID, Outbox, spare_slots
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.mpi.part import Part


class _Parcel(NamedTuple):
    doubles: np.ndarray
    extra_state: np.ndarray
    target: np.ndarray  # in the whole map
    is_newborn: np.ndarray


@kernel
def _list_emigrants(
    first: np.ndarray, sent: np.ndarray, target: np.ndarray, own: tuple[int, int], found: np.ndarray
) -> int:
    """`own` is a range of segments."""
    count = 0
    for segment in range(own[0], own[1]):
        for slot in range(first[segment], first[segment] + sent[segment]):
            if not own[0] <= target[slot] < own[1]:
                found[count] = slot
                count += 1
    return count


def _parcels(box: Outbox, part: Part, newborn: np.ndarray) -> dict[int, _Parcel]:
    found, taxa = np.empty(box.sent.sum(), np.int64), box.sent.shape[1]
    own = part.own.start * taxa, part.own.stop * taxa
    count = _list_emigrants(box.first.ravel(), box.sent.ravel(), box.target, own, found)
    slot = np.concatenate([newborn, found[:count]])
    target, parcels = box.target[slot].astype(np.int64) + part.held.start * taxa, {}
    for peer in part.peers:
        theirs = np.flatnonzero((target >= part.owned[peer].start * taxa) & (target < part.owned[peer].stop * taxa))
        rows = box.doubles[slot[theirs]], box.extra_state[slot[theirs]]
        parcels[peer] = _Parcel(*rows, target[theirs], theirs < len(newborn))
    return parcels


def swap_leavers(box: Outbox, part: Part, newborn: np.ndarray) -> tuple[Outbox, np.ndarray, np.ndarray]:
    """Returns the outbox, which may be a larger one, and the slots to book before and after its own leavers.

    That is the order of one process: the newborn by their ids, and then the leavers by the columns that they left.
    """
    parcels = part.team.exchange(_parcels(box, part, newborn), part.peers)
    if not parcels:
        return box, newborn, newborn[:0]
    arrived = _Parcel(*map(np.concatenate, zip(*parcels, strict=True)))
    box, slots = spare_slots(box, len(arrived.target))
    box.doubles[slots], box.extra_state[slots] = arrived.doubles, arrived.extra_state
    box.target[slots] = arrived.target - part.held.start * box.sent.shape[1]
    is_from_before = np.repeat(np.less(part.peers, part.team.rank), [len(parcel.target) for parcel in parcels])
    newborn = np.concatenate([newborn, slots[arrived.is_newborn]])
    newborn = newborn[np.argsort(box.doubles[newborn, ID].view(np.int64))]
    before, after = (slots[~arrived.is_newborn & side] for side in (is_from_before, ~is_from_before))
    return box, np.concatenate([newborn, before]), after
