"""What a reader of ocean-model output hands over, whatever the model's own grid: columns on an orthogonal chart."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from forcing.files.netcdf import Variable
from forcing.geometry.grid import Chart, Grid
from forcing.ocean.files import OceanFiles
from forcing.ocean.regrid import Levels
from phytowalk_runtime.mpi.team import ALONE, Team

# Under a moving surface, a bed that is higher than the first of these depths counts as the second at rest.
_HIGHEST_TRUE_M, _FLAT_AT_REST_M = 0.2, 1.0


@dataclass
class Inventory:
    """What was recognised in the files."""

    fields: dict[str, Variable]  # by our name: u, v, temperature, salinity, diffusivity
    kind: str = "no currents"
    missing: list[str] = field(default_factory=list)  # what cannot be done without
    sea_level: Variable | None = None


class Extent(NamedTuple):
    """What a scenario asks of the domain. Each is None where the user has not said."""

    region: list[float] | None = None
    deepest_m: float | None = None
    column_width_m: float | None = None
    place_deg: tuple[float | None, float | None] = (None, None)  # longitude and latitude
    surface_moves: bool = False
    team: Team = ALONE


class Plan(NamedTuple):
    """The columns (y, x). Under a rigid lid, a bed above the datum is land."""

    chart: Chart
    bed_m: np.ndarray  # the thickness at rest, which the levels span; 0 on land
    floor_m: np.ndarray  # the bed's true depth under the datum, which is negative above it
    shut: np.ndarray | None = None  # (2, y, x): upper-x and upper-y faces between wet columns that no water crosses
    is_open: np.ndarray | None = None  # the open boundary, where that is not the map's edge
    film_m: float | None = None  # the water that the model itself leaves in a dry column


class Section(NamedTuple):
    """Each column's upper-x or upper-y face (y, x). Its transport is its width, times `now_m`, times its current."""

    rest_m: np.ndarray  # the height that the current's levels span
    now_m: np.ndarray  # the area under water, over the face's whole width


class OceanReader(Protocol):
    """Usable once its survey has nothing missing: call `dates`, then `select`. Notes gather in `files.notes`.

    Levels are those of the plan's wet columns, row by row. They are at rest: stretched or squeezed evenly, so that they
    span its `bed_m`.
    """

    files: OceanFiles
    inventory: Inventory

    def dates(self) -> list[Any]:
        """The times of the records, which are none if the files have no times."""

    def select(self, extent: Extent) -> Plan: ...

    def narrow_to(self, grid: Grid) -> None:
        """From now on, levels are those of this grid's columns."""

    def look_over(self, dates: list[Any]) -> None:
        """Read some of these records now, so that their faults are known before a run."""

    def scalar(self, name: str, date: Any) -> Levels: ...

    def currents(self, date: Any) -> tuple[Levels, Levels]:
        """Along x on each column's upper-x face, and along y on its upper-y face."""

    def level_depths_m(self, date: Any) -> np.ndarray:
        """Of the currents, over the centres."""

    def sea_level_m(self, date: Any) -> np.ndarray:
        """Where the surface moves: its height (y, x) above the datum. NaN is dry."""

    def sections(self, date: Any) -> tuple[Section, Section] | None:
        """None if each face is as high as the shallower of its columns is at rest."""


def thickness_at_rest_m(floor_m: np.ndarray, is_wet: np.ndarray, surface_moves: bool) -> np.ndarray:
    rest_m = np.where(floor_m >= _HIGHEST_TRUE_M, floor_m, _FLAT_AT_REST_M) if surface_moves else floor_m.clip(0)
    return np.where(is_wet, rest_m, 0.0)
