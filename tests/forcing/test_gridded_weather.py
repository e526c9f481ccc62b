"""`weather.path` and each column's own sun, against a sun and fields that are worked out here."""

import look_alikes
import numpy as np
import pytest
import xarray as xr
from support import COARSE_SHELF, contents, first_forcing

import phytowalk
from experiments.reports.products import describe_products
from forcing.files.netcdf import read_header
from phytowalk import InputError

START, HOUR = np.datetime64("2000-10-01T00:00"), np.timedelta64(3600, "s")
UMOL_PER_JOULE = 0.45 * 4.57
LONGITUDES, LATITUDES = np.arange(173, 178.1, 0.5), np.arange(-34, -38.6, -0.5)
COLUMN = {"domain.longitude_deg": 175.3, "domain.latitude_deg": -36.2, "variant": "eulerian"}


def sine_of_sun(hours, longitude, latitude):
    """Spencer's (1971) series, which are not the product's, at hours since START; good to a few thousandths."""
    year = 2 * np.pi * (274 + hours / 24 - 0.5) / 365.24
    waves = [np.ones_like(year), *(f(n * year) for n in (1, 2, 3) for f in (np.cos, np.sin))]
    declination = np.tensordot([0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148], waves, 1)
    lead = np.tensordot([0.000075, 0.001868, -0.032077, -0.014615, -0.040849], waves[:5], 1)
    angle, north = np.radians(15 * (hours - 12) + longitude) + lead, np.radians(latitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(angle)


def sunlight(hours, longitude, latitude):
    """W/m2, under a haze that thins to the east and the north."""
    haze = 600 + 40 * np.clip((longitude - 175 + 180) % 360 - 180, -5, 5) + 20 * (latitude + 36)
    return haze * sine_of_sun(hours, longitude, latitude).clip(0)


def joules(first_hours, last_hours, longitude, latitude):
    shares = (np.arange(120) + 0.5) / 120
    mean = np.mean([sunlight(first_hours + s * (last_hours - first_hours), longitude, latitude) for s in shares], 0)
    return mean * (last_hours - first_hours) * 3600


def era5(hours=range(49), since=lambda hours: hours - 1, longitude=LONGITUDES, latitude=LATITUDES):
    t, y, x = np.meshgrid(np.array(hours, float), latitude, longitude, indexing="ij")
    east = (x - 175 + 180) % 360 - 180
    fields = {
        "ssrd": (joules(since(t), t, x, y), "J m**-2"),
        "u10": (east.clip(-9, 9) + t / 10, "m s**-1"),
        "v10": (y + 36, "m s**-1"),
    }
    dimensions = "time", "latitude", "longitude"
    axes = {"time": START + np.array(hours) * HOUR, "latitude": latitude, "longitude": longitude}
    return xr.Dataset({name: (dimensions, value, {"units": unit}) for name, (value, unit) in fields.items()}, axes)


@pytest.fixture
def given(tmp_path):
    """What a run is given under these files."""

    def _given(*parts, keys=COARSE_SHELF, base="shelf"):
        paths = [tmp_path / f"weather-{len(list(tmp_path.iterdir()))}-{n}.nc" for n in range(len(parts))]
        for part, path in zip(parts, paths, strict=True):
            part.to_netcdf(path)
        found = first_forcing(keys | {"weather.path": paths}, base=base)
        grid = found.environment.grid
        found.places = grid.chart.longitude_deg[grid.row, grid.col], grid.chart.latitude_deg[grid.row, grid.col]
        found.said = " ".join(found.notes)
        return found

    return _given


def watts(found, hours):
    """Above the surface, (time, column)."""
    par = [found.environment.surface_par_umol_per_m2_per_s(3600 * hour) for hour in hours]
    return np.reshape(par, (len(hours), -1)) / (0.94 * UMOL_PER_JOULE)


def old_layout(sky):
    """Packed, with the last records in the provisional version."""
    late = sky.time > sky.time[len(sky.time) // 2]
    sky = xr.concat([sky.where(~late), sky.where(late)], xr.DataArray([1, 5], dims="expver", name="expver"))
    for field in sky.values():
        least, most = float(field.min()), float(field.max())
        packing = {"scale_factor": (most - least) / 65532, "add_offset": (most + least) / 2}
        field.encoding = packing | {"dtype": "i2", "_FillValue": -32767}
    return [sky.transpose("time", ...)]


def new_layout(sky):
    sky = sky.rename(time="valid_time").assign_coords(number=0, expver=("valid_time", ["0001"] * len(sky.time)))
    sky.valid_time.encoding = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    return [
        sky[["ssrd"]].isel(valid_time=slice(20, None)),
        sky[["u10", "v10"]],
        sky[["ssrd"]].isel(valid_time=slice(20)),
    ]


def as_flux(sky, name, seconds, **attributes):
    return sky.assign({name: (sky.ssrd / seconds).assign_attrs(units="W m-2", **attributes)}).drop_vars("ssrd")


def with_bounds(sky, before, after):
    sky = sky.assign(time_bnds=(("time", "two"), sky.time.values[:, None] + np.array([-before, after]) * HOUR))
    sky.time.attrs["bounds"], sky.time.encoding["units"] = "time_bnds", "hours since 2000-01-01"
    return sky


def curved(sky):
    y, x = np.meshgrid(sky.latitude, sky.longitude, indexing="ij")
    sky = sky.drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x")
    return sky.assign_coords(lat=(("y", "x"), y), lon=(("y", "x"), x))


DOWNWELLING = {"standard_name": "surface_downwelling_shortwave_flux_in_air"}
EVERY_3, EVERY_6 = range(0, 49, 3), range(0, 49, 6)
PRODUCTS = {
    "old ERA5": (lambda: old_layout(era5()), "1 h before"),
    "new ERA5": (lambda: new_layout(era5()), "1 h before"),
    "every 3 h": (lambda: [era5(EVERY_3)], "1 h before"),
    "every 6 h": (lambda: [era5(EVERY_6)], "1 h before"),
    "net": (lambda: [(sky := era5()).assign(ssrd=sky.ssrd.copy(data=0.94 * sky.ssrd)).rename(ssrd="ssr")], "as net_"),
    "ERA5-Land": (lambda: old_layout(era5(since=lambda t: (t - 1) // 24 * 24)), "since 00 UTC"),
    "ERA5-Land every 6 h": (lambda: [era5(EVERY_6, lambda t: (t - 1) // 24 * 24)], "since 00 UTC"),
    "forecast": (lambda: [era5(EVERY_3, lambda t: 0 * t)], "since the first"),
    "ensemble member": (lambda: [era5(EVERY_3, lambda t: t - 3)], "3 h before"),
    "mean rates": (lambda: [as_flux(era5(), "avg_sdswrf", 3600)], "hour before"),
    "instants": (lambda: [as_flux(era5(EVERY_3, lambda t: t - 1e-6), "sun", 3.6e-3, **DOWNWELLING)], "sun as"),
    "bounds": (lambda: [with_bounds(as_flux(era5(EVERY_6, lambda t: t - 6), "rsds", 21600), 6, 0)], "bounds"),
}


@pytest.mark.slow
@pytest.mark.parametrize("product", PRODUCTS)
def test_each_product_gives_the_sunlight_and_wind_that_it_was_made_from(given, product):
    make, said = PRODUCTS[product]
    found, hours = given(*make()), np.arange(0.1, 48, 0.37)
    # An error of half an hour would be 80 W/m2.
    np.testing.assert_allclose(watts(found, hours), sunlight(hours[:, None], *found.places), atol=15)
    wind = found.places[0] - 175 + 1.25 + 1j * (found.places[1] + 36)
    np.testing.assert_allclose(found.environment.weather.wind_at(12.5 * 3600), wind, atol=3e-4)
    assert said in found.said and "more light" not in found.said and "not used" not in found.said


def test_every_hour_keeps_its_energy_whatever_the_cloud_and_the_twilight(given):
    sky = era5(range(25))
    sky["ssrd"] = sky.ssrd.copy(data=(sky.ssrd + 7200) * np.random.default_rng(1).uniform(0.1, 1.3, (25, 1, 1)))
    keys = COLUMN | {"domain.longitude_deg": 175.5, "domain.latitude_deg": -36.0}
    found = watts(given(sky, keys=keys, base="column"), (np.arange(24 * 120) + 0.5) / 120)
    stored = sky.ssrd.sel(longitude=175.5, latitude=-36)[1:] / 3600
    np.testing.assert_allclose(found.reshape(24, 120).mean(axis=1), stored, atol=0.05)


def test_daily_means_follow_the_sun_and_daily_totals_are_refused(given):
    days = era5([24, 48, 72], lambda t: t - 24).assign_coords(time=START + np.array([12, 36, 60]) * HOUR)
    found, hours = given(as_flux(days, "rsds", 86400)[["rsds"]]), np.arange(0.1, 72, 0.7)
    np.testing.assert_allclose(watts(found, hours), sunlight(hours[:, None], *found.places), atol=15)
    with pytest.raises(InputError, match="nothing says over how long"):
        given(days)


@pytest.mark.parametrize(
    ("longitude", "place"),
    [
        (np.arange(0, 360, 2.0), -0.7),
        (np.arange(-180, 180, 2.0), 179.3),
        (np.r_[-180:-174.0, 175:180.0], 179.6),
        (np.r_[0:4.0, 356:360.0], -0.5),
        (np.arange(200, 170, -1.0), -175.2),
    ],
)
def test_longitudes_may_be_any_way_round_the_globe(given, longitude, place):
    sky = era5(range(2), longitude=longitude)[["u10", "v10"]]
    sky["u10"] = sky.u10.copy(data=0 * sky.u10 + ((sky.longitude - round(place) + 180) % 360 - 180).clip(-9, 9))
    found = given(sky, keys=COLUMN | {"domain.longitude_deg": place}, base="column")
    assert found.environment.weather.wind_at(0) == pytest.approx(place - round(place) - 0.2j)
    assert "wind in weather.path is not used" in found.said and "light.cloud_fraction" in found.said


def test_one_point_a_curved_grid_and_a_masked_coast_give_the_nearest_weather(given):
    sky, nearest = era5(range(3), longitude=np.arange(174, 177, 0.25)), 0.5
    masked = sky.where((sky.longitude > 175.6) | (sky.longitude < 175.1))
    for part, east, said in (
        (sky.sel(longitude=175.5, latitude=-36), nearest, "one point"),
        (sky.sel(longitude=[175.5], latitude=[-36]), nearest, "one point"),
        (curved(sky), nearest, "curved grid"),
        (masked, 0.75, "no values over 1 columns"),
    ):
        found = given(part, keys=COLUMN | {"domain.longitude_deg": 175.49}, base="column")
        assert found.environment.weather.wind_at(0) == east and said in found.said


def test_cloud_dims_each_columns_sun(given):
    sky = era5()
    cloud = (0 * sky.u10 + 20 * (sky.longitude - 173)).assign_attrs(units="%", standard_name="cloud_area_fraction")
    found, hours = given(cloud.to_dataset(name="cover")), np.arange(0, 24, 1.3)
    clear = 1361 * 0.75 * sine_of_sun(hours[:, None], *found.places).clip(0)
    expected = clear * (1 - 0.75 * (0.2 * (found.places[0] - 173)) ** 3.4)
    np.testing.assert_allclose(watts(found, hours), expected, atol=8)


def test_a_repeat_brings_the_same_light_and_wind(given):
    found = given(era5(range(24)), keys=COARSE_SHELF | {"forcing.repeat": True, "time.days": 5})
    hours, weather = np.arange(0.2, 24), found.environment.weather
    np.testing.assert_allclose(watts(found, hours + 72), watts(found, hours), atol=1e-6)
    np.testing.assert_allclose(watts(found, hours), sunlight(hours[:, None], *found.places), atol=15)
    np.testing.assert_allclose(weather.wind_at(3600 * 77.5), weather.wind_at(3600 * 5.5))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda sky: sky, {"time.days": 3}, "ssrd in .* covers days"),
        (lambda sky: sky.sel(longitude=slice(175, None)), {}, "covers longitude 175 to 178.*the run is at"),
        (lambda sky: sky.sel(longitude=173, latitude=-34), {}, "covers longitude 173, latitude -34"),
        (lambda sky: sky.where(sky.longitude < 174), {}, "ERA5-Land does not"),
        (lambda sky: sky.where(sky.time != sky.time[5]), {}, "missing values over the water at 2000-10-01 05"),
        (lambda sky: sky.drop_vars("v10"), {}, "only one of the wind's two parts"),
        (lambda sky: sky.rename(ssrd="a", u10="b", v10="c"), {}, "no short-wave, cloud or wind"),
        (lambda sky: sky.expand_dims(number=[0, 1]), {}, "2 elements along number"),
        (lambda sky: sky.isel(time=[0]), {}, "fewer than two records"),
        (lambda sky: sky.isel(time=slice(None, None, 12)), {}, "every 12 h"),
        (lambda sky: sky.assign(ssrd=sky.ssrd.assign_attrs(units="W m-2")), {}, "between 0 and 1600"),
        (lambda sky: sky.assign(ssrd=sky.ssrd.copy(data=-sky.ssrd)), {}, "its sign"),
        (lambda sky: sky.assign(ssrd=sky.ssrd.assign_attrs(units="")), {}, "has the units ''"),
    ],
)
def test_weather_that_does_not_fit_is_refused(given, change, keys, message):
    with pytest.raises(InputError, match=message):
        given(change(era5(range(25))), keys=COARSE_SHELF | keys)


@pytest.mark.parametrize(("hours", "rise"), [(range(25), 10), (EVERY_6, 0)])
def test_light_that_no_sun_gives_is_still_read_by_the_hour(given, hours, rise):
    sky = era5(hours)
    sky["ssrd"] = (0 * sky.ssrd + 3600 * (100 + rise * (sky.time - START) / HOUR)).assign_attrs(units="J m-2")
    found = given(sky)
    np.testing.assert_allclose(watts(found, [11.5]), 100 + 12 * rise)
    assert "more light than the sun" in found.said


def test_times_that_are_not_utc_get_a_note(given):
    sky = era5()
    assert "more light than the sun" in given(sky.assign_coords(time=sky.time + 12 * HOUR)).said


def test_a_table_outweighs_the_files_and_both_winds_drive_the_shelf_alike(given, tmp_path):
    sky = era5(range(25))
    sky["u10"], sky["v10"] = sky.u10.copy(data=0 * sky.u10 + 3), sky.v10.copy(data=0 * sky.v10 - 7)
    (tmp_path / "wind.csv").write_text("date,wind_east_m_per_s,wind_north_m_per_s\n2000-10-01,3,-7\n")
    (tmp_path / "light.csv").write_text("time,shortwave_w_per_m2\n2000-10-01 00:00,90\n2000-10-01 02:00,110\n")
    both = given(sky, keys=COARSE_SHELF | {"weather.table": tmp_path / "light.csv"})
    assert watts(both, [1]).tolist() == [[pytest.approx(100)]] and "not from weather.path: shortwave" in both.said
    table = first_forcing(COARSE_SHELF | {"weather.table": tmp_path / "wind.csv"})
    np.testing.assert_allclose(both.velocity, table.velocity, atol=1e-12)


def test_the_wind_is_called_unused_only_where_no_mixing_is_derived(given, tmp_path):
    sea = look_alikes.z_levels()
    sea.to_netcdf(tmp_path / "sea.nc")
    sea.assign(avt=(sea.thetao.dims, 0 * sea.thetao.values + 1e-3, {"units": "m2/s"})).to_netcdf(tmp_path / "mixed.nc")
    sky = era5(range(2), longitude=np.arange(9, 12.0), latitude=np.arange(30, 70.0))[["u10", "v10"]]
    sky = sky.assign_coords(time=np.array(["2000-01-01", "2002-01-01"], "M8[s]"))
    sky["v10"] = sky.v10.clip(0, 5)
    for name, keys, is_unused in (
        ("sea", {}, False),
        ("mixed", {}, True),
        ("sea", {"mixing.constant_m2_per_s": 1}, True),
    ):
        found = given(sky, keys=keys | {"forcing.path": tmp_path / f"{name}.nc"})
        assert ("wind in weather.path is not used" in found.said) == is_unused


@pytest.mark.slow
def test_a_column_computes_the_same_mixing_from_era5_as_from_its_table(given, tmp_path):
    sky, hours = era5(range(25)), np.arange(0, 24.01, 1 / 6)
    more = {"t2m": (281.15, "K"), "d2m": (278.15, "K"), "sp": (99e3, "Pa"), "strd": (300 * 3600, "J m**-2")}
    for name, (value, unit) in (more | {"tp": (0.001, "m"), "v10": (9, "m/s")}).items():
        sky[name] = (0 * sky.u10 + value).assign_attrs(units=unit)
    columns = {"air_temperature_celsius": 8, "dew_point_celsius": 5, "air_pressure_pa": 99e3, "longwave_w_per_m2": 300}
    columns |= {"precipitation_mm_per_day": 24, "wind_east_m_per_s": 0.3 + hours / 10, "wind_north_m_per_s": 9}
    columns |= {"shortwave_w_per_m2": sunlight(hours, 175.3, -36.2)}
    times = START + np.round(hours * 3600).astype("m8[s]")
    table = xr.Dataset({name: ("time", value + 0 * hours) for name, value in columns.items()}, {"time": times})
    table.to_pandas().to_csv(tmp_path / "air.csv")
    keys = COLUMN | {"mixing.profile": "weather", "domain.depth_m": 40}
    ours = given(sky, keys=keys, base="column").environment
    theirs = first_forcing(keys | {"weather.table": tmp_path / "air.csv"}, base="column").environment
    first, last = (theirs.water.at(time_s).temperature_celsius for time_s in (0, 86400))
    assert np.abs(last - first).max() > 0.5
    np.testing.assert_allclose(ours.water.at(86400).temperature_celsius, last, atol=0.005)


def wide_sea(folder, west=-20.0):
    """Twenty degrees across."""
    axes = {"lon": west + np.arange(41) * 0.5, "lat": -37 + np.arange(5) * 0.5}
    xr.Dataset({"depth_m": (("lat", "lon"), np.full((5, 41), 30.0))}, axes).to_netcdf(folder / "bed.nc")
    return {"domain.bathymetry": folder / "bed.nc", "domain.column_width_m": 50_000, "domain.layers_m": [10]}


@pytest.mark.parametrize(
    ("keys", "is_own"),
    [
        ({}, True),
        ({"domain.longitude_deg": -5, "domain.latitude_deg": -36}, True),
        ({"light.sun": "shared"}, False),
        ({"format_version": 1}, False),
        ({"domain.latitude_deg": 50}, False),
        ({"domain.latitude_deg": 50, "light.sun": "own"}, True),
    ],
)
def test_a_map_from_a_file_has_a_sun_for_each_column(tmp_path, keys, is_own):
    environment = first_forcing(wide_sea(tmp_path) | keys).environment
    grid, height = environment.grid, environment.sun_height(8 * 3600.0)
    assert isinstance(height, np.ndarray) == is_own and isinstance(
        first_forcing(COARSE_SHELF).environment.sun_height(0), float
    )
    if is_own:
        places = grid.chart.longitude_deg[grid.row, grid.col], grid.chart.latitude_deg[grid.row, grid.col]
        np.testing.assert_allclose(height, sine_of_sun(np.array([8.0]), *places), atol=0.008)


@pytest.mark.parametrize("west", [-20.0, 165.0])
def test_a_tables_daily_means_follow_each_sun_through_its_own_day(tmp_path, west):
    (tmp_path / "w.csv").write_text("date,shortwave_w_per_m2\n2000-10-01,100\n2000-10-02,300\n2000-10-03,100\n")
    found = first_forcing(wide_sea(tmp_path, west) | {"weather.table": tmp_path / "w.csv"})
    grid, hours = found.environment.grid, np.arange(10, 52, 0.05)
    local = hours[:, None] + grid.chart.longitude_deg[grid.row, grid.col] / 15
    light = watts(found, hours) * (local // 24 == 1)
    np.testing.assert_allclose(light.sum(axis=0) * 0.05 / 24, 300, rtol=0.003)
    np.testing.assert_allclose((light * local).sum(axis=0) / light.sum(axis=0), 36 - 10.7 / 60, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "eulerian"])
def test_dawn_comes_earlier_in_the_east(run, tmp_path, variant):
    keys = {"time.start": "2000-10-01T05:00", "time.days": 0.125, "time.step_minutes": 2, "output.every_hours": 1 / 30}
    keys |= {"variant": variant, "ensembles.per_metre": 0.5, "domain.boundaries": "closed"}
    file = run("shelf", wide_sea(tmp_path) | keys)
    longitude, latitude = file["fields/longitude"][1], file["fields/latitude"][1]
    hours = 5 + 24 * file["time"][:]
    dawn = hours[np.argmax(file["fields/light"][:, 0, 1] > 0, axis=0)]
    expected = hours[np.argmax(sine_of_sun(hours[:, None], longitude, latitude) > 0, axis=0)]
    np.testing.assert_allclose(dawn, expected, atol=2.01 / 60)
    assert dawn[0] - dawn[-1] == pytest.approx(np.ptp(longitude) / 15, abs=2 / 60)
    fixed = file["fields/net_carbon_production"][45, 0, 0, 1]  # at half past six
    assert fixed[-1] > 0 > fixed[0]


@pytest.mark.slow
def test_a_run_has_the_files_light_and_resumes_to_the_same_bits(run, tmp_path):
    era5(EVERY_3).to_netcdf(tmp_path / "era5.nc")
    (tmp_path / "sea.csv").write_text("time,depth_m,din_mg_per_m3,diatom_cells_per_m3\n0,0,5,1e8\n1,0,90,3e8\n")
    keys = COARSE_SHELF | {"weather.path": tmp_path / "era5.nc", "boundary.profiles": tmp_path / "sea.csv"}
    keys |= {f"light.{band}_attenuation_per_m": 0 for band in ("red", "green")} | {"output.every_hours": 3}
    keys |= {f"taxa.{name}.attenuation_m2_per_mg_c": 0 for name in ("diatom", "dinoflagellate")}
    file = run("shelf", keys | {"time.days": 1})
    is_wet, places = file["fields/bed_depth"][:] > 0, (file[f"fields/{n}"][:] for n in ("longitude", "latitude"))
    expected = sunlight(24 * file["time"][:][:, None, None], *places)[:, is_wet]
    np.testing.assert_allclose(file["fields/light"][:, 0][:, is_wet] / (0.94 * UMOL_PER_JOULE), expected, atol=15)
    for days in (0.25, 1):
        scenario = phytowalk.load_scenario("shelf", keys | {"time.days": days})
        phytowalk.run(scenario, tmp_path / "resumed.h5", resume=days == 1)
    whole, resumed = contents(file.filename), contents(tmp_path / "resumed.h5")
    assert all(whole[name] == resumed[name] for name in whole if name.startswith(("fields/", "totals/", "budget/")))


def test_real_era5(shared_data):
    path, keys = shared_data / "weather/era5.nc", {"domain.longitude_deg": 340.125, "domain.latitude_deg": 55.0}
    found = first_forcing(keys | {"weather.path": path}, base="column")
    with xr.open_dataset(path) as sky:
        wind = (sky.u10 + 1j * sky.v10).sel(latitude=55, longitude=[-20, -19.75]).mean().item()
        assert np.datetime64(found.environment.start) == sky.time[0]
    assert found.environment.weather.wind_at(1800) == pytest.approx(wind) and not watts(found, [0, 0.5, 1]).any()
    ((_, lines),), others = describe_products([read_header(path)])
    assert ("kind", "gridded weather, for weather.path") in lines and ("missing", "nothing") in lines and not others
    with pytest.raises(InputError, match="covers longitude -50 to 30, latitude 40 to 80"):
        phytowalk.check(phytowalk.load_scenario("column", {"weather.path": path}))
