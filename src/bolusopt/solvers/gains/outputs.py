"""A bound on trace(K I) over all schedules: by the relaxation where that is affordable, else by intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.gains.budget import Budget, iteration_seconds, solve_seconds
from bolusopt.solvers.gains.envelope import envelope_of
from bolusopt.solvers.gains.lifting import choose_signals, lift
from bolusopt.solvers.gains.relaxation import Relaxation
from bolusopt.solvers.gains.system import Angles, GainSystem, chain_along

_LEAST_UNIT = 1e-4  # of the interval bound: an estimate far below that says nothing of the outputs' size
_MOST_STATES = 16  # of a chain. Beyond this, one step of its relaxation is too large whatever the budget.


@dataclass(frozen=True, eq=False)
class Part:
    """The outputs are a sum over parts: copies of one system, each with this `weight` and these `angles`."""

    weight: float
    angles: Angles


@dataclass(frozen=True, eq=False)
class OutputBound:
    """`total` bounds trace(K I). `slope` is root @ I for the I of the relaxation's solution, if that was solved.

    `spread` (steps) is large where that solution is far from one angle, and `middle` is its mean angle.
    """

    total: float
    slope: Array | None = None
    spread: Array | None = None
    middle: Array | None = None


def interval_bound(system: GainSystem, parts: Sequence[Part], root: Array) -> OutputBound:
    """Each row of the root has a schedule of its own, so the work is linear in everything."""
    chains = (chain_along(system, row[None], _largest(parts)) for row in root)
    norms = np.array([[envelope_of(chain, part.angles).bound for part in parts] for chain in chains])
    return OutputBound(float(np.linalg.norm(norms, axis=0) @ [part.weight for part in parts]) ** 2)


def relaxed_bound(
    system: GainSystem, parts: Sequence[Part], root: Array, model: Array, reached: float, budget: Budget
) -> OutputBound | None:
    """None if the budget allows no relaxation.

    `model` is a Fisher matrix of about the best size, and `reached` a trace that need not be beaten.
    """
    groups = _affordable_groups(system, parts, root, model, budget)
    if groups is None:
        return None
    if len(groups) > 1:
        budget.report("split")
        reached = 0.0
    norm, slope = 0.0, np.zeros_like(root)
    for part in parts:
        solved = [_Piece(system, parts, part, root[rows], model).solve(reached, budget) for rows in groups]
        own = np.sqrt(sum(each.total for each in solved))
        norm += part.weight * own
        for rows, each in zip(groups, solved, strict=True):
            slope[rows] += 0.0 if each.slope is None else part.weight / own * each.slope
    return OutputBound(norm**2, norm * slope, solved[0].spread, solved[0].middle)


def _largest(parts: Sequence[Part]) -> float:
    return float(max(np.maximum(-part.angles.low, part.angles.high).max() for part in parts))


def _affordable_groups(
    system: GainSystem, parts: Sequence[Part], root: Array, model: Array, budget: Budget
) -> list[np.ndarray] | None:
    """The fewest groups of the root's rows that fit the budget. Rows of one group share their schedule."""
    groups = None
    for size in sorted({ceil(len(root) / count) for count in range(1, len(root) + 1)}):
        piece = _Piece(system, parts, parts[0], root[:size], model)
        count = ceil(len(root) / size)
        seconds = piece.seconds * count * len(parts)
        if piece.chain.size > _MOST_STATES or seconds > (budget.share if groups else budget.left):
            break
        groups = np.array_split(np.arange(len(root)), count)
    return groups


class _Piece:
    """Some rows of the root, in one part."""

    def __init__(self, system: GainSystem, parts: Sequence[Part], part: Part, root: Array, model: Array) -> None:
        self._rank, self._angles = len(root), part.angles
        self.chain = chain_along(system, root, _largest(parts))
        self._envelope = envelope_of(self.chain, part.angles)
        expected = np.sqrt(abs((root @ model * root).sum()))
        self._unit = float(np.clip(expected, _LEAST_UNIT * self._envelope.bound, self._envelope.bound))
        self._signals = choose_signals(self.chain, part.angles, self._envelope, self._unit)
        self._sizes = (len(system.terms), self.chain.size, int(self._signals.degrees.sum()), system.floor.shape[1])
        self.seconds = solve_seconds(*self._sizes)

    def solve(self, reached: float, budget: Budget) -> OutputBound:
        unit, first = self._unit, self._envelope.bound
        if not 0 < unit < np.inf:
            return OutputBound(first**2)
        if budget.effort.seconds_left <= 0:
            budget.report("cut short")
            return OutputBound(first**2)
        lifted = lift(self.chain, self._angles, self._envelope, self._signals, unit)
        relaxed = Relaxation(lifted).solve(reached / unit**2, budget.effort)
        budget.spend(relaxed.iterations * iteration_seconds(*self._sizes))
        budget.solves += 1
        if not relaxed.solved:
            budget.report("cut short" if budget.effort.seconds_left <= 0 else "failed")
        if not relaxed.bound * unit < first:
            return OutputBound(first**2)
        slope = self.chain.by_root(relaxed.by_terms, self._rank) * unit**2 / 2
        return OutputBound((relaxed.bound * unit) ** 2, slope)
