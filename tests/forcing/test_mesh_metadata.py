"""What a mesh's files and keys say: projections, times, widths, other spellings of one sea, and refusals."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from look_alikes import z_levels
from mesh_files import LAYOUTS, PLACE, dflow, fvcom, saved, schism_combined, ugrid
from mesh_seas import BEND, CHANNEL, selected
from support import first_forcing

from phytowalk import InputError, check, inspect, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("is_own", [False, True])
def test_currents_are_turned_by_the_projections_convergence(tmp_path, is_own):
    sets, code = dflow(CHANNEL), 32_633
    sets["map"]["mesh2d_node_x"] += 800_000
    sets["map"]["mesh2d_node_y"] += 7_800_000
    sets["map"]["projected_coordinate_system"].attrs["epsg"] = code * is_own
    keys = {"forcing.path": saved(tmp_path, sets)["forcing.path"], "domain.layers_m": [20.0]}
    found = first_forcing(keys | ({} if is_own else {"forcing.crs": f"EPSG:{code}"}))
    (west, east), (south, north) = pyproj.Proj(code)([803_000, 805_000], [7_801_500] * 2, inverse=True)
    bearing_deg = pyproj.Geod(ellps="WGS84").inv(west, south, east, north)[0]
    assert bearing_deg > 97
    velocity, chart = found.velocity[0][found.bed_m > 0], found.environment.grid.chart
    np.testing.assert_allclose(velocity, 0.2 * np.exp(1j * np.radians(90 - bearing_deg)), atol=0.001)
    assert chart.longitude_deg[found.bed_m > 0].mean() == pytest.approx((west + east) / 2, abs=1e-3)


@pytest.mark.parametrize("dropped", [[], ["Itime", "Itime2"]])
def test_fvcoms_times_are_exact(tmp_path, dropped):
    sets = fvcom(replace(CHANNEL, times_s=(100.0, 1317.0)))
    spelled = np.array(["2020-06-01T00:01:40.000000", "2020-06-01T00:21:57.000000"], "S")
    sets["fvcom"] = sets["fvcom"].drop_vars(dropped).assign({"Times": ("time", spelled)} if dropped else {})
    assert list(map(str, selected(saved(tmp_path, sets))[2])) == ["2020-06-01 00:01:40", "2020-06-01 00:21:57"]


def test_schisms_base_date_is_local_time(tmp_path):
    assert str(selected(saved(tmp_path, schism_combined(CHANNEL)))[2][0]) == "2020-06-01 00:00:00"


def test_the_width_is_the_users_even_if_it_is_the_built_in_one(tmp_path):
    keys, key = saved(tmp_path, ugrid(CHANNEL)), "domain.column_width_m"
    assert load_scenario("shelf").domain.column_width_m == 5000
    for scenario in (load_scenario("shelf", keys), load_scenario(load_scenario("shelf"), keys)):
        assert scenario.domain.extent(True).column_width_m is None
    scenario = load_scenario("shelf", keys | {key: 5000})
    assert (
        scenario.domain.extent(True).column_width_m
        == load_scenario(scenario).domain.extent(True).column_width_m
        == 5000
    )
    assert load_scenario(load_scenario("shelf", keys), {"forcing.path": "unset"}).domain.column_width_m == 5000


def test_check_says_the_width_and_the_keys_that_are_not_used(tmp_path, caplog):
    def said(name, keys):
        caplog.clear()
        check(load_scenario("shelf", keys | {"forcing.path": tmp_path / name}))
        return caplog.text

    saved(tmp_path, ugrid(CHANNEL))
    z_levels().to_netcdf(tmp_path / "z.nc")
    keys = {"forcing.crs": "EPSG:2193", "domain.column_width_m": 500}
    text = said("ugrid.nc", keys)
    assert "96 columns 500 m wide. They have 100.00% of its area, and 100.00% of its volume" in text
    assert "longitudes and latitudes: forcing.crs." in text
    assert "grid of their own: forcing.crs, domain.column_width_m." in said("z.nc", keys)
    assert "Not used" not in said("z.nc", {})


def changed(writer, change):
    return {name: change(variables) for name, variables in writer(CHANNEL).items()}


REFUSED = {
    "no list of each element's nodes": lambda: changed(fvcom, lambda d: d.drop_vars("nv")),
    "numbered afresh": lambda: changed(fvcom, lambda d: d.isel(node=slice(50))),
    "depths of its levels.*zcor": lambda: changed(schism_combined, lambda d: d.drop_vars("zcor")),
    "lacks a bed": lambda: changed(schism_combined, lambda d: d.drop_vars("depth")),
    r"lacks u \(a component": lambda: changed(dflow, lambda d: d.drop_vars("mesh2d_ucx")),
    "has no water": lambda: changed(fvcom, lambda d: d.assign(h=-d.h)),
    "outside -15 to 15": lambda: changed(fvcom, lambda d: d.assign(u=d.u.where(d.nele > 3, 999))),
    "different mesh.*partitions": lambda: dflow(CHANNEL) | {"other": dflow(BEND)["map"]},
    "b.nc is on a different mesh": lambda: ugrid(CHANNEL) | {"b": ugrid(CHANNEL)["ugrid"].assign(a=lambda d: d.a + 1)},
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_known_is_refused_for_its_cause(tmp_path, words):
    with pytest.raises(InputError, match=words):
        first_forcing(saved(tmp_path, REFUSED[words]()))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (dict.fromkeys(PLACE, "unset"), "no projection.*forcing.crs"),
        ({"forcing.crs": "nowhere"}, "no known projection"),
        ({"forcing.crs": "EPSG:4326"}, "in degrees, but the mesh is in metres"),
        ({"domain.column_width_m": 1}, "Raise domain.column_width_m"),
        ({"domain.column_width_m": 5000}, "Lower domain.column_width_m"),
        ({"domain.region": [0, 1, 0, 1]}, "no node in domain.region"),
        ({"forcing.variables.temperature": "time"}, "not on the mesh"),
    ],
)
def test_keys_that_do_not_fit_the_mesh_are_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        first_forcing(saved(tmp_path, dflow(CHANNEL)) | keys)


def sigma_over_z(layered):
    """The top two of the five layers stretch with the surface."""
    terms = (
        "sigma: mesh2d_{0}_sigma eta: mesh2d_s1 depth: mesh2d_bldepth depth_c: mesh2d_sigmazdepth zlev: mesh2d_{0}_z"
    )
    for name in ("layer", "interface"):
        height_m = 20 * layered[f"mesh2d_{name}_sigma"]
        layered[f"mesh2d_{name}_sigma"] = (height_m / 5).where(height_m >= -5)
        layered[f"mesh2d_{name}_z"] = height_m.where(height_m < -5).drop_attrs()
        meaning = {"standard_name": "ocean_sigma_z_coordinate", "formula_terms": terms.format(name)}
        layered[f"mesh2d_{name}_sigma_z"] = height_m.assign_attrs(meaning)
    return layered.assign(mesh2d_sigmazdepth=5.0)


def whole_grid(layered):
    for sigma, name in (
        ("mesh2d_layer_sigma", "mesh2d_flowelem_zcc"),
        ("mesh2d_interface_sigma", "mesh2d_flowelem_zw"),
    ):
        layered[name] = (layered.mesh2d_s1 + 20 * layered[sigma]).variable.copy()
        layered[name].attrs = {"standard_name": "altitude", "units": "m"}
    return layered.drop_vars(["mesh2d_layer_sigma", "mesh2d_interface_sigma"])


def stretched(layered):
    terms = {
        "standard_name": "ocean_s_coordinate_g1",
        "formula_terms": "s: layer C: curve eta: top depth: floor depth_c: hc",
    }
    curve = ("layer", layered.layer.values)
    return layered.assign(curve=curve, hc=0.0).assign_coords(layer=("layer", np.linspace(-0.1, -0.9, 5), terms))


RETOLD = {
    "sigma over z": (dflow, sigma_over_z),
    "heights of every layer": (dflow, whole_grid),
    "stretched levels": (ugrid, stretched),
    "no siglev": (fvcom, lambda d: d.drop_vars(["siglev", "kh"])),
    "no siglay": (fvcom, lambda d: d.drop_vars("siglay")),
    "nodes counted from 0": (fvcom, lambda d: d.assign(nv=(d.nv - 1).transpose())),
    "a gap in the sea level": (fvcom, lambda d: d.assign(zeta=d.zeta.where(d.node != 40))),
    "cells beyond the mesh": (LAYOUTS["old dflow"], lambda d: d.pad(nFlowElem=(0, 12), mode="edge")),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RETOLD)
def test_the_same_sea_told_another_way_is_the_same(tmp_path, name):
    writer, change = RETOLD[name]
    first, second = (
        first_forcing(saved(tmp_path, sets) | {"domain.layers_m": [2.0]})
        for sets in (writer(CHANNEL), changed(writer, change))
    )
    np.testing.assert_allclose(second.velocity, first.velocity, atol=1e-6)
    np.testing.assert_allclose(second.celsius, first.celsius, atol=1e-6)


@pytest.mark.parametrize("system", ["Cartesian", "GeoReferenced"])
def test_fvcoms_eastward_current_is_along_x_if_it_ran_in_metres(tmp_path, system):
    own = CHANNEL.mesh(3)[0] * np.exp(0.2j)
    sets = changed(fvcom, lambda d: d.assign(x=d.x + own.real, y=d.y + own.imag).assign_attrs(CoordinateSystem=system))
    reader, plan, dates = selected(saved(tmp_path, sets))
    x, y = (np.nanmedian(levels.value[..., 0]) for levels in reader.currents(dates[0]))
    assert np.angle((x + 1j * y) * plan.chart.x_axis.mean()) == pytest.approx(-0.2 * (system == "Cartesian"), abs=0.002)


def test_boundary_flags_overrule_the_currents(tmp_path):
    sets, nodes = ugrid(CHANNEL), CHANNEL.mesh(4)[0]
    lines = sets["ugrid"].lines.values
    flags = {"flag_values": [0, 1], "flag_meanings": "closed_boundary open_boundary"}
    sets["ugrid"] = sets["ugrid"].assign(
        rim=(("r", "ends"), lines), kind=("r", np.int8((nodes[lines].imag < 1).all(axis=1)), flags)
    )
    sets["ugrid"].net.attrs["boundary_node_connectivity"] = "rim"
    _, plan, _ = selected(saved(tmp_path, sets))
    assert np.array_equal(plan.is_open[1], plan.bed_m[1] > 0) and not plan.is_open[2:].any()


def test_inspect_tells_a_mesh_from_a_grid(tmp_path):
    z_levels().to_netcdf(tmp_path / "z.nc")
    mesh, grid = inspect(
        [*saved(tmp_path, LAYOUTS["schism scribed"](CHANNEL))["forcing.path"], tmp_path / "z.nc"]
    ).split("\n\n")
    assert "SCHISM, on an unstructured mesh" in mesh and "119 nodes" in mesh and "a run needs forcing.crs" in mesh
    assert "mesh" not in grid.partition("\n")[2]
