"""The paper's five-state model of an infusion: equation (12)."""

from collections.abc import Mapping

import numpy as np

from bolusopt.mri.model.forward import tissue_system
from bolusopt.systems.linear import LinearSystem

UNKNOWN = ("kTRANS", "kPL")


def paper_system(parameters: Mapping[str, float]) -> LinearSystem:
    """Three states make the arterial input A0 k^2 exp(-k dt / beta) of equation (10), and two are the tissue."""
    flips = np.radians([parameters["flip_pyruvate_deg"], parameters["flip_lactate_deg"]])
    tissue = tissue_system(parameters, flips, parameters["dt_s"], "rate", UNKNOWN)
    e = np.exp(-parameters["dt_s"] / parameters["beta_s"])
    arterial = parameters["A0"] * np.array([[e, e**2, 0]])
    A, dA = np.zeros((5, 5)), np.zeros((len(UNKNOWN), 5, 5))
    A[:3, :3] = [[3 * e, -3 * e**2, e**3], [1, 0, 0], [0, 1, 0]]
    A[3:, :3], dA[:, 3:, :3] = tissue.B @ arterial, tissue.dB @ arterial
    A[3:, 3:], dA[:, 3:, 3:] = tissue.A, tissue.dA
    C = np.hstack([np.zeros((2, 3)), tissue.C])
    return LinearSystem(A, np.eye(5, 1), C, dA=dA, noise_cov=parameters["noise_sd"] ** 2 * np.eye(2))
