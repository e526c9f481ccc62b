"""How cells multiply: at a weight, through a daily gate, or in the biomass-only variants as they grow.

Each task lists the ensembles whose cells multiplied in its workspace's `parents`.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrangian.cells.community import DIVISIONS, STARVATION, Community
from lagrangian.cells.constants import FISSION, MAX_DIVISION, SI, N
from lagrangian.cells.taxa import GatedDivision, Taxon
from lagrangian.cells.workspace import Workspace, constants_at, extra_state_of, is_real, segment_of
from lagrangian.store.random_numbers import Purpose, high_half, random_bits, stream_key, unit
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ONE, ZERO, exp32, log32, mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, lane_sum, most, where
from phytowalk_runtime.simd.picking import append_places
from phytowalk_runtime.stages import Stage


class Gate(NamedTuple):
    """The timing of a taxon's division."""

    from_peak_days: np.ndarray  # (column): the time of day at the start, since the peak
    step_days: float
    sharpness: float
    size_exponent: np.float32
    lightest_mg: float  # a lighter cell's smaller daughter would starve
    key: np.uint64


def gate_of(taxon: Taxon, solar_days: np.ndarray, step_days: float, seed: int) -> Gate | None:
    """`solar_days` is each column's time of day at the start."""
    if not isinstance(gated := taxon.division, GatedDivision):
        return None
    return Gate(
        solar_days - gated.division_peak_hour / 24,
        step_days,
        gated.division_gate_sharpness,
        np.float32(gated.division_size_exponent),
        taxon.starvation_mg_c / taxon.daughter_share,
        stream_key(seed, 0, Purpose.DIVISION),
    )


@inlined
def open_days(gate: Gate | None, column: int, step: int) -> float:
    """The step's length, times the gate at its middle."""
    if gate is None:
        return 0.0
    from_peak = gate.from_peak_days[column] + (step - 0.5) * gate.step_days
    return gate.step_days * math.exp(gate.sharpness * (math.cos(2.0 * math.pi * from_peak) - 1.0))


@inlined
def _is_heavy(p: Vectors, carbon_mg: Lanes) -> Lanes:
    return cast(carbon_mg, np.float32) >= p[FISSION]


@inlined
def division_chance(gate: Gate | None, p: Vectors, days: float, carbon_mg: Lanes) -> Lanes:
    """In a step whose gate is open for so many `days`."""
    if gate is None:
        return cast(where(_is_heavy(p, carbon_mg), ONE, ZERO), np.float64)
    lightness = exp32(gate.size_exponent * log32(p[FISSION] / cast(carbon_mg, np.float32)))
    expected = p[MAX_DIVISION] * days / (1.0 + lightness)
    return where(carbon_mg > gate.lightest_mg, cast(expected * mean_decay32(expected), np.float64), 0.0)


@Stage
def divide(
    columns: range, taxon: int, gate: Gate | None, community: Community, tallies: np.ndarray, w: Workspace
) -> None:
    """A whole ensemble divides, or none of it."""
    column, e, count = columns.start, w.ensembles, 0
    s, days = segment_of(community, w, column, taxon), open_days(gate, column, w.step[0])
    for v in range(vectors_in(s.size)):
        p = constants_at(community, w, s, v)
        if gate is None:
            divides = _is_heavy(p, s.carbon_mg[v])
        else:
            draw = unit(high_half(random_bits(random_bits(gate.key, w.step[0]), vectors(e.id, s.start)[v])))
            divides = draw < division_chance(gate, p, days, s.carbon_mg[v])
        count = append_places(vectors(w.picks, 0), count, v, divides & is_real(s, v))
    w.parents.length[column, taxon] = count
    for pick in range(count):  # most segments have none, and so never fetch their list from memory
        row, w.parents.place[s.start + pick] = np.uint64(s.start + w.picks[pick]), w.picks[pick]
        tallies[column, taxon, DIVISIONS] += e.cells[row]
        e.cells[row] *= 2.0
        for per_cell in (e.carbon_mg, e.nitrogen_mg, e.silicon_mg):
            per_cell[row] /= 2.0
        for variable in range(len(e.extra_state)):
            e.extra_state[variable, row] /= 2.0 if community.heredity.is_amount[variable] else 1.0


@Stage
def turn_growth_into_cells(columns: range, community: Community, tallies: np.ndarray, w: Workspace) -> None:
    """Biomass-only, eq. 1 of the paper: the weight is fixed, and net growth changes the number of cells."""
    for taxon in range(len(w.constants)):
        s, weight_mg = segment_of(community, w, columns.start, taxon), community.initial_cell_mg[taxon, 0]
        gained = lost = 0.0
        count = 0
        for v in range(vectors_in(s.size)):
            born = where(is_real(s, v), s.cells[v] * (s.carbon_mg[v] - weight_mg) / weight_mg, 0.0)
            gained, lost = gained + most(born, 0.0), lost + most(-born, 0.0)
            count = append_places(vectors(w.parents.place, s.start), count, v, born > 0.0)
            shrink = weight_mg / s.carbon_mg[v]
            s.cells[v] /= shrink
            s.held_mg[N][v] *= shrink
            s.held_mg[SI][v] *= shrink
            s.carbon_mg[v] = weight_mg
            for variable, is_amount in enumerate(community.heredity.is_amount):
                if is_amount:
                    extra_state_of(w.ensembles, s.start, variable)[v] *= shrink
        w.parents.length[columns.start, taxon] = count
        tallies[columns.start, taxon, DIVISIONS] += lane_sum(gained)
        tallies[columns.start, taxon, STARVATION] += lane_sum(lost)
