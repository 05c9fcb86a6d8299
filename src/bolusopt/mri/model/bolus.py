"""The arterial input that a short injection of 1 mL gives."""

from collections.abc import Mapping, Sequence

import numpy as np

from bolusopt.arrays import Array

SHAPE_PARAMETERS = ("amplitude", "gamma", "beta_s", "delay_s")


def gamma_variate(parameters: Mapping[str, float], unknown: Sequence[str], tau: Array) -> Array:
    """amplitude tau^gamma exp(-tau / beta_s) and its derivatives, (1 + p, ...), at `tau` s after the arrival.

    It is zero until tau > 0.
    """
    amplitude, gamma, beta = parameters["amplitude"], parameters["gamma"], parameters["beta_s"]
    arrived = tau > 0
    tau = np.where(arrived, tau, 1.0)
    log_tau = np.log(tau)
    curves = np.zeros((1 + len(unknown), *tau.shape))
    curves[0] = arrived * amplitude * np.exp(gamma * log_tau - tau / beta)
    relative_slopes = {
        "amplitude": lambda: 1 / amplitude,
        "gamma": lambda: log_tau,
        "beta_s": lambda: tau / beta**2,
        "delay_s": lambda: 1 / beta - gamma / tau,
    }
    for block, name in enumerate(unknown, 1):
        if name in relative_slopes:
            curves[block] = curves[0] * relative_slopes[name]()
    return curves
