"""A few states that remember an injection: a cascade of filters whose outputs add up to the arterial input.

A gamma variate with a whole gamma is exactly such a sum, once it is under way. For any other, what the filters miss is
measured, and the bound allows for it.
"""

from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.model.scan import Scan
from bolusopt.solvers.region import fill

MOST_FILTERS = 6  # the work grows as about the fourth power of the states
_MOST_DELAYS = 2  # filters that hold one latest step each, while the bolus of that step is still arriving
_CLOSE_ENOUGH = 1e-3  # of the largest value that an injection can give


@dataclass(frozen=True, eq=False)
class Volumes:
    """The injections allowed: at most `cap` mL in a step, and `total` in all."""

    cap: float
    total: float

    def most(self, per_ml: Array) -> Array:
        """The largest value over those of `per_ml` (..., steps) times the volumes."""
        return (per_ml * fill(per_ml, np.full(per_ml.shape[-1], self.cap), self.total)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Filters:
    """A pump step takes the states b to `transition` b, and adds its polarized volume to the first.

    memory[k] (filters, steps) gives the states from the volumes once k steps have passed.
    """

    transition: Array
    memory: Array

    @classmethod
    def of(cls, scan: Scan, count: int, delays: int) -> "Filters":
        pump = scan.pump
        poles = np.where(np.arange(count) < delays, 0.0, np.exp(-pump.step_s / scan.value("beta_s")))
        transition = np.diag(poles) + np.eye(count, k=-1)
        memory = np.zeros((pump.steps + 1, count, pump.steps))
        for step, polarization in enumerate(pump.polarization[:-1]):
            memory[step + 1] = transition @ memory[step]
            memory[step + 1, 0, step] = polarization
        return cls(transition, memory)

    def imitate(self, per_ml: Array, passed: np.ndarray, volumes: Volumes) -> tuple[Array, Array]:
        """Weights (events, rows, filters) that give `per_ml` (events, rows, steps), and the most that they miss by.

        `passed` (events) is the number of pump steps that the filters have seen.
        """
        memory = self.memory[passed]
        weights = per_ml @ np.linalg.pinv(memory, rtol=1e-10)
        missed = per_ml - weights @ memory
        return weights, np.maximum(volumes.most(missed), volumes.most(-missed))


def fewest_filters(scan: Scan, per_ml: Array, passed: np.ndarray, volumes: Volumes) -> Filters:
    """The fewest that imitate `per_ml` closely, or else the closest. The arguments are those of `imitate`."""
    largest = volumes.most(np.abs(per_ml)).max(axis=0)
    largest[largest == 0] = 1.0
    for count in range(1, MOST_FILTERS + 1):
        choices = [Filters.of(scan, count, delays) for delays in range(min(count, _MOST_DELAYS) + 1)]
        misses = [(each.imitate(per_ml, passed, volumes)[1] / largest).max() for each in choices]
        if min(misses) <= _CLOSE_ENOUGH:
            break
    return choices[int(np.argmin(misses))]
