"""Ocean-model output: each quirk on a small look-alike, then the real files."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from look_alikes import CURRENT, DEPTH_M, celsius, projected, roms, z_levels
from scipy import stats
from scipy.ndimage import convolve1d
from support import (
    FALSE_ALARM,
    INERT,
    ONE_TAXON,
    SIGMAS,
    assert_all_in_water,
    assert_counts_match,
    cell_indices,
    contents,
    snapshot,
    total_mg,
)

import phytowalk
from phytowalk import InputError, load_scenario

QUICK = {"ensembles.per_metre": 0.5, "time.days": 0.125}


def saved(folder, sea, name="sea.nc"):
    sea.to_netcdf(folder / name)
    return folder / name


def packed(sea):
    for name in ("uo", "vo", "thetao"):
        sea[name].encoding = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -30000}
    return sea


def stale_ranges(sea):
    sea["time"].attrs["valid_max"], sea["thetao"].attrs["valid_max"] = 0.0, 1.0
    return sea


def as_croco(sea):
    attributes = {"Cs_r": sea.Cs_r.values, "sc_r": sea.s_rho.values, "hc": 20.0, "VertCoordType": "NEW"}
    sea = sea.drop_vars(["Cs_r", "hc", "Vtransform", "s_rho"]).rename(ocean_time="time").assign_attrs(attributes)
    return sea.assign(u=sea.u.rename(eta_u="eta_rho"), v=sea.v.rename(xi_v="xi_rho"))


QUIRKS = {
    "ROMS transform 2": roms,
    "ROMS transform 1": lambda: roms(1),
    "ROMS turned past south": lambda: roms(angle_deg=200),
    "ROMS stretched": lambda: roms(stretch=1.1),
    "ROMS without metrics": lambda: roms().drop_vars(["pm", "pn", "angle"]),
    "ROMS with x first": lambda: roms().transpose("xi_rho", "xi_u", "xi_v", ...),
    "ROMS faces as many as columns": lambda: roms(shape=(9, 10)).isel(
        eta_rho=slice(8), eta_u=slice(8), xi_rho=slice(9), xi_v=slice(9)
    ),
    "ROMS stretching parameters": lambda: roms().drop_vars("Cs_r").assign(Vstretching=4, theta_s=3.0, theta_b=0.0),
    "CROCO": lambda: as_croco(roms()),
    "z levels": z_levels,
    "x before y": lambda: z_levels().transpose("time", "lon", "lat", "depth"),
    "north first": lambda: z_levels().isel(lat=slice(None, None, -1)),
    "bottom first": lambda: z_levels().isel(depth=slice(None, None, -1)),
    "positive up": lambda: (sea := z_levels()).assign_coords(depth=("depth", -sea.depth.values, {"positive": "up"})),
    "0 to 360": lambda: z_levels(300),
    "date line": lambda: (sea := z_levels(179.8)).assign_coords(
        lon=sea.lon.copy(data=(sea.lon.values + 180) % 360 - 180)
    ),
    "packed": lambda: packed(z_levels()),
    "stale valid ranges": lambda: stale_ranges(z_levels()),
    "undeclared fill": lambda: z_levels().fillna(1e37),
    "land as zero": lambda: z_levels().fillna(0),
    "kelvin": lambda: (sea := z_levels()).assign(thetao=(sea.thetao + 273.15).assign_attrs(units="K")),
    "centimetres": lambda: (sea := z_levels()).assign(
        {n: (sea[n] * 100).assign_attrs(units="cm/s") for n in ("uo", "vo")}
    ),
    "projected": projected,
    "projected, y falling": lambda: projected().isel(Y=slice(None, None, -1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("quirk", QUIRKS)
def test_every_layout_gives_the_same_sea(run, tmp_path, quirk):
    file = run("shelf", INERT | ONE_TAXON | QUICK | {"forcing.path": saved(tmp_path, QUIRKS[quirk]())})
    fields, upper = file["fields"], file["depth"][:] < 70
    np.testing.assert_allclose(fields["bed_depth"], DEPTH_M)
    np.testing.assert_allclose(fields["u_east"][-1] + 1j * fields["v_north"][-1], CURRENT, rtol=0.01)
    np.testing.assert_allclose(fields["temperature"][-1, upper, 2, 2], celsius(file["depth"][upper]), atol=0.03)
    np.testing.assert_allclose(fields["detritus_n"][-1], 205, rtol=1e-11)

    # Ensembles go with the current by their own longitudes and latitudes.
    first, last = (np.flatnonzero(file["ensembles/id"][rows] < 2**32) + rows.start for rows in halves(file))
    _, before, after = np.intersect1d(
        file["ensembles/id"][:][first], file["ensembles/id"][:][last], return_indices=True
    )
    east, north = (
        file["ensembles"][n][:][last][after] - file["ensembles"][n][:][first][before] for n in ("longitude", "latitude")
    )
    moved_m = 111_195 * np.median(east) * np.cos(np.radians(fields["latitude"][:].mean())) + 111_195j * np.median(north)
    assert abs(moved_m / (CURRENT * 10_800) - 1) < 0.1


def halves(file):
    first, second = file["ensembles/count"][:]
    return slice(0, first), slice(first, first + second)


def test_roms_land_may_decode_to_a_number(run, tmp_path):
    clean, dirty = roms(island=True), roms(island=True)
    dirty["u"][:, :, 3:5, 3:5], dirty["temp"][:, :, 3:5, 4] = 9.0, 0.0
    first, second = (
        run("shelf", QUICK | {"forcing.path": saved(tmp_path, s, n)}) for s, n in ((clean, "a.nc"), (dirty, "b.nc"))
    )
    assert first["fields/bed_depth"][3, 4] == 0 and "non-divergent changed them by up to" in first.attrs["notes"]
    assert np.array_equal(first["fields/din"], second["fields/din"])


def test_files_may_be_split_by_time_by_variable_and_from_their_grid(run, tmp_path):
    sea = roms(island=True)
    sea["u"] = sea.u * xr.DataArray([1, 2, -1], dims="ocean_time")
    whole = run("shelf", {"forcing.path": saved(tmp_path, sea)})
    grid_names = ["h", "lon_rho", "lat_rho", "mask_rho", "pm", "pn", "angle"]
    grid, rest = saved(tmp_path, sea[grid_names], "grid.nc"), sea.drop_vars(grid_names)
    for name, part in (("a", rest.drop_vars("u")), ("b", rest[["u"]])):
        for number, records in enumerate(([1, 2], [0, 1])):  # out of order, and overlapping
            saved(tmp_path, part.isel(ocean_time=records), f"part-{name}{number}.nc")
    split = run("shelf", {"forcing.path": tmp_path / "part-*.nc", "forcing.grid": grid})
    assert whole["time"][-1] == 0.5 and np.array_equal(snapshot(whole)["x"], snapshot(split)["x"])
    with pytest.raises(InputError, match=r"lacks h \(or set forcing.grid\)"):
        run("shelf", {"forcing.path": tmp_path / "part-*.nc"})
    with pytest.raises(InputError, match="u has no record at 2001-02-27 00"):
        run("shelf", {"forcing.path": [tmp_path / "part-a?.nc", tmp_path / "part-b0.nc"], "forcing.grid": grid})


@pytest.mark.slow
@pytest.mark.parametrize(("calendar", "day_in_march"), [("standard", 2), ("noleap", 2), ("360_day", 0)])
def test_calendars(run, tmp_path, calendar, day_in_march):
    keys = {"forcing.path": saved(tmp_path, z_levels(hours=(0, 72, 144), calendar=calendar)), "variant": "eulerian"}
    with xr.open_datatree(run("shelf", keys | {"time.days": 3}).filename) as tree:
        assert tree["time"].dt.day[-1] == (day_in_march or 30)
    late = phytowalk.check(load_scenario("shelf", keys | {"time.start": "2001-03-01"}))
    assert late.steps == 96 * (4 if day_in_march else 2)


def test_times_with_no_origin_need_the_key(tmp_path):
    sea = roms()
    sea["ocean_time"].attrs["units"] = "hours"
    keys = {"forcing.path": saved(tmp_path, sea)}
    with pytest.raises(InputError, match=r"forcing\.time_origin"):
        phytowalk.check(load_scenario("shelf", keys))
    assert phytowalk.check(load_scenario("shelf", keys | {"forcing.time_origin": "1999-05-01"})).start.year == 1999


def test_a_run_longer_than_its_forcing_is_refused_unless_it_repeats(run, tmp_path):
    sea = z_levels()
    sea["thetao"] = sea.thetao + xr.DataArray([0, 1, 4], dims="time")
    keys = {"forcing.path": saved(tmp_path, sea), "time.days": 1, "output.every_hours": 3, "variant": "eulerian"}
    with pytest.raises(InputError, match=r"covers days 0 to 0\.5.*forcing\.repeat"):
        run("shelf", keys)
    surface = run("shelf", keys | {"forcing.repeat": True})["fields/temperature"][:, 0, 2, 2]
    np.testing.assert_allclose(surface - surface[0], [0, 0.5, 1, 2.5, 4, 2, 0, 0.5, 1], atol=1e-5)


def test_a_missing_field_is_never_supplied_silently(run, tmp_path):
    keys = QUICK | {"forcing.path": saved(tmp_path, z_levels().drop_vars(["thetao", "so"]))}
    with pytest.raises(InputError, match=r"forcing\.temperature_celsius.*forcing\.salinity"):
        run("shelf", keys)
    file = run("shelf", keys | {"forcing.temperature_celsius": 9, "forcing.salinity": 30})
    np.testing.assert_allclose(file["fields/temperature"], 9)
    assert "derived from shear and stratification" in file.attrs["notes"] and "built-in sources" in file.attrs["notes"]


def test_negative_diffusivities_are_raised_and_reported(run, tmp_path):
    sea = roms()
    sea["AKt"][:, :10] = -1e-3
    file = run("shelf", QUICK | {"forcing.path": saved(tmp_path, sea)})
    assert file["fields/diffusivity"][0, [0, -1], 2, 2] == pytest.approx([2e-3, 1e-6])
    assert "Negative diffusivities" in file.attrs["notes"]


def test_a_region_and_layers_can_be_chosen(run, tmp_path):
    keys = QUICK | {"forcing.path": saved(tmp_path, z_levels(300)), "domain.layers_m": [25]}
    fields = run("shelf", keys | {"domain.region": [-59.91, -59.69, 40.04, 40.21]})["fields"]
    assert fields["cell_volume"].shape == (4, 4, 5) and fields["longitude"][0, 0] == pytest.approx(300.1)
    with pytest.raises(InputError, match=r"domain\.region.*spans longitudes 300"):
        run("shelf", keys | {"domain.region": [0, 1, 40, 41]})


def assert_uniform_by_volume(file):
    assert_all_in_water(file)
    volume = file["fields/cell_volume"][:]
    counts = np.zeros(volume.shape)
    np.add.at(counts, cell_indices(file, snapshot(file)), snapshot(file)["cells"])
    # Ensembles differ in size with their column's area, so the variance of a share is the sum of its squared sizes.
    sizes = snapshot(file)["cells"]
    unit = (sizes**2).sum() / sizes.sum()
    for axes in (0, (1, 2)):
        found, wanted = counts.sum(axis=axes) / unit, volume.sum(axis=axes) * 3e8 / unit
        assert_counts_match(found[wanted > 20], wanted[wanted > 20])
    np.testing.assert_allclose(file["fields/detritus_n"][-1][volume > 0], 205, rtol=1e-10)


@pytest.mark.slow
def test_inert_ensembles_stay_uniform_on_a_stretched_chart(run, tmp_path):
    sea = roms(stretch=1.15, island=True, hours=(0, 96))
    sea["pm"] = sea.pm * 0.9 ** xr.DataArray(np.arange(8), dims="eta_rho")  # a fan, so that faces differ in width
    sea["u"] = sea.u * (1 + 2 * sea.s_rho)
    keys = {"forcing.path": saved(tmp_path, sea), "domain.boundaries": "closed", "mixing.horizontal_m2_per_s": 300}
    assert_uniform_by_volume(run("shelf", INERT | ONE_TAXON | keys | {"ensembles.per_metre": 15}))


@pytest.mark.slow
@pytest.mark.parametrize("boundaries", ["open", "closed"])
def test_random_steps_as_long_as_a_column_keep_the_concentration_uniform(run, tmp_path, boundaries):
    path, mixing = saved(tmp_path, roms(stretch=1.05, island=True, hours=(0, 12))), 2 * 0.99 * 2000**2 / (6 * 900)
    keys = {"forcing.path": path, "domain.boundaries": boundaries, "mixing.horizontal_m2_per_s": mixing}
    file = run("shelf", INERT | ONE_TAXON | keys | {"ensembles.per_metre": 60})
    assert file.attrs["horizontal_substeps"] == 2 * 48
    volume, inner = file["fields/cell_volume"][:], file["fields/boundary_strip"][:] == 0
    cells, inner = (file["fields/cells"][-1, 0] * volume).sum(axis=0), inner & (volume[0] > 0)
    shares, counts = cells[inner] / volume.sum(axis=0)[inner] / 3e8, file["fields/ensembles"][-1, 0].sum(axis=0)[inner]
    # Ensembles differ in size, as their first columns do in area, which adds under a tenth to the noise.
    assert np.all(np.abs(shares - 1) < 1.1 * stats.norm.isf(FALSE_ALARM / 2 / len(counts)) / np.sqrt(counts))
    assert abs(np.average(shares, weights=counts) - 1) < 1.1 * SIGMAS / np.sqrt(counts.sum())


@pytest.mark.slow
def test_threads_that_share_the_reading_and_the_booking_give_one_threads_bits(run, tmp_path):
    sea = roms(shape=(30, 31), island=True, hours=(0, 1, 2, 3))
    for name in ("u", "v", "temp", "AKt"):
        sea[name] = sea[name] * np.random.default_rng(1).uniform(0.5, 1.5, sea[name].shape)
    keys = QUICK | {"forcing.path": saved(tmp_path, sea), "variant": "bo-le", "mixing.horizontal_m2_per_s": 500}
    one, three = (contents(run("shelf", keys, threads).filename) for threads in (1, 3))
    assert one == three


@pytest.mark.long
def test_memory_does_not_grow_with_the_length_of_the_forcing(tmp_path):
    def peak(records):
        path = saved(tmp_path, z_levels(hours=np.arange(records) / 4, shape=(60, 60)).astype("f4"), f"{records}.nc")
        keys = {"forcing.path": str(path), "ensembles.per_metre": 0.1, "biology.enabled": False, "transport.bin_m": 5}
        code = f"""import phytowalk, resource
