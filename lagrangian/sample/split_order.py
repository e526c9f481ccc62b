"""Works out how many splits other processes make ahead of this one's, so that all can split at once.

Splitting goes round the map from some column, in two laps: to the last column, and on from the first. Until a taxon has
its fewest any candidate splits, and then until it has its most only an oversized one.
"""

from typing import NamedTuple

import numpy as np

from phytowalk_runtime.mpi.team import Team


class SplitOrder(NamedTuple):
    elsewhere: np.ndarray  # (taxon): the ensembles that others hold
    ahead: np.ndarray  # (lap, taxon): the splits that others make just before each of this process's laps
    is_held_back: bool


def agree_split_order(
    team: Team, laps: list[np.ndarray], own: np.ndarray, fewest: np.ndarray, most: np.ndarray
) -> SplitOrder:
    """Each lap lists its candidates in order, as twice the taxon, plus one if oversized. `own` counts each taxon."""
    taxa, mine = len(own), [team.rank, team.size + team.rank]
    held, counts = zip(*team.gather((own, [np.bincount(lap, minlength=2 * taxa) for lap in laps])), strict=True)
    present, by_turn = sum(held), np.swapaxes(counts, 0, 1).reshape(-1, taxa, 2)
    candidates = by_turn.sum(axis=2)
    refilling = np.clip(fewest - present - (np.cumsum(candidates, axis=0) - candidates), 0, candidates)
    wanted = np.where(refilling > 0, candidates, by_turn[..., 1])
    if np.any((refilling > 0) & (refilling < candidates)):  # only its owner knows what follows within that turn
        for lap, turn in zip(laps, mine, strict=True):
            for taxon, first in enumerate(refilling[turn]):
                wanted[turn, taxon] = first + np.sum(lap[lap // 2 == taxon][first:] % 2)
        wanted = np.swapaxes(team.gather(wanted[mine]), 0, 1).reshape(-1, taxa)
    room = np.maximum(most - present, 0)
    so_far = np.minimum(np.cumsum(np.vstack([0 * room, wanted]), axis=0), room)
    ahead = np.array([so_far[mine[0]], so_far[mine[1]] - so_far[mine[0] + 1]])
    return SplitOrder(present - own, ahead, bool(np.any(wanted.sum(axis=0) > room)))
