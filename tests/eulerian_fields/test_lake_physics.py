"""The physical column against analytic solutions, published values and its own budgets."""

import numpy as np
import pytest
from scipy import integrate, optimize
from support import model_of

import phytowalk
from eulerian_fields.column_solver import fitted_upward, solve_column
from eulerian_fields.physics.turbulence import Eddies, Turbulence, closure_of, update_lengths
from forcing.atmosphere import air_water
from forcing.water import seawater

PHYSICS = {"biology.enabled": False}
NO_HEAT = {"weather.heat_flux_w_per_m2": 0, "weather.noon_shortwave_w_per_m2": 0}


def simulate(base, keys):
    return phytowalk.simulate(phytowalk.load_scenario(base, keys))


def test_properties_of_water_have_their_check_values():
    assert seawater.density_kg_per_m3(np.array([5.0, 25.0]), 35.0) == pytest.approx([1027.67547, 1023.34306], abs=1e-5)
    celsius = np.linspace(0, 8, 801)
    assert celsius[np.argmax(seawater.density_kg_per_m3(celsius, 0.0))] == pytest.approx(3.98)
    assert seawater.specific_heat_j_per_kg_per_k(20, 35) == pytest.approx(3993.854, abs=1e-3)
    assert seawater.oxygen_saturation_g_per_m3(10.0, 35.0) / seawater.OXYGEN_MG_PER_ML == pytest.approx(6.315, abs=5e-4)
    assert seawater.oxygen_saturation_g_per_m3(20.0, 0.0) == pytest.approx(9.09, abs=0.01)
    assert seawater.freezing_celsius.py_func(35.0) == pytest.approx(-1.922, abs=5e-4)
    assert air_water.saturated_vapour_pa(20.0) == pytest.approx(2339, rel=2e-3)
    assert air_water.reaeration_m_per_s(4.0) * 86400 == pytest.approx(1.456 - 1.268 + 0.5952)


@pytest.mark.parametrize(("wind", "buoyancy"), [(5.0, 0.0), (3.0, 0.2), (8.0, 0.1), (6.0, -0.03)])
def test_transfer_coefficients_solve_the_similarity_equations(wind, buoyancy):
    """The oracle integrates the flux-gradient relations, and finds z / L by bisection."""
    drag = (0.81 + 0.064 * wind) * 1e-3
    rough_m, thermal_m = 10 * np.exp(-0.4 / drag**0.5), 10 * np.exp(-0.4 * drag**0.5 / 1.35e-3)

    def psi(stability, power):
        gradient = (lambda x: (1 - 16 * x) ** -power) if stability < 0 else (lambda x: 1 + 5 * x)
        return integrate.quad(lambda x: (1 - gradient(x)) / x, 0, stability)[0] if stability else 0.0

    def scales(stability):
        speed = 0.4 * wind / (np.log(10 / rough_m) - psi(stability, 0.25))
        return speed, 0.4 / (np.log(2 / thermal_m) - psi(stability / 5, 0.5))

    stability = optimize.brentq(lambda x: x + 4 * buoyancy * scales(x)[1] / scales(x)[0] ** 2, -15, 0.5)
    speed, share = scales(stability)
    expected = (speed / wind) ** 2, speed / wind * share
    assert air_water.transfer_coefficients(wind, buoyancy, 10.0, 2.0) == pytest.approx(expected, rel=1e-4)


def test_surface_fluxes_match_a_calculation_by_hand():
    """Water at 20 C under air at 15 C and 1200 Pa of vapour: rho = 1.2196, q = 0.00740, and 0.01448 at the surface."""
    air = 20.0, 0.0, 5.0, 15.0, 1200.0, 101_325.0, 300.0, 10.0, 10.0
    flow = 1.2196 * 1.35e-3 * 5
    by_hand = [1.2196 * 1.13e-3 * 25, -5.714 * 5, -flow * 1005 * 5, -flow * 2.4548e6 * (0.01448 - 0.00740)]
    assert air_water.exchange(False, *air) == pytest.approx(by_hand, rel=2e-3)
    stress, longwave, sensible, latent = air_water.exchange(True, *air)
    assert longwave == pytest.approx(0.97 * (300 - 418.77), rel=1e-3)
    assert stress > by_hand[0] and 1.1 < sensible / by_hand[2] < 1.5  # unstable air
    assert latent / sensible == pytest.approx(by_hand[3] / by_hand[2], rel=2e-3)


