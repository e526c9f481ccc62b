"""Each model's own files, and what is said of files that have faults or leave things out."""

import logging
import re

import look_alikes
import numpy as np
import pytest
import xarray as xr
from look_alikes import CURRENT, STEPPED_M, TURN, celsius, projected, roms, shore_current, z_levels
from support import first_forcing

import phytowalk
from experiments.calibration.members import provenance
from experiments.running.resuming import identity
from phytowalk import InputError, load_scenario

GRID_NAMES = ["h", "lon_rho", "lat_rho", "mask_rho", "pm", "pn", "angle"]


def keys_for(folder, seas):
    """Save one dataset, or several by name. Those named static are grid files."""
    seas = seas if isinstance(seas, dict) else {"sea": seas}
    for name, sea in seas.items():
        sea.to_netcdf(folder / f"{name}.nc")
    keys = {"forcing.path": [folder / f"{name}.nc" for name in seas if not name.startswith("static")]}
    return keys | ({"forcing.grid": folder / "static*.nc"} if len(keys["forcing.path"]) < len(seas) else {})


def merged_nemo():
    parts = look_alikes.nemo()
    return {"static": parts.pop("static_mesh"), "all": xr.merge(parts.values(), compat="override")}


@pytest.mark.parametrize(
    "model", [look_alikes.nemo, merged_nemo, look_alikes.mitgcm, look_alikes.mom6, look_alikes.pop]
)
def test_each_model_gives_the_stepped_sea(tmp_path, model):
    sea = first_forcing(keys_for(tmp_path, model()) | {"domain.layers_m": [5]})
    np.testing.assert_allclose(sea.bed_m, STEPPED_M)
    row = np.arange(7)[:, None] + np.zeros((7, 8))
    away = slice(3, 6) if model is look_alikes.pop else slice(2, 7)  # a B grid's coast has no slip
    np.testing.assert_allclose(sea.velocity[0, away], (shore_current(row) * TURN)[away], atol=1e-4)
    np.testing.assert_allclose(sea.celsius[1:5, 2:], celsius(np.arange(7.5, 25, 5))[:, None, None] + 0 * row[2:])
    if "nemo" in model.__name__:  # the partial cell of the shallowest row has its centre at 27.5 m, not 30
        np.testing.assert_allclose(sea.celsius[6, 2], celsius(27.5))
        np.testing.assert_allclose(sea.environment.mixing.at(0).value, 2e-3)
    assert [note for note in sea.notes if "built-in" not in note and "no diffusivity" not in note] == []


def with_values(sea, **values):
    return sea.assign({name: sea[name].copy(data=sea[name].values * 0 + value) for name, value in values.items()})


def relabelled(sea, **attributes):
    for name, new in attributes.items():
        sea[name].attrs = new
    return sea


def eastward_roms():
    sea = roms().drop_vars(["u", "v"])
    return sea.assign(u_eastward=sea.temp * 0 + CURRENT.real, v_northward=sea.temp * 0 + CURRENT.imag)


def roms_with_a_stale_grid_file():
    sea = roms().drop_vars(["Cs_r", "Vtransform"]).assign(Vstretching=4, theta_s=3.0, theta_b=0.0)
    sea["s_rho"].attrs["standard_name"] = "ocean_s_coordinate_g2"
    grid = roms()[GRID_NAMES].assign(Cs_r=("s_rho", roms().s_rho.values), hc=90.0, Vtransform=1)
    return {"sea": sea.drop_vars(GRID_NAMES), "static": grid}


def on_levels(depth_m, names, **more):
    return z_levels(**more)[names].isel(depth=slice(5)).interp(depth=depth_m).assign_coords(depth=depth_m)


def with_bed(sea, depth=100.0, **attributes):
    return sea.assign(deptho=(("lat", "lon"), np.full((8, 9), depth), {"units": "m"} | attributes))


def axes_with_no_names():
    sea = roms().drop_vars(["pm", "pn", "angle"]).transpose("ocean_time", "s_rho", "s_w", "xi_rho", "xi_u", "xi_v", ...)
    sea = sea.assign(u=sea.u.rename(eta_u="eta_rho"), v=sea.v.rename(xi_v="xi_rho"))
    return sea.rename({name: f"d{number}" for number, name in enumerate(sea.dims) if name[:2] in ("xi", "et")})


