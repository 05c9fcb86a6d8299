import control
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from bolusopt import InputError, parametric_system

U = np.random.default_rng(0).standard_normal(8)


def assert_matches(system, outputs, theta, u=U):
    """The system gives `outputs(theta)`, and the Fisher matrix of their finite differences."""
    steps = 1e-5 * np.eye(len(theta))
    slopes = np.array([np.ravel(outputs(theta + h) - outputs(theta - h)) for h in steps]) / 2e-5
    assert system.simulate(u).ravel() == pytest.approx(np.ravel(outputs(np.array(theta))), abs=1e-9)
    assert system.fisher(u) == pytest.approx(slopes @ slopes.T, rel=1e-6, abs=1e-9)


def lead_lag(theta):
    gain, zero, pole = theta
    return [gain, -gain * zero], [1, -pole]


def lead_lag_matrices(theta):
    gain, zero, pole = theta
    return pole, 1, gain * (pole - zero), gain


CONTINUOUS = {
    "tuple": lead_lag_matrices,
    "scipy ss": lambda theta: signal.StateSpace(*lead_lag_matrices(theta)),
    "scipy tf": lambda theta: signal.lti(*lead_lag(theta)),
    "scipy zpk": lambda theta: signal.ZerosPolesGain([theta[1]], [theta[2]], theta[0]),
    "control ss": lambda theta: control.ss(*lead_lag_matrices(theta)),
    "control tf": lambda theta: control.tf(*lead_lag(theta)),
    "control zpk": lambda theta: control.zpk([theta[1]], [theta[2]], theta[0]),
}
DISCRETE = {
    "tuple": lead_lag_matrices,
    "scipy ss": lambda theta: signal.StateSpace(*lead_lag_matrices(theta), dt=0.3),
    "scipy tf": lambda theta: signal.dlti(*lead_lag(theta)),
    "scipy zpk": lambda theta: signal.ZerosPolesGain([theta[1]], [theta[2]], theta[0], dt=0.3),
    "control ss": lambda theta: control.ss(*lead_lag_matrices(theta), True),
    "control tf": lambda theta: control.tf(*lead_lag(theta), 0.3),
}


def held(numerator, denominator):
    return signal.lsim((numerator, denominator), np.append(U, 0), 0.3 * np.arange(9), interp=False)[1]


@pytest.mark.parametrize("model", CONTINUOUS.values(), ids=CONTINUOUS)
def test_every_kind_of_continuous_model_is_held_over_each_step(model):
    theta = [2, 0, -0.7]
    assert_matches(parametric_system(model, theta, dt=0.3), lambda theta: held(*lead_lag(theta)), theta)


@pytest.mark.parametrize("model", DISCRETE.values(), ids=DISCRETE)
def test_every_kind_of_discrete_model_is_taken_as_it_is(model):
    theta = [2, 0.4, -0.7]
    assert_matches(parametric_system(model, theta), lambda at: signal.lfilter(*lead_lag(at), np.append(U, 0)), theta)


@pytest.mark.parametrize("library", [signal.lti, control.tf])
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_a_leading_coefficient_of_zero_keeps_its_derivative(library):
    def fraction(theta):
        return [theta[0], 1], [theta[1], 1, 2]

    system = parametric_system(lambda theta: library(*fraction(theta)), [0, 0.5], dt=0.3)
    assert_matches(system, lambda theta: held(*fraction(theta)), [0, 0.5])


def test_a_gain_of_zero_keeps_its_poles():
    system = parametric_system(lambda theta: control.tf([theta[0]], [1, theta[1]]), [0, 2], dt=0.3)
    assert_matches(system, lambda theta: theta[0] * held([1], [1, theta[1]]), [0, 2])


def test_a_transfer_matrix_keeps_its_inputs_and_outputs_apart():
    def fractions(theta):
        a, b = theta
        return [[[a], [0, 1]], [[1, b], [3 * b]]], [[[1], [1, a]], [[2, a], [1]]]

    def outputs(theta):
        inputs = np.vstack([U.reshape(4, 2), [0, 0]]).T
        return np.array([sum(map(signal.lfilter, *row, inputs)) for row in zip(*fractions(theta), strict=True)]).T

    assert_matches(parametric_system(lambda at: control.tf(*fractions(at), True), [0.4, 2]), outputs, [0.4, 2])


def test_uneven_steps_varying_matrices_and_an_uncertain_start_match_an_integrator():
    dt = np.random.default_rng(1).uniform(0.1, 1, 8)

    def model(theta):
        return [[0, 1], [-theta[0], -0.3]], [[[0], [theta[1] / (1 + t)]] for t in range(8)], [1, 0]

    def outputs(theta):
        A, B, _ = map(np.array, model(theta))
        states = [[theta[2] ** 2, 0]]
        for step, push in zip(dt, B[..., 0] * U[:, None], strict=True):
            run = solve_ivp(
                lambda _, x, b: A @ x + b, (0, step), states[-1], "DOP853", args=[push], rtol=1e-13, atol=1e-13
            )
            states.append(run.y[:, -1])
        return np.array(states)[:, 0]

    assert_matches(parametric_system(model, [2, 1, 0.5], dt, x0=lambda at: [at[2] ** 2, 0]), outputs, [2, 1, 0.5])


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (control.tf([1], [1, 1]), {}, "must be a function"),
        (([[1]], [[1]], [[1]]), {}, "must be a function"),
        (lambda theta: None, {}, "not NoneType"),
        (lead_lag, {}, "not tuple of 2"),
        (lambda theta: control.frd([1, 2], [1, 2]), {}, "not FrequencyResponseData"),
        (lambda theta: (1j, 1, 1), {}, "A must be .* real numbers"),
        (lambda theta: (np.eye(2), [1, 1, 1], [1, 0]), {}, "B has shape"),
        (lambda theta: control.tf([1, 0, 0], [1, 1]), {"dt": 1}, "improper"),
        (lambda theta: control.tf([1], [theta[1], 1, 1]), {"dt": 1}, r"theta\[1\].*number of states"),
        (CONTINUOUS["scipy tf"], {}, "needs dt"),
        (CONTINUOUS["control ss"], {}, "needs dt"),
        (CONTINUOUS["control tf"], {"dt": 1, "x0": [1]}, "no states"),
        (DISCRETE["scipy ss"], {"dt": 0.5}, "not its step"),
        (lead_lag_matrices, {"dt": [0, 1, 2]}, "np.diff"),
        (lead_lag_matrices, {"dt": [1, 2], "noise_cov": np.ones((2, 1, 1))}, "number of steps"),
        (lead_lag_matrices, {"x0": lambda theta: abs(theta[1])}, r"x0\[0\] has a kink"),
        (lead_lag_matrices, {"theta": {"gain": 1}}, "theta must be"),
        (lead_lag_matrices, {"theta": []}, "theta is empty"),
    ],
)
def test_a_bad_model_is_refused_by_cause(model, arguments, message):
    with pytest.raises(InputError, match=message):
        parametric_system(model, **{"theta": [2, 0, -0.7]} | arguments)
