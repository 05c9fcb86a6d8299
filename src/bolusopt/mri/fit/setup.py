"""The search that a fit runs: which parameters, within what limits, and from where."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.fit.estimation import Predict
from bolusopt.mri.model.forward import respond, signals
from bolusopt.mri.model.parameters import PARAMETERS, stored_as
from bolusopt.mri.model.scan import Scan
from bolusopt.values import word

DURATION = "duration_s"
_FREE = ("kPL", "R1P", "amplitude", "beta_s", "delay_s")
HELD = {"kTRANS": 0.05, "R1L": 1 / 25, "kLP": 0.0, "gamma": 2.0, "b1_scale": 1.0}
GUESSES = {"kPL": 0.01, "R1P": 0.05, "amplitude": 1.0, "beta_s": 2.5, "delay_s": 0.0}


def choose(hold: Mapping[str, float | str], free: Sequence[str]) -> tuple[dict[str, float], list[str]]:
    """The values to hold, and the parameters to fit."""
    held = {}
    for key, value in hold.items():
        name = word(key, "a held parameter", PARAMETERS)
        held[name] = PARAMETERS[name].checked(value, name)
    freed = [stored_as(word(name, "a freed parameter", PARAMETERS)) for name in free]
    fixed = [stored_as(name) for name in held]
    for name in fixed:
        if name in freed or fixed.count(name) > 1:
            raise InputError(f"{name} is both held and freed, or held twice (as a rate and as a T1).")
    unknown = [name for name in dict.fromkeys([*_FREE, *freed]) if name not in fixed]
    if "kTRANS" in unknown and "amplitude" in unknown:
        raise InputError("kTRANS and amplitude cannot be told apart: only their product counts. Hold the amplitude.")
    if "kPL" not in unknown:
        raise InputError("kPL cannot be held: it is what the fit is for.")
    return held, unknown


def search_limits(tr: float, window_s: float) -> dict[str, tuple[float, float]]:
    """Where a fit may go. A bolus much narrower than a frame, or an injection within one, is not resolved."""
    return {
        "kPL": (0, 1),
        "kLP": (0, 1),
        "R1P": (0, 0.5),
        "R1L": (0, 0.5),
        "kTRANS": (1e-30, np.inf),
        "amplitude": (1e-30, np.inf),
        "gamma": (0.5, 10),
        "beta_s": (0.15 * tr, 60),
        "delay_s": (0, window_s),
        "b1_scale": (0.1, 2),
        DURATION: (tr, window_s + tr),
    }


def duration_predictor(model: Scan, unknown: Sequence[str], start: float, dose: float) -> Predict:
    """The model is linear in the volumes, so its derivative by the duration is its response to theirs."""
    edges = model.pump.edges_s

    def predict(x: Array) -> Array:
        duration, rate = x[-1], dose / x[-1]
        volumes = model.pump.volumes(start, duration, rate)
        slope = rate * np.diff((edges > start + duration).astype(float)) - volumes / duration
        both = respond(model.at(dict(zip(unknown, x[:-1], strict=True))), unknown, np.column_stack([volumes, slope]))
        return np.concatenate([both[..., 0], both[:1, ..., 1]])

    return predict


def starting_values(
    model: Scan, curves: Curves, unknown: Sequence[str], start: float, dose: float, duration: float | None
) -> list[Array]:
    """For each of a few bolus shapes, the delay that fits pyruvate best, with the signals' sizes matched."""
    data, window, starts = curves.signals, float(np.ptp(curves.times_s)) - start, []
    delays = np.linspace(0, window, 48, endpoint=False) if "delay_s" in unknown else [model.value("delay_s")]
    shapes = ((1.2, 3.5), (3.0, 7.0, 13.0)) if duration is None else ((1.0, 2.5, 5.0), (duration,))
    for beta, seconds in itertools.product(*shapes):
        shaped = model.at({"beta_s": beta} if "beta_s" in unknown else {})
        volumes = model.pump.volumes(start, seconds, dose / seconds)
        tried = np.array([signals(shaped.at({"delay_s": delay}), volumes) for delay in delays])
        overlap, power = (tried * data).sum(axis=1), (tried**2).sum(axis=1) + 1e-300
        best = (overlap[:, 0] / np.sqrt(power[:, 0])).argmax()
        pyruvate, lactate = np.maximum(overlap[best] / power[best], 1e-20)
        factors = {"amplitude": pyruvate, "kTRANS": pyruvate, "kPL": np.clip(lactate / pyruvate, 0.01, 30)}
        guess = shaped.at({"delay_s": max(delays[best], 0.3 * model.pump.step_s)})
        values = [guess.value(name) * factors.get(name, 1.0) for name in unknown]
        starts.append(np.array(values + [seconds] * (duration is None)))
    return starts
