"""The paper's cell, written once for ensembles and for the Eulerian twin. docs/model.md has the equations.

Rates are per unit carbon and in single precision. Callers apply them to double-precision masses, and give the grid
exactly what the cells lose, so conservation does not depend on the rates' precision.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from lagrangian.cells.own_rates import OwnRates, replaced
from lagrangian.cells.taxa import Biology, Nutrient, Taxon
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.fast_math import HALF, ONE, ZERO, exp32
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, Lanes, least, most, sqrt, where

UP, HOLDING, DOWN = np.int8(-1), np.int8(0), np.int8(1)
HOLDING_HEIGHT_M = 1.0
_HOLDING_SATURATION = np.float32(0.9)


class Use(NamedTuple):
    """One nutrient's constants."""

    min_quota: np.float32
    per_quota: np.float32  # 1 / (Qmax - Qmin)
    uptake_per_day: np.float32
    half_saturation: np.float32
    excretion_per_day: np.float32


class Cell(NamedTuple):
    """The other constants. With e = exp(-curvature (x - 1/2)), each sigmoid is 1 / (1 + e times its shift)."""

    photosynthesis_per_day: np.float32
    light_scale_squared: np.float32
    basal_per_day: np.float32  # at the growth reference temperature
    day_respiration: np.float32
    night_respiration: np.float32
    curvature: np.float32
    photosynthesis_shift: np.float32
    uptake_shift: np.float32
    excretion_shift: np.float32
    descend_below: np.float32
    ascend_above: np.float32


_USE_SIZE, _CELL_SIZE = len(Use._fields), len(Cell._fields)


def _use(nutrient: Nutrient | None, regulated: bool) -> list[float]:
    if nutrient is None:
        return [-100.0, 1.0, 0.0, 1.0, 0.0]  # always replete
    return [
        nutrient.min_quota_mg_per_mg_c,
        regulated / nutrient.quota_range,
        nutrient.max_uptake_per_day,
        nutrient.half_saturation_mg_per_m3,
        regulated * (nutrient.max_excretion_per_day or 0.0),
    ]


def pack_constants(taxon: Taxon, biology: Biology) -> np.ndarray:
    """A taxon as one row of numbers: its `Cell`, then its `Use` of nitrogen and of silicon."""
    regulated = biology.quota_dependence
    shifts = [math.exp(biology.sigmoid_curvature * (midpoint - 0.5)) for midpoint in (*biology.midpoints(), 1.0)]
    cell = [
        taxon.max_photosynthesis_per_day,
        3 * (taxon.half_saturation_umol_per_m2_per_s or 0.0) ** 2,
        taxon.basal_respiration_per_day * biology.respiration_factor(),
        taxon.day_respiration_fraction or 0.0,
        taxon.night_respiration_fraction or 0.0,
        biology.sigmoid_curvature,
        *(shifts if regulated else [0.0, 1e12, 1.0]),
        taxon.descend_below_relative_quota if regulated else -math.inf,
        taxon.ascend_above_relative_quota,
    ]
    return np.array(cell + _use(taxon.nitrogen, regulated) + _use(taxon.silicon, regulated), np.float32)


@inlined
def unpack_constants(row: np.ndarray) -> tuple[Cell, Use, Use]:
    nitrogen, silicon = row[_CELL_SIZE:], row[_CELL_SIZE + _USE_SIZE :]
    return (
        Cell(*to_fixed_tuple(row, _CELL_SIZE)),
        Use(*to_fixed_tuple(nitrogen, _USE_SIZE)),
        Use(*to_fixed_tuple(silicon, _USE_SIZE)),
    )


class Tick(NamedTuple):
    """One step, as the cells see it."""

    days: np.float32
    remembered: np.float32  # 0 if the last daylight is forgotten in this step, else 1
    dark_per_daylight: np.float32  # the dark part of the step, over the length of the last daylight


