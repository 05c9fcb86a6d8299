import math

import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet

from bolusopt import InputError, parametric_system
from bolusopt.errors import InputWarning


def slope(f, at):
    """The derivative of one entry of A, beside constant ones."""
    return parametric_system(lambda theta: ([[f(theta[0]), 1], [0, 0.5]], [0, 1], [1, 0]), [at]).dA[0, 0, 0]


def never_negative(k):
    assert k >= 0
    return math.exp(-3 * k)


SMOOTH = {
    "math.exp": (lambda k: math.exp(-2 * k), 0.7, -2 * math.exp(-1.4)),
    "abs away from its kink": (lambda k: abs(k) * k, -3, 6),
    "abs close to its kink": (lambda k: abs(k - 1.0001), 1, -1),
    "a dropped imaginary part": (lambda k: k + np.real(k) ** 2, 2, 5),
    "tiny and in a sum": (lambda k: 1 + float(k), 1e-20, 1),
    "tiny and inverted": (lambda k: 1 / float(k), 1e-12, -1e24),
    "tiny under a root": (lambda k: 1 + math.sqrt(k), 1e-8, 5e3),
    "huge": (lambda k: math.sqrt(k), 4e22, 2.5e-12),
    "weak": (lambda k: math.exp(-1e-9 * k), 1, -1e-9 * math.exp(-1e-9)),
    "beside a large term": (lambda k: 1e4 + 1 / float(k), 1, -1),
    "beside a huge term": (lambda k: 1e10 + 1 / k, 1, -1),
    "cancelling": (lambda k: 1 - math.exp(-1e-6 * k), 1, 1e-6 * math.exp(-1e-6)),
    "oscillating": (lambda k: math.sin(1e4 * k), 1, 1e4 * math.cos(1e4)),
    "near a pole": (lambda k: 1 / float(k - 1.001), 1, -1 / (1 - 1.001) ** 2),
    "zero": (math.sin, 0, 1),
    "zero on a tiny scale": (lambda k: math.tanh(k / 1e-15), 0, 1e15),
    "zero on a huge scale": (lambda k: math.exp(k / 1e15), 0, 1e-15),
    "zero and cancelling": (lambda k: math.exp(k) - 1 + k, 0, 2),
    "zero at the edge of the domain": (never_negative, 0, -3),
    "zero with a jump in curvature": (lambda k: 1 + k + k * abs(k), 0, 1),
    "stationary": (lambda k: math.hypot(1, k), 0, 0),
    "at the top of a fast wave": (lambda k: math.cos(1e3 * (k - 1)), 1, 0),
    "a square at zero": (lambda k: k**2, 0, 0),
    "saturated": (lambda k: min(k, 1), 1.001, 0),
    "in a dead zone": (lambda k: k - np.clip(k, -1, 1), 0.5, 0),
    "without effect but for rounding": (lambda k: 0.3 * k / k, 0.7, 0),
}
ROUGH = {
    "abs": (abs, 0, "kink"),
    "max": (lambda k: max(k, 2), 2, "kink"),
    "a slight kink": (lambda k: k + 1e-6 * abs(k - 1), 1, "kink"),
    "a kink in tiny units": (lambda k: 1e-20 * abs(k - 1), 1, "kink"),
    "a table at a knot": (lambda k: np.interp(k, [0, 1, 2], [0, 1, 3]), 1, "kink"),
    "a step": (lambda k: k + (k > 1), 1, "jumps"),
    "sign": (np.sign, 0, "jumps"),
    "a root at zero": (np.sqrt, 0, "infinite slope"),
    "a root at zero, in a sum": (lambda k: 1 + math.sqrt(k), 0, "infinite slope"),
    "a cube root at zero": (np.cbrt, 0, "infinite slope"),
    "noise": (lambda k: k + 1e-7 * math.sin(1e15 * k), 1, "noisier"),
    "single precision": (np.float32, 0.3, "jumps"),
    "rounded": (lambda k: round(k, 4), 0.3, "jumps"),
}


@pytest.mark.parametrize(("f", "at", "expected"), SMOOTH.values(), ids=SMOOTH)
@pytest.mark.filterwarnings("error")
def test_a_derivative_is_good_to_1e_8(f, at, expected):
    assert slope(f, at) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("f", "at", "message"), ROUGH.values(), ids=ROUGH)
def test_a_missing_derivative_is_refused_by_parameter_entry_and_cause(f, at, message):
    with pytest.raises(InputError, match=rf"theta\[0\].*A\[0, 0\].*{message}"):
        slope(f, at)


def test_a_random_model_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(InputError, match="A is noisy"):
        slope(lambda k: k + 1e-12 * random.random(), 1)


def test_a_derivative_that_rounding_limits_says_how_good_it_is():
    with pytest.warns(InputWarning, match=r"theta\[0\] changes A so little"):
        assert slope(lambda k: 1e10 + math.tanh(k), 1) == pytest.approx(math.cosh(1) ** -2, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("error")
def test_a_matrix_exponential_filled_in_place_matches_its_frechet_derivative(seed):
    random = np.random.default_rng(seed)
    sizes = 10.0 ** random.integers(-12, 12, 3)
    theta = sizes * random.standard_normal(3) * [1, 1, 0]
    base, directions = random.standard_normal((4, 4)), random.standard_normal((3, 4, 4)) / sizes[:, None, None]
    A = np.zeros((4, 4))

    def model(theta):
        A[:] = expm(base + np.tensordot(theta, directions, 1))
        return A, np.ones(4), np.ones(4)

    for found, direction in zip(parametric_system(model, theta).dA, directions, strict=True):
        expected = expm_frechet(base + np.tensordot(theta, directions, 1), direction)[1]
        assert np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max()
