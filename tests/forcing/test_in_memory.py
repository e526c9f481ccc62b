"""A DataFrame gives what its CSV file gives, and a Dataset what its netCDF file gives."""

import pickle
import subprocess
import sys
import tracemalloc
from datetime import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from look_alikes import roms, z_levels

from forcing.atmosphere.gridded.reader import EAST_WIND, NORTH_WIND, SHORTWAVES, WeatherFiles, read_headers
from forcing.files.calendars import Calendar
from forcing.files.cf_axes import clock_of
from forcing.files.cf_time import read_times
from forcing.files.inputs import InMemory, inputs_of, located
from forcing.files.netcdf import read_header
from forcing.files.series import read_series
from forcing.files.tables import TableColumn, TableFile, TableOptions
from forcing.geometry.basin import read_hypsography
from forcing.geometry.bathymetry import read_survey
from forcing.ocean.concentrations.reader import read_concentrations
from forcing.ocean.concentrations.request import Request
from forcing.ocean.files import OceanFiles
from forcing.ocean.gotm import read_gotm
from forcing.ocean.keys import Forcing
from forcing.ocean.mesh.reader import MeshReader
from forcing.ocean.protocol import Extent
from forcing.ocean.structured.reader import StructuredReader
from forcing.water.profile_tables import read_mixing_table, read_water_table
from forcing.water.timeline import RunTime
from phytowalk import InputError

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
JULY = datetime(2020, 7, 1)
TIMES = pd.date_range("2020-07-01 01:00", periods=3, freq="h")
FLOWS = [1.234, np.nan, 0.1]
GAUGE = pd.DataFrame({"time": TIMES, "flow": FLOWS})
CASTS = pd.DataFrame(
    {
        "time": np.repeat(pd.to_datetime(["2020-07-01", "2020-07-03"]), 2),
        "depth_m": [0.5, 10.0] * 2,
        "temperature_celsius": [20.1, 8.0, 1 / 3, 9.0],
    }
)


def table(data, role="river", **options):
    return TableFile(located(data) if hasattr(data, "copy") else data, role, TableOptions(**options))


def flows(data, **options):
    return read_series(table(data, **options), {"flow": TableColumn("m3/s", 0)})


GAUGES = {
    "a column": GAUGE,
    "an index": GAUGE.set_index("time"),
    "both": GAUGE.set_index("time", drop=False),
    "an unnamed index": pd.DataFrame({"flow": FLOWS}, TIMES),
    "a Series": pd.Series(FLOWS, TIMES, name="flow"),
    "a zone": GAUGE.assign(time=TIMES.tz_localize("UTC").tz_convert("Pacific/Auckland")).set_index("time"),
    "periods": pd.DataFrame({"flow": FLOWS}, TIMES.to_period("h")),
    "text": GAUGE.assign(time=TIMES.strftime("%d.%m.%Y %H:%M"), flow=["1,234", "", "0,1"]),
    "a date and hours": GAUGE.drop(columns="time").assign(date=JULY, hour=TIMES - JULY),
    "float32": GAUGE.astype({"flow": "float32"}),
    "nullable": GAUGE.astype({"flow": "Float32"}),
    "objects": GAUGE.astype(object).assign(flow=[1.234, None, "0.1"]),
    "filtered": GAUGE.set_axis([2020, 7, 30]).iloc[::-1],
    "commas beside it": GAUGE.assign(flow=FLOWS, gates=["1,2", "3,4", "#\t"])[["gates", "time", "flow"]],
    "units under the names": pd.DataFrame({("time", ""): TIMES, ("flow", "m3/s"): FLOWS}),
    "a DataArray": xr.DataArray(FLOWS, {"time": TIMES}, name="flow"),
    "an undecoded Dataset": xr.Dataset(
        {"flow": ("t", [1.234, -5, 0.1], {"_FillValue": -5})}, {"t": ("t", [1, 2, 3], {"units": f"hours since {JULY}"})}
    ),
}


@pytest.mark.parametrize("held", GAUGES)
def test_a_series_however_it_is_held(held):
    found = flows(GAUGES[held])
    assert found.dates == list(TIMES)
    np.testing.assert_array_equal(found.columns["flow"], FLOWS)


