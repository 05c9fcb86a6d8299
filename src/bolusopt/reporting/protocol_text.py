"""Protocols as YAML text."""

from importlib import resources

import yaml

from bolusopt.mri.protocol import Protocol


class _Dumper(yaml.SafeDumper):
    """Keys one to a line, lists in brackets, sentences one to a line, and numbers to ten digits."""


_Dumper.add_representer(list, lambda dumper, data: dumper.represent_sequence("tag:yaml.org,2002:seq", data, True))
_Dumper.add_representer(float, lambda dumper, number: dumper.represent_float(float(f"{number:.10g}")))


def as_yaml(protocol: Protocol) -> str:
    data = protocol.to_dict()
    if protocol.doubts:
        data["doubts"] = protocol.doubts  # a tuple, which gets no brackets
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, width=96)


def template() -> str:
    """A commented protocol that runs as it is."""
    return resources.files("bolusopt.reporting").joinpath("template.yaml").read_text(encoding="utf-8")
