"""The ordering bound: no set of steps can beat the packed, early set on a monotone envelope of Q."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bolusopt.arrays import Array


def envelope(Q: Array, size: int) -> Array:
    """M[a, b] = max {Q[s, t] : s >= a, t - s >= b - a} for a <= b < size, made symmetric. O(N^2)."""
    n = len(Q)
    by_lag = np.empty((n, size))
    for s in range(n):
        row = Q[s, s:]
        by_lag[s, : len(row)] = row[:size]
        if len(row) > size:
            by_lag[s, -1] = row[size - 1 :].max()
        else:
            by_lag[s, len(row) :] = -np.inf
    by_lag[size - 1] = by_lag[size - 1 :].max(axis=0)
    by_lag = np.maximum.accumulate(np.maximum.accumulate(by_lag[size - 1 :: -1, ::-1], axis=0), axis=1)[::-1, ::-1]
    # Read with a row length one short, entry (a, lag) lands at (a, a + lag).
    upper = np.triu(sliding_window_view(by_lag.ravel(), size)[:: max(size - 1, 1)][:size])
    return upper + np.triu(upper, 1).T


def ordering_bounds(Q: Array, q: Array, whole: int, part: float) -> tuple[Array, float]:
    """Bounds on x'Qx + 2q'x: over j unit steps, for j = 0..whole, and over `whole` of them and one of `part`.

    Steps at s_0 < s_1 < ... have s_a >= a and s_b - s_a >= b - a, so Q[s_a, s_b] <= M[a, b].
    """
    size = whole + (part > 0)
    M = envelope(Q, size)
    m = np.maximum.accumulate(q[::-1])[::-1][:size]
    counts = np.concatenate([[0.0], np.cumsum(2 * np.tril(M).sum(axis=1) - M.diagonal() + 2 * m)])
    if not part:
        return counts, float(counts[-1])
    short = 1 - part  # the partial step may have any rank among the others
    return counts[:-1], float(counts[-1] + (short**2 * M.diagonal() - 2 * short * (M.sum(axis=1) + m)).max())
