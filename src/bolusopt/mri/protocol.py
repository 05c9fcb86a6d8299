"""A checked protocol: what is scanned, what is expected, what may be injected, and what is wanted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.mri.model.parameters import PARAMETERS, RATE_OF, stored_as

FORMAT_VERSION = 1
MAX_STEPS = 1000
MAX_SCENARIOS = 64
RF_LOSS = ("pulse", "rate")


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


@dataclass(frozen=True, eq=False)
class Protocol:
    """Made by `load_protocol`, which checks it. `flip_deg` is (frames, 2): pyruvate, then lactate."""

    tr_s: float
    flip_deg: Array
    parameters: Mapping[str, float]
    max_rate_ml_s: float
    max_volume_ml: float
    noise_sd: tuple[float, float] = (1.0, 1.0)
    rf_loss: str = "pulse"
    syringe_T1_s: float | None = None
    lead_steps: int = 0
    criterion: str = "variance"
    target: str = "kPL"
    unknown: tuple[str, ...] = ("kPL", "kTRANS")
    prior_sd: Mapping[str, float] = field(default_factory=dict)
    prior_information: Array | None = None
    robust: Robust | None = None

    @property
    def frames(self) -> int:
        return len(self.flip_deg)

    @property
    def steps(self) -> int:
        """The number of steps that can inject. What is injected from the last frame on is never seen."""
        return self.lead_steps + self.frames - 1

    @property
    def frame_times_s(self) -> Array:
        return np.arange(self.frames, dtype=float) * self.tr_s

    @property
    def step_edges_s(self) -> Array:
        """When each step starts, and when the last one ends. Time 0 is the first frame."""
        return (np.arange(self.steps + 1, dtype=float) - self.lead_steps) * self.tr_s

    @property
    def prior(self) -> Array:
        """The prior information on the unknowns, (p, p)."""
        information = np.diag([self.prior_sd.get(name, np.inf) ** -2.0 for name in self.unknown])
        return information if self.prior_information is None else information + self.prior_information

    def value(self, name: str) -> float:
        stored = self.parameters[stored_as(name)]
        return 1 / stored if name in RATE_OF else stored

    def at(self, values: Mapping[str, float]) -> "Protocol":
        """This protocol with other values of some parameters."""
        changed = {stored_as(name): float(1 / x if name in RATE_OF else x) for name, x in values.items()}
        return replace(self, parameters={**self.parameters, **changed})

    def volumes(self, start_s: float, duration_s: float, rate_ml_s: float) -> Array:
        """The mL that each step gets from one constant infusion."""
        return rate_ml_s * np.diff(np.clip(self.step_edges_s, start_s, start_s + duration_s))

    def boxcar(self) -> Array:
        """The full rate from the first step on, until the volume is spent."""
        step = self.max_rate_ml_s * self.tr_s
        volumes = np.clip(self.max_volume_ml - step * np.arange(self.steps), 0, step)
        return np.where(volumes > 1e-12 * self.max_volume_ml, volumes, 0.0)

    def to_dict(self) -> dict[str, Any]:
        """The content of a protocol file that gives this protocol, with nothing left to a default or another file."""
        # Angles so small that they would be taken for radians are written as radians.
        tiny = np.abs(self.flip_deg).max() < 2
        columns = (np.radians(self.flip_deg) if tiny else self.flip_deg).T
        flips = [column.tolist() if np.ptp(column) else float(column[0]) for column in columns]
        data: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "acquisition": {
                "tr_s": self.tr_s,
                "frames": self.frames,
                "flip_rad" if tiny else "flip_deg": dict(zip(ALWAYS_ACQUIRED, flips, strict=True)),
                "rf_loss": self.rf_loss,
                "noise_sd": dict(zip(ALWAYS_ACQUIRED, self.noise_sd, strict=True)),
            },
            "kinetics": {},
            "bolus": {},
            "injection": {
                "max_rate_ml_s": self.max_rate_ml_s,
                "max_volume_ml": self.max_volume_ml,
                "syringe_T1_s": self.syringe_T1_s,
                "lead_s": self.lead_steps * self.tr_s,
            },
            "design": {"criterion": self.criterion, "target": self.target, "unknown": list(self.unknown)},
        }
        for name, value in self.parameters.items():
            data[PARAMETERS[name].section][name] = value
        if self.prior_sd:
            data["design"]["prior_sd"] = dict(self.prior_sd)
        if self.prior_information is not None:
            data["design"]["prior_information"] = self.prior_information.tolist()
        if self.robust:
            ranges = {name: list(ends) for name, ends in self.robust.ranges.items()}
            data["robust"] = vars(self.robust) | {"ranges": ranges}
        return data
