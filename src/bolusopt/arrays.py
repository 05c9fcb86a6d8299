"""Checks that turn a caller's numbers into trusted, read-only arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bolusopt.errors import InputError

Array = NDArray[np.float64]
Shape = tuple[int | str, ...]

_ROUNDING = 1e-10
_BLOCK_ENTRIES = 500_000  # 4 MB, which stays in the cache


def as_array(name: str, value: ArrayLike, *shapes: Shape, infinite: bool = False) -> Array:
    """A read-only float copy of `value` in one of `shapes`, where a string stands for any length."""
    if isinstance(value, Iterator):
        value = list(value)
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None
    if shapes and not any(_fits(array.shape, shape) for shape in shapes):
        wanted = " or ".join(f"({', '.join(map(str, shape))})" if shape else "a scalar" for shape in shapes)
        raise InputError(f"{name} has shape {array.shape}, but must be {wanted}.")
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            raise InputError(f"{name} contains NaN.")
        if not infinite:
            raise InputError(f"{name} contains an infinite value; it must be finite.")
    array.flags.writeable = False
    return array


def _fits(actual: tuple[int, ...], wanted: Shape) -> bool:
    return len(actual) == len(wanted) and all(
        isinstance(want, str) or want == have for have, want in zip(actual, wanted, strict=True)
    )


def as_count(name: str, value: object, least: int, most: int) -> int:
    """`value` as a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} is {value}, past the limit of {most}.")
    return int(value)


def row_blocks(matrix: Array) -> list[slice]:
    """Slices of the first axis, for work whose temporary arrays must not be as large as `matrix`."""
    step = max(_BLOCK_ENTRIES * len(matrix) // max(matrix.size, 1), 1)
    return [slice(at, at + step) for at in range(0, len(matrix), step)]


def semidefinite_root(name: str, matrix: Array, *, definite: bool = False) -> Array:
    """F of full row rank with F'F = `matrix`, which is refused unless it is symmetric and semidefinite.

    The test is made on a unit diagonal, so that a row in small units cannot hide a negative eigenvalue.
    """
    kind = "positive definite" if definite else "positive semidefinite"
    diagonal = np.diag(matrix)
    scale = np.sqrt(np.where(diagonal == 0, 1.0, np.abs(diagonal)))
    unit = matrix / scale / scale[:, None]
    if np.abs(unit - unit.T).max() > _ROUNDING:
        raise InputError(f"{name} must be symmetric and {kind}, but it is not symmetric.")
    eigenvalues, vectors = np.linalg.eigh(unit)
    kept = eigenvalues > len(unit) * np.finfo(float).eps
    if eigenvalues[0] < -_ROUNDING or matrix[diagonal == 0].any():
        raise InputError(f"{name} must be {kind}, but it is indefinite: it has a negative eigenvalue.")
    if definite and not kept.all():
        raise InputError(f"{name} must be {kind}, but it is singular.")
    return np.sqrt(eigenvalues[kept])[:, None] * vectors.T[kept] * scale


def refuse_overflow(*arrays: Array) -> None:
    """Stop if a response left the range of floating point."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            "Numerical overflow: the system is unstable over this horizon, or its numbers are too large. "
            "Shorten the horizon or rescale the system."
        )