@pytest.mark.parametrize("every", ["D", "h"])
@pytest.mark.parametrize("values", [[5, 12, 7], [5.5, 12.25, 7.0]])
def test_a_csv_file_whose_dates_have_no_title(tmp_path, every, values):
    frame = pd.DataFrame({"flow": values}, pd.date_range(JULY, periods=3, freq=every))
    frame.to_csv(tmp_path / "t.csv")
    found = flows(tmp_path / "t.csv")
    assert found.dates == flows(frame).dates
    assert found.columns["flow"].tolist() == values


def test_a_frame_gives_the_bits_of_its_csv_file(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 8, 50)
    for frame in (pd.DataFrame({"flow": values}, pd.date_range(JULY, periods=50), dtype=t) for t in ("f4", "f8")):
        frame.to_csv(tmp_path / "t.csv", index_label="date")
        ours, theirs = flows(frame), flows(tmp_path / "t.csv")
        assert ours.dates == theirs.dates and ours.is_daily
        assert ours.columns["flow"].tobytes() == theirs.columns["flow"].tobytes()


def test_a_decimal_mark_applies_only_to_text():
    assert flows(GAUGE, decimal_mark=",").columns["flow"][0] == 1.234
    with pytest.raises(InputError, match="decimals or thousands"):  # the number beside it does not settle that
        flows(GAUGE.assign(flow="1,200", stage=0.5))


def test_units_and_names_are_taken_from_wherever_they_stand():
    litres = [
        (GAUGE.set_index("time").to_xarray().flow.assign_attrs(units="l/s"), {}),
        (pd.DataFrame({"time": ["UTC", *TIMES.astype(str)], "flow": ["l/s", *FLOWS]}), {}),
        (pd.DataFrame({("time", "Unnamed: 0_level_1"): TIMES, ("flow", "l/s"): FLOWS}), {}),
        (GAUGE.set_axis([0, 1], axis=1), {"header": ["time", "flow"], "units": {"flow": "l/s"}}),
        (pd.Series(FLOWS, TIMES), {"columns": {"flow": "value"}, "units": {"flow": "l/s"}}),
    ]
    for data, options in litres:
        assert flows(data, **options).columns["flow"][0] == pytest.approx(0.001234, rel=1e-12)


INDEXED = CASTS.set_index(["time", "depth_m"])


@pytest.mark.parametrize(
    "data",
    [
        CASTS,
        INDEXED,
        INDEXED.temperature_celsius,
        INDEXED.unstack(),
        INDEXED.temperature_celsius.unstack().rename_axis(None),
        INDEXED.to_xarray(),
        INDEXED.astype("Float64").to_xarray(),
        INDEXED.tz_localize("UTC", level=0).to_xarray(),
        CASTS.assign(time=CASTS.time - JULY),
    ],
)
def test_profiles_however_they_are_held(data):
    found = read_water_table(table(data, "temperature"), JULY, False, [])
    assert found.times_s.tolist() == [0, 2 * 86400]
    assert [record.depth_m.tolist() for record in found.records] == [[[0.5, 10]]] * 2
    assert [record.value.tolist() for record in found.records] == [[[20.1, 8]], [[1 / 3, 9]]]


def test_depth_in_the_index():
    depth_m, area_m2 = read_hypsography(table(pd.Series([1.200, 0], pd.Index([0, 7], name="depth_m"), name="area_m2")))
    assert (depth_m.tolist(), area_m2.tolist()) == ([0, 7], [1.2, 0])


KZ = pd.DataFrame({"depth_m": [0, 5, 10], "kz_m2_per_s": [0.01, -1.5, 0.001]}, [7, 8, 9])


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (KZ, r"^DataFrame [0-9a-f]{16}, row \.iloc\[1\]: kz_m2_per_s is '-1.5'"),
        (KZ.replace(-1.5, np.inf), "'inf', which is not a number"),
        (KZ[:0], "has no rows"),
        (pd.DataFrame(), "has no rows"),
        (KZ.kz_m2_per_s.abs(), "depth_m.*Its columns are kz_m2_per_s"),
        (xr.Dataset({"kz_m2_per_s": ("depth_m", [0.1, 0.2])}), "Its columns are kz_m2_per_s"),  # not at 0 and 1 m
        (xr.Dataset(), "is no table"),
        (xr.Dataset({"time": ("time", [1], {"units": "days since then"})}), "cannot be made into a table"),
    ],
)
def test_a_faulty_table_is_named(data, said):
    with pytest.raises(InputError, match=said):
        read_mixing_table(table(data, "mixing"), JULY)


