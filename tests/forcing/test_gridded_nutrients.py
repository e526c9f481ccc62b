"""Initial and boundary concentrations from the usual products, and through time."""

from datetime import datetime

import numpy as np
import pytest
import xarray as xr
from support import VARIANTS, total_mg

from experiments.reports.products import describe_products
from experiments.setups.ensemble_environment import build_environment
from experiments.setups.initial_state import initial_state
from forcing.files.netcdf import read_header
from forcing.files.units import factor
from phytowalk import InputError, load_scenario

N, SI, DIN, DRSI = 14.007, 28.085, 1, 2
DAY_S = 86400.0
SHELF = {"domain.column_width_m": 25_000, "domain.layers_m": [10.0, 20.0, 30.0, 500.0], "time.days": 2}
DEPTHS_M, LONGITUDES, LATITUDES = np.array([0.0, 50, 200, 3000]), np.arange(173, 179.0), np.arange(-39, -33.0)


def field(by_record, units="mmol m-3", **attributes):
    """Each record's value, plus 1 for every 100 m of depth."""
    values = np.add.outer(by_record, DEPTHS_M / 100)[..., None, None] + np.zeros((6, 6))
    return ("time", "depth", "lat", "lon"), values, {"units": units, **attributes}


def product(times, units="days since 2000-10-01", clock=None, **fields):
    axes = {"depth": ("depth", DEPTHS_M, {"units": "m"}), "lat": LATITUDES, "lon": LONGITUDES}
    return xr.Dataset(fields, axes | {"time": ("time", np.array(times, float), {"units": units, **(clock or {})})})


@pytest.fixture
def state(tmp_path):
    """A run's first state, its boundary and its notes, with these files as both initial and boundary profiles."""

    def _state(*parts, keys=None, base="shelf"):
        paths = [tmp_path / f"sea-{len(list(tmp_path.iterdir()))}-{n}" for n in range(len(parts))]
        for part, path in zip(parts, paths, strict=True):
            path.write_text(part) if isinstance(part, str) else part.to_netcdf(path)
        roles = ("initial", "boundary") if base == "shelf" else ("initial",)
        keys = (SHELF if base == "shelf" else {}) | {f"{role}.profiles": paths for role in roles} | (keys or {})
        scenario = load_scenario(base, keys)
        environment, period = build_environment(scenario, [])
        found = initial_state(scenario, environment, period, notes := [])
        return found, " ".join(notes)

    return _state


def top(found, days, pool=DIN):
    """The strips' top layer in mmol/m3, less what its depth adds."""
    values = found.boundary.at(days * DAY_S).pools_mg_per_m3[pool, :, 0] / (N if pool == DIN else SI) - 0.05
    assert np.ptp(values) < 0.05  # a strip may be shallower than the layer
    return np.median(values)


@pytest.mark.parametrize(
    ("unit", "mmol_per_m3"),
    [
        ("mmol/m^3", 1),
        ("umol/L", 1),
        ("mol m-3", 1000),
        ("micromoles_per_kilogram", 1.025),
        ("micro-mol kg-1", 1.025),
        ("mol/kg", 1.025e6),
        ("mMol N m-3", 1),
        ("millimole_N03 meter-3", 1),
        ("mmol NH4/m3", 1),
        ("mmol(N) m-3", 1),
    ],
)
def test_the_units_of_nitrogen(unit, mmol_per_m3):
    assert factor(unit, "mg N/m3") == pytest.approx(N * mmol_per_m3)
    assert factor("mmol SiO4 m-3", "mg Si/m3") == SI
    assert factor("mmol SiO4 m-3", "mg N/m3") is factor("mg NO3/L", "mg N/m3") is None


