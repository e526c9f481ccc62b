"""Grazers eat the fields of the `eulerian` variant, as they do ensembles."""

import numpy as np

from eulerian_fields.grazers import Grazing, cleared_share, digest, liking
from forcing.geometry.grid import Grid, Mesh
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.simd.lanes import cast, lane, lane_numbers


@kernel
def _find_likings(constants: np.ndarray, weight_mg: np.ndarray, likings: np.ndarray) -> None:
    for grazer in range(len(constants)):
        for taxon in range(len(weight_mg)):
            alike = cast(lane_numbers() * 0, np.float32) + weight_mg[taxon]
            likings[grazer, taxon] = lane(liking(constants[grazer], alike), 0)


@kernel
def _graze(
    mesh: Mesh,
    grazing: Grazing,
    likings: np.ndarray,
    warmth: np.ndarray,
    state: np.ndarray,
    pools: np.ndarray,
    work: np.ndarray,
) -> None:
    """`state` is (taxon, C N Si and what goes with them, column, layer), and `work` is (grazer, 5)."""
    grazers, taxa = likings.shape
    for column in range(len(mesh.layers)):
        for k in range(0 if mesh.is_strip[column] else mesh.layers[column]):
            carbon, warm_days = grazing.carbon[column, k], warmth[column, k] * grazing.step_days
            volume_m3, work[:] = mesh.thickness_m[column, k] * mesh.area_m2[column] * mesh.stretch[column], 0.0
            for grazer in range(grazers):
                food_mg = 0.0
                for taxon in range(taxa):
                    food_mg += likings[grazer, taxon] * state[taxon, 0, column, k]
                work[grazer, 4] = cleared_share(grazing.constants[grazer], carbon[grazer], food_mg, warm_days)
            for taxon in range(taxa):
                foldings = 1e-300
                for grazer in range(grazers):
                    foldings += likings[grazer, taxon] * work[grazer, 4]
                share = -np.expm1(-foldings)
                grazing.grazed_mg[column, taxon] += share * state[taxon, 0, column, k] * volume_m3
                for part in range(state.shape[1]):
                    eaten_mg = share * state[taxon, part, column, k]
                    state[taxon, part, column, k] -= eaten_mg
                    for grazer in range(grazers if part < 3 else 0):
                        work[grazer, part] += eaten_mg * (likings[grazer, taxon] * work[grazer, 4] / foldings)
            for grazer in range(grazers):
                carbon[grazer] = digest(
                    grazing.constants[grazer], carbon[grazer], work[grazer], warm_days, pools[column, k]
                )


class GriddedGrazing:
    def __init__(self, grid: Grid, grazing: Grazing, weight_mg: np.ndarray) -> None:
        self._mesh, self._grazing, grazers = grid.mesh, grazing, len(grazing.constants)
        self._likings, self._work = np.zeros((grazers, len(weight_mg))), np.zeros((grazers, 5))
        _find_likings(grazing.constants, np.ascontiguousarray(weight_mg), self._likings)

    def __call__(self, warmth: np.ndarray, state: np.ndarray, pools: np.ndarray) -> None:
        _graze(self._mesh, self._grazing, self._likings, warmth, state, pools, self._work)
