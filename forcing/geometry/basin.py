"""A column of equal layers whose area may shrink with depth. Areas and volumes are per m2 of surface."""

import math
from typing import NamedTuple

import numpy as np

from forcing.files.tables import TableColumn, TableFile, read_table
from phytowalk_runtime.errors import InputError


class Basin(NamedTuple):
    layer_m: float
    area: np.ndarray  # (face), open to the layer below, and so 0 at the last
    bed_area: np.ndarray  # (layer), the bed that lies in it
    volume_m: np.ndarray  # (layer)
    surface_m2: float  # infinite in open water

    @property
    def has_shores(self) -> bool:
        return math.isfinite(self.surface_m2)

    @property
    def face_m(self) -> np.ndarray:
        return np.arange(len(self.area)) * self.layer_m

    @property
    def centre_m(self) -> np.ndarray:
        return (np.arange(len(self.volume_m)) + 0.5) * self.layer_m


def layered_basin(depth_m: np.ndarray, area_m2: np.ndarray, layers: int) -> Basin:
    """Area is linear between the depths given, the last of which is the bed; volumes are its exact integrals."""
    face_m = np.linspace(0, depth_m[-1], layers + 1)
    node_m = np.union1d(face_m, depth_m)
    at_nodes = np.interp(node_m, depth_m, area_m2 / area_m2[0])
    slices_m = np.diff(node_m) * (at_nodes[1:] + at_nodes[:-1]) / 2
    area = np.append(at_nodes[np.searchsorted(node_m, face_m[:-1])], 0.0)
    volume_m = np.add.reduceat(slices_m, np.searchsorted(node_m, face_m[:-1]))
    return Basin(float(depth_m[-1] / layers), area, -np.diff(area), volume_m, float(area_m2[0]))


def straight_basin(depth_m: float, layers: int) -> Basin:
    return layered_basin(np.array([0.0, depth_m]), np.ones(2), layers)._replace(surface_m2=math.inf)


def read_hypsography(file: TableFile) -> tuple[np.ndarray, np.ndarray]:
    """Rising depths from the surface to the bed, and the lake's area at each."""
    table = read_table(file, {"depth_m": TableColumn("m", 0, 11_000), "area_m2": TableColumn("m2", 0)})
    depth_m, area_m2 = table.numbers("depth_m"), table.numbers("area_m2")
    rows = np.argsort(depth_m, kind="stable")
    rows = rows[np.r_[True, (np.diff(depth_m[rows]) != 0) | (np.diff(area_m2[rows]) != 0)]]
    if len(rows) < 2 or depth_m[rows[0]] > 0 or area_m2[rows[0]] == 0:
        raise InputError(f"{file.path} needs the area at the surface, where depth_m is 0, and at the deepest point.")
    if (twice := np.diff(depth_m[rows]) == 0).any():
        raise table.fault(rows[np.argmax(twice) + 1], "depth_m", "which another row gives another area")
    if (widens := np.diff(area_m2[rows]) > 0).any():
        problem = "more than at the depth above; give the area inside each contour, by depth below the surface"
        raise table.fault(rows[np.argmax(widens) + 1], "area_m2", problem)
    rows = rows[: np.count_nonzero(area_m2[rows]) + 1]
    return depth_m[rows], area_m2[rows]
