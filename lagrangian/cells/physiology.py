"""One step of a cell's carbon and quotas, for any physiology, and for ensembles and a grid's classes alike.

Rates are in single precision. They are applied to masses in double precision, and the water gets exactly what the
cells lose, so conservation does not depend on the rates' precision.
"""

from collections.abc import Callable

import numpy as np

from forcing.geometry.grid import Geometry
from lagrangian.cells.batch import (
    ACTIVE_DAYS,
    CELSIUS,
    DEPTH_M,
    DIN_MG,
    DRSI_MG,
    EXCRETION,
    EXTRA_STATE,
    FIRST_QUOTA,
    FIXED,
    GROWN,
    GROWTH,
    PAR,
    QUOTA,
    RESPIRED,
    SATURATION,
    UPTAKE,
    WARM_DAYS,
    WEIGHT_MG,
)
from lagrangian.cells.community import Community
from lagrangian.cells.constants import (
    BASAL,
    CHL,
    HALF_SATURATION,
    NUTRIENT_COUNT,
    OPTIMUM,
    Q10_PER_CELSIUS,
    REFERENCE_CELSIUS,
    RESPIRATION_FACTOR,
    SI,
    STEP_DAYS,
    THERMAL_WIDTH,
    N,
    P,
    row_for,
)
from lagrangian.cells.daylight import Tick, sun_over
from lagrangian.cells.own_rates import call_own_functions
from lagrangian.cells.surroundings import TEMPERATURE, WARMTH, Place, dissolved_at, par_at, place_in, value_at
from lagrangian.cells.workspace import Segment, Workspace, batch_at, constants_at, extra_state_of, is_real, segment_of
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import HALF, ONE, exp32
from phytowalk_runtime.simd.lane_memory import Vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, least, where


@inlined
def _about_optimum(p: Vectors, celsius: Lanes) -> Lanes:
    """A bell, whose peak lies on the Q10 curve."""
    apart = (celsius - p[OPTIMUM]) / p[THERMAL_WIDTH]
    return exp32((p[OPTIMUM] - p[REFERENCE_CELSIUS]) * p[Q10_PER_CELSIUS] - 0.5 * apart * apart)


@inlined
def _meet_water(p: Vectors, b: Vectors, s: Segment, has_optimum: bool, table: np.ndarray, place: Place) -> None:
    b[WARM_DAYS] = b[ACTIVE_DAYS] = value_at(table, WARMTH, place) * p[STEP_DAYS]
    if has_optimum:
        b[ACTIVE_DAYS] = _about_optimum(p, value_at(table, TEMPERATURE, place)) * p[STEP_DAYS]
    for nutrient in range(NUTRIENT_COUNT):
        if s.uses[nutrient]:
            mg_per_m3 = dissolved_at(table, nutrient, place)
            b[SATURATION + nutrient] = mg_per_m3 / (mg_per_m3 + p[row_for(nutrient, HALF_SATURATION)])


@inlined
def _describe_cells(b: Vectors, s: Segment, v: int, stretch: float, table: np.ndarray, place: Place) -> None:
    """What only a user's functions are told. They pass over the lanes whose weight is 0."""
    b[CELSIUS], b[DEPTH_M] = value_at(table, TEMPERATURE, place), s.depth_m[v] * np.float32(stretch)
    b[DIN_MG], b[DRSI_MG] = dissolved_at(table, N, place), dissolved_at(table, SI, place)
    b[WEIGHT_MG], b[GROWN] = where(is_real(s, v), cast(s.carbon_mg[v], np.float32), 0.0), ONE


