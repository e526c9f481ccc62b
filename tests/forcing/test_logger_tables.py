"""Tables as loggers and agencies write them, against values that are worked out by hand."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import phytowalk
from experiments.analysis.scoring.measurements import Measurement
from experiments.analysis.scoring.model_profiles import run_in_memory
from experiments.analysis.scoring.observations import read_observations
from experiments.output.notes import gathered_notes
from experiments.setups.assembly import prepare
from forcing.files.casts import casts
from forcing.files.series import read_series
from forcing.files.tables import TableColumn, TableFile, TableOptions
from forcing.water.profile_tables import read_mixing_table
from phytowalk import InputError, load_scenario

LAKE = {"domain.latitude_deg": 46, "domain.longitude_deg": 0, "domain.depth_m": 20, "domain.layer_count": 20}
AIR = {"wind_m_per_s": 4, "air_temperature_celsius": 15, "relative_humidity_percent": 70, "cloud_fraction": 0.5}
JULY = datetime(2020, 7, 1)


@pytest.fixture
def saved(tmp_path):
    def _saved(text, name="t.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return _saved


def series(path, **options):
    return read_series(TableFile(path, "t", TableOptions(**options)), {"x": TableColumn()})


def set_up(base, keys):
    with gathered_notes() as notes:
        return prepare(load_scenario(base, keys))[1], "\n".join(notes)


def weather(path, constants="", keys=None):
    """What drives a lake at its first instant and an hour later, and the notes."""
    given = {f"weather.{name}": value for name, value in AIR.items() if name.split("_")[0] in constants}
    setup, notes = set_up("lake", LAKE | given | {"weather.table": path} | (keys or {}))
    return setup.physics.surface.over(np.array([0.0, 3600.0])), notes


def observed(path, field=None, **options):
    """The depths, the values and the notes."""
    run = run_in_memory("column", prepare("column")[1].layout, {})
    seen = read_observations("", Measurement(table=str(path), field=field, options=options), run)
    return seen.rows["depth_m"].tolist(), seen.rows["value"].tolist(), seen.notes


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Year,Month,Day,Time", "2020,7,1,00:15", "2020,7,13,15:00"),
        ("YY,MM,DD,hh,mm", "20,07,01,00,15", "20,07,13,15,00"),
        ("year,month,day,hour,minute", "2020.0,7.0,1.0,0.0,15.0", "2020.0,7.0,13.0,15.0,0.0"),
        ("Year,DOY,HHMM", "2020,183,15", "2020,195,1500"),
        ("Date,Time", "2020-07-01,15", "2020-07-13,1500"),
        ("Date,Hour,Minute", "2020-07-01,0,15", "2020-07-13,15,0"),
        ("Date,Hour", "2020-07-01,0.25", "2020-07-13,15"),
        ("Date,Sample time", "7/1/20,12:15 a.m.", "7/13/20,3:00 PM"),
        ("Time,Date", "1899-12-30 00:15:00,01-Jul-20", "1899-12-30 15:00:00,13-Jul-20"),
        ("Date,Time", "44013,0.0104167", "44025,0.625"),
        ("Date,Time", "7/1/2020 0:00,0:15", "7/13/2020 0:00,15:00"),
        ("Datum,Uhrzeit", "01.07.20,00:15", "13.07.20,15:00"),
        ("stamp,Year,Month,Day", "2020-07-01 00:15,2020,7,1", "2020-07-13 15,2020,7,13"),
        ("time", "20200701:0015", "20200713T15"),
        ("time", '"Wed, July 1, 2020 00:15"', "13JUL2020:15:00:00"),
        ("time", "44013.0104167", "44025.625"),
        ("time", "1593562500", "1594652400"),
        ("time (hours since 2020-06-30 18)", "6.25", "309"),
        ("Date(NZST)", "2020-07-01 12:15", "2020-07-14 03:00"),
        ('"Date Time, GMT-05:00"', "06/30/20 07:15:00 PM", "07/13/20 10:00:00 AM"),
        ("date,time_cest", "2020-07-01,02:15", "2020-07-13,17:00"),
        ("time (Europe/Oslo)", "2020-07-01 02:15", "2020-07-13 17:00"),
        ("# Time zone: UTC+5:30\ntime", "2020-07-01 05:45", "2020-07-13 20:30"),
        ("datetime,tz_cd", "2020-06-30 17:15,PDT", "2020-07-13 07:00,PST"),
        ("time (NZST)", "2020-07-01T00:15Z", "2020-07-13 11:00 EDT"),
    ],
)
def test_every_way_to_write_two_times(saved, header, first, second):
    found = series(saved(f"{header},x\n{first},1\n{second},2\n"))
    assert found.dates == [datetime(2020, 7, 1, 0, 15), datetime(2020, 7, 13, 15)]


@pytest.mark.parametrize(
    ("header", "cell", "options", "expected"),
    [
        ("time (local)", "2020-07-01 12:30", {"time_zone": "UTC"}, "2020-07-01 12:30"),
        ("time (CST)", "2020-07-01 12:30", {"utc_offset_hours": 8.0}, "2020-07-01 04:30"),
        ("time", "2020-07-01 12:30 IST", {"time_zone": "Europe/Dublin"}, "2020-07-01 11:30"),
        ("time", "20-07-01 12:30", {"date_order": "year-first"}, "2020-07-01 12:30"),
        ("time", "7/1/20 12:30", {"date_order": "day-first"}, "2020-01-07 12:30"),
    ],
)
def test_a_doubtful_time_names_the_key_that_settles_it(saved, header, cell, options, expected):
    path = saved(f"{header},x\n{cell},1\n")
    with pytest.raises(InputError, match=f"line 2.*set tables.t.*{next(iter(options))}"):
        series(path)
    assert series(path, **options).dates == [datetime.fromisoformat(expected)]


def test_the_hour_that_summer_time_repeats_is_two_hours(saved):
    rows = "".join(f"2020-10-25 0{hour}:30,{n}\n" for n, hour in enumerate([0, 1, 2, 2, 3, 4]))
    found = series(saved("time,x\n" + rows), time_zone="Europe/Oslo")
    assert found.dates == [datetime(2020, 10, 24, 22, 30) + timedelta(hours=n) for n in range(6)]


def test_the_unit_of_a_numbered_time_may_be_given(saved):
    path = saved("time,depth_m,kz_m2_per_s,x\n43200,0,1,1\n86400,0,2,2\n")
    assert series(path, units={"time": "s since 2020-07-01"}).dates == [JULY + timedelta(hours=h) for h in (12, 24)]
    mixing = read_mixing_table(TableFile(path, options=TableOptions(units={"time": "s"})), JULY)
    assert list(mixing.times_s) == pytest.approx([43_200, 86_400])


def test_a_day_is_the_same_day_in_any_zone(saved):
    assert series(saved("Date (NZST),x\n2020-07-01,1\n")).dates == [datetime(2020, 7, 1, 12)]


@pytest.mark.parametrize(
    "text",
    [
        'time,note,x\n2020-07-01,"calm,\n\nthen ""wild""",-1.5\n2020-07-02,,2\n',
        'time,"a\nnote",x\n2020-07-01,5" of rain,-1.5\n2020-07-02,,2\n',
        'time,x,note\n2020-07-01,-1.5,"\n2020-07-02,2,"\n',
        "time,x\n2020-07-01,-1.5\ntime,x\n2020-07-02,2\nTotal,0.5\n",
        "| time | x |\n|---|---|\n| 2020-07-01 | (1.5) |\n| 2020-07-02 | \uff12 |\n",
        "time,x\n,-\n2020-07-01,1.5-\n2020-07-02,2\n\0\0",
        "time x [a b]\n2020-07-01 -1.5\n2020-07-02 2\n",
        "time,x,地点\n2020-07-01,-1.5,湖、\n2020-07-02,2,湖\n".encode("cp932"),
    ],
)
def test_what_surrounds_the_numbers_changes_none(saved, text):
    assert series(saved(text)).columns["x"].tolist() == [-1.5, 2]


