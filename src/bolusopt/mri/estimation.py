"""The one maximum-likelihood estimator, for simulated scans and for real ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from bolusopt.arrays import Array
from bolusopt.systems.fisher import standard_deviations

Predict = Callable[[Array], Array]  # parameters (p) -> the signals and their derivatives (1 + p, frames, M)


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` and `sd` by parameter, and the `fitted` signals."""

    values: Array
    sd: Array
    at_bound: np.ndarray
    fitted: Array
    converged: bool


def estimate(
    predict: Predict,
    data: Array,
    start: Array,
    bounds: Array,
    noise_sd: Array,
    *,
    prior: tuple[Array, Array] | None = None,
    evaluations: int = 200,
    tolerance: float = 1e-7,
) -> Estimate:
    """Weighted least squares, the maximum of the likelihood for Gaussian noise of the given levels.

    `bounds` is (p, 2). A `prior` (R, z) counts as further measurements z = R x + unit noise. A signal whose
    `noise_sd` is infinite is left out. The search stops when a step gains less than `tolerance` of the misfit.
    """
    root, pulls = prior or (np.zeros((0, len(start))), np.zeros(0))
    # A parameter that must be positive is fitted by its logarithm, which straightens the valley along which
    # the amplitude trades against the bolus's width. The others are scaled to be of size 1.
    positive, scale = bounds[:, 0] > 0, np.where(start != 0, np.abs(start), 1.0)
    latest: dict[bytes, Array] = {}

    def inward(x: Array) -> Array:
        return np.where(positive, 1 + np.log(x / scale), x / scale)

    def outward(z: Array) -> tuple[Array, Array]:
        x = scale * np.where(positive, np.exp(positive * (z - 1)), z)
        return x, np.where(positive, x, scale)

    def model(z: Array) -> Array:
        if z.tobytes() not in latest:
            latest.clear()
            latest[z.tobytes()] = predict(outward(z)[0])
        return latest[z.tobytes()]

    def residuals(z: Array) -> Array:
        return np.concatenate([((model(z)[0] - data) / noise_sd).ravel(), root @ outward(z)[0] - pulls])

    def jacobian(z: Array) -> Array:
        return np.vstack([(model(z)[1:] / noise_sd).reshape(len(z), -1).T, root]) * outward(z)[1]

    with np.errstate(all="ignore"):
        lower, upper = inward(bounds[:, 0]), inward(bounds[:, 1])
        z = np.clip(inward(start), lower, upper)
        result = least_squares(residuals, z, jacobian, (lower, upper), max_nfev=evaluations, ftol=tolerance)
        z, rows, (values, slopes) = result.x, result.jac.T, outward(result.x)
    # The optimizer stays strictly inside its bounds, so "at" means within a sliver of what the data resolve.
    at_bound = np.minimum(z - lower, upper - z) < 0.01 / np.maximum(np.linalg.norm(rows, axis=1), 1.0)
    return Estimate(values, standard_deviations(rows) * slopes, at_bound, model(z)[0], result.status > 0)
