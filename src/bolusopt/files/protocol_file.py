"""The protocol file, format version 1. docs/protocol.md describes every key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bolusopt.arrays import Array, semidefinite_root
from bolusopt.errors import InputError
from bolusopt.files.flips import in_degrees, paired, read_flips
from bolusopt.files.settings import Section, read_yaml
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.mri.model.parameters import PARAMETERS, RATE_OF, stored_as
from bolusopt.mri.protocol import FORMAT_VERSION, MAX_SCENARIOS, MAX_STEPS, RF_LOSS, Protocol, Robust
from bolusopt.systems.measures import KINDS, OVER
from bolusopt.values import count, is_list, number, read_number, word

_KEYS = {
    "acquisition": ["tr_s", "frames", "flip_deg", "flip_rad", "rf_loss", "noise_sd"],
    "kinetics": [],
    "bolus": [],
    "injection": ["max_rate_ml_s", "max_volume_ml", "syringe_T1_s", "lead_s"],
    "design": ["criterion", "target", "unknown", "prior_sd", "prior_information"],
    "robust": ["ranges", "objective", "scenarios", "seed"],
}
for _name, _parameter in PARAMETERS.items():
    _KEYS[_parameter.section].append(_name)
_HOMES = {key.casefold(): section for section, keys in _KEYS.items() for key in keys}


def load_protocol(source: str | os.PathLike[str] | Mapping[str, Any]) -> Protocol:
    """A checked protocol, from a YAML file, a saved design.json, or a mapping with the same keys as the file."""
    if isinstance(source, Mapping):
        return _protocol(source, Path())
    path = Path(source)
    data = read_yaml(path)
    if isinstance(data, Mapping) and {"protocol", "versions"} <= data.keys():
        data = data["protocol"]
    try:
        return _protocol(data, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _protocol(data: Any, folder: Path) -> Protocol:
    if isinstance(data, Mapping):  # before the keys, which a later version may have added to
        version = next((value for key, value in data.items() if str(key).lower() == "version"), None)
        if version not in (None, "") and number(version, "version") != FORMAT_VERSION:
            raise InputError(f"version is {version}, but this release reads version {FORMAT_VERSION}.")
    top = Section(data, "", ["version", *_KEYS], _HOMES)
    sections = {name: Section(top.get(name, {}), name, keys, _HOMES) for name, keys in _KEYS.items()}
    acquisition, injection = sections["acquisition"], sections["injection"]

    tr = acquisition.number("tr_s", positive=True, most=600)
    flips = _flips(acquisition, folder)
    lead = injection.number("lead_s", 0.0, least=0, most=1e6) / tr
    if abs(lead - round(lead)) > 1e-6:
        raise InputError(f"injection.lead_s must be a whole number of steps of acquisition.tr_s ({tr:g} s).")
    if (steps := round(lead) + len(flips) - 1) > MAX_STEPS:
        raise InputError(f"the frames and injection.lead_s make {steps} steps, past the limit of {MAX_STEPS}.")
    pyruvate, lactate = (
        number(value, where, positive=True, most=1e30)
        for where, value in _by_metabolite(acquisition.get("noise_sd", 1), "acquisition.noise_sd")
    )
    protocol = Protocol(
        tr_s=tr,
        flip_deg=flips,
        parameters=_parameters(sections),
        max_rate_ml_s=injection.number("max_rate_ml_s", positive=True, most=1e6),
        max_volume_ml=injection.number("max_volume_ml", positive=True, most=1e6),
        noise_sd=(pyruvate, lactate),
        rf_loss=acquisition.word("rf_loss", RF_LOSS, "pulse"),
        syringe_T1_s=injection.number("syringe_T1_s", 0.0, positive=True) or None,
        lead_steps=round(lead),
        robust=_robust(sections["robust"]) if sections["robust"] else None,
        **_design(sections["design"]),
    )
    for name in {*protocol.unknown} & RATE_OF.keys():
        if not protocol.value(RATE_OF[name]):
            raise InputError(f"{name} cannot be unknown while {RATE_OF[name]} is 0. List {RATE_OF[name]} instead.")
    return protocol


def _parameters(sections: Mapping[str, Section]) -> dict[str, float]:
    values = {}
    for name, parameter in PARAMETERS.items():
        section = sections[parameter.section]
        if name in RATE_OF:
            key = section.one_of(RATE_OF[name], name)
            value = PARAMETERS[key].checked(section[key], section.where(key))
            values[RATE_OF[name]] = 1 / value if key == name else value
        elif name not in section and parameter.default is not None:
            values[name] = parameter.default
        elif name not in RATE_OF.values():
            values[name] = PARAMETERS[name].checked(section[name], section.where(name))
    return values


def _by_metabolite(value: Any, where: str) -> list[tuple[str, Any]]:
    """One setting for both metabolites, or a mapping with one for each."""
    if not isinstance(value, Mapping):
        return [(where, value)] * 2
    section = Section(value, where, ALWAYS_ACQUIRED)
    return [(section.where(name), section[name]) for name in ALWAYS_ACQUIRED]


def flip_file(value: Any, folder: Path) -> Path | None:
    """The file that a flip setting names, if it names one."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    if not text or any(read_number(text, mark) is not None for mark in ".,"):
        return None
    return folder / os.path.expanduser(text.replace("\\", "/"))


