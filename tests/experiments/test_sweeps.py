"""Sweeps: their numbers against single runs and known indices, and what survives failures."""

import csv
import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import h5py
import numpy as np
import psutil
import pytest

import phytowalk
from experiments.calibration import executors, sweeps
from experiments.calibration.members import most_memory_bytes, validated
from experiments.calibration.sensitivity import sample
from experiments.calibration.sweep_outputs import read_outputs
from experiments.setups.assembly import prepare
from phytowalk import InputError, RunError
from phytowalk_runtime.compiled import source_digest
from phytowalk_runtime.locks import held

TINY = {"time.days": 1, "domain.layer_count": 10, "output.every_hours": 12}
SINKING, GRAZING = "biology.sinking_m_per_day", "biology.benthic_grazing_m_per_day"
STOCK = "mean_chlorophyll.final"


def tiny(**more):
    return phytowalk.load_scenario("cloern", TINY | more)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def runners(pid):
    return [
        child for child in psutil.Process(pid).children() if "phytowalk_runtime.processes" in " ".join(child.cmdline())
    ]


@pytest.mark.slow
def test_a_grid_matches_single_runs_and_a_rerun_keeps_only_what_is_the_same(cli, tmp_path):
    settings = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    command = "sweep", "cloern", *settings, "--threads", "1", "-o", "out", "--vary", f"{GRAZING}=2,8", "--vary"
    assert cli(*command, f"{SINKING}=0,1.5")[0] == 0
    rows = read("out/summary.csv")
    assert [(row[GRAZING], row[SINKING]) for row in rows] == [("2", "0"), ("2", "1.5"), ("8", "0"), ("8", "1.5")]
    for row in rows:
        alone = phytowalk.simulate(tiny(**{key: float(row[key]) for key in (SINKING, GRAZING)}))
        first, middle, last = alone["totals/mean_chlorophyll"]
        assert float(row[STOCK]) == last
        assert float(row["mean_chlorophyll.mean"]) == pytest.approx((first + 2 * middle + last) / 4)

    files = [tmp_path / "out" / row["file"] for row in rows]
    files[0].write_bytes(files[0].read_bytes()[:2000])
    files[1].write_bytes(files[2].read_bytes())
    written = [file.stat().st_mtime_ns for file in files[2:]]
    status, out, _ = cli(*command, f"{SINKING}=0,1.5,3")
    assert status == 0 and "4 runs made, and 2 kept" in out
    assert [file.stat().st_mtime_ns for file in files[2:]] == written
    assert [row[STOCK] for row in read("out/summary.csv") if row[SINKING] != "3"] == [row[STOCK] for row in rows]

    status, _, error = cli(*command, f"{SINKING}=0,1.5,3", "--set", "initial.chlorophyll_mg_per_m3=9")
    assert status == 2 and "is of other runs" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "domain.depth_m=5,-1"], "With domain.depth_m=-1"),
        (["--vary", "time.step_minutes=5,1000"], "too long"),
        (["--vary", "biology.sinkng_m_per_day=1,2"], "Did you mean"),
        (["--vary", "base=cloern,manukau"], "cannot be varied"),
        (["--vary", "seed=1,,2"], "empty"),
        (["--vary", "seed=1,2", "--set", "seed=3"], "given twice"),
        (["--vary", "seed=1,2", "--replicates", "2"], "varies the seed already"),
        (["--vary", f"{SINKING}=2:1", "--method", "morris"], "the lower first"),
        (["--vary", f"{SINKING}=1:2", "--method", "sobol", "--samples", "10"], "power of two"),
        (["--vary", f"{SINKING}=1:2", "--method", "sobel"], "must be grid, morris or sobol"),
        ([], "Nothing is varied"),
    ],
)
def test_bad_input_stops_a_sweep_before_any_run(cli, tmp_path, arguments, message):
    status, _, error = cli("sweep", "cloern", "-o", "out", *arguments)
    assert status == 2 and message in error
    assert not list(tmp_path.iterdir())