phytowalk.run(phytowalk.load_scenario("shelf", {keys}), r"{path}.h5", overwrite=True)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""
        # A process inherits its parent's peak, so it is started through a small one.
        launcher = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {code!r}], check=True)"
        return int(subprocess.run([sys.executable, "-c", launcher], capture_output=True, check=True).stdout)

    peak(2)  # compiles
    assert peak(100) == pytest.approx(peak(10), rel=0.1)  # the 90 more records would take 100 MB


def test_inspect_says_what_it_found_and_what_is_missing(tmp_path):
    report = phytowalk.inspect(
        [saved(tmp_path, roms().drop_vars("AKt")), saved(tmp_path, z_levels().drop_vars("so"), "z.nc")]
    )
    for words in ("ROMS", "9 by 8 columns", "30 degrees", "2001-02-27 12:00", "derived from shear", "forcing.salinity"):
        assert words in report


REAL = {
    "roms_norfjords.nc": 1 / 12,
    "roms_nordic4km.nc": 1,
    "hycom.nc": 1,
    "glorys.nc": 2,
    "norkyst800_zlevels.nc": 1 / 12,
}


@pytest.mark.long
@pytest.mark.parametrize("name", REAL)
def test_real_flows_keep_inert_ensembles_uniform_and_budgets_closed(run, shared_data, name):
    keys = {"forcing.path": shared_data / "ocean" / name, "time.days": REAL[name]}
    sample = {"ensembles.per_metre": 20 if "nor" in name and "4km" not in name else 1 if "4km" in name else 0.1}
    assert_uniform_by_volume(run("shelf", keys | INERT | ONE_TAXON | sample | {"domain.boundaries": "closed"}))
    file = run("shelf", keys | {"ensembles.per_metre": 0.5})
    for element in ("carbon", "nitrogen", "silicon"):
        booked = file[f"budget/{element}_boundary_in"][-1] - file[f"budget/{element}_boundary_out"][-1]
        assert total_mg(file, element, -1) == pytest.approx(total_mg(file, element, 0) + booked, rel=1e-10)


