"""The certificate of a flip design: a bound on the criterion that no playable schedule beats."""

import time
from dataclasses import replace

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.design.flip_bounds.injection import joint_scenario
from bolusopt.mri.design.flip_bounds.scenarios import Translation
from bolusopt.mri.design.flip_problem import FlipProblem
from bolusopt.solvers.branching import Effort
from bolusopt.solvers.design import Design
from bolusopt.solvers.gains.certificate import bound_schedules
from bolusopt.solvers.gains.scenario import Scenario
from bolusopt.solvers.gains.taylor import Tied
from bolusopt.solvers.gains.tied import bound_tied

_NEAR_PROOF = 0.01  # if branching on constant angles leaves a wider gap, the chain relaxation is tried too
_BRANCHING_SHARE = 0.8  # of a time limit


def flip_bound(problem: FlipProblem, schedule: Array, effort: Effort) -> Design:
    """`schedule` (frames, M), or a better one, with a bound on every playable schedule for the problem's injection.

    The bound is valid whatever the schedule is, and tightest if that is the best.
    """
    translations = [Translation(problem, index, schedule) for index in range(len(problem.dynamics))]
    systems = [each.with_fixed_injection() for each in translations]
    designs = []
    if problem.space.constant:
        tied = [each.tied(*system) for each, system in zip(translations, systems, strict=True)]
        designs.append(_constant_design(problem, schedule, tied, effort))
        if designs[0].gap <= _NEAR_PROOF:
            return designs[0]
        schedule = designs[0].u
    scenarios = [each.scenario(*system) for each, system in zip(translations, systems, strict=True)]
    designs.append(_chain_design(problem, schedule, scenarios, effort))
    return min(designs, key=lambda each: each.bound)


def joint_bound(problem: FlipProblem, schedule: Array, effort: Effort) -> Design:
    """`schedule` at the problem's volumes, with a bound on every playable schedule under every injection allowed."""
    translations = (Translation(problem, index, schedule) for index in range(len(problem.dynamics)))
    return _chain_design(problem, schedule, [joint_scenario(each, problem) for each in translations], effort)


def _constant_design(problem: FlipProblem, schedule: Array, scenarios: list[Tied], effort: Effort) -> Design:
    space = problem.space
    box = np.array([space.low, space.high])[:, : space.shape[1]]
    share = replace(effort, deadline=time.monotonic() + _BRANCHING_SHARE * effort.seconds_left)
    design = bound_tied(scenarios, problem.yardstick.measure, box, space.variables(schedule[None])[0], share)
    # Branching takes the noise as Gaussian, so for magnitude data its best angles may not be the better ones.
    candidates = np.array([schedule, space.schedules(design.u[None])[0]])
    values = problem.values(candidates)
    return replace(design, u=candidates[values.argmax()], value=float(values.max()))


def _chain_design(problem: FlipProblem, schedule: Array, scenarios: list[Scenario], effort: Effort) -> Design:
    result = bound_schedules(scenarios, problem.yardstick.measure, effort)
    value = float(problem.values(schedule[None])[0])
    notes = (*_weakenings(problem), *result.notes)
    return Design(schedule, value, result.bound, result.method, nodes=result.nodes, notes=notes)


def _weakenings(problem: FlipProblem) -> list[str]:
    """What the chain relaxation cannot hold of this problem, in words."""
    acquisition, space = problem.protocol.scan.acquisition, problem.space
    staggered = len({acquisition.offset_s.get(name, 0.0) for name in acquisition.metabolites}) > 1
    freedoms = {
        "each scenario have a schedule of its own": len(problem.dynamics) > 1,
        "each sub-slice have a schedule of its own": len(set(acquisition.slice_profile)) > 1,
        "each pulse of a frame have an angle of its own": acquisition.pulses_per_frame > 1,
        "metabolites that are read at different times have angles of their own": space.shared and staggered,
        "the angles change freely from frame to frame": space.change_limited or space.constant,
    }
    granted = [freedom for freedom, applies in freedoms.items() if applies]
    if not granted:
        return []
    return [
        f"The bound lets {', and '.join(granted)}. It is valid for this protocol but weaker, so the design may be "
        "much nearer to the best than is certified."
    ]