def test_nitrogen_is_summed_in_each_variables_unit_and_followed_in_time(state):
    sea = product(
        [-1, 1, 3],
        a=field([2, 4, 10], standard_name="mole_concentration_of_nitrate_in_sea_water"),
        NH4=field([1, 1, 1], "umol/kg"),
        no2=(("time", "depth", "lat", "lon"), np.full((3, 4, 6, 6), 1e-4), {"units": "mol m-3"}),
        po4=field([1, 1, 1]),
    )
    found, said = state(sea)
    others = 1.025 * 1.05 + 0.1
    assert np.median(found.pools_mg_per_m3[DIN, :, 0]) == pytest.approx(N * (3.05 + others))
    assert [top(found, days) for days in (2, 0, 1)] == pytest.approx(np.array([7, 3, 4]) + others)
    assert np.all(found.boundary.at(DAY_S).pools_mg_per_m3[DRSI, :, 0] == 60)
    assert "a (mmol m-3) + no2 (mol m-3) + NH4 (umol/kg) as din_mg_per_m3" in said
    assert "keep the values of their keys: drsi_mg_per_m3" in said and "does not cover" not in said


def test_cesm_stamps_a_mean_with_its_end_in_centimetres_and_a_year_of_365_days(state):
    clock = {"calendar": "noleap", "bounds": "time_bound"}
    sea = product([273, 304], "days since 2000-01-01", clock, NO3=field([2, 63]), SiO3=field([-3, -3]))
    sea = sea.assign(time_bound=(("time", "d2"), [[243.0, 273], [273, 304]]))
    sea = sea.assign_coords(depth=("depth", 100 * DEPTHS_M, {"units": "centimeters"}), lon=sea.lon - 360)
    found, said = state(sea.rename(depth="z_t"))
    assert top(found, 1) == pytest.approx(2 + 61 * 16 / 30.5)  # from 16 September to noon on 16 October
    assert not found.pools_mg_per_m3[DRSI, :, 0].any() and "SiO3 has negative values" in said


def atlas(month, letter="n"):
    meaning = f"moles_concentration_of_{'nitrate' if letter == 'n' else 'silicate'}_in_sea_water"
    fields = {
        f"{letter}_{kind}": field([value], "micromoles_per_liter", standard_name=meaning)
        for kind, value in (("sd", 99), ("an", month), ("mn", 77))
    }
    return product([372 + month], "months since 1955-01-01 00:00:00", {"climatology": "climatology_bounds"}, **fields)


MONTHS = np.arange(12) + 0.5
MID_MONTHS = (np.arange("2011-01", "2012-01", dtype="M8[M]").astype("M8[D]") - np.datetime64("2011-01-01")).astype(
    float
) + np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 2
CLIMATOLOGIES = {
    "a file a month": lambda: [atlas(month) for month in MONTHS[::-1]],
    "one dated year": lambda: [product(MID_MONTHS, "days since 2011-01-01", no3=field(MONTHS))],
    "roms": lambda: [product(30 * MONTHS, "days", {"cycle_length": 360.0}, NO3=field(MONTHS)).rename(time="no3_time")],
    "by month": lambda: [product(MONTHS, no3=field(MONTHS)).rename(time="month").assign_coords(month=range(1, 13))],
}


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("kind", CLIMATOLOGIES)
def test_a_climatology_comes_round_each_year(state, kind, repeats):
    keys = {"time.start": "2000-12-01", "time.days": 3000, "forcing.repeat": repeats}
    found, said = state(*CLIMATOLOGIES[kind](), keys=keys)
    for date, expected in (((2001, 1, 1), 6), ((2001, 4, 16), 3.5), ((2008, 7, 16, 12), 6.5), ((2008, 8, 1), 7)):
        assert top(found, (datetime(*date) - datetime(2000, 12, 1)).total_seconds() / DAY_S) == pytest.approx(expected)
    assert ("same time of year" in said) == (kind == "one dated year" and not repeats)


def test_an_annual_mean_is_steady_and_is_not_mixed_with_months(state):
    found, said = state(atlas(6.0), atlas(6.0, "i"))
    assert found.boundary is None and "each of n_an, i_an is a climatology of one record" in said
    assert np.median(found.pools_mg_per_m3[[DIN, DRSI], :, 0], axis=1) == pytest.approx([6.05 * N, 6.05 * SI])
    for months in ((5.5, 6.0, 6.5), (1.5, 4.5, 6.0, 7.5, 10.5), (1.5, 1.5)):
        with pytest.raises(InputError, match="no mixture"):
            state(*map(atlas, months))


