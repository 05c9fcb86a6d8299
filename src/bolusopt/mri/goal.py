"""What a design is for: the criterion, the unknowns, what may be varied, and the range of subjects to serve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bolusopt.arrays import Array
from bolusopt.errors import InputError
from bolusopt.values import is_list, word

MAX_SCENARIOS = 64
FREE_INPUT = "input"  # among the unknowns: every sample of the arterial input
VARIABLES = ("injection", "flips")
# Below 1 degree a frame shows nothing, and past 60 the result leans on a slice profile and a B1 that are exact.
DEFAULT_FLIP_LIMITS_DEG = (1.0, 60.0)


def listed(value: Any) -> list[Any]:
    """Names given as a list, or as text with commas or spaces between them."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if is_list(value) else [value]


def checked_vary(value: object, where: str) -> tuple[str, ...]:
    chosen = {word(name, where, [*VARIABLES, "both"]) for each in listed(value) for name in listed(each)}
    if not chosen:
        raise InputError(f"{where} is empty. Choose from: {', '.join(VARIABLES)}.")
    return tuple(name for name in VARIABLES if chosen & {name, "both"})


@dataclass(frozen=True)
class FlipLimits:
    """The schedules that a scanner can play. A metabolite missing from a mapping has the default."""

    limits_deg: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # (low, high)
    max_change_deg: Mapping[str, float] = field(default_factory=dict)  # from one frame to the next
    shared: bool = False  # by all metabolites
    constant: bool = False

    def ranges_deg(self, metabolites: tuple[str, ...]) -> Array:
        """(2, M): the lowest angles, and the highest. A shared angle has to suit every metabolite."""
        ranges = np.array([self.limits_deg.get(name, DEFAULT_FLIP_LIMITS_DEG) for name in metabolites]).T
        if self.shared:
            ranges[0], ranges[1] = ranges[0].max(), ranges[1].min()
        return ranges

    def changes_deg(self, metabolites: tuple[str, ...]) -> Array:
        """(M): the largest changes, which are infinite where there is no limit."""
        changes = np.array([self.max_change_deg.get(name, np.inf) for name in metabolites])
        return np.full_like(changes, changes.min()) if self.shared else changes


@dataclass(frozen=True, eq=False)
class Goal:
    """`unknown` are the parameters that the analysis will fit. With `free_input` it assumes no bolus shape."""

    criterion: str = "variance"
    target: str = "kPL"
    unknown: tuple[str, ...] = ("kPL", "kTRANS")
    free_input: bool = False
    prior_sd: Mapping[str, float] = field(default_factory=dict)
    prior_information: Array | None = None
    vary: tuple[str, ...] = ("injection",)
    flip_limits: FlipLimits = field(default_factory=FlipLimits)

    @property
    def prior(self) -> Array:
        """The prior information on the unknowns, (p, p)."""
        information = np.diag([self.prior_sd.get(name, np.inf) ** -2.0 for name in self.unknown])
        return information if self.prior_information is None else information + self.prior_information


@dataclass(frozen=True)
class Robust:
    """Ranges (low, high) by parameter, and how a design is to serve the scenarios drawn from them."""

    ranges: Mapping[str, tuple[float, float]]
    objective: str = "average"
    scenarios: int = 16
    seed: int = 0

    def draw(self) -> list[dict[str, float]]:
        """A Latin hypercube whose levels include both ends of every range."""
        random = np.random.default_rng(self.seed)
        levels = [random.permutation(np.linspace(*ends, self.scenarios)).tolist() for ends in self.ranges.values()]
        return [dict(zip(self.ranges, row, strict=True)) for row in zip(*levels, strict=True)]
