"""The one maximum-likelihood estimator, for simulated scans and for real ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from bolusopt.arrays import Array
from bolusopt.mri.model.forward import respond
from bolusopt.mri.model.scan import Scan
from bolusopt.systems.fisher import standard_deviations

Predict = Callable[[Array], Array]  # parameters (p) -> the signals and their derivatives (1 + p, frames, 2)


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` and `sd` by parameter, the `fitted` signals, and the noise level of each metabolite."""

    values: Array
    sd: Array
    at_bound: np.ndarray
    fitted: Array
    noise_sd: Array
    converged: bool
    streaks: bool = False


def predictor(scan: Scan, unknown: Sequence[str], volumes: Array) -> Predict:
    return lambda x: respond(scan.at(dict(zip(unknown, x, strict=True))), unknown, volumes[:, None])[..., 0]


def estimate(
    predict: Predict,
    data: Array,
    start: Array,
    bounds: Array,
    noise_sd: Array,
    *,
    prior: tuple[Array, Array] | None = None,
    evaluations: int = 200,
) -> Estimate:
    """Weighted least squares, the maximum of the likelihood for Gaussian noise of the given levels.

    `bounds` is (p, 2). A `prior` (R, z) counts as further measurements z = R x + unit noise.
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
        result = least_squares(residuals, z, jacobian, (lower, upper), max_nfev=evaluations, ftol=1e-7)
        z, rows, (values, slopes) = result.x, result.jac.T, outward(result.x)
    # The optimizer stays strictly inside its bounds, so "at" means within a sliver of what the data resolve.
    at_bound = np.minimum(z - lower, upper - z) < 0.01 / np.maximum(np.linalg.norm(rows, axis=1), 1.0)
    return Estimate(values, standard_deviations(rows) * slopes, at_bound, model(z)[0], noise_sd, result.status > 0)


def estimate_with_noise(predict: Predict, data: Array, starts: Sequence[Array], bounds: Array) -> Estimate:
    """As `estimate`, from the best of `starts`, with the noise level of each metabolite estimated too.

    Residuals that run in streaks are the model's error, and not noise. The likelihood would then trust the
    curve that the model happens to bend to, and give up the other. Model error grows with the signal, so in that
    case each curve is weighted by its peak, and the standard errors are widened to allow for the streaks.
    """
    by_peak = 0.05 * np.abs(data).max(axis=0)
    rough = sorted(
        (estimate(predict, data, start, bounds, by_peak, evaluations=25) for start in starts),
        key=lambda each: (((each.fitted - data) / by_peak) ** 2).sum(),
    )
    likeliest = min(
        (_reweighted(predict, data, each, bounds) for each in rough[:3]), key=lambda each: each.noise_sd.prod()
    )
    if _correlation(likeliest, data).max() < 3 / np.sqrt(len(data)) or (likeliest.noise_sd < 1e-3 * by_peak).all():
        return likeliest
    balanced = estimate(predict, data, rough[0].values, bounds, by_peak)
    level, gain = _noise_and_gain(predict, data, balanced)
    correlation = np.clip(_correlation(balanced, data), 0, 0.9)
    sd = np.linalg.norm(gain * level * np.sqrt((1 + correlation) / (1 - correlation)), axis=(1, 2))
    return replace(balanced, sd=np.where(np.isfinite(balanced.sd), sd, np.inf), noise_sd=level, streaks=True)


def _reweighted(predict: Predict, data: Array, result: Estimate, bounds: Array) -> Estimate:
    """The joint maximum of the likelihood, by turns in the noise levels and in the parameters."""
    for turn in range(12):
        level = _noise_and_gain(predict, data, result)[0]
        if turn and np.abs(level / result.noise_sd - 1).max() < 3e-3:
            break
        result = estimate(predict, data, result.values, bounds, level, evaluations=100)
    return result


def _noise_and_gain(predict: Predict, data: Array, result: Estimate) -> tuple[Array, Array]:
    """The noise level of each metabolite, and how each estimate moves with each measurement (p, frames, 2)."""
    slopes = predict(result.values)[1:]
    weighted = slopes / result.noise_sd
    lengths = np.maximum(np.linalg.norm(weighted, axis=(1, 2), keepdims=True), 1e-100)
    inverse = np.linalg.pinv((weighted / lengths).reshape(len(slopes), -1), 1e-7)
    gain = inverse.T.reshape(slopes.shape) / lengths / result.noise_sd
    # Each metabolite's residuals lose the degrees of freedom that the fit spent on that metabolite.
    freedom = np.maximum(len(data) - (gain * slopes).sum(axis=(0, 1)), 1)
    level = np.sqrt(((result.fitted - data) ** 2).sum(axis=0) / freedom)
    return np.maximum(level, 1e-7 * np.abs(data).max(axis=0)), gain


def _correlation(result: Estimate, data: Array) -> Array:
    """Of each residual with the next, by metabolite. White noise keeps it within about 3 / sqrt(frames)."""
    residuals = result.fitted - data
    return (residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum((residuals**2).sum(axis=0), 1e-300)
