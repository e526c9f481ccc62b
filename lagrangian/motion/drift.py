"""Carries ensembles with the currents, and gives them their horizontal random walk.

Most meet no face, and move where they lie. The others are queued for crossings.py, and then pass through the outbox.
"""

from typing import NamedTuple

import numpy as np

from forcing.geometry.grid import NORTH, Geometry
from lagrangian.motion.crossings import Queue, carried_by, move_queue, new_queue, stretched
from lagrangian.motion.face_velocities import CELL, PER_M
from lagrangian.store.ensembles import EDGE, Ensembles, Parents, Store, copy_fixed
from lagrangian.store.layers import layers_at
from lagrangian.store.look_ahead import LookAhead, ask_for_some, list_arrivals, list_column, new_look_ahead
from lagrangian.store.random_numbers import random_pair, symmetric
from lagrangian.store.regroup import Outbox, note_reach, put_in_slots, take_slots
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import HALF, ONE
from phytowalk_runtime.simd.lane_memory import aligned, flat, gather, prefetch_layers, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, lane_most, lane_numbers, least, most, where
from phytowalk_runtime.simd.picking import append_places
from phytowalk_runtime.simd.rows import gather_rows
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import COLUMNS_IN_TURN

_BLOCK = 368
_FULL_QUEUE = 256  # it gathers from several segments, to fill its vectors


class DriftScratch(NamedTuple):
    cell: np.ndarray  # for each place in a block, the offset into the table of cells
    ends: np.ndarray  # and x, y and depth if it meets no face, and how far beyond the nearest it would go
    places: np.ndarray  # of those that meet a face; later, of those that fill their gaps
    queue: Queue
    ahead: LookAhead
    slots_ahead: LookAhead


def drift_scratch(store: Store) -> DriftScratch:
    block = aligned((_BLOCK,), np.int32), aligned((4, _BLOCK), np.float32)
    places = aligned((store.largest_capacity + LANES,), np.int32)
    queue = new_queue(store.ensembles, _FULL_QUEUE + store.largest_capacity)
    return DriftScratch(*block, places, queue, new_look_ahead(), new_look_ahead())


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
        ask_for_some(scratch.slots_ahead)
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
def _enqueue(scratch: DriftScratch, queued: int, count: int, e: Ensembles, start: int, first: int) -> int:
    """From the block that begins at row `first`. In two loops, each of which has registers enough."""
    q, places = scratch.queue, scratch.places
    for other in range(count):
        i, j = np.uint64(first + places[other]), np.uint64(queued + other)
        q.e.id[j], q.e.cells[j], q.e.carbon_mg[j] = e.id[i], e.cells[i], e.carbon_mg[i]
        q.e.nitrogen_mg[j], q.e.silicon_mg[j] = e.nitrogen_mg[i], e.silicon_mg[i]
    for other in range(count):
        i, j = np.uint64(first + places[other]), np.uint64(queued + other)
        q.e.x[j], q.e.y[j], q.e.depth_m[j] = e.x[i], e.y[i], e.depth_m[i]
        q.e.daylight_fixed[j], q.e.motion[j] = e.daylight_fixed[i], e.motion[i]
    for variable in range(len(e.extra_state)):
        for other in range(count):
            q.e.extra_state[variable, queued + other] = e.extra_state[variable, first + places[other]]
    for v in range(vectors_in(count)):
        place = where(lane_numbers() < count - v * LANES, vectors(places, 0)[v], 0)
        vectors(q.cell, queued)[v] = gather(vectors(scratch.cell, 0), place)
        vectors(q.place, queued)[v] = place + (first - start)
    return queued + count


@inlined
def _close_gaps(e: Ensembles, start: int, length: int, gone: np.ndarray, fillers: np.ndarray) -> None:
    """The last of those that stay fills the first gap, and so on. `gone` are rising places."""
    last, gaps = np.uint64(len(gone) - 1), np.uint64(0)
    for place in range(length - 1, length - len(gone) - 1, -1):
        has_gone, fillers[gaps] = np.uint64(gone[last] == place), place
        last, gaps = last - has_gone, gaps + (np.uint64(1) - has_gone)
    for gap in range(gaps):
        copy_fixed(e, start + fillers[gap], start + gone[gap])
    for variable in range(len(e.extra_state)):
        for gap in range(gaps):
            e.extra_state[variable, start + gone[gap]] = e.extra_state[variable, start + fillers[gap]]


