"""An estuary model: chlorophyll on a grid or on particles, with its budget and growth rates."""

import numpy as np

from eulerian_fields.chlorophyll_model import Arrays, ChlorophyllCarrier, ChlorophyllModel
from eulerian_fields.estuary.column import EstuaryColumn
from eulerian_fields.estuary.numbers import doubling_days
from eulerian_fields.estuary.reactions import PROCESSES
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import StoredAs

_SAMPLES_IN_A_DAY = 96


class EstuaryModel(ChlorophyllModel):
    """Conserves chlorophyll, apart from the processes that it books, except under Cloern's scheme."""

    evolving = StoredAs("steps_done carrier last_day_growth lowest_share mass_error")

    def __init__(self, column: EstuaryColumn, carrier: ChlorophyllCarrier, step_s: float) -> None:
        super().__init__(carrier, step_s)
        self._column, self._mass_error = column, 0.0
        self.steps_at_once = max(200_000 // len(column.depth_m), 1)
        self._initial_mg = float(carrier.chlorophyll() @ column.thickness_m)
        self._last_day_growth = np.full(max(round(SECONDS_PER_DAY / step_s), 1), np.nan)

    def advance(self, steps: int) -> int:
        growth = self._carrier.advance(self.steps_done, steps, self.step_s)
        self._last_day_growth = np.append(self._last_day_growth, growth)[-len(self._last_day_growth) :]
        self.steps_done += steps
        return steps

    def record(self) -> dict[str, Arrays]:
        column, chlorophyll, booked = self._column, self._carrier.chlorophyll(), self._carrier.booked
        samples = min(len(self._last_day_growth), _SAMPLES_IN_A_DAY)
        last_day_s = np.maximum(self.steps_done * self.step_s - np.arange(samples) / samples * SECONDS_PER_DAY, 0)
        c = column.schedule.at(last_day_s / SECONDS_PER_DAY)
        growth = self._last_day_growth.mean()  # NaN until a day has passed
        surface = np.mean(c.max_growth * np.tanh(c.par_umol / c.saturation_umol) - c.respiration) + 0 * growth
        stock_mg = chlorophyll @ column.thickness_m
        totals = {
            "mean_chlorophyll": stock_mg / column.bed_m,
            "growth_rate": growth,
            "doubling_time": doubling_days(growth),
            "surface_doubling_time": doubling_days(surface),
            "surface_par": c.par_umol[0],
            "attenuation": c.attenuation_per_m[0],
        }
        budget = {"stock": stock_mg, **dict(zip(PROCESSES, booked, strict=True))}
        budget["residual"] = stock_mg - self._initial_mg - (booked[0] - booked[1:].sum())
        self._mass_error = budget["residual"] / (max(self._initial_mg, stock_mg, *np.abs(booked)) or 1.0)
        fields = {"chlorophyll": chlorophyll, "diffusivity": column.mixing.at(last_day_s[0]).at(column.depth_m)}
        return self._recorded(fields, totals, budget)

    def imbalance(self) -> float:
        """The last record's residual against the largest amount in its budget."""
        return abs(self._mass_error)

    def warnings(self) -> list[str]:
        if retaken := self.counters().get("retaken_steps"):
            return [
                f"{retaken:,} of {self.steps_done:,} steps would have gone below zero, and were retaken to first order."
                " If they are many, raise domain.layer_count or shorten the step until the result stops changing."
            ]
        return self._warnings_of_dips(
            "central differences oscillate where sinking outruns mixing. Raise domain.layer_count or"
            " solver.time_weight, or shorten the step."
        )
