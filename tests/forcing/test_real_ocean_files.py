"""The first record of each real set, against values worked out from its raw arrays by its model's own conventions."""

import netCDF4
import numpy as np
import pyproj
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.ndimage import binary_erosion, convolve1d
from support import INERT, first_forcing

import phytowalk
from forcing.ocean.opening import open_ocean
from phytowalk import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:invalid value encountered in cast")
WATER = {"forcing.temperature_celsius": 10, "forcing.salinity": 35}
TOP_M = 0.01  # so thin a top layer holds the first level's value


def raw(path, name):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:].astype(float), np.nan)


def between(faces, axis, size, first_is_before=False):
    """On `size` centres: the mean of the two faces of each, or NaN at an edge that has only one."""
    faces = np.moveaxis(np.nan_to_num(faces), axis, 0)
    edge = np.full_like(faces[:1], np.nan)
    faces = np.concatenate([*[edge] * (not first_is_before), faces, edge])[: size + 1]
    return np.moveaxis((faces[1:] + faces[:-1]) / 2, 0, axis)


def c_grid(u, v, shape, first_is_before=False):
    return between(u, 1, shape[1], first_is_before) + 1j * between(v, 0, shape[0], first_is_before)


def x_axis(path, *names):
    longitude, latitude = (raw(path, name) for name in names)
    step = np.gradient(longitude, axis=1) * np.cos(np.radians(latitude)) + 1j * np.gradient(latitude, axis=1)
    return step / np.abs(step)


def roms(path, record=0):
    with netCDF4.Dataset(path) as file:
        names = set(file.variables)
    bed_m = raw(path, "h") * (raw(path, "mask_rho") > 0.5)
    turn = np.exp(1j * raw(path, "angle")) if "angle" in names else x_axis(path, "lon_rho", "lat_rho")
    current = c_grid(raw(path, "u")[record, -1], raw(path, "v")[record, -1], bed_m.shape) * turn
    return current, bed_m, raw(path, "temp")[0, -1] if "temp" in names else 10


def z_levels(u, v, temperature, bed=None, is_turned=False):
    def expected(path):
        # Going from centres to faces and back is a 1-2-1 filter.
        turn = x_axis(path, "lon", "lat") if is_turned else 1
        along = (raw(path, u)[0, 0] + 1j * raw(path, v)[0, 0]) / turn
        x, y = (convolve1d(part, [0.25, 0.5, 0.25], axis) for part, axis in ((along.real, 1), (along.imag, 0)))
        celsius, depth_m = raw(path, temperature)[0], raw(path, "depth")
        edge_m = np.r_[0, (depth_m[1:] + depth_m[:-1]) / 2, 1.5 * depth_m[-1] - 0.5 * depth_m[-2]]
        return (x + 1j * y) * turn, raw(path, bed) if bed else edge_m[np.isfinite(celsius).sum(axis=0)], celsius[0]

    return expected


def nemo(path):
    u, v, celsius = (raw(str(path).replace("?", p), n)[0, 0] for p, n in (("U", "uoce"), ("V", "voce"), ("T", "toce")))
    geometry = path.with_name("mesh_mask.nc")
    bed_m = (raw(geometry, "e3t_0") * raw(geometry, "tmask"))[0].sum(axis=0)
    return c_grid(u, v, bed_m.shape) * np.exp(1j * np.pi / 4), bed_m, celsius  # GYRE is turned by 45 degrees


def mitgcm(path):
    bed_m, turn = raw(path, "Depth").T, raw(path, "AngleCS").T + 1j * raw(path, "AngleSN").T
    u, v, celsius = (raw(path, name)[0, 0].T for name in ("U", "V", "Temp"))
    return c_grid(u, v, bed_m.shape, first_is_before=True) * turn, bed_m, celsius


def mom6(path):
    bed_m = -raw(path, "e")[0, -1]
    return c_grid(raw(path, "u")[0, 0], raw(path, "v")[0, 0], bed_m.shape), bed_m, 10


