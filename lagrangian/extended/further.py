"""The further variables in a step: LAE's averaging, deaths, and their own changes."""

import numpy as np

from eulerian_fields.pools import DETRITUS, DETRITUS_P, DIP
from lagrangian.cells.column_rates import MOTIONS, Scratch, Segment, group_of, is_real, slot_by_layer
from lagrangian.cells.own_rates import FURTHER
from lagrangian.extended.extension import (
    GAIN,
    LOSS,
    MORTALITY,
    Extension,
    ExtraScratch,
    Further,
    change_of,
    parameters_at,
    variable_of,
)
from lagrangian.store.layers import slots_of, take_sum
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import mean_decay32
from phytowalk_runtime.simd.lane_memory import rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, four, lane, lane_sum, least, where
from phytowalk_runtime.simd.rows import add_to_rows, gather_rows


@kernel
def average_further(
    x: Extension, s: Segment, averages: tuple[bool, bool], own: Further, target: Further, layers: int, scratch: Scratch
) -> None:
    """As `equilibrate`. Phosphorus goes with the nutrients, and the rest only with the whole state."""
    slots, copies, means = vectors(scratch.slots, 0), vectors(scratch.copies, 0), scratch.extra.means
    for variable in range(len(own.values)):
        values, averaged = variable_of(own, variable), variable_of(target, variable)
        if not (averages[1] and (averages[0] or variable == x.phosphorus)):
            for v in range(vectors_in(s.size)):
                averaged[v] = values[v]
            continue
        for v in range(vectors_in(s.size)):
            slots[v], cells = slots_of(group_of(s, v, MOTIONS), is_real(s, v)), s.cells[v]
            add_to_rows(copies, slots, v, (cells * values[v], cells, cells, cells))
        for group in range(layers * MOTIONS):
            sums = take_sum(scratch.copies, group)
            means[group, 0] = lane(sums, 0) / max(lane(sums, 1), 1e-300)
        for v in range(vectors_in(s.size)):
            slots[v] = 4 * where(is_real(s, v), group_of(s, v, MOTIONS), 0)
            averaged[v] = gather_rows(vectors(means, 0), slots, v)[0]


@inlined
def dying_share(x: Extension, taxon: int, further: Further, v: int, extra: ExtraScratch) -> Lanes:
    loss = parameters_at(x, taxon, further, v, extra)[MORTALITY] * x.step_days
    return cast(least(loss * mean_decay32(loss), 1.0), np.float64)


@kernel
def bury(
    x: Extension, taxon: int, s: Segment, further: Further, layers: int, pools: np.ndarray, scratch: Scratch
) -> None:
    """Turn each ensemble's dead of this step into detritus. `pools` is the column's own, here and below."""
    slots, copies = vectors(scratch.slots, 0), vectors(scratch.copies, 0)
    slot_by_layer(s, slots)
    for v in range(vectors_in(s.size)):
        dead = s.cells[v] * dying_share(x, taxon, further, v, scratch.extra)
        phosphorus_mg = variable_of(further, x.phosphorus)[v] if x.phosphorus >= 0 else 0.0
        add_to_rows(
            copies,
            slots,
            v,
            (dead * s.masses[0][v], dead * s.masses[1][v], dead * s.masses[2][v], dead * phosphorus_mg),
        )
        s.cells[v] -= dead
    for k in range(layers):
        buried = take_sum(scratch.copies, k) * scratch.per_m3[k]
        rows_of(pools[k], DETRITUS, 4)[0] += where(four(1, 1, 1, 0) > 0, buried, 0.0)
        pools[k, DETRITUS_P] += lane(buried, 3)


@kernel
def apply_further(
    x: Extension,
    taxon: int,
    is_amount: np.ndarray,
    s: Segment,
    further: Further,
    layers: int,
    pools: np.ndarray,
    scratch: Scratch,
) -> None:
    """Change the further variables, and take the phosphorus from the water."""
    slots, copies, extra = vectors(scratch.slots, 0), vectors(scratch.copies, 0), scratch.extra
    for variable in range(len(further.values)):
        if not x.changes[taxon, variable]:
            continue
        values, is_exchanged, overdrawn = variable_of(further, variable), variable == x.phosphorus, 0.0
        gain, loss = change_of(extra, taxon, GAIN, variable), change_of(extra, taxon, LOSS, variable)
        if is_exchanged:
            slot_by_layer(s, slots)
        for v in range(vectors_in(s.size)):
            change = cast(gain[v], np.float64) - cast(loss[v], np.float64)
            values[v] += change
            overdrawn = least(where(is_real(s, v), values[v], 0.0), overdrawn)
            if is_exchanged:
                taken_mg = s.cells[v] * change
                add_to_rows(copies, slots, v, (taken_mg, taken_mg, taken_mg, taken_mg))
        for k in range(layers if is_exchanged else 0):
            pools[k, DIP] -= lane(take_sum(scratch.copies, k), 0) * scratch.per_m3[k]
        if is_amount[variable] and lane_sum(overdrawn) < 0.0:
            x.faults[taxon, FURTHER + 2 * variable] = lane_sum(overdrawn)
