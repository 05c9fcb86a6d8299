"""Slice profiles by name: the relative flip angle across half a slice, in the small-angle approximation."""

from collections.abc import Callable

import numpy as np

from bolusopt.arrays import Array

_SUB_SLICES = 25
_POSITIONS = 2 * (np.arange(_SUB_SLICES) + 0.5) / _SUB_SLICES  # the flip angle has halved at 1, the slice's edge
_TIME_BANDWIDTH = 4
_PULSE_SAMPLES = 201


def _gaussian() -> Array:
    return 0.5 ** (_POSITIONS**2)


def _windowed_sinc() -> Array:
    """The Fourier transform of a Hamming-windowed sinc pulse."""
    time = np.linspace(-0.5, 0.5, _PULSE_SAMPLES)
    pulse = np.sinc(_TIME_BANDWIDTH * time) * np.hamming(_PULSE_SAMPLES)
    return np.cos(np.pi * _TIME_BANDWIDTH * np.outer(_POSITIONS, time)) @ pulse / pulse.sum()


SHAPES: dict[str, Callable[[], Array]] = {"ideal": lambda: np.ones(1), "gaussian": _gaussian, "sinc": _windowed_sinc}
