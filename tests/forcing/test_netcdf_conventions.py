"""Times, packing and vertical formulas, against UDUNITS's, netCDF's and CF's own rules."""

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr
from cf_xarray.parametric import TRANSFORM_FROM_STDNAME

from forcing.files.cf_axes import clock_of
from forcing.files.cf_time import gap_notes, read_times
from forcing.files.netcdf import read_header
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.structured.terrain import terrain_of
from phytowalk import InputError


@pytest.fixture
def stored(tmp_path):
    def variable(values, kind="f8", **attributes):
        values = np.array(values, kind)
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            dimensions = [file.createDimension(f"d{axis}", size).name for axis, size in enumerate(values.shape)]
            made = file.createVariable("a", kind, dimensions, fill_value=attributes.pop("_FillValue", None))
            made[:] = values
            made.setncatts(attributes)
        return read_header(tmp_path / "a.nc").variables["a"]

    return variable


@pytest.mark.parametrize(
    ("units", "count"),
    [
        ("hours since 2001-02-26 18", 7.5),
        ("hours since 2001-02-26T18Z", 7.5),
        ("hrs since 2001-2-26 18:0:0.0", 7.5),
        ("HOURS SINCE 2001-02-26_18:00:00", 7.5),
        ("h since 20010226T1800", 7.5),
        ("hour after 20010226 180000 UTC", 7.5),
        ("hours @ 2001/02/26 18:00 GMT", 7.5),
        ("hours since 2001-02-26 18:00:00 -6:00", 1.5),
        ("hours since 2001-02-26 18:00:00 -6", 1.5),
        ("hours since 2001-02-27 00:00:00 0:00", 1.5),
        ("hours since 2001-02-27T07:00+0530", 0),
        ("hours since 2001-02-27 +01:00", 2.5),
        ("hours since 2001-02-27 00:00:00 UTC+1", 2.5),
        ("min since 2001-02", 26 * 1440 + 90),
        ("days since 2001", 57.0625),
        ("weeks since 2001-02-20 01:30", 1),
        ("milliseconds since 2001-02-27", 5.4e6),
        ("nanoseconds since 1970-01-01", 983_237_400e9),
        ("days since 1-1-1 00:00:0.0", 730_544.0625),  # the standard calendar is Julian until 1582
        ("day as %Y%m%d.%f", 20010227.0625),
    ],
)
def test_every_spelling_of_a_time_unit(stored, units, count):
    assert read_times(stored([count], units=units)) == [cftime.datetime(2001, 2, 27, 1, 30)]


@pytest.mark.parametrize(
    ("calendar", "date"),
    [
        ("Gregorian", "2000-03-01"),
        ("365.2425 days in every year", "2000-03-01"),
        ("NOLEAP", "2000-03-02"),
        ("365.0 days in every year", "2000-03-02"),
        ("366_day", "2000-03-01"),
        ("360.0 days in every year", "2000-02-30"),
        ("THIRTY_DAY_MONTHS", "2000-02-30"),
    ],
)
def test_every_spelling_of_a_calendar(stored, calendar, date):
    assert str(read_times(stored([2], units="days since 2000-02-28", calendar=calendar))[0])[:10] == date


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"units": "months since 2001-01-01"}, "differ in length"),
        ({"units": "hours since 2001-02-26 6pm"}, "no date"),
        ({"units": "hours since 2001-02-26 18:00 EST"}, "no date"),
        ({"units": "hours since 26-02-2001"}, "cannot be read"),
        ({"units": "metres since 2001-02-26"}, "no unit of time"),
        ({"units": "days since 0000-01-01"}, "no year 0"),
        ({"units": "days since 2001-01-01", "calendar": "none"}, "calendar 'none'"),
        ({"units": "days since 2001-01-01", "_FillValue": 1.0}, "missing in record 2"),
    ],
)
def test_a_time_that_cannot_be_known_is_refused(stored, attributes, words):
    with pytest.raises(InputError, match=words):
        read_times(stored([0, 1], **attributes))


def test_single_precision_times_are_put_back_on_the_hour_and_others_are_left(stored):
    days, units = 18_685 + np.arange(1, 8) / 24, "days since 1950-01-01"
    assert [date.strftime("%H:%M:%S") for date in read_times(stored(days, "f4", units=units))] == [
        f"0{hour}:00:00" for hour in range(1, 8)
    ]
    assert read_times(stored(days + 20 / 86_400, units=units))[0].second == 20


