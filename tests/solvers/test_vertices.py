import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import all_vertices, assert_certified, values

from bolusopt import Limits, Quadratic, maximize
from bolusopt.solvers.exact.chain import chain_bounds, shares
from bolusopt.solvers.exact.ordering import envelope, ordering_bounds

seeds = st.integers(0, 2**32 - 1)


def convex_objective(random, size, signed, linear):
    G = random.standard_normal((random.integers(1, size + 2), size))
    q = linear * 2 * random.standard_normal(size)
    return Quadratic(G.T @ G, q, random.normal()) if signed else Quadratic(np.abs(G).T @ np.abs(G), np.abs(q))


@settings(max_examples=500)
@given(
    seeds,
    st.integers(1, 9),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["equal", "holes", "unequal", "raised"]),
    st.sampled_from(["whole", "fraction", "slack"]),
    st.sampled_from([None, 0]),
)
def test_bound_is_never_below_the_best_vertex(seed, size, signed, linear, caps, budget, time_limit):
    random = np.random.default_rng(seed)
    f = convex_objective(random, size, signed, linear)
    lower = random.uniform(0, 0.2, size) * (caps == "raised")
    upper = lower + (random.uniform(0.1, 2, size) if caps == "unequal" else 0.7)
    if caps in ("holes", "unequal"):
        upper[random.random(size) < 0.25] = 0
    steps = {"whole": random.integers(size + 1), "fraction": random.uniform(0, size), "slack": 3 * size}[budget]
    l1 = lower.sum() + 0.7 * steps
    design = maximize(f, Limits(lower, upper, l1), time_limit=time_limit)
    assert_certified(design, f, values(f, all_vertices(lower, upper, l1)).max(), lower, upper, l1)
    assert design.solver is None
    assert design.proven or time_limit == 0


@given(seeds, st.integers(1, 8))
def test_a_box_of_both_signs_is_solved_exactly(seed, size):
    f, ones = convex_objective(np.random.default_rng(seed), size, True, True), np.ones(size)
    design = maximize(f, Limits(-1, 1))
    assert_certified(design, f, values(f, all_vertices(-ones, ones, np.inf)).max(), -1, 1)
    assert design.proven


@given(seeds, st.integers(2, 7), st.sampled_from([0.0, 0.4]))
def test_each_partial_bound_covers_the_inputs_that_it_speaks_for(seed, size, part):
    random = np.random.default_rng(seed)
    f, whole = convex_objective(random, size, True, True), int(random.integers(1, size))
    f = Quadratic(f.Q, f.q)
    inputs = np.array(list(set(itertools.permutations([1.0] * whole + [part] + [0.0] * (size - whole - 1)))))
    reached = values(f, inputs) - 1e-9
    assert ordering_bounds(f.Q, f.q, whole, part)[1] >= reached.max()
    chain = chain_bounds(shares(f.Q), f.q, whole, part)
    for bounds, amount in [(chain.empty, 0), (chain.full, 1)] + [(chain.partial, part)] * (part > 0):
        assert (bounds >= np.where(inputs == amount, reached[:, None], -np.inf).max(axis=0)).all()


@pytest.mark.parametrize("size", [1, 2, 5, 7])
def test_envelope_is_its_definition(size):
    Q = np.random.default_rng(0).standard_normal((7, 7))
    M = envelope(Q, size)
    for a, b in itertools.combinations_with_replacement(range(size), 2):
        assert M[a, b] == M[b, a] == max(Q[s, t] for s in range(a, 7) for t in range(s + b - a, 7))


def test_budget_is_left_unspent_when_steps_cancel():
    design = maximize(Quadratic([[2, -1.9], [-1.9, 1.9]]), Limits(0, 1, 2))
    assert design.proven and list(design.u) == [1, 0]


def test_a_search_that_runs_out_of_time_is_not_called_proven():
    f = convex_objective(np.random.default_rng(3), 60, True, False)
    early, later = (maximize(f, Limits(0, 1, 20), time_limit=seconds) for seconds in (0, 0.3))
    assert not early.proven and early.bound >= later.bound >= later.value >= early.value


def test_an_l2_limit_that_cannot_bind_does_not_cost_the_exact_method():
    f = convex_objective(np.random.default_rng(0), 9, False, False)
    loose, tight = (maximize(f, Limits(0, 1, l1=4, l2=l2)) for l2 in (2, 1.9))
    assert loose.solver is None and loose.proven and np.linalg.norm(tight.u) <= 1.9 + 1e-11
