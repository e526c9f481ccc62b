"""Carries ensembles with the currents, and gives them their horizontal random walk.

Most meet no face, and move where they lie. The others are queued for crossings.py.
"""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import NORTH, Mesh
from lagrangian.motion.crossings import Queue, carried_by, move_queue, new_queue, stretched
from lagrangian.motion.passages import CELL, PER_M
from lagrangian.store.ensembles import EDGE, Ensembles, Parents
from lagrangian.store.layers import layers_at
from lagrangian.store.look_ahead import LookAhead, ask_for_some, list_column, new_look_ahead
from lagrangian.store.random_numbers import random_pair, symmetric
from lagrangian.store.regroup import Outbox, Sender, new_sender, send
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.fast_math import HALF, ONE
from phytowalk_runtime.lane_memory import aligned, append_places, gather_rows, prefetch_layers, vectors, vectors_in
from phytowalk_runtime.lanes import LANES, Lanes, lane_numbers, least, most, where
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import COLUMNS_IN_TURN

_BLOCK = 368
_FULL_QUEUE = 256  # it gathers from several segments, to fill its vectors


class DriftScratch(NamedTuple):
    cell: np.ndarray  # for each place in a block, the offset into the table of cells
    ends: np.ndarray  # and x, y and depth if it meets no face, and how far beyond the nearest it would go
    places: np.ndarray  # of those that meet a face
    queue: Queue
    sender: Sender
    ahead: LookAhead


def drift_scratch(most_in_segment: int) -> DriftScratch:
    block = aligned((_BLOCK,), np.int32), aligned((4, _BLOCK), np.float32), aligned((_BLOCK + LANES,), np.int32)
    return DriftScratch(*block, new_queue(_FULL_QUEUE + most_in_segment), new_sender(most_in_segment), new_look_ahead())


@inlined
def _from_middle(x: Lanes, y: Lanes) -> Lanes:
    return most(abs(x - 0.5), abs(y - 0.5))


@inlined
def _move_within_cells(
    scratch: DriftScratch,
    cells: np.ndarray,
    deepest_m: np.float32,
    reach: tuple[float, float],
    key: np.uint64,
    e: Ensembles,
    first: int,
    count: int,
) -> int:
    """Move those that meet no face. List the others, and return their number. Short loops overlap better."""
    xs, ys, depths_m = vectors(e.x, first), vectors(e.y, first), vectors(e.depth_m, first)
    ends, others, offsets = scratch.ends, 0, vectors(scratch.cell, 0)
    end_x, end_y, end_m, beyond = vectors(ends[0], 0), vectors(ends[1], 0), vectors(ends[2], 0), vectors(ends[3], 0)
    for v in range(vectors_in(count)):
        ask_for_some(scratch.ahead)
        x_bits, y_bits = random_pair(key, vectors(e.id, first)[v])
        end_x[v], end_y[v] = symmetric(x_bits, reach[0]), symmetric(y_bits, reach[1])
    for v in range(vectors_in(count)):
        west, east, south, north = gather_rows(vectors(cells, 0), offsets, v)
        x, y = xs[v] + carried_by(west, east, xs[v], ONE), ys[v] + carried_by(south, north, ys[v], ONE)
        end_x[v], end_y[v], beyond[v] = end_x[v] + x, end_y[v] + y, _from_middle(x, y)
    for v in range(vectors_in(count)):
        ask_for_some(scratch.ahead)
        upper, lower, top_m, thickness_m = gather_rows(vectors(cells, 4), offsets, v)
        gradient = lower - upper
        end_m[v] = depths_m[v] + (upper * thickness_m + gradient * (depths_m[v] - top_m)) * stretched(gradient)
        sideways = most(beyond[v], _from_middle(end_x[v], end_y[v])) - (HALF - EDGE)
        beyond[v] = most(sideways, most(top_m - end_m[v], end_m[v] - least(top_m + thickness_m, deepest_m)))
    for v in range(vectors_in(count)):
        is_done = beyond[v] <= 0.0
        xs[v], ys[v] = where(is_done, end_x[v], xs[v]), where(is_done, end_y[v], ys[v])
        depths_m[v] = where(is_done, end_m[v], depths_m[v])
        others = append_places(vectors(scratch.places, 0), others, v, ~is_done & (lane_numbers() < count - v * LANES))
    return others


