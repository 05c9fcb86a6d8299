"""Pilot scans with a known truth, from the independent oracle."""

import numpy as np
from scan_oracle import scan_signals

from bolusopt import Curves

KPL = 0.02
USED = {"rate_ml_s": 0.25, "volume_ml": 2.5, "start_s": 0}
FLIPS = {"pyruvate": 15, "lactate": 30}
TIMES = np.arange(24) * 3.0


def pilot(seed=0, snr=50, times=TIMES, flips=FLIPS, voxels=0, **truth):
    """One noise level, 1 / `snr` of lactate's peak. With `voxels`, the mean of that many magnitudes at that level."""
    clean = scan_signals(times, flips, step_s=0.25, **truth)
    random, noise_sd = np.random.default_rng(seed), clean[:, 1].max() / snr
    noisy = clean + noise_sd * random.standard_normal(clean.shape)
    if voxels:
        real, imaginary = noise_sd * random.standard_normal((2, voxels, *clean.shape))
        noisy = np.hypot(clean + real, imaginary).mean(axis=0)
    return Curves(times, np.stack(np.broadcast_arrays(*flips.values()), axis=-1), noisy, metabolites=list(flips))


def ordinary_pilot(seed):
    """With vessels, B1, T1 and back conversion that the fit is not told of. Every fourth starts late."""
    random = np.random.default_rng([1, seed])
    return pilot(
        seed,
        times=TIMES + (random.uniform(9, 18) if seed % 4 == 3 else 0),
        vascular_fraction=random.uniform(0, 0.2),
        b1_scale=random.uniform(0.82, 1.15),
        R1L=1 / random.uniform(17, 35),
        kLP=random.uniform(0, 0.005),
    )


def covers(fit, name="kPL", truth=KPL):
    low, high = fit.intervals[name]
    return low <= truth <= high
