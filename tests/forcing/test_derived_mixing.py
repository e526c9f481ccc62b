"""Diffusivity for files that have none: textbook limits, the wind's sources, and real models' own values."""

import runpy
from pathlib import Path

import numba
import numpy as np
import pytest
from look_alikes import CURRENT, roms, z_levels
from support import first_forcing

from forcing.ocean.mixing.column_gradients import Columns, density_at_depth
from forcing.ocean.mixing.k_profile import diffusivity
from phytowalk import InputError

KAPPA, WATER_KG_PER_M3 = 0.4, 1025.0
BUOYANCY_PER_PSU = 9.81 * 7.5e-4  # at 15 C and 35 psu
CORIOLIS_PER_S = 1.0313e-4  # at 45 degrees


def column(level_m, bed_m, u=0.0, buoyancy=0.0, wind_friction=0.0, stretch=1.0, background=0.0, celsius=15.0):
    """The depths and diffusivities of one column at 45 N, stratified by salt."""
    level_m = np.array([level_m], float)
    salinity, stress_pa = 35 - buoyancy / BUOYANCY_PER_PSU, WATER_KG_PER_M3 * wind_friction**2
    water = Columns(level_m, u + 0j * level_m, celsius, salinity, bed_m, bed_m, stretch, stress_pa, 45.0)
    depth_m, value = diffusivity(water, background)
    return depth_m[0], value[0]


def two_layers(mixed_m, wind_friction, level_m=None):
    level_m = np.arange(0.5, 200) if level_m is None else level_m
    return column(level_m, 200, buoyancy=-0.02 * (level_m > mixed_m), wind_friction=wind_friction)


def test_a_log_layer_has_the_parabola_of_an_open_channel():
    level_m, friction = np.arange(0.25, 12, 0.5), 0.03
    depth_m, kz = column(level_m, 12, u=friction / KAPPA * np.log((12 - level_m) / 1e-3))
    np.testing.assert_allclose(kz, KAPPA * friction * depth_m * (1 - depth_m / 12), rtol=0.005)


@pytest.mark.parametrize("level_m", [0, 4, 8])
def test_one_level_is_the_mean_current_under_the_usual_drag(level_m):
    depth_m, kz = column([level_m], 8, u=0.6j)
    assert depth_m[0] < 0.2 and depth_m[-1] > 7.8
    np.testing.assert_allclose(kz, KAPPA * np.sqrt(0.0025) * 0.6 * depth_m * (1 - depth_m / 8), rtol=0.01)


@pytest.mark.parametrize("mixed_m", [15, 40])
@pytest.mark.parametrize("friction", [0.008, 0.016])
def test_the_wind_gives_the_cubic_down_to_the_base_of_the_mixed_layer(mixed_m, friction):
    depth_m, kz = two_layers(mixed_m, friction)
    bases_m = mixed_m - 0.5, mixed_m + 0.5  # the levels on either side of it
    least, most = (KAPPA * friction * depth_m * (1 - depth_m / base_m).clip(0) ** 2 for base_m in bases_m)
    assert np.all((least <= kz) & (kz <= most))


def test_a_few_coarse_levels_still_shape_the_mixed_layer():
    depth_m, kz = two_layers(40, 0.01, np.array([5.0, 35, 45, 150]))
    assert kz.max() == pytest.approx(KAPPA * 0.01 * 40 * 4 / 27, rel=0.15)
    assert 8 < depth_m[kz.argmax()] < 18 and not kz[depth_m > 45].any()


@pytest.mark.parametrize("friction", [0.005, 0.01, 0.02])
def test_wind_reaches_into_stratification_about_as_far_as_theory_says(friction):
    level_m, frequency = np.arange(0.25, 100, 0.5), 0.005
    depth_m, kz = column(level_m, 100, buoyancy=-(frequency**2) * level_m, wind_friction=friction)
    pollard_m = 2**0.75 * friction / np.sqrt(frequency * CORIOLIS_PER_S)  # Pollard, Rhines and Thompson (1973)
    assert pollard_m / 2.5 < depth_m[kz > 0].max() < pollard_m  # theirs has had half an inertial period to deepen


def test_rotation_limits_mixing_in_deep_uniform_water():
    _, kz = column(np.arange(5, 4000, 10), 4000, wind_friction=0.01)
    assert 0.02 < kz.max() / (0.01**2 / CORIOLIS_PER_S) < 0.05  # an Ekman layer's viscosity is about 0.03 u*^2 / f


def test_convection_is_that_of_the_heat_loss_which_made_the_profile():
    loss, level_m = 1e-7, np.arange(1.0, 400, 2)  # m2/s3, or about 200 W/m2
    # Free convection's surface layer, over water that this cooling has mixed to 200 m.
    excess = 3 * loss ** (2 / 3) / (KAPPA * (98.96 * KAPPA) ** (1 / 3)) * (level_m ** (-1 / 3) - 200 ** (-1 / 3))
    depth_m, kz = column(level_m, 400, buoyancy=-np.where(level_m < 200, excess, 0.01))
    deardorff_m_per_s = (loss * 200) ** (1 / 3)
    assert kz.max() == pytest.approx(0.1 * deardorff_m_per_s * 200, rel=0.2)  # as in simulations of large eddies
    assert not kz[depth_m > 202].any()


