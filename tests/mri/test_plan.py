import itertools
from dataclasses import replace

import numpy as np
import pytest
from oracles import dense_inputs
from protocols import changed, protocol

from bolusopt import InputError, design_injection, load_protocol
from bolusopt.mri.design.injection import gaussian_criterion, injection_sensitivities
from bolusopt.mri.design.scoring import predicted_sd

FOUR = ("kPL", "kTRANS", "R1P", "R1L")


@pytest.mark.parametrize(
    ("changes", "boxcar"),
    [
        ({}, 1.272351147e10),
        ({"acquisition": {"rf_loss": "pulse"}}, 1.309926928e10),
        ({"bolus": {"gamma": 2.143, "delay_s": 3.2596}}, 2.360874645e10),
    ],
)
def test_boxcar_information_matches_reference_values(changes, boxcar):
    assert design_injection(protocol(**changes)).boxcar.value == pytest.approx(boxcar, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "syringe", "best", "volumes", "share"),
    [
        ("paper", None, 1.272351147e10, [1] * 8, 1),
        ("human_scale", None, 7.481987259e12, [15, 15, 5], 1),
        ("rat_vfa", None, 7.369946649e9, [0, 0, 1, 1, 1, 1], 0.947501),
        ("rat_vfa", 60, 6.313273353e9, [1, 1, 1, 1], 1),
    ],
)
def test_reference_protocols_reach_their_optima(shared, name, syringe, best, volumes, share):
    plan = design_injection(
        changed(load_protocol(shared / f"protocols/{name}.yaml"), injection={"syringe_T1_s": syringe})
    )
    assert plan.design.proven and plan.design.value == pytest.approx(best, rel=1e-8)
    assert np.trim_zeros(plan.design.u, "b") == pytest.approx(volumes)
    assert plan.boxcar.value / best == pytest.approx(share, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "unknown", "boxcar", "least"),
    [
        ("paper", FOUR[:2], 9.189448e-6, 9.189448e-6),
        ("paper", FOUR, 2.227547e-5, 2.227547e-5),
        ("rat_vfa", FOUR[:2], 1.259792e-5, 1.219130e-5),
        ("rat_vfa", FOUR, 8.230489e-5, 4.435623e-5),
    ],
)
def test_variance_designs_match_reference_values(shared, name, unknown, boxcar, least):
    given = changed(
        load_protocol(shared / f"protocols/{name}.yaml"), design={"criterion": "variance", "unknown": unknown}
    )
    plan = design_injection(given)
    assert plan.boxcar.sd["kPL"] == pytest.approx(boxcar, rel=1e-6)
    assert plan.design.bound**-0.5 <= least * (1 + 1e-6) and plan.best.sd["kPL"] <= least * (1 + 1e-6)


@pytest.mark.parametrize("criterion", ["variance", "D", "A", "E"])
def test_the_boxcar_is_proven_for_every_criterion_on_the_papers_case(criterion):
    plan = design_injection(protocol(design={"criterion": criterion}))
    assert plan.design.proven and plan.best is plan.boxcar


def test_a_q_with_negative_entries_agrees_with_enumeration():
    given = protocol(
        acquisition={"flip_deg": {"pyruvate": 5, "lactate": 40}, "rf_loss": "pulse"},
        kinetics={"R1P": 1 / 30, "R1L": 1 / 25},
        injection={"max_volume_ml": 4},
    )
    G = injection_sensitivities(given.scan, given.goal).G[0]
    Q = G.T @ G
    sets = [np.array(list(itertools.combinations(range(30), k))) for k in range(1, 5)]
    best = max(Q[steps[:, :, None], steps[:, None, :]].sum(axis=(1, 2)).max() for steps in sets)
    design = design_injection(given).design
    assert Q.min() < -0.1 * Q.max() and design.proven and design.value == pytest.approx(best, rel=1e-12)


