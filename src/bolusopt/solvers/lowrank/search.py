"""The method of multipliers on the factor V."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.lowrank.constraints import Family
from bolusopt.solvers.lowrank.descent import descend
from bolusopt.solvers.lowrank.dual import Dual
from bolusopt.solvers.lowrank.factor import widened
from bolusopt.solvers.lowrank.form import Form, check_time
from bolusopt.solvers.lowrank.goals import Goal, Height
from bolusopt.solvers.lowrank.metric import Metric

EVALUATIONS = 14  # in a round: more of them gain less than moving the multipliers does
_LARGEST_MULTIPLIER = 1e4  # they add up to about 1, but grow without end if the limits cannot be met

# A minimum over scenarios or eigenvalues is rounded off, ever less. The last rounding costs about 0.1% of the bound.
_FIRST_SHARPNESS, _SHARPENING, _LAST_SHARPNESS = 20.0, 1.25, 1000.0


@dataclass(frozen=True, eq=False)
class _Sample:
    """The augmented Lagrangian at the factor `point`, negated and halved, and the multipliers that it implies."""

    point: Array
    loss: float
    gradient: Array
    height: Height
    multipliers: list[Array]
    slacks: list[Array]


class Search:
    """Each round climbs the augmented Lagrangian in V, and then moves the multipliers.

    `value` is the objective at VV'. `unsettled` is the sum of y_i |g_i|, which is zero at a solution.
    """

    def __init__(self, goal: Goal, families: list[Family], V: Array, random: np.random.Generator) -> None:
        self.goal, self.families, self.V = goal, list(families), V
        self.value, self.unsettled, self.total = 0.0, np.inf, 1.0
        self._random = random
        self._multipliers = [np.zeros(family.shape) for family in families]
        self._sharpness = _FIRST_SHARPNESS

    def include(self, family: Family) -> None:
        self.families.append(family)
        self._multipliers.append(np.zeros(family.shape))

    def advance(self, tolerance: float, effort: Effort) -> Dual:
        """One round. Returns the tangent and multipliers for which the new V is nearly stationary."""
        pairs = list(zip(self.families, self._multipliers, strict=True))
        penalties = [family.penalties(self.V, y, self.total) for family, y in pairs]
        parts = [family.stiffness(self.V, y, rho) for (family, y), rho in zip(pairs, penalties, strict=True)]
        self._metric = Metric(parts, self._random)
        shifts = [y / rho for y, rho in zip(self._multipliers, penalties, strict=True)]
        sample = partial(self._sample, penalties, shifts, effort)
        best = descend(sample, self.V, self._metric, EVALUATIONS, tolerance)

        self.V, self.value = best.point, best.height.value
        self._multipliers = [np.minimum(y, _LARGEST_MULTIPLIER) for y in best.multipliers]
        self.unsettled = sum(float(np.vdot(y, np.abs(g))) for y, g in zip(best.multipliers, best.slacks, strict=True))
        self._sharpness = min(self._sharpness * _SHARPENING, _LAST_SHARPNESS)
        return Dual(best.height.tangent, self._multipliers)

    def widen(self, form: Form) -> None:
        """Give V the directions that the Lagrangian `form` of the last round shows it to lack."""
        self.V = widened(self.V, form, self._metric, self._random)

    def _sample(self, penalties: list[Array], shifts: list[Array], effort: Effort, V: Array) -> _Sample:
        check_time(effort)
        height = self.goal.height(V, self._sharpness)
        level, pull, multipliers, slacks = height.level, height.pull, [], []
        for family, rho, shift in zip(self.families, penalties, shifts, strict=True):
            slack, pull_of = family.evaluate(V)
            excess = np.maximum(shift - slack, 0)
            y = rho * excess
            level -= float(np.vdot(y, excess)) / 2
            pull = pull + pull_of(y)
            multipliers.append(y)
            slacks.append(slack)
        return _Sample(V, -level / 2, -pull, height, multipliers, slacks)
