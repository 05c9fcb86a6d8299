"""How good one scan is for a protocol: its criterion, and the precision that it promises."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, semidefinite_root
from bolusopt.errors import InputError
from bolusopt.mri.design.information import Observed
from bolusopt.mri.goal import Goal
from bolusopt.mri.model.forward import respond, respond_to_samples
from bolusopt.mri.model.scan import Scan
from bolusopt.mri.protocol import Protocol
from bolusopt.systems.fisher import standard_deviations
from bolusopt.systems.measures import Measure

_MOST_STEP_ML = 1e9


@dataclass(frozen=True, eq=False)
class Candidate:
    """The mL in each step and the flip angles; the criterion's `value`; each unknown's `sd` at the nominal values."""

    volumes_ml: Array
    value: float
    sd: dict[str, float]
    flip_deg: Array


def free_samples(scan: Scan, goal: Goal) -> Array | None:
    """The derivatives (1, q, frames, M) by each sample of the arterial input, if the analysis leaves them free."""
    return np.moveaxis(respond_to_samples(scan, ()), -1, 1) if goal.free_input else None


def fisher_rows(scan: Scan, goal: Goal, volumes: Array) -> Array:
    """Rows (p, n) whose products are the Fisher matrix, with the prior."""
    responses = respond(scan, goal.unknown, volumes[:, None])[None, ..., 0]
    rows = Observed(scan.acquisition, responses, free_samples(scan, goal)).rows[0]
    return np.hstack([rows, semidefinite_root("prior", goal.prior).T])


def predicted_sd(protocol: Protocol, volumes: Array) -> dict[str, float]:
    """The Cramer-Rao bounds at the nominal values. Infinite for a parameter that this scan leaves undetermined."""
    rows = fisher_rows(protocol.scan, protocol.goal, volumes)
    return dict(zip(protocol.goal.unknown, standard_deviations(rows).tolist(), strict=True))


def nominal_sizes(protocol: Protocol) -> Array:
    """What each unknown's error is relative to. A delay has no natural zero, so it takes the bolus's time constant."""
    goal = protocol.goal
    sizes = np.array([protocol.value("beta_s" if name == "delay_s" else name) for name in goal.unknown])
    if goal.criterion in ("A", "E") and not sizes.all():
        raise InputError(
            f"The criterion {goal.criterion} works on relative errors, but the unknown "
            f"{goal.unknown[int(sizes.argmin())]} is 0. Give it its expected size, or use variance or D."
        )
    return sizes


@dataclass(frozen=True, eq=False)
class Yardstick:
    """A protocol's criterion. Its `measure` takes Fisher matrices whose entries (i, j) are divided by two `scales`."""

    measure: Measure
    scales: Array  # (scenarios, p)
    prior: Array  # (scenarios, p, p), rescaled

    @classmethod
    def near(cls, protocol: Protocol, rows: Array) -> "Yardstick":
        """Scaled so that the Fisher matrices of `rows` (scenarios, p, n) have a unit diagonal."""
        goal = protocol.goal
        scales = np.linalg.norm(rows, axis=-1)
        scales[scales == 0] = 1.0
        units = scales * nominal_sizes(protocol) if goal.criterion in ("A", "E") else scales
        measure = Measure(units, goal.criterion, goal.unknown.index(goal.target), protocol.over)
        return cls(measure, scales, goal.prior / scales[:, None] / scales[..., None])

    @property
    def divisors(self) -> Array:
        return self.scales[:, None] * self.scales[..., None]

    def rescaled(self, information: Array) -> Array:
        """The measurements' `information` (..., scenarios, p, p) as the measure takes it, with the prior."""
        return information / self.divisors + self.prior


def scenario_rows(protocol: Protocol, volumes: Array) -> Array:
    return np.array([fisher_rows(scan, protocol.goal, volumes) for scan in protocol.scenarios()])


def criterion_value(protocol: Protocol, volumes: Array) -> float:
    rows = scenario_rows(protocol, volumes)
    yardstick = Yardstick.near(protocol, rows)
    return float(yardstick.measure.tangent(rows @ rows.mT / yardstick.divisors)[0])


def score(protocol: Protocol, volumes: Array, value: float | None = None) -> Candidate:
    """The protocol's own flip angles with this injection. `value` saves computing it again."""
    value = criterion_value(protocol, volumes) if value is None else value
    return Candidate(volumes, value, predicted_sd(protocol, volumes), protocol.flip_deg)


def checked_volumes(protocol: Protocol, volumes_ml: ArrayLike) -> Array:
    volumes = as_array("volumes_ml", volumes_ml, (protocol.steps,))
    if volumes.min() < 0 or not 0 < volumes.max() <= _MOST_STEP_ML:
        raise InputError("The injection must inject something, and no step may be negative or above 1e9 mL.")
    return volumes
