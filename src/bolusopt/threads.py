"""Keeps the linear algebra of a long search on one thread.

NumPy and SciPy each bring a pool of threads. On small matrices the two only get in each other's way, and a search
can take several times as long. One thread also makes the result the same on any number of cores.
"""

import threading
from contextlib import ContextDecorator

import scipy.linalg  # noqa: F401  (only a library that is already loaded can be limited)
from threadpoolctl import threadpool_limits


class _OneThread(ContextDecorator):
    """The limit holds for the whole process, so the first search to begin sets it and the last to end lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._searches = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._searches:
                self._limit = threadpool_limits(1, user_api="blas")
            self._searches += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._searches -= 1
            if not self._searches:
                self._limit.restore_original_limits()


one_thread = _OneThread()
