"""A moving surface and drying flats, against exact tides and conservation."""

import h5py
import numpy as np
import pytest
from support import SIGMAS, VARIANTS, assert_counts_match, contents, first_forcing, snapshot
from tidal_seas import Estuary, Thacker, as_roms, centres, exact_paths, inert_keys, paths

import phytowalk
from phytowalk import InputError

POOLS = {"carbon": ("net_dic", "detritus_c"), "nitrogen": ("din", "detritus_n"), "silicon": ("drsi", "detritus_si")}
BAY = Estuary(head_m=4.0)
QUICK = {"domain.layers_m": [1.0, 2.0], "ensembles.per_metre": 3, "output.every_hours": 1, "forcing.repeat": True}


def written(folder, sea, **options):
    as_roms(sea, **options).to_netcdf(path := folder / "sea.nc")
    return path


@pytest.fixture(scope="module")
def flats(tmp_path_factory):
    """An estuary that dries, for a little under a tide; repeated, that makes a whole one."""
    return written(tmp_path_factory.mktemp("flats"), Estuary(), periods=23 / 24, left_m=0.1)


def test_water_in_a_sloping_bay_makes_its_exact_excursions(run, tmp_path):
    file = run("shelf", inert_keys(BAY, written(tmp_path, BAY)) | {"ensembles.per_metre": 0.5})
    times_s, got, _ = paths(file.filename)
    exact = exact_paths(BAY, got[0].real + 1j * (got[0].imag // 500 * 500 + 250), times_s)  # the file has rows
    inside = (exact.real.max(axis=0) < 5500) & (exact.real.min(axis=0) > -5000)
    got_m, exact_m = np.ptp(got.real[:, inside], axis=0), np.ptp(exact.real[:, inside], axis=0)
    assert inside.sum() > 200 and np.median(exact_m) > 2000
    assert np.quantile(abs(got_m / exact_m - 1), 0.9) < 0.05

    fields, t = file["fields"], file["time"][:][:, None] * 86400
    is_inner = (fields["bed_depth"][:] > 0) & (fields["boundary_strip"][:] == 0)
    z = centres(BAY)[is_inner]
    assert fields["sea_level"][:][:, is_inner] == pytest.approx(BAY.level_m(z, t), abs=0.002)
    water_m = fields["water_volume"][:].sum(axis=1)[:, is_inner] / BAY.width_m**2
    assert water_m == pytest.approx(BAY.bed_m(z) + BAY.level_m(z, t), abs=0.003)
    assert fields["bed_elevation"][:][is_inner] == pytest.approx(-BAY.bed_m(z))
    error = fields["u_east"][:, 0][:, is_inner] - BAY.velocity(z, t).real
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(BAY.velocity(z, t))


def thacker_errors(run, folder, sea):
    """Each ensemble's greatest distance from its exact path, over the distance across its circle; and its cells."""
    keys = inert_keys(sea, written(folder, sea)) | {"ensembles.per_metre": 0.3, "domain.layers_m": [5.0]}
    file = run("shelf", keys | {"transport.walk": "implicit"})
    times_s, got, cells = paths(file.filename)
    is_wet = abs(got[0] - sea.orbit_m) < sea.radius_m - sea.width_m
    errors = abs(got - exact_paths(sea, got[0], times_s)).max(axis=0) / (2 * sea.orbit_m)
    return file, errors[is_wet], cells[is_wet], got


@pytest.mark.slow
def test_thackers_basin_dries_and_floods_along_the_exact_paths_with_nothing_lost(run, tmp_path):
    means = []
    for sea in (Thacker(1000, 20), Thacker(500, 40)):
        file, errors, cells, got = thacker_errors(run, tmp_path, sea)
        means.append(np.average(errors, weights=cells))
    assert means[1] < 0.05 and means[1] < 0.6 * means[0]
    volume_m3 = file["fields/water_volume"][:]
    depth_m = volume_m3.sum(axis=1) / sea.width_m**2
    assert np.sum((depth_m.min(axis=0) < 0.051) & (depth_m.max(axis=0) > 1)) > 400
    assert volume_m3.sum(axis=(1, 2, 3)) == pytest.approx(volume_m3[0].sum(), rel=1e-12)
    assert file["totals/cells"][:, 0] == pytest.approx(file["totals/cells"][0, 0], rel=1e-12)
    waiting = (abs(got[0]) > sea.radius_m + sea.orbit_m + sea.width_m) & (abs(got[0]) < 11_000)
    assert waiting.sum() > 100 and np.all(got[:, waiting] == got[0, waiting])


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_matter_is_kept_under_a_tide_with_drying(run, flats, variant):
    keys = {"forcing.path": flats, "variant": variant, "time.days": 1, "biology.benthic_grazing_m_per_day": 2}
    river = {"longitude_deg": -0.05, "latitude_deg": 0.0, "flow_m3_per_s": [5.0] * 12}
    river |= {"din_mg_per_m3": [900.0] * 12, "drsi_mg_per_m3": [900.0] * 12}
    file = run("shelf", QUICK | keys | {"sources.river": river, "output.ensembles_every_hours": 1})
    fields, budget, volume_m3 = file["fields"], file["budget"], file["fields/water_volume"][:]
    for element, pools in POOLS.items():
        gridded = sum((fields[pool][:] * volume_m3).sum(axis=(1, 2, 3)) for pool in pools)
        living = (fields[element][:].sum(axis=1) * volume_m3).sum(axis=(1, 2, 3))
        if not variant.endswith("eulerian"):
            rows = [snapshot(file, index) for index in range(len(living))]
            assert living == pytest.approx([own["cells"] @ own[element] for own in rows], rel=1e-12)
        came = (
            budget[f"{element}_boundary_in"][:] - budget[f"{element}_boundary_out"][:] + budget[f"{element}_sources"][:]
        )
        assert np.ptp(gridded) > 0.1 * gridded[0]
        assert gridded + living - came == pytest.approx(gridded[0] + living[0], rel=1e-10)
    assert budget["nitrogen_sources"][-1] > 0 and file["totals/benthic_grazing"][-1].sum() > 0
    assert min(fields[name][:].min() for name in ("din", "drsi", "detritus_n", "cells")) >= 0


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_uniform_concentration_stays_uniform(run, flats, variant):
    keys = {"forcing.path": flats, "variant": variant, "time.days": 1.2, "biology.enabled": False}
    fields = run("shelf", QUICK | keys)["fields"]
    is_water, depth_m = fields["cell_volume"][:] > 0, fields["water_volume"][:].sum(axis=1) / 500**2
    assert np.sum((depth_m.min(axis=0) < 0.101) & (depth_m.max(axis=0) > 1)) > 20
    assert fields["din"][:][:, is_water] == pytest.approx(10, rel=1e-10)
    if variant.endswith("eulerian"):
        assert fields["cells"][:, 0][:, is_water] == pytest.approx(fields["cells"][0, 0].max(), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("spreading", [0, 20])
def test_inert_ensembles_stay_uniform_by_volume(run, flats, spreading):
    keys = {"forcing.path": flats, "biology.enabled": False, "mixing.horizontal_m2_per_s": spreading}
    keys |= {"ensembles.per_metre": 400, "taxa.dinoflagellate.initial_cells_per_m3": 0, "time.days": 1}
    fields = run("shelf", QUICK | keys | {"output.every_hours": 3})["fields"]
    is_inner = (fields["cell_volume"][:] > 0) & (fields["boundary_strip"][:] == 0)
    for record in (1, 3, 5, 7):  # high and low water, twice
        counts, volume_m3 = fields["ensembles"][record, 0][is_inner], fields["water_volume"][record][is_inner]
        assert_counts_match(counts, volume_m3)
        assert abs(counts.sum() - 400 * volume_m3.sum() / 500**2) < SIGMAS * np.sqrt(counts.sum())


@pytest.mark.slow
def test_strips_give_their_full_concentration_under_a_rigid_lid_too(run, tmp_path):
    keys = inert_keys(sea := Channel(), written(tmp_path, sea), steps=96) | {"ensembles.per_metre": 500}
    keys |= {"forcing.sea_level": "rigid", "domain.layers_m": [4.0], "output.ensembles_every_hours": 99}
    counts = run("shelf", keys)["fields/ensembles"][-1, 0, 0, 2:-2, 1:-1]
    assert abs(counts.mean() - 2000) < SIGMAS * np.sqrt(2000 / counts.size)


class Channel(Estuary):
    """Open at both ends, with a steady current."""

    def bed_m(self, z):
        return 4.0 + 0 * z.real

    def level_m(self, z, t):
        return 0.0 * z.real * t

    def velocity(self, z, t):
        return 0.5 + 0j * z * t

    def is_sea(self, z):
        return abs(z.imag) < 1000


class Raised(Estuary):
    """A still sea 4 m deep at rest, whose surface stands 6 m higher."""

    def bed_m(self, z):
        return 4.0 + 0 * z.real

    def level_m(self, z, t):
        return 6.0 + 0 * z.real * t

    def velocity(self, z, t):
        return 0j * z * t


class Deep(Raised):
    """The same water, over a deeper datum."""

    def bed_m(self, z):
        return 10.0 + 0 * z.real

    def level_m(self, z, t):
        return 0.0 * z.real * t


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "eulerian"])
def test_light_swimming_sinking_mixing_and_grazing_work_in_true_metres(run, tmp_path, variant):
    files = []
    for sea, layer_m in ((Raised(1000), 0.4), (Deep(1000), 1.0)):
        keys = {"forcing.path": written(tmp_path, sea), "domain.layers_m": [layer_m], "transport.bin_m": layer_m / 4}
        keys |= {"domain.boundaries": "closed", "forcing.sea_level": "file"}
        keys |= {"variant": variant, "time.days": 0.5, "output.every_hours": 6, "ensembles.per_metre": 20}
        files.append(run("shelf", keys | {"biology.benthic_grazing_m_per_day": 5, "mixing.constant_m2_per_s": 3e-4}))
    raised, deep = files
    # The same draws make the two alike far within noise, but for the walk's rung of 2% in the stretch.
    tolerance = 1e-6 if variant == "eulerian" else 0.01
    for name in ("net_carbon_production", "gross_carbon_production", "benthic_grazing", "carbon"):
        assert raised["totals"][name][-1] == pytest.approx(deep["totals"][name][-1], rel=tolerance), name
    for name in ("light", "din", "detritus_c", "carbon"):
        profiles = [np.nanmean(file["fields"][name][-1][..., 1:-1, 1:-1], axis=(-2, -1)) for file in files]
        assert profiles[0] == pytest.approx(profiles[1], abs=3 * tolerance * float(profiles[1].max())), name
        assert np.ptp(profiles[1]) > 0.05 * profiles[1].max()
    if variant == "le":
        assert 9.9 < snapshot(raised)["depth"].max() <= 10


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["lae", "eulerian"])
def test_threads_and_resuming_give_the_same_bits(tmp_path, flats, variant):
    keys = QUICK | {"forcing.path": flats, "variant": variant, "time.days": 0.75, "output.ensembles_every_hours": 3}
    whole = phytowalk.load_scenario("shelf", keys)
    phytowalk.run(whole, tmp_path / "whole.h5", threads=1)
    for days in (0.125, 0.375, 0.75):  # high water, and low
        phytowalk.run(phytowalk.load_scenario(whole, {"time.days": days}), tmp_path / "legs.h5", threads=2, resume=True)
    assert contents(tmp_path / "legs.h5") == contents(tmp_path / "whole.h5")