def test_an_inversion_convects_no_harder_than_weather_can_nor_under_the_last_level():
    level_m = np.arange(2.5, 40, 5)
    _, kz = column(level_m, 2000, buoyancy=1e-4 * level_m)
    assert 0.01 < kz.max() < 0.15 * (5e-7 * 45) ** (1 / 3) * 45


def test_strong_stratification_leaves_the_waves_or_the_chosen_background():
    level_m = np.arange(0.5, 50)
    water = {"u": 0.002 * (50 - level_m), "buoyancy": -4e-4 * level_m, "wind_friction": 0.005}
    depth_m, waves = column(level_m, 50, **water, background=None)
    inside = (depth_m > 5) & (depth_m < 45)
    np.testing.assert_allclose(waves[inside], 0.2 * 5e-9 / 4e-4, rtol=0.02)
    np.testing.assert_allclose(column(level_m, 50, **water, background=3e-5)[1][inside], 3e-5, rtol=1e-3)


def test_stratification_thins_the_tides_layer():
    level_m = np.arange(0.5, 60)
    tops_m = []
    for n_squared in (1e-6, 1e-4, 1e-3):
        depth_m, kz = column(level_m, 60, u=0.05 * np.log((60 - level_m) / 1e-3), buoyancy=-n_squared * level_m)
        tops_m.append(depth_m[kz > 1e-4].min())
    assert tops_m[0] < 2 < tops_m[1] < tops_m[2] < 60 - 0.02 / np.sqrt(1e-3)  # eddies reach at least u* / N


def test_shear_inside_the_water_mixes_less_as_the_richardson_number_rises():
    level_m = np.arange(0.5, 200)
    for richardson in (0.5, 2.0):
        u = 0.01 * (level_m.clip(95, 105) - 105)
        depth_m, kz = column(level_m, 200, u, -richardson * 1e-4 * level_m, wind_friction=0.012)
        assert np.interp(100, depth_m, kz) == pytest.approx(5e-3 / (1 + 5 * richardson) ** 3, rel=0.05)


def test_deep_water_is_compared_at_its_own_pressure():
    published = 1041.83267  # Jackett and McDougall's check value, at 300 bar
    assert numba.njit(lambda: density_at_depth(3.0, 35.5, 3e7 / (1025 * 9.81)))() == pytest.approx(published, abs=1e-4)
    # Antarctic water under the North Atlantic's is the lighter only at the surface.
    level_m, celsius, salinity = np.array([[3500.0, 4500.0]]), np.array([2.0, -0.2]), np.array([34.92, 34.66])
    found = diffusivity(Columns(level_m, 0j * level_m, celsius, salinity, 5000, 5000, 1, 0, -30))
    assert found.value.max() <= 1e-4


@pytest.mark.parametrize("stretch", [0.001, 0.05, 3.0])
def test_a_stretched_column_mixes_as_one_that_is_truly_so_deep(stretch):
    level_m = np.linspace(0.05, 0.95, 10)
    water = {"u": 0.3 * (1 - level_m) ** 0.2, "buoyancy": -1e-3 * level_m, "wind_friction": 0.006, "background": None}
    depth_m, kz = column(level_m, 1, stretch=stretch, **water)
    np.testing.assert_array_equal(depth_m, column(level_m, 1)[0])
    np.testing.assert_allclose(kz, column(level_m * stretch, stretch, **water)[1], rtol=1e-6)
    assert kz.min() >= 1e-6 and kz.max() < 0.3 * stretch


def test_any_water_gives_positive_values_at_rising_depths_above_the_bed():
    random, shape = np.random.default_rng(0), (3000, 6)
    bed_m = 10 ** random.uniform(-1, 3.7, shape[0])
    level_m = np.sort(random.choice([0, 0.001, 0.3, 0.3, 0.7, 1, 1.5, np.nan], shape)) * bed_m[:, None]
    level_m[:, 0] = np.nan_to_num(level_m[:, 0])
    u, celsius, salinity = (random.choice(values, shape) for values in ([0, 0.1, -2], [-1.8, 4, 30], [0, 35, 35.001]))
    stretch, stress_pa, latitude = (random.choice(v, shape[0]) for v in ([0.001, 1, 5], [0, 0.1, 5], [-90, 0, 45]))
    depth_m, kz = diffusivity(Columns(level_m, u, celsius, salinity, bed_m, bed_m, stretch, stress_pa, latitude))
    assert np.all(np.diff(np.c_[0 * bed_m, depth_m, bed_m]) > 0) and np.all(np.isfinite(kz) & (kz >= 1e-6))