@pytest.mark.parametrize("read", [read_gotm, lambda given: OceanFiles([given]), lambda given: read_headers([given])])
def test_a_frame_is_no_gridded_file(read):
    with pytest.raises(InputError, match=r"^DataFrame \w+ is .*table"):
        read(InMemory(GAUGE))


def test_the_name_follows_the_contents_alone():
    program = (
        "import pickle, sys; from forcing.files.inputs import located; print(located(pickle.load(sys.stdin.buffer)))"
    )
    given = [GAUGE, z_levels()]
    printed = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(given), capture_output=True).stdout
    assert printed.decode().strip() == str(located(given))
    assert len(inputs_of(located([GAUGE, GAUGE.copy().set_axis([4, 5, 6]), z_levels(), z_levels().chunk()]))) == 2
    sea = z_levels()
    others = [GAUGE.replace(0.1, np.nextafter(0.1, 1)), GAUGE.rename(columns={"flow": "q"}), sea.assign(uo=-sea.uo)]
    others += [sea.assign(uo=sea.uo.assign_attrs(units="cm/s")), z_levels(hours=(0, 6, 13))]
    assert len(inputs_of(located(given + others))) == 7


def test_later_edits_do_not_reach_it():
    frame, sea = GAUGE.copy(), z_levels()
    held = located([frame, sea])
    frame.iloc[0, 1], sea.uo.values[:], sea.uo.attrs["units"] = 9.0, 9.0, "cm/s"
    for gauge, ocean in (held, pickle.loads(pickle.dumps(held))):
        assert flows(gauge).columns["flow"][0] == 1.234
        current = read_header(ocean).variables["uo"]
        np.testing.assert_array_equal(current.read(), z_levels().uo)
        assert current.units == z_levels().uo.units


def ocean(paths, grids=(), **keys):
    """The dates, the bed, and each field of the last record."""
    files = OceanFiles(paths, grids, takes_meshes=True)
    reader = (MeshReader if files.has_mesh else StructuredReader)(files, Forcing(**keys))
    dates = reader.dates()
    plan = reader.select(Extent(place_deg=(5, 50) if files.has_mesh else (None, None)))
    levels = [*reader.currents(dates[-1])]
    levels += [reader.scalar(name, dates[-1]) for name in reader.inventory.fields if name not in "uv"]
    return [list(map(str, dates)), plan.bed_m, plan.chart.longitude_deg, *(part for own in levels for part in own[:2])]


def packed(sea, names):
    for name in names:
        scale, offset = np.float32([0.001, 5])  # so xarray unpacks it in single precision
        sea[name].encoding = {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": -32768}
    return sea


OPENINGS = [{}, {"decode_cf": False}, {"decode_coords": "all", "chunks": {}}]


@pytest.mark.parametrize("opening", OPENINGS)
@pytest.mark.parametrize(
    "sea",
    [
        lambda: packed(roms(island=True), ["u", "v", "temp"]),
        lambda: z_levels(calendar="360_day"),
        lambda: z_levels(hours=np.float32([0, 1, 2]) / 24 + 20_000, units="days since 1950-01-01"),
    ],
)
def test_an_opened_dataset_gives_the_bits_of_its_file(tmp_path, sea, opening):
    sea().to_netcdf(tmp_path / "sea.nc")
    with xr.open_dataset(tmp_path / "sea.nc", **opening) as opened:
        held = InMemory(opened)
    np.testing.assert_equal(ocean([held]), ocean([tmp_path / "sea.nc"]))


def test_a_subset_gives_what_it_would_once_written(tmp_path):
    packed(z_levels(), ["uo", "thetao"]).to_netcdf(tmp_path / "sea.nc")
    with xr.open_dataset(tmp_path / "sea.nc") as sea:
        y, x = sea.uo.dims[2:]
        for n, part in enumerate([sea.isel({x: slice(1, 7), y: slice(None, None, -1)}), sea.isel(time=1, depth=2)]):
            part.to_netcdf(tmp_path / f"{n}.nc")
            np.testing.assert_equal(ocean([InMemory(part)]), ocean([tmp_path / f"{n}.nc"]))


@pytest.mark.parametrize("edit", [lambda v: v / 3600, lambda v: v + 1000, lambda v: 0 * v + np.float32(-27.768)])
def test_an_edit_is_not_packed_again(tmp_path, edit):
    """The old packing would round the first, overflow on the second, and take the third for a gap."""
    packed(z_levels(), ["thetao"]).to_netcdf(tmp_path / "sea.nc")
    sea = xr.load_dataset(tmp_path / "sea.nc")
    sea.thetao.values = edit(sea.thetao.values)
    found = read_header(InMemory(sea)).variables["thetao"]
    np.testing.assert_array_equal(found.read(), sea.thetao)
    assert found.packing_step == 0


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (TIMES, "2020-07-01 03:00:00"),
        (TIMES.tz_localize("Europe/Oslo"), "2020-07-01 01:00:00"),
        ([cftime.Datetime360Day(2001, 2, day) for day in (28, 29, 30)], "2001-02-30 00:00:00"),
    ],
)
def test_times_that_were_made_by_hand(times, last):
    clock = clock_of(read_header(InMemory(z_levels().assign_coords(time=times))).variables["uo"])
    assert str(read_times(clock)[-1]) == last


