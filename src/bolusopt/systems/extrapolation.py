"""The limit of difference quotients at a step of zero, for many numbers at once, each with its own best step.

The steps grow. While a function is smooth at their scale, successive extrapolations differ by rounding alone, and
each is better than the last. The first larger difference ends the climb, so nothing is read from beyond a bend.
"""

from collections import deque

import numpy as np

from bolusopt.arrays import Array

_EPSILON = float(np.finfo(float).eps)
_POINTS = 7  # quotients in one extrapolation: more would gain under a digit
_NOISE_SAMPLES = 6  # the largest of this many misfits is rarely far below the true noise
_ABOVE_NOISE = 30  # a misfit this many times the noise is curvature

# The noise that still counts as rounding, as a share of the number, or of the largest one computed along with it.
_OWN_NOISE = 1e-9
_SHARED_NOISE = 1e-14

# Errors as a share of the quotient.
_RESOLVED = 1e-3  # shows convergence, which noise and roots never reach
_SHARP = 1e-9  # leaves nothing to gain by climbing through noise


class Climb:
    """Richardson extrapolation of quotients whose error is a series in step^`power`.

    `values` are the numbers at a step of zero, and `largest` is the size of the array that each belongs to.
    """

    def __init__(self, values: Array, largest: Array, power: int) -> None:
        self.slope = np.zeros_like(values)
        self.error = np.full_like(values, np.inf)
        self.climbing = np.ones(values.shape, dtype=bool)
        self._bend = np.full_like(values, np.inf)  # the step at which each number ceased to look smooth
        self._convergence = np.full_like(values, np.inf)  # the least error so far, as a share of the quotient
        self._own_noise = _OWN_NOISE * np.abs(values)
        self._shared_noise = _SHARED_NOISE * largest
        self._noise = np.zeros_like(values)
        self._samples = np.zeros(values.shape, dtype=int)
        self._power = power
        self._steps: deque[float] = deque(maxlen=_POINTS + 1)
        self._quotients: deque[Array] = deque(maxlen=_POINTS + 1)

    @property
    def moved(self) -> np.ndarray:
        """Which numbers have changed at all while they looked smooth."""
        return self._samples > 0

    def jumps_within(self, distance: float) -> np.ndarray:
        """Which numbers met a bend that close, before their quotients had converged."""
        return (self._bend < distance) & (self._convergence > _RESOLVED)

    def stop(self) -> None:
        self.climbing[:] = False

    def add(self, step: float, quotient: Array, magnitude: Array) -> None:
        """Take in the quotients of the next larger step, which came from terms of size `magnitude`."""
        self._steps.append(step)
        self._quotients.append(quotient)
        if len(self._steps) <= _POINTS:
            return
        steps, quotients = np.array(self._steps), np.array(self._quotients)
        nodes = (steps / step) ** self._power
        slope = _at_zero(nodes[1:], quotients[1:])
        misfit = np.abs(slope - _at_zero(nodes[:-1], quotients[:-1])) * steps[0]

        rounding = _EPSILON * magnitude
        measuring = self._samples < _NOISE_SAMPLES
        smooth = misfit <= self._allowed_misfit(measuring) + _ABOVE_NOISE * rounding
        self._bend[self.climbing & ~smooth] = step
        self.climbing &= smooth
        sampled = self.climbing & measuring & quotients.any(axis=0)
        self._samples += sampled
        self._noise = np.where(sampled, np.maximum(self._noise, misfit), self._noise)

        error = np.maximum(np.maximum(self._noise, rounding) / steps[1], misfit / steps[0])
        self._convergence = np.fmin(self._convergence, np.where(self.climbing, error / np.abs(quotients[1]), np.inf))
        # An error that was judged before the noise was known may be too small, so it is not kept.
        better = self.climbing & (measuring | (error < self.error))
        self.slope = np.where(better, slope, self.slope)
        self.error = np.where(better, error, self.error)

    def _allowed_misfit(self, measuring: np.ndarray) -> Array:
        """Any noise that rounding explains at first, and little more than the measured noise once that is known."""
        measured = np.minimum(_ABOVE_NOISE * self._noise, self._own_noise + self._shared_noise)
        known = measured + self._shared_noise * (self._convergence > _SHARP)
        return np.where(measuring | (self._convergence > _RESOLVED), self._own_noise + self._shared_noise, known)


def _at_zero(nodes: Array, values: Array) -> Array:
    """The value at 0 of the polynomial through `values` (points, numbers), by Lagrange's formula."""
    spread = nodes - nodes[:, None] + np.diag(nodes)  # the diagonal makes a node's own factor 1
    return (nodes / spread).prod(axis=1) @ values
