"""A run that MPI's processes share has the very bits of one that a single process makes."""

import os
import signal
import sys
import time
from pathlib import Path

import h5py
import look_alikes
import numpy as np
import psutil
import pytest
import xarray as xr
from launched import ended, launch, run_jobs
from mesh_files import LAYOUTS, saved
from mesh_seas import BEND
from support import COARSE_SHELF, PHOSPHORUS, contents
from tidal_seas import Thacker, as_roms, write_coastal_files

import phytowalk
from benchmarks.workload import write_region
from phytowalk import InputError, RunError, load_scenario

pytestmark = pytest.mark.slow
TAXA = "diatom", "dinoflagellate"
SHELF = COARSE_SHELF | {"domain.column_width_m": 10_000, "time.days": 1.25, "output.every_hours": 9}
SHELF |= {"output.ensembles_every_hours": 18, "taxa.diatom.max_photosynthesis_per_day": 6}
GEIDER = SHELF | {"taxa.alga.like": "small_diatom", "taxa.alga.heritable.max_photosynthesis_per_day.cv": 0.2}
GEIDER |= {"taxa.alga.daughter_share": 0.4, "taxa.alga.phosphorus": PHOSPHORUS, "taxa.alga.division": "gated"}
CROWDED = SHELF | {"ensembles.cap_factor": 1.02, "ensembles.merge": True, "ensembles.merge_every_hours": 3}
CROWDED |= {"diagnostics.follow_per_taxon": 40, "grazers.small.initial_mg_c_per_m3": 20, "bed.kind": "sediment"}
CROWDED |= {"biology.benthic_grazing_m_per_day": 5, "variant": "bo-le", "checkpoint.every_hours": 4}
STORM = {"day": 0.5, "set": {"currents.wind_m_per_s": 12}, "add": {"din_mg_per_m3": 20}, "depth_m": [0, 7]}


def go(keys, path, **options):
    return phytowalk.run(load_scenario("shelf", keys), path, **options).path


def drying_tide(folder):
    """Dry columns have no values in the file, and take their films' from the nearest water."""
    sea = as_roms(Thacker(width_m=1000, records=12), periods=2, left_m=0.1)
    sea["temp"] = (sea.temp + 0.2 * sea.eta_rho + 0.1 * sea.xi_rho).assign_attrs(sea.temp.attrs)
    sea.to_netcdf(folder / "tide.nc")
    keys = {"forcing.path": folder / "tide.nc", "time.step_minutes": 5, "time.days": 100 / 1440}
    return keys | {"domain.layers_m": [2.0], "ensembles.per_metre": 2, "output.every_hours": 0.5}


