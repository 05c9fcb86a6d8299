"""Print each requirement of pyproject.toml that has a floor, pinned to that floor, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if floor := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