SETS = {
    "roms_norfjords.nc": (roms, {}),
    "roms_nordic4km.nc": (roms, {}),
    "roms_ciofs_wetdry/ciofs_nowcast.nc": (roms, {"forcing.temperature_celsius": 10}),
    "zarr_xroms/ocean_his_0001.nc": (roms, {}),
    "zarr_xroms/ocean_his_0001": (lambda path: roms(path.with_suffix(".nc")), {}),
    "croco_benguela/croco_his.nc": (
        lambda path: roms(path, record=1),  # the first is at rest
        WATER | {"forcing.grid": "croco_grd.nc", "forcing.time_origin": "2000-01-01"},
    ),
    "hycom.nc": (z_levels("water_u", "water_v", "temperature"), {}),
    "glorys.nc": (z_levels("uo", "vo", "thetao"), {}),
    "norkyst800_zlevels.nc": (z_levels("u_eastward", "v_northward", "temperature", "h", is_turned=True), {}),
    "nemo_gyre42/GYRE_1y_00010101_00011230_grid_?.nc": (nemo, {"forcing.grid": "[md]*.nc", "forcing.steady": True}),
    "mitgcm_arctic/MITgcm_curv_nc.nc": (mitgcm, {}),
    "mom6_two_layer/prog__0001_006.nc": (mom6, WATER),
}


def keys_of(shared_data, name):
    path, keys = shared_data / "ocean" / name, SETS[name][1]
    return keys | {"forcing.path": path} | {key: path.with_name(keys[key]) for key in keys if key == "forcing.grid"}


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
def test_the_surface_current_bed_and_temperature_are_the_files(shared_data, name, monkeypatch):
    # The rigid lid's correction is tested elsewhere; without it the current is the file's own.
    monkeypatch.setattr("forcing.water.continuity.Continuity.potential", lambda self, excess: 0 * excess)
    keys = keys_of(shared_data, name)
    current, bed_m, celsius = SETS[name][0](keys["forcing.path"])
    monkeypatch.setattr("experiments.setups.ensemble_physics.without_slivers", lambda bed_m, layers_m: bed_m)
    found = first_forcing(keys | {"domain.layers_m": [TOP_M, 1000]}, hours=72 * ("croco" in name))
    is_wet = found.bed_m > 0
    assert is_wet.sum() > 0.98 * np.sum(bed_m > 0)  # a pond may be cut off
    np.testing.assert_allclose(found.bed_m[is_wet], bed_m[is_wet], rtol=1e-6)
    np.testing.assert_allclose(found.celsius[0][is_wet], (celsius + 0 * bed_m)[is_wet], atol=0.005)
    inside = binary_erosion(is_wet) & np.isfinite(current)
    error = np.abs(found.velocity[0] - current)[inside]
    assert inside.sum() > 0.3 * is_wet.sum() and error.max() < 0.002 * np.abs(current[inside]).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", list(SETS)[2:6] + list(SETS)[9:])
def test_ensembles_run_on_it(run, shared_data, name):
    file = run("shelf", keys_of(shared_data, name) | {"time.days": 1 / 48, "ensembles.per_metre": 0.05})
    assert file.attrs["status"] == "complete" and file["ensembles/count"][-1] > 0


@pytest.mark.parametrize("keys", [{}, {"domain.max_depth_m": 40}])
def test_the_east_greenland_current_flows_south_west(shared_data, keys):
    found = first_forcing(keys_of(shared_data, "mitgcm_arctic/MITgcm_curv_nc.nc") | keys)
    assert abs(found.velocity[0].mean() - (-0.029 - 0.087j)) < 0.003
    assert ("stop short" in " ".join(found.notes)) == (not keys)


def test_a_file_of_headers_is_refused_for_its_size(shared_data):
    with pytest.raises(InputError, match="1 by 1 columns"):
        first_forcing({"forcing.path": shared_data / "ocean" / "mom6_headers" / "*.nc"})


