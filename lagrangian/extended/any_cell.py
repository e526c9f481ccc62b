"""One step of any cell: either physiology, with up to three nutrients, heritable parameters and a user's functions."""

import numpy as np

from eulerian_fields.light import Bands
from lagrangian.cells.column_rates import Scratch, Segment, is_real, load_batch, quotas_of
from lagrangian.cells.own_rates import FURTHER, OwnRates, describe_cells, replaced
from lagrangian.cells.physiology import (
    Batch,
    Cell,
    Tick,
    Use,
    advance_cells,
    batch_of,
    carbon_fixed,
    exchange,
    light_saturation,
    net_growth,
    relative_quota,
    seeks,
    turned,
    unpack_constants,
)
from lagrangian.cells.surroundings import dip_at, surroundings_at
from lagrangian.extended.extension import (
    BASAL,
    BIOSYNTHESIS,
    BIOSYNTHESIS_COST,
    CHLOROPHYLL_DECAY,
    DAY_RESPIRATION,
    DIP_SATURATION,
    EXCRETION,
    FIRST_QUOTA,
    GAIN,
    HALF_LIGHT,
    HALF_SATURATION,
    LOSS,
    MAX_CHLOROPHYLL,
    MAX_EXCRETION,
    MAX_UPTAKE,
    MIN_QUOTA,
    NIGHT_RESPIRATION,
    OPTIMUM,
    PHOTOSYNTHESIS,
    QUOTA,
    SATURATION,
    SI,
    THERMAL_WIDTH,
    UPTAKE,
    Extension,
    ExtraScratch,
    Further,
    N,
    P,
    change_of,
    parameters_at,
    quota_range,
    row_for,
    variable_of,
)
from lagrangian.extended.geider import absorbed, fill_at_most, geider_rates
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import HALF, ONE, ZERO, exp32
from phytowalk_runtime.simd.lane_memory import Vectors, vectors, vectors_in
from phytowalk_runtime.simd.lanes import Lanes, cast, least, most, where

Setting = tuple[int, Tick, Bands, float]  # a column's layers, its tick and light, and its stretch


@inlined
def _paper_cell(usual: Cell, p: Vectors) -> Cell:
    own = p[PHOTOSYNTHESIS], 3.0 * p[HALF_LIGHT] * p[HALF_LIGHT], p[BASAL], p[DAY_RESPIRATION], p[NIGHT_RESPIRATION]
    return Cell(*own, *usual[5:])  # type: ignore[call-arg]


@inlined
def _paper_use(p: Vectors, nutrient: int, regulated: np.float32) -> Use:
    return Use(
        p[row_for(nutrient, MIN_QUOTA)],
        regulated / quota_range(p, nutrient),
        p[row_for(nutrient, MAX_UPTAKE)],
        p[row_for(nutrient, HALF_SATURATION)],
        regulated * p[row_for(nutrient, MAX_EXCRETION)],
    )


@inlined
def _paper_rates(
    cell: Cell, p: Vectors, work: Vectors, uses: np.ndarray, regulated: np.float32, par: Lanes, active_days: Lanes
) -> Lanes:
    """As `geider_rates`."""
    hungriest = ZERO
    for nutrient in range(len(uses)):
        if uses[nutrient]:
            use = _paper_use(p, nutrient, regulated)
            uptake, excretion, hunger = exchange(cell, use, work[QUOTA + nutrient], work[SATURATION + nutrient])
            work[UPTAKE + nutrient], work[EXCRETION + nutrient] = uptake * active_days, excretion * active_days
            hungriest = most(hunger, hungriest)
    return carbon_fixed(cell, light_saturation(cell, par), active_days, hungriest)


@inlined
def _about_optimum(x: Extension, p: Vectors, celsius: Lanes) -> Lanes:
    """A bell, whose peak lies on the Q10 curve."""
    apart = (celsius - p[OPTIMUM]) / p[THERMAL_WIDTH]
    return exp32((p[OPTIMUM] - x.reference_celsius) * x.q10_per_celsius - 0.5 * apart * apart)


