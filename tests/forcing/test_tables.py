"""The table reader, and the weather, rivers and initial states that come through it."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from look_alikes import z_levels
from support import COARSE_SHELF, model_of, total_mg

from forcing.files.series import read_series
from forcing.files.tables import TableColumn, TableFile, TableOptions
from phytowalk import InputError

FLOW = {"flow": TableColumn("m3/s", 0, 1e6)}
DATE_STYLES = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M",
    "%Y%m%d%H%M",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M",
]
DATE_STYLES += ["%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M", "%Y|%m|%d|%H|%M", "%Y-%m-%d|%H:%M"]
TIME_HEADINGS = {1: ["Time"], 2: ["Date", "Time"], 5: ["YYYY", "MM", "DD", "hh", "mm"]}


def series(folder, text, wanted=FLOW, **options):
    (folder / "t.csv").write_text(text)
    return read_series(TableFile(folder / "t.csv", "river", TableOptions(**options)), wanted)


@pytest.mark.slow
@settings(
    max_examples=300, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    values=st.lists(st.none() | st.integers(0, 4000).map(lambda n: n / 100), min_size=1, max_size=8),
    separator=st.sampled_from([",", ";", "\t", " ", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    style=st.sampled_from(DATE_STYLES),
    gap=st.sampled_from(["", "NaN", "-999", "NA", "9999"]),
    preamble=st.sampled_from(["", "Débit, 2020\n", "# the flow and time are below\n\n"]),
    flags=st.sets(st.sampled_from(["comma", "units", "shout", "pad", "blank", "shuffle", "repeat", "crlf"])),
)
def test_an_ordinary_table_reads_as_a_clean_one(tmp_path, values, separator, encoding, style, gap, preamble, flags):
    values = [1.25, *values]
    dates = [datetime(2020, 3, 25, 0, 30) + timedelta(hours=7 * row) for row in range(len(values))]
    if separator == " ":
        style, gap = style if "%p" not in style and "%b" not in style else DATE_STYLES[1], gap or "NA"
    mark = "," if "comma" in flags and separator in (";", "\t", " ") else "."
    rows = [
        [*d.strftime(style).split("|"), gap if v is None else f"{v:.2f}".replace(".", mark)]
        for d, v in zip(dates, values, strict=True)
    ]
    rows = (rows + rows[:1] * ("repeat" in flags))[:: -1 if "shuffle" in flags else 1]
    header = [*TIME_HEADINGS[len(rows[0]) - 1], "FLOW" if "shout" in flags else "flow"]
    lines = [
        header,
        *[["UTC"] * (len(header) - 1) + ["m3/s"]] * ("units" in flags),
        rows[0],
        *[[]] * ("blank" in flags),
        *rows[1:],
    ]
    path = tmp_path / "table"
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for line in [[preamble], *lines]:
            book.active.append(line)
        book.save(path)
    else:
        text = preamble + "".join(
            (f" {separator} " if "pad" in flags else separator).join(line) + "\n" for line in lines
        )
        path.write_bytes(text.replace("\n", "\r\n" if "crlf" in flags else "\n").encode(encoding))
    found = read_series(TableFile(path), FLOW)
    assert found.dates == dates
    np.testing.assert_array_equal(found.columns["flow"], np.array(values, float))
    assert any("gaps" in note for note in found.notes) == (None in values)


def test_a_spreadsheets_own_dates_and_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["date", "flow [l/s]"], [datetime(2020, 3, 4), 1500], [datetime(2020, 3, 5), 0.125]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    found = read_series(TableFile(tmp_path / "t.xlsx"), FLOW)
    assert found.dates == [datetime(2020, 3, 4, 12), datetime(2020, 3, 5, 12)]
    assert found.columns["flow"].tolist() == [1.5, 0.000125]


@pytest.mark.parametrize(
    ("text", "key", "value", "first_date", "first_flow"),
    [
        ("date,flow\n03/04/2020,1\n03/05/2020,2\n", "date_order", "month-first", datetime(2020, 3, 4, 12), 1),
        ("date;flow\n2020-01-01;1,200\n", "decimal_mark", ".", datetime(2020, 1, 1, 12), 1200),
        ("date,flow\n2020-01-01,1\n2020-01-01,2\n", "repeated", "mean", datetime(2020, 1, 1, 12), 1.5),
        ("date,flow\nUTC,bucket\n2020-01-01,1\n", "units", {"flow": "l/s"}, datetime(2020, 1, 1, 12), 0.001),
        ("date,Q\n2020-01-01,1\n", "columns", {"flow": "q"}, datetime(2020, 1, 1, 12), 1),
        ("date,flow\n2020-01-01,-1\n2020-01-01,99\n", "missing", [-1.0], datetime(2020, 1, 1, 12), 99),
    ],
)
def test_an_ambiguous_table_names_the_key_that_settles_it(tmp_path, text, key, value, first_date, first_flow):
    with pytest.raises(InputError, match=rf"tables\.river\.{key}"):
        series(tmp_path, text)
    found = series(tmp_path, text, **{key: value})
    assert (found.dates[0], found.columns["flow"][0]) == (first_date, first_flow)


def test_99_among_like_values_is_data_and_offsets_give_utc(tmp_path):
    found = series(tmp_path, "time,flow\n2020-01-01 03:00,99\n2020-01-01 09:00+02:00,80\n", utc_offset_hours=1)
    assert ([date.hour for date in found.dates], found.columns["flow"].tolist()) == ([2, 7], [99, 80])


@pytest.mark.parametrize(
    ("name", "column", "first", "last", "values", "gaps"),
    [
        ("ndbc_46097h201908qc.txt", "WVHT", "2019-08-01 00:00", "2019-08-14 23:50", [np.nan, 1.07], 1680),
        ("dwd_produkt_ff_stunde_02667.txt", "F", "2019-11-27 00:00", "2020-03-30 23:00", [4.2, 4.7], 0),
        ("erddap_buoy.csv", "wtmp", "2022-01-16 00:26", "2022-03-19 13:56", [13.4, 13.4], 2),
        ("usgs_coyote.rdb", "8904_00060_00003", "1999-01-01 12:00", "2017-04-04 12:00", None, 0),
    ],
)
def test_real_tables(shared_data, name, column, first, last, values, gaps):
    found = read_series(
        TableFile(shared_data / "tables" / name, options=TableOptions(columns={"x": column})),
        {"x": TableColumn(most=40 if column == "WVHT" else np.inf)},
    )
    assert (found.dates[0], found.dates[-1]) == (datetime.fromisoformat(first), datetime.fromisoformat(last))
    np.testing.assert_array_equal(found.columns["x"][:2] if values else found.columns["x"][-2:], values or [442, 437])
    assert np.isnan(found.columns["x"]).sum() == gaps


def test_a_river_table_with_mapped_names_and_units(run, tmp_path):
    (tmp_path / "q.csv").write_text("date,Q,NO3\n2000-10-01,0.001,10\n2000-10-02,0.001,10\n")
    keys = {
        "sources.brook": {"longitude_deg": 0, "latitude_deg": 0, "drsi_mg_per_m3": 5, "table": str(tmp_path / "q.csv")}
    }
    keys |= {"tables.brook.columns": {"flow_m3_per_s": "Q", "din_mg_per_m3": "NO3"}, "domain.boundaries": "open"}
    keys |= {"tables.brook.units": {"flow_m3_per_s": "ft3/s", "din_mg_per_m3": "umol/L"}, "variant": "eulerian"}
    file, water_m3 = run("column", keys | {"time.days": 2}), 0.001 * 0.0283168466 * 2 * 86400
    for element, mg_per_m3 in (("nitrogen", 140.07), ("silicon", 5)):
        assert total_mg(file, element, -1) - total_mg(file, element, 0) == pytest.approx(mg_per_m3 * water_m3, rel=1e-7)
    with pytest.raises(InputError, match="covers days 0 to 2"):
        run("column", keys)


def weather(folder, text, base="column", keys=None):
    (folder / "w.csv").write_text(text)
    return model_of(base, {"weather.table": folder / "w.csv", "variant": "eulerian", **(keys or {})}).environment


def test_light_and_cloud_from_tables(tmp_path):
    hourly = weather(tmp_path, "time,shortwave_w_per_m2\n2000-10-01 01:00,100\n2000-10-01 02:00,300\n")
    assert hourly.surface_par_umol_per_m2_per_s(1800) == pytest.approx(200 * 0.45 * 4.57 * 0.94)
    daily = weather(tmp_path, "date,par_umol_per_m2_per_s\n2000-10-01,100\n2000-10-02,400\n2000-10-03,100\n")
    second_local_day = [daily.surface_par_umol_per_m2_per_s(hour * 3600) for hour in np.arange(12.3, 36.3, 0.1)]
    assert np.mean(second_local_day) == pytest.approx(400 * 0.94, rel=0.005) and min(second_local_day) == 0
    overcast = weather(tmp_path, "date,cloud_fraction (okta)\n2000-10-01,8\n")
    clear = model_of("column", {"light.cloud_fraction": 0, "variant": "eulerian"}).environment
    assert overcast.surface_par_umol_per_m2_per_s(0) == pytest.approx(0.25 * clear.surface_par_umol_per_m2_per_s(0))


def test_a_north_west_wind_from_a_table_drives_the_built_in_flow(tmp_path):
    observed = weather(tmp_path, "date,wind_m_per_s,wind_from_deg\n2000-10-01,5,315\n", "shelf", COARSE_SHELF)
    built_in = model_of("shelf", COARSE_SHELF | {"variant": "eulerian"}).environment
    np.testing.assert_allclose(observed.flow.at(100.0), built_in.flow.at(100.0), atol=1e-6)


@pytest.mark.parametrize("variant", ["le", "eulerian"])
def test_initial_and_boundary_states_from_a_profile_and_constants(run, tmp_path, variant):
    (tmp_path / "p.csv").write_text("depth_m,din_mg_per_m3,diatom_cells_per_m3\n0,0,6e7\n60,60,0\n2000,2000,0\n")
    keys = {"initial.profiles": tmp_path / "p.csv", "boundary.values": {"din_mg_per_m3": 7, "diatom_cells_per_m3": 0}}
    file = run("shelf", COARSE_SHELF | keys | {"time.days": 0.25, "variant": variant})
    fields, depth_m = file["fields"], file["depth"][:5]
    np.testing.assert_allclose(fields["din"][0, :5, -2, -2], depth_m)
    np.testing.assert_allclose(fields["cells"][0, 0, :6, -2, -2], 1e6 * np.r_[60 - depth_m, 10 * 20 / 30])
    assert fields["din"][-1, 0, -1, -1] == 7 and not fields["cells"][-1, 0, :, -1, -1].any()
    assert fields["cells"][-1, 1, 0, -1, -1] == pytest.approx(3e8)


def test_initial_nutrients_from_a_gridded_file(run, tmp_path):
    sea = z_levels()
    sea.to_netcdf(tmp_path / "sea.nc")
    nitrate = (sea.thetao[0] * 0 + 100 * (sea.lon - 10) + sea.depth / 10).assign_attrs(units="mmol m-3")
    nitrate.drop_vars("time").to_dataset(name="no3").to_netcdf(tmp_path / "no3.nc")
    keys = {
        "initial.profiles": tmp_path / "no3.nc",
        "tables.initial.columns.din_mg_per_m3": "no3",
        "variant": "eulerian",
    }
    file = run("shelf", keys | {"forcing.path": tmp_path / "sea.nc", "time.days": 0.125})
    np.testing.assert_allclose(
        file["fields/din"][0, :5, 3], 14.007 * (5 * np.arange(9) + file["depth"][:5][:, None] / 10)
    )
    with pytest.raises(InputError, match="no values near"):
        run("shelf", COARSE_SHELF | keys)
