"""Known seas, written on meshes in each model's layout, against their exact paths, volumes and profiles."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from mesh_files import LAYOUTS, Sea, celsius, dflow, diffusivity, fvcom, saved, schism_combined
from mesh_seas import BEND, CHANNEL, selected, turning_per_s
from scipy.ndimage import binary_erosion
from support import SIGMAS, first_forcing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


INERT = {
    "biology.enabled": False,
    "mixing.horizontal_m2_per_s": 0,
    "mixing.constant_m2_per_s": 1e-3,
    "ensembles.per_metre": 0.05,
    "domain.layers_m": [30.0],
    "transport.walk": "implicit",
    "output.ensembles_every_hours": 1,
}


def paths(file, sea):
    """(time, ensemble), of those that are there throughout; and the times."""
    rows = file["ensembles"]
    cuts = np.cumsum(rows["count"][:])[:-1]
    ids, places = np.split(rows["id"][:], cuts), np.split(sea.to_metres(rows["longitude"], rows["latitude"]), cuts)
    kept = np.array(sorted(set.intersection(*map(set, ids))))
    found = [at[np.argsort(i)][np.searchsorted(np.sort(i), kept)] for i, at in zip(ids, places, strict=True)]
    return np.array(found), rows["time"][:] * 86_400


def astray_in_the_bend(run, keys):
    """Where ensembles start, and how far each ends from its exact place, over the distance that it has travelled."""
    found, times_s = paths(run("shelf", INERT | keys | {"time.days": 0.1875}), BEND)
    turn = turning_per_s(found[0]) * times_s[-1]
    exact = found[0] * np.exp(1j * turn)
    is_inside = np.minimum(found[0].imag, exact.real) > 800  # of the widest strips
    assert is_inside.sum() > 100
    return found[0, is_inside], (abs(found[-1] - exact) / (turn * abs(found[0])))[is_inside]


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_paths_round_a_bend_are_within_five_percent(run, tmp_path, layout):
    start, astray = astray_in_the_bend(run, saved(tmp_path, LAYOUTS[layout](BEND)))
    # A slanting shore is a staircase, whose corners hold back the ensembles in the columns along it.
    is_offshore = abs(abs(start) - 8000) < 2000 - 1.5 * 330
    assert astray.mean() < 0.05 and astray[is_offshore].max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["fvcom", "schism combined"])
def test_paths_converge_as_the_columns_narrow(run, tmp_path, layout):
    keys = saved(tmp_path, LAYOUTS[layout](replace(BEND, cells=(24, 72))))
    keys |= {"ensembles.per_metre": 0.3}
    found = [astray_in_the_bend(run, keys | {"domain.column_width_m": w})[1] for w in (800, 400, 200)]
    for wide, narrow in pairwise(found):
        doubt = np.hypot(*(astray.std() / np.sqrt(len(astray)) for astray in (wide, narrow)))
        assert narrow.mean() < wide.mean() - SIGMAS * doubt and np.median(narrow) < np.median(wide)


OMEGA = 2 * np.pi / (12.42 * 3600)
TIDE_S = tuple(np.arange(26) * 1800.0)
TURN = np.exp(0.5j)


def tide_m(time_s):
    return np.sin(OMEGA * time_s)


# A bay 20 km long and 8 m deep, closed at its head, whose surface rises and falls as one. It slants across the columns.
BAY = Sea(
    lambda i, j: (20_000 * i + 3000j * j) * TURN,
    (40, 6),
    lambda point: 8 + 0 * point.real,
    lambda point, depth_m, t: -(point / TURN).real * OMEGA * np.cos(OMEGA * t) / (8 + tide_m(t)) * TURN,
    lambda point, time_s: tide_m(time_s) + 0 * point.real,
    is_open=lambda point: (point / TURN).real > 19_999,
    times_s=TIDE_S,
)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["fvcom", "schism scribed", "dflow z"])
def test_a_tide_carries_ensembles_up_a_bay_and_back(run, tmp_path, layout):
    file = run("shelf", INERT | saved(tmp_path, LAYOUTS[layout](BAY)) | {"ensembles.per_metre": 0.2})
    found, times_s = paths(file, BAY)
    along_m = (found / TURN).real
    along_m = along_m[:, (along_m[0] > 2000) & (along_m[0] < 16_000)]
    exact_m = along_m[0] * 8 / (8 + tide_m(times_s))[:, None]  # the water behind each keeps its volume
    astray = abs(along_m - exact_m).max(axis=0) / np.ptp(exact_m, axis=0)
    assert np.median(astray) < 0.05


# The same tide floods a beach, which rises from 3 m under the datum to 1.5 m above it.
def beach_m(point):
    return 4.5 * point.real / 6000 - 1.5


BEACH = Sea(
    lambda i, j: 6000 * i + 1000j * j,
    (40, 6),
    beach_m,
    lambda point, depth_m, t: -OMEGA * np.cos(OMEGA * t) * 6000 / 4.5 * (beach_m(point) + tide_m(t) > 0) + 0j,
    BAY.level_m,
    is_open=lambda point: point.real > 5999,
    times_s=TIDE_S,
)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["fvcom", "schism combined", "dflow sigma"])
def test_water_slides_up_and_down_a_beach(run, tmp_path, layout):
    file = run("shelf", INERT | saved(tmp_path, LAYOUTS[layout](BEACH)) | {"ensembles.per_metre": 1})
    found, times_s = paths(file, BEACH)
    x_m = found.real[:, (found[0].real > 2500) & (found[0].real < 4300)]
    astray = abs(x_m - x_m[0] + tide_m(times_s)[:, None] * 6000 / 4.5).max(axis=0) / (2 * 6000 / 4.5)
    assert len(astray) > 100 and np.median(astray) < 0.05


@pytest.mark.parametrize("layout", ["fvcom", "schism combined"])
def test_a_closed_basin_has_no_open_boundary(tmp_path, layout):
    def gyre(point, depth_m, time_s):
        x, y = np.pi * point.real / 8000, np.pi * point.imag / 3000
        return 0.3 * np.sin(x) * np.cos(y) - 0.3j * 3 / 8 * np.cos(x) * np.sin(y)

    reader, plan, _ = selected(saved(tmp_path, LAYOUTS[layout](replace(CHANNEL, velocity=gyre))))
    assert not plan.is_open.any() and "no open boundary" in " ".join(reader.files.notes)


def test_a_side_that_the_current_crosses_at_a_slant_is_open(tmp_path):
    _, plan, _ = selected(saved(tmp_path, fvcom(replace(CHANNEL, velocity=lambda point, depth_m, time_s: 0.3 + 0.03j))))
    assert np.array_equal(plan.is_open, (plan.bed_m > 0) & ~binary_erosion(plan.bed_m > 0))


@pytest.mark.parametrize("width_m", [130, 700])
@pytest.mark.parametrize("layout", ["schism combined", "dflow z"])
def test_area_volume_and_discharge_are_conserved(tmp_path, layout, width_m):
    reader, plan, dates = selected(saved(tmp_path, LAYOUTS[layout](BEND)) | {"domain.column_width_m": width_m})
    area_m2 = plan.chart.dx_m * plan.chart.dy_m * (plan.bed_m > 0)
    assert area_m2.sum() == pytest.approx(36 * np.sin(np.pi / 72) / 2 * (10_000**2 - 6000**2), rel=1e-9)
    # The mesh's chords and its bed, which is linear or flat in each element, differ from the circles' by 1 in 1,000.
    assert np.sum(area_m2 * plan.floor_m) == pytest.approx(np.pi / 6 * (10_000**3 - 6000**3) / 500, rel=1e-3)
    radius_m = np.linspace(6000, 10_000, 2001)
    discharge = np.trapezoid(turning_per_s(radius_m) * radius_m**2 / 500, radius_m)
    current, section, row = reader.currents(dates[0])[1], reader.sections(dates[0])[1], 3000 // width_m
    speed = np.zeros(plan.bed_m.shape)
    speed[plan.bed_m > 0] = np.nan_to_num(current.value[:, 0])
    assert np.sum(speed[row] * section.now_m[row] * plan.chart.dx_m[row : row + 2].mean(axis=0)) == pytest.approx(
        discharge, rel=0.005
    )


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "dflow 2d"])
def test_profiles_are_the_right_way_up_and_at_their_depths(tmp_path, layout):
    found = first_forcing(saved(tmp_path, LAYOUTS[layout](CHANNEL)) | {"domain.layers_m": [2.0, 4.0, 4.0, 4.0, 6.0]})
    is_wet, middle_m = found.bed_m > 0, np.array([4.0, 8, 12])[:, None]  # these layers lie between the outer levels
    assert np.allclose(found.bed_m[is_wet], 20)
    np.testing.assert_allclose(found.celsius[1:4, is_wet] - celsius(middle_m), 0, atol=0.005)
    velocity = found.velocity[:, is_wet]
    np.testing.assert_allclose(np.diff(velocity[1:4], axis=0), -0.04, atol=1e-4)
    np.testing.assert_allclose(np.average(velocity, axis=0, weights=[2, 4, 4, 4, 6]), 0.2, atol=1e-3)
    if layout.startswith(("fvcom", "schism")):
        depth_m, value = found.environment.mixing.at(0)
        np.testing.assert_allclose(value, diffusivity(depth_m), rtol=0.01)


def test_a_lifted_bed_cuts_profiles_and_does_not_squeeze_them(tmp_path):
    keys = saved(tmp_path, schism_combined(CHANNEL)) | {"domain.layers_m": [2.0], "domain.max_depth_m": 10}
    found = first_forcing(keys)
    is_wet, middle_m = found.bed_m > 0, np.array([1.0, 3, 5, 7])[:, None]  # the last level above the new bed is at 8 m
    assert np.allclose(found.bed_m[is_wet], 10) and "Not used" not in " ".join(found.notes)
    np.testing.assert_allclose(found.velocity[:4, is_wet] - (0.3 - 0.01 * middle_m), 0, atol=0.002)
    np.testing.assert_allclose(found.celsius[:4, is_wet] - celsius(middle_m), 0, atol=0.005)


def parted(thin_m, slope=0.0):
    """Two arms of a channel, joined only at its east end. What parts them is the lattice's middle row."""

    def bend(i, j):
        y = np.interp(j * 11, [0, 5, 6, 11], [0, 2230, 2230 + thin_m, 4000])
        return 10_000 * i + 1j * (y + slope * 10_000 * i)

    def side(point):
        return point.imag - slope * point.real - 2230 - thin_m / 2

    sea = Sea(
        bend,
        (20, 11),
        lambda point: 10 + 0 * point.real,
        lambda point, depth_m, time_s: 0 * point,
        is_land=lambda point: (abs(side(point)) < thin_m / 2) & (point.real < 9000),
        jitter=0,
    )
    return sea, side