def test_a_line_is_named_rightly_under_a_cell_of_several(saved):
    with pytest.raises(InputError, match="line 4: x is 'one'"):
        series(saved('time,note,x\n2020-07-01,"a\nb",1\n2020-07-02,c,one\n'))


def test_a_sheet_of_notes_is_no_rival_to_the_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    book.active.append(["From the buoy"])
    for row in (["date", "x"], [JULY, 3]):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(tmp_path / "t.xlsx")
    assert series(tmp_path / "t.xlsx").columns["x"] == [3]


# Each gives 5 m/s, 20 C, a vapour pressure of 1169 Pa, 950 hPa, 400 W/m2 of sunlight and 24 mm/d.
DIALECTS = {
    "Campbell": (
        '"TOA5","buoy","CR1000","1","Std","CPU:a.CR1","1","Hourly"\n'
        '"TIMESTAMP","RECORD","WS_ms_S_WVT","WS_ms_Max","AirTC_Avg","RH","BP_mmHg_Avg","SlrkW_Avg","Rain_mm_Tot"\n'
        '"TS","RN","meters/second","meters/second","Deg C","%","mmHg","kW/m^2","mm"\n'
        '"","","WVc","Max","Avg","Smp","Avg","Avg","Tot"',
        "1,5,9,20,50,712.56,0.4,1",
    ),
    "GLM": ("time,WindSpeed,AirTemp,RelHum,AirPres,ShortWave,Rain,Snow", "5,20,50,950,400,0.024,0"),
    "LakeEnsemblR": (
        "datetime,Ten_Meter_Uwind_vector_meterPerSecond,Ten_Meter_Vwind_vector_meterPerSecond,"
        "Dewpoint_Temperature_celsius,Air_Temperature_celsius,Sea_Level_Barometric_Pressure_pascal,"
        "Surface_Level_Barometric_Pressure_pascal,Shortwave_Radiation_Downwelling_wattPerMeterSquared,"
        "Precipitation_millimeterPerHour",
        "3,-4,9.27,20,101000,95000,400,1",
    ),
    "CMIP": ("time,sfcWind,tas,huss,ps,rsds,pr (kg m-2 s-1)", "5,293.15,0.00769,95000,400,2.7778e-4"),
    "typed": (
        "Date,Wind (km/h),Air temp (°F),specific_humidity_g_per_kg,pressure_kPa,Solar radiation (MJ/m2),rain_mm_h",
        "18,68,7.69,95,1.44,1",
    ),
    "units in cells": (
        "time,wind_speed,air_temp,vapour_pressure (hPa),pressure,SW_in,rainfall (mm/d)",
        "500 cm/s,20°C,11.69,950 mb,400,24",
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_weather_needs_no_mapping(saved, dialect):
    header, cells = DIALECTS[dialect]
    f, notes = weather(saved(f"{header}\n2020-07-01 11:00:00,{cells}\n2020-07-01 12:00:00,{cells}\n"))
    found = f.wind_m_per_s, f.air_celsius, f.vapour_pa, f.pressure_pa, f.shortwave_w_per_m2, f.rain_m_per_s * 86400e3
    assert np.array(found)[:, 0] == pytest.approx([5, 20, 1169, 95_000, 0.94 * 400, 24], rel=3e-3)
    assert " as wind_" in notes


def test_a_usual_name_yields_to_what_the_user_gave(saved):
    rows = "time,WindSpeed,Tmean(C),LongWave\n2020-07-01 11:00,9,12,300\n2020-07-01 12:00,9,12,300\n"
    f, notes = weather(
        saved(rows), "wind relative cloud", {"tables.weather.columns.air_temperature_celsius": "Tmean(C)"}
    )
    assert (f.wind_m_per_s[0], f.air_celsius[0]) == (4, 12) and f.sky_w_per_m2[0] != 300
    assert "WindSpeed is not used: wind_m_per_s is given" in notes and "LongWave is not used" in notes


def test_a_doubtful_column_is_refused_if_it_is_needed_and_else_noted(saved):
    path = saved("time,AirTemp,Tair,Rain (V)\n2020-07-01 11:00,9,12,1\n2020-07-01 12:00,9,12,1\n")
    with pytest.raises(InputError, match=r"AirTemp, Tair.*columns\.air_temperature_celsius"):
        weather(path, "wind relative cloud")
    f, notes = weather(saved(path.read_text().replace("Tair", "other")), "wind relative cloud")
    assert not f.rain_m_per_s.any() and "Rain (V) is not used: the unit 'V'" in notes


def test_slightly_negative_rain_and_sunlight_are_nothing(saved):
    rows = "time,shortwave_w_per_m2,precipitation_mm_per_day\n2020-07-01 03:00,-30,-0.01\n2020-07-01 05:00,100,{}\n"
    f, notes = weather(saved(rows.format(0)), "wind air relative")
    assert f.shortwave_w_per_m2 == pytest.approx([0, 47]) and not f.rain_m_per_s.any() and "raised" in notes
    with pytest.raises(InputError, match="line 3"):
        weather(saved(rows.format(-50)), "wind air relative")


@pytest.mark.parametrize(
    ("column", "values", "is_code"),
    [
        (TableColumn("W/m2", -3000, 1500), (-120, -999, -520), True),
        (TableColumn("W/m2", -3000, 1500), (10, -99, 20), False),
        (TableColumn("W/m2", 0, 1600), (0, 999, 0), False),
        (TableColumn("percent", 0, 105), (30, 99, 40), False),
        (TableColumn("m/s", 0, 80), (60, 99.0, 70), True),
        (TableColumn("degC", -70, 60), (5, -7999, 6), True),
        (TableColumn("mg/m3", 0), (1.5, 99, 2), False),
        (TableColumn("m3/s", 0, 1e6), (150, 999, 300), False),
        (TableColumn("m3/s", 0, 1e6), (150, 9999, 300), True),
        (TableColumn("m3/s", 0, 1e6), (150, -9, 300), True),
    ],
)
def test_a_code_is_guessed_only_where_it_cannot_be_real(saved, column, values, is_code):
    path = saved("date,x\n" + "".join(f"2020-07-0{day},{value}\n" for day, value in enumerate(values, 1)))
    found = read_series(TableFile(path), {"x": column})
    np.testing.assert_array_equal(found.columns["x"], [values[0], np.nan if is_code else values[1], values[2]])
    assert f"{values[1]:g} {'cannot' if is_code else 'could'} be real" in found.notes[0]


@pytest.mark.parametrize(
    "header",
    ["wtr_0.5\twtr_2", "0.5\t2", "X0.5\tX2", "T_50cm\tT_200cm", "Temp (0.5 m)\tTemp (2 m)", "temp_0p5m_C\ttemp_2m_C"],
)
def test_a_column_for_each_depth(saved, header):
    path = saved(f"DateTime\t{header}\n2020-07-01 00:15\t24\t22\n2020-07-01 15:00\tNA\t26\n")
    assert observed(path, "temperature")[:2] == ([0.5, 2, 2], [24, 22, 26])
    keys = LAKE | {"time.start": JULY, "initial_water.temperature_profiles": path}
    assert set_up("lake", keys)[0].physics.celsius[:3] == pytest.approx([24, 24 - 2 / 1.5, 22])


def test_columns_by_depth_are_mapped_by_their_stem_or_singly(saved):
    path = saved("time,probe_0.5,probe_2,do_2\n2020-07-01 00:15,24,22,9\n")
    assert observed(path, "temperature", **{"columns.value": "probe"})[1] == [24, 22]
    assert observed(path, "temperature", **{"columns.value": "probe_2"})[0] == [2]


def test_numbered_sensors_are_not_taken_for_depths(saved):
    with pytest.raises(InputError, match="may be a depth, or count the sensors"):
        observed(saved("time,Temp1,Temp2\n2020-07-01 00:15,24,22\n"))


def test_a_series_with_no_depth_is_at_the_surface_unless_it_looks_like_profiles(saved):
    seen = observed(saved("time,SST (K)\n2020-07-01 06:00,290.15\n"))
    assert seen[:2] == ([0], pytest.approx([17])) and "surface" in seen[2][0]
    for header in ("time,Depth below surface,temp", "time,djup,temp"):
        with pytest.raises(InputError, match=r"columns\.depth_m"):
            observed(saved(f"{header}\n2020-07-01 06:00,1,17\n2020-07-01 06:00,5,12\n"))


@pytest.mark.parametrize(
    ("minutes", "depths_m", "expected"),
    [
        ([0, 2, 5], [0, 5, 19], [[0, 1, 2]]),
        ([0, 1, 2, 3, 4], [0, 5, 19, 5, 4], [[0, 1, 2, 3, 4]]),
        ([0, 0, 1, 1], [0, 12, 13, 19], [[0, 1, 2, 3]]),
        ([0, 1, 2, 30, 31, 32], [0, 9, 19, 0.1, 9, 19.2], [[0, 1, 2], [3, 4, 5]]),
        ([0, 1, 2, 30, 31, 32], [19, 9, 0, 19.2, 9, 0.1], [[0, 1, 2], [3, 4, 5]]),
        ([0, 0, 10, 10, 20], [0, 19, 0, 19, 19], [[0, 1], [2, 3], [4]]),
        ([0, 10, 20], [3, 3, 3], [[0], [1], [2]]),
        ([900, 0, 1], [5, 0, 19], [[1, 2], [0]]),
    ],
)
def test_rows_are_sorted_into_casts(minutes, depths_m, expected):
    assert [rows.tolist() for rows in casts(60.0 * np.array(minutes), np.array(depths_m, float))] == expected


def test_a_cast_with_a_time_at_each_depth_is_one_profile(saved):
    rows = [("06-20 10:00", 0, 9), ("06-30 10:00", 0.5, 24), ("06-30 10:02", 4.5, 20), ("06-30 10:05", 12.5, 4)]
    text = "time,depth_m,{}\n" + "".join(f"2020-{time},{depth},{value}\n" for time, depth, value in rows)
    keys = {"time.start": JULY, "initial_water.temperature_profiles": saved(text.format("temperature_celsius"))}
    setup, notes = set_up("lake", LAKE | keys)
    assert setup.physics.celsius[[0, 2, 8, 19]] == pytest.approx([24, 22, 12, 4]) and "ends at 12.5 m" in notes
    cast = text.replace("2020-06-20 10:00,0,9\n", "")
    setup, notes = set_up("column", {"mixing.table": saved(cast.format("kz (cm2/s)"))})
    assert setup.environment.mixing.at(0.0).at(np.array([[2.5, 8.5]]))[0] == pytest.approx([22e-4, 12e-4])
    assert "ends at 12.5 m" in set_up("column", {"initial.profiles": saved(cast.format("din_mg_per_m3"))})[1]


def days(*numbers, cells="0.5"):
    return "".join(f"2000-10-{day:02},{row}\n" for day in numbers for row in cells.split())


@pytest.mark.parametrize(
    ("key", "text", "said"),
    [
        ("weather.table", "date,cloud_fraction\n" + days(1, 2, 4), "a gap of up to 48 h after 2000-10-02"),
        ("weather.table", "date,cloud_fraction\n" + days(1, 2, 2, 3), "1 rows repeat the time"),
        ("weather.table", "date,cloud_fraction\n" + days(1, 2) + days(3, cells="NA"), "1 gaps"),
        ("mixing.table", "date,depth_m,kz_m2_per_s\n" + days(1, 2, 4, cells="0,1 120,1"), "a gap of up to 48 h"),
        (
            "mixing.table",
            "date,depth_m,kz_m2_per_s\n" + days(1, cells="0,1 120,1") + days(3, cells="0,1 30,1"),
            "ends at 30 m",
        ),
    ],
)
def test_what_is_lacking_or_twice_is_said_by_check_and_by_inspect(saved, key, text, said):
    with gathered_notes() as notes:
        phytowalk.check(load_scenario("column", {key: saved(text), "time.days": 1}))
    assert said in "\n".join(notes) and said in phytowalk.inspect(saved(text))


def test_a_gap_in_a_diffusivity_is_bridged_only_if_the_user_asks(saved):
    keys = {"mixing.table": saved("depth_m,kz_m2_per_s\n0,1\n50,NA\n100,3\n")}
    with pytest.raises(InputError, match="line 3"):
        set_up("column", keys)
    setup, notes = set_up("column", keys | {"tables.mixing.missing": []})
    assert setup.environment.mixing.at(0.0).at(np.array([[50.0]])) == 2 and "1 gaps" in notes


def test_an_even_table_has_no_note(saved):
    path = saved("date,cloud_fraction\n" + days(1, 2, 3))
    assert not set_up("column", {"weather.table": path})[1] and "  note" not in phytowalk.inspect(path)


@pytest.mark.parametrize(
    ("name", "skipped", "theirs"),
    [
        ("tables/campbell_toa5.txt", [0, 2, 3], ["WindSpeed", "Temperature_Avg", "AirPressure_Avg"]),
        ("lakes/feeagh_weather.csv", [], ["Ten_Meter_Elevation_Wind_Speed_meterPerSecond", "Air_Temperature_celsius"]),
    ],
)
def test_real_weather_with_no_mapping(shared_data, name, skipped, theirs):
    f, _ = weather(shared_data / name, "cloud", {"time.days": 1})
    first = pd.read_csv(shared_data / name, skiprows=skipped, nrows=1)[theirs].to_numpy()[0]
    assert [f.wind_m_per_s[0], f.air_celsius[0], f.pressure_pa[0] / 100][: len(first)] == pytest.approx(first)


def test_a_pasted_scenario_reads_as_a_clean_one(saved):
    clean = (
        'base = "cloern"\nvariant = "le"\nseed = 3\ntime.days = 2.5\ntime.start = 2020-07-13\nbiology.enabled = false\n'
    )
    pasted = '```toml\nbase\u00a0= “Cloern”\nvariant = "LE"\nseed = 3.0\ntime.days = "2.5"\ntime.start = "13/07/2020"\n'
    assert load_scenario(saved(pasted + "biology.enabled = False\n```\n")) == load_scenario(saved(clean))
    with pytest.raises(InputError, match="either way round"):
        load_scenario("column", {"time.start": "03/07/2020"})
    with pytest.raises(InputError, match=r"data\\kz\.csv, and there is no such file"):
        load_scenario(saved('mixing.table = "data\\kz.csv"\n'))
