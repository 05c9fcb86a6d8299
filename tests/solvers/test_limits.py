import cvxpy as cp
import numpy as np
import pytest

from bolusopt import InputError, Limits, Quadratic, maximize


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (Limits(), "unbounded"),
        (Limits(lower=0), "unbounded"),
        (Limits(1, 0), "infeasible"),
        (Limits(1, 2, l1=2), "infeasible"),
        (Limits(1, 2, l2=1), "infeasible"),
        (Limits(0, 1, l1=-1), "infeasible"),
        (Limits(np.inf, np.inf), "infeasible"),
        (Limits(-np.inf, -np.inf), "infeasible"),
        (Limits(0, 1, linear=[([1, 1, 1], -1)]), "infeasible"),
        (Limits(quadratic=[Quadratic(np.eye(3), q0=1)]), "infeasible"),
        (Limits(-1, 1, l1=2), "l1 limit needs lower >= 0"),
        (Limits(0, [1, 1]), "upper has shape"),
        (Limits(0, np.nan), "NaN"),
        (Limits(0, 1e200), "overflow"),
    ],
)
def test_bad_limits_are_refused_with_the_cause(limits, message):
    with pytest.raises(InputError, match=message):
        maximize(Quadratic(np.eye(3)), limits)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"method": "spd"}, "Did you mean sdp"),
        ({"solver": "clarable"}, "clarabel"),
        ({"time_limit": -1}, "negative"),
    ],
)
def test_bad_options_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        maximize(Quadratic(np.eye(3)), Limits(0, 1), **option)


@pytest.mark.parametrize(("l1", "l2"), [(1.7, None), (None, 0.9), (1.7, 0.9), (9, None)])
def test_projection_agrees_with_a_conic_solver(l1, l2):
    lower, upper = np.array([0, 0.1, 0, 0, 0.2]), np.array([1, 0.5, 0, 2, 1])
    points = np.random.default_rng(0).normal(0.6, 1, (6, 5))
    for point, ours in zip(points, Limits(lower, upper, l1, l2).region(5).project(points), strict=True):
        x = cp.Variable(5)
        limits = [x >= lower, x <= upper, cp.sum(x) <= (l1 or 99), cp.norm(x) <= (l2 or 99)]
        cp.Problem(cp.Minimize(cp.sum_squares(x - point)), limits).solve("CLARABEL")
        assert ours == pytest.approx(x.value, abs=2e-4)