def spit(layout, slope):
    sea, side = parted(40, slope)
    whole = replace(sea, is_land=lambda point: False)

    def is_crest(point):
        return (abs(side(point) + 20) < 1) & (point.real < 9001)

    if layout == "thin dam":
        return dflow(whole, is_dam=is_crest)
    if layout == "dry ridge":
        return fvcom(replace(whole, bed_m=lambda point: np.where(is_crest(point), -2, 10.0)))
    return LAYOUTS[layout](sea)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "slope", "width_m"),
    [
        ("fvcom", 0, 500),
        ("schism combined", 0.3, 500),
        ("fvcom", 1, 410),
        ("thin dam", 0, 700),
        ("dry ridge", 0.3, 500),
    ],
)
def test_nothing_crosses_a_spit_narrower_than_a_column(run, tmp_path, layout, slope, width_m):
    sea, side = parted(40, slope)
    keys = saved(tmp_path, spit(layout, slope)) | {"domain.column_width_m": width_m, "domain.boundaries": "closed"}
    keys |= {"mixing.horizontal_m2_per_s": 10, "time.days": 0.25, "ensembles.per_metre": 1}
    found, _ = paths(run("shelf", INERT | keys), sea)
    # An hour's random walk is 270 m, and the tip is 2 km further.
    found = found[:, found.real.max(axis=0) < 7000]
    is_north, is_south = (side(found) > 20).any(axis=0), (side(found) < -21).any(axis=0)
    assert np.sum(abs(side(found)).min(axis=0) < width_m / 2) > 100  # many come up against it
    assert not np.any(is_north & is_south)


