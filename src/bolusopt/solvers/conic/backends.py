"""Which conic solver runs, with which options and size limit."""

import contextlib
import functools
import importlib.util
import io
import logging
import warnings
from typing import Any

from bolusopt.errors import SolverError, require_choice

SOLVERS = ("auto", "mosek", "scs", "clarabel")
SOLVER_LINE = "Solver: "

# Inputs in one relaxation. Clarabel factors a dense matrix with (d^2 / 2)^2 entries, so it ends sooner.
MAX_SIZE = {"mosek": 200, "scs": 200, "clarabel": 100}


def check_name(solver: str) -> str:
    name = str(solver).lower()
    require_choice("solver", name, SOLVERS)
    return name


def choose(solver: str, fallback: str = "scs") -> tuple[str, str]:
    """The solver to use, and one line that says which and why."""
    name = check_name(solver)
    obstacle = _mosek_obstacle() if name in ("auto", "mosek") else None
    if name == "mosek" and obstacle:
        raise SolverError(f"The solver mosek was asked for, but {obstacle}. Use auto, scs or clarabel.")
    if name != "auto":
        why = "it was asked for"
    elif obstacle:
        name, why = fallback, obstacle
    else:
        name, why = "mosek", "it is installed and solved a trial problem"
    line = f"{SOLVER_LINE}{name}, because {why}."
    logging.getLogger("bolusopt").info(line)
    return name, line


@functools.cache
def _mosek_obstacle() -> str | None:
    """Why MOSEK cannot be used. CVXPY lists it whether or not it is licensed, so only a real solve tells."""
    if importlib.util.find_spec("mosek") is None:
        return "MOSEK is not installed"
    try:
        import mosek
    except (ImportError, OSError) as error:
        return f"MOSEK does not load ({error})"
    try:
        with mosek.Task() as task:
            task.appendvars(1)
            task.putvarbound(0, mosek.boundkey.ra, 0.0, 1.0)
            task.putcj(0, 1.0)
            task.optimize()
    except mosek.Error as error:
        return f"MOSEK has no valid licence (error {int(error.errno)})"
    return None


def options(solver: str, seconds: float, accuracy: float) -> dict[str, Any]:
    """Keyword arguments for CVXPY's `solve`."""
    seconds = min(max(seconds, 1e-3), 1e9)  # SCS reads 0 as no limit, and none of them takes infinity
    if solver == "scs":
        return {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 50_000, "time_limit_secs": seconds}
    if solver == "clarabel":
        tolerances = {"tol_gap_abs": accuracy, "tol_gap_rel": accuracy, "tol_feas": accuracy}
        return tolerances | {"time_limit": seconds, "max_threads": 1, "accept_unknown": True}
    parameters = {f"MSK_DPAR_INTPNT_CO_TOL_{what}": accuracy for what in ("PFEAS", "DFEAS", "REL_GAP")}
    return {"mosek_params": parameters | {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}, "accept_unknown": True}


def run(problem: Any, solver: str, seconds: float, accuracy: float) -> None:
    """Solve a CVXPY problem as far as the solver gets. Callers certify what it leaves, so a failure is no error."""
    import cvxpy as cp

    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            problem.solve(solver=solver.upper(), **options(solver, seconds, accuracy))
    except BaseException as error:
        if type(error).__module__ == "mosek":
            raise SolverError(f"MOSEK stopped: {str(error).strip()} Use scs or clarabel.") from None
        # A numerical breakdown inside Clarabel is a Rust panic, whose class cannot be imported.
        if not isinstance(error, cp.SolverError) and type(error).__name__ != "PanicException":
            raise
