"""Carries a record's volumes, transports and profiles from the mesh's points to the columns."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from forcing.ocean.mesh.columns import MeshColumns
from forcing.ocean.mesh.elements import Elements, Matrix, nearest
from forcing.ocean.mesh.levels import in_order
from forcing.ocean.mesh.points import MeshPoints, PointProfiles
from forcing.ocean.protocol import Extent, Section, thickness_at_rest_m
from forcing.ocean.regrid import Levels, face_mean, filled, layer_means
from phytowalk_runtime.errors import InputError

_APART = 1e-7  # of the depth: levels that have vanished keep their order


class FaceFlow(NamedTuple):
    currents: tuple[Levels, Levels]
    sections: tuple[Section, Section]
    level_depths_m: np.ndarray


def _over(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return total / np.where(weight > 0, weight, np.nan)


def _mean_levels(summing: Matrix, profiles: PointProfiles, water_m: np.ndarray) -> np.ndarray:
    """As rising shares of the water's depth. Weighted as the values are, they keep a linear profile exact."""
    level_m = _over(summing @ (profiles.depth_m * profiles.thickness_m), summing @ profiles.thickness_m)
    share, index = level_m / water_m[:, None], np.arange(level_m.shape[1])
    share[np.isnan(share).all(axis=1)] = (index + 0.5) / len(index)
    return (in_order(share) + _APART * index) / (1 + _APART * len(index))


def _with_mean(share: np.ndarray, value: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Shift profiles that are linear between their levels, so that each has this mean from surface to bed."""
    return value + mean[:, None] - layer_means(share, value, np.ones((len(value), 1)))


class ColumnFlow:
    def __init__(
        self, elements: Elements, points: MeshPoints, columns: MeshColumns, turn: np.ndarray, extent: Extent
    ) -> None:
        """`turn` is, at the currents' points, the direction on the plane of their first component."""
        self._elements, self._points, self._columns, self._turn, self._extent = elements, points, columns, turn, extent
        floor_m = self._mean_m(points.floor_m if extent.surface_moves else points.floor_m.clip(0))
        if extent.deepest_m:  # a mean of equal depths may be a rounding short
            floor_m[np.isclose(floor_m, extent.deepest_m, rtol=1e-9)] = extent.deepest_m
        self.floor_m = columns.to_map(floor_m, 0.0)
        self.rest_m = thickness_at_rest_m(self.floor_m, columns.is_wet, extent.surface_moves)
        self.flow = lru_cache(1)(self._read_flow)

    def _mean_m(self, depth_m: np.ndarray) -> np.ndarray:
        return self._columns.integral(self._points.location) @ depth_m / self._columns.water_m2

    def losses(self, date: Any) -> str:
        """What the columns' width loses or adds."""
        columns, water_m = self._columns, self._points.held_m(date)
        area_m2, mean_m = (columns.chart.dx_m * columns.chart.dy_m)[columns.is_wet], self._mean_m(water_m)
        mesh_m3, cut_off = columns.whole(water_m, self._points.location) or 1.0, "No water is cut off."
        if (lost := 1 - columns.water_m2.sum() / columns.mesh_m2) > 1e-9:
            cut_off = (
                f"Water that is cut off from the largest sea is left out: {100 * lost:.2g}% of the area, and"
                f" {100 * abs(1 - columns.water_m2 @ mean_m / mesh_m3):.2g}% of the volume."
            )
        if widened := np.sum(area_m2 > 1.001 * columns.water_m2):
            cut_off += f" In {widened} columns a channel or a corner is widened."
        hint = "" if self._extent.column_width_m else " (domain.column_width_m changes that)"
        return (
            f"The mesh is read on {len(area_m2)} columns {columns.width_m:g} m wide{hint}. They have"
            f" {area_m2.sum() / columns.mesh_m2:.2%} of its area, and {area_m2 @ mean_m / mesh_m3:.2%} of its volume."
            f" {cut_off}"
        )

    def sea_level_m(self, date: Any) -> np.ndarray:
        """The level that gives each column the mesh's volume of water."""
        water_m = self._columns.to_map(self._mean_m(self._points.held_m(date)))
        return np.where(water_m > 0, water_m - self.floor_m, np.nan)

    def _transports(self, date: Any) -> tuple[PointProfiles, np.ndarray]:
        """The first component's layers, and each layer's transport in m2/s, as x + i y on the plane."""
        u, v = (self._points.profiles(name, date) for name in "uv")
        return u, (u.value + 1j * v.value) * self._turn[:, None] * u.thickness_m

    def depth_summed(self, date: Any) -> tuple[np.ndarray, np.ndarray]:
        """The transport and the water's depth, at the currents' points."""
        u, transport = self._transports(date)
        return transport.sum(axis=1), u.thickness_m.sum(axis=1)

    def _column_depths_m(self, profiles: PointProfiles) -> np.ndarray:
        integral, water_m = self._columns.integral(profiles.location), profiles.thickness_m.sum(axis=1)
        share = _mean_levels(integral, profiles, _over(integral @ water_m, integral @ (water_m > 0)))
        return self._columns.to_map(share) * self.rest_m[..., None]

    def scalar(self, name: str, date: Any) -> Levels:
        """Means by volume. A column that has no value, as when it is dry, takes the nearest one's."""
        columns, profiles = self._columns, self._points.profiles(name, date)
        integral = columns.integral(profiles.location)
        value = filled(_over(integral @ (profiles.value * profiles.thickness_m), integral @ profiles.thickness_m))
        if (is_empty := np.isnan(value[:, 0])).all():
            raise InputError(f"The mesh's {name} has no value in the columns at {date}. Leave that record out.")
        if is_empty.any():
            value[is_empty] = value[~is_empty][nearest(columns.middle_m[~is_empty], columns.middle_m[is_empty])]
        return Levels(self._column_depths_m(profiles), columns.to_map(value))

    def _read_flow(self, date: Any) -> FaceFlow:
        columns, (u, transport) = self._columns, self._transports(date)
        section, along_x, along_y = columns.to_faces(u.location)
        water_m = u.thickness_m.sum(axis=1)
        transport = self._elements.expanded(transport, u.location, water_m)
        flux_m3_per_s, layer_m2 = along_x @ transport.real + along_y @ transport.imag, section @ u.thickness_m
        area_m2 = layer_m2.sum(axis=1)
        share = _mean_levels(section, u, _over(section @ water_m**2, area_m2))
        speed = np.nan_to_num(filled(_over(flux_m3_per_s, layer_m2)))
        speed = _with_mean(share, speed, np.nan_to_num(_over(flux_m3_per_s.sum(axis=1), area_m2)))
        currents, sections, halves = [], [], (np.split(both, 2) for both in (share, speed, area_m2))
        for face, (share, speed, area_m2) in enumerate(zip(*halves, strict=True)):
            is_passed, axis = columns.is_passed[face], 1 - face
            rest_m = np.where(is_passed, np.minimum(self.rest_m, np.roll(self.rest_m, -1, axis)), self.rest_m)
            width_m = face_mean((columns.chart.dy_m, columns.chart.dx_m)[face], axis)
            value = np.where(is_passed[..., None], columns.to_map(speed), np.nan)
            currents.append(Levels(columns.to_map(share) * rest_m[..., None], value))
            sections.append(Section(rest_m, columns.to_map(area_m2, 0.0) * is_passed / width_m))
        return FaceFlow((currents[0], currents[1]), (sections[0], sections[1]), self._column_depths_m(u))
