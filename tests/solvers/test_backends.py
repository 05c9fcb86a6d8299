import pytest

from bolusopt import Limits, Quadratic, SolverError, maximize
from bolusopt.solvers.conic import backends


@pytest.fixture
def unlicensed():
    pytest.importorskip("mosek")
    if backends.choose("auto")[0] == "mosek":
        pytest.skip("MOSEK is licensed on this machine")


def test_auto_falls_back_to_scs_and_says_why(unlicensed):
    design = maximize(Quadratic([[1, -2], [-2, -1]]), Limits(0, 1))
    assert design.solver == "scs" and "MOSEK has no valid licence" in design.notes[0]


def test_naming_mosek_without_a_licence_is_an_error(unlicensed):
    with pytest.raises(SolverError, match="no valid licence"):
        maximize(Quadratic([[1]]), Limits(0, 1), solver="mosek")


def test_auto_takes_mosek_when_the_trial_solve_works(monkeypatch):
    monkeypatch.setattr(backends, "_mosek_obstacle", lambda: None)
    assert backends.choose("auto")[0] == "mosek"


def test_mosek_knows_every_parameter_that_is_passed_to_it():
    mosek = pytest.importorskip("mosek")
    with mosek.Task() as task:
        for name, value in backends.options("mosek", float("inf"), 1e-9)["mosek_params"].items():
            task.putnadouparam(name, value)
            assert task.getdouparam(getattr(mosek.dparam, name.removeprefix("MSK_DPAR_").lower())) == value


def test_our_problem_and_options_reach_mosek_and_stop_only_at_its_licence(unlicensed, monkeypatch):
    monkeypatch.setattr(backends, "_mosek_obstacle", lambda: None)
    design = maximize(Quadratic([[1, -2], [-2, -1]]), Limits(0, 1), solver="mosek")
    assert "with mosek failed" in design.notes[0] and "License" in design.notes[0]
    assert design.value == 1 and design.bound < 1.01
