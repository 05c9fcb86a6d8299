"""A nonlinear criterion maximized: local search finds the input, and ever dearer bounds certify it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import SolverError
from bolusopt.solvers.branching import Effort, Incumbent, best_first
from bolusopt.solvers.conic import backends
from bolusopt.solvers.conic.lifting import rlt_lifting
from bolusopt.solvers.conic.program import roundings, spread
from bolusopt.solvers.criteria.relaxation import CriterionRelaxation, psd_roots
from bolusopt.solvers.design import PROVEN_GAP, Design, relative_gap
from bolusopt.solvers.exact import fixed_point, vertices
from bolusopt.solvers.local.multistart import improve, starting_points
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

QUICK_SIZE = 48  # inputs up to which the relaxation takes seconds, and so runs without a time limit
_MIXTURE_ROUNDS = 30

_Cuts = tuple[tuple[Array, float], ...]
_Node = tuple[_Cuts, Array, float]  # its cuts, and the hyperplane a'u = b that will split it


def solve(criterion: Criterion, region: Region, solver: str, effort: Effort, seed: int) -> Design:
    """Branches only if `effort` has a deadline. Without one, the result is the same from run to run."""
    starts = starting_points(region, seed)
    if criterion.kind != "information":
        criterion.require_identifiable(starts.mean(axis=0))  # what is singular here is singular for any input
    design = _certify(criterion, region, improve(criterion, region, starts), solver, effort)
    rounding = criterion.relative_rounding(criterion.information(design.u))
    if rounding < PROVEN_GAP / 10:
        return design
    note = "The Fisher matrix is nearly singular, so the bound was widened to allow for rounding."
    return replace(design, bound=design.bound * (1 + rounding), notes=(*design.notes, note))


def _certify(criterion: Criterion, region: Region, u: Array, solver: str, effort: Effort) -> Design:
    best = Incumbent(criterion, u, PROVEN_GAP)
    bound = _mixture_bound(criterion, region, best, effort)
    if relative_gap(best.value, bound) <= PROVEN_GAP:
        return Design(best.u, best.value, bound, "tangent")

    # SCS needs far longer than an interior-point method on these relaxations.
    solver, why = backends.choose(solver, fallback="clarabel")
    branching = effort.deadline < np.inf
    limit = backends.MAX_SIZE[solver] if branching else QUICK_SIZE
    if criterion.size > limit:
        when = f"with {solver}" if branching else "without a time limit"
        trouble = f"takes at most {limit} inputs {when} and this problem has {criterion.size}"
    else:
        tree = _Tree(criterion, region, best, solver, effort)
        root = tree.bounded(())
        trouble = "failed or ran out of time" if root[0] == np.inf else ""
    if trouble:
        note = f"The semidefinite relaxation {trouble}, so the bound comes from tangents and may be weaker."
        return Design(best.u, best.value, bound, "tangent", notes=(note,))

    bound, nodes = min(bound, root[0]), 0
    if branching:
        bound, nodes = best_first([(bound, root[1])], tree.split, best, effort)
    method = "rlt-branching" if nodes else "rlt"
    return Design(best.u, best.value, bound, method, solver, nodes, (why,))


def _quadratic_bound(f: Quadratic, region: Region, effort: Effort) -> tuple[float, Array]:
    """A bound on f that needs no conic solver and a fixed amount of work, and an input at which f is large."""
    for method, nodes in ((vertices, 5 + 400_000 // f.size**2), (fixed_point, 500)):
        if method.applies(f, region):
            design = method.solve(f, region, Effort(effort.deadline, nodes))
            return design.bound, design.u
    eigenvalues, vectors = np.linalg.eigh(f.Q)
    reach = region.reach
    radius = min(float(np.linalg.norm(reach)), region.l2, region.l1)
    by_norm = eigenvalues[-1] * radius**2 + 2 * np.linalg.norm(f.q) * radius
    by_entry = reach @ np.abs(f.Q) @ reach + 2 * np.abs(f.q) @ reach
    u = region.project(radius * np.array([vectors[:, -1], -vectors[:, -1]]))
    return float(min(by_norm, by_entry) + f.q0) * (1 + 1e-12), u[f.slopes(u)[0].argmax()]


def _mixture_bound(criterion: Criterion, region: Region, best: Incumbent, effort: Effort) -> float:
    """The least bound from tangents, taken along Frank-Wolfe steps toward the best mixture of experiments."""
    information, bound = criterion.information(best.u), np.inf
    shares = 0.5 ** np.arange(1, 12)[:, None, None, None]
    for _ in range(_MIXTURE_ROUNDS):
        f, polar = criterion.majorant(psd_roots(criterion.tangent(information, sharpness=50)[1]))
        top, u = _quadratic_bound(f, region, effort)
        bound = min(bound, top / polar if polar > 0 else np.inf)
        if region.contains(u):
            best.offer(u)
        if bound <= best.cutoff or effort.seconds_left <= 0:
            break
        mixtures = (1 - shares) * information + shares * criterion.information(u)
        information = mixtures[criterion.tangent(mixtures, sharpness=50)[0].argmax()]
    return bound


class _Tree:
    """The relaxation is loose where it mixes several inputs, so a node is cut across that mixture."""

    def __init__(self, criterion: Criterion, region: Region, best: Incumbent, solver: str, effort: Effort) -> None:
        self._criterion, self._region, self._best = criterion, region, best
        self._solver, self._effort = solver, effort
        self._relaxation = CriterionRelaxation(criterion, best.u)

    def bounded(self, cuts: _Cuts) -> tuple[float, _Node]:
        lifting = rlt_lifting(self._region, cuts)
        bound, moments, f, polar = self._relaxation.solve(lifting, self._solver, self._effort.seconds_left)
        if not (bound < np.inf and abs(moments[-1, -1] - 1) < 1e-2):
            # The solver gave up. The node keeps its parent's bound, and is halved so that the next try differs.
            axis = np.eye(f.size)[len(cuts) % f.size]
            return np.inf, (cuts, axis, float(axis @ (self._region.lower + self._region.upper)) / 2)
        if not cuts:
            bound = min(bound, _quadratic_bound(f, self._region, self._effort)[0] / polar)
        self._round(moments, thorough=not cuts)
        # The mixture gains trace(Q (U - uu')) over its mean. The cut goes across the largest part of that gain.
        mean, F = spread(moments)
        normal = f.Q @ F @ np.linalg.eigh(F.T @ f.Q @ F)[1][:, -1]
        normal = normal / (np.abs(normal).max() or 1.0)
        return bound, (cuts, normal, float(normal @ mean))

    def split(self, node: _Node) -> Iterator[tuple[float, _Node]]:
        cuts, normal, level = node
        for sign in (1, -1):
            yield self.bounded((*cuts, (sign * normal, sign * level)))

    def _round(self, moments: Array, thorough: bool) -> None:
        starts = self._region.project(roundings(moments, 12))
        values = self._criterion.slopes(starts)[0]
        if self._region.contains(starts[values.argmax()]):
            self._best.offer(starts[values.argmax()])
        if thorough or values.max() > 0.9 * self._best.value:
            try:
                self._best.offer(improve(self._criterion, self._region, starts))
            except SolverError:
                return  # no feasible input near these starts, and the incumbent stands
