"""How much work a bound may take. It is counted in the seconds of a typical core, so that a run can be repeated."""

import math
from dataclasses import dataclass, field

from bolusopt.solvers.branching import Effort

_TYPICAL_ITERATIONS = 20
_LONGEST_ITERATION_S = 0.7  # the clock is read between iterations. This also holds the memory under 2 GB.

NOTES = {
    "too large": "The problem is too large to relax in full by default, so the bound rests in part or whole on "
    "intervals, which is valid but loose. A long time limit, or fewer steps or scenarios, may tighten it.",
    "cut short": "The time limit cut the relaxation short. The bound is valid, and more time may tighten it.",
    "split": "The criterion's directions were too many to relax together, so each group of them was given a "
    "schedule of its own. The bound is valid but weaker.",
    "failed": "The relaxation's solver stopped before it converged. The bound is valid, but may be looser for it.",
}


@dataclass(eq=False)
class Budget:
    """`seconds` of work, or all the time until the effort's deadline if it has one, for some more `tasks`.

    `troubles` collects the names of what made a bound weaker than it might be.
    """

    effort: Effort
    seconds: float
    tasks: int = 1
    spent: float = 0.0
    solves: int = 0
    troubles: set[str] = field(default_factory=set)

    @property
    def timed(self) -> bool:
        return self.effort.deadline < math.inf

    @property
    def left(self) -> float:
        return self.effort.seconds_left if self.timed else self.seconds - self.spent

    @property
    def share(self) -> float:
        """What one task may take without starving those after it."""
        return self.left / self.tasks

    def spend(self, seconds: float) -> None:
        self.spent += seconds

    def report(self, trouble: str) -> None:
        self.troubles.add(trouble)


def iteration_seconds(steps: int, states: int, added: int, tracked: int) -> float:
    """One iteration on a chain whose z has `added` entries beyond its `states`, fitted to measurements."""
    products = (2 * tracked + 1) * tracked
    variables = states * (states + 1) + added**2 + products
    entries = (states + added) ** 2 + added**2 + products
    return steps * (1e-4 + 8e-9 * variables * entries + 5e-11 * variables**2 * (entries + variables))


def solve_seconds(steps: int, states: int, added: int, tracked: int) -> float:
    """A whole solve, which is out of reach if one iteration is too long."""
    seconds = iteration_seconds(steps, states, added, tracked)
    return _TYPICAL_ITERATIONS * seconds if seconds <= _LONGEST_ITERATION_S else math.inf
