"""A water column from GOTM output, in the layout of version 4 or of later versions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from forcing.files.cf_axes import clock_of, in_metres
from forcing.files.cf_time import is_dated, read_times
from forcing.files.inputs import Input
from forcing.files.netcdf import Header, Variable, read_header
from forcing.files.units import conversion
from forcing.water.profiles import Profiles, single_profile
from phytowalk_runtime.errors import InputError

_RANGES = {"nuh": ("m2/s", 0, 1e4), "temp": ("degC", -3, 45), "salt": ("psu", -1e-3, 300)}


@dataclass(frozen=True)
class GotmColumn:
    dates: list[Any]  # in the file's calendar
    longitude_deg: float
    latitude_deg: float
    depth_m: float
    mixing: list[Profiles]
    temperature: list[Profiles]
    salinity: list[Profiles]


def is_gotm(header: Header) -> bool:
    """GETM's 3-D output has the same names."""
    return "nuh" in header.variables and sum(size > 1 for size in header.variables["nuh"].sizes.values()) <= 2


def _by_time(variable: Variable, clock: Variable) -> np.ndarray:
    """A variable as (time, level), whether or not it varies in time."""
    array = variable.read(sorted(variable.sizes, key=lambda name: name not in clock.sizes))
    if not np.all(np.isfinite(array)):
        raise InputError(f"{variable} has missing values. Cut the file to the records that are complete.")
    ((time, records),) = clock.sizes.items()
    array = array.reshape(records if time in variable.sizes else 1, -1)
    return np.broadcast_to(array, (records, array.shape[1]))


def _profiles(variable: Variable, clock: Variable, surface_m: np.ndarray) -> list[Profiles]:
    axis = variable.header.variables.get(next((axis for axis in ("zi", "z1", "z") if axis in variable.sizes), ""))
    if axis is None:
        raise InputError(f"{variable} has no vertical coordinate z, zi or z1.")
    unit, least, most = _RANGES[variable.name]
    found = conversion(variable.units or unit, unit)
    if found is None and variable.name == "nuh":
        raise InputError(f"{variable} has the unit {variable.units!r}, which is not known as one of {unit}.")
    scale, offset = found or (1, 0)
    depth_m, value = surface_m[:, None] - _heights_m(axis, clock), _by_time(variable, clock) * scale + offset
    if value.min() < least or value.max() > most:
        raise InputError(
            f"{variable} runs from {value.min():g} to {value.max():g}; it must lie between {least:g} and {most:g}."
        )
    order = np.argsort(depth_m[0])
    return [single_profile(depths[order], record[order]) for depths, record in zip(depth_m, value, strict=True)]


def _heights_m(axis: Variable, clock: Variable) -> np.ndarray:
    value = _by_time(axis, clock) * in_metres(axis)
    return -value if axis.text("positive").lower() == "down" and value.mean() > 0 else value


def read_gotm(path: Input) -> GotmColumn:
    """Read heat diffusivity, temperature and salinity. Depths are below the moving surface; the bed is at its mean."""
    header = read_header(path)
    variables = header.variables
    missing = [name for name in ("time", "lon", "lat", "z", *_RANGES) if name not in variables]
    if "h" not in variables and "zi" not in variables:
        missing.append("h or zi")
    if missing:
        raise InputError(f"{path} lacks {', '.join(missing)}. A column takes GOTM output; 3-D output drives the shelf.")
    if not is_gotm(header) or any(size > 1 for name in ("lon", "lat") for size in variables[name].sizes.values()):
        raise InputError(f"{path} holds more than one column. forcing.path takes the output of one GOTM run.")
    clock = clock_of(variables["nuh"]) or variables["time"]
    if not is_dated(clock):
        raise InputError(f"{clock} has the units {clock.units!r}. They need a date, as in 'seconds since 2001-02-27'.")
    dates = read_times(clock)
    if len(dates) < 2 or dates != sorted(set(dates)):
        raise InputError(f"{path} needs at least two records, at rising times.")
    if "zi" in variables:
        interface_m = _heights_m(variables["zi"], clock)
        surface_m, depth_m = interface_m.max(axis=1), np.ptp(interface_m, axis=1).mean()
    else:
        thickness_m = _by_time(variables["h"], clock) * in_metres(variables["h"])
        surface_m = (_heights_m(variables["z"], clock) + thickness_m / 2).max(axis=1)
        depth_m = thickness_m.sum(axis=1).mean()
    if not 0.1 <= depth_m <= 11_000:
        raise InputError(f"{path}: its layers add up to {depth_m:g} m, which is no water depth.")
    longitude, latitude = (float(_by_time(variables[name], clock)[0, 0]) for name in ("lon", "lat"))
    mixing, temperature, salinity = (_profiles(variables[name], clock, surface_m) for name in _RANGES)
    return GotmColumn(dates, longitude, latitude, round(float(depth_m), 4), mixing, temperature, salinity)
