"""Starts phytowalk under MPI, on the loopback address. As a script, it makes the runs of a pickle of jobs."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

BIN = Path(sys.executable).parent
LOOPBACK = {"FI_PROVIDER": "shm", "UCX_TLS": "sm,self"}


def launch(processes, *command, **environment):
    mpiexec = [BIN / "mpiexec", "-launcher", "fork", "-localhost", "127.0.0.1", "-hosts", "127.0.0.1"]
    return subprocess.Popen(
        [*mpiexec, "-n", str(processes), sys.executable, *map(str, command)],
        env=os.environ | LOOPBACK | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def ended(child):
    """The exit status, standard output and standard error."""
    try:
        said = child.communicate(timeout=600)
    finally:
        child.kill()
    return child.returncode, *said


def run_jobs(processes, folder, jobs):
    """Each job has the arguments of `_run`. Returns what each gave in each process."""
    (file := folder / f"jobs-{processes}.pickle").write_bytes(pickle.dumps(jobs))
    status, _, err = ended(launch(processes, __file__, file))
    assert status == 0, err
    return dict(zip(jobs, pickle.loads(file.read_bytes()), strict=True))


def _run(team, patch, keys, path, threads=1, resume=False, impatient=False, at_step=None, trace=False):
    """`at_step` is (step, rank, what befalls that process). Returns its error, or else what it held."""
    import tracemalloc

    import phytowalk
    from experiments.running.balancing import Balancer
    from lagrangian.model import PlanktonModel
    from phytowalk_runtime.simd import lane_memory

    step, start, seen = PlanktonModel._step, Balancer.__init__, {"owned": []}

    def watched_step(model):
        part = model.environment.grid.part
        seen["owned"] += [part.owned] * (part.owned not in seen["owned"])
        if hasattr(model.population, "store"):
            seen["ensembles"] = int(model.population.store.ensembles.length.sum())
        if at_step and at_step[:2] == (model.steps_done, team.rank):
            if at_step[2] == "bug":
                raise ZeroDivisionError("made up")
            if at_step[2] == "nan":
                from support import place  # it takes seconds, which every process would pay

                place(model, part.columns[len(part.columns) // 2], 1, nitrogen_mg=np.nan)
            else:
                os.kill(os.getpid(), at_step[2])
        step(model)

    patch.setattr(PlanktonModel, "_step", watched_step)
    if impatient:
        patch.setattr(Balancer, "__init__", lambda self, layers_m, step, cost_s: start(self, layers_m, step, 0.0))
    if trace:
        patch.setattr(lane_memory, "_LARGE_BYTES", np.inf)  # so that all is on the heap, where it is traced
        tracemalloc.start()
    try:
        phytowalk.run(phytowalk.load_scenario("shelf", keys), path, threads=threads, resume=resume, mpi=True)
    except (phytowalk.InputError, phytowalk.RunError, KeyboardInterrupt) as error:
        return error
    seen["peak_bytes"] = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seen


if __name__ == "__main__":
    from pytest import MonkeyPatch

    from phytowalk_runtime.mpi.launcher import join

    team, outcomes = join(), []
    for job in pickle.loads(Path(sys.argv[1]).read_bytes()).values():
        with MonkeyPatch.context() as patch:
            outcomes.append(team.gather(_run(team, patch, **job)))
    if team.is_lead:
        Path(sys.argv[1]).write_bytes(pickle.dumps(outcomes))
