"""What a fit returns."""

from dataclasses import dataclass, field

from bolusopt.arrays import Array
from bolusopt.mri.fit.curves import Curves
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.mri.protocol import Protocol


@dataclass(frozen=True)
class Diagnosis:
    """`faults` make the estimates unfit for use. `cautions` qualify them."""

    faults: list[str]
    cautions: list[str]


@dataclass(frozen=True, eq=False)
class Fit:
    """`estimates`, standard errors `sd` and 95% `intervals` by parameter, and the `protocol` that they give.

    `curves` are those fitted: any metabolite in `negated` had its sign turned. A parameter `at_bound`, or one
    that the curves leave open, has an infinite standard error. Without `volume_known`, the protocol counts the
    pilot's whole injection as 1 mL.
    """

    curves: Curves
    fitted: Array
    estimates: dict[str, float]
    sd: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    held: dict[str, float]
    protocol: Protocol
    at_bound: tuple[str, ...]
    negated: tuple[str, ...]
    converged: bool
    streaks: bool
    volume_known: bool
    start_known: bool
    diagnosis: Diagnosis = field(default_factory=lambda: Diagnosis([], []))

    @property
    def supported(self) -> bool:
        """Whether the data support the estimates. If not, `warnings` say why."""
        return not self.diagnosis.faults

    @property
    def warnings(self) -> list[str]:
        return self.diagnosis.faults + self.diagnosis.cautions

    @property
    def undetermined(self) -> list[str]:
        """The parameters with an error as large as their value; for kPL half as large, and for a delay 3 frames."""
        limits = self.estimates | {"kPL": self.estimates["kPL"] / 2, "delay_s": 3 * self.curves.tr_s}
        return [name for name, sd in self.sd.items() if name not in self.at_bound and not sd < limits[name]]

    @property
    def r_squared(self) -> dict[str, float]:
        data = self.curves.signals
        explained = 1 - ((self.fitted - data) ** 2).mean(axis=0) / data.var(axis=0)
        return dict(zip(ALWAYS_ACQUIRED, explained.tolist(), strict=True))
