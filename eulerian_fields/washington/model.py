"""The Lake Washington model: diatoms on a grid or on particles, with their budget and Peclet and growth numbers."""

import numpy as np

from eulerian_fields.chlorophyll_model import Arrays, ChlorophyllCarrier, ChlorophyllModel
from eulerian_fields.column_solver import solve_column
from eulerian_fields.washington.column import BED, PROCESSES, Coefficients, WashingtonColumn
from forcing.idealised.washington_water import water_celsius
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import StoredAs

_STIFF = 50.0  # K dt / dz^2; beyond it Crank-Nicolson would ring, not mix, as in the night's overturn
_THROUGH_A_DAY_S = (np.arange(48) - 23.5) / 48 * SECONDS_PER_DAY


@kernel
def _book(c: Coefficients, n: int, value: np.ndarray, layer_m_days: float, booked: np.ndarray) -> None:
    for process in range(BED):
        for k in range(len(value)):
            booked[process] += layer_m_days * c.rates[n, process, k] * value[k]


@kernel
def _advance(
    c: Coefficients, value: np.ndarray, layer_m: float, days: float, booked: np.ndarray, work: np.ndarray
) -> None:
    """Crank-Nicolson with the coefficients of each step's middle; a stiff face is fully implicit."""
    layers, own, down, up = len(value), work[0], work[1], work[2]
    for n in range(len(c.rates)):
        _book(c, n, value, layer_m * days / 2.0, booked)
        flux_in = 0.0
        for k in range(layers):
            new = 1.0 if c.down[n, k + 1] * days > _STIFF * layer_m else 0.5
            down[k + 1], up[k + 1] = new * c.down[n, k + 1], new * c.up[n, k + 1]
            below = value[k + 1] if k < layers - 1 else c.bottom_mg_per_m3[n]
            flux_out = (1.0 - new) * (c.down[n, k + 1] * value[k] - c.up[n, k + 1] * below)
            if k == layers - 1:
                flux_out -= up[layers] * below
            gain = (c.rates[n, 0, k] + c.rates[n, 1, k] + c.rates[n, 2, k]) * days / 2.0
            own[k] = layer_m * (1.0 - gain)
            value[k], flux_in = layer_m * (1.0 + gain) * value[k] + days * (flux_in - flux_out), flux_out
        solve_column(value, own, down, up, layers, days, work[3])
        _book(c, n, value, layer_m * days / 2.0, booked)
        booked[BED] -= days * (flux_in + down[layers] * value[layers - 1])


class GriddedDiatoms(ChlorophyllCarrier):
    evolving = StoredAs("mg_per_m3 booked")

    def __init__(self, column: WashingtonColumn) -> None:
        self._column, self.mg_per_m3, self.booked = column, column.initial_mg_per_m3.copy(), np.zeros(len(PROCESSES))

    def advance(self, steps_done: int, steps: int, step_s: float) -> None:
        column, work = self._column, np.zeros((4, len(self.mg_per_m3) + 1))
        coefficients = column.over((steps_done + 0.5 + np.arange(steps)) * step_s)
        _advance(coefficients, self.mg_per_m3, column.layer_m, step_s / SECONDS_PER_DAY, self.booked, work)

    def chlorophyll(self) -> np.ndarray:
        return self.mg_per_m3.copy()


def layer_numbers(column: WashingtonColumn, time_s: float) -> dict[str, float]:
    """The turbulent layer's depth h, net growth g, Peclet number w h / K and growth number g h / w.

    K is the layer's mean by day, and g its mean over the day centred on this time.
    """
    layer_m, day_s = float(column.station.layer_m(np.array(time_s))), time_s + _THROUGH_A_DAY_S
    is_own, sinking = column.mixing is column.station, column.diatoms.sinking_m_per_day
    profile = column.station.by_day(time_s) if is_own else column.mixing.at(time_s)
    mixing = SECONDS_PER_DAY * profile.at((np.arange(200) + 0.5) / 200 * layer_m).mean()
    net = (column.growth_per_day(day_s) - column.grazing_per_day(day_s)).mean(axis=0)
    growth = float(np.average(net, weights=column.grid.fraction_above(layer_m)[0]))
    return {
        "layer_depth": layer_m,
        "convective_depth": column.station.convective_m.at(time_s) if is_own else np.nan,
        "growth_rate": growth,
        "peclet_number": sinking * layer_m / mixing if mixing else np.nan,
        "growth_number": growth * layer_m / sinking if sinking else np.nan,
    }


class WashingtonModel(ChlorophyllModel):
    """Conserves chlorophyll, apart from the processes that it books."""

    evolving = StoredAs("steps_done carrier lowest_share")

    def __init__(self, column: WashingtonColumn, carrier: ChlorophyllCarrier, step_s: float) -> None:
        super().__init__(carrier, step_s)
        self._column, self.steps_at_once = column, max(10_000 // len(column.initial_mg_per_m3), 1)
        self._initial_mg = self._stock_mg()

    def _stock_mg(self) -> float:
        return float(self._carrier.chlorophyll().sum() * self._column.layer_m)

    def advance(self, steps: int) -> int:
        self._carrier.advance(self.steps_done, steps, self.step_s)
        self.steps_done += steps
        return steps

    def _budget(self) -> dict[str, float]:
        stock_mg, booked = self._stock_mg(), self._carrier.booked
        residual = stock_mg - self._initial_mg - booked.sum()
        return {"stock": stock_mg, **dict(zip(PROCESSES, booked, strict=True)), "residual": residual}

    def record(self) -> dict[str, Arrays]:
        column, chlorophyll, time_s = self._column, self._carrier.chlorophyll(), self.steps_done * self.step_s
        centre_m, totals = column.grid.centre_m[0], layer_numbers(column, time_s)
        totals["mean_chlorophyll"] = chlorophyll.mean()
        in_layer = column.grid.fraction_above(totals["layer_depth"])[0]
        totals["layer_chlorophyll"] = np.average(chlorophyll, weights=in_layer)
        fields = {
            "chlorophyll": chlorophyll,
            "temperature": water_celsius(column.season, np.array([time_s]), centre_m)[0],
            "diffusivity": column.mixing.at(time_s).at(centre_m),
        }
        return self._recorded(fields, totals, self._budget())

    def imbalance(self) -> float:
        """The residual against the largest amount in its budget."""
        budget = self._budget()
        return abs(budget.pop("residual")) / (max(self._initial_mg, *map(abs, budget.values())) or 1.0)

    def warnings(self) -> list[str]:
        return self._warnings_of_dips("Crank-Nicolson rings at a sharp edge. Shorten time.step_minutes.")
