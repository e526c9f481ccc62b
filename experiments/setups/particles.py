"""What the set-ups of the estuary, the lake and Lake Washington share: the size of their particle twins."""

from collections.abc import Sequence
from typing import Any

from experiments.setups.protocols import LIBRARY_BYTES, require_memory
from lagrangian.store.ensembles import BYTES_PER_ENSEMBLE


class TwinSetup:
    """A column whose le variant carries its phytoplankton on particles."""

    _seeded_m: float  # the depth through which they begin
    nutrients: Sequence[str] = ()

    def ensembles(self, scenario: Any) -> int:
        return max(round(scenario.ensembles.per_metre * self._seeded_m), 1) if scenario.variant == "le" else 0

    def _memory_bytes(self, scenario: Any) -> float:
        return LIBRARY_BYTES + 2 * BYTES_PER_ENSEMBLE * self.ensembles(scenario)

    def require_memory(self, scenario: Any) -> None:
        require_memory(self._memory_bytes(scenario), self.ensembles(scenario))
