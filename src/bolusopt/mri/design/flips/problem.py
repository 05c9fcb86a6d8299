"""The flip angles as the variables of a design, for one fixed injection."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bolusopt.arrays import Array, refuse_overflow
from bolusopt.errors import InputError
from bolusopt.mri.design.flips.space import FlipSpace
from bolusopt.mri.design.information import Observed
from bolusopt.mri.design.scoring import Yardstick, scenario_rows
from bolusopt.mri.model.dynamics import Dynamics, injected, sampled
from bolusopt.mri.model.playback import Playback
from bolusopt.mri.protocol import Protocol
from bolusopt.systems.fisher import require_identifiable, require_identifiable_in_each

# Fisher matrices (batch, scenarios, p, p) -> positive values (batch), and their gradients by the matrices.
Objective = Callable[[Array], tuple[Array, Array]]

MAX_STATES = 10_000_000  # that one schedule takes, over its pulses, sub-slices, unknowns and scenarios
_STATES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class FlipProblem:
    """A schedule is (frames, M) in radians. Every pulse of a frame has that frame's angle.

    By scenario, `dynamics` is the injection's, and `samples` that of a free arterial input if there is one.
    """

    protocol: Protocol
    volumes: Array
    space: FlipSpace
    yardstick: Yardstick
    dynamics: tuple[Dynamics, ...]
    samples: tuple[Dynamics, ...]

    @classmethod
    def of(cls, protocol: Protocol, volumes: Array) -> "FlipProblem":
        if protocol.rf_loss == "rate":
            raise InputError(
                "Flip angles cannot be designed with rf_loss: rate, which keeps magnetization that large angles "
                "really destroy. Use rf_loss: pulse."
            )
        goal, scans = protocol.goal, protocol.scenarios()
        space = FlipSpace.of(protocol.scan.acquisition, goal.flip_limits)
        if (states := states_per_schedule(protocol)) > MAX_STATES:
            raise InputError(
                f"One flip schedule would take {states:,} states, past the limit of {MAX_STATES:,}. "
                "Use fewer pulses, sub-slices, unknowns or scenarios."
            )
        rows = scenario_rows(protocol.playing(np.degrees(space.typical())), volumes)
        labels = protocol.scenario_labels()
        if goal.criterion != "information":
            require_identifiable_in_each(rows, goal.unknown, labels)
        by_target = rows[:, goal.unknown.index(goal.target)]
        if protocol.over == "worst":
            require_identifiable_in_each(by_target[:, None], [goal.target], labels)
        else:
            require_identifiable(by_target.reshape(1, -1), [goal.target])
        dynamics = tuple(injected(scan, goal.unknown, volumes[:, None]) for scan in scans)
        refuse_overflow(*(each.drive for each in dynamics))
        samples = tuple(sampled(scan, (), None) for scan in scans if goal.free_input)
        return cls(protocol, volumes, space, Yardstick.near(protocol, rows), dynamics, samples)

    def constant(self) -> "FlipProblem":
        """This problem with the same angles in every frame."""
        return replace(self, space=replace(self.space, constant=True))

    def information(self, schedules: Array) -> Array:
        """The Fisher matrices (batch, scenarios, p, p), with the prior, as the yardstick's measure takes them."""
        return np.concatenate([self._observe(chunk)[0] for chunk in self._chunks(schedules)])

    def values(self, schedules: Array) -> Array:
        return self.yardstick.measure.tangent(self.information(schedules))[0]

    def log_slopes(self, schedules: Array, objective: Objective) -> tuple[Array, Array]:
        """The logarithms (batch) of an objective, and their exact gradients (batch, frames, M)."""
        logs, gradients = zip(*(self._log_slopes(chunk, objective) for chunk in self._chunks(schedules)), strict=True)
        return np.concatenate(logs), np.concatenate(gradients)

    def _chunks(self, schedules: Array) -> list[Array]:
        size = max(_STATES_AT_ONCE // states_per_schedule(self.protocol), 1)
        return [schedules[first : first + size] for first in range(0, len(schedules), size)]

    def _observe(self, schedules: Array) -> tuple[Array, list["_Played"]]:
        samples = self.samples or (None,) * len(self.dynamics)
        played = [_Played(*each, schedules) for each in zip(self.dynamics, samples, strict=True)]
        return self.yardstick.rescaled(np.stack([each.observed.information for each in played], axis=1)), played

    def _log_slopes(self, schedules: Array, objective: Objective) -> tuple[Array, Array]:
        information, played = self._observe(schedules)
        values, K = objective(information)
        K = K / self.yardstick.divisors / values[:, None, None, None]
        return np.log(values), np.sum([each.gradient(K[:, s]) for s, each in enumerate(played)], axis=0)


def states_per_schedule(protocol: Protocol) -> int:
    """The size of the arrays that scoring one schedule fills, which is what its time and memory follow."""
    acquisition, goal = protocol.scan.acquisition, protocol.goal
    events = acquisition.frames * acquisition.pulses_per_frame * len({0.0, *acquisition.offset_s.values()})
    if protocol.scan.sampling == "held":
        events = max(events, protocol.steps)
    columns = 1 + len(goal.unknown) + goal.free_input * acquisition.frames
    scenarios = protocol.robust.scenarios if protocol.robust else 1
    return scenarios * events * len(acquisition.slice_profile) * len(acquisition.metabolites) * columns


class _Played:
    """One scenario under a batch of schedules."""

    def __init__(self, dynamics: Dynamics, samples: Dynamics | None, schedules: Array) -> None:
        self._injection = Playback(dynamics, schedules)
        self._samples = Playback(samples, schedules) if samples else None
        by_sample = np.moveaxis(self._samples.signals[:, 0], -1, 1) if self._samples else None
        self.observed = Observed(dynamics.scan.acquisition, self._injection.signals[..., 0], by_sample)

    def gradient(self, K: Array) -> Array:
        """That of trace(K I) by the schedules."""
        by_responses, by_samples = self.observed.gradients(K)
        gradient = self._injection.gradient(by_responses[..., None])
        if self._samples and by_samples is not None:
            gradient += self._samples.gradient(np.moveaxis(by_samples, 1, -1)[:, None])
        return gradient
