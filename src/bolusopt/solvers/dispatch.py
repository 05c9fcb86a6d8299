"""The one solve function: it checks the problem's structure, and picks the method that fits."""

import time
from dataclasses import replace

import numpy as np

from bolusopt.arrays import as_array, as_count
from bolusopt.errors import InputError, require_choice
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.conic import backends
from bolusopt.solvers.design import Design
from bolusopt.solvers.exact import fixed_point, vertices
from bolusopt.solvers.limits import Limits
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

METHODS = ("auto", "sdp", "rlt")
DEFAULT_SECONDS = 60.0


def maximize(
    objective: Quadratic | Criterion,
    limits: Limits,
    *,
    method: str = "auto",
    solver: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
) -> Design:
    """The best input found within `limits`, with a bound that no feasible input beats.

    `method` is "auto", "sdp" (the paper's relaxation, with nothing added) or "rlt" (that relaxation tightened).
    `solver` is "auto", "mosek", "scs" or "clarabel". A quadratic gets `time_limit` seconds, 60 by default.
    A nonlinear criterion branches only if `time_limit` is given; `seed` sets its random starts.
    """
    if not isinstance(objective, Quadratic | Criterion) or not isinstance(limits, Limits):
        raise InputError("maximize takes a Quadratic or a Criterion, and then Limits.")
    require_choice("method", method, METHODS)
    if backends.check_name(solver) == "mosek":
        backends.choose(solver)  # a missing licence is an error whichever method ends up running
    seconds = DEFAULT_SECONDS if time_limit is None else float(as_array("time_limit", time_limit, (), infinite=True))
    if seconds < 0:
        raise InputError(f"time_limit is {seconds:g}, but must not be negative.")
    seed = as_count("seed", seed, 0, 2**63)
    effort = Effort(time.monotonic() + min(seconds, 1e9))
    region = limits.region(objective.size, objective.inputs)

    if (region.lower == region.upper).all():
        if not region.contains(region.lower):
            raise InputError("The limits are infeasible: the one input within the bounds breaks another limit.")
        return Design(region.lower, objective(region.lower), objective(region.lower), "single-point")
    if isinstance(objective, Quadratic):
        return _quadratic(objective, region, method, solver, effort)
    if objective.linear:
        return _quadratic(objective.as_quadratic(), region, method, solver, effort)
    if method != "auto":
        raise InputError(f"The method {method} is for a quadratic objective. Leave method out for a criterion.")
    from bolusopt.solvers.criteria import certify

    return certify.solve(objective, region, solver, Effort() if time_limit is None else effort, seed)


def _quadratic(f: Quadratic, region: Region, method: str, solver: str, effort: Effort) -> Design:
    reach = float(region.reach.sum())
    largest = max(float(f.Q.max()), -float(f.Q.min())) * reach * reach + float(np.abs(f.q).max()) * reach
    if not largest < 1e300:
        raise InputError("Numerical overflow: the objective is too large at these limits. Rescale one of them.")
    if method == "auto" and fixed_point.applies(f, region):
        small = f.size <= backends.MAX_SIZE["clarabel"]
        design = fixed_point.solve(f, region, replace(effort, nodes=2000) if small else effort)
        if design.proven or effort.seconds_left <= 0:
            return design
        method = "sdp"  # nearly equal eigenvalues stall the iteration, and the relaxation is exact here too
    if method == "auto" and vertices.applies(f, region):
        return vertices.solve(f, region, effort)
    if method == "auto":
        method = "sdp" if fixed_point.proposition_2_holds(f, region) else "rlt"
    from bolusopt.solvers.conic import sdp

    return sdp.solve(f, region, method, solver, effort)[0]
