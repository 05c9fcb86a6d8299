"""Puts a setting that a program names flatly, as in `dataclasses.replace(protocol, tr_s=3)`, into its part."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bolusopt.errors import InputError
from bolusopt.mri.model.acquisition import Acquisition
from bolusopt.mri.model.pump import Pump, steps_until
from bolusopt.mri.model.scan import Scan

Part = TypeVar("Part")

OF_DOSE = ("max_rate_ml_s", "max_volume_ml")
OF_GOAL = ("criterion", "target", "unknown", "prior_sd", "prior_information")
_OF_ACQUISITION = ("noise_sd", "rf_loss")
_OF_PUMP = ("syringe_T1_s",)
_OF_TIMELINE = ("tr_s", "flip_deg", "lead_steps")
FLAT_NAMES = frozenset((*OF_DOSE, *OF_GOAL, *_OF_ACQUISITION, *_OF_PUMP, *_OF_TIMELINE, "parameters"))


def with_settings(part: Part, names: tuple[str, ...], settings: Mapping[str, Any]) -> Part:
    changes = {name: settings[name] for name in names if name in settings}
    return replace(part, **changes) if changes else part  # type: ignore[type-var]


def scan_with_settings(scan: Scan, settings: Mapping[str, Any]) -> Scan:
    acquisition = with_settings(scan.acquisition, _OF_ACQUISITION, settings)
    pump = with_settings(scan.pump, _OF_PUMP, settings)
    if settings.keys() & _OF_TIMELINE:
        acquisition = _retimed_acquisition(acquisition, settings)
        pump = _retimed_pump(scan, pump, acquisition, settings)
    parameters = {**scan.parameters, **settings.get("parameters", {})}
    return replace(scan, acquisition=acquisition, pump=pump, parameters=parameters)


def _retimed_acquisition(acquisition: Acquisition, settings: Mapping[str, Any]) -> Acquisition:
    """The rows of `flip_deg` set the number of frames."""
    flip_deg = np.array(settings.get("flip_deg", acquisition.flip_deg), dtype=float)
    same_frames = len(flip_deg) == len(acquisition.flip_deg)
    if same_frames and "tr_s" not in settings:
        return acquisition.playing(flip_deg)
    if not acquisition.regular or (acquisition.pulses_per_frame > 1 and not same_frames):
        raise InputError("tr_s and flip_deg do not settle this protocol's frames. Edit its to_dict() and load that.")
    frames = acquisition.frames if same_frames else len(flip_deg)
    times_s = np.arange(frames, dtype=float) * settings.get("tr_s", acquisition.tr_s)
    return replace(acquisition, times_s=times_s, flip_deg=flip_deg)


def _retimed_pump(before: Scan, pump: Pump, acquisition: Acquisition, settings: Mapping[str, Any]) -> Pump:
    """A held input keeps its steps to a frame and its steps of lead. A continuous one keeps both in seconds."""
    stretch = acquisition.tr_s / before.acquisition.tr_s if before.sampling == "held" else 1.0
    keeps_pace = before.sampling == "held" and pump.step_s == before.acquisition.tr_s
    step_s = acquisition.tr_s if keeps_pace else pump.step_s * stretch
    lead_s = settings["lead_steps"] * step_s if "lead_steps" in settings else pump.lead_s * stretch
    steps = steps_until(float(acquisition.pulse_times_s.max()), step_s, lead_s)
    return replace(pump, step_s=step_s, steps=steps, lead_s=lead_s)
