"""The grid: square water columns with flat beds, cut into level layers. A column is a grid of one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forcing.compiled import inlined

WEST, EAST, SOUTH, NORTH = range(4)
LAND = -1
METRES_PER_DEGREE = 111_195.0
_SHALLOWEST_M = 0.4


class Mesh(NamedTuple):
    """The grid as kernels see it: wet columns only, numbered row by row. Fields are (column, layer)."""

    width_m: float
    interface_m: np.ndarray  # (layer + 1)
    thickness_m: np.ndarray  # (column, layer); 0 under the bed
    layers: np.ndarray  # (column): how many hold water
    bed_m: np.ndarray  # (column)
    deepest_m: np.ndarray  # (column): the last single-precision depth above the bed
    neighbour: np.ndarray  # (column, side); LAND beyond a coast or the map's edge
    is_strip: np.ndarray  # (column): part of an open boundary
    layer_lookup: np.ndarray  # the layer at the top of each lookup interval
    lookups_per_m: float


@inlined
def layer_at(mesh: Mesh, depth_m: float) -> np.uint32:
    """The layer that holds a depth above the bed."""
    layer = mesh.layer_lookup[np.uint32(depth_m * mesh.lookups_per_m)]
    return np.uint32(layer + (depth_m >= mesh.interface_m[layer + 1]))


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
    """Columns over a bed (y, x) whose depth is 0 on land. With `open_edges`, wet edge columns are boundary strips."""

    def __init__(
        self, bed_m: np.ndarray, width_m: float, layers_m: list[float], frame: MapFrame, open_edges: bool = False
    ) -> None:
        self.frame = frame
        self.width_m = float(width_m)
        self.area_m2 = self.width_m**2
        self.row, self.col = np.nonzero(bed_m > 0)
        self.columns = len(self.row)
        rows, cols = bed_m.shape
        self.x_m = (np.arange(cols) + 0.5) * width_m
        self.y_m = (np.arange(rows) + 0.5) * width_m

        bed = bed_m[self.row, self.col].astype(float)
        interfaces = layer_interfaces_m(layers_m, float(bed.max()))
        interfaces[-1] = bed.max()
        thickness = np.diff(np.minimum(interfaces, bed[:, None]))
        self.shape = (thickness.shape[1], rows, cols)
        self.volume_m3 = thickness * self.area_m2
        self.centre_m = interfaces[:-1] + thickness / 2

        number = np.full((rows + 2, cols + 2), LAND, np.int32)
        row, col = self.row + 1, self.col + 1
        number[row, col] = np.arange(self.columns)
        beside = [number[row, col - 1], number[row, col + 1], number[row - 1, col], number[row + 1, col]]

        lookups_per_m = 2.0 / min(layers_m)
        lookup_top_m = np.arange(int(bed.max() * lookups_per_m) + 2) / lookups_per_m * (1 - 1e-12)
        self.mesh = Mesh(
            width_m=self.width_m,
            interface_m=interfaces,
            thickness_m=thickness,
            layers=(thickness > 0).sum(axis=1).astype(np.int32),
            bed_m=bed,
            deepest_m=np.nextafter(bed.astype(np.float32), np.float32(0)),
            neighbour=np.stack(beside, axis=1),
            is_strip=open_edges & ((row == 1) | (row == rows) | (col == 1) | (col == cols)),
            layer_lookup=np.searchsorted(interfaces[1:-1], lookup_top_m, side="right").astype(np.uint32),
            lookups_per_m=lookups_per_m,
        )

    def face_thickness_m(self, side: int) -> np.ndarray:
        """The open height of each cell's face on one side: the thinner of the two cells, and 0 at a wall."""
        beyond = self.mesh.neighbour[:, side]
        return np.minimum(self.mesh.thickness_m, self.mesh.thickness_m[beyond]) * (beyond != LAND)[:, None]

    def fraction_above(self, depth_m: float) -> np.ndarray:
        """The share of each cell that lies above a depth."""
        thickness = self.mesh.thickness_m
        return np.clip(depth_m - self.mesh.interface_m[:-1], 0, thickness) / np.where(thickness > 0, thickness, 1)

    def to_map(self, field: np.ndarray, land: float) -> np.ndarray:
        """Spread (..., column, layer) out to (..., layer, y, x)."""
        mapped = np.full((*field.shape[:-2], *self.shape), land, field.dtype)
        mapped[..., self.row, self.col] = np.where(self.volume_m3 > 0, field, land).swapaxes(-1, -2)
        return mapped
