"""Monte Carlo: do fits of noisy scans spread as little as the Cramer-Rao bound promises?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_count, semidefinite_root
from bolusopt.errors import InputError
from bolusopt.mri.design.scoring import checked_volumes, predicted_sd
from bolusopt.mri.fit.estimation import estimate, predictor
from bolusopt.mri.model.forward import signals
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.mri.protocol import Protocol

MAX_SCANS = 100_000


@dataclass(frozen=True, eq=False)
class Spread:
    """The fits of one injection. `estimates` is (scans, p), with a row of NaN for each fit that failed.

    `sd` and `bias` are over the other fits, and include the `at_bound` ones that ended on a parameter's limit.
    """

    estimates: Array
    predicted_sd: dict[str, float]
    sd: dict[str, float]
    bias: dict[str, float]
    failed: int
    at_bound: int


@dataclass(frozen=True, eq=False)
class Simulation:
    protocol: Protocol
    scans: int
    seed: int
    spreads: dict[str, Spread]


def simulate_scans(
    protocol: Protocol, injections: Mapping[str, ArrayLike], *, scans: int = 2000, seed: int = 0
) -> Simulation:
    """Simulate and fit `scans` noisy scans for each of the named `injections` (mL per step).

    Every injection meets the same noise. Fits start at the true values, so they show the spread of the
    estimator, and not the risk of a poor start.
    """
    scans, seed = as_count("scans", scans, 2, MAX_SCANS), as_count("seed", seed, 0, 2**63)
    volumes = {name: checked_volumes(protocol, each) for name, each in injections.items()}
    return Simulation(protocol, scans, seed, {name: _spread(protocol, v, scans, seed) for name, v in volumes.items()})


def _spread(protocol: Protocol, volumes: Array, scans: int, seed: int) -> Spread:
    unknown, noise_sd, random = protocol.unknown, np.array(protocol.noise_sd), np.random.default_rng(seed)
    truth = np.array([protocol.value(name) for name in unknown])
    bounds = np.array([(1e-30 * PARAMETERS[name].positive, PARAMETERS[name].most) for name in unknown])
    bounds[bounds[:, 1] > 1e6, 1] = np.inf
    clean, predict = signals(protocol, volumes), predictor(protocol, unknown, volumes)
    root = semidefinite_root("prior", protocol.prior)

    estimates, at_bound = np.full((scans, len(unknown)), np.nan), 0
    for scan in range(scans):
        data = clean + noise_sd * random.standard_normal(clean.shape)
        # The prior stands for an earlier measurement, so it has an error of its own in every scan.
        prior = root, root @ truth + random.standard_normal(len(root))
        try:
            fit = estimate(predict, data, truth, bounds, noise_sd, prior=prior)
        except (InputError, np.linalg.LinAlgError):
            continue  # the fit ran off to where the model overflows; its row stays NaN
        if fit.converged and np.isfinite(fit.sd).all():
            estimates[scan] = fit.values
            at_bound += bool(fit.at_bound.any())

    good = estimates[np.isfinite(estimates[:, 0])]
    sd, bias = (good.std(axis=0, ddof=1), good.mean(axis=0) - truth) if len(good) > 1 else (truth * np.nan,) * 2
    spread, offset = (dict(zip(unknown, each.tolist(), strict=True)) for each in (sd, bias))
    return Spread(estimates, predicted_sd(protocol, volumes), spread, offset, scans - len(good), at_bound)
