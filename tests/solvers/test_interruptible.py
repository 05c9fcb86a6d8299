import os
import signal
import sys
import threading
from functools import partial

import pytest

from bolusopt.solvers import interruptible
from bolusopt.solvers.interruptible import OutOfTimeError, SolveFailedError, run_interruptibly

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux solves in a child process")


@pytest.fixture(params=[pytest.param(True, marks=linux, id="child"), pytest.param(False, id="thread")])
def blocked(request, monkeypatch):
    """A call that does not return during the test."""
    monkeypatch.setattr(interruptible, "_CAN_FORK", request.param)
    over = threading.Event()
    yield partial(over.wait, 60)  # a broken guard then fails the test, and does not hang the suite
    over.set()


def test_results_and_errors_come_back(blocked):
    assert run_interruptibly(lambda: list(range(100_000)))[-1] == 99_999
    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0)
    with pytest.raises(SolveFailedError, match="memory"):
        run_interruptibly(lambda: bytearray(2**62))


def test_a_solver_that_ignores_its_time_limit_is_given_up(blocked):
    with pytest.raises(OutOfTimeError):
        run_interruptibly(blocked, seconds=0)


def test_ctrl_c_ends_a_solver_that_never_returns(blocked):
    parent = os.getpid()
    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: (os.kill(parent, signal.SIGINT), blocked()))


@linux
def test_a_crash_in_native_code_does_not_end_the_caller():
    with pytest.raises(SolveFailedError, match="crashed"):
        run_interruptibly(lambda: os.kill(os.getpid(), signal.SIGKILL))