def surface_current(path):
    """East + i north near the surface of the first record, by the products' own conventions."""
    with netCDF4.Dataset(path) as file:
        if "s_rho" in file["u"].dimensions if "u" in file.variables else False:
            rows, cols = file["h"].shape
            u, v = (np.ma.filled(file[n][0, -1] * (file[f"mask_{n}"][:] > 0.5), 0) for n in "uv")
            along = np.zeros((rows, cols), complex)
            along[1:-1, 1:-1] = (
                u[1:-1, : cols - 2] + u[1:-1, 1 : cols - 1] + 1j * (v[: rows - 2, 1:-1] + v[1 : rows - 1, 1:-1])
            ) / 2
            return along * np.exp(1j * file["angle"][:])
        u, v = next(
            pair
            for pair in (("uo", "vo"), ("water_u", "water_v"), ("u_eastward", "v_northward"))
            if pair[0] in file.variables
        )
        # Going from centres to faces and back is a 1-2-1 filter, which a coarsened field feels.
        east, north = (convolve1d(np.ma.filled(file[n][0, 0], 0.0), [0.25, 0.5, 0.25], a) for n, a in ((u, 1), (v, 0)))
        return east + 1j * north


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:invalid value encountered in cast")
@pytest.mark.parametrize("name", REAL)
def test_real_currents_read_back_in_speed_and_direction(run, shared_data, name):
    path = shared_data / "ocean" / name
    fields = run("shelf", {"forcing.path": path, "time.days": 1 / 96, "variant": "eulerian"})["fields"]
    inside = (fields["bed_depth"][:] > 0) & (fields["boundary_strip"][:] == 0)
    ours, theirs = (fields["u_east"][0, 0] + 1j * fields["v_north"][0, 0])[inside], surface_current(path)[inside]
    fit = np.vdot(theirs, ours) / np.vdot(theirs, theirs)
    assert abs(np.degrees(np.angle(fit))) < 5
    assert abs(fit) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_three_nordic_days_give_the_result_of_the_whole_file(run, shared_data):
    names = "roms_nordic4km.nc", "roms_nordic4km_day*.nc"
    whole, split = (
        run("shelf", {"forcing.path": shared_data / "ocean" / name, "ensembles.per_metre": 0.5}) for name in names
    )
    assert whole["time"][-1] == 2
    for name in ("fields/din", "ensembles/carbon", "ensembles/longitude"):
        assert np.array_equal(whole[name], split[name])


def test_the_stripped_file_is_refused_with_its_missing_variables(shared_data):
    with pytest.raises(InputError, match="lacks Cs_r, hc"):
        phytowalk.check(load_scenario("shelf", {"forcing.path": shared_data / "ocean" / "roms_doppio_stripped.nc"}))
