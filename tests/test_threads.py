import numpy as np
import pytest
from control_cases import aircraft
from threadpoolctl import threadpool_info, threadpool_limits

from bolusopt import maximize
from bolusopt.threads import one_thread


def counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.fixture
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if 2 not in counts():
            pytest.skip("this BLAS has no pool of threads to limit")
        yield counts()


def test_the_callers_threads_come_back_when_the_last_search_ends(two_threads):
    with pytest.raises(KeyboardInterrupt), one_thread:
        with one_thread:
            assert set(counts()) == {1}
        assert set(counts()) == {1}
        raise KeyboardInterrupt
    assert counts() == two_threads


def test_a_design_does_not_depend_on_the_number_of_threads(two_threads):
    problem = aircraft(400)
    on_two = maximize(*problem)
    with threadpool_limits(1, user_api="blas"):
        on_one = maximize(*problem)
    np.testing.assert_array_equal(on_two.u, on_one.u)
    assert on_two.bound == pytest.approx(on_one.bound, rel=1e-12)