def test_no_more_runs_are_made_at_once_than_the_memory_holds(monkeypatch, caplog):
    members = [validated(tiny(variant="le"), {"ensembles.per_metre": count}) for count in (10, 1e6, 1000)]
    needed_bytes = most_memory_bytes(members)
    scenario, setup = prepare(members[1].scenario)
    assert needed_bytes == setup.size(scenario).memory_bytes > 1e9
    for runs_that_fit, threads in ((0.5, 8), (3, 4), (100, 1)):
        monkeypatch.setattr(executors, "memory_bytes", lambda share=runs_that_fit: share * needed_bytes)
        cores = executors.LocalCores(8, needed_bytes)
        assert cores.threads_each(20) == threads
        cores.close()
    assert "so 2 at a time are made on 8 cores" in caplog.text


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setitem(sys.modules, "SALib.sample.morris", None)
    for keys in ({"scheduler": "unused://"}, {"method": "morris"}):
        with pytest.raises(InputError, match=r"pip install 'phytowalk\[sweep\]'"):
            phytowalk.sweep(tiny(), {SINKING: (0, 1)}, tmp_path, **keys)


@pytest.mark.slow
def test_a_killed_run_stops_no_other(tmp_path):
    vary, runs = {"time.days": [1, 36_000, 2]}, tmp_path / "runs"
    with ThreadPoolExecutor() as pool:
        swept = pool.submit(phytowalk.sweep, tiny(), vary, tmp_path, threads=1)
        wait_for(lambda: swept.done() or (list(runs.glob("*.h5")) and list(runs.glob("*.part"))))
        [runner] = runners(os.getpid())
        runner.kill()
        with pytest.raises(RunError, match=r"(?s)1 of 3 runs failed.*time.days=36000.*killed"):
            swept.result()
    rows = read(tmp_path / "summary.csv")
    assert [(row["status"], bool(row[STOCK])) for row in rows] == [("complete", 1), ("failed", 0), ("complete", 1)]
    assert sorted(f"runs/{path.name}" for path in runs.iterdir()) == sorted(row["file"] for row in rows[::2])


@pytest.mark.slow
def test_an_edited_input_file_is_never_mistaken_for_the_old_one(cli, tmp_path, monkeypatch):
    def write(name, kz):
        (tmp_path / name).write_text(f"depth_m,kz_m2_per_s\n0,{kz}\n10,{kz}\n")

    write("=a.csv", 1e-3)
    write("b.csv", 1e-4)
    command = "sweep", "cloern", "--set", "time.days=1", "--vary", "mixing.table==a.csv,b.csv", "-o", "out"
    with monkeypatch.context() as patch:  # the edit comes between validation and the run
        claim = sweeps._claim
        patch.setattr(sweeps, "_claim", lambda *given: (claim(*given), write("=a.csv", 2e-3)))
        status, _, error = cli(*command, "--threads", "1")
    assert status == 1 and "=a.csv is not the same" in error
    rows = read("out/summary.csv")
    assert [(row["mixing.table"], row["status"]) for row in rows] == [("'=a.csv", "failed"), ("b.csv", "complete")]
    assert "1 runs made, and 1 kept" in cli(*command)[1]
    write("b.csv", 2e-4)
    assert cli(*command)[0] == 2


def test_outputs_come_from_whatever_totals_a_model_has(tmp_path):
    with h5py.File(phytowalk.run(tiny(), tmp_path / "run.h5").path, "r+") as file:
        del file["totals"], file["taxon"]
        file["time"][:], file["taxon"] = [0.0, 1.0, 4.0], ["a", "b"]
        for name, values, meaning in (("heat", [0, 2, 6], "heat"), ("born", [[0, 0], [1, 2], [3, 5]], "cumulative")):
            file[f"totals/{name}"] = values
            file[f"totals/{name}"].attrs.update(units="1", long_name=meaning)
    values = {name: output.value for name, output in read_outputs(tmp_path / "run.h5")[0].items()}
    assert values == {"heat.final": 6, "heat.mean": (1 + 12) / 4, "born.a.final": 3, "born.b.final": 5}


