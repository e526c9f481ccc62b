"""The grid: water columns with flat beds on an orthogonal chart, cut into level layers. A column is a grid of one."""

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.mpi.part import Part, undivided

WEST, EAST, SOUTH, NORTH = range(4)
LAND = -1
METRES_PER_DEGREE = 111_195.0
EARTH_RADIUS_M = METRES_PER_DEGREE * 180 / np.pi
_SHALLOWEST_M = 0.4


class Geometry(NamedTuple):
    """The grid as kernels see it: wet columns only, numbered row by row. Fields are (column, layer).

    Depths are at rest, as are the ensembles' own. True metres are those times `stretch`.
    """

    area_m2: np.ndarray  # (column)
    width_m: np.ndarray  # (column, 2): along x and along y
    link: np.ndarray  # (column, side): a face's width over the distance between the centres that it parts
    interface_m: np.ndarray  # (layer + 1)
    thickness_m: np.ndarray  # (column, layer); 0 under the bed
    layers: np.ndarray  # (column): how many hold water
    bed_m: np.ndarray  # (column)
    deepest_m: np.ndarray  # (column): the last single-precision depth above the bed
    neighbour: np.ndarray  # (column, side); LAND beyond a coast or the map's edge
    is_strip: np.ndarray  # (column): part of an open boundary
    layer_lookup: np.ndarray  # the layer at the top of each lookup interval
    lookups_per_m: float
    stretch: np.ndarray  # (column): the depth of water now, over `bed_m`; 1 under a rigid lid


@inlined
def layer_at(geometry: Geometry, depth_m: float) -> np.uint32:
    """The layer that holds a depth above the bed."""
    layer = geometry.layer_lookup[np.uint32(depth_m * geometry.lookups_per_m)]
    return np.uint32(layer + (depth_m >= geometry.interface_m[layer + 1]))


