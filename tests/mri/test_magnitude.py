import numpy as np
import pytest
from oracles import dense_inputs
from protocols import changed, protocol
from scipy import integrate, stats

from bolusopt import design_injection, simulate_scans, summarize
from bolusopt.mri.design.scoring import criterion_value
from bolusopt.mri.model import magnitude

NOISY = protocol(
    acquisition={"rf_loss": "pulse", "frames": 16, "noise_sd": 250, "magnitude": True},
    injection={"max_volume_ml": 3},
    design={"criterion": "variance"},
)


@pytest.mark.parametrize("snr", [0.01, 0.4, 1, 2.5, 12])
def test_the_moments_and_the_information_match_scipys_rice_distribution(snr):
    def score_squared(r):
        slope = (stats.rice.logpdf(r, snr + 1e-5) - stats.rice.logpdf(r, snr - 1e-5)) / 2e-5
        return slope**2 * stats.rice.pdf(r, snr)

    at = np.array(snr)
    mean, slope = magnitude.mean_and_slope(at)
    assert (mean, magnitude.variance(at)) == pytest.approx(stats.rice.stats(snr), rel=1e-7)
    assert slope == pytest.approx((stats.rice.mean(snr + 1e-4) - stats.rice.mean(snr - 1e-4)) / 2e-4, rel=1e-5)
    information = integrate.quad(score_squared, max(snr - 9, 1e-9), snr + 9)[0]
    assert magnitude.information_share(at, 1)[0] == pytest.approx(information, rel=1e-5)
    assert magnitude.information_share(at, 30)[0] == pytest.approx(slope**2 / stats.rice.var(snr), rel=1e-5)


def test_a_magnitude_never_tells_more_than_gaussian_data():
    snr = np.concatenate([[0], np.geomspace(1e-6, 1e9, 500)])
    single, averaged = (magnitude.information_share(snr, voxels)[0] for voxels in (1, 2))
    assert single[0] == 0 and single[-1] == pytest.approx(1) and (averaged <= single + 1e-7).all() and single.max() <= 1


def test_the_gaussian_bound_holds_for_magnitudes_and_is_called_gaussian():
    plan, gaussian = (
        design_injection(NOISY),
        design_injection(changed(NOISY, acquisition={"magnitude": False, "voxels": None})),
    )
    assert plan.design.bound == gaussian.design.bound and plan.best.sd["kPL"] > 1.02 * gaussian.best.sd["kPL"]
    assert plan.design.value == pytest.approx(plan.best.sd["kPL"] ** -2) and not plan.design.proven
    others = dense_inputs(np.random.default_rng(0), NOISY.steps, 0, 1, 3, count=100)
    assert max(criterion_value(NOISY, volumes) for volumes in others) <= plan.design.value
    words = " ".join(summarize(plan).split())
    assert "Proven optimal" not in words and "The bound is for Gaussian noise" in words


def test_no_single_shot_beats_the_design_for_weak_magnitudes():
    """The best shot under Gaussian noise is not the best here, and no small change leads from one to the other."""
    flips = [60, 20, 5, 5, 5, 20, 5, 20, 20, 20, 60, 60]
    weak = changed(
        NOISY,
        acquisition={"frames": 12, "tr_s": 4, "noise_sd": 100, "flip_deg": flips},
        bolus={"beta_s": 1.5},
        injection={"max_volume_ml": 1},
        design={"unknown": ["kPL", "kTRANS", "kLP"]},
    )
    shots = np.eye(weak.steps)[:8]
    assert max(criterion_value(weak, shot) for shot in shots) <= design_injection(weak).design.value * (1 + 1e-9)


@pytest.mark.parametrize("voxels", [1, 6])
def test_fits_of_rician_scans_spread_as_predicted(voxels):
    given = changed(NOISY, acquisition={"voxels": voxels, "noise_sd": 150})
    spread = simulate_scans(given, {"boxcar": given.boxcar()}, scans=150).spreads["boxcar"]
    assert (
        spread.sd == pytest.approx(spread.predicted_sd, rel=0.15) and abs(spread.bias["kPL"]) < 0.3 * spread.sd["kPL"]
    )


def test_an_analysis_that_ignores_the_floor_is_biased():
    truth = changed(NOISY, acquisition={"voxels": 40, "noise_sd": 100})
    naive = changed(truth, acquisition={"magnitude": False, "voxels": None})
    spread = simulate_scans(naive, {"boxcar": naive.boxcar()}, scans=20, truth=truth).spreads["boxcar"]
    assert spread.bias["kPL"] > 2 * spread.sd["kPL"]
