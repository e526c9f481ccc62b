import sys
from pathlib import Path

import h5py
import pytest

import phytowalk
from experiments.cli import main

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture
def run(tmp_path):
    """Run a scenario through the public API, and return its open result file."""
    files = []

    def _run(base, overrides, threads=None):
        path = tmp_path / f"run-{len(files)}.h5"
        phytowalk.run(phytowalk.load_scenario(base, overrides), path, threads=threads)
        files.append(h5py.File(path))
        return files[-1]

    yield _run
    for file in files:
        file.close()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder; return its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["phytowalk", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
