import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracles import assert_certified, dense_inputs, values

from bolusopt import Limits, Quadratic, maximize


@settings(max_examples=80)
@example(6, 6, False, True, None)
@given(st.integers(0, 2**32 - 1), st.integers(2, 7), st.booleans(), st.booleans(), st.sampled_from([None, 0]))
def test_certificate_holds_for_sparse_indefinite_and_reducible_problems(seed, size, linear, raised, time_limit):
    random = np.random.default_rng(seed)
    Q = random.random((size, size)) * (random.random((size, size)) < 0.6)
    f = Quadratic(Q, linear * random.random(size), 1.0)
    upper = random.uniform(0.3, 2, size) * (random.random(size) < 0.9)
    lower = 0.25 * upper * random.random(size) if raised else -upper
    l2 = np.linalg.norm(upper) * random.uniform(0.3, 0.99)
    design = maximize(f, Limits(lower, upper, l2=l2), time_limit=time_limit)
    second = maximize(f, Limits(lower, upper, l2=l2), method="sdp", solver="clarabel")
    inputs = dense_inputs(random, size, -upper, upper, l2=l2 or 1, count=2000)
    best = values(f, inputs[(inputs >= lower).all(axis=1)]).max(initial=second.value)
    assert_certified(design, f, best, lower, upper, l2=l2)
    assert second.proven and (design.proven or time_limit == 0)


def test_without_amplitude_limits_the_optimum_is_the_top_eigenvalue():
    Q = np.random.default_rng(0).random((300, 300))
    design = maximize(Quadratic(Q), Limits(l2=2))
    assert design.method == "fixed-point" and design.proven
    assert design.value == pytest.approx(4 * np.linalg.eigvalsh((Q + Q.T) / 2)[-1], rel=1e-9)


def test_a_stalled_iteration_hands_over_to_the_relaxation():
    design = maximize(Quadratic(np.diag([1, 0.9999])), Limits(l2=1))
    assert design.proven and design.value == pytest.approx(1)


@pytest.mark.parametrize(
    ("f", "limits"),
    [
        (Quadratic([[1, -0.5], [-0.5, 1]]), Limits(-1, 1, l2=1)),
        (Quadratic(np.ones((2, 2)), [-1, 1]), Limits(-1, 1, l2=1)),
        (Quadratic(np.ones((2, 2))), Limits(-1, 0.1, l2=1)),
    ],
)
def test_proposition_2_is_not_used_outside_its_hypotheses(f, limits):
    design = maximize(f, limits)
    inputs = dense_inputs(np.random.default_rng(0), 2, limits.lower, limits.upper, l2=1)
    assert design.method == "rlt"
    assert_certified(design, f, values(f, inputs).max(), limits.lower, limits.upper, l2=1)
