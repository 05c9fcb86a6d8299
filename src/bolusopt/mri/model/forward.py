"""The forward model, from injected mL to pyruvate and lactate signals. Design, simulation and fit share it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bolusopt.arrays import Array
from bolusopt.mri.model.parameters import RATE_OF, stored_as
from bolusopt.mri.protocol import Protocol
from bolusopt.systems.discretize import zero_order_hold
from bolusopt.systems.linear import LinearSystem
from bolusopt.systems.sensitivities import Sensitivities

# The tissue model is linear in its rates: d/dt (P, L) = sum of rate * pattern @ (P, L, AIF).
_PATTERNS = {
    "kPL": [[-1, 0, 0], [1, 0, 0]],
    "kLP": [[0, 1, 0], [0, -1, 0]],
    "R1P": [[-1, 0, 0], [0, 0, 0]],
    "R1L": [[0, 0, 0], [0, -1, 0]],
    "kTRANS": [[0, 0, 1], [0, 0, 0]],
}


def tissue_system(
    rates: Mapping[str, float], flips_rad: Array, dt: float, rf_loss: str, unknown: Sequence[str]
) -> LinearSystem:
    """Equations (9) and (11): from the arterial input to the signals, with derivatives by `unknown`.

    `flips_rad` is (steps + 1, 2), or (2) for a time-invariant system.
    """
    M = np.tensordot([rates.get(name, 0.0) for name in _PATTERNS], np.array(list(_PATTERNS.values())), 1)
    dM = np.zeros((len(unknown), 2, 3))
    d_angles = np.zeros((len(unknown), *flips_rad.shape))
    for i, name in enumerate(unknown):
        if (rate := stored_as(name)) in _PATTERNS:
            dM[i] = np.multiply(_PATTERNS[rate], -(rates[rate] ** 2) if name in RATE_OF else 1.0)
        elif name == "b1_scale":
            d_angles[i] = flips_rad
    angles = flips_rad * rates.get("b1_scale", 1.0)
    read, d_read = np.sin(angles), np.cos(angles) * d_angles
    kept, d_kept = np.cos(angles), -np.sin(angles) * d_angles
    time_axis: tuple[slice | None, ...] = (slice(None),)
    if flips_rad.ndim == 2:  # the last pulse is followed by no step
        kept, d_kept, time_axis = kept[:-1], d_kept[:, :-1], (slice(None), None)
    kept, d_kept, identity = kept[..., None, :], d_kept[..., None, :], np.eye(2)

    if rf_loss == "rate":
        F, dF = M[:, :2] - identity * (1 - kept) / dt, dM[..., :2][time_axis] + identity * d_kept / dt
        A, B, dA, dB = zero_order_hold(F, M[:, 2:], dF, dM[..., 2:], dt)
    else:
        A, B, dA, dB = zero_order_hold(M[:, :2], M[:, 2:], dM[..., :2], dM[..., 2:], dt)
        A, dA = A * kept, dA[time_axis] * kept + A * d_kept
    return LinearSystem(A, B, read[..., None] * identity, dA=dA, dB=dB, dC=d_read[..., None] * identity)


def _bolus(protocol: Protocol, unknown: Sequence[str]) -> Array:
    """The arterial input (1 + p, steps) after 1 mL in step 0, and its derivatives. It is zero until tau > 0."""
    amplitude, gamma, beta, delay = (protocol.value(name) for name in ("amplitude", "gamma", "beta_s", "delay_s"))
    tau = np.arange(protocol.steps) * protocol.tr_s - delay
    arrived = tau > 1e-12 * protocol.tr_s
    tau = np.where(arrived, tau, 1.0)
    curve = arrived * amplitude * np.exp(gamma * np.log(tau) - tau / beta)
    relative = {
        "amplitude": 1 / amplitude,
        "gamma": np.log(tau),
        "beta_s": tau / beta**2,
        "delay_s": 1 / beta - gamma / tau,
    }
    return np.array([curve, *(curve * relative.get(name, 0.0) for name in unknown)])


def respond(protocol: Protocol, unknown: Sequence[str], volumes: Array | None = None) -> Array:
    """The signals and their derivatives by `unknown`: (1 + p, frames, 2, columns).

    There is one column for each column of `volumes` (steps, columns), or else for 1 mL in each step.
    """
    steps, lead = protocol.steps, protocol.lead_steps
    flips = np.vstack([np.zeros((lead, 2)), np.radians(protocol.flip_deg)])
    system = tissue_system(protocol.parameters, flips, protocol.tr_s, protocol.rf_loss, unknown)
    padded = np.hstack([np.zeros((1 + len(unknown), steps - 1)), _bolus(protocol, unknown)])
    arterial = sliding_window_view(padded, steps, axis=1)[..., ::-1].swapaxes(0, 1)  # [n, :, k] is bolus[n - k]
    left = np.exp(-np.arange(steps) * protocol.tr_s / (protocol.syringe_T1_s or np.inf))
    inputs = arterial * left if volumes is None else arterial @ (left[:, None] * volumes)
    return system.respond(inputs, np.zeros(inputs.shape[-1]))[:, lead:]


def signals(protocol: Protocol, volumes: Array) -> Array:
    """The noise-free signals (frames, 2) of one injection."""
    return respond(protocol, (), volumes[:, None])[0, ..., 0]


def injection_sensitivities(protocol: Protocol) -> Sensitivities:
    """The map from the volumes to the derivatives by the protocol's unknowns, in units of the noise."""
    G = respond(protocol, protocol.unknown)[1:] / np.array(protocol.noise_sd)[:, None]
    G = G.reshape(len(G), -1, protocol.steps)
    return Sensitivities(G, np.zeros(G.shape[:2]))
