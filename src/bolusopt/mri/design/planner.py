"""The one entry to a design."""

from dataclasses import replace

from numpy.typing import ArrayLike

from bolusopt.errors import InputError
from bolusopt.mri.design.injection_plan import plan_injection
from bolusopt.mri.design.options import Options
from bolusopt.mri.design.plan import Plan
from bolusopt.mri.design.scoring import checked_volumes
from bolusopt.mri.protocol import Protocol

_NOMINAL_SHARE = 0.1  # of a time limit: the nominal design is only there to compare with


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
    if not isinstance(protocol, Protocol):
        raise InputError(f"The protocol must come from load_protocol or a fit, and not be a {type(protocol).__name__}.")
    options = Options.checked(time_limit, solver, seed)
    own = None if compare is None else checked_volumes(protocol, compare)
    nominal = None
    if protocol.robust:
        nominal = plan_injection(replace(protocol, robust=None), None, None, options.share(_NOMINAL_SHARE)).best
    return plan_injection(protocol, own, nominal, options)
