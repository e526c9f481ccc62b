"""Times runs that MPI's processes share on this machine, and measures their memory and their messages.

python benchmarks/processes.py [ROUNDS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from workload import RELEASED_MIXING, forget_memory_so_far, memory_bytes, write_region

import phytowalk
from experiments.running.marching import Simulation
from experiments.running.recorder import Recorder
from experiments.scenarios.reader import parse_settings
from lagrangian.model import PlanktonModel
from phytowalk_runtime.mpi.launcher import join

MPIEXEC = [str(Path(sys.executable).with_name("mpiexec")), "-launcher", "fork", "-localhost", "127.0.0.1"]
MPIEXEC += ["-hosts", "127.0.0.1"]
LOOPBACK = {"FI_PROVIDER": "shm", "UCX_TLS": "sm,self"}


def in_each_process(folder: str, threads: str, *settings: str) -> None:
    team, found = join(), Counter[str]()
    scenario = phytowalk.load_scenario("shelf", RELEASED_MIXING | parse_settings(settings))
    tiny = {"time.days": 0.125, "ensembles.per_metre": 0.01, "diagnostics.averaging_error_every_steps": 3}
    tiny |= (
        {"forcing.path": Path(folder, "corner.nc")}
        if scenario.value_of("forcing.path")
        else {"domain.column_width_m": 15_000}
    )
    path = Path(folder, "run.h5")
    phytowalk.run(phytowalk.load_scenario(scenario, tiny), path, threads=1, overwrite=True, mpi=True)
    forget_memory_so_far()
    libraries = memory_bytes("VmRSS")

    def totals() -> Counter[str]:
        sent = {name: getattr(team, f"{name}_sent", 0) for name in ("messages", "bytes")}
        return Counter(sent | {"seconds": time.perf_counter()})

    def watch(owner: type, name: str) -> None:
        method = getattr(owner, name)

        def watched(*arguments: Any) -> Any:
            before, result = totals(), method(*arguments)
            found.update({f"{name} {kind}": value - before[kind] for kind, value in totals().items()})
            found[f"{name} calls"] += 1
            return result

        setattr(owner, name, watched)

    watch(PlanktonModel, "advance"), watch(Recorder, "write"), watch(Simulation, "divide_afresh")
    run = phytowalk.run(scenario, path, threads=int(threads), overwrite=True, mpi=True)
    steps = run.days * 1440 / scenario.value_of("time.step_minutes")
    own = found | Counter(held=memory_bytes("VmHWM") - libraries)
    most = {name: max(each[name] for each in everyone) for everyone in [team.gather(own)] for name in everyone[0]}
    if team.is_lead:
        print(json.dumps(most | {"rate": run.ensemble_steps / run.seconds, "steps": steps, "ensembles": run.ensembles}))


def measure(folder: str, processes: int, threads: int, settings: list[str]) -> Counter[str]:
    command = [*MPIEXEC, "-n", str(processes), sys.executable, __file__, folder, str(threads), *settings]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | LOOPBACK, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return Counter(json.loads(done.stdout))


def main(rounds: int) -> None:
    from speed import region, spread

    with tempfile.TemporaryDirectory() as folder:
        write_region(Path(folder, "region.nc"))
        write_region(Path(folder, "corner.nc"), 20, 30, 4)
        cases = {"shelf": ["time.days=20"], "region": region(Path(folder, "region.nc"), 3)}
        for name, settings in cases.items():
            pairs = [[measure(folder, *team, settings) for team in ((1, 2), (2, 1))] for _ in range(rounds)]
            print(f"{name}: two processes over two threads: {spread(b['rate'] / a['rate'] for a, b in pairs)}")
        cases = {"shelf, 4.3 million": ["time.days=0.5", "ensembles.per_metre=30"]}
        for name, settings in (cases | {"region": region(Path(folder, "region.nc"), 0.5)}).items():
            one, four = (measure(folder, processes, 1, settings) for processes in (1, 4))
            print(f"{name}, {four['ensembles']:,} ensembles: the most of any of four processes")
            print(f"  memory: {four['held'] / 1e6:.0f} of {one['held'] / 1e6:.0f} MB, {four['held'] / one['held']:.1%}")
            messages, sent = (four[f"advance {kind}"] / four["steps"] for kind in ("messages", "bytes"))
            print(f"  sent in a step: {messages:.1f} messages of {sent / 1e3:,.0f} kB in all")
            print(f"  sent for the output: {four['write messages']} messages of {four['write bytes'] / 1e6:.0f} MB")


if __name__ == "__main__":
    in_each_process(*sys.argv[1:]) if len(sys.argv) > 2 else main(int(sys.argv[1]) if sys.argv[1:] else 5)
