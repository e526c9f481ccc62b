"""One known sea, written in layouts drawn at random, must always give the same forcing.

Its fields are linear in x, y, depth and time, and its flow has no divergence, so every layout can be read exactly.
"""

import os
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from experiments.setups.ensemble_environment import build_environment
from phytowalk import load_scenario

ROWS, COLS, WIDTH_M, HOURS = 6, 7, 2000.0, np.array([0.0, 6, 12])
BED_M = np.full((ROWS, COLS), 100.0)
BED_M[0, 0], BED_M[-1, -1] = 0, 80  # corners touch only the open boundary, so they leave the flow as it is
MIDDLE_M = np.arange(15, 70, 10.0)  # of the layers that lie between levels in every layout


def along_grid(j, i, depth_m, hours):
    return (0.2 + 0.02 * j + 1j * (0.1 - 0.03 * i)) * (1 - depth_m / 200) * (1 + hours / 12)


def celsius(j, i, depth_m, hours):
    return 20 - 0.1 * depth_m + 0.3 * j - 0.2 * i + hours / 6


def diffusivity(j, i, depth_m, hours):
    return 1e-3 * (1 + depth_m / 50 + 0.1 * j + 0.2 * i + hours / 12)


def positions(j, i, angle_deg, west_deg):
    place_deg = WIDTH_M * (i + 1j * j) * np.exp(1j * np.radians(angle_deg)) / 111_195
    return west_deg + place_deg.real, place_deg.imag


@dataclass
class Layout:
    arakawa: str
    side: float
    are_faces_as_many: bool
    is_compass: bool
    angle_deg: float
    west_deg: float
    has_axes: bool
    naming: str
    vertical: str
    land: str
    units: str
    is_packed: bool
    time: tuple
    turned_over: set
    order: list
    has_member: bool
    split: str
    has_grid_file: bool
    storage: str


START = datetime(2001, 2, 27)
TIMES = [
    ("hours since 2001-02-27", HOURS, "standard", "f8"),
    ("hours since 2001-02-26 18", HOURS + 6, "gregorian", "i4"),
    ("seconds since 2001-02-27T05:30:00+05:30", HOURS * 3600, "proleptic_gregorian", "f8"),
    ("Minutes since 2001-2-26 18:0:0 -6:00", HOURS * 60, "365_day", "f4"),
    ("d since 2000-02-27 00:00:00 UTC", 360 + HOURS / 24, "360_day", "f8"),
]
LAYOUTS = st.builds(
    Layout,
    arakawa=st.sampled_from("ABC"),
    side=st.sampled_from([0.5, -0.5]),
    are_faces_as_many=st.booleans(),
    is_compass=st.booleans(),
    angle_deg=st.sampled_from([0, 0, 30, 104, 200, -60]),
    west_deg=st.sampled_from([10, 300, 179.95]),
    has_axes=st.booleans(),
    naming=st.sampled_from(["standard", "usual", "keys"]),
    vertical=st.sampled_from(["depth", "height", "sigma", "s", "g1", "g2", "layers", "listed"]),
    land=st.sampled_from(["missing", "zero", "junk"]),
    units=st.sampled_from(["si", "cgs"]),
    is_packed=st.booleans(),
    time=st.sampled_from(TIMES),
    turned_over=st.sets(st.sampled_from("xyz")),
    order=st.permutations("tzyx"),
    has_member=st.booleans(),
    split=st.sampled_from(["none", "time", "moment", "variable"]),
    has_grid_file=st.booleans(),
    storage=st.sampled_from(["NETCDF4", "NETCDF3_64BIT", "zarr 2", "zarr 3"]),
)


def levels(kind, bed_m):
    """Depths (level, y, x) over a bed, and the variables that say so, by the formulas of CF's appendix D."""
    s, h = ((np.arange(10) + 0.5) / 10 - 1)[:, None, None], np.where(bed_m > 0, bed_m, 50)
    if kind in ("depth", "height"):
        depth_m = np.array([0.0, 10, 30, 50, 75, 90, 130])
        given = (depth_m, "m", "down") if kind == "depth" else (-100 * depth_m, "centimeters", "up")
        return depth_m[:, None, None] + 0 * h, {"z": ("z", given[0], {"units": given[1], "positive": given[2]})}
    index = {"z": ("z", np.arange(10.0), {"axis": "Z", "units": "1"})}
    if kind == "layers":
        edge_m = np.minimum(np.arange(11.0)[:, None, None] * 10, h)
        thickness = ("z", "y", "x"), np.diff(edge_m, axis=0), {"standard_name": "cell_thickness", "units": "m"}
        return (edge_m[1:] + edge_m[:-1]) / 2, index | {"dz": thickness}
    if kind == "listed":
        return -s * h, index | {"z_rho": (("z", "y", "x"), s * h, {"units": "m"})}
    curve = 0.6 * np.sinh(2 * s) / np.sinh(2) + 0.4 * (np.tanh(2 * (s + 0.5)) / (2 * np.tanh(1)) - 0.5)
    name, terms, height_m = {
        "sigma": ("sigma_coordinate", "sigma: z", s * h),
        "s": ("s_coordinate", "s: z a: first b: second depth_c: shallow", 20 * s + (h - 20) * curve),
        "g1": ("s_coordinate_g1", "s: z C: curve depth_c: shallow", 20 * s + (h - 20) * curve),
        "g2": ("s_coordinate_g2", "s: z C: curve depth_c: shallow", h * (20 * s + h * curve) / (20 + h)),
    }[kind]
    attributes = {"standard_name": f"ocean_{name}", "formula_terms": f"{terms} eta: tide depth: floor"}
    constants = {"curve": ("z", curve.ravel()), "first": 2.0, "second": 0.4, "shallow": 20.0}
    return -height_m, {"z": ("z", s.ravel(), attributes), **constants}