def test_convective_depth_removes_the_heat_that_was_lost():
    depth_m, celsius = np.array([0.0, 2, 10, 30]), np.array([10.0, 10, 9, 5])
    fine_m = np.linspace(0, 30, 30_001)
    fine = np.interp(fine_m, depth_m, celsius)
    for cooling in (0.3, 20.0):
        mixed = np.interp(air_water.convective_depth_m(depth_m, celsius, cooling), depth_m, celsius)
        assert np.trapezoid((fine - mixed).clip(0), fine_m) == pytest.approx(cooling, rel=1e-5)
    assert air_water.convective_depth_m(depth_m, celsius, 1e3) == 30
    assert air_water.convective_depth_m(depth_m, celsius, -1) == 0


@pytest.mark.parametrize("speed", [0.0, 1e-3])
def test_steady_profiles_of_section_3_6_2_converge_at_second_order(speed):
    """Sunlight heats; the surface is held at 20 C; the total flux through the bed is the light that reaches it."""
    mixing, sun, k1, bed_m = 0.05, 1000 / 4.2e6, 0.31, 100.0

    def exact(z):
        flux = 2 * sun * np.exp(-k1 * bed_m)  # advection, diffusion and light together, at any depth
        a = -sun / (speed + mixing * k1)
        if speed == 0:
            return 20 - a + a * np.exp(-k1 * z) - flux / mixing * z
        return a * np.exp(-k1 * z) + (20 - a - flux / speed) * np.exp(speed * z / mixing) + flux / speed

    def error(layers):
        dz, face_m = bed_m / layers, np.linspace(0, bed_m, layers + 1)
        up = np.full(layers + 1, fitted_upward.py_func(mixing / dz, speed))
        down, own, value = up + speed, np.zeros(layers), -np.diff(sun * np.exp(-k1 * face_m))
        own[0] = fitted_upward.py_func(2 * mixing / dz, speed)
        value[0] += (own[0] + speed) * 20
        value[-1] -= sun * np.exp(-k1 * bed_m)
        down[-1] = up[-1] = 0
        solve_column(value, own, down, up, layers, 1.0, np.zeros(layers))
        return np.abs(value / exact(face_m[1:] - dz / 2) - 1).max()

    assert error(100) < 2e-5  # the thesis's own error without advection
    assert error(200) / error(400) == pytest.approx(4, rel=0.1)


def lengths(weight, energy, layer_m, overshoot=True):
    eddies = Eddies(np.full(len(weight) + 1, energy), *np.zeros((3, len(weight) + 1)))
    update_lengths(eddies, closure_of(Turbulence(overshoot=overshoot), 0.0), weight, layer_m)
    return eddies


@pytest.mark.parametrize("energy", [1e-6, 1e-3])
def test_mixing_lengths_of_section_3_6_1(energy):
    """A V-shaped profile: stable above 25 m and unstable below."""
    face_m, squared = np.linspace(0, 50, 501), 8e-4
    weight = -squared * np.abs(face_m[1:] - 0.05 - 25)
    stable, unstable, buoyancy_m = slice(30, 220), slice(260, 340), np.sqrt(2 * energy / squared)
    thesis, gaspar, below_m = lengths(weight, energy, 0.1, False), lengths(weight, energy, 0.1), face_m[unstable] - 25
    for e in (thesis, gaspar):
        assert np.r_[e.up_m[stable], e.down_m[stable]] == pytest.approx(buoyancy_m, rel=1e-9)
        assert e.diffusivity[stable] == pytest.approx(0.1 * buoyancy_m * energy**0.5 + 1.4e-7)
        assert e.down_m[unstable] == pytest.approx(25 - below_m)
    assert thesis.up_m[unstable] == pytest.approx(below_m, abs=0.051)
    assert gaspar.up_m[unstable] == pytest.approx(2 * below_m + np.sqrt(2 * below_m**2 + buoyancy_m**2), abs=0.01)


