"""Certified optimal input design. The names listed here are the whole public interface.

Each loads on first use, so that a command pays only for the modules that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bolusopt.errors import BolusoptError as BolusoptError
    from bolusopt.errors import InputError as InputError
    from bolusopt.errors import SolverError as SolverError
    from bolusopt.solvers.design import Design as Design
    from bolusopt.solvers.dispatch import maximize as maximize
    from bolusopt.solvers.limits import Limits as Limits
    from bolusopt.systems.criteria import criterion_objective as criterion_objective
    from bolusopt.systems.discretize import zero_order_hold as zero_order_hold
    from bolusopt.systems.linear import LinearSystem as LinearSystem
    from bolusopt.systems.quadratic import Quadratic as Quadratic
    from bolusopt.systems.sensitivities import quadratic_objective as quadratic_objective

__version__ = "0.1.0"

_HOMES = {
    "BolusoptError": "errors",
    "InputError": "errors",
    "SolverError": "errors",
    "LinearSystem": "systems.linear",
    "zero_order_hold": "systems.discretize",
    "Quadratic": "systems.quadratic",
    "quadratic_objective": "systems.sensitivities",
    "criterion_objective": "systems.criteria",
    "Limits": "solvers.limits",
    "Design": "solvers.design",
    "maximize": "solvers.dispatch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bolusopt' has no attribute {name!r}")
    return getattr(import_module(f"bolusopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
