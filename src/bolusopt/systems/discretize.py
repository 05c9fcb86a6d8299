"""The zero-order hold, with exact parameter derivatives."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from bolusopt.arrays import Array, as_array, refuse_overflow
from bolusopt.errors import InputError


def zero_order_hold(
    A: ArrayLike, B: ArrayLike, dA: ArrayLike, dB: ArrayLike, dt: float
) -> tuple[Array, Array, Array, Array]:
    """(A, B, dA, dB) of dx/dt = A x + B u sampled every `dt`, with u constant in between.

    Shapes are those of `LinearSystem`; A, and then dA, may have a time axis. The exponential of [[M, dM], [0, M]],
    with M = [[A, B], [0, 0]] dt, holds exp(M) and its derivative. Nothing is inverted or diagonalized, so A
    may be singular or defective.
    """
    a = as_array("A", A, ("n", "n"), ("N", "n", "n"))
    n = a.shape[-1]
    if a.shape[-2] != n:
        raise InputError(f"A has shape {a.shape}, but must be square.")
    b = as_array("B", B, (n, "m"))
    da = as_array("dA", dA, ("p", n, n), *([("p", *a.shape)] if a.ndim == 3 else []))
    db = as_array("dB", dB, (len(da), *b.shape))
    if as_array("dt", dt, ()) <= 0:
        raise InputError(f"dt must be positive, not {dt}.")

    p, size, lead = len(da), n + b.shape[1], a.shape[:-2]
    directions = np.zeros((p, *lead, n, size))
    directions[..., :n] = da[:, None] if da.ndim == a.ndim and lead else da
    directions[..., n:] = db[:, None] if lead else db
    # The derivative is linear in its direction, and a unit direction keeps the exponential well scaled.
    lengths = np.abs(directions).max(axis=(-2, -1), keepdims=True)
    blocks = np.zeros((max(p, 1), *lead, 2 * size, 2 * size))
    blocks[..., :n, :n], blocks[..., :n, n:size] = a * dt, b * dt
    blocks[..., size:, size:] = blocks[..., :size, :size]
    blocks[:p, ..., :n, size:] = directions / np.where(lengths > 0, lengths, 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        exponential = expm(blocks)
    refuse_overflow(exponential)
    held, derivative = exponential[0, ..., :n, :size], exponential[:p, ..., :n, size:] * lengths * dt
    return held[..., :n], held[..., n:], derivative[..., :n], derivative[..., n:]
