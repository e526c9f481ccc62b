"""New ensembles: the initial ones, and those that keep the open boundary strips at their prescribed state."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.budget import book_exchange
from forcing.geometry.grid import Geometry, Grid
from lagrangian.cells.community import Community
from lagrangian.cells.heredity import individualise
from lagrangian.cells.steering import UP
from lagrangian.store.ensembles import EDGE, Ensembles, copy_row
from lagrangian.store.layers import layers_at
from lagrangian.store.random_numbers import high_half, next_bits_32, random_bits, unit
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import ONE
from phytowalk_runtime.simd.lane_memory import aligned, gather, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, lane_numbers, lane_sum, where
from phytowalk_runtime.simd.picking import append_places
from phytowalk_runtime.stages import Stage

_DELETED = -1  # in place of a layer
_HIGHEST_RISE_M = 16.0  # above this, a strip gets larger ensembles in place of more


class Seeding(NamedTuple):
    """How many ensembles each control volume is given. Where a taxon has no cells it gets none."""

    per_metre: float  # of true depth, so that the count in a strip follows its tide
    seeded_m: np.ndarray  # (column, layer): the thickness at rest that is seeded, from the layer's top
    first: np.ndarray  # (column, layer): the count at the start, which is 0 in a halo
    most: np.ndarray  # (column, layer): and at the highest tide
    first_slot: np.ndarray  # (column, layer): the sum of `most` before it, which numbers its new ensembles
    slots: int
    cells_per_m3: np.ndarray  # (taxon, column, layer), in the seeded thickness

    def counts(self) -> np.ndarray:
        """At the start, (column, taxon)."""
        return np.ascontiguousarray((self.first * (self.cells_per_m3 > 0)).sum(axis=2).T)

    def room(self, geometry: Geometry) -> np.ndarray:
        """The most that restocking can ask for, (column, taxon)."""
        return np.where(geometry.is_strip[:, None], self.most.sum(axis=1, keepdims=True), self.counts())


@kernel
def _count(per_metre: float, seeded_m: np.ndarray, stretch: np.ndarray, wanted: np.ndarray) -> None:
    """Rounding the running total keeps the count per metre true even in layers too thin for a whole ensemble."""
    for column in range(len(stretch)):
        above, depth_m = 0.0, 0.0
        for k in range(seeded_m.shape[1]):
            depth_m += seeded_m[column, k]
            so_far = np.rint(per_metre * stretch[column] * depth_m)
            wanted[column, k], above = max(so_far - above, np.sign(seeded_m[column, k])), so_far


def plan_seeding(grid: Grid, per_metre: float, seeded_depth_m: float, cells_per_m3: np.ndarray) -> Seeding:
    geometry = grid.geometry
    seeded_m = grid.fraction_above(seeded_depth_m) * geometry.thickness_m
    seeded_m[seeded_m < 1e-9] = 0.0
    most = first = np.zeros(seeded_m.shape, np.int64)
    _count(float(per_metre), seeded_m, geometry.stretch, first)
    if grid.surface_moves:
        highest = np.ceil(per_metre * seeded_m * (geometry.stretch + _HIGHEST_RISE_M / geometry.bed_m)[:, None])
        most = np.where(geometry.is_strip[:, None], highest.astype(np.int64), first)
    part, by_column = grid.part, grid.part.whole(most.sum(axis=1))
    first_slot = by_column[: part.held.start].sum() + np.cumsum(most).reshape(most.shape) - most
    for count in (first, most):
        count[: part.own.start] = count[part.own.stop :] = 0
    return Seeding(float(per_metre), seeded_m, first, most, first_slot, int(by_column.sum()), cells_per_m3.copy())


@inlined
def _across(stream: np.uint32, draw: int) -> np.float32:
    return min(max(np.float32(unit(next_bits_32(stream, draw))), EDGE), ONE - EDGE)


class StripScratch(NamedTuple):
    layer: np.ndarray  # (ensemble)
    places: np.ndarray  # (ensemble)
    wanted: np.ndarray  # (1, layer)
    lacking: np.ndarray  # (layer)
    size: np.ndarray  # (layer): the cells in a seeded ensemble
    gain_mg: np.ndarray  # (element)


def strip_scratch(layers: int, most_in_segment: int) -> StripScratch:
    rows = aligned((most_in_segment,), np.int32), aligned((most_in_segment,), np.int32)
    counts = aligned((1, layers), np.int64), aligned((layers,), np.int64)
    return StripScratch(*rows, *counts, aligned((layers,), float), aligned((4,), float))


@inlined
def _total_mg(e: Ensembles, per_cell: np.ndarray, start: int, count: int) -> float:
    mg = 0.0
    for v in range(vectors_in(count)):
        amount_mg = vectors(e.cells, start)[v] * vectors(per_cell, start)[v]
        mg += where(lane_numbers() < count - v * LANES, amount_mg, 0.0)
    return lane_sum(mg)


@inlined
def _add_amounts(e: Ensembles, start: int, count: int, sign: float, total_mg: np.ndarray) -> None:
    for element, per_cell in enumerate((e.carbon_mg, e.nitrogen_mg, e.silicon_mg)):
        total_mg[element] += sign * _total_mg(e, per_cell, start, count)
    if len(total_mg) > 3:
        total_mg[3] += sign * _total_mg(e, e.extra_state[0], start, count)


@inlined
def _set_seeded_state(
    e: Ensembles, start: int, rows: tuple[int, int], cell_mg: np.ndarray, scratch: StripScratch
) -> None:
    """For the segment's rows from the first of `rows` to before the second."""
    for v in range(rows[0] // LANES, vectors_in(rows[1])):
        place = lane_numbers() + v * LANES
        is_set, layer = place >= rows[0], where(place < rows[1], vectors(scratch.layer, 0)[v], 0)
        cells, motion, fixed = vectors(e.cells, start), vectors(e.motion, start), vectors(e.daylight_fixed, start)
        cells[v] = where(is_set, gather(vectors(scratch.size, 0), layer), cells[v])
        motion[v], fixed[v] = where(is_set, UP, motion[v]), where(is_set, 0.0, fixed[v])
        for element, per_cell in enumerate((e.carbon_mg, e.nitrogen_mg, e.silicon_mg)):
            vectors(per_cell, start)[v] = where(is_set, cell_mg[element], vectors(per_cell, start)[v])


@inlined
def _list_layer(k: int, count: int, scratch: StripScratch) -> int:
    found = 0
    for v in range(vectors_in(count)):
        is_in_layer = (vectors(scratch.layer, 0)[v] == k) & (lane_numbers() < count - v * LANES)
        found = append_places(vectors(scratch.places, 0), found, v, is_in_layer)
    return found


@inlined
def _thin(k: int, count: int, wanted: int, stream: np.uint32, scratch: StripScratch) -> int:
    """Mark a layer's ensembles at random for deletion until `wanted` are left. Returns the number that it lacks."""
    places, found = scratch.places, _list_layer(k, count, scratch)
    for left in range(found, wanted, -1):
        pick = np.uint32(unit(next_bits_32(stream, left)) * left)
        scratch.layer[places[pick]], places[pick] = _DELETED, places[left - 1]
    return max(wanted - found, 0)


@inlined
def _delete_marked(e: Ensembles, start: int, count: int, scratch: StripScratch) -> int:
    for pick in range(_list_layer(_DELETED, count, scratch) - 1, -1, -1):
        count, place = count - 1, scratch.places[pick]
        copy_row(e, start + count, start + place)
        scratch.layer[place] = scratch.layer[count]
    return count


@Stage
def restock(
    columns: range,
    key: np.uint64,
    new_id: int,
    is_everywhere: bool,
    geometry: Geometry,
    tops_m: np.ndarray,
    seeding: Seeding,
    community: Community,
    e: Ensembles,
    ledger_mg: np.ndarray,
    scratch: StripScratch,
) -> None:
    """Bring each control volume to its wanted count: delete at random, or add at random places.

    If strips are held, those that stay return to the seeded size and state too. `ledger_mg` (column, in or out,
    element) books the net change, unless this is the first seeding.
    """
    lacking = scratch.lacking
    for column in columns:
        if not (is_everywhere or geometry.is_strip[column]):
            continue
        layers, gain, wanted = geometry.layers[column], scratch.gain_mg[: ledger_mg.shape[2]], scratch.wanted[0]
        own = slice(column, column + 1)
        _count(seeding.per_metre, seeding.seeded_m[own], geometry.stretch[own], scratch.wanted)
        for k in range(layers):
            wanted[k] = min(wanted[k], seeding.most[column, k])
        area_m2, gain[:] = geometry.area_m2[column] * geometry.stretch[column], 0.0
        for taxon in range(e.length.shape[1]):
            start, count = e.start[column, taxon], e.length[column, taxon]
            cells_per_m3 = seeding.cells_per_m3[taxon, column]
            for k in range(layers):
                scratch.size[k] = cells_per_m3[k] * area_m2 * seeding.seeded_m[column, k] / max(wanted[k], 1)
            _add_amounts(e, start, count, -1.0, gain)
            for v in range(vectors_in(count)):
                vectors(scratch.layer, 0)[v] = layers_at(tops_m, layers, vectors(e.depth_m, start)[v])
            first_id = new_id + taxon * seeding.slots
            for k in range(layers):
                stream = np.uint32(random_bits(key, first_id + seeding.first_slot[column, k]))
                lacking[k] = _thin(k, count, wanted[k] if cells_per_m3[k] > 0.0 else 0, stream, scratch)
            count = kept = _delete_marked(e, start, count, scratch)
            for k in range(layers):
                for slot in range(lacking[k]):
                    row, scratch.layer[count], count = start + count, k, count + 1
                    e.id[row] = first_id + seeding.first_slot[column, k] + slot
                    stream = high_half(random_bits(key, e.id[row]))
                    e.x[row], e.y[row] = _across(stream, 0), _across(stream, 1)
                    depth_m = np.float32(geometry.interface_m[k] + seeding.seeded_m[column, k] * _across(stream, 2))
                    e.depth_m[row] = min(depth_m, geometry.deepest_m[column])
            seeded = 0 if community.holds_strips else kept, count
            _set_seeded_state(e, start, seeded, community.initial_cell_mg[taxon], scratch)
            if len(e.extra_state) or community.heredity.weight_sigma[taxon] > 0.0:
                individualise(community.heredity, taxon, e, start + seeded[0], start + count)
            _add_amounts(e, start, count, 1.0, gain)
            e.length[column, taxon] = count
        for element in range(0 if is_everywhere else len(gain)):
            book_exchange(ledger_mg[column], element, gain[element])
