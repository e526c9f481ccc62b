"""Finds places among the points of a grid, on the sphere. Points are vectors (..., 3) from its centre."""

from typing import NamedTuple

import numpy as np
import scipy  # its parts load when first used, and most runs need none of them here

Places = tuple[np.ndarray, np.ndarray]  # longitudes and latitudes


class Nearest(NamedTuple):
    """Each is (place, neighbour), with the nearest neighbour first."""

    away: np.ndarray  # along the chord, in the unit of the points
    row: np.ndarray
    col: np.ndarray


def nearest_points(points: np.ndarray, is_usable: np.ndarray | bool, wanted: np.ndarray, count: int = 1) -> Nearest:
    """For each wanted place, up to `count` of the usable points (y, x)."""
    row, col = np.nonzero(is_usable & np.isfinite(points[..., 0]))
    away, index = scipy.spatial.cKDTree(points[row, col]).query(wanted, [*range(1, min(count, len(row)) + 1)])
    return Nearest(away, row[index], col[index])


def widest_step(points: np.ndarray) -> float:
    """Between neighbours in a grid (y, x)."""
    return max(np.nanmax(np.linalg.norm(np.diff(points, axis=axis), axis=2), initial=0) for axis in (0, 1))


def span(longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> str:
    longitudes, latitudes = (f"{np.nanmin(p):g} to {np.nanmax(p):g}" for p in (longitude_deg, latitude_deg))
    return f"longitudes {longitudes} and latitudes {latitudes}"


def in_region(region: list[float], longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
    """A region is west, east, south and north. It may cross the date line, or go round the globe."""
    west, east, south, north = region
    is_along = (longitude_deg - west) % 360 <= ((east - west) % 360 or 360)
    return is_along & (latitude_deg >= south) & (latitude_deg <= north)
