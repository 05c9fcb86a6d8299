"""A quadratic maximized through a semidefinite relaxation: the bound from the dual, the input by rounding."""

from bolusopt.solvers.branching import Effort
from bolusopt.solvers.conic import backends
from bolusopt.solvers.conic.lifting import paper_lifting, rlt_lifting, squares_lifting
from bolusopt.solvers.conic.program import Relaxed, check_size, relax, roundings
from bolusopt.solvers.design import Design
from bolusopt.solvers.exact.fixed_point import proposition_2_holds
from bolusopt.solvers.local.ascent import climb
from bolusopt.solvers.region import Region
from bolusopt.systems.quadratic import Quadratic


def solve(f: Quadratic, region: Region, method: str, solver: str, effort: Effort) -> tuple[Design, Relaxed]:
    """`method` is "sdp" for the paper's relaxation, or "rlt" for the tightened one."""
    solver, why = backends.choose(solver)
    check_size(f.size, solver)
    if method == "rlt":
        lifting = rlt_lifting(region)
    else:
        lifting = squares_lifting(region) if proposition_2_holds(f, region) else paper_lifting(region)
    relaxed = relax(f, lifting, solver, effort.seconds_left)
    u = climb(f.slopes, region, roundings(relaxed.moments, 40))[0]
    return Design(u, f(u), relaxed.bound, method, solver, notes=(why,)), relaxed
