"""New ensembles: the initial ones, and those that keep the open boundary strips at their prescribed state."""

from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined, kernel
from forcing.grid import Grid, Mesh, layer_at
from lagrangian.community import Community
from lagrangian.ensembles import EDGE, Ensembles, copy_row
from lagrangian.fast_math import ONE
from lagrangian.physiology import UP
from lagrangian.random_numbers import high_half, next_bits_32, random_bits, unit


class Seeding(NamedTuple):
    """How many ensembles each control volume is given. Where a taxon has no cells it gets none."""

    seeded_m: np.ndarray  # (column, layer): the thickness that is seeded, from the layer's top
    wanted: np.ndarray  # (column, layer)
    first_slot: np.ndarray  # (column, layer): the sum of `wanted` before it, which numbers its new ensembles
    slots: int
    cells_per_m3: np.ndarray  # (taxon, column, layer), in the seeded thickness

    def counts(self) -> np.ndarray:
        """(column, taxon)"""
        return np.ascontiguousarray((self.wanted * (self.cells_per_m3 > 0)).sum(axis=2).T)


def plan_seeding(grid: Grid, per_metre: float, seeded_depth_m: float, cells_per_m3: np.ndarray) -> Seeding:
    seeded_m = grid.fraction_above(seeded_depth_m) * grid.mesh.thickness_m
    seeded_m[seeded_m < 1e-9] = 0.0
    # Rounding the running total keeps the count per metre true even in layers too thin for a whole ensemble.
    wanted = np.diff(np.rint(per_metre * np.cumsum(seeded_m, axis=1)), prepend=0).astype(np.int64)
    wanted = np.maximum(wanted, seeded_m > 0)
    return Seeding(seeded_m, wanted, np.cumsum(wanted).reshape(wanted.shape) - wanted, int(wanted.sum()), cells_per_m3)


@inlined
def _across(stream: np.uint32, draw: int) -> np.float32:
    return min(max(np.float32(unit(next_bits_32(stream, draw))), EDGE), ONE - EDGE)


@inlined
def _add_amounts(e: Ensembles, row: int, sign: float, total_mg: np.ndarray) -> None:
    total_mg[0] += sign * e.cells[row] * e.carbon_mg[row]
    total_mg[1] += sign * e.cells[row] * e.nitrogen_mg[row]
    total_mg[2] += sign * e.cells[row] * e.silicon_mg[row]


@inlined
def _set_seeded_state(e: Ensembles, row: int, cells: float, cell_mg: np.ndarray) -> None:
    e.cells[row], e.motion[row], e.daylight_fixed[row] = cells, UP, 0.0
    e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row] = cell_mg[0], cell_mg[1], cell_mg[2]


@kernel
def restock(
    columns: np.ndarray,
    mesh: Mesh,
    seeding: Seeding,
    community: Community,
    reset: bool,
    key: np.uint64,
    new_id: int,
    e: Ensembles,
    present: np.ndarray,
    gain_mg: np.ndarray,
) -> None:
    """Bring each control volume to its wanted count: delete at random, or add at random places.

    With `reset`, those that stay return to the seeded size and state too. `present` is scratch (column, 2, layer);
    `gain_mg` (column, element) returns the net change.
    """
    for column in columns:
        gain, wanted, unseen, kept = gain_mg[column], seeding.wanted[column], present[column, 0], present[column, 1]
        gain[:] = 0.0
        for taxon in range(e.length.shape[1]):
            cells_per_m3, area_m2 = seeding.cells_per_m3[taxon, column], mesh.area_m2[column]
            cell_mg, start = community.initial_cell_mg[taxon], e.start[column, taxon]
            end = start + e.length[column, taxon]
            unseen[:] = 0
            kept[:] = 0
            for row in range(start, end):
                unseen[layer_at(mesh, e.depth_m[row])] += 1
            for row in range(end - 1, start - 1, -1):
                k = layer_at(mesh, e.depth_m[row])
                stays = unit(np.uint32(random_bits(key, e.id[row]))) * unseen[k] < wanted[k] - kept[k]
                stays &= cells_per_m3[k] > 0.0
                unseen[k] -= 1
                kept[k] += stays
                if reset or not stays:
                    _add_amounts(e, row, -1.0, gain)
                if not stays:
                    end -= 1
                    copy_row(e, end, row)
                elif reset:
                    _set_seeded_state(
                        e, row, cells_per_m3[k] * area_m2 * seeding.seeded_m[column, k] / wanted[k], cell_mg
                    )
                    _add_amounts(e, row, 1.0, gain)
            for k in range(mesh.layers[column]):
                seeded_m = seeding.seeded_m[column, k]
                for slot in range(wanted[k] - kept[k] if cells_per_m3[k] > 0.0 else 0):
                    e.id[end] = new_id + taxon * seeding.slots + seeding.first_slot[column, k] + slot
                    stream = high_half(random_bits(key, e.id[end]))
                    e.x[end], e.y[end] = _across(stream, 0), _across(stream, 1)
                    depth_m = np.float32(mesh.interface_m[k] + seeded_m * _across(stream, 2))
                    e.depth_m[end] = min(depth_m, mesh.deepest_m[column])
                    _set_seeded_state(e, end, cells_per_m3[k] * area_m2 * seeded_m / wanted[k], cell_mg)
                    _add_amounts(e, end, 1.0, gain)
                    end += 1
            e.length[column, taxon] = end - start
