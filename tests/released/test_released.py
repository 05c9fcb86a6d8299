"""What worked with the first release still does. The files, and the record, were written by that release."""

import json
import re

import numpy as np
import pytest
from released import program
from released.commands import COMMANDS, FILES, keys

import bolusopt
from bolusopt.cli.main import main

RECORD = json.loads((FILES / "record.json").read_text())


def test_every_public_name_is_still_there():
    assert set(RECORD["names"]) <= set(bolusopt.__all__)


def test_a_users_program_gives_the_same_numbers(tmp_path):
    numbers = program.run(tmp_path)
    for name, expected in RECORD["program"].items():
        assert np.array(numbers[name]) == pytest.approx(np.array(expected), rel=1e-6, abs=1e-12), name


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_options_json_keys_and_files(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(FILES)
    assert main([*COMMANDS[name].split(), "--json", "--out", str(tmp_path)]) == 0
    printed, expected = json.loads(capsys.readouterr().out), RECORD["commands"][name]
    assert set(expected["keys"]) <= keys(printed)
    assert set(expected["files"]) <= {path.name for path in tmp_path.iterdir()}
    if expected["value"] is not None:
        assert printed["value"] == pytest.approx(expected["value"], rel=1e-6)


def test_every_rule_keeps_its_name(root):
    sources = [root / "Snakefile", *(root / "workflow/rules").glob("*.smk")]
    rules = {name for path in sources for name in re.findall(r"^rule (\w+):", path.read_text(), re.M)}
    assert set(RECORD["rules"]) <= rules
