"""The aircraft and the heater of tests/control_cases.py."""

import math
import sys
from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from measuring import ROOT, Row, certified, faster, shown, timed

from bolusopt import maximize
from bolusopt.systems.criteria import Criterion

sys.path.append(str(ROOT / "tests"))
from control_cases import AIRCRAFT_AMPLITUDE, HEATER_PUBLISHED, aircraft, heater

AIRCRAFT_STEPS = (100, 400, 2000)
HEATER_SECONDS = 20


def scs_relaxation(criterion: Criterion) -> float:
    """The top of criterion A over U >= 0 with diag(U) <= c^2, as SCS estimates it at CVXPY's default accuracy.

    The peer gets it well scaled: U in units of c^2, and each parameter in units of its information under white input.
    """
    G = criterion.G[0, ..., :-1] * AIRCRAFT_AMPLITUDE  # the aircraft starts at rest, so the last column is 0
    p, _, d = G.shape
    sizes = np.linalg.norm(G, axis=(1, 2))
    G = G / sizes[:, None, None]
    forms = np.einsum("ira,jrb->ijab", G, G, optimize=True)
    forms = (forms + forms.swapaxes(0, 1)) / 2
    spreads = 1 / (criterion.units[0] * sizes)
    U = cp.Variable((d, d), PSD=True)
    information = cp.reshape(forms.reshape(p * p, -1) @ cp.vec(U, order="C"), (p, p), order="C")
    variance = cp.matrix_frac(np.diag(spreads / spreads.max()), information)
    return p / (cp.Problem(cp.Minimize(variance), [cp.diag(U) <= 1]).solve(cp.SCS) * spreads.max() ** 2)


def amplitude_limits() -> Iterator[Row]:
    for steps in AIRCRAFT_STEPS:
        criterion, limits = aircraft(steps)
        ours, design = timed(partial(maximize, criterion, limits))
        problem = f"aircraft, {steps:,} steps, {certified(design)}"
        if steps == AIRCRAFT_STEPS[0]:
            theirs, value = timed(partial(scs_relaxation, criterion))
            yield faster(problem, ours, "CVXPY + SCS", theirs, design.bound <= value * 1.002)
        else:
            yield Row(problem, shown(ours), "none ran", "")


def state_limits() -> Iterator[Row]:
    for goal, power, name in (("D", 4, "log10_det"), ("trace", 1, "log10_trace")):
        ours, design = timed(partial(maximize, *heater(goal), time_limit=HEATER_SECONDS))
        problem = f"heater, {goal}, {certified(design)}"
        result = f"{name.replace('_', ' ')} {power * math.log10(design.value):.4f} against {HEATER_PUBLISHED[name]}"
        yield Row(problem, shown(ours), "Pyomo.DoE, as published", result)


GROUPS = (amplitude_limits, state_limits)
