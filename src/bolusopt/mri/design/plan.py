"""What a design returns: the best scan found with its certificate, beside the alternatives."""

from dataclasses import dataclass

from bolusopt.mri.design.scoring import Candidate
from bolusopt.mri.protocol import Protocol
from bolusopt.solvers.design import Design


@dataclass(frozen=True, eq=False)
class Plan:
    """`design` certifies `best`. `nominal` ignores the ranges of a robust protocol; `yours` is the user's.

    For magnitude data, `gaussian` is the design's certificate under Gaussian noise, whose bound `design` shares.
    `notes` are those of the files that were read.
    """

    protocol: Protocol
    design: Design
    best: Candidate
    boxcar: Candidate
    nominal: Candidate | None = None
    yours: Candidate | None = None
    gaussian: Design | None = None
    notes: tuple[str, ...] = ()

    @property
    def injections(self) -> dict[str, Candidate]:
        named = {
            "robust design" if self.nominal else "design": self.best,
            "boxcar": self.boxcar,
            "nominal design": self.nominal,
            "yours": self.yours,
        }
        return {name: each for name, each in named.items() if each}

    @property
    def pump_program(self) -> list[tuple[float, float, float]]:
        """(start in s, duration in s, mL/s) of the best injection."""
        return self.protocol.scan.pump.program(self.best.volumes_ml)
