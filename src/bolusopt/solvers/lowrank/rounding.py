"""Inputs that a relaxed solution suggests."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.lowrank.cube import Cube
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

STARTS = 8
_DRAWS = 24
_STRETCHES = (1.0, 1e3)  # a draw as it is, and pushed out to a vertex of the box


def rounded(
    objective: Quadratic | Criterion, region: Region, cube: Cube, V: Array, earlier: Array, random: np.random.Generator
) -> Array:
    """The best `STARTS` of the mean of VV' and of draws from a Gaussian with those moments, within box and norms."""
    draws = np.vstack([np.ones(_DRAWS), random.standard_normal((V.shape[1] - 1, _DRAWS))])
    draws[1:, 0] = 0.0
    points = V @ draws
    stretches = _STRETCHES if region.simple else _STRETCHES[:1]
    points = np.hstack([np.vstack([stretch * points[:-1], points[-1]]) for stretch in stretches])
    inputs = np.vstack([earlier, region.project(cube.inputs(points)[:-1].T)])
    return inputs[np.argsort(-objective.slopes(inputs)[0], kind="stable")[:STARTS]]
