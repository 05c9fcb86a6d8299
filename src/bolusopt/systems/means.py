"""Power means, which combine both the eigenvalues of one Fisher matrix and the values of many scenarios."""

import numpy as np

from bolusopt.arrays import Array


def power_mean(x: Array, exponent: float) -> tuple[Array, Array]:
    """(mean of x^exponent)^(1/exponent) along the last axis, for x > 0, and its gradient."""
    if x.shape[-1] == 1:
        return x[..., 0], np.ones_like(x)
    least = x.min(axis=-1, keepdims=True)
    if exponent == -np.inf:
        share, mean = (x == least).astype(float), least
    elif exponent == 0:
        share, mean = np.ones_like(x), np.exp(np.log(x).mean(axis=-1, keepdims=True))
    else:
        share = (x / least) ** exponent
        mean = least * share.mean(axis=-1, keepdims=True) ** (1 / exponent)
    return mean[..., 0], share / share.sum(axis=-1, keepdims=True) * (mean / x)


def polar_mean(x: Array, exponent: float) -> Array:
    """The largest c with x'y >= c power_mean(y, exponent) for all y > 0: Hoelder's inequality, reversed."""
    conjugate = {1.0: -np.inf, 0.0: 0.0, -1.0: 0.5, -np.inf: 1.0}[exponent]
    if conjugate > 0:
        return x.shape[-1] * (x**conjugate).mean(axis=-1) ** (1 / conjugate)
    positive = (x > 0).all(axis=-1)  # one zero makes the least and the geometric mean zero
    return x.shape[-1] * positive * power_mean(np.where(x > 0, x, 1.0), conjugate)[0]
