"""The scan model and the commands on top of it."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import ROOT, Row, as_long, command, in_turns, python, timed

from bolusopt import load_protocol
from bolusopt.mri.model.forward import respond
from bolusopt.studies.variations import varied

FIRST_RELEASE = "ac2c8db"
FIRST_EXAMPLES = ("constant", "multiband", "paper", "ramped", "robust", "split")


def against_first_release() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "src"], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as sources:
            sources.extractall(scratch, filter="data")
        for name in FIRST_EXAMPLES:
            design = partial(command, "design", f"examples/{name}.yaml")
            ours, theirs = in_turns(design(), design(source=Path(scratch) / "src"))
            yield as_long(f"`design {name}.yaml`", ours, f"commit {FIRST_RELEASE}", theirs)


def commands() -> Iterator[Row]:
    """The peer is the least that a program can take if it uses SciPy."""
    design, fit, least = in_turns(
        command("design", "examples/brain.yaml"),
        command("fit", "examples/pilot_scan.csv", "--rate", 0.25, "--volume", 2.5, "--start", 0),
        partial(python, "-c", "import scipy.linalg"),
    )
    yield as_long("`design brain.yaml`", design, "importing scipy.linalg", least)
    yield as_long("`fit pilot_scan.csv`", fit, "importing scipy.linalg", least)


def model_cost() -> Iterator[Row]:
    """Ten times the pulses, or the sub-slices, with everything else as in the spectroscopic example."""
    base = load_protocol(ROOT / "examples/spectroscopic.yaml")

    def seconds(pulses: int, sub_slices: int) -> float:
        train = {"pulses_per_frame": pulses, "pulse_spacing_s": base.tr_s / pulses, "flip_deg": 2}
        protocol = varied(base, acquisition=train | {"slice_profile": np.linspace(1, 0, sub_slices)})
        return timed(partial(respond, protocol.scan, protocol.unknown))[0]

    small = seconds(8, 20)
    yield as_long("the model, 80 pulses a frame", seconds(80, 20), "8 pulses", small)
    yield as_long("the model, 200 sub-slices", seconds(8, 200), "20 sub-slices", small)


GROUPS = (against_first_release, commands, model_cost)