def test_mixing_lengths_match_quadrature_in_a_ragged_profile():
    weight = np.cumsum(np.random.default_rng(3).normal(2e-5, 1e-4, 30))
    eddies, step_m = lengths(weight, 2e-4, 1.0), 1e-3
    for face in range(1, 30):
        for way, found_m in ((1, eddies.down_m), (-1, eddies.up_m)):
            path_m = face + way * (np.arange(round((30 - face if way == 1 else face) / step_m)) + 0.5) * step_m
            own, *around = np.interp([face, *path_m], np.arange(30) + 0.5, weight)
            spent = np.cumsum(way * (np.array(around) - own)) * step_m
            # Energy is checked at the centres only, so a brief hump between two may be passed.
            first_m, surely_m = (np.argmax(np.r_[spent >= e, True]) * step_m for e in (2e-4, 2.5e-4))
            assert first_m - 2 * step_m <= found_m[face] <= surely_m + 2 * step_m
            if found_m[face] < len(spent) * step_m:
                assert spent[int(found_m[face] / step_m)] == pytest.approx(2e-4, abs=2e-6)


@pytest.mark.slow
def test_entrainment_follows_kato_and_phillips():
    result = simulate("entrainment", {})
    density = seawater.density_kg_per_m3(result["fields/temperature"][0], result["fields/salinity"][0])
    assert 9.81 / density.mean() * np.diff(density) / 0.5 == pytest.approx(1e-4, rel=2e-3)
    assert result["fields/u_east"][-1].sum() * 0.5 / 86400 == pytest.approx(0.01**2, rel=1e-3)
    hours = np.array([6, 12, 24])
    assert result["totals/pycnocline_depth"][hours] == pytest.approx(0.01047 * np.sqrt(hours * 3600 / 0.01), rel=0.1)


@pytest.mark.parametrize("latitude", [45, -30])
def test_ekman_transport_with_its_inertial_circle(latitude):
    result = simulate("entrainment", {"domain.latitude_deg": latitude, "turbulence.bed_drag": 0})
    f = 2 * 7.292115e-5 * np.sin(np.radians(latitude))
    ekman = -1j * 0.1025 / seawater.density_kg_per_m3(20.0, 35.3425) / f  # to the right, in the north
    transport = 0.5 * (result["fields/u_east"] + 1j * result["fields/v_north"]).sum(axis=1)
    assert transport == pytest.approx(ekman * (1 - np.exp(-1j * f * result["time"] * 86400)), abs=1e-5 * abs(ekman))


def test_bed_stress_comes_to_balance_a_surface_slope(tmp_path):
    (tmp_path / "slope.csv").write_text("time,slope_east,slope_north\n2000-01-01,0,-1e-5\n2000-01-03,0,-1e-5\n")
    keys = {"weather.table": tmp_path / "slope.csv", "weather.wind_m_per_s": 0, "initial_water.bed_celsius": 25}
    keys |= {"domain": {"depth_m": 20.0, "layer_count": 10, "latitude_deg": 0.0, "longitude_deg": 0.0}}
    result = simulate("lake", PHYSICS | NO_HEAT | keys)
    assert 0.0025 * result["fields/v_north"][-1, -1] ** 2 == pytest.approx(9.81 * 1e-5 * 20, rel=1e-4)


