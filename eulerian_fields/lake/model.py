"""LakeSIM as the run loop sees it: the physical column, with or without its nine species."""

from typing import Protocol

import numpy as np

from eulerian_fields.lake.reactions import CONTENT, PARTICLES, PHYTO, SPECIES
from eulerian_fields.lake.species import LakeSpecies
from eulerian_fields.lake.trophic_state import carlson_indices, self_consistent_indices
from eulerian_fields.physics.column import PhysicalColumn
from phytowalk_runtime.stored import StoredAs

Arrays = dict[str, np.ndarray]
_STIRRED_OVER_MINIMUM = 10  # times the least turbulent energy


def _centred(on_faces: np.ndarray) -> np.ndarray:
    return (on_faces[1:] + on_faces[:-1]) / 2


def _relative_residual(terms: dict[str, float]) -> float:
    return abs(terms["residual"]) / (max(abs(value) for name, value in terms.items() if name != "residual") or 1.0)


class Twin(Protocol):
    """What steps the species, where particles carry the phytoplankton."""

    def advance(self, steps: int) -> None: ...
    def snapshot(self) -> list[Arrays]: ...
    def counters(self) -> dict[str, int]: ...


class LakeModel:
    conserves = True
    evolving = StoredAs(column="column", species="species", twin="twin")

    def __init__(self, column: PhysicalColumn, species: LakeSpecies | None, twin: Twin | None = None) -> None:
        self.column, self.species, self.twin, self._basin = column, species, twin, column.given.basin
        self.steps_at_once = max(500_000 // (len(self._basin.volume_m) + self.counters().get("ensembles", 0) // 20), 1)

    def advance(self, steps: int) -> int:
        (self.twin or self.species or self.column).advance(steps)
        return steps

    def add(self, nutrient: str, g_per_m3: np.ndarray) -> None:
        """To each (1, layer), between steps. It is booked with the load through the surface."""
        assert self.species
        pools, species = self.species.pools, SPECIES.index(nutrient.removesuffix("_g_per_m3"))
        pools.g_per_m3[species] += g_per_m3[0]
        pools.crossed_g_per_m2[0, species] += g_per_m3[0] @ self._basin.volume_m

    def _budgets(self) -> dict[str, dict[str, float]]:
        return self.column.budgets() | (self.species.budgets() if self.species else {})

    def _physics(self) -> tuple[dict, dict]:
        water, energy, basin = self.column.water, self.column.eddies.energy, self._basin
        stability = np.diff(water.weight) / basin.layer_m
        is_quiet = energy[1:-1] < _STIRRED_OVER_MINIMUM * self.column.state.closure.minimum_energy_m2_per_s2
        is_computed = self.column.given.mixing is None
        fields = {
            "temperature": water.celsius,
            "salinity": water.salinity,
            "u_east": water.velocity.real,
            "v_north": water.velocity.imag,
            "turbulent_energy": _centred(energy) * (1 if is_computed else np.nan),
            "diffusivity": _centred(self.column.diffusivity_m2_per_s()),
        }
        totals = {
            "surface_temperature": water.celsius[0],
            "mean_temperature": np.average(water.celsius, weights=basin.volume_m),
            "ice_thickness": self.column.ice_m(),
            "snow_thickness": self.column.snow_m(),
            "pycnocline_depth": basin.face_m[1 + np.argmax(stability)] if stability.max() > 1e-8 else np.nan,
            "mixing_depth": basin.face_m[1 + np.argmax(np.append(is_quiet, True))] if is_computed else np.nan,
        }
        return fields, totals

    def _biology(self, species: LakeSpecies) -> tuple[dict, dict, float]:
        """Fields, totals, and the chlorophyll made."""
        pools, column, basin = species.pools, self.column, self._basin
        g_per_m3, mg_per_g = pools.g_per_m3, species.chlorophyll_mg_per_g
        chlorophyll = g_per_m3[PHYTO] * mg_per_g
        clear_per_m = column.given.surface.attenuation_per_m(np.array([column.steps_done * column.step_s]))
        attenuation = clear_per_m + pools.shading_m2_per_g * g_per_m3[list(PARTICLES)].sum(axis=0)
        phosphorus_mg = 1000 * CONTENT["phosphorus"][: len(SPECIES)] @ g_per_m3[:, 0]
        shading = pools.shading_m2_per_g * g_per_m3[PHYTO]
        totals = {
            "mean_chlorophyll": np.average(chlorophyll, weights=basin.volume_m),
            **carlson_indices(chlorophyll[0], phosphorus_mg, attenuation[0]),
            **self_consistent_indices(shading, attenuation, pools.growth_g_per_m3[1], basin.layer_m),
        }
        fields = dict(zip(SPECIES, g_per_m3, strict=True)) | {"chlorophyll": chlorophyll}
        return fields, totals, species.photosynthesis_g_per_m2() * mg_per_g

    def record(self) -> dict[str, Arrays]:
        fields, totals = self._physics()
        budget = {f"{name}_{term}": value for name, terms in self._budgets().items() for term, value in terms.items()}
        if self.species:
            living, indices, budget["chlorophyll_photosynthesis"] = self._biology(self.species)
            fields, totals = fields | living, totals | indices
        groups = {"fields": fields, "totals": totals, "budget": budget}
        return {group: {name: np.array(value) for name, value in values.items()} for group, values in groups.items()}

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.imbalance()))

    def imbalance(self) -> float:
        """The worst residual against the largest amount in its budget; NaN if any is."""
        return float(np.max([_relative_residual(terms) for terms in self._budgets().values()]))

    def snapshot(self) -> list[Arrays]:
        return self.twin.snapshot() if self.twin else []

    def counters(self) -> dict[str, int]:
        return self.twin.counters() if self.twin else {}

    def warnings(self) -> list[str]:
        return self.column.warnings() + (self.species.warnings() if self.species and not self.twin else [])