@inlined
def _by_own_functions(address: int, community: Community, w: Workspace, s: Segment, v: int, is_midway: bool) -> None:
    b = batch_at(w, s, v)
    for variable in range(len(w.ensembles.extra_state)):
        value = cast(extra_state_of(w.ensembles, s.start, variable)[v], np.float32)
        b[EXTRA_STATE + 2 * variable] = value + 0.5 * b[EXTRA_STATE + 2 * variable + 1] if is_midway else value
    for held, variable in ((P, 0), (CHL, community.chlorophyll)):
        if s.uses[held]:
            b[EXTRA_STATE + 2 * variable] = b[QUOTA + held] * b[WEIGHT_MG] * b[GROWN]
    call_own_functions(address, w.batches[s.taxon, v])


def midpoint_step(quotas: int, rates: Callable[..., None], growth: Callable[..., Lanes]) -> Callable[..., None]:
    """The step of a physiology that has so many of N, Si, P and chlorophyll, compiled with its two functions.

    `rates` fills a batch's `FIXED`, `UPTAKE` and `EXCRETION` at its `QUOTA`, per unit of the carbon that it has then.
    A user's functions may replace some. The last two are then scaled to the first carbon and the stage's length, and
    `growth` is given that scale. It returns the net growth, and fills `MEMORY`.
    """

    @inlined
    def take_stage(is_last: bool, own: int | None, tick: Tick, community: Community, w: Workspace, s: Segment) -> None:
        """A loop this short lets the processor overlap one vector's work with the next's."""
        for v in range(vectors_in(s.size)):
            p, b = constants_at(community, w, s, v), batch_at(w, s, v)
            rates(p, b, s, community, not is_last)
            b[RESPIRED] = p[BASAL] * p[RESPIRATION_FACTOR] * b[WARM_DAYS]
            if own is not None:
                _by_own_functions(own, community, w, s, v, is_last)
            scale = b[GROWN] if is_last else HALF
            for nutrient in range(NUTRIENT_COUNT):
                if s.uses[nutrient]:
                    b[UPTAKE + nutrient] *= scale
                    b[EXCRETION + nutrient] = least(scale * b[EXCRETION + nutrient], 0.5 * b[FIRST_QUOTA + nutrient])
            grown = growth(p, b, s, scale, s.memory[v], tick)
            if is_last:
                b[FIXED], b[GROWTH] = scale * b[FIXED], grown
                continue
            b[GROWN], per_carbon = 1.0 + grown, 1.0 / (1.0 + grown)
            for held in range(quotas):
                if s.uses[held]:
                    b[QUOTA + held] = (b[FIRST_QUOTA + held] + (b[UPTAKE + held] - b[EXCRETION + held])) * per_carbon

    @inlined
    def find_changes(
        column: int, taxon: int, own: int | None, geometry: Geometry, community: Community, w: Workspace
    ) -> None:
        """One midpoint (RK2) step into the taxon's batches, in surroundings that are held for the step."""
        s, nodes, table = segment_of(community, w, column, taxon), community.light_nodes, w.table
        layers, stretch, has_optimum = geometry.layers[column], geometry.stretch[column], community.has_optimum[taxon]
        tick, bands = sun_over(w.sun, 0, stretch)
        for v in range(vectors_in(s.size)):
            p, b = constants_at(community, w, s, v), batch_at(w, s, v)
            place, per_mg = place_in(table, layers, s.depth_m[v], s.layer[v]), 1.0 / cast(s.carbon_mg[v], np.float32)
            _meet_water(p, b, s, has_optimum, table, place)
            for held in range(quotas):
                if s.uses[held]:
                    b[FIRST_QUOTA + held] = b[QUOTA + held] = cast(s.held_mg[held][v], np.float32) * per_mg
            if own is not None:
                _describe_cells(b, s, v, stretch, table, place)
        for node in range(len(nodes)):
            lower = nodes[node, 0]
            for v in range(vectors_in(s.size)):
                place = place_in(table, layers, s.depth_m[v], s.layer[v])
                batch_at(w, s, v)[PAR + node] = par_at(table, bands, place, lower)
        take_stage(False, own, tick, community, w, s)
        take_stage(True, own, tick, community, w, s)

    return find_changes