def still_sea():
    """100 m deep, and mixed to between its levels at 40 and 60 m."""
    sea = z_levels()
    for name in ("uo", "vo", "thetao"):
        sea[name].values *= 0
    sea["thetao"].values += np.where(sea.depth <= 40, 20, 5)[:, None, None]
    return sea


def with_wind(sea, names, unit, east, north):
    for name, value in zip(names.split(), (east, north), strict=True):
        sea[name] = ("time", "lat", "lon"), np.zeros((3, 8, 9)) + value, {"units": unit}
    return sea


def forcing_of(folder, sea, **keys):
    sea.to_netcdf(path := folder / f"sea{len(list(folder.iterdir()))}.nc")
    found = first_forcing({"forcing.path": str(path), "time.days": 0.5} | keys)
    return found.environment, " ".join(found.notes)


def peak_for(wind_m_per_s):
    """Of the cubic in 40 m, under a textbook drag."""
    return KAPPA * np.sqrt(1.2 * 1.3e-3 / WATER_KG_PER_M3) * wind_m_per_s * 40 * 4 / 27


def test_the_weathers_wind_mixes_each_record_and_outranks_the_files(tmp_path):
    table = tmp_path / "wind.csv"
    table.write_text("time,wind_m_per_s,wind_from_deg\n2001-02-27T00:00,6,270\n2001-02-27T12:00,10,270\n")
    environment, notes = forcing_of(
        tmp_path, with_wind(still_sea(), "Uwind Vwind", "m/s", 20, 0), **{"weather.table": str(table)}
    )
    first, last = environment.mixing.at(0), environment.mixing.at(12 * 3600)
    np.testing.assert_array_equal(first.depth_m, last.depth_m)
    assert [first.value.max(), last.value.max()] == pytest.approx([peak_for(6), peak_for(10)], rel=0.15)
    assert last.value[last.depth_m > 50].max() < 2e-4 and "The wind is the weather's" in notes


@pytest.mark.parametrize("names, unit, size", [("Uwind Vwind", "knots", 8 / 0.5144), ("taux tauy", "dyn/cm2", 1.0)])
def test_the_files_own_wind_or_stress_is_read_for_each_column(tmp_path, names, unit, size):
    blows = np.arange(9) >= 4
    environment, notes = forcing_of(
        tmp_path, with_wind(still_sea(), names, unit, 0.6 * size * blows, 0.8 * size * blows)
    )
    peaks, is_windy = environment.mixing.at(0).value.max(axis=1), blows[environment.grid.col]
    np.testing.assert_allclose(peaks[is_windy], peak_for(8), rtol=0.15)
    assert peaks[~is_windy].max() <= 1e-4 and f"from the files' {names.replace(' ', ' and ')}" in notes


def test_an_assumed_wind_is_named_with_the_reason(tmp_path):
    for sea, reason in (
        (still_sea(), "No wind is"),
        (with_wind(still_sea(), "Uwind Vwind", "K", 9, 0), "the unit 'K'"),
    ):
        environment, notes = forcing_of(tmp_path, sea)
        assert environment.mixing.at(0).value.max() == pytest.approx(peak_for(5), rel=0.15)
        assert reason in notes and "5 m/s is assumed; weather.table" in notes


def test_a_wind_that_goes_missing_is_refused(tmp_path):
    sea = with_wind(still_sea(), "Uwind Vwind", "m/s", *np.tile([5, 5, np.nan], (2, 1))[..., None, None])
    with pytest.raises(InputError, match=r"missing over some of the water at 2001-02-27 12:00.*weather\.table"):
        forcing_of(tmp_path, sea)[0].mixing.at(12 * 3600)


def test_a_chosen_background_is_honoured(tmp_path):
    environment, notes = forcing_of(tmp_path, still_sea(), **{"mixing.deep_m2_per_s": 7e-5})
    depth_m, kz = environment.mixing.at(0)
    np.testing.assert_allclose(kz[depth_m > 50], 7e-5)
    assert "mixing.deep_m2_per_s, 7e-05 m2/s" in notes


def test_a_lifted_bed_has_no_drag_of_its_own(tmp_path):
    sea = roms().drop_vars("AKt")
    whole, lifted = (forcing_of(tmp_path, sea, **keys)[0].mixing.at(0) for keys in ({}, {"domain.max_depth_m": 50}))
    log_layer = KAPPA**2 * abs(CURRENT) / np.log(4 / 1e-3) * (100 - whole.depth_m[30, -1])
    assert log_layer / 3 < whole.value[30, -1] < log_layer
    assert lifted.depth_m.max() < 50 and lifted.value[lifted.depth_m > 30].max() < 1e-4


@pytest.mark.parametrize("case", ["NorFjords", "NorKyst", "SCHISM", "Baltic", "Mediterranean"])
def test_the_median_is_within_a_factor_of_three_of_each_models_own(shared_data, case):
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "mixing_skill.py"))
    earlier, later = benchmark["halves"](shared_data, case)
    assert 1 / 3 < benchmark["skill"](earlier + later).median_ratio < 3
