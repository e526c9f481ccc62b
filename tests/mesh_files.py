"""Made-up seas on meshes, written as each model writes them. Points are x + i y in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

LONGITUDE, LATITUDE, METRES_PER_DEGREE = -70.0, 42.0, 111_195.0
PLACE = {"domain.longitude_deg": LONGITUDE, "domain.latitude_deg": LATITUDE}
SINCE = "seconds since 2020-06-01 00:00:00"
EDGES = np.array([0, 0.1, 0.25, 0.45, 0.7, 1])  # of the layers, as shares of the depth
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


@dataclass
class Sea:
    """A mesh made by bending a lattice on the unit square, and the water on it."""

    bend: Callable
    cells: tuple[int, int]
    bed_m: Callable
    velocity: Callable  # of a point, the depth and the time
    level_m: Callable = lambda point, time_s: 0 * point.real
    is_land: Callable = lambda point: False
    is_open: Callable = lambda point: point.real > np.inf  # of the middles of edges on the outline
    times_s: tuple = (0.0, 43_200.0)
    jitter: float = 0.2

    def mesh(self, most_sides):
        """Nodes, and each element's anticlockwise corners, padded with -1."""
        (nx, ny), random = self.cells, np.random.default_rng(1)
        i, j = np.indices((nx + 1, ny + 1))
        shift = self.jitter * random.uniform(-1, 1, (2, *i.shape)) * (i % nx > 0) * (j % ny > 0)
        nodes, number = self.bend((i + shift[0]) / nx, (j + shift[1]) / ny).ravel(), i * (ny + 1) + j
        polygons, taken = [], set()
        for x, y in product(range(nx), range(ny)):
            a, b, c, d = number[x, y], number[x + 1, y], number[x + 1, y + 1], number[x, y + 1]
            if (x, y) in taken or self.is_land(nodes[[a, b, c, d]].mean()):
                continue
            kind = random.integers(2 if most_sides == 3 else 4)
            if kind == 3 and most_sides == 6 and y + 1 < ny and not self.is_land(nodes[[d, c, c + 1, d + 1]].mean()):
                polygons.append([a, b, c, c + 1, d + 1, d])
                taken.add((x, y + 1))
            else:
                polygons += [[[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]], [[a, b, c, d]], [[a, b, c, d]]][kind]
        corners = np.array([polygon + [-1] * (most_sides - len(polygon)) for polygon in polygons])
        used = np.unique(corners[corners >= 0])
        return nodes[used], np.where(corners >= 0, np.searchsorted(used, corners), -1)

    def middle(self):
        nodes = self.mesh(3)[0]
        return complex(nodes.real.min() + nodes.real.max(), nodes.imag.min() + nodes.imag.max()) / 2

    def to_degrees(self, point):
        point = (point - self.middle()) / METRES_PER_DEGREE
        return LONGITUDE + point.real / np.cos(np.radians(LATITUDE)), LATITUDE + point.imag

    def to_metres(self, longitude, latitude):
        east = (np.asarray(longitude, float) - LONGITUDE) * np.cos(np.radians(LATITUDE))
        return (east + 1j * (np.asarray(latitude, float) - LATITUDE)) * METRES_PER_DEGREE + self.middle()

    def levels_m(self, points):
        """(time, point), which is the bed's where it is dry."""
        return np.array([np.maximum(self.level_m(points, time_s), -self.bed_m(points)) for time_s in self.times_s])

    def depths_m(self, points, shares):
        return (self.levels_m(points) + self.bed_m(points))[..., None] * shares

    def flow(self, points, depth_m):
        return self.velocity(points[:, None], depth_m, np.array(self.times_s)[:, None, None]) + 0j * depth_m


def celsius(depth_m):
    return 20 - 0.3 * depth_m


def diffusivity(depth_m):
    return 1e-3 + 1e-4 * depth_m


def centroids(nodes, corners):
    start = nodes[np.where(corners >= 0, corners, corners[:, :1])]
    end = np.roll(start, -1, axis=1)
    swept = (start.conj() * end).imag
    return np.sum((start + end) * swept, axis=1) / (3 * swept.sum(axis=1))


