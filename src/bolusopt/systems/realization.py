"""The matrices of whatever a model returns: a tuple, or a system of SciPy or python-control.

Neither library is imported. A transfer function is realized here, because their conversions drop coefficients and
states that happen to be zero, so that their matrices jump where the system itself is smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bolusopt.errors import InputError

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

_ALMOST_ZERO = 1e-200  # its square, which is what a Fisher matrix sees, is exactly 0


@dataclass(frozen=True, eq=False)
class Realization:
    """A, B, C and D, unchecked. They are complex where the parameters were."""

    matrices: Matrices
    dt: float | None  # 0 if continuous, the step or True if discrete, and None if the model does not say
    own_states: bool  # whether the states are the model's, and not those of a canonical form


def realize(model: Callable[[np.ndarray], Any], theta: np.ndarray) -> Realization:
    returned = model(theta.copy())
    if _has(returned, "num", "isctime") and not all(numerator.any() for row in returned.num for numerator in row):
        # python-control forgets the poles of a transfer function whose gain is 0.
        returned = model(np.where(theta == 0, _ALMOST_ZERO, theta))
    if isinstance(returned, tuple | list) and len(returned) in (3, 4):
        return Realization(_state_space(*returned), None, own_states=True)
    # SciPy marks continuous time by dt = None, and python-control, which alone has isctime, by dt = 0.
    dt = getattr(returned, "dt", None)
    if dt is None and not hasattr(returned, "isctime"):
        dt = 0
    if _has(returned, "A", "B", "C", "D", "dt"):
        return Realization(_state_space(returned.A, returned.B, returned.C, returned.D), dt, own_states=True)
    return Realization(_state_space(*_join(_fractions(returned))), dt, own_states=False)


def _has(returned: Any, *names: str) -> bool:
    return all(hasattr(returned, name) for name in names)


def as_numbers(name: str, value: Any) -> np.ndarray:
    """A copy of `value` in floating point, real or complex. A model may fill the same array on every call."""
    try:
        if value is None:
            raise TypeError
        return np.array(value, dtype=complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None


def _state_space(A: Any, B: Any, C: Any, D: Any = None) -> Matrices:
    """The matrices, with the shorthands written out: a flat B is a column, a flat C a row, and D may be 0."""
    a = np.atleast_2d(as_numbers("A", A))
    b = as_numbers("B", B)
    c = as_numbers("C", C)
    d = as_numbers("D", 0 if D is None else D)
    if not a.size and d.ndim == 2:  # a static gain, which gets one idle state
        return np.zeros((1, 1)), np.zeros((1, d.shape[1])), np.zeros((len(d), 1)), d
    if b.ndim < 2:
        b = b.reshape((1, -1) if a.shape[-1] == 1 else (-1, 1))
    if c.ndim < 2:
        c = c.reshape((-1, 1) if a.shape[-1] == 1 else (1, -1))
    shape = (c.shape[-2], b.shape[-1])
    if not d.ndim and d == 0:
        d = np.zeros(shape)
    elif d.ndim < 2 and 1 in shape and d.size == max(shape):
        d = d.reshape(shape)
    return a, b, c, d


def _fractions(returned: Any) -> list[list[Matrices]]:
    """A realization of each entry of a transfer function, by output and then by input."""
    if _has(returned, "num", "den", "isctime"):
        return [list(map(_canonical, *row)) for row in zip(returned.num, returned.den, strict=True)]
    if _has(returned, "num", "den", "dt"):
        return [[_canonical(numerator, returned.den)] for numerator in np.atleast_2d(returned.num)]
    if _has(returned, "zeros", "poles", "gain", "dt"):
        return [[_canonical(returned.gain * np.poly(returned.zeros), np.poly(returned.poles))]]
    length = f" of {len(returned)}" if isinstance(returned, tuple | list) else ""
    raise InputError(
        "model must return (A, B, C, D), (A, B, C), or a linear system of SciPy or python-control, "
        f"not {type(returned).__name__}{length}."
    )


def _canonical(numerator: Any, denominator: Any) -> Matrices:
    """The controllable canonical form, whose entries are smooth in the coefficients."""
    top, bottom = np.atleast_1d(numerator), np.atleast_1d(denominator)
    if len(top) > len(bottom):
        raise InputError("The transfer function is improper: it has more zeros than poles.")
    top = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0]
    bottom = bottom / bottom[0]
    n = len(bottom) - 1
    B = np.eye(n, 1)
    return np.eye(n, k=-1) - B * bottom[1:], B, (top - top[0] * bottom)[None, 1:], top[None, :1]


def _join(entries: list[list[Matrices]]) -> Matrices:
    """One system from those of each output and input, which keep their own states."""
    A = block_diag(*(a for row in entries for a, _, _, _ in row))
    B = np.vstack([block_diag(*(b for _, b, _, _ in row)) for row in entries])
    C = block_diag(*(np.hstack([c for _, _, c, _ in row]) for row in entries))
    D = np.block([[d for _, _, _, d in row] for row in entries])
    return A, B, C, D
