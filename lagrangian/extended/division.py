"""Which ensembles divide, where that depends on the time of day or on their own fission weight."""

import math

import numpy as np

from lagrangian.cells.column_rates import Segment, is_real
from lagrangian.cells.community import Community
from lagrangian.extended.extension import FISSION, MAX_DIVISION, Extension, ExtraScratch, Further, parameters_at
from lagrangian.store.random_numbers import high_half, random_bits, unit
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import ONE, ZERO, exp32, log32, mean_decay32
from phytowalk_runtime.simd.lane_memory import Vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, where
from phytowalk_runtime.simd.picking import append_places


@inlined
def open_days(x: Extension, taxon: int, column: int, step: int) -> float:
    """The step's length, times the gate at its middle."""
    from_peak = x.gates.solar_days[column] + (step - 0.5) * x.step_days - x.gates.peak_days[taxon]
    return x.step_days * math.exp(x.gates.sharpness[taxon] * (math.cos(2.0 * math.pi * from_peak) - 1.0))


@inlined
def division_chance(x: Extension, community: Community, taxon: int, p: Vectors, days: float, carbon_mg: Lanes) -> Lanes:
    """In this step. No cell divides whose smaller daughter would starve."""
    weight_mg = cast(carbon_mg, np.float32)
    if not x.gates.is_gated[taxon]:
        return cast(where(weight_mg >= p[FISSION], ONE, ZERO), np.float64)
    expected = p[MAX_DIVISION] * days / (1.0 + exp32(x.gates.size_exponent[taxon] * log32(p[FISSION] / weight_mg)))
    is_viable = carbon_mg * community.heredity.daughter_share[taxon] > community.starvation_mg[taxon]
    return where(is_viable, cast(expected * mean_decay32(expected), np.float64), 0.0)


@kernel
def list_mothers(
    x: Extension,
    community: Community,
    taxon: int,
    when: tuple[int, int],
    s: Segment,
    ids: Vectors,
    further: Further,
    places: Vectors,
    extra: ExtraScratch,
) -> int:
    """`when` is the column and the step. A whole ensemble divides, or none of it."""
    days, key, count = open_days(x, taxon, *when), random_bits(x.gates.key, when[1]), 0
    for v in range(vectors_in(s.size)):
        chance = division_chance(x, community, taxon, parameters_at(x, taxon, further, v, extra), days, s.masses[0][v])
        count = append_places(places, count, v, (unit(high_half(random_bits(key, ids[v]))) < chance) & is_real(s, v))
    return count
