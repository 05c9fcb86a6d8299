"""Proposition 2 without a conic solver: a fixed-point iteration that carries its own dual certificate."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.design import Design, relative_gap
from bolusopt.solvers.region import Region, fill
from bolusopt.solvers.search import Effort
from bolusopt.systems.quadratic import Quadratic

_TARGET_GAP = 1e-9
_FLOOR = 1e-60  # relative; the certificate divides by u, so no free entry may reach zero


def proposition_2_holds(f: Quadratic, region: Region) -> bool:
    """Whether q and Q off its diagonal are nonnegative, and |u| is feasible under convex limits on u^2 alone."""
    if not region.simple or region.l1 < np.inf or (region.lower < -region.upper).any() or f.q.min() < 0:
        return False
    return bool(f.Q.min() >= 0 or np.count_nonzero(f.Q < 0) == np.count_nonzero(f.Q.diagonal() < 0))


def applies(f: Quadratic, region: Region) -> bool:
    return bool(f.Q.diagonal().min() >= 0) and proposition_2_holds(f, region)


def solve(f: Quadratic, region: Region, effort: Effort) -> Design:
    """Iterate u <- clip((Qu + q) / mu), with mu set by the l2 limit, for at most `effort.nodes` steps.

    For any positive v, 2 x_s x_t <= x_s^2 v_t / v_s + x_t^2 v_s / v_t. Summed with the weights Q, q >= 0,
    f(x) <= sum_t lambda_t x_t^2 + q'v + q0 with lambda = (Qv + q) / v, whose maximum is a knapsack in x^2.
    """
    lower, upper = np.maximum(region.lower, 0), region.upper
    least, most, energy = lower**2, upper**2, region.l2**2
    spare = energy - least.sum()
    if most.sum() <= energy or spare <= 0:
        u = upper.copy() if spare > 0 else lower
        return Design(u, f(u), f(u), "fixed-point")

    floor, closed = _FLOOR * upper, upper == 0
    u = _at_norm(upper, least, most, energy)
    value, bound, best, previous, steps = -np.inf, np.inf, u, -np.inf, 0
    while True:
        v = np.maximum(u, floor)
        pull = f.Q @ v + f.q
        rest = f.q @ v + f.q0
        reached = float(v @ pull + rest)
        if reached > value:
            value, best = reached, u
        steps += 1
        last = steps >= effort.nodes or effort.seconds_left <= 0
        # The value settles twice as fast as the bound, so the bound is not worth computing before it has.
        if last or abs(reached - previous) <= 1e-13 * abs(reached) or steps % 16 == 0:
            prices = pull / (v + closed)
            bound = min(bound, prices @ (least + fill(prices, most - least, spare)) + rest)
            if last or relative_gap(value, bound) <= _TARGET_GAP:
                break
        following = _at_norm(pull, least, most, energy)
        # An indefinite Q can make the iteration cycle. f is concave in u^2, where averaging ends a cycle.
        u = following if steps < 40 and reached >= previous else np.sqrt((u**2 + following**2) / 2)
        previous = reached
    u = np.clip(best, lower, upper)
    value = f(u)
    return Design(u, value, max(value, float(bound + 1e-12 * abs(bound))), "fixed-point")


def _at_norm(direction: Array, least: Array, most: Array, energy: float) -> Array:
    """sqrt(clip(y direction^2, least, most)) at the y where the squares sum to `energy`, or as near as can be."""
    weights = (direction / (direction.max() or 1.0)) ** 2 + _FLOOR**2
    # Ranked by the y at which they reach `most`, the entries before some rank are clipped and the rest are
    # not. Every rank gives a y that is too small, except the right one.
    held = 0.0
    free: slice | np.ndarray = slice(None)
    raised = np.zeros(len(weights), dtype=bool)
    while True:
        order = (most[free] / weights[free]).argsort()
        caps = most[free][order]
        y = ((energy - held - caps.cumsum() + caps) / weights[free][order][::-1].cumsum()[::-1]).max()
        squares = np.minimum(y * weights, most)
        # Raising an entry to `least` lowers y for the others, so a raised entry stays raised.
        below = (squares < least) | raised
        if np.count_nonzero(below) == np.count_nonzero(raised) or below.all():
            return np.sqrt(np.where(below, least, squares))
        raised = below
        held, free = least[raised].sum(), ~raised
