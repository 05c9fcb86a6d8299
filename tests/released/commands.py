"""A user's command lines, with every option of the first release."""

from pathlib import Path

FILES = Path(__file__).parent / "files"

_SOLVE = "--time-limit 30 --solver auto --seed 1"
_READ = "--tr-s 2 --flips 10 25 --flip-unit deg"
COMMANDS = {
    "design": f"design design.json {_SOLVE}",
    "robust": "design protocol.yaml",
    "evaluate": f"evaluate design.json pump.csv {_SOLVE}",
    "simulate": f"simulate design.json --scans 5 {_SOLVE}",
    "fit": f"fit scan.csv {_READ} --rate-ml-s 0.25 --volume-ml 2.5 --start-s 0 --syringe-t1-s 900",
    "short": f"fit scan.csv {_READ} --rate 0.25 --volume 2.5 --start 0 --hold T1L_s=25 --free gamma",
    "mask": "fit scan.mat --mask kidney",
    "threshold": "fit scan.mat --threshold 0.5",
}


def keys(data, depth=3):
    """The paths of the keys in a JSON value, less those named after what a fit estimates."""
    if isinstance(data, list):
        return keys(data[0], depth) if data else set()
    if not isinstance(data, dict) or not depth:
        return set()
    by_parameter = {"held", "robust", "versions"}
    below = {f"{key}.{rest}" for key in data.keys() - by_parameter for rest in keys(data[key], depth - 1)}
    return set(data) | below