def test_records_that_miss_the_run_are_held_with_a_note_or_repeated(state):
    sea = product([1, 2, 3], no3=field([1, 2, 6]))
    found, said = state(sea, keys={"time.days": 9})
    assert [top(found, days) for days in (0, 2.5, 9)] == pytest.approx([1, 4, 6])
    assert "runs from 2000-10-02 00:00 to 2000-10-04 00:00, and does not cover the run" in said
    found, said = state(sea, keys={"time.days": 9, "forcing.repeat": True})
    assert [top(found, days) for days in (0, 3.5, 8.5)] == pytest.approx([6, 3.5, 4]) and "cover" not in said


def test_times_may_count_months_or_give_no_date(state):
    found, _ = state(product(np.arange(24) + 0.5, "months since 2000-01-01", no3=field(np.arange(24))))
    assert top(found, 0) == pytest.approx(8 + 15 / 30.5)
    found, said = state(product([0, 1], "days", no3=field([1, 2])))
    assert found.boundary is None and "only the first of its 2 records" in said


def test_format_1_takes_the_first_record_of_only_what_it_names(state):
    sea = product([-1, 1], din_mg_per_m3=field([1, 3]), si=field([5, 5]))
    found, said = state(sea, keys={"format_version": 1})
    assert found.boundary is None and "only the first of the 2 records" in said
    assert np.median(found.pools_mg_per_m3[[DIN, DRSI], :, 0], axis=1) == pytest.approx([1.05 * N, 60])
    assert np.median(state(sea)[0].pools_mg_per_m3[[DIN, DRSI], :, 0], axis=1) == pytest.approx([2.05 * N, 5.05 * SI])


def test_a_mapping_and_constants_outweigh_what_is_found(state):
    sea = product([0, 2], no3=field([1, 3]), mine=field([10, 30]), si=field([5, 7]))
    found, said = state(sea, keys={"tables.boundary.columns.din_mg_per_m3": "mine"})
    assert top(found, 1) == pytest.approx(20) and "si is not used: tables.boundary.columns" in said
    found, said = state(sea, keys={"boundary.values": {"din_mg_per_m3": 7}})
    assert np.all(found.boundary.at(DAY_S).pools_mg_per_m3[DIN] == 7) and top(found, 1, DRSI) == pytest.approx(6)


@pytest.mark.parametrize("cut", [{"lat": [0], "lon": [0]}, {"lat": 0, "lon": 0}])
def test_one_column_serves_the_whole_map_with_a_note(state, cut):
    found, said = state(product([0, 2], no3=field([1, 3])).isel(cut).isel(depth=slice(None, None, -1)))
    assert top(found, 1) == pytest.approx(2) and "no3 is one profile" in said


def test_a_column_takes_the_nearest_profile_that_is_not_land(state):
    sea = product([0], no3=field([0]))
    sea["no3"] = (sea.no3 + sea.lon - 170).where(sea.lon != 175).assign_attrs(units="mmol/m3")
    keys = {"domain.longitude_deg": 175.2, "domain.latitude_deg": -36, "domain.layers_m": [40]}
    found, said = state(sea, keys=keys, base="column")
    np.testing.assert_allclose(found.pools_mg_per_m3[DIN, 0], N * np.array([6.2, 6.6, 7]))
    assert "has one record, of 2000-10-01 00:00" in said


@pytest.mark.parametrize("times", [("0", "2"), ("2000-10-01", "2000-10-03")])
def test_a_table_with_times_gives_changing_pools_and_cells(state, times):
    rows = [f"{times[1]},0,30,,4e6", f"{times[1]},3000,30,,4e6", f"{times[0]},0,10,5,0", f"{times[0]},3000,10,5,0"]
    found, _ = state("\n".join(["time,depth_m,din_mg_per_m3,drsi_mg_per_m3,diatom_cells_per_m3", *rows]))
    held = found.boundary.at(0.5 * DAY_S)
    np.testing.assert_allclose(held.pools_mg_per_m3[[DIN, DRSI], :, 0].T, [[15, 5]] * held.pools_mg_per_m3.shape[1])
    np.testing.assert_allclose(held.cells_per_m3[0, :, 0], 1e6)
    assert not held.cells_per_m3[:, :, 3].any() and not found.cells_per_m3[0].any()


