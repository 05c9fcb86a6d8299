import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from bolusopt.solvers import interruptible
from bolusopt.solvers.interruptible import OutOfTimeError, SolveFailedError, run_interruptibly

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux solves in a child process")

# A program of its own, since a fork hook cannot be removed.
CTRL_C_IN_A_FORK_HOOK = """
import os, signal, sys, threading, time
from bolusopt.solvers.interruptible import run_interruptibly

def press():
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    signal.raise_signal(signal.SIGINT)

def hook():
    bystander = threading.Thread(target=press)  # like one of BLAS, which the system may hand the signal to
    bystander.start()
    bystander.join()
    signal.pthread_sigmask(signal.SIG_BLOCK, ())  # makes Python run its handlers now

os.register_at_fork(after_in_parent=hook)
try:
    run_interruptibly(lambda: time.sleep(5))
except KeyboardInterrupt:
    sys.exit(130)
"""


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
def test_ctrl_c_during_the_fork_is_not_lost():
    run = subprocess.run([sys.executable, "-c", CTRL_C_IN_A_FORK_HOOK], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "")


def test_a_callers_own_handler_hears_ctrl_c_once(blocked):
    parent, heard = os.getpid(), []
    before = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        assert run_interruptibly(lambda: os.kill(parent, signal.SIGINT) or "solved") == "solved"
        give_up = time.monotonic() + 60
        while not heard and time.monotonic() < give_up:  # the thread that took the signal may be slow
            time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == [signal.SIGINT]


def test_an_ignored_ctrl_c_stays_ignored(blocked):
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        assert run_interruptibly(lambda: "solved") == "solved"
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_solver_can_be_called_from_any_thread(blocked):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run_interruptibly, lambda: "solved").result() == "solved"


@linux
def test_a_crash_in_native_code_does_not_end_the_caller():
    with pytest.raises(SolveFailedError, match="crashed"):
        run_interruptibly(lambda: os.kill(os.getpid(), signal.SIGKILL))
