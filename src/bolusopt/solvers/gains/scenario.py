"""The bound on one scenario's criterion, and the search for the K that makes it least."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.gains.budget import Budget
from bolusopt.solvers.gains.mixture import Played, best_mixture
from bolusopt.solvers.gains.outputs import OutputBound, Part, interval_bound, relaxed_bound
from bolusopt.solvers.gains.system import Angles, GainSystem
from bolusopt.solvers.gains.tangents import Tangents

_SCHEDULES = 8  # in a mixture. More gain little, since the relaxation's own solutions refine K afterwards.
_SCATTER = 0.25  # of an angle's range: how far they start from the best schedule
_EVALUATIONS = 100
_MIXING_S = 1.5  # the most work for one mixture
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Scenario:
    """One model: its `parts`, widest first, its `prior` (p, p), and the best `schedule` (steps) of the first part.

    The system's parameters beyond the first p are a nuisance, and the criterion sees what is left once they are fitted.
    """

    system: GainSystem
    parts: Sequence[Part]
    prior: Array
    schedule: Array


class Tightening:
    """`bound` holds for every schedule, and only falls. `reached` is a value that it need not go below."""

    def __init__(self, scenario: Scenario, tangents: Tangents) -> None:
        self._scenario, self._tangents = scenario, tangents
        self.model = Played(scenario.system, scenario.schedule[:, None]).information
        self._pool = [self.model]
        self.reached = tangents.value(self.model) if len(scenario.parts) == 1 else 0.0
        self.bound, self.relaxed = np.inf, False
        root = tangents.root(self.model)
        self._offer(root, interval_bound(scenario.system, scenario.parts, root))

    @property
    def hope(self) -> float:
        """About the least that any K can bring the bound to."""
        return self._tangents.value(self.model)

    def mix(self, start: Array | None, budget: Budget) -> Array:
        """Take K from a mixture of schedules, climbing from `start` if there is one. The mixture is returned."""
        system, angles, schedule = self._scenario.system, self._scenario.parts[0].angles, self._scenario.schedule
        if system.limit is not None:  # the climb knows no limits, so the steps that have one stay as they are
            held = system.limit.any(axis=(1, 2))
            angles = Angles(np.where(held, schedule, angles.low), np.where(held, schedule, angles.high))
        if start is None:
            noise = np.random.default_rng(0).uniform(-_SCATTER, _SCATTER, (len(schedule), _SCHEDULES))
            start = schedule[:, None] + noise * (angles.high - angles.low)[:, None]
        seconds = 3e-5 * len(schedule) + 2e-8 * system.by_feature.size  # of one evaluation, as measured
        evaluations = min(_EVALUATIONS, int(min(_MIXING_S, budget.share / 2) / seconds))
        if evaluations > 0:
            start = best_mixture(
                system, angles, self._tangents.tangent, start, replace(budget.effort, nodes=evaluations)
            )
            budget.spend(evaluations * seconds)
            self._add(Played(system, start).information)
        return start

    def relax(self, budget: Budget) -> bool:
        """Solve the relaxation at the present K, and learn a better K from it. False if it is out of reach."""
        scenario, root = self._scenario, self._tangents.root(self.model)
        constant, slope = self._tangents.line(root)
        reached = max((self.reached - constant) / slope, 0.0)
        result = relaxed_bound(scenario.system, scenario.parts, root, self.model, reached, budget)
        if result is None:
            return False
        self.relaxed |= self._offer(root, result)
        if result.slope is not None:
            self._add(_agreeing(self.model, root, result.slope))
        return True

    def _offer(self, root: Array, outputs: OutputBound) -> bool:
        constant, slope = self._tangents.line(root)
        bound = constant + slope * outputs.total
        better = bool(bound < self.bound)
        if better:
            self.bound = bound
        return better

    def _add(self, information: Array) -> None:
        if np.isfinite(information).all():
            self._pool.append(information)
            self.model = self._tangents.best_blend(np.array(self._pool))


def _agreeing(model: Array, root: Array, slope: Array) -> Array:
    """A matrix I with root @ I = `slope` that is otherwise like `model`: the update of BFGS."""
    return model - _explained(root, root @ model) + _explained(root, slope)


def _explained(root: Array, slope: Array) -> Array:
    inner = slope @ root.T
    sizes, directions = np.linalg.eigh((inner + inner.T) / 2)
    kept = sizes > _ROUNDING * abs(sizes[-1])
    half = slope.T @ directions[:, kept] / np.sqrt(sizes[kept])
    return half @ half.T