@inlined
def _follow_parents(listed: np.ndarray, gone: np.ndarray, kept: int, slot: int) -> None:
    """Say where a segment's parents are, now that its gaps are closed. They too are rising places."""
    before = 0
    for pick, place in enumerate(listed):
        while before < len(gone) and gone[before] < place:
            before += 1
        if before < len(gone) and gone[before] == place:
            listed[pick] = ~(slot + before)
        elif place >= kept:
            listed[pick] = gone[kept - 1 - place + before]


@inlined
def _send(segments: range, slot: int, e: Ensembles, parents: Parents, box: Outbox, q: Queue) -> None:
    """The whole queue, which came from these segments, to the slots from this one on."""
    queued, taxa = 0, e.length.shape[1]
    for segment in segments:
        flat(box.first)[segment], sent = slot + queued, flat(box.sent)[segment]
        if flat(parents.length)[segment]:
            listed = parents.place[flat(e.start)[segment] :][: flat(parents.length)[segment]]
            _follow_parents(listed, q.place[queued : queued + sent], flat(e.length)[segment], slot + queued)
        queued += sent
    furthest, home = lane_numbers() * 0, segments.start // taxa
    for v in range(vectors_in(queued)):
        put_in_slots(q.e, v * LANES, box, slot + v * LANES)
        column = where(lane_numbers() < queued - v * LANES, vectors(q.column, 0)[v], home)
        vectors(box.target, slot)[v] = column * taxa + vectors(q.taxon, 0)[v]
        furthest = most(furthest, most(column - home, home - column))
    note_reach(box, lane_most(furthest) + len(segments))


@Stage
def drift(
    columns: range,
    reach_m: float,
    key: np.uint64,
    looks_ahead: bool,
    geometry: Geometry,
    tops_m: np.ndarray,
    cells: np.ndarray,
    sides: np.ndarray,
    e: Ensembles,
    parents: Parents,
    outbox: Outbox,
    scratch: DriftScratch,
) -> None:
    """Move every ensemble by one sub-step, and send those that meet a face to the outbox.

    It `looks_ahead` in a pass that has no vertical walk to do so.
    """
    taxa, queued, q = e.length.shape[1], 0, scratch.queue
    unsent = columns.start * taxa
    list_arrivals(scratch.slots_ahead, outbox, range(columns.stop, min(columns.stop + COLUMNS_IN_TURN, len(e.start))))
    for home in columns:
        if looks_ahead and home + COLUMNS_IN_TURN < len(e.start):
            list_column(scratch.ahead, e, home + COLUMNS_IN_TURN, tops_m, 0)
        layers, own_reach_m = geometry.layers[home], reach_m * (sides[home, 0, PER_M] > 0.0)
        prefetch_layers(cells, max(geometry.neighbour[home, NORTH], home) + 3, layers)
        reach = own_reach_m / geometry.width_m[home, 0], own_reach_m / geometry.width_m[home, 1]
        for taxon in range(taxa):
            start, before = e.start[home, taxon], queued
            end = start + e.length[home, taxon]
            for first in range(start, end, _BLOCK):
                count = min(_BLOCK, end - first)
                for v in range(vectors_in(count)):
                    ask_for_some(scratch.ahead)
                    layer = layers_at(tops_m, layers, vectors(e.depth_m, first)[v])
                    vectors(scratch.cell, 0)[v] = (layer + home * cells.shape[1]) * CELL
                others = _move_within_cells(scratch, cells, geometry.deepest_m[home], reach, key, e, first, count)
                queued = _enqueue(scratch, queued, others, e, start, first)
            for v in range(vectors_in(queued - before)):
                vectors(q.column, before)[v], vectors(q.taxon, before)[v] = home, taxon
            _close_gaps(e, start, end - start, q.place[before:queued], scratch.places)
            e.length[home, taxon], outbox.sent[home, taxon] = end - start - (queued - before), queued - before
            following = home * taxa + taxon + 1
            if queued >= _FULL_QUEUE or following == columns.stop * taxa:
                slot = take_slots(outbox, vectors_in(queued) * LANES)
                bound = np.int64(outbox.doubles.ctypes.data) + 64 * slot
                move_queue(q, queued, geometry, cells, sides, reach_m, key, bound)
                _send(range(unsent, following), slot, e, parents, outbox, q)
                unsent, queued = following, 0
