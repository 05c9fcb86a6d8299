import ast
import itertools
from pathlib import Path

import numpy as np
import pytest

from bolusopt import Limits, maximize, quadratic_objective
from bolusopt.paper import proof
from bolusopt.paper.model import paper_system
from bolusopt.paper.objective import WEIGHT


def objective(parameters):
    return quadratic_objective(paper_system(parameters), parameters["horizon"], WEIGHT)


def test_listing_every_vertex_confirms_the_proof(paper_parameters):
    Q, result = objective(paper_parameters).Q, proof.check_boxcar(paper_parameters)
    halves = [
        [np.array([np.isin(range(30), s) for s in itertools.combinations(steps, k)], dtype=float) for k in range(9)]
        for steps in (range(15), range(15, 30))
    ]
    leaders, count = [], 0
    for i, j in itertools.product(range(9), repeat=2):
        if i + j <= 8:
            early, late = halves[0][i], halves[1][j]
            values = 2 * early @ Q @ late.T + (early @ Q * early).sum(axis=1)[:, None] + (late @ Q * late).sum(axis=1)
            leaders += list(np.sort(values, axis=None)[-2:])
            count += values.size * (i + j == 8)
    assert count == 5_852_925 and result["proven"]
    assert sorted(leaders)[-2:] == pytest.approx([1.272167463e10, result["value"]], rel=1e-9)
    assert result["value"] == pytest.approx(Q[:8, :8].sum(), rel=1e-12)
    assert result["least_margin"] == pytest.approx(9.7e-6, rel=0.01)


def test_the_checker_rejects_a_case_where_the_boxcar_is_not_optimal(paper_parameters):
    # Pyruvate lingers and lactate is read at once, so late steps cancel early ones in the sensitivity.
    changed = paper_parameters | {"kPL": 0.6, "R1P": 0.01, "R1L": 2, "flip_pyruvate_deg": 0.1, "beta_s": 0.5, "l1": 12}
    f = objective(changed)
    assert maximize(f, Limits(0, 1, 12)).value > 1.01 * f(np.arange(30) < 12)
    assert not proof.check_boxcar(changed)["proven"]


def test_overlapping_balls_prove_nothing():
    close = [[proof.arb("2 +/- 0.6"), proof.arb(1)], [proof.arb(1), proof.arb("1.5")]]
    assert proof.least_margin(close, 1) is None
    close[0][0] = proof.arb("2 +/- 0.4")
    assert proof.least_margin(close, 1) > 0


def test_a_budget_of_part_of_a_step_is_not_claimed(paper_parameters):
    assert "whole number" in proof.check_boxcar(paper_parameters | {"l1": 7.5})["reason"]


def test_the_checker_shares_no_code_with_the_solver():
    nodes = list(ast.walk(ast.parse(Path(proof.__file__).read_text())))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported == {"collections.abc", "fractions", "typing", "flint"}
    assert not any(isinstance(node, ast.Import) for node in nodes)