def points(layout, name, offset):
    """The dimensions, indices and position variables of points that lie at an offset from the centres."""
    indices, dimensions = [], []
    for axis, size, by in zip("yx", (ROWS, COLS), offset, strict=True):
        indices.append(np.arange(size - (0 if layout.are_faces_as_many else 2 * by)) + by)
        dimensions.append(axis + "f" * bool(by))
    j, i = np.meshgrid(*indices, indexing="ij")
    longitude, latitude = positions(j, i, layout.angle_deg, layout.west_deg)
    longitude = (longitude + 180) % 360 - 180 if layout.west_deg < 180 else longitude
    if layout.has_axes and layout.angle_deg == 0:
        axes = (latitude[:, 0], "degree_N"), (longitude[0], "degrees_E")
        return dimensions, j, i, {d: (d, v, {"units": u}) for d, (v, u) in zip(dimensions, axes, strict=True)}
    where = {d: (d, index, {"axis": d[0].upper()}) for d, index in zip(dimensions, indices, strict=True)}
    where[f"east_{name}"] = dimensions, longitude, {"units": "degrees_east"}
    where[f"north_{name}"] = dimensions, latitude, {"standard_name": "latitude"}
    return dimensions, j, i, where


def whole_sea(layout):
    """The dataset, its fields' names by role, and the names of what a grid file would hold."""
    side, is_compass = layout.side, layout.is_compass and layout.arakawa != "C"
    at_u, at_v = {"A": [(0, 0)] * 2, "B": [(side, side)] * 2, "C": [(0, side), (side, 0)]}[layout.arakawa]
    turn = np.exp(1j * np.radians(layout.angle_deg)) if is_compass else 1
    meanings = ("eastward_sea_water_velocity", "northward_sea_water_velocity")
    meanings = meanings if is_compass else ("sea_water_x_velocity", "sea_water_y_velocity")
    usual = ("water_u", "water_v") if is_compass else ("uoce", "voce")
    speed, warmth, mixing = ("m/s", 1, 0), ("degC", 1, 0), ("m2 s-1", 1, 0)
    if layout.units == "cgs":
        speed, warmth, mixing = ("centimeter/s", 100, 0), ("degrees_K", 1, 273.15), ("cm^2/s", 1e4, 0)
    fields = {
        "u": (lambda *at: (along_grid(*at) * turn).real, at_u, meanings[0], usual[0], speed),
        "v": (lambda *at: (along_grid(*at) * turn).imag, at_v, meanings[1], usual[1], speed),
        "temperature": (celsius, (0, 0), "sea_water_temperature", "votemper", warmth),
        "salinity": (lambda j, i, z, t: 30 + z / 50 + 0 * t, (0, 0), "sea_water_salinity", "SALT", ("psu", 1, 0)),
        "diffusivity": (diffusivity, (0, 0), "ocean_vertical_tracer_diffusivity", "avt", mixing),
    }
    variables, names = levels(layout.vertical, BED_M)[1], {}
    for number, (role, (truth, offset, meaning, usual_name, (unit, scale, zero))) in enumerate(fields.items()):
        dimensions, j, i, where = points(
            layout, role[0] if any(offset) and layout.arakawa == "C" else "c" if any(offset) else "t", offset
        )
        bed_m = np.full(j.shape, 100.0) if any(offset) else BED_M
        depth_m = levels(layout.vertical, bed_m)[0]
        value = truth(j, i, depth_m, HOURS[:, None, None, None]) * scale + zero
        is_land = (bed_m == 0) | (depth_m > bed_m)
        value = np.where(is_land, {"missing": np.nan, "zero": 0, "junk": 3 * value.max()}[layout.land], value)
        attributes = {"units": unit, "standard_name": meaning} if layout.naming == "standard" else {"units": unit}
        if layout.naming == "keys" and is_compass and role in "uv":
            attributes["long_name"] = meaning.replace("_", " ")
        names[role] = usual_name if layout.naming == "usual" else f"field{number}"
        variables |= where | {names[role]: (("t", "z", *dimensions), value, attributes)}
    variables["floor"] = ("y", "x"), BED_M, {"units": "m", "standard_name": "sea_floor_depth_below_geoid"}
    static = ["floor"]
    if layout.land == "junk":
        is_sea = (levels(layout.vertical, BED_M)[0] < BED_M) if layout.vertical in ("depth", "height") else BED_M > 0
        variables["sea"] = ("z", "y", "x")[-is_sea.ndim :], 1.0 * is_sea, {"standard_name": "sea_binary_mask"}
        static.append("sea")
    unit, counts, calendar, kind = layout.time
    return (
        xr.Dataset(variables, {"t": ("t", counts.astype(kind), {"units": unit, "calendar": calendar})}),
        names,
        static,
    )


