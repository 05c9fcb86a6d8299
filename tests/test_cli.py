import json
import re
import subprocess
import sys

import pytest

from bolusopt.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def test_init_writes_a_protocol_that_runs_and_never_overwrites(run, tmp_path):
    assert run("init")[0] == 0 and "Proven optimal" in run("design", "protocol.yaml")[1]
    template = (tmp_path / "protocol.yaml").read_text()
    (tmp_path / "protocol.yaml").write_text(
        re.sub(r"# (?=kLP:|prior_sd:|robust:|  ranges:|  objective:)", "", template)
    )
    assert "scenarios" in run("design", "protocol.yaml")[1]
    assert run("init")[0] == 1 and (tmp_path / "protocol.yaml").read_text() != template


def test_json_stands_alone_and_what_is_saved_can_be_read_back(run, root, tmp_path):
    status, printed, errors = run("design", root / "examples/ramped.yaml", "--json", "--out", "out")
    first = json.loads(printed)
    assert (status, errors) == (0, "") and first == json.loads((tmp_path / "out/design.json").read_text())
    assert first.keys() >= {"volumes_ml", "value", "bound", "gap", "proven", "boxcar_value", "sd", "boxcar_sd"}
    again = json.loads(run("evaluate", "out/design.json", "out/pump.csv", "--json")[1])
    assert again["volumes_ml"] == first["volumes_ml"] and again["evaluated"]["share_of_best"] == pytest.approx(1)


def test_the_report_is_self_contained_and_keeps_a_name_as_text(run, root, tmp_path):
    name = "<img src=x onerror=alert(1)>&.yaml"
    (tmp_path / name).write_text((root / "examples/constant.yaml").read_text())
    run("design", name, "--out", "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;img src=x" in page and "<img src=x" not in page and "What the model leaves out" in page
    assert {link[:14] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/png"}


def test_simulate_compares_the_design_with_the_boxcar(run, root, tmp_path):
    result = json.loads(run("simulate", root / "examples/ramped.yaml", "--scans", 20, "--json", "--out", "out")[1])
    design, boxcar = result["injections"]["design"], result["injections"]["boxcar"]
    assert design["sd"]["kPL"] < boxcar["sd"]["kPL"] and (tmp_path / "out/simulation.png").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("design", "absent.yaml"),
        ("design", "."),
        ("design", "protocol.yaml", "--out", "protocol.yaml"),
        ("design", "protocol.yaml", "--solver", "gurobi"),
        ("design", "protocol.yaml", "--time-limit", "nan"),
        ("evaluate", "protocol.yaml", "protocol.yaml"),
        ("simulate", "protocol.yaml", "--scans", "1000000"),
    ],
)
def test_a_failure_is_one_line_on_standard_error(run, arguments):
    run("init")
    status, printed, errors = run(*arguments, "--json")
    assert (status, printed) == (1, "") and errors.startswith("bolusopt: error: ") and errors.count("\n") == 1


def test_a_design_that_draws_nothing_loads_no_heavy_library(root):
    command = [sys.executable, "-X", "importtime", "-m", "bolusopt", "design", root / "examples/ramped.yaml"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imported and not re.search(r"cvxpy|matplotlib|pandas|scipy\.optimize|jinja2", imported)
