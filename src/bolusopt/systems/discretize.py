"""The zero-order hold, with exact parameter derivatives."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from bolusopt.arrays import Array, as_array, refuse_overflow
from bolusopt.errors import InputError
from bolusopt.systems.linear import agreed, as_dynamics


def zero_order_hold(
    A: ArrayLike, B: ArrayLike, dA: ArrayLike, dB: ArrayLike, dt: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    """(A, B, dA, dB) of dx/dt = A x + B u sampled every `dt`, with u constant in between.

    Shapes are those of `LinearSystem`, and `dt` is one step or a list of N. If anything has a time axis, all four
    results do. The exponential of [[M, dM], [0, M]], with M = [[A, B], [0, 0]] dt, holds exp(M) and its derivative.
    Nothing is inverted or diagonalized, so A may be singular or defective.
    """
    a, b = as_dynamics(A, B)
    n, m = b.shape[-2:]
    da = as_array("dA", dA, ("p", n, n), ("p", "N", n, n))
    p, size = len(da), n + m
    db = as_array("dB", dB, (p, n, m), (p, "N", n, m))
    step = as_steps(dt)[..., None, None]
    shapes = {"A": a.shape, "B": b.shape, "dA": da.shape[1:], "dB": db.shape[1:], "dt": step.shape}
    steps = agreed("steps", {name: shape[0] for name, shape in shapes.items() if len(shape) == 3})
    lead = () if steps is None else (steps,)

    directions = np.zeros((p, *lead, n, size))
    directions[..., :n] = da[:, None] if da.ndim < directions.ndim else da
    directions[..., n:] = db[:, None] if db.ndim < directions.ndim else db
    # The derivative is linear in its direction, and a unit direction keeps the exponential well scaled.
    lengths = np.abs(directions).max(axis=(-2, -1), keepdims=True)
    blocks = np.zeros((max(p, 1), *lead, 2 * size, 2 * size))
    blocks[..., :n, :n], blocks[..., :n, n:size] = a * step, b * step
    blocks[..., size:, size:] = blocks[..., :size, :size]
    blocks[:p, ..., :n, size:] = directions / np.where(lengths > 0, lengths, 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        exponential = expm(blocks)
    refuse_overflow(exponential)
    held, derivative = exponential[0, ..., :n, :size], exponential[:p, ..., :n, size:] * lengths * step
    return held[..., :n], held[..., n:], derivative[..., :n], derivative[..., n:]


def as_steps(dt: ArrayLike) -> Array:
    """One positive step, or a list of them."""
    steps = as_array("dt", dt, (), ("N",))
    if not steps.size:
        raise InputError("dt is empty. Give one step, or a list of steps.")
    if steps.min() <= 0:
        advice = " It lists the steps between the samples: for sample times, give np.diff(times)." * steps.ndim
        raise InputError(f"dt must be positive, not {steps.min():g}.{advice}")
    return steps
