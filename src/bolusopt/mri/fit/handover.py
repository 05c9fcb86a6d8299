"""A fit as a protocol, whose boxcar is the pilot's injection and whose analysis is this fit."""

import math
from dataclasses import replace

import numpy as np

from bolusopt.mri.fit.solution import Solution
from bolusopt.mri.fit.uncertainty import Uncertainty
from bolusopt.mri.goal import Goal, Robust
from bolusopt.mri.model.acquisition import MAX_VOXELS, Acquisition
from bolusopt.mri.model.parameters import DURATION
from bolusopt.mri.model.pump import Pump, steps_until
from bolusopt.mri.protocol import MAX_STEPS, Dose, Protocol

_QUICK_STEPS = 60  # a design with no more is quick
_MOST_STEPS = 120  # rather than have more, steps within a frame grow longer than the whole injection
_SCENARIOS = 8
# The errors of the bolus's size, shape and delay largely cancel in the signal. Ranges are drawn independently, so
# theirs would make scenarios that the pilot has ruled out.
_RANGED = ("kPL", "kLP", "R1P", "R1L", "b1_scale")


def protocol_of(solution: Solution, found: Uncertainty) -> Protocol:
    """`found` counts its delay from `found.start_s`."""
    problem = solution.problem
    injection = problem.pilot.injection
    scan = problem.scan(found.estimates)
    duration_s = scan.value(DURATION)
    acquisition = _with_noise(scan.acquisition, solution)
    pump = _pump(acquisition, found.start_s, duration_s, injection.syringe_T1_s)
    dose = Dose(injection.rate_ml_s or injection.dose_ml / duration_s, injection.dose_ml)
    return Protocol(replace(scan, acquisition=acquisition, pump=pump), dose, _goal(solution, found), _ranges(found))


def _with_noise(acquisition: Acquisition, solution: Solution) -> Acquisition:
    """For magnitudes, the count of voxels is the one that gives lactate both its floor and its scatter."""
    noisy = replace(acquisition, noise_sd=tuple(solution.noise_sd.tolist()))
    if not solution.problem.floors:
        return noisy
    floor = solution.values[solution.problem.floors[1]]
    return replace(
        noisy, magnitude=True, voxels=int(np.clip(round((floor / solution.noise_sd[1]) ** 2), 1, MAX_VOXELS))
    )


def _pump(acquisition: Acquisition, start_s: float, duration_s: float, syringe_T1_s: float | None) -> Pump:
    """Steps that divide the injection evenly: about a frame long, or longer if that would make too many."""
    span_s = float(acquisition.pulse_times_s.max()) - start_s
    parts = min(round(duration_s / acquisition.tr_s), math.floor(_QUICK_STEPS * duration_s / span_s))
    shortest_s = max(min(span_s / _MOST_STEPS, acquisition.tr_s), span_s / (MAX_STEPS - 1))
    step_s = max(duration_s / max(parts, 1), shortest_s)
    early_s = max(step_s - duration_s, 0.0) / 2  # a step that is longer than the injection is centred on it
    return Pump(step_s, max(steps_until(span_s, step_s, early_s), 1), early_s - start_s, syringe_T1_s)


def _goal(solution: Solution, found: Uncertainty) -> Goal:
    """A vague prior is written only where the curves needed it."""
    problem, sd = solution.problem, solution.sd
    unknown = tuple(name for name in problem.pilot.unknowns.names if name == "kPL" or sd[name] < np.inf)
    needed = {*found.priors, *found.undetermined, *found.at_bound}
    prior_sd = {name: problem.priors[name].sd for name in unknown if name in problem.priors and name in needed}
    return Goal(unknown=unknown, prior_sd=prior_sd)


def _ranges(found: Uncertainty) -> Robust | None:
    """A parameter with a prior has no range: the design allows for its error already."""
    left_out = {*found.priors, *found.undetermined, *found.at_bound}
    ranges = {name: found.intervals[name] for name in _RANGED if name in found.estimates and name not in left_out}
    return Robust(ranges, scenarios=_SCENARIOS) if ranges else None
