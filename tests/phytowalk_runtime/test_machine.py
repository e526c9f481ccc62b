"""Memory limits, locks and child processes, as far as other systems can be imitated on this one."""

import errno
import os
import pickle
import subprocess
import sys
from functools import partial

import psutil
import pytest

from experiments.storage.checkpoint import sole_writer
from phytowalk import InputError
from phytowalk_runtime import locks
from phytowalk_runtime.memory import memory_bytes
from phytowalk_runtime.processes import ProcessPool

V1, UNLIMITED = "5:cpu,cpuacct:/other\n4:memory:/slurm/job\n0::/\n", "9223372036854771712"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b\n", {"a/b/memory.max": "max", "a/memory.max": "3000"}, 3000),
        ("0::/\n", {"memory.max": "2000\n"}, 2000),
        (V1, {"memory/slurm/job/memory.limit_in_bytes": "4000", "memory/memory.limit_in_bytes": UNLIMITED}, 4000),
        (V1, {"memory/memory.limit_in_bytes": "5000"}, 5000),
        (V1, {"memory/memory.limit_in_bytes": UNLIMITED, "memory/other/memory.limit_in_bytes": "1"}, None),
        (None, {}, None),
    ],
    ids=["v2 parent", "v2 container", "v1 job", "v1 container", "v1 unlimited", "not linux"],
)
def test_memory_is_the_least_of_the_machines_and_its_groups(tmp_path, groups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_bytes(tmp_path) == (expected or psutil.virtual_memory().total)


def test_a_result_has_one_writer_who_leaves_nothing_behind(tmp_path, caplog):
    for _ in range(2):
        with sole_writer(tmp_path / "a.h5"):
            for _ in range(2):  # a refusal must not free the lock
                with pytest.raises(InputError, match="Another run is writing"), sole_writer(tmp_path / "a.h5"):
                    pass
    assert not list(tmp_path.iterdir()) and not caplog.records


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_noted_once_and_bars_no_run(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    locks._say_once_that_there_are_no_locks.cache_clear()
    (tmp_path / "a.h5.checkpoint").mkdir()
    (tmp_path / "a.h5.checkpoint/lock").write_text("1\nanother-node\n")  # of a job that was killed
    for name in ("a.h5", "b.h5"):
        with sole_writer(tmp_path / name):
            pass
    assert len(caplog.records) == 1 and "no locks" in caplog.text and not list(tmp_path.iterdir())


SCRIPT = """
import functools, multiprocessing, os, pickle
from phytowalk_runtime.processes import ProcessPool
multiprocessing.current_process().daemon = True  # as a Dask worker is
pool = ProcessPool()
print(pool.call(pickle.dumps(os.getpid)), flush=True)
work = "import time\\nprint('busy', flush=True)\\nfor _ in range(600): time.sleep(0.1)"
pool.call(pickle.dumps(functools.partial(exec, work)))
"""


def test_a_script_needs_no_guard_and_its_busy_child_ends_when_it_is_killed(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as parent:
        assert int(parent.stdout.readline()) != parent.pid and parent.stdout.readline().strip() == b"busy"
        parent.kill()
        assert parent.communicate(timeout=20)[0] == b""  # the pipe stays open while the child lives


def test_a_childs_standard_input_is_not_the_pipe_that_it_listens_to():
    pool = ProcessPool()
    try:
        assert os.path.samestat(pool.call(pickle.dumps(partial(os.fstat, 0))), os.stat(os.devnull))
    finally:
        pool.close()
