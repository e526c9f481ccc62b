"""A run that is killed, stopped or starved of disk goes on to the very result of an unbroken one."""

import os
import resource
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import look_alikes
import numpy as np
import pytest
from support import COARSE_SHELF, contents, place

import phytowalk
from experiments.running import recorder
from experiments.storage import checkpoint, frames, result_file
from experiments.storage.checkpoint import sole_writer
from lagrangian.model import PlanktonModel

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
SHELF = COARSE_SHELF | {"domain.column_width_m": 20_000, "time.days": 1.5, "checkpoint.every_hours": 5}
SHELF |= {"output.every_hours": 4, "output.ensembles_every_hours": 9, "diagnostics.follow_per_taxon": 3}
SHELF |= {"ensembles.merge": True, "taxa.diatom.max_photosynthesis_per_day": 4}
FEW = {"variant": "le", "ensembles.per_metre": 10}
MODELS = {
    "column": ("column", {"variant": "lae", "biology.benthic_grazing_m_per_day": 5, "ensembles.per_metre": 5}),
    "gridded": ("shelf", SHELF | {"variant": "eulerian"}),
    "ocean": ("shelf", {"forcing.repeat": True, "ensembles.per_metre": 0.1}),
    "manukau": ("manukau", {}),
    "koseff": ("koseff-calm", FEW | {"time.step_minutes": 5}),
    "lake": ("lake", {}),
    "washington": ("washington", {}),
    "washington-le": ("washington", FEW),
}


@pytest.fixture(autouse=True)
def listening_for_ctrl_c():
    """A shell's background job starts with it ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def go(scenario, path, **options):
    return phytowalk.run(scenario, path, threads=1, **options)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The scenario, its result's contents, and the seconds that it takes once compiled."""
    scenario, path = phytowalk.load_scenario("shelf", SHELF), tmp_path_factory.mktemp("unbroken") / "a.h5"
    go(scenario, path)
    seconds = go(scenario, path, overwrite=True).seconds
    with h5py.File(path) as file:
        assert len(file["splits/id"]) and len(file["histories/id"])
    return scenario, contents(path), seconds


def in_child(action):
    if (child := os.fork()) == 0:
        try:
            action()
        finally:
            os._exit(0)
    return child


def signal_at_call(monkeypatch, owner, name, count, number):
    original, calls = getattr(owner, name), iter(range(count, -(10**9), -1))

    def counted(*arguments, **options):
        if next(calls) == 0:
            os.kill(os.getpid(), number)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, counted)


