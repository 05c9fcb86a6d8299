import itertools

import numpy as np
import pytest
from oracles import random_system

from bolusopt import Limits, Quadratic, criterion_objective
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.lowrank.solve import relax

KINDS = ("variance", "information", "D", "A", "E")
LIMITS = ("symmetric", "uneven", "l1", "l2", "halfspaces", "slabs", "change", "quadratic")


def random_quadratic(random, size):
    return Quadratic(random.standard_normal((size, size)), random.standard_normal(size), 3.0)


def random_criterion(random, size, kind, scenarios=1, over="average"):
    systems = [random_system(random, m=1) for _ in range(scenarios)]
    prior = np.diag(random.uniform(0, 1, 2)) * random.integers(2)
    return criterion_objective(systems, size, kind, target=1, nominal=[1, 3], prior=prior, over=over)


def random_region(random, size, name):
    """Each holds u = lower + 0.3 (upper - lower), and all but the first have a fixed entry."""
    if name == "symmetric":
        return Limits(-2, 2).region(size)
    lower = random.uniform(0 if name == "l1" else -2, 0.5, size)
    upper = lower + random.uniform(0.2, 3, size) * (np.arange(size) != 1)
    inside = lower + 0.3 * (upper - lower)
    rows = random.standard_normal((3, size))
    above = [(a, a @ inside + 0.4) for a in rows]
    g = random_quadratic(random, size)
    extra = {
        "uneven": {},
        "l1": {"l1": inside.sum() + 0.1},
        "l2": {"l2": np.linalg.norm(inside) + 0.3},
        "halfspaces": {"linear": above},
        "slabs": {"linear": above + [(-3 * a, 3 * (0.7 - a @ inside)) for a in rows]},
        "change": {"max_change": np.abs(np.diff(inside))[:, None] + 0.3},
        "quadratic": {"quadratic": [Quadratic(g.Q, g.q, g.q0 - g(inside) - 1)]},
    }
    return Limits(lower, upper, **extra[name]).region(size)


def best_on_a_grid(objective, region, levels=7):
    axes = [np.unique(np.linspace(low, high, levels)) for low, high in zip(region.lower, region.upper, strict=True)]
    points = np.array(list(itertools.product(*axes)))
    values = objective.slopes(points)[0]
    return next(values[i] for i in np.argsort(-values) if region.contains(points[i]))


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("kind", ["quadratic", *KINDS])
def test_the_bound_is_above_every_feasible_point_of_a_grid(kind, name):
    random = np.random.default_rng([LIMITS.index(name), len(kind), ord(kind[0])])
    scenarios, over = random.choice([1, 3]), random.choice(["average", "worst"])
    objective = (
        random_quadratic(random, 5) if kind == "quadratic" else random_criterion(random, 5, kind, scenarios, over)
    )
    region = random_region(random, 5, name)
    assert best_on_a_grid(objective, region) <= relax(objective, region, Effort()).bound < np.inf
