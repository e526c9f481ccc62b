"""Ice, sediment and seiches against analytic solutions and their budgets, and the bulk fluxes against pycoare."""

import itertools

import numpy as np
import pytest
from support import model_of

import phytowalk
from eulerian_fields.physics.sediment import conduct, new_sediment
from eulerian_fields.physics.shores import new_seiche, shores_of, step_seiche
from forcing.atmosphere.air_water import saturated_vapour_pa
from forcing.atmosphere.coare import coare_exchange
from forcing.geometry.basin import layered_basin, straight_basin

DAY_S, ICE_J_PER_M3 = 86400.0, 917 * 3.34e5
POND = {"biology.enabled": False, "domain.depth_m": 5, "domain.layer_count": 20, "time.step_minutes": 10}
FREEZING = POND | {"initial_water": {"surface_celsius": 0.0, "bed_celsius": 0.0}}


def simulate(keys):
    return phytowalk.simulate(phytowalk.load_scenario("lake", keys))


def weather(folder, days, **columns):
    """Hourly, from the start of 2001."""
    times = np.datetime64("2001-01-01T00:00") + np.arange(24 * days + 1) * np.timedelta64(1, "h")
    rows = zip(times, *(np.broadcast_to(values, times.shape) for values in columns.values()), strict=True)
    (folder / "air.csv").write_text("\n".join(",".join(map(str, row)) for row in [("time", *columns), *rows]))
    return {"weather.table": folder / "air.csv", "domain.latitude_deg": 60, "domain.longitude_deg": 0}


def air(celsius, wind):
    """Saturated over ice, in the dark, and under a sky as warm as itself."""
    humidity = 100 * np.exp(0.0097 * np.minimum(celsius, 0))
    columns = {"air_temperature_celsius": celsius, "wind_m_per_s": wind, "relative_humidity_percent": humidity}
    return columns | {"longwave_w_per_m2": 5.670374e-8 * (celsius + 273.15) ** 4, "shortwave_w_per_m2": 0}


@pytest.mark.parametrize("salinity", [0.0, 35.0])
def test_bulk_fluxes_are_pycoares(salinity):
    pycoare = pytest.importorskip("pycoare")
    # It knows only the sea, whose skin differs from a lake's in a calm.
    cases = itertools.product((1, 2) * bool(salinity) + (4, 7, 12, 18), (3, 12, 27), (-8, -2, 0, 3), (55, 90), (0, 500))
    wind, water, warmer, humidity, sun = np.array(list(cases), float).T
    celsius, sky = water + warmer, 0.85 * 5.67e-8 * (water + warmer + 273.15) ** 4
    heights = {"zu": 10.0, "zt": 2.0, "zq": 2.0}
    theirs = pycoare.coare_35(wind, celsius, humidity.copy(), ts=water, p=1010.0, rs=sun, rl=sky, **heights).fluxes
    vapour_pa = saturated_vapour_pa(celsius) * humidity / 100
    cases = zip(water, 0.945 * sun, wind, celsius, vapour_pa, sky, strict=True)
    ours = np.array([coare_exchange(False, t, salinity, *rest, 101e3, lw, 10.0, 2.0) for t, *rest, lw in cases]).T
    assert ours[0] == pytest.approx(theirs.tau, rel=0.1, abs=1e-4)
    assert -ours[2] == pytest.approx(theirs.hsb, rel=0.1, abs=0.5)
    if salinity:
        assert -ours[3] == pytest.approx(theirs.hlb, rel=0.1, abs=0.5)
    else:  # pycoare's sea has 2% less vapour
        assert -ours[3].mean() == pytest.approx(theirs.hlb.mean(), rel=0.1) and -ours[3].mean() > theirs.hlb.mean()


@pytest.mark.parametrize("snow_m", [0.0, 0.05])
def test_ice_grows_by_stefans_law(tmp_path, snow_m):
    """(h + h0)^2 grows by 2 k dT / (rho L), where h0 is the ice that insulates as much as the snow does.

    The law has the surface at the air's temperature, so it is a bound. In this gale the air insulates as 3 cm of ice.
    """
    keys = FREEZING | weather(tmp_path, 40, **air(-15.0, 30)) | {"initial_water.ice_m": 0.3}
    result = simulate(keys | {"initial_water.snow_m": snow_m})
    h0 = 2.22 / 0.23 * snow_m
    stefan_m = np.sqrt((0.3 + h0) ** 2 + 2 * 2.22 * 15 * result["time"] * DAY_S / ICE_J_PER_M3) - h0
    share = (result["totals/ice_thickness"][1:] - 0.3) / (stefan_m[1:] - 0.3)
    assert share.min() > 0.9 and share.max() < 1
    assert not result["fields/u_east"].any()  # the gale does not reach the water


