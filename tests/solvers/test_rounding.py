"""Far bounds, unequal bounds and tiny inputs, checked in exact arithmetic."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import exact_value, random_system

from bolusopt import Design, InputError, Limits, LinearSystem, Quadratic, criterion_objective, maximize

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("far", [1e6, 1e14, 1e20])
def test_a_far_lower_bound_does_not_prove_the_second_best_vertex(far):
    design = maximize(Quadratic(np.diag([0, 1]), [1, -0.45]), Limits([-far, 0], 1))
    assert design.bound >= 2.1
    assert design.value == pytest.approx(2.1) if design.proven else "rounding" in design.notes[-1]


@settings(max_examples=40)
@given(seeds, st.integers(1, 4), st.sampled_from(["far", "unequal", "tiny", "shifted"]), st.booleans())
def test_no_corner_beats_the_bound_in_exact_arithmetic(seed, size, kind, convex):
    random = np.random.default_rng(seed)
    scales = 10.0 ** random.integers(-18, 19, size)
    lower, upper = {
        "far": (-np.maximum(scales, 1), np.ones(size)),
        "unequal": (np.zeros(size), scales),
        "tiny": (np.full(size, -1e-40), np.full(size, 3e-40)),
        "shifted": (np.full(size, 1e9), np.full(size, 1e9 + 1)),
    }[kind]
    G = random.standard_normal((size, size)) * (random.random(size) < 0.7)
    Q = G.T @ G if convex else G + G.T
    centre = lower * (kind == "shifted")
    f = Quadratic(Q, random.standard_normal(size) * (upper - lower).min() - Q @ centre, centre @ Q @ centre)
    design = maximize(f, Limits(lower, upper), solver="clarabel")
    best = max(exact_value(f, corner) for corner in itertools.product(*zip(lower, upper, strict=True)))
    assert (lower <= design.u).all() and (design.u <= upper).all()
    assert best <= design.bound < math.inf
    if design.proven:
        assert exact_value(f, design.u) >= best - abs(best) * Fraction(2, 10**6)


@pytest.mark.parametrize("most", [1e-15, 1e-40])
def test_a_tiny_input_beside_a_prior_has_its_true_variance(most):
    system = LinearSystem([[0]], [[1]], [[1]], dB=[[[1]], [[0]]])
    design = maximize(criterion_objective(system, 2, "variance", target=0, prior=np.diag([0, 1])), Limits(0, most))
    assert design.proven and design.value == pytest.approx(2 * most**2, rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", ["variance", "D", "A", "E"])
@pytest.mark.parametrize("most", [1e-30, 1e-15, 1e15])
def test_every_criterion_keeps_its_digits_when_the_prior_is_of_another_size(kind, most):
    # The Fisher matrix is diag(|u|^2, 1).
    system = LinearSystem([[0]], [[1]], [[1]], dB=[[[1]], [[0]]])
    criterion = criterion_objective(system, 2, kind, target=0, nominal=[1, 1], prior=np.diag([0, 1]))
    x = 2 * most**2
    best = {"variance": x, "D": math.sqrt(x), "A": 2 / (1 / x + 1), "E": min(x, 1)}[kind]
    design = maximize(criterion, Limits(0, most))
    assert design.value == pytest.approx(best, rel=1e-9, abs=0) and design.bound >= best * (1 - 1e-14)


@pytest.mark.parametrize("kind", ["variance", "D", "A", "E"])
def test_a_design_scales_with_its_limits(kind):
    full = random_system(np.random.default_rng(3), m=1)
    system = LinearSystem(full.A, full.B, full.C, dA=full.dA, dB=full.dB)
    criterion = criterion_objective(system, 5, kind, target=0, nominal=[1, 2])
    plain, tiny = (maximize(criterion, Limits(0, most, 2 * most)) for most in (1, 1e-30))
    assert tiny.value * 1e60 == pytest.approx(plain.value, rel=1e-6)
    assert tiny.bound * 1e60 >= plain.value and tiny.gap == pytest.approx(plain.gap, abs=1e-3)


@pytest.mark.parametrize("most", [1e-90, 1e-200])
def test_an_input_too_small_to_compute_with_is_refused(most):
    system = LinearSystem([[0]], [[1]], [[1]], dB=[[[1]], [[0]]])
    with pytest.raises(InputError, match="underflow"):
        maximize(criterion_objective(system, 2, "variance", target=0, prior=np.diag([0, 1])), Limits(0, most))


@pytest.mark.parametrize(
    ("value", "bound"), [(2.0, 1.0), (1.0, 1 - 1e-7), (-1.0, -1.1), (0.0, -1e-30), (1.0, math.nan)]
)
def test_a_bound_below_the_value_is_never_a_proof(value, bound):
    design = Design(np.ones(1), value, bound, "mine")
    assert not design.proven and design.efficiency == 0 and "below the value" in design.notes[0]
    assert replace(design, value=value / 2).bound == math.inf


def test_a_bound_below_the_value_by_rounding_is_raised_to_it():
    design = Design(np.ones(1), 1.0, 1 - 1e-15, "mine")
    assert design.proven and design.bound == 1 and not design.notes
