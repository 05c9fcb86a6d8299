import numpy as np
import pytest
from oracles import random_system

from bolusopt import InputError, LinearSystem


def literal_outputs(system, theta, u):
    A, B = system.A + np.tensordot(theta, system.dA, 1), system.B + np.tensordot(theta, system.dB, 1)
    states = [system.x0 + theta @ system.dx0]
    for t, step in enumerate(u):
        states.append(A[t] @ states[-1] + B[t] @ step)
    return np.array([C @ x for C, x in zip(system.C, states, strict=True)])


def test_simulation_and_fisher_matrix_match_a_literal_loop_and_finite_differences():
    random = np.random.default_rng(1)
    system, u = random_system(random, steps=6), random.standard_normal((6, 2))
    assert system.simulate(u) == pytest.approx(literal_outputs(system, np.zeros(2), u))
    slopes = np.array([literal_outputs(system, h, u) - literal_outputs(system, -h, u) for h in 1e-6 * np.eye(2)]) / 2e-6
    expected = np.einsum("ita,ab,jtb->ij", slopes, np.linalg.inv(system.noise_cov), slopes)
    assert system.fisher(u.ravel()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "A has shape"),
        ({"B": np.ones((3, 1))}, "B has shape"),
        ({"C": [[1, np.nan]]}, "C contains NaN"),
        ({"x0": [np.inf, 0]}, "x0 contains an infinite"),
        ({"A": [[1j, 0], [0, 1]]}, "real numbers"),
        ({"A": [[1, 0], [0]]}, "rectangular"),
        ({"dx0": np.ones((2, 2))}, "number of parameters"),
        ({"A": np.ones((4, 2, 2)), "C": np.ones((4, 1, 2))}, "number of steps"),
        ({"noise_cov": [[-1]]}, "noise_cov must be positive definite"),
        ({"noise_cov": [[0]]}, "singular"),
    ],
)
def test_a_bad_system_is_refused_by_name(change, message):
    good = {"A": np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2)), "dA": np.ones((1, 2, 2))}
    with pytest.raises(InputError, match=message):
        LinearSystem(**good | change)


def test_a_time_varying_system_has_one_horizon():
    with pytest.raises(InputError, match="cover 6 steps"):
        random_system(np.random.default_rng(0), steps=6).simulate(np.ones((5, 2)))
