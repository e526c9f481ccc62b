"""What `run` and `compare` do when a launcher, such as mpiexec, has started several copies of the command."""

import os
import sys
from functools import cache

from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.launcher import join, launched_count, launched_rank
from phytowalk_runtime.mpi.team import ALONE, Team


@cache
def launched_team() -> Team:
    """Processes that were given the same command share its run, and only their lead speaks from then on."""
    if launched_count() == 1:
        return ALONE
    try:
        team = join()
    except InputError:
        if launched_rank():
            sys.exit(0)  # a failure here might have the launcher kill the first, before that has said why
        raise
    commands = len(set(team.gather(tuple(sys.argv[1:]))))
    if commands == team.size:
        return ALONE
    if not team.is_lead:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if commands > 1:
        raise InputError(f"The {team.size} processes have {commands} commands. Give all the same, or each its own.")
    return team
