"""The limits on an input, as a caller states them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array
from bolusopt.errors import InputError
from bolusopt.solvers.region import SLACK, Region
from bolusopt.systems.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Limits:
    """lower <= u <= upper, sum(u) <= l1 and ||u|| <= l2. A bound is a number, or one number per entry of u.

    `linear` holds pairs (a, b) for a'u <= b, and `quadratic` holds functions g for g(u) <= 0.
    `l1` needs lower >= 0. What is left out is not limited, but together the limits must bound u.
    """

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    l1: float | None = None
    l2: float | None = None
    linear: Sequence[tuple[ArrayLike, float]] = ()
    quadratic: Sequence[Quadratic] = ()

    def region(self, size: int) -> Region:
        """These limits for an input of `size` entries, checked, and with the finite box that they imply."""
        lower = _bound("lower", self.lower, -np.inf, size)
        upper = _bound("upper", self.upper, np.inf, size)
        l1, l2 = _norm("l1", self.l1), _norm("l2", self.l2)
        if (lower > upper).any():
            at = int(np.argmax(lower > upper))
            raise InputError(f"The limits are infeasible: lower {lower[at]:g} > upper {upper[at]:g} at entry {at}.")
        if l1 < np.inf and lower.min() < 0:
            raise InputError("An l1 limit needs lower >= 0 for every entry. Give lower=0, or use l2.")
        smallest = np.clip(0.0, lower, upper)
        for name, least, most in (("l1", smallest.sum(), l1), ("l2", np.sqrt(smallest @ smallest), l2)):
            if least > most * (1 + SLACK) or least == np.inf:
                raise InputError(f"The limits are infeasible: the bounds need {name} >= {least:g}, not {most:g}.")

        linear = [(as_array("a of linear", a, (size,)), float(as_array("b of linear", b, ()))) for a, b in self.linear]
        for a, b in [*linear, *([(np.ones(size), l1)] if l1 < np.inf else [])]:
            lower, upper = _within_halfspace(a, b, lower, upper)
        lower, upper = np.maximum(lower, -l2), np.minimum(upper, l2)
        for g in self.quadratic:
            if not isinstance(g, Quadratic) or g.size != size:
                raise InputError(f"Each quadratic limit must be a Quadratic of size {size}.")
            lower, upper = _within_ellipsoid(g, lower, upper)
        finite = np.isfinite(upper - lower)
        if not finite.all():
            raise InputError(
                f"The limits leave entry {int(np.argmin(finite))} of u unbounded. Give lower and upper, l1 or l2."
            )
        if (lower - upper > SLACK * np.abs(upper)).any():
            raise InputError("The limits are infeasible: no input within the bounds meets them all.")
        return Region(lower, np.maximum(lower, upper), l1, l2, tuple(linear), tuple(self.quadratic))


def _bound(name: str, value: ArrayLike | None, default: float, size: int) -> Array:
    return np.full(size, as_array(name, default if value is None else value, (), (size,), infinite=True))


def _norm(name: str, value: float | None) -> float:
    limit = np.inf if value is None else float(as_array(name, value, (), infinite=True))
    if limit < 0:
        raise InputError(f"The limits are infeasible: {name} is {limit:g}, and a norm cannot be negative.")
    return limit


def _within_halfspace(a: Array, b: float, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The box, with each entry cut to the room that a'u <= b leaves when the others take the least."""
    corner = np.where(a > 0, lower, np.where(a < 0, upper, 0.0))
    room = b - a @ corner
    if room < -SLACK * abs(b):
        raise InputError("The limits are infeasible: no input within the bounds meets a linear limit.")
    if room == np.inf:
        return lower, upper
    reach = corner + max(room, 0.0) / np.where(a == 0, 1.0, a)
    return np.where(a < 0, np.maximum(lower, reach), lower), np.where(a > 0, np.minimum(upper, reach), upper)


def _within_ellipsoid(g: Quadratic, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The box, cut to the one around g(u) <= 0 if that is an ellipsoid."""
    eigenvalues = np.linalg.eigvalsh(g.Q)
    if eigenvalues[0] <= 1e-8 * abs(eigenvalues[-1]):
        return lower, upper
    inverse = np.linalg.inv(g.Q)
    centre = -inverse @ g.q
    if g(centre) > 0:
        raise InputError("The limits are infeasible: a quadratic limit is positive everywhere.")
    reach = np.sqrt(-g(centre) * np.diag(inverse)) * (1 + 1e-7)
    return np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