@pytest.mark.parametrize(
    ("sea", "message"),
    [
        (product([0], po4=field([1])), "no nitrate or silicate"),
        (product([0], no3=field([1], "")), r"no units.*tables\.initial\.units"),
        (product([0], no3=field([1], "mg NO3/L")), "the unit 'mg NO3/L' of din_mg_per_m3 is not known"),
        (product([0], no3=field([1])).assign_coords(lon=LONGITUDES - 90), "no values near.*83 to 88"),
        (atlas(6.0).rename(n_an="a", n_mn="b"), "could each be nitrate"),
    ],
)
def test_files_that_do_not_fit_are_refused(state, sea, message):
    with pytest.raises(InputError, match=message):
        state(sea)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_run_holds_a_changing_boundary_and_books_it(run, tmp_path, variant):
    fields = {"no3": field([1, 9, 3]), "si": field([8, 2, 2]), "diatom_cells_per_m3": field([1e7, 9e7, 4e7], "m-3")}
    product([0, 0.25, 0.5], **fields).to_netcdf(tmp_path / "sea.nc")
    keys = {"boundary.profiles": tmp_path / "sea.nc", "time.days": 0.5, "output.every_hours": 3, "variant": variant}
    file = run("shelf", SHELF | keys | {"ensembles.per_metre": 1})
    np.testing.assert_allclose(file["fields/din"][:, 0, -1, -1] / N - 0.05, [1, 5, 9, 6, 3], rtol=1e-6)
    np.testing.assert_allclose(file["fields/cells"][:, 0, 0, -1, -1], [1e7, 5e7, 9e7, 6.5e7, 4e7], rtol=1e-5)
    for element in ("carbon", "nitrogen", "silicon"):
        added = sum(file[f"budget/{element}_{term}"][-1] for term in ("sources", "boundary_in"))
        start, end = total_mg(file, element, 0), total_mg(file, element, -1)
        assert abs(end - start - added + file[f"budget/{element}_boundary_out"][-1]) < 1e-10 * start


def test_real_cesm_and_copernicus(shared_data):
    def first_pools(name, keys):
        keys |= {"initial.profiles": shared_data / "nutrients" / name, "domain.depth_m": 150, "domain.layers_m": [0.5]}
        scenario = load_scenario("column", keys)
        return initial_state(scenario, *build_environment(scenario, []), []).pools_mg_per_m3[:, 0]

    depth_m = np.arange(0.25, 150, 0.5)
    pools = first_pools("cesm.nc", {"domain.longitude_deg": 345, "domain.latitude_deg": 56, "time.start": "2012-07-02"})
    with xr.open_dataset(shared_data / "nutrients/cesm.nc") as sea:
        sea = sea.sel(lon=-15, lat=56).astype(float).mean("time")
        np.testing.assert_allclose(pools[DIN], N * np.interp(depth_m, sea.z_t / 100, sea.NO3 + sea.NH4), rtol=1e-6)
        np.testing.assert_allclose(pools[DRSI], SI * np.interp(depth_m, sea.z_t / 100, sea.SiO3), rtol=1e-6)
    pools = first_pools("cmems_no3.nc", {"time.start": "2024-01-02"})
    with xr.open_dataset(shared_data / "nutrients/cmems_no3.nc") as sea:
        nitrate = np.interp(depth_m, sea.depth, sea.no3.sel(time="2024-01-02").squeeze())
        np.testing.assert_allclose(pools[DIN], N * nitrate, atol=0.5)  # a layer's mean, where the profile bends
    ((_, lines),), _ = describe_products([read_header(shared_data / "nutrients/cmems_no3.nc")])
    assert "nutrients" in lines[0][1] and ("missing", "silicate") in lines
