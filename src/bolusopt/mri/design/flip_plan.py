"""The best flip angles, for one injection or together with it."""

from dataclasses import replace

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.design.flip_bound import flip_bound, joint_bound
from bolusopt.mri.design.flip_problem import FlipProblem
from bolusopt.mri.design.flip_search import best_schedule
from bolusopt.mri.design.injection import injection_limits
from bolusopt.mri.design.joint_search import Joint, best_jointly
from bolusopt.mri.design.options import Options
from bolusopt.mri.design.plan import BEST_CONSTANT, FLIPS_ALONE, OWN_FLIPS, Plan
from bolusopt.mri.design.scoring import Candidate, score
from bolusopt.mri.design.usual_schedules import USUAL_SCHEDULES
from bolusopt.mri.protocol import Protocol
from bolusopt.solvers.design import Design

# Shares of the time that is left. The last step leaves some for the stress test and the report.
_SIDE_SEARCH_SHARE = 0.1
_SEARCH_SHARE = 0.4
_CONDITIONAL_SHARE = 0.2
_LAST_SHARE = 0.85
_CONSTANT_STARTS = 12


def plan_flips(protocol: Protocol, own: Array | None, with_nominal: bool, options: Options) -> Plan:
    """With flips alone, the injection is the user's `own` if there is one, and otherwise the boxcar."""
    joint = "injection" in protocol.goal.vary
    boxcar = score(protocol, protocol.boxcar())
    yours = None if own is None else score(protocol, own)
    baseline = yours if yours and not joint else boxcar
    problem = FlipProblem.of(protocol, baseline.volumes_ml)

    known = _alternatives(problem, options.share(_SIDE_SEARCH_SHARE))
    schedules = {OWN_FLIPS: baseline} | {name: _scored(problem, each) for name, each in known.items()}
    starts = [problem.space.repaired(_by_frame(protocol)[None])[0], *known.values()]
    nominal = None
    if protocol.robust and with_nominal:
        single = FlipProblem.of(replace(protocol, robust=None), problem.volumes)
        starts.append(best_schedule(single, starts, options.seed, options.share(_SIDE_SEARCH_SHARE).effort))
        nominal = _scored(problem, starts[-1])
    schedule = best_schedule(problem, starts, options.seed, options.share(_SEARCH_SHARE).effort)

    conditional = None
    if joint:
        schedules[FLIPS_ALONE] = _scored(problem, schedule)
        allowed = own is not None and injection_limits(protocol).region(protocol.steps).contains(own)
        injections = [own] if own is not None and allowed else []
        problem, schedule = best_jointly(Joint(problem, schedule), injections, options.share(_SEARCH_SHARE))
        conditional, design = _joint_certificates(problem, schedule, options)
    else:
        design = flip_bound(problem, schedule, options.share(_LAST_SHARE).effort)
    best = _scored(problem, design.u, design.value)
    design = replace(design, u=problem.volumes)
    return Plan(protocol, design, best, boxcar, nominal, yours, schedules=schedules, conditional=conditional)


def _by_frame(protocol: Protocol) -> Array:
    """The protocol's own schedule, with one angle a frame."""
    flips = np.radians(protocol.flip_deg)
    return flips.reshape(protocol.frames, -1, flips.shape[1]).mean(axis=1)


def _alternatives(problem: FlipProblem, options: Options) -> dict[str, Array]:
    """The schedules that a design is compared with, each within the same limits."""
    if problem.space.constant:
        return {}
    constant = best_schedule(problem.constant(), [], options.seed, options.effort, _CONSTANT_STARTS)
    usual = {name: make(problem.protocol.scan, problem.space) for name, make in USUAL_SCHEDULES.items()}
    return {BEST_CONSTANT: constant, **usual}


def _scored(problem: FlipProblem, schedule: Array, value: float | None = None) -> Candidate:
    """The way back from radians must not carry an angle past its limit."""
    protocol = problem.protocol
    low, high = protocol.goal.flip_limits.ranges_deg(protocol.scan.acquisition.metabolites)
    return score(protocol.playing(np.clip(np.degrees(schedule).round(12), low, high)), problem.volumes, value)


def _joint_certificates(problem: FlipProblem, schedule: Array, options: Options) -> tuple[Design, Design]:
    """The certificate over the flip angles at this injection, and the one over both."""
    conditional = flip_bound(problem, schedule, options.share(_CONDITIONAL_SHARE).effort)
    joint = joint_bound(problem, conditional.u, options.share(_LAST_SHARE).effort)
    notes = tuple(dict.fromkeys([*joint.notes, *conditional.notes]))
    return replace(conditional, u=problem.volumes, value=joint.value), replace(joint, notes=notes)
