"""The chain bound: each step is scored by its rank, and a dynamic program picks the best ordered steps.

Split each coupling 2 Q[s, t] into P[s, t] + P[t, s]. A step s of rank a has a steps before it and the rest
after it, so its row of P can add no more than its a largest earlier entries and its largest later ones.
"""

from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array


def shares(Q: Array) -> Array:
    """P with P + P' = 2Q, split in proportion to Q's diagonal.

    Each row then peaks on the diagonal, so every step wants the others packed around it, as they are in a
    boxcar of any delay. With the even split, every step would want them wherever Q is largest.
    """
    weight = Q.diagonal() + 1e-12 * Q.diagonal().max() + np.finfo(float).tiny
    return 2 * Q * (weight[:, None] / (weight[:, None] + weight))


@dataclass(frozen=True, eq=False)
class Chain:
    """For each step, a bound given that it is `empty`, `full` or `partial`; and the best chain's input `x`."""

    empty: Array
    full: Array
    partial: Array
    x: Array


def chain_bounds(P: Array, q: Array, whole: int, part: float) -> Chain:
    """Bounds on x'Px + 2q'x over inputs with exactly `whole` unit steps and, if `part` > 0, one of that size."""
    n, ranks = len(P), whole + (part > 0)
    # The step of rank r is at r + offset, and offsets never decrease along the chain.
    rank = np.arange(ranks)[:, None]
    step = rank + np.arange(n - ranks + 1)
    earlier = np.tri(n, k=-1, dtype=bool)
    left, right = _largest_sums(P, earlier, ranks), _largest_sums(P, earlier.T, ranks)
    later = ranks - 1 - rank
    before, after = left[step, rank], right[step, later]
    own, diagonal = 2 * q[step], P.diagonal()[step]
    unit = diagonal + own + before + after
    if part:
        # gains[0]: a unit step ahead of the partial one; [1]: the partial step; [2]: a unit step behind it.
        gains = np.stack([unit, part * (unit - (1 - part) * diagonal), unit])
        gains[0] -= (1 - part) * (after - right[step, np.maximum(later - 1, 0)])
        gains[2] -= (1 - part) * (before - left[step, np.maximum(rank - 1, 0)])
    else:
        gains = unit[None]

    ahead = _best_prefixes(gains)
    behind = _best_prefixes(gains[::-1, ::-1, ::-1])[::-1, ::-1, ::-1]
    through = gains + (ahead[[0, 0, 1], :-1] + behind[[0, 1, 1], 1:] if part else ahead[:, :-1] + behind[:, 1:])
    skipping = (ahead[:, :, :-1] + behind[:, :, 1:]).max(axis=0)

    x = np.zeros(n)
    first, layers = 0, [0, 1] if part else [0]
    for r in range(ranks):
        layer = max(layers, key=lambda k: through[k, r, first:].max())
        first += int(through[layer, r, first:].argmax())
        x[r + first] = part if layer == 1 else 1.0
        layers = [2] if layer else layers
    partial = _by_step(through[1], n) if part else np.full(n, -np.inf)
    return Chain(_by_step(skipping, n), _by_step(through[::2].max(axis=0), n), partial, x)


def _largest_sums(P: Array, allowed: np.ndarray, count: int) -> Array:
    """[s, j]: the sum of the j largest allowed entries of row s, for j < count."""
    sums = np.zeros((len(P), count))
    np.cumsum(np.sort(np.where(allowed, P, -np.inf), axis=1)[:, :-count:-1], axis=1, out=sums[:, 1:])
    return sums


def _best_prefixes(gains: Array) -> Array:
    """[placed, r, offset]: the best sum over ranks below r with offsets up to `offset`.

    `placed` is 1 once the partial step is among them; without a partial step it has only the value 0.
    """
    layers, ranks, width = gains.shape
    best = np.zeros((min(layers, 2), ranks + 1, width))
    best[1:, 0] = -np.inf
    for r in range(ranks):
        np.maximum.accumulate(best[0, r] + gains[0, r], out=best[0, r + 1])
        if layers > 1:
            np.maximum.accumulate(np.maximum(best[0, r] + gains[1, r], best[1, r] + gains[2, r]), out=best[1, r + 1])
    return best


def _by_step(table: Array, n: int) -> Array:
    """The largest entry of a [rank, offset] table for each step rank + offset."""
    best = np.full(n, -np.inf)
    np.maximum.at(best, (np.arange(len(table))[:, None] + np.arange(table.shape[1])).ravel(), table.ravel())
    return best
