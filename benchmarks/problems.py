"""The benchmark's problems: the paper's 60 s scan, on ever finer grids."""

from pathlib import Path

import numpy as np

from bolusopt import Quadratic, load_protocol
from bolusopt.mri.model.forward import injection_sensitivities
from bolusopt.mri.protocol import Protocol

ROOT = Path(__file__).resolve().parents[1]
_PARAMETERS = load_protocol(ROOT / "examples/paper.yaml").parameters


def objective(steps: int, flips: str = "constant") -> Quadratic:
    """The information on kPL. Constant flips lose as much per second as the same angles do every 2 s."""
    parameters = dict(_PARAMETERS)
    if flips == "ramped":
        angles = np.arctan2(1, np.sqrt(np.arange(steps, -1, -1)))[:, None] * np.ones(2)
    else:
        pair = np.radians({"constant": (15, 15), "multiband": (5, 40)}[flips])
        angles = np.tile(np.arccos(np.cos(pair) ** (30 / steps)), (steps + 1, 1))
    if flips == "multiband":
        parameters |= {"R1P": 1 / 30, "R1L": 1 / 25}
    protocol = Protocol(60 / steps, np.degrees(angles), parameters, 1, 1, unknown=("kPL",))
    return injection_sensitivities(protocol).quadratic(np.ones((1, 1)))