@inlined
def _by_own_functions(
    x: Extension,
    taxon: int,
    further: Further,
    v: int,
    share: np.float32,
    carbon: Lanes,
    usual: tuple[Lanes, Lanes],
    extra: ExtraScratch,
) -> tuple[Lanes, Lanes]:
    """Returns the carbon fixed and respired. Before the second stage, the changes are those to the step's middle."""
    rows, work = vectors(extra.own_cells, 0), vectors(extra.work, 0)
    for variable in range(len(further.values)):
        rows[FURTHER + 2 * variable] = cast(variable_of(further, variable)[v], np.float32)
        if share == ONE:
            change = change_of(extra, taxon, GAIN, variable)[v] - change_of(extra, taxon, LOSS, variable)[v]
            rows[FURTHER + 2 * variable] += change
    own, state = OwnRates(x.addresses[taxon], extra.own_cells), (work[QUOTA + N], work[QUOTA + SI], carbon)
    uptakes = work[UPTAKE + N], work[UPTAKE + SI]
    fixed, basal, work[UPTAKE + N], work[UPTAKE + SI] = replaced(own, 0, state, (*usual, *uptakes))
    for variable in range(len(further.values)):
        if x.has_rate[taxon, variable]:
            change_of(extra, taxon, GAIN, variable)[v] = share * rows[FURTHER + 2 * variable + 1]
    return fixed, basal


@kernel
def _advance(
    x: Extension, taxon: int, row: np.ndarray, s: Segment, further: Further, setting: Setting, scratch: Scratch
) -> None:
    """One midpoint (RK2) step, into the taxon's batch and changes.

    Geider's cell has no use for `daylight_fixed`, so keeps there the share of light that it wasted before dusk.
    """
    (layers, tick, bands, stretch), extra, batch = setting, scratch.extra, batch_of(scratch.batches, taxon)
    work, uses, is_geider, usual = vectors(extra.work, 0), x.uses[taxon], x.is_geider[taxon], unpack_constants(row)[0]
    for v in range(vectors_in(s.size)):
        p, carbon_mg = parameters_at(x, taxon, further, v, extra), cast(s.masses[0][v], np.float32)
        par, din, drsi, warmth, celsius = surroundings_at(scratch.table, layers, bands, s.depth_m[v], s.layer[v])
        warm_days = active_days = warmth * tick.days
        if x.has_optimum[taxon]:
            active_days = _about_optimum(x, p, celsius) * tick.days
        work[FIRST_QUOTA + N], work[FIRST_QUOTA + SI] = quotas_of(s.masses[0][v], s.masses[1][v], s.masses[2][v])
        work[SATURATION + N], work[SATURATION + SI] = din, drsi
        if uses[P]:
            work[FIRST_QUOTA + P] = cast(variable_of(further, x.phosphorus)[v], np.float32) / carbon_mg
            work[SATURATION + P] = dip_at(scratch.table, layers, s.depth_m[v], s.layer[v])
        for nutrient in range(len(uses)):
            work[QUOTA + nutrient], work[UPTAKE + nutrient], work[EXCRETION + nutrient] = (
                work[FIRST_QUOTA + nutrient],
                0.0,
                0.0,
            )
            work[SATURATION + nutrient] /= work[SATURATION + nutrient] + p[row_for(nutrient, HALF_SATURATION)]
        if x.addresses[taxon]:
            around = par, celsius, din, drsi, s.depth_m[v] * np.float32(stretch)
            describe_cells(extra.own_cells, 0, 0, around, where(is_real(s, v), carbon_mg, 0.0))
        first_chl = cast(variable_of(further, x.chlorophyll)[v], np.float32) / carbon_mg if is_geider else ZERO
        carbon, chl_quota, cell = ONE, first_chl, _paper_cell(usual, p)
        for stage in range(2):
            share, unsaturated = ONE if stage else HALF, absorbed(p, chl_quota, par, tick.days)
            if is_geider:
                fixed = geider_rates(p, work, uses, x.is_inhibited[taxon], unsaturated, active_days, warm_days)
            else:
                fixed = _paper_rates(cell, p, work, uses, x.regulated, par, active_days)
            basal = p[BASAL] * x.respiration_factor * warm_days
            if x.addresses[taxon]:
                fixed, basal = _by_own_functions(x, taxon, further, v, share, carbon, (fixed, basal), extra)
            scale, chl_change = share * carbon, ZERO  # from here on, changes are per unit of the first carbon
            for nutrient in range(len(uses)):
                if uses[nutrient]:
                    work[UPTAKE + nutrient] *= scale
                    work[EXCRETION + nutrient] = least(
                        scale * work[EXCRETION + nutrient], 0.5 * work[FIRST_QUOTA + nutrient]
                    )
            if is_geider:
                growth = fill_at_most(p, work, uses, scale * (fixed - basal))
                memory = where(unsaturated > 0.0, most(1.0 - fixed / unsaturated, 0.0), s.daylight_fixed[v])
                made = p[MAX_CHLOROPHYLL] * (1.0 - memory) * work[UPTAKE + N]
                decayed = least(scale * p[CHLOROPHYLL_DECAY] * warm_days * chl_quota, 0.5 * first_chl)
                change_of(extra, taxon, GAIN, x.chlorophyll)[v] = made * carbon_mg
                change_of(extra, taxon, LOSS, x.chlorophyll)[v] = decayed * carbon_mg
                change_of(extra, taxon, BIOSYNTHESIS_COST, 0)[v], chl_change = (
                    p[BIOSYNTHESIS] * work[UPTAKE + N],
                    made - decayed,
                )
            else:
                growth = scale * net_growth(cell, tick, fixed, basal, s.daylight_fixed[v])
                memory = s.daylight_fixed[v] * tick.remembered + fixed
            if uses[P]:
                change_of(extra, taxon, GAIN, x.phosphorus)[v] = work[UPTAKE + P] * carbon_mg
                change_of(extra, taxon, LOSS, x.phosphorus)[v] = work[EXCRETION + P] * carbon_mg
            if stage:
                batch.fixed[v], batch.growth[v], batch.daylight_fixed[v] = scale * fixed, growth, memory
            else:
                carbon = 1.0 + growth
                per_carbon = 1.0 / carbon
                chl_quota = (first_chl + chl_change) * per_carbon
                for nutrient in range(len(uses)):
                    gain = work[UPTAKE + nutrient] - work[EXCRETION + nutrient]
                    work[QUOTA + nutrient] = (work[FIRST_QUOTA + nutrient] + gain) * per_carbon
        batch.n_uptake[v], batch.n_excretion[v] = work[UPTAKE + N], work[EXCRETION + N]
        batch.si_uptake[v], batch.si_excretion[v] = work[UPTAKE + SI], work[EXCRETION + SI]
        batch.din_saturation[v], batch.drsi_saturation[v] = work[SATURATION + N], work[SATURATION + SI]
        change_of(extra, taxon, DIP_SATURATION, 0)[v] = work[SATURATION + P]


