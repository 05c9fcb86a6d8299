import json

import numpy as np
import pytest

from bolusopt import Limits, maximize, quadratic_objective
from bolusopt.paper.model import paper_system
from bolusopt.paper.objective import WEIGHT
from bolusopt.paper.problems import solve_relaxation


@pytest.fixture
def f(paper_parameters):
    return quadratic_objective(paper_system(paper_parameters), 30, WEIGHT)


def test_q_from_the_parameters_is_the_authors_q(f, shared):
    theirs = np.array(json.loads((shared / "reference/paper_mri.json").read_text())["Q"])
    assert np.abs(f.Q - theirs).max() <= 1e-12 * theirs.max()


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_both_solvers_give_the_papers_numbers(f, solver):
    l2 = solve_relaxation(f, Limits(-1, 1, l2=4), "sdp", solver)
    l1, rlt = (solve_relaxation(f, Limits(0, 1, 8), method, solver) for method in ("sdp", "rlt"))
    assert (l2["rank"], l2["order"], l2["constraints"], l1["order"], l1["constraints"]) == (1, 30, 31, 31, 497)
    assert l2["proven"] and l2["value"] == pytest.approx(4.348792552e10, rel=1e-8)
    assert l1["rank"] > 1 and not l1["proven"] and l1["bound"] == pytest.approx(1.28875694e10, rel=5e-7)
    assert rlt["value"] / rlt["bound"] == pytest.approx(0.99927, abs=5e-6)


def test_auto_needs_no_conic_solver_for_either_problem(f):
    l2, l1 = maximize(f, Limits(-1, 1, l2=4)), maximize(f, Limits(0, 1, 8))
    assert (l2.method, l1.method, l1.nodes) == ("fixed-point", "ordering", 0) and l2.proven and l1.proven
    assert l2.u[[0, 7, 13, 29]] == pytest.approx([0.6023, 1, 1, 0], abs=1e-4)
    assert l2.value == pytest.approx(4.348792552e10, rel=1e-9) and list(l1.u) == [1] * 8 + [0] * 22
