import numpy as np
import pytest
from protocols import literal_signals, protocol

from bolusopt import quadratic_objective
from bolusopt.mri.model.forward import injection_sensitivities, respond, signals
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.paper.model import paper_system
from bolusopt.paper.objective import WEIGHT


def everything(rf_loss):
    flips = {"pyruvate": list(np.linspace(5, 60, 10)), "lactate": [0, 0, -0.2, 20, 30, 40, 50, 70, 90, 90]}
    return protocol(
        acquisition={"frames": 10, "tr_s": 1.5, "flip_deg": flips, "rf_loss": rf_loss, "b1_scale": 0.9},
        kinetics={"kLP": 0.01, "R1L": 0.04},
        bolus={"gamma": 1.7, "delay_s": 2.2},
        injection={"syringe_T1_s": 40, "lead_s": 3},
    )


VOLUMES = np.random.default_rng(0).random(11)


@pytest.mark.parametrize("rf_loss", ["pulse", "rate"])
def test_signals_match_a_numerical_integration(rf_loss):
    p = everything(rf_loss)
    assert signals(p, VOLUMES) == pytest.approx(literal_signals(p, VOLUMES), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("rf_loss", ["pulse", "rate"])
@pytest.mark.parametrize("name", PARAMETERS)
def test_every_derivative_matches_finite_differences(rf_loss, name):
    p = everything(rf_loss)
    x = p.value(name)
    expected = (signals(p.at({name: x * (1 + 1e-5)}), VOLUMES) - signals(p.at({name: x * (1 - 1e-5)}), VOLUMES)) / 2e-5
    assert x * (respond(p, ["kPL", name])[2] @ VOLUMES) == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_papers_model_is_a_special_case(paper_parameters):
    ours = injection_sensitivities(protocol()).quadratic(np.array([[1.0, 0.0]])).Q
    papers = quadratic_objective(paper_system(paper_parameters), 30, WEIGHT).Q
    assert np.abs(ours - papers).max() <= 1e-12 * papers.max()
