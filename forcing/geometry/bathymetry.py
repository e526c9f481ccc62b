"""A real sea bed, from a table or a netCDF file on a longitude-latitude grid."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from forcing.files.cf_axes import axes_of, positions_on, timeless_sizes
from forcing.files.netcdf import Variable, is_netcdf, read_header
from forcing.files.tables import TableColumn, TableFile, read_table
from forcing.geometry.grid import MapFrame
from forcing.geometry.sphere import in_region
from phytowalk_runtime.errors import InputError

_POSITIONS = {
    "lon": TableColumn("degrees", other_names=("longitude", "lon_deg", "longitude_deg")),
    "lat": TableColumn("degrees", other_names=("latitude", "lat_deg", "latitude_deg")),
}
_ELEVATION = ["elevation_m", "elevation", "z", "altitude", "topo"]
_DEPTH = ["depth_m", "depth", "deptho"]
_HEIGHTS = r"(surface_|bedrock_)?altitude|height(_above_.*)?"  # standard names
_FLOORS = r"(model_)?sea_floor_depth.*"
_MOST_COLUMNS = 1_000_000


class Soundings(NamedTuple):
    longitude_deg: np.ndarray
    latitude_deg: np.ndarray
    depth_m: np.ndarray  # (latitude, longitude); not positive, or NaN, on land


def _from_table(file: TableFile, notes: list[str]) -> Soundings:
    height = "depth_m" if "depth_m" in file.options.columns else "elevation_m"
    table = read_table(file, _POSITIONS | {height: TableColumn("m", other_names=(*_ELEVATION, *_DEPTH))})
    longitude, col = np.unique(table.numbers("lon"), return_inverse=True)
    latitude, row = np.unique(table.numbers("lat"), return_inverse=True)
    points = len(longitude) * len(latitude)
    if len(row) != points or len(np.unique(row * len(longitude) + col)) != points:
        raise InputError(
            f"{file.path} is not a full grid: its {len(longitude)} longitudes and {len(latitude)} latitudes need"
            f" {points} rows, one for each point (land too), and it has {len(row)}."
        )
    depth = np.empty((len(latitude), len(longitude)))
    depth[row, col] = table.numbers(height) * (1 if height == "depth_m" or table.heading(height) in _DEPTH else -1)
    notes += table.notes
    return Soundings(longitude, latitude, depth)


def _is_depth(height: Variable, file: TableFile) -> bool:
    """As the scenario says, or else the metadata, or else the name."""
    if given := {"depth_m", "elevation_m"} & file.options.columns.keys():
        return "depth_m" in given
    if positive := height.text("positive").lower():
        return positive == "down"
    if re.fullmatch(f"{_FLOORS}|{_HEIGHTS}", height.standard_name):
        return bool(re.fullmatch(_FLOORS, height.standard_name))
    return height.name.lower() in _DEPTH


def _from_netcdf(file: TableFile) -> Soundings:
    file.check_as_gridded(["lon", "lat", "elevation_m", "depth_m"])
    header, columns = read_header(file.path), {k: v for k, v in file.options.columns.items() if k.endswith("_m")}
    flat = {name: v for name, v in header.variables.items() if sum(n > 1 for n in timeless_sizes(v).values()) == 2}
    if columns:
        found = [flat[name] for name in columns.values() if name in flat]
    else:
        found = [v for name in _ELEVATION + _DEPTH for v in flat.values() if v.name.lower() == name]
        found += [v for v in flat.values() if re.fullmatch(f"{_FLOORS}|{_HEIGHTS}", v.standard_name)]
    if not found or (axes := axes_of(found[0])) is None:
        raise InputError(
            f"{file.path} has no 2-D variable {' or '.join(columns.values()) or 'known as an elevation or a depth'}."
            f" Set {file.key('columns.elevation_m')} or .depth_m to one of: {', '.join(flat) or 'none'}."
        )
    height, positions = found[0], [p for p in positions_on(header, axes[:2]) if p.are_axes]
    if not positions:
        raise InputError(f"{height} is not on a grid of 1-D longitudes and latitudes.")
    longitude, latitude = positions[0].read()
    if np.isnan(longitude + latitude).any():
        raise InputError(f"{file.path}: some of its longitudes or latitudes are missing.")
    is_depth = _is_depth(height, file)
    scale = file.factor("depth_m" if "depth_m" in file.options.units else "elevation_m", height.units, "m")
    return Soundings(longitude[0], latitude[:, 0], height.read(axes[:2]) * (scale if is_depth else -scale))


def read_survey(file: TableFile, notes: list[str]) -> Soundings:
    return _from_netcdf(file) if is_netcdf(file.path) else _from_table(file, notes)


def _ascending(survey: Soundings) -> Soundings:
    """Sort both axes. Longitude starts after its widest gap, so that a map may cross the date line."""
    longitude = survey.longitude_deg
    around = np.sort(longitude % 360)
    first = around[(np.argmax(np.diff(around, append=around[0] + 360)) + 1) % len(around)]
    longitude = (first + 180) % 360 - 180 + (longitude % 360 - first) % 360
    cols, rows = np.argsort(longitude), np.argsort(survey.latitude_deg)
    return Soundings(longitude[cols], survey.latitude_deg[rows], survey.depth_m[np.ix_(rows, cols)])


def survey_notes(survey: Soundings, region: list[float] | None = None) -> list[str]:
    """Of what is left out of the part that is used, or taken as land."""
    longitude, latitude, depth = _ascending(survey)
    notes = []
    if np.any(depth < 0) and (holes := int(np.isnan(depth).sum())):
        notes.append(f"The bathymetry has heights on land, but none at {holes} points. Those are taken as land too.")
    for name, axis in (("longitudes", longitude), ("latitudes", latitude)):
        if len(axis) > 2 and (widest := np.diff(axis).max()) > 1.9 * np.median(np.diff(axis)):
            notes.append(f"The bathymetry's {name} have a gap of {widest:g} degrees. The nearest depth fills it.")
    if region and (
        (region[1] - region[0]) % 360 > np.ptp(longitude) + 2 * np.diff(longitude).max()
        or region[3] - region[2] > np.ptp(latitude) + 2 * np.diff(latitude).max()
    ):
        notes.append("domain.region reaches beyond the bathymetry, and is cut to it.")
    return notes


def largest_sea(wet: np.ndarray, shut: np.ndarray | None = None) -> tuple[np.ndarray, int]:
    """The largest region joined through faces that are not `shut` (as for a grid), and how many others there are."""
    with_faces = np.zeros(2 * np.array(wet.shape), bool)
    with_faces[::2, ::2] = wet
    with_faces[::2, 1::2], with_faces[1::2, ::2] = (wet, wet) if shut is None else wet & ~shut
    labels, regions = ndimage.label(with_faces)
    labels = labels[::2, ::2]
    sizes = np.bincount(labels.ravel(), weights=wet.ravel())
    return wet & (labels == np.argmax(sizes)), max(regions - 1, 0)


def read_bathymetry(
    file: TableFile, width_m: float, region: list[float] | None = None, notes: list[str] | None = None
) -> tuple[np.ndarray, MapFrame, int]:
    """Depth (y, x) on square columns, their map frame, and the number of separate wet regions left out.

    A column is wet if most of it is, and takes the mean depth of its wet part.
    """
    path, notes = file.path, [] if notes is None else notes
    survey = read_survey(file, notes)
    if region:
        in_x = in_region(region, survey.longitude_deg, np.array(region[2]))
        in_y = in_region(region, np.array(region[0]), survey.latitude_deg)
        survey = Soundings(survey.longitude_deg[in_x], survey.latitude_deg[in_y], survey.depth_m[np.ix_(in_y, in_x)])
    if min(survey.depth_m.shape) < 2 or not np.all(np.abs(survey.latitude_deg) <= 90):
        raise InputError(
            f"{path} needs at least two longitudes, and two latitudes between -90 and 90, in any domain.region."
        )
    notes += survey_notes(survey, region)
    longitude, latitude, depth = _ascending(survey)
    if np.any(np.abs(depth) > 11_000):
        raise InputError(f"{path} has heights beyond 11,000 m. Replace missing-value codes with a height on land.")
    # Regions are told apart before regridding, which could bridge an isthmus.
    sea, others = largest_sea(depth > 0)
    if not sea.any():
        raise InputError(f"{path} has no water. Under water an elevation is negative, and a depth positive.")

    frame = MapFrame(float(longitude[0]), float(latitude[0]), float(latitude[0] + latitude[-1]) / 2)
    x_m, y_m = frame.to_metres(longitude, latitude)
    rows, cols = int(y_m[-1] // width_m), int(x_m[-1] // width_m)
    if min(rows, cols) < 3 or rows * cols > _MOST_COLUMNS:
        raise InputError(
            f"{path} spans {cols} by {rows} columns of {width_m:g} m; a shelf needs at least 3 each way and at most"
            f" {_MOST_COLUMNS:,} in all. Change domain.column_width_m or the file's extent."
        )
    samples = 5 if rows * cols < _MOST_COLUMNS / 10 else 2
    nearest = [
        np.searchsorted((axis_m[1:] + axis_m[:-1]) / 2, (np.arange(count * samples) + 0.5) * width_m / samples)
        for axis_m, count in ((y_m, rows), (x_m, cols))
    ]
    sampled_m = np.where(sea, depth, 0.0)[np.ix_(*nearest)].reshape(rows, samples, cols, samples)
    wet_samples = (sampled_m > 0).sum(axis=(1, 3))
    wet, _ = largest_sea(wet_samples > samples**2 / 2)
    if not wet.any():
        raise InputError(f"{path} has no water as wide as a column of {width_m:g} m. Lower domain.column_width_m.")
    return np.where(wet, sampled_m.sum(axis=(1, 3)) / np.maximum(wet_samples, 1), 0.0), frame, others
