"""Dissolved nutrients and detritus on the grid."""

import math

import numpy as np
from pydantic import Field

from eulerian_fields.budget import Budget
from eulerian_fields.transport import GridTransport
from forcing.compiled import kernel
from forcing.environment import Environment
from forcing.grid import Grid, Mesh
from forcing.lane_memory import rows_of
from forcing.lanes import four
from forcing.parameters import SECONDS_PER_DAY, Parameters

# Dissolved pools, then detrital ones, each in the order carbon, nitrogen, silicon.
POOLS = ("net_dic", "din", "drsi", "detritus_c", "detritus_n", "detritus_si")
NET_DIC, DIN, DRSI, DETRITUS = range(4)


class Detritus(Parameters):
    """Dead organic matter."""

    decay_per_day: float = Field(default=0.05, ge=0, le=100)
    """Remineralisation of its carbon and nitrogen."""
    silicon_decay_per_day: float = Field(default=0.0006, ge=0, le=100)
    """Dissolution of its silicon at 20 C."""
    silicon_q10: float = Field(default=2.0, ge=1, le=10)
    """The factor by which dissolution quickens in 10 C."""
    sinking_m_per_day: float = Field(default=3.0, ge=0, le=1000)
    """It sinks as far as the bottom cell, and stays there."""


class Initial(Parameters):
    """The initial state, which the open boundary strips also hold unless `boundary` says otherwise."""

    profiles: str | None = Field(default=None, examples=["initial.csv"])
    """A table by depth_m, or a gridded netCDF file, of any concentration below and of TAXON_cells_per_m3."""
    seeded_depth_m: float = Field(default=60.0, ge=0.01)
    """Cells are seeded evenly to this depth, or to the bed."""
    nutricline_depth_m: float = Field(default=60.0, ge=0)
    """Nutrients take their deep values below this."""
    din_mg_per_m3: float = Field(default=10.0, ge=0, le=1e9)
    """Dissolved inorganic nitrogen above the nutricline."""
    deep_din_mg_per_m3: float = Field(default=100.0, ge=0, le=1e9)
    """And below it."""
    drsi_mg_per_m3: float = Field(default=60.0, ge=0, le=1e9)
    """Dissolved reactive silicon above the nutricline."""
    deep_drsi_mg_per_m3: float = Field(default=110.0, ge=0, le=1e9)
    """And below it."""
    detritus_c_mg_per_m3: float = Field(default=1520.0, ge=0, le=1e9)
    """Detrital carbon at all depths."""
    detritus_n_mg_per_m3: float = Field(default=205.0, ge=0, le=1e9)
    """Detrital nitrogen."""
    detritus_si_mg_per_m3: float = Field(default=334.0, ge=0, le=1e9)
    """Detrital silicon."""


@kernel
def _remineralise(mesh: Mesh, pools: np.ndarray, share: float, silicon_share: np.ndarray) -> None:
    """`pools` is (column, layer, pool)."""
    for column in range(len(mesh.layers)):
        own = pools[column]
        for k in range(mesh.layers[column]):
            detritus = rows_of(own[k], DETRITUS, 4)[0]
            released = detritus * four(share, share, silicon_share[column, k], 0)
            rows_of(own[k], NET_DIC, 4)[0] += released
            rows_of(own[k], DETRITUS, 4)[0] = detritus - released


@kernel
def _reset(mesh: Mesh, strips: np.ndarray, boundary: np.ndarray, pools: np.ndarray, gain_mg: np.ndarray) -> None:
    gain_mg[:] = 0.0
    for place, column in enumerate(strips):
        for k in range(mesh.layers[column]):
            volume_m3 = mesh.thickness_m[column, k] * mesh.area_m2[column]
            for pool in range(len(POOLS)):
                gain_mg[pool % DETRITUS, place] += (boundary[pool, place, k] - pools[pool, column, k]) * volume_m3
                pools[pool, column, k] = boundary[pool, place, k]


def default_pools(grid: Grid, initial: Initial) -> np.ndarray:
    upper = grid.fraction_above(initial.nutricline_depth_m)
    pools = np.zeros((len(POOLS), *upper.shape))
    pools[DIN] = upper * initial.din_mg_per_m3 + (1 - upper) * initial.deep_din_mg_per_m3
    pools[DRSI] = upper * initial.drsi_mg_per_m3 + (1 - upper) * initial.deep_drsi_mg_per_m3
    detrital = [initial.detritus_c_mg_per_m3, initial.detritus_n_mg_per_m3, initial.detritus_si_mg_per_m3]
    pools[DETRITUS:] = np.array(detrital)[:, None, None]
    return pools


class Chemistry:
    """The six pools (pool, column, layer) in mg/m3."""

    evolving = ("pools",)

    def __init__(self, environment: Environment, pools: np.ndarray, detritus: Detritus) -> None:
        self._environment, self._detritus = environment, detritus
        grid = self._grid = environment.grid
        self.transport = GridTransport(grid, len(POOLS))
        self.pools = np.moveaxis(self.transport.bundles[0], -1, 0)[: len(POOLS)]
        self.pools[:] = pools * (grid.volume_m3 > 0)
        self.transport.down_m_per_s[..., DETRITUS : len(POOLS)] = detritus.sinking_m_per_day / SECONDS_PER_DAY
        self._strips = np.flatnonzero(grid.mesh.is_strip)
        self._boundary = np.ascontiguousarray(self.pools[:, self._strips])
        self._dissolved_share = np.zeros(0)
        self._decayed_at: np.ndarray | None = None

    def tabulate_decay(self, celsius: np.ndarray, step_s: float) -> None:
        if celsius is not self._decayed_at:
            detritus, days = self._detritus, step_s / SECONDS_PER_DAY
            silicon_per_day = detritus.silicon_decay_per_day * np.exp(
                np.log(detritus.silicon_q10) / 10 * (celsius - 20)
            )
            self._dissolved_share = -np.expm1(-silicon_per_day * days)
            self._decayed_at = celsius

    def remineralise(self, celsius: np.ndarray, step_s: float) -> None:
        self.tabulate_decay(celsius, step_s)
        share = -math.expm1(-self._detritus.decay_per_day * step_s / SECONDS_PER_DAY)
        _remineralise(self._grid.mesh, self.transport.bundles[0], share, self._dissolved_share)

    def add_sources(self, time_s: float, step_s: float, budget: Budget) -> None:
        loads = self._environment.loads
        if len(loads.columns):
            added_mg = loads.mg_per_s(self._environment.moment(time_s), time_s) * step_s
            for pool, mg in zip((DIN, DRSI), added_mg, strict=True):
                np.add.at(self.pools[pool, :, 0], loads.columns, mg / self._grid.volume_m3[loads.columns, 0])
                budget.sources[pool] += mg.sum()

    def deposit_on_bed(self, amount_mg: np.ndarray) -> None:
        """Add C, N and Si (element, column) to the detritus of each bottom cell."""
        bottom = np.arange(self._grid.columns), self._grid.mesh.layers - 1
        self.pools[DETRITUS:, *bottom] += amount_mg / self._grid.volume_m3[bottom]

    def reset_strips(self) -> np.ndarray:
        """Returns the mg (element, strip) that this adds."""
        gain_mg = np.empty((3, len(self._strips)))
        _reset(self._grid.mesh, self._strips, self._boundary, self.pools, gain_mg)
        return gain_mg

    def stock_mg(self) -> np.ndarray:
        return ((self.pools[:DETRITUS] + self.pools[DETRITUS:]) * self._grid.volume_m3).sum(axis=(1, 2))
