"""The steps in which a pump can inject."""

import math
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array

WHOLE_STEP = 1e-6  # how far from a whole number of steps a time may be, and still count as one


def steps_until(end_s: float, step_s: float, lead_s: float) -> int:
    """How many steps it takes to reach `end_s`, from `lead_s` before time 0."""
    return math.ceil((end_s + lead_s) / step_s - WHOLE_STEP)


@dataclass(frozen=True)
class Pump:
    """`steps` equal steps of constant rate, the first of which starts `lead_s` before time 0."""

    step_s: float
    steps: int
    lead_s: float = 0.0
    syringe_T1_s: float | None = None

    @property
    def edges_s(self) -> Array:
        """When each step starts, and when the last one ends."""
        return np.arange(self.steps + 1, dtype=float) * self.step_s - self.lead_s

    @property
    def syringe_rate(self) -> float:
        return 1 / self.syringe_T1_s if self.syringe_T1_s else 0.0

    @property
    def polarization(self) -> Array:
        """The share that is left in the syringe at each edge."""
        return np.exp(-np.arange(self.steps + 1) * self.step_s * self.syringe_rate)

    def volumes(self, start_s: float, duration_s: float, rate_ml_s: float) -> Array:
        """The mL that each step gets from one constant infusion."""
        return rate_ml_s * np.diff(np.clip(self.edges_s, start_s, start_s + duration_s))

    def program(self, volumes: Array) -> list[tuple[float, float, float]]:
        """(start in s, duration in s, mL/s) for each run of equal steps. Pauses have no row."""
        dust = 1e-9 * volumes.max()
        changes = np.flatnonzero(np.abs(np.diff(volumes)) > dust) + 1
        return [
            (float(self.edges_s[a]), float((b - a) * self.step_s), float(volumes[a:b].mean() / self.step_s))
            for a, b in zip([0, *changes], [*changes, len(volumes)], strict=True)
            if volumes[a] > dust
        ]
