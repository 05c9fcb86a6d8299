"""Branching on the angles' intervals, for as long as a time limit allows. Each node has a K of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Incumbent, best_first
from bolusopt.solvers.gains.budget import Budget
from bolusopt.solvers.gains.outputs import Part
from bolusopt.solvers.gains.scenario import Tightening, relax_at
from bolusopt.solvers.gains.system import Angles

_TOLERANCE = 1e-4  # a node gains too little to close a smaller gap
_SOLVES = 2  # in a node. The first is at its parent's K, which seldom gains anything by itself.
_STRIDE = 0.25  # how far each solution pulls the Fisher matrix at which K is the tangent


@dataclass(frozen=True, eq=False)
class _Node:
    """`step` is the one to split, or None if the relaxation gave no solution to tell it by."""

    angles: Angles
    model: Array
    step: int | None


def narrow_angles(tightening: Tightening, budget: Budget) -> bool:
    """Lower the bound of a scenario of one part. Returns whether it fell."""
    scenario = tightening.scenario
    best = Incumbent(lambda _: tightening.reached, scenario.schedule, _TOLERANCE)
    if len(scenario.parts) > 1 or not tightening.relaxed or tightening.bound <= best.cutoff:
        return False
    unsplit = [-np.inf]

    def solve(angles: Angles, model: Array) -> tuple[float, _Node]:
        narrowed = replace(scenario, parts=[Part(scenario.parts[0].weight, angles)])
        bound, step = tightening.bound, None
        for _ in range(_SOLVES):
            trial = relax_at(narrowed, tightening.tangents, model, tightening.reached, budget)
            if trial is None or trial.information is None or trial.spread is None:
                break
            bound, step = min(bound, trial.bound), int((trial.spread * (angles.high > angles.low)).argmax())
            model = model + _STRIDE * (trial.information - model)
        return bound, _Node(angles, model, step)

    def split(entry: tuple[float, _Node]) -> Iterator[tuple[float, tuple[float, _Node]]]:
        bound, node = entry
        if node.step is None:
            unsplit.append(bound)
            return
        for angles in _halves(node.angles, node.step):
            own, child = solve(angles, node.model)
            yield min(own, bound), (min(own, bound), child)

    root = solve(scenario.parts[0].angles, tightening.model)
    bound = max(best_first([(root[0], root)], split, best, budget.effort)[0], *unsplit)
    fell = bound < tightening.bound
    tightening.bound = min(bound, tightening.bound)
    return fell


def _halves(angles: Angles, step: int) -> tuple[Angles, Angles]:
    low, high = angles.low.copy(), angles.high.copy()
    low[step] = high[step] = (low[step] + high[step]) / 2
    return Angles(angles.low, high), Angles(low, angles.high)
