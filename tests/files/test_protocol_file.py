import json

import numpy as np
import pytest
import yaml
from protocols import protocol, settings
from scipy.io import savemat

from bolusopt import InputError, design_injection, load_protocol

CLEAN = yaml.safe_dump(settings(bolus={"amplitude": 10000}))
FLIPS = np.array([[10, 0], [20, -0.2], [30, 45], [90, 90]])


def load(tmp_path, content):
    (tmp_path / "scan.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_protocol(tmp_path / "scan.yaml")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.upper(),
        CLEAN.replace("10000", "1e4"),
        CLEAN.replace("0.07", "0,07").replace("\n", "\r\n\r\n"),
        CLEAN.replace("frames: 31", "frames: 031"),
        CLEAN.replace("R1P: 0.1", "T1P_s: 10"),
        CLEAN.replace("  ", "\t"),
        "version: 1\nrobust:\n" + CLEAN,
    ],
)
def test_ordinary_forms_read_the_same(tmp_path, content):
    assert load(tmp_path, content).to_dict() == load(tmp_path, CLEAN).to_dict()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("tr_s", "tr_sec"), r"scan.yaml: unknown key acquisition.tr_sec. Did you mean tr_s\?"),
        (CLEAN + "  kpl: 0.1\n", "duplicate key kpl"),
        (CLEAN + "  delay_s: 2\n", "belongs under bolus"),
        (CLEAN + "  kLP:\n", "kinetics.kLP has no value"),
        (CLEAN.replace("10000", "10,000"), "may mean 10000 or 10"),
        (CLEAN + "version: 2\nnews: 1\n", "reads version 1"),
        ("- a list\n", "must hold keys"),
        ("a: [1\n", "not valid YAML"),
        ("[" * 5000, "not a YAML file"),
        ("#" * 300_000, "larger than the limit"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_files_get_one_clear_message(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kinetics": {"kPL": -0.1}}, "kinetics.kPL is -0.1, but must not be negative"),
        ({"kinetics": {"kPL": "nan"}}, "finite number"),
        ({"kinetics": {"kPL": None}}, "kinetics.kPL is missing"),
        ({"kinetics": {"T1P_s": 30}}, "R1P or kinetics.T1P_s: not both"),
        ({"acquisition": {"flip_deg": [10] * 24}}, "24 rows but acquisition.frames is 31"),
        ({"acquisition": {"flip_deg": {"pyruvate": [9] * 31, "lactate": [9] * 30}}}, "30 for lactate"),
        ({"acquisition": {"flip_deg": 0}}, "every flip angle is zero"),
        ({"acquisition": {"flip_deg": 0.26}}, "look like radians.*flip_rad"),
        ({"acquisition": {"flip_deg": None, "flip_rad": 15}}, "more than pi"),
        ({"acquisition": {"flip_deg": "absent.csv"}}, "Cannot read absent.csv"),
        ({"acquisition": {"frames": 10**9}}, "limit of 1001"),
        ({"injection": {"lead_s": 3}}, "whole number of steps"),
        ({"injection": {"lead_s": 4000}}, "limit of 1000"),
        ({"design": {"unknown": ["kTRANS"]}}, "does not list"),
        ({"design": {"unknown": ["kPL", "R1P", "T1P_s"]}}, "twice"),
        ({"design": {"prior_information": [[1, 2], [2, 1]]}}, "indefinite"),
        ({"robust": {"ranges": {"kPL": [0.1, 0.01]}}}, "low end"),
        ({"robust": {"ranges": {"kPL": [0, 1]}, "scenarios": 1000}}, "limit of 64"),
    ],
)
def test_bad_settings_get_one_clear_message(changes, message):
    with pytest.raises(InputError, match=message):
        protocol(**changes)


@pytest.mark.parametrize(
    "variables", [{"flips_pyr": FLIPS[:, 0], "FLIPS_LAC": FLIPS[:, 1:]}, {"flips": FLIPS}, {"flips": FLIPS.T}]
)
def test_matlab_schedules_read_in_either_orientation(tmp_path, variables):
    savemat(tmp_path / "flips.mat", variables)
    given = load(tmp_path, yaml.safe_dump(settings(acquisition={"flip_deg": "flips.mat", "frames": None})))
    assert (given.flip_deg == FLIPS).all()


def test_radians_are_never_taken_for_degrees(tmp_path):
    savemat(tmp_path / "flips.mat", {"flips": np.radians(FLIPS)})
    (tmp_path / "flips.csv").write_text("pyruvate_rad,lactate_rad\n" + "2,2\n" * 4)
    for name, message in (("flips.mat", "look like radians"), ("flips.csv", "header says rad")):
        with pytest.raises(InputError, match=message):
            protocol(acquisition={"flip_deg": tmp_path / name, "frames": 4})
    given = protocol(acquisition={"flip_deg": None, "flip_rad": tmp_path / "flips.mat", "frames": 4})
    assert given.flip_deg == pytest.approx(FLIPS)


def test_a_table_of_curves_gives_its_flip_angles_and_not_its_signals(tmp_path):
    (tmp_path / "scan.csv").write_text("pyruvate,lactate,flip_pyruvate_deg,flip_lactate_deg\n" + "5,6,10,20\n" * 3)
    with pytest.warns(UserWarning, match="pyruvate and lactate were not used"):
        given = protocol(acquisition={"flip_deg": tmp_path / "scan.csv", "frames": 3})
    assert given.flip_deg.tolist() == [[10, 20]] * 3


@pytest.mark.parametrize(("content", "message"), [(b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"), (b"junk", "readable")])
def test_unreadable_matlab_files_say_what_to_do(tmp_path, content, message):
    (tmp_path / "flips.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        protocol(acquisition={"flip_deg": tmp_path / "flips.mat"})


def test_every_example_survives_being_written_out(root):
    examples = [load_protocol(path) for path in sorted((root / "examples").glob("*.yaml"))]
    assert len(examples) >= 3
    for example in examples:
        assert load_protocol(example.to_dict()).to_dict() == example.to_dict()


def test_a_design_saved_in_format_1_opens_whole(root):
    path = root / "tests/files/design_format_1.json"
    saved, given = json.loads(path.read_text()), load_protocol(path)
    for section, keys in saved["protocol"].items():
        assert section == "version" or keys.items() <= given.to_dict()[section].items()
    assert design_injection(given).design.value == pytest.approx(saved["value"], rel=1e-6)