def test_a_lazy_dataset_is_not_loaded_whole(tmp_path):
    xr.Dataset({"u": (("time", "y", "x"), np.ones((12, 1000, 1000), "f4"))}).to_netcdf(tmp_path / "large.nc")
    with xr.open_dataset(tmp_path / "large.nc") as large:
        tracemalloc.start()
        held = InMemory(large)
        record = read_header(held).variables["u"].read(["x"], {"time": 11})
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert record.sum() == 1000 and peak_bytes < large.u.nbytes / 2 and len(pickle.dumps(held)) < 10_000


def test_keys_that_take_either_kind():
    request = Request(
        {"din_mg_per_m3": "mg N/m3"},
        {"din_mg_per_m3": np.full((1, 2), 5.0)},
        *np.array([[5.0], [50.0], [10.0]]),
        RunTime(JULY, Calendar(), 0.0, False),
        None,
        False,
    )
    nitrate = xr.DataArray([1.0, 3.0], {"depth": [0.0, 10.0]}, name="no3", attrs={"units": "mmol/m3"})
    frame = pd.DataFrame({"depth_m": [0, 10], "din_mg_per_m3": [14.007, 3 * 14.007]})
    for data in (nitrate, frame, frame.set_index("depth_m").to_xarray()):
        (found,) = read_concentrations([table(data, "initial")], request, [])["din_mg_per_m3"]
        np.testing.assert_allclose(found.at(0.0), [[1.5 * 14.007, 2.5 * 14.007]])
    bed = xr.DataArray([[-1.0, -2, -3], [-4, -5, 6]], {"lat": [50.0, 51], "lon": [1.0, 2, 3]}, name="elevation")
    for data in (bed, bed.to_series()):
        assert read_survey(table(data, "bathymetry"), []).depth_m.tolist() == [[1, 2, 3], [4, 5, -6]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "roms_nordic4km.nc",
        "norkyst800_zlevels.nc",
        "hycom.nc",
        "glorys.nc",
        "mitgcm_arctic/MITgcm_curv_nc.nc",
        "schism_combined/demoHindcastSchism3D.nc",
        "dflowfm_flume3d/turbineTest_map.nc",
    ],
)
def test_real_ocean_files(shared_data, name):
    path = shared_data / "ocean" / name
    with xr.open_dataset(path) as opened:
        np.testing.assert_equal(ocean([InMemory(opened)]), ocean([path]))


@pytest.mark.slow
def test_real_weather_and_columns(shared_data):
    def weather(given):
        files = WeatherFiles(read_headers([given]), [SHORTWAVES, [EAST_WIND], [NORTH_WIND]], [])
        fields = files.fields(place, files.span()[0], False)
        return files.taken(), [field.mean_curve() for field in fields.values()]

    with xr.open_dataset(path := shared_data / "weather/era5.nc") as sky:
        place = sky.longitude.values[1:2] + 0.1, sky.latitude.values[1:2] - 0.1
        np.testing.assert_equal(weather(InMemory(sky)), weather(path))
    for path in (shared_data / "column").glob("*.nc"):
        with xr.open_dataset(path) as column:
            np.testing.assert_equal(vars(read_gotm(InMemory(column))), vars(read_gotm(path)))
