"""What the estuary and Lake Washington models share: a column of chlorophyll, on a grid or on particles."""

from typing import Any, Protocol

import numpy as np

Arrays = dict[str, np.ndarray]


class ChlorophyllCarrier(Protocol):
    """What holds the chlorophyll. The defaults are a grid's."""

    booked: np.ndarray  # (process), cumulative mg/m2
    conserves: bool = True

    def advance(self, steps_done: int, steps: int, step_s: float) -> Any:
        """Take steps. In an estuary, return each one's depth-mean growth rate."""

    def chlorophyll(self) -> np.ndarray: ...

    def snapshot(self) -> list[Arrays]:
        return []

    def counters(self) -> dict[str, int]:
        return {}


class ChlorophyllModel:
    """Records a carrier, and watches for chlorophyll below zero."""

    def __init__(self, carrier: ChlorophyllCarrier, step_s: float) -> None:
        self._carrier, self.step_s, self.steps_done = carrier, step_s, 0
        self.conserves, self.snapshot, self.counters = carrier.conserves, carrier.snapshot, carrier.counters
        self._lowest_share = 0.0

    def _recorded(self, fields: Arrays, totals: dict[str, Any], budget: dict[str, Any]) -> dict[str, Arrays]:
        chlorophyll = fields["chlorophyll"]
        self._lowest_share = min(self._lowest_share, chlorophyll.min() / (np.abs(chlorophyll).max() or 1.0))
        return {
            "fields": fields,
            "totals": {name: np.asarray(value) for name, value in totals.items()},
            "budget": {f"chlorophyll_{name}": np.asarray(value) for name, value in budget.items()},
        }

    def _warnings_of_dips(self, cause_and_mend: str) -> list[str]:
        if self._lowest_share > -1e-6:
            return []
        return [f"Chlorophyll dipped below zero, by {-self._lowest_share:.1e} of its peak: {cause_and_mend}"]

    def is_finite(self) -> bool:
        return bool(np.isfinite(self._carrier.booked).all())
