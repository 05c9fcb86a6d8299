"""The best injection for a protocol, beside the boxcar and the user's own."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array
from bolusopt.mri.design.scoring import Injection, checked_volumes, protocol_criterion, score
from bolusopt.mri.protocol import Protocol
from bolusopt.solvers.design import Design
from bolusopt.solvers.dispatch import maximize
from bolusopt.solvers.limits import Limits


@dataclass(frozen=True, eq=False)
class Plan:
    """`design` certifies `best`. `nominal` ignores the ranges of a robust protocol; `yours` is the user's."""

    protocol: Protocol
    design: Design
    best: Injection
    boxcar: Injection
    nominal: Injection | None = None
    yours: Injection | None = None

    @property
    def injections(self) -> dict[str, Injection]:
        named = {
            "robust design" if self.nominal else "design": self.best,
            "boxcar": self.boxcar,
            "nominal design": self.nominal,
            "yours": self.yours,
        }
        return {name: injection for name, injection in named.items() if injection}

    @property
    def pump_program(self) -> list[tuple[float, float, float]]:
        """(start in s, duration in s, mL/s) of the best injection."""
        return pump_program(self.protocol, self.best.volumes_ml)


def pump_program(protocol: Protocol, volumes: Array) -> list[tuple[float, float, float]]:
    """Runs of equal steps, merged. Pauses have no row."""
    changes = np.flatnonzero(np.abs(np.diff(volumes)) > 1e-9 * volumes.max()) + 1
    return [
        (float(protocol.step_edges_s[a]), float((b - a) * protocol.tr_s), float(volumes[a:b].mean() / protocol.tr_s))
        for a, b in zip([0, *changes], [*changes, len(volumes)], strict=True)
        if volumes[a] > 1e-9 * volumes.max()
    ]


def design_injection(
    protocol: Protocol,
    *,
    compare: ArrayLike | None = None,
    time_limit: float | None = None,
    solver: str = "auto",
    seed: int = 0,
) -> Plan:
    """The best injection found, with its certificate. `compare` is an injection to score too, in mL per step.

    The other options are those of `maximize`.
    """
    own = None if compare is None else checked_volumes(protocol, compare)
    criterion = protocol_criterion(protocol)
    limits = Limits(0, protocol.max_rate_ml_s * protocol.tr_s, protocol.max_volume_ml)
    design = maximize(criterion, limits, time_limit=time_limit, solver=solver, seed=seed)
    volumes = {"best": design.u, "boxcar": protocol.boxcar(), "yours": own}
    if protocol.robust:
        volumes["nominal"] = design_injection(replace(protocol, robust=None), solver=solver, seed=seed).design.u
    scored = {name: score(protocol, criterion, each) for name, each in volumes.items() if each is not None}

    # Local search may miss an injection that is at hand. Of equals, the boxcar is the simplest to give.
    region = limits.region(protocol.steps)
    feasible = {name: each for name, each in scored.items() if region.contains(each.volumes_ml)}
    best = max(feasible.values(), key=lambda each: each.value * (1 + 1e-11 * (each is scored["boxcar"])))
    design = replace(design, u=best.volumes_ml, value=best.value)
    return Plan(protocol, design, **scored | {"best": best})
