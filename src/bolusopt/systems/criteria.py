"""A criterion as a function of an input that the sensitivities are affine in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array
from bolusopt.systems.fisher import require_identifiable
from bolusopt.systems.measures import Measure
from bolusopt.systems.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Criterion(Measure):
    """A criterion as a function of the input. `criterion_objective` makes one.

    `G` (scenarios, p, rows, d + 1) maps (u, 1) to the rescaled sensitivities, with the prior as further rows.
    """

    G: Array
    names: tuple[str, ...]

    @property
    def size(self) -> int:
        return self.G.shape[-1] - 1

    @property
    def linear(self) -> bool:
        """Whether the criterion is linear in the Fisher matrices, and so a quadratic in the input."""
        one_entry = self.kind == "information" or self.G.shape[1] == 1
        return one_entry and (len(self.G) == 1 or self.exponent == 1)

    def as_quadratic(self) -> Quadratic:
        """The criterion itself, if it is `linear`."""
        weights = self.units[:, self.target, None, None] / np.sqrt(len(self.G))
        return _sum_of_squares(weights * self.G[:, self.target])

    def __call__(self, u: ArrayLike) -> float:
        return float(self.slopes(as_array("u", u, (self.size,))[None])[0][0])

    def slopes(self, inputs: Array, sharpness: float = np.inf) -> tuple[Array, Array]:
        """Values and gradients at `inputs` (batch, d). A finite `sharpness` rounds off every minimum."""
        rows = self._rows(inputs)
        values, K = self.tangent(rows @ rows.swapaxes(-1, -2), sharpness)
        return values, 2 * ((K @ rows).reshape(len(inputs), -1) @ self.G.reshape(-1, self.size + 1))[:, :-1]

    def information(self, u: Array) -> Array:
        """The Fisher matrices (scenarios, p, p) of one input, in the rescaled parameters."""
        rows = self._rows(u[None])[0]
        return rows @ rows.swapaxes(-1, -2)

    def require_identifiable(self, u: Array) -> None:
        for rows in self._rows(u[None])[0]:
            require_identifiable(rows, self.names)

    def _rows(self, inputs: Array) -> Array:
        flat = self.G.reshape(-1, self.size + 1)
        return (inputs @ flat[:, :-1].T + flat[:, -1]).reshape(len(inputs), *self.G.shape[:-1])

    def majorant(self, roots: Array) -> tuple[Quadratic, float]:
        """(f, c) with criterion(u) <= f(u) / c for every u, where f = sum of trace(K I) for K = roots' roots."""
        f = _sum_of_squares(np.einsum("ski,sird->skrd", roots, self.G, optimize=True))
        return f, self.polar(roots)


def _sum_of_squares(forms: Array) -> Quadratic:
    rows = forms.reshape(-1, forms.shape[-1])
    H = rows.T @ rows
    return Quadratic(H[:-1, :-1], H[:-1, -1], H[-1, -1])
