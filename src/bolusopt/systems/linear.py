"""A discrete-time linear system with parameter derivatives: equation (1) of the paper."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, as_count, refuse_overflow, semidefinite_root
from bolusopt.errors import InputError

MAX_INPUTS = 10_000


@dataclass(frozen=True, init=False, eq=False)
class LinearSystem:
    """x[t+1] = A x[t] + B u[t] and y[t] = C x[t] + noise, for t = 0..N.

    With n states, m inputs, r outputs and p parameters: A (n, n), B (n, m), C (r, n), x0 (n), dA (p, n, n),
    dB (p, n, m), dC (p, r, n), dx0 (p, n), noise_cov (r, r). What is left out is zero; noise_cov is the identity.
    A, B, C and their derivatives may vary in time: A (N, n, n), dA (p, N, n, n), C (N + 1, r, n), and so on.
    """

    A: Array
    B: Array
    C: Array
    x0: Array
    dA: Array
    dB: Array
    dx0: Array
    noise_cov: Array
    dC: Array
    steps: int | None  # N if the system varies in time

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        x0: ArrayLike | None = None,
        dA: ArrayLike | None = None,
        dB: ArrayLike | None = None,
        dx0: ArrayLike | None = None,
        noise_cov: ArrayLike | None = None,
        dC: ArrayLike | None = None,
    ) -> None:
        a = as_array("A", A, ("n", "n"), ("N", "n", "n"))
        n = a.shape[-1]
        if a.shape[-2] != n:
            raise InputError(f"A has shape {a.shape}, but must be square.")
        b = as_array("B", B, (n, "m"), ("N", n, "m"))
        c = as_array("C", C, ("r", n), ("N + 1", "r", n))
        if 0 in (a.size, b.size, c.size):
            raise InputError("A, B and C must not be empty.")
        m, r = b.shape[-1], c.shape[-2]
        given = {
            name: as_array(name, value, *shapes)
            for name, value, shapes in (
                ("dA", dA, [("p", n, n), ("p", "N", n, n)]),
                ("dB", dB, [("p", n, m), ("p", "N", n, m)]),
                ("dC", dC, [("p", r, n), ("p", "N + 1", r, n)]),
                ("dx0", dx0, [("p", n)]),
            )
            if value is not None
        }
        p = _agreed("parameters", {name: len(value) for name, value in given.items()}) or 0
        zeros = {
            "dA": np.zeros((p, n, n)),
            "dB": np.zeros((p, n, m)),
            "dC": np.zeros((p, r, n)),
            "dx0": np.zeros((p, n)),
        }
        fields = {"A": a, "B": b, "C": c} | zeros | given
        fields["x0"] = as_array("x0", np.zeros(n) if x0 is None else x0, (n,))
        fields["noise_cov"] = as_array("noise_cov", np.eye(r) if noise_cov is None else noise_cov, (r, r))
        semidefinite_root("noise_cov", fields["noise_cov"], definite=True)
        lengths = {
            name: fields[name].shape[-3] - name.endswith("C")
            for name, ndim in (("A", 3), ("B", 3), ("C", 3), ("dA", 4), ("dB", 4), ("dC", 4))
            if fields[name].ndim == ndim
        }
        vars(self).update(fields, steps=_agreed("steps (C has one matrix more than there are steps)", lengths))

    def check_horizon(self, horizon: int) -> int:
        """`horizon`, if this system can be run for that many steps."""
        horizon = as_count("horizon", horizon, 1, MAX_INPUTS // self.B.shape[-1])
        if self.steps not in (None, horizon):
            raise InputError(f"horizon is {horizon}, but the system's matrices cover {self.steps} steps.")
        return horizon

    def respond(self, inputs: Array, start: Array) -> Array:
        """Outputs and their parameter derivatives, (1 + p, N + 1, r, columns), for many inputs at once.

        `inputs` is (N, m, columns). An input that itself depends on the parameters is (N, (1 + p) m, columns):
        the input, then each derivative. Column j starts from `start[j]` times the initial state.
        """
        steps, width, columns = inputs.shape
        blocks, n = 1 + len(self.dx0), len(self.x0)
        A = _with_derivatives(self.A, self.dA, steps)
        B = _with_derivatives(self.B, self.dB, steps)[..., :width]
        states = np.empty((steps + 1, blocks * n, columns))
        states[0] = np.outer(np.concatenate([self.x0, self.dx0.ravel()]), start)
        with np.errstate(over="ignore", invalid="ignore"):
            np.matmul(B, inputs, out=states[1:])
            for t in range(steps):
                states[t + 1] += A[t] @ states[t]
            outputs = _with_derivatives(self.C, self.dC, steps + 1) @ states
        refuse_overflow(outputs)
        return outputs.reshape(steps + 1, blocks, -1, columns).swapaxes(0, 1)

    def whiten(self, outputs: Array) -> Array:
        """`outputs` (..., r, columns) in units of the noise."""
        return np.linalg.inv(np.linalg.cholesky(self.noise_cov)) @ outputs

    def simulate(self, u: ArrayLike) -> Array:
        """The noise-free outputs (N + 1, r) for an input that is (N, m), or stacked time-major."""
        return self._run(u)[0, ..., 0]

    def fisher(self, u: ArrayLike) -> Array:
        """The Fisher information (p, p) of an input: equation (2)."""
        outputs = self.whiten(self._run(u))
        rows = outputs.reshape(len(outputs), -1)[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            information = rows @ rows.T
        refuse_overflow(information)
        return information

    def _run(self, u: ArrayLike) -> Array:
        m = self.B.shape[-1]
        inputs = as_array("u", u, ("N m",), ("N", m))
        if inputs.size % m:
            raise InputError(f"u has {inputs.size} entries, which is no multiple of the {m} inputs.")
        return self.respond(inputs.reshape(self.check_horizon(inputs.size // m), m, 1), np.ones(1))


def _agreed(what: str, counts: dict[str, int]) -> int | None:
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"The shapes disagree on the number of {what}: {listed}.")
    return next(iter(counts.values()), None)


def _with_derivatives(matrix: Array, derivatives: Array, steps: int) -> Array:
    """The chain rule as one block matrix per step: `matrix` on the diagonal, `derivatives` down the left."""
    blocks = 1 + len(derivatives)
    rows, columns = matrix.shape[-2:]
    lead = np.broadcast_shapes(matrix.shape[:-2], derivatives.shape[1:-2])
    joined = np.zeros((*lead, blocks, rows, blocks, columns))
    for i in range(blocks):
        joined[..., i, :, i, :] = matrix
        if i:
            joined[..., i, :, 0, :] = derivatives[i - 1]
    shape = (blocks * rows, blocks * columns)
    return np.broadcast_to(joined.reshape(*lead, *shape), (steps, *shape))