@dataclass(frozen=True)
class MapFrame:
    """An equirectangular map: metres east and north of a south-west corner."""

    west_deg: float
    south_deg: float
    central_latitude_deg: float

    @property
    def _metres_per_degree_east(self) -> float:
        return METRES_PER_DEGREE * float(np.cos(np.radians(self.central_latitude_deg)))

    def to_metres(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east_deg = (longitude_deg - self.west_deg + 180.0) % 360.0 - 180.0
        return east_deg * self._metres_per_degree_east, (latitude_deg - self.south_deg) * METRES_PER_DEGREE

    def to_degrees(self, x_m: np.ndarray, y_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.west_deg + x_m / self._metres_per_degree_east, self.south_deg + y_m / METRES_PER_DEGREE


class Chart(NamedTuple):
    """Where the columns are, each (y, x). An axis is its compass direction as east + i north.

    The sides called EAST and NORTH are those towards higher x and y, wherever those point.
    """

    longitude_deg: np.ndarray
    latitude_deg: np.ndarray
    dx_m: np.ndarray
    dy_m: np.ndarray
    x_axis: np.ndarray
    y_axis: np.ndarray


def square_chart(frame: MapFrame, width_m: float, shape: tuple[int, ...]) -> Chart:
    y_m, x_m = (np.indices(shape) + 0.5) * width_m
    ones = np.ones(shape)
    return Chart(*frame.to_degrees(x_m, y_m), width_m * ones, width_m * ones, ones + 0j, ones * 1j)


def on_sphere(longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
    """Unit vectors (..., 3), which know nothing of the date line."""
    longitude, latitude = np.radians(longitude_deg), np.radians(latitude_deg)
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def layer_interfaces_m(layers_m: list[float], depth_m: float) -> np.ndarray:
    """Interfaces from the surface to the first at or below `depth_m`. The last thickness repeats as needed."""
    repeats = max(int(np.ceil((depth_m - sum(layers_m)) / layers_m[-1])), 0)
    interfaces = np.round(np.cumsum([0.0, *layers_m, *[layers_m[-1]] * (repeats + 1)]), 11)
    return interfaces[: np.searchsorted(interfaces, depth_m * (1 - 1e-9)) + 1]


def without_slivers(bed_m: np.ndarray, layers_m: list[float]) -> np.ndarray:
    """Round the bed so that a bottom cell holds at least a fifth of its layer; thinner ones would set the step."""
    interfaces = layer_interfaces_m(layers_m, float(bed_m.max()))
    layer = np.clip(np.searchsorted(interfaces, bed_m) - 1, 0, len(interfaces) - 2)
    top_m, least_m = interfaces[layer], 0.2 * np.diff(interfaces)[layer]
    least_m = np.where(layer == 0, np.minimum(least_m, _SHALLOWEST_M), least_m)  # a thick top layer dries no coast
    cell_m = bed_m - top_m
    return np.where(cell_m >= least_m, bed_m, np.where(cell_m >= least_m / 2, top_m + least_m, top_m))


class Grid:
    """Columns over a bed (y, x) whose depth is 0 on land.

    The boundary strips are the wet columns that `is_open` (y, x) marks; if it is just true, those on the map's edge.
    `shut` (2, y, x) marks upper-x and upper-y faces that are walls, though both sides are wet.

    A grid `within` a whole has only the columns that its process holds, with walls where it was cut. Its chart, layers
    and `shape` are those of the whole map.
    """

    def __init__(
        self,
        bed_m: np.ndarray,
        chart: Chart,
        layers_m: list[float],
        is_open: bool | np.ndarray = False,
        shut: np.ndarray | None = None,
        within: tuple["Grid", Part] | None = None,
    ) -> None:
        self.chart = chart
        self._whole: Grid | None = within[0] if within else None
        self.part: Part = within[1] if within else undivided(int(np.count_nonzero(bed_m > 0)))
        self.row, self.col = (index[self.part.held] for index in np.nonzero(bed_m > 0))
        self.columns = len(self.row)
        rows, cols = bed_m.shape
        width_m = np.stack([chart.dx_m[self.row, self.col], chart.dy_m[self.row, self.col]], axis=1)
        self.area_m2 = width_m.prod(axis=1)
        # The units of x and y.
        self.spacing_m: np.ndarray = self._whole.spacing_m if self._whole else width_m.mean(axis=0)
        self.x_m = (np.arange(cols) + 0.5) * self.spacing_m[0]
        self.y_m = (np.arange(rows) + 0.5) * self.spacing_m[1]

        bed, deepest_m = bed_m[self.row, self.col].astype(float), float(np.nanmax(bed_m))
        interfaces = layer_interfaces_m(layers_m, deepest_m)
        interfaces[-1] = deepest_m
        thickness = np.diff(np.minimum(interfaces, bed[:, None]))
        self.shape = (thickness.shape[1], rows, cols)
        self.volume_m3 = thickness * self.area_m2[:, None]
        self.centre_m = interfaces[:-1] + thickness / 2

        number = np.full((rows + 2, cols + 2), LAND, np.int32)
        row, col = self.row + 1, self.col + 1
        number[row, col] = np.arange(self.columns)
        beside = [number[row, col - 1], number[row, col + 1], number[row - 1, col], number[row + 1, col]]
        for back, is_shut in zip((WEST, SOUTH), () if shut is None else shut[:, self.row, self.col], strict=False):
            beside[back][is_shut[beside[back]]] = beside[back + 1][is_shut] = LAND
        is_edge = (row == 1) | (row == rows) | (col == 1) | (col == cols)

        shared_m = [width_m + width_m[beyond] for beyond in beside]
        links = [both[:, 1 - side // 2] / both[:, side // 2] for side, both in enumerate(shared_m)]

        lookups_per_m = 2.0 / min(layers_m)
        lookup_top_m = np.arange(int(deepest_m * lookups_per_m) + 2) / lookups_per_m * (1 - 1e-12)
        self.geometry = Geometry(
            area_m2=self.area_m2,
            width_m=width_m,
            link=np.stack(links, axis=1),
            interface_m=interfaces,
            thickness_m=thickness,
            layers=(thickness > 0).sum(axis=1).astype(np.int32),
            bed_m=bed,
            deepest_m=np.nextafter(bed.astype(np.float32), np.float32(0)),
            neighbour=np.stack(beside, axis=1),
            is_strip=is_open[self.row, self.col] if isinstance(is_open, np.ndarray) else is_open & is_edge,
            layer_lookup=np.searchsorted(interfaces[1:-1], lookup_top_m, side="right").astype(np.uint32),
            lookups_per_m=lookups_per_m,
            stretch=np.ones(self.columns),
        )
        self.floor_m: np.ndarray | None = None  # under a tide: the true depth of the `whole` bed under the datum

    @property
    def whole(self) -> "Grid":
        """All of the map's columns. Read only what is two-dimensional: where the map is divided, it has one layer."""
        return self._whole or self

    @property
    def wet_cells(self) -> int:
        """In the whole map."""
        return int(np.searchsorted(self.geometry.interface_m, self.whole.geometry.bed_m).sum())

    @cached_property
    def narrowest_m(self) -> float:
        return float(self.geometry.width_m.min())

    @cached_property
    def links_per_m2(self) -> float:
        """The most that any column's two faces along an axis exchange, as a share of it, for each m2 of K dt."""
        links = (self.geometry.link * (self.geometry.neighbour != LAND)).reshape(-1, 2, 2).sum(axis=2)
        return float(np.max(links / self.area_m2[:, None]))

    def under_surface(self, floor_m: np.ndarray, stretch: np.ndarray) -> "Grid":
        """A copy whose surface moves, by changing its own `geometry.stretch` in place."""
        moving = copy(self)
        moving.floor_m, moving.geometry = floor_m, self.geometry._replace(stretch=stretch.copy())
        return moving

    @property
    def surface_moves(self) -> bool:
        return self.floor_m is not None

    @property
    def water_m3(self) -> np.ndarray:
        """In each cell now; `volume_m3` is at rest."""
        return self.volume_m3 * self.geometry.stretch[:, None] if self.surface_moves else self.volume_m3

    def total(self, per_m3: np.ndarray) -> np.ndarray:
        """The amounts in the whole map, of concentrations (any, column, layer)."""
        return self.part.total((per_m3 * self.water_m3).sum(axis=2).T)

    def face_thickness_m(self, side: int) -> np.ndarray:
        """The open height of each cell's face on one side: the thinner of the two cells, and 0 at a wall."""
        beyond = self.geometry.neighbour[:, side]
        return np.minimum(self.geometry.thickness_m, self.geometry.thickness_m[beyond]) * (beyond != LAND)[:, None]

    def face_width_m(self, side: int) -> np.ndarray:
        across_m = self.geometry.width_m[:, 1 - side // 2]
        return (across_m + across_m[self.geometry.neighbour[:, side]]) / 2

    def centred(self, on_faces: np.ndarray, back: int, is_open: np.ndarray) -> np.ndarray:
        """The mean of a column's two faces along an axis, or of the one that is open. `on_faces` is 0 at a shut one."""
        behind = self.geometry.neighbour[:, back]
        has_behind = (behind != LAND)[:, None]
        return (on_faces + on_faces[behind] * has_behind) / np.maximum(1.0 * is_open + is_open[behind] * has_behind, 1)

    def position_deg(self, column: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude at shares x and y of the way across columns."""
        longitude, east_by_x, east_by_y, latitude, north_by_x, north_by_y = self._degrees.take(column, axis=1)
        x, y = x - 0.5, y - 0.5
        return longitude + (east_by_x * x + east_by_y * y), latitude + north_by_x * x + north_by_y * y

    @cached_property
    def _degrees(self) -> np.ndarray:
        """Each column's longitude, and its change across the column along x and along y; then the same of latitude."""
        longitude, latitude, dx_m, dy_m, x_axis, y_axis = (array[self.row, self.col] for array in self.chart)
        by_x, by_y = dx_m * x_axis / METRES_PER_DEGREE, dy_m * y_axis / METRES_PER_DEGREE
        stretch = 1 / np.cos(np.radians(latitude))
        return np.array([longitude, by_x.real * stretch, by_y.real * stretch, latitude, by_x.imag, by_y.imag])

    def fraction_above(self, depth_m: float) -> np.ndarray:
        """The share of each cell that lies above a depth."""
        thickness = self.geometry.thickness_m
        return np.clip(depth_m - self.geometry.interface_m[:-1], 0, thickness) / np.where(thickness > 0, thickness, 1)

    def to_plan(self, values: np.ndarray, land: float) -> np.ndarray:
        """Spread (column) out to (y, x)."""
        mapped = np.full(self.shape[1:], land, values.dtype)
        mapped[self.row, self.col] = values
        return mapped

    def to_map(self, field: np.ndarray, land: float) -> np.ndarray:
        """Spread (..., column, layer) out to (..., layer, y, x)."""
        mapped = np.full((*field.shape[:-2], *self.shape), land, field.dtype)
        in_field, in_map = self._wet_places
        fields, maps = field.reshape(-1, self.volume_m3.size), mapped.reshape(-1, math.prod(self.shape))
        for values, spread in zip(fields, maps, strict=True):
            spread[in_map] = values.take(in_field)
        return mapped

    @cached_property
    def _wet_places(self) -> tuple[np.ndarray, np.ndarray]:
        layer, column = np.nonzero(self.volume_m3.T > 0)
        in_map = np.ravel_multi_index((layer, self.row[column], self.col[column]), self.shape)
        return column * self.shape[0] + layer, in_map


def single_column(depth_m: float, layers_m: list[float], longitude_deg: float, latitude_deg: float) -> Grid:
    """A column of 1 m2."""
    place = np.full((1, 1), longitude_deg), np.full((1, 1), latitude_deg)
    return Grid(np.array([[depth_m]]), Chart(*place, *square_chart(MapFrame(0, 0, 0), 1.0, (1, 1))[2:]), layers_m)
