"""A lifted problem in CVXPY, and the bound that its dual solution proves however badly it was solved."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.solvers.conic import backends
from bolusopt.solvers.conic.lifting import Lifting
from bolusopt.systems.quadratic import Quadratic


def check_size(size: int, solver: str) -> None:
    if size > backends.MAX_SIZE[solver]:
        raise InputError(
            f"The semidefinite relaxation takes at most {backends.MAX_SIZE[solver]} inputs with {solver}, and "
            f"this problem has {size}. Use fewer steps, or limits that an exact method covers."
        )


def finite_or_zero(value: Any, shape: tuple[int, ...]) -> Array:
    """What a solver returned, or zeros if it returned nothing usable."""
    usable = value is not None and np.isfinite(value).all() and np.abs(value).max() < 1e30
    return np.reshape(value, shape).astype(float) if usable else np.zeros(shape)


class Program:
    """The feasible set of a lifting. The caller supplies what to maximize over `entries`, which is vec(X)."""

    def __init__(self, lifting: Lifting) -> None:
        import cvxpy as cp

        self._lifting = lifting
        self._X = cp.Variable((lifting.order, lifting.order), symmetric=True)
        self.entries = cp.vec(self._X, order="C")
        self._scalar = [lifting.rows @ self.entries + lifting.offset >= 0]
        if lifting.corner:
            self._scalar.append(self._X[-1, -1] == 1)

    @property
    def constraints(self) -> int:
        """The number of scalar constraints handed to the solver, besides X being semidefinite."""
        return sum(constraint.size for constraint in self._scalar)

    def maximize(self, goal: Any, extra: list[Any], solver: str, seconds: float, accuracy: float = 1e-9) -> Array:
        """The solver's X, or zeros if it found none."""
        import cvxpy as cp

        problem = cp.Problem(cp.Maximize(goal), [self._X >> 0, *self._scalar, *extra])
        backends.run(problem, solver, seconds, accuracy)
        return finite_or_zero(self._X.value, self._X.shape)

    def bound(self, C: Array) -> float:
        """A bound on trace(C X) over the feasible inputs, tight if the solved goal was trace(C X).

        For any y >= 0 and nu, trace(C X) <= y'offset + nu + trace(S X) with S = C + sum y_i rows_i - nu ee'.
        An exact dual has S <= 0. What is left of its largest eigenvalue is charged at the largest trace(X).
        """
        lifting = self._lifting
        y = np.maximum(finite_or_zero(self._scalar[0].dual_value, lifting.offset.shape), 0)
        nu = float(finite_or_zero(self._scalar[1].dual_value, ())) if lifting.corner else 0.0
        S = C + (lifting.rows.T @ y).reshape(C.shape)
        S[-1, -1] -= nu
        rounding = 4 * len(S) * np.finfo(float).eps * (np.linalg.norm(C) + y.sum() + abs(nu))
        repaired = y @ lifting.offset + nu + lifting.trace * (_top_eigenvalue(S) + rounding)
        # With y = 0 the same argument needs no solver at all, and is the better one after a failed solve.
        return float(min(repaired, lifting.trace * _top_eigenvalue(C) * (1 + 1e-12)))


def _top_eigenvalue(matrix: Array) -> float:
    return max(float(np.linalg.eigvalsh((matrix + matrix.T) / 2)[-1]), 0.0)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved relaxation: its `bound`, its matrix `X` as solved, and that matrix over (u, 1) as `moments`."""

    bound: float
    X: Array
    moments: Array
    constraints: int
    seconds: float


def relax(f: Quadratic, lifting: Lifting, solver: str, seconds: float) -> Relaxed:
    """Equation (6): maximize the lifted f. The solver sees it with its largest coefficient at 1."""
    C = lifting.scaled(f.homogeneous())
    constant, C[-1, -1] = C[-1, -1], 0.0
    if not C[-1].any():
        lifting = lifting.without_corner()
    scale = np.abs(C).max() or 1.0
    C = C[: lifting.order, : lifting.order] / scale
    program = Program(lifting)
    started = time.perf_counter()
    X = program.maximize(C.ravel() @ program.entries, [], solver, seconds)
    elapsed = time.perf_counter() - started
    whole = np.eye(lifting.basis.shape[1])
    whole[: len(X), : len(X)] = X
    bound = float(constant + scale * program.bound(C))
    return Relaxed(bound, X, lifting.basis @ whole @ lifting.basis.T, program.constraints, elapsed)


def spread(moments: Array) -> tuple[Array, Array]:
    """The mean input of a relaxed solution, and F with FF' = U - uu'."""
    mean = moments[:-1, -1]
    eigenvalues, vectors = np.linalg.eigh(moments[:-1, :-1] - np.outer(mean, mean))
    return mean, vectors * np.sqrt(np.maximum(eigenvalues, 0))


def roundings(moments: Array, count: int) -> Array:
    """Inputs that a relaxed solution suggests: its mean, Proposition 2's root of diag(U), and Gaussian draws."""
    mean, F = spread(moments)
    draws = np.random.default_rng(0).standard_normal((count, len(mean))) @ F.T
    root = np.sqrt(np.maximum(moments.diagonal()[:-1], 0))
    return np.vstack([root, mean, mean + F[:, -1], mean - F[:, -1], mean + draws])