READ_RIGHTLY = {
    "ROMS with only eastward currents": eastward_roms,
    "ROMS joined with time on its grid": lambda: xr.concat(
        [roms(hours=[h]) for h in (0, 6)], "ocean_time", data_vars="all"
    ),
    "ROMS with a stale grid file": roms_with_a_stale_grid_file,
    "ROMS with holes in its angle": lambda: roms().assign(angle=roms().angle.where(roms().eta_rho > 2)),
    "ROMS turned over": lambda: roms().isel({n: slice(None, None, -1) for n in ("eta_rho", "eta_u", "eta_v")}),
    "ROMS surface first": lambda: roms().isel(s_rho=slice(None, None, -1), s_w=slice(None, None, -1)),
    "axes with no names": axes_with_no_names,
    "uo along a turned grid": lambda: projected().rename(u="uo", v="vo"),
    "u eastward on a turned grid": lambda: relabelled(
        with_values(projected(), u=CURRENT.real, v=CURRENT.imag),
        u={"standard_name": "eastward_sea_water_velocity"},
        v={"standard_name": "northward_sea_water_velocity"},
    ),
    "wind named u": lambda: z_levels().assign(u=z_levels().thetao.assign_attrs(standard_name="eastward_wind")),
    "fields on other levels": lambda: {
        "currents": on_levels([0.0, 5, 10, 40, 80], ["uo", "vo"]),
        "water": z_levels()[["thetao", "so"]],
    },
    "times on other levels": lambda: {
        "first": z_levels(hours=[0]),
        "second": on_levels([0.0, 30, 80], ["uo", "vo", "thetao", "so"], hours=[6]),
    },
    "a bed as an elevation in km": lambda: with_bed(z_levels(), -0.1, units="km"),
    "Fahrenheit": lambda: z_levels().assign(thetao=(z_levels().thetao * 1.8 + 32).assign_attrs(units="degree_F")),
    "records backwards": lambda: z_levels().isel(time=slice(None, None, -1)),
    "land beyond the valid range": lambda: relabelled(z_levels().fillna(99), thetao={"valid_max": 40.0}),
}


@pytest.mark.parametrize("name", READ_RIGHTLY)
def test_metadata_outweighs_names_and_habits(tmp_path, name):
    sea = first_forcing(keys_for(tmp_path, READ_RIGHTLY[name]()) | {"domain.layers_m": [10]}, hours=3)
    np.testing.assert_allclose(sea.bed_m, 100)
    np.testing.assert_allclose(sea.velocity, CURRENT, atol=1e-3)
    np.testing.assert_allclose(sea.celsius[:8, 2, 2], celsius(np.arange(5, 80, 10)), atol=0.01)


def thinned_roms():
    every_other = {name: slice(None, None, 2) for name in roms().dims if name[:2] in ("xi", "et")}
    return roms(shape=(11, 13)).isel(every_other)


def with_hole(name):
    sea = z_levels()
    sea[name][1, 2, 3, 3:6] = np.nan
    return sea


