import itertools
import sys
import time

import numpy as np
import pytest

from bolusopt import Limits, Quadratic, maximize


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_search_shows_progress_on_a_terminal_only(monkeypatch, capsys, terminal):
    clock = itertools.count(0, 0.5)
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    G = np.random.default_rng(0).standard_normal((40, 40))
    maximize(Quadratic(G.T @ G), Limits(0, 1, 12), time_limit=10)
    printed = capsys.readouterr()
    assert ("nodes, gap" in printed.err) == terminal and not printed.out