@pytest.mark.slow
def test_check_shows_the_correction_and_says_when_it_is_large(cli, tmp_path, caplog):
    def checked(*keys):
        caplog.clear()
        status, out, err = cli("check", "shelf", *(f"--set={key}" for key in ("forcing.path=sea.nc", *keys)))
        assert status == 0
        return float(out.split("corrected by ")[1].split("%")[0]), out + err + caplog.text

    written(tmp_path, BAY)
    percent, said = checked()
    assert percent < 2 and "over a tenth" not in said and "resolve a tide" not in said
    for key in ("forcing.sea_level=rigid", "format_version=1", "domain.boundaries=closed"):
        percent, said = checked(key)
        assert percent > 95 and "over a tenth" in said and 'forcing.sea_level = "file"' in said
    data = as_roms(BAY)
    data.assign(u=data["u"].copy(data=data["u"] * 0.8)).to_netcdf(tmp_path / "sea.nc")
    percent, said = checked()
    assert percent == pytest.approx(25, abs=2) and "over a tenth" in said
    data.isel(ocean_time=slice(None, None, 6)).to_netcdf(tmp_path / "sea.nc")
    assert "Records 3.1 h apart do not resolve a tide" in checked()[1]


def test_a_sea_level_that_cannot_be_used_is_refused_or_noted(tmp_path):
    data, keys = as_roms(BAY), {"forcing.path": tmp_path / "sea.nc"}
    data.drop_vars("zeta").to_netcdf(keys["forcing.path"])
    assert first_forcing(keys).environment.flow.correction > 0.95
    with pytest.raises(InputError, match="has no sea level"):
        first_forcing(keys | {"forcing.sea_level": "file"})
    data.assign(zeta=data["zeta"] - 50).to_netcdf(keys["forcing.path"])
    with pytest.raises(InputError, match="leaves no water"):
        first_forcing(keys)
    data["zeta"][:, 3, 20] = np.nan
    data.to_netcdf(keys["forcing.path"])
    found = first_forcing(keys)
    assert any("too deep to be dry" in note for note in found.notes) and found.environment.flow.correction < 0.05

    data.drop_vars("zeta").to_netcdf(keys["forcing.path"])
    as_roms(BAY)[["zeta"]].isel(ocean_time=slice(None, None, 2)).to_netcdf(tmp_path / "level.nc")
    found = first_forcing({"forcing.path": [tmp_path / "sea.nc", tmp_path / "level.nc"]})
    assert any("the surface cannot move with it" in note for note in found.notes)


