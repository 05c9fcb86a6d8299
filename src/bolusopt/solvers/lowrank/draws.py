"""Rounding: the inputs that a relaxed solution suggests."""

import math

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.lowrank.cube import Cube
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

STARTS = 8
_DRAWS = 24
_TO_A_VERTEX = 1e3  # a draw stretched this far is cut back to its signs


class Draws:
    """The best `starts` (batch, d) drawn so far, and the best value `reached` by a feasible input."""

    def __init__(
        self,
        objective: Quadratic | Criterion,
        region: Region,
        cube: Cube,
        reached: float,
        effort: Effort,
        random: np.random.Generator,
    ) -> None:
        self._objective, self._region, self._cube, self._effort = objective, region, cube, effort
        self.starts = region.project(cube.centre[None])
        self.reached = reached
        self._random = random
        self._values = np.array([-math.inf])

    def draw(self, V: Array) -> None:
        """Take the mean of VV', and draws from the Gaussian with those moments, each projected on box and norms."""
        normals = np.vstack([np.ones(_DRAWS), self._random.standard_normal((V.shape[1] - 1, _DRAWS))])
        normals[1:, 0] = 0.0
        points = V @ normals
        if self._region.simple:
            points = np.hstack([points, np.vstack([_TO_A_VERTEX * points[:-1], points[-1]])])
        inputs = self._region.project(self._cube.inputs(points)[:-1].T)
        values = self._objective.slopes(inputs)[0] if self._effort.seconds_left > 0 else np.full(len(inputs), -math.inf)
        inputs, values = np.vstack([inputs, self.starts]), np.append(values, self._values)
        best = np.argsort(-values, kind="stable")[:STARTS]
        self.starts, self._values = inputs[best], values[best]
        if self._region.contains(self.starts[0]):
            self.reached = max(self.reached, float(self._values[0]))
