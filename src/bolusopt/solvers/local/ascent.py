"""Local search from many starts at once, with exact gradients."""

from collections.abc import Callable

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import SolverError
from bolusopt.solvers.region import Region

Slopes = Callable[[Array], tuple[Array, Array]]  # inputs (batch, d) -> values (batch), gradients (batch, d)

_CONSTRAINED_STARTS = 12


def climb(slopes: Slopes, region: Region, starts: Array, steps: int = 400) -> Array:
    """Feasible local maxima (batch, d) near `starts`, the best first."""
    points = region.project(starts)
    if region.simple:
        points, values = _projected_ascent(slopes, region, points, steps)
    else:
        reached = [_constrained_ascent(slopes, region, start) for start in points[:_CONSTRAINED_STARTS]]
        feasible = [u for u in [*reached, *points, np.clip(0.0, region.lower, region.upper)] if region.contains(u)]
        if not feasible:
            raise SolverError("No input that meets the linear and quadratic limits was found. They may be infeasible.")
        points = np.array(feasible)
        values = slopes(points)[0]
    points = points[np.argsort(-values, kind="stable")]
    points[0] = _without_dust(points[0], region)
    return points


def _without_dust(u: Array, region: Region) -> Array:
    """`u` with the entries that miss a bound only by rounding set to that bound."""
    dust = 1e-11 * (region.upper - region.lower)
    clean = np.where(u - region.lower < dust, region.lower, np.where(region.upper - u < dust, region.upper, u))
    return clean if region.contains(clean) else u


def _projected_ascent(slopes: Slopes, region: Region, points: Array, steps: int) -> tuple[Array, Array]:
    """Projected gradient steps of Barzilai-Borwein length, which may dip below the best value so far."""
    width = (region.upper - region.lower).max() or 1.0
    values, gradients = slopes(points)
    best, best_values = points.copy(), values.copy()
    active, reference = np.arange(len(points)), values.copy()
    length = np.full(len(points), width)  # of the largest move before projection
    for _ in range(steps):
        steepest = np.abs(gradients).max(axis=1) + 1e-300
        trials = region.project(points + length[:, None] * (gradients / steepest[:, None]))
        moves = trials - points
        trial_values, trial_gradients = slopes(trials)
        better = trial_values > best_values[active]
        best[active[better]], best_values[active[better]] = trials[better], trial_values[better]

        accepted, squared = trial_values >= reference, (moves * moves).sum(axis=1)
        bend = ((gradients - trial_gradients) * moves).sum(axis=1) / steepest
        newton = squared / np.maximum(bend, squared / (100 * width) + 1e-300)
        length = np.where(accepted, newton, np.minimum(length / 4, newton))
        points = np.where(accepted[:, None], trials, points)
        gradients = np.where(accepted[:, None], trial_gradients, gradients)
        reference = np.where(accepted, 0.7 * reference + 0.3 * trial_values, reference)
        moving = squared > (1e-9 * width) ** 2
        if not moving.all():
            active, points, gradients, reference, length = (
                array[moving] for array in (active, points, gradients, reference, length)
            )
            if not len(active):
                break
    return best, best_values


def _constrained_ascent(slopes: Slopes, region: Region, start: Array) -> Array:
    """SLSQP, for limits that have no projection. It aims a hair inside them, so that it ends feasible."""
    from scipy.optimize import minimize

    unit = np.where(region.reach > 0, region.reach, 1.0)
    size = len(unit)
    limits = [(g.Q, g.q, g.q0) for g in region.quadratic]
    limits += [(np.zeros((size, size)), a / 2, -b) for a, b in [*region.linear, (np.ones(size), region.l1)]]
    limits += [(np.eye(size), np.zeros(size), -(region.l2**2))]
    scaled = [(R * unit * unit[:, None], r * unit, r0) for R, r, r0 in limits if r0 > -np.inf]
    R, r, r0 = (np.array(part) for part in zip(*scaled, strict=True))
    sizes = np.abs(R).sum(axis=(1, 2)) + np.abs(r).sum(axis=1) + np.abs(r0) + 1e-300
    scale = np.abs(slopes(np.array([start, region.upper]))[1] * unit).max() or 1.0

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = slopes((x * unit)[None])
        return -value[0] / scale, -gradient[0] * unit / scale

    x = start / unit
    for margin in (0.0, 1e-10, 1e-7):
        constraint = {
            "type": "ineq",
            "fun": lambda x, margin=margin: -((R @ x + 2 * r) @ x + r0) / sizes - margin,
            "jac": lambda x: -2 * (R @ x + r) / sizes[:, None],
        }
        bounds = np.column_stack([region.lower / unit, region.upper / unit])
        options = {"ftol": 1e-13, "maxiter": 200}
        x = minimize(objective, x, jac=True, method="SLSQP", bounds=bounds, constraints=constraint, options=options).x
        u = np.clip(np.nan_to_num(x) * unit, region.lower, region.upper)
        if region.contains(u):
            break
    return u
