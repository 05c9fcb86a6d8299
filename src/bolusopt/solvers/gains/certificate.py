"""A bound on a criterion of the Fisher matrix that no schedule of angles beats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bolusopt.solvers.branching import Effort
from bolusopt.solvers.design import PROVEN_GAP
from bolusopt.solvers.gains.budget import NOTES, Budget
from bolusopt.solvers.gains.scenario import Scenario, Tightening
from bolusopt.solvers.gains.tangents import Tangents
from bolusopt.systems.means import power_mean
from bolusopt.systems.measures import Measure

DEFAULT_WORK_S = 25.0  # for the first relaxation of every scenario
_REFINING_WORK_S = 4.0  # beyond this much work in all, only a time limit buys a better K
_DEFAULT_GAP = 5e-4  # nobody waits for a bound that is closer than this, unless they gave a time limit
_WORST_CANDIDATES = 3  # any one scenario bounds the worst, so only the likeliest to be it are relaxed
_STALL = 0.02  # of the gap: a round that closes less than this is idle
_IDLE_ROUNDS = 3


@dataclass(frozen=True)
class GainBound:
    """`method` names what gave the bound, and `nodes` counts the subproblems. `notes` say what limited it."""

    bound: float
    method: str
    nodes: int
    notes: tuple[str, ...]


def bound_schedules(scenarios: Sequence[Scenario], measure: Measure, effort: Effort) -> GainBound:
    """Each scenario is bounded with a schedule of its own. Without a deadline, the work is a fixed amount."""
    budget = Budget(effort, DEFAULT_WORK_S)
    every = [Tightening(each, Tangents.of(measure, index, each.prior)) for index, each in enumerate(scenarios)]
    chosen = sorted(every, key=lambda each: each.hope)[: _WORST_CANDIDATES if measure.over == "worst" else None]
    if len(every) == 1 and every[0].reached:  # where the relaxation is tight, the best schedule's own K shows it
        _relax_all(chosen, budget, mix=False)
    if _open(chosen, budget):
        _relax_all(chosen, budget, mix=True)
    if measure.over == "worst":
        chosen = [min(chosen, key=lambda each: each.hope)]
    _refine(chosen, budget)

    bound = float(power_mean(np.array([each.bound for each in every]), measure.exponent)[0])
    method = "chain relaxation" if any(each.relaxed for each in every) else "intervals"
    notes = tuple(note for trouble, note in NOTES.items() if trouble in budget.troubles)
    return GainBound(bound, method, budget.solves, notes)


def _open(scenarios: Sequence[Tightening], budget: Budget) -> list[Tightening]:
    gap = PROVEN_GAP if budget.timed else _DEFAULT_GAP
    return [each for each in scenarios if each.bound * (1 - gap) > each.reached]


def _relax_all(scenarios: Sequence[Tightening], budget: Budget, *, mix: bool) -> None:
    mixture = None
    for done, each in enumerate(scenarios):
        budget.tasks = len(scenarios) - done
        if mix and budget.left > 0:
            mixture = each.mix(mixture, budget)
        if not each.relax(budget) and not each.relaxed:
            budget.report("cut short" if budget.timed else "too large")


def _refine(scenarios: Sequence[Tightening], budget: Budget) -> None:
    """Relax again and again, each time at the K that the earlier solutions suggest. Failing here costs nothing."""
    troubles = set(budget.troubles)
    idle = dict.fromkeys(_open(scenarios, budget), 0)
    while idle:
        for each in list(idle):
            if not budget.timed and budget.spent > _REFINING_WORK_S:
                idle.clear()
                break
            before = each.bound
            affordable = each.relax(budget)
            idle[each] = idle[each] + 1 if before - each.bound < _STALL * (before - each.reached) else 0
            if not affordable or idle[each] >= _IDLE_ROUNDS or not _open([each], budget):
                del idle[each]
    budget.troubles = troubles
