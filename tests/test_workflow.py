import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def built(root, tmp_path_factory):
    """A copy of the workflow, run once from nothing. It and the interpreter lie in folders with a space."""
    pytest.importorskip("snakemake")
    folder = tmp_path_factory.mktemp("a workflow")
    environment = tmp_path_factory.mktemp("an environment") / "link"
    environment.symlink_to(sys.prefix)
    python = environment / Path(sys.executable).relative_to(sys.prefix)
    for name in ("config", "examples", "scripts", "src", "workflow"):
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(root / name, folder)
    status, log = snakemake(folder, python=python)
    assert status == 0, log
    return folder


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


def snakemake(folder, *arguments, python=sys.executable):
    command = [python, "-m", "snakemake", "--cores", "4", *arguments]
    done = subprocess.run(command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout


def pending(folder, *arguments):
    return set(re.findall(r"^(?:local)?rule (\w+):", snakemake(folder, "--dry-run", *arguments)[1], re.M)) - {"all"}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_default_run_reproduces_the_paper_and_the_committed_summary(built, root):
    summary = json.loads((built / "results/reproduction.json").read_text())
    assert [row["verdict"] for row in summary["checks"]] == ["match"] * 8 and summary["boxcar_proven_optimal"]
    assert summary["l1_optimum"] == pytest.approx(1.272351147e10, rel=1e-9)
    assert (built / "results/reproduction.md").read_text() == (root / "results/reproduction.md").read_text()
    assert pending(built) == set()


def test_a_parameter_reruns_exactly_what_depends_on_it(built):
    assert pending(built, "--config", "l2=3") == {"l2_sdp", "figure1", "table2", "compare", "check"}


def test_code_and_flip_files_rerun_exactly_what_depends_on_them(copy):
    edit(copy / "src/bolusopt/paper/proof.py", "256", "300")
    edit(copy / "examples/ramped_flips.csv", "90.00,90.00", "80,80")
    assert pending(copy) == {"proof", "compare", "check", "protocol_report"}


def test_a_mismatch_fails_the_run_and_leaves_the_table_to_read(copy):
    edit(copy / "config/printed.yaml", "1.2888e+10", "1.2889e+10")
    status, log = snakemake(copy)
    assert status != 0 and "l1_bound is 1.28876e10, not 1.2889e10" in log
    assert "MISMATCH" in (copy / "results/reproduction.md").read_text()


def test_changed_parameters_run_and_say_that_the_comparison_does_not_apply(copy):
    status, log = snakemake(copy, "check", "--config", "l1=7.5", "solver=clarabel")
    summary = json.loads((copy / "results/reproduction.json").read_text())
    assert status == 0 and "does not apply" in log and summary["solver"] == "clarabel"


def test_bad_config_is_refused_without_a_traceback(built):
    status, log = snakemake(built, "--config", "kPL=-1")
    assert status != 0 and "config.kPL" in log and "Traceback" not in log


def test_the_same_numbers_in_other_spellings_rerun_nothing(copy):
    edit(copy / "config/config.yaml", "kPL: 0.07", "kPL: 7e-2")
    (copy / "mine.yaml").write_text("horizon: 030\nl1: 3\n")
    nested = "printed={seconds: {l1: 551e-2}}"
    status, log = snakemake(copy, "--dry-run", "--configfile", "mine.yaml", "--config", "l1=8.0", nested)
    assert status == 0 and "Nothing to be done" in log


def test_another_directory_takes_the_results_and_may_hold_protocols(built, tmp_path):
    shutil.copy(built / "examples/constant.yaml", tmp_path / "mine.yaml")
    (tmp_path / "more.yaml").write_text("protocols: {2024: mine.yaml}\n")
    targets = ["results/protocols/2024/report.html", "results/studies/criteria/1-of-1000.json"]
    status, log = snakemake(built, *targets, "--directory", tmp_path, "--configfile", tmp_path / "more.yaml")
    assert status == 0, log
    assert all((tmp_path / target).exists() and not (built / target).exists() for target in targets)


def test_the_workflow_designs_flip_angles_when_asked(built, tmp_path):
    status, log = snakemake(built, "results/protocols/constant/report.html", "-d", tmp_path, "--config", "vary=flips")
    assert status == 0 and (tmp_path / "results/protocols/constant/flips.csv").exists(), log
