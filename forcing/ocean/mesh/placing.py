"""Puts a mesh's nodes on a plane in metres, and that plane on the globe. Points on it are x + i y."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from forcing.files.cf_axes import in_metres, is_marked
from forcing.files.netcdf import Variable
from forcing.geometry.grid import EARTH_RADIUS_M, MapFrame, on_sphere
from forcing.geometry.sphere import in_region, span
from forcing.ocean.files import OceanFiles
from forcing.ocean.mesh.topology import Pair, Topology
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used, used

_WIDEST_DEG = 60.0  # from the middle; a column there is a quarter narrower


@dataclass(frozen=True)
class Stereographic:
    """A plane that touches the globe. It keeps angles, so its squares are square on the ground."""

    axes: np.ndarray  # unit vectors: east, north and up at the middle
    turn: complex = 1  # the compass direction of x there

    @classmethod
    def around(cls, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> "Stereographic":
        points = on_sphere(longitude_deg, latitude_deg)
        up = points.max(axis=0) + points.min(axis=0)
        longitude, latitude = np.degrees([np.arctan2(up[1], up[0]), np.arctan2(up[2], np.hypot(*up[:2]))])
        plane = cls(on_sphere(np.array([90, 0, 0]) + longitude, np.array([0, latitude + 90, latitude])))
        if np.min(points @ plane.axes[2]) < np.cos(np.radians(_WIDEST_DEG)):
            raise InputError("The mesh covers too much of the globe for square columns. Choose a domain.region.")
        return plane

    def to_metres(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
        east, north, up = np.moveaxis(on_sphere(longitude_deg, latitude_deg) @ self.axes.T, -1, 0)
        return 2 * EARTH_RADIUS_M * (east + 1j * north) / np.maximum(1 + up, 1e-9) / self.turn

    def to_degrees(self, point_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = point_m * self.turn / (2 * EARTH_RADIUS_M)
        x, y, z = np.moveaxis(np.stack([2 * half.real, 2 * half.imag, 1 - abs(half) ** 2], -1) @ self.axes, -1, 0)
        middle = np.arctan2(self.axes[2, 1], self.axes[2, 0])  # longitudes run on across the date line
        longitude = middle + np.angle((x + 1j * y) * np.exp(-1j * middle))
        return np.degrees(longitude), np.degrees(np.arctan2(z, np.hypot(x, y)))

    def shrinking(self, point_m: np.ndarray) -> np.ndarray:
        """Metres on the ground for each on the plane."""
        return 1 / (1 + abs(point_m / (2 * EARTH_RADIUS_M)) ** 2)

    def east(self, point_m: np.ndarray) -> np.ndarray:
        """The direction on the plane that is east."""
        longitude, latitude = self.to_degrees(point_m)
        north = self.to_metres(longitude, latitude + 1e-4) - self.to_metres(longitude, latitude - 1e-4)
        return north / abs(north) / 1j


@dataclass(frozen=True)
class Flat:
    """A mesh's own metres, with y to the north and the middle at a given place."""

    frame: MapFrame

    def to_degrees(self, point_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.frame.to_degrees(point_m.real, point_m.imag)

    def shrinking(self, point_m: np.ndarray) -> np.ndarray:
        return np.ones(point_m.shape)

    def east(self, point_m: np.ndarray) -> np.ndarray:
        return np.ones(point_m.shape, complex)


Plane = Stereographic | Flat


class PlacedMesh(NamedTuple):
    plane: Plane
    node_m: np.ndarray
    x_axis: np.ndarray | None  # at each node, the direction on the plane of the file's own x, if it has one
    is_inside: np.ndarray  # which nodes are in the region


def _is_degrees(variable: Variable) -> bool | None:
    """None if it does not say."""
    if variable.units.lower().startswith("deg") or is_marked(variable, "longitude"):
        return True
    if variable.units or variable.standard_name.startswith("projection"):
        return False
    return True if "lon" in variable.name.lower() else None


def _projection(given: Any, source: str) -> Any:
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(given) if isinstance(given, dict) else pyproj.CRS.from_user_input(given)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"{source} is no known projection. Write one in forcing.crs, as in EPSG:2193.") from error
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{source} is no map projection. Write one in forcing.crs, as in EPSG:2193.")
    return crs


def _stated_projection(files: OceanFiles) -> tuple[Any, str] | None:
    """By CF's grid mapping, or the attributes of D-Flow FM or FVCOM; those write placeholders when they have none."""
    for header in files.headers:
        for name, own in header.all_attributes().items():
            if (code := str(own.get("epsg", "0"))).isdigit() and int(code) > 0:
                return f"EPSG:{code}", name
            for attribute in ("crs_wkt", "spatial_ref", "wkt", "proj4_params"):
                if text := str(own.get(attribute, "")).strip():
                    return text, name
            if (kind := str(own.get("grid_mapping_name", ""))).islower() and kind != "latitude_longitude":
                return own, name
        if "=" in (text := str(header.attributes.get("CoordinateProjection", ""))):
            return " ".join("+" + word.lstrip("+") for word in text.split()), "CoordinateProjection"
    return None


