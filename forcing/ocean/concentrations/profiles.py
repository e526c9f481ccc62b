"""The profile of a gridded variable that lies nearest each column."""

from collections.abc import Mapping

import numpy as np

from forcing.files.cf_axes import in_metres
from forcing.files.netcdf import Variable
from forcing.geometry.grid import EARTH_RADIUS_M, on_sphere
from forcing.geometry.sphere import Places, nearest_points, span, widest_step
from forcing.ocean.concentrations.variables import without_time
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.records import Records
from forcing.ocean.roles import candidates
from forcing.ocean.structured.levels import VerticalGrid
from forcing.ocean.structured.points import Centres, field_axes, points_of
from forcing.ocean.structured.window import Window
from phytowalk_runtime.errors import InputError

_REACH_M, _REACH_CELLS = 25_000.0, 3
_MOST_TIED = 4


class LoneProfile:
    """Of a variable that has only depth and time, which all columns take."""

    def __init__(self, files: OceanFiles, variable: Variable, depths: Variable) -> None:
        self._variable, self._axis = variable, depths.name
        depth_m = np.abs(depths.read()) * in_metres(depths)
        self._order = np.argsort(depth_m)
        self._depth_m = depth_m[self._order]
        files.note(f"{variable.name} is one profile, which all columns take.")
        if not depths.units:
            files.note(f"{depths.name} has no unit; m is taken.")

    def read(self, at: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
        values = self._variable.read([self._axis], at)[self._order]
        if np.isnan(values).all():
            raise InputError(f"{self._variable} has a record with no values.")
        return self._depth_m[None], values[None]


class NearestProfiles:
    """Only the part of the grid near the columns is read. Its levels are those of the file's first record."""

    def __init__(self, files: OceanFiles, variable: Variable, at: Mapping[str, int], places: Places) -> None:
        shape, wanted = without_time(variable, at), on_sphere(*places) * EARTH_RADIUS_M
        self._variable, self._axes, self._wanted = variable, field_axes(shape), wanted
        centres = Centres(files, points_of(shape))
        if centres.positions is None:
            raise InputError(f"{files.label} lacks longitude and latitude on the dimensions of {variable.name}.")
        longitude, latitude = centres.map()
        points = on_sphere(longitude, latitude) * EARTH_RADIUS_M
        self._reach_m, self._place = _REACH_CELLS * widest_step(points) + _REACH_M, span(longitude, latitude)
        if longitude.size == 1:
            self._reach_m, away_km = np.inf, np.linalg.norm(wanted - points[0], axis=1).max()
            away_km = 2 * EARTH_RADIUS_M * np.arcsin(min(away_km / (2 * EARTH_RADIUS_M), 1)) / 1000
            files.note(
                f"{variable.name} is one profile, at longitude {longitude.item():g}, latitude {latitude.item():g};"
                f" all columns take it, up to {away_km:,.0f} km away."
            )
        middle = wanted.mean(axis=0)
        radius_m = np.linalg.norm(wanted - middle, axis=1).max() + self._reach_m
        is_near = np.linalg.norm(points - middle, axis=2) <= radius_m
        is_near[is_near] = nearest_points(wanted[None], True, points[is_near]).away[:, 0] < self._reach_m
        if not is_near.any():
            raise self._too_far()
        rows, cols = (np.arange(index.min(), index.max() + 1) for index in np.nonzero(is_near))
        self._window = window = Window(rows, cols)
        self._points = window.of(points)
        vertical = VerticalGrid(files, centres, Forcing())
        vertical.select(window, Records(files, Forcing(), {}, vertical.moving_sources({"": shape})), shape)
        bed = centres.among(candidates(files, "bed", None), has_levels=False)
        self._depths = vertical.depths(shape, None, np.abs(window.read(bed)[..., 0]) * in_metres(bed) if bed else None)
        self._is_sea = np.isfinite(self._depths.centre_m) & np.isfinite(self._points).all(axis=2, keepdims=True)
        for has_layers in (False, True):
            mask = centres.among(files.matching(["mask_rho", "tmask"], ["sea_binary_mask"]), has_layers)
            if mask and (is_sea := window.read(mask) > 0.5).shape[2] in (1, self._is_sea.shape[2]):
                self._is_sea &= is_sea[..., self._depths.order] if has_layers else is_sea

    def _too_far(self) -> InputError:
        return InputError(
            f"{self._variable} has no values near part of the domain: it spans {self._place}. Use a wider file, or"
            " place a column with domain.longitude_deg and domain.latitude_deg."
        )

    def read(self, at: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Depths and values (column, level), from the surface down."""
        y, x, z, *_ = self._axes
        values = self._variable.read([y, x, z] if z else [y, x], {**at, y: self._window.rows, x: self._window.cols})
        values = np.where(self._is_sea, np.atleast_3d(values)[..., self._depths.order], np.nan)
        if not (has_values := np.isfinite(values).any(axis=2)).any():
            raise self._too_far()
        away_m, row, col = nearest_points(self._points, has_values, self._wanted, _MOST_TIED)
        if away_m[:, 0].max() > self._reach_m:
            raise self._too_far()
        # Of equally near points the first is taken, whatever else was read.
        first = np.where(away_m == away_m[:, :1], row * has_values.shape[1] + col, has_values.size).min(axis=1)
        nearest = np.divmod(first, has_values.shape[1])
        return self._depths.centre_m[nearest], values[nearest]
