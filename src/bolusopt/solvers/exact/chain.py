"""The chain bound: each step is scored by its rank, and a dynamic program picks the best ordered steps.

Split each coupling 2 Q[s, t] into P[s, t] + P[t, s]. A step s of rank a has a steps before it and the rest
after it, so its row of P can add no more than its a largest earlier entries and its largest later ones.
See "l1 exactly" in docs/method.md.

The tables are indexed [layer, rank, offset]. The step of rank r is at r + offset, and offsets never decrease along
a chain. Without a partial step there is one layer.
"""

from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array

_AHEAD, _PARTIAL, _BEHIND = range(3)  # layers of the gains: a unit step before the partial one, it, and one after
_WITHOUT, _WITH = range(2)  # layers of the best sums: whether the partial step is among the steps summed
_LEAST_WEIGHT = 1e-12  # of the largest, so that two rows with nothing on the diagonal still split their coupling


def shares(Q: Array) -> Array:
    """P with P + P' = 2Q, split in proportion to Q's diagonal.

    Each row then peaks on the diagonal, so every step wants the others packed around it, as they are in a
    boxcar of any delay. With the even split, every step would want them wherever Q is largest.
    """
    weight = Q.diagonal() + _LEAST_WEIGHT * Q.diagonal().max() + np.finfo(float).tiny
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
    gains = _gains(P, q, whole + (part > 0), part)
    earlier = _best_prefixes(gains)
    later = _best_prefixes(gains[::-1, ::-1, ::-1])[:, ::-1, ::-1]
    # A chain that skips a step has the partial one on exactly one side of it.
    skipping = (earlier[:, :, :-1] + later[::-1, :, 1:]).max(axis=0)
    before, after = earlier[:, :-1], later[:, 1:]
    through = gains.copy()
    if part:
        through[_AHEAD] += before[_WITHOUT] + after[_WITH]
        through[_PARTIAL] += before[_WITHOUT] + after[_WITHOUT]
        through[_BEHIND] += before[_WITH] + after[_WITHOUT]
        full = np.maximum(through[_AHEAD], through[_BEHIND])
        partial = _by_step(through[_PARTIAL], len(P))
    else:
        through += before + after
        full = through[0]
        partial = np.full(len(P), -np.inf)
    return Chain(_by_step(skipping, len(P)), _by_step(full, len(P)), partial, _best_chain(through, part))


def _gains(P: Array, q: Array, ranks: int, part: float) -> Array:
    """The most that a step can add, given its layer and its rank."""
    rank = np.arange(ranks)[:, None]
    step = rank + np.arange(len(P) - ranks + 1)
    following = ranks - 1 - rank
    below_diagonal = np.tri(len(P), k=-1, dtype=bool)
    left = _largest_sums(P, below_diagonal, ranks)
    right = _largest_sums(P, below_diagonal.T, ranks)
    before, after = left[step, rank], right[step, following]
    diagonal = P.diagonal()[step]
    unit = diagonal + 2 * q[step] + before + after
    if not part:
        return unit[None]
    # The partial step takes the place of the least entry on its side of the row.
    short = 1 - part
    ahead = unit - short * (after - right[step, np.maximum(following - 1, 0)])
    behind = unit - short * (before - left[step, np.maximum(rank - 1, 0)])
    return np.stack([ahead, part * (unit - short * diagonal), behind])


def _best_chain(through: Array, part: float) -> Array:
    """The input that follows the best chain `through` each rank in turn."""
    _, ranks, width = through.shape
    x = np.zeros(ranks + width - 1)
    offset = 0
    layers = [_AHEAD, _PARTIAL] if part else [_AHEAD]
    for rank in range(ranks):
        layer = max(layers, key=lambda k: through[k, rank, offset:].max())
        offset += int(through[layer, rank, offset:].argmax())
        x[rank + offset] = part if layer == _PARTIAL else 1.0
        if layer == _PARTIAL:
            layers = [_BEHIND]
    return x


def _largest_sums(P: Array, allowed: np.ndarray, count: int) -> Array:
    """[s, j]: the sum of the j largest allowed entries of row s, for j < count."""
    sums = np.zeros((len(P), count))
    np.cumsum(np.sort(np.where(allowed, P, -np.inf), axis=1)[:, :-count:-1], axis=1, out=sums[:, 1:])
    return sums


def _best_prefixes(gains: Array) -> Array:
    """[layer, r, offset]: the best sum over the ranks below r, with offsets up to `offset`."""
    layers, ranks, width = gains.shape
    best = np.zeros((min(layers, 2), ranks + 1, width))
    best[_WITH:, 0] = -np.inf
    for r in range(ranks):
        np.maximum.accumulate(best[_WITHOUT, r] + gains[_AHEAD, r], out=best[_WITHOUT, r + 1])
        if layers > 1:
            placed_here = best[_WITHOUT, r] + gains[_PARTIAL, r]
            placed_earlier = best[_WITH, r] + gains[_BEHIND, r]
            np.maximum.accumulate(np.maximum(placed_here, placed_earlier), out=best[_WITH, r + 1])
    return best


def _by_step(table: Array, n: int) -> Array:
    """The largest entry of a [rank, offset] table for each step rank + offset."""
    best = np.full(n, -np.inf)
    np.maximum.at(best, (np.arange(len(table))[:, None] + np.arange(table.shape[1])).ravel(), table.ravel())
    return best
