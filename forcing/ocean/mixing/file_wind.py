"""The strength of the wind or its stress, where structured ocean files carry it beside their currents."""

from typing import Any

import numpy as np

from forcing.files.cf_axes import axes_of, positions_on, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.files.units import conversion
from forcing.geometry.grid import EARTH_RADIUS_M, Grid, on_sphere
from forcing.geometry.sphere import nearest_points
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.records import Records
from forcing.ocean.regrid import filled
from phytowalk_runtime.errors import InputError

# The parts of a vector, or its size alone, by standard name or by name. The first that the files have is taken.
_WINDS = (
    "eastward_wind northward_wind",
    "x_wind y_wind",
    "Uwind Vwind",
    "Uwind_eastward Vwind_northward",
    "EXFuwind EXFvwind",
    "wind_speed",
)
_STRESSES = (
    "surface_downward_eastward_stress surface_downward_northward_stress",
    "surface_downward_x_stress surface_downward_y_stress",
    "magnitude_of_surface_downward_stress",
    "sustr svstr",
    "utau vtau",
    "sozotaux sometauy",
    "tauuo tauvo",
    "oceTAUX oceTAUY",
    "taux tauy",
    "tau_x tau_y",
)
_MOST = {"m/s": 120.0, "Pa": 50.0}
_NEIGHBOURS = 4  # of which the nearest with a value is taken, since a face at the coast has none


def find_wind(files: OceanFiles, current: Variable, grid: Grid) -> "FileWind | None":
    for unit, choices in (("m/s", _WINDS), ("Pa", _STRESSES)):
        for choice in choices:
            found = [[v for v in files.matching([name], [name]) if v.header in files.used] for name in choice.split()]
            if all(found):
                return FileWind(files, [variables[0] for variables in found], unit, current, grid)
    return None


class FileWind:
    """Only its size is read, so it needs no turning. InputError says why some parts cannot be used."""

    def __init__(self, files: OceanFiles, parts: list[Variable], unit: str, current: Variable, grid: Grid) -> None:
        self.parts, self.unit = parts, unit  # m/s or Pa
        self._records = Records(files, Forcing(), {"u": current} | {v.name: v for v in parts}, {})
        columns = on_sphere(grid.chart.longitude_deg, grid.chart.latitude_deg)[grid.row, grid.col]
        reach = 2 * grid.geometry.width_m.max(axis=1) / EARTH_RADIUS_M
        self._nearest = [_nearest(files, variable, columns, reach) for variable in parts]
        for first in parts:
            for variable in self._records.variables(first.name):
                self._scale(variable)
                if timeless_sizes(variable) != timeless_sizes(first):
                    raise InputError(f"{variable} is on a different grid from {first}.")
        self.size_at(next(iter(self._records.dates), None))

    def _scale(self, variable: Variable) -> float:
        if not (found := variable.units and conversion(variable.units, self.unit)):
            raise InputError(f"{variable} has the unit {variable.units!r}, which is not one of {self.unit}.")
        return found[0]

    def size_at(self, date: Any) -> np.ndarray:
        """For each column, in the parts' unit."""
        parts = []
        for first, nearest in zip(self.parts, self._nearest, strict=True):
            variable, at = self._records.at(first.name, date)
            block = {name: np.arange(index.min(), index.max() + 1) for name, index in nearest.items()}
            near = variable.read(list(block), at | block)[tuple(index - index.min() for index in nearest.values())]
            parts.append(filled(near)[:, 0] * self._scale(variable))
        size = np.sqrt(np.nansum(np.square(parts), axis=0))
        if np.isnan(parts).all(axis=0).any() or size.max() > _MOST[self.unit]:
            raise InputError(
                f"{variable} is missing over some of the water{f' at {date}' * bool(date)}, or is over"
                f" {_MOST[self.unit]:g} {self.unit}. Give the wind in weather.table or weather.path."
            )
        return size


def _nearest(files: OceanFiles, variable: Variable, columns: np.ndarray, reach: np.ndarray) -> dict[str, np.ndarray]:
    """By dimension, the indices (column, neighbour) of its points. Columns and their reach are on the unit sphere."""
    axes = axes_of(variable)
    if axes is None or axes.extra or (axes.z and variable.sizes[axes.z] > 1):
        raise InputError(f"{variable} is not a map on a structured grid.")
    plan = axes.y, axes.x
    headers = [h for h in (variable.header, *files.grids) if all(h.sizes.get(d) == variable.sizes[d] for d in plan)]
    positions = [found for header in headers for found in positions_on(header, plan, variable.text("coordinates"))]
    if not positions:
        raise InputError(f"{variable} has no longitudes and latitudes.")
    away, *indices = nearest_points(on_sphere(*positions[0].read()), True, columns, _NEIGHBOURS)
    if np.any(away[:, 0] > reach):
        raise InputError(f"{variable} does not cover the grid of the currents.")
    return dict(zip(plan, indices, strict=True))
