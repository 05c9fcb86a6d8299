"""The ordering bound: no set of steps can beat the packed, early set on a monotone envelope of Q."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bolusopt.arrays import Array


def envelope(Q: Array, size: int) -> Array:
    """M[a, b] = max {Q[s, t] : s >= a, t - s >= b - a} for a <= b < size, made symmetric. O(N^2)."""
    by_lag = np.full((size, size), -np.inf)  # [s, t - s], where the last row and column stand for all later ones
    for s in range(len(Q)):
        row, into = Q[s, s:], by_lag[min(s, size - 1)]
        near = min(len(row), size)
        np.maximum(into[:near], row[:near], out=into[:near])
        if len(row) > size:
            into[-1] = max(into[-1], row[size:].max())
    backward = by_lag[::-1, ::-1]
    np.maximum.accumulate(backward, axis=0, out=backward)
    np.maximum.accumulate(backward, axis=1, out=backward)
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