def test_sobol_indices_of_the_ishigami_function():
    """sin x + a sin2 y + b z4 sin x, whose partial variances are known in closed form."""
    a, b = 7, 0.1
    of_x, of_y, of_xz = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    design = sample("sobol", dict.fromkeys("xyz", (-np.pi, np.pi)), 2048, 1)
    x, y, z = design.points.T
    rows = design.indices(np.sin(x) + a * np.sin(y) ** 2 + b * z**4 * np.sin(x))
    for name, variances in (("first_order", [of_x, of_y, 0]), ("total", [of_x + of_xz, of_y, of_xz])):
        for row, variance in zip(rows, variances, strict=True):
            assert abs(row[name] - variance / (of_x + of_y + of_xz)) < row[f"{name}_ci95"] < 0.07


@pytest.mark.slow
def test_morris_effects_on_inert_chlorophyll_are_known(tmp_path):
    """Half the column is seeded, so the mean is half the first key, whatever the mixing. Replicates are alike."""
    inert = tiny(**{"biology.enabled": False, "initial.seeded_depth_m": 5})
    vary = {"initial.chlorophyll_mg_per_m3": (2, 10), "mixing.spring_neap.spring_m2_per_day": (20, 80)}
    swept = phytowalk.sweep(inert, vary, tmp_path, method="morris", samples=2, replicates=2, threads=1)
    assert [row["seed"] for row in swept.rows] == [1, 2] * 6
    rows = [row for row in read(tmp_path / "sensitivity.csv") if row["output"] == STOCK]
    assert [row["key"] for row in rows] == list(vary)
    assert [float(row[name]) for row in rows for name in ("mu_star", "sigma")] == pytest.approx([4, 0, 0, 0], abs=1e-9)
    assert "attenuation.final" not in {row["output"] for row in swept.indices}
    assert (tmp_path / "sensitivity.png").read_bytes().startswith(b"\x89PNG")


@contextmanager
def dask_process(role, folder, *arguments, **environment):
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    command = sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, "--scheduler-file", folder / "at.json"
    process = subprocess.Popen([*command, *arguments], env=os.environ | {"TMPDIR": str(folder)} | environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    from distributed import Client

    scenario = tiny(variant="le", **{"ensembles.per_metre": 20, "transport.walk": "implicit"})
    vary, there, here = {SINKING: [0.0, 1.0, 2.0]}, tmp_path / "cluster", tmp_path / "local"
    phytowalk.sweep(scenario, vary, here, replicates=2, threads=2)

    # One worker has a cache of its own, whose locks are held here: so it is surely in mid-run when it is killed.
    worker = "worker", tmp_path, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        for module in filter(re.compile(r"(forcing|eulerian_fields|lagrangian)\.").match, list(sys.modules)):
            stack.enter_context(held(tmp_path / "cache/phytowalk" / source_digest(module) / "lock", True))
        stack.enter_context(dask_process("scheduler", tmp_path, "--port", "0"))
        stack.enter_context(dask_process(*worker))
        doomed = stack.enter_context(dask_process(*worker, NUMBA_CACHE_DIR=str(tmp_path / "cache")))
        with Client(scheduler_file=str(tmp_path / "at.json"), timeout=300, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        address = json.loads((tmp_path / "at.json").read_text())["address"]
        swept = pool.submit(phytowalk.sweep, scenario, vary, there, replicates=2, scheduler=address)
        wait_for(lambda: swept.done() or (runners(doomed.pid) and list(there.glob("runs/*.h5"))))
        assert not swept.done()
        [runner] = runners(doomed.pid)
        doomed.kill()
        runner.kill()
        assert swept.result(timeout=300).made == 6
        (seen := tmp_path / "seen.csv").write_text("day,depth,chl\n0.25,1,3\n0.5,9,4")
        fits = [
            phytowalk.fit(scenario, seen, {SINKING: (0, 9)}, tmp_path / name, max_steps=1, **{name: place})
            for name, place in (("scheduler", address), ("threads", 1))
        ]
        assert fits[0].rows == fits[1].rows
    assert not list((tmp_path / "cache").rglob("*.nbi"))  # it never compiled out of turn

    assert (there / "summary.csv").read_text() == (here / "summary.csv").read_text()
    rows = read(here / "summary.csv")
    assert len({row[STOCK] for row in rows}) == 6
    for row in rows:
        with h5py.File(here / row["file"]) as local, h5py.File(there / row["file"]) as remote:
            for name in ("fields/chlorophyll", "ensembles/depth"):
                assert np.array_equal(local[name], remote[name])
