"""A user's own rate functions. They are compiled apart and called by address, so the cached kernels stay valid."""

from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.unsafe.ndarray import to_fixed_tuple

from lagrangian.cells import batch
from lagrangian.cells.batch import EXTRA_STATE, FIXED, GROWN, PAR, QUOTA, RESPIRED, UPTAKE, WEIGHT_MG
from lagrangian.cells.constants import SI, N
from lagrangian.cells.heredity import seeded_values
from lagrangian.cells.taxa import Taxon
from lagrangian.store.state import CellState
from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.simd.lanes import LANES

_ROWS = {"photosynthesis": FIXED, "basal_respiration": RESPIRED, "n_uptake": UPTAKE + N, "si_uptake": UPTAKE + SI}
# Of the fields of a `Cell`.
_SOURCES = (PAR, batch.CELSIUS, batch.DIN_MG, batch.DRSI_MG, batch.DEPTH_M, WEIGHT_MG, QUOTA + N, QUOTA + SI)
_MOST_PER_STEP, _LARGEST = 0.5, 1e30
_POINTER = types.CPointer(types.float32)


class Cell(NamedTuple):
    """What a rate function is given, beside the extra variables that its taxon has."""

    par_umol_per_m2_per_s: float
    celsius: float
    din_mg_per_m3: float
    drsi_mg_per_m3: float
    depth_m: float
    weight_mg_c: float
    n_quota: float
    si_quota: float


@intrinsic
def call_own_functions(_typing: Any, _address: Any, cells: Any) -> Any:
    """Let a taxon's functions replace their rows in one vector's batch."""

    def generate(context: Any, builder: Any, _called: Any, values: Any) -> None:
        data = context.make_array(cells)(context, builder, values[1]).data
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [data.type]).as_pointer()), [data])

    return types.void(types.int64, cells), generate


def _compiled(function: Any, key: str, cell_type: Any) -> Any:
    try:
        signature = types.float64(numba.typeof(cell_type(*[0.0] * len(cell_type._fields))))
        return numba.njit(signature, error_model="numpy")(getattr(function, "py_func", function))
    except (numba.NumbaError, TypeError) as error:
        reason = " ".join([line.strip() for line in str(error).splitlines() if line.strip()][:4])
        raise InputError(
            f"{key} must be a function that numba can compile, from one cell ({', '.join(cell_type._fields)}) to a"
            f" number. numba says: {reason}"
        ) from error


class _Slot(NamedTuple):
    """Where a function's change in a step goes, and the range in which that must lie."""

    function: Callable[..., float] | str
    row: int
    least: float
    most: float


def _over_lanes(
    rate: Any, cell_type: Any, sources: np.ndarray, slot: _Slot, light_weights: np.ndarray, days: float, before: Any
) -> Any:
    """`sources` has the row of each of the cell's fields."""
    (_, row, least, most), fields, weight = slot, len(sources), Cell._fields.index("weight_mg_c")

    @numba.njit(error_model="numpy")
    def apply(cells: np.ndarray, faults: np.ndarray) -> None:
        before(cells, faults)
        values = np.empty(fields)
        for i in range(LANES):
            c, per_day = cells[:, i], 0.0
            for field in range(fields):
                values[field] = c[sources[field]]
            values[weight] *= c[GROWN]
            for node in range(len(light_weights) if c[WEIGHT_MG] > 0 else 0):
                values[0] = c[PAR + node]
                try:
                    per_day += light_weights[node] * rate(cell_type(*to_fixed_tuple(values, fields)))
                except Exception:
                    per_day = np.nan
            if not least <= per_day * days <= most:
                faults[row], per_day = per_day, 0.0
            c[row] = per_day * days

    return apply


def _entry(apply: Any, faults: np.ndarray) -> Any:
    address, rows = faults.ctypes.data, len(faults)

    @intrinsic
    def fault_pointer(_typing: Any) -> Any:
        pointer = ir.IntType(64)(address).inttoptr(ir.DoubleType().as_pointer())
        return types.CPointer(types.float64)(), lambda *_: pointer

    def enter(cells: Any) -> None:
        apply(numba.carray(cells, (rows, LANES)), numba.carray(fault_pointer(), rows))

    return numba.cfunc(types.void(_POINTER))(enter)


def functions_of(taxon: Taxon, state: CellState) -> dict[str, _Slot]:
    """By their keys within the taxon."""
    slots = {
        f"own_rates.{process}": _Slot(function, _ROWS[process], 0.0, _MOST_PER_STEP)
        for process, function in taxon.own_rates.items()
    }
    return slots | {
        f"own_state.{name}.rate": _Slot(own.rate, EXTRA_STATE + 2 * state.row_of(name) + 1, -_LARGEST, _LARGEST)
        for name, own in taxon.own_state.items()
        if own.rate is not None
    }


class RateFunctions:
    """The compiled functions of every taxon. `light_weights` average over a gridded layer's depths.

    `faults` is (taxon, row of a batch). It keeps a bad rate at its change's row, and an amount that went below
    zero at its value's.
    """

    def __init__(self, taxa: Mapping[str, Taxon], state: CellState, light_weights: np.ndarray, days: float) -> None:
        self._names, self._days = list(taxa), days
        self._slots = [functions_of(taxon, state) for taxon in taxa.values()]
        self.faults = np.zeros((len(taxa), EXTRA_STATE + 2 * len(state.extra_state)))
        self._entries = []
        for (name, taxon), slots, faults in zip(taxa.items(), self._slots, self.faults, strict=True):
            apply, extra_state = numba.njit(lambda cells, faults: None) if slots else None, list(seeded_values(taxon))
            fields = [*Cell._fields, *(variable.replace(".", "_") for variable in extra_state)]
            cell_type = namedtuple("Cell", fields) if slots and extra_state else Cell  # type: ignore[misc]
            sources = np.array([*_SOURCES, *(EXTRA_STATE + 2 * state.row_of(variable) for variable in extra_state)])
            for key, slot in slots.items():
                rate = _compiled(slot.function, f"taxa.{name}.{key}", cell_type)
                apply = _over_lanes(rate, cell_type, sources, slot, light_weights, days, apply)
            self._entries.append(_entry(apply, faults) if slots else None)
        self.addresses: list[int | None] = [entry and entry.address for entry in self._entries]

    def require_sound(self) -> None:
        for taxon, row in np.argwhere(self.faults != 0) if any(self.addresses) else ():
            by_row = {slot.row: f"taxa.{self._names[taxon]}.{key}" for key, slot in self._slots[taxon].items()}
            value = self.faults[taxon, row]
            if row not in by_row:
                raise RunError(
                    f"{by_row[row + 1]} took an amount below zero. Let its loss fall with the amount, or"
                    ' shorten time.step_minutes. A variable of the kind "property" may be negative.'
                )
            allowed = f"lie between 0 and {_MOST_PER_STEP / self._days:g}" if row < EXTRA_STATE else "be finite"
            raise RunError(
                f"{by_row[row]} gave {value:g} per day, or raised an error. At this step a rate must {allowed}."
            )
