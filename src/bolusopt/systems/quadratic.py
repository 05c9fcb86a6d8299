"""A quadratic function of the stacked input."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, as_count
from bolusopt.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Quadratic:
    """f(u) = u'Qu + 2q'u + q0. Q (d, d) is stored as its symmetric part, which gives the same function.

    `inputs` is the number of entries of u to a time step, where that is known. `Limits(max_change=...)` reads it.
    """

    Q: Array
    q: Array
    q0: float
    inputs: int | None

    def __init__(self, Q: ArrayLike, q: ArrayLike | None = None, q0: float = 0.0, inputs: int | None = None) -> None:
        matrix = _symmetric_part(Q)
        size = len(matrix)
        if inputs is not None and size % as_count("inputs", inputs, 1, size):
            raise InputError(f"inputs is {inputs}, which does not split the {size} entries of u into steps.")
        object.__setattr__(self, "Q", matrix)
        object.__setattr__(self, "q", as_array("q", np.zeros(size) if q is None else q, (size,)))
        object.__setattr__(self, "q0", float(as_array("q0", q0, ())))
        object.__setattr__(self, "inputs", inputs)

    @property
    def size(self) -> int:
        return len(self.q)

    @property
    def entries(self) -> int:
        """The numbers that one evaluation reads."""
        return self.Q.size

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


def _symmetric_part(Q: ArrayLike) -> Array:
    matrix = as_array("Q", Q, ("d", "d"))
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"Q has shape {matrix.shape}, but must be square and not empty.")
    if np.array_equal(matrix, matrix.T):
        return matrix
    matrix = matrix + matrix.T
    matrix *= 0.5
    matrix.flags.writeable = False
    return matrix