class Batch(NamedTuple):
    """Scratch for many cells: their state and surroundings in, and one step's changes per unit carbon out."""

    n_quota: Vectors
    si_quota: Vectors
    daylight_fixed: Vectors  # the integral of photosynthesis since dawn; updated
    light_saturation: Vectors
    din_saturation: Vectors
    drsi_saturation: Vectors
    warmth: Vectors  # the Q10 factor
    growth: Vectors
    n_uptake: Vectors
    n_excretion: Vectors
    si_uptake: Vectors
    si_excretion: Vectors
    fixed: Vectors  # gross photosynthesis


def new_batches(taxa: int, size: int) -> np.ndarray:
    """Memory (taxon, field, cell) for a batch of each taxon. An odd number of vectors keeps rows on separate lines."""
    return aligned((taxa, len(Batch._fields), (size // LANES + 1 | 1) * LANES), np.float32)


@inlined
def batch_of(memory: np.ndarray, taxon: int) -> Batch:
    m, n = memory[taxon], memory.shape[2]
    state = vectors(m, 0), vectors(m, n), vectors(m, 2 * n)
    around = vectors(m, 3 * n), vectors(m, 4 * n), vectors(m, 5 * n), vectors(m, 6 * n)
    nutrients = vectors(m, 8 * n), vectors(m, 9 * n), vectors(m, 10 * n), vectors(m, 11 * n)
    return Batch(*state, *around, vectors(m, 7 * n), *nutrients, vectors(m, 12 * n))


@inlined
def light_saturation(cell: Cell, par: Lanes) -> Lanes:
    """Smith's curve, I / sqrt(I^2 + 3 Ih^2), which is a half at Ih."""
    return par / sqrt(par * par + cell.light_scale_squared)


@inlined
def nutrient_saturation(use: Use, mg_per_m3: Lanes) -> Lanes:
    return mg_per_m3 / (mg_per_m3 + use.half_saturation)


@inlined
def is_used(use: Use) -> np.bool:
    return use.min_quota >= 0


@inlined
def relative_quota(use: Use, quota: Lanes) -> Lanes:
    return (quota - use.min_quota) * use.per_quota


@inlined
def exchange(cell: Cell, use: Use, quota: Lanes, saturation: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Uptake and excretion per day at the reference temperature, and the sigmoids' shared exponential."""
    hunger = exp32(cell.curvature * HALF - (quota - use.min_quota) * (cell.curvature * use.per_quota))
    appetite = hunger * cell.uptake_shift
    uptake = use.uptake_per_day * saturation * (appetite / (1.0 + appetite))
    return uptake, use.excretion_per_day / (1.0 + hunger * cell.excretion_shift), hunger


@inlined
def carbon_fixed(cell: Cell, saturation: Lanes, warm_days: Lanes, hunger: Lanes) -> Lanes:
    return cell.photosynthesis_per_day * saturation * warm_days / (1.0 + hunger * cell.photosynthesis_shift)


@inlined
def net_growth(cell: Cell, tick: Tick, fixed: Lanes, basal: Lanes, daylight_fixed: Lanes) -> Lanes:
    night = daylight_fixed * (cell.night_respiration * tick.dark_per_daylight)
    return (ONE - cell.day_respiration) * fixed - (basal + night)


@inlined
def _changes(
    constants: tuple[Cell, Use, Use], tick: Tick, batch: Batch, v: int, state: tuple[Lanes, ...], own: OwnRates | None
) -> tuple[Lanes, ...]:
    """Over a step at one `state` (N:C, Si:C, relative weight): C fixed and net, and N and Si taken up and excreted."""
    cell, nitrogen, silicon = constants
    warm_days = batch.warmth[v] * tick.days
    n_in, n_out, hunger = exchange(cell, nitrogen, state[0], batch.din_saturation[v])
    si_in = si_out = 0.0
    if is_used(silicon):
        si_in, si_out, si_hunger = exchange(cell, silicon, state[1], batch.drsi_saturation[v])
        hunger = most(hunger, si_hunger)
    fixed, basal = carbon_fixed(cell, batch.light_saturation[v], warm_days, hunger), cell.basal_per_day * warm_days
    fixed, basal, n_in, si_in = replaced(own, v, state, (fixed, basal, n_in * warm_days, si_in * warm_days))
    growth = net_growth(cell, tick, fixed, basal, batch.daylight_fixed[v])
    return fixed, growth, n_in, n_out * warm_days, si_in, si_out * warm_days


@kernel
def advance_cells(row: np.ndarray, tick: Tick, batch: Batch, count: int, own: OwnRates | None) -> None:
    """One midpoint (RK2) step of C, N and Si, in surroundings held for the step.

    Each stage is its own loop, short enough for the processor to overlap one vector's work with the next's.
    """
    constants = unpack_constants(row)
    n_midway, si_midway, carbon_midway = batch.n_uptake, batch.si_uptake, batch.growth
    for v in range(vectors_in(count)):
        n_quota, si_quota = batch.n_quota[v], batch.si_quota[v]
        _, growth, n_in, n_out, si_in, si_out = _changes(constants, tick, batch, v, (n_quota, si_quota, ONE), own)
        carbon = carbon_midway[v] = 1.0 + 0.5 * growth
        per_carbon = 1.0 / carbon
        n_midway[v] = (n_quota + 0.5 * (n_in - n_out)) * per_carbon
        si_midway[v] = (si_quota + 0.5 * (si_in - si_out)) * per_carbon
    for v in range(vectors_in(count)):
        carbon = carbon_midway[v]
        midway = n_midway[v], si_midway[v], carbon
        fixed, growth, n_in, n_out, si_in, si_out = _changes(constants, tick, batch, v, midway, own)
        batch.daylight_fixed[v] = batch.daylight_fixed[v] * tick.remembered + fixed
        batch.fixed[v], batch.growth[v] = carbon * fixed, carbon * growth
        batch.n_uptake[v], batch.si_uptake[v] = carbon * n_in, carbon * si_in
        batch.n_excretion[v] = least(carbon * n_out, 0.5 * batch.n_quota[v])
        batch.si_excretion[v] = least(carbon * si_out, 0.5 * batch.si_quota[v])


@inlined
def available_share(stock_mg: float, demand_mg: float) -> float:
    """The factor on every uptake in a control volume, so that together they leave a trace of what is there."""
    return min(1.0, (1.0 - 1e-12) * stock_mg / demand_mg) if demand_mg > 0.0 else 1.0


@inlined
def seeks(cell: Cell, relative: Lanes, saturation: Lanes) -> Lanes:
    """Whether a cell lacks a nutrient that richer water would give it faster."""
    return (relative <= cell.ascend_above) & (saturation <= _HOLDING_SATURATION)


@inlined
def turned(cell: Cell, motion: Lanes, least_relative: Lanes, is_seeking: Lanes, near_bed: Lanes) -> Lanes:
    """Rise until a quota runs low; then sink until all are full, but hold at the bed or where uptake is saturated."""
    rises = where(motion == UP, least_relative >= cell.descend_below, ~(least_relative <= cell.ascend_above))
    return where(rises, UP, where(is_seeking & ~near_bed, DOWN, HOLDING))


@inlined
def next_motion(
    constants: tuple[Cell, Use, Use], motion: Lanes, quotas: tuple[Lanes, Lanes], batch: Batch, v: int, near_bed: Lanes
) -> Lanes:
    cell, nitrogen, silicon = constants
    n, si = relative_quota(nitrogen, quotas[0]), relative_quota(silicon, quotas[1])
    is_seeking = seeks(cell, n, batch.din_saturation[v]) | seeks(cell, si, batch.drsi_saturation[v])
    return turned(cell, motion, least(n, si), is_seeking, near_bed)


@inlined
def speed(motion: Lanes, upward: float, downward: float) -> Lanes:
    """The speed through the water, positive down."""
    return where(motion == UP, -upward, where(motion == DOWN, downward, ZERO))
