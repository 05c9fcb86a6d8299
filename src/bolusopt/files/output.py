"""Writing results so that no file is ever left half written."""

import json
import os
import shutil
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bolusopt.errors import InputError


@dataclass(frozen=True)
class Signed:
    """A file of a kind that users write too. It replaces only a file that starts with the same `signature`."""

    signature: bytes
    body: bytes


Content = str | bytes | Signed


def _as_bytes(content: Content, path: Path) -> bytes:
    if not isinstance(content, Signed):
        return content.encode() if isinstance(content, str) else content
    if path.is_file() and not path.read_bytes().startswith(content.signature):
        raise InputError(f"{path} exists, and bolusopt did not write it. Save to another folder.")
    return content.signature + content.body


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file beside its target first, and move them into place only once all are complete."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            staged[path].write_bytes(_as_bytes(content, path))
            if path.exists():
                shutil.copymode(path, staged[path])
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except OSError as error:
        cause = "a file is where its folder should be" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write {path}: {cause}.") from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def as_json(data: Any) -> str:
    """Strict JSON: arrays become lists, and an infinite number, which JSON cannot hold, becomes null."""
    lenient = json.dumps(data, default=lambda array: array.tolist())
    return json.dumps(json.loads(lenient, parse_constant=lambda _: None), indent=2) + "\n"