@pytest.mark.long
def test_runs_killed_at_random_moments_and_in_mid_write_end_as_the_unbroken_one(unbroken, tmp_path, monkeypatch):
    (scenario, expected, seconds), random = unbroken, np.random.default_rng(1)
    # Each with fewer calls than a run makes: amid a record, a checkpoint's frames, its syncing, and the closing.
    writer = result_file.ResultWriter
    writes = [(writer, "_extend", 900), (frames, "_first_checksum", 400), (checkpoint, "_to_disk", 14)]
    writes += [(writer, "close", 1), (checkpoint.Checkpoint, "discard", 2)]
    killed = []
    while len(killed) < 24:
        path, hook = tmp_path / f"{len(killed)}.h5", writes[len(killed) % 5] if len(killed) % 2 else None
        for attempt in range(1 + len(killed) % 3 // 2):  # some are killed again while they resume
            delay, call = random.uniform(0, seconds), random.integers(hook[2]) if hook else 0

            def doomed(path=path, hook=hook, call=call):
                if hook:
                    signal_at_call(monkeypatch, *hook[:2], call, signal.SIGKILL)
                go(scenario, path, resume=True)

            child = in_child(doomed)
            if not hook:
                time.sleep(delay)
                os.kill(child, signal.SIGKILL)
            if os.WIFSIGNALED(os.waitpid(child, 0)[1]) and attempt == 0:
                killed.append(path)
            assert not hook or path in killed, f"a run calls {hook[1]} no more than {call} times"
        go(scenario, path, resume=True)
        assert contents(path) == expected
        path.unlink()
        assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_stops_on_request_resumes_and_extends(tmp_path, monkeypatch, name):
    base, keys = MODELS[name]
    keys = keys | {"time.days": 2, "output.every_hours": 6, "output.ensembles_every_hours": 12}
    if name == "ocean":
        look_alikes.roms().to_netcdf(tmp_path / "ocean.nc")
        keys["forcing.path"] = tmp_path / "ocean.nc"
    scenario, path = phytowalk.load_scenario(base, keys), tmp_path / "a.h5"
    shorter, expected = (
        phytowalk.load_scenario(scenario, {"time.days": 1}),
        contents(go(scenario, tmp_path / "b.h5").path),
    )
    for leg, number in ((shorter, signal.SIGTERM), (scenario, signal.SIGINT)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            signal_at_call(patch, recorder.Recorder, "write", 2, number)
            go(leg, path, resume=True)
        with h5py.File(path) as file:
            assert file.attrs["status"] == "interrupted"
        go(leg, path, resume=True)
    assert contents(path) == expected


@pytest.mark.slow
def test_a_stopped_command_says_how_to_go_on_and_a_changed_one_is_refused(cli, monkeypatch, caplog):
    Path("kz.csv").write_text("depth_m,kz_m2_per_s\n0,0.001\n120,0.001\n")
    command = ["compare", "column", "-o", "out", "--set", "mixing.table=kz.csv"]
    command += ["--set", "time.days=0.5", "--set", "ensembles.per_metre=2"]
    with monkeypatch.context() as patch:
        signal_at_call(patch, PlanktonModel, "_step", 60, signal.SIGTERM)
        assert cli(*command)[0] == 1 and "eulerian.h5 stopped at day 0.166667. Add --resume" in caplog.text
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    for options, words in (
        ("", "eulerian.h5 is a run that has not finished. Pass --resume"),
        ("--resume --overwrite", "Give one"),
        ("--resume --set seed=2", "seed was 1 and is now 2"),
        ("--resume --set taxa.diatom.mortality_per_day=0.2", "taxa.diatom.mortality_per_day was 0.1 and is now 0.2"),
        ("--resume --set time.days=0.25", "not shortened"),
    ):
        status, _, err = cli(*command, *options.split())
        assert status == 2 and words in err
    Path("kz.csv").rename("moved.csv")
    Path("kz.csv").write_text("depth_m,kz_m2_per_s\n0,0.002\n120,0.001\n")
    assert "what mixing.table names has changed" in cli(*command, "--resume")[2]
    assert all(path.read_bytes() == held for path, held in before.items())
    assert cli(*command, "--resume", "--set", "mixing.table=moved.csv")[0] == 0
    assert Path("out/report.html").exists() and Path("out/le.h5").read_bytes() == before[Path("out/le.h5")]


@contextmanager
def disk_full_at(size_bytes):
    """A write past this size fails as it would on a full disk."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.001, 0.3, 0.8, 0.999])
def test_after_a_failed_write_the_last_checkpoint_resumes(unbroken, tmp_path, share):
    scenario, expected, _ = unbroken
    size_bytes, path = go(scenario, tmp_path / "b.h5").path.stat().st_size, tmp_path / "a.h5"
    with (
        disk_full_at(int(share * size_bytes)),
        pytest.raises(phytowalk.RunError, match=r"a.h5 failed: File too large.*--resume"),
    ):
        go(scenario, path)
    go(scenario, path, resume=True)
    assert contents(path) == expected


@pytest.mark.slow
def test_a_truncated_result_is_named_and_rebuilt_but_a_damaged_checkpoint_is_refused(unbroken, tmp_path, monkeypatch):
    (scenario, expected, _), path = unbroken, tmp_path / "a.h5"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        signal_at_call(patch, PlanktonModel, "_step", 100, signal.SIGINT)
        go(scenario, path)
    os.truncate(path, path.stat().st_size // 2)
    for reader in (phytowalk.open_result, phytowalk.inspect):
        with pytest.raises(phytowalk.InputError, match=r"a\.h5 cannot be read"):
            reader(path)
    for name in ("state", "records"):
        whole = (file := tmp_path / "a.h5.checkpoint" / name).read_bytes()
        middle = len(whole) // 2
        for damaged in (whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :], b""):
            file.write_bytes(damaged)
            with pytest.raises(phytowalk.InputError, match="checkpoint is damaged"):
                go(scenario, path, resume=True)
        file.write_bytes(whole)
    go(scenario, path, resume=True)
    assert contents(path) == expected
    os.truncate(path, 5000)
    with pytest.raises(phytowalk.InputError, match="no checkpoint beside it"):
        go(scenario, path, resume=True)


def test_two_runs_cannot_write_one_file(tmp_path):
    (tmp_path / "a.h5").write_text("in progress")
    with sole_writer(tmp_path / "a.h5"), pytest.raises(phytowalk.InputError, match="Another run is writing"):
        go("entrainment", tmp_path / "a.h5", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["in progress"]


def test_a_value_that_is_not_finite_stops_the_run_in_that_step_and_is_placed(tmp_path, monkeypatch):
    step = PlanktonModel._step

    def spoiled_step(model):
        if model.steps_done == 40:
            grid = model.environment.grid
            column = int(np.flatnonzero((grid.row == 8) & (grid.col == 6))[0])
            place(model, column, 1, depth_m=15, nitrogen_mg=np.nan)
        step(model)

    monkeypatch.setattr(PlanktonModel, "_step", spoiled_step)
    words = r"fields/nitrogen is not finite of dinoflagellate at .* m in column x [5-7], y [7-9] .* on day 0.427083"
    with pytest.raises(phytowalk.RunError, match=words):
        go(phytowalk.load_scenario("shelf", SHELF), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert (
            file.attrs["status"] == "failed" and len(file["time"]) == 3 and np.isfinite(file["fields/nitrogen"]).all()
        )
