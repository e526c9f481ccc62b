"""The Lake Washington model against the study's tables and analytic solutions, and its twin against it."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import FALSE_ALARM

import phytowalk
from experiments.setups.assembly import prepare

DAY_S = 86400.0
INERT = {"biology.max_growth_per_day": 0, "biology.filtering_l_per_day": 0}


def simulate(keys):
    return phytowalk.simulate(phytowalk.load_scenario("washington", keys))


def column_of(keys):
    return prepare(phytowalk.load_scenario("washington", keys))[1].column


@pytest.mark.parametrize(
    ("station", "day", "mean", "layer_m", "night_m", "fraction"),
    [("noa", 96.5, 6e-5, 6, 1.3, 0.1), ("mwy", 89.5, 4e-3, 22, 9.8, 0.07), ("swa", 103.5, 1e-4, 8, 1.3, 0.05)],
)
def test_mixing_has_the_tabled_values(station, day, mean, layer_m, night_m, fraction):
    mixing, noon_s = column_of({"domain.station": station}).mixing, (day - 68.5) * DAY_S
    by_day = mixing.at(noon_s)
    assert by_day.at((np.arange(1000) + 0.5) / 1000 * layer_m).mean() == pytest.approx(mean, rel=1e-3)
    assert by_day.value[0, -1] / by_day.value[0, 0] == pytest.approx(fraction, rel=0.01)
    above, below = mixing.at(noon_s + DAY_S / 2).at(np.array([0.9 * night_m, night_m + 0.5]))
    assert above == 1 and below < 0.01


def test_the_night_mixes_the_top_evenly():
    keys = INERT | {"time.start": "2004-03-31T08:00", "time.days": 0.125, "initial.seeded_depth_m": 2}
    keys |= {"domain.station": "noa", "biology.sinking_m_per_day": 0, "season.bottom_chlorophyll_mg_per_m3": 0}
    night, day = (
        simulate(keys | later)["fields/chlorophyll"][-1, :17] for later in ({}, {"time.start": "2004-03-31T18"})
    )
    assert np.ptp(night) < 0.01 * night[0] and np.ptp(day) > 0.5 * day[0]


def test_a_colder_night_mixes_deeper_as_the_root_of_its_heat_loss():
    air = {"weather.wind_m_per_s": 4, "weather.relative_humidity_percent": 80, "season.surface_celsius": 9.5}
    mild, cold, warm = (
        column_of(air | {"weather.air_temperature_celsius": celsius}).station.convective_m.at(10.5 * DAY_S)
        for celsius in (9.5, 0, 25)
    )
    # Near the equinox, 0.1 C/m loses about 55 W/m2 under air as warm as itself, by long-wave and evaporation.
    assert mild == pytest.approx(np.sqrt(2 * 55 * 43_200 / 4.19e6 / 0.1), rel=0.1)
    assert cold > 1.5 * mild and warm == 0


def test_growth_is_steeles_curve_averaged_over_each_layer():
    season = {"season": {"phosphate_mg_per_l": 0.012, "surface_celsius": 10.0, "deep_celsius": 10.0}}
    column = column_of(season)
    surface = column.surface.shortwave_w_per_m2(np.zeros(1))[0] * 0.45 * 4.57 / 200
    steele = [
        integrate.quad(lambda z: (x := surface * np.exp(-0.4 * z)) * np.exp(1 - x), k, k + 1)[0] for k in range(50)
    ]
    assert surface > 2 and column.growth_per_day(np.zeros(1))[0] == pytest.approx(0.69 * 1.066**-5 * np.array(steele))


def test_the_reference_temperature_gives_the_observed_growth_and_a_bloom():
    results = {name: simulate({"domain.station": name}) for name in ("noa", "mwy", "swa")}
    assert np.mean([result["totals/growth_rate"] for result in results.values()]) == pytest.approx(0.07, abs=0.005)
    former = simulate({"format_version": 1})
    assert results["mwy"]["totals/layer_chlorophyll"].max() > 1.5 * 2 > former["totals/layer_chlorophyll"].max()


def test_grazing_follows_the_adult_copepods():
    keys = {"biology.max_growth_per_day": 0, "biology.sinking_m_per_day": 0, "mixing.constant_m2_per_s": 0}
    days = np.linspace(68.5, 110.5, 85)
    cleared = 0.001 * np.trapezoid(np.interp(days, [62.5, 90.5, 106.5, 118.5], [0.22, 3.7, 6.7, 14]), days)
    assert simulate(keys)["fields/chlorophyll"][-1] == pytest.approx(2 * np.exp(-cleared), rel=1e-7)


def test_sinking_and_mixing_settle_to_an_exponential_above_the_held_bottom():
    result = simulate(
        INERT | {"mixing.constant_m2_per_s": 1e-3, "domain.station": "swa", "initial.chlorophyll_mg_per_m3": 0}
    )
    assert result["fields/chlorophyll"][-1] == pytest.approx(2 * np.exp(0.8 / 86.4 * (result["depth"] - 25)), rel=1e-4)
    assert result["totals/peclet_number"][0] == pytest.approx(0.8 * 10 / 86.4)


def test_tilt_and_upwelling(tmp_path):
    (tmp_path / "tilt.csv").write_text("time,wedderburn_number\n2004-03-09 20:00,1\n2004-03-11 20:00,-1\n")
    keys = {"season.table": tmp_path / "tilt.csv", "season.interface_depth_m": 15, "time.days": 2}
    north, south = (column_of(keys | {"domain.station": name}).station for name in ("noa", "swa"))
    times_s = np.array([0, 0.4, 0.5, 1, 2]) * DAY_S
    assert north.layer_m(times_s) == pytest.approx(15 * (1 + 9.5 / 31 * (1 - times_s / DAY_S)))
    assert south.upwelling_share(times_s, np.array([20.0]))[:, 0].tolist() == [1, 1, 0, 0, 0]
    assert not north.upwelling_share(times_s, np.array([20.0])).any()

    keys = {"domain.station": "swa", "season.wedderburn_number": 1, "mixing.constant_m2_per_s": 0, "time.days": 3}
    keys |= {"biology.sinking_m_per_day": 0, "season.bottom_chlorophyll_mg_per_m3": 0, "domain.layer_count": 100}
    chlorophyll = simulate(INERT | keys)["fields/chlorophyll"][-1]
    assert chlorophyll[:20] == pytest.approx(2) and chlorophyll.sum() / 4 == pytest.approx(2 * (25 - 3 * 2.85))


@pytest.mark.slow
def test_the_twin_agrees_with_the_grid_and_both_keep_their_books():
    """Every process is strong here. The layers are thin, since at the bottom the twin is only first order in them."""
    keys = {"domain.station": "swa", "domain.layer_count": 125, "season.wedderburn_number": 1}
    keys |= {"time.start": "2004-04-08T20:00", "time.days": 1, "biology.max_growth_per_day": 8}
    keys |= {"biology.sinking_m_per_day": 2, "initial.seeded_depth_m": 10, "ensembles.per_metre": 3000}
    grid, twins = simulate(keys), [simulate(keys | {"variant": "le", "seed": seed}) for seed in range(10)]
    for result in (grid, *twins):
        chlorophyll, terms = result["fields/chlorophyll"], ("photosynthesis", "zooplankton", "upwelling", "bed")
        gained = sum(result[f"budget/chlorophyll_{term}"] for term in terms)
        assert chlorophyll.sum(axis=1) / 5 - 20 == pytest.approx(gained, abs=1e-10)
    for layers in (slice(0, 25), slice(25, 75), slice(75, None)):
        sample = [twin["fields/chlorophyll"][-1, layers].mean() for twin in twins]
        expected = grid["fields/chlorophyll"][-1, layers].mean()
        noise = stats.t.isf(FALSE_ALARM / 2, 9) * stats.sem(sample)
        assert abs(np.mean(sample) - expected) < noise < 0.1 * expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time.days": 50}, "study's record"),
        ({"season.wedderburn_number": 0}, "endless tilt"),
        ({"season.interface_depth_m": 10}, "only with a wedderburn_number"),
        ({"weather.wind_m_per_s": 3}, "lacks air_temperature_celsius"),
        ({"time.step_minutes": 120}, "Keep it to 60"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(phytowalk.InputError, match=message):
        phytowalk.check(phytowalk.load_scenario("washington", keys))
