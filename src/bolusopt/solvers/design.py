"""The one result type of every solver."""

from dataclasses import dataclass

from bolusopt.arrays import Array

PROVEN_GAP = 1e-6


def relative_gap(value: float, bound: float) -> float:
    return 0.0 if bound <= value else (bound - value) / max(abs(bound), abs(value))


@dataclass(frozen=True, eq=False)
class Design:
    """A feasible input `u`, its `value`, and a `bound` that no feasible input beats.

    `method` names what gave the bound, `solver` the conic solver if one ran, and `nodes` the subproblems
    that a search opened (0 if none was needed). `notes` say in words what limited the result.
    """

    u: Array
    value: float
    bound: float
    method: str
    solver: str | None = None
    nodes: int = 0
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.bound < self.value:  # by rounding, when the bound is tight
            object.__setattr__(self, "bound", self.value)

    @property
    def gap(self) -> float:
        """(bound - value), relative to the larger of the two in magnitude."""
        return relative_gap(self.value, self.bound)

    @property
    def efficiency(self) -> float:
        """The share of the best possible value that `u` is certified to reach, for a positive objective."""
        return 1 - self.gap

    @property
    def proven(self) -> bool:
        return self.gap <= PROVEN_GAP
