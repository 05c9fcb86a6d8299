"""What to doubt about a fit."""

import numpy as np

from bolusopt.mri.fit.result import Diagnosis, Fit
from bolusopt.mri.fit.setup import DURATION

GOOD_R_SQUARED = 0.9
_LEAST_R_SQUARED = 0.5
_EARLY_SHARE = 0.2  # of pyruvate's peak: with more in the first frame, the scan began too late


def diagnose(fit: Fit) -> Diagnosis:
    faults: list[str] = []
    cautions: list[str] = []
    poor = [f"{name} (R^2 = {value:.2f})" for name, value in fit.r_squared.items() if value < GOOD_R_SQUARED]
    if poor:
        # Noise alone lowers R^2, and the standard errors allow for that. A wrong model, they do not.
        noisy = not fit.streaks and min(fit.r_squared.values()) >= _LEAST_R_SQUARED
        cause = "The model misses the shape of the curves. Check the flip angles, or free T1L_s."
        if not fit.streaks:
            cause = "The residuals look like noise, which the standard errors allow for. Average more voxels."
        elif np.ptp(fit.curves.flip_deg, axis=0).any() and "b1_scale" in fit.held:
            cause += " If signal persists after large pulses, they were weaker than stated: free b1_scale."
        words = f"Poor fit for {' and '.join(poor)}; a good one has R^2 >= {GOOD_R_SQUARED}. {cause}"
        (cautions if noisy else faults).append(words)
    if not fit.converged:
        faults.append("The fit did not converge. Hold a parameter, or give the injection that was used.")
    if (share := _first_share(fit)) > _EARLY_SHARE:
        faults.append(
            f"The scan missed the bolus's arrival: pyruvate is at {share:.0%} of its peak when it is first excited. "
            "The bolus, and the lactate made before the scan, are extrapolated."
        )
    for name, value in fit.estimates.items():
        serious = faults if name == "kPL" else cautions
        if name in fit.at_bound:
            serious.append(f"{name} ended at a bound of the fit ({value:.3g}), so it is a limit and not an estimate.")
        elif name in fit.undetermined:
            serious.append(f"{name} is not determined by these curves: other values fit them about as well.")

    cautions += [f"The {name} curve is negative. Its sign was turned before the fit." for name in fit.negated]
    if fit.streaks:
        cautions.append(
            "The residuals run in streaks, so they are model error rather than noise. The curves were weighted by "
            "their peaks, the standard errors are widened, and noise_sd includes that error."
        )
    if not fit.volume_known:
        cautions.append(
            "The injection was not given, so its duration was fitted and the whole of it counts as 1 mL. "
            "The amplitude cannot be carried over to another volume."
        )
    elif DURATION in fit.estimates:
        cautions.append("The injection's rate was not given, so its duration was fitted.")
    if not fit.start_known:
        lead = fit.protocol.lead_steps * fit.protocol.tr_s
        origin = f"{lead:g} s before the first frame" if lead else "the first frame"
        cautions.append(f"The injection's start was not given, so delay_s counts from {origin}.")
    return Diagnosis(faults, cautions)


def _first_share(fit: Fit) -> float:
    """Pyruvate's magnetization at the first frame that reads it, as a share of the largest."""
    read = np.sin(np.radians(fit.curves.flip_deg[:, 0]))
    seen = np.abs(read) > 0.05 * np.abs(read).max()
    magnetization = fit.curves.signals[seen, 0] / read[seen]
    return float(magnetization[0] / np.abs(magnetization).max()) if magnetization.any() else 0.0