PLACE = {"domain.longitude_deg": 173.0, "domain.latitude_deg": -40.0}
SECONDS = {"time.step_minutes": 0.05, "time.days": 6 / 86_400, "mixing.horizontal_m2_per_s": 0.001}
MESHES = {
    "fvcom_leofs": {"forcing.steady": True, "domain.column_width_m": 5000},
    "schism_combined": {"forcing.crs": "EPSG:2193", "forcing.salinity": 35},
    "schism_scribed": PLACE | {"forcing.temperature_celsius": 10},
    "dflowfm_flume3d": PLACE | WATER | SECONDS,
    "dflowfm_box2d": WATER | SECONDS,
}


def mesh_keys(shared_data, name):
    return MESHES[name] | {"forcing.path": shared_data / "ocean" / name / "*.nc"}


def polygons(path, corners, x, y):
    """Each element's nodes, with the first in place of any padding; and its area."""
    corners = raw(path, corners)
    corners = corners.T if len(corners) == 3 else corners
    corners = np.where(corners > 0, corners, corners[:, :1]).astype(int) - 1
    start = (x - x.mean() + 1j * (y - y.mean()))[corners]
    return corners, abs(np.sum(start.conj() * np.roll(start, -1, axis=1), axis=1).imag) / 2


def leofs(folder):
    path = folder / "test_leofs_fvcom.nc"
    longitude, latitude = raw(path, "lon"), raw(path, "lat")
    corners, area = polygons(path, "nv", 111_195 * longitude, 111_195 * latitude)
    water_m, celsius = (raw(path, "h") + raw(path, "zeta")[0])[corners], raw(path, "temp")[0, 0][corners]
    water_m, celsius = water_m.mean(axis=1), np.average(celsius, axis=1, weights=water_m)
    current = [0.95, 0.05] @ (raw(path, "u")[0] + 1j * raw(path, "v")[0])  # the upper of its two layers is extended
    return 0, area * np.cos(np.radians(raw(path, "latc"))), water_m, current, celsius


def schism(folder):
    path, is_combined = next(folder.glob("[do]*.nc")), folder.name.endswith("combined")
    nodes = (raw(path, f"SCHISM_hgrid_node_{axis}") for axis in "xy")
    corners, area = polygons(path, "SCHISM_hgrid_face_nodes", *nodes)
    water_m = (raw(path, "depth") + raw(path, "elev" if is_combined else "elevation")[9]).clip(0)
    if is_combined:
        is_wet, z_m, flow = raw(path, "wetdry_elem") == 0, raw(path, "zcor")[9], raw(path, "hvel")[9] @ [1, 1j]
        current = np.nansum(np.diff(z_m) * (flow[:, 1:] + flow[:, :-1]) / 2, axis=1) / water_m.clip(1e-9)
        area, water_m = area * is_wet.any(axis=0), water_m * np.isin(np.arange(len(water_m)), corners[is_wet[9]])
    else:
        u, v = (raw(folder / f"horizontalVel{axis}_1.nc", f"horizontalVel{axis}")[9].mean(axis=1) for axis in "XY")
        current = u + 1j * v
    weights = (np.arange(4) == 0) | (corners != corners[:, :1])
    water_m, transport = (np.average(value[corners], axis=1, weights=weights) for value in (water_m, water_m * current))
    return 9, area, water_m, transport / water_m.clip(1e-9), None