def test_branching_proves_a_split_injection_that_the_relaxation_cannot(root):
    given = load_protocol(root / "examples/split.yaml")
    quick, long = design_injection(given), design_injection(given, time_limit=600)
    assert not quick.design.proven and long.design.proven and len(long.pump_program) > 1
    random = np.random.default_rng(0)
    near = np.clip(long.design.u + 0.05 * random.standard_normal((5000, 24)) * (random.random((5000, 24)) < 0.2), 0, 1)
    inputs = np.vstack([dense_inputs(random, 24, 0, 1, 4), near / np.maximum(near.sum(axis=1) / 4, 1)[:, None]])
    assert gaussian_criterion(given).slopes(inputs)[0].max() <= long.design.bound


@pytest.mark.parametrize("objective", ["average", "worst"])
def test_a_robust_design_serves_its_scenarios_better_than_the_nominal_one(root, objective):
    given = load_protocol(root / "examples/robust.yaml")
    given = replace(given, robust=replace(given.robust, objective=objective))
    plan, over = design_injection(given), {"average": np.mean, "worst": np.max}[objective]
    robust, nominal = (
        over([predicted_sd(given.at(values), each.volumes_ml)["kPL"] ** 2 for values in given.robust.draw()])
        for each in (plan.best, plan.nominal)
    )
    assert robust == pytest.approx(1 / plan.design.value) and robust < 0.999 * nominal


def test_scenarios_are_seeded_and_reach_both_ends_of_each_range():
    robust = protocol(robust={"ranges": {"T1P_s": [10, 40], "delay_s": [0, 5]}}).robust
    assert robust.draw() == robust.draw() != replace(robust, seed=1).draw()
    assert {0, 5} <= {row["delay_s"] for row in robust.draw()}


def test_a_prior_separates_what_the_scan_cannot():
    unknown = {"criterion": "variance", "unknown": ["kPL", "kTRANS", "amplitude"]}
    with pytest.raises(InputError, match="kTRANS and amplitude cannot be told apart"):
        design_injection(protocol(design=unknown))
    plan = design_injection(protocol(design=unknown | {"prior_sd": {"amplitude": 100}}))
    assert plan.best.sd["amplitude"] == pytest.approx(100)
    assert plan.best.sd["kPL"] == pytest.approx(9.189448e-6, rel=1e-6)


def test_a_bolus_that_never_arrives_is_an_error():
    with pytest.raises(InputError, match="no measurement depends on kPL"):
        design_injection(protocol(bolus={"delay_s": 100}))


def test_a_scenario_that_determines_nothing_is_named_unless_all_are_alike():
    robust = {"ranges": {"delay_s": [0, 100]}, "scenarios": 2}
    with pytest.raises(InputError, match="scenario with delay_s = 100: no measurement depends on kPL"):
        design_injection(protocol(robust=robust))
    with pytest.raises(InputError, match="singular: no measurement depends on kPL"):
        design_injection(protocol(robust=robust | {"ranges": {"delay_s": [90, 100]}}))


def test_equal_steps_are_merged_in_the_pump_program():
    plan = design_injection(protocol(injection={"max_volume_ml": 3.5, "lead_s": 0}))
    assert plan.pump_program == [(0, 6, 0.5), (6, 2, 0.25)]


def test_more_unknowns_than_one_scan_can_determine_are_refused():
    with pytest.raises(InputError, match="cannot be told apart"):
        design_injection(protocol(acquisition={"frames": 4}, design={"criterion": "D", "unknown": [*FOUR, "beta_s"]}))


@pytest.mark.parametrize("scale", [1e-9, 1e5])
def test_the_design_does_not_depend_on_the_unit_of_volume(scale):
    injection = {"max_rate_ml_s": 0.5 * scale, "max_volume_ml": 8 * scale}
    plain, scaled = (
        design_injection(protocol(design={"criterion": "A", "unknown": FOUR}, injection=each)).design
        for each in ({}, injection)
    )
    assert scaled.proven and scaled.value / scale**2 == pytest.approx(plain.value, rel=1e-9)
