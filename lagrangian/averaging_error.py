"""Each control volume's true rates, beside those that it would have if its cells were all its mean cell.

The mean cell is LAE's: one for each taxon and motion state. It meets each ensemble's own light and nutrients, so the
difference is due to averaging the cells alone. Uptake is what the cells ask for, before any rationing.
"""

from typing import NamedTuple

import numpy as np

from forcing.compiled import kernel
from forcing.grid import Grid, Mesh
from forcing.workers import Workers
from lagrangian.community import Community, Conditions
from lagrangian.ensembles import Ensembles, Store
from lagrangian.fast_math import ZERO
from lagrangian.growth import GrowthShare, Segment, _equilibrate, _load, _segment, _take_census, growth_share
from lagrangian.physiology import Tick, advance_cells
from lagrangian.surroundings import gather, tabulate_column

PROCESSES = (
    *("photosynthesis", "respiration", "division", "starvation"),
    *("n_uptake", "si_uptake", "n_excretion", "si_excretion"),
)


class _Share(NamedTuple):
    growth: GrowthShare
    copies: np.ndarray


@kernel
def _sample(
    share: _Share,
    mesh: Mesh,
    community: Community,
    conditions: Conditions,
    e: Ensembles,
    pools: np.ndarray,
    sums: np.ndarray,
) -> None:
    scratch, taxa = share.growth, e.length.shape[1]
    tick = Tick(conditions.tick.days, ZERO, conditions.tick.dark_per_daylight)
    for column in scratch.columns:
        census = scratch.census
        scratch.shading_per_m[:] = 0.0
        for taxon in range(taxa):
            _take_census(mesh, _segment(e, column, taxon, scratch)[0], census)
            for group in range(3 * mesh.layers[column]):
                volume_m3 = mesh.thickness_m[column, group // 3] * mesh.area_m2[column]
                scratch.shading_per_m[group // 3] += (
                    community.attenuation_m2_per_mg[taxon] * census[group, 1] / volume_m3
                )
        tabulate_column(mesh, column, pools, conditions.warmth, scratch.shading_per_m, scratch.table)
        for taxon in range(taxa):
            own, batch = _segment(e, column, taxon, scratch)
            n = len(own.cells)
            c = share.copies
            s = Segment(own.depth_m, c[0, :n], c[1, :n], c[2, :n], c[3, :n], own.daylight_fixed, own.motion, own.layer)
            for i in range(n):
                s.cells[i], s.carbon_mg[i] = own.cells[i] * community.survival[taxon], own.carbon_mg[i]
                s.nitrogen_mg[i], s.silicon_mg[i] = own.nitrogen_mg[i], own.silicon_mg[i]
            gather(scratch.table, community.constants[taxon], conditions.bands, s.depth_m, s.layer, batch)
            for averaged in range(2):
                _take_census(mesh, s, census)
                _equilibrate(
                    s, census, community.averages_carbon or averaged == 1, community.averages_nutrients or averaged == 1
                )
                _load(s, 1.0, batch)
                advance_cells(community.constants[taxon], tick, batch, n)
                for i in range(n):
                    total, mg = sums[column, averaged, taxon, s.layer[i]], s.cells[i] * s.carbon_mg[i]
                    growth = np.float64(batch.growth[i])
                    fixed = batch.daylight_fixed[i] * (1 + growth / 2)
                    total[0] += mg * fixed
                    total[1] += mg * (fixed - growth)
                    after = s.carbon_mg[i] + s.carbon_mg[i] * growth
                    if community.biomass_only:
                        total[2] += s.cells[i] * max(growth, 0.0)
                        total[3] += s.cells[i] * max(-growth, 0.0)
                    else:
                        total[2] += s.cells[i] * (after >= community.fission_mg[taxon])
                        total[3] += s.cells[i] * (after < community.starvation_mg[taxon])
                    total[4] += mg * batch.n_uptake[i]
                    total[5] += mg * batch.si_uptake[i]
                    total[6] += mg * batch.n_excretion[i]
                    total[7] += mg * batch.si_excretion[i]


class AveragingError:
    def __init__(
        self, grid: Grid, community: Community, every_steps: int, columns: list[np.ndarray], workers: Workers
    ) -> None:
        self._grid, self._community, self._columns, self._workers = grid, community, columns, workers
        self._every_steps = every_steps
        self.sums = np.zeros((grid.columns, 2, len(community.survival), grid.shape[0], len(PROCESSES)))

    def sample(self, step: int, store: Store, conditions: Conditions, pools: np.ndarray) -> None:
        if step % self._every_steps == (self._every_steps + 1) // 2 % self._every_steps:
            most, taxa = int(store.capacity.max()), len(self._community.survival)
            shares = [_Share(growth_share(c, self._grid, most, taxa), np.zeros((4, most))) for c in self._columns]
            self._workers.run(
                _sample, shares, self._grid.mesh, self._community, conditions, store.ensembles, pools, self.sums
            )

    def fields(self) -> dict[str, np.ndarray]:
        """Cumulative amounts per m3, each (taxon, column, layer)."""
        per_m3 = self._every_steps / np.where(self._grid.volume_m3 > 0, self._grid.volume_m3, np.inf)
        true, averaged = self.sums.transpose(1, 4, 2, 0, 3) * per_m3
        return dict(zip(PROCESSES, true, strict=True)) | {
            f"{name}_at_mean": amount for name, amount in zip(PROCESSES, averaged, strict=True)
        }