def written(layout, folder):
    """The scenario keys that name the sea's files."""
    sea, names, static = whole_sea(layout)
    over = layout.turned_over - ({"z"} if layout.vertical == "layers" else set())  # thicknesses count from the top
    sea = sea.isel({name: slice(None, None, -1) for name in sea.dims if name[0] in over})
    sea = sea.transpose(*sorted(sea.dims, key=lambda name: layout.order.index(name[0])))
    for name in names.values():
        sea[name] = sea[name].expand_dims("member", 1) if layout.has_member else sea[name]
        if layout.is_packed:
            step = float(abs(sea[name]).max()) / 1e8
            sea[name].encoding = {"dtype": "i4", "scale_factor": step, "add_offset": 1e6 * step, "_FillValue": -2e9}

    def saved(part, name):
        if layout.storage.startswith("zarr"):
            part.to_zarr(folder / name, zarr_format=int(layout.storage[-1]), consolidated=layout.storage == "zarr 2")
        else:
            part.to_netcdf(folder / name, format=layout.storage, engine="netcdf4")
        return folder / name

    keys = {f"forcing.variables.{role}": name for role, name in names.items() if layout.naming == "keys"}
    if layout.has_grid_file:
        keys["forcing.grid"], sea = [saved(sea[[name]], f"grid-{name}") for name in static], sea.drop_vars(static)
    parts = {
        "none": [sea],
        "time": [sea.isel(t=[2]), sea.isel(t=[0, 1])],
        "moment": [sea.isel(t=index) for index in range(3)],
        "variable": [sea.drop_vars(set(names.values()) - {name}) for name in names.values()],
    }[layout.split]
    return keys | {"forcing.path": [saved(part, f"part-{number}") for number, part in enumerate(parts)]}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:saving variable")
@settings(
    max_examples=int(os.environ.get("PHYTOWALK_DRAWS", 40)),
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # shrinking takes minutes
    suppress_health_check=list(HealthCheck),
)
@given(LAYOUTS)
def test_every_layout_gives_the_same_forcing(layout):
    with tempfile.TemporaryDirectory() as folder:
        keys = written(layout, Path(folder)) | {"domain.layers_m": [10], "domain.boundaries": "open"}
        environment, period = build_environment(load_scenario("shelf", keys), notes := [])
        grid, time_s = environment.grid, 9 * 3600
        velocity = environment.flow.velocity_m_per_s(time_s)
        temperature, mixing = environment.water.at(time_s).temperature_celsius, environment.mixing.at(time_s)
    assert (period.start, period.days) == (START, 0.5)
    assert all("built-in sources" in note or "do not say" in note for note in notes), notes

    # Each column is known by its position.
    longitude, latitude = (degrees[grid.row, grid.col] for degrees in grid.chart[:2])
    place = ((longitude - layout.west_deg + 180) % 360 - 180 + 1j * latitude) * 111_195 / WIDTH_M
    turn = np.exp(1j * np.radians(layout.angle_deg))
    j, i = np.rint((place / turn).imag).astype(int), np.rint((place / turn).real).astype(int)
    assert grid.columns == ROWS * COLS - 1 and np.allclose(grid.geometry.bed_m, BED_M[j, i])
    np.testing.assert_allclose(grid.area_m2, WIDTH_M**2, rtol=1e-4)
    at, inside = (j[:, None], i[:, None], MIDDLE_M, 9), ~grid.geometry.is_strip
    np.testing.assert_allclose(velocity[inside, 1:7], (along_grid(*at) * turn)[inside], atol=1e-4)
    np.testing.assert_allclose(temperature[:, 1:7], celsius(*at), atol=1e-4)
    np.testing.assert_allclose(mixing.at(MIDDLE_M + 0 * j[:, None]), diffusivity(*at), rtol=1e-4)
