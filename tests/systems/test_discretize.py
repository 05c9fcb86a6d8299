import numpy as np
import pytest
from scipy.signal import cont2discrete

from bolusopt import zero_order_hold


@pytest.mark.parametrize(
    "A", [[[-1, 0.3], [0.5, -2]], [[0, 1], [0, 0]], [[-0.5, 0], [1, -0.5]], np.zeros((2, 2))], ids=str
)
def test_hold_matches_scipy_and_finite_differences_also_if_singular_or_defective(A):
    random = np.random.default_rng(0)
    B, dA, dB = (
        random.standard_normal((2, 2)),
        random.standard_normal((3, 2, 2)),
        random.standard_normal((3, 2, 2)),
    )

    def held(i, h):
        return np.array(cont2discrete((A + h * dA[i], B + h * dB[i], np.eye(2), np.zeros((2, 2))), 0.7)[:2])

    Ad, Bd, dAd, dBd = zero_order_hold(A, B, dA, dB, 0.7)
    assert np.array([Ad, Bd]) == pytest.approx(held(0, 0), abs=1e-13)
    for i in range(3):
        assert np.array([dAd[i], dBd[i]]) == pytest.approx((held(i, 1e-6) - held(i, -1e-6)) / 2e-6, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_derivative_is_exact_to_rounding_in_any_units(scale):
    _, _, dA, _ = zero_order_hold([[-0.3]], [[1]], [[[scale]]], [[[0]]], 2)
    assert dA[0, 0, 0] / scale == pytest.approx(2 * np.exp(-0.6), rel=1e-14)
