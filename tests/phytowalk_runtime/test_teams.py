"""What a team works out together is what one process would. Its members here are threads."""

from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np
import pytest
from support import COARSE_SHELF, model_of

from lagrangian.sample.merging import among_least
from lagrangian.sample.split_order import agree_split_order
from lagrangian.store.regroup import new_outbox, spare_slots
from phytowalk_runtime.mpi.part import even_runs
from phytowalk_runtime.mpi.team import Team


class Member(Team):
    def __init__(self, rank, queues):
        self.rank, self.size, self._queues = rank, len(queues), queues

    def exchange(self, outgoing, sources):
        for rank, value in outgoing.items():
            self._queues[self.rank][rank].put(value)
        return [self._queues[source][self.rank].get(timeout=60) for source in sources]


def by_each(size, function):
    queues = [[SimpleQueue() for _ in range(size)] for _ in range(size)]
    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(function, [Member(rank, queues) for rank in range(size)]))


@pytest.mark.parametrize("size", [1, 2, 5, 8, 11])
def test_all_gather_in_order_of_rank_and_only_the_lead_is_streamed_to(size):
    assert by_each(size, lambda team: team.gather(team.rank)) == [list(range(size))] * size
    streamed = by_each(size, lambda team: list(team.to_lead([team.rank] * team.rank)))
    assert streamed == [[rank for rank in range(size) for _ in range(rank)]] + [[]] * (size - 1)


@pytest.mark.parametrize("count", [-3, 0, 1, 17, 40, 99])
def test_the_least_are_those_of_a_stable_sort(count):
    random = np.random.default_rng(1)
    values = [np.sort(random.integers(0, 9, size) / 7) for size in (20, 0, 5, 15)]
    owner = np.repeat(range(4), list(map(len, values)))[np.argsort(np.concatenate(values), kind="stable")]
    found = by_each(4, lambda team: among_least(team, values[team.rank], count))
    assert found == np.bincount(owner[: max(count, 0)], minlength=4).tolist()


@pytest.mark.parametrize("seed", range(30))
def test_turns_are_those_of_splitting_one_after_another(seed):
    random = np.random.default_rng(seed)
    laps = [[random.integers(0, 4, random.integers(12)) for _ in range(2)] for _ in range(3)]
    held, fewest = random.integers(0, 8, (3, 2)), random.integers(0, 25, 2)
    most = fewest + random.integers(0, 12, 2)
    found = by_each(3, lambda team: agree_split_order(team, laps[team.rank], held[team.rank], fewest, most))
    present, is_held_back = held.sum(axis=0), False
    known = [held[rank] + turns.elsewhere for rank, turns in enumerate(found)]
    for lap, rank in np.ndindex(2, 3):
        known[rank] += found[rank].ahead[lap]
        assert known[rank].tolist() == present.tolist()
        for taxon, is_oversized in zip(*np.divmod(laps[rank][lap], 2), strict=True):
            is_held_back |= is_oversized and present[taxon] >= most[taxon]
            present[taxon] += present[taxon] < (most if is_oversized else fewest)[taxon]
        known[rank] = present.copy()
    assert [turns.is_held_back for turns in found] == [is_held_back] * 3


def test_runs_share_the_work_and_none_is_empty():
    assert even_runs(np.array([1.0, 1, 1, 1, 4, 2, 2]), 3) == [range(4), range(4, 5), range(5, 7)]
    for work in ([100.0, 1, 1, 1], [1.0, 1, 1, 100], [1.0, 100, 1, 1]):
        assert even_runs(np.array(work), 4) == [range(n, n + 1) for n in range(4)]


@pytest.mark.parametrize("is_odd_round", [0, 1])
def test_an_outbox_grows_for_more_arrivals_than_it_has_room_for(is_odd_round):
    box = new_outbox(model_of("shelf", COARSE_SHELF).population.store)
    box.counts[1], size = is_odd_round, len(box.target)
    same, first = spare_slots(box, 10)
    box.doubles[first], box.target[first] = 7.0, 3
    larger, second = spare_slots(box, size)
    assert same is box and not set(first) & set(second) and second.max() < len(larger.doubles) == len(larger.target)
    assert np.all(larger.doubles[first] == 7.0) and np.all(larger.target[first] == 3) and larger.counts is box.counts
