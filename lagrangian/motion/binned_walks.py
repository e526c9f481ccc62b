"""The two walks that see a profile on fine bins: chooses each column's, and its sub-steps, and runs it."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import bed_velocity
from forcing.geometry.grid import Geometry
from forcing.water.profiles import Profiles
from lagrangian.cells.steering import speed
from lagrangian.motion.implicit_walk import tabulate_jumps, walk_implicitly
from lagrangian.motion.metropolis import HANDED_OVER
from lagrangian.motion.spline import face_means, fit_spline, longest_substep_s, tabulate_spline
from lagrangian.motion.visser import Walkers, longest_filtering_substep_s, spared_by_bed, walk_visser
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.look_ahead import LookAhead, list_column, new_look_ahead
from lagrangian.store.random_numbers import high_half, random_bits
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.fast_math import ONE
from phytowalk_runtime.simd.lane_memory import aligned, rows_of, vectors, vectors_in
from phytowalk_runtime.simd.lanes import LANES, least, most
from phytowalk_runtime.stages import Stage, Task
from phytowalk_runtime.workers import COLUMNS_IN_TURN

IMPLICIT = 0  # in place of a number of sub-steps
_FEWEST_BINS = 40
_STRETCH_RUNG = 0.02  # a column is tabulated again when its depth has changed by this share
_ENSEMBLE_STEPS, _IMPLICIT_STEPS = range(2)
_BLOCK = 368  # ensembles walked together, few enough to stay in the first-level cache


class BenthicFilter(NamedTuple):
    """A benthic filter: the water that it clears, and the sinking that helps to supply it."""

    filtering_m_per_s: float = 0.0
    sinking_m_per_s: float = 0.0


class _Tables(NamedTuple):
    offered: np.ndarray  # (column): `HANDED_OVER` where these walks are to take it
    bins: np.ndarray  # (column)
    start: np.ndarray  # (column): where its bins + 1 faces begin
    stretch: np.ndarray  # (column): that for which it was tabulated
    substeps: np.ndarray  # (column)
    spared: np.ndarray  # (column): the share of its cells that an ensemble keeps when it meets the bed
    spline: np.ndarray  # (face, 4)
    jumps: np.ndarray  # (face, 4)


class _Scratch(NamedTuple):
    profile: np.ndarray
    singles: np.ndarray
    stream: np.ndarray
    integers: np.ndarray
    levels: np.ndarray
    ahead: LookAhead


def _new_scratch(bins: int) -> _Scratch:
    return _Scratch(
        aligned((4, (bins // LANES + 3) * LANES), float),
        aligned((6, _BLOCK), np.float32),
        aligned((_BLOCK,), np.uint32),
        aligned((2, _BLOCK), np.int32),
        aligned((_BLOCK,), float),
        new_look_ahead(),
    )


def walk_bins(bed_m: np.ndarray, bin_m: float) -> np.ndarray:
    return np.maximum(np.ceil(np.round(bed_m / bin_m, 6)), _FEWEST_BINS).astype(np.int64)


@Stage
def _tabulate(
    columns: range,
    mixing: Profiles,
    bed: BenthicFilter,
    is_new: bool,
    geometry: Geometry,
    step_s: float,
    max_substeps: int,
    tolerance: float,
    swim_m_per_s: float,
    tables: _Tables,
    scratch: _Scratch,
) -> None:
    work = scratch.profile
    target, weights = work[0], work[1]
    for column in columns:
        if tables.offered[column] != HANDED_OVER:
            tables.stretch[column] = 0.0  # its table goes out of date
            continue
        stretch = np.exp(np.rint(np.log(geometry.stretch[column]) / _STRETCH_RUNG) * _STRETCH_RUNG)
        if geometry.is_strip[column] or not (is_new or stretch != tables.stretch[column]):
            continue
        bins, start, tables.stretch[column] = tables.bins[column], tables.start[column], stretch
        to_bed_m_per_s = face_means(mixing, column, bins, geometry.bed_m[column] / bins, target) / stretch
        bin_m = geometry.bed_m[column] / bins * stretch
        bed_slope = (target[bins] - target[bins - 1]) / bin_m
        longest_s = longest_filtering_substep_s(target[bins], bed_slope, bed.filtering_m_per_s)
        needed = max(np.ceil(step_s / longest_s), 1.0)
        if needed <= max_substeps and fit_spline(target, bins, weights, work[2]):
            longest_s = longest_substep_s(weights, bins, bin_m, tolerance, swim_m_per_s, work[2], work[3])
            needed = max(np.ceil(step_s / longest_s), needed)
        else:
            needed = np.inf
        if needed <= max_substeps:
            tables.substeps[column] = int(needed)
            tables.spared[column] = spared_by_bed(target[bins], bed.filtering_m_per_s, step_s / needed)
            tabulate_spline(weights, bins, step_s / needed / bin_m**2, tables.spline[start:])
        else:
            conductance, tables.substeps[column] = work[2], IMPLICIT
            for face in range(bins):
                conductance[face] = target[face] / bin_m if face else 0.0
            conductance[bins] = bed_velocity(bed.filtering_m_per_s, bed.sinking_m_per_s, to_bed_m_per_s)
            tables.spared[column] = tabulate_jumps(conductance, bins, bin_m / step_s, tables.jumps[start:])


@inlined
def _filter(left: np.ndarray, start: int, count: int, e: Ensembles, eaten: np.ndarray) -> None:
    for i in range(count):
        if left[i] < ONE:
            row = start + i
            cells = e.cells[row] * (1.0 - left[i])
            e.cells[row] -= cells
            for place, per_cell in enumerate((1.0, e.carbon_mg[row], e.nitrogen_mg[row], e.silicon_mg[row])):
                eaten[place] += cells * per_cell
            if len(eaten) > 4:
                eaten[4] += cells * e.extra_state[0, row]


@Stage
def _walk(
    columns: range,
    swim_m: np.ndarray,
    key: np.uint64,
    geometry: Geometry,
    tables: _Tables,
    e: Ensembles,
    eaten: np.ndarray,
    counts: np.ndarray,
    scratch: _Scratch,
) -> None:
    singles, integers = scratch.singles, scratch.integers
    moving = vectors(singles[0], 0), vectors(singles[1], 0), vectors(singles[2], 0), vectors(singles[3], 0)
    spare = vectors(integers[0], 0), vectors(singles[4], 0), vectors(singles[5], 0)
    w = Walkers(*moving, vectors(scratch.stream, 0), *spare)
    for column in columns:
        if tables.offered[column] != HANDED_OVER:
            continue
        soon = column + COLUMNS_IN_TURN
        if soon < len(e.start):
            table_lines = min(tables.bins[soon] // 4 + 1, 48)
            list_column(scratch.ahead, e, soon, tables.spline[tables.start[soon] :], table_lines)
        for taxon in range(e.length.shape[1]):
            counts[column, _ENSEMBLE_STEPS] += e.length[column, taxon]
        if geometry.is_strip[column]:
            continue
        bins, first, substeps = tables.bins[column], tables.start[column], tables.substeps[column]
        bin_m, deepest_m = geometry.bed_m[column] / bins, geometry.deepest_m[column]
        per_m, spared = np.float32(1.0 / bin_m), tables.spared[column]
        counts[column, _IMPLICIT_STEPS] += substeps == IMPLICIT
        for taxon in range(e.length.shape[1]):
            rows_of(eaten[column, taxon], 0, 4)[0], eaten[column, taxon, -1] = 0.0, 0.0
            upward = np.float32(swim_m[taxon, 0] * per_m / (max(substeps, 1) * tables.stretch[column]))
            downward = np.float32(swim_m[taxon, 1] * per_m / (max(substeps, 1) * tables.stretch[column]))
            end = e.start[column, taxon] + e.length[column, taxon]
            for start in range(e.start[column, taxon], end, _BLOCK):
                count = min(_BLOCK, end - start)
                depth_m, motion, ids = vectors(e.depth_m, start), vectors(e.motion, start), vectors(e.id, start)
                for v in range(vectors_in(count)):
                    w.origin[v], w.swim[v] = depth_m[v] * per_m, speed(motion[v], upward, downward)
                    w.moved[v], w.left[v], w.stream[v] = 0.0, 1.0, high_half(random_bits(key, ids[v]))
                if substeps == IMPLICIT:
                    search = vectors(scratch.levels, 0), vectors(integers[1], 0)
                    walk_implicitly(tables.jumps[first:], bins, spared, count, w, *search)
                else:
                    walk_visser(tables.spline[first:], bins, substeps, spared, count, w, scratch.ahead)
                for v in range(vectors_in(count)):
                    depth_m[v] = least(most(depth_m[v] + w.moved[v] * bin_m, 0.0), deepest_m)
                if spared < ONE:
                    _filter(singles[3], start, count, e, eaten[column, taxon])


class BinnedWalks:
    """`tabulate` takes the mixing, the bed and whether they are new. It fills `substeps`."""

    def __init__(
        self,
        geometry: Geometry,
        offered: np.ndarray,
        bin_m: float,
        step_s: float,
        accuracy: tuple[int, float, float],
        threads: int,
    ) -> None:
        """`accuracy` is the most sub-steps, the tolerance, and the fastest swimming in m/s."""
        bins = walk_bins(geometry.bed_m, bin_m)
        rows = bins + 1 + LANES  # vectors overrun the last face
        faces, start = int(rows.sum()), np.cumsum(rows) - rows
        self._geometry, self.substeps = geometry, np.ones_like(bins)
        self._tables = _Tables(
            offered,
            bins,
            start,
            np.zeros(len(bins)),
            self.substeps,
            np.ones(len(bins), np.float32),
            aligned((faces, 4), np.float32),
            aligned((faces, 4), float),
        )
        self._scratch = [_new_scratch(bins.max()) for _ in range(threads)]
        self.tabulate = _tabulate(geometry, step_s, *accuracy, self._tables, scratch=self._scratch)

    def of(self, ensembles: Ensembles, eaten: np.ndarray, counts: np.ndarray) -> Task:
        return _walk(self._geometry, self._tables, ensembles, eaten, counts, scratch=self._scratch)
