from dataclasses import replace

import numpy as np
import pytest
from protocols import changed, protocol

from bolusopt import design_injection, load_protocol, simulate_scans, summarize
from bolusopt.mri.design import analysis


def test_spread_matches_the_prediction_and_confirms_the_split_injection(root):
    given = changed(load_protocol(root / "examples/split.yaml"), acquisition={"noise_sd": 1})
    injections = {"design": design_injection(given).design.u, "boxcar": given.boxcar()}
    design, boxcar = simulate_scans(given, injections, scans=600).spreads.values()
    for spread in (design, boxcar):
        assert spread.failed == 0 and spread.sd == pytest.approx(spread.predicted_sd, rel=0.1)
    assert design.sd["kPL"] < 0.85 * boxcar.sd["kPL"]


def test_a_prior_is_simulated_as_an_earlier_measurement():
    given = protocol(design={"unknown": ["kPL", "kTRANS", "amplitude"], "prior_sd": {"amplitude": 20}})
    spread = simulate_scans(given, {"boxcar": given.boxcar()}, scans=300).spreads["boxcar"]
    assert spread.sd == pytest.approx(spread.predicted_sd, rel=0.15)


def test_failed_fits_are_counted_and_shown(monkeypatch):
    real, calls = analysis.estimate, iter(range(99))
    monkeypatch.setattr(analysis, "estimate", lambda *a, **k: replace(real(*a, **k), converged=next(calls) % 4 > 0))
    result = simulate_scans(protocol(), {"boxcar": protocol().boxcar()}, scans=12)
    assert np.isnan(result.spreads["boxcar"].estimates[:, 0]).sum() == 3
    assert "3 of 12 fits failed" in summarize(result)


def test_fits_at_a_bound_are_counted():
    given = protocol(design={"unknown": ["kPL", "kLP"]})
    assert 10 < simulate_scans(given, {"boxcar": given.boxcar()}, scans=40).spreads["boxcar"].at_bound < 30
