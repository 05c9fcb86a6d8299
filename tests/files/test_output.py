import errno
from pathlib import Path

import pytest

from bolusopt import InputError
from bolusopt.files.output import write_files


def test_a_full_disk_leaves_every_old_file_as_it_was(tmp_path, monkeypatch):
    write_files({tmp_path / "a": "old a", tmp_path / "b": "old b"})
    real = Path.write_bytes

    def fill_up(path, data):
        real(path, data[:3])
        if data == b"new b":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match="No space left"):
        write_files({tmp_path / "a": "new a", tmp_path / "b": "new b"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old a", "b": "old b"}


def test_a_file_in_place_of_the_folder_is_a_clear_error(tmp_path):
    (tmp_path / "taken").write_text("mine")
    for path in ("taken/a", "taken/deeper/a"):
        with pytest.raises(InputError, match="Cannot write"):
            write_files({tmp_path / path: "x"})
    assert (tmp_path / "taken").read_text() == "mine"
