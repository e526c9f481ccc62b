"""The estuary equation on a grid, with any time weight (McBride et al. 1993, Appendices 3 and 5)."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.column_solver import bed_velocity, solve_column
from eulerian_fields.estuary.coefficients import Coefficients
from eulerian_fields.estuary.column import EstuaryColumn
from eulerian_fields.estuary.reactions import BENTHOS, PROCESSES, Reactions, sum_processes, update_rates
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing
from phytowalk_runtime.stored import StoredAs

RESISTANCE, EXTRAPOLATED, CLOERN = range(3)


class Solver(Parameters):
    """The grid's scheme.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(solver=phytowalk.Solver(time_weight=1))
    """

    scheme: Literal["control-volume", "cloern"] = "control-volume"
    """cloern puts nodes on the boundaries, and does not conserve mass; it is there to show by how much."""
    time_weight: float = Field(default=0.5, ge=0, le=1)
    """0.5 is Crank-Nicolson, and second order; 1 is fully implicit, and 0 explicit."""
    bed: Literal["resistance", "extrapolated"] = needing(
        "scheme=control-volume", "biology.enabled", default="resistance"
    )
    """What control volumes give the filter: the flux through their last half cell, or BLEST's eq. A3.8."""
    keep_positive: bool = needing("scheme=control-volume", default=True)
    """A control-volume step that would go below zero is retaken, fully implicit and upwind; false is BLEST's way."""

    @property
    def boundary(self) -> int:
        return CLOERN if self.scheme == "cloern" else EXTRAPOLATED if self.bed == "extrapolated" else RESISTANCE


class Operator(NamedTuple):
    """storage dB/dt = storage supply - loss B - (flux out - flux in), in metres and days."""

    storage_m: np.ndarray
    loss: np.ndarray
    down: np.ndarray
    up: np.ndarray


def new_operator(thickness_m: np.ndarray, boundary: int) -> Operator:
    storage_m = thickness_m.copy()
    if boundary == CLOERN:
        storage_m[[0, -1]] = 0.0
    return Operator(storage_m, np.zeros(len(storage_m)), *np.zeros((2, len(storage_m) + 1)))


@kernel
def assemble(
    o: Operator, net: np.ndarray, conductance_m_per_s: np.ndarray, sinking: float, filtering: float, boundary: int
) -> None:
    """Central fluxes between nodes (eqs A3.4, A3.5), and the conditions at the surface and the bed."""
    last = len(net) - 1
    for k in range(last + 1):
        o.loss[k] = -net[k] * o.storage_m[k]
    for face in range(1, last + 1):
        mixing = conductance_m_per_s[face] * SECONDS_PER_DAY
        o.down[face], o.up[face] = mixing + sinking / 2.0, mixing - sinking / 2.0
    if boundary == RESISTANCE:
        o.down[last + 1] = bed_velocity(filtering, sinking, conductance_m_per_s[last + 1] * SECONDS_PER_DAY)
    elif boundary == EXTRAPOLATED:
        # The bed takes alpha (3 B[last] - B[last - 1]) / 2, all of it from the last cell.
        o.down[last + 1] = 1.5 * filtering
        o.down[last] += filtering / 2.0
        o.loss[last - 1] -= filtering / 2.0
    else:
        # Eqs A5.13 and A5.15: the boundary nodes see sinking upwind, while their neighbours see it centred.
        o.up[1] += sinking / 2.0
        o.down[last] += sinking / 2.0
        o.down[last + 1] = filtering
        for edge, inner in ((0, 1), (last, last - 1)):
            o.loss[edge] += sinking / 2.0
            o.loss[inner] -= sinking / 2.0


class _State(NamedTuple):
    value: np.ndarray
    before: np.ndarray
    tendency: np.ndarray  # storage dB/dt at the present level
    flows: np.ndarray  # (process) at the present level
    booked: np.ndarray  # (process), cumulative
    work: np.ndarray
    retaken: np.ndarray  # one count of steps


@kernel
def _take_stock(s: _State, o: Operator, r: Reactions, c: Coefficients, n: int, boundary: int) -> None:
    last, flux_in = len(s.value) - 1, 0.0
    for k in range(last + 1):
        flux_out = o.down[k + 1] * s.value[k] - (o.up[k + 1] * s.value[k + 1] if k < last else 0.0)
        s.tendency[k] = o.storage_m[k] * r.supply[k] - o.loss[k] * s.value[k] + (flux_in - flux_out)
        flux_in = flux_out
    sum_processes(r, c, n, s.value, s.flows)
    s.flows[BENTHOS] = flux_in - (c.filtering_m[n] / 2.0 * s.value[last - 1] if boundary == EXTRAPOLATED else 0.0)


