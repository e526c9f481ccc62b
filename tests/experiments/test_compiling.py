"""The second process of a first run."""

import pytest

from experiments.running import compiling
from lagrangian.motion.drift import drift
from phytowalk_runtime.stages import Stage


@pytest.mark.slow
def test_it_compiles_a_shelfs_step_from_the_end_and_the_cache_then_says_so(monkeypatch):
    names, addresses = [], Stage.addresses
    monkeypatch.setattr(Stage, "addresses", lambda stage, rows: names.append(stage.name) or addresses(stage, rows))
    compiling.compile_backwards()
    order = [names.index(name) for name in ("deliver", "drift", "walk_by_metropolis", "broekhuizen")]
    assert order == sorted(order)
    assert drift.was_ever_compiled()


def test_it_starts_only_on_an_empty_cache_and_does_not_outlive_the_run(monkeypatch):
    started, start = [], compiling.subprocess.Popen
    monkeypatch.setattr(compiling.subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    for is_wanted, is_cached in ((False, False), (True, True), (True, False)):
        monkeypatch.setattr(drift, "was_ever_compiled", lambda is_cached=is_cached: is_cached)
        with compiling.compiling_beside(is_wanted):
            assert [other.poll() for other in started] == [None] * (is_wanted and not is_cached)
    assert started[0].poll() is not None