NOTED = {
    "gap of 18 h, from 2001-02-27 12:00": lambda: z_levels(hours=(0, 6, 12, 30, 36)),
    "a.nc and b.nc overlap from 2001-02-27 06": lambda: {"b": z_levels(hours=(6, 12, 18)), "a": z_levels()},
    "same time twice": lambda: z_levels(hours=(0, 6, 6, 12)),
    "one level, at 0 m": lambda: with_bed(z_levels().isel(depth=0)),
    "stop short in 72 columns, at 20 m over a bed at 100 m": lambda: with_bed(z_levels().isel(depth=[0, 1])),
    "thetao, so have levels that stop short": lambda: {
        "currents": z_levels()[["uo", "vo"]],
        "water": z_levels()[["thetao", "so"]].isel(depth=[0, 1]),
    },
    "no levels near the surface: the first lies at 60 m": lambda: z_levels().isel(depth=slice(3, None)),
    "have, from 2001-02-27 18:00:00, levels that stop short": lambda: {
        "a": z_levels(),
        "b": z_levels(hours=[18]).isel(depth=[0, 1]),
    },
    "the sea may be deeper": lambda: z_levels().isel(depth=[0, 1, 2]),
    "uo is missing at 3 of its 360 points in the water at 2001-02-27 06": lambda: with_hole("uo"),
    "thetao is missing at 3": lambda: with_hole("thetao"),
    "thetao is 0 in all the water at 2001-02-27 12": lambda: z_levels().where(z_levels().time < 9, 0),
    "uo lies 0.3 of a column along x": lambda: {
        "currents": z_levels(10.015)[["uo", "vo"]],
        "water": z_levels()[["thetao", "so"]],
    },
    "thetao has no times": lambda: z_levels().assign(thetao=z_levels().thetao.isel(time=0, drop=True)),
    "uo has no unit": lambda: relabelled(z_levels(), uo={}, vo={}),
    "not mean_temp of the same standard name": lambda: z_levels().assign(mean_temp=z_levels().thetao),
    "angle disagrees with the grid's positions by 30 degrees": lambda: with_values(roms(), angle=0),
    "widths 0.5 to 0.5 times as great. The widths are taken from the positions": thinned_roms,
    "is called eastward, but lies on a C grid": lambda: relabelled(
        roms(), u={"standard_name": "eastward_sea_water_velocity"}
    ),
    "do not say which way they point": lambda: relabelled(projected(), u={}, v={}),
    "h in static.nc differs from the output's own": lambda: {
        "sea": roms(),
        "static": with_values(roms()[GRID_NAMES], h=60),
    },
    "gap of 16.7 km between its rows 3 and 4": lambda: z_levels(shape=(10, 9)).isel(lat=[0, 1, 2, 5, 6, 7, 8, 9]),
    "Nothing is read from other.nc": lambda: {
        "sea": z_levels(),
        "other": z_levels()[["so"]].rename(so="o2").drop_attrs(),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("words", NOTED)
def test_what_is_dropped_or_made_up_is_told_by_check_and_inspect(tmp_path, caplog, words):
    keys = keys_for(tmp_path, NOTED[words]())
    with caplog.at_level(logging.WARNING, "phytowalk"):
        phytowalk.check(load_scenario("shelf", keys | {"variant": "eulerian"}))
    assert words in caplog.text
    assert words in phytowalk.inspect(keys.pop("forcing.path"), keys)
    if re.search("angle|widths|eastward", words):
        np.testing.assert_allclose(first_forcing(keys_for(tmp_path, NOTED[words]())).velocity[0], CURRENT, atol=1e-3)


def as_points():
    sea = z_levels().stack(node=("lat", "lon")).reset_index("node")
    return sea.assign_coords(lon=sea.lon.assign_attrs(units="degrees_east"))


REFUSED = {
    "2 elements along member": lambda: z_levels().expand_dims(member=2),
    "depths of its levels along depth, which is in 'dbar'": lambda: relabelled(z_levels(), depth={"units": "dbar"}),
    "depths of its levels along lev": lambda: z_levels().rename(depth="lev").assign_coords(lev=np.arange(6)),
    "water.nc.* different grid|different grid.*water.nc": lambda: {
        "currents": z_levels()[["uo", "vo"]],
        "water": z_levels(west_deg=11)[["thetao", "so"]],
    },
    "b.nc.* longitudes and latitudes differ": lambda: {"a": z_levels(), "b": z_levels(10.2, hours=[18])},
    "static.nc.* different grid": lambda: {"sea": z_levels(), "static": with_bed(z_levels(12))[["deptho"]]},
    "noleap calendar": lambda: {"a": z_levels(), "b": z_levels(hours=[18], calendar="noleap")},
    "no pair": lambda: relabelled(projected(), u={"standard_name": "eastward_sea_water_velocity"}),
    "uo has the unit 'm3/s'": lambda: relabelled(z_levels(), uo={"units": "m3/s"}),
    "lacks longitude and latitude": lambda: relabelled(z_levels(), lon={"standard_name": "grid_longitude"}),
    "uo is missing in all the water at 2001-02-27 12": lambda: z_levels().assign(
        uo=z_levels().uo.where(z_levels().time < 9)
    ),
    "no longitude and latitude at 6 points": lambda: {k: v for k, v in look_alikes.nemo().items() if "grid" in k},
    r"only one record\. Set forcing\.steady": lambda: z_levels(hours=[0]),
    "unstructured": as_points,
    "levels for uo": lambda: z_levels().isel(depth=0, drop=True),
    "no water.* deptho": lambda: with_bed(z_levels(), np.nan),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_known_is_refused_for_its_cause(tmp_path, words):
    with pytest.raises(InputError, match=words):
        first_forcing(keys_for(tmp_path, REFUSED[words]()))


def test_the_newer_of_two_forecasts_is_used(tmp_path):
    seas = {"a": z_levels(), "b": with_values(z_levels(hours=(6, 12, 18)), thetao=5)}
    assert first_forcing(keys_for(tmp_path, seas), hours=6).celsius[0, 0, 0] == pytest.approx(5)


@pytest.mark.parametrize("is_at_rest_first", [False, True])
def test_land_is_where_currents_alone_are_always_zero(tmp_path, is_at_rest_first):
    sea = z_levels()[["uo", "vo"]].fillna(0)
    sea = sea.where((sea.lon > 10.06) & (sea.time >= is_at_rest_first), 0)
    found = first_forcing(keys_for(tmp_path, sea) | {"forcing.temperature_celsius": 15, "forcing.salinity": 35})
    assert np.all(found.bed_m == [0, 0, *[100] * 7]) and "16 columns where nothing moves" in " ".join(found.notes)


@pytest.mark.parametrize("longitudes", [np.arange(0, 360, 5), np.arange(0, 361, 5), np.arange(-5, 361, 5)])
def test_a_region_may_cross_the_seam_of_a_global_grid(tmp_path, longitudes):
    sea = z_levels(shape=(5, len(longitudes)))
    sea = sea.assign_coords(lon=sea.lon.copy(data=longitudes))
    sea["thetao"] = sea.thetao + np.sin(np.radians(sea.lon))
    found = first_forcing(keys_for(tmp_path, sea) | {"domain.region": [-11, 16, 40, 40.2]})
    np.testing.assert_allclose(found.environment.grid.chart.longitude_deg[0], np.arange(-10, 16, 5))
    np.testing.assert_allclose(found.celsius[0, 0], celsius(1) + np.sin(np.radians(np.arange(-10, 16, 5))))


@pytest.mark.parametrize("has_time", [True, False])
def test_one_record_is_held_over_a_lifted_bed(run, tmp_path, has_time):
    keys = keys_for(tmp_path, with_bed(z_levels().isel(time=0, depth=[0, 1, 2], drop=not has_time)))
    keys |= {"forcing.steady": True, "domain.max_depth_m": 40, "time.days": 0.5, "variant": "eulerian"}
    file = run("shelf", keys)
    assert np.all(file["fields/bed_depth"][:] == 40) and "stop short" not in file.attrs["notes"]
    assert ("2001-02-27" in file["time"].attrs["units"]) == has_time
    np.testing.assert_allclose(file["fields/u_east"][-1], CURRENT.real, rtol=0.01)
    with pytest.raises(InputError, match=r"forcing\.steady holds .* has 3"):
        first_forcing(keys | keys_for(tmp_path, z_levels()))


def test_variables_can_be_named(tmp_path):
    sea = with_bed(z_levels(), 90).rename(thetao="a", deptho="b").assign(thetao=z_levels().so)
    keys = keys_for(tmp_path, relabelled(sea, a={}, thetao={})) | {"forcing.variables.temperature": "a"}
    found = first_forcing(keys | {"forcing.variables.bed": "b"})
    assert np.all(found.bed_m == 90) and found.celsius[0, 0, 0] == pytest.approx(celsius(1))
    with pytest.raises(InputError, match=r"forcing\.variables\.bed is c, .* It has uo, vo"):
        first_forcing(keys | {"forcing.variables.bed": "c"})


def test_keys_that_the_files_have_no_use_for_are_named(tmp_path, caplog):
    unused = {"forcing.film_m": 0.1, "forcing.vtransform": 2, "domain.max_depth_m": 500}
    with caplog.at_level(logging.WARNING, "phytowalk"):
        phytowalk.check(load_scenario("shelf", keys_for(tmp_path, z_levels()) | unused))
    assert all(re.search(f"Not used, because .*{key}", caplog.text) for key in unused)


def test_depths_that_move_with_the_tide_are_brought_to_rest(tmp_path):
    sea = roms().drop_vars(["Cs_r", "hc", "AKt"])
    sea["tide"] = 0 * sea.h + xr.DataArray([4.0, 0, -4], dims="ocean_time")
    sea["z_rho"] = sea.tide + 10 * (sea.temp - 20) * (1 + sea.tide / 100)
    found = first_forcing(keys_for(tmp_path, sea) | {"forcing.variables.sea_level": "tide", "domain.layers_m": [10]})
    np.testing.assert_allclose(found.celsius[1:9, 2, 2], celsius(np.arange(15, 90, 10)))


def test_a_change_inside_a_zarr_folder_is_seen_and_a_move_is_not(tmp_path):
    def marks(name, sea=None):
        if sea:
            sea.to_zarr(tmp_path / name, mode="w", zarr_format=2)
        scenario = load_scenario("shelf", {"forcing.path": tmp_path / name})
        return identity(scenario)["inputs"][0][1], provenance(scenario)[str(tmp_path / name)]

    first = marks("a.zarr", z_levels())
    (tmp_path / "a.zarr").rename(tmp_path / "b.zarr")
    assert marks("b.zarr") == first
    assert not set(marks("b.zarr", with_values(z_levels(), so=34))) & set(first)


def test_initial_fields_on_levels_that_follow_the_bed(run, tmp_path):
    sea = roms()
    sea.assign(NO3=(20 - sea.temp).assign_attrs(units="mg m-3")).to_netcdf(tmp_path / "sea.nc")
    keys = {"forcing.path": tmp_path / "sea.nc", "initial.profiles": tmp_path / "sea.nc", "domain.layers_m": [10]}
    keys |= {"tables.initial.columns.din_mg_per_m3": "NO3", "variant": "eulerian", "time.days": 1 / 96}
    din = run("shelf", keys)["fields/din"]
    np.testing.assert_allclose(din[0, 1:9, 2, 2], 0.1 * np.arange(15, 90, 10))


@pytest.mark.parametrize(
    ("name", "scale", "attributes"),
    [
        ("Band1", -1, {"standard_name": "height_above_mean_sea_level"}),
        ("z", 100, {"standard_name": "sea_floor_depth_below_geoid", "units": "cm"}),
        ("depth", -1 / 0.3048, {"positive": "up", "units": "feet"}),
    ],
)
def test_a_bathymetry_goes_by_its_metadata(tmp_path, name, scale, attributes):
    axes = {"x": ("x", np.arange(9) / 10, {"units": "degree_E"}), "y": ("y", np.arange(8) / 10, {"units": "degree_N"})}
    depth_m = np.where(np.arange(9) > 6, -5.0, 40) + np.zeros((1, 8, 9))
    depth_m[0, 0, -1] = np.nan
    xr.Dataset({name: (("time", "y", "x"), scale * depth_m, attributes)}, axes).to_netcdf(tmp_path / "bed.nc")
    found = first_forcing({"domain.bathymetry": tmp_path / "bed.nc"})
    np.testing.assert_allclose(found.bed_m[:, :14], 40)
    assert not found.bed_m[:, 15:].any() and "none at 1 points" in " ".join(found.notes)
    assert "none at 1 points" in phytowalk.inspect(tmp_path / "bed.nc")


def test_gotm_output_goes_by_its_units_calendar_and_dimensions(tmp_path):
    days, zi = np.array([0.0, 1, 2, 5]), np.linspace(-2000, 0, 5)
    warming = xr.DataArray(283.15 + days + np.zeros((4, 1)), dims=("z", "time"), attrs={"units": "K"})
    fields = {
        "temp": warming,
        "salt": warming * 0 + 7,
        "nuh": (("time", "zi"), np.full((4, 5), 10.0), {"units": "cm2/s"}),
    }
    axes = {"zi": ("zi", zi, {"units": "cm"}), "z": ("z", zi[1:] - 250, {"units": "cm"}), "lon": 16.0, "lat": 55.0}
    axes["time"] = "time", days, {"units": "days since 2004-02-28", "calendar": "noleap"}
    xr.Dataset(fields, axes).to_netcdf(tmp_path / "gotm.nc")
    found = first_forcing({"forcing.path": tmp_path / "gotm.nc"}, hours=24, base="column")
    assert found.bed_m == 20 and found.celsius[0, 0, 0] == pytest.approx(11)
    np.testing.assert_allclose(found.environment.mixing.at(0).value, 1e-3)
    assert "gap of 72 h" in " ".join(found.notes) and "gap of 72 h" in phytowalk.inspect(tmp_path / "gotm.nc")
