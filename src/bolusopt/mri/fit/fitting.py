"""A protocol's parameters, fitted to the curves of a pilot scan."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.fit.diagnosis import diagnose
from bolusopt.mri.fit.estimation import Estimate, estimate_with_noise, predictor
from bolusopt.mri.fit.result import Fit
from bolusopt.mri.fit.setup import DURATION, GUESSES, HELD, choose, duration_predictor, search_limits, starting_values
from bolusopt.mri.goal import Goal, Robust
from bolusopt.mri.model.acquisition import Acquisition
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.mri.model.parameters import DEFAULTS
from bolusopt.mri.model.pump import Pump
from bolusopt.mri.model.scan import Scan
from bolusopt.mri.protocol import MAX_STEPS, Dose, Protocol
from bolusopt.values import number

_EARLIEST_S = 30.0  # how long before the first frame an injection of unknown start may have arrived


def fit_curves(
    curves: Curves,
    *,
    rate_ml_s: float | None = None,
    volume_ml: float | None = None,
    start_s: float | None = None,
    syringe_T1_s: float | None = None,
    hold: Mapping[str, float | str] | None = None,
    free: Sequence[str] = (),
) -> Fit:
    """Fit kPL, R1P and the bolus's amplitude, width and delay, less those in `hold` and with those in `free`.

    The injection ran at `rate_ml_s` from `start_s`, on the curves' clock, until `volume_ml` was in. Without the
    rate, its duration is fitted too. Without the start, it is taken to begin at the first frame, or before if
    the curves need that, and the delay takes up the difference.
    """
    rate, volume, syringe = (
        None if value is None else number(value, name, positive=True, most=1e6)
        for name, value in (("the rate", rate_ml_s), ("the volume", volume_ml), ("the syringe T1", syringe_T1_s))
    )
    if rate and not volume:
        raise InputError("The injection's rate was given without its volume. Give both, or the volume alone.")
    held, unknown = choose(hold or {}, free)
    curves, negated = _upright(curves)
    tr, span = curves.tr_s, float(np.ptp(curves.times_s))

    start = 0.0
    if start_s is not None:
        start = number(start_s, "the start", most=curves.times_s[-3]) - curves.times_s[0]
    elif "delay_s" in unknown:
        start = -math.ceil(_EARLIEST_S / tr) * tr
    lead = max(math.ceil(-start / tr - 1e-9), 0)
    if lead + len(curves.times_s) > MAX_STEPS:
        raise InputError(f"The scan and the time before it make more than the limit of {MAX_STEPS} steps.")
    values, dose = GUESSES | HELD | {"kLP": 0.001 if "kLP" in unknown else HELD["kLP"]}, volume or 1.0
    frames = len(curves.times_s)
    pump = Pump(tr, lead + frames - 1, lead * tr, syringe)
    model = Scan(Acquisition(np.arange(frames, dtype=float) * tr, curves.flip_deg), pump, DEFAULTS | values).at(held)

    names = [*unknown, *([] if rate else [DURATION])]
    if rate:
        predict = predictor(model, unknown, model.pump.volumes(start, dose / rate, rate))
    else:
        predict = duration_predictor(model, unknown, start, dose)
    limits = search_limits(tr, span - start)
    bounds = np.array([limits[name] for name in names])
    starts = starting_values(model, curves, unknown, start, dose, dose / rate if rate else None)
    result = estimate_with_noise(predict, curves.signals, starts, bounds)

    # An unknown start was put far ahead of the scan. The whole steps of that lead that the bolus did not need go.
    unused = 0
    if start_s is None and "delay_s" in unknown:
        at = names.index("delay_s")
        unused = min(lead, int(result.values[at] / tr))
        result.values[at] -= unused * tr
    estimates, sd, intervals = _uncertainty(result, names, bounds, len(curves.times_s))
    scan = replace(
        model.at({name: estimates[name] for name in unknown}),
        acquisition=replace(model.acquisition, noise_sd=tuple(result.noise_sd.tolist())),
        pump=replace(pump, steps=pump.steps - unused, lead_s=(lead - unused) * tr),
    )
    goal = Goal(unknown=tuple(dict.fromkeys(["kPL", *(name for name in unknown if sd[name] < np.inf)])))
    protocol = Protocol(scan, Dose(rate or dose / estimates[DURATION], dose), goal, _ranges(intervals, sd))
    fit = Fit(
        curves,
        result.fitted,
        estimates,
        sd,
        intervals,
        held={name: value for name, value in protocol.parameters.items() if name not in unknown},
        protocol=protocol,
        at_bound=tuple(itertools.compress(names, result.at_bound)),
        negated=negated,
        converged=result.converged,
        streaks=result.streaks,
        volume_known=volume is not None,
        start_known=start_s is not None,
    )
    return replace(fit, diagnosis=diagnose(fit))


def _upright(curves: Curves) -> tuple[Curves, tuple[str, ...]]:
    """The curves with a positive sign, which a receiver's phase may have turned."""
    even = np.allclose(np.diff(curves.times_s), curves.tr_s, rtol=0.05)
    if not (even and curves.used[:, :2].all() and curves.pulses_per_frame == 1):
        raise InputError("The fit needs evenly spaced frames of one pulse each, with none left out.")
    curves = Curves(curves.times_s, curves.flip_deg[:, :2], curves.signals[:, :2], curves.notes)
    for name, curve, flips in zip(ALWAYS_ACQUIRED, curves.signals.T, curves.flip_deg.T, strict=True):
        if not np.ptp(curve) or not flips.any():
            raise InputError(f"The {name} curve is constant, or its flip angles are all zero: there is nothing to fit.")
    turned = (curves.signals * np.sin(np.radians(curves.flip_deg))).sum(axis=0) < 0
    upright = Curves(curves.times_s, curves.flip_deg, np.where(turned, -1, 1) * curves.signals, curves.notes)
    return upright, tuple(itertools.compress(ALWAYS_ACQUIRED, turned))


def _uncertainty(
    result: Estimate, names: Sequence[str], bounds: Array, frames: int
) -> tuple[dict[str, float], dict[str, float], dict[str, tuple[float, float]]]:
    """Estimates, standard errors and 95% intervals, each interval on the scale that its parameter was fitted on."""
    values, sd = result.values, np.where(result.at_bound, np.inf, result.sd)
    reach = stdtrit(frames - len(names) / 2, 0.975) * sd * np.array([[-1], [1]])
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ends = np.clip(np.where(bounds[:, 0] > 0, values * np.exp(reach / values), values + reach), *bounds.T)
    intervals = {name: (low, high) for name, (low, high) in zip(names, ends.T.tolist(), strict=True)}
    return dict(zip(names, values.tolist(), strict=True)), dict(zip(names, sd.tolist(), strict=True)), intervals


def _ranges(intervals: Mapping[str, tuple[float, float]], sd: Mapping[str, float]) -> Robust | None:
    """The intervals as ranges for a robust design.

    The amplitude and the bolus's shape are left out: their errors largely cancel in the signal, and ranges are
    drawn independently, so together they would make scenarios that the pilot scan has ruled out.
    """
    ranged = ("kPL", "kLP", "R1P", "R1L", "delay_s", "b1_scale")
    kept = {name: intervals[name] for name in ranged if sd.get(name, np.inf) < np.inf}
    return Robust(kept) if kept else None
