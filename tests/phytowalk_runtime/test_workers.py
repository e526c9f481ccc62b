"""The threads, and the tasks that they are given."""

import time
from typing import NamedTuple

import numba
import numpy as np
import pytest

from phytowalk_runtime.compiled import cached, inlined
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import Phase, Workers, share


def stage(function):
    # A cache is named after a module. It must be one with no stages, or every later run would need these types.
    function.__module__ = "lagrangian.stepping"
    return Stage(function)


class Inner(NamedTuple):
    is_on: bool
    weights: np.ndarray


class Outer(NamedTuple):
    small: np.int8
    inner: Inner
    scale: np.float32


@stage
def append_digit(columns, digit, numbers):
    for column in columns:
        numbers[column] = 10 * numbers[column] + digit


@stage
def weigh(columns, outer, found, visits):
    for column in columns:
        found[column] = outer.small + outer.inner.is_on * outer.inner.weights[column] * outer.scale
        visits[0] += 1


@stage
def refuse(columns, bad):
    for column in columns:
        if column == bad:
            raise ValueError


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("columns", [1, 9, 1000])
def test_every_column_takes_every_task_once_and_in_order(threads, columns):
    workers, numbers = Workers(threads), np.zeros(columns, np.int64)
    first, second, third = (append_digit(numbers) for _ in range(3))
    for job in range(500):
        numbers[:] = 0
        workers.start(Phase(columns, [third(job % 10)]))
        workers.run(columns, first(1), second(2))
        assert np.all(numbers == 100 * (job % 10) + 12)


@stage
def add_all(items, source, target):
    for item in items:
        target[item] = source.sum()


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_phase_begins_only_when_the_one_before_is_done(threads):
    workers, (a, b, c) = Workers(threads), (np.zeros(size, np.int64) for size in (3000, 50, 700))
    fill, first, second = append_digit(a), add_all(a, b), add_all(b, c)
    for job in range(200):
        a[:] = 0
        workers.run(700, second(), first=[Phase(3000, [fill(job)]), Phase(0, [fill]), Phase(50, [first()])])
        assert np.all(c == 3000 * 50 * job)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_an_urgent_job_is_done_whole_and_in_order_beside_a_long_one(threads):
    workers, (long, a, b) = Workers(threads), (np.zeros(size, np.int64) for size in (3001, 777, 70))
    ones = np.ones(500, np.int64)
    slow = add_all(ones, long)
    for job in range(1, 100):
        a[:] = long[:] = 0
        workers.start(*[Phase(3001, [slow()])] * 4)
        workers.run_now(Phase(777, [append_digit(a)(job)], 50), Phase(70, [add_all(a, b)()], 3))
        assert np.all(b == 777 * job)
        with workers.sharing():
            share(append_digit, 777, 7, a)
        share(append_digit, 777, 3, a)
        assert np.all(a == 100 * job + 73)
        workers.wait()
        assert np.all(long == 500)


def test_helpers_work_while_the_main_thread_is_busy_and_again_after_sleeping():
    workers, numbers = Workers(2), np.zeros(100, np.int64)

    def wait_for(value):
        deadline = time.monotonic() + 60
        while not np.all(numbers == value):
            assert time.monotonic() < deadline
            time.sleep(0.001)

    workers.run(100, append_digit(numbers)(1), meanwhile=lambda: wait_for(1))
    workers._helpers[1].result(timeout=60)
    workers.run(100, append_digit(numbers)(2), meanwhile=lambda: wait_for(12))


def test_nested_tuples_and_each_threads_scratch_arrive_whole_and_may_change_type():
    found, visits = np.zeros(200), [np.zeros(1, np.int64) for _ in range(2)]
    task, workers = weigh(found, scratch=visits), Workers(4)  # more threads than there is scratch for
    for weights in (np.arange(200.0), np.arange(200, dtype=np.int32)[::-1]):
        workers.run(200, task(Outer(np.int8(-3), Inner(True, weights), np.float32(0.5))))
        assert np.array_equal(found, weights / 2 - 3)
    assert sum(visits) == 400


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_a_kernel_or_a_chore_is_raised_once_the_job_has_ended(threads):
    workers, numbers = Workers(threads), np.zeros(100, np.int64)
    with pytest.raises(RuntimeError, match="refuse"):
        workers.run(100, append_digit(numbers)(1), refuse()(37))
    with pytest.raises(RuntimeError, match="refuse"):
        workers.run_now(Phase(100, [refuse()(37)]))
    with pytest.raises(ZeroDivisionError):
        workers.run(100, append_digit(numbers)(2), meanwhile=lambda: 1 / 0)
    assert np.all(numbers == 12)


def test_a_kernel_is_compiled_alike_whoever_calls_it_first():
    def doubled(number):
        return 2 * number

    callee = cached(doubled, "phytowalk_runtime.stages")
    callee._cache.disable()
    helper = inlined(lambda number: callee(number))
    assert numba.njit(lambda number: helper(number))(1.0) == 2
    assert [compiled.fndesc.inline for compiled in callee.overloads.values()] == [False]


@pytest.mark.parametrize("threads", [1, 3])
def test_map_keeps_the_order_makes_only_a_few_ahead_and_passes_on_an_error(threads):
    workers, made = Workers(threads), []
    for place, result in enumerate(workers.map(lambda item: made.append(item) or 2 * item, range(100))):
        assert result == 2 * place and len(made) <= place + 2 * threads
    assert sorted(made) == list(range(100))
    with pytest.raises(ZeroDivisionError):
        list(workers.map(lambda item: 1 / (item - 50), range(100)))
