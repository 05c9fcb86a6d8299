"""The design and robust sections of a protocol file."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bolusopt.arrays import Array, semidefinite_root
from bolusopt.errors import InputError
from bolusopt.files.protocol.acquisition import by_metabolite
from bolusopt.files.settings import Section
from bolusopt.mri.goal import FREE_INPUT, MAX_SCENARIOS, FlipLimits, Goal, Robust, checked_vary, listed
from bolusopt.mri.model.bolus import SHAPE_PARAMETERS
from bolusopt.mri.model.metabolites import METABOLITES
from bolusopt.mri.model.parameters import PARAMETERS, RATE_OF, stored_as
from bolusopt.mri.model.scan import Scan
from bolusopt.systems.measures import KINDS, OVER
from bolusopt.values import count, is_list, number, word

DESIGN_KEYS = [
    *("criterion", "target", "unknown", "prior_sd", "prior_information"),
    *("vary", "flip_limits_deg", "max_flip_change_deg", "shared_flip", "constant_flips"),
]
ROBUST_KEYS = ["ranges", "objective", "scenarios", "seed"]
_RIGHT_ANGLE_DEG = 90


def read_goal(design: Section, scan: Scan) -> Goal:
    target = design.word("target", PARAMETERS, "kPL")
    given = listed(design.get("unknown", list(dict.fromkeys([target, "kPL", "kTRANS"]))))
    names = [word(name, "design.unknown", [*PARAMETERS, FREE_INPUT]) for name in given]
    if len({stored_as(name) for name in names}) < len(names):
        raise InputError("design.unknown lists a parameter twice. A rate and its T1 are the same parameter.")
    if target not in names:
        raise InputError(f"design.target is {target}, which design.unknown does not list. Add it there.")
    unknown = tuple(name for name in names if name != FREE_INPUT)
    for name in unknown:
        _require_acquired(name, scan, "design.unknown")
        if name in RATE_OF and not scan.value(RATE_OF[name]):
            raise InputError(f"{name} cannot be unknown while {RATE_OF[name]} is 0. List {RATE_OF[name]} instead.")

    sds = Section(design.get("prior_sd", {}), "design.prior_sd", unknown)
    goal = Goal(
        criterion=design.word("criterion", KINDS, "variance"),
        target=target,
        unknown=unknown,
        free_input=FREE_INPUT in names,
        prior_sd={name: sds.number(name, positive=True) for name in sds},
        prior_information=_prior_information(design, len(unknown)),
        vary=checked_vary(design.get("vary", Goal.vary), "design.vary"),
        flip_limits=_flip_limits(design, scan.acquisition.metabolites),
    )
    if goal.free_input:
        _check_free_input(goal, scan)
    return goal


def read_robust(robust: Section, scan: Scan) -> Robust:
    given = Section(robust["ranges"], "robust.ranges", PARAMETERS)
    ranges = {}
    for name in (name for name in PARAMETERS if name in given):
        _require_acquired(name, scan, "robust.ranges")
        where = given.where(name)
        ranges[name] = _ordered([PARAMETERS[name].checked(end, where) for end in _pair(given[name], where)], where)
    if not ranges or len({stored_as(name) for name in ranges}) < len(ranges):
        raise InputError("robust.ranges must give at least one range, and not both a rate and its T1.")
    return Robust(
        ranges,
        robust.word("objective", OVER, Robust.objective),
        count(robust.get("scenarios", Robust.scenarios), "robust.scenarios", 2, MAX_SCENARIOS),
        count(robust.get("seed", Robust.seed), "robust.seed", 0, 2**32),
    )


def _pair(value: Any, where: str) -> Any:
    if not is_list(value) or len(value) != 2:
        raise InputError(f"{where} must be [low, high].")
    return value


def _ordered(ends: list[float], where: str) -> tuple[float, float]:
    low, high = ends
    if low > high:
        raise InputError(f"{where} is [{low:g}, {high:g}], but the low end must come first.")
    return low, high


def _require_acquired(name: str, scan: Scan, where: str) -> None:
    for each in METABOLITES.values():
        if stored_as(name) == each.relaxation and each.name not in scan.acquisition.metabolites:
            raise InputError(f"{where} has {name}, but {each.name} has no flip angle, so no signal depends on it.")


def _prior_information(design: Section, size: int) -> Array | None:
    rows, where = design.get("prior_information"), design.where("prior_information")
    if rows is None:
        return None
    if not is_list(rows) or [len(row) if is_list(row) else 0 for row in rows] != [size] * size:
        raise InputError(f"{where} must have one row and one column for each of the {size} unknowns.")
    matrix = np.array([[number(x, where) for x in row] for row in rows])
    semidefinite_root(where, matrix)
    return matrix


def _check_free_input(goal: Goal, scan: Scan) -> None:
    """A free input absorbs the bolus's shape, and its scale too unless the blood itself is seen."""
    for index, name in enumerate(goal.unknown):
        scale = name == "kTRANS" and not (scan.value("vascular_fraction") or goal.prior[index, index])
        if scale or name in SHAPE_PARAMETERS:
            raise InputError(f"design.unknown: {name} and {FREE_INPUT} cannot be told apart. Remove {name}.")


def _flip_limits(design: Section, metabolites: tuple[str, ...]) -> FlipLimits:
    def each(key: str) -> Iterator[tuple[str, Any, str]]:
        """(metabolite, setting, where) for a key that holds one setting for all, or a mapping by metabolite."""
        value, where = design.get(key, {}), design.where(key)
        if not isinstance(value, Mapping):
            return ((name, value, where) for name in metabolites)
        given = by_metabolite(value, where, metabolites)
        return ((name, given[name], given.where(name)) for name in metabolites if name in given)

    limits = FlipLimits(
        limits_deg={name: _flip_range(value, where) for name, value, where in each("flip_limits_deg")},
        max_change_deg={name: number(value, where, least=0) for name, value, where in each("max_flip_change_deg")},
        shared=design.flag("shared_flip"),
        constant=design.flag("constant_flips"),
    )
    low, high = limits.ranges_deg(metabolites)
    if (low > high).any():
        raise InputError("design.shared_flip needs one angle for all metabolites, but their limits do not meet.")
    return limits


def _flip_range(value: Any, where: str) -> tuple[float, float]:
    return _ordered([number(end, where, least=0, most=_RIGHT_ANGLE_DEG) for end in _pair(value, where)], where)
