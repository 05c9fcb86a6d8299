"""The pulses played on the tissue: the signals and their derivatives, and the way back to the flip angles."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.model.dynamics import Dynamics

_PYRUVATE, _LACTATE = 0, 1


class Playback:
    """Several `schedules` (batch, frames or pulses, M) in radians, each played on every column of `dynamics`.

    `signals` is (batch, 1 + p, frames, M, columns). Inside, arrays are (events, 1 + p, M, spins, columns), where a
    spin is one sub-slice under one schedule.
    """

    def __init__(self, dynamics: Dynamics, schedules: Array) -> None:
        scan = dynamics.scan
        self._dynamics, self._acquisition = dynamics, scan.acquisition
        self._b1, self._b1_block = scan.value("b1_scale"), dynamics.block("b1_scale")
        self._vascular, self._vascular_block = scan.value("vascular_fraction"), dynamics.block("vascular_fraction")
        self._crosstalk, self._crosstalk_block = scan.value("crosstalk"), dynamics.block("crosstalk")
        self._profile = np.array(scan.acquisition.slice_profile)
        self._shape = schedules.shape

        by_event = dynamics.timeline.scatter(scan.acquisition.by_pulse(np.moveaxis(schedules, 0, -1)))
        self._nominal = (by_event[..., None] * self._profile).reshape(*by_event.shape[:2], -1, 1)
        self._sin, self._cos = np.sin(self._b1 * self._nominal), np.cos(self._b1 * self._nominal)
        self._states = self._evolve()
        self.signals = self._with_crosstalk(self._by_frame(self._read()))

    def _evolve(self) -> Array:
        """The state just before each event's pulses."""
        dynamics, b1_block = self._dynamics, self._b1_block
        events, n, columns = dynamics.drive.shape
        states = np.empty((events, 1 + len(dynamics.unknown), *self._cos.shape[1:3], columns))
        flat = states.reshape(events, n, -1)
        states[:] = dynamics.drive.reshape(*states.shape[:3], 1, columns)
        destructive = self._acquisition.rf_loss == "pulse"
        kept = self._cos if destructive else np.ones_like(self._cos)
        kept_by_b1 = -self._sin * self._nominal * destructive
        for event in range(events - 1):
            after = states[event] * kept[event]
            if b1_block:
                after[b1_block] += states[event, 0] * kept_by_b1[event]
            flat[event + 1] += dynamics.transitions[event + 1] @ after.reshape(n, -1)
        return states

    def _with_blood(self, states: Array, share: Array | float = 1.0) -> Array:
        """The magnetization that a pulse meets: tissue, and a `share` of the blood that is fresh at every pulse.

        `states` may leave out the derivatives.
        """
        if not (self._vascular or self._vascular_block):
            return states
        arterial = share * self._dynamics.arterial[:, : states.shape[1], None]
        visible = (1 - self._vascular) * states
        visible[:, :, _PYRUVATE] += self._vascular * arterial
        if self._vascular_block and states.shape[1] > 1:
            visible[:, self._vascular_block] -= states[:, 0]
            visible[:, self._vascular_block, _PYRUVATE] += arterial[:, 0]
        return visible

    def _read(self) -> Array:
        """What each event reads under each schedule: (events, 1 + p, M, batch, columns)."""
        read = self._over_slice(self._sin, self._states)
        if self._b1_block:
            read[:, self._b1_block] += self._over_slice(self._cos * self._nominal, self._states[:, :1])[:, 0]
        return read

    def _over_slice(self, factors: Array, states: Array) -> Array:
        """The mean over the sub-slices of `factors` times the magnetization. The blood is the same in all of them."""
        count = len(self._profile)
        factors = factors.reshape(len(factors), 1, factors.shape[1], -1, 1, count) / count
        states = states.reshape(*states.shape[:3], -1, count, states.shape[-1])
        tissue = factors * states if count == 1 else factors @ states
        return self._with_blood(tissue[..., 0, :], factors[:, :, _PYRUVATE].sum(axis=-1))

    def _by_frame(self, read: Array) -> Array:
        """The mean over each frame's pulses."""
        by_pulse = self._dynamics.timeline.gather(read.swapaxes(1, 2))
        by_pulse = by_pulse.reshape(self._acquisition.frames, -1, *by_pulse.shape[1:])
        by_frame = by_pulse[:, 0] if by_pulse.shape[1] == 1 else by_pulse.mean(axis=1)  # one pulse needs no copy
        return by_frame.transpose(3, 2, 0, 1, 4)

    def _with_crosstalk(self, signals: Array) -> Array:
        if self._crosstalk:
            signals[..., _LACTATE, :] += self._crosstalk * signals[..., _PYRUVATE, :]
        if self._crosstalk_block:
            signals[:, self._crosstalk_block, :, _LACTATE] += signals[:, 0, :, _PYRUVATE]
        return signals

    def gradient(self, weights: Array) -> Array:
        """The gradient of sum(weights * signals) by the schedules, for RF loss by pulse: each step above, reversed."""
        sin, cos, states = self._sin, self._cos, self._states
        visible = self._with_blood(states)
        by_read = self._read_weights(weights)
        by_visible = sin[:, None] * by_read
        by_sin = (by_read * visible).sum(axis=(1, 4))
        if self._b1_block:
            by_visible[:, 0] += cos * self._nominal * by_read[:, self._b1_block]
        by_state = (1 - self._vascular) * by_visible
        if self._vascular_block:
            by_state[:, 0] -= by_visible[:, self._vascular_block]
        by_after = self._evolve_back(by_state)
        by_cos = (by_after * states).sum(axis=(1, 4))

        sin, cos, nominal = sin[..., 0], cos[..., 0], self._nominal[..., 0]
        by_nominal = self._b1 * (cos * by_sin - sin * by_cos)
        if self._b1_block:
            angles = self._b1 * nominal
            by_nominal += (cos - angles * sin) * (by_read[:, self._b1_block] * visible[:, 0]).sum(axis=-1)
            by_nominal -= (sin + angles * cos) * (by_after[:, self._b1_block] * states[:, 0]).sum(axis=-1)
        batch, rows, metabolites = self._shape
        by_pulse = self._dynamics.timeline.gather(by_nominal.reshape(len(sin), metabolites, batch, -1) @ self._profile)
        return np.moveaxis(by_pulse.reshape(rows, -1, metabolites, batch).sum(axis=1), -1, 0)

    def _read_weights(self, weights: Array) -> Array:
        weights = weights.copy()
        weights[..., _PYRUVATE, :] += self._crosstalk * weights[..., _LACTATE, :]
        if self._crosstalk_block:
            weights[:, 0, :, _PYRUVATE] += weights[:, self._crosstalk_block, :, _LACTATE]
        by_frame = weights.transpose(2, 3, 1, 0, 4) / (self._acquisition.pulses_per_frame * len(self._profile))
        by_event = self._dynamics.timeline.scatter(self._acquisition.by_pulse(by_frame))
        return np.repeat(by_event.swapaxes(1, 2), len(self._profile), axis=3)

    def _evolve_back(self, by_state: Array) -> Array:
        """The weight of the state just after each event's pulses, given the direct weights of those before them."""
        transitions, b1_block = self._dynamics.transitions, self._b1_block
        events, n = transitions.shape[:2]
        by_after = np.zeros(by_state.shape)
        flat = by_after.reshape(events, n, -1)
        kept_by_b1 = -self._sin * self._nominal
        for event in range(events - 1, 0, -1):
            total = by_state[event] + by_after[event] * self._cos[event]
            if b1_block:
                total[0] += by_after[event, b1_block] * kept_by_b1[event]
            np.matmul(transitions[event].T, total.reshape(n, -1), out=flat[event - 1])
        return by_after