def test_water_that_is_cut_off_is_counted(tmp_path):
    sea, side = parted(40)
    reader, plan, _ = selected(saved(tmp_path, fvcom(replace(sea, is_land=lambda point: abs(side(point)) < 20))))
    assert "left out: 44% of the area, and 44% of the volume" in " ".join(reader.files.notes)  # 1730 m of 3960
    assert np.sum(plan.chart.dx_m * plan.chart.dy_m * (plan.bed_m > 0)) == pytest.approx(2230 * 10_000, rel=1e-3)


def test_a_channel_far_narrower_than_a_column_stays_open(tmp_path):
    sea, side = parted(100, 0.6)
    sea = replace(sea, is_land=lambda point: (abs(side(point)) > 50) & (abs(point.real - 5000) < 3000))
    reader, _, _ = selected(saved(tmp_path, fvcom(sea)) | {"domain.column_width_m": 500})
    assert "No water is cut off" in " ".join(reader.files.notes)


@pytest.mark.parametrize("layout", ["fvcom", "schism scribed", "old dflow", "dflow 2d", "ugrid"])
def test_the_open_boundary_is_the_two_ends(tmp_path, layout):
    _, plan, _ = selected(saved(tmp_path, LAYOUTS[layout](BEND)) | {"domain.column_width_m": 250})
    centre = BEND.to_metres(plan.chart.longitude_deg, plan.chart.latitude_deg)
    assert np.array_equal(plan.is_open, (plan.bed_m > 0) & (np.minimum(centre.real, centre.imag) < 250))


def test_where_a_region_cuts_the_mesh_is_open(tmp_path):
    east_deg = float(CHANNEL.to_degrees(np.array(4200.0))[0])
    reader, plan, _ = selected(saved(tmp_path, dflow(CHANNEL)) | {"domain.region": [-71, east_deg, 41, 43]})
    x_m = CHANNEL.to_metres(plan.chart.longitude_deg, plan.chart.latitude_deg).real
    assert 4200 < x_m[plan.bed_m > 0].max() < 4800 and "domain.region cuts" in " ".join(reader.files.notes)
    rows = np.flatnonzero(plan.bed_m.any(axis=1))
    assert all(plan.is_open[row, np.flatnonzero(plan.bed_m[row])[[0, -1]]].all() for row in rows)
    assert not plan.is_open[(x_m > 500) & (x_m < 3800)].any()
