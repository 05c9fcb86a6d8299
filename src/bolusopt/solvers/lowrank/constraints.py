"""Families of quadratics g(z) >= 0 that hold on the region. Each is linear in the moments: trace(A_i VV') >= 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bolusopt.arrays import Array
from bolusopt.solvers.lowrank.cube import EPSILON, Cube
from bolusopt.solvers.lowrank.form import Form
from bolusopt.solvers.lowrank.slabs import Rows, Slabs
from bolusopt.solvers.region import SLACK, Region
from bolusopt.systems.quadratic import Quadratic

Pull = Callable[[Array], Array]  # multipliers y -> sum of y_i A_i V, which is half the gradient of y'g

MAX_FACTORS = 480  # whose products take about 2 ms an evaluation; the heater's 450 are all used

# Penalties as multiples of the even share of a multiplier. Stiffer ones move the multipliers faster, but leave the
# inner problem unsolved and the bound noisy. These were tuned on the heater, the aircraft and MRI.
_PENALTY = 1.5
_PRODUCT_PENALTY = 500.0
_SMALL_FACTOR = 0.05  # mean square below which a factor's products are penalized no harder
_IDLE = 0.2  # share of its stiffness that a constraint with slack keeps, because it may be met within a round


class Family(Protocol):
    """`repairs` says that every member is concave, so that more of them can make a Lagrangian concave."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def repairs(self) -> bool: ...

    @property
    def work(self) -> float:
        """The numbers that one evaluation reads."""

    def evaluate(self, V: Array) -> tuple[Array, Pull]:
        """The slack g of each member, and its pull."""

    def penalties(self, V: Array, y: Array, total: float) -> Array:
        """The weight of each squared violation, when the multipliers are `y` and add up to `total` over all."""

    def stiffness(self, V: Array, y: Array, penalties: Array) -> tuple[Rows, Array]:
        """(rows, w), such that rows' diag(w) rows is about the curvature that the family adds to a column of V."""

    def add_to(self, form: Form, y: Array) -> None:
        """Add y'g(z) to `form`."""


def _even_penalties(y: Array, total: float) -> Array:
    """A multiplier that has grown large belongs to a limit that matters, and may move in larger steps."""
    return _PENALTY * (y + total / y.size)


@dataclass(frozen=True, eq=False)
class Squares:
    """1 - (row'z)^2 for each of `rows`; or, if they are `summed`, 1 - |rows z|^2 alone."""

    rows: Rows
    columns: Rows  # rows transposed, which is slow to do anew for sparse ones
    summed: bool = False
    repairs = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (1 if self.summed else self.rows.shape[0],)

    @property
    def work(self) -> float:
        return self.rows.size

    def evaluate(self, V: Array) -> tuple[Array, Pull]:
        image = self.rows @ V
        squares = np.einsum("ij,ij->i", image, image)
        slack = 1 - (squares.sum(keepdims=True) if self.summed else squares)
        return slack, lambda y: self.columns @ (-y[:, None] * image)

    def penalties(self, V: Array, y: Array, total: float) -> Array:
        return _even_penalties(y, total)

    def stiffness(self, V: Array, y: Array, penalties: Array) -> tuple[Rows, Array]:
        return self.rows, np.broadcast_to(y + penalties * (_IDLE + (y > 0)), self.rows.shape[:1])

    def add_to(self, form: Form, y: Array) -> None:
        form.add_constant(y)
        form.add_squares(self.rows, np.broadcast_to(-y, self.rows.shape[:1]))


@dataclass(frozen=True, eq=False)
class Quadric:
    """-g(u) / scale, for a caller's limit g(u) <= 0."""

    g: Quadratic
    scale: float
    cube: Cube
    shape = (1,)
    repairs = False

    @property
    def work(self) -> float:
        return self.g.Q.size

    def evaluate(self, V: Array) -> tuple[Array, Pull]:
        image = quadratic_image(self.g, self.cube, V) / -self.scale
        return np.array([np.vdot(image, V)]), lambda y: y * image

    def penalties(self, V: Array, y: Array, total: float) -> Array:
        return _even_penalties(y, total)

    def stiffness(self, V: Array, y: Array, penalties: Array) -> tuple[Rows, Array]:
        cube = self.cube
        diagonal = np.abs(self.g.Q.diagonal()[cube.free]) * cube.half**2 / self.scale
        return sparse.eye_array(cube.size, cube.size + 1, format="csr"), (y + _IDLE * penalties) * diagonal

    def add_to(self, form: Form, y: Array) -> None:
        form.add_quadratic(self.g, -float(y[0]) / self.scale)


