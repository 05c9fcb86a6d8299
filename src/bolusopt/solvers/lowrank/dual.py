"""The bound that any tangent and any multipliers prove, however far the search got."""

import math
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.lowrank.constraints import Family
from bolusopt.solvers.lowrank.cube import Cube
from bolusopt.solvers.lowrank.form import Form
from bolusopt.solvers.lowrank.goals import Goal

_STRIDE = 3.0  # between one repair and the next that is tried
_LARGEST_REPAIR = 1e9


@dataclass(frozen=True, eq=False)
class Dual:
    """A `tangent` of the objective, and `multipliers` >= 0 for each family of constraints."""

    tangent: Array
    multipliers: list[Array]

    def toward(self, other: "Dual", share: float) -> "Dual":
        """A mixture of the two. The bound is convex in them, so mixing evens out the noise of the search."""
        pairs = zip(self.multipliers, other.multipliers, strict=True)
        tangent = (1 - share) * self.tangent + share * other.tangent
        return Dual(tangent, [(1 - share) * ours + share * theirs for ours, theirs in pairs])


class Lagrangian:
    """f(z) + y'g(z), which is at least `polar` times the objective on the region."""

    def __init__(self, goal: Goal, families: list[Family], dual: Dual, cube: Cube, effort: Effort) -> None:
        self.form = Form(cube, effort)
        self.polar = goal.add_to(self.form, dual.tangent)
        for family, y in zip(families, dual.multipliers, strict=True):
            family.add_to(self.form, y)
        concave = [(family, y) for family, y in zip(families, dual.multipliers, strict=True) if family.repairs]
        self._remedies = [(family, (y / (y.sum() or 1.0) + 1 / y.size) / (2 * len(concave))) for family, y in concave]
        self._repair = 0.0

    def bound(self, repair: float) -> float:
        """The bound when multipliers that add up to `repair` are added to the concave constraints; inf if too few."""
        for family, shares in self._remedies:
            family.add_to(self.form, (repair - self._repair) * shares)
        self._repair = repair
        top = self.form.top()
        return float(np.nextafter(top / self.polar, math.inf)) if self.polar > 0 else math.inf


class Prover:
    """Keeps the least `bound` so far, so that nothing is lost when time runs out in the middle of a search."""

    def __init__(self) -> None:
        self.bound = math.inf
        self._repair = 0.0

    def prove(self, lagrangian: Lagrangian, least: float) -> None:
        """Try repairs, from near the last one that served, until the bound stops falling or `least` is reached."""
        repair = max(self._repair / _STRIDE, least)
        bound = lagrangian.bound(repair)
        stride = 1 / _STRIDE if bound < math.inf else _STRIDE
        while bound == math.inf and repair < _LARGEST_REPAIR:
            repair *= _STRIDE
            bound = lagrangian.bound(repair)
        previous = math.inf
        while bound < previous:
            self.bound, self._repair, previous = min(self.bound, bound), repair, bound
            # A repair that is barely enough leaves the form nearly flat, so a larger one may give a lower bound.
            repair *= stride
            if repair >= least:
                bound = lagrangian.bound(repair)