@pytest.mark.parametrize("salinity", [0.0, 30.0])
def test_a_winter_freezes_snows_and_thaws_with_the_heat_and_salt_kept(tmp_path, salinity):
    celsius = np.where(np.arange(24 * 70 + 1) < 24 * 30, -15.0, 10.0)
    (tmp_path / "bowl.csv").write_text("depth_m,area_m2\n0,1e5\n5,0\n")
    keys = weather(tmp_path, 70, **air(celsius, 6) | {"shortwave_w_per_m2": 40}, precipitation_mm_per_day=4)
    keys |= {"domain.depth_m": "unset", "domain.hypsography": tmp_path / "bowl.csv"}
    keys |= {"initial_water": {"surface_celsius": 3.0, "bed_celsius": 3.0, "salinity": salinity}}
    result = simulate(POND | keys)
    ice_m, snow_m = result["totals/ice_thickness"], result["totals/snow_thickness"]
    assert ice_m[30] > 0.2 and snow_m[30] > 0.05 and ice_m[-1] == snow_m[-1] == 0
    assert 300 * snow_m[30] <= (1000 - 917) * ice_m[30] * (1 + 1e-9)  # more would sink the ice

    terms = ("shortwave", "longwave", "sensible", "latent", "sediment")
    gained, stock = sum(result[f"budget/heat_{term}"] for term in terms), result["budget/heat_stock"]
    snowfall_kg = 4 * 30
    melting_j = gained[-1] - (stock[-1] - stock[0])  # all the ice's own heat has been given back
    assert 0.6 * snowfall_kg < melting_j / 3.34e5 < snowfall_kg
    assert np.abs(result["budget/heat_residual"]).max() < 1e-10 * np.abs(gained).max()
    assert np.abs(result["budget/salt_residual"]).max() < 1e-9
    if salinity:
        assert result["budget/salt_stock"][30] > 1.03 * result["budget/salt_stock"][0]
    else:
        assert np.all(np.diff(result["fields/temperature"][25]) > 0)


def test_a_given_loss_of_heat_all_becomes_ice():
    keys = {"weather.heat_flux_w_per_m2": -100, "weather.noon_shortwave_w_per_m2": 0, "time.days": 10}
    result = simulate(FREEZING | keys)
    assert result["totals/ice_thickness"] == pytest.approx(100 * result["time"] * DAY_S / ICE_J_PER_M3, abs=1e-12)


def test_snow_shades_the_water_and_ice_seals_in_its_oxygen():
    keys = FREEZING | {"biology.enabled": True, "initial.oxygen_g_per_m3": 5, "initial_water.ice_m": 0.6}
    keys |= {"weather.air_temperature_celsius": -20, "biology.max_growth_per_day": 0}
    bare, snowy = (model_of("lake", keys | {"initial_water.snow_m": snow_m}) for snow_m in (0, 0.1))
    for model in (bare, snowy):
        model.advance(36)
        assert model.record()["fields"]["oxygen"].max() <= 5
    albedo = 0.25 + (0.7 - 0.25) * 0.1 / 0.12
    share = snowy.column.water.light_w_per_m2[0] / bare.column.water.light_w_per_m2[0]
    assert share == pytest.approx((1 - albedo) / 0.75 * np.exp(-24 * 0.1), rel=0.02)


def test_the_bed_stores_a_years_wave_as_a_half_space_does():
    basin, turn = straight_basin(1000.0, 1), 2 * np.pi / (365 * DAY_S)
    bed, times_s, given = new_sediment(0.93, np.zeros(1)), np.arange(4 * 365 * 8) * DAY_S / 8, []
    for time_s in times_s:
        conduct(bed, basin, np.array([np.sin(turn * time_s)]), 4.2e6, DAY_S / 8)
        given.append(bed.given_j_per_m2[0])
    year = slice(-365 * 8, None)
    stored = -2j * np.mean(np.array(given)[year] * np.exp(-1j * turn * times_s[year]))
    exact = np.sqrt(0.93 * 2.3e6 / turn) * np.exp(-0.25j * np.pi)
    assert abs(stored / exact - 1) < 0.1  # four slabs, each about three times the last


def test_a_seiche_comes_to_pass_on_its_share_of_the_winds_work():
    basin = layered_basin(np.array([0.0, 20.0]), np.full(2, 4e6), 20)
    seiche, weight = new_seiche(basin, 0.003), np.cumsum(np.arange(20) == 8) * 0.01
    for _ in range(5000):
        step_seiche(seiche, basin, weight, 5e-4, 600.0)
    assert seiche.energy_m3_per_s2[0] == pytest.approx(20 * (0.003 * 5e-4 / 0.002) ** (2 / 3), rel=0.01)
    assert seiche.stirring_m2_per_s3 == pytest.approx((np.arange(21) == 8) * 0.003 * 5e-4 * (1 - 10 * 0.002**0.5))


def test_a_still_lake_has_hondzo_and_stefans_diffusivity_and_the_sea_no_shores(tmp_path):
    (tmp_path / "box.csv").write_text("depth_m,area_m2\n0,5e5\n50,5e5\n")
    keys = {"domain.depth_m": "unset", "domain.hypsography": tmp_path / "box.csv", "weather.stress_east_pa": 0}
    result = phytowalk.simulate(phytowalk.load_scenario("entrainment", keys))
    hondzo = 8.17e-8 * 0.5**0.56 * 1e-4**-0.43
    assert result["fields/diffusivity"][-1, 50] - 1.4e-7 == pytest.approx(hondzo, rel=0.02)
    assert shores_of(straight_basin(50.0, 10)) == (1, 1, 1e-6, 0)
