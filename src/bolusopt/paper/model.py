"""The paper's five-state model of an infusion: equation (12)."""

from collections.abc import Mapping

import numpy as np

from bolusopt.mri.model.kinetics import ARTERIAL, TISSUE, rate_matrices
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.systems.discretize import zero_order_hold
from bolusopt.systems.linear import LinearSystem

UNKNOWN = ("kTRANS", "kPL")


def _tissue(parameters: Mapping[str, float]) -> LinearSystem:
    """Equations (9) and (11): from the arterial input to the signals, with RF loss as a rate."""
    flips = np.radians([parameters["flip_pyruvate_deg"], parameters["flip_lactate_deg"]])
    rows = rate_matrices(parameters, ALWAYS_ACQUIRED, UNKNOWN)[:, TISSUE]
    exchange, uptake = rows[..., TISSUE], rows[..., [ARTERIAL]]
    rf_loss = np.diag(1 - np.cos(flips)) / parameters["dt_s"]
    A, B, dA, dB = zero_order_hold(exchange[0] - rf_loss, uptake[0], exchange[1:], uptake[1:], parameters["dt_s"])
    return LinearSystem(A, B, np.diag(np.sin(flips)), dA=dA, dB=dB)


def paper_system(parameters: Mapping[str, float]) -> LinearSystem:
    """Three states make the arterial input A0 k^2 exp(-k dt / beta) of equation (10), and two are the tissue."""
    tissue = _tissue(parameters)
    e = np.exp(-parameters["dt_s"] / parameters["beta_s"])
    arterial = parameters["A0"] * np.array([[e, e**2, 0]])
    A, dA = np.zeros((5, 5)), np.zeros((len(UNKNOWN), 5, 5))
    A[:3, :3] = [[3 * e, -3 * e**2, e**3], [1, 0, 0], [0, 1, 0]]
    A[3:, :3], dA[:, 3:, :3] = tissue.B @ arterial, tissue.dB @ arterial
    A[3:, 3:], dA[:, 3:, 3:] = tissue.A, tissue.dA
    C = np.hstack([np.zeros((2, 3)), tissue.C])
    return LinearSystem(A, np.eye(5, 1), C, dA=dA, noise_cov=parameters["noise_sd"] ** 2 * np.eye(2))