@dataclass(frozen=True, eq=False)
class Products:
    """(f_i'z)(f_j'z) for every pair of `factors` f (m, n + 1), which lie between 0 and 1 on the region: RLT."""

    factors: Array
    repairs = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.factors),) * 2

    @property
    def work(self) -> float:
        return self.factors.size + 3 * len(self.factors) ** 2

    def evaluate(self, V: Array) -> tuple[Array, Pull]:
        image = self.factors @ V
        return image @ image.T.copy(), lambda y: self.factors.T @ (y @ image)

    def penalties(self, V: Array, y: Array, total: float) -> Array:
        # A product of small factors changes slowly with V, so it can bear a larger penalty.
        weights = 0.5 / (self._mean_squares(V) + _SMALL_FACTOR)
        return _PRODUCT_PENALTY * total / y.size * np.outer(weights, weights)

    def stiffness(self, V: Array, y: Array, penalties: Array) -> tuple[Rows, Array]:
        return self.factors, (penalties * (y > 0)) @ self._mean_squares(V)

    def add_to(self, form: Form, y: Array) -> None:
        form.add_products(self.factors, (y + y.T) / 2)

    def _mean_squares(self, V: Array) -> Array:
        return ((self.factors @ V) ** 2).sum(axis=1)


def quadratic_image(f: Quadratic, cube: Cube, V: Array) -> Array:
    """HV, where z'Hz = f(u)."""
    U = cube.inputs(V)
    image = np.vstack([(U[:-1].T @ f.Q).T + np.outer(f.q, U[-1]), f.q @ U[:-1] + f.q0 * U[-1]])
    return cube.forms(image.T).T


def limits_of(region: Region, cube: Cube, slabs: list[Slabs]) -> list[Family]:
    """Every limit of `region` on its own, the box first."""
    families: list[Family] = [Squares(each.rows, each.rows.T) for each in slabs]
    if region.l2 < np.linalg.norm(region.reach):
        families.append(_ball(region.l2, cube))
    nearest = np.clip(0.0, region.lower, region.upper)
    for g in region.quadratic:
        steps = np.abs(g.Q.diagonal()[cube.free]) * cube.half**2 + np.abs(g.q[cube.free]) * cube.half
        families.append(Quadric(g, abs(g(nearest)) + float(steps.mean()) or 1.0, cube))
    return families


def _ball(l2: float, cube: Cube) -> Squares:
    radius = l2 * (1 + 2 * SLACK) + 4 * EPSILON * float(np.linalg.norm(cube.reach[:-1]))
    slopes = sparse.csr_array((cube.half, (cube.free, np.arange(cube.size))), (len(cube.centre), cube.size))
    rows = sparse.hstack([slopes, sparse.csr_array(cube.centre[:, None])], format="csr") / radius
    return Squares(rows, rows.T, summed=True)


def products_of(slabs: list[Slabs], channels: NDArray[np.intp]) -> Products:
    """The products of the slabs' sides, thinned out if there are too many. x_t belongs to the input `channels[t]`."""
    sides = [side for each in slabs for side in _sides(each) if side[0].shape[0]]
    run = -(-sum(rows.shape[0] for rows, _ in sides) // MAX_FACTORS)
    factors = np.vstack([sign * _thinned(rows, run, channels) for rows, sign in sides])
    factors[:, -1] += 1
    return Products(factors / 2)


def _sides(slabs: Slabs) -> list[tuple[Rows, int]]:
    return [(slabs.rows, -1), (slabs.rows if slabs.two_sided.all() else slabs.rows[slabs.two_sided], 1)]


def _thinned(rows: Rows, run: int, channels: NDArray[np.intp]) -> Array:
    """One row in place of each `run` of them.

    A system smooths its input, so one limit on an output stands for its neighbours, while a limit on single
    entries says little unless it is averaged with them. An average of valid factors is valid.
    """
    index = np.arange(rows.shape[0])
    if isinstance(rows, np.ndarray):
        starts = index[::run]
        return rows[np.minimum(starts + np.arange(len(starts)) % run, index[-1])]  # staggered, to meet every output
    groups = index // run
    order = np.argsort(channels[np.minimum.reduceat(rows.indices, rows.indptr[:-1])], kind="stable")
    return (sparse.csr_array((1 / np.bincount(groups)[groups], (groups, order))) @ rows).toarray()
