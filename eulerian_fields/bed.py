"""What lies under the bottom cell: a sediment that takes detritus and returns nutrients, or more water."""

import math
from typing import Literal

import numpy as np

from eulerian_fields.budget import ELEMENTS, book_exchange
from eulerian_fields.pools import DETRITAL, DISSOLVED
from forcing.geometry.grid import Geometry, Grid
from phytowalk_runtime.parameters import Parameters, needing
from phytowalk_runtime.stages import Stage, Task
from phytowalk_runtime.stored import StoredAs


class Bed(Parameters):
    """What becomes of cells and detritus at the bottom.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(bed=phytowalk.Bed(kind="sediment", release_per_day=0.05)))
    """

    kind: Literal["closed", "sediment", "open"] = "closed"
    """It stays in the bottom cell; settles into a sediment; or leaves, and that cell keeps its first nutrients."""
    benthic_grazing_m_per_day: float = needing("biology.enabled", default=0.0, ge=0, le=1000)
    """The m3 of water that a m2 of bed clears of cells in a day. They join the bottom cell's detritus."""
    release_per_day: float = needing("kind=sediment", "biology.enabled", default=0.02, ge=0, le=100)
    """sediment: the share of its carbon, nitrogen and phosphorus that returns to the bottom cell, at 20 C."""
    silicon_release_per_day: float = needing("kind=sediment", "biology.enabled", default=0.02, ge=0, le=100)
    """sediment: and of its silicon."""
    q10: float = needing("kind=sediment", "biology.enabled", default=2.0, ge=1, le=10)
    """sediment: the factor by which both quicken in 10 C."""
    initial_c_mg_per_m2: float = needing("kind=sediment", default=0.0, ge=0, le=1e12)
    """sediment: its carbon at the start."""
    initial_n_mg_per_m2: float = needing("kind=sediment", default=0.0, ge=0, le=1e12)
    """sediment: its nitrogen."""
    initial_si_mg_per_m2: float = needing("kind=sediment", default=0.0, ge=0, le=1e12)
    """sediment: its silicon."""
    initial_p_mg_per_m2: float = needing("kind=sediment", "phosphorus", default=0.0, ge=0, le=1e12)
    """sediment: its phosphorus, if a taxon has a phosphorus table."""


@Stage
def _exchange(
    columns: range,
    warmth: np.ndarray,
    geometry: Geometry,
    is_open: bool,
    sunk_m: float,
    release: np.ndarray,
    held: np.ndarray,
    pools: np.ndarray,
    sediment_mg_per_m2: np.ndarray,
    ledger_mg: np.ndarray,
) -> None:
    """In a step, detritus sinks `sunk_m`, and each element's `release` is the sediment's e-foldings at 20 C."""
    for column in columns:
        k, area_m2 = geometry.layers[column] - 1, geometry.area_m2[column]
        thickness_m, own = geometry.thickness_m[column, k] * geometry.stretch[column], pools[column, k]
        for element in range(0 if geometry.is_strip[column] else len(release)):
            dissolved, detrital = DISSOLVED[element], DETRITAL[element]
            settled = -own[detrital] * math.expm1(-sunk_m / thickness_m)
            own[detrital] -= settled
            if is_open:
                book_exchange(ledger_mg[column], element, -settled * thickness_m * area_m2)
                book_exchange(
                    ledger_mg[column], element, (held[column, element] - own[dissolved]) * thickness_m * area_m2
                )
                own[dissolved] = held[column, element]
            else:
                released = -sediment_mg_per_m2[column, element] * math.expm1(-release[element] * warmth[column])
                sediment_mg_per_m2[column, element] += settled * thickness_m - released
                own[dissolved] += released / thickness_m


class SeaBed:
    """A sediment (column, element), or an open bottom with its ledger (column, in or out, element)."""

    evolving = StoredAs(sediment_mg_per_m2="sediment_mg_per_m2", boundary_mg="boundary_mg")

    def __init__(
        self, grid: Grid, keys: Bed, pools: np.ndarray, elements: int, sinking_m_per_day: float, step_days: float
    ) -> None:
        """`pools` is the bundle (column, layer, 8) that it exchanges with."""
        self._grid, self._keys, self._bottom = grid, keys, (np.arange(grid.columns), grid.geometry.layers - 1)
        first = [
            keys.initial_c_mg_per_m2,
            keys.initial_n_mg_per_m2,
            keys.initial_si_mg_per_m2,
            keys.initial_p_mg_per_m2,
        ]
        self.sediment_mg_per_m2 = np.outer(~grid.geometry.is_strip, first[:elements]) * (keys.kind == "sediment")
        self.boundary_mg = np.zeros((grid.columns, 2, elements))
        per_day = [keys.silicon_release_per_day if name == "silicon" else keys.release_per_day for name in ELEMENTS]
        held = np.ascontiguousarray(pools[self._bottom][:, DISSOLVED[:elements]])
        rates = keys.kind == "open", sinking_m_per_day * step_days, step_days * np.array(per_day[:elements])
        self.task: Task = _exchange(grid.geometry, *rates, held, pools, self.sediment_mg_per_m2, self.boundary_mg)

    def warmth(self, celsius: np.ndarray) -> np.ndarray:
        """The Q10 factor of each column's bed, which `task` takes."""
        return np.exp(math.log(self._keys.q10) / 10 * (celsius[self._bottom] - 20))

    def stock_mg(self) -> np.ndarray:
        return self._grid.part.total(self.sediment_mg_per_m2 * self._grid.area_m2[:, None])

    def fields(self) -> dict[str, np.ndarray]:
        names = ELEMENTS if self._keys.kind == "sediment" else ()
        return {f"sediment_{name}": values for name, values in zip(names, self.sediment_mg_per_m2.T, strict=False)}
