import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import literal_proposition_1, random_system

from bolusopt import InputError, Limits, LinearSystem, maximize, quadratic_objective

seeds = st.integers(0, 2**32 - 1)


def reference(shared, name):
    data = json.loads((shared / "reference" / f"{name}.json").read_text())
    system = LinearSystem(**{key: data[key] for key in ("A", "B", "C", "x0", "dA", "dB", "dx0", "noise_cov")})
    return data, quadratic_objective(system, horizon=data["horizon"], weight=data["weight"])


@pytest.mark.parametrize("name", ["paper_mri", "two_inputs", "uncertain_initial_state"])
def test_objective_matches_the_authors_code(shared, name):
    data, f = reference(shared, name)
    for key in ("Q", "q", "q0"):
        assert np.abs(getattr(f, key) - np.array(data[key])).max() <= 1e-12 * np.abs(data[key]).max()


@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_uncertain_initial_state_reaches_its_reference_optimum(shared, method):
    _, f = reference(shared, "uncertain_initial_state")
    design = maximize(f, Limits(lower=-1, upper=1, l2=19.6**0.5), method=method)
    assert design.proven and design.value == pytest.approx(30.122375, rel=1e-7)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.integers(1, 2), st.integers(1, 3), st.integers(1, 5))
def test_objective_is_the_literal_proposition_1(seed, n, m, p, horizon):
    random = np.random.default_rng(seed)
    system = random_system(random, n=n, m=m, p=p)
    root = random.standard_normal((random.integers(1, p + 1), p))
    f = quadratic_objective(system, horizon, root.T @ root)
    for ours, literal in zip((f.Q, f.q, f.q0), literal_proposition_1(system, horizon, root.T @ root), strict=True):
        assert np.abs(ours - literal).max() <= 1e-11 * np.abs(literal).max()


@given(seeds, st.sampled_from([None, 4]))
def test_objective_is_the_weighted_fisher_matrix(seed, steps):
    random = np.random.default_rng(seed)
    system, u, root = (
        random_system(random, steps=steps),
        random.standard_normal(8),
        random.standard_normal((2, 2)),
    )
    K = root.T @ root
    assert quadratic_objective(system, 4, K)(u) == pytest.approx(np.trace(K @ system.fisher(u)), rel=1e-10)


@pytest.mark.parametrize("steps", [None, 3])
def test_a_change_limit_follows_each_input_and_not_its_neighbour_in_the_stack(steps):
    f = quadratic_objective(random_system(np.random.default_rng(0), steps=steps), 3)
    design = maximize(f, Limits(lower=[0, 5] * 3, upper=[1, 6] * 3, max_change=0.1))
    assert np.abs(np.diff(design.u.reshape(3, 2), axis=0)).max() <= 0.1 + 1e-9


def test_zero_weight_gives_a_zero_objective():
    f = quadratic_objective(random_system(np.random.default_rng(0)), 3, np.zeros((2, 2)))
    assert not f.Q.any() and not f.q.any() and f.q0 == 0


@pytest.mark.parametrize(
    ("horizon", "weight", "message"),
    [
        (3, [[1, 2], [2, 1]], "indefinite"),
        (3, [[1e20, 0], [0, -1e-5]], "indefinite"),
        (3, [[1, 1], [0, 1]], "not symmetric"),
        (3, np.eye(3), "shape"),
        (0, None, "horizon"),
        (2.5, None, "whole number"),
        (10**9, None, "limit of 5000"),
    ],
)
def test_bad_arguments_are_named(horizon, weight, message):
    with pytest.raises(InputError, match=message):
        quadratic_objective(random_system(np.random.default_rng(0)), horizon, weight)


@pytest.mark.parametrize("horizon", [200, 400])
def test_an_unstable_system_reports_overflow(horizon):
    with pytest.raises(InputError, match=r"overflow.*unstable"):
        quadratic_objective(LinearSystem([[10]], [[1]], [[1]], dA=[[[1]]]), horizon)
