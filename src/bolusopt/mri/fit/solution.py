"""The best fit of a problem, with the noise level of each metabolite estimated along with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bolusopt.arrays import Array
from bolusopt.mri.estimation import Estimate, estimate
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.fit.problem import Problem
from bolusopt.mri.fit.starts import starting_points


class Effort(NamedTuple):
    """A search stops after `evaluations`, or when a step gains less than `tolerance` of the misfit."""

    evaluations: int
    tolerance: float


ROUGH = Effort(20, 1e-2)  # enough to compare two fits
_FULL = Effort(60, 1e-4)  # the misfit is near the number of signals, so this is within a tenth of a standard error
_LEVEL = 0.95  # of every interval
_ROUGH_NOISE = 0.02  # of each curve's peak, while the starts are compared
_TURNS = 10
_SETTLED = 0.02  # the change in the noise levels at which the turns stop
_LEAST_NOISE = 1e-6  # of a curve's peak
_FEW = 4.0  # degrees of freedom, below which a noise level is too uncertain to stand alone
_SINGULAR = 1e-9  # of the largest singular value


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate for the noise levels `noise_sd` (M). Its rows are the signals, flattened, and then the priors."""

    problem: Problem
    estimate: Estimate
    noise_sd: Array

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.problem.names, self.estimate.values.tolist(), strict=True))

    @property
    def r_squared(self) -> dict[str, float]:
        return r_squared(self.problem.pilot.curves, self.estimate.fitted)

    @cached_property
    def spread(self) -> Array:
        return self.problem.spread(self.estimate.values)

    @property
    def residuals(self) -> Array:
        """(frames, M), in the signals' units, evened out within a metabolite, and 0 where a signal is unused."""
        return (self.problem.pilot.curves.signals - self.estimate.fitted) / self.spread

    @cached_property
    def jacobian(self) -> Array:
        """(rows, variables), each row in units of its noise."""
        slopes = self.problem.predict(self.estimate.values)[1:] / (self.spread * self.noise_sd)
        return np.vstack([slopes.reshape(len(slopes), -1).T, self.problem.prior[0]])

    @cached_property
    def gain(self) -> Array:
        """How each estimate moves with each row: (variables, rows)."""
        return pseudo_inverse(self.jacobian)

    @property
    def leverage(self) -> Array:
        """How much of its own noise each fitted signal follows: (frames, M)."""
        return self.by_signal((self.jacobian.T * self.gain).sum(axis=0))

    @property
    def freedom(self) -> Array:
        """The degrees of freedom that the fit leaves to each metabolite's residuals."""
        return np.maximum((self.problem.pilot.curves.used - self.leverage).sum(axis=0), 0.1)

    @cached_property
    def scatter(self) -> Array:
        """The noise levels (M) that the residuals show.

        The bolus can bend through most of a short pyruvate curve. It then borrows lactate's level, in part.
        """
        squares, freedom, peaks = (self.residuals**2).sum(axis=0), self.freedom, self.problem.peaks
        lactate = squares[1] / freedom[1] * np.minimum(peaks / peaks[1], 1) ** 2
        borrowed = np.maximum(_FEW - freedom, 0)
        return np.maximum(np.sqrt((squares + borrowed * lactate) / (freedom + borrowed)), _LEAST_NOISE * peaks)

    @property
    def prior_misfit(self) -> float:
        root, pulls = self.problem.prior
        return float(((root @ self.estimate.values - pulls) ** 2).sum())

    @property
    def sd(self) -> dict[str, float]:
        """A variable on a bound counts as free here, so its uncertainty reaches the others all the same."""
        return dict(zip(self.problem.names, self.estimate.sd.tolist(), strict=True))

    @property
    def reach(self) -> dict[str, float]:
        """Half of each interval in standard errors: Student's, at Satterthwaite's degrees of freedom."""
        variances = self.gain**2
        shares = self.by_signal(variances).sum(axis=1) / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300)
        freedom = 1 / np.maximum((shares**2 / np.maximum(self.freedom, _FEW)).sum(axis=1), 1e-6)
        return dict(zip(self.problem.names, stdtrit(freedom, (1 + _LEVEL) / 2).tolist(), strict=True))

    def by_signal(self, by_row: Array) -> Array:
        """(..., rows) as (..., frames, M), without the priors' rows."""
        return by_row[..., : self.spread.size].reshape(*by_row.shape[:-1], *self.spread.shape)

    def under(self, noise_sd: Array) -> "Solution":
        """Fitted again from here, for other noise levels."""
        return descend(self.problem, self.problem.vector(self.values), noise_sd)


def r_squared(curves: Curves, fitted: Array) -> dict[str, float]:
    """The share of each curve's variance that is explained, over the frames that are used."""
    missed = ((fitted - curves.signals) ** 2).mean(axis=0, where=curves.used)
    explained = 1 - missed / curves.signals.var(axis=0, where=curves.used)
    return dict(zip(curves.metabolites, explained.tolist(), strict=True))


def pseudo_inverse(jacobian: Array) -> Array:
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    return np.linalg.pinv(jacobian / lengths, _SINGULAR) / lengths[:, None]


def descend(problem: Problem, start: Array, noise_sd: Array, effort: Effort = _FULL) -> Solution:
    """The fit for given noise levels."""
    found = estimate(
        problem.predict,
        problem.pilot.curves.signals,
        start,
        problem.bounds,
        problem.spread(start) * noise_sd,
        prior=problem.prior,
        evaluations=effort.evaluations,
        tolerance=effort.tolerance,
    )
    return Solution(problem, found, noise_sd)


def settle(solution: Solution) -> Solution:
    """By turns in the noise levels and in the variables, until they agree."""
    for _ in range(_TURNS):
        solution = solution.under(solution.scatter)
        if np.abs(solution.scatter / solution.noise_sd - 1).max() < _SETTLED:
            break
    return solution


def evidence(worse: Solution, better: Solution) -> float:
    """Twice the log of the odds for `better`, each at its own noise levels. It is chi-squared if both are true."""
    least = (_LEAST_NOISE * better.problem.peaks) ** 2
    ratios = ((worse.residuals**2).mean(axis=0) + least) / ((better.residuals**2).mean(axis=0) + least)
    return float(better.freedom @ np.log(ratios)) + worse.prior_misfit - better.prior_misfit


def solve(problem: Problem) -> Solution:
    """The best fit from several starts."""
    rough_sd = _ROUGH_NOISE * problem.peaks
    rough = [descend(problem, start, rough_sd, ROUGH) for start in starting_points(problem)]
    rough.sort(key=lambda each: ((each.residuals / rough_sd) ** 2).sum() + each.prior_misfit)
    best = settle(rough[0])
    elsewhere = [each for each in rough[1:] if abs(each.values["kPL"] - rough[0].values["kPL"]) > best.sd["kPL"]]
    rival = settle(elsewhere[0]) if elsewhere else best
    return rival if evidence(best, rival) > 0 else best
