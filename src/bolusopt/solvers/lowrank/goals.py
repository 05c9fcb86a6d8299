"""The objective as a function of the factor V, and the quadratic form that bounds it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.criteria.tangents import psd_roots
from bolusopt.solvers.lowrank.constraints import quadratic_image
from bolusopt.solvers.lowrank.cube import EPSILON, Cube
from bolusopt.solvers.lowrank.form import Form, check_time
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

_CHUNK = 1_000_000  # entries of the sensitivities that are handled at once
_SINGLE_FROM = 1_000_000  # entries past which single precision, at twice the speed, steers the search
_NEGLIGIBLE = 1e-12  # of the largest weight or entry: less changes nothing, and subnormal numbers are slow


@dataclass(frozen=True, eq=False)
class Height:
    """The objective's `value` at VV', and a `level` that rises with it and does not depend on its units.

    `tangent` is the derivative of the level by the Fisher matrices, or by the value of a quadratic. `pull` is
    half its gradient in V.
    """

    value: float
    level: float
    tangent: Array
    pull: Array


class Goal(Protocol):
    @property
    def work(self) -> float:
        """The numbers that one evaluation reads."""

    def height(self, V: Array, sharpness: float) -> Height: ...

    def add_to(self, form: Form, tangent: Array) -> float:
        """Add a quadratic f to `form`, and return c with objective <= f / c."""


class QuadraticGoal:
    """The level is like a logarithm of the gain over `start`, but has room for either sign."""

    def __init__(self, f: Quadratic, cube: Cube, start: Array) -> None:
        self._f, self._cube = f, cube
        self.work = float(f.Q.size)
        image = quadratic_image(f, cube, start)
        self._origin = float(np.vdot(image, start))
        spread = np.linalg.norm(start[:-1, 1:], axis=1)
        self._unit = float(np.abs(image[:-1]).sum(axis=1) @ spread) or 1.0

    def height(self, V: Array, sharpness: float) -> Height:
        image = quadratic_image(self._f, self._cube, V)
        value = float(np.vdot(image, V))
        gain = value - self._origin
        slope = 1 / math.hypot(gain, self._unit)
        return Height(value, math.asinh(gain / self._unit), np.array(slope), slope * image)

    def add_to(self, form: Form, tangent: Array) -> float:
        form.add_quadratic(self._f, float(tangent))
        return float(tangent)


class CriterionGoal:
    """The level is the logarithm of the criterion.

    The search reads a copy of the sensitivities that is whitened at `start`, and cut into blocks of measurements
    without the later inputs that cannot affect them. The bound reads the criterion's own.
    """

    def __init__(self, criterion: Criterion, cube: Cube, start: Array, effort: Effort) -> None:
        self._criterion, self._cube, self._effort = criterion, cube, effort
        G = criterion.G
        rows = (G.reshape(-1, G.shape[-1]) @ cube.inputs(start)).reshape(*G.shape[:2], -1)
        eigenvalues, vectors = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
        floor = _NEGLIGIBLE * eigenvalues[:, -1:] + np.finfo(float).tiny
        roots = np.sqrt(np.maximum(eigenvalues, floor))[:, None, :]
        self._colour = vectors * roots
        self._precision = np.float32 if G.size > _SINGLE_FROM else np.float64
        whiten = (vectors / roots).swapaxes(1, 2)
        self._blocks = [self._block(whiten, chunk) for chunk in self._chunks()]
        self.work = float(sum(block.size for _, block in self._blocks))

    def height(self, V: Array, sharpness: float) -> Height:
        shape, factor = self._colour.shape, V.astype(self._precision)
        images = [(block @ factor[columns]).reshape(*shape[:2], -1) for columns, block in self._blocks]
        white = np.sum([image @ image.swapaxes(1, 2) for image in images], axis=0, dtype=float)
        value, K = self._criterion.tangent(self._colour @ white @ self._colour.swapaxes(1, 2), sharpness)
        K = K / value
        weights = _without_dust(self._colour.swapaxes(1, 2) @ K @ self._colour).astype(self._precision)
        pull = np.zeros_like(V)
        for (columns, block), image in zip(self._blocks, images, strict=True):
            pull[columns] += ((weights @ image).reshape(len(block), -1).T @ block).T
        return Height(float(value), math.log(value), K, pull)

    def add_to(self, form: Form, tangent: Array) -> float:
        roots = psd_roots(tangent)
        reach = self._cube.reach
        for chunk in self._chunks():
            rows = self._forms(roots, chunk)
            size = form.add_squares(rows, np.ones(len(rows)))
            # Each row is a sum whose terms may nearly cancel, so its own error follows the size of those terms.
            terms = np.linalg.norm(np.abs(roots) @ (np.abs(chunk) @ reach))
            slip = EPSILON * (len(reach) + roots.shape[-1] + 2) * float(terms)
            form.error += slip * (2 * math.sqrt(size) + slip)
        return self._criterion.polar(roots)

    def _chunks(self) -> list[Array]:
        G = self._criterion.G
        return np.array_split(G, min(-(-G.size // _CHUNK), G.shape[2]), axis=2)

    def _forms(self, mixing: Array, chunk: Array) -> Array:
        """The sensitivities of the parameters mixed by `mixing` (scenarios, p, p), as rows of forms in z."""
        check_time(self._effort)
        mixed = mixing @ chunk.reshape(*chunk.shape[:2], -1)
        return self._cube.forms(mixed.reshape(-1, chunk.shape[-1]))

    def _block(self, whiten: Array, chunk: Array) -> tuple[np.ndarray, np.ndarray]:
        forms = self._forms(whiten, chunk)
        columns = np.flatnonzero(forms.any(axis=0))
        return columns, _without_dust(forms.take(columns, axis=1)).astype(self._precision)


def goal_of(objective: Quadratic | Criterion, cube: Cube, start: Array, effort: Effort) -> Goal:
    if isinstance(objective, Quadratic):
        return QuadraticGoal(objective, cube, start)
    return CriterionGoal(objective, cube, start, effort)


def _without_dust(array: Array) -> Array:
    sizes = np.abs(array)
    return np.where(sizes > _NEGLIGIBLE * sizes.max(initial=0), array, 0.0)
