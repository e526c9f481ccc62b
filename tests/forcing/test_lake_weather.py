"""Weather, flux, profile and area tables; `column` under computed mixing; and the two observed sites."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import phytowalk
from experiments.setups.assembly import prepare
from forcing.files.series import Curve
from forcing.files.tables import TableColumn, TableFile, TableOptions, read_table

SITES = Path(__file__).parents[2] / "benchmarks" / "sites"
HEADER = "date,wind_m_per_s,air_temperature_celsius,relative_humidity_percent,shortwave_w_per_m2"
DAILY = f"{HEADER}\n2020-06-01,6,15,80,100\n2020-06-02,2,18,60,300\n2020-06-03,8,12,90,200\n"
PLACE = {"domain.latitude_deg": 50, "domain.longitude_deg": -120}


@pytest.fixture
def scenario(tmp_path):
    """A scenario whose keys that end in a line break are written out as files."""

    def _scenario(keys, base="lake"):
        keys = PLACE | keys
        for key, text in keys.items():
            if isinstance(text, str) and text.endswith("\n"):
                keys[key] = tmp_path / f"{key}.csv"
                keys[key].write_text(text)
        return phytowalk.load_scenario(base, keys)

    return _scenario


def physics(scenario):
    return prepare(scenario)[1].physics


def test_daily_sunlight_follows_the_sun_and_keeps_each_days_mean(scenario):
    surface = physics(scenario({"weather.table": DAILY})).surface
    local_days_s = 8 * 3600 + (np.arange(2880) + 0.5) * 60
    light = surface.over(local_days_s).shortwave_w_per_m2.reshape(2, 1440)
    assert light.mean(axis=1) == pytest.approx([94, 282], rel=1e-3)
    assert light.argmax(axis=1) == pytest.approx(718, abs=2) and light[:, :200].max() == 0


def test_units_and_a_turning_wind(scenario):
    table = "time,wind_m_per_s (knots),wind_from_deg,air_temperature_celsius (K),"
    table += "dew_point_celsius (F),air_pressure_pa (hPa)\n"
    table += "2020-06-01 00:00,10,270,293.15,50,900\n2020-06-01 06:00,10,180,293.15,50,900\n"
    f = physics(scenario({"weather.table": table, "weather.cloud_fraction": 1})).surface.over(np.array([10_800.0]))
    assert [f.wind_m_per_s[0], f.air_celsius[0], f.pressure_pa[0]] == pytest.approx([5.14444, 20, 90_000], rel=1e-5)
    assert f.toward[0] == pytest.approx((1 + 1j) / 2**0.5) and f.vapour_pa[0] == pytest.approx(1228, rel=2e-3)
    assert f.sky_w_per_m2[0] == pytest.approx((0.84 + 0.16 * 0.788) * 418.77, rel=1e-3)


def test_a_repeating_curve_is_the_same_for_one_time_or_many():
    curve, times_s = Curve(np.array([1.0, 2, 5]), np.array([3.0, -1, 4]), True), np.linspace(-9, 20, 88)
    assert curve.over(times_s) == pytest.approx([curve.at(time_s) for time_s in times_s])


@pytest.mark.parametrize(
    "text",
    [
        "! a note\n2020/06/01 06:00:00   2.5\t 9.0\n2020/06/01 06:00:00  7.5  8.0\n",
        "2020-06-01 06:00;2,5;9\n2020-06-01 06:00;7,5;8\n",
        "2020-06-01 06:00:00  2 2\n -2.5 9.0\n -7.5 8.0\n",
    ],
)
def test_tables_with_no_header(tmp_path, text):
    (tmp_path / "a.dat").write_text(text)
    file = TableFile(tmp_path / "a.dat", options=TableOptions(header=["time", "depth_m", "celsius"]))
    table = read_table(file, {"depth_m": TableColumn("m"), "celsius": TableColumn("degC")})
    assert table.times() == [datetime(2020, 6, 1, 6)] * 2
    assert [*table.numbers("depth_m"), *table.numbers("celsius")] == [2.5, 7.5, 9, 8]


def test_the_profile_nearest_the_start_is_taken(scenario):
    profiles = "date,depth_m,temperature_celsius\n2020-05-01,0,5\n2020-06-03,90,6\n2020-06-03,10,14\n2020-06-03,50,\n"
    given = physics(scenario({"weather.table": DAILY, "initial_water.temperature_profiles": profiles}))
    assert given.celsius[[0, 49, 99]] == pytest.approx([14, 10.05, 6])


NO_HEADER = {"initial_water.temperature_profiles": "2000-07-01 00:00:00 3 2\n-1 9\n-2 8\n"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weather.table": DAILY.replace("wind_m_per_s", "Wind")}, "lacks wind_m_per_s"),
        ({"weather.table": DAILY.replace("shortwave_w_per_m2", "Sun")}, "no light"),
        ({"weather.table": DAILY, "weather.wind_m_per_s": 3}, "Keep one"),
        ({"weather.table": DAILY, "weather.more_tables.again": DAILY}, "both have"),
        ({"weather.table": DAILY, "domain.latitude_deg": "unset"}, "set domain.latitude_deg"),
        ({"weather.table": DAILY, "time.days": 4}, "covers days 0 to 3"),
        ({"weather.table": f"{HEADER}\n2020-06-01,6,15,0.8,100\n"}, "never passes 1%"),
        ({"weather.table": f"{HEADER}\n2020-06-01,6,288,80,100\n"}, "between -70 and 60"),
        ({"weather.table": "date,stress_east_pa,cloud_fraction\n2020-06-01,0.1,0\n"}, "Give both"),
        ({"weather.more_tables.mixing": DAILY}, "another table"),
        ({"domain.hypsography": "depth_m,area_m2\n0,5\n3,9\n"}, "line 3"),
        ({"domain.hypsography": "depth_m,area_m2\n0,9\n#REF!,7\n3,5\n"}, "not a number"),
        ({"domain.hypsography": "depth_m,area_m2\n1,9\n3,5\n"}, "area at the surface"),
        (
            {"initial_water.temperature_profiles": "date,depth_m,temperature_celsius\n1990-01-01,0,5\n"},
            "within a month",
        ),
        (NO_HEADER, "tables.temperature.header"),
        (NO_HEADER | {"tables.temperature.header": ["time", "depth_m", "temperature_celsius"]}, "fewer than 3"),
        ({"time.step_minutes": 60}, "Keep it to 30"),
        ({"initial_water.snow_m": 0.1}, "needs ice"),
        ({"initial_water.ice_m": 0.1, "weather.ice": False}, "Keep one"),
        ({"variant": "le", "biology.enabled": False}, "needs biology.enabled"),
        ({"loads.bed_g_per_m2_per_day.silica": 1}, "phosphate"),
    ],
)
def test_bad_input_is_named(scenario, keys, message):
    with pytest.raises(phytowalk.InputError, match=message):
        phytowalk.check(scenario(keys))


def test_a_species_that_is_given_without_biology_is_named(scenario, caplog):
    phytowalk.check(scenario({"biology.enabled": False, "initial.oxygen_g_per_m3": 1}))
    assert "Not used, because biology.enabled is false: initial.oxygen_g_per_m3." in caplog.text


def test_column_takes_the_lakes_temperature_mixing_and_light(scenario):
    keys = {"weather.table": DAILY, "domain.depth_m": 40, "output.every_hours": 6, "time.days": 2}
    keys |= {"initial_water": {"surface_celsius": 15.0, "bed_celsius": 8.0, "salinity": 0.0}}
    optics = {"light.attenuation_per_m": 0.08, "light.infrared_fraction": 0.55, "domain.layer_count": 40}
    lake = phytowalk.simulate(scenario(keys | optics | {"biology.enabled": False}))
    keys |= {"light.red_fraction": 0, "domain.layers_m": [1.0], "ensembles.per_metre": 5}
    column = phytowalk.simulate(scenario(keys | {"mixing.profile": "weather", "variant": "lae"}, "column"))
    assert np.ptp(lake["fields/temperature"][:, 0]) > 0.3
    for name in ("fields/temperature", "fields/diffusivity"):
        assert column[name][..., 0, 0] == pytest.approx(lake[name], rel=1e-5)

    computed = prepare(scenario(keys | {"mixing.profile": "weather"}, "column"))[1].environment
    light_alone = {"weather.table": DAILY.replace("wind_m_per_s", "unused")}
    idealised = prepare(scenario(light_alone, "column"))[1].environment
    for time_s in np.arange(48) * 3600.0:
        par_umol = idealised.surface_par_umol_per_m2_per_s(time_s)
        assert computed.surface_par_umol_per_m2_per_s(time_s) == pytest.approx(par_umol, rel=2e-3)


def test_column_takes_a_hypsography_and_is_shaded_by_its_ice(scenario):
    keys = {"weather.table": DAILY.replace(",15,", ",-25,").replace(",18,", ",-25,"), "output.every_hours": 6}
    keys |= {"domain.hypsography": "depth_m,area_m2\n0,2e5\n10,0\n", "time.days": 1.5, "weather.shortwave_factor": 0.2}
    keys |= {"initial_water": {"surface_celsius": 0.2, "bed_celsius": 4.0, "salinity": 0.0}}
    keys |= {"biology.enabled": False}
    optics = {"light.attenuation_per_m": 0.08, "domain.layer_count": 40}
    lake = phytowalk.simulate(scenario(keys | optics))
    keys |= {"light.red_fraction": 0, "domain.layers_m": [0.25], "ensembles.per_metre": 5, "mixing.profile": "weather"}
    column = phytowalk.simulate(scenario(keys, "column"))
    assert column["fields/temperature"][..., 0, 0] == pytest.approx(lake["fields/temperature"], abs=1e-5)
    assert column["totals/ice_thickness"] == pytest.approx(lake["totals/ice_thickness"], abs=1e-9)
    setups = (prepare(scenario(keys | {"weather.ice": ice}, "column"))[1] for ice in (True, False))
    under, beside = (setup.environment.surface_par_umol_per_m2_per_s(86400.0) for setup in setups)
    ice_m = lake["totals/ice_thickness"][4]
    assert ice_m > 0.02 and under / beside == pytest.approx(0.75 / 0.94 * np.exp(-ice_m))
    with pytest.raises(phytowalk.InputError, match="supplies the depth"):
        scenario(keys | {"domain.depth_m": 5}, "column")


def test_an_idle_key_may_keep_a_former_default_and_no_other_value():
    former = {"turbulence.minimum_energy_m2_per_s2": 1e-6, "weather.heat_fluxes": "bulk"}
    assert phytowalk.load_scenario("column", former).format_version > 1
    with pytest.raises(phytowalk.InputError, match="turbulence applies only"):
        phytowalk.load_scenario("column", {"turbulence.minimum_energy_m2_per_s2": 2e-6})


def site(name, data, folder, keys):
    for path in data.iterdir():
        (folder / path.name).symlink_to(path)
    return phytowalk.load_scenario(shutil.copy(SITES / f"{name}.toml", folder), keys)


@pytest.mark.slow
def test_flex_surface_temperature_unfitted(shared_data, tmp_path):
    result = phytowalk.simulate(site("flex", shared_data / "column/flex1976", tmp_path, {}))
    hourly = np.loadtxt(tmp_path / "sst.dat", usecols=2)  # from the run's first hour
    errors = result["totals/surface_temperature"][:-1] - hourly[: len(result["time"]) - 1]
    assert len(errors) > 1400 and np.sqrt(np.mean(errors**2)) < 0.6


def errors_at(name, result, start, folder):
    """Against each day's mean, at its noon."""
    seen = pd.read_csv(
        folder / f"{name}_temperature.csv", parse_dates=[0], header=0, names=["date", "depth", "celsius"]
    )
    seen["day"] = (seen.date - pd.Timestamp(start)).dt.days + 0.5
    seen = seen[seen.day.between(0, result["time"][-1])].dropna()
    model = interpolate.RegularGridInterpolator((result["time"], result["depth"]), result["fields/temperature"])
    return model((seen.day, seen.depth)) - seen.celsius


@pytest.mark.long
def test_feeagh_unfitted(shared_data, tmp_path):
    result = phytowalk.simulate(site("feeagh", shared_data / "lakes", tmp_path, {}))
    errors = errors_at("feeagh", result, "2010", tmp_path)
    assert len(errors) > 30_000 and np.sqrt(np.mean(errors**2)) < 1.5


@pytest.mark.long
def test_langtjern_unfitted_and_under_its_ice(shared_data, tmp_path):
    result = phytowalk.simulate(site("langtjern", shared_data / "lakes", tmp_path, {}))
    errors = errors_at("langtjern", result, "2013-05-24", tmp_path)
    assert len(errors) > 14_000 and np.sqrt(np.mean(errors**2)) < 1.5
    month = (pd.Timestamp("2013-05-24") + pd.to_timedelta(result["time"], "D")).month
    ice_m, celsius = result["totals/ice_thickness"], result["fields/temperature"]
    assert ice_m[month == 2].min() > 0.2 and ice_m[month == 7].max() == 0
    assert celsius[month == 2, 5].max() < 2 and celsius[month == 2, -12].min() > 3  # at 0.5 and 8 m
