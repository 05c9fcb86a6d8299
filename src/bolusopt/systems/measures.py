"""Criteria that are concave in the Fisher matrix, for one model or a set of scenarios.

Each is positive, larger when better, and doubles when the information doubles. Each is therefore the least
of the linear functions trace(K I) / polar(K) over K >= 0, and any one K gives a bound.
"""

from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.systems.means import polar_mean, power_mean

KINDS = ("variance", "information", "D", "A", "E")
OVER = ("average", "worst")

# Scenarios are averaged on the scale that each criterion is usually stated in: variances (-1), log
# determinants (0) or information (1). These are the exponents of the power mean that does so.
_AVERAGE = {"variance": -1.0, "information": 1.0, "D": 0.0, "A": -1.0, "E": 1.0}
_ROUNDING = 1e-15
_NOTHING = 1e-170  # the value of no information: not quite 0, so that it has a logarithm
_SPECTRUM = {"D": 0.0, "A": -1.0, "E": -np.inf}


@dataclass(frozen=True, eq=False)
class Measure:
    """A criterion as a function of the Fisher matrices (scenarios, p, p), whatever produced them.

    The parameters are rescaled to be of one size, and a factor `units` (scenarios, p) each undoes that.
    """

    units: Array
    kind: str
    target: int
    over: str

    @property
    def exponent(self) -> float:
        """Of the power mean over the scenarios."""
        return -np.inf if self.over == "worst" else _AVERAGE[self.kind]

    @property
    def smooth(self) -> bool:
        return self.kind != "E" and (self.over == "average" or len(self.units) == 1)

    def tangent(self, information: Array, sharpness: float = np.inf) -> tuple[Array, Array]:
        """The criterion of `information` (..., scenarios, p, p), and its gradient K of the same shape."""
        values, K = self.by_scenario(information, sharpness)
        value, weights = power_mean(values, max(self.exponent, -sharpness))
        return value, K * weights[..., None, None]

    def by_scenario(self, information: Array, sharpness: float = np.inf) -> tuple[Array, Array]:
        """As `tangent`, but for each scenario on its own."""
        units, t, p = self.units, self.target, self.units.shape[1]
        if self.kind == "information":
            K = np.zeros_like(information)
            K[..., t, t] = units[:, t] ** 2
            return information[..., t, t] * units[:, t] ** 2 + _NOTHING, K
        # A ridge at the size of rounding gives a singular matrix a value near zero, and a way uphill.
        size = information.trace(axis1=-2, axis2=-1)
        unit = information / np.where(size > 0, size, 1.0)[..., None, None]
        values, K = self._of_regular(unit + (_ROUNDING * unit + 1e-30) * np.eye(p), sharpness)
        return values * size + _NOTHING, K

    def _of_regular(self, information: Array, sharpness: float) -> tuple[Array, Array]:
        units, t, p = self.units, self.target, self.units.shape[1]
        inverse = np.linalg.inv(information)
        if self.kind == "variance":
            variance = np.abs(inverse[..., t, t])
            w = inverse[..., t] * (units[:, t] / variance)[..., None]
            return units[:, t] ** 2 / variance, w[..., :, None] * w[..., None, :]
        if self.kind == "D":
            value = np.exp((np.linalg.slogdet(information)[1] + 2 * np.log(units).sum(axis=1)) / p)
            return value, inverse * (value / p)[..., None, None]
        if self.kind == "A":
            half = inverse / units[:, None, :]
            value = p / np.abs(inverse.diagonal(axis1=-2, axis2=-1) / units**2).sum(axis=-1)
            return value, half @ half.swapaxes(-1, -2) * (value**2 / p)[..., None, None]
        # The covariance's large eigenvalues are accurate where the information's small ones are not.
        variances, vectors = np.linalg.eigh(inverse / units[:, None, :] / units[:, :, None])
        value, weights = power_mean(1 / np.maximum(variances, 1e-30 * variances[..., -1:]), -sharpness)
        vectors = vectors * units[:, :, None]
        return value, (vectors * weights[..., None, :]) @ vectors.swapaxes(-1, -2)

    def polar(self, roots: Array) -> float:
        """The largest c with c criterion(I) <= sum of trace(K I) for all I, where K = roots' roots by scenario."""
        scaled = roots / self.units[:, None, :]
        if self.kind == "variance":
            polar = (scaled[..., self.target] ** 2).sum(axis=1)
        elif self.kind == "information":
            others = np.delete(scaled, self.target, axis=2).any(axis=2)
            polar = np.where(others, 0.0, scaled[..., self.target] ** 2).sum(axis=1)
        elif self.kind == "D":
            logs = 2 * (np.linalg.slogdet(roots)[1] - np.log(self.units).sum(axis=1))
            polar = roots.shape[-1] * np.exp(logs / roots.shape[-1])
        else:
            polar = polar_mean(np.linalg.svd(scaled, compute_uv=False) ** 2, _SPECTRUM[self.kind])
        return float(polar_mean(polar, self.exponent))

    def relative_rounding(self, information: Array) -> float:
        """The relative error of the value, which grows as the Fisher matrix nears a singular one."""
        value, K = self.tangent(information)
        sizes = np.sqrt(information.diagonal(axis1=-2, axis2=-1))
        return float(_ROUNDING * np.einsum("si,sij,sj->", sizes, np.abs(K), sizes) / value)
