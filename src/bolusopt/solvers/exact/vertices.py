"""The exact maximum of a convex quadratic under box and l1 limits, by a search over the vertices.

A vertex has every step at a bound, but for at most one that takes what is left of the budget.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort, Incumbent, best_first
from bolusopt.solvers.design import Design
from bolusopt.solvers.exact.chain import chain_bounds, shares
from bolusopt.solvers.exact.ordering import ordering_bounds
from bolusopt.solvers.region import SLACK, Region, fill
from bolusopt.solvers.rounding import rounding_margin
from bolusopt.systems.quadratic import Quadratic

_TOLERANCE = 1e-10
_FREE, _EMPTY, _FULL, _PARTIAL = range(4)
_States = np.ndarray  # one of the four above for each step


def applies(f: Quadratic, region: Region) -> bool:
    """Whether the limits are a box and a budget, and f is convex along every edge of that polytope."""
    if not region.simple or region.l2**2 < min(region.reach @ region.reach, region.l1 * region.reach.max()):
        return False
    diagonal = f.Q.diagonal()
    rounding = 8 * np.finfo(float).eps * diagonal.max()
    if diagonal.min() < 0:
        return False
    return region.upper.sum() <= region.l1 or all(
        (2 * f.Q[at : at + 256] - diagonal - diagonal[at : at + 256, None]).max() <= rounding
        for at in range(0, f.size, 256)
    )


@dataclass(frozen=True, eq=False)
class _Problem:
    """Maximize x'Qx + 2q'x + q0 over 0 <= x <= caps and sum(x) <= budget, with every cap positive."""

    Q: Array
    q: Array
    q0: float
    caps: Array
    budget: float

    def value(self, x: Array) -> float:
        return float(x @ (self.Q @ x + 2 * self.q) + self.q0)

    def given(self, x: Array, free: np.ndarray) -> tuple[float, Array]:
        """The constant and the linear term that remain for the `free` steps once the others are set to x."""
        pull = self.Q @ x + self.q
        return float(x @ (pull + self.q) + self.q0), pull[free]


def solve(f: Quadratic, region: Region, effort: Effort) -> Design:
    lower, u = region.lower, region.lower.copy()
    movable = np.flatnonzero(region.upper > lower)
    caps = (region.upper - lower)[movable]
    budget = min(region.l1 - lower.sum(), caps.sum())
    if budget <= 0:
        return Design(u, f(u), f(u), "ordering")
    unit = caps.max()
    Q = f.Q if len(movable) == f.size else f.Q[np.ix_(movable, movable)]
    q = (f.Q @ lower + f.q)[movable]
    problem = _Problem(Q if unit == 1 else Q * unit**2, q * unit, f(lower), caps / unit, budget / unit)

    best = Incumbent(problem.value, fill(np.ones(len(caps)), problem.caps, problem.budget), _TOLERANCE)
    best.offer(np.zeros(len(caps)))
    search = _equal_steps if caps.min() == unit else _unequal_steps
    bound, nodes = search(problem, best, effort)
    u[movable] = np.where(best.u == problem.caps, region.upper[movable], lower[movable] + unit * best.u)
    return Design(u, f(u), bound + rounding_margin(f, region), "branch-and-bound" if nodes else "ordering", nodes=nodes)


def _equal_steps(problem: _Problem, best: Incumbent, effort: Effort) -> tuple[float, int]:
    """The ordering bound, then chain bounds. A node is (states, unit steps to place, partial step to place)."""
    n = len(problem.q)
    whole = int(problem.budget * (1 + SLACK / 2))
    remainder = problem.budget - whole if problem.budget - whole > SLACK * problem.budget else 0.0
    by_count, spent = ordering_bounds(problem.Q, problem.q, whole, remainder)
    start = np.full(n, _FREE, dtype=np.int8)
    roots = [(spent + problem.q0, (start, whole, remainder))]
    if problem.Q.min() < 0 or problem.q.min() < 0:  # only then can it pay to leave budget unspent
        roots += [(by_count[j] + problem.q0, (start, j, 0.0)) for j in range(1, whole + (remainder > 0))]
    if max(bound for bound, _ in roots) <= best.cutoff:
        return best.cutoff, 0
    P, sizes = shares(problem.Q), np.array([0.0, 0.0, 1.0, remainder])

    def split(node: tuple[_States, int, float]) -> Iterator[tuple[float, tuple[_States, int, float]]]:
        states, count, part = node
        free, x = np.flatnonzero(states == _FREE), sizes[states]
        if not (count or part):
            best.offer(x)
            return
        constant, q = problem.given(x, free)
        chain = chain_bounds(P[np.ix_(free, free)], q, count, part)
        x[free] = chain.x
        if x.sum() <= problem.budget * (1 + SLACK):
            best.offer(x)
        bounds = np.stack([chain.empty, chain.full, chain.partial]) + constant
        alive = bounds > best.cutoff
        choices = alive.sum(axis=0)
        if not choices.all():
            return
        # Settle every step that has one choice left. Only if there is none, branch: on the step of the best
        # chain whose loss costs most, so that one child ends soon.
        settled = choices == 1
        if settled.any():
            options = [(bounds.max(), free[settled], alive[:, settled].argmax(axis=0) + _EMPTY)]
        else:
            at = np.where(chain.x > 0, chain.empty, np.inf).argmin()
            options = [(bounds[k, at], free[[at]], np.array([k + _EMPTY])) for k in np.flatnonzero(alive[:, at])]
        for bound, steps, chosen in options:
            child = states.copy()
            child[steps] = chosen
            left = count - np.count_nonzero(chosen == _FULL)
            partials = (part > 0) - np.count_nonzero(chosen == _PARTIAL)
            if left >= 0 and partials >= 0 and left + partials <= len(free) - len(steps):
                yield bound, (child, int(left), part if partials else 0.0)

    return best_first(roots, split, best, effort)


def _unequal_steps(problem: _Problem, best: Incumbent, effort: Effort) -> tuple[float, int]:
    """Knapsack bounds: steps of different sizes have no ranks, so each row takes its best fill of the budget."""
    caps = problem.caps

    def bounded(states: _States) -> tuple[float, tuple[_States, int]]:
        x = np.where(states == _FULL, caps, 0.0)
        free = np.flatnonzero((states == _FREE) | (states == _PARTIAL))
        room = max(problem.budget - x.sum(), 0.0)
        constant, q = problem.given(x, free)
        Q = problem.Q[np.ix_(free, free)]
        scores = 2 * q + (Q * fill(Q, caps[free], room)).sum(axis=1)
        best.offer(x.copy())
        x[free] = fill(scores, caps[free], room)
        best.offer(x)
        undecided = np.where(states[free] == _FREE, scores, -np.inf)
        if not np.isfinite(undecided).any():
            return -np.inf, (states, 0)  # f is convex in the one step left, and both its ends were offered
        return constant + scores @ x[free], (states, int(free[undecided.argmax()]))

    def split(node: tuple[_States, int]) -> Iterator[tuple[float, tuple[_States, int]]]:
        states, at = node
        choices = [_EMPTY]
        if caps[states == _FULL].sum() + caps[at] <= problem.budget * (1 + SLACK / 2):
            choices.append(_FULL)
        if _PARTIAL not in states and caps[states != _EMPTY].sum() > problem.budget:
            choices.append(_PARTIAL)
        for choice in choices:
            child = states.copy()
            child[at] = choice
            yield bounded(child)

    return best_first([bounded(np.full(len(caps), _FREE, dtype=np.int8))], split, best, effort)
