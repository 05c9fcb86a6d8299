"""The entry point: a bound from the low-rank relaxation, and inputs from rounding it."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bolusopt.arrays import Array
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.design import PROVEN_GAP, relative_gap
from bolusopt.solvers.interruptible import OutOfTimeError
from bolusopt.solvers.lowrank.constraints import limits_of, products_of
from bolusopt.solvers.lowrank.cube import cube_around
from bolusopt.solvers.lowrank.dual import Dual, Lagrangian, Prover
from bolusopt.solvers.lowrank.factor import starting_factor
from bolusopt.solvers.lowrank.goals import goal_of
from bolusopt.solvers.lowrank.rounding import rounded
from bolusopt.solvers.lowrank.search import EVALUATIONS, Search
from bolusopt.solvers.lowrank.slabs import slabs_of
from bolusopt.solvers.region import Region
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.quadratic import Quadratic

# The relaxation is solved to a share of the gap that it leaves, but within these two tolerances.
_SHARE_OF_GAP = 0.05
_LOOSE, _TIGHT = 1e-3, PROVEN_GAP / 5
_RANK_ONE = 0.03  # the width of the other columns, as a share of the first, below which a proof is in sight

_ROUNDS = 40  # of a stage
_FEWEST_ROUNDS = 12  # that are worth starting a stage for
_WORK = 3e9  # numbers that the rounds of a stage may read, which takes about 5 s
_THOROUGH = 5  # times the rounds and the work
_OVERHEAD = 1e5  # of one evaluation, in numbers that could be read in that time
_AVERAGING = 0.2  # share of the newest dual in the running mean
_MEAN_EVERY = 4  # proofs
_VIOLATED = 1e-3  # by how much more than the limits themselves a product must fail, to be worth adding


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A `bound` that no feasible input beats, and `starts` (batch, d) for a local search, the best first.

    The bound is inf if time ran out before any was proven. The starts are within the box and the norms, and near
    the other limits.
    """

    bound: float
    starts: Array


def relax(
    objective: Quadratic | Criterion,
    region: Region,
    effort: Effort,
    seed: int = 0,
    reached: float = -math.inf,
    thorough: bool = False,
) -> Relaxed:
    """Bound `objective` on a region with a free entry, first by its limits alone and then by their products too.

    `reached` is the value of a feasible input, if one is known. The work is a fixed amount, or `thorough`ly more,
    unless the deadline of `effort` comes first.
    """
    run = _Run(objective, region, effort, np.random.default_rng(seed), reached, _THOROUGH if thorough else 1)
    with suppress(OutOfTimeError):
        run.solve()
    return Relaxed(run.prover.bound, run.starts())


class _Run:
    def __init__(
        self,
        objective: Quadratic | Criterion,
        region: Region,
        effort: Effort,
        random: np.random.Generator,
        reached: float,
        allowance: int,
    ) -> None:
        self._objective, self._region, self._effort, self._random = objective, region, effort, random
        self._reached, self._allowance = reached, allowance
        self._cube = cube_around(region)
        self._slabs = slabs_of(region, self._cube)
        self._limits = limits_of(region, self._cube, self._slabs)
        self._V = starting_factor(self._limits, self._cube.size, random)
        self._best = np.zeros((0, len(region.lower)))
        self.prover = Prover()

    def solve(self) -> None:
        goal = goal_of(self._objective, self._cube, self._V, self._effort)
        search = Search(goal, self._limits, self._V, self._random)
        self._stage(search, max(self._rounds(search), _FEWEST_ROUNDS), laziness=3)
        products = products_of(self._slabs, self._cube.free % (self._objective.inputs or 1))
        excused = min(min(family.evaluate(search.V)[0].min() for family in self._limits), 0)
        if self._proven() or products.evaluate(search.V)[0].min() > excused / 2 - _VIOLATED:
            return
        search.include(products)
        if self._rounds(search) >= _FEWEST_ROUNDS:
            self._stage(search, self._rounds(search), laziness=1)

    def starts(self) -> Array:
        self._best = rounded(self._objective, self._region, self._cube, self._V, self._best, self._random)
        return self._best

    def _work(self, search: Search) -> float:
        return search.goal.work + sum(family.work for family in search.families) + _OVERHEAD

    def _rounds(self, search: Search) -> int:
        return int(self._allowance * min(_ROUNDS, _WORK / EVALUATIONS / self._work(search)))

    def _stage(self, search: Search, rounds: int, laziness: int) -> None:
        n, work = self._cube.size, self._work(search)
        cost = math.ceil((work * (8 + n / 100) + n**3 / 200) / (EVALUATIONS * work))
        mean, tolerance, since, proofs = None, _LOOSE, 0, 0
        for done in range(1, rounds + 1):
            started = time.monotonic()
            dual = search.advance(tolerance**2 / 100, self._effort)
            self._V, since = search.V, since + 1
            mean = dual if mean is None else mean.toward(dual, _AVERAGING)
            last = done == rounds or self._effort.seconds_left < (1 + 2 * cost) * (time.monotonic() - started)
            settled = search.unsettled <= 3 * tolerance
            if last or since >= (cost if settled else laziness * cost):
                since, proofs = 0, proofs + 1
                lagrangian = self._lagrangian(search, dual)
                search.widen(lagrangian.form)
                self.prover.prove(lagrangian, tolerance / 3)
                del lagrangian
                if done >= 2 * _MEAN_EVERY and (last or proofs % _MEAN_EVERY == 0):
                    self.prover.prove(self._lagrangian(search, mean), tolerance / 3)
            if self._proven():
                return
            if settled and relative_gap(search.value, self.prover.bound) <= tolerance:
                tolerance = self._tolerance()
                if self._proven() or (
                    search.unsettled <= 3 * tolerance and relative_gap(search.value, self.prover.bound) <= tolerance
                ):
                    return

    def _lagrangian(self, search: Search, dual: Dual) -> Lagrangian:
        return Lagrangian(search.goal, search.families, dual, self._cube, self._effort)

    def _proven(self) -> bool:
        return relative_gap(self._reached, self.prover.bound) <= PROVEN_GAP / 2

    def _tolerance(self) -> float:
        u = self.starts()[0]
        if self._region.contains(u):
            self._reached = max(self._reached, self._objective(u))
        widths = np.linalg.svd(self._V[:-1], compute_uv=False)
        if widths[1:].sum() < _RANK_ONE * widths[0]:
            return _TIGHT
        if self._reached == -math.inf:
            return _LOOSE
        return min(max(_SHARE_OF_GAP * relative_gap(self._reached, self.prover.bound), _TIGHT), _LOOSE)
