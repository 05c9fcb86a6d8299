"""The best input that local search finds for a nonlinear criterion."""

from functools import partial

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.local.ascent import climb
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion

STARTS = 40


def starting_points(region: Region, seed: int) -> Array:
    """The earliest full input, an even one, and seeded random ones: sparse and dense, rough and smooth."""
    size, span = len(region.lower), region.upper - region.lower
    random = np.random.default_rng(seed)
    noise = random.standard_normal((STARTS - 2, size))
    position = np.linspace(0, 1, size)
    waves = np.cos(np.pi * np.arange(8)[:, None] * position)
    noise[::2] = 0.2 * noise[::2] + random.standard_normal((len(noise[::2]), 8)) @ waves / 2
    earliest = region.upper + 2 * span.max() * np.arange(size)[::-1]
    return region.project(np.vstack([earliest, region.upper, region.lower + span * (0.5 + noise)]))


def _logarithm(criterion: Criterion, sharpness: float, inputs: Array) -> tuple[Array, Array]:
    values, gradients = criterion.slopes(inputs, sharpness)
    return np.log(values), gradients / values[:, None]


def improve(criterion: Criterion, region: Region, starts: Array) -> Array:
    """The best local maximum from `starts`. All take a few steps, and only the leaders go on to converge.

    A minimum over eigenvalues or scenarios has kinks, so it is approached through ever sharper smooth ones.
    """
    stages = [(np.inf, 25, 4), (np.inf, 400, 1)]
    if not criterion.smooth:
        stages = [(20.0, 40, 8), (200.0, 200, 4), (5e3, 300, 2), (2e5, 200, 1), (1e7, 200, 1)]
    points = starts
    for sharpness, steps, keep in stages:
        points = climb(partial(_logarithm, criterion, sharpness), region, points, steps)[:keep]
    return points[0]
