"""Every key that takes files takes a DataFrame or a Dataset, and gives the bits that its file does."""

from datetime import datetime
from io import StringIO
from pathlib import Path

import look_alikes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import contents

import phytowalk
from experiments.scenarios.spelling import possible_keys
from phytowalk import InputError, load_scenario

DAYS = "2000-10-01", "2000-10-03"
KZ = "depth_m,kz_m2_per_s\n0,1e-2\n2000,1e-4\n"
CASTS = "depth_m,temperature_celsius,salinity\n0,19,31\n200,8,35\n"
NUTRIENTS = "depth_m,din_mg_per_m3\n0,5\n2000,190\n"
BOWL = "depth_m,area_m2\n0,2e6\n10,0\n"
AIR = {"weather.wind_m_per_s": 4, "weather.air_temperature_celsius": 15, "weather.relative_humidity_percent": 70}
AIR |= {"domain.latitude_deg": 50, "domain.longitude_deg": 0}
COMPUTED = AIR | {"mixing.profile": "weather", "weather.cloud_fraction": 0.5}
SHELF = {"domain.column_width_m": 40_000}


def daily(name, *values, days=DAYS):
    return f"date,{name}\n" + "".join(f"{day},{value}\n" for day, value in zip(days, values, strict=True))


def sky():
    axes = {"time": np.array(DAYS, "M8[s]"), "lat": [-90.0, 90.0], "lon": [0.0, 120.0, 240.0]}
    return xr.Dataset({"tcc": (list(axes), np.full((2, 2, 3), 0.1), {"units": "1"})}, axes)


def sea_bed():
    lon, lat = np.linspace(3, 5, 30), np.linspace(55, 56, 20)
    return xr.Dataset(
        {"elevation": (("lat", "lon"), -20 - 0 * lat[:, None] - 10 * lon, {"units": "m"})}, {"lon": lon, "lat": lat}
    )


CASES = {
    "mixing.table": ("column", {}, KZ),
    "temperature.profiles": ("column", {}, CASTS),
    "temperature.salinity_profiles": ("station", {}, CASTS),
    "initial.profiles": ("column", {}, NUTRIENTS),
    "boundary.profiles": ("shelf", SHELF, NUTRIENTS),
    "weather.table": ("culture", {}, daily("par_umol_per_m2_per_s", 30, 40)),
    "weather.more_tables.sky": ("lake", AIR, daily("cloud_fraction", 0.1, 0.9)),
    "weather.path": ("column", {}, sky),
    "sources.piako.table": ("shelf", SHELF, daily("flow_m3_per_s", 200, 300)),
    "domain.hypsography": ("column", COMPUTED, BOWL),
    "domain.bathymetry": ("shelf", {"domain.column_width_m": 20_000}, sea_bed),
    "initial_water.temperature_profiles": ("lake", {}, CASTS),
    "initial_water.salinity_profiles": ("lake", {}, CASTS),
    "season.table": ("manukau", {}, daily("attenuation_per_m", 1.5, 2, days=("2000-10-01", "2000-10-02"))),
    "forcing.path": ("shelf", {}, look_alikes.roms),
    "forcing.grid": ("shelf", {"forcing.path": "sea.nc"}, lambda: look_alikes.roms()[["h"]]),
}
SHORT = {"time.days": 0.25, "ensembles.per_metre": 0.2}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_cases_are_every_key_that_takes_files():
    models = phytowalk.Scenario, phytowalk.EstuaryScenario, phytowalk.LakeScenario, phytowalk.WashingtonScenario
    keys = {key.name for model in models for key in possible_keys(model) if key.slot.holds_files}
    assert keys == {name.replace("piako", "NAME").removesuffix(".sky") for name in CASES}


@pytest.mark.parametrize("key", CASES)
def test_data_gives_the_run_that_its_file_gives(key):
    base, keys, made = CASES[key]
    if key == "forcing.grid":
        look_alikes.roms().drop_vars("h").to_netcdf("sea.nc")
    if isinstance(made, str):
        (path := Path("given.csv")).write_text(made)
        data = pd.read_csv(StringIO(made), index_col=0, parse_dates=made.startswith("date"))
    else:
        made().to_netcdf(path := Path("given.nc"))
        data = xr.load_dataset(path)
    keys = SHORT | keys | ({} if key.startswith("forcing") else {"time.start": datetime(2000, 10, 1)})
    of_file, of_data = (phytowalk.simulate(load_scenario(base, keys | {key: given})) for given in (path, data))
    assert all(np.array_equal(of_file[name], of_data[name], equal_nan=True) for name in of_file)


def test_a_run_on_a_frame_resumes_and_sweeps_and_its_record_says_what_to_give_again():
    frame = pd.read_csv(StringIO(KZ))
    scenario = phytowalk.Scenario(
        domain=phytowalk.Column(mixing=frame),
        ensembles=phytowalk.Sampling(per_metre=1),
        output=phytowalk.Output(ensembles_every_hours=12),  # a leg's end has a snapshot
        days=1,
    )
    phytowalk.run(scenario.replace(days=0.5), "legs.h5")
    with pytest.raises(InputError, match=r"mixing\.table was"):
        phytowalk.run(load_scenario(scenario, {"mixing.table": frame * 2}), "legs.h5", resume=True)
    phytowalk.run(load_scenario(scenario, {"mixing.table": frame.copy()}), "legs.h5", resume=True)
    assert contents("legs.h5") == contents(phytowalk.run(scenario, "whole.h5").path)
    phytowalk.sweep(scenario, {"seed": [1]}, "swept")
    assert contents(next(Path("swept/runs").glob("*.h5"))) == contents("whole.h5")
    with phytowalk.open_result("whole.h5") as result:
        Path("again.toml").write_text(result.attributes["scenario"])
    with pytest.raises(InputError, match=r"mixing\.table was a DataFrame"):
        load_scenario("again.toml")
    assert contents(phytowalk.run(load_scenario("again.toml", {"mixing.table": frame}), "again.h5").path) == contents(
        "whole.h5"
    )


def test_a_bad_frame_meets_the_checks_of_a_file():
    with pytest.raises(InputError, match=r"DataFrame \w+.*kz_m2_per_s"):
        phytowalk.check(
            phytowalk.Scenario(
                domain=phytowalk.Column(mixing=pd.DataFrame({"depth_m": [0, 9], "kz_m2_per_s": [1, -1]}))
            )
        )
