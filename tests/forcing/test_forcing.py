"""Sunlight, seawater, the grid and the readers of forcing files."""

from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pytest
from support import PAPER_LAYERS, snapshot, total_mg

import phytowalk
from forcing.atmosphere.sunlight import sun_height
from forcing.files.tables import TableFile
from forcing.geometry import bathymetry
from forcing.geometry.grid import single_column
from forcing.water.profile_tables import read_mixing_table
from forcing.water.profiles import integrate_conductance, single_profile
from forcing.water.seawater import density_kg_per_m3, mixed_layer_depth_m
from phytowalk import InputError
from phytowalk_runtime.compiled import source_digest

START = datetime(2000, 10, 1)


def test_the_sun_matches_fao_56():
    """Allen et al. (1998), examples 8 and 9: 20 S on 3 September gets 32.2 MJ/m2 above the air, in 11.7 hours."""
    day = [datetime(2001, 9, 3) + timedelta(minutes=minute) for minute in range(1440)]
    heights = np.array([sun_height(moment, 0, -20) for moment in day])
    assert 1367 * heights.clip(0).sum() * 60 / 1e6 == pytest.approx(32.2, rel=0.02)
    assert np.sum(heights > 0) / 60 == pytest.approx(11.7, abs=0.1)
    assert np.argmax([sun_height(moment, 90, -20) for moment in day]) == pytest.approx(6 * 60, abs=3)


def test_density_matches_the_unesco_check_values():
    found = density_kg_per_m3(np.array([5.0, 25.0, 5.0]), np.array([35.0, 35.0, 0.0]))
    np.testing.assert_allclose(found, [1027.67547, 1023.34306, 999.96675], atol=1e-5, rtol=0)


def test_the_mixed_layer_ends_where_the_water_is_0_8_degrees_colder_or_as_much_saltier():
    grid = single_column(100.0, [1.0], 0, 0)
    below_m, salty = np.maximum(grid.centre_m - 30, 0), np.full((1, 100), 35.0)
    assert mixed_layer_depth_m(grid, 15 - 0.04 * below_m, salty) == pytest.approx(50, abs=1)
    assert mixed_layer_depth_m(grid, 15 + 0 * below_m, salty) == 100
    # At 15 C, 0.8 C makes 0.178 kg/m3, as does 0.231 of salinity.
    assert mixed_layer_depth_m(grid, 15 + 0 * below_m, salty + 0.0231 * below_m) == pytest.approx(40, abs=0.3)


def test_conductance_integrates_one_over_k():
    conductance = np.ones(4)
    profile = single_profile([1, 3, 3.5], [1e-2, 1e-4, 1e-3])
    integrate_conductance(profile, 0, np.array([0.0, 2.0, 9.0]), conductance)
    fine_m = (np.arange(900_000) + 0.5) * 1e-5
    resistance = 1e-5 / np.interp(fine_m, profile.depth_m[0], profile.value[0])
    np.testing.assert_allclose(
        conductance, [0, 1 / resistance[:200_000].sum(), 1 / resistance[200_000:].sum(), 0], 1e-6
    )


@pytest.mark.parametrize(
    "statement",
    [
        "from forcing.c import G",
        "import numpy, forcing.c",
        "import forcing.c as constants",
        "from forcing import (\n    a,\n    c,\n)",
        "from ..c import G",
        "from .. import c",
        "def f():\n    if True: from forcing.c import G",
    ],
)
def test_the_kernel_cache_notices_an_edit_to_an_indirect_import_however_it_is_spelt(tmp_path, statement):
    (tmp_path / "forcing/inner").mkdir(parents=True)
    texts = {"__init__": "", "a": "from forcing.inner.b import f\n", "inner/b": statement, "c": "G = 1", "d": "H = 1"}
    for name, text in texts.items():
        (tmp_path / "forcing" / f"{name}.py").write_text(text)
    before = source_digest("forcing.a", tmp_path)
    (tmp_path / "forcing" / "d.py").write_text("H = 2")
    assert source_digest("forcing.a", tmp_path) == before
    (tmp_path / "forcing" / "c.py").write_text("G = 2")
    assert source_digest("forcing.a", tmp_path) != before