@inlined
def _enqueue(scratch: DriftScratch, queued: int, count: int, column: int, e: Ensembles, first: int) -> int:
    q = scratch.queue
    for other in range(count):
        place, at = np.uint32(scratch.places[np.uint32(other)]), np.uint32(queued + other)
        row = np.uint64(first + place)
        q.row[at], q.id[at], q.column[at], q.cell[at] = row, e.id[row], column, scratch.cell[place]
        q.x[at], q.y[at], q.depth_m[at] = e.x[row], e.y[row], e.depth_m[row]
    return queued + count


@inlined
def _return_queue(
    segments: range, queued: int, e: Ensembles, parents: Parents, outbox: Outbox, scratch: DriftScratch
) -> None:
    """To the segments that it came from, which then send off their leavers."""
    q, leavers, at = scratch.queue, scratch.sender.leavers, np.uint32(0)
    for segment in segments:
        home, taxon = divmod(np.uint32(segment), np.uint32(e.length.shape[1]))
        start, end, leaving = e.start[home, taxon], e.start[home, taxon] + e.length[home, taxon], np.uint64(0)
        while at < queued and start <= q.row[at] < end:
            row = np.uint64(q.row[at])
            e.x[row], e.y[row], e.depth_m[row] = q.x[at], q.y[at], q.depth_m[at]
            leavers[0, leaving], leavers[1, leaving] = q.row[at] - start, q.column[at]
            leaving, at = leaving + np.uint64(q.column[at] != home), np.uint32(at + 1)
        send(e, home, taxon, np.int64(leaving), parents, outbox, scratch.sender)


@Stage
def drift(
    columns: range,
    reach_m: float,
    key: np.uint64,
    looks_ahead: bool,
    mesh: Mesh,
    tops_m: np.ndarray,
    cells: np.ndarray,
    sides: np.ndarray,
    e: Ensembles,
    parents: Parents,
    outbox: Outbox,
    scratch: DriftScratch,
) -> None:
    """Move every ensemble by one sub-step, and send those that end in another column to the outbox.

    It `looks_ahead` in a pass that has no vertical walk to do so.
    """
    taxa, queued = e.length.shape[1], 0
    unsent = columns.start * taxa
    for home in columns:
        if looks_ahead and home + COLUMNS_IN_TURN < len(e.start):
            list_column(scratch.ahead, e, home + COLUMNS_IN_TURN, tops_m, 0)
        layers, own_reach_m = mesh.layers[home], reach_m * (sides[home, 0, PER_M] > 0.0)
        prefetch_layers(cells, max(mesh.neighbour[home, NORTH], home) + 3, layers)
        reach = own_reach_m / mesh.width_m[home, 0], own_reach_m / mesh.width_m[home, 1]
        for taxon in range(taxa):
            end = e.start[home, taxon] + e.length[home, taxon]
            for first in range(e.start[home, taxon], end, _BLOCK):
                count = min(_BLOCK, end - first)
                for v in range(vectors_in(count)):
                    ask_for_some(scratch.ahead)
                    layer = layers_at(tops_m, layers, vectors(e.depth_m, first)[v])
                    vectors(scratch.cell, 0)[v] = (layer + home * cells.shape[1]) * CELL
                others = _move_within_cells(scratch, cells, mesh.deepest_m[home], reach, key, e, first, count)
                queued = _enqueue(scratch, queued, others, home, e, first)
            following = home * taxa + taxon + 1
            if queued >= _FULL_QUEUE or following == columns.stop * taxa:
                move_queue(scratch.queue, queued, mesh, cells, sides, reach_m, key)
                _return_queue(range(unsent, following), queued, e, parents, outbox, scratch)
                unsent, queued = following, 0
