import numpy as np
import pytest
from protocols import protocol

from bolusopt import Curves, InputError, design_injection, fit_curves, load_curves, load_protocol, save
from bolusopt.mri.model.forward import signals

TRUTH = {"kPL": 0.02, "R1P": 0.06, "amplitude": 2000, "beta_s": 3.0, "delay_s": 3.0}
USED = {"rate_ml_s": 0.25, "volume_ml": 2.25, "start_s": 0}


def scan(seed=0, noise=(20, 6), lead_s=0, **values):
    given = protocol(
        acquisition={"rf_loss": "pulse", "frames": 30},
        kinetics={"kTRANS": 0.05, "R1L": 0.04},
        injection={"lead_s": lead_s},
    ).at(TRUTH | values)
    clean = signals(given.scan, given.volumes(-lead_s, 9, 0.25))
    noisy = clean + noise * np.random.default_rng(seed).standard_normal(clean.shape)
    return Curves(given.frame_times_s, given.flip_deg, noisy)


def report(fit):
    return fit.supported, " ".join(fit.warnings)


def test_estimates_are_unbiased_and_intervals_cover_the_truth():
    fits = [fit_curves(scan(seed), **USED) for seed in range(150)]
    for name, truth in TRUTH.items():
        estimates = np.array([fit.estimates[name] for fit in fits])
        assert abs(estimates.mean() - truth) < 3 * estimates.std() / np.sqrt(len(fits))
        assert 0.90 <= np.mean([fit.intervals[name][0] <= truth <= fit.intervals[name][1] for fit in fits]) <= 0.98
    assert np.mean([fit.protocol.noise_sd for fit in fits], axis=0) == pytest.approx([20, 6], rel=0.05)


def test_noise_free_curves_give_back_the_truth():
    fit = fit_curves(scan(noise=0), **USED)
    assert fit.estimates == pytest.approx(TRUTH, rel=1e-5) and report(fit) == (True, "")


def test_without_the_injection_its_duration_is_fitted_and_the_amplitude_is_per_dose():
    fit = fit_curves(scan(noise=0.01))
    assert fit.estimates == pytest.approx(TRUTH | {"amplitude": 2000 * 2.25, "duration_s": 9}, rel=2e-3)
    assert "cannot be carried over" in report(fit)[1]
    assert signals(fit.protocol.scan, fit.protocol.boxcar()) == pytest.approx(fit.fitted, abs=1e-6)


def test_t1l_is_held_unless_set_or_freed():
    curves = scan(noise=0.1, R1L=0.07)
    assert fit_curves(curves, **USED).held["R1L"] == 1 / 25
    assert fit_curves(curves, free=["T1L_s"], **USED).estimates["R1L"] == pytest.approx(0.07, rel=1e-2)
    assert fit_curves(curves, hold={"t1l_s": 1 / 0.07}, **USED).estimates["kPL"] == pytest.approx(0.02, rel=1e-2)


def test_the_written_protocol_designs_unchanged_and_carries_the_uncertainty(tmp_path):
    fit = fit_curves(scan(), **USED)
    save(fit, tmp_path)
    written = load_protocol(tmp_path / "protocol.yaml")
    assert written.robust.ranges["kPL"] == pytest.approx(fit.intervals["kPL"])
    assert design_injection(written).boxcar.sd["kPL"] == pytest.approx(fit.sd["kPL"], rel=0.02)


def test_a_negative_curve_is_turned_and_said():
    curves = scan()
    fit = fit_curves(Curves(curves.times_s, curves.flip_deg, curves.signals * [1, -1]), **USED)
    assert fit.estimates == fit_curves(curves, **USED).estimates and "lactate curve is negative" in report(fit)[1]


def test_a_scan_that_missed_the_arrival_is_not_supported():
    supported, words = report(fit_curves(scan(lead_s=16)))
    assert not supported and "missed the bolus's arrival" in words


def test_an_estimate_at_a_bound_is_said():
    fit = fit_curves(scan(), **USED | {"start_s": 6})
    assert "delay_s" in fit.at_bound and "delay_s ended at a bound" in report(fit)[1]


def test_noise_alone_is_said_but_does_not_withhold_the_protocol():
    supported, words = report(fit_curves(scan(noise=(60, 60)), **USED))
    assert supported and "Poor fit for lactate" in words and "look like noise" in words


def test_no_lactate_gives_no_protocol_that_runs(tmp_path):
    fit = fit_curves(scan(kPL=0), **USED)
    save(fit, tmp_path)
    assert not report(fit)[0] and "Poor fit for lactate" in report(fit)[1]
    assert all(line.startswith("#") for line in (tmp_path / "protocol.yaml").read_text().splitlines())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["kTRANS"]}, "only their product"),
        ({"free": ["T1L"]}, "Did you mean T1L_s"),
        ({"hold": {"T1P_s": -3}}, "must be positive"),
        ({"hold": {"T1L_s": 20}, "free": ["R1L"]}, "both held and freed"),
        ({"rate_ml_s": 1}, "without its volume"),
        ({"start_s": 500}, "start"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_curves(scan(), **options)


def test_the_rat_kidney_fit_agrees_with_the_toolbox_from_either_file(shared):
    table, images = (fit_curves(load_curves(shared / f"data/rat_kidney_constant{end}")) for end in ("_roi.csv", ".mat"))
    assert min(table.r_squared.values()) >= 0.9 and table.estimates["kPL"] == pytest.approx(0.00419, rel=0.15)
    assert images.estimates["kPL"] == pytest.approx(table.estimates["kPL"], rel=1e-4)


def test_the_variable_flip_scan_warns_and_fits_once_the_flip_scale_is_free(shared):
    curves = load_curves(shared / "data/rat_kidney_vfa_roi.csv")
    supported, words = report(fit_curves(curves))
    assert not supported and "Poor fit" in words and "free b1_scale" in words
    assert min(fit_curves(curves, free=["b1_scale"]).r_squared.values()) > 0.97