def coast(folder):
    """With derived mixing, and gridded nutrients and weather."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_coastal_files()
    keys = {"forcing.path": folder / "ocean/his_*.nc", "weather.path": folder / "era5.nc", "domain.layers_m": [2.0]}
    keys |= dict.fromkeys(("initial.profiles", "boundary.profiles"), folder / "nutrients.nc")
    return keys | {"ensembles.per_metre": 2, "time.days": 0.4, "output.every_hours": 3}


def patch_of_cells(folder):
    """They fill the south of a closed sea, where the first division does not expect them, and spread from there."""
    look_alikes.z_levels(shape=(24, 9)).to_netcdf(folder / "sea.nc")
    with xr.open_dataset(folder / "sea.nc") as sea:
        cells = (0 * sea.thetao + 1e6 * (sea.lat < 40.22)).assign_attrs(units="cells/m3", standard_name="")
        xr.Dataset({f"{name}_cells_per_m3": cells for name in TAXA}).to_netcdf(folder / "cells.nc")
    keys = {"forcing.path": folder / "sea.nc", "initial.profiles": folder / "cells.nc", "domain.boundaries": "closed"}
    keys |= {"ensembles.per_metre": 40, "mixing.horizontal_m2_per_s": 300, "diagnostics.follow_per_taxon": 5}
    return keys | {"output.every_hours": 5, "ensembles.steady": True, "bed.kind": "sediment"}


def ocean_model(model, folder):
    for name, sea in model().items():
        sea.to_netcdf(folder / f"{model.__name__}-{name}.nc")
    paths = sorted(folder.glob(f"{model.__name__}-*.nc"))
    keys = {"forcing.path": [path for path in paths if "static" not in path.name], "time.days": 0.1}
    return keys | {"forcing.grid": [path for path in paths if "static" in path.name] or None, "ensembles.per_metre": 1}


def assert_same_on(counts, cases, folder):
    expected = {name: contents(go(keys, folder / f"{name}-1.h5", threads=1)) for name, keys in cases.items()}
    for count in counts:
        jobs = {name: {"keys": keys, "path": folder / f"{name}-{count}.h5"} for name, keys in cases.items()}
        outcomes = run_jobs(count, folder, {name: job | {"threads": 1 + (count == 2)} for name, job in jobs.items()})
        for name, job in jobs.items():
            assert isinstance(outcomes[name][0], dict), outcomes[name][0]
            assert len(outcomes[name][0]["owned"][0]) == count
            assert contents(job["path"]) == expected[name], (name, count)


def test_two_processes_give_the_bits_of_one_through_a_change(tmp_path):
    assert_same_on([2], {"changed": SHELF | {"changes.storm": STORM}}, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("count", [2, 3, 7])
def test_several_processes_give_the_bits_of_one(tmp_path, count):
    seas = {"shelf": SHELF, "tide": drying_tide(tmp_path), "geider": GEIDER}
    cases = {f"{sea}-{variant}": keys | {"variant": variant} for sea, keys in seas.items() for variant in ("le", "lae")}
    classes = {
        "variant": "extended-eulerian",
        "classes.weight": 3,
        "classes.quota": 2,
        "taxa.alga.like": "small_diatom",
    }
    cases |= {"eulerian": SHELF | {"variant": "eulerian"}, "classes": seas["tide"] | classes}
    cases |= {"changed": SHELF | {"changes.storm": STORM}}
    assert_same_on([count], cases, tmp_path)
    with h5py.File(tmp_path / f"shelf-le-{count}.h5") as shelf, h5py.File(tmp_path / f"tide-le-{count}.h5") as tide:
        assert len(shelf["splits/id"]) > 100 and shelf["fields/carbon"].compression
        is_dry = tide["fields/sea_level"][:] - tide["fields/bed_elevation"][:] < 0.11
        assert (is_dry.any(axis=0) & ~is_dry.all(axis=0)).sum() > 50


@pytest.mark.long
def test_so_do_the_options_that_look_at_the_whole_map_and_each_kind_of_file(tmp_path):
    cases = {"crowded": CROWDED, "coast": coast(tmp_path), "steady": SHELF | {"ensembles.steady": True}}
    for model in (look_alikes.nemo, look_alikes.mitgcm, look_alikes.mom6, look_alikes.pop):
        cases[model.__name__] = ocean_model(model, tmp_path)
    cases["mesh"] = saved(tmp_path, LAYOUTS["fvcom"](BEND)) | {"ensembles.per_metre": 1, "time.days": 1 / 24}
    assert_same_on([4], cases, tmp_path)
    with h5py.File(tmp_path / "crowded-4.h5") as file:
        assert file.attrs["steps_at_cap"] > 3 and len(np.unique(file["histories/id"])) > 80


@pytest.mark.long
def test_the_map_is_divided_afresh_to_follow_the_ensembles(tmp_path):
    keys, path = patch_of_cells(tmp_path), tmp_path / "3.h5"
    seen = run_jobs(3, tmp_path, {"patch": {"keys": keys, "path": path, "impatient": True}})["patch"]
    first, *_, last = seen[0]["owned"]
    assert len(first[0]) > 2 * len(last[0])
    assert max(one["ensembles"] for one in seen) < 0.5 * sum(one["ensembles"] for one in seen)
    found, expected = contents(path), contents(go(keys, tmp_path / "1.h5"))
    assert {name for name in expected if found[name] != expected[name]} <= {"@notes"}


@pytest.mark.long
def test_four_processes_each_hold_little_over_a_quarter(tmp_path):
    write_region(tmp_path / "region.nc", 160, 24, 2)
    keys = {"forcing.path": tmp_path / "region.nc", "ensembles.per_metre": 0.5, "time.days": 1 / 32}
    peaks = {}
    for count in (1, 4):
        jobs = {n: {"keys": keys, "path": tmp_path / f"{count}-{n}.h5", "trace": n} for n in (False, True)}
        peaks[count] = max(one["peak_bytes"] for one in run_jobs(count, tmp_path, jobs)[True])
    assert peaks[4] < 0.35 * peaks[1]


@pytest.mark.long
def test_a_run_that_stops_or_fails_on_some_processes_ends_the_same_on_others(tmp_path):
    path, expected = tmp_path / "a.h5", contents(go(CROWDED, tmp_path / "b.h5"))
    job = {"keys": CROWDED, "path": path, "resume": True}
    halfway = job | {"keys": CROWDED | {"time.days": 0.75}}
    jobs = {
        "stopped": halfway | {"at_step": (5, 2, signal.SIGTERM)},
        "bug": halfway | {"at_step": (25, 1, "bug")},
        "not finite": halfway | {"at_step": (37, 2, "nan")},
        "refused": job | {"keys": CROWDED | {"seed": 2}},
    }
    errors = run_jobs(3, tmp_path, jobs)
    assert all(len({repr(error) for error in each}) == 1 for each in errors.values())
    stopped, bug, spoiled, refused = (each[0] for each in errors.values())
    assert isinstance(stopped, KeyboardInterrupt)
    assert isinstance(bug, RunError) and "Process 1 failed" in str(bug) and "ZeroDivisionError: made up" in str(bug)
    assert isinstance(spoiled, RunError) and "nitrogen is not finite" in str(spoiled)
    assert isinstance(refused, InputError) and "seed was 1 and is now 2" in str(refused)
    go(halfway["keys"], path, resume=True)  # one process finishes it, and two extend it
    assert isinstance(run_jobs(2, tmp_path, {"extended": job})["extended"][0], dict)
    assert contents(path) == expected


def command(*words, keys=SHELF):
    return "-m", "phytowalk", *words, *(f"--set={key}={str(value).lower()}" for key, value in keys.items())


@pytest.mark.long
def test_the_command_outlives_sigterm_and_a_killed_process(tmp_path):
    keys, path = SHELF | {"time.days": 6, "checkpoint.every_hours": 6}, tmp_path / "a.h5"
    words, state = command("run", "shelf", "-o", path, "--resume", keys=keys), tmp_path / "a.h5.checkpoint/state"
    expected = contents(go(keys, tmp_path / "b.h5"))

    def at_a_new_checkpoint(child):
        known = state.exists() and state.stat().st_mtime_ns
        while not (state.exists() and state.stat().st_size > 10**5 and state.stat().st_mtime_ns != known):
            assert child.poll() is None, child.communicate()
            time.sleep(0.002)
        return [p for p in psutil.Process(child.pid).children(recursive=True) if "python" in p.name()]

    for process in [*at_a_new_checkpoint(child := launch(2, *words)), child]:
        process.terminate()  # as a scheduler does, so that each also has the launcher's
    status, _, err = ended(child)
    assert status == 1 and err.count("Add --resume to go on") == 1
    processes = at_a_new_checkpoint(child := launch(3, *words))
    processes[-1].kill()
    assert ended(child)[0] != 0 and not psutil.wait_procs(processes, timeout=30)[1]
    go(keys, path, resume=True)
    assert contents(path) == expected


@pytest.mark.long
def test_compare_is_shared_and_speaks_once(tmp_path):
    words = command("compare", "shelf", "-o", tmp_path / "out", "--variants=le,eulerian")
    status, out, _ = ended(launch(2, *words))
    assert status == 0 and out.count("Wrote") == 1 and out.count("le.h5: le") == 1
    phytowalk.compare(load_scenario("shelf", SHELF), tmp_path / "one", variants="le,eulerian")
    assert (tmp_path / "out/summary.csv").read_text() == (tmp_path / "one/summary.csv").read_text()


@pytest.mark.long
@pytest.mark.parametrize(
    ("option", "words"), [("--set=time.dais=1", "time.dais"), ("--threds=2", "No such option"), ("--threads=0", "1024")]
)
def test_bad_input_gives_one_message(tmp_path, option, words):
    status, out, err = ended(launch(3, *command("run", "shelf", "-o", tmp_path / "a.h5", option)))
    assert (status, out, err.count(words)) == (2, "", 1) and not os.listdir(tmp_path)


def test_without_mpi4py_it_says_so_once_and_runs_nothing(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('No module named mpi4py')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    status, _, err = ended(launch(3, *command("run", "shelf", "-o", tmp_path / "a.h5"), PYTHONPATH=path))
    assert status == 2 and err.count("error:") == 1 and "phytowalk[mpi]" in err
    assert not list(tmp_path.glob("a.h5*"))


@pytest.mark.long
def test_processes_with_commands_of_their_own_each_make_their_own_run(tmp_path):
    script = "import os, sys; from experiments.cli import main; sys.argv[-1] += os.environ['PMI_RANK']; main()"
    assert ended(launch(2, "-c", script, "run", "cloern", "-o", tmp_path / "a"))[0] == 0
    assert sorted(path.name for path in Path(tmp_path).iterdir()) == ["a0", "a1"]