@inlined
def is_plain(extension: Extension | None, taxon: int) -> bool:
    if extension is None:
        return True
    return extension.is_plain[taxon]


@inlined
def find_changes(
    extension: Extension | None,
    taxon: int,
    row: np.ndarray,
    s: Segment,
    further: Further,
    setting: Setting,
    scratch: Scratch,
) -> None:
    """Fill a taxon's batch with the coming step's changes."""
    if is_plain(extension, taxon):
        batch, (layers, tick, bands, _) = batch_of(scratch.batches, taxon), setting
        load_batch(s, scratch.table, layers, row, bands, batch)
        advance_cells(row, tick, batch, s.size, None)
    elif extension is not None:
        _advance(extension, taxon, row, s, further, setting, scratch)


@kernel
def steer(
    x: Extension,
    taxon: int,
    row: np.ndarray,
    s: Segment,
    further: Further,
    holding_m: float,
    batch: Batch,
    extra: ExtraScratch,
) -> None:
    """Set each motion state, by all the nutrients that the taxon uses."""
    cell, uses = unpack_constants(row)[0], x.uses[taxon]
    for v in range(vectors_in(s.size)):
        p, per_mg = parameters_at(x, taxon, further, v, extra), 1.0 / cast(s.masses[0][v], np.float32)
        lowest = relative_quota(_paper_use(p, N, x.regulated), cast(s.masses[1][v], np.float32) * per_mg)
        is_seeking = seeks(cell, lowest, batch.din_saturation[v])
        for nutrient in (SI, P):
            if uses[nutrient]:
                amount_mg = s.masses[2][v] if nutrient == SI else variable_of(further, x.phosphorus)[v]
                saturation = (
                    batch.drsi_saturation[v] if nutrient == SI else change_of(extra, taxon, DIP_SATURATION, 0)[v]
                )
                relative = relative_quota(_paper_use(p, nutrient, x.regulated), cast(amount_mg, np.float32) * per_mg)
                lowest, is_seeking = least(lowest, relative), is_seeking | seeks(cell, relative, saturation)
        s.motion[v] = turned(cell, s.motion[v], lowest, is_seeking, s.depth_m[v] >= holding_m)
