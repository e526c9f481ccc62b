"""What an estuary run is given: its nodes, mixing, coefficients and initial chlorophyll."""

from dataclasses import dataclass

import numpy as np

from eulerian_fields.estuary.coefficients import Schedule
from eulerian_fields.estuary.reactions import Reactions
from forcing.geometry.grid import Grid
from forcing.water.profiles import ColumnMixingSeries


@dataclass(frozen=True)
class EstuaryColumn:
    grid: Grid
    depth_m: np.ndarray  # of the nodes: the layers' centres, except that Cloern's first and last are on the boundaries
    mixing: ColumnMixingSeries
    schedule: Schedule
    initial_mg_per_m3: np.ndarray

    @property
    def thickness_m(self) -> np.ndarray:
        return self.grid.geometry.thickness_m[0]

    @property
    def bed_m(self) -> float:
        return float(self.grid.geometry.bed_m[0])

    def reactions(self) -> Reactions:
        biology, at_one_metre = self.schedule.biology, self.schedule.light.shaded_by == "one-metre"
        rules = at_one_metre, biology.grazing_threshold_mg_per_m3, biology.ingestion_mg_c_per_m3_per_day
        return Reactions(self.depth_m, self.thickness_m, *rules, *np.zeros((4, len(self.depth_m))))

    def conductances(self, times_s: np.ndarray) -> np.ndarray:
        """m/s (time, face), with one row if steady. Face f is above node f, and the next joins the last to the bed."""
        return self.mixing.conductances(times_s, np.append(self.depth_m, self.bed_m))