def test_a_forecast_is_timed_by_its_valid_time(tmp_path):
    def dated(meaning):
        return {"units": "hours since 2001-01-01", "standard_name": meaning}

    coordinates = {"time": ((), 0, dated("forecast_reference_time")), "step": ("step", [3, 6], {"units": "hours"})}
    forecast = xr.Dataset({"u": ("step", [1, 2])}, coordinates | {"valid_time": ("step", [3, 6], dated("time"))})
    forecast.to_netcdf(tmp_path / "a.nc")
    assert clock_of(read_header(tmp_path / "a.nc").variables["u"]).name == "valid_time"


def test_months_of_unequal_length_are_no_gap_but_one_lost_record_is():
    months = [cftime.datetime(2001, month, 15) for month in range(1, 13)]
    assert gap_notes(months) == [] == gap_notes(months[:5] + months[6:], (months[0], months[4]))
    assert "gap of 1464 h, from 2001-05-15" in gap_notes(months[:5] + months[6:])[0]


NAN = np.nan


@pytest.mark.parametrize(
    ("values", "kind", "attributes", "right"),
    [
        ([100, -56, -1], "i1", {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.1}, [10, 20, NAN]),
        ([1, 2, -32767], "i2", {"scale_factor": 0.5, "add_offset": 10.0}, [10.5, 11, NAN]),
        ([1, -9, -99], "f4", {"missing_value": [-9.0, -99.0]}, [1, NAN, NAN]),
        ([1, 2, -99], "f4", {"missing_value": "-99"}, [1, 2, NAN]),
        ([1, 2, -990], "i2", {"scale_factor": 0.1, "missing_value": -99.0}, [0.1, 0.2, NAN]),
        ([0.1, 0.2, 9.99], "f8", {"valid_range": [-3.0, 3.0]}, [0.1, 0.2, NAN]),
        ([-32000, 5, -32768], "i2", {"scale_factor": 1e-4, "valid_min": np.int16(-32766)}, [-3.2, 5e-4, NAN]),
        ([10, 20, 990], "i2", {"scale_factor": 0.1, "valid_max": 40.0}, [1, 2, NAN]),
        ([18, 20, 21], "f8", {"valid_max": 20.0}, [18, 20, 21]),  # stale
        ([1, 20, 30], "f8", {"valid_max": 2.0}, [1, 20, 30]),
    ],
)
def test_packing_and_missing_values(stored, values, kind, attributes, right):
    variable = stored([[values]], kind, **attributes)
    np.testing.assert_allclose(variable.read()[0, 0], right)
    found = variable.read_columns(
        ["d1", "d2", "d0"], {}, np.array([0, 0, -1, 0]), np.array([2, 0, 1, 1]), np.array([0])
    )
    np.testing.assert_allclose(found[:, 0], [right[2], right[0], NAN, right[1]])


SIGMA = np.array([-0.1, -0.5, -0.9, -0.95])


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("sigma", {"sigma": SIGMA}),
        ("s_coordinate_g2", {"s": SIGMA, "c": -(SIGMA**2), "depth_c": 20.0}),
        ("sigma_z", {"sigma": SIGMA * [1, 1, NAN, NAN], "zlev": [NAN, NAN, -60, -90], "depth_c": 50.0, "nsigma": 2}),
        ("double_sigma", {"sigma": [0.2, 0.8, 1.3, 1.9], "z1": 20.0, "z2": 40.0, "a": 0.1, "href": 90.0, "k_c": 2}),
    ],
)
def test_vertical_formulas_agree_with_cf_xarray(tmp_path, name, terms):
    """Those that it has right. The other two are in the test of one sea in many layouts."""
    name = f"ocean_{name}" + "_coordinate" * ("coordinate" not in name)
    sea = xr.Dataset({term: (("k",) * np.ndim(value), value) for term, value in terms.items()})
    sea["depth"] = ("y", "x"), [[40.0, 120.0]], {"standard_name": "sea_floor_depth_below_geoid"}
    sea["eta"] = (0 * sea.depth).assign_attrs(standard_name="sea_surface_height_above_geoid")
    formula = " ".join(f"{term}: {term}" for term in sea.data_vars)
    sea = sea.assign_coords(k=("k", np.arange(1, 5), {"standard_name": name, "formula_terms": formula}))
    sea.assign(u=sea.k * sea.depth).to_netcdf(tmp_path / "a.nc")
    files = OceanFiles([tmp_path / "a.nc"])
    ours = terrain_of(files, files.headers[0].variables["u"], "k", Forcing()).depth_m(sea.depth.values[..., None])
    if "zlev" in sea:
        sea.zlev.attrs["standard_name"] = "altitude"
    theirs = TRANSFORM_FROM_STDNAME[name].from_terms(dict(sea.data_vars)).decode().transpose("y", "x", "k")
    np.testing.assert_allclose(ours, np.abs(theirs))
