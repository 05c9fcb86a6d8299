"""A quadratic function of the stacked input."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Quadratic:
    """f(u) = u'Qu + 2q'u + q0. Q (d, d) is stored as its symmetric part, which gives the same function."""

    Q: Array
    q: Array
    q0: float

    def __init__(self, Q: ArrayLike, q: ArrayLike | None = None, q0: float = 0.0) -> None:
        matrix = as_array("Q", Q, ("d", "d"))
        size = len(matrix)
        if matrix.shape != (size, size) or not size:
            raise InputError(f"Q has shape {matrix.shape}, but must be square and not empty.")
        if not np.array_equal(matrix, matrix.T):
            matrix = matrix + matrix.T
            matrix *= 0.5
            matrix.flags.writeable = False
        vector = as_array("q", np.zeros(size) if q is None else q, (size,))
        vars(self).update(Q=matrix, q=vector, q0=float(as_array("q0", q0, ())))

    @property
    def size(self) -> int:
        return len(self.q)

    def __call__(self, u: ArrayLike) -> float:
        x = as_array("u", u, (self.size,))
        return float(x @ (self.Q @ x + 2 * self.q) + self.q0)

    def slopes(self, inputs: Array) -> tuple[Array, Array]:
        """Values (batch) and gradients (batch, d) at many inputs."""
        half = inputs @ self.Q + self.q
        return ((half + self.q) * inputs).sum(axis=1) + self.q0, 2 * half

    def homogeneous(self) -> Array:
        """The matrix [[Q, q], [q', q0]], whose quadratic form in (u, 1) is f(u)."""
        return np.block([[self.Q, self.q[:, None]], [self.q, self.q0]])
