# Lactate is left alone for the first 20 s, and the analysis fits both relaxation rates.
# One bolus cannot serve both ends, and the best injection comes in two parts.
version: 1
acquisition:
  tr_s: 2
  flip_deg:
    pyruvate: 25
    lactate: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 30, 33, 36, 39, 42, 46, 50, 55, 60, 66, 74, 82, 90, 90, 90]
  noise_sd: 20
kinetics: {kPL: 0.07, kTRANS: 0.055, R1P: 0.1, R1L: 0.1}
bolus: {amplitude: 2500, beta_s: 3.5}
injection: {max_rate_ml_s: 0.5, max_volume_ml: 4, syringe_T1_s: 60}
design:
  unknown: [kPL, kTRANS, R1P, R1L]