@pytest.mark.parametrize(
    "content",
    [
        b"depth_m,kz_m2_per_s\n0,0.01\n10.5,0.001\n",
        "\ufeffdepth_m,kz_m2_per_s\r\n0,0.01\r\n10.5,0.001\r\n".encode(),
        "depth_m\tkz_m2_per_s\n0\t0.01\n10.5\t1e-3\n".encode("utf-16"),
        "Mélange, 2020\n\n Depth_M ;KZ_m2_per_s;note\n0;0,01;a\n;;\n10,5;0,001;b\n".encode("cp1252"),
        b"# depth_m kz_m2_per_s\n  10.5   0.001\n   0   0.01\n",
        b'"kz_m2_per_s","depth_m"\n"0.01","0"\n"0.001","10.5"\n',
    ],
)
def test_a_mixing_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "kz.csv").write_bytes(content)
    profile = read_mixing_table(TableFile(tmp_path / "kz.csv"), START).at(0)
    assert (profile.depth_m.tolist(), profile.value.tolist()) == ([[0, 10.5]], [[0.01, 0.001]])


@pytest.mark.parametrize("times", [("0", "2"), ("2000-10-01", "2000-10-03T12:00+12:00")])
def test_a_mixing_table_is_linear_in_depth_and_time(run, tmp_path, times):
    rows = [f"{times[1]},0,0.004", f"{times[1]},120,0.004", f"{times[0]},0,0.002", f"{times[0]},100,0"]
    (tmp_path / "kz.csv").write_text("\n".join(["time,depth_m,kz_m2_per_s", *rows]))
    file = run("column", PAPER_LAYERS | {"mixing.table": tmp_path / "kz.csv", "time.days": 0.5, "variant": "eulerian"})
    expected = 0.75 * 0.002 * (1 - file["depth"][:] / 100) + 0.25 * 0.004
    np.testing.assert_allclose(file["fields/diffusivity"][-1].ravel(), expected, rtol=1e-6)
    with pytest.raises(InputError, match=r"covers days 0 to 2.*time\.days"):
        phytowalk.check(phytowalk.load_scenario("column", {"mixing.table": tmp_path / "kz.csv"}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level,mixing\n0,1\n", "no header line naming these columns: depth_m, kz_m2_per_s"),
        ("depth_m,kz_m2_per_s\n", "no rows"),
        ("depth_m,kz_m2_per_s\n0,0.01\n5,-999\n", "line 3: kz_m2_per_s is '-999'"),
        ("depth_m,kz_m2_per_s\n0,nan\n", "line 2.*not a number"),
        ("depth_m,kz_m2_per_s\n-5,0.01\n", "positive down"),
        ("depth_m,kz_m2_per_s\n0,0,01\n", "line 2: 3 values under 2"),
        ("depth_m;kz_m2_per_s\n0;0\n1,000;1\n", "decimal_mark"),
        ("depth_m,kz_m2_per_s\n0,1\n5,1\n0,2\n5,2\n", "several diffusivities"),
        ("time,depth_m,kz_m2_per_s\n03/04/2020,0,1\n", "date_order"),
        ("time_h,depth_m,kz_m2_per_s\n0,0,1\n6,0,2\n", "time_h"),
    ],
)
def test_a_bad_mixing_table_is_refused_with_its_fault(tmp_path, text, message):
    (tmp_path / "kz.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_mixing_table(TableFile(tmp_path / "kz.csv"), START)


def write_gotm(path, layout, leave_out=None):
    """Three daily records of a 20 m column, bottom first: nuh = 1e-4 (1 + day) depth and temp = 20 - depth / 2."""
    interfaces = np.linspace(-20, 0, 11)
    axes = {"z": interfaces[:-1] + 1} | ({"z1": interfaces[1:]} if layout == "old" else {"zi": interfaces})
    centres, (edge_name, edges) = axes["z"], list(axes.items())[1]
    with netCDF4.Dataset(path, "w") as file:
        for name, values in ({"time": [0, 86400, 172800], "lat": [55], "lon": [16]} | axes).items():
            file.createDimension(name, len(values))
            if name not in axes or layout == "old":
                file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "seconds since 2001-06-01 00:00:00"
        days = np.arange(3.0)[:, None]
        fields = {"nuh": (edge_name, -1e-4 * (1 + days) * edges), "temp": ("z", 20 + centres / 2), "salt": ("z", 7)}
        fields |= {"h": ("z", 2)} if layout == "old" else {name: (name, values) for name, values in axes.items()}
        for name, (axis, values) in fields.items():
            if name != leave_out:
                variable = file.createVariable(name, "f4", ("time", axis, "lat", "lon"))
                variable[:] = np.broadcast_to(values, variable.shape[:2])[..., None, None]
    return path


@pytest.mark.parametrize("layout", ["old", "new"])
def test_gotm_output_supplies_depth_period_place_temperature_and_mixing(run, tmp_path, layout):
    file = run(
        "column", PAPER_LAYERS | {"forcing.path": write_gotm(tmp_path / "gotm.nc", layout), "output.every_hours": 12}
    )
    depth_m = file["depth"][:]
    assert file["fields/cell_volume"][:].sum() == 20
    assert (file["time"].attrs["units"], file["time"][-1]) == ("days since 2001-06-01 00:00:00", 2)
    assert file["fields/latitude"][0, 0] == pytest.approx(55, abs=1e-4)
    np.testing.assert_allclose(file["fields/temperature"][1].ravel(), 20 - depth_m / 2, rtol=1e-6)
    np.testing.assert_allclose(file["fields/diffusivity"][1].ravel(), 1.5e-4 * depth_m, rtol=1e-6)
    assert file["fields/light"][0].max() == 0 < file["fields/light"][1].max()


@pytest.mark.parametrize(
    ("leave_out", "keys", "message"),
    [
        ("nuh", {}, "lacks nuh"),
        (None, {"time.days": 3}, "covers days 0 to 2"),
        (None, {"time.start": "2001-05-31"}, "covers days 1 to 3"),
        (None, {"domain.depth_m": 50}, "depth_m applies only without forcing.path"),
    ],
)
def test_gotm_output_that_does_not_fit_is_refused(tmp_path, leave_out, keys, message):
    path = write_gotm(tmp_path / "gotm.nc", "new", leave_out)
    with pytest.raises(InputError, match=message):
        phytowalk.check(phytowalk.load_scenario("column", keys | {"forcing.path": path}))


def read_bathymetry(path, width_m):
    return bathymetry.read_bathymetry(TableFile(path), width_m)


def survey(west_deg):
    """A sea that deepens eastward, and a lake cut off from it by a ridge one point wide."""
    longitude, latitude = west_deg + np.arange(41) * 0.025, 10 + np.arange(21) * 0.025
    elevation = np.tile(-10.0 * np.arange(41), (21, 1))
    elevation[:, :8], elevation[:, 8], elevation[15:] = -50, 5, 100
    return longitude, latitude, elevation


def write_survey_table(path, longitude, latitude, elevation):
    rows = np.c_[np.tile(longitude, len(latitude)), np.repeat(latitude, len(longitude)), elevation.ravel()]
    np.savetxt(path, np.random.default_rng(1).permutation(rows), "%.4f", ",", header="lon,lat,elevation_m", comments="")
    return path


def test_bathymetry_is_the_same_from_any_layout_and_keeps_the_largest_sea(tmp_path):
    longitude, latitude, elevation = survey(20.0)
    bed_m, frame, others = read_bathymetry(write_survey_table(tmp_path / "a.csv", longitude, latitude, elevation), 5000)
    assert (bed_m.shape, others, frame.west_deg) == ((11, 21), 1, 20)
    assert not bed_m[:, :4].any() and not bed_m[8:].any()
    east_deg = (np.arange(5, 21) + 0.5) * 5000 / (111_195 * np.cos(np.radians(10.25)))
    np.testing.assert_allclose(bed_m[0, 5:], 400 * east_deg, atol=2)

    with netCDF4.Dataset(tmp_path / "b.nc", "w") as file:  # across the date line, axes swapped, north first, as depth
        for name, values in (("longitude", (survey(179.5)[0] + 180) % 360 - 180), ("latitude", latitude[::-1])):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        depth = file.createVariable("depth", "f4", ("longitude", "latitude"), fill_value=-999)
        depth[:] = np.ma.masked_less(-elevation[::-1].T, 0)
    np.testing.assert_allclose(read_bathymetry(tmp_path / "b.nc", 5000)[0], bed_m)


@pytest.mark.parametrize("west", [-180, 0])
def test_a_region_round_the_globe_keeps_every_longitude(tmp_path, west):
    file = TableFile(write_survey_table(tmp_path / "a.csv", *survey(20.0)))
    whole, region = (bathymetry.read_bathymetry(file, 5000, own)[0] for own in (None, [west, west + 360, 0, 20]))
    np.testing.assert_array_equal(region, whole)


def test_sources_outside_a_bathymetry_are_noted_if_built_in_and_refused_if_not(run, tmp_path):
    keys = {"domain.bathymetry": write_survey_table(tmp_path / "a.csv", *survey(20.0)), "time.days": 0.25}
    file = run("shelf", keys)
    assert "waihou" in file.attrs["notes"]
    assert file["budget/nitrogen_sources"][-1] == 0
    with pytest.raises(InputError, match=r"sources\.piako .* far from any water"):
        run("shelf", keys | {"sources.piako.latitude_deg": 37.19})


def test_a_bathymetry_with_holes_or_no_water_is_refused(tmp_path):
    longitude, latitude, elevation = survey(20.0)
    with pytest.raises(InputError, match="no water"):
        read_bathymetry(write_survey_table(tmp_path / "a.csv", longitude, latitude, np.abs(elevation)), 5000)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    (tmp_path / "a.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="not a full grid"):
        read_bathymetry(tmp_path / "a.csv", 5000)


@pytest.mark.parametrize(("name", "depth_m"), [("gotm4_baltic.nc", 55), ("gotm_mediterranean.nc", 2344.48)])
def test_the_column_runs_on_real_gotm_output(run, shared_data, name, depth_m):
    file = run("column", {"forcing.path": shared_data / "column" / name, "time.days": 2, "ensembles.per_metre": 10})
    assert file["fields/cell_volume"][:].sum() == pytest.approx(depth_m, abs=0.01)
    assert total_mg(file, "nitrogen", -1) == pytest.approx(total_mg(file, "nitrogen", 0), rel=1e-10)
    assert snapshot(file)["depth"].max() < depth_m


def test_the_shelf_runs_on_the_real_sea_bed(run, shared_data):
    table, grid = (shared_data / "bathymetry" / f"hauraki_gebco2021_0p05deg.{kind}" for kind in ("csv", "nc"))
    np.testing.assert_allclose(read_bathymetry(table, 5000)[0], read_bathymetry(grid, 5000)[0], atol=0.06)
    file = run("shelf", {"domain.bathymetry": table, "time.days": 0.25})
    longitude, latitude, bed_m = (file["fields"][name][:] for name in ("longitude", "latitude", "bed_depth"))
    assert not bed_m[(longitude < 174.6) & (latitude < -36.6)].any()  # the Tasman Sea
    assert bed_m[(longitude > 175.3) & (longitude < 175.5) & (latitude < -37)].any()  # the Firth of Thames
    assert file["budget/nitrogen_sources"][-1] > 0 and "sources" not in file.attrs["notes"]
