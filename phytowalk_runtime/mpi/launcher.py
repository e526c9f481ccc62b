"""Finds out whether a launcher, such as mpiexec or srun, started this process among others, and joins them."""

import os
import socket
from functools import cache

import psutil

from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.team import ALONE, Team

# Not SLURM_NTASKS, which a batch script has too.
_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
_RANKS = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"
_APART = "PHYTOWALK_NO_MPI"


def _first_set(names: tuple[str, ...], usual: int) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), usual)


def launched_count() -> int:
    return 1 if os.environ.get(_APART) else _first_set(_SIZES, 1)


def launched_rank() -> int:
    return _first_set(_RANKS, 0)


@cache
def join() -> Team:
    """All the processes of the launcher."""
    count = _first_set(_SIZES, 1)
    instead = f" If each is meant to make a run of its own, set {_APART}=1." * (count > 1)
    try:
        from phytowalk_runtime.mpi.mpi_team import MpiTeam
    except (ImportError, RuntimeError) as error:  # the second is mpi4py's, when it finds no MPI
        raise InputError(
            f"Sharing a run among processes needs mpi4py and an MPI library ({str(error).splitlines()[0]})."
            f" Install phytowalk[mpi], and on a machine with no MPI also mpich.{instead}"
        ) from None
    team = MpiTeam()
    if team.size == 1 < count:
        raise InputError(
            f"The launcher started {count} processes, but MPI sees each alone. Use the launcher of the MPI that mpi4py"
            f" loads, or give srun its --mpi option.{instead}"
        )
    return team if team.size > 1 else ALONE


def on_this_machine(team: Team, value: float) -> list[float]:
    """The values of the members that share its memory."""
    return [theirs for host, theirs in team.gather((socket.gethostname(), value)) if host == socket.gethostname()]


def cores_of(team: Team) -> int:
    """This member's share of the cores that it may use."""
    process = psutil.Process()
    cores = set(process.cpu_affinity() if hasattr(process, "cpu_affinity") else range(os.cpu_count() or 1))
    places = team.gather((socket.gethostname(), cores))
    return max(len(cores) // sum(host == socket.gethostname() and bool(cores & theirs) for host, theirs in places), 1)
