"""Variations on a protocol file."""

from collections.abc import Mapping
from typing import Any

from bolusopt.files.protocol.loading import load_protocol
from bolusopt.mri.protocol import Protocol


def varied(protocol: Protocol, **sections: Mapping[str, Any]) -> Protocol:
    """`protocol` with some keys of some sections replaced, and checked again."""
    data = protocol.to_dict()
    return load_protocol(data | {name: data[name] | dict(keys) for name, keys in sections.items()})


def syringe_label(syringe_T1_s: float | None) -> str:
    return f"syringe T1 {syringe_T1_s:g} s" if syringe_T1_s else "no syringe decay"