@inlined
def _solve(s: _State, o: Operator, r: Reactions, old_days: float, new_days: float) -> None:
    own = s.work[1]
    for k in range(len(own)):
        own[k] = o.storage_m[k] + new_days * o.loss[k]
        s.value[k] = o.storage_m[k] * (s.before[k] + new_days * r.supply[k]) + old_days * s.tendency[k]
    solve_column(s.value, own, o.down, o.up, len(own), new_days, s.work[2])


@inlined
def _has_negative(value: np.ndarray) -> bool:
    found = False
    for k in range(len(value)):
        found |= value[k] < 0.0
    return found


@kernel
def _advance(
    s: _State,
    o: Operator,
    r: Reactions,
    c: Coefficients,
    conductance: np.ndarray,
    boundary: int,
    keep_positive: bool,
    old_days: float,
    new_days: float,
    growth: np.ndarray,
) -> None:
    """Step to each time of `c`. The step is split by the time weight into `old_days` and `new_days`."""
    foreseen = s.work[0]
    for n in range(len(growth)):
        # BLEST shades with the old chlorophyll, which is first order; extrapolating it keeps the scheme second.
        for k in range(len(foreseen)):
            foreseen[k], s.before[k] = 2.0 * s.value[k] - s.before[k], s.value[k]
        growth[n] = update_rates(r, c, n, foreseen)
        assemble(o, r.net, conductance[min(n, len(conductance) - 1)], c.sinking_m[n], c.filtering_m[n], boundary)
        old, new = old_days, new_days
        if old + new > 0.0:
            _solve(s, o, r, old, new)
            if keep_positive and _has_negative(s.value):
                old, new, s.retaken[0] = 0.0, old + new, s.retaken[0] + 1
                for face in range(1, len(foreseen)):  # the least mixing that stops the central fluxes oscillating
                    o.down[face], o.up[face] = o.down[face] - min(o.up[face], 0.0), max(o.up[face], 0.0)
                _solve(s, o, r, old, new)
        for process in range(len(s.flows)):
            s.booked[process] += old * s.flows[process]
        _take_stock(s, o, r, c, n, boundary)
        for process in range(len(s.flows)):
            s.booked[process] += new * s.flows[process]


class GriddedChlorophyll:
    evolving = StoredAs(
        state=StoredAs(
            value="_state.value",
            before="_state.before",
            tendency="_state.tendency",
            flows="_state.flows",
            booked="_state.booked",
            work="_state.work",
            retaken="_state.retaken",
        )
    )

    def __init__(self, column: EstuaryColumn, solver: Solver) -> None:
        self._column, self._solver, self._reactions = column, solver, column.reactions()
        self._operator = new_operator(column.thickness_m, solver.boundary)
        value = column.initial_mg_per_m3.copy()
        flows, self.booked = np.zeros((2, len(PROCESSES)))
        scratch = np.zeros((3, len(value))), np.zeros(1, np.int64)
        self._state = _State(value, value.copy(), np.zeros_like(value), flows, self.booked, *scratch)
        self.conserves = solver.scheme != "cloern"
        self._step_to(np.zeros(1), 0.0)

    def _step_to(self, times_s: np.ndarray, step_s: float) -> np.ndarray:
        column, growth = self._column, np.empty(len(times_s))
        new_days = self._solver.time_weight * step_s / SECONDS_PER_DAY
        given = column.schedule.at(times_s / SECONDS_PER_DAY), column.conductances(times_s), self._solver.boundary
        _advance(
            self._state,
            self._operator,
            self._reactions,
            *given,
            self.conserves and self._solver.keep_positive,
            step_s / SECONDS_PER_DAY - new_days,
            new_days,
            growth,
        )
        return growth

    def advance(self, steps_done: int, steps: int, step_s: float) -> np.ndarray:
        return self._step_to((steps_done + 1 + np.arange(steps)) * step_s, step_s)

    def chlorophyll(self) -> np.ndarray:
        return self._state.value.copy()

    def snapshot(self) -> list[dict[str, np.ndarray]]:
        return []

    def counters(self) -> dict[str, int]:
        return {"retaken_steps": int(self._state.retaken[0])}