def test_steady_temperature_in_a_cone(tmp_path):
    """What sunlight carries down through each depth's area, mixing carries back, so the area drops out."""
    (tmp_path / "cone.csv").write_text("depth_m,area_m2\n0,1000\n5,400\n10,0\n")
    rows = [f"2000-01-{when}:00,200\n" for when in ("01 00", "01 01", "01 02", "09 00")]
    (tmp_path / "sun.csv").write_text("time,net_shortwave_w_per_m2\n" + "".join(rows))
    keys = {"domain": {"hypsography": str(tmp_path / "cone.csv"), "latitude_deg": 0.0, "longitude_deg": 0.0}}
    keys |= {"weather.table": tmp_path / "sun.csv", "weather.heat_flux_w_per_m2": -200, "weather.wind_m_per_s": 0}
    keys |= {"mixing.constant_m2_per_s": 5e-4, "light.infrared_fraction": 0.4, "time.step_minutes": 30}
    result = simulate("lake", PHYSICS | keys | {"turbulence.bed_conductivity_w_per_m_per_k": 0})
    z, celsius = result["depth"], result["fields/temperature"][-1]
    exact = -200 / (997.3 * 4180 * 5e-4) * (0.6 * np.exp(-0.31 * z) / 0.31 + 0.4 * 0.6 * np.exp(-z / 0.6))
    assert celsius - celsius[-1] == pytest.approx(exact - exact[-1], abs=2e-4)
    assert result["totals/mean_temperature"] == pytest.approx(25 - 2 * (7500 + 6666.7) / 45_000, abs=1e-3)


def test_without_ice_cooling_overturns_to_four_degrees_and_is_then_held_at_freezing(run, caplog):
    keys = {"initial_water": {"surface_celsius": 6.0, "bed_celsius": 6.0}, "weather.wind_m_per_s": 0, "time.days": 30}
    keys |= {"domain.depth_m": 20, "domain.layer_count": 40, "weather.heat_flux_w_per_m2": -150, "weather.ice": False}
    file = run("lake", PHYSICS | NO_HEAT | keys)
    celsius = file["fields/temperature"][:]
    assert 6 - celsius[6, -1] > 0.8 * (6 - celsius[6].mean())  # the bed cools with the rest
    assert 3 < celsius[-1, -1] < 4.2 and np.all(np.diff(celsius[-1]) >= 0)  # and then the cold stays on top
    assert celsius.min() == celsius[-1, 0] == 0
    heat_per_kelvin = seawater.density_kg_per_m3(6.0, 0.0) * seawater.specific_heat_j_per_kg_per_k(6, 0) * 20
    held_j = heat_per_kelvin * (celsius[-1].mean() - 6) + 150 * 30 * 86400
    assert file["budget/heat_freezing"][-1] == pytest.approx(held_j, rel=1e-10)
    assert "held there" in caplog.text and "held there" in file.attrs["notes"]


def test_evaporation_leaves_its_salt_behind():
    result = simulate("lake", PHYSICS | {"weather.wind_m_per_s": 15, "initial_water.salinity": 30, "time.days": 3})
    evaporated_m = -result["budget/heat_latent"][-1] / 2.444e9
    assert evaporated_m > 0.02
    assert (result["fields/salinity"][-1] - 30).sum() == pytest.approx(30 * evaporated_m, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "keys"), [(base, keys) for base in ("lake", "washington") for keys in ({}, {"variant": "le"})]
)
def test_results_do_not_depend_on_how_steps_are_grouped(base, keys):
    whole, parts = (model_of(base, keys | ({"ensembles.per_metre": 10} if keys else {})) for _ in range(2))
    chunks = (1, 7, 300, 2, 250) if base == "lake" else (1, 7, 30, 2)
    whole.advance(sum(chunks))
    for steps in chunks:
        parts.advance(steps)
    for group, values in whole.record().items():
        for name, value in values.items():
            np.testing.assert_array_equal(parts.record()[group][name], value, err_msg=name)
