import numpy as np
import pytest
from oracles import random_system

from bolusopt import InputError, Limits, LinearSystem, maximize, output_limits, quadratic_objective

TANK = LinearSystem([[1]], [[1]], [[1]], x0=[1], dB=[[[1]]])


def margins(limits, u):
    return sorted(b - a @ u.ravel() for a, b in limits)


@pytest.mark.parametrize(
    ("upper", "table"),
    [
        (9, [[9, 9]] * 4),
        ([9, None], [[9, np.inf]] * 4),
        ([None, 7, np.inf, 9], [[np.inf] * 2, [7, 7], [np.inf] * 2, [9, 9]]),
        ([[None, None]] * 3 + [[None, 2]], [[np.inf] * 2] * 3 + [[np.inf, 2]]),
    ],
)
def test_each_limit_is_the_distance_of_one_output_from_its_bound(upper, table):
    random = np.random.default_rng(0)
    base, u = random_system(random, steps=3), random.standard_normal((3, 2))
    system = LinearSystem(base.A, base.B, base.C, base.x0, D=random.standard_normal((2, 2)))
    distances = np.ravel([table - system.simulate(u), system.simulate(u) + 5])
    expected = sorted(distances[np.isfinite(distances)])
    assert margins(output_limits(system, 3, lower=-5, upper=upper), u) == pytest.approx(expected)


@pytest.mark.parametrize("states", [2, [2], [[0, 0, 1]]], ids=str)
def test_an_unmeasured_state_can_be_limited(states):
    random = np.random.default_rng(1)
    system, u = random_system(random), random.standard_normal((4, 2))
    x, expected = system.x0, []
    for step in u:
        x = system.A @ x + system.B @ step
        expected.append(8 - x[2])
    assert margins(output_limits(system, 4, upper=8, states=states), u) == pytest.approx(sorted(expected))


def test_the_best_input_fills_a_tank_to_its_brim_and_no_further():
    design = maximize(quadratic_objective(TANK, 4), Limits(0, 1, linear=output_limits(TANK, 4, lower=1, upper=3.5)))
    assert TANK.simulate(design.u).ravel() == pytest.approx([1, 2, 3, 3.5, 3.5], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "lower, upper or both"),
        ({"upper": 0.5}, "step 0.*is 1 whatever the input"),
        ({"lower": [0, 3, 0], "upper": 2}, "step 1.*from 3 to 2"),
        ({"lower": [0, np.inf, 0]}, "infeasible"),
        ({"upper": [1, 2]}, "upper has shape"),
        ({"upper": np.nan}, "NaN"),
        ({"upper": "hot"}, "real numbers"),
        ({"upper": 2, "states": [1]}, "index in states"),
        ({"upper": 2, "states": [True]}, "whole number"),
        ({"upper": [2, 2, 2], "states": [0, 0, 0]}, "by time or by output"),
    ],
)
def test_bad_bounds_are_refused_by_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        output_limits(TANK, 2, **arguments)
