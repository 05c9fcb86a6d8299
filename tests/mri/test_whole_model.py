"""Designs and simulations on the whole scan model, checked against the oracle's signals."""

import numpy as np
import pytest
from oracles import dense_inputs
from protocols import by_the_oracle, changed, every_effect, protocol
from scipy.linalg import expm

from bolusopt import InputError, design_injection, load_protocol, simulate_scans
from bolusopt.mri.design.injection import ExactCriterion, gaussian_criterion
from bolusopt.mri.design.scoring import criterion_value, predicted_sd
from bolusopt.mri.model import playback
from bolusopt.mri.model.forward import respond

UNKNOWN = ["kPL", "kPB", "kTRANS", "vascular_fraction", "b1_scale", "crosstalk"]
FREE_INPUT = {"criterion": "variance", "unknown": ["kPL", "R1P", "R1L", "input"]}


def test_the_predicted_sd_is_that_of_the_oracles_finite_differences():
    given = every_effect(design={"criterion": "variance", "target": "kPB", "unknown": UNKNOWN})
    plan = design_injection(given)

    def slope(name):
        ends = (given.at({name: given.value(name) * factor}).scan for factor in (1.001, 0.999))
        ahead, behind = (by_the_oracle(scan, plan.best.volumes_ml) for scan in ends)
        return (ahead - behind).ravel() / (0.002 * given.value(name))

    rows = np.array([slope(name) for name in UNKNOWN])
    assert list(plan.best.sd.values()) == pytest.approx(np.sqrt(np.linalg.inv(rows @ rows.T).diagonal()), rel=2e-3)
    others = dense_inputs(np.random.default_rng(0), given.steps, 0, 0.85, 8)
    assert gaussian_criterion(given).slopes(others)[0].max() <= plan.design.bound and plan.design.efficiency > 0.9


@pytest.mark.parametrize("states", [1, 5000])
def test_a_scan_played_in_stretches_equals_one_played_at_once(states, monkeypatch):
    scan = every_effect().scan
    monkeypatch.setattr(playback, "_STATES_AT_ONCE", 10**9)
    at_once = respond(scan, UNKNOWN)
    monkeypatch.setattr(playback, "_STATES_AT_ONCE", states)
    np.testing.assert_allclose(respond(scan, UNKNOWN), at_once, rtol=1e-12)


def test_a_free_input_matches_the_fisher_matrix_of_every_sample():
    given = protocol(acquisition={"rf_loss": "pulse", "frames": 12}, design=FREE_INPUT)
    tau = 2.0 * np.arange(11)
    truth = np.concatenate([[0.07, 0.1, 0.1], 2500 * tau**2 * np.exp(-tau / 3.4658)])

    def literal(x):
        step = expm(2 * np.array([[-x[0] - x[1], 0, 0.055], [x[0], -x[2], 0], [0, 0, 0]]))[:2]
        states = [np.zeros(2)]
        for sample in x[3:]:
            states.append(step @ [*(np.cos(np.radians(15)) * states[-1]), sample])
        return np.sin(np.radians(15)) * np.ravel(states)

    rows = np.array([literal(truth + nudge).imag / 1e-20 for nudge in 1e-20j * np.eye(len(truth))])
    expected = np.sqrt(np.linalg.inv(rows @ rows.T).diagonal()[:3])
    assert list(predicted_sd(given, np.eye(11)[0]).values()) == pytest.approx(expected, rel=1e-6)
    assert gaussian_criterion(given)(np.eye(11)[0]) == pytest.approx(expected[0] ** -2, rel=1e-6)


def test_fits_with_a_free_input_spread_as_predicted():
    given = protocol(acquisition={"rf_loss": "pulse", "frames": 14}, injection={"lead_s": 6}, design=FREE_INPUT)
    spread = simulate_scans(given, {"boxcar": given.boxcar()}, scans=60).spreads["boxcar"]
    assert spread.failed == 0 and spread.sd == pytest.approx(spread.predicted_sd, rel=0.25)


def test_the_gradient_by_the_volumes_holds_with_magnitudes_a_free_input_and_scenarios():
    given = every_effect(
        acquisition={"magnitude": True, "noise_sd": 100},
        design=FREE_INPUT,
        robust={"ranges": {"vascular_fraction": [0, 0.3], "crosstalk": [0, 0.05]}, "scenarios": 2},
    )
    volumes, direction = np.random.default_rng(0).random((2, given.steps))
    (log,), (gradient,) = ExactCriterion(given, volumes).log_slopes(volumes[None], np.inf)
    ahead, behind = (np.log(criterion_value(given, volumes + step * direction)) for step in (1e-4, -1e-4))
    assert log == pytest.approx((ahead + behind) / 2) and gradient @ direction == pytest.approx(
        (ahead - behind) / 2e-4, 1e-3
    )


@pytest.mark.parametrize("name", ["brain", "spectroscopic"])
def test_the_examples_of_real_scanners_are_proven_by_a_tangent(root, name):
    design = design_injection(load_protocol(root / f"examples/{name}.yaml")).design
    assert design.proven and design.method == "tangent"


def test_scans_from_another_protocol_show_the_bias_of_a_wrong_model():
    assumed = protocol(acquisition={"rf_loss": "pulse"})
    truth = changed(assumed, kinetics={"vascular_fraction": 0.2, "kPL": 0.05})
    naive, informed = (
        simulate_scans(each, {"boxcar": each.boxcar()}, scans=5, truth=truth).spreads["boxcar"].bias["kPL"]
        for each in (assumed, changed(assumed, kinetics={"vascular_fraction": 0.2}))
    )
    assert naive < -0.01 and abs(informed) < 1e-4
    with pytest.raises(InputError, match="same number of frames"):
        simulate_scans(assumed, {}, truth=changed(assumed, acquisition={"frames": 9}))