def edges_of(corners):
    """The nodes of each edge, and whether it is on the outline."""
    start = np.where(corners >= 0, corners, corners[:, :1])
    pairs = np.sort(np.stack([start, np.roll(start, -1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    edges, counts = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0, return_counts=True)
    return edges, counts == 1


def fvcom(sea):
    nodes, corners = sea.mesh(3)
    (longitude, latitude), centres = sea.to_degrees(nodes), centroids(nodes, corners)
    flow = sea.flow(centres, sea.depths_m(centres, MIDDLES)).swapaxes(1, 2)
    days, rest_s = np.divmod(sea.times_s, 86_400)
    since, sigma = (
        "days since 1858-11-17 00:00:00",
        {"standard_name": "ocean_sigma/general_coordinate", "positive": "up"},
    )
    on_cells, on_nodes = ("time", "siglay", "nele"), ("time", "siglay", "node")
    speed = {"units": "meters s-1"}
    variables = {
        "nv": (("three", "nele"), corners[:, ::-1].T.astype("i4") + 1),  # clockwise
        "lon": ("node", np.float32(longitude % 360), {"units": "degrees_east"}),
        "lat": ("node", np.float32(latitude), {"units": "degrees_north"}),
        "x": ("node", 0 * longitude, {"units": "meters"}),
        "y": ("node", 0 * longitude, {"units": "meters"}),
        "h": ("node", sea.bed_m(nodes), {"units": "m", "positive": "down"}),
        "siglay": (("siglay", "node"), -MIDDLES[:, None] + 0 * longitude, sigma),
        "siglev": (("siglev", "node"), -EDGES[:, None] + 0 * longitude, sigma),
        "time": ("time", np.float32(59_001 + days + rest_s / 86_400), {"units": since}),
        "Itime": ("time", np.int32(59_001 + days), {"units": since}),
        "Itime2": ("time", np.int32(1000 * rest_s), {"units": "msec since 00:00:00"}),
        "zeta": (("time", "node"), sea.levels_m(nodes), {"units": "meters"}),
        "wet_cells": (("time", "nele"), np.int32((sea.depths_m(nodes, 1)[:, corners, 0] > 0).any(axis=2))),
        "u": (on_cells, flow.real, speed | {"standard_name": "eastward_sea_water_velocity"}),
        "v": (on_cells, flow.imag, speed | {"standard_name": "Northward_sea_water_velocity"}),
        "ua": (("time", "nele"), 0 * flow.real[:, 0], speed),
        "va": (("time", "nele"), 0 * flow.real[:, 0], speed),
        "temp": (on_nodes, celsius(sea.depths_m(nodes, MIDDLES)).swapaxes(1, 2), {"units": "degrees_C"}),
        "salinity": (on_nodes, 33 + 0 * sea.depths_m(nodes, MIDDLES).swapaxes(1, 2), {"units": "1e-3"}),
        "kh": (
            ("time", "siglev", "node"),
            diffusivity(sea.depths_m(nodes, EDGES)).swapaxes(1, 2),
            {"units": "m 2 s-1"},
        ),
    }
    return {"fvcom": xr.Dataset(variables, attrs={"CoordinateSystem": "GeoReferenced"})}


def _schism(sea, names):
    """Levels run up from the bed. Every other node has one fewer, and zeros under its bed."""
    nodes, corners = sea.mesh(4)
    is_short = np.arange(len(nodes)) % 2
    shares = np.where(is_short[:, None], [np.nan, 1, 0.7, 0.4, 0.15, 0], EDGES[::-1])
    depth_m, level_m = sea.depths_m(nodes, shares), sea.levels_m(nodes)
    node, face, clock = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face", {"base_date": " 2020  5 31      16.00       8.00"}
    is_dry = ((level_m + sea.bed_m(nodes) <= 0)[:, corners] & (corners >= 0)).any(axis=2)
    bottom, level, dry, *layered = names.split()
    flat = {
        "SCHISM_hgrid_face_nodes": (
            (face, "nMaxSCHISM_hgrid_face_nodes"),
            np.int32(np.where(corners < 0, -1, corners + 1)),
        ),
        "SCHISM_hgrid_node_x": (node, nodes.real + 400_000),
        "SCHISM_hgrid_node_y": (node, nodes.imag + 4_650_000),
        "depth": (node, sea.bed_m(nodes)),
        bottom: (node, np.int32(1 + is_short)),
        level: (("time", node), level_m),
        dry: (("time", face), np.float32(is_dry)),
    }
    flow = sea.flow(nodes, np.nan_to_num(depth_m))
    values = (
        level_m[..., None] - depth_m,
        celsius(depth_m),
        33 + 0 * depth_m,
        diffusivity(depth_m),
        flow.real,
        flow.imag,
    )
    fields = {
        name: (("time", node, "nSCHISM_vgrid_layers"), np.float32(np.where(np.isnan(depth_m), 0, value)))
        for name, value in zip(layered, values, strict=True)
    }
    return flat, fields, {"time": ("time", np.array(sea.times_s), clock)}


def schism_combined(sea):
    flat, fields, time = _schism(sea, "node_bottom_index elev wetdry_elem zcor temp salt diffusivity u v")
    (on, u), (_, v) = fields.pop("u"), fields.pop("v")
    return {"schout_1": xr.Dataset(flat | fields | time | {"hvel": ((*on, "two"), np.stack([u, v], axis=-1))})}


def schism_scribed(sea):
    names = "bottom_index_node elevation dryFlagElement zCoordinates temperature salinity diffusivity"
    flat, fields, time = _schism(sea, f"{names} horizontalVelX horizontalVelY")
    sets = {"out2d": xr.Dataset(flat | time)} | {name: xr.Dataset({name: f} | time) for name, f in fields.items()}
    return {
        f"{name}_{n + 1}": whole.isel(time=part)
        for name, whole in sets.items()
        for n, part in enumerate([[0], slice(1, None)])
    }


def _dflow_fields(sea, centres, depth_m, on, prefix):
    flow, is_layered = sea.flow(centres, np.nan_to_num(depth_m)), len(on) == 3
    fields = {
        "ucx": (flow.real, {"units": "m s-1", "standard_name": "sea_water_x_velocity"}),
        "ucy": (flow.imag, {"units": "m s-1", "standard_name": "sea_water_y_velocity"}),
        "tem1": (celsius(depth_m), {"units": "degC"}),
        "sa1": (33 + 0 * depth_m, {"units": "1e-3"}),
    }
    height = {"units": "m", "standard_name": "sea_surface_height"}
    return {
        f"{prefix}s0": (on[:2], 0 * sea.levels_m(centres) + 9, height),
        f"{prefix}s1": (on[:2], sea.levels_m(centres), height),
        "time": ("time", np.array(sea.times_s), {"units": SINCE}),
    } | {
        prefix + name: (on, (value + 0 * depth_m)[..., slice(None) if is_layered else 0], attributes)
        for name, (value, attributes) in fields.items()
    }


def dflow_old(sea):
    nodes, corners = sea.mesh(6)
    centres, (edges, is_rim) = centroids(nodes, corners), edges_of(corners)
    opening = nodes[edges].mean(axis=1)[is_rim & sea.is_open(nodes[edges].mean(axis=1))]
    sigma = {"standard_name": "ocean_sigma_coordinate", "positive": "up"}
    on = "time", "nFlowElem", "laydim"
    variables = _dflow_fields(sea, centres, sea.depths_m(centres, MIDDLES[::-1]), on, "") | {
        "NetNode_x": ("nNetNode", nodes.real, {"units": "m"}),
        "NetNode_y": ("nNetNode", nodes.imag, {"units": "m"}),
        "NetNode_z": ("nNetNode", -999 + 0 * nodes.real, {"standard_name": "sea_floor_depth", "positive": "up"}),
        "NetLink": (("nNetLink", "nNetLinkPts"), np.int32(edges + 1)),
        "NetElemNode": (("nNetElem", "nNetElemMaxNode"), np.int32(np.where(corners < 0, -2147483647, corners + 1))),
        "FlowElem_bl": ("nFlowElem", -sea.bed_m(centres), {"units": "m"}),
        "FlowLink": (
            ("nFlowLink", "nFlowLinkPts"),
            np.int32(np.arange(len(opening))[:, None] * [1, 0] + [len(corners) + 1, 1]),
        ),
        "FlowLink_xu": ("nFlowLink", opening.real),
        "FlowLink_yu": ("nFlowLink", opening.imag),
        "LayCoord_cc": ("laydim", 1 - MIDDLES[::-1], sigma),
        "LayCoord_w": ("wdim", 1 - EDGES[::-1], sigma),
    }
    return {"old_map": xr.Dataset(variables)}


def dflow(sea, layers="sigma", is_dam=None):
    nodes, corners = sea.mesh(4 if is_dam else 6)
    centres, (edges, is_rim) = centroids(nodes, corners), edges_of(corners)
    on, between, vertical = ("time", "mesh2d_nFaces", "mesh2d_nLayers"), "mesh2d_nInterfaces", {}
    if layers == "sigma":
        depth_m, sigma = sea.depths_m(centres, MIDDLES[::-1]), {"standard_name": "ocean_sigma_coordinate"}
        vertical = {
            "mesh2d_layer_sigma": (on[2], -MIDDLES[::-1], sigma),
            "mesh2d_interface_sigma": (between, -EDGES[::-1], sigma),
        }
    elif layers == "z":
        z_m, level_m, height = np.arange(-24.0, 5, 2), sea.levels_m(centres)[..., None], {"standard_name": "altitude"}
        edge_m = level_m - np.clip(z_m, -sea.bed_m(centres)[:, None], level_m)
        depth_m = np.where(np.diff(edge_m) < 0, (edge_m[..., 1:] + edge_m[..., :-1]) / 2, np.nan)
        vertical = {"mesh2d_layer_z": (on[2], z_m[1:] - 1, height), "mesh2d_interface_z": (between, z_m, height)}
    else:
        depth_m, on = sea.depths_m(centres, 0.5), on[:2]
    middles = nodes[edges].mean(axis=1)
    kinds = np.where(is_rim, 3 - sea.is_open(middles), 1 - np.int32(is_dam(middles) if is_dam else 0))
    flags = {"flag_values": np.arange(4), "flag_meanings": "internal_closed internal boundary boundary_closed"}
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "mesh2d_node_x mesh2d_node_y",
        "face_node_connectivity": "mesh2d_face_nodes",
        "edge_node_connectivity": "mesh2d_edge_nodes",
    }
    variables = (
        _dflow_fields(sea, centres, depth_m, on, "mesh2d_")
        | vertical
        | {
            "mesh2d": ((), 0, topology),
            "projected_coordinate_system": ((), 0, {"epsg": 0, "grid_mapping_name": "Unknown projected"}),
            "mesh2d_node_x": ("mesh2d_nNodes", nodes.real, {"units": "m"}),
            "mesh2d_node_y": ("mesh2d_nNodes", nodes.imag, {"units": "m"}),
            "mesh2d_face_nodes": (
                (on[1], "mesh2d_nMax_face_nodes"),
                np.int32(np.where(corners < 0, -999, corners + 1)),
                {"start_index": 1, "_FillValue": -999},
            ),
            "mesh2d_edge_nodes": (("mesh2d_nEdges", "Two"), np.int32(edges + 1), {"start_index": 1}),
            "mesh2d_edge_type": ("mesh2d_nEdges", np.int32(kinds), flags),
            "mesh2d_flowelem_bl": (on[1], -sea.bed_m(centres), {"units": "m", "standard_name": "altitude"}),
        }
    )
    return {"map": xr.Dataset(variables)}


def ugrid(sea):
    """No name is a model's. Currents are on edges in cm/s, tables count from 0, and the one of faces is transposed."""
    nodes, corners = sea.mesh(4)
    centres, edges, (longitude, latitude) = centroids(nodes, corners), edges_of(corners)[0], sea.to_degrees(nodes)
    middles = nodes[edges].mean(axis=1)
    flow, depth_m = 100 * sea.flow(middles, sea.depths_m(middles, MIDDLES)), sea.depths_m(centres, MIDDLES)
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "b a",
        "face_node_connectivity": "polygons",
        "edge_node_connectivity": "lines",
        "face_dimension": "f",
    }

    def meaning(standard_name, units):
        return {"standard_name": standard_name, "units": units}

    variables = {
        "net": ((), "", topology),
        "a": ("n", longitude, meaning("longitude", "degrees_east")),
        "b": ("n", latitude, meaning("latitude", "degrees_north")),
        "polygons": (("most", "f"), np.int32(np.where(corners < 0, 999_999, corners).T), {"_FillValue": 999_999}),
        "lines": (("e", "ends"), np.int32(edges)),
        "when": ("when", np.array(sea.times_s), {"units": SINCE}),
        "layer": ("layer", -MIDDLES, {"standard_name": "ocean_sigma_coordinate"}),
        "floor": ("n", sea.bed_m(nodes), meaning("sea_floor_depth_below_geoid", "m")),
        "top": (("when", "f"), sea.levels_m(centres), meaning("sea_surface_height_above_geoid", "m")),
        "first": (("when", "e", "layer"), flow.real, meaning("eastward_sea_water_velocity", "cm/s")),
        "second": (("when", "e", "layer"), flow.imag, meaning("northward_sea_water_velocity", "cm/s")),
        "heat": (("when", "f", "layer"), celsius(depth_m) + 273.15, meaning("sea_water_temperature", "K")),
        "brine": (("when", "f", "layer"), 33 + 0 * depth_m, meaning("sea_water_salinity", "1e-3")),
    }
    return {"ugrid": xr.Dataset(variables)}


LAYOUTS = {
    "fvcom": fvcom,
    "schism combined": schism_combined,
    "schism scribed": schism_scribed,
    "old dflow": dflow_old,
    "dflow sigma": dflow,
    "dflow z": lambda sea: dflow(sea, "z"),
    "dflow 2d": lambda sea: dflow(sea, None),
    "ugrid": ugrid,
}


def saved(folder, sets):
    """The keys that run them."""
    for name, variables in sets.items():
        variables.to_netcdf(folder / f"{name}.nc")
    return PLACE | {"forcing.path": [folder / f"{name}.nc" for name in sets]}