def dflow(folder):
    path, is_old = next(folder.glob("*.nc")), folder.name.endswith("3d")
    names = "FlowElem_bac FlowElem_bl s1 ucxa ucya" if is_old else "flowelem_ba flowelem_bl s1 ucx ucy"
    area, bed_m, level_m, u, v = (raw(path, "mesh2d_" * (not is_old) + name) for name in names.split())
    return -1, area, level_m[-1] - bed_m, u[-1] + 1j * v[-1], None


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
def test_a_meshs_volume_and_momentum_are_the_files(shared_data, name):
    expected = {"f": leofs, "s": schism, "d": dflow}[name[0]]
    record, area_m2, water_m, current, celsius = expected(shared_data / "ocean" / name)
    keys = mesh_keys(shared_data, name) | {"forcing.crs": "unset"} | PLACE
    keys |= {"domain.column_width_m": {"schism_scribed": 1500, "schism_combined": 100}.get(name, "unset")}
    scenario = phytowalk.load_scenario("shelf", keys)
    reader = open_ocean(scenario.domain)
    date = reader.dates()[record]
    chart, rest_m, floor_m, *_ = reader.select(scenario.domain.extent(True))
    volume_m3 = np.nan_to_num(floor_m + reader.sea_level_m(date)) * chart.dx_m * chart.dy_m
    assert volume_m3.sum() == pytest.approx(area_m2 @ water_m, rel=0.001)
    momentum = 0
    for levels, section, axis in zip(reader.currents(date), reader.sections(date), chart[4:], strict=True):
        at = rest_m > 0
        mean = levels.means(section.rest_m[at][:, None], 0.0)[:, 0]
        momentum += np.sum(mean * (section.now_m * chart.dx_m * chart.dy_m * axis)[at])
    # Faces stop half a column short of an open boundary, which in the smallest of these is 1 part in 60 of the mesh.
    assert abs(momentum - (area_m2 * water_m) @ current) < 0.04 * (area_m2 * water_m) @ abs(current)
    if celsius is not None:
        found = reader.scalar("temperature", date).value[:, 0]
        mean = np.average(celsius, weights=area_m2 * water_m)
        assert np.average(found, weights=volume_m3[rest_m > 0]) == pytest.approx(mean, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
def test_ensembles_run_on_a_mesh(run, shared_data, name):
    keys = {"time.days": 1 / 96, "ensembles.per_metre": 0.05} | mesh_keys(shared_data, name)
    file = run("shelf", keys)
    assert file.attrs["status"] == "complete" and file["ensembles/count"][-1] > 0


def test_inspect_describes_a_mesh_and_what_it_lacks(shared_data):
    paths = list((shared_data / "ocean" / "schism_combined").glob("*.nc"))
    assert "salinity (or set forcing.salinity" in phytowalk.inspect(paths)
    text = phytowalk.inspect(paths, {"forcing.salinity": 35})
    assert "627 nodes; 1034 elements of 3 to 4 sides" in text and "2017-01-01 00:30:00 to 2017-01-01 23:30:00" in text
    assert "a run needs forcing.crs" in text


@pytest.mark.slow
def test_depth_mean_paths_on_a_real_mesh_are_those_of_its_own_triangles(run, shared_data):
    keys = mesh_keys(shared_data, "schism_combined") | INERT | {"domain.layers_m": [50], "time.days": 0.125}
    keys |= {"forcing.variables.u": "dahv", "forcing.variables.v": "dahv", "mixing.horizontal_m2_per_s": 0}
    file = run("shelf", keys | {"ensembles.per_metre": 0.01})
    rows, project = file["ensembles"], pyproj.Proj(keys["forcing.crs"])
    places = np.dot([1, 1j], project(rows["longitude"][:], rows["latitude"][:]))
    _, first, last = np.intersect1d(*np.split(rows["id"][:], rows["count"][:1]), return_indices=True)
    at, found = places[first], places[rows["count"][0] + last]

    path = next(keys["forcing.path"].parent.glob("*.nc"))
    x, y, current = raw(path, "SCHISM_hgrid_node_x"), raw(path, "SCHISM_hgrid_node_y"), raw(path, "dahv") @ [1, 1j]
    mesh = Triangulation(x, y, raw(path, "SCHISM_hgrid_face_nodes")[:, :3] - 1)

    def velocity(point, hours):
        now = current[int(hours)] + hours % 1 * (current[int(hours) + 1] - current[int(hours)])
        u, v = (LinearTriInterpolator(mesh, part)(point.real, point.imag).filled(0) for part in (now.real, now.imag))
        return u + 1j * v

    travelled_m = 1e-9
    for hours in np.arange(18) / 6:
        step = 600 * velocity(at + 300 * velocity(at, hours), hours + 1 / 12)
        at, travelled_m = at + step, travelled_m + abs(step)
    assert len(at) > 200 and np.median(abs(found - at) / travelled_m) < 0.05