class NodePositions:
    """The nodes in degrees, or in the file's own x + i y, or both."""

    def __init__(self, topology: Topology, crs: str | None) -> None:
        self._files, self._topology, self._crs = topology.files, topology, crs
        self._stated: tuple[Any, str] | None = _stated_projection(self._files)
        self.degrees: np.ndarray | None = None
        self.own_m: np.ndarray | None = None
        for pair in reversed(topology.pairs):
            self._take(pair)
        if self.degrees is None and self.own_m is None:
            x, y = topology.pairs[0]
            raise InputError(f"{x} and {y.name} are missing or all alike, so the nodes have no positions.")
        if self.degrees is not None:
            not_used("the mesh has longitudes and latitudes", "forcing.crs")

    def _take(self, pair: Pair) -> None:
        x, y = (self._topology.read(variable, "node") for variable in pair)
        if np.isnan(x + y).any() or not (np.ptp(x) and np.ptp(y)):
            return  # FVCOM writes zeros for the pair that it does not use
        may_be_degrees, is_degrees = abs(x).max() <= 360 and abs(y).max() <= 90, _is_degrees(pair[0])
        if is_degrees is None:
            is_degrees = may_be_degrees and not (self._crs and _projection(self._crs, "forcing.crs").is_projected)
            if not self._crs:
                self._files.note(f"{pair[0].name} has no unit; {'degrees are' if is_degrees else 'm is'} taken.")
        if is_degrees and not may_be_degrees:
            raise InputError(f"{pair[0]} and {pair[1].name} are called degrees, but reach {x.max():g} and {y.max():g}.")
        if is_degrees:
            self.degrees = x + 1j * y
        else:
            self.own_m = (x + 1j * y) * in_metres(pair[0])

    @property
    def needs_place(self) -> bool:
        return self.degrees is None and not self._crs and not self._stated

    def _unprojected(self, own_m: np.ndarray) -> np.ndarray:
        import pyproj

        given, source = (self._crs, "forcing.crs") if self._crs or not self._stated else self._stated
        crs = _projection(given, f"{source}, {given}," if isinstance(given, str) else source)
        if not crs.is_projected:
            raise InputError(f"{source} is in degrees, but the mesh is in metres. Set forcing.crs to its projection.")
        is_stated = any(pair[0].units for pair in self._topology.pairs)
        own = own_m / (crs.axis_info[0].unit_conversion_factor if is_stated else 1)
        longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(own.real, own.imag)
        if not np.isfinite(longitude + latitude).all():
            raise InputError(f"The mesh lies outside {crs.name}, the projection that {source} gives. Set forcing.crs.")
        self._files.note(
            f"By {source} ({crs.name}), the mesh lies near longitude {np.median(longitude):.4g}, latitude"
            f" {np.median(latitude):.4g}."
        )
        return longitude + 1j * latitude

    def place(self, place_deg: tuple[float | None, float | None], region: list[float] | None) -> PlacedMesh:
        own_m, degrees, (longitude, latitude) = self.own_m, self.degrees, place_deg
        if degrees is None:
            assert own_m is not None
            if not self._crs and longitude is not None and latitude is not None:
                used("domain.longitude_deg")
                used("domain.latitude_deg")
                return self._laid_flat(own_m, MapFrame(longitude, latitude, latitude), region)
            if self.needs_place:
                raise InputError(
                    f"{self._files.label} has a mesh in metres with no projection, so its sun is unknown. Set"
                    " forcing.crs, or both domain.longitude_deg and domain.latitude_deg."
                )
            degrees = self._unprojected(own_m)
        is_inside = _within(region, degrees.real, degrees.imag)
        plane = Stereographic.around(degrees.real[is_inside], degrees.imag[is_inside])
        node_m = plane.to_metres(degrees.real, degrees.imag)
        if own_m is None:
            return PlacedMesh(plane, node_m, None, is_inside)
        x_axis = _x_axis(own_m, node_m)
        turn = x_axis[np.argmin(abs(node_m))]  # so that the columns line up with the mesh's own axes
        return PlacedMesh(replace(plane, turn=turn), node_m / turn, x_axis / turn, is_inside)

    def _laid_flat(self, own_m: np.ndarray, frame: MapFrame, region: list[float] | None) -> PlacedMesh:
        node_m = own_m - complex(own_m.real.min() + own_m.real.max(), own_m.imag.min() + own_m.imag.max()) / 2
        longitude, latitude = frame.to_degrees(node_m.real, node_m.imag)
        if abs(latitude).max() >= 90:
            raise InputError("domain.latitude_deg puts the mesh over a pole. Set forcing.crs to its projection.")
        instead = f" The projection in {self._stated[1]} is not used." if self._stated else ""
        self._files.note(
            "The mesh is in metres. With no forcing.crs, its y is taken as north, and domain.longitude_deg and"
            f" domain.latitude_deg as its middle.{instead}"
        )
        return PlacedMesh(Flat(frame), node_m, np.ones(len(node_m), complex), _within(region, longitude, latitude))


def _x_axis(own_m: np.ndarray, node_m: np.ndarray) -> np.ndarray:
    """From a smooth fit of the one map to the other, since single precision blurs the bearing of a short edge."""
    own = (own_m - own_m.mean()) / abs(own_m - own_m.mean()).max()
    fit = np.linalg.lstsq(np.vander(own, 4), node_m, rcond=None)[0]
    slope = np.polyval(np.polyder(fit), own)
    return slope / abs(slope)


def _within(region: list[float] | None, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    is_inside = in_region(region, longitude, latitude) if region else np.ones(len(longitude), bool)
    if not is_inside.any():
        raise InputError(f"The mesh has no node in domain.region. It spans {span(longitude, latitude)}.")
    return is_inside
