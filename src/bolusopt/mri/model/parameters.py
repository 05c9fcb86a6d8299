"""The model's parameters, by the names that a protocol uses."""

from dataclasses import dataclass

from bolusopt.values import number


@dataclass(frozen=True)
class Parameter:
    section: str
    unit: str
    default: float | None = None  # None: the protocol must give it
    positive: bool = False  # otherwise zero is allowed too
    most: float = 1e3

    def checked(self, value: object, where: str) -> float:
        return number(value, where, least=0, most=self.most, positive=self.positive)


PARAMETERS = {
    "kPL": Parameter("kinetics", "1/s"),
    "kTRANS": Parameter("kinetics", "1/s", positive=True),
    "kLP": Parameter("kinetics", "1/s", 0.0),
    "R1P": Parameter("kinetics", "1/s"),
    "R1L": Parameter("kinetics", "1/s"),
    "amplitude": Parameter("bolus", "", positive=True, most=1e30),
    "gamma": Parameter("bolus", "", 2.0, most=30),
    "beta_s": Parameter("bolus", "s", positive=True, most=1e4),
    "delay_s": Parameter("bolus", "s", 0.0, most=1e4),
    "b1_scale": Parameter("acquisition", "", 1.0, positive=True, most=3),
}

# A relaxation rate may be given, estimated or ranged as its time constant instead.
RATE_OF = {"T1P_s": "R1P", "T1L_s": "R1L"}
PARAMETERS |= {name: Parameter("kinetics", "s", positive=True, most=1e9) for name in RATE_OF}


def stored_as(name: str) -> str:
    """The name under which a protocol keeps this parameter."""
    return RATE_OF.get(name, name)
