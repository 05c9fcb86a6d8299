"""Slow, literal versions of what the package computes. Nothing here calls its algorithms."""

import functools
import itertools
from fractions import Fraction

import numpy as np
from numpy.linalg import matrix_power

from bolusopt import LinearSystem


def literal_proposition_1(system, N, K):
    """(Q, q, q0), one index at a time, as the proposition states them."""
    A, B, x0, dA, dB, dx0 = system.A, system.B, system.x0, system.dA, system.dB, system.dx0
    (n, n_u), p = B.shape, len(K)
    S = system.C.T @ np.linalg.inv(system.noise_cov) @ system.C

    @functools.cache
    def m(i, t):
        chain = sum(matrix_power(A, t - s - 1) @ dA[i] @ matrix_power(A, s) @ x0 for s in range(t))
        return matrix_power(A, t) @ dx0[i] + chain

    @functools.cache
    def M(k, i, t):
        chain = sum(matrix_power(A, t - s - 1) @ dA[i] @ matrix_power(A, s - k - 1) @ B for s in range(k + 1, t))
        return matrix_power(A, t - k - 1) @ dB[i] + chain

    inner = list(itertools.product(range(n), range(n), range(p), range(p)))
    inputs = list(itertools.product(range(N), range(n_u)))
    Q, q, q0 = np.zeros((N * n_u, N * n_u)), np.zeros(N * n_u), 0.0
    for k, j in inputs:
        for k2, j2 in inputs:
            for t in range(max(k, k2) + 1, N + 1):
                for h, h2, i, i2 in inner:
                    Q[k2 * n_u + j2, k * n_u + j] += K[i, i2] * M(k2, i2, t)[h2, j2] * S[h, h2] * M(k, i, t)[h, j]
        for t in range(k + 1, N + 1):
            for h, h2, i, i2 in inner:
                q[k * n_u + j] += K[i, i2] * m(i2, t)[h2] * S[h, h2] * M(k, i, t)[h, j]
    for t in range(N + 1):
        for h, h2, i, i2 in inner:
            q0 += K[i, i2] * m(i2, t)[h2] * S[h, h2] * m(i, t)[h]
    return Q, q, q0


def random_system(random, n=3, m=2, r=2, p=2, steps=None):
    time = () if steps is None else (steps,)
    noise = random.standard_normal((r, r))
    return LinearSystem(
        A=0.45 * random.standard_normal((*time, n, n)),
        B=random.standard_normal((*time, n, m)),
        C=random.standard_normal((*(t + 1 for t in time), r, n)),
        x0=random.standard_normal(n),
        dA=random.standard_normal((p, *time, n, n)),
        dB=random.standard_normal((p, *time, n, m)),
        dx0=random.standard_normal((p, n)),
        noise_cov=noise @ noise.T + 0.3 * np.eye(r),
    )


def values(f, inputs):
    return np.einsum("is,st,it->i", inputs, f.Q, inputs) + 2 * inputs @ f.q + f.q0


def all_vertices(lower, upper, budget):
    """Every corner of the box within the budget, and every point where an edge of the box meets the budget."""
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True))))
    corners = corners[corners.sum(axis=1) <= budget + 1e-12]
    found = [corners]
    for t in range(len(lower)):
        slid = corners.copy()
        slid[:, t] = np.minimum(upper[t], slid[:, t] + np.maximum(budget - corners.sum(axis=1), 0))
        found.append(slid)
    return np.vstack(found)


def best_on_any_face(f, lower, upper, budget):
    """The maximum of any quadratic under box and l1 limits: the best stationary point over all faces."""
    best = -np.inf
    for kinds in itertools.product(range(3), repeat=f.size):
        free = np.array(kinds) == 2
        fixed = np.where(free, 0.0, np.where(np.array(kinds) == 1, upper, lower))
        Q, q, ones = f.Q[np.ix_(free, free)], (f.Q @ fixed + f.q)[free], np.ones((free.sum(), 1))
        systems = [(Q, -q)]
        if free.any() and budget < np.inf:
            systems.append((np.block([[Q, ones], [ones.T, 0]]), np.append(-q, budget - fixed.sum())))
        for matrix, right in systems:
            u = fixed.copy()
            u[free] = np.linalg.lstsq(matrix, right)[0][: free.sum()]
            if (lower <= u).all() and (u <= upper).all() and u.sum() <= budget + 1e-12:
                best = max(best, f(u))
    return best


def dense_inputs(random, size, lower, upper, l1=np.inf, l2=np.inf, count=20_000):
    """Feasible inputs, for limits that allow zero, crowded toward the corners and the norm limits."""
    span = np.subtract(upper, lower)
    points = np.clip(lower + span * random.uniform(-0.7, 1.7, (count, size)), lower, upper)
    norms = np.maximum(np.abs(points).sum(axis=1) / l1, np.linalg.norm(points, axis=1) / l2)
    return points / np.maximum(norms, 1)[:, None]


def assert_certified(design, f, best, lower, upper, l1=np.inf, l2=np.inf):
    """The promise: u is feasible, the bound is no lower than `best`, and `proven` is not wrong."""
    u, rounding = design.u, 1e-11 * max(abs(best), abs(design.bound))
    assert (lower <= u).all() and (u <= upper).all()
    assert u.sum() <= l1 * (1 + 1e-11) and np.linalg.norm(u) <= l2 * (1 + 1e-11)
    assert np.isclose(design.value, f(u), rtol=1e-12, atol=0)
    assert design.bound >= max(best - rounding, design.value)
    if design.proven:
        assert design.value >= best - 1.001e-6 * abs(design.bound)


def exact_value(f, u):
    """f(u) in rational arithmetic."""
    z = [*map(Fraction, u), 1]
    return sum(Fraction(entry) * z[s] * z[t] for (s, t), entry in np.ndenumerate(f.homogeneous()))


def best_vertex_of_polytope(f, A, b):
    """The maximum of a convex f over A u <= b: every choice of limits that meet in a point is tried."""
    best = -np.inf
    for rows in map(list, itertools.combinations(range(len(b)), f.size)):
        if abs(np.linalg.det(A[rows])) > 1e-9:
            u = np.linalg.solve(A[rows], b[rows])
            if (A @ u <= b + 1e-10).all():
                best = max(best, f(u))
    return best