def test_water_cut_off_from_the_sea_keeps_its_volume_and_that_is_said(run, tmp_path, caplog):
    data = as_roms(BAY)
    data["h"][:, 12] = -5.0  # a dam, behind which the file's level still moves
    data.to_netcdf(tmp_path / "sea.nc")
    volume_m3 = run("shelf", {"forcing.path": tmp_path / "sea.nc", "ensembles.per_metre": 0.5})["fields/water_volume"][
        :
    ]
    assert volume_m3[..., :12].sum(axis=(1, 2, 3)) == pytest.approx(volume_m3[0, ..., :12].sum(), rel=1e-12)
    assert "strayed from the files' by up to 1.50 m" in caplog.text


def test_cook_inlet_dries_as_its_model_has_it(run, shared_data):
    path = shared_data / "ocean/roms_ciofs_wetdry/ciofs_nowcast.nc"
    keys = {"forcing.path": path, "forcing.vtransform": 1, "forcing.temperature_celsius": 8, "output.every_hours": 0.25}
    file = run("shelf", keys)
    with h5py.File(path) as raw:
        depth_m, is_wet = raw["h"][:] + raw["zeta"][:], raw["wetdry_mask_rho"][:] > 0.5
    fields = file["fields"]
    ours_m = fields["sea_level"][:][[0, -1]] - fields["bed_elevation"][:]
    assert np.sum(~is_wet) == 45 and ours_m == pytest.approx(depth_m, abs=0.02)
    assert abs(file["budget/nitrogen_residual"][-1]) < 1e-12 * file["budget/nitrogen_stock"][0]


def test_of_two_sea_levels_that_on_the_currents_time_axis_is_taken(tmp_path):
    data = as_roms(BAY)
    means = data["zeta"].isel(ocean_time=[0, 1]).rename(ocean_time="mean_time")
    means = means.assign_coords(mean_time=("mean_time", [900.0, 2700.0], data["ocean_time"].attrs))
    data.rename(zeta="Eta").assign(ETAN=means).to_netcdf(tmp_path / "sea.nc")
    assert first_forcing({"forcing.path": tmp_path / "sea.nc"}).environment.flow.correction < 0.02
