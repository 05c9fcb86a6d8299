"""Protocols for tests, and the model written out step by step."""

import numpy as np
from scan_oracle import scan_signals
from scipy.integrate import solve_ivp

from bolusopt import load_protocol


def settings(**changes):
    """The paper's protocol as a mapping, with keys of its sections replaced, or removed by None."""
    data = {
        "acquisition": {"tr_s": 2, "frames": 31, "flip_deg": 15, "rf_loss": "rate"},
        "kinetics": {"kPL": 0.07, "kTRANS": 0.055, "R1P": 0.1, "R1L": 0.1},
        "bolus": {"amplitude": 2500, "beta_s": 3.4658},
        "injection": {"max_rate_ml_s": 0.5, "max_volume_ml": 8},
        "design": {"criterion": "information"},
    }
    for section, keys in changes.items():
        data[section] = {key: value for key, value in (data.get(section, {}) | keys).items() if value is not None}
    return data


def protocol(**changes):
    return load_protocol(settings(**changes))


def literal_signals(p, volumes):
    """The documented equations, integrated numerically over each step."""
    v, x, read = p.parameters, np.zeros(2), []
    for n, flips in enumerate(np.vstack([np.zeros((p.lead_steps, 2)), np.radians(p.flip_deg) * v["b1_scale"]])):
        read.append(np.sin(flips) * x)
        aif = 0.0
        for k, volume in enumerate(volumes):
            tau = max(0, (n - k) * p.tr_s - v["delay_s"])
            left = np.exp(-k * p.tr_s / p.syringe_T1_s) if p.syringe_T1_s else 1
            aif += volume * left * v["amplitude"] * tau ** v["gamma"] * np.exp(-tau / v["beta_s"])
        loss = (1 - np.cos(flips)) / p.tr_s if p.rf_loss == "rate" else np.zeros(2)

        def slope(_, x, aif=aif, loss=loss):
            converted = v["kPL"] * x[0] - v["kLP"] * x[1]
            return np.array([v["kTRANS"] * aif - converted - v["R1P"] * x[0], converted - v["R1L"] * x[1]]) - loss * x

        x = x * np.cos(flips) if p.rf_loss == "pulse" else x
        x = solve_ivp(slope, (0, p.tr_s), x, "DOP853", rtol=1e-11, atol=1e-9).y[:, -1]
    return np.array(read)[p.lead_steps :]


def every_effect(**changes):
    """A short scan in continuous time, with all four metabolites and every effect of the model on at once."""
    sections = {
        "acquisition": {
            "tr_s": None,
            "frames": None,
            "times_s": [0, 2.5, 5.1, 8, 12.3, 15, 19.7, 26],
            "flip_deg": {
                "pyruvate": list(np.linspace(4, 40, 24)),
                "lactate": [0, -0.2, 20, 30, 40, 50, 70, 90],
                "bicarbonate": 35,
                "alanine": 15,
            },
            "rf_loss": "pulse",
            "offset_s": {"pyruvate": 0.1, "lactate": 0.75, "alanine": 1.3},
            "pulses_per_frame": 3,
            "pulse_spacing_s": 0.3,
            "slice_profile": [1, 0.8, 0.3, -0.02],
            "b1_scale": 0.9,
            "crosstalk": 0.015,
        },
        "kinetics": {"kLP": 0.01, "R1L": 0.04, "kPB": 0.02, "R1B": 0.07, "kPA": 0.01, "R1A": 0.04}
        | {"vascular_fraction": 0.15},
        "bolus": {"gamma": 0.7, "delay_s": 2.23, "sampling": "continuous"},
        "injection": {"syringe_T1_s": 40, "lead_s": 3.4, "step_s": 1.7},
    }
    return protocol(**{name: sections.get(name, {}) | changes.get(name, {}) for name in {*sections, *changes}})


def changed(given, **sections):
    """`given` with keys of its sections replaced."""
    data = given.to_dict()
    return load_protocol(data | {name: data.get(name, {}) | keys for name, keys in sections.items()})


def by_the_oracle(scan, volumes):
    acquisition, pump = scan.acquisition, scan.pump
    return scan_signals(
        acquisition.times_s,
        dict(zip(acquisition.metabolites, acquisition.flip_deg.T, strict=True)),
        [(start, pump.step_s, ml / pump.step_s) for start, ml in zip(pump.edges_s, volumes, strict=False)],
        offset_s=acquisition.offset_s,
        pulses_per_frame=acquisition.pulses_per_frame,
        pulse_spacing_s=acquisition.pulse_spacing_s,
        slice_profile=acquisition.slice_profile,
        syringe_T1_s=pump.syringe_T1_s,
        origin_s=-pump.lead_s,
        **scan.parameters,
    )