def _flips(acquisition: Section, folder: Path) -> Array:
    key = acquisition.one_of("flip_deg", "flip_rad")
    where, unit = acquisition.where(key), key[-3:]
    if path := flip_file(acquisition[key], folder):
        angles = read_flips(path, unit)
        flips = paired(angles["pyruvate"], angles["lactate"], str(path))
    else:
        pyruvate, lactate = (
            np.array([number(x, name) for x in value] if is_list(value) else number(value, name))
            for name, value in _by_metabolite(acquisition[key], where)
        )
        flips = paired(pyruvate, lactate, where)
    if "frames" in acquisition or flips.ndim == 1:
        frames = count(acquisition["frames"], "acquisition.frames", 3, MAX_STEPS + 1)
        if flips.ndim == 2 and len(flips) != frames:
            raise InputError(
                f"{where} has {len(flips)} rows but acquisition.frames is {frames}. Remove frames, or make them agree."
            )
        flips = np.broadcast_to(flips, (frames, 2))
    if len(flips) < 3:
        raise InputError(f"{where} has {len(flips)} rows, but a scan needs at least 3 frames.")
    return in_degrees(flips, unit, where, f"use flip_{'rad' if unit == 'deg' else 'deg'}")


def _design(design: Section) -> dict[str, Any]:
    target = design.word("target", PARAMETERS, "kPL")
    listed = design.get("unknown", list(dict.fromkeys([target, "kPL", "kTRANS"])))
    listed = listed.replace(",", " ").split() if isinstance(listed, str) else listed if is_list(listed) else [listed]
    unknown = tuple(word(name, "design.unknown", PARAMETERS) for name in listed)
    if len({stored_as(name) for name in unknown}) < len(unknown):
        raise InputError("design.unknown lists a parameter twice. A rate and its T1 are the same parameter.")
    if target not in unknown:
        raise InputError(f"design.target is {target}, which design.unknown does not list. Add it there.")
    sds = Section(design.get("prior_sd", {}), "design.prior_sd", unknown)
    matrix, where = design.get("prior_information"), "design.prior_information"
    if matrix is not None:
        if not is_list(matrix) or [len(row) if is_list(row) else 0 for row in matrix] != [len(unknown)] * len(unknown):
            raise InputError(f"{where} must have one row and one column for each of the {len(unknown)} unknowns.")
        matrix = np.array([[number(x, where) for x in row] for row in matrix])
        semidefinite_root(where, matrix)
    return {
        "criterion": design.word("criterion", KINDS, "variance"),
        "target": target,
        "unknown": unknown,
        "prior_sd": {name: sds.number(name, positive=True) for name in sds},
        "prior_information": matrix,
    }


def _robust(robust: Section) -> Robust:
    given = Section(robust["ranges"], "robust.ranges", PARAMETERS)
    ranges = {}
    for name in (name for name in PARAMETERS if name in given):
        where = given.where(name)
        if not is_list(given[name]) or len(given[name]) != 2:
            raise InputError(f"{where} must be [low, high].")
        low, high = (PARAMETERS[name].checked(end, where) for end in given[name])
        if low > high:
            raise InputError(f"{where} is [{low:g}, {high:g}], but the low end must come first.")
        ranges[name] = (low, high)
    if not ranges or len({stored_as(name) for name in ranges}) < len(ranges):
        raise InputError("robust.ranges must give at least one range, and not both a rate and its T1.")
    return Robust(
        ranges,
        robust.word("objective", OVER, Robust.objective),
        count(robust.get("scenarios", Robust.scenarios), "robust.scenarios", 2, MAX_SCENARIOS),
        count(robust.get("seed", Robust.seed), "robust.seed", 0, 2**32),
    )


def protocol_sources(path: Path) -> list[Path]:
    """A protocol file and the flip file that it names, if any: what a workflow has to watch."""
    top = Section(read_yaml(path), "", ["version", *_KEYS], _HOMES)
    acquisition = Section(top["acquisition"], "acquisition", _KEYS["acquisition"], _HOMES)
    flips = flip_file(acquisition[acquisition.one_of("flip_deg", "flip_rad")], path.parent)
    return [path, flips] if flips else [path]
