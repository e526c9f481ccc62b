"""Moves the ensembles that changed column into their new segments, and leaves the rest where they are."""

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.workers import Workers
from lagrangian.ensembles import Ensembles, Picks, Store, copy_row, prefetch_row


@kernel
def _book_rows(e: Ensembles, leavers: Picks, arrivals: np.ndarray) -> None:
    """Serial, so that the order within a segment never depends on the threads."""
    arrivals[:] = 0
    for column in range(len(arrivals)):
        for taxon in range(arrivals.shape[1]):
            start = e.start[column, taxon]
            for pick in range(start, start + leavers.length[column, taxon]):
                target = leavers.to_column[pick]
                leavers.to_row[pick] = e.length[target, taxon] + arrivals[target, taxon]
                arrivals[target, taxon] += 1


@inlined
def _prefetch_leavers(e: Ensembles, leavers: Picks, column: int, taxon: int) -> None:
    start = e.start[column, taxon]
    for pick in range(start, start + leavers.length[column, taxon]):
        prefetch_row(e, start + leavers.row[pick])


@kernel
def _send(columns: np.ndarray, e: Ensembles, leavers: Picks) -> None:
    for place, column in enumerate(columns):
        for taxon in range(e.length.shape[1]):
            _prefetch_leavers(e, leavers, columns[min(place + 1, len(columns) - 1)], taxon)
            start = e.start[column, taxon]
            for pick in range(start, start + leavers.length[column, taxon]):
                copy_row(e, start + leavers.row[pick], e.start[leavers.to_column[pick], taxon] + leavers.to_row[pick])


@kernel
def _close_gaps(columns: np.ndarray, e: Ensembles, leavers: Picks, arrivals: np.ndarray) -> None:
    for place, column in enumerate(columns):
        for taxon in range(e.length.shape[1]):
            _prefetch_leavers(e, leavers, columns[min(place + 1, len(columns) - 1)], taxon)
            start, count = e.start[column, taxon], e.length[column, taxon] + arrivals[column, taxon]
            for pick in range(start + leavers.length[column, taxon] - 1, start - 1, -1):
                count -= 1
                copy_row(e, start + count, start + leavers.row[pick])
            e.length[column, taxon] = count


def regroup(store: Store, arrivals: np.ndarray, workers: Workers, shares: list[np.ndarray]) -> None:
    """Carry out the moves listed, in rising row order, in `store.picks`. `arrivals` is scratch (column, taxon)."""
    _book_rows(store.ensembles, store.picks, arrivals)
    store.make_room(arrivals)
    workers.run(_send, shares, store.ensembles, store.picks)
    workers.run(_close_gaps, shares, store.ensembles, store.picks, arrivals)
