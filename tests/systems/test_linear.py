import numpy as np
import pytest
from oracles import random_system
from scipy import signal

from bolusopt import InputError, LinearSystem, criterion_objective, output_limits, quadratic_objective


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
        ({"D": np.ones((2, 1))}, "D has shape"),
        ({"noise_cov": [[[1]], [[-1]]]}, r"noise_cov\[1\] must be positive definite"),
        ({"A": np.ones((4, 2, 2)), "noise_cov": np.ones((4, 1, 1))}, "number of steps"),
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


@pytest.mark.parametrize("varying", [(), ("D", "dD"), ("noise_cov",)], ids=str)
def test_feedthrough_and_varying_noise_reach_every_objective(varying):
    random = np.random.default_rng(2)
    base, u = random_system(random), random.standard_normal((5, 2))
    D, dD = random.standard_normal((2, 2)), random.standard_normal((2, 1, 2, 2))
    gain = random.uniform(0.5, 2, (6, 1, 1))
    D, dD = (gain * D, gain * dD) if "D" in varying else (D, dD[:, 0])
    noise = base.noise_cov * (gain if "noise_cov" in varying else 1)
    system = LinearSystem(base.A, base.B, base.C, base.x0, base.dA, base.dB, base.dx0, noise, D=D, dD=dD)

    def outputs(theta):
        A, B = base.A + np.tensordot(theta, base.dA, 1), base.B + np.tensordot(theta, base.dB, 1)
        padded = np.vstack([u, np.zeros(2)])
        through = signal.dlsim((A, B, base.C, np.zeros((2, 2)), 1), padded, x0=base.x0 + theta @ base.dx0)[1]
        return through + ((D + np.tensordot(theta, dD, 1)) @ padded[..., None])[..., 0]

    slopes = np.array([outputs(h) - outputs(-h) for h in 1e-6 * np.eye(2)]) / 2e-6
    fisher = np.einsum("ita,tab,jtb->ij", slopes, np.broadcast_to(np.linalg.inv(noise), (6, 2, 2)), slopes)
    assert system.simulate(u) == pytest.approx(outputs(np.zeros(2)))
    assert system.fisher(u) == pytest.approx(fisher, rel=1e-7)
    assert quadratic_objective(system, 5)(u.ravel()) == pytest.approx(np.trace(fisher), rel=1e-7)
    assert criterion_objective(system, 5, "D")(u.ravel()) == pytest.approx(np.linalg.det(fisher) ** 0.5, rel=1e-7)


@pytest.mark.parametrize("wrong", [None, "plant", ([[1]], [[1]], [[1]]), signal.lti([1], [1, 1])], ids=type)
def test_another_type_in_place_of_a_system_is_refused(wrong):
    with pytest.raises(InputError, match="must be a LinearSystem"):
        quadratic_objective(wrong, 3)
    with pytest.raises(InputError, match="must be a LinearSystem"):
        output_limits(wrong, 3, upper=1)


def test_a_system_cannot_be_changed():
    with pytest.raises(AttributeError, match="cannot assign"):
        LinearSystem([[1]], [[1]], [[1]]).A = np.eye(2)
